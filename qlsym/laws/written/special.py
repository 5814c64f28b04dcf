"""Series of special functions, also at the points where their derivatives' formulas fail.

The formulas are the standard ones: the incomplete gamma and Bessel functions as powers times
hypergeometric series, and the polylogarithm at 1 as a series in the logarithm of its argument.
"""

from __future__ import annotations

from collections.abc import Callable

import sympy as sp
from flint import fmpq
from sympy.functions.elementary.hyperbolic import HyperbolicFunction

from qlsym.arithmetic.balls import Balls
from qlsym.arithmetic.expressions import evaluate_in
from qlsym.arithmetic.laurent import EXACT, Series
from qlsym.arithmetic.rings import Element, Rationals, Ring
from qlsym.arithmetic.series import NotAnalytic, SeriesRing, taylor_coefficients
from qlsym.arithmetic.symbols import Symbols

X = sp.Dummy("x")
INTEGRALS = (
    *(sp.erf, sp.erfc, sp.erfi, sp.Ei, sp.Si, sp.Ci, sp.uppergamma, sp.lowergamma),
    *(sp.asin, sp.acos, sp.atan, sp.asinh, sp.acosh, sp.atanh),
)
"""The functions whose derivative is elementary."""


def simpler(node: sp.Expr) -> sp.Expr | None:
    """The same function, in functions whose series are cheap and whose poles show as divisions."""
    if isinstance(node, HyperbolicFunction):
        return node.rewrite(sp.exp, deep=False)
    if isinstance(node, sp.beta | sp.binomial | sp.factorial | sp.RisingFactorial):
        rewritten = node.rewrite(sp.gamma, piecewise=False)
        return None if rewritten.has(node.func, sp.Piecewise) else rewritten
    if isinstance(node, sp.tan | sp.cot | sp.sec | sp.csc | sp.sinc):
        x = node.args[0]
        above = {sp.tan: sp.sin(x), sp.sinc: sp.sin(x), sp.cot: sp.cos(x)}.get(node.func, 1)
        below = {sp.tan: sp.cos(x), sp.sec: sp.cos(x), sp.sinc: x}.get(node.func, sp.sin(x))
        return sp.Mul(above, sp.Pow(below, -1), evaluate=False)
    return None


def special_series(
    ring: SeriesRing, outer: sp.Expr, x: Series, value: Callable[[sp.Expr], Series]
) -> Series | None:
    """The function ``outer`` of X at the series x, if it needs care; ``value`` evaluates a formula in X."""
    if ring.vanishes(x) and (found := _at_zero(ring, outer, x, value)) is not None:
        return found
    if isinstance(outer, sp.polylog) and ring.vanishes(x - 1):
        return _polylog_at_one(ring, outer.args[0], ring.log(x))
    if isinstance(outer, sp.hyper) and len(outer.ap) > len(outer.bq) and ring.vanishes(x - 1):
        raise NotAnalytic("a hypergeometric function is expanded at its branch point")
    if isinstance(outer, INTEGRALS) and isinstance(ring.base, Balls) and x.start >= 0 and 1 < x.order < EXACT:
        # Integrating along x itself spares a composition of long series.
        length = min(x.order, ring.order)
        slope = value(outer.diff(X)) * ring.series([x[k] * k for k in range(1, length)], 0, length - 1)
        rest = (slope[k - 1] / k for k in range(1, min(length, slope.order + 1)))
        return ring.series([evaluate_in(ring.base, outer, {X: x[0]}), *rest], 0, min(length, slope.order + 1))
    if isinstance(outer, INTEGRALS):
        return ring.taylor(lambda *where: _integrated(outer, *where), x, 1)[0]
    if isinstance(outer, sp.gamma):
        near_poles = not ring.is_exact and ring.depth == 1 and x.start == 0 and -50 < x[0].real < 1
        if near_poles or ring.vanishes(x):
            return value(sp.gamma(X + 1)) / x
        return ring.taylor(_gamma, x, 1)[0]
    if isinstance(outer, sp.LambertW) and len(outer.args) == 1:
        return ring.taylor(_lambert, x, 1)[0]
    return None


def _power_series(ring: SeriesRing, term: Callable[[int], sp.Expr], x: Series) -> Series:
    return ring.taylor(lambda ground, _, count: [ground.convert(term(k)) for k in range(count)], x, 1)[0]


def _at_zero(
    ring: SeriesRing, outer: sp.Expr, x: Series, value: Callable[[sp.Expr], Series]
) -> Series | None:
    if isinstance(outer, sp.hyper):
        return ring.taylor(lambda ground, _, count: _hypergeometric(outer, ground, count), x, 1)[0]
    if isinstance(outer, sp.Ei):
        return -value(_exponential_integral(sp.S.One, -X))
    a = outer.args[0]
    if isinstance(outer, sp.polylog):
        return _power_series(ring, lambda k: sp.Integer(k) ** -a if k else sp.S.Zero, x)
    if isinstance(outer, sp.lowergamma):
        return value(X**a / a * sp.hyper([a], [a + 1], -X))
    if isinstance(outer, sp.uppergamma):
        return value(X**a * _exponential_integral(1 - a, X))
    if isinstance(outer, sp.expint):
        return value(_exponential_integral(a, X))
    if isinstance(outer, sp.besseli | sp.besselj):
        return value(_bessel(a, 1 if isinstance(outer, sp.besseli) else -1))
    if isinstance(outer, sp.besselk) and not a.is_Integer:
        return value(sp.gamma(a) * sp.gamma(1 - a) / 2 * (_bessel(-a, 1) - _bessel(a, 1)))
    if isinstance(outer, sp.besselk):
        first, second = value(_bessel(0, 1)), value(_bessel(1, 1))
        sums = _power_series(ring, lambda k: sp.harmonic(k) / sp.factorial(k) ** 2, x * x * fmpq(1, 4))
        lower = sums - value(sp.log(X / 2) + sp.EulerGamma) * first
        upper = (1 / x - second * lower) / first  # by the Wronskian
        for n in range(1, abs(int(a)) + 1):
            lower, upper = upper, lower + upper * (2 * n) / x
        return lower
    return None


def _hypergeometric(outer: sp.hyper, ground: Ring, count: int) -> list[Element]:
    terms = [ground.one]
    for k in range(count - 1):
        ratio = sp.Mul(*(a + k for a in outer.ap)) / sp.Mul(k + 1, *(b + k for b in outer.bq))
        terms.append(terms[-1] * ground.convert(ratio))
    return terms


def _bessel(order: sp.Expr | int, sign: int) -> sp.Expr:
    return (X / 2) ** order / sp.gamma(order + 1) * sp.hyper([], [order + 1], sign * X**2 / 4)


def _exponential_integral(order: sp.Expr, x: sp.Expr) -> sp.Expr:
    if not (order.is_Integer and order > 0):
        return sp.gamma(1 - order) * x ** (order - 1) - sp.hyper([1 - order], [2 - order], -x) / (1 - order)
    found = x * sp.hyper([1, 1], [2, 2], -x) - sp.EulerGamma - sp.log(x)
    for n in range(1, int(order)):
        found = (sp.exp(-x) - x * found) / n
    return found


def _polylog_at_one(ring: SeriesRing, order: sp.Expr, log: Series) -> Series:
    regular = _power_series(
        ring, lambda k: sp.S.Zero if order - k == 1 else sp.zeta(order - k) / sp.factorial(k), log
    )
    if order.is_Integer and order > 0:
        singular = (ring.convert(sp.harmonic(order - 1)) - ring.log(-log)) / ring.convert(sp.gamma(order))
        return regular + singular * ring.power(log, order - 1)
    return regular + ring.power(-log, order - 1) * ring.convert(sp.gamma(1 - order))


def _integrated(outer: sp.Expr, ground: Ring, point: Element, count: int) -> list[Element]:
    slope = outer.diff(X)
    slopes = taylor_coefficients(ground, lambda ring, x: evaluate_in(ring, slope, {X: x}), point, count - 1)
    return [evaluate_in(ground, outer, {X: point}), *(c * fmpq(1, k) for k, c in enumerate(slopes, 1))]


def _gamma(ground: Ring, point: Element, count: int) -> list[Element]:
    ring = SeriesRing(ground, count)
    logs = [
        evaluate_in(ground, sp.polygamma(k - 1, X) / sp.factorial(k), {X: point}) for k in range(1, count)
    ]
    series = ring.exp(ring.series(logs, 1)) * evaluate_in(ground, sp.gamma(X), {X: point})
    return series.coefficients(count)


def _lambert(ground: Ring, point: Element, count: int) -> list[Element]:
    """Newton's method on w exp(w) = x."""
    ring, first = SeriesRing(ground, count), _lambert_at(ground, point)
    scaled = (ring.variable + point) * (ground.one if ground.is_zero(point) else first / point)
    rest = ring.zero
    for _ in range(count.bit_length()):
        root = rest + first
        rest = ring.resized(rest - (root - scaled * ring.exp(-rest)) / (root + 1))
    return (rest + first).coefficients(count)


def _lambert_at(ground: Ring, point: Element) -> Element:
    """At c exp(c) the value is c, unless that is below -1."""
    if isinstance(ground, Rationals | Symbols):
        at = ground.export(point)
        c = at / sp.Mul(*(factor for factor in sp.Mul.make_args(at) if isinstance(factor, sp.exp)))
        if sp.expand(c * sp.exp(c) - at) == 0 and not (c + 1).is_negative:
            if c == -1:
                raise NotAnalytic("Lambert's function is expanded at its branch point")
            return ground.convert(c)
    return evaluate_in(ground, sp.LambertW(X), {X: point})
