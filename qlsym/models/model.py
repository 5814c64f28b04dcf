"""The quantities that every model has. A model itself only states its ``rules``."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import sympy as sp

from qlsym.arithmetic.evaluation import evaluate, value_at
from qlsym.arithmetic.exact import integer, is_sequence, nonnegative
from qlsym.arithmetic.rings import Element, Ring
from qlsym.errors import ModelError
from qlsym.laws.arrivals import Arrivals
from qlsym.laws.duration import Law, law_of
from qlsym.models.busy_period import BusyPeriod
from qlsym.models.lengths import FiniteLength, OverTime, StationaryLength, TransientLength
from qlsym.solvers.kernel import Clock
from qlsym.solvers.rules import Rules
from qlsym.solvers.stationary import steady_state
from qlsym.solvers.transient import Occupancy, Start, check_root_argument, renewed_flow
from qlsym.transforms.distribution import answer, arguments
from qlsym.transforms.parameterised import Parameterised, Table

LARGEST_THRESHOLD = 10_000
LARGEST_START = 100_000


class Model(Parameterised, ABC):
    """A single-server queue. Models are immutable and picklable; the length counts those in service."""

    @abstractmethod
    def _rules(self) -> Rules: ...

    @cached_property
    def rules(self) -> Rules:
        return self._rules()

    def _number(self, compute: Any, digits: int | None, certified: bool) -> Any:
        return evaluate(lambda ring: [compute(ring)], self.unknowns, digits, certified)[0]

    def load(self, *, digits: int | None = None, certified: bool = False) -> Any:
        """The work offered per unit time when the queue is long, as a share of what the server can do.

        >>> from qlsym import Erlang, Poisson, Queue
        >>> Queue(Poisson("lambda", batch=3), Erlang(2, "mu")).load()
        6*lambda/mu
        """
        load = self.rules.load
        if load.has(sp.oo) or (digits is None and not certified):
            return sp.oo if load.has(sp.oo) else load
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

    def length(self, at: str = "time", *, t: Any = None, start: Any = None, phase: Any = None) -> Any:
        """The number present, as a count distribution.

        Without t it is the steady state: ``at`` an arbitrary "time", just after a "departure", or as an
        "arrival" finds it. ``UnstableError`` if there is none.

        With t it is the number at that time, from ``start`` customers (0 by default) whose service
        begins at time 0, in this ``phase`` of the arrivals (by default, a stationary one). A list of
        times gives a list of distributions that share their work.

        >>> from qlsym import General, Poisson, Queue
        >>> Queue(Poisson("lambda"), General("B")).length().mean()
        B_1*lambda + B_2*lambda**2/(2*(-B_1*lambda + 1))
        """
        if at not in ("time", "departure", "arrival"):
            raise ModelError(f"at must be 'time', 'departure' or 'arrival', not {at!r}")
        if t is None:
            if start is not None or phase is not None:
                raise ModelError("start and phase need a time t: the steady state does not depend on them")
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
        origin, zs, ss = self._start(start, phase), arguments(z, "z"), arguments(s, "s")
        for point in ss:
            if point == 0:
                raise ModelError("s must not be 0, where the transform has a pole")
            check_root_argument(self.rules, point)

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

        return self._number(loss, digits, certified)

    def busy_period(self, start: Any = None, phase: Any = None) -> BusyPeriod:
        """The time to empty, from the arrival that finds the system empty or from ``start`` customers.

        Without ``start``, ``phase`` is the phase in which the idle period before it began; by default
        the period is a typical one of the steady state.

        >>> from qlsym import General, Poisson, Queue
        >>> Queue(Poisson("lambda"), General("B")).busy_period().moment(2)
        B_2/(-B_1*lambda + 1)**3
        """
        return BusyPeriod(self, self._start(start, phase, least=1))


def arrivals_of(value: Any) -> Arrivals:
    if not isinstance(value, Arrivals):
        raise ModelError(f"arrivals must be an arrival process, such as Poisson(0.8), not {value!r}")
    return value


def service_table(value: Any) -> Table[Law]:
    """One law, or ``{n: law}`` meaning "from n upward", as a table."""
    if not isinstance(value, Mapping):
        return Table({1: law_of(value, "service")})
    laws = {
        integer(n, "a key of service", 1, LARGEST_THRESHOLD): law_of(x, f"service[{n}]")
        for n, x in value.items()
    }
    if len(laws) < len(value):
        raise ModelError(f"a key of service is given twice in {list(value)}")
    if 1 not in laws:
        raise ModelError(
            f"service must have the key 1, for the shortest queue, but its keys are {sorted(laws)}"
        )
    return Table(laws)


def laws_by_level(table: Mapping[int, Law], top: int) -> list[Law]:
    """The laws for 1 to ``top``."""
    laws = [table[1]]
    for level in range(2, top + 1):
        laws.append(table.get(level, laws[-1]))
    return laws


def shown_service(table: Mapping[int, Law]) -> str:
    return repr(table[1] if len(table) == 1 else table)
