"""Passes over a formula's tokens that undo its typesetting and check its brackets."""

from collections.abc import Iterator
from itertools import accumulate

from lark import Token

from qlsym.errors import ParseError
from qlsym.notation.faults import MAX_DEPTH, FormulaTooLarge, pointing

_BEFORE_SPACER = ("SIGN", "RELATION", "TIMES", "NAME", "STAR", "OPEN")
"""After these, ``{}`` is spacing. Elsewhere it is an argument that was left empty."""


def token(kind: str, value: str, start: int, end: int) -> Token:
    """A token that stands for ``text[start:end]``."""
    return Token(kind, value, start_pos=start, end_pos=end)


def arranged(text: str, tokens: Iterator[Token]) -> list[Token]:
    """The tokens as the grammar takes them."""
    return _unwrapped(_paired(text, list(_single_digit_arguments(_unbroken(text, tokens)))))


def _unbroken(text: str, tokens: Iterator[Token]) -> Iterator[Token]:
    """An operator that ends one line of a display and is repeated on the next counts once."""
    previous = token("", "", 0, 0)
    for item in tokens:
        is_repeat = item.type in ("SIGN", "TIMES", "RELATION") and item == previous
        if not (is_repeat and "\\\\" in text[previous.end_pos : item.start_pos]):
            yield item
        previous = item


def _unwrapped(tokens: list[Token]) -> list[Token]:
    r"""The tokens without braces round a whole equation, as in ``{\displaystyle L = ...}``."""
    depths = list(accumulate((item.type == "OPEN") - (item.type == "CLOSE") for item in tokens))
    is_equation = any(
        item.type == "RELATION" and depth == 1 for item, depth in zip(tokens, depths, strict=True)
    )
    return tokens[1:-1] if is_equation and tokens[0] == "{" and 0 not in depths[:-1] else tokens


def _single_digit_arguments(tokens: Iterator[Token]) -> Iterator[Token]:
    r"""TeX gives ``\frac`` one digit at a time: ``\frac12`` is a half."""
    wanted = 0
    for item in tokens:
        start = item.start_pos or 0
        while wanted and item.type == "NUMBER" and item.isdigit() and len(item) > 1:
            yield token("NUMBER", item[0], start, start + 1)
            wanted, start = wanted - 1, start + 1
            item = token("NUMBER", item[1:], start, item.end_pos or 0)
        wanted = 2 if item.type == "STACK" else max(0, wanted - 1) if item.type in ("NUMBER", "NAME") else 0
        yield item


def _paired(text: str, tokens: list[Token]) -> list[Token]:
    """Check that brackets pair up, decide which way each ``|`` faces, and drop empty braces."""
    opened: list[Token] = []
    result: list[Token] = []
    for item in tokens:
        if item.type == "BAR":
            closes = opened and opened[-1] == "|" and result[-1].type in ("NAME", "NUMBER", "CLOSE", "BANG")
            item = token("CLOSE" if closes else "OPEN", "|", item.start_pos or 0, item.end_pos or 0)
        if item.type == "OPEN":
            opened.append(item)
            if len(opened) > MAX_DEPTH:
                message = f"brackets nest deeper than the limit of {MAX_DEPTH}: name the inner parts"
                raise FormulaTooLarge(pointing(message, text, item.start_pos or 0))
        elif item.type == "CLOSE":
            if not opened:
                raise ParseError(pointing("this bracket closes nothing", text, item.start_pos or 0))
            partner = opened.pop()
            if partner.value != item.value:
                message = f"this bracket does not match the one at character {(partner.start_pos or 0) + 1}"
                raise ParseError(pointing(message, text, item.start_pos or 0))
            if (
                result[-1] is partner
                and item == "{"
                and (len(result) < 2 or result[-2].type in _BEFORE_SPACER)
            ):
                result.pop()
                continue
        result.append(item)
    if opened:
        raise ParseError(pointing("this bracket is never closed", text, opened[-1].start_pos or 0))
    return result
