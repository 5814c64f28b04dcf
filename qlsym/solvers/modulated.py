"""The steady state with several phases of arrivals and no capacity."""

from __future__ import annotations

from dataclasses import fields
from functools import cached_property

from qlsym.arithmetic.matrices import Matrix
from qlsym.arithmetic.rings import Element, Ring
from qlsym.arithmetic.series import SeriesRing
from qlsym.solvers.flow import Flow
from qlsym.solvers.folds import Folds
from qlsym.solvers.kernel import Kernel
from qlsym.solvers.matrix_g import matrix_g
from qlsym.solvers.rules import Rules
from qlsym.solvers.stationary import Epoch, UnboundedSteadyState, observer


class ModulatedFlow(Flow):
    """The balance of ``Flow``, in forms that hold up where its matrix z - A(z) is singular."""

    def regular_starts(self, kernel: Kernel) -> Matrix:
        ring = kernel.ring
        if isinstance(ring, SeriesRing) and kernel.z is ring.variable:
            return self._by_level_crossing(kernel)
        if isinstance(ring, SeriesRing) and ring.vanishes(kernel.z - 1):
            return self._near_one(ring, kernel.z)
        return super().regular_starts(kernel)

    def _by_level_crossing(self, kernel: Kernel) -> Matrix:
        """Each level is reached from below, and come back to from above; Ramaswami's recursion."""
        clock, z = self.clock, kernel.z
        folds = Folds(kernel, Kernel(kernel.arrivals, clock, clock.ring, matrix_g(self.rules, clock), True))
        rising = self.mix * folds.batches
        for waiting, law, _ in self.streams(kernel):
            rising = rising + waiting * folds.during(law)
        above = (rising * z).map(lambda x: x.from_power(len(self.starts) + 1))
        return above / (1 - folds.during(self.rules.regular[0].law))

    def _near_one(self, ring: SeriesRing, z: Element) -> Matrix:
        """The rows of both sides sum to 0 at z = 1. Those sums, less that root, replace one column."""
        finer = ring.with_order(ring.order + 1)

        def deflated(side: Matrix) -> Matrix:
            sums = (sum(row, finer.zero).from_power(1) / finer.variable for row in side.rows)
            rows = ([*row[:-1], last] for row, last in zip(side.rows, sums, strict=True))
            return Matrix(ring, ([ring.resized(x) for x in row] for row in rows))

        numerator, denominator = self.balance(self.kernel(finer, 1 + finer.variable))
        starts = deflated(numerator) / deflated(denominator)
        return starts.map(lambda x: ring.compose(x.coefficients(ring.order), z - 1, ring.order))


class ModulatedSteadyState(UnboundedSteadyState):
    """Arrivals see the time averages, weighted by the rate at which each phase brings them."""

    def __init__(self, rules: Rules, ring: Ring) -> None:
        super().__init__(rules, ring)
        self.flow = ModulatedFlow(*(getattr(self.flow, field.name) for field in fields(Flow)))

    def _weighted(self, at: Epoch, row: Matrix) -> Element:
        if at == "departure":
            return row.total() / self.services
        seen, scale = observer(self.rules, self.ring, at)
        return (row * seen).total() / (self.total_time * scale)

    @cached_property
    def total_time(self) -> Element:
        series = SeriesRing(self.ring, 1)
        return self.flow.time(self.flow.kernel(series, 1 + series.variable)).total()[0]

    @cached_property
    def services(self) -> Element:
        return self.total_time * self.ring.convert(self.rules.arrivals.customer_rate)

    def pgf(self, at: Epoch, ring: Ring, z: Element) -> Element:
        kernel = self.flow.kernel(ring, z)
        return self._weighted(at, (self.flow.departures if at == "departure" else self.flow.time)(kernel))

    def probabilities(self, at: Epoch, count: int) -> list[Element]:
        if count == 1 and at != "departure":
            return [self._weighted(at, self.flow.idle)]
        series = SeriesRing(self.ring, count + 1)
        return self.pgf(at, series, series.variable).coefficients(count)

    def binomial_moments(self, at: Epoch, order: int) -> list[Element]:
        series = SeriesRing(self.ring, order + 1)
        return [self.ring.one, *self.pgf(at, series, 1 + series.variable).coefficients(order + 1)[1:]]
