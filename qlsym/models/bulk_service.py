"""The queue that serves its customers in batches."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import sympy as sp

from qlsym.errors import ModelError, NotSupported, TooLarge
from qlsym.laws.arrivals import Poisson
from qlsym.laws.batches import batch_law
from qlsym.models.model import Model
from qlsym.models.parts import arrivals_of, laws_by_level, service_table, shown_service
from qlsym.solvers.rules import Row, Rules, Service

LARGEST_ROOM = 500


@dataclass(frozen=True, repr=False)
class BulkServiceQueue(Model):
    """The bulk queue of Neuts (1965).

    At each start the server draws a room B from ``batch``, and serves min(B, present) together.
    ``service`` is one law, or ``{size: law}`` meaning "from this size upward", by the size really served.

    >>> from qlsym import Exponential
    >>> BulkServiceQueue(Poisson(3), Exponential(4), batch=2).length(at="departure").mean()
    1
    """

    arrivals: Any
    service: Any
    batch: Any

    def __post_init__(self) -> None:
        if not isinstance(arrivals_of(self.arrivals).simplest, Poisson):
            raise NotSupported(
                "BulkServiceQueue is not supported with Markovian arrivals: use Poisson batches"
            )
        room = batch_law(self.batch, "batch")
        if room.largest is None:
            raise ModelError(
                f"batch must have a largest room, such as 3 or Batch({{1: 0.5, 3: 0.5}}), not {room!r}"
            )
        if room.largest > LARGEST_ROOM:
            raise TooLarge(f"batch has a room past the limit of {LARGEST_ROOM}; use a smaller one")
        self._store(service=service_table(self.service), batch=room)

    def __repr__(self) -> str:
        fixed = len(getattr(self.batch, "probs", ())) == 1
        room = self.batch.largest if fixed else repr(self.batch)
        return f"BulkServiceQueue({self.arrivals!r}, {shown_service(self.service)}, batch={room})"

    def _rules(self) -> Rules:
        most = self.batch.largest
        laws, rooms = laws_by_level(self.service, most), self.batch.pmf(range(1, most + 1))

        def row(present: int) -> Row:
            weights = [*rooms[: present - 1], sp.Add(*rooms[present - 1 :])]
            return tuple(Service(laws[k], k + 1, weight) for k, weight in enumerate(weights) if weight != 0)

        return Rules(self.arrivals, tuple(row(n) for n in range(1, most)), row(most))
