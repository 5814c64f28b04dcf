"""Choosing a route for a transform with delays.

Early on, the original is inverted exactly through its kinks: by combs where the delays share a coarse
grid, and term by term otherwise. Later the kinks are usually too smooth to matter, and a plain Fourier
series serves. Where they never fade, as in a staircase, a tapered series of combs does.
"""

import math
from collections.abc import Sequence
from contextlib import suppress
from fractions import Fraction

import sympy as sp
from flint import arb

from qlsym.inversion.bromwich import band_bits, on_lines, windows
from qlsym.inversion.comb import Branching, CombPlan
from qlsym.inversion.markers import Marking, Transform, common_grid
from qlsym.inversion.sampling import MAX_CALLS, Sampler, Unconfirmed, ball, nats
from qlsym.inversion.structure import Structure
from qlsym.inversion.survey import Unresolved, survey_above
from qlsym.inversion.terms import Terms
from qlsym.inversion.zeros import ZERO_BITS, is_doubtful, with_zeros

DENSE = 150
"""Up to this many of the shortest delay, summing past its harmonics is cheaper than surveying them."""

MAX_WORK = 4 * MAX_CALLS
"""The most work for a term-by-term inversion, counted in values of the transform on plain balls."""

ZERO_SEARCH = 300
"""Over how many of the shortest delay the terms are searched for the reason why a value may be 0."""


class Delayed:
    """The originals of transforms that hold delays, to about ``bits`` bits."""

    def __init__(self, transform: Transform, sample: Sampler, structure: Structure, bits: int) -> None:
        self.transform, self.sample, self.structure, self.bits = transform, sample, structure, bits
        self.delays = sorted(set(structure.delays))
        self.grid = common_grid(self.delays)
        self.combs_apply = self.grid is not None and structure.rate is not None

    def at(self, times: Sequence[sp.Expr]) -> list[list[arb]]:
        found = self._enclosures(times)
        self._find_zeros(found)
        return [found[t] for t in times]

    def _enclosures(self, times: Sequence[sp.Expr]) -> dict[sp.Expr, list[arb]]:
        found: dict[sp.Expr, list[arb]] = {}
        for group in windows(times):
            late = [times[i] for i in group]
            if late[0] not in found:
                values = self._late(late)
                if values is None:
                    late = [t for t in times if t not in found]
                    values = self._through_kinks(late)
                found.update(zip(late, values, strict=True))
        return found

    def _combs(self, latest: sp.Expr, faded: int | None = None) -> CombPlan:
        assert self.grid is not None
        assert self.structure.rate is not None
        return CombPlan(self.sample, latest, self.bits, self.grid, 2 * self.structure.rate, faded)

    def _costs(self, times: list[sp.Expr]) -> tuple[float, float]:
        """The work of whole combs and of terms, in values of the transform on plain balls."""
        latest = max(times)
        combs = self._combs(latest).work if self.combs_apply else math.inf
        if (marking := Marking.of(self.delays, latest)) is None:
            return combs, math.inf
        accuracy = nats(self.bits) + min(float(self.structure.rightmost * latest), 1e9)
        nodes = 2.5 * accuracy + math.sqrt(accuracy * min(float(self.structure.damping * latest), 1e18))
        return combs, nodes * (3 + marking.order * (accuracy / 1500 + len(times) / 500))

    def _through_kinks(self, times: list[sp.Expr]) -> list[list[arb]]:
        latest = max(times)
        combs, terms = self._costs(times)
        if combs <= min(terms, MAX_CALLS):
            try:
                return self._combs(latest).whole(times)
            except Branching:
                self.combs_apply = False
        marking = Marking.of(self.delays, latest)
        if marking is None or terms > MAX_WORK:
            raise Unconfirmed(
                f"at time {latest} the original has too many kinks to take one by one, and they are too "
                "sharp to smooth over; ask for fewer digits or an earlier time"
            )
        return Terms(self.transform, self.structure, marking).at(times, self.bits)

    def _late(self, times: list[sp.Expr]) -> list[list[arb]] | None:
        """The originals by a route whose work does not grow with the time, if one works and pays."""
        work = min(self._costs(times))
        if work < 20 * nats(self.bits) or (times[-1] < 4 * self.delays[0] and work <= MAX_WORK):
            return None
        budget = MAX_CALLS if work > MAX_WORK else int(min(work / 2, MAX_CALLS / 4))
        faded = band_bits(self.sample, times, self.bits, self._resonance())
        if faded == self.bits:
            with suppress(Unconfirmed, Unresolved):
                return self._smooth(times, budget)
        # On a grid much finer than the delays, the original oscillates between its harmonics too.
        if not self.combs_apply or (self.delays[0] / self.grid > 8 and work <= MAX_WORK):
            return None
        plan = self._combs(times[0], faded if faded < self.bits else 0)
        if times[-1] / self.grid > 1.5 * plan.second.sharpness and work > plan.least_calls + 1000:
            try:
                return plan.tapered(times, self._off_harmonics(times), int(min(work, MAX_CALLS)))
            except Branching:
                self.combs_apply = False
            except (Unconfirmed, Unresolved):
                return None
        return None

    def _resonance(self) -> sp.Expr:
        """The lowest frequency at which all the delays are in phase, or very nearly so."""
        ratios = (Fraction(float(d / self.delays[0])).limit_denominator(10_000) for d in self.delays)
        return 2 * sp.pi / (self.grid or self.delays[0] / math.lcm(*(r.denominator for r in ratios)))

    def _oscillation(self, time: sp.Expr) -> arb:
        """The highest frequency in the disc that has not died away by ``time``."""
        rate = ball(self.structure.rate or sp.S.Zero)
        return rate.min((2 * rate * nats(self.bits) / ball(time)).sqrt())

    def _top(self, time: sp.Expr) -> arb:
        """A height past that, and well past the first harmonic of every delay."""
        return (9.5 / ball(self.delays[0])).max(self._oscillation(time))

    def _smooth(self, times: list[sp.Expr], budget: int) -> list[list[arb]]:
        top, harmonic = self._top(times[-1]), 2 * sp.pi / self.delays[0]
        if times[0] <= DENSE * self.delays[0]:
            return on_lines(
                self.sample, times, self.bits, lambda t, _: self._oscillation(t), 2 * harmonic, budget
            )
        survey = survey_above(self.sample, times, self.bits, top)
        while survey.height(times[-1], self.bits) > survey.top - ball(harmonic):
            survey = survey_above(self.sample, times, self.bits, 2 * survey.top)
        return on_lines(self.sample, times, self.bits, survey.height, budget=budget)

    def _off_harmonics(self, times: list[sp.Expr]) -> arb:
        """How far from the harmonics of the grid the original oscillates, if beyond the shortest taper."""
        assert self.grid is not None
        period = 2 * arb.pi() / ball(self.grid)
        survey = survey_above(self.sample, times, self.bits, self._top(times[-1]).max(period))
        reached, covered = arb(0), 2 * nats(self.bits) / ball(times[0])
        for low, high in survey.rough(times[-1], self.bits):
            middle, half = (low + high) / 2, (high - low) / 2
            distance = abs(middle - period * (middle / period + 0.5).mid().floor())
            # A singularity at the harmonic itself shortens panels only in step with their distance.
            if distance > 5 * half and distance + half > covered:
                reached = reached.max(distance + half)
        return reached

    def _find_zeros(self, found: dict[sp.Expr, list[arb]]) -> None:
        """Make exact the values that vanish before a delay, between atoms, or past the end of the support."""
        doubtful = [t for t, row in found.items() if any(map(is_doubtful, row))]
        reach = min(max(doubtful, default=0), ZERO_SEARCH * self.delays[0])
        while reach and (marking := Marking.of(self.delays, reach)) is None:
            reach /= 2
        if reach and marking is not None:
            terms, rows = Terms(self.transform, self.structure, marking), [found[t] for t in doubtful]
            rows = with_zeros(terms, self.sample, doubtful, rows, self.bits)
            found.update(zip(doubtful, rows, strict=True))
            for kink in set(doubtful) & set(marking.lags.values()):
                found[kink] = self._touching_zero(kink, found[kink], terms.extent)

    def _touching_zero(self, kink: sp.Expr, row: list[arb], extent: sp.Expr) -> list[arb]:
        """The values at a kink, with 0 where one part of the original ends just as another sets out.

        Such a value lies far below the one just after it, even allowing for the fastest decay until then.
        """
        depth = ZERO_BITS + math.ceil(float(extent * kink) / math.log(2))
        if self.structure.rate is None or self.bits < depth + 32 or not any(map(is_doubtful, row)):
            return row
        coarse = Delayed(self.transform, self.sample, self.structure, self.bits - depth)
        (after,) = coarse._enclosures([kink + self.delays[0] / 67]).values()
        return [
            arb(0) if is_doubtful(v) and abs(v) < abs(later) * arb((1, -depth)) else v
            for v, later in zip(row, after, strict=True)
        ]
