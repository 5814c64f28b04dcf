"""The time that q given services take, when the customers behind them decide their laws.

With q services to go and b customers behind them, b never falls, and once it reaches the number N of
boundary rows, every later service is regular. So the transform is the q-th power of the regular one,
plus a correction that follows the states (q, b) with b < N as q falls to 0.
"""

from __future__ import annotations

from functools import reduce
from operator import add
from typing import TypeAlias

from qlsym.arithmetic.matrices import Matrix
from qlsym.arithmetic.rings import Element
from qlsym.laws.duration import Law
from qlsym.solvers.kernel import Clock, Kernel
from qlsym.solvers.residuals import coefficients
from qlsym.solvers.rules import Rules
from qlsym.solvers.transient import Start

Behind: TypeAlias = dict[int, Matrix]
"""Weights by the number of customers behind, as far as they matter."""


def add_to(target: Behind, behind: int, weight: Matrix) -> None:
    target[behind] = target[behind] + weight if behind in target else weight


class Services:
    """Transforms at ``clock.s`` of the services of a queue that serves one customer at a time."""

    def __init__(self, rules: Rules, clock: Clock) -> None:
        self.rules, self.clock, self.ring = rules, clock, clock.ring
        self.width, self.regular = len(self.rules.boundary), self.rules.regular[0].law
        self.whole = Kernel(self.rules.arrivals, clock, clock.ring, clock.ring.one)
        self.series = Kernel.at_zero(self.rules.arrivals, clock, self.width + 1)
        self._during: dict[Law, list[Matrix]] = {}
        self._lst: dict[Law, Element] = {}

    def lst(self, law: Law) -> Element:
        if law not in self._lst:
            self._lst[law] = law.lst_in(self.ring, self.clock.s)
        return self._lst[law]

    def during(self, law: Law) -> list[Matrix]:
        if law not in self._during:
            found = coefficients(self.series.during(law), self.width)
            self._during[law] = [a.map(self.ring.abridge) for a in found]
        return self._during[law]

    def first_of(self, start: Start) -> Element:
        """The time until the customers who are there at time 0 have left."""
        ring, q, opening = self.ring, start.customers or 0, self.rules.opening
        regular, weights = self.lst(self.regular), {0: start.phases_in(self.rules, ring)}
        if opening is None or not q:
            return ring.power(regular, q) + self._correction([*({} for _ in range(q)), weights])
        later = self._correction([*({} for _ in range(q - 1)), self._served(weights, opening)])
        return self.lst(opening) * ring.power(regular, q - 1) + later

    def _capped(self, weights: Behind, total: Matrix, room: int) -> Behind:
        """The weights if at most ``room`` can be behind; ``total`` is their sum, with those left out."""
        if room >= self.width:
            return weights
        kept = {b: weight for b, weight in weights.items() if b < room}
        return {**kept, room: total - sum(kept.values(), total * 0)}

    def _served(self, weights: Behind, law: Law) -> Behind:
        """The weights after one service of this law."""
        after: Behind = {}
        for b, weight in weights.items():
            for later, arrivals in enumerate(self.during(law)[: self.width - b]):
                add_to(after, b + later, weight * arrivals)
        return after

    def _correction(self, entering: list[Behind]) -> Element:
        """What the boundary laws change, as the weights ``entering[q]`` work their way down to q = 0."""
        ring, rules, regular = self.ring, self.rules, self.lst(self.regular)
        total: Element = ring.zero
        carried: Behind = {}
        for q in range(len(entering) - 1, 0, -1) if self.width else ():
            for b, weight in entering[q].items():
                add_to(carried, b, weight)
            by_law: dict[Law, Behind] = {}
            for b, weight in carried.items():
                if rules.opening is None or q + b <= self.width:
                    by_law.setdefault(rules.law(q + b), {})[b] = weight.lifted(ring).map(ring.abridge)
            total, carried = total * regular, {}
            for law, weights in by_law.items():
                mass, after = reduce(add, weights.values()), self._served(weights, law)
                if law != self.regular:
                    total = total + mass.total() * (self.lst(law) - regular)
                if rules.capacity is not None and rules.capacity - q < self.width:
                    after = self._capped(after, mass * self.whole.during(law), rules.capacity - q)
                for b, weight in after.items():
                    add_to(carried, b, weight)
            total = ring.abridge(total)
        return total
