"""Plain text, Unicode and LaTeX become one stream of tokens, each of which knows its place in the text."""

import re
import unicodedata
from collections.abc import Callable, Generator, Iterator
from difflib import get_close_matches

from lark import Token

from qlsym.errors import ParseError
from qlsym.notation.arranging import arranged, token
from qlsym.notation.faults import MAX_CHARACTERS, FormulaTooLarge, pointing
from qlsym.notation.names import ACCENTS, COMBINING, GREEK, letter_name, standard

HOLE = "\ue000"
"""A name that no user writes. It stands for the unknown part of an edited formula."""

Split = Callable[[str, str], list[str]]
"""Cuts a run of letters such as ``sd`` into names, given the name whose subscript it starts, if any."""


def _table(*rows: tuple[str, str, str]) -> dict[str, tuple[str, str]]:
    return {written: (kind, value) for kind, value, forms in rows for written in forms.split()}


_MARKS = _table(
    ("SIGN", "+", "+"),
    ("SIGN", "-", "- − – — ‐ ‑"),
    ("TIMES", "*", r"* ∗ × · ⋅ ∙ \cdot \times \ast \star"),
    ("DIVIDE", "/", r"/ ÷ ⁄ ∕ \div \slash"),
    ("POWER", "^", "^ ** ˆ"),
    ("SUB", "_", "_"),
    ("PRIME", "'", r"' ′ ’ \prime"),
    ("PRIME", "''", "″"),
    ("PRIME", "'''", "‴"),
    ("BANG", "!", "!"),
    ("COMMA", ",", ","),
    ("OPEN", "(", "("),
    ("OPEN", "[", r"[ \lbrack"),
    ("OPEN", "{", "{"),
    ("OPEN", r"\{", r"\{ \lbrace"),
    ("OPEN", "|", r"\lvert"),
    ("OPEN", "floor", r"⌊ \lfloor"),
    ("OPEN", "ceiling", r"⌈ \lceil"),
    ("CLOSE", "(", ")"),
    ("CLOSE", "[", r"] \rbrack"),
    ("CLOSE", "{", "}"),
    ("CLOSE", r"\{", r"\} \rbrace"),
    ("CLOSE", "|", r"\rvert"),
    ("CLOSE", "floor", r"⌋ \rfloor"),
    ("CLOSE", "ceiling", r"⌉ \rceil"),
    ("BAR", "|", r"| \vert"),
    ("RELATION", "=", r"= == := ≡ \equiv \coloneqq"),
    ("RELATION", "<", r"< \lt"),
    ("RELATION", ">", r"> \gt"),
    ("RELATION", "<=", r"<= ≤ ⩽ \le \leq \leqslant"),
    ("RELATION", ">=", r">= ≥ ⩾ \ge \geq \geqslant"),
    ("RELATION", "!=", r"!= ≠ \ne \neq"),
    ("STACK", "frac", r"\frac \dfrac \tfrac \cfrac \nicefrac \sfrac"),
    ("STACK", "binom", r"\binom \dbinom \tbinom"),
    ("OVER", "frac", r"\over"),
    ("OVER", "binom", r"\choose"),
    ("ROOT", "sqrt", r"√ \sqrt"),
    ("SERIES", "sum", r"∑ \sum"),
    ("SERIES", "prod", r"∏ \prod"),
    ("NAME", "oo", r"∞ \infty"),
    ("NAME", HOLE, HOLE),
    *(("ACCENT", accent, "\\" + command) for command, accent in ACCENTS.items()),
    *(("NAME", name, "\\" + name) for name in ("exp", "log", "ln", "min", "max", "sin", "cos", "tan")),
    *(("NAME", name, "\\" + name) for name in ("sinh", "cosh", "tanh", "coth", "arctan", "Pr")),
)
_LAYOUT = re.compile(
    r"""[\s$~&\ufeff\u200b-\u200d\u2060-\u2064]
    | \\\\(?:\[\d+\w\w\])? | \\[,;:!>\s()\[\]]
    | \\(?:begin|end|label|tag\*?|hspace\*?|[hv]?phantom)\s*\{[^{}]*\}
    | \\(?:left|right)\s*\. | (?<![\d\\])%[^\n]* | \\[mh]?(?:kern|skip)\s*-?[\d.]+\w\w
    | (?:\\eqno|\\q?quad|(?<=\s\s))\s*\((?:\d+|[A-Z])(?:\.\d+)*[a-z]?\)(?=[\s$.]*(?:\\\]|\\end|\Z))
    | \\(?:left|right|middle|[bB]igg?[lrm]?|q?quad|(?:display|text|script)style|(?:no)?limits|nonumber|notag
         |thinspace|(?:math)?strut|enspace|rm|it|bf|cal|math(?:rm|it|bf|sf|bb|cal|scr|op)|boldsymbol|bm|text(?:rm|it)?
         |mbox|operatorname|boxed)(?![A-Za-z])""",
    re.VERBOSE,
)
_WORD_IN_A_FONT = re.compile(r"\\(?:math(?:rm|it|sf|bb)|text(?:rm|it)?|operatorname)\s*\{\s*([A-Za-z]+)\s*\}")
_NUMBER = re.compile(
    r"(?:[0-9]+\.[0-9]+|\.[0-9]+|[0-9]+(?:\.(?=[eE][-+]?[0-9]|[*/+)-]))?)(?:[eE][-+−]?[0-9]+)?"
)
_MARK = re.compile(r"\\[A-Za-z]+|\\.|\*\*|[<>=:]=|(?<=\s)!=|!=(?!\s)|.", re.DOTALL)
_WORD = re.compile(r"[A-Za-z][A-Za-z0-9]*")
_OWNER = re.compile(r"([A-Za-z]+|[^\W_])\}?_\Z")
_LEIBNIZ = re.compile(
    r"\\[dt]?frac\s*\{\s*(d|\\mathrm\{d\})(\^\{?\w\}?)?\s*\}\s*\{\s*\1\s*[\\a-z]|\bd/d[a-z]\b"
)
_STAR = re.compile(r"\^\s*(?:[*∗]|\\ast|\\star)|\^\s*\{\s*(?:[*∗]|\\ast|\\star)\s*\}")
_PRIMES = re.compile(r"\^\s*\\prime|(?:\{\})?\^\s*\{\s*([*∗]|\\ast)?(?:(?:\s|\\[,!])*(?:\\prime|'))+\s*\}")
_STARRED_ORDER = re.compile(r"\^\s*\{\s*(?:[*∗]|\\ast)\s*(?=\()")
_CLOSING_PUNCTUATION = re.compile(rf"[.,;](?=(?>{_LAYOUT.pattern}\n|\}})*+\Z)", re.VERBOSE)
_CONTROL_CAUSE = {"\a": "a", "\b": "b", "\f": "f", "\v": "v"}
_EATEN_COMMAND = re.compile(
    r"[\a\b\f\v]|\t(?=(?:au|heta|imes|ilde|frac|ext)(?![A-Za-z]))|\r(?=(?:ho|ight)(?![A-Za-z]))"
)


def tokenize(text: str, split: Split) -> list[Token]:
    """The tokens of a formula."""
    if len(text) > MAX_CHARACTERS:
        raise FormulaTooLarge(
            f"the formula has {len(text)} characters and the limit is {MAX_CHARACTERS}: name its parts"
        )
    if eaten := _EATEN_COMMAND.search(text):
        letter = _CONTROL_CAUSE.get(eaten[0]) or repr(eaten[0])[2]
        cause = (
            f"\\{letter} has turned into a control character: write LaTeX in a raw or single-quoted string"
        )
        raise ParseError(pointing(cause, text, eaten.start()))
    if leibniz := _LEIBNIZ.search(text):
        raise ParseError(
            pointing("d/dz cannot be read: define the function, and write f'(z)", text, leibniz.start())
        )
    return arranged(text, _scan(text, split))


def _scan(text: str, split: Split) -> Iterator[Token]:
    at = 0
    while at < len(text):
        if match := _WORD_IN_A_FONT.match(text, at):
            yield token("NAME", match[1], at, match.end())
        elif match := _LAYOUT.match(text, at) or _CLOSING_PUNCTUATION.match(text, at):
            pass
        elif match := _PRIMES.match(text, at):
            if match[1]:
                yield token("STAR", "*", at, at)
            yield token("PRIME", "'" * (match[0].count("prime") + match[0].count("'")), at, match.end())
        elif match := _STAR.match(text, at):
            yield token("STAR", "*", at, match.end())
        elif match := _STARRED_ORDER.match(text, at):
            yield from (
                token(*pair, at, match.end()) for pair in (("STAR", "*"), ("POWER", "^"), ("OPEN", "{"))
            )
        elif match := _NUMBER.match(text, at):
            yield token("NUMBER", match[0].replace("−", "-"), at, match.end())
        elif match := _WORD.match(text, at):
            owner = _OWNER.search(text, max(0, at - 30), at) if text[at - 1 : at] == "_" else None
            for part in split(match[0], owner[1] if owner else ""):
                at = yield from _accented(
                    "NUMBER" if part.isdigit() else "NAME", part, text, at, at + len(part)
                )
            continue
        else:
            at = yield from _other(text, at)
            continue
        at = match.end()


def _accented(kind: str, name: str, text: str, start: int, end: int) -> Generator[Token, None, int]:
    """A name, behind the accent that a combining character puts on it."""
    if accent := COMBINING.get(text[end : end + 1]):
        end += 1
        yield token("ACCENT", accent, start, start)
    yield token(kind, name, start, end)
    return end


def _script(character: str) -> str:
    """``<super>`` or ``<sub>`` for a raised or lowered character."""
    kind = unicodedata.decomposition(character).partition(" ")[0]
    return kind if kind in ("<super>", "<sub>") else ""


def _other(text: str, at: int) -> Generator[Token, None, int]:
    """The tokens of one command, mark or non-ASCII character. Returns where they end."""
    written = next(_MARK.finditer(text, at))[0]
    end, plain = at + len(written), unicodedata.normalize("NFKC", written)
    if written in _MARKS:
        kind, value = _MARKS[written]
        yield token("NTH_ROOT" if kind == "ROOT" and text[end : end + 1] == "[" else kind, value, at, end)
    elif written[0] == "\\":
        if standard(written[1:]) not in GREEK | {"l"}:
            raise ParseError(pointing(_unknown_command(written), text, at))
        yield token("NAME", standard(written[1:]), at, end)
    elif script := _script(written):
        while end < len(text) and _script(text[end]) == script:
            end += 1
        yield token(*(("POWER", "^") if script == "<super>" else ("SUB", "_")), at, at)
        yield token("OPEN", "{", at, at)
        for inner in _scan(unicodedata.normalize("NFKC", text[at:end]), lambda word, _: list(word)):
            yield token(inner.type, inner.value, at + (inner.start_pos or 0), at + (inner.end_pos or 0))
        yield token("CLOSE", "{", end, end)
    elif "⁄" in plain and plain[-1].isdigit():
        yield token("STACK", "frac", at, at)
        for number in plain.split("⁄"):
            yield from (token(*pair, at, end) for pair in (("OPEN", "{"), ("NUMBER", number), ("CLOSE", "{")))
    elif plain in _MARKS:
        yield token(*_MARKS[plain], at, end)
    elif written.isalpha():
        parts = unicodedata.normalize("NFD", written)
        if parts[1:] in COMBINING:
            yield token("ACCENT", COMBINING[parts[1:]], at, at)
            written = parts[0]
        return (yield from _accented("NAME", letter_name(written), text, at, end))
    else:
        dots = written in "…⋯" or text.startswith("..", at)
        raise ParseError(pointing(_NO_DOTS if dots else f"unexpected character {written!r}", text, at))
    return end


_NO_DOTS = r"dots cannot be read: write the terms out, or use \sum or \prod"


def _unknown_command(command: str) -> str:
    if "dots" in command:
        return _NO_DOTS
    if command in (r"\int", r"\lim", r"\partial", r"\approx", r"\pm", r"\sim"):
        return f"{command} is not supported: a formula is a finite, exact expression"
    commands = [mark for mark in _MARKS if mark[0] == "\\"] + ["\\" + letter for letter in sorted(GREEK)]
    close = get_close_matches(command, commands, n=1)
    return f"unknown command {command}" + (f"; did you mean {close[0]}?" if close else "")
