"""Values for symbols, and laws for unspecified laws, in an expression."""

from __future__ import annotations

import re
from collections.abc import Mapping
from functools import cache
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef

from qlsym.arithmetic.evaluation import unknowns_of
from qlsym.errors import ModelError
from qlsym.laws.batches import CountLaw, batch_law
from qlsym.laws.duration import law_of
from qlsym.laws.written.evaluator import law_call
from qlsym.laws.written.formula import Formula
from qlsym.transforms.parameterised import Parameterised

POINT = sp.Dummy("x")
_INDEXED = re.compile(r"(.+)_([1-9][0-9]*)")


def unknowns_in(*formulas: Formula) -> frozenset[str]:
    """The names that need values. The moment B_1 needs none of its own where the law B is among them."""
    whole = sp.Tuple(*(formula.expr for formula in formulas))
    laws = {call.func.__name__ for call in whole.atoms(AppliedUndef)}
    names = unknowns_of(whole) - {str(formula.variable) for formula in formulas}
    return frozenset(x for x in names if not ((match := _INDEXED.fullmatch(x)) and match[1] in laws))


def substituted(formula: Formula, values: Mapping[str, Any]) -> sp.Expr:
    """The expression with all these values put in at once. A law brings its moments and probabilities."""
    called = {call.func.__name__ for call in formula.expr.atoms(AppliedUndef)}
    laws = {
        name: batch_law(value, name) if name in formula.batches else value
        for name, value in values.items()
        if name in called or isinstance(value, Parameterised)
    }
    for name in values:
        if (match := _INDEXED.fullmatch(name)) and match[1] in called:
            raise ModelError(
                f"{name} is a moment of the unspecified law {match[1]}: substitute a law for that"
            )

    def symbol_value(symbol: sp.Symbol) -> sp.Expr:
        if symbol == formula.variable or symbol not in formula.expr.free_symbols:
            return symbol
        if symbol.name in laws:
            raise ModelError(f"{symbol} is a number, and cannot be replaced by {laws[symbol.name]!r}")
        if match := _INDEXED.fullmatch(symbol.name):
            for name, law in laws.items():
                if match[1] == name:
                    return (law.factorial_moment if isinstance(law, CountLaw) else law.moment)(int(match[2]))
                if isinstance(law, CountLaw) and match[1] in (name.lower(), f"p_{name}"):
                    return law.pmf(int(match[2]))
        return values.get(symbol.name, symbol)

    @cache
    def value(node: sp.Basic) -> sp.Basic:
        if (call := law_call(node)) is not None and call[0] in laws:
            name, order, point = call
            is_count = name in formula.batches or (
                isinstance(laws[name], CountLaw) and not point.has(formula.variable)
            )
            transform = laws[name].pgf if is_count else law_of(laws[name], name).lst
            return transform(POINT).diff(POINT, order).subs(POINT, value(point))
        if isinstance(node, sp.Symbol):
            return symbol_value(node)
        parts = tuple(map(value, node.args))
        return node if parts == node.args else node.func(*parts)

    return value(formula.expr)
