"""What each model does next: its arrivals, and who is served by which phase-type law."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import sympy as sp

from qlsym.arithmetic.exact import sign_of
from qlsym.errors import NotSupported
from qlsym.laws.arrivals import BMAP, Poisson
from qlsym.models.bulk_service import BulkServiceQueue
from qlsym.models.queue import Queue
from qlsym.models.two_phase import TwoPhaseQueue
from qlsym.verification.brute_force.numbers import Number, convert

IDLE = 0
"""The mode of a server with nobody to serve. Every other mode names a law."""


class Work(NamedTuple):
    """What the server is doing: the mode, and the stage of that mode's law."""

    mode: int
    stage: int


def phase_type(law: Any) -> tuple[sp.Matrix, sp.Matrix]:
    form = law.phase_type()
    if form is None or sign_of(sum(form[0]) - 1) != 0:
        raise NotSupported(f"the brute-force chain needs phase-type service with no atom, and {law!r} is not")
    return form


class Stages:
    """A phase-type law as lists of its non-zero entry probabilities, moves and exit rates."""

    def __init__(self, law: Any, exact: bool) -> None:
        alpha, matrix = phase_type(law)
        self.entries = [(k, convert(share, exact)) for k, share in enumerate(alpha) if share != 0]
        self.moves = [
            [(to, convert(rate, exact)) for to, rate in enumerate(row) if to != k and rate != 0]
            for k, row in enumerate(matrix.tolist())
        ]
        self.exits = [convert(-sum(row), exact) for row in matrix.tolist()]


class Server:
    """The service discipline of a model.

    A mode is the key of the law in a ``Queue``, 1 or 2 in a ``TwoPhaseQueue``, and the size of the batch
    in service in a ``BulkServiceQueue``. From ``horizon`` customers upward, their number no longer
    changes what the server does.
    """

    def __init__(self, model: Any, exact: bool) -> None:
        self.model, self.exact = model, exact
        self._stages: dict[int, Stages] = {}
        self._starts: dict[tuple[int, int], list[tuple[Work, Number]]] = {}
        self.horizon = horizon(model)

    def stages(self, mode: int) -> Stages:
        if mode not in self._stages:
            self._stages[mode] = Stages(law_of(self.model, mode), self.exact)
        return self._stages[mode]

    def served(self, mode: int) -> int:
        """How many leave when a service in this mode ends."""
        return mode if isinstance(self.model, BulkServiceQueue) else 1

    def start(self, present: int, previous: int = IDLE) -> list[tuple[Work, Number]]:
        """The law of the work taken up with ``present`` customers, after a service in mode ``previous``."""
        if present == 0:
            return [(Work(IDLE, 0), convert(sp.Integer(1), self.exact))]
        key = min(present, self.horizon), previous
        if key not in self._starts:
            self._starts[key] = [
                (Work(mode, stage), convert(share, self.exact) * entry)
                for mode, share in self._modes(*key)
                if share != 0
                for stage, entry in self.stages(mode).entries
            ]
        return self._starts[key]

    def _modes(self, present: int, previous: int) -> Iterator[tuple[int, sp.Expr]]:
        model, certain = self.model, sp.Integer(1)
        if isinstance(model, TwoPhaseQueue):
            yield (2 if previous == 2 or (previous == 1 and present > model.threshold) else 1), certain
        elif isinstance(model, BulkServiceQueue):
            smaller = {room: model.batch.pmf(room) for room in range(1, present)}
            yield from smaller.items()
            yield present, certain - sum(smaller.values())
        else:
            yield max(key for key in model.service if key <= present), certain


def law_of(model: Any, mode: int) -> Any:
    """The law of a service in this mode."""
    if isinstance(model, TwoPhaseQueue):
        return model.first if mode == 1 else model.second
    return model.service[max(key for key in model.service if key <= mode)]


def horizon(model: Any) -> int:
    """The number of customers from which on the server treats every length alike."""
    if isinstance(model, Queue):
        return max(model.service)
    if isinstance(model, TwoPhaseQueue):
        return model.threshold + 1
    if not isinstance(model, BulkServiceQueue):
        raise NotSupported(
            "the brute-force chain takes a Queue, a TwoPhaseQueue or a BulkServiceQueue, "
            f"not {type(model).__name__}"
        )
    return model.batch.largest


class Source:
    """The arrival process, for a system that holds at most ``level`` customers.

    ``quiet[j]`` lists the (phase, rate) changes from phase j without an arrival, and ``batches[j]`` the
    (size, phase, rate) arrivals. Batches above ``level`` count as ``level``; ``excess[j]`` is the rate
    of the customers cut off by that.
    """

    def __init__(self, arrivals: Any, level: int, exact: bool) -> None:
        silent, by_size = arrivals.matrices(level)
        self.phases = range(silent.rows)
        self.quiet = [
            [(k, convert(silent[j, k], exact)) for k in self.phases if k != j and silent[j, k] != 0]
            for j in self.phases
        ]
        tables = {size: matrix.tolist() for size, matrix in sorted(by_size.items())}
        self.batches = [
            [
                (size, k, convert(rate, exact))
                for size, table in tables.items()
                for k, rate in enumerate(table[j])
                if rate != 0
            ]
            for j in self.phases
        ]
        self._arrivals, self._tables, self._exact = arrivals, tables, exact
        self._admitted: dict[tuple[int, int], dict[tuple[int, int], Number]] = {}

    def admitted(self, phase: int, room: int) -> dict[tuple[int, int], Number]:
        """The rates from ``phase`` by (customers admitted, next phase), when ``room`` places are free."""
        room = min(room, max(self._tables))
        if (phase, room) not in self._admitted:
            rates: dict[tuple[int, int], Number] = {}
            for size, following, rate in self.batches[phase]:
                key = min(size, room), following
                rates[key] = rates.get(key, 0) + rate
            self._admitted[phase, room] = rates
        return self._admitted[phase, room]

    def excess(self, phase: int) -> Number:
        arrivals = self._arrivals
        if isinstance(arrivals, Poisson):
            offered = arrivals.customer_rate
        elif isinstance(arrivals, BMAP):
            offered = sum(size * sum(matrix.row(phase)) for size, matrix in arrivals.D.items())
        else:
            return 0
        kept = sum(size * sum(table[phase]) for size, table in self._tables.items())
        return convert(offered - kept, self._exact)
