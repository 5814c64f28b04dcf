"""A chain's law as a function of time that is cheap to read at the many nodes of an integral."""

from collections.abc import Callable
from itertools import accumulate, islice

from flint import acb, arb, arb_poly

from qlsym.errors import ModelError
from qlsym.verification.brute_force.network import Network, Vector
from qlsym.verification.brute_force.numbers import Number


class Curve:
    """``read(law at t)[k]``, or its integral from 0 to t, for a ``read`` that is linear in the law.

    By uniformisation each is exp(-x) times a polynomial in x, the mean number of jumps by t.
    """

    def __init__(self, network: Network, start: Vector, read: Callable[[Vector], Vector]) -> None:
        self._network, self._read, self._jumps = network, read, network.jumps(start)
        self._readings: list[Vector] = []
        self._polynomials: dict[tuple[int, int, bool], arb_poly] = {}

    def at(self, t: Number, k: int, integrated: bool = False) -> Number:
        if isinstance(t, acb) or not t > -(arb(2) ** -30):  # a central difference at 0 steps below it
            raise ModelError(f"a time must be real and at least 0, not {t}")
        x = self._network.mean_jumps(t).mid()
        mean = abs(float(x))
        length = 16 * (int(mean + 13 * mean**0.5 + 24) // 16 + 1)  # the Poisson tail beyond is below 1e-36
        if (k, length, integrated) not in self._polynomials:
            self._polynomials[k, length, integrated] = self._polynomial(k, length, integrated)
        return (self._polynomials[k, length, integrated](x) * (-x).exp()).mid()

    def _polynomial(self, k: int, length: int, integrated: bool) -> arb_poly:
        for law in islice(self._jumps, max(0, length - len(self._readings))):
            self._readings.append(self._read([law.get(i, 0) for i in range(self._network.size)]))
        values = [reading[k] for reading in self._readings[:length]]
        if integrated:
            values = [total / self._network.fastest for total in accumulate(values, initial=0)]
        factorials = accumulate(range(1, len(values)), lambda product, n: product * n, initial=arb(1))
        return arb_poly([value / factorial for value, factorial in zip(values, factorials, strict=True)])
