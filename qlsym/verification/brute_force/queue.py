"""``BruteForce``: a model's quantities from its chain."""

from collections.abc import Callable
from itertools import islice
from typing import Any

import sympy as sp

from qlsym.arithmetic.exact import exact
from qlsym.errors import ModelError, NoClosedForm, TooLarge, UnstableError
from qlsym.models.two_phase import TwoPhaseQueue
from qlsym.verification.brute_force import tagged
from qlsym.verification.brute_force.answers import Answer, BusyPeriod, Duration, Length, Passage
from qlsym.verification.brute_force.chain import Chain
from qlsym.verification.brute_force.network import Vector
from qlsym.verification.brute_force.numbers import Number, convert
from qlsym.verification.brute_force.rules import horizon, phase_type
from qlsym.verification.brute_force.settle import HIGHEST_LEVEL, Ladder, each, time_of, whole

Start = Callable[[Chain], Vector]


class BruteForce:
    """A queue with phase-type service, solved as a continuous-time Markov chain of states and rates.

    It answers to the same calls as the model and shares no formula with qlsym's solvers, so it serves
    as a second opinion. ``level`` cuts a queue without capacity there: batches are admitted as far as
    they fit.

    Accuracy: without ``digits``, a chain of up to 60 levels with rational rates gives exact rationals.
    Otherwise the work is repeated with more bits, and without ``level`` on ever more states, until two
    rounds agree to ``digits + 2`` digits. That is strong evidence, not a proof.

    Failure: ``NotSupported`` for service that is not phase-type, ``NoClosedForm`` for a model with
    symbols, ``UnstableError`` for a steady state that does not exist, ``TooLarge`` near saturation.

    >>> import qlsym as ql
    >>> q = ql.Queue(ql.Poisson(1), {1: ql.Exponential(1), 2: ql.Erlang(2, 6)})
    >>> ql.BruteForce(q).length().mean(digits=20)
    1.6250000000000000000
    >>> ql.BruteForce(ql.Queue(ql.Poisson(1), ql.Exponential(2), capacity=3)).loss_probability()
    1/15
    """

    def __init__(self, model: Any, level: int | None = None) -> None:
        horizon(model)
        if model.free_symbols:
            names = ", ".join(sorted(map(str, model.free_symbols)))
            raise NoClosedForm(f"the brute-force chain needs numbers: substitute values for {names}")
        for law in (
            [model.first, model.second] if isinstance(model, TwoPhaseQueue) else model.service.values()
        ):
            phase_type(law)
        capacity = getattr(model, "capacity", None)
        if capacity is not None and level is not None:
            raise ModelError(f"level is for queues without capacity, and this one has capacity {capacity}")
        level = None if level is None else whole(level, "level", 1)
        if (level or capacity or 0) > HIGHEST_LEVEL:
            raise TooLarge(
                f"the brute-force chain holds at most {HIGHEST_LEVEL} customers: try a smaller one"
            )
        self.model, self.level = model, level
        self._ladder = Ladder(model, level if capacity is None else int(capacity))
        self._unstable = self._ladder.level is None and bool(model.load() >= 1)

    def __repr__(self) -> str:
        return f"BruteForce({self.model!r}{'' if self.level is None else f', level={self.level}'})"

    # The length

    def length(
        self, at: str | None = None, *, t: Any = None, start: int | None = None, phase: int | None = None
    ) -> Any:
        """The number present: in time, ``at`` a ``"departure"`` or an ``"arrival"``, or at time ``t``."""
        if at not in (None, "time", "departure", "arrival"):
            raise ModelError(f'at must be "departure" or "arrival", not {at!r}')
        if at not in (None, "time") and t is not None:
            raise ModelError("give at or t, not both")
        read = {"departure": Chain.leaving, "arrival": Chain.arriving}.get(at or "", Chain.by_length)

        def one(moment: Any) -> Length:
            law = self._law(moment, start, phase)
            return Length(self._ladder, lambda chain: read(chain, law(chain)), start or 0)

        return each(t, one)

    def length_transform(
        self, z: Any, s: Any, start: int = 0, phase: int | None = None, *, digits: int | None = None
    ) -> sp.Expr:
        """The Laplace transform in t of E[z ** length at t]."""
        begin = self._start(start, phase)

        def read(chain: Chain, vector: Vector, x: Number, y: Number) -> Number:
            table = chain.by_length(chain.occupation(vector, y))
            return sum(sum(row) * x**n for n, row in enumerate(table))

        return Answer(self._ladder, begin, start)._read(read, digits, exact(z, "z"), exact(s, "s"))

    def loss_probability(self, *, digits: int | None = None) -> sp.Expr:
        """The share of offered customers who are lost. With ``level``, what the cut costs."""
        self._require_steady_state()
        if self._ladder.level is None:
            return sp.Integer(0)
        return self._ladder.settle(Chain.loss_probability, (), digits, 0)

    def throughput(self, *, digits: int | None = None) -> sp.Expr:
        """Customers served per unit time."""
        self._require_steady_state()
        return self._ladder.settle(Chain.throughput, (), digits, 0)

    # Durations

    def busy_period(self, start: int | None = None, phase: int | None = None) -> BusyPeriod:
        """From ``start`` customers, or from the end of an idle period (which began in ``phase``)."""
        if start is not None:
            begin = self._start(whole(start, "start", 1), phase)
        else:
            found = self._phase(phase)

            def begin(chain: Chain) -> Vector:
                return chain.first_arrival(found)

        return BusyPeriod(
            self._ladder, lambda c: c.until(begin(c), 0, self._unstable), start or 0, self._unstable
        )

    def virtual_wait(self, t: Any = None, start: int | None = None, phase: int | None = None) -> Any:
        """The time until all now present have left, in the steady state or at time ``t``."""

        def one(moment: Any) -> Duration:
            law = self._law(moment, start, phase)
            return Duration(self._ladder, lambda chain: tagged.virtual_wait(chain, law(chain)), start or 0)

        return each(t, one)

    def wait(self, customer: str = "arbitrary") -> Duration:
        """An admitted customer's time before service; ``customer="first"`` for the first of a batch."""
        return self._customer(customer, through_service=False)

    def sojourn(self, customer: str = "arbitrary") -> Duration:
        """An admitted customer's time in the system."""
        return self._customer(customer, through_service=True)

    # The process seen at departures. Time 0 counts as a departure that left ``start`` customers.

    def passage_time(self, start: int, to: int, phase: int | None = None) -> Passage:
        """The time to the first later departure that leaves ``to``: G, H or K of Choi et al. 2001."""
        begin, left = self._start(start, phase), self._left(to)
        return Passage(
            self._ladder, lambda c: c.until(begin(c), left, self._unstable), max(start, left), self._unstable
        )

    def transition(
        self, start: int, to: int, s: Any = 0, steps: int = 1, *, digits: int | None = None
    ) -> sp.Expr:
        """E[exp(-s T); ``to`` are left], where T is the time of departure number ``steps``."""
        begin, left, count = self._start(start, None), self._left(to), whole(steps, "steps", 1)

        def read(chain: Chain, vector: Vector, x: Number) -> Number:
            return sum(chain.leaving(next(islice(chain.steps(vector, x), count - 1, None)))[left])

        return Answer(self._ladder, begin, max(start, left))._read(read, digits, exact(s, "s"))

    def renewal_transform(self, start: int, to: int, s: Any, *, digits: int | None = None) -> sp.Expr:
        """The transform of the renewal measure: the sum of exp(-s T) over departures that leave ``to``."""
        begin, left = self._start(start, None), self._left(to)

        def read(chain: Chain, vector: Vector, x: Number) -> Number:
            return int(start == left) + sum(chain.leaving(chain.occupation(vector, x))[left])

        return Answer(self._ladder, begin, max(start, left))._read(read, digits, exact(s, "s"))

    # Checked arguments

    def _require_steady_state(self) -> None:
        if self._unstable:
            raise UnstableError(f"the load is {self.model.load()}, and a steady state needs less than 1")

    def _phase(self, phase: int | None) -> int | None:
        phases = self.model.arrivals.matrices(1)[0].rows
        return None if phase is None else whole(phase, "phase", most=phases - 1)

    def _left(self, to: int) -> int:
        return whole(to, "to", most=self._ladder.level and self._ladder.level - 1)

    def _start(self, start: int, phase: int | None) -> Start:
        length, checked = whole(start, "start", most=self._ladder.level), self._phase(phase)
        return lambda chain: chain.start(length, checked)

    def _law(self, t: Any, start: int | None, phase: int | None) -> Start:
        if t is None:
            if start is not None or phase is not None:
                raise ModelError("start and phase describe time 0: give t as well")
            self._require_steady_state()
            return lambda chain: chain.stationary
        moment, begin = time_of(t), self._start(start or 0, phase)
        return lambda chain: chain.network().evolve(begin(chain), convert(moment, chain.exact))

    def _customer(self, customer: str, through_service: bool) -> Duration:
        if customer not in ("arbitrary", "first"):
            raise ModelError(f'customer must be "arbitrary" or "first", not {customer!r}')
        self._require_steady_state()
        first = customer == "first"
        return Duration(self._ladder, lambda chain: tagged.customer_time(chain, first, through_service))
