"""How far a figure of a distribution should reach."""

import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any, Protocol

from qlsym.errors import AccuracyError, NotSupported, TooLarge

DIGITS = 6
"""Digits of each plotted value: more than any figure resolves."""

_LONGEST_COUNT = 2**13

Tail = Callable[[list[Any]], list[float]]


class Count(Protocol):
    """What a figure needs of a distribution on 0, 1, 2, ..."""

    def pmf(self, n: Any, *, digits: int) -> Any: ...
    def cdf(self, n: Any, *, digits: int) -> Any: ...
    def sf(self, n: Any, *, digits: int) -> Any: ...
    def pgf(self, z: Any, *, digits: int) -> Any: ...


class Duration(Protocol):
    """What a figure needs of the distribution of a time."""

    def pdf(self, t: Any, *, digits: int) -> Any: ...
    def cdf(self, t: Any, *, digits: int) -> Any: ...
    def sf(self, t: Any, *, digits: int) -> Any: ...
    def lst(self, s: Any, *, digits: int) -> Any: ...
    def mean(self, *, digits: int) -> Any: ...
    def atoms(self, until: Any) -> Sequence[tuple[Any, Any]]: ...


def last_count(dist: Count, log: bool) -> int:
    """The count past which 0.001 is left, or 1e-9 with ``log``; sooner if the tail is heavy."""
    tail = _tail(dist.sf, float(dist.pgf(1, digits=15)))

    def steps(high: int) -> list[int]:
        return [*range(1, high, math.ceil(high / 64)), high]

    body = _reach(tail, 0.1, 4, _LONGEST_COUNT, steps)
    limit = min(_LONGEST_COUNT, (body + 3) * (16 if log else 4))
    return _reach(tail, 1e-9 if log else 1e-3, body, limit, steps)


def last_time(dist: Duration, log: bool) -> Fraction:
    """A round time that leaves out 0.01 of the positive part, or 1e-6 with ``log``; less of a heavy tail."""
    tail = _tail(dist.sf, float(dist.lst(0, digits=15)))
    try:
        mean = float(dist.mean(digits=DIGITS))
    except (AccuracyError, NotSupported):
        mean = math.inf
    if (positive := tail([0])[0]) <= 0:
        return Fraction(1)
    scale = _round(mean / positive) if mean < math.inf else Fraction(1)

    def steps(high: Fraction) -> list[Fraction]:
        return [high * i / 8 for i in range(1, 9)]

    body = _reach(tail, 0.1 * positive, scale, scale * 2**30, steps)
    end = _reach(tail, (1e-6 if log else 1e-2) * positive, body, body * (6 if log else 2), steps)
    return _round(1.15 * end)


def _round(time: float) -> Fraction:
    return Fraction(f"{time:.1e}")


def _tail(sf: Callable[..., Any], mass: float) -> Tail:
    """The share of the finite values that lies beyond each point of a list."""
    digits = DIGITS if mass == 1 else DIGITS + 5
    return lambda points: [(float(value) - (1 - mass)) / mass for value in sf(points, digits=digits)]


def _reach(tail: Tail, left_out: float, start: Any, limit: Any, steps: Callable[[Any], list[Any]]) -> Any:
    """Where only ``left_out`` remains, by doubling and then among ``steps``; or as far as can be computed."""
    end, (rest,) = start, tail([start])
    while rest > left_out:
        if end >= limit:
            return end
        try:
            (rest,) = tail([further := min(2 * end, limit)])
        except (AccuracyError, TooLarge):
            return end
        end = further
    candidates = steps(end)
    return next((x for x, rest in zip(candidates, tail(candidates), strict=True) if rest <= left_out), end)
