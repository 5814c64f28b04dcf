"""Exact inversion of rational transforms, delayed or not, as sums of residues."""

from collections.abc import Iterable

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
            if (found := _undelayed(term, s, age)) is None:
                return None
            pieces += [found[0] * (1 if lag == 0 or age.is_number else sp.Heaviside(age, 1)), found[1]]
    return sp.Add(*pieces)


def polynomials(*expressions: sp.Expr, s: sp.Symbol) -> tuple[list[sp.Poly], dict[sp.Symbol, sp.Expr]]:
    """Polynomials in s over one field, and the constants that stand in it as symbols.

    The field knows the relations between algebraic numbers only if all the coefficients are such.
    SymPy's field of general expressions would know more, but can take hours.
    """
    constants = {c for e in expressions for c in _constants(e, s)}
    algebraic = len(constants) <= 3 and all(c.is_number and c.is_algebraic for c in constants)
    symbols = {} if algebraic else {c: sp.Dummy("c") for c in constants}
    found = sp.parallel_poly_from_expr(
        [e.xreplace(symbols) for e in expressions], s, extension=algebraic or None
    )
    return [p.to_field() for p in found[0]], {symbol: c for c, symbol in symbols.items()}


def _constants(node: sp.Expr, s: sp.Symbol) -> set[sp.Expr]:
    """The parts that sums, products and whole powers leave, other than s and rationals."""
    if node.is_Add or node.is_Mul or (node.is_Pow and node.exp.is_Integer):
        return {c for part in node.args for c in _constants(part, s)}
    return set() if node.is_Rational or node == s else {node}


def _undelayed(term: sp.Expr, s: sp.Symbol, t: sp.Expr) -> tuple[sp.Expr, sp.Expr] | None:
    """The sum of the residues of term * exp(st), and the impulses that its polynomial part gives."""
    (above, below), constants = polynomials(*term.as_numer_denom(), s=s)
    whole, above = above.div(below)
    if not all(c.is_Symbol for c in constants.values()):
        # Poles that differ as formulas may coincide, through a relation that the field does not know.
        simple = below.sqf_part()
        if simple.degree() > 1 and sp.expand(sp.numer(simple.discriminant()).xreplace(constants)).equals(0):
            return None
    total = []
    for part, multiplicity in below.sqf_list()[1]:
        for factor, _ in part.factor_list()[1]:
            coefficients = _principal_part(above, below, factor, multiplicity)
            lists = (p.all_coeffs()[::-1] for p in (factor.monic(), *coefficients))
            monic, *parts = ([sp.factor(c).xreplace(constants) for c in cs] for cs in lists)
            total.append(_over_roots(monic, parts, t))
    impulses = (c.xreplace(constants) * sp.DiracDelta(t, k) for (k,), c in whole.terms() if not t.is_number)
    return sp.Add(*total), sp.Add(*impulses)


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
    inverse = b[0].invert(factor)
    series: list[sp.Poly] = []
    for n, rest in enumerate(a):
        for k in range(n):
            rest -= series[k] * b[n - k]
        series.append((rest * inverse).rem(factor))
    return series[::-1]


def _over_roots(monic: list[sp.Expr], coefficients: list[list[sp.Expr]], t: sp.Expr) -> sp.Expr:
    """The sum of c_k(r) t^k exp(rt) / k! over the roots r. Polynomials are lists, lowest power first."""

    def at(polynomial: list[sp.Expr], r: sp.Expr) -> sp.Expr:
        return sp.Add(*(c * r**k for k, c in enumerate(polynomial)))

    def amplitude(values: Iterable[sp.Expr]) -> sp.Expr:
        return sp.Add(*(sp.factor(value / sp.factorial(k)) * t**k for k, value in enumerate(values)))

    if len(monic) == 2:
        return amplitude(c[0] for c in coefficients) * sp.exp(-monic[0] * t)
    if len(monic) > 3:
        r = sp.Dummy("r")
        summand = sp.Lambda(r, amplitude(at(c, r) for c in coefficients) * sp.exp(r * t))
        return sp.RootSum._new(sp.PurePoly(at(monic, r), r), summand, False)
    centre = -monic[1] / 2
    square = sp.factor(centre**2 - monic[0])
    even = amplitude(at(c, centre) for c in coefficients)
    odd = amplitude(sp.Add(*c[1:]) for c in coefficients)
    if square.is_negative or (square.is_negative is None and square.could_extract_minus_sign()):
        # Either square root serves, since the sum is even in it.
        frequency = sp.powdenest(sp.sqrt(-square), force=True)
        return (
            2 * sp.exp(centre * t) * (even * sp.cos(frequency * t) - odd * frequency * sp.sin(frequency * t))
        )
    return sp.Add(
        *((even + odd * gap) * sp.exp((centre + gap) * t) for gap in (sp.sqrt(square), -sp.sqrt(square)))
    )
