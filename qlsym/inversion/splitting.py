"""Reading the delays out of a SymPy expression."""

from dataclasses import dataclass
from functools import lru_cache

import sympy as sp
from sympy.functions.elementary.hyperbolic import HyperbolicFunction

from qlsym.arithmetic.balls import balls
from qlsym.arithmetic.exact import sign_of
from qlsym.arithmetic.expressions import evaluate_in
from qlsym.arithmetic.rings import Element, Ring
from qlsym.errors import ModelError, TooLarge

MAX_KINKS = 1000
"""The most delayed terms into which an expression is expanded."""


@lru_cache(maxsize=64)
def mark_delays(expression: sp.Expr, s: sp.Symbol) -> tuple[sp.Expr, dict[sp.Expr, sp.Symbol]]:
    """The expression with a new symbol for each exp(-d s), and those symbols by d.

    A symbolic d is taken to be positive. Hyperbolic functions of s, and powers such as 2**-s, count.
    """
    markers: dict[sp.Expr, sp.Symbol] = {}

    def is_exponential(node: sp.Basic) -> bool:
        return (isinstance(node, HyperbolicFunction) or (node.is_Pow and node.exp.has(s))) and node.has(s)

    def as_exponential(node: sp.Expr) -> sp.Expr:
        if node.is_Pow:
            return sp.exp(node.exp * sp.log(node.base))
        return node.rewrite(sp.exp, deep=False) if _slope(node.args[0], s) != 0 else node

    def marked(node: sp.Expr) -> sp.Expr:
        if (slope := _slope(node.args[0], s)) == 0:
            return node
        advances = sign_of(slope) == 1 or (sign_of(slope) is None and not slope.could_extract_minus_sign())
        marker = markers.setdefault(slope if advances else -slope, sp.Dummy("u"))
        return sp.exp(sp.expand_mul(node.args[0] - slope * s)) * (1 / marker if advances else marker)

    rewritten = expression.replace(is_exponential, as_exponential)
    return rewritten.replace(lambda node: isinstance(node, sp.exp), marked), markers


def evaluate_delayed(ring: Ring, expression: sp.Expr, s: sp.Symbol, x: Element) -> Element:
    """The value of a transform at x, with every delay announced to the ring, however it is written."""
    if ring.is_exact:
        return evaluate_in(ring, expression, {s: x})
    marked, markers = mark_delays(expression, s)
    delayed = {u: ring.exp(x * ring.ground.convert(-d)) * ring.delay(d) for d, u in markers.items()}
    return evaluate_in(ring, marked, {s: x, **delayed})


def _slope(exponent: sp.Expr, s: sp.Symbol) -> sp.Expr:
    """The real coefficient of the term in s, or 0."""
    if not exponent.has(s):
        return sp.S.Zero
    terms = (term.as_independent(s, as_Add=False) for term in sp.Add.make_args(sp.expand_mul(exponent)))
    slope = sp.Add(*(coefficient for coefficient, rest in terms if rest == s))
    return sp.S.Zero if slope.is_real is False else slope


@dataclass(frozen=True)
class Quotient:
    """(sum of exp(-x s) above[x]) / (sum of exp(-x s) below[x]), where the least x below is 0."""

    s: sp.Symbol
    above: dict[sp.Expr, sp.Expr]
    below: dict[sp.Expr, sp.Expr]

    @classmethod
    def of(cls, expression: sp.Expr, s: sp.Symbol) -> "Quotient | None":
        """The expression in this form, or None if its delays are inside other functions."""
        marked, markers = mark_delays(expression, s)
        if markers and not marked.is_rational_function(*markers.values()):
            return None
        above, below = (_by_lag(part, markers) for part in sp.together(marked).as_numer_denom())
        if not below:
            raise ModelError(f"F divides by zero: {expression}")
        least = sp.Min(*below)
        if least not in below:
            return None
        above, below = ({lag - least: c for lag, c in part.items()} for part in (above, below))
        if any(sign_of(lag) == -1 for lag in above):
            raise ModelError(
                f"F grows like {sp.exp(-min(lag for lag in above if sign_of(lag) == -1) * s)}, so it is "
                "not the Laplace transform of a function that starts at time 0"
            )
        return cls(s, above, below)

    @property
    def is_rational(self) -> bool:
        """Whether nothing but the delays keeps it from being a rational function of s."""
        return all(c.is_polynomial(self.s) for c in (*self.above.values(), *self.below.values()))

    @property
    def feedback(self) -> dict[sp.Expr, sp.Expr]:
        """The delayed terms of the denominator, each of which makes the kinks go on for ever."""
        return {lag: c for lag, c in self.below.items() if lag != 0}

    def lags(self, latest: sp.Expr) -> list[sp.Expr]:
        """The total delays up to ``latest``, in rising order. All must be numbers."""
        found = frontier = {lag for lag in self.above if sign_of(latest - lag) != -1}
        while frontier:
            longer = {lag + step for lag in frontier for step in self.feedback} - found
            frontier = {lag for lag in longer if sign_of(latest - lag) != -1}
            found = found | frontier
            if len(found) > MAX_KINKS:
                raise TooLarge(
                    f"the original has more than {MAX_KINKS:,} kinks by then; ask for an earlier time"
                )
        return sorted(found, key=lambda lag: lag if lag.is_Rational else lag.evalf(50))


def _by_lag(polynomial: sp.Expr, markers: dict[sp.Expr, sp.Symbol]) -> dict[sp.Expr, sp.Expr]:
    """The coefficients of a polynomial in the markers, by total delay, and not multiplied out."""
    if not polynomial.has(*markers.values()):
        return {sp.S.Zero: polynomial} if polynomial != 0 else {}
    delays = {marker: delay for delay, marker in markers.items()}
    if polynomial in delays:
        return {delays[polynomial]: sp.S.One}
    total: dict[sp.Expr, sp.Expr] = {} if polynomial.is_Add else {sp.S.Zero: sp.S.One}
    parts = (
        [polynomial.base] * min(int(polynomial.exp), MAX_KINKS + 1) if polynomial.is_Pow else polynomial.args
    )
    for part in parts:
        terms = list(_by_lag(part, markers).items())
        if not polynomial.is_Add:
            terms, total = [(x + y, a * b) for x, a in total.items() for y, b in terms], {}
        for lag, coefficient in terms:
            total[lag] = total.get(lag, 0) + coefficient
    if len(parts) > MAX_KINKS:
        raise TooLarge(f"F has a delayed term to a power above {MAX_KINKS:,}; write it as exp(-d*s)")
    return {lag: c for lag, c in total.items() if c != 0}


def hides_advance(expression: sp.Expr, s: sp.Symbol) -> bool:
    """Whether what multiplies the exponentials grows like one, so that they are no delays.

    In exp(-s) besseli(0, s) the exponential only balances the Bessel function.
    """
    marked, markers = mark_delays(expression, s)
    with balls(512, True, False).active() as ring:
        generic = {u: ring.one / ring.lift(k + 7).sqrt() for k, u in enumerate(markers.values())}
        size = abs(evaluate_in(ring, marked, {s: ring.lift(2**100), **generic}))
        return not size < ring.real.lift(2) ** 1_000_000
