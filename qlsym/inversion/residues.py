"""Rational transforms with delays, inverted in ball arithmetic by residues. The enclosures are proved."""

from collections.abc import Sequence

import sympy as sp
from flint import acb, acb_poly, arb, fmpq, fmpq_poly

from qlsym.arithmetic.balls import Balls
from qlsym.arithmetic.exact import sign_of
from qlsym.arithmetic.series import Series, SeriesRing
from qlsym.inversion.rational import original, polynomials
from qlsym.inversion.splitting import Quotient


def poles(ring: Balls, polynomial: sp.Poly) -> list[tuple[acb, int]] | None:
    """Enclosures of the roots, with multiplicities; None if this precision cannot separate them."""
    if polynomial.domain.is_QQ:
        return fmpq_poly([fmpq(c.p, c.q) for c in reversed(polynomial.all_coeffs())]).complex_roots()
    try:
        return [
            (root, multiplicity)
            for factor, multiplicity in polynomial.sqf_list()[1]
            for root in _in_balls(ring, factor).roots(arb((1, -3 * ring.prec // 4)), 4 * ring.prec)
        ]
    except ValueError:
        return None


def _in_balls(ring: Balls, polynomial: sp.Poly) -> acb_poly:
    return acb_poly([ring.complex.convert(c) for c in reversed(polynomial.all_coeffs())])


class Residues:
    """The original of a rational quotient at ``times``, to whatever precision a ring has."""

    def __init__(self, quotient: Quotient, times: Sequence[sp.Expr]) -> None:
        self.quotient, self.times = quotient, times
        self.above, self.below = (
            {lag: polynomials(c, s=quotient.s)[0] for lag, c in part.items()}
            for part in (quotient.above, quotient.below)
        )
        self.is_real = all(
            c.is_real for p in (*self.above.values(), *self.below.values()) for c in p.coeffs()
        )
        self.lags = quotient.lags(max(times))
        self.zeros: dict[sp.Expr, bool] = {}
        self.passes = 0
        depths: dict[sp.Expr, int] = {}
        for lag in self.lags:
            depths[lag] = 1 + max((depths.get(lag - step, 0) for step in quotient.feedback), default=0)
        self.depth = max(depths.values(), default=1)

    def __call__(self, ring: Balls) -> list[arb | acb]:
        self.passes += 1
        found = poles(ring, self.below[sp.S.Zero])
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

        def near(polynomial: sp.Poly, vanishing: int = 0) -> Series:
            shifted = _in_balls(ring, polynomial)(acb_poly([pole, 1]))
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
