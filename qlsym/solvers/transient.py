"""Laplace transforms of the length at time t, and of the time to empty, from any start."""

from __future__ import annotations

from dataclasses import dataclass

import sympy as sp

from qlsym.arithmetic.exact import sign_of
from qlsym.arithmetic.matrices import Matrix
from qlsym.arithmetic.rings import Element, Ring
from qlsym.arithmetic.series import SeriesRing, taylor_coefficients
from qlsym.errors import AccuracyError
from qlsym.solvers.cycles import Source, solve_cycles
from qlsym.solvers.flow import Flow
from qlsym.solvers.kernel import Clock
from qlsym.solvers.rules import Rules
from qlsym.solvers.stationary import stationary_flow
from qlsym.transforms.counts import binomial_moments


@dataclass(frozen=True)
class Start:
    """``customers`` at time 0, in ``phase``; None for the stationary phase.

    For a busy period, no ``customers`` means the batch that finds the system empty in the long run.
    Above load 1 there is no long run, and the idle period before it begins in the stationary phase.
    """

    customers: int | None
    phase: int | None = None

    def phases_in(self, rules: Rules, ring: Ring) -> Matrix:
        if self.phase is None:
            return rules.arrivals.stationary_in(ring)
        return Matrix(ring, [Matrix.identity(ring, rules.arrivals.phases).rows[self.phase]])


def busy_flow(rules: Rules, clock: Clock, start: Start) -> Flow:
    """The flow until the system is first empty."""
    ring = clock.ring
    if start.customers is not None:
        source = Source(start.customers, start.phases_in(rules, ring), by_arrival=False)
        mix = Matrix.identity(ring, 1)
    else:
        source = Source()
        waits = start.phase is not None or rules.arrivals.phases == 1 or rules.drift > 0
        hidden = Matrix.convert(ring.real, -rules.arrivals.hidden)
        idle = start.phases_in(rules, ring.real) / hidden if waits else stationary_flow(rules, ring).idle
        mix = (idle / (idle * hidden).total()).lifted(ring)
    never = Matrix(ring, [[ring.zero] * rules.arrivals.phases])
    return Flow.mixed(rules, clock, source, solve_cycles(rules, clock, source), mix, never)


def renewed_flow(rules: Rules, clock: Clock, start: Start) -> Flow:
    """The flow over all time: the first busy period, and then idle and busy periods by turns."""
    ring, phase = clock.ring, start.phases_in(rules, clock.ring)
    source = Source(start.customers or 0, phase)
    cycles = solve_cycles(rules, clock, source)
    given = 1 if start.customers else 0
    emptied = Matrix(ring, cycles.end.rows[:1]) if given else phase
    leaving = clock.s - Matrix.convert(ring, rules.arrivals.hidden) - Matrix(ring, cycles.end.rows[given:])
    if (
        isinstance(ring, SeriesRing)
        and rules.drift <= 0
        and clock.starts_plain
        and rules.arrivals.phases == 1
    ):
        leaving = leaving.map(lambda x: x.from_power(1))  # every busy period ends
    idle = (emptied / leaving).map(lambda x: ring.name("e", x))
    return Flow.mixed(rules, clock, source, cycles, Matrix(ring, [[ring.one] * given + idle.rows[0]]), idle)


class Occupancy:
    """The Laplace transform in time of the number present, under a discounted flow."""

    def __init__(self, flow: Flow) -> None:
        self.flow, self.ring, self.capacity = flow, flow.clock.ring, flow.rules.capacity

    def probabilities(self, count: int) -> list[Element]:
        flow, ring = self.flow, self.ring
        if self.capacity is None or count <= self.capacity:
            return [row.total() for row in flow.by_level("time", count)]
        below = self.probabilities(self.capacity)
        busy = (flow.entering(flow.kernel(ring, ring.one)) - flow.end).total() / flow.clock.s
        return [*below, busy + flow.idle.total() - sum(below, ring.zero)]

    def pgf(self, ring: Ring, z: Element) -> Element:
        if self.capacity is None:
            return self.flow.time(self.flow.kernel(ring, z)).total()
        return ring.polynomial(self.probabilities(self.capacity + 1), z)

    def binomial_moments(self, order: int) -> list[Element]:
        if self.capacity is None:
            return taylor_coefficients(self.ring, self.pgf, 1, order + 1)
        return binomial_moments(self.ring, self.probabilities(self.capacity + 1), order)


def check_root_argument(rules: Rules, s: sp.Expr) -> None:
    """Refuse an s left of the imaginary axis at which the root in the unit disc may not be the right one."""
    if rules.capacity is not None or not s.is_number or sign_of(sp.re(s)) != -1:
        return
    if s.is_extended_real and rules.degree == 1 and rules.arrivals.phases == 1:
        return
    rate = rules.structure.rate
    if rate is None or rules.structure.delays or not rate.is_number:
        allowed = "Re s >= 0"
    else:
        distance = sp.Abs(s + rate) if sp.re(s) > -rate else sp.Abs(sp.im(s))
        if sign_of(distance - rate) == 1:
            return
        allowed = f"Re s >= 0, or further than {rate} from the real axis left of -{rate}"
    raise AccuracyError(
        f"at s = {s.evalf(6)} the transform depends on the branch of a root; it is defined for {allowed}",
        0,
    )
