"""The poles of a transform in closed form: roots of linear and quadratic factors, and Lambert's function."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import sympy as sp

from qlsym.arithmetic.puiseux import Unnamed, sign_for_positive
from qlsym.arithmetic.rings import Element, Ring
from qlsym.arithmetic.symbols import Ratio
from qlsym.errors import NoClosedForm

X = sp.Dummy("x")


@dataclass(frozen=True)
class ExactPole:
    """Near it the transform is ``weight / (distance - d)**order``, at the distance d from its domain."""

    distance: sp.Expr
    order: sp.Expr
    weight: sp.Expr


class Factored:
    """A transform as a numerator over powers of irreducible factors, each a formula in X."""

    def __init__(self, transform: Callable[[Ring, Element], Element], home: int, share: float) -> None:
        self.home, self.symbols = home, Unnamed(share=share)
        above, below = self.symbols.lift(transform(self.symbols, self.symbols.convert(X))).parts()
        if len(below) > 2000 or below.total_degree() > 200:
            raise NoClosedForm("the transform's denominator is too large to factor")
        scale, factors = below.factor()
        self.above = self._formula(above / scale)
        self.factors = [(self._formula(factor), int(power)) for factor, power in factors]

    def _formula(self, poly: Element) -> sp.Expr:
        return self.symbols.export(Ratio(self.symbols, poly, poly**0))

    def _tidy(self, value: sp.Expr) -> sp.Expr:
        return self.symbols.export(self.symbols.convert(value))

    @cached_property
    def _singular(self) -> list[tuple[sp.Expr, int]]:
        """The factors that can vanish away from the domain's edge."""
        moving = [(f, m) for f, m in self.factors if f.has(X) and not isinstance(f, sp.exp)]
        edge = [0, 1] if self.home else [0]
        return [(f, m) for f, m in moving if not any(sp.expand(f) in (X - x, x - X) for x in edge)]

    def poles(self, factor: sp.Expr, order: int) -> Iterator[ExactPole]:
        """The real zeros of one factor that have a closed form, nearest first, unless they are removable."""
        for root, known in _roots(factor, self.home):
            others = sp.Mul(*(f**m for f, m in self.factors if f != factor))
            slope = factor.diff(X) * (-1 if self.home else 1)
            above, below = (
                part.subs(known).xreplace({X: root}) for part in (self.above, slope**order * others)
            )
            if not self.symbols.cancels(self.symbols.convert(above)):
                distance = root - 1 if self.home else -root
                yield ExactPole(
                    self._tidy(distance),
                    sp.Integer(order),
                    self._tidy(sp.cancel(above / below) if known else above / below),
                )

    def all_poles(self) -> Iterator[ExactPole]:
        for factor, order in self._singular:
            yield from self.poles(factor, order)

    def candidates(self) -> list[ExactPole]:
        """The poles among which the nearest must be, whatever the symbols are."""
        parts = sp.Tuple(self.above, *(f for f, _ in self.factors)).atoms(sp.Function, sp.Pow)
        for part in (part for part in parts if part.has(X)):
            if not (
                part.args[0].is_polynomial(X)
                if isinstance(part, sp.exp)
                else part.is_Pow and part.exp.is_Integer
            ):
                raise NoClosedForm(f"the tail depends on where {part.xreplace(self._shown)} is singular")
        found = []
        for factor, order in self._singular:
            if not (roots := _roots(factor, self.home)) or (len(roots) > 1 and len(self._singular) > 1):
                raise NoClosedForm(
                    f"the tail's rate may be given by a root of {factor.xreplace(self._shown)} = 0, "
                    "which has no closed form"
                )
            found += list(self.poles(factor, order))[:1]
        return [
            p
            for p in found
            if not any(sign_for_positive(sp.factor(p.distance - q.distance)) == 1 for q in found)
        ]

    @property
    def _shown(self) -> dict[sp.Symbol, sp.Symbol]:
        return {X: sp.Symbol("z" if self.home else "s")}

    @property
    def denominator(self) -> sp.Expr | None:
        """That of a rational function with rational coefficients."""
        below = sp.Mul(*(f**m for f, m in self.factors))
        is_plain = all(
            x.is_polynomial(X) and sp.Poly(x, X).domain in (sp.ZZ, sp.QQ) for x in (self.above, below)
        )
        return below if is_plain else None


def _roots(factor: sp.Expr, home: int) -> list[tuple[sp.Expr, dict[sp.Expr, sp.Expr]]]:
    """Each root, with what the equation says of the exponential in it."""
    if factor.is_polynomial(X):
        poly = sp.Poly(factor, X)
        if poly.degree() > 2 or poly.TC() == 0:
            return []
        c, b, a = (*poly.all_coeffs()[::-1], 0)[:3]
        if poly.degree() == 1:
            return [(-c / b, {})]
        # Both poles of an LST are negative, so its first and last coefficients have one sign.
        sign = sign_for_positive(sp.factor(c)) or (None if home else sign_for_positive(sp.factor(a)))
        a, b, c = (sp.factor(x * (sign or 1 / c)) for x in (a, b, c))
        root = sp.sqrt(sp.factor(b**2 - 4 * a * c)) * (-1 if home else 1)
        return [((root - b) / (2 * a), {}), ((-root - b) / (2 * a), {})]
    powers = [part for part in factor.atoms(sp.exp) if part.has(X)]
    if len(powers) != 1 or (slope := sp.cancel(powers[0].args[0].diff(X))).has(X):
        return []
    # The equation exp(k y) = 1 + b y has the root y = 0 at the domain's edge, and one more.
    marker = sp.Dummy()
    linear = factor.xreplace({powers[0]: marker})
    if linear.diff(marker).has(marker) or sp.expand(powers[0].args[0].subs(X, home)) != 0:
        return []
    equal = sp.cancel(-linear.subs(marker, 0) / linear.diff(marker))
    for side, k in ((equal, slope), (1 / equal, -slope)):
        if (
            side.is_polynomial(X)
            and not (b := sp.cancel(side.diff(X))).has(X)
            and sp.cancel(side.subs(X, home)) == 1
            and b != 0
        ):
            load = sp.cancel(k / b)
            return [(home - 1 / b - sp.LambertW(-load * sp.exp(-load), -1) / k, {powers[0]: equal})]
    return []
