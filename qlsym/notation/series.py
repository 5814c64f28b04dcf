"""Finite sums and products, which are written out term by term where their limits are numbers."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import sympy as sp

from qlsym.notation.faults import MAX_TERMS
from qlsym.notation.grammar import Node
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


def called_series(reader: Reader, kind: str, group: Node) -> sp.Expr:
    """``Sum(term, (k, a, b))``, as SymPy prints it."""
    limits = group.parts[1].only_factor() if len(group.parts) == 2 else None
    if limits is None or len(limits.parts) != 1 or len(limits.parts[0].parts) != 3:
        raise reader.fault(f"write {kind}(term, (k, first, last))", group)
    return _series(reader, kind, group.parts[0], *limits.parts[0].parts)


def _series(reader: Reader, kind: str, body: Node, index: Node, first: Node, last: Node) -> sp.Expr:
    letter = index.only_factor()
    if letter is None or len(letter.parts) != 1 or letter.parts[0].kind != "name":
        raise reader.fault("the index must be a plain name", index)
    if any(node.value == "oo" for node in last.walk()):
        raise reader.fault(f"only a finite {kind} can be read", last)
    name, low, high = letter.parts[0].value, reader.value(first), reader.value(last)
    if any(limit.is_number and not limit.is_Integer for limit in (low, high)):
        raise reader.fault("the limits must be whole numbers", first)

    def term(at: sp.Expr) -> sp.Expr:
        outer, reader.bound = reader.bound, reader.bound | {name: at}
        value = reader.value(body)
        reader.bound = outer
        return value

    if not (high - low).is_Integer:
        symbol = sp.Symbol(name, integer=True)
        return (sp.Sum if kind == "sum" else sp.Product)(term(symbol), (symbol, low, high))
    if high - low >= MAX_TERMS:
        raise Oversized(f"this {kind} has more than the limit of {MAX_TERMS} terms")
    terms = (term(low + step) for step in range(int(high - low) + 1))
    if kind == "sum":
        return sp.Add(*terms)
    product = sp.S.One
    for factor in terms:
        product = held(product * factor)
    return product
