"""Quantiles and atoms of a duration, found from its distribution function."""

from __future__ import annotations

from typing import Any, Protocol

import sympy as sp
from flint import arb

from qlsym.arithmetic.balls import Balls, balls
from qlsym.arithmetic.evaluation import evaluate, to_float
from qlsym.arithmetic.rings import Element, Ring
from qlsym.errors import NoClosedForm, TooLarge
from qlsym.inversion import Structure

MOST_ATOMS = 2000
JUMP_BITS = 160


class Duration(Protocol):
    @property
    def structure(self) -> Structure: ...
    @property
    def least(self) -> sp.Expr: ...
    @property
    def unknowns(self) -> frozenset[str]: ...
    def values_in(self, ring: Ring, kind: Any, times: list[sp.Expr]) -> list[Element]: ...


def _possible_atoms(duration: Duration, until: sp.Expr) -> list[sp.Expr]:
    """The sums of the transform's delays up to ``until``, 0 included, in order."""
    found, fresh = {sp.S.Zero}, {sp.S.Zero}
    while fresh:
        fresh = {t + d for t in fresh for d in duration.structure.delays if t + d <= until} - found
        found |= fresh
        if len(found) > MOST_ATOMS:
            raise TooLarge(
                f"there may be more than the limit of {MOST_ATOMS:,} atoms; look at a shorter time"
            )
    return sorted(found)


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


def _rational(x: arb) -> sp.Expr:
    mantissa, exponent = x.mid().man_exp()
    return int(mantissa) * sp.Integer(2) ** int(exponent)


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
        low, high = high, 2 * high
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
    """The secant method inside a bracket where the cdf is continuous. NaN if the sign change is not seen."""

    def excess(*times: arb) -> list[arb]:
        return [
            x - ring.convert(level) for x in duration.values_in(ring, "cdf", [_rational(t) for t in times])
        ]

    older, newer = zip((low, high), excess(low, high), strict=True)
    width = high * arb((1, 24 - ring.prec))
    for step in range(4 * ring.prec):
        slope = (newer[1] - older[1]).mid() / (newer[0] - older[0]).mid()
        t = (newer[0] - newer[1].mid() / slope).mid()
        if not low < t < high or (step % 8 == 7 and abs(t - newer[0]) > (high - low) / 1000):
            t = ((low + high) / 2).mid()
        (value,) = excess(t)
        if value.contains(0) or abs(t - newer[0]) < width:
            width = (width + 4 * abs(value).upper() / abs(slope)).mid()
            if not width < t:
                break
            below, above = excess((t - width).mid(), (t + width).mid())
            return t + arb(0, 2 * width) if below < 0 < above else arb.nan()
        low, high = (t, high) if value < 0 else (low, t)
        older, newer = newer, (t, value)
    return arb.nan()
