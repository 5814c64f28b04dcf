"""Reading a whole formula, a condition or a parameter."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass

import sympy as sp
from lark import Token

from qlsym.errors import ParseError, QlsymError
from qlsym.notation.arranging import token
from qlsym.notation.faults import MAX_DEPTH, FormulaTooLarge
from qlsym.notation.grammar import Node, parse
from qlsym.notation.reader import Reader
from qlsym.notation.scope import Scope
from qlsym.notation.tokens import tokenize

_RELATIONS = {"=": sp.Eq, "!=": sp.Ne, "<": sp.Lt, "<=": sp.Le, ">": sp.Gt, ">=": sp.Ge}
_INDEX = re.compile(r"([A-Za-z])\s*=|\(\s*([A-Za-z])\s*,")


@dataclass(frozen=True)
class Reading:
    """How a formula was read: its value, its syntax tree, and notes on anything ambiguous."""

    text: str
    expression: sp.Expr
    tree: Node
    notes: tuple[str, ...] = ()

    def __str__(self) -> str:
        return "; ".join([str(self.expression), *self.notes])


def syntax(text: str, scope: Scope, bound: Mapping[str, sp.Expr] | None = None) -> Node:
    """The syntax tree of a text, in which each phrase that the scope defines is one name."""
    indices = [*(bound or ()), *(a or b for a, b in _INDEX.findall(text))]
    tokens = tokenize(text, lambda word, owner: scope.split(word, owner, indices))
    return parse(text, _with_phrases(tokens, scope) if scope.phrases else tokens)


def phrase_key(tokens: list[Token]) -> list[tuple[str, int, int]]:
    """Tokens as phrases are compared (``{2}`` is ``2``, ``[`` is ``(``), each with the range it covers."""
    key, at = [], 0
    while at < len(tokens):
        item, width = tokens[at], 1
        if (
            (item.type, item.value) == ("OPEN", "{")
            and tokens[at + 2 : at + 3]
            and tokens[at + 2].type == "CLOSE"
        ):
            item, width = tokens[at + 1], 3
        bracket = item.type in ("OPEN", "CLOSE") and item.value in ("(", "[", r"\{")
        key.append((item.type if bracket else f"{item.type} {item.value}", at, at + width))
        at += width
    return key


def _with_phrases(tokens: list[Token], scope: Scope) -> list[Token]:
    key = phrase_key(tokens)
    words = tuple(word for word, _, _ in key)
    longest_first = sorted(scope.phrases, key=len, reverse=True)
    result: list[Token] = []
    at = 0
    while at < len(key):
        free = not result or result[-1].type not in ("SUB", "ACCENT")
        phrase = next((p for p in longest_first if free and words[at : at + len(p)] == p), None)
        covered = tokens[key[at][1] : key[at + len(phrase or "1") - 1][2]]
        if phrase:
            covered = [
                token("NAME", scope.phrases[phrase], covered[0].start_pos or 0, covered[-1].end_pos or 0)
            ]
        result += covered
        at += len(phrase or "1")
    return result


@contextmanager
def _reading(text: str) -> Iterator[None]:
    if not isinstance(text, str):
        raise ParseError(f"a formula must be text, not {type(text).__name__}")
    try:
        yield
    except RecursionError:
        raise FormulaTooLarge(
            f"the formula nests deeper than the limit of {MAX_DEPTH}: name its parts"
        ) from None
    except QlsymError:
        raise
    except (ValueError, TypeError, ArithmeticError) as error:  # SymPy refuses a value, as in max(I, 1).
        raise ParseError(f"the formula has no value: {error}") from None


def read_formula(text: str, scope: Scope, bound: Mapping[str, sp.Expr] | None = None) -> Reading:
    r"""Read plain text, Unicode or LaTeX. The text is never executed.

    ``bound`` gives values to names ahead of the scope. In ``L = ...`` the left side is only a label.
    Raises ``ParseError`` with the place, or ``TooLarge`` past a limit of ``qlsym.notation.faults``.

    >>> scope = Scope(sp.symbols("rho mu"))
    >>> read_formula(r"$W = \frac{\rho}{\mu(1-\rho)}.$", scope).expression
    rho/(mu*(1 - rho))
    """
    with _reading(text):
        reader = Reader(text, scope, dict(bound or {}))
        tree = _right_side(text, scope, bound, reader)
        expression = reader.value(tree)
        if expression.has(sp.nan, sp.zoo, sp.oo, -sp.oo):
            raise reader.fault("the formula has no finite value", tree)
        return Reading(text, expression, tree, tuple(reader.notes))


def echo(text: str, scope: Scope) -> str:
    r"""How a formula is read, in its own names and with every product and quotient explicit.

    >>> scope = Scope(sp.symbols("lambda d"))
    >>> scope.define("rho", read_formula("lambda d", scope).expression)
    >>> echo(r"\rho^2/2(1-\rho)", scope)
    'rho**2/(2*(1 - rho))'
    """
    with _reading(text):
        reader = Reader(text, scope, {}, literal=True)
        return str(reader.value(_right_side(text, scope, None, reader)))


def _right_side(text: str, scope: Scope, bound: Mapping[str, sp.Expr] | None, reader: Reader) -> Node:
    tree = syntax(text, scope, bound)
    if tree.kind != "chain" or scope.open or any(sign.value != "=" for sign in tree.parts[1::2]):
        return tree
    for side in tree.parts[:-1:2]:
        factors = side.parts[0].parts
        heads = [factor.parts[0].kind if factor.kind == "factor" else "" for factor in factors]
        is_label = (
            len(side.parts) == 1
            and heads[0] in ("name", "accent")
            and set(heads) <= {"name", "accent", "group"}
        )
        if not is_label:
            raise reader.fault("only a name may stand left of '=': give one side of the equation", side)
    reader.notes.append(f"{text[tree.start : tree.parts[-3].end]} is taken as a label for the right side")
    return tree.parts[-1]


def read_condition(text: str, scope: Scope) -> list[sp.Basic]:
    """The comparisons in a text such as ``0 < p < 1`` or ``\\mu_1 \\ne \\mu_2``.

    >>> read_condition("0 < p ≤ 1", Scope([sp.Symbol("p")]))
    [0 < p, p <= 1]
    """
    with _reading(text):
        reader, tree = Reader(text, scope, {}), syntax(text, scope)
        if tree.kind != "chain":
            raise reader.fault("a condition must compare two things, as in rho < 1", tree)
        sides = [reader.value(side) for side in tree.parts[::2]]
        return [
            _RELATIONS[sign.value](*sides[at : at + 2], evaluate=False)
            for at, sign in enumerate(tree.parts[1::2])
        ]


def parse_parameter(text: str) -> sp.Expr:
    """The exact value of a parameter given as text. Every name in it, but ``pi``, is a positive symbol.

    >>> parse_parameter("0.8"), parse_parameter("2*mu"), parse_parameter("1 - λ/sqrt(2)")
    (4/5, 2*mu, -sqrt(2)*lambda/2 + 1)
    """
    return read_formula(text, Scope(open=True)).expression
