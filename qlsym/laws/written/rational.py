"""Transforms that are rational functions, in lowest terms, where no singularity is removable."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection
from math import prod
from typing import Any, NamedTuple

import sympy as sp

from qlsym.arithmetic.puiseux import Unnamed
from qlsym.arithmetic.rings import Element, Ring
from qlsym.arithmetic.symbols import Ratio
from qlsym.errors import QlsymError
from qlsym.laws.written.evaluator import Evaluator

Sparse = dict[int, sp.Expr]


class Fraction(NamedTuple):
    """The numerator, and the denominator's square-free factors with their powers."""

    above: Sparse
    below: list[tuple[Sparse, int]]

    def at(self, ring: Ring, x: Element) -> Element:
        def polynomial(terms: Sparse) -> Element:
            if len(terms) * 8 < max(terms, default=0):
                return sum((ring.power(x, k) * ring.ground.convert(c) for k, c in terms.items()), ring.zero)
            dense = (terms.get(k, sp.S.Zero) for k in range(max(terms, default=0) + 1))
            return ring.polynomial([*map(ring.ground.convert, dense)], x)

        return prod(
            (ring.power(polynomial(f), -power) for f, power in self.below), start=polynomial(self.above)
        )


def fraction_of(expr: sp.Expr, variable: sp.Symbol, batches: Collection[str]) -> Fraction | None:
    """The expression in lowest terms, if it is rational in the variable."""
    symbols = Unnamed()
    try:
        x = symbols.convert(variable)
        whole = symbols.lift(Evaluator(symbols, {variable: x}, batches).value(expr))
    except QlsymError:
        return None
    parts = (symbols.variables[i].expression for i in whole.variables() if i)
    if any(part is not None and part.has(variable) for part in parts):
        return None
    above, below = whole.parts()
    scale, factors = below.factor_squarefree()
    return Fraction(_sparse(symbols, above / scale), [(_sparse(symbols, f), int(m)) for f, m in factors])


def _sparse(symbols: Unnamed, poly: Any) -> Sparse:
    """The coefficients of a polynomial, by the power of the ring's first variable."""
    groups: dict[int, dict[tuple[int, ...], Any]] = defaultdict(dict)
    for (power, *others), coefficient in poly.terms():
        groups[int(power)][0, *others] = coefficient
    one = poly.context().constant(1)
    return {k: symbols.export(Ratio(symbols, poly.context().from_dict(g), one)) for k, g in groups.items()}
