"""The chain at departures: the times between its states, and its law after n steps."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, partial
from math import factorial
from typing import TYPE_CHECKING

import sympy as sp

from qlsym.arithmetic.rings import Element, InfiniteMoment, Ring
from qlsym.arithmetic.series import taylor_coefficients
from qlsym.errors import NotSupported
from qlsym.models.busy_period import Passage, TimeToEmpty
from qlsym.solvers.departures import after_steps, plain_kernel, renewal_transform
from qlsym.solvers.kernel import Clock
from qlsym.solvers.rules import Rules
from qlsym.solvers.stand_ins import with_moments_up_to
from qlsym.solvers.transient import Start
from qlsym.transforms.counts import CountDistribution

if TYPE_CHECKING:
    from qlsym.models.model import Model


@dataclass(frozen=True, repr=False)
class _Between(Passage):
    """From a departure that leaves ``origin`` to the next that leaves ``to``."""

    model: Model
    origin: Start
    to: int

    def __repr__(self) -> str:
        return f"{self.model!r}.passage_time({self.origin.customers}, {self.to})"


@dataclass(frozen=True, repr=False)
class Descent(_Between, TimeToEmpty):
    """The way down to a lower level, which is a busy period of the customers above that level."""

    @cached_property
    def rules(self) -> Rules:
        return self.model.rules.above(self.to)

    @property
    def start(self) -> Start:  # type: ignore[override]
        return Start((self.origin.customers or 0) - self.to, self.origin.phase)


@dataclass(frozen=True, repr=False)
class Hitting(_Between):
    """The time to a state of the chain, from its renewal transforms; Choi et al. (2001), (5.6)."""

    def __post_init__(self) -> None:
        if self.rules.opening is not None or self.rules.arrivals.phases > 1:
            raise NotSupported(
                "this passage time is not supported where the length alone is no Markov chain: "
                "with Markovian arrivals, or in a TwoPhaseQueue"
            )

    @property
    def least(self) -> sp.Expr:
        return self.rules.shortest

    def lst_in(self, ring: Ring, s: Element) -> Element:
        return self._transform(self.rules, ring, s)

    def _transform(self, rules: Rules, ring: Ring, s: Element) -> Element:
        clock = Clock(ring, s)
        returns = renewal_transform(rules, clock, Start(self.to), self.to)
        if self.origin.customers == self.to:
            return 1 - 1 / returns
        return renewal_transform(rules, clock, self.origin, self.to) / returns

    def moments_in(self, ring: Ring, order: int) -> list[Element]:
        drift = self.rules.drift
        if order and drift >= 0:
            raise InfiniteMoment
        mass = ring.one if drift <= 0 else self.lst_in(ring, ring.zero)
        if not order:
            return [mass]
        # Each renewal transform has a pole at 0 and needs one moment more than their quotient does.
        transform = partial(self._transform, with_moments_up_to(self.rules, order))
        series = taylor_coefficients(ring, transform, 0, order + 1)
        return [mass, *(series[k] * ((-1) ** k * factorial(k)) for k in range(1, order + 1))]


@dataclass(frozen=True, repr=False)
class AfterSteps(CountDistribution):
    """The number that the n-th departure leaves."""

    model: Model
    steps: int
    start: Start

    def __post_init__(self) -> None:
        if self.model.rules.opening is not None:
            raise NotSupported("steps is not supported for a TwoPhaseQueue, whose length is no Markov chain")

    def __repr__(self) -> str:
        return f"{self.model!r}.length(at='departure', steps={self.steps}, start={self.start.customers})"

    @property
    def largest(self) -> int | None:
        capacity = self.model.rules.capacity
        return self.start.customers if not self.steps else None if capacity is None else capacity - 1

    def _solved(self, ring: Ring, z: Element, terms: int) -> tuple[Element, list[Element]]:
        rules = self.model.rules
        return after_steps(
            rules, self.start, self.steps, plain_kernel(rules, ring, z), max(terms, rules.capacity or 0)
        )

    def pgf_in(self, ring: Ring, z: Element) -> Element:
        return self._solved(ring, z, 0)[0]

    def probabilities_in(self, ring: Ring, count: int) -> list[Element]:
        return self._solved(ring, ring.one, count)[1][:count]
