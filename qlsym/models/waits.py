"""Waiting times, as durations."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import sympy as sp

from qlsym.arithmetic.rings import Element, Ring
from qlsym.errors import NotSupported
from qlsym.models.timing import ModelDuration
from qlsym.solvers.kernel import Clock
from qlsym.solvers.rules import Rules
from qlsym.solvers.stationary import FiniteSteadyState, steady_state
from qlsym.solvers.waiting import Observer, Waiting

if TYPE_CHECKING:
    from qlsym.models.model import Model


class Wait(ModelDuration):
    """What the waits of a model share."""

    @property
    def greatest(self) -> sp.Expr:
        return (self.rules.capacity or sp.oo) * sp.Max(*(law.greatest for law in self.rules.laws))

    def require_supported(self) -> None:
        rules = self.rules
        if rules.degree > 1 or (rules.capacity is None and not rules.is_poisson):
            what = "bulk service" if rules.degree > 1 else "Markovian arrivals and no capacity"
            raise NotSupported(
                f"with {what}, only wait().mean() and sojourn().mean() are supported, not the law of a wait"
            )


@dataclass(frozen=True, repr=False)
class StationaryWait(Wait):
    """A wait in the steady state, first come, first served. With ``own`` = 1 it includes the service."""

    model: Model
    observer: Observer
    own: int

    def __post_init__(self) -> None:
        self.rules.require_stable()
        if self.observer != "arbitrary":
            self.require_supported()

    def __repr__(self) -> str:
        name = "virtual_wait" if self.observer == "nobody" else "sojourn" if self.own else "wait"
        customer = "customer='first'" if self.observer == "first" else ""
        return f"{self.model!r}.{name}({customer})"

    @property
    def rules(self) -> Rules:
        return self.model.rules.from_empty

    @property
    def least(self) -> sp.Expr:
        return self.own * self.rules.shortest

    @property
    def greatest(self) -> sp.Expr:
        capacity = self.rules.capacity
        if capacity is None or self.own or self.observer == "nobody":
            return super().greatest
        return super().greatest * (capacity - 1) / capacity if capacity > 1 else sp.S.Zero

    def _observers(self, ring: Ring) -> Element:
        """The observers that are admitted in the time that the steady state's flow spans."""
        state, arrivals = steady_state(self.rules, ring), self.rules.arrivals
        if self.observer == "nobody":
            return state.total_time
        if isinstance(state, FiniteSteadyState):
            if self.observer == "arbitrary":
                return state.services
            with_room = sum(state.time_by_level[1:-1], state.time_by_level[0])
            return (with_room * arrivals.batches_in(ring.real, ring.real.one)).total()
        return state.total_time * ring.real.convert(
            arrivals.customer_rate if self.observer == "arbitrary" else arrivals.fastest
        )

    def lst_in(self, ring: Ring, s: Element) -> Element:
        self.require_supported()
        flow = steady_state(self.rules, ring).flow
        return Waiting(flow, Clock(ring, s), self.observer, self.own).transform() / self._observers(ring)

    def zero_atom_in(self, ring: Ring) -> Element | None:
        self.require_supported()
        if not self.rules.takes_time_in(ring):
            return None
        idle = steady_state(self.rules, ring).flow.idle
        if self.observer != "nobody":
            idle = idle * self.rules.arrivals.batches_in(ring.real, ring.real.one)
        return ring.zero if self.own else ring.lift(idle.total() / self._observers(ring))

    def moments_in(self, ring: Ring, order: int) -> list[Element]:
        if order == 0 or self.greatest == 0:
            return [ring.one] + [ring.zero] * order
        if order == 1 and self.observer == "arbitrary":
            return [ring.one, self._by_little(ring)]
        return [ring.one, *super().moments_in(ring, order)[1:]]

    def _by_little(self, ring: Ring) -> Element:
        present = self.model.length().moments_in(ring, 1)[1]
        if not self.own:
            present = present - self._in_service(ring)
        return present / self.model.throughput_in(ring)

    def _in_service(self, ring: Ring) -> Element:
        """The mean number being served."""
        state = steady_state(self.rules, ring)
        if self.rules.degree == 1:
            return 1 - state.idle_share
        flow, real = state.flow, ring.real
        kernel = flow.kernel(real, real.one)
        boundary = (w.total() * law.moment_in(real, 1) * k for w, law, k in flow.streams(kernel))
        each = sp.Add(*(s.weight * s.served * s.law._moment(1) for s in self.rules.regular))
        return sum(boundary, flow.regular_starts(kernel).total() * real.convert(each)) / state.total_time
