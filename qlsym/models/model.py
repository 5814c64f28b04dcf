"""The quantities that every model has. A model itself only states its ``rules``."""

from __future__ import annotations

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any

import sympy as sp

from qlsym.arithmetic.evaluation import evaluate, value_at
from qlsym.arithmetic.exact import integer, is_sequence, nonnegative
from qlsym.arithmetic.rings import Element, Ring
from qlsym.errors import ModelError
from qlsym.models.busy_period import BusyPeriod, Passage
from qlsym.models.lengths import FiniteLength, OverTime, StationaryLength, TransientLength
from qlsym.models.passages import AfterSteps, Descent, Hitting
from qlsym.models.transient_wait import TransientWait
from qlsym.models.waits import StationaryWait
from qlsym.solvers.departures import renewal_transform
from qlsym.solvers.kernel import Clock
from qlsym.solvers.rules import Rules
from qlsym.solvers.stationary import steady_state
from qlsym.solvers.transient import Occupancy, Start, check_root_argument, renewed_flow
from qlsym.solvers.waiting import Observer
from qlsym.transforms.distribution import answer, arguments
from qlsym.transforms.durations import DurationDistribution
from qlsym.transforms.parameterised import Parameterised

MOST_STEPS = 2000
LARGEST_START = 100_000


class Model(Parameterised, ABC):
    """A single-server queue. Models are immutable and picklable; the length counts those in service."""

    @abstractmethod
    def _rules(self) -> Rules: ...

    @cached_property
    def rules(self) -> Rules:
        return self._rules()

    def _number(self, compute: Any, digits: int | None, certified: bool, spare: int = 0) -> Any:
        return evaluate(lambda ring: [compute(ring)], self.unknowns, digits, certified, spare=spare)[0]

    def load(self, *, digits: int | None = None, certified: bool = False) -> Any:
        """The work offered per unit time when the queue is long, as a share of what the server can do.

        >>> from qlsym import Erlang, Poisson, Queue
        >>> Queue(Poisson("lambda", batch=3), Erlang(2, "mu")).load()
        6*lambda/mu
        """
        load = self.rules.load
        if load.has(sp.oo) and not load.has(sp.Piecewise):  # a symbolic shape may or may not make it so
            return sp.oo
        if digits is None and not certified:
            return load
        return self._number(lambda ring: ring.convert(load), digits, certified)

    def stability_condition(self) -> Any:
        """When a steady state exists, as a SymPy relation: always, if there is a capacity."""
        if any(law._moment(1) is sp.oo for law in self.rules.laws):
            return sp.false
        return sp.true if self.rules.capacity is not None else sp.Lt(self.load(), 1)

    def _start(self, start: Any, phase: Any, least: int = 0) -> Start:
        rules = self.rules
        customers = None if start is None else integer(start, "start", least)
        if customers is not None and rules.capacity is not None and customers > rules.capacity:
            raise ModelError(f"start is {customers}, above the capacity of {rules.capacity}")
        integer(customers or 0, "start", 0, LARGEST_START)
        if phase is not None and (phase := integer(phase, "phase")) >= rules.arrivals.phases:
            raise ModelError(f"phase must be from 0 to {rules.arrivals.phases - 1}, not {phase}")
        return Start(customers, phase)

    def length(
        self, at: str = "time", *, t: Any = None, start: Any = None, phase: Any = None, steps: Any = None
    ) -> Any:
        """The number present, as a count distribution.

        Without t it is the steady state: ``at`` an arbitrary "time", just after a "departure", or as an
        "arrival" finds it. ``UnstableError`` if there is none.

        With t it is the number at that time, from ``start`` customers (0 by default) whose service
        begins at time 0, in this ``phase`` of the arrivals (by default, a stationary one). A list of
        times gives a list of distributions that share their work.

        With ``steps`` and ``at="departure"`` it is the number left by that many departures after ``start``.

        >>> from qlsym import General, Poisson, Queue
        >>> Queue(Poisson("lambda"), General("B")).length().mean()
        B_1*lambda + B_2*lambda**2/(2*(-B_1*lambda + 1))
        """
        if at not in ("time", "departure", "arrival"):
            raise ModelError(f"at must be 'time', 'departure' or 'arrival', not {at!r}")
        if steps is not None:
            if at != "departure" or t is not None:
                raise ModelError("steps counts departures: it needs at='departure', and no time t")
            return AfterSteps(self, integer(steps, "steps", 0, MOST_STEPS), self._start(start or 0, phase))
        if t is None:
            self._require_no_start(start, phase)
            kind = StationaryLength if self.rules.capacity is None else FiniteLength
            return kind(self, at)  # type: ignore[arg-type]
        if at != "time":
            raise ModelError(f"at={at!r} is for the steady state, and cannot go with a time t")
        origin, times = self._start(0 if start is None else start, phase), arguments(t, "t", nonnegative)
        together = frozenset(time for time in times if time.is_number and time != 0)
        laws = [TransientLength(self, time, origin, together) for time in times]
        return OverTime(times, laws) if is_sequence(t) else laws[0]

    def length_transform(
        self,
        z: Any,
        s: Any,
        start: Any = 0,
        phase: Any = None,
        *,
        digits: int | None = None,
        certified: bool = False,
    ) -> Any:
        """Pi_i(z, s): the Laplace transform in t of the generating function of ``length(t=t, start=i)``.

        >>> from qlsym import Exponential, Poisson, Queue
        >>> Queue(Poisson(1), Exponential(2), capacity=1).length_transform("z", "s")
        (s + z + 2)/(s*(s + 3))
        """
        if is_sequence(z) and is_sequence(s):
            raise ModelError("only one of z and s may be a list")
        origin, zs, ss = self._start(start, phase), arguments(z, "z"), self._discounts(s)

        def compute(ring: Ring) -> list[Element]:
            flows = (Occupancy(renewed_flow(self.rules, Clock(ring, ring.convert(x)), origin)) for x in ss)
            return [
                value_at(ring, at.pgf, ring.convert(x)) if x != 0 else at.probabilities(1)[0]
                for at in flows
                for x in zs
            ]

        points = [*zs, *ss] if zs and ss else []
        return answer(z if is_sequence(z) else s, points, compute, self.unknowns, digits, certified)

    def throughput_in(self, ring: Ring) -> Element:
        if self.rules.capacity is None:
            return ring.convert(self.rules.arrivals.customer_rate)
        state = steady_state(self.rules, ring)
        return state.services / state.total_time

    def throughput(self, *, digits: int | None = None, certified: bool = False) -> Any:
        """The customers served per unit time, in the long run."""
        self.rules.require_stable()
        return self._number(self.throughput_in, digits, certified)

    def loss_probability(self, *, digits: int | None = None, certified: bool = False) -> Any:
        """The share of the offered customers that are lost, with all its digits however small it is.

        >>> from qlsym import Deterministic, Poisson, Queue
        >>> Queue(Poisson(0.8), Deterministic(1), capacity=200).loss_probability(digits=20)
        1.0078091719919307391e-38
        """
        self.rules.require_stable()

        def loss(ring: Ring) -> Element:
            if self.rules.capacity is None:
                return ring.zero
            if (offered := self.rules.arrivals.customer_rate) is sp.oo:
                return ring.one
            return 1 - self.throughput_in(ring) / ring.convert(offered)

        # The loss is a small difference, and at common loads a level costs it a fraction of a bit.
        return self._number(loss, digits, certified, spare=32 + min(self.rules.capacity or 0, 2000) // 3)

    def busy_period(self, start: Any = None, phase: Any = None) -> BusyPeriod:
        """The time to empty, from the arrival that finds the system empty or from ``start`` customers.

        Without ``start``, ``phase`` is the phase in which the idle period before it began; by default
        the period is a typical one of the steady state.

        >>> from qlsym import General, Poisson, Queue
        >>> Queue(Poisson("lambda"), General("B")).busy_period().moment(2)
        B_2/(-B_1*lambda + 1)**3
        """
        return BusyPeriod(self, self._start(start, phase, least=1))

    def virtual_wait(self, t: Any = None, start: Any = None, phase: Any = None) -> Any:
        """The time until all present have left; nobody joins now, and later arrivals count in the length.

        It is that of the steady state, or with t that at time t, from ``start`` as in :meth:`length`.
        This is the quantity of Choi et al. (2001), section 7. Where the service law depends on the
        length it is no real customer's wait, since a customer is counted too.

        >>> from qlsym import General, Poisson, Queue
        >>> Queue(Poisson("lambda"), General("B")).virtual_wait().mean()
        B_2*lambda/(2*(-B_1*lambda + 1))
        """
        if t is None:
            self._require_no_start(start, phase)
            return StationaryWait(self, "nobody", 0)
        origin, times = self._start(0 if start is None else start, phase), arguments(t, "t", nonnegative)
        laws = [TransientWait(self, time, origin) for time in times]
        return OverTime(times, laws) if is_sequence(t) else laws[0]

    def wait(self, customer: str = "arbitrary") -> DurationDistribution:
        """The stationary time from arrival to the start of service, first come, first served.

        It is that of an "arbitrary" admitted customer, or of the "first" of a batch.

        >>> from qlsym import Deterministic, Poisson, Queue
        >>> Queue(Poisson(0.8), Deterministic(1)).wait().cdf(1, digits=22)
        0.4451081856984935209159
        """
        return StationaryWait(self, _customer(customer), 0)

    def sojourn(self, customer: str = "arbitrary") -> DurationDistribution:
        """The stationary time from arrival to departure: :meth:`wait` and the service after it.

        >>> from qlsym import Exponential, Poisson, Queue
        >>> Queue(Poisson(1), Exponential(3)).sojourn().sf("t")
        exp(-2*t)
        """
        return StationaryWait(self, _customer(customer), 1)

    def passage_time(self, start: Any, to: Any, phase: Any = None) -> Passage:
        """The time from a departure that leaves ``start`` customers to the next that leaves ``to``.

        In Choi et al. (2001), section 4, this is G_i for (i + 1, i), which is G from i = N on; H_ij for
        i < j; and the recurrence time K_i for i = j.

        >>> from qlsym import General, Poisson, Queue
        >>> Queue(Poisson("lambda"), General("B")).passage_time(5, 4).mean()
        B_1/(-B_1*lambda + 1)
        """
        origin, level, rules = self._start(integer(start, "start"), phase), self._left(to), self.rules
        if level < (origin.customers or 0) and (level == 0 or (rules.degree == 1 and rules.opening is None)):
            return Descent(self, origin, level)
        return Hitting(self, origin, level)

    def _left(self, to: Any) -> int:
        level, capacity = integer(to, "to", 0, LARGEST_START), self.rules.capacity
        if capacity is not None and level >= capacity:
            raise ModelError(f"to is {level}, but with capacity {capacity} no departure leaves so many")
        return level

    def renewal_transform(
        self,
        start: Any,
        to: Any,
        s: Any,
        phase: Any = None,
        *,
        digits: int | None = None,
        certified: bool = False,
    ) -> Any:
        """m_ij(s): the sum of exp(-s t) over the departures that leave ``to`` customers, in expectation.

        Time 0 counts as a departure that leaves ``start``; Choi et al. (2001), (5.6).

        >>> from qlsym import Exponential, Poisson, Queue
        >>> Queue(Poisson(1), Exponential(2), capacity=1).renewal_transform(1, 0, "s")
        2*(s + 1)/(s*(s + 3))
        """
        origin, level, points = (
            self._start(integer(start, "start"), phase),
            self._left(to),
            self._discounts(s),
        )

        def at(ring: Ring, x: Element) -> Element:
            return renewal_transform(self.rules, Clock(ring, x), origin, level)

        def compute(ring: Ring) -> list[Element]:
            return [value_at(ring, at, ring.convert(x)) for x in points]

        return answer(s, points, compute, self.unknowns, digits, certified)

    def _discounts(self, s: Any) -> list[sp.Expr]:
        points = arguments(s, "s")
        for point in points:
            if point == 0 and self.rules.drift <= 0:
                raise ModelError("s must not be 0, where the transform has a pole")
            check_root_argument(self.rules, point)
        return points

    @staticmethod
    def _require_no_start(start: Any, phase: Any) -> None:
        if start is not None or phase is not None:
            raise ModelError("start and phase need a time t: the steady state does not depend on them")


def _customer(customer: Any) -> Observer:
    if customer not in ("arbitrary", "first"):
        raise ModelError(f"customer must be 'arbitrary' or 'first', not {customer!r}")
    return customer
