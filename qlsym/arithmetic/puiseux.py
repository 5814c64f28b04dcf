"""Exact expansions at a point that may be a branch point, and the test for zeros that algebra hides."""

from __future__ import annotations

import random
from collections.abc import Callable
from dataclasses import dataclass

import sympy as sp
from flint import acb
from sympy.core.function import AppliedUndef

from qlsym.arithmetic.balls import balls
from qlsym.arithmetic.exact import sign_of
from qlsym.arithmetic.laurent import LostOrder, Series
from qlsym.arithmetic.named import unfold
from qlsym.arithmetic.rings import Element
from qlsym.arithmetic.series import NotAnalytic, SeriesRing
from qlsym.arithmetic.symbols import Ratio, Symbols
from qlsym.errors import QlsymError

LOG = sp.Dummy("L", negative=True)
"""The logarithm of the variable of an expansion, which stands in its coefficients."""
MOST_RAMIFIED_TERMS = 1200
OPAQUE = (AppliedUndef, sp.Subs, sp.Derivative)


def sign_for_positive(value: sp.Expr) -> int | None:
    """The sign of a formula when its symbols are positive, as rates and moments are; None if it varies."""
    if value.is_number:
        return sign_of(value)
    parts = value.free_symbols | value.atoms(AppliedUndef)
    unsigned = {x: sp.Dummy(positive=True) for x in parts if x.is_nonpositive is not True}
    return None if value.has(sp.Subs, sp.Derivative) else sign_of(value.xreplace(unsigned))


class Unnamed(Symbols):
    """Formulas in which nothing is named, so that every cancellation takes place.

    The square root of a square has a sign that may depend on the symbols, as in the busy period of M/M/1.
    Such roots are listed in ``ambiguous``, and those in ``flipped`` take the other sign.
    """

    most_terms = 5000

    def __init__(self, flipped: frozenset[sp.Expr] = frozenset(), share: float = 1.0) -> None:
        super().__init__(careful=True, share=share)
        self.flipped = flipped
        self.ambiguous: dict[sp.Expr, None] = {}
        self._samples: dict[tuple[int, int], acb] = {}

    def is_zero(self, x: Element) -> bool:
        return bool(x.num.is_zero())

    def real_power(self, x: Element, exponent: sp.Expr) -> Element:
        if exponent.is_Rational and exponent.q == 2 and x.variables():
            scale, factors = (x.num * x.parts()[1]).factor_squarefree()
            if scale > 0 and all(power % 2 == 0 for _, power in factors):
                root = self.atom(sp.sqrt(sp.Rational(int(scale.p), int(scale.q))))
                for factor, power in factors:
                    root = root * Ratio(self, factor ** (power // 2), factor**0)
                return self.power(self._positive(root / Ratio(self, x.den, x.den**0)), exponent.p)
        return super().real_power(x, exponent)

    def _positive(self, root: Element) -> Element:
        shown = self.export(root)
        if (sign := sign_for_positive(shown)) is None:
            sign = -1 if shown.could_extract_minus_sign() else 1
            self.ambiguous[sign * shown] = None
            sign *= -1 if sign * shown in self.flipped else 1
        return root * sign

    def cancels(self, x: Element) -> bool:
        """Whether x is zero, perhaps by an identity such as exp(2) = e**2, or by a root's own equation.

        A ball at a generic point shows that it is not. It is taken for zero if it stays inside the ball at
        a precision far past the size of its own numbers.
        """
        x = self.lift(x)
        parts = [part for i in x.variables() if (part := self.variables[i].expression) is not None]
        if len(x.num) <= 1 or all(isinstance(part, (sp.Symbol, *OPAQUE)) for part in parts):
            return self.is_zero(x)
        sizes = (n.p.bit_length() + n.q.bit_length() for p in parts for n in p.atoms(sp.Rational))
        height = max([*sizes, *(c.height_bits() for c in x.num.coeffs())])
        for prec in (128, 1024 + 64 * (height // 8)):
            try:
                value = self._sample(x.num, prec)
            except QlsymError:
                value = acb("nan")
            if not value.is_finite():
                return bool(self.export(x).equals(0))
            if not value.contains(0):
                return False
        return True

    def _sample(self, poly: Element, prec: int) -> acb:
        with balls(prec, True, False).active() as ring:
            total = ring.zero
            for powers, coefficient in poly.terms():
                term = ring.lift(coefficient)
                for i, power in enumerate(powers):
                    if power and (i, prec) not in self._samples:
                        self._samples[i, prec] = ring.convert(_generic(self.variables[i].expression))
                    term = term * ring.power(self._samples[i, prec], int(power)) if power else term
                total += term
        return total


def _generic(expression: sp.Expr) -> sp.Expr:
    """The expression at a point that has nothing special about it, and is the same in every run."""
    expression = unfold(expression)
    parts = expression.free_symbols | expression.atoms(*OPAQUE)
    return expression.xreplace(
        {x: sp.Rational(random.Random(str(x)).randrange(10**8, 9 * 10**8), 10**9) for x in parts}
    )


class _Ramified(Exception):
    """A power is not a whole power of the variable, which must be replaced by its root of this ``index``."""

    def __init__(self, index: int) -> None:
        self.index = index


class _Puiseux(SeriesRing):
    """Series in a small positive variable, whose powers and logarithm can be taken."""

    def _unit(self, x: Series) -> Series:
        if x.order <= x.start:
            raise LostOrder(1)
        return Series(self, x.poly, 0, x.order - x.start)

    def real_power(self, x: Element, exponent: sp.Expr) -> Element:
        if x.is_zero() and exponent.is_positive:
            return x
        unit, shift = self._unit(x), exponent * x.start
        if not shift.is_Rational:
            raise NotAnalytic(f"the power {exponent} is not a rational number")
        if shift.q > 1:
            raise _Ramified(shift.q)
        return super().real_power(unit, exponent) * self.series([1], int(shift))

    def log(self, x: Element) -> Element:
        return super().log(self._unit(x)) + self.base.convert(LOG) * x.start

    def exp(self, x: Element) -> Element:
        assert isinstance(self.base, Symbols)
        if x.start == 0 < x.order and self.base.export(x[0]).has(LOG):
            raise NotAnalytic("a power has an exponent that varies, where its base vanishes")
        return super().exp(x)


@dataclass(frozen=True)
class Expansion:
    """A function of a small distance d, as a ``series`` in d**(1 / index) with logarithms."""

    symbols: Unnamed
    series: Series
    index: int

    @classmethod
    def of(
        cls, symbols: Unnamed, function: Callable[[SeriesRing, Series], Element], highest: int
    ) -> Expansion:
        """The terms up to d**highest. ``NotAnalytic`` if the function has no such series."""
        index, extra = 1, 0
        while (order := index * max(highest, 0) + 1 + extra) <= (MOST_RAMIFIED_TERMS if index > 1 else order):
            ring = _Puiseux(symbols, order)
            try:
                series = ring.lift(function(ring, ring.series([1], index)))
                missing = index * highest + 1 - series.order
            except LostOrder as lost:
                missing = lost.missing
            except _Ramified as ramified:
                index, extra = index * ramified.index, extra * ramified.index
                continue
            if missing <= 0:
                return cls(symbols, series, index)
            extra += max(missing, extra // 2)
            if extra > 500 * index:
                raise ZeroDivisionError("a denominator is zero to every order tried")
        raise NotAnalytic("a power has an exponent with too large a denominator")

    def terms(self, highest: int) -> list[tuple[sp.Rational, sp.Expr]]:
        """The powers of d up to ``highest`` that are present, with their coefficients."""
        known = ((k, self.series[k]) for k in range(self.series.start, self.index * highest + 1))
        return [
            (sp.Rational(k, self.index), self.symbols.export(c))
            for k, c in known
            if not self.symbols.cancels(c)
        ]

    def taylor(self, highest: int) -> list[sp.Expr]:
        """The coefficients of 1, d, ..., d**highest, as far as the derivatives exist at d = 0."""
        found = [sp.S.Zero] * (highest + 1)
        for power, coefficient in self.terms(highest):
            if power < 0 or not power.is_Integer:
                return found[: max(0, int(sp.ceiling(power)))]
            if coefficient.has(LOG):
                limit = sp.limit(coefficient, LOG, -sp.oo)
                return found[:power] + ([] if limit.has(sp.oo, -sp.oo, sp.zoo) else [limit])
            found[power] = coefficient
        return found
