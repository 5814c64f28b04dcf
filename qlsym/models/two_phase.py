"""The queue that switches once in each busy period."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from qlsym.arithmetic.exact import integer
from qlsym.errors import NotSupported
from qlsym.laws.arrivals import Poisson
from qlsym.laws.duration import law_of
from qlsym.models.model import Model
from qlsym.models.parts import LARGEST_THRESHOLD, arrivals_of
from qlsym.solvers.rules import Rules, Service


@dataclass(frozen=True, repr=False)
class TwoPhaseQueue(Model):
    """The two-phase queue of Roughan (1996).

    Each busy period starts with ``first``. From the first departure that leaves more than ``threshold``
    customers, ``second`` serves until the system is empty; so only ``second`` decides stability.
    ``threshold=0`` is the exceptional first service of Yeo (1962).

    >>> from qlsym import General
    >>> TwoPhaseQueue(Poisson("lambda"), General("A"), General("B"), threshold=0).busy_period().mean()
    A_1/(-B_1*lambda + 1)
    """

    arrivals: Any
    first: Any
    second: Any
    threshold: Any

    def __post_init__(self) -> None:
        if not isinstance(arrivals_of(self.arrivals).simplest, Poisson):
            raise NotSupported("TwoPhaseQueue is not supported with Markovian arrivals: use Poisson batches")
        law_of(self.first, "first")
        law_of(self.second, "second")
        self._store(threshold=integer(self.threshold, "threshold", 0, LARGEST_THRESHOLD))

    def __repr__(self) -> str:
        return (
            f"TwoPhaseQueue({self.arrivals!r}, {self.first!r}, {self.second!r}, threshold={self.threshold})"
        )

    def _rules(self) -> Rules:
        if self.first == self.second:
            return Rules(self.arrivals, (), (Service(self.second),))
        boundary = ((Service(self.first),),) * self.threshold
        return Rules(self.arrivals, boundary, (Service(self.second),), opening=self.first)
