"""The time until a leaking chain ends."""

from collections.abc import Hashable
from functools import cached_property

from qlsym.verification.brute_force.network import Network, Resolvent, Vector, dot
from qlsym.verification.brute_force.numbers import Number, fingerprint


class Lifetime:
    """A phase-type duration: start by ``start``, end at the rates ``ends``, or be 0 with chance ``atom``.

    Leaks of the network beyond ``ends`` stand for never ending.
    """

    def __init__(self, network: Network, start: Vector, ends: Vector, atom: Number = 0) -> None:
        self.network, self.start, self.ends, self.atom = network, start, ends, atom
        self._discounted: dict[Hashable, Vector] = {}
        self._laws: dict[Hashable, Vector] = {}

    def occupation(self, s: Number) -> Vector:
        """The Laplace transform of the probability of each state."""
        if fingerprint(s) not in self._discounted:
            self._discounted[fingerprint(s)] = self.network.resolvent(s).left(self.start)
        return self._discounted[fingerprint(s)]

    def law(self, t: Number) -> Vector:
        """The probability of each state at time t."""
        if fingerprint(t) not in self._laws:
            self._laws[fingerprint(t)] = self.network.evolve(self.start, t)
        return self._laws[fingerprint(t)]

    def lst(self, s: Number) -> Number:
        return self.atom + dot(self.occupation(s), self.ends)

    def pdf(self, t: Number) -> Number:
        return dot(self.law(t), self.ends)

    def sf(self, t: Number) -> Number:
        return sum(self.law(t)) + self._escaped(t)

    def cdf(self, t: Number) -> Number:
        return self.atom + sum(self.start) - self.sf(t)

    def _escaped(self, t: Number) -> Number:
        never = [leak - end for leak, end in zip(self.network.leaks, self.ends, strict=True)]
        if not any(rate > 0 for rate in never):
            return 0
        left = [a - b for a, b in zip(self.start, self.law(t), strict=True)]
        return dot(self._undiscounted.left(left), never)

    @cached_property
    def _undiscounted(self) -> Resolvent:
        return self.network.resolvent()

    def moment(self, order: int) -> Number:
        if order == 0:
            return 1
        weights = self.start
        for k in range(1, order + 1):
            weights = [k * weight for weight in self._undiscounted.left(weights)]
        return sum(weights)
