"""The busy period: its duration, the number served in it, and the length during it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import sympy as sp

from qlsym.arithmetic.balls import Balls
from qlsym.arithmetic.evaluation import value_at
from qlsym.arithmetic.exact import integer, is_sequence, nonnegative, sign_of
from qlsym.arithmetic.rings import Element, InfiniteMoment, Ring
from qlsym.errors import AccuracyError, ModelError
from qlsym.models.lengths import in_time
from qlsym.models.timing import ModelDuration
from qlsym.solvers.kernel import Clock
from qlsym.solvers.rules import Rules
from qlsym.solvers.stationary import steady_state
from qlsym.solvers.transient import Occupancy, Start, busy_flow, check_root_argument
from qlsym.transforms.counts import LARGEST_COUNT, CountDistribution
from qlsym.transforms.distribution import answer, arguments

if TYPE_CHECKING:
    from qlsym.models.model import Model


def _mass(rules: Rules, start: Start, ring: Ring, order: int) -> Element:
    """The probability that the period ends, after checking that it has moments up to ``order``."""
    if order and rules.drift >= 0:
        raise InfiniteMoment
    return ring.one if rules.drift <= 0 else busy_flow(rules, Clock(ring.real), start).end.total()


class Passage(ModelDuration):
    """A time that ends with a departure.

    Above load 1 it may be infinite: the law is then defective, its moments are ``sympy.oo``, and ``sf``
    includes the passages that never end. Formulas in symbols assume a load below 1.
    """

    def zero_atom_in(self, ring: Ring) -> Element | None:
        return ring.zero if self.rules.takes_time_in(ring) else None

    def check_argument(self, s: sp.Expr) -> None:
        check_root_argument(self.rules, s)

    def end_probability(self, *, digits: int | None = None, certified: bool = False) -> Any:
        """The probability that the time is finite: 1, unless the load is above 1.

        >>> from qlsym import Exponential, Poisson, Queue
        >>> Queue(Poisson(3), Exponential(2)).busy_period().end_probability()
        2/3
        """
        return self.moment(0, digits=digits, certified=certified)


class TimeToEmpty(Passage):
    """The time from ``start`` until the queue of ``rules`` is empty."""

    start: Start

    @property
    def least(self) -> sp.Expr:
        if self.start.customers is None and self.rules.degree > 1:
            return self.rules.shortest
        return self.rules.earliest(self.start.customers or 1, 0)

    @property
    def greatest(self) -> sp.Expr:
        return self.rules.law(1).greatest if self.rules.capacity == 1 else sp.oo

    @property
    def is_discrete(self) -> bool:
        return all(law.is_discrete for law in self.rules.laws)

    def lst_in(self, ring: Ring, s: Element) -> Element:
        return busy_flow(self.rules, Clock(ring, s), self.start).end.total()

    def moments_in(self, ring: Ring, order: int) -> list[Element]:
        mass = _mass(self.rules, self.start, ring, order)
        if order == 0:
            return [mass]
        if order == 1 and self.start == Start(None):
            return [mass, steady_state(self.rules, ring).mean_busy_period]
        return [mass, *super().moments_in(ring, order)[1:]]


@dataclass(frozen=True, repr=False)
class BusyPeriod(TimeToEmpty):
    """The time until the system is empty."""

    model: Model
    start: Start

    def __repr__(self) -> str:
        given = {"start": self.start.customers, "phase": self.start.phase}
        shown = ", ".join(f"{name}={value}" for name, value in given.items() if value is not None)
        return f"{self.model!r}.busy_period({shown})"

    @property
    def rules(self) -> Rules:
        rules = self.model.rules
        return rules if self.start.customers == rules.capacity else rules.from_empty

    def served(self) -> CountDistribution:
        """The number of customers served in the busy period.

        >>> from qlsym import Deterministic, Poisson, Queue
        >>> Queue(Poisson("lambda"), Deterministic(1)).busy_period().served().pmf(3)
        3*lambda**2*exp(-3*lambda)/2
        """
        return Served(self)

    def _occupancy(self, ring: Ring, s: Element, counts: list[int]) -> list[Element]:
        top = max(counts) if self.rules.capacity is None else min(max(counts), self.rules.capacity)
        known = Occupancy(busy_flow(self.rules, Clock(ring, s), self.start)).probabilities(top + 1)
        return [known[k] if 0 < k <= top else ring.zero for k in counts]

    def length_transform(self, k: Any, s: Any, *, digits: int | None = None, certified: bool = False) -> Any:
        """The Laplace transform in t of ``length_pmf(k, t)``: Phi_n(s, k) of Zhernovyi et al.

        >>> from qlsym import Exponential, Poisson, Queue
        >>> Queue(Poisson(1), Exponential("mu"), capacity=1).busy_period().length_transform(1, "s")
        1/(mu + s)
        """
        counts, points = _counts(k, s, "s"), arguments(s, "s")
        for point in points:
            self.check_argument(point)

        def compute(ring: Ring) -> list[Element]:
            return [
                value_at(ring, lambda r, x, n=n: self._occupancy(r, x, [n])[0], ring.convert(point))  # type: ignore[misc]
                for point in points
                for n in counts
            ]

        return answer(
            k if is_sequence(k) else s, points * len(counts), compute, self.unknowns, digits, certified
        )

    def length_pmf(self, k: Any, t: Any, *, digits: int | None = None, certified: bool = False) -> Any:
        """P(k are present at time t, and the system has not yet been empty).

        >>> from qlsym import Deterministic, Poisson, Queue
        >>> Queue(Poisson(1), Deterministic(1)).busy_period().length_pmf(2, 0.5, digits=10)
        0.3032653299
        """
        counts, times = _counts(k, t, "t"), arguments(t, "t", nonnegative)
        customers, capacity = self.start.customers or 1, self.rules.capacity

        def is_possible(n: int, time: sp.Expr) -> bool:
            fits = 0 < n <= (capacity or n) and (time != 0 or self.start.customers in (None, n))
            return fits and sign_of(self.rules.earliest(customers, n) - time) != 1

        def compute(ring: Ring) -> list[Element]:
            needed = tuple({time: 0 for time in times if any(is_possible(n, time) for n in counts)})
            key = (self.start, "busy", tuple(counts))
            found = (
                in_time(self.rules, ring, key, lambda r, s: self._occupancy(r, s, counts), needed)
                if needed
                else {}
            )
            return [
                found[x][i] if is_possible(n, x) else ring.zero for x in times for i, n in enumerate(counts)
            ]

        return answer(
            k if is_sequence(k) else t, times * len(counts), compute, self.unknowns, digits, certified
        )


def _counts(k: Any, other: Any, name: str) -> list[int]:
    if is_sequence(k) and is_sequence(other):
        raise ModelError(f"only one of k and {name} may be a list")
    return arguments(k, "k", lambda x, label: integer(x, label, 0, LARGEST_COUNT))


@dataclass(frozen=True, repr=False)
class Served(CountDistribution):
    """The number of customers served in a busy period."""

    period: BusyPeriod

    def __repr__(self) -> str:
        return f"{self.period!r}.served()"

    def pgf_in(self, ring: Ring, z: Element) -> Element:
        if isinstance(ring, Balls) and self.period.rules.capacity is None and abs(z) > 1:
            if not (z.imag.is_zero() and z.real > 0) or self.period.rules.degree > 1:
                raise AccuracyError("outside the unit disc this pgf depends on the branch of a root", 0)
            ring, z = ring.real, z.real
        return busy_flow(self.period.rules, Clock(ring, None, z), self.period.start).end.total()

    def probabilities_in(self, ring: Ring, count: int) -> list[Element]:
        fewest = min(count, self.period.start.customers or 1)
        return [ring.zero] * fewest + (
            super().probabilities_in(ring, count)[fewest:] if count > fewest else []
        )

    def binomial_moments_in(self, ring: Ring, order: int) -> list[Element]:
        mass = _mass(self.period.rules, self.period.start, ring, order)
        return [mass, *super().binomial_moments_in(ring, order)[1:]] if order else [mass]
