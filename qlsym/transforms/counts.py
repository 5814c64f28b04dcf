"""Distributions on 0, 1, 2, ..., given by their probability generating function."""

from __future__ import annotations

from abc import abstractmethod
from itertools import accumulate
from math import comb, factorial
from typing import Any

import sympy as sp
from flint import arb
from sympy.functions.combinatorial.numbers import stirling

from qlsym.arithmetic.evaluation import evaluate, value_at
from qlsym.arithmetic.exact import integer, is_sequence, probability, real, sign_of
from qlsym.arithmetic.named import unfold
from qlsym.arithmetic.rings import Element, Ring
from qlsym.arithmetic.series import taylor_coefficients
from qlsym.arithmetic.symbols import Symbols
from qlsym.errors import ModelError, NoClosedForm, TooLarge
from qlsym.transforms.distribution import Distribution, answer, arguments

LARGEST_COUNT = 200_000


class CountDistribution(Distribution):
    """The law of a count. Probabilities are the series of its PGF at 0, and moments the series at 1."""

    @abstractmethod
    def pgf_in(self, ring: Ring, z: Element) -> Element:
        """E[z**X], for z in any ring."""

    @property
    def largest(self) -> int | None:
        """A value that the count never exceeds, if there is one."""
        return None

    def probabilities_in(self, ring: Ring, count: int) -> list[Element]:
        """P(X = n) for n below ``count``."""
        return taylor_coefficients(ring, self.pgf_in, 0, count)

    def binomial_moments_in(self, ring: Ring, order: int) -> list[Element]:
        """E[X choose k] for k up to ``order``."""
        return taylor_coefficients(ring, self.pgf_in, 1, order + 1)

    def moments_in(self, ring: Ring, order: int) -> list[Element]:
        falling = [
            ring.abridge(b * factorial(j)) for j, b in enumerate(self.binomial_moments_in(ring, order))
        ]
        return [
            sum((falling[j] * int(stirling(n, j)) for j in range(n + 1)), ring.zero) for n in range(order + 1)
        ]

    def factorial_moment_in(self, ring: Ring, order: int) -> Element:
        return self.binomial_moments_in(ring, order)[order] * factorial(order)

    def pgf(self, z: Any, *, digits: int | None = None, certified: bool = False) -> Any:
        """The generating function E[z**X], continued analytically where its series diverges.

        >>> from qlsym import Exponential, Poisson, Queue
        >>> Queue(Poisson("lambda"), Exponential("mu")).length().pgf("z")
        (-lambda + mu)/(-lambda*z + mu)
        """
        points = arguments(z, "z")

        def value(ring: Ring, point: sp.Expr) -> Element:
            if point == 0:
                return self.probabilities_in(ring, 1)[0]
            if point == 1:
                return self.binomial_moments_in(ring, 0)[0]
            return value_at(ring, self.pgf_in, ring.convert(point))

        return answer(z, points, lambda r: [value(r, x) for x in points], self.unknowns, digits, certified)

    def _known_up_to(self, ring: Ring, counts: list[int]) -> list[Element]:
        """The probabilities as far as the largest of ``counts`` that is in the support."""
        inside = [n for n in counts if n >= 0 and (self.largest is None or n <= self.largest)]
        if max(inside, default=0) > LARGEST_COUNT:
            raise TooLarge(
                f"n is past its limit of {LARGEST_COUNT:,}; the tail's asymptotic form serves there"
            )
        return self.probabilities_in(ring, max(inside) + 1) if inside else []

    def pmf(self, n: Any, *, digits: int | None = None, certified: bool = False) -> Any:
        """P(X = n). A symbolic n needs a rational generating function.

        >>> from qlsym import Deterministic, Poisson, Queue
        >>> Queue(Poisson(0.5), Deterministic(1)).length().pmf(10, digits=20)
        5.8044080616675148124e-6
        """
        if digits is None and not certified and not is_sequence(n) and (index := real(n, "n")).free_symbols:
            return _general_term(self, index)
        counts = arguments(n, "n", lambda x, name: integer(x, name, None))

        def compute(ring: Ring) -> list[Element]:
            known = self._known_up_to(ring, counts)
            return [known[k] if 0 <= k < len(known) else ring.zero for k in counts]

        return answer(n, counts, compute, self.unknowns, digits, certified)

    def _cumulative_in(self, ring: Ring, counts: list[int]) -> list[Element]:
        short = [k for k in counts if self.largest is None or k < self.largest]
        sums = list(accumulate(self._known_up_to(ring, short)))
        return [ring.zero if k < 0 else sums[k] if k < len(sums) else ring.one for k in counts]

    def cdf(self, n: Any, *, digits: int | None = None, certified: bool = False) -> Any:
        """P(X <= n)."""
        counts = arguments(n, "n", _floor)
        return answer(n, counts, lambda r: self._cumulative_in(r, counts), self.unknowns, digits, certified)

    def sf(self, n: Any, *, digits: int | None = None, certified: bool = False) -> Any:
        """P(X > n), with all its digits however small it is."""
        counts = arguments(n, "n", _floor)

        def compute(ring: Ring) -> list[Element]:
            return [1 - below for below in self._cumulative_in(ring, counts)]

        return answer(n, counts, compute, self.unknowns, digits, certified)

    def quantile(self, p: Any, *, digits: int | None = None, certified: bool = False) -> Any:
        """The least n in the support with P(X <= n) >= p, as an integer; ``sympy.oo`` if there is none.

        >>> from qlsym import Geometric
        >>> Geometric(0.5).quantile([0.75, 0.99])
        [2, 7]
        """
        found = [self._quantile(level, certified) for level in arguments(p, "p", numeric_probability)]
        found = [arb(int(n)) if certified and n is not sp.oo else n for n in found]
        return found if is_sequence(p) else found[0]

    def _quantile(self, level: sp.Expr, certified: bool) -> sp.Expr:
        def reaches(n: int) -> bool:
            def excess(ring: Ring) -> list[Element]:
                return [self._cumulative_in(ring, [n])[0] - ring.convert(level)]

            (value,) = evaluate(excess, self.unknowns, 1, certified)
            return bool(value > 0 if level == 0 else value >= 0)

        if self.largest is None and not mass_exceeds(self, level):
            return sp.oo
        low, high = -1, 1
        while not reaches(high):
            low, high = high, 2 * high
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (low, middle) if reaches(middle) else (middle, high)
        return sp.Integer(high)

    def plot(self, ax: Any = None, **options: Any) -> Any:
        """Draw the probabilities on a Matplotlib ``Axes``, and return it. ``log=True`` shows the tail."""
        from qlsym.display.plots import plot_count

        return plot_count(self, ax, **options)


class FiniteCount(CountDistribution):
    """A count with a ``largest`` value, given by its probabilities."""

    @abstractmethod
    def probabilities_in(self, ring: Ring, count: int) -> list[Element]: ...

    def _all_in(self, ring: Ring) -> list[Element]:
        assert self.largest is not None
        return self.probabilities_in(ring, self.largest + 1)

    def pgf_in(self, ring: Ring, z: Element) -> Element:
        return ring.polynomial(self._all_in(ring.real), z)

    def binomial_moments_in(self, ring: Ring, order: int) -> list[Element]:
        return [ring.one, *binomial_moments(ring, self._all_in(ring), order)[1:]]


def binomial_moments(ring: Ring, weights: list[Element], order: int) -> list[Element]:
    """The sums of ``weights[n] * (n choose k)``, for k up to ``order``."""
    return [
        sum((p * comb(n, k) for n, p in enumerate(weights) if n >= k), ring.zero) for k in range(order + 1)
    ]


def numeric_probability(value: Any, name: str) -> sp.Expr:
    level = probability(value, name)
    if not level.is_number:
        raise NoClosedForm(f"a quantile has no formula in {level}: substitute a number for it")
    return level


def mass_exceeds(distribution: Distribution, level: sp.Expr) -> bool:
    """Whether the probability of a finite value is more than ``level``."""

    def excess(ring: Ring) -> list[Element]:
        return [distribution.moments_in(ring, 0)[0] - ring.convert(level)]

    return level != 1 and sign_of(evaluate(excess, distribution.unknowns, 1)[0]) == 1


def _floor(value: Any, name: str) -> int:
    point = real(value, name)
    if not point.is_number:
        raise NoClosedForm(f"there is no formula in {point} here: substitute a whole number for it")
    return int(sp.floor(point))


def _general_term(distribution: CountDistribution, n: sp.Expr) -> sp.Expr:
    """P(X = n) for all n >= 0, by partial fractions."""
    if n.is_integer is False:
        raise ModelError(f"n must be a whole number, not {n}")
    z = sp.Dummy("z")
    pgf = unfold(distribution.pgf(z))
    if pgf.is_rational_function(z):
        above, below = (sp.Poly(part, z) for part in sp.fraction(sp.cancel(pgf)))
        whole, rest = above.div(below)
        poles = sp.roots(below, cubics=False, quartics=False)
        if len(poles) == below.degree():
            weight = -rest.as_expr() / (z * below.diff(z).as_expr())
            tidy = Symbols()
            terms = [tidy.export(tidy.convert(weight.subs(z, pole))) * (1 / pole) ** n for pole in poles]
            return sp.Add(*terms, *(c * sp.KroneckerDelta(n, k) for (k,), c in whole.terms()))
    raise NoClosedForm(f"these probabilities have no formula in {n}: substitute a whole number for it")
