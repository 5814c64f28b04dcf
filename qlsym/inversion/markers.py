"""Splitting a transform into its delayed terms: F(s) = sum over x of exp(-x s) H_x(s).

The transform is evaluated on power series in a marker u, where each delay d counts as a power of u.
The powers are the smallest that keep different total delays apart, so delays such as 1 and 1.37, or 1
and sqrt(2), need about as many terms as there are kinks, however fine their common grid.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any, TypeAlias

import sympy as sp
from flint import acb

from qlsym.arithmetic.balls import Balls
from qlsym.arithmetic.exact import sign_of
from qlsym.arithmetic.laurent import LostOrder
from qlsym.arithmetic.rings import Element, Ring
from qlsym.arithmetic.series import SeriesRing
from qlsym.errors import AccuracyError
from qlsym.inversion.sampling import Sampler

Transform: TypeAlias = Callable[[Ring, Any], Sequence[Any]]

MAX_TERMS = 4000


def common_grid(delays: Sequence[sp.Expr]) -> sp.Expr | None:
    """The largest g of which every delay is a whole multiple, if there is one."""
    ratios = [d / delays[0] for d in delays]
    return delays[0] * reduce(sp.gcd, ratios) if all(r.is_Rational for r in ratios) else None


class Marked(SeriesRing):
    """Series in which ``delay(d)`` turns exp(-d s) into a power of the marker."""

    def __init__(self, base: Balls, order: int, powers: Mapping[sp.Expr, int], s: acb) -> None:
        super().__init__(base, order)
        self.powers, self.s = powers, s

    def delay(self, duration: sp.Expr) -> Element:
        if duration.is_zero:
            return self.one
        if duration not in self.powers:
            raise AccuracyError(f"the transform holds a delay of {duration} that its structure does not list")
        return self.series([(self.s * self.base.convert(duration)).exp()], self.powers[duration])


@dataclass(frozen=True)
class Marking:
    """The power of the marker for each delay, and the total delay for each power up to the time ``reach``."""

    powers: dict[sp.Expr, int]
    lags: dict[int, sp.Expr]
    reach: sp.Expr

    @classmethod
    def of(cls, delays: Sequence[sp.Expr], latest: sp.Expr) -> "Marking | None":
        """The shortest marking up to ``latest``, or None past ``MAX_TERMS`` terms."""
        grid, shortest = common_grid(delays), min(delays)
        steps = math.inf if grid is None else int(sp.floor(latest / grid)) + 1
        if latest / shortest > MAX_TERMS:
            return None
        ratios, span = [float(d / shortest) for d in delays], float(latest / shortest)
        scale = 1
        while scale * max(span, 1) < min(steps - 1, MAX_TERMS):
            powers = [round(scale * ratio) for ratio in ratios]
            if (lags := _distinct_sums(delays, powers, latest)) is not None:
                return cls(dict(zip(delays, powers, strict=True)), lags, latest)
            scale += 1 + scale // 32
        if grid is None or steps > MAX_TERMS:
            return None
        return cls({d: int(d / grid) for d in delays}, {k: k * grid for k in range(int(steps))}, latest)

    @property
    def order(self) -> int:
        return max(self.lags) + 1

    def elapsed(self, time: sp.Expr) -> dict[int, sp.Expr]:
        """For each term that has begun at ``time``, by its position, how long ago it did."""
        ages = {position: time - lag for position, lag in enumerate(self.lags.values())}
        signs = {position: sign_of(age) for position, age in ages.items()}
        return {position: ages[position] * sign for position, sign in signs.items() if sign in (0, 1)}

    def terms(self, transform: Transform) -> Sampler:
        """The H_x of the first transform in the order of ``lags``, then those of the second, and so on."""
        order = self.order

        def function(base: Balls, s: acb) -> list[acb]:
            nonlocal order
            while order < 20 * self.order + 500:
                ring = Marked(base, order, self.powers, s)
                try:
                    series = [ring.lift(x) for x in transform(ring, ring.lift(s))]
                    terms = [x[k] for x in series for k in self.lags]
                except LostOrder as lost:
                    order += max(lost.missing, (order - self.order) // 2)
                    continue
                strays = (x[k] for x in series for k in range(x.start, self.order) if k not in self.lags)
                if not all(stray.contains(0) for stray in strays if stray.is_finite()):
                    raise AccuracyError("the transform is not a power series in the delays that it lists")
                return terms
            raise AccuracyError("a denominator of the transform is zero to every order in its delays", 0)

        return Sampler(function)


def _distinct_sums(
    delays: Sequence[sp.Expr], powers: list[int], latest: sp.Expr
) -> dict[int, sp.Expr] | None:
    """The total delay of each power that a sum up to ``latest`` can have; None if two sums share one."""
    top = int(max(sp.floor(latest * power / delay) for power, delay in zip(powers, delays, strict=True)))
    sums = {0: sp.S.Zero}
    for power in range(top + 1):
        for delay, step in zip(delays, powers, strict=True):
            if power in sums and power + step <= top:
                total = sums[power] + delay
                if sums.setdefault(power + step, total) != total:
                    return None
    return dict(sorted(sums.items()))
