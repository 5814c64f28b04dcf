"""Rational transforms with delays, inverted in ball arithmetic by residues. The enclosures are proved."""

from collections.abc import Sequence
from typing import Any

import sympy as sp
from flint import acb, acb_poly, arb, fmpq, fmpq_poly

from qlsym.arithmetic.balls import Balls
from qlsym.arithmetic.exact import sign_of
from qlsym.arithmetic.laurent import Series
from qlsym.arithmetic.rings import Ring
from qlsym.arithmetic.series import SeriesRing
from qlsym.errors import NoClosedForm
from qlsym.inversion.rational import original, polynomials
from qlsym.inversion.splitting import Quotient


class Polynomial:
    """A polynomial in s whose coefficients are any numbers."""

    def __init__(self, expression: sp.Expr, s: sp.Symbol) -> None:
        (self.poly,), self.constants = polynomials(expression, s=s)
        self.coefficients = self._listed(self.poly)

    def _listed(self, poly: sp.Poly) -> list[sp.Expr]:
        return [c.xreplace(self.constants) for c in reversed(poly.all_coeffs())]

    def roots(self, ring: Balls) -> list[tuple[acb, int]] | None:
        """Enclosures of the roots, with multiplicities; None if this precision cannot separate them."""
        if self.poly.domain.is_QQ:
            found: Any = fmpq_poly([fmpq(c.p, c.q) for c in self.coefficients]).complex_roots()
            return found
        tolerance = arb((1, -3 * ring.prec // 4))
        try:
            return [
                (root, multiplicity)
                for factor, multiplicity in self.poly.sqf_list()[1]
                for root in _in_balls(ring, self._listed(factor)).roots(tolerance, 4 * ring.prec)
            ]
        except ValueError:
            return None


def _in_balls(ring: Balls, coefficients: list[sp.Expr]) -> acb_poly:
    return acb_poly([ring.complex.convert(c) for c in coefficients])


class Residues:
    """The original of a rational quotient at ``times``, to whatever precision a ring has."""

    def __init__(self, quotient: Quotient, times: Sequence[sp.Expr]) -> None:
        self.quotient, self.times = quotient, times
        self.above, self.below = (
            {lag: Polynomial(c, quotient.s) for lag, c in part.items()}
            for part in (quotient.above, quotient.below)
        )
        self.is_real = all(
            c.is_real for p in (*self.above.values(), *self.below.values()) for c in p.coefficients
        )
        self.lags = quotient.lags(max(times))
        self.zeros: dict[sp.Expr, bool] = {}
        self.passes = 0
        depths: dict[sp.Expr, int] = {}
        for lag in self.lags:
            depths[lag] = 1 + max((depths.get(lag - step, 0) for step in quotient.feedback), default=0)
        self.depth = max(depths.values(), default=1)

    def __call__(self, ring: Ring) -> list[arb | acb]:
        if not isinstance(ring, Balls):
            raise NoClosedForm("the poles are known as balls only")
        self.passes += 1
        found = self.below[sp.S.Zero].roots(ring)
        if found is None:
            return [arb.nan()] * len(self.times)
        parts = [(pole, self._principal_parts(ring, pole, multiplicity)) for pole, multiplicity in found]
        values = []
        for t in self.times:
            ages = [ring.convert(t - lag) for lag in self.lags if sign_of(t - lag) != -1]
            terms = (
                p(age) * (pole * age).exp() for pole, ps in parts for p, age in zip(ps, ages, strict=False)
            )
            total = sum(terms, acb(0))
            if total.contains(0) and self.passes > 2 and self._is_zero(t):
                total = acb(0)
            values.append(total.real if self.is_real else total)
        return values

    def _is_zero(self, t: sp.Expr) -> bool:
        """Whether the residues cancel exactly, which no ball can show."""
        if t not in self.zeros:
            value = original(self.quotient, t)
            self.zeros[t] = value is not None and sp.expand(value) == 0
        return self.zeros[t]

    def _principal_parts(self, ring: Balls, pole: acb, multiplicity: int) -> list[acb_poly]:
        """For each lag, the polynomial in the age that multiplies exp(pole * age)."""
        local = SeriesRing(ring.complex, multiplicity * self.depth)

        def near(polynomial: Polynomial, vanishing: int = 0) -> Series:
            shifted = _in_balls(ring, polynomial.coefficients)(acb_poly([pole, 1]))
            return local.series(shifted.coeffs()[vanishing:], vanishing)

        inverse = 1 / near(self.below[sp.S.Zero], multiplicity)
        echoes = {step: near(self.below[step]) * inverse for step in self.quotient.feedback}
        terms: dict[sp.Expr, Series] = {}
        for lag in self.lags:
            terms[lag] = near(self.above[lag]) * inverse if lag in self.above else local.zero
            for step, echo in echoes.items():
                terms[lag] -= echo * terms.get(lag - step, local.zero)
        factorials = [arb.fac_ui(k) for k in range(local.order)]
        return [
            acb_poly([term[-1 - k] / factorials[k] for k in range(-term.start)]) for term in terms.values()
        ]
