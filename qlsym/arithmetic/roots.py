"""The roots in the unit disc of z**K = A(z), for a probability generating function A, perhaps discounted.

A chain that steps down by at most K has K such roots. For K = 1 the root is the transform of the time
to come down one level. For K > 1 the roots may crowd or coincide, so numerical work never separates
them: it uses the polynomial that has them as its zeros, z**K - (g[0] + ... + g[K-1] z**(K-1)), where
g[j] is the probability that the chain, started at K, first enters {0, ..., K - 1} at j.

Both are least solutions of a fixed-point equation with nonnegative coefficients, for which Newton's
method from zero always converges (Etessami and Yannakakis, 2009).
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

from flint import arb

from qlsym.arithmetic.balls import Balls, ground_balls, size_of
from qlsym.arithmetic.laurent import Series
from qlsym.arithmetic.matrices import Matrix
from qlsym.arithmetic.rings import Element, Ring
from qlsym.arithmetic.series import SeriesRing, expand, taylor_coefficients
from qlsym.errors import AccuracyError, TooLarge

Function: TypeAlias = Callable[[Ring, Element, Sequence[Element]], Element]
"""``(ring, z, parameters) -> A(z)``. The parameters, such as s, lie in the ring or below it."""

MOST_TERMS = 1 << 18
NEARLY_PROPER = 1e-6


def newton(
    ring: Ring, correction: Callable[[Ring, list[Element]], list[Element]], size: int
) -> list[Element]:
    """Newton's method from zero, on balls or on series of balls. The radii are the last correction's size.

    A series is solved to one term first, and then to twice as many at a time.
    """
    if isinstance(ring, SeriesRing) and ring.order > 1:
        coarse = newton(ring.with_order((ring.order + 1) // 2), correction, size)
        guess = [ring.resized(x) for x in coarse]
    else:
        guess = [ring.zero] * size
    ground = ground_balls(ring)
    for _ in range(ground.prec + 50):
        guess = [ring.map(lambda c: c.mid(), x) for x in guess]
        if isinstance(ring, SeriesRing):
            guess = [ring.resized(x) for x in guess]
        steps = correction(ring, guess)
        moves = [c for step in steps for c in ring.scalars(step)]
        # A step within its own rounding error, or NaN, is all that this precision can give.
        if not any(abs(c.mid()) > 8 * c.rad() for c in moves):
            return [
                x + ring.map(lambda c: ground.widen(c, c), step) for x, step in zip(guess, steps, strict=True)
            ]
        guess = [x + step for x, step in zip(guess, steps, strict=True)]
    raise AccuracyError("the equation of the busy period has no root here: the transform diverges", 0)


def least_root(ring: Ring, function: Function, parameters: Sequence[Element]) -> Element:
    """The root of z = A(z) nearest zero, on balls or series of balls."""
    ring.estimated("a root found by Newton's method")

    def correction(inner: Ring, guess: list[Element]) -> list[Element]:
        value, slope = taylor_coefficients(inner, lambda r, z: function(r, z, parameters), guess[0], 2)
        noise = inner.map(lambda c: ground_balls(inner).widen(c, c * ground_balls(inner).epsilon), guess[0])
        return [(value - noise) / (1 - slope)]

    return newton(ring, correction, 1)[0]


def lift_root(
    ring: SeriesRing, function: Function, parameters: Sequence[Element], root: Element, degree: int
) -> Element:
    """The series of a simple root of z**degree = A(z), from its constant term, a term at a time."""
    base, constants = ring.base, [ring.lift(p)[0] for p in parameters]

    def residual(inner: Ring, z: Element, values: Sequence[Element]) -> Element:
        return inner.power(z, degree) - function(inner, z, values)

    coefficients = [root]
    if ring.order > 1:
        slope = base.name("delta", expand(base, lambda r, z: residual(r, z, constants), root, 2)[1])
    for k in range(1, ring.order):

        def defect(inner: SeriesRing, _: Element, known: list[Element] = coefficients) -> Element:
            return residual(inner, inner.series(known), [inner.resized(ring.lift(p)) for p in parameters])

        coefficients.append(base.abridge(-expand(base, defect, 0, k + 1)[k] / slope))
    return ring.series(coefficients, 0, ring.order)


@dataclass(frozen=True)
class Truncation:
    """The Taylor polynomial of a generating function, and a bound on the sum of the terms left out."""

    poly: Any
    error: arb


def truncated(ring: Ring, function: Callable[[Ring, Element], Element], nonnegative: bool) -> Truncation:
    """All the coefficients of a generating function that matter at this precision.

    What is left out is the value at 1 less the sum of the rest: a proved bound for ``nonnegative``
    coefficients, and otherwise, together with the size of the last ones, an estimate.
    """
    ground, length, total = ground_balls(ring), 32, function(ring, ring.one)
    if not nonnegative:
        ring.estimated("the truncation of a series")

    while length <= MOST_TERMS:
        poly = expand(ring, function, 0, length).as_poly(length)
        sizes = [size_of(ring, poly[k]) for k in range(length)]
        error, scale = size_of(ring, total - sum(poly.coeffs(), ring.zero)), sum(sizes, arb(0))
        if not nonnegative:
            error += sum(sizes[7 * length // 8 :], arb(0))
        if not error.mid() > (scale * ground.epsilon).mid() + 4 * error.rad():
            # What the doubling computed beyond the need goes into the bound as well.
            dropped = arb(0)
            while length > 1 and dropped + sizes[length - 1] < scale * ground.epsilon:
                length -= 1
                dropped += sizes[length]
            return Truncation(poly.truncate(length), (error + dropped).upper())
        length *= 2
    raise TooLarge(
        f"the arrivals during one service need more than {MOST_TERMS:,} terms at this precision: "
        "ask for fewer digits, or use a law with a lighter tail"
    )


@dataclass(frozen=True)
class InnerFactor:
    """The monic polynomial whose zeros are the K roots in the unit disc."""

    ring: Ring
    entries: list[Element]

    @property
    def poly(self) -> Any:
        return self.ring.poly([*(-g for g in self.entries), self.ring.one])

    def terms_to_settle(self) -> float:
        """After how many terms the weights with which ``quotient`` looks ahead are below the precision."""
        size = sum(map(abs, self.entries), arb(0))
        if not 0 < size < 0.9:
            return math.inf
        steps = (ground_balls(self.ring).prec + 8) * math.log(2) / -float(size.log())
        return len(self.entries) * (math.ceil(steps) + 1)

    def quotient(self, multiple: Series, series: SeriesRing, extra: int) -> Series:
        """A series of balls that the factor divides, divided from the top down, which is stable.

        It is known to ``extra`` more terms than ``series`` holds, and those beyond are taken to be no larger.
        """
        ground, poly = ground_balls(self.ring), multiple.as_poly(min(multiple.order, series.order + extra))
        error = ground.lift(ground.epsilon * sum(map(abs, poly.coeffs()), arb(1)))
        found = divmod(poly, self.poly)[0]
        return series.series([ground.widen(found[k], error) for k in range(series.order)], 0, series.order)

    def remainder(self, series: Truncation) -> list[Element]:
        """Where a chain whose state has this generating function first enters {0, ..., K - 1}."""
        ground, rest = ground_balls(self.ring), divmod(series.poly, self.poly)[1]
        widened = lambda c: ground.widen(c, ground.lift(series.error))  # noqa: E731
        return [self.ring.map(widened, rest[j]) for j in range(len(self.entries))]


def inner_factor(ring: Ring, step: Truncation, degree: int, is_proper: bool) -> InnerFactor:
    """The factor of z**degree - A(z) inside the unit disc.

    ``is_proper`` says that A is a probability generating function with mean at most ``degree``, on real
    balls. The enclosure is then proved.
    """

    def system(inner: Ring, g: list[Element]) -> tuple[Matrix, Matrix]:
        """The defect A mod factor - g, and the identity minus its Jacobian."""
        factor = InnerFactor(inner, g).poly
        quotient, rest = divmod(_resized(inner, step.poly), factor)
        row, rows = divmod(inner.poly([inner.one]) - quotient, factor)[1], []
        for _ in range(degree):
            rows.append([row[j] for j in range(degree)])
            row = divmod(row.left_shift(1), factor)[1]
        noisy = InnerFactor(inner, g).remainder(
            Truncation(rest, step.error + ground_balls(inner).epsilon / 4)
        )
        return Matrix(inner, [[r - x for r, x in zip(noisy, g, strict=True)]]), Matrix(inner, rows)

    def correction(inner: Ring, g: list[Element]) -> list[Element]:
        defect, jacobian = system(inner, g)
        if is_proper and (missing := 1 - sum(g, inner.zero)) < NEARLY_PROPER:
            # Near saturation the root is almost double. That g sums to 1 restores quadratic convergence.
            for row in jacobian.rows:
                row[0] += 1
            defect.rows[0][0] += missing
        return (defect / jacobian).rows[0]

    entries = newton(ring, correction, degree)
    if not is_proper:
        ring.estimated("roots found by Newton's method")
        return InnerFactor(ring, entries)
    assert isinstance(ring, Balls)
    middle = [x.mid() for x in entries]
    defect, jacobian = system(ring, middle)
    margin = 4 * (max(abs(x).upper() for x in defect.rows[0]) + ring.epsilon)
    push = (Matrix(ring, [[margin] * degree]) / jacobian).rows[0]
    return InnerFactor(
        ring, _enclosure(ring, step, [(x - d).mid() for x, d in zip(middle, push, strict=True)])
    )


def _resized(ring: Ring, poly: Any) -> Any:
    """A polynomial with its coefficients cut to the order of ``ring``."""
    return ring.poly([ring.resized(c) for c in poly.coeffs()]) if isinstance(ring, SeriesRing) else poly


def _enclosure(ring: Balls, step: Truncation, candidate: list[arb]) -> list[arb]:
    """Balls proved to hold g, from a candidate for a lower bound; NaN if the proof fails.

    The map g -> A mod factor is monotone and keeps subprobability vectors. From one that it does not
    decrease, its iterates rise to a fixed point, and the only such point is g, which sums to 1.
    """
    lower = [x if x > 0 else ring.zero for x in candidate]
    image = divmod(step.poly, InnerFactor(ring, lower).poly)[1]
    slack = 1 - sum(lower, ring.zero)
    if slack >= 0 and all(x.is_zero() or image[j] >= x for j, x in enumerate(lower)):
        return [x.union(x + slack) for x in lower]
    return [arb.nan()] * len(lower)
