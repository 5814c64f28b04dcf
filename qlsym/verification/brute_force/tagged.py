"""Waiting times: follow one customer through the queue.

A tagged state is (place, behind, phase, work): the customer's place in the system counting from 1, and
how many stand behind. Those behind matter only for the choice of law, so their number is capped at the
server's horizon, which loses nothing.
"""

from collections.abc import Callable, Iterator

from qlsym.verification.brute_force.chain import Chain, State, explore, moves
from qlsym.verification.brute_force.lifetime import Lifetime
from qlsym.verification.brute_force.network import Network, Vector
from qlsym.verification.brute_force.numbers import Number
from qlsym.verification.brute_force.rules import Work

Tagged = tuple[int, int, int, Work]


def virtual_wait(chain: Chain, law: Vector) -> Lifetime:
    """The time until all have left who are present under ``law``, which need not sum to 1."""
    return _follow(chain, dict(zip(_last_in_line(chain), law, strict=True)), through_service=True)[0]


def virtual_wait_by_state(chain: Chain, read: Callable[[Lifetime], Vector], empty: Number) -> Vector:
    """What ``read`` gives for each tagged state, over the chain's own states; ``empty`` for the idle ones."""
    last = _last_in_line(chain)
    lifetime, index = _follow(chain, dict.fromkeys(last, 0), through_service=True)
    values = read(lifetime)
    return [values[index[tagged]] if tagged in index else empty for tagged in last]


def _last_in_line(chain: Chain) -> list[Tagged]:
    return [(state.length, 0, state.phase, state.work) for state in chain.states]


def customer_time(chain: Chain, first: bool, through_service: bool) -> Lifetime:
    """The wait or the sojourn of an admitted customer: an arbitrary one, or the first of a batch."""
    start: dict[Tagged, Number] = {}
    places: dict[tuple[int, int], dict[tuple[int, int, int], Number]] = {}
    for (length, phase, work), mass in zip(chain.states, chain.stationary, strict=True):
        if (length, phase) not in places:
            places[length, phase] = _places(chain, phase, chain.level - length, first)
        for (place, behind, following), rate in places[length, phase].items():
            for current, share in [(work, 1)] if length else chain.server.start(place + behind):
                tagged = length + place, behind, following, current
                start[tagged] = start.get(tagged, 0) + mass * rate * share
    total = sum(start.values())
    return _follow(chain, {tagged: mass / total for tagged, mass in start.items()}, through_service)[0]


def _places(chain: Chain, phase: int, room: int, first: bool) -> dict[tuple[int, int, int], Number]:
    """The rate of admitted customers by (place in the batch, number behind in it, next phase)."""
    admitted, horizon = chain.source.admitted(phase, room), chain.server.horizon
    largest = max((size for size, _ in admitted), default=0)
    rates: dict[tuple[int, int, int], Number] = {}
    for following in chain.source.phases:
        crowded: Number = 0
        for place in range(largest, 0, -1):
            crowded += admitted.get((place + horizon, following), 0)
            if place == 1 or not first:
                for behind in range(horizon + 1):
                    rate = crowded if behind == horizon else admitted.get((place + behind, following), 0)
                    if rate != 0:
                        rates[place, behind, following] = rate
    return rates


def _follow(
    chain: Chain, start: dict[Tagged, Number], through_service: bool
) -> tuple[Lifetime, dict[Tagged, int]]:
    server = chain.server

    def done(place: int, work: Work) -> bool:
        return place <= (0 if through_service else server.served(work.mode))

    def step(tagged: Tagged) -> Iterator[tuple[Tagged | None, Number]]:
        place, behind, phase, work = tagged
        room = min(chain.level - place - behind, server.horizon - behind)
        here = State(place + behind, phase, work)
        for there, rate, departure in moves(here, here.length + room, chain.source, server):
            new_place = place - (server.served(work.mode) if departure else 0)
            finished = done(new_place, there.work)
            yield None if finished else (new_place, there.length - new_place, there.phase, there.work), rate

    waiting = {tagged: mass for tagged, mass in start.items() if not done(tagged[0], tagged[3])}
    found = explore(list(waiting), lambda tagged: list(step(tagged)))
    order = sorted(found, key=lambda tagged: (tagged[0], -tagged[1], tagged[2:]))
    index = {tagged: i for i, tagged in enumerate(order)}
    network = Network(len(order))
    for tagged, i in index.items():
        for target, rate in found[tagged]:
            if target is None:
                network.leaks[i] += rate
            else:
                network.connect(i, index[target], rate)
    atom = sum(mass for tagged, mass in start.items() if tagged not in waiting)
    return Lifetime(network, [waiting.get(tagged, 0) for tagged in order], network.leaks, atom), index
