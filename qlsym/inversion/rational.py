"""Exact inversion of rational transforms, delayed or not, as sums of residues."""

import sympy as sp

from qlsym.arithmetic.exact import sign_of
from qlsym.inversion.splitting import Quotient

MAX_EXACT_KINKS = 60
"""The most terms that delays in a denominator may give to an exact result."""


def invert_exactly(expression: sp.Expr, s: sp.Symbol, t: sp.Expr) -> sp.Expr | None:
    """The original of a rational transform with delays, or None if it is not one.

    Steps are ``Heaviside(t - d, 1)``, continuous from the right, and a polynomial part gives
    ``DiracDelta``. Irreducible factors of degree 3 or more give a ``RootSum``. With symbolic
    coefficients the formula holds wherever poles that differ as formulas do differ. Delays in the
    denominator give a term for every kink so far, so they need t to be a number.

    >>> s, t = sp.symbols("s t")
    >>> invert_exactly(1 / (s**2 + 2 * s + 5) + sp.exp(-s) / s, s, t)
    Heaviside(t - 1, 1) + exp(-t)*sin(2*t)/2
    """
    quotient = Quotient.of(expression, s)
    return None if quotient is None or not quotient.is_rational else original(quotient, t)


def original(quotient: Quotient, t: sp.Expr) -> sp.Expr | None:
    """The original of a rational quotient at t, if that is a short enough formula."""
    s, lead = quotient.s, quotient.below[sp.S.Zero]
    terms = {lag: c / lead for lag, c in quotient.above.items()}
    if quotient.feedback:
        if not all(x.is_number for x in (t, *quotient.above, *quotient.below)):
            return None
        if len(lags := quotient.lags(t)) > MAX_EXACT_KINKS:
            return None
        terms = {}
        for lag in lags:
            echo = sp.Add(*(c * terms.get(lag - step, 0) for step, c in quotient.feedback.items()))
            terms[lag] = sp.factor((quotient.above.get(lag, 0) - echo) / lead)
    pieces = []
    for lag, term in terms.items():
        age = t - lag
        if sign_of(age) != -1:
            regular, impulses = _undelayed(term, s, age)
            pieces.append(regular * (1 if lag == 0 or age.is_number else sp.Heaviside(age, 1)))
            pieces += [] if age.is_number else [c * sp.DiracDelta(age, k) for (k,), c in impulses.terms()]
    return sp.Add(*pieces)


def polynomials(*expressions: sp.Expr, s: sp.Symbol) -> list[sp.Poly]:
    """Polynomials in s over one field, which knows the relations between algebraic coefficients."""
    return [p.to_field() for p in sp.parallel_poly_from_expr(expressions, s, extension=True)[0]]


def _undelayed(term: sp.Expr, s: sp.Symbol, t: sp.Expr) -> tuple[sp.Expr, sp.Poly]:
    """The sum of the residues of term * exp(st), and the polynomial part of the term."""
    above, below = polynomials(*term.as_numer_denom(), s=s)
    impulses, above = above.div(below)
    total = []
    for part, multiplicity in below.sqf_list()[1]:
        for factor, _ in part.factor_list()[1]:
            coefficients = _principal_part(above, below, factor, multiplicity)
            total.append(_over_roots(factor.monic(), coefficients, t))
    return sp.Add(*total), impulses


def _principal_part(above: sp.Poly, below: sp.Poly, factor: sp.Poly, multiplicity: int) -> list[sp.Poly]:
    """The coefficients of 1/(s - r), 1/(s - r)^2, ... as polynomials in the root r of ``factor``."""

    def taylor(poly: sp.Poly, first: int) -> list[sp.Poly]:
        found = []
        for k in range(first + multiplicity):
            if k >= first:
                found.append(poly.rem(factor))
            poly = poly.diff().quo_ground(k + 1)
        return found

    a, b = taylor(above, 0), taylor(below, multiplicity)
    inverse, series = b[0].invert(factor), []
    for n, rest in enumerate(a):
        for k in range(n):
            rest -= series[k] * b[n - k]
        series.append((rest * inverse).rem(factor))
    return series[::-1]


def _over_roots(factor: sp.Poly, coefficients: list[sp.Poly], t: sp.Expr) -> sp.Expr:
    """The sum of c_k(r) t^k exp(rt) / k! over the roots r of a monic factor."""

    def amplitude(values: list[sp.Expr]) -> sp.Expr:
        return sp.Add(*(sp.factor(value / sp.factorial(k)) * t**k for k, value in enumerate(values)))

    if factor.degree() == 1:
        return amplitude([c.as_expr() for c in coefficients]) * sp.exp(-sp.factor(factor.nth(0)) * t)
    if factor.degree() > 2:
        r = sp.Dummy("r")
        summand = amplitude([c.as_expr(r) for c in coefficients]) * sp.exp(r * t)
        return sp.RootSum._new(sp.PurePoly(factor.as_expr(r), r), sp.Lambda(r, summand), False)
    centre = -factor.nth(1) / 2
    square = sp.factor(centre**2 - factor.nth(0))
    even = [c.nth(0) + centre * c.nth(1) for c in coefficients]
    if square.is_negative or (square.is_negative is None and square.could_extract_minus_sign()):
        frequency = sp.powdenest(sp.sqrt(-square), force=True)
        odd = [-c.nth(1) * frequency for c in coefficients]
        waves = amplitude(even) * sp.cos(frequency * t) + amplitude(odd) * sp.sin(frequency * t)
        return 2 * sp.exp(centre * t) * waves
    return sp.Add(
        *(
            (amplitude(even) + amplitude([c.nth(1) for c in coefficients]) * gap) * sp.exp((centre + gap) * t)
            for gap in (sp.sqrt(square), -sp.sqrt(square))
        )
    )
