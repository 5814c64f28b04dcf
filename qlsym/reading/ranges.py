"""Evenly spaced exact numbers, in the three ways that text can ask for them."""

from typing import Any

import sympy as sp

from qlsym.errors import ParseError, TooLarge
from qlsym.reading.names import plain

MAX_RANGE = 100_000


def interval(first: Any, last: Any, step: Any = None) -> list[Any]:
    """``first..last by step``, with both ends. Without a step the ends must be whole steps apart."""
    first, last, stride = _rationals(first, last, 1 if step is None else step)
    if step is None and not (last - first).is_Integer:
        raise ParseError(f"the range from {first} to {last} needs a step, as in 0.1..0.9 by 0.1")
    return _progression(first, stride, sp.floor((last - first) / stride) + 1 if stride else 0)


def python_range(start: Any, stop: Any = None, step: Any = 1) -> list[Any]:
    """As Python's ``range``, without the end, and with fractions too."""
    start, stop, step = _rationals(*((0, start) if stop is None else (start, stop)), step)
    return _progression(start, step, sp.ceiling((stop - start) / step) if step else 0)


def linspace(start: Any, stop: Any, num: Any) -> list[Any]:
    """``num`` evenly spaced numbers, with both ends."""
    start, stop, num = _rationals(start, stop, num)
    if not num.is_Integer or num < 2:
        raise ParseError(f"linspace needs a whole number of points, 2 or more, not {num}")
    return _progression(start, (stop - start) / (num - 1), num)


def _rationals(*values: Any) -> list[sp.Rational]:
    for value in values:
        if not isinstance(value, int | sp.Rational):
            raise ParseError(f"a range is made of plain numbers, not {value}")
    return [sp.Rational(value) for value in values]


def _progression(start: sp.Rational, step: sp.Rational, count: Any) -> list[Any]:
    if count > MAX_RANGE:
        raise TooLarge(f"a range may have {MAX_RANGE:,} values; take longer steps")
    if count < 1:
        raise ParseError("this range is empty")
    start, step = plain(start), plain(step)
    return [plain(start + index * step) for index in range(int(count))]
