"""Waits: the time from a moment of observation until the services that matter to the observer are over.

The transform is a main term, in which all services after the present one are regular, plus the correction
of ``services``. What enters that correction comes from ``residuals``; without a capacity, the states with
more than N services to go are summed in closed form. For N <= 1 this is section 7 of Choi et al. (2001).
"""

from __future__ import annotations

from functools import cached_property
from typing import Literal, TypeAlias

from qlsym.arithmetic.matrices import Matrix
from qlsym.arithmetic.rings import Element, Ring
from qlsym.arithmetic.series import SeriesRing
from qlsym.laws.arrivals import Poisson
from qlsym.solvers.flow import Flow
from qlsym.solvers.kernel import Clock, Kernel
from qlsym.solvers.residuals import batch_rates, observed, residuals
from qlsym.solvers.services import Behind, Services, add_to

Observer: TypeAlias = Literal["nobody", "first", "arbitrary"]


class Waiting(Services):
    """The transform, at ``clock.s``, of a wait under ``flow``, weighted by time and not yet normalised.

    The observer is "nobody", who waits for all present; the "first" of an arriving batch; or an "arbitrary"
    customer. With ``own`` = 1 the customer's own service counts too.
    """

    def __init__(self, flow: Flow, clock: Clock, observer: Observer, own: int) -> None:
        super().__init__(flow.rules, clock)
        self.flow, self.observer, self.own = flow, observer, own

    def transform(self) -> Element:
        main, entering = self._bounded() if self.rules.capacity is not None else self._unbounded()
        return self.ring.analytic(main + self._correction(entering))

    def _joining(self, most: int) -> dict[int, tuple[Behind, Matrix]]:
        """By the services that the observer adds, up to ``most``: the rates by those behind, and in all."""
        real, arrivals = self.ring.real, self.rules.arrivals
        if self.observer == "nobody":
            same = Matrix.identity(real, arrivals.phases)
            return {0: ({0: same}, same)}
        largest = arrivals.largest_batch
        last = 1 if self.observer == "first" else min(most + 1 - self.own, largest or most + 1)
        rates, joining = batch_rates(arrivals, real, last + self.width + 1), {}
        reaching = arrivals.batches_in(real, real.one)
        for place in range(1, last + 1):
            added = place - 1 + self.own
            behind = {k - added: rate for k, rate in rates.items() if k >= place and k - added < self.width}
            joining[added] = behind, reaching
            reaching = reaching - rates[place] if place in rates else reaching
        return joining

    @cached_property
    def _batch(self) -> Element:
        assert isinstance(self.rules.arrivals, Poisson)
        return self.rules.arrivals.batch

    def _found_busy(self, levels: int, most: int) -> list[Behind]:
        """For q up to ``most``: the weights with q services to go after the one that was in progress."""
        entering: list[Behind] = [{} for _ in range(most + 1)]
        if not self.width or not levels:
            return entering
        joining = self._joining(most)
        for ahead, level in enumerate(residuals(self.flow, self.clock, levels, self.width)):
            for added, (behind, _) in joining.items():
                for c, rate in behind.items() if ahead + added <= most else ():
                    for later in range(self.width - c):
                        add_to(entering[ahead + added], c + later, observed(level[later], rate))
        return entering

    def _bounded(self) -> tuple[Element, list[Behind]]:
        ring, flow, capacity = self.ring, self.flow, len(self.flow.starts)
        # The most services to go from an idle system, for an observer who is admitted.
        most = capacity - (self.observer != "nobody" and not self.own)
        joining, nothing = self._joining(most), (flow.end * 0).lifted(ring)
        totals = [nothing] * (most + 1)
        for ahead, (level,) in enumerate(residuals(flow, self.clock, capacity - 1, None)):
            for added, (_, rate) in joining.items():
                if ahead + added < most:
                    totals[ahead + added] = totals[ahead + added] + observed(level, rate)
        if self.observer == "nobody":
            totals[capacity - 1] = self._in_service() - sum(totals, nothing)
        found = zip(self._found_busy(capacity - 1, most - 1), totals, strict=False)
        entering = [self._capped(*pair, capacity - 1 - q) for q, pair in enumerate(found)] + [{}]
        for q, (behind, rate) in joining.items():
            totals[q] = totals[q] + flow.idle * rate
            from_idle = {c: flow.idle * weight for c, weight in behind.items()}
            for c, weight in self._capped(from_idle, flow.idle * rate, capacity - q).items():
                add_to(entering[q], c, weight)
        return ring.polynomial(
            [ring.abridge(total.total()) for total in totals], self.lst(self.regular)
        ), entering

    def _in_service(self) -> Matrix:
        """The transform of the remaining service, over all levels."""
        flow, at_one = self.flow, self.flow.kernel(self.flow.clock.ring, self.flow.clock.ring.one)
        total, gap = flow.end * 0, self.clock.s if flow.clock.s is None else self.clock.s - flow.clock.s
        for waiting, law, _ in flow.streams(at_one):
            if flow.clock.s is None and self.rules.arrivals.phases == 1:
                total = total + waiting * self.whole.elapsed(law)
            else:
                total = total + waiting * (at_one.during(law) - self.whole.during(law)) * (1 / gap)
        return total.lifted(self.ring).map(self.ring.analytic)

    def _all_regular(self, kernel: Kernel) -> Element:
        """The virtual wait if all services after the present one were regular, at the kernel's theta."""
        ring, flow, u = kernel.ring, self.flow, kernel.theta.rows[0][0]
        z = kernel.during(self.regular).total()
        at_z = flow.kernel(ring, z)
        if flow.clock.s is None:
            spent = kernel.elapsed(self.regular).total()
            slower = (w.total() * (kernel.elapsed(law).total() - spent) for w, law, _ in flow.streams(at_z))
            rate = ring.ground.convert(self.rules.arrivals.fastest)
            above, below = (
                sum(slower, ring.lift(flow.idle.total())),
                1 - self._batch.tail_in(ring, z) * spent * rate,
            )
            return _quotient(ring, above, below)
        faster = (w.total() * (z - kernel.during(law).total()) for w, law, _ in flow.streams(at_z))
        return sum(faster, u * flow.idle.total() - ring.power(z, flow.source.start)) / (
            u - at_z.theta.total()
        )

    def _joined(self, ring: Ring, z: Element, y: Element | None) -> Element:
        """The rates of ``_joining`` as a generating function: z for added services, y (or 1) for behind."""
        if self.observer == "nobody":
            return ring.one
        batch, rate = self._batch, ring.ground.convert(self.rules.arrivals.fastest)
        if y is None:
            places = ring.one if self.observer == "first" else batch.tail_in(ring, z)
        elif self.observer == "first" or batch.largest == 1:
            places = batch.pgf_in(ring, y) / y
        else:
            places = (batch.pgf_in(ring, z) - batch.pgf_in(ring, y)) / (z - y)
        return places * rate * (z if self.own else 1 if y is None else y)

    def _unbounded(self) -> tuple[Element, list[Behind]]:
        ring, top, idle, opening = self.ring, self.width, self.flow.idle, self.rules.opening
        regular = self.lst(self.regular)
        joined = self._joined(ring, regular, None)
        main = self._all_regular(self.whole) * joined
        joining = self._joining(top + 1)
        if opening is not None:
            entering = self._found_busy(top + 1, top)
            for q, (behind, _) in joining.items():
                for b, weight in (
                    self._served({c: idle * w for c, w in behind.items()}, opening).items() if q else ()
                ):
                    add_to(entering[q - 1], b, weight)
            waiting = joined - joining[0][1].total() if 0 in joining else joined
            return main + waiting * idle.total() * (self.lst(opening) / regular - 1), entering
        if not top:
            return main, []
        entering = self._found_busy(top, top - 1)
        for q, (behind, _) in joining.items():
            for c, weight in behind.items() if q < top else ():
                add_to(entering[q], c, idle * weight)
        return main, [*entering, self._far(entering)]

    def _far(self, near: list[Behind]) -> Behind:
        """The weight that reaches q = N from above: all states, less the ``near`` ones, brought down to N."""
        series, step = self.series.ring, self.series.during(self.regular).total()
        assert isinstance(series, SeriesRing)
        rest = self._all_regular(self.series) * self._joined(series, step, series.variable)
        for weights in near:
            listed = [weights[b].total() if b in weights else 0 for b in range(self.width)]
            rest = series.abridge(series.analytic((rest - series.series(listed)) / step))
        return {b: Matrix(self.ring, [[rest[b]]]) for b in range(self.width)}


def _quotient(ring: Ring, above: Element, below: Element) -> Element:
    """A quotient that keeps 1 - load in one piece in the formulas for moments."""
    if ring.is_exact and isinstance(ring, SeriesRing) and ring.depth == 1 and below.start == 0:
        below = ring.series([ring.base.name("delta", below[0])]) + below.from_power(1)
    return above / below
