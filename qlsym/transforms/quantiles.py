"""Quantiles and atoms of a duration, found from its distribution function."""

from __future__ import annotations

import math
from typing import Any, Protocol

import sympy as sp
from flint import arb

from qlsym.arithmetic.balls import Balls, balls
from qlsym.arithmetic.evaluation import evaluate
from qlsym.arithmetic.precision import to_float
from qlsym.arithmetic.rings import Element, Ring
from qlsym.errors import NoClosedForm, TooLarge
from qlsym.inversion import Structure
from qlsym.inversion.sampling import fraction

MOST_ATOMS = 2000
JUMP_BITS = 160
SAMPLES = 10


class Duration(Protocol):
    @property
    def structure(self) -> Structure: ...
    @property
    def least(self) -> sp.Expr: ...
    @property
    def head_start(self) -> sp.Expr: ...
    @property
    def unknowns(self) -> frozenset[str]: ...
    def values_in(self, ring: Ring, kind: Any, times: list[sp.Expr]) -> list[Element]: ...


def _possible_atoms(duration: Duration, until: sp.Expr) -> list[sp.Expr]:
    """The sums of the transform's delays less the head start, up to ``until``, 0 included, in order."""
    found, fresh = {-duration.head_start}, {-duration.head_start}
    while fresh:
        fresh = {t + d for t in fresh for d in duration.structure.delays if t + d <= until} - found
        found |= fresh
        if len(found) > MOST_ATOMS:
            raise TooLarge(
                f"there may be more than the limit of {MOST_ATOMS:,} atoms; look at a shorter time"
            )
    return [sp.S.Zero, *sorted(t for t in found if t > 0)]


def find_atoms(duration: Duration, until: sp.Expr) -> list[tuple[sp.Expr, sp.Expr]]:
    if duration.unknowns or not until.is_number:
        raise NoClosedForm(
            f"atoms need numbers: give values to {', '.join(sorted(duration.unknowns)) or until}"
        )
    times, ring = _possible_atoms(duration, until), balls(JUMP_BITS, False, False)
    before = [t * (1 - sp.Rational(1, 2 ** (JUMP_BITS - 30))) for t in times[1:]]
    with ring.active():
        values = duration.values_in(ring, "cdf", times + before)
        jumps = [at - below for at, below in zip(values, [0, *values[len(times) :]], strict=False)]
    return [(t, to_float(jump, 15)) for t, jump in zip(times, jumps, strict=True) if jump > 1e-15]


def find_quantile(duration: Duration, ring: Ring, level: sp.Expr) -> Element:
    """The least t at which the cdf reaches ``level``: an atom exactly, and otherwise an enclosure."""
    if duration.unknowns:
        raise NoClosedForm("a quantile has no closed form")

    def reaches(t: sp.Expr) -> bool:
        def excess(inner: Ring) -> list[Element]:
            return [duration.values_in(inner, "cdf", [t])[0] - inner.convert(level)]

        return bool(evaluate(excess, (), 1, isinstance(ring, Balls) and ring.certify)[0] >= 0)

    if level == 0 or reaches(sp.S.Zero):
        return ring.convert(duration.least)
    if level == 1 or not reaches(sp.oo):
        return sp.oo
    # An odd starting point keeps the search off the times where the cdf could equal the level exactly.
    low, high = sp.S.Zero, sp.Rational(1031, 1024)
    while not reaches(high):
        low, high = high, (2 if duration.structure.delays else 4) * high
    candidates = [t for t in _possible_atoms(duration, high) if t > low]
    while candidates:
        middle = len(candidates) // 2
        if reaches(candidates[middle]):
            high, candidates = candidates[middle], candidates[:middle]
        else:
            low, candidates = candidates[middle], candidates[middle + 1 :]
    if not high.is_Rational or high.p % 1031:
        bits = max(JUMP_BITS, ring.prec if isinstance(ring, Balls) else 0)
        if not reaches(high * (1 - sp.Rational(1, 2**bits))):
            return ring.convert(high)
    if not isinstance(ring, Balls):
        raise NoClosedForm("a quantile has no closed form")
    while low == 0:
        low, high = (low, high / 16) if reaches(high / 16) else (high / 16, high)
    return _refine(duration, ring, level, ring.convert(low), ring.convert(high))


def _refine(duration: Duration, ring: Balls, level: sp.Expr, low: arb, high: arb) -> arb:
    """Narrow a bracket in which the cdf is continuous; the result is a bracket whose signs were seen.

    An inversion serves several times as cheaply as one, so each round samples a window, and inverse
    interpolation chooses the next. The early rounds need few bits.
    """
    window, finest = (low, high), low * arb((1, 26 - ring.prec))
    bits = min(ring.prec, 64)
    for _ in range(ring.prec):
        step = (window[1] - window[0]) / (SAMPLES - 1)
        times = [(window[0] + k * step).mid() for k in range(SAMPLES)]
        with ring.real.with_prec(bits).active() as rough:
            found = duration.values_in(rough, "cdf", [fraction(t) for t in times])
        excess = [value - ring.convert(level) for value in found]
        before = high - low
        low = max([low, *(t for t, x in zip(times, excess, strict=True) if x < 0)])
        high = min([high, *(t for t, x in zip(times, excess, strict=True) if x > 0)])
        if high - low < 4 * finest:
            break
        if any(x.contains(0) for x in excess) and high - low > before / 2:
            if bits == ring.prec:
                break
            bits = min(ring.prec, 2 * bits)
        guess, rival = (_inverse_interpolation(times[k:], excess[k:]) for k in (0, 1))
        noise = max(x.rad() for x in excess) * (times[-1] - times[0]) / abs(excess[-1] - excess[0]).mid()
        reach = max((4 * (abs(guess - rival) + noise)).upper(), finest.upper())
        window = (low, high)
        if guess - reach > low and guess + reach < high:
            window = (guess - reach).mid(), (guess + reach).mid()
        known = -float(((window[1] - window[0]) / high).log()) / math.log(2)
        bits = max(bits, min(ring.prec, 32 * math.ceil((SAMPLES * known + 30) / 32)))
    return low.union(high)


def _inverse_interpolation(times: list[arb], values: list[arb]) -> arb:
    """Where the polynomial through these points, taken as a function of the value, puts the value 0."""
    table, heights = list(times), [x.mid() for x in values]
    for gap in range(1, len(table)):
        table = [
            (heights[i + gap] * table[i] - heights[i] * table[i + 1]) / (heights[i + gap] - heights[i])
            for i in range(len(table) - 1)
        ]
    return table[0].mid() if table[0].is_finite() else times[0]
