"""The chain of one model, cut at one level, in one kind of number."""

from collections.abc import Callable, Iterator
from functools import cached_property
from math import comb
from typing import Any, NamedTuple

from qlsym.errors import TooLarge
from qlsym.verification.brute_force.lifetime import Lifetime
from qlsym.verification.brute_force.network import Network, Vector, dot
from qlsym.verification.brute_force.numbers import Number
from qlsym.verification.brute_force.rules import IDLE, Server, Source, Work

MOST_MOVES = 2_000_000
"""The largest number of non-zero rates in a chain."""


class State(NamedTuple):
    length: int
    phase: int
    work: Work


class Departure(NamedTuple):
    """The end of a service in ``mode``, which leaves ``left`` customers and the arrivals in ``phase``."""

    left: int
    phase: int
    mode: int


Move = tuple[State, Number, Departure | None]
Mark = Callable[[Departure], Number]
"""A factor that each departure puts on the path: 1 lets it pass, 0 stops it, z counts it."""


def moves(state: State, level: int, source: Source, server: Server) -> Iterator[Move]:
    """Everything that can happen in a state: the next state, the rate, and the departure if it is one."""
    length, phase, work = state
    for following, rate in source.quiet[phase]:
        yield State(length, following, work), rate, None
    for (size, following), rate in source.admitted(phase, level - length).items():
        if length:
            yield State(length + size, following, work), rate, None
        else:
            for started, share in server.start(size):
                yield State(size, following, started), rate * share, None
    if length:
        stages = server.stages(work.mode)
        for stage, rate in stages.moves[work.stage]:
            yield State(length, phase, Work(work.mode, stage)), rate, None
        if (rate := stages.exits[work.stage]) != 0:
            departure = Departure(length - server.served(work.mode), phase, work.mode)
            for started, share in server.start(departure.left, work.mode):
                yield State(departure.left, phase, started), rate * share, departure


def explore(roots: list[Any], step: Callable[[Any], list[Any]]) -> dict[Any, list[Any]]:
    """The moves of every state that ``roots`` lead to. A move starts with its target, or with None."""
    found: dict[Any, list[Any]] = {}
    waiting, count = list(roots), 0
    while waiting:
        state = waiting.pop()
        if state is not None and state not in found:
            found[state] = step(state)
            waiting.extend(move[0] for move in found[state] if move[0] not in found)
            count += len(found[state])
            if count > MOST_MOVES:
                raise TooLarge(
                    f"the brute-force chain would have more than {MOST_MOVES} rates: "
                    "ask for fewer digits, or give a lower level="
                )
    return found


class Chain:
    """A model with room for ``level`` customers. Vectors run over ``states``, in the order of length.

    Work with it at one precision of FLINT, unless it is ``exact``.
    """

    def __init__(self, model: Any, level: int, exact: bool = False) -> None:
        self.level, self.exact = level, exact
        self.server = Server(model, exact)
        self.source = Source(model.arrivals, level, exact)
        roots = [
            State(length, phase, work)
            for length in range(level + 1)
            for phase in self.source.phases
            for work, _ in self.server.start(length)
        ]
        found = explore(roots, lambda state: list(moves(state, level, self.source, self.server)))
        self.states: list[State] = sorted(found)
        self.index = {state: i for i, state in enumerate(self.states)}
        self.plain: list[tuple[int, int, Number]] = []
        self.departures: list[tuple[int, int, Number, Departure]] = []
        for i, state in enumerate(self.states):
            for target, rate, departure in found[state]:
                if departure is None:
                    self.plain.append((i, self.index[target], rate))
                else:
                    self.departures.append((i, self.index[target], rate, departure))

    def network(self, mark: Mark = lambda departure: 1) -> Network:
        """The rates, with each departure's multiplied by its mark. What a mark takes away leaks."""
        network = Network(len(self.states))
        for source, target, rate in self.plain:
            network.connect(source, target, rate)
        for source, target, rate, departure in self.departures:
            factor = mark(departure)
            if factor != 0:
                network.connect(source, target, rate * factor)
            if factor != 1:
                network.leaks[source] += rate * (1 - factor)
        return network

    # Where the chain starts, and where it settles

    @cached_property
    def stationary(self) -> Vector:
        return self.network().resolvent().stationary()

    @cached_property
    def phase_law(self) -> Vector:
        network = Network(len(self.source.phases))
        for phase in self.source.phases:
            for *_, following, rate in [*self.source.quiet[phase], *self.source.batches[phase]]:
                network.connect(phase, following, rate)
        return network.resolvent().stationary()

    def start(self, length: int, phase: int | None = None, previous: int = IDLE) -> Vector:
        """``length`` customers and a service just begun; ``phase=None`` is the stationary phase."""
        vector: Vector = [0] * len(self.states)
        for j, weight in enumerate(self.phase_law) if phase is None else [(phase, 1)]:
            for work, share in self.server.start(length, previous):
                vector[self.index[State(length, j, work)]] = weight * share
        return vector

    def first_arrival(self, phase: int | None = None) -> Vector:
        """The state just after the arrival that ends an idle period: a typical one, or one from ``phase``."""
        if len(self.source.phases) == 1:
            idle = self.start(0)
        else:
            idle = self.stationary if phase is None else next(self.steps(self.start(0, phase), 0))
        vector: Vector = [0] * len(self.states)
        for source, target, rate in self.plain:
            if self.states[source].length == 0 < self.states[target].length:
                vector[target] += idle[source] * rate
        total = sum(vector)
        return [mass / total if total != 0 else mass for mass in vector]

    # Reading a vector over the states

    def by_length(self, vector: Vector) -> list[Vector]:
        """The vector summed over what the server does: ``[length][phase]``."""
        table: list[Vector] = [[0] * len(self.source.phases) for _ in range(self.level + 1)]
        for state, mass in zip(self.states, vector, strict=True):
            table[state.length][state.phase] += mass
        return table

    def leaving(self, vector: Vector, mark: Mark = lambda departure: 1) -> list[Vector]:
        """The marked flow of departures out of a vector: ``[left behind][phase]``."""
        table: list[Vector] = [[0] * len(self.source.phases) for _ in range(self.level + 1)]
        for source, _, rate, departure in self.departures:
            table[departure.left][departure.phase] += vector[source] * rate * mark(departure)
        return table

    def arriving(self, vector: Vector) -> list[Vector]:
        """The flow of batches, lost ones too: ``[length found][phase found]``."""
        rates = [sum(rate for *_, rate in batches) for batches in self.source.batches]
        return [
            [mass * rate for mass, rate in zip(row, rates, strict=True)] for row in self.by_length(vector)
        ]

    def throughput(self) -> Number:
        masses = self.stationary
        return sum(masses[i] * rate * self.server.served(left.mode) for i, _, rate, left in self.departures)

    def loss_probability(self) -> Number:
        lost: Number = 0
        for phase, batches in enumerate(self.source.batches):
            lost += self.phase_law[phase] * self.source.excess(phase)
            for length, row in enumerate(self.by_length(self.stationary)):
                room = self.level - length
                lost += row[phase] * sum(rate * (size - room) for size, _, rate in batches if size > room)
        return lost / (lost + self.throughput())

    # Departure by departure

    def until(self, start: Vector, left: int, escape: bool = False, mark: Mark = lambda _: 1) -> Lifetime:
        """The time to the first departure that leaves ``left`` customers.

        With ``escape``, a path on which a departure finds the system full never ends.
        """

        def escapes(departure: Departure) -> bool:
            return escape and departure.left + self.server.served(departure.mode) == self.level

        network = self.network(lambda d: 0 if d.left == left or escapes(d) else mark(d))
        ends: Vector = [0] * len(self.states)
        for source, _, rate, departure in self.departures:
            if departure.left == left:
                ends[source] += rate * mark(departure)
        return Lifetime(network, start, ends)

    def steps(self, start: Vector, s: Number, mark: Mark = lambda _: 1) -> Iterator[Vector]:
        """For n = 1, 2, ...: the marked and discounted time in each state on the way to departure n."""
        between = self.network(lambda departure: 0).resolvent(s)
        while True:
            occupation = between.left(start)
            yield occupation
            start = [0] * len(self.states)
            for source, target, rate, departure in self.departures:
                start[target] += occupation[source] * rate * mark(departure)

    def occupation(self, start: Vector, s: Number, mark: Mark = lambda _: 1) -> Vector:
        """The sum of all ``steps``. Without marks, the Laplace transform of the law at time t."""
        return self.network(mark).resolvent(s).left(start)

    def served_pmf(self, start: Vector, count: int) -> Number:
        """The probability that the system first empties when ``count`` have been served."""
        between = self.network(lambda departure: 0).resolvent()
        entering = [start] + [[0] * len(self.states) for _ in range(count)]
        ended: Number = 0
        for served in range(count):
            occupation = between.left(entering[served])
            for source, target, rate, departure in self.departures:
                total = served + self.server.served(departure.mode)
                if departure.left and total < count:
                    entering[total][target] += occupation[source] * rate
                elif not departure.left and total == count:
                    ended += occupation[source] * rate
        return ended

    def served_moment(self, start: Vector, order: int) -> Number:
        """A raw moment of the number served until the system first empties."""
        busy = self.network(lambda departure: int(departure.left > 0)).resolvent()
        moments: list[Vector] = [[1] * len(self.states)]
        for k in range(1, order + 1):
            reward: Vector = [0] * len(self.states)
            for source, target, rate, departure in self.departures:
                size = self.server.served(departure.mode)
                lower = range(k if departure.left else 1)
                reward[source] += rate * sum(comb(k, i) * size ** (k - i) * moments[i][target] for i in lower)
            moments.append(busy.right(reward))
        return dot(start, moments[order])
