"""Sparse linear algebra on a chain that may leak: resolvents, the steady state and the law at time t."""

from collections.abc import Iterable, Iterator
from functools import cached_property

import flint

from qlsym.errors import ModelError, TooLarge
from qlsym.verification.brute_force.numbers import Inexact, Number, centre

Vector = list[Number]

MOST_JUMPS = 20_000
"""The largest product of a time and the fastest rate that uniformisation takes on."""
_POLE = "the transform has a pole here: take an argument with a larger real part"


def dot(first: Iterable[Number], second: Iterable[Number]) -> Number:
    return sum(a * b for a, b in zip(first, second, strict=True))


class Network:
    """States 0, 1, 2, ..., the rates between them, and the rate at which each leaks out of the chain.

    Q below is its generator, whose rows sum to minus the leaks.
    """

    def __init__(self, size: int) -> None:
        self.size = size
        self.rates: list[dict[int, Number]] = [{} for _ in range(size)]
        self.leaks: Vector = [0] * size

    def connect(self, source: int, target: int, rate: Number) -> None:
        if source != target:
            row = self.rates[source]
            row[target] = row[target] + rate if target in row else rate

    def resolvent(self, s: Number = 0) -> "Resolvent":
        return Resolvent(self, s)

    @cached_property
    def _outflow(self) -> Vector:
        return [sum(row.values()) + leak for row, leak in zip(self.rates, self.leaks, strict=True)]

    @cached_property
    def fastest(self) -> flint.arb:
        """The rate of the Poisson clock by which ``jumps`` moves."""
        return max([flint.arb(rate).mid() for rate in self._outflow if rate != 0], default=flint.arb(1))

    def mean_jumps(self, t: Number) -> flint.arb:
        if self.fastest * t > MOST_JUMPS:
            raise TooLarge(
                f"the brute-force chain follows at most {MOST_JUMPS} jumps, and t = {float(t):g} needs "
                f"{float(self.fastest * t):.0f}: take a smaller t"
            )
        return self.fastest * t

    def jumps(self, start: Vector, backward: bool = False) -> Iterator[dict[int, Number]]:
        """The non-zero entries of ``start`` times P**n for n = 0, 1, ..., where P = I + Q / ``fastest``.

        With ``backward``, of P**n times ``start``.
        """
        steps = [[(i, centre(1 - rate / self.fastest))] for i, rate in enumerate(self._outflow)]
        for source, row in enumerate(self.rates):
            for target, rate in row.items():
                here, there = (target, source) if backward else (source, target)
                steps[here].append((there, rate / self.fastest))
        law = {state: mass for state, mass in enumerate(start) if mass != 0}
        while True:
            yield law
            following: dict[int, Number] = {}
            for state, mass in law.items():
                for target, share in steps[state]:
                    following[target] = following.get(target, 0) + mass * share
            law = following

    def evolve(self, start: Vector, t: Number, backward: bool = False) -> Vector:
        """``start`` times exp(Q t) by uniformisation, each entry accurate relative to its own size."""
        if t == 0:
            return start
        if not isinstance(t, flint.arb):
            raise Inexact
        mean, negligible = self.mean_jumps(t), flint.arb(2) ** -flint.ctx.prec
        weight = (-mean).exp()
        total: Vector = [flint.arb(0)] * self.size
        for count, law in enumerate(self.jumps(start, backward), start=1):
            for state, mass in law.items():
                total[state] += weight * mass
            in_the_tail = count > mean and weight < negligible
            if in_the_tail and not any(weight * m > negligible * total[i] for i, m in law.items()):
                break
            weight *= mean / count
        return total


class Resolvent:
    """The matrix sI - Q, factorised by removing the states one by one, the last first.

    A pivot is the sum of the rates out of its state, as in the method of Grassmann, Taksar and Heyman.
    For real s >= 0 nothing is subtracted, so tiny probabilities keep their digits. With the states in
    the order of the queue's length, removing one touches only its neighbours.
    """

    def __init__(self, network: Network, s: Number) -> None:
        self._down = [dict(row) for row in network.rates]
        self._up: list[dict[int, Number]] = [{} for _ in self._down]
        self._pivots: Vector = [0] * network.size
        leaks = [leak + s for leak in network.leaks]
        sources: list[set[int]] = [set() for _ in self._down]
        for source, row in enumerate(self._down):
            for target in row:
                sources[target].add(source)
        for state in reversed(range(network.size)):
            row = self._down[state]
            pivot = self._pivots[state] = centre(sum(row.values()) + leaks[state])
            if pivot == 0 and state:
                raise ModelError(_POLE)
            onward = [(target, centre(rate / pivot)) for target, rate in row.items()]
            leaking = centre(leaks[state] / pivot) if state else 0
            for source in sources[state]:
                if source > state:
                    continue
                other = self._down[source]
                rate = self._up[state][source] = other.pop(state)
                leaks[source] += rate * leaking
                for target, share in onward:
                    if target in other:
                        other[target] += rate * share
                    elif target != source:
                        other[target] = rate * share
                        sources[target].add(source)

    @property
    def converges(self) -> bool:
        """For real rates and s: whether the sum over all paths is finite, and so is what the solves give."""
        return all(pivot > 0 for pivot in self._pivots)

    def stationary(self) -> Vector:
        """The invariant law of a chain without leaks, at s = 0. State 0 must be recurrent."""
        masses: Vector = [flint.fmpq(1)]
        for state in range(1, len(self._pivots)):
            inflow = sum(masses[source] * rate for source, rate in self._up[state].items())
            masses.append(centre(inflow / self._pivots[state]))
        total = sum(masses)
        return [mass / total for mass in masses]

    def left(self, start: Vector) -> Vector:
        """``start`` times the inverse: the discounted time spent in each state."""
        return self._solve(start, self._down, self._up)

    def right(self, reward: Vector) -> Vector:
        """The inverse times ``reward``: the discounted reward from each state."""
        return self._solve(reward, self._up, self._down)

    def _solve(self, given: Vector, out: list[dict[int, Number]], back: list[dict[int, Number]]) -> Vector:
        if any(pivot == 0 for pivot in self._pivots[:1]):
            raise ModelError(_POLE)
        values = list(given)
        for state in reversed(range(len(values))):
            if values[state] != 0:
                share = centre(values[state] / self._pivots[state])
                for other, rate in out[state].items():
                    values[other] += share * rate
        for state, pivot in enumerate(self._pivots):
            inflow = sum(values[other] * rate for other, rate in back[state].items())
            values[state] = centre((values[state] + inflow) / pivot)
        return values
