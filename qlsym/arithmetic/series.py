"""The ring of truncated Laurent series over any other, and the expansion of a function in it.

Series stand in for differentiation and for limits: a moment is a coefficient at z = 1, a probability one
at z = 0, and a removable singularity is a common power that division cancels.
"""

from __future__ import annotations

import copy
from collections.abc import Callable, Sequence
from math import comb
from typing import Any

import sympy as sp
from flint import fmpq

from qlsym.arithmetic.balls import Balls
from qlsym.arithmetic.laurent import EXACT, LostOrder, Series
from qlsym.arithmetic.rings import Element, Ring, Taylor


class NotAnalytic(ArithmeticError):
    """A function was expanded at a pole or a branch point."""


class SeriesRing(Ring):
    """Series in one variable over ``base``, each carrying up to ``order`` terms from its first."""

    def __init__(self, base: Ring, order: int) -> None:
        self.base, self.depth, self.is_exact = base, base.depth + 1, base.is_exact
        base.admit(order)
        self.empty = base.poly([])
        self._set_order(order)

    def _set_order(self, order: int) -> None:
        self.order = order
        self.zero = Series(self, self.empty, EXACT, EXACT)
        self.one = self.series([self.base.one])
        self.variable = self.series([self.base.one], start=1)

    def with_order(self, order: int) -> SeriesRing:
        """The same kind of ring with another number of terms."""
        other = copy.copy(self)
        other.__dict__.pop("_known", None)
        other._set_order(order)
        return other

    def series(self, coefficients: Sequence[Element], start: int = 0, order: int = EXACT) -> Series:
        """``u**start`` times the polynomial with these coefficients, plus ``O(u**order)``."""
        return Series(self, self.base.poly([self.base.lift(c) for c in coefficients]), start, order)

    def divisor(self, x: Series) -> Series:
        """x, which is about to be inverted. The search for a transform's singularities takes notice."""
        return x

    def resized(self, x: Series) -> Series:
        """The terms of x taken as a polynomial, in this ring: the starting point of a refinement."""
        return Series(self, x.poly, x.start, EXACT)

    @property
    def ground(self) -> Ring:
        return self.base.ground

    @property
    def real(self) -> Ring:
        return self.base.real

    def convert(self, value: sp.Expr) -> Element:
        return self.lift(self.base.convert(value))

    def lift(self, x: Element) -> Element:
        return x if getattr(x, "depth", 0) == self.depth else self.series([x])

    def vanishes(self, x: Element) -> bool:
        return x.start > 0 or (x.start == 0 < x.order and self.base.vanishes(x[0]))

    def delay(self, duration: sp.Expr) -> Element:
        return self.lift(self.base.delay(duration))

    def estimated(self, method: str) -> None:
        self.base.estimated(method)

    def analytic(self, x: Element) -> Element:
        x = x.from_power(0)
        return self._each(self.base.analytic, x) if self.depth > 1 else x

    def name(self, label: str, x: Element) -> Element:
        return self.abridge(x)

    def abridge(self, x: Element) -> Element:
        return self._each(self.base.abridge, x) if self.is_exact else x

    def scalars(self, x: Element) -> list[Element]:
        return [scalar for c in x.poly.coeffs() for scalar in self.base.scalars(c)]

    def map(self, function: Callable[[Element], Element], x: Element) -> Element:
        return self._each(lambda c: self.base.map(function, c), x)

    def _each(self, function: Callable[[Element], Element], x: Series) -> Series:
        return self.series([function(c) for c in x.poly.coeffs()], x.start, x.order)

    def polynomial(self, coefficients: Sequence[Element], x: Element) -> Element:
        constant = all(getattr(c, "depth", 0) < self.depth for c in coefficients)
        if constant and x is self.variable:
            return self.series(coefficients)
        if constant and x.start == 1 and len(x.poly) == 1 and x.order > self.order:
            scaled, scale = [], self.base.one
            for c in coefficients:
                scaled.append(scale * c)
                scale = scale * x[1]
            return self.series(scaled)
        if constant and self.depth == 2 and not self.is_exact and x.start > 0 and len(coefficients) > 32:
            inner = [self.base.lift(c) for c in coefficients]
            is_plain = all(c.is_zero() or (c.start == 0 and len(c.poly) == 1) for c in x.poly.coeffs())
            if is_plain and all(c.start == 0 < c.order for c in inner):
                return self._by_inner_terms(inner, x)
        return super().polynomial(coefficients, x)

    def _by_inner_terms(self, coefficients: list[Series], x: Series) -> Series:
        """A long polynomial at an x that is free of the inner variable: FLINT takes each power of that."""
        base, flat = self.base, SeriesRing(self.ground, self.order)
        assert isinstance(base, SeriesRing)
        order = min(base.order, *(c.order for c in (*coefficients, *x.poly.coeffs())))
        point = flat.series([c[0] for c in x.poly.coeffs()], x.start, x.order)
        parts = [flat.polynomial([c[j] for c in coefficients], point) for j in range(order)]
        length = min(self.order, *(part.order for part in parts))
        columns = zip(*(part.coefficients(length) for part in parts), strict=True)
        return self.series([base.series(column, 0, order) for column in columns], 0, length)

    def _split(self, x: Series) -> tuple[Element, Series, int]:
        """The constant term of x, the rest, and how many terms of a function of x can be known."""
        if x.start < 0:
            raise NotAnalytic("a function is expanded where its argument has a pole")
        constant = x[0]
        rest = x if x.start else Series(self, x.poly.right_shift(1), 1, x.order)
        return constant, rest, min(x.order, self.order)

    def compose(self, coefficients: Sequence[Element], small: Series, length: int) -> Series:
        """A power series, given by ``length`` coefficients, at an argument with no constant term."""
        if len(small.poly) == 1 and small.start == 1:
            small = self.resized(small)
        needed = -(-length // small.start)
        total = self.polynomial(coefficients[:needed], small)
        return Series(self, total.poly, total.start, min(total.order, length))

    def taylor(self, function: Taylor, x: Element, count: int) -> list[Element]:
        constant, rest, length = self._split(x)
        needed = -(-length // rest.start)
        known = self.base.taylor(function, constant, count + needed - 1)
        return [
            self.compose([known[k + j] * comb(k + j, k) for j in range(needed)], rest, length)
            for k in range(count)
        ]

    def _solve_ode(self, first: Element, a: Any, length: int, weight: Callable[[int, int], Element]) -> Any:
        """The series b with b[0] = 1 and b[n] = sum of weight(n, k) a[k] b[n - k], times ``first``."""
        base, b = self.base, [self.base.one]
        for n in range(1, length):
            terms = (a[k] * b[n - k] * weight(n, k) for k in range(1, min(n + 1, len(a))))
            b.append(base.abridge(sum(terms, base.zero)))
        return base.poly(b) * first

    def exp(self, x: Element) -> Element:
        constant, _, length = self._split(x)
        a = x.as_poly(length)
        if isinstance(self.base, Balls):
            poly = self.base.series_function("exp", a, length) if len(a) else self.one.poly
        else:
            poly = self._solve_ode(self.base.exp(constant), a, length, lambda n, k: fmpq(k, n))
        return Series(self, poly, 0, length)

    def log(self, x: Element) -> Element:
        length = self._regular_length(x)
        if isinstance(self.base, Balls):
            return Series(self, self.base.series_function("log", x.poly, length), 0, length)
        slope = self.series([x[k] * k for k in range(1, length)], 0, length - 1) / x
        terms = [slope[k - 1] * fmpq(1, k) for k in range(1, length)]
        return self.series([self.base.log(x[0]), *terms], 0, length)

    def real_power(self, x: Element, exponent: sp.Expr) -> Element:
        length = self._regular_length(x)
        a = self.base.convert(exponent)
        if isinstance(self.base, Balls):
            return self.exp(self.log(x) * a)
        first, scaled = self.base.power(x[0], exponent), x.poly * (1 / x[0])
        poly = self._solve_ode(first, scaled, length, lambda n, k: (a + 1) * fmpq(k, n) - 1)
        return Series(self, poly, 0, length)

    def _regular_length(self, x: Series) -> int:
        if x.order <= 0:
            raise LostOrder(1 - x.order)
        if x.start:
            raise NotAnalytic("a root or a logarithm is expanded at its branch point")
        return x.order


def expand(
    ring: Ring, function: Callable[[SeriesRing, Series], Element], point: Element, length: int
) -> Series:
    """The Laurent series of ``function`` about ``point``, known at least up to ``u**(length - 1)``.

    >>> from qlsym.arithmetic.rings import Rationals
    >>> expand(Rationals(), lambda r, z: (1 - z * z * z) / (1 - z), 1, 3).coefficients(3)
    [3, 3, 1]
    """
    order = max(length, 1)
    while True:
        series = SeriesRing(ring, order)
        try:
            result = series.lift(function(series, series.variable + point))
            missing = length - result.order
        except LostOrder as lost:
            missing = lost.missing
        if missing <= 0:
            return result
        order += max(missing, (order - length) // 2)
        if order > 20 * length + 500:
            raise ZeroDivisionError("a denominator is zero to every order tried")


def taylor_coefficients(
    ring: Ring, function: Callable[[SeriesRing, Series], Element], point: Element, length: int
) -> list[Element]:
    """The first Taylor coefficients of a function that the caller knows to be analytic at ``point``."""
    return expand(ring, function, point, length).coefficients(length)
