"""The bracket structure of a model or a quantity in text: calls, lists, dicts and keywords.

Arithmetic is not read here. A phrase keeps its place in the text, so that the formula parser can
be handed the very characters that the user typed.
"""

import difflib
import functools
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from lark import Lark, Token, Transformer, UnexpectedInput

from qlsym.errors import ParseError, TooLarge

MAX_LENGTH = 200_000
MAX_DEPTH = 40

_GRAMMAR = r"""
start: phrase
phrase: (NAME | NUMBER | STRING | SIGN | group)+
!group: "(" items ")" | "[" items "]" | "{" items "}"
items: (item ("," item)* ","?)?
item: phrase (LINK phrase)?

LINK: "=" | ":"
NAME: /[^\W\d]\w*/
NUMBER.2: /(\d+(\.(?!\.)\d*)?|\.\d+)([eE][+-]?\d+)?/
STRING: /"[^"]*"|'[^']*'|“[^”]*”|‘[^’]*’/
SIGN: ".." | /[^\s\w()\[\]{},:="'“‘]/
%ignore /[\s\ufeff]+/
"""


@dataclass(frozen=True)
class Group:
    """A pair of brackets and the items between them."""

    bracket: str
    items: "tuple[Item, ...]"
    start_pos: int
    end_pos: int


Piece = Token | Group
Phrase = tuple[Piece, ...]


@dataclass(frozen=True)
class Item:
    """``value``, ``key=value`` or ``key: value``; ``link`` is the sign between them."""

    value: Phrase
    key: Phrase = ()
    link: str = ""


class _Builder(Transformer):
    phrase = items = tuple

    def start(self, children: list[Phrase]) -> Phrase:
        return children[0]

    def group(self, children: list[Any]) -> Group:
        opening, items, closing = children
        return Group(str(opening), items, opening.start_pos, closing.end_pos)

    def item(self, children: list[Any]) -> Item:
        return Item(children[-1], *children[:-1])


@functools.cache
def _parser() -> Lark:
    return Lark(_GRAMMAR, parser="lalr", lexer="basic", transformer=_Builder())


def parse(text: str) -> Phrase:
    """The names, numbers, strings, signs and bracketed groups of ``text``."""
    if not isinstance(text, str):
        raise ParseError(f"expected text, not {text!r}")
    if len(text) > MAX_LENGTH:
        raise TooLarge(f"the text has more than {MAX_LENGTH:,} characters; build the model in Python")
    _check_brackets(text)
    try:
        return _parser().parse(text)  # type: ignore[return-value]
    except UnexpectedInput as problem:
        token = getattr(problem, "token", None)
        if token is not None and token.type == "$END":
            raise ParseError("the text is empty") from None
        place = problem.pos_in_stream or 0
        fault = "this quote is never closed" if text[place] in "\"'“‘" else f"unexpected {text[place]!r}"
        raise error_at(text, place, fault) from None


def _check_brackets(text: str) -> None:
    opened: list[int] = []
    for place, character in enumerate(text):
        if character in "([{":
            opened.append(place)
            if len(opened) > MAX_DEPTH:
                raise TooLarge(f"brackets nest more than {MAX_DEPTH} deep; build the model in Python")
        elif character in ")]}" and (not opened or text[opened.pop()] + character not in ("()", "[]", "{}")):
            raise error_at(text, place, f"this {character!r} matches no opening bracket")
    if opened:
        raise error_at(text, opened[-1], f"this {text[opened[-1]]!r} is never closed")


def error_at(text: str, place: int, message: str) -> ParseError:
    """An error that shows the text round ``place``, with a caret beneath it."""
    first = max(0, place - 60)
    excerpt = "".join(c if c.isprintable() else " " for c in text[first : place + 30])
    return ParseError(f"{message}\n  {excerpt}\n  {' ' * (place - first)}^")


def suggestion(word: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown word: the nearest known word, or else all of them.

    >>> suggestion("poison", ["Poisson", "MAP"])
    'did you mean Poisson?'
    """
    words = sorted(known)
    if near := nearest(word, words):
        return f"did you mean {near}?"
    return f"the choices are {', '.join(words)}" if words else "there are none to choose from"


def nearest(word: str, known: Iterable[str], cutoff: float = 0.6) -> str | None:
    """The known word that ``word`` most resembles, whatever its case."""
    by_lower = {name.lower(): name for name in known}
    close = difflib.get_close_matches(word.lower(), by_lower, n=1, cutoff=cutoff)
    close += [name for name in by_lower if len(name) > 2 and word.lower().startswith(name)]
    return by_lower[close[0]] if close else None


def span(phrase: Phrase) -> tuple[int, int]:
    """Where a phrase starts and ends in its text."""
    return phrase[0].start_pos or 0, phrase[-1].end_pos or 0


def is_token(piece: Piece, kind: str) -> bool:
    return isinstance(piece, Token) and piece.type == kind


def split(phrase: Phrase, separator: str) -> list[Phrase]:
    """The parts of a phrase between separators outside any bracket. A part may be empty."""
    parts: list[list[Piece]] = [[]]
    for piece in phrase:
        if isinstance(piece, Token) and piece.value == separator:
            parts.append([])
        else:
            parts[-1].append(piece)
    return [tuple(part) for part in parts]
