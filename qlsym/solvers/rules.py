"""What a model states: which service starts when so many customers are present."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from math import gcd

import sympy as sp

from qlsym.arithmetic.exact import sign_of
from qlsym.arithmetic.rings import Ring
from qlsym.arithmetic.symbols import Symbols
from qlsym.errors import UnstableError
from qlsym.inversion import Structure
from qlsym.laws.arrivals import Arrivals, Poisson
from qlsym.laws.batches import Batch
from qlsym.laws.duration import Law, joint_structure


@dataclass(frozen=True)
class Service:
    """With probability ``weight``, a service of this law starts, and takes ``served`` customers away."""

    law: Law
    served: int = 1
    weight: sp.Expr = sp.S.One


Row = tuple[Service, ...]


@dataclass(frozen=True)
class Rules:
    """``boundary[n - 1]`` is what starts with n present, and ``regular`` what starts with more.

    With an ``opening`` law, each busy period begins with it, and the boundary rows hold only until
    the first departure that leaves more customers than there are such rows.
    """

    arrivals: Arrivals
    boundary: tuple[Row, ...]
    regular: Row
    capacity: int | None = None
    opening: Law | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "arrivals", self.arrivals.simplest)

    @cached_property
    def _hash(self) -> int:
        return hash((self.arrivals, self.boundary, self.regular, self.capacity, self.opening))

    def __hash__(self) -> int:
        return self._hash

    def row(self, present: int) -> Row:
        return self.boundary[present - 1] if present <= len(self.boundary) else self.regular

    def law(self, present: int) -> Law:
        """The law that starts, where customers are served one at a time."""
        return self.row(present)[0].law

    def above(self, level: int) -> Rules:
        """The rules of the customers beyond the first ``level``."""
        capacity = None if self.capacity is None else self.capacity - level
        return replace(self, boundary=self.boundary[level:], capacity=capacity)

    @cached_property
    def from_empty(self) -> Rules:
        """The rules without a law for a full system, if no batch can fill an empty one: it never starts."""
        largest = self.arrivals.largest_batch
        if self.capacity == len(self.boundary) + 1 and largest is not None and largest < self.capacity:
            return replace(self, boundary=self.boundary[:-1], regular=self.boundary[-1])
        return self

    @cached_property
    def degree(self) -> int:
        """The most customers that leave together."""
        return max(service.served for service in self.regular)

    @cached_property
    def spacing(self) -> int:
        """What every arriving batch and every room is a multiple of, and so in the long run the length."""
        batch = getattr(self.arrivals, "batch", None)
        return gcd(*batch.probs, *(s.served for s in self.regular)) if isinstance(batch, Batch) else 1

    @cached_property
    def laws(self) -> tuple[Law, ...]:
        used = [service.law for row in (*self.boundary, self.regular) for service in row]
        return tuple(dict.fromkeys(used if self.opening is None else [self.opening, *used]))

    @cached_property
    def shortest(self) -> sp.Expr:
        """A time that no service is below."""
        return sp.Min(*(law.least for law in self.laws))

    @property
    def is_poisson(self) -> bool:
        return isinstance(self.arrivals, Poisson)

    @cached_property
    def structure(self) -> Structure:
        return joint_structure(self.laws, self.arrivals.fastest)

    @cached_property
    def load(self) -> sp.Expr:
        """The customers that arrive during a regular service, over those that it serves."""
        time = sp.Add(*(service.weight * service.law._moment(1) for service in self.regular))
        return self.arrivals.customer_rate * time / sp.Add(*(s.weight * s.served for s in self.regular))

    @cached_property
    def drift(self) -> int:
        """The sign of load - 1. A finite queue, and one whose load is unknown, count as drifting down."""
        if self.capacity is not None:
            return -1
        symbols = Symbols()
        is_formula = self.load.free_symbols and not self.load.has(sp.oo)
        sign = symbols.sign(symbols.convert(self.load) - 1) if is_formula else sign_of(self.load - 1)
        return -1 if sign is None else sign

    def require_stable(self) -> None:
        if self.drift >= 0:
            shown = f" = {self.load.evalf(6)}" if self.load.is_number and not self.load.is_Integer else ""
            raise UnstableError(
                f"there is no steady state: the load is {self.load}{shown}, and must be below 1 "
                "unless the queue has a capacity"
            )
        for law in self.laws:
            if law._moment(1) is sp.oo:
                raise UnstableError(
                    f"there is no steady state: {law!r} has an infinite mean, so its load is oo"
                )

    def takes_time_in(self, ring: Ring) -> bool:
        """Whether it is known that no service can be over at once."""
        atoms = [law.zero_atom_in(ring) for law in self.laws]
        return all(atom is not None and ring.is_zero(atom) for atom in atoms)

    def earliest(self, start: int, present: int) -> sp.Expr:
        """A time before which a queue of ``start`` customers cannot have fallen to ``present``."""
        if start <= present:
            return sp.S.Zero
        if self.degree == 1 and self.opening is None:
            top = max(present, min(start, len(self.boundary)))
            slow = (self.law(n).least for n in range(present + 1, top + 1))
            return sp.Add(*slow, (start - top) * self.regular[0].law.least)
        services = -(-(start - present) // self.degree)
        first = [self.opening] if self.opening else [service.law for service in self.row(start)]
        return sp.Min(*(law.least for law in first)) + (services - 1) * self.shortest
