"""When a service can start, by its law and by the number present: what tells a gap from a small density.

Time is cut at the kinks into cells, the kinks themselves and the open intervals between them. A set of
levels is an integer's bits. The phases are ignored, so a start that is ruled out here is impossible.
"""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Mapping
from functools import reduce
from operator import or_

from flint import fmpq

from qlsym.arithmetic.measures import Measure
from qlsym.arithmetic.rings import Ring
from qlsym.laws.arrivals import Markovian, Poisson
from qlsym.laws.duration import Law
from qlsym.solvers.residuals import batch_rates
from qlsym.solvers.rules import Rules

SPARE_LEVELS = 64
"""Without a capacity, the levels this far above those that matter are taken as one."""


class Openings:
    """Cell 2k is ``kinks[k]``, and cell 2k + 1 what follows it. The kinks hold all sums of the delays."""

    def __init__(
        self,
        rules: Rules,
        ring: Ring,
        laws: Mapping[Law, Measure],
        kinks: list[fmpq],
        start: int,
        levels: int,
    ) -> None:
        self.rules, self.kinks, self.laws = rules, kinks, laws
        self.top = rules.capacity or levels + start + SPARE_LEVELS
        arrivals = rules.arrivals
        assert isinstance(arrivals, Markovian | Poisson)
        largest = max(arrivals.by_size) if isinstance(arrivals, Markovian) else arrivals.batch.largest
        self.batches = sum(1 << size for size in batch_rates(arrivals, ring, self.top))
        self.batches |= 1 << self.top if largest is None or largest >= self.top else 0
        self.counts = 1
        for count in range(self.top):
            self.counts |= (self.batches << count if self.counts >> count & 1 else 0) & ~(-1 << self.top)
        self._left: dict[int, int] = {}
        self.cells = [dict.fromkeys(laws, 0) for _ in range(2 * len(kinks))]
        self.first_idle = len(self.cells) if start else 0
        self._enter(0, 1 << start & ~1, None)
        for cell in range(len(self.cells)):
            self._spread(cell)

    def allows(self, law: Law, present: int, after: fmpq) -> bool:
        """Whether such a service can start at the times just ``after`` this one."""
        return bool(self.cells[2 * bisect_right(self.kinks, after) - 1][law] >> present & 1)

    def allows_idle(self, time: fmpq) -> bool:
        """Whether the server has a chance to be idle at this time."""
        kink = self.kinks[self.first_idle // 2] if self.first_idle < len(self.cells) else time + 1
        return bool(kink < time or (kink == time and self.first_idle % 2 == 0))

    def least_rest(self, time: fmpq) -> fmpq:
        """The least that can be left of a service at ``time``, which lies in the last two cells."""
        rests = []
        for cell, starting in enumerate(self.cells):
            low, high = self._bounds(cell, time)
            spans = (span for law, levels in starting.items() if levels for span in _spans(self.laws[law]))
            rests += [low + first - time for first, last in spans if high + last > time]
        return max(fmpq(0), min(rests, default=fmpq(0)))

    def _bounds(self, cell: int, end: fmpq) -> tuple[fmpq, fmpq]:
        return self.kinks[cell // 2], self.kinks[(cell + 1) // 2] if cell + 1 < len(self.cells) else end

    def _spread(self, cell: int) -> None:
        """Follow the services that start in a cell to their ends, some of which may lie in it too."""
        before = None
        while before != (self.cells[cell], self.first_idle):
            if cell % 2 and self.first_idle <= cell:
                self._enter(cell, self.batches, None)
            before = dict(self.cells[cell]), self.first_idle
            for law, levels in before[0].items():
                for later in self._ends(cell, self.laws[law]) if levels else ():
                    self._enter(later, self._leaves(levels), law)

    def _leaves(self, levels: int) -> int:
        """The levels that a service can leave, if it starts at one of these."""
        if levels not in self._left:
            left = reduce(or_, (self.counts << n for n in range(self.top) if levels >> n + 1 & 1))
            # Enough arrivals fill the queue, or reach the levels that are taken as one.
            highest = 3 << self.top - 1 if self.rules.capacity is None else 1 << self.top - 1
            self._left[levels] = left & ~(-1 << self.top) | highest
        return self._left[levels]

    def _ends(self, cell: int, service: Measure) -> Iterator[int]:
        """The cells in which a service can end."""
        kinks, (low, high) = self.kinks, self._bounds(cell, self.kinks[-1] + 1)
        for first, last in _spans(service):
            left, right = bisect_right(kinks, low + first) - 1, bisect_left(kinks, high + last)
            if low + first > kinks[-1]:
                continue
            if low + first != high + last:
                yield from range(2 * left + 1, 2 * right, 2)
            elif left == right:
                yield 2 * left

    def _enter(self, cell: int, levels: int, after: Law | None) -> None:
        """Start services at these levels, after one of this law or at the start of a busy period."""
        rules, here = self.rules, self.cells[cell]
        if levels & 1:
            self.first_idle = min(self.first_idle, cell)
        if rules.opening is not None and after is None:
            here[rules.opening] |= levels
            return
        width = len(rules.boundary) if rules.opening in (None, after) else 0
        for present in range(1, width + 1):
            here[rules.law(present)] |= levels & 1 << present
        here[rules.regular[0].law] |= levels & -2 << width


def _spans(measure: Measure) -> list[tuple[fmpq, fmpq]]:
    return [*((y, y) for y in measure.atoms), *((piece.low, piece.high) for piece in measure.pieces)]
