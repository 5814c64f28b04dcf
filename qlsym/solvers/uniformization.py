"""A law's transform at a matrix, as a mixture of the powers of a substochastic matrix.

Phases change at the events of one Poisson process that is at least as fast as the fastest phase. The
weights are the probabilities of 0, 1, 2, ... of these events in a service. Under a heavy tail they fall
slowly, and the sum ends because the powers settle instead: they tend to 0, or become geometric, and the
rest of the sum is then one value of the transform.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from math import comb
from operator import add, mul
from typing import Literal

from flint import arb

from qlsym.arithmetic.balls import ground_balls, size_of
from qlsym.arithmetic.matrices import Matrix
from qlsym.arithmetic.rings import Element, InfiniteMoment, Ring
from qlsym.arithmetic.series import SeriesRing, taylor_coefficients
from qlsym.errors import TooLarge

MOST_EVENTS = 1 << 15
STRIDE = 8
MARGIN = 256
"""The factor by which an estimated error exceeds the last terms."""

Events = Callable[[Ring, Element], Element]
"""The generating function of the weights."""


@dataclass(frozen=True)
class Powers:
    """What is known of the powers of a matrix.

    It is a matrix of norm at most 1, plus ``nilpotent``, of which any product with ``index`` factors is 0;
    an ``index`` of None claims nothing. ``limit`` says that the powers do not vanish: the dominant
    eigenvalue is "one", or a "series" that begins with 1.
    """

    index: int | None = None
    nilpotent: Matrix | None = None
    limit: Literal["one", "series"] | None = None


def norm(matrix: Matrix) -> arb:
    """The largest size of a row."""
    sums = [sum((size_of(matrix.ring, x) for x in row), arb(0)) for row in matrix.rows]
    return max(sums, key=arb.upper) if all(x.is_finite() for x in sums) else arb.nan()


def resolved(x: arb) -> arb:
    """What stands out from the rounding errors."""
    return x.mid() if x.mid() > 4 * x.rad() else arb(0)


def uniformized(weights_ring: Ring, events: Events, step: Matrix, known: Powers) -> Matrix:
    """``events(step)``. The error is proved if ``known`` has an index; no weight may then be negative."""
    ring, ground = step.ring, ground_balls(step.ring)
    try:
        whole = events(weights_ring, weights_ring.one)
    except InfiniteMoment:  # the sum of the weights only guides the estimate, and the result may be finite
        whole = weights_ring.one
    weights: list[Element] = []
    # Paterson and Stockmeyer's scheme: two products of matrices serve STRIDE terms.
    small = [Matrix.identity(ring, len(step.rows)), step]
    for n in range(2, STRIDE + 1):
        small.append(small[n // 2] * small[n - n // 2])
    stride, power, total, left, scale = small.pop(), small[0], step * 0, whole, arb(0)
    for count in range(STRIDE, MOST_EVENTS + 1, STRIDE):
        if count > len(weights):
            weights = taylor_coefficients(weights_ring, events, 0, max(64, 2 * len(weights)))
        group = weights[count - STRIDE : count]
        total, power = total + power * reduce(add, map(mul, small, group)), power * stride
        recent = sum((size_of(weights_ring, weight) for weight in group), arb(0))
        left, scale = left - reduce(add, group), scale + recent
        if known.limit:
            following = power * step
            ratio = _dominant(power, following, known)
            size = norm(following - power * ratio)
            weight, spread = size_of(weights_ring, left).upper() * count, resolved(size)
        else:
            size = norm(power)
            weight, spread = resolved(size_of(weights_ring, left)) + resolved(recent), size.mid()
        if not weight * spread > scale.mid() * ground.epsilon:
            break
    else:
        raise TooLarge(
            f"the phases change too often in one service: the limit is {MOST_EVENTS:,} events. Ask for "
            "fewer digits, or use rates that are closer together or a phase-type service law"
        )
    weights = weights[:count]
    if known.limit:
        rest = events(ring, ratio) - ring.polynomial(weights, ratio)
        total = total + power * (rest / ring.power(ratio, count))
    if known.index is None or known.limit:
        ring.estimated("the truncation of a series")
        error = MARGIN * (size_of(weights_ring, left) + recent) * size * (1 + count // ground.prec)
    elif known.nilpotent is None:
        error = size_of(weights_ring, left) * size
    else:
        error = _tail_bound(weights_ring, events, weights, known.index, norm(known.nilpotent))
    noise = _noise(ring, error.upper(), weights_ring, whole)
    return total.map(lambda x: ring.lift(x) + noise, ring)


def _dominant(before: Matrix, power: Matrix, known: Powers) -> Element:
    ring = power.ring
    if known.limit == "one" or not ring.depth:
        return ring.one
    return 1 + (power.total() / before.total()).from_power(1)


def _tail_bound(ring: Ring, events: Events, weights: list[Element], index: int, growth: arb) -> arb:
    """The k-th power has a norm of at most the sum of (k choose j) growth**j, for j below ``index``."""
    error = arb(0)
    for j, moment in enumerate(taylor_coefficients(ring, events, 1, index)):
        summed = sum((weight * comb(k, j) for k, weight in enumerate(weights)), ring.zero)
        error += size_of(ring, moment - summed) * growth.upper() ** j
    return error


def _noise(ring: Ring, error: arb, weights_ring: Ring, whole: Element) -> Element:
    """The element whose coefficients are all within ``error`` of 0, from the first that a weight has."""
    if not isinstance(ring, SeriesRing):
        ball = arb(0, error)
        return ball if ground_balls(ring).scalar is arb else ground_balls(ring).scalar(ball, ball)
    start = whole.start if ring.depth == weights_ring.depth else 0
    return ring.series([_noise(ring.base, error, weights_ring, whole)] * ring.order, start)
