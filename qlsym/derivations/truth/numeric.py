"""The named quantities of a whole queue, read off its brute-force chain."""

import math
from collections.abc import Callable
from functools import cached_property
from itertools import islice

from qlsym.derivations.language.world import INFINITY, Value
from qlsym.derivations.truth.curves import Curve
from qlsym.derivations.truth.ingredients import HIGHEST_LEVEL, Ingredients, quantity
from qlsym.errors import TooLarge, UnstableError
from qlsym.verification.brute_force import tagged
from qlsym.verification.brute_force.chain import Chain, Departure, Mark
from qlsym.verification.brute_force.network import Vector, dot


def _totals(table: list[Vector]) -> Vector:
    return [sum(row) for row in table]


def _scaled(table: list[Vector], factor: Value) -> list[Vector]:
    return [[x * factor for x in row] for row in table]


def _busy(departure: Departure) -> int:
    return int(departure.left > 0)


class Numeric(Ingredients):
    """Time 0 is a departure that leaves i. Stationary laws over several phases are row vectors."""

    @cached_property
    def is_cut(self) -> bool:
        return getattr(self.model, "capacity", None) is None

    @cached_property
    def chain(self) -> Chain:
        """The chain, cut where the stationary mass is negligible."""
        if not self.is_cut:
            if self.model.capacity > HIGHEST_LEVEL:
                raise TooLarge(f"the capacity is past the limit of {HIGHEST_LEVEL}: take a smaller one")
            return Chain(self.model, int(self.model.capacity))
        if self.model.load() >= 1:
            raise UnstableError(f"the load is {self.model.load()}, and this quantity needs less than 1")
        level = self.server.horizon + self.gap + 24
        while level <= HIGHEST_LEVEL:
            chain = Chain(self.model, level)
            edge: Value = sum(chain.by_length(chain.stationary)[-1])
            if edge < self.effort.edge:
                return chain
            level = int(level * min(3, math.log(self.effort.edge) / float(edge.log()))) + 4
        raise TooLarge(f"the case needs more than the limit of {HIGHEST_LEVEL} levels: take a lighter load")

    def start(self, i: int, phase: int | None = None) -> Vector:
        self.require(0 <= i <= self.chain.level, f"a start from 0 to {self.chain.level}, not {i}")
        return self.chain.start(i, phase)

    def at(self, tables: list[list[Vector]], k: int) -> Value:
        return self.entry(tables, k, self.is_cut)

    def on_curve(self, name: str, i: int, build: Callable[[], Curve], t: Value, k: int, total: bool) -> Value:
        if not 0 <= k <= self.chain.level - 2 * self.is_cut:
            return self.at([[[0]] * (self.chain.level + 1)], k)
        return self.once(name, (i,), build).at(t, k, total)

    def beyond(self, *lengths: int) -> bool:
        """Whether a term of an infinite sum has run past the chain."""
        return bool(self.open_sums) and max(lengths) > self.chain.level

    # The steady state

    @cached_property
    def _in_time(self) -> list[Vector]:
        return self.chain.by_length(self.chain.stationary)

    @cached_property
    def _at_departures(self) -> list[Vector]:
        return _scaled(self.chain.leaving(self.chain.stationary), 1 / self.departure_rate())

    @quantity
    def length(self, n: int) -> Value:
        """P(n present), in the steady state."""
        return self.at([self._in_time], n)

    @quantity
    def length_pgf(self, z: Value) -> Value:
        """The generating function of Length."""
        return self.pgf([self._in_time], z)

    @quantity
    def departure(self, n: int) -> Value:
        """P(a departure leaves n), in the steady state."""
        return self.at([self._at_departures], n)

    @quantity
    def departure_pgf(self, z: Value) -> Value:
        """The generating function of Departure."""
        return self.pgf([self._at_departures], z)

    @quantity
    def departure_rate(self) -> Value:
        """Services completed per unit time."""
        return sum(_totals(self.chain.leaving(self.chain.stationary)))

    @quantity
    def loss(self) -> Value:
        """The share of offered customers who are lost."""
        return 0 if self.is_cut else self.chain.loss_probability()

    @quantity
    def sojourn(self, s: Value) -> Value:
        """The transform of an admitted customer's time in the system."""
        return self.once("sojourn", (), lambda: tagged.customer_time(self.chain, False, True)).lst(s)

    @quantity
    def phases(self) -> Value:
        """The stationary law of the arrivals' phase."""
        return self.matrix([self.chain.phase_law])

    @quantity
    def in_service(self, key: int, n: int, s: Value) -> Value:
        """E[exp(-s times the remaining service); n present, served by the law under this key]."""
        weights = [
            mass * self.residual(key, s)[work.stage] if length and work.mode == key else 0
            for (length, _, work), mass in zip(self.chain.states, self.chain.stationary, strict=True)
        ]
        return self.at([self.chain.by_length(weights)], n)

    # From departure to departure

    def walk(self, name: str, n: int, i: int, s: Value, mark: Mark, phase: int | None = None) -> Vector:
        """The time in each state on the way to departure n."""
        self.require(n >= 1, f"the number of a departure, from 1, not {n}")
        seen, steps = self.once(
            (name, phase), (i, s), lambda: ([], self.chain.steps(self.start(i, phase), s, mark))
        )
        seen += islice(steps, max(0, n - len(seen)))
        return seen[n - 1]

    def _steps(self, n: int, i: int, s: Value) -> list[list[Vector]]:
        def compute() -> list[list[Vector]]:
            return [self.chain.leaving(self.walk("all", n, i, s, lambda _: 1, j)) for j in self.source.phases]

        return self.once("steps", (n, i, s), compute)

    @quantity
    def steps_to(self, n: int, i: int, j: int, s: Value) -> Value:
        """E[exp(-sT); j are left], where T is the time of departure n."""
        return 0 if self.beyond(i, j) else self.at(self._steps(n, i, s), j) if n else int(i == j)

    @quantity
    def steps_pgf(self, n: int, i: int, z: Value, s: Value) -> Value:
        """The generating function of StepsTo in j."""
        return self.pgf(self._steps(n, i, s), z) if n else self.power(z, i)

    def _flow(self, i: int, mark: Mark) -> Callable[[], Curve]:
        chain = self.chain
        return lambda: Curve(chain.network(mark), self.start(i), lambda v: _totals(chain.leaving(v)))

    @quantity
    def step_by(self, i: int, j: int, t: Value) -> Value:
        """P(the next departure comes by t and leaves j)."""
        return self.on_curve("step", i, self._flow(i, lambda _: 0), t, j, total=True)

    def _visits(self, name: str, i: int, w: Value, s: Value, mark: Mark) -> list[list[Vector]]:
        def compute() -> list[list[Vector]]:
            time = self.chain.occupation(self.start(i), s, lambda departure: w * mark(departure))
            return [[[w * total] for total in _totals(self.chain.leaving(time))]]

        return self.once(name, (i, w, s), compute)

    @quantity
    def visits(self, i: int, j: int, w: Value, s: Value) -> Value:
        """The sum of w^n StepsTo(n, i, j, s) over n from 0."""
        return int(i == j) + self.at(self._visits("visits", i, w, s, lambda _: 1), j)

    @quantity
    def renewals(self, i: int, j: int, t: Value) -> Value:
        """The mean number of departures in [0, t] that leave j; t may be infinite."""
        if t is INFINITY:
            return self.limit(lambda s: self.visits(i, j, 1, s), 0)
        return int(i == j) + self.on_curve("renewals", i, self._flow(i, lambda _: 1), t, j, total=True)

    @quantity
    def passage(self, i: int, j: int, s: Value) -> Value:
        """The transform of the time to the next departure that leaves j."""

        def compute() -> Vector:
            lifetime = self.chain.until([], j)
            return lifetime.network.resolvent(s).right(lifetime.ends)

        return 0 if self.beyond(i, j) else dot(self.start(i), self.once("passage", (j, s), compute))

    @quantity
    def passage_by(self, i: int, j: int, t: Value) -> Value:
        """The distribution function of that time."""
        flow = self._flow(i, lambda departure: int(departure.left != j))
        return 0 if self.beyond(i, j) else self.on_curve(f"passage to {j}", i, flow, t, j, total=True)

    @quantity
    def ends(self, i: int) -> Value:
        """P(some later departure leaves none); a path that reaches the chain's cut counts as endless."""
        return self.chain.until(self.start(i), 0, escape=self.is_cut).lst(0)

    @quantity
    def recurrence(self, n: int, phase: int) -> Value:
        """The mean time between departures that leave n in this phase, counted from 0."""
        self.require(phase in self.source.phases, f"a phase of the arrivals, from 0, not {phase}")
        stop = self.chain.occupation(self.start(n, phase), 0, lambda d: int((d.left, d.phase) != (n, phase)))
        return sum(stop)

    # At time t

    def _occupied(self, name: str, start: Callable[[], Vector], i: int, s: Value, mark: Mark) -> list[Vector]:
        chain = self.chain
        return self.once(
            name, (i, s), lambda: [[x] for x in _totals(chain.by_length(chain.occupation(start(), s, mark)))]
        )

    def _present(self, i: int, mark: Mark) -> Callable[[], Curve]:
        chain = self.chain
        return lambda: Curve(chain.network(mark), self.start(i), lambda v: _totals(chain.by_length(v)))

    @quantity
    def length_at(self, i: int, j: int, t: Value) -> Value:
        """P(j present at time t)."""
        return self.on_curve("length", i, self._present(i, lambda _: 1), t, j, total=False)

    @quantity
    def length_transform(self, i: int, j: int, s: Value) -> Value:
        """The Laplace transform of LengthAt."""
        return self.at([self._occupied("occupied", lambda: self.start(i), i, s, lambda _: 1)], j)

    # In a busy period

    @quantity
    def busy_at(self, i: int, j: int, t: Value) -> Value:
        """P(j present at time t, and the system has not been empty)."""
        return i and self.on_curve("busy", i, self._present(i, _busy), t, j, total=False)

    @quantity
    def busy(self, i: int, j: int, s: Value) -> Value:
        """The Laplace transform of BusyAt."""
        return i and self.at([self._occupied("busy", lambda: self.start(i), i, s, _busy)], j)

    @quantity
    def first_busy(self, j: int, s: Value) -> Value:
        """The same, from an arrival that finds the system empty."""
        return self.at([self._occupied("first busy", self.chain.first_arrival, 0, s, _busy)], j)

    @quantity
    def busy_steps(self, n: int, j: int, s: Value) -> Value:
        """StepsTo(n, 1, j, s) on the paths that no earlier departure has left empty."""
        table = self.once("busy steps", (n, s), lambda: self.chain.leaving(self.walk("busy", n, 1, s, _busy)))
        return self.at([table], j)

    @quantity
    def busy_visits(self, j: int, w: Value, s: Value) -> Value:
        """The sum of w^n BusySteps(n, j, s) over n from 1."""
        return self.at(self._visits("busy visits", 1, w, s, _busy), j)
