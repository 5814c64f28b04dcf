"""Forms that bind a name: finite sums and products, derivatives, and substitution."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import sympy as sp

from qlsym.notation.faults import MAX_TERMS
from qlsym.notation.grammar import Node
from qlsym.notation.moments import derivative
from qlsym.notation.operations import Oversized, held

if TYPE_CHECKING:
    from qlsym.notation.reader import Reader


def written_series(reader: Reader, sign: Node, suffixes: list[Node], body: tuple[Node, ...]) -> sp.Expr:
    r"""``\sum_{k=a}^{b}`` or ``\sum_{a \le k \le b}``, whose body is the rest of its term."""
    limits = {suffix.kind: suffix.parts[-1] for suffix in suffixes if len(suffix.parts) == 1}
    below = limits["SUB"].parts[0].parts if "SUB" in limits and limits["SUB"].kind == "group" else ()
    signs = [part.value for part in below[1::2]]
    if signs == ["="] and len(suffixes) == 2 and "POWER" in limits:
        index, first, last = below[0], below[2], limits["POWER"]
    elif signs == ["<=", "<="] and len(suffixes) == 1:
        first, index, last = below[::2]
    else:
        raise reader.fault(rf"write both limits, as in \{sign.value}_{{k=1}}^{{n}}", sign)
    if not body or body[0].kind != "factor":
        raise reader.fault(f"nothing follows this {sign.value}", sign)
    term = Node("term", "", body, body[0].start, body[-1].end)
    return _series(reader, sign.value, replace(term, kind="sum", parts=(term,)), index, first, last)


def called_form(reader: Reader, name: str, group: Node) -> sp.Expr:
    """``Sum``, ``Product``, ``Derivative`` or ``Subs``, with its arguments as SymPy prints them."""
    if name == "Subs" and len(group.parts) == 3:
        x = sp.Dummy("xi")
        return _with(reader, _letter(reader, group.parts[1]), x, group.parts[0]).subs(
            x, reader.value(group.parts[2])
        )
    if name == "Derivative" and len(group.parts) == 2:
        pair = group.parts[1].only_factor()
        letter, *count = pair.parts[0].parts if pair and pair.parts[0].kind == "group" else group.parts[1:]
        order = reader.whole(count[0], "a derivative's order", 0) if count else 1
        return derivative(
            lambda x: _with(reader, _letter(reader, letter), x, group.parts[0]), order, reader.value(letter)
        )
    if name in ("Subs", "Derivative"):
        raise reader.fault("write Derivative(f, (x, order)), or Subs(f, x, value)", group)
    kind = "sum" if name.lower() == "sum" else "prod"
    limits = group.parts[1].only_factor() if len(group.parts) == 2 else None
    if limits is None or len(limits.parts) != 1 or len(limits.parts[0].parts) != 3:
        raise reader.fault(f"write {kind}(term, (k, first, last))", group)
    return _series(reader, kind, group.parts[0], *limits.parts[0].parts)


def _letter(reader: Reader, node: Node) -> str:
    letter = node.only_factor()
    if letter is None or len(letter.parts) != 1 or letter.parts[0].kind != "name":
        raise reader.fault("the variable must be a plain name", node)
    return letter.parts[0].value


def _with(reader: Reader, name: str, value: sp.Expr, body: Node) -> sp.Expr:
    """The value of a body in which a name is bound."""
    outer, reader.bound = reader.bound, reader.bound | {name: value}
    result = reader.value(body)
    reader.bound = outer
    return result


def _series(reader: Reader, kind: str, body: Node, index: Node, first: Node, last: Node) -> sp.Expr:
    """Written out term by term, where the number of terms is known."""
    if any(node.value == "oo" for node in last.walk()):
        raise reader.fault(f"only a finite {kind} can be read", last)
    name, low, high = _letter(reader, index), reader.value(first), reader.value(last)
    if any(limit.is_number and not limit.is_Integer for limit in (low, high)):
        raise reader.fault("the limits must be whole numbers", first)

    if not (high - low).is_Integer:
        symbol = sp.Symbol(name, integer=True)
        return (sp.Sum if kind == "sum" else sp.Product)(
            _with(reader, name, symbol, body), (symbol, low, high)
        )
    if high - low >= MAX_TERMS:
        raise Oversized(f"this {kind} has more than the limit of {MAX_TERMS} terms")
    terms = (_with(reader, name, low + step, body) for step in range(int(high - low) + 1))
    if kind == "sum":
        return sp.Add(*terms)
    product = sp.S.One
    for factor in terms:
        product = held(product * factor)
    return product
