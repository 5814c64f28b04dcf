"""The queue whose service law depends on its length."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from qlsym.arithmetic.exact import integer
from qlsym.models.model import Model
from qlsym.models.parts import arrivals_of, laws_by_level, service_table, shown_service
from qlsym.solvers.rules import Rules, Service

LARGEST_CAPACITY = 200_000


@dataclass(frozen=True, repr=False)
class Queue(Model):
    """A queue whose service law is chosen, when a service starts, by the number then present.

    ``service`` is one law, or ``{n: law}`` meaning "from n customers upward"; the one who starts counts.
    ``capacity`` includes the one in service, and a batch is admitted as far as it fits.

    This is the model of Choi et al. (2001), where N + 1 is the highest key; of Zhernovyi et al., with
    capacity m + 1; and of Choi (1999), with Markovian arrivals.

    >>> from qlsym import Exponential, Poisson
    >>> Queue(Poisson(1), {1: Exponential(1), 3: Exponential(2)}).length().mean()
    12/5
    """

    arrivals: Any
    service: Any
    capacity: Any = None

    def __post_init__(self) -> None:
        capacity = None if self.capacity is None else integer(self.capacity, "capacity", 1, LARGEST_CAPACITY)
        self._store(
            arrivals=arrivals_of(self.arrivals), service=service_table(self.service), capacity=capacity
        )

    def __repr__(self) -> str:
        capacity = "" if self.capacity is None else f", capacity={self.capacity}"
        return f"Queue({self.arrivals!r}, {shown_service(self.service)}{capacity})"

    def _rules(self) -> Rules:
        laws = laws_by_level(self.service, max(n for n in self.service if n <= (self.capacity or n)))
        while len(laws) > 1 and laws[-2] == laws[-1]:
            laws.pop()
        *boundary, regular = ((Service(law),) for law in laws)
        return Rules(self.arrivals, tuple(boundary), regular, self.capacity)
