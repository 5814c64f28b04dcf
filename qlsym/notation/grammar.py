"""The grammar of formulas, and the syntax tree that it yields.

The grammar settles brackets and precedence. It cannot settle whether ``f(x)`` is a call or a product,
since that depends on what ``f`` is; so a term stays a flat list of factors, for the reader to group.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from typing import Any

from lark import Lark, Token, Transformer, UnexpectedToken
from lark.lexer import Lexer

from qlsym.errors import ParseError
from qlsym.notation.faults import pointing

_GRAMMAR = """
?start: relation
?relation: sum | sum (RELATION sum)+ -> chain
sum: SIGN* term (SIGN+ term)*
term: factor (factor | (TIMES | DIVIDE) SIGN* factor)*
factor: atom suffix*
suffix: SUB atom | POWER SIGN* atom | PRIME | STAR | BANG
?atom: NUMBER -> number
     | NAME -> name
     | SERIES -> series
     | OPEN relation (COMMA relation)* CLOSE -> group
     | OPEN sum OVER sum CLOSE -> over
     | STACK atom atom -> stack
     | ROOT atom -> root
     | NTH_ROOT atom atom -> root
     | ACCENT atom -> accent
%declare NUMBER NAME SERIES OPEN CLOSE COMMA OVER STACK ROOT NTH_ROOT ACCENT
%declare RELATION SIGN TIMES DIVIDE SUB POWER PRIME STAR BANG
"""


@dataclass(frozen=True, slots=True)
class Node:
    """A piece of a formula, written at ``text[start:end]``.

    ``kind`` is a rule of the grammar or, for an operator, its token's type. ``value`` is the number, the
    name, the operator or the opening bracket.
    """

    kind: str
    value: str
    parts: tuple[Node, ...]
    start: int
    end: int

    def walk(self) -> Iterator[Node]:
        """This node and all below it, in the order of the text."""
        yield self
        for part in self.parts:
            yield from part.walk()

    def only_factor(self) -> Node | None:
        """The single factor that this sum, or these braces, consist of."""
        node = self
        while len(node.parts) == 1 and (node.kind in ("sum", "term") or node.value == "{"):
            node = node.parts[0]
        return node if node.kind == "factor" else None


def _leaf(item: Token | Node) -> Node:
    if isinstance(item, Node):
        return item
    return Node(item.type, item.value, (), item.start_pos or 0, item.end_pos or 0)


class _Builder(Transformer):
    def __default__(self, data: str, children: list[Any], meta: Any) -> Any:
        if data.startswith("_"):
            return super().__default__(data, children, meta)
        parts = tuple(map(_leaf, children))
        start, end = parts[0].start, parts[-1].end
        if data in ("chain", "sum", "term", "factor"):
            return Node(str(data), "", parts, start, end)
        if data == "over":
            return Node("stack", parts[2].value, (parts[1], parts[3]), start, end)
        inner = parts[1:-1:2] if data == "group" else parts[1:]
        return Node(parts[0].kind if data == "suffix" else str(data), parts[0].value, inner, start, end)


class _Tokens(Lexer):
    """Hands the parser tokens that are already cut."""

    def __init__(self, configuration: Any) -> None:
        pass

    def lex(self, tokens: list[Token]) -> Iterator[Token]:  # type: ignore[override]
        return iter(tokens)


@cache
def _parser() -> Lark:
    return Lark(_GRAMMAR, parser="lalr", lexer=_Tokens, transformer=_Builder())


def parse(text: str, tokens: list[Token]) -> Node:
    """The syntax tree of a formula's tokens."""
    if not tokens:
        raise ParseError("the formula is empty")
    try:
        return _parser().parse(tokens)  # type: ignore[return-value]
    except UnexpectedToken as error:
        if error.token.type == "$END":
            last = tokens[-1]
            message = (
                f"the formula stops short: something must follow {text[last.start_pos : last.end_pos]!r}"
            )
            raise ParseError(pointing(message, text, last.start_pos or 0)) from None
        start = error.token.start_pos or 0
        message = f"unexpected {text[start : error.token.end_pos] or error.token.value!r}"
        if re.fullmatch(r"\d,\d", text[max(0, start - 1) : start + 2]):
            message = DECIMAL_COMMA
        elif error.token.type == "COMMA":
            message += ": give one formula, and state its conditions separately"
        raise ParseError(pointing(message, text, start)) from None


DECIMAL_COMMA = "this looks like a decimal comma: write a decimal point, and no separator of thousands"
