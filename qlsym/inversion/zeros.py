"""Telling a value that is exactly 0 from one that is only small, in a transform with delays.

Between two kinks the original is analytic, and it vanishes there if the terms begun so far add up to an
entire function: before a delay, between atoms, or past the end of the support. Each test is made at
generic points and relative to the terms' own size, so that a far tail is not mistaken for 0.
"""

import math
from collections.abc import Sequence

import sympy as sp
from flint import acb, arb, ctx

from qlsym.errors import AccuracyError
from qlsym.inversion.markers import Marking
from qlsym.inversion.sampling import Sampler, ball
from qlsym.inversion.terms import Terms

ZERO_BITS = 320
"""A quantity this many bits below its own ingredients is taken to vanish."""

PATIENCE = 150
"""The costly tests wait until the precision has passed this many bits without showing a digit."""

EARLY = 24
"""A gap in the support is looked for among this many terms."""

MAX_NODES = 1500


def is_doubtful(value: arb) -> bool:
    """Whether a ball may be 0, and may not."""
    return value.contains(0) and not value.is_zero()


def with_zeros(
    terms: Terms, whole: Sampler, times: Sequence[sp.Expr], rows: Sequence[list[arb]], bits: int
) -> list[list[arb]]:
    """The ``rows`` of values at ``times``, with those that vanish made exact.

    ``whole`` is the transform of which ``terms`` are the first. A time past ``terms.marking.reach`` is
    judged only if there are no others.
    """
    probe = _Probe(terms, whole, bits)
    return [
        [arb(0) if is_doubtful(v) and probe.vanishes(i, t) else v for i, v in enumerate(row)]
        for t, row in zip(times, rows, strict=True)
    ]


class _Probe:
    """The terms at two generic points."""

    def __init__(self, terms: Terms, whole: Sampler, bits: int) -> None:
        self.terms, self.bits, self.patient = terms, bits, bits > PATIENCE
        self.prec = 8 * ZERO_BITS + 2 * bits if self.patient else ZERO_BITS
        self.entire: dict[tuple[int, int], bool] = {}
        with ctx.workprec(self.prec):
            s, other = terms.generic_point(1), terms.generic_point(2)
            self.here, self.there = (terms.split(terms.sample(x, self.prec)) for x in (s, other))
            delays = [(-s * ball(lag)).exp() for lag in terms.marking.lags.values()]
            sums = (sum(map(acb.__mul__, row, delays), acb(0)) for row in self.here)
            self.complete = list(map(acb.overlaps, sums, whole(s, self.prec)))

    def vanishes(self, index: int, time: sp.Expr) -> bool:
        """Whether the original is 0 from ``time`` on for a while, or is 0 up to it and sets out from 0."""
        ages = self.terms.marking.elapsed(time)
        if self._cancel(index, time, list(ages)):
            return True
        fresh = [index * self.terms.count + position for position, age in ages.items() if age == 0]
        return (
            bool(fresh)
            and self._cancel(index, time, [position for position, age in ages.items() if age != 0])
            and all(value.is_zero() for value in self.terms.beginnings(fresh, self.bits))
        )

    def _cancel(self, index: int, time: sp.Expr, begun: list[int]) -> bool:
        """Whether the terms at the positions ``begun`` add up to an entire function."""
        marking, here, there = self.terms.marking, self.here[index], self.there[index]
        present = [position for position, term in enumerate(here) if term != 0]
        ended = self.patient and self.complete[index] and set(present) <= set(begun)
        if time > marking.reach and not ended:
            return False
        if all(self._is_constant(here[position], there[position]) for position in begun):
            return True
        counted = [position for position in begun if position in present]
        if not counted or not (ended or (self.patient and len(counted) <= EARLY)):
            return False
        if (key := (index, len(counted))) not in self.entire:
            self.entire[key] = self._is_entire(index, counted)
        return self.entire[key]

    def _is_constant(self, a: acb, b: acb) -> bool:
        """Whether a term is nothing or an impulse. One lost in its rounding errors counts only later."""
        return a.overlaps(b) and (self.patient or a.is_zero() or a.rel_accuracy_bits() > self.prec // 2)

    def _is_entire(self, index: int, positions: list[int]) -> bool:
        """Whether Cauchy's integral of the sum of these terms vanishes, beside the smallest of them."""
        full = self.terms.marking
        lags = dict(list(full.lags.items())[p] for p in positions)
        growth = float(2 * self.terms.extent * max(lags.values()))
        count, bits = math.ceil(0.6 * ZERO_BITS + 2 * growth), ZERO_BITS + math.ceil(4 * growth) + 32
        if self.terms.structure.rate is None or count > MAX_NODES:
            return False
        earlier = {power: lag for power, lag in full.lags.items() if power <= max(lags)}
        short = Terms(self.terms.transform, self.terms.structure, Marking(full.powers, earlier, full.reach))
        with ctx.workprec(bits):
            radius, delays = 2 * ball(short.extent).mid(), [ball(lag) for lag in lags.values()]

            def delayed(s: acb) -> list[acb]:
                row = short.split(short.sample(s, bits))[index]
                return [row[p] * (-s * x).exp() for p, x in zip(positions, delays, strict=True)]

            # The other half of the circle gives the conjugate.
            nodes = [(radius * acb(arb(2 * j + 1) / (2 * count)).exp_pi_i()).mid() for j in range(count)]
            try:
                integral = (
                    sum((sum(delayed(s), acb(0)) * s / (2 * radius - s) for s in nodes), acb(0)) / count
                )
                smallest = min((abs(term) for term in delayed(acb(radius))), key=arb.mid)
            except AccuracyError:
                return False
            return bool(abs(integral.real) < smallest * arb((1, 32 - ZERO_BITS)))
