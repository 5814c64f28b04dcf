"""The laws of a batch's size."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from math import comb
from typing import Any

import sympy as sp

from qlsym.arithmetic.exact import integer, positive, probability, sign_of, weights
from qlsym.arithmetic.rings import Element, Ring
from qlsym.errors import ModelError
from qlsym.transforms.counts import CountDistribution
from qlsym.transforms.parameterised import Table

LARGEST_BATCH = 100_000


class CountLaw(CountDistribution):
    """The law of a count that a user states, such as the size of a batch."""

    @property
    def is_rational(self) -> bool:
        return False

    def tail_in(self, ring: Ring, z: Element) -> Element:
        """(1 - pgf(z)) / (1 - z), the generating function of P(X > n)."""
        if not ring.vanishes(z - 1):
            return (1 - self.pgf_in(ring, z)) / (1 - z)
        return ring.taylor(lambda ground, _, count: self.binomial_moments_in(ground, count)[1:], z - 1, 1)[0]


@dataclass(frozen=True, repr=False)
class Batch(CountLaw):
    """A size with finitely many values: ``{size: probability}``.

    >>> Batch({1: 0.5, 3: 0.5}).var()
    1
    """

    probs: Mapping[int, Any]

    def __post_init__(self) -> None:
        if not isinstance(self.probs, Mapping) or not self.probs:
            raise ModelError(
                f"a Batch takes {{size: probability}}, such as {{1: 0.5, 2: 0.5}}, not {self.probs!r}"
            )
        sizes = [integer(size, "a batch size", 1, LARGEST_BATCH) for size in self.probs]
        if len(set(sizes)) < len(sizes):
            raise ModelError(f"a batch size is given twice in {list(self.probs)}")
        probs = weights(list(self.probs.values()), "the batch's probabilities")
        self._store(probs=Table({size: p for size, p in zip(sizes, probs, strict=True) if p != 0}))

    def __repr__(self) -> str:
        return f"Batch({self.probs!r})"

    @property
    def largest(self) -> int:
        return max(self.probs)

    @property
    def is_rational(self) -> bool:
        return True

    def pgf_in(self, ring: Ring, z: Element) -> Element:
        if len(self.probs) == 1:
            return ring.power(z, self.largest)
        return sum((ring.power(z, k) * ring.ground.convert(p) for k, p in self.probs.items()), ring.zero)

    def tail_in(self, ring: Ring, z: Element) -> Element:
        return sum(
            (ring.geometric_sum(z, k) * ring.ground.convert(p) for k, p in self.probs.items()), ring.zero
        )

    def probabilities_in(self, ring: Ring, count: int) -> list[Element]:
        return [ring.convert(self.probs[k]) if k in self.probs else ring.zero for k in range(count)]

    def binomial_moments_in(self, ring: Ring, order: int) -> list[Element]:
        sums = (sp.Add(*(p * comb(size, k) for size, p in self.probs.items())) for k in range(1, order + 1))
        return [ring.one, *map(ring.convert, sums)]


@dataclass(frozen=True, repr=False)
class Geometric(CountLaw):
    """P(X = k) = p (1 - p)**(k - 1) on 1, 2, ...: the mean is 1 / p.

    >>> Geometric(0.4).pmf(2)
    6/25
    """

    p: Any

    def __post_init__(self) -> None:
        self._store(p=positive(probability(self.p, "p"), "p"))

    @property
    def largest(self) -> int | None:
        return 1 if self.p == 1 else None

    @property
    def is_rational(self) -> bool:
        return True

    def pgf_in(self, ring: Ring, z: Element) -> Element:
        return z * ring.ground.convert(self.p) * self.tail_in(ring, z)

    def tail_in(self, ring: Ring, z: Element) -> Element:
        return 1 / (1 - z * ring.ground.convert(1 - self.p))

    def binomial_moments_in(self, ring: Ring, order: int) -> list[Element]:
        return [ring.one, *(ring.convert((1 - self.p) ** (k - 1) / self.p**k) for k in range(1, order + 1))]


def batch_law(value: Any, name: str) -> CountLaw:
    """The law of a size on 1, 2, ..., from a law, a table of probabilities or a fixed size."""
    if isinstance(value, Mapping):
        return Batch(value)
    if not isinstance(value, CountLaw):
        if hasattr(value, "unknowns"):
            raise ModelError(f"{name} must be a whole number or the law of a count, not {value!r}")
        return Batch({integer(value, name, 1, LARGEST_BATCH): 1})
    if sign_of(empty := value.pmf(0)) != 0:
        raise ModelError(f"{name} must be at least 1, but is 0 with probability {empty}")
    return value
