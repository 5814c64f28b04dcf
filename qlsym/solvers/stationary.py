"""The steady state: the counts of one busy cycle, normalised."""

from __future__ import annotations

from functools import cached_property
from typing import Literal, TypeAlias

from qlsym.arithmetic.matrices import Matrix, null_vector
from qlsym.arithmetic.rings import Element, Ring
from qlsym.arithmetic.series import SeriesRing, expand
from qlsym.laws.arrivals import Poisson
from qlsym.laws.duration import Law
from qlsym.solvers.cycles import Source, solve_cycles
from qlsym.solvers.flow import Flow
from qlsym.solvers.kernel import Clock, Kernel
from qlsym.solvers.rules import Rules

Epoch: TypeAlias = Literal["time", "departure", "arrival"]


class PoissonFlow(Flow):
    """One busy cycle with Poisson batches, undiscounted.

    Both sides of the balance vanish at z = 1, and are divided here by z - 1. What is left is the
    level-crossing equation, in tail probabilities: it has no singularity at 1, and its series
    division subtracts nothing, so far tails keep their digits (Ramaswami, 1988).
    """

    def surplus(self, kernel: Kernel) -> Matrix:
        return Matrix(kernel.ring, [[_batch_tail(kernel)]])

    def deficit(self, kernel: Kernel, law: Law, served: int) -> Matrix:
        return kernel.ring.geometric_sum(kernel.z, served) - arrivals_tail(kernel, law)


def _batch_tail(kernel: Kernel) -> Element:
    assert isinstance(kernel.arrivals, Poisson)
    return kernel.arrivals.batch.tail_in(kernel.ring, kernel.z)


def arrivals_tail(kernel: Kernel, law: Law) -> Matrix:
    """(1 - A(z)) / (1 - z): the probabilities of more than 0, 1, 2, ... arrivals in a service."""
    ring = kernel.ring
    if ring.is_exact and not ring.vanishes(kernel.z - 1):
        return (1 - kernel.during(law)) * (1 / (1 - kernel.z))
    return kernel.elapsed(law) * (_batch_tail(kernel) * ring.ground.convert(kernel.arrivals.fastest))


def _level_crossing(rules: Rules, clock: Clock, top: int) -> list[Element]:
    """The services started with 1 to ``top`` present: each level is crossed as often down as up."""
    ring, kernel = clock.ring, Kernel.at_zero(rules.arrivals, clock, top + 1)
    ring.admit(top * 10 if top > 50 else top)
    upward, tails, starts = _batch_tail(kernel).as_poly(top), {}, []
    for level in range(1, top + 1):
        law = rules.law(level)
        if law not in tails:
            tail = arrivals_tail(kernel, law).rows[0][0].from_power(1).as_poly(top - level + 1)
            none = law.lst_in(ring, ring.convert(rules.arrivals.fastest))
            more = [ring.name(f"abar_{level}_{j}", x) for j, x in enumerate(tail.coeffs()[1:], 2)]
            tails[law] = ring.poly(more), none
        rising, none = tails[law]
        starts.append(ring.name(f"v_{level}", upward[0] / none))
        upward = upward.right_shift(1) + rising.truncate(top - level) * starts[-1]
    return starts


def _poisson_flow(rules: Rules, clock: Clock) -> Flow:
    ring, source = clock.ring, Source()
    idle, one = 1 / Matrix.convert(ring, -rules.arrivals.hidden), Matrix.identity(ring, 1)
    if rules.degree > 1 or rules.opening is not None:
        solved = Flow.mixed(rules, clock, source, solve_cycles(rules, clock, source), idle, idle)
        return PoissonFlow(rules, clock, source, idle, solved.starts, one, idle)
    top = len(rules.boundary) if rules.capacity is None else min(len(rules.boundary), rules.capacity - 1)
    starts = [Matrix(ring, [[v]]) for v in _level_crossing(rules, clock, top)]
    flow = PoissonFlow(rules, clock, source, idle, starts, one, idle)
    if rules.capacity is None:
        return flow
    # Below the capacity, levels are crossed as if there were none. Only a batch can fill an idle system.
    kernel = flow.series_kernel(rules.capacity + 1)
    if top < rules.capacity - 1:
        numerator, denominator = flow.balance(kernel)
        regular = (numerator / denominator).rows[0][0].coefficients(rules.capacity)
        starts = starts + [Matrix(ring, [[ring.abridge(v)]]) for v in regular[top + 1 :]]
    full = Matrix(ring, [[_batch_tail(kernel)[rules.capacity - 1]]])
    return Flow(rules, clock, source, idle, [*starts, full], one, idle)


def _modulated_flow(rules: Rules, clock: Clock) -> Flow:
    """Idle periods follow a chain on the phases, from which the busy periods are cut out."""
    source = Source()
    cycles = solve_cycles(rules, clock, source)
    idle = null_vector(cycles.end + Matrix.convert(clock.ring, rules.arrivals.hidden))
    idle = idle.map(lambda x: clock.ring.name("y", x))
    return Flow.mixed(rules, clock, source, cycles, idle, idle)


def stationary_flow(rules: Rules, ring: Ring) -> Flow:
    """The counts of the steady state, up to a factor, in the real ground ring under ``ring``."""
    build = _poisson_flow if rules.is_poisson else _modulated_flow
    return ring.real.memo((rules, "flow"), lambda: build(rules, Clock(ring.real)))


class SteadyState:
    """The stationary laws of a stable model. ``total_time`` and ``services`` normalise its flow."""

    def __init__(self, rules: Rules, ring: Ring) -> None:
        self.rules, self.ring, self.flow = rules, ring, stationary_flow(rules, ring)

    @cached_property
    def total_time(self) -> Element:
        raise NotImplementedError

    @cached_property
    def services(self) -> Element:
        raise NotImplementedError

    def probabilities(self, at: Epoch, count: int) -> list[Element]:
        raise NotImplementedError

    @property
    def idle_share(self) -> Element:
        return self.flow.idle.total() / self.total_time

    @property
    def mean_busy_period(self) -> Element:
        return (self.total_time - self.flow.idle.total()) / self.flow.end.total()


class FiniteSteadyState(SteadyState):
    @cached_property
    def total_time(self) -> Element:
        by_law: dict[Law, Element] = {}
        for level, count in enumerate(self.flow.starts, 1):
            law = self.rules.law(level)
            by_law[law] = count.total() + by_law.get(law, 0)
        busy = (count * law.moment_in(self.ring, 1) for law, count in by_law.items())
        return self.ring.name("T", sum(busy, self.flow.idle.total()))

    @cached_property
    def services(self) -> Element:
        return self.ring.name("m", sum((count.total() for count in self.flow.starts), self.ring.zero))

    @cached_property
    def time_by_level(self) -> list[Matrix]:
        """Over the levels 0 to the capacity, by phase; the last by difference, as Choi (1999), (10)."""
        below = self.flow.by_level("time", len(self.flow.starts))
        everywhere = self.rules.arrivals.stationary_in(self.ring) * self.total_time
        return [*below, everywhere - sum(below[1:], below[0])]

    @cached_property
    def _laws(self) -> dict[Epoch, list[Element]]:
        return {}

    def probabilities(self, at: Epoch, count: int) -> list[Element]:
        if at not in self._laws:
            weights, total = self._weights(at)
            scale = 1 / total
            self._laws[at] = [self.ring.abridge(weight) * scale for weight in weights]
        return self._laws[at][:count]

    def _weights(self, at: Epoch) -> tuple[list[Element], Element]:
        if at == "departure":
            return [
                row.total() for row in self.flow.by_level("departures", len(self.flow.starts))
            ], self.services
        seen, scale = observer(self.rules, self.ring, at)
        return [(row * seen).total() for row in self.time_by_level], self.total_time * scale


def observer(rules: Rules, ring: Ring, at: Epoch) -> tuple[Matrix, Element]:
    """How often each phase is looked at, as a column, and the long-run mean of that."""
    arrivals = rules.arrivals
    if at == "time" or arrivals.phases == 1:
        return Matrix(ring, [[ring.one]] * arrivals.phases), ring.one
    rates = Matrix(ring, ([sum(row, ring.zero)] for row in arrivals.batches_in(ring, ring.one).rows))
    return rates, (arrivals.stationary_in(ring) * rates).total()


class UnboundedSteadyState(SteadyState):
    """With Poisson batches, which see the time averages."""

    def fraction(self, at: Epoch, ring: Ring, z: Element) -> tuple[Element, Element]:
        """The generating function up to a factor, as a numerator and a denominator, neither 0 at z = 1."""
        flow = self.flow
        kernel = flow.kernel(ring, z)
        numerator, denominator = flow.balance(kernel)
        if at == "departure":
            rest = flow.boundary_starts(kernel) - flow.entering(kernel) + flow.end
        else:
            rest, numerator = flow.boundary_time(kernel), numerator * flow.regular_time(kernel)
        return (rest * denominator + numerator).total(), denominator.total()

    @cached_property
    def _at_one(self) -> dict[bool, tuple[Element, Element]]:
        return {}

    def normaliser(self, at: Epoch, known: list[Element] | None = None) -> tuple[Element, Element]:
        """The fraction at z = 1. Its denominator is 1 - load, times the mean number served."""
        key = at == "departure"
        if key not in self._at_one:
            above, below = known or self.fraction(at, self.ring, self.ring.one)
            gap = next(iter(self._at_one.values()))[1] if self._at_one else self.ring.name("delta", below)
            self._at_one[key] = self.ring.name("m" if key else "T", above), gap
        return self._at_one[key]

    @cached_property
    def total_time(self) -> Element:
        above, below = self.normaliser("time")
        return above / below

    @cached_property
    def services(self) -> Element:
        above, below = self.normaliser("departure")
        return above / below

    def pgf(self, at: Epoch, ring: Ring, z: Element) -> Element:
        above, below = self.fraction(at, ring, z)
        return above / below / (self.services if at == "departure" else self.total_time)

    def probabilities(self, at: Epoch, count: int) -> list[Element]:
        what, total = ("departures", self.services) if at == "departure" else ("time", self.total_time)
        scale = 1 / total
        return [row.total() * scale for row in self.flow.by_level(what, count)]

    def binomial_moments(self, at: Epoch, order: int) -> list[Element]:
        """The series of the generating function at z = 1, as the quotient of two series that begin with 1."""
        ring = self.ring
        parts: list[Element] = []

        def both(series: SeriesRing, z: Element) -> Element:
            parts[:] = self.fraction(at, series, z)
            return min(parts, key=lambda part: part.order)

        expand(ring, both, 1, order + 1)
        series = SeriesRing(ring, order + 1)
        above, below = (
            series.series(
                [1, *(ring.name(f"{label}_{k}", part[k] * sign) * sign / first for k in range(1, order + 1))]
            )
            for label, sign, part, first in zip(
                "yd", (1, -1), parts, self.normaliser(at, [part[0] for part in parts]), strict=True
            )
        )
        return (above / below).coefficients(order + 1)


def steady_state(rules: Rules, ring: Ring) -> SteadyState:
    """The steady state in the real ground ring under ``ring``, solved once for each precision."""
    from qlsym.solvers.modulated import ModulatedSteadyState  # which is written on this module

    unbounded = UnboundedSteadyState if rules.is_poisson else ModulatedSteadyState
    kind = unbounded if rules.capacity is None else FiniteSteadyState
    return ring.real.memo((rules, "steady"), lambda: kind(rules, ring.real))
