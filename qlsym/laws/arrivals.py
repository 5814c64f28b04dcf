"""Arrival processes: Poisson batches, and Markovian arrivals with phases."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import sympy as sp

from qlsym.arithmetic.evaluation import exactly
from qlsym.arithmetic.exact import integer, listed, nonnegative, positive
from qlsym.arithmetic.matrices import Matrix, null_vector
from qlsym.arithmetic.rings import Element, Ring
from qlsym.errors import ModelError
from qlsym.laws.batches import LARGEST_BATCH, Batch, batch_law
from qlsym.laws.generators import rate_matrix, reachable, row_excess
from qlsym.transforms.parameterised import Parameterised, Table


class Arrivals(Parameterised, ABC):
    """A process whose phases change at the rates C without arrivals, and D(z) with them."""

    @property
    @abstractmethod
    def hidden(self) -> sp.ImmutableMatrix:
        """The matrix C."""

    @abstractmethod
    def batches_in(self, ring: Ring, z: Element) -> Matrix:
        """D(z), the sum of z**size times the rates of batches of that size."""

    @property
    @abstractmethod
    def customer_rate(self) -> sp.Expr:
        """Customers offered per unit time."""

    @property
    @abstractmethod
    def largest_batch(self) -> int | None: ...

    @abstractmethod
    def matrices(self, up_to: int) -> tuple[sp.ImmutableMatrix, dict[int, sp.ImmutableMatrix]]:
        """C and ``{size: D}``, with all batches of ``up_to`` or more counted as of that size."""

    @property
    def phases(self) -> int:
        return int(self.hidden.rows)

    @property
    def simplest(self) -> Arrivals:
        """The same process, as Poisson batches if it has one phase."""
        return self

    @cached_property
    def fastest(self) -> sp.Expr:
        """The highest rate at which a phase is left."""
        return sp.Max(*(-rate for rate in self.hidden.diagonal()))

    def exponent_in(self, ring: Ring, z: Element) -> Matrix:
        """-(C + D(z)): the arrivals in a time t have the generating function exp(-t times this)."""
        return -(self.batches_in(ring, z) + Matrix.convert(ring.ground, self.hidden))

    def stationary_in(self, ring: Ring) -> Matrix:
        """The long-run probabilities of the phases, as a row."""
        if self.phases == 1:
            return Matrix.identity(ring, 1)
        return null_vector(-self.exponent_in(ring.real, ring.real.one)).lifted(ring)


@dataclass(frozen=True, repr=False)
class Poisson(Arrivals):
    """Batches at this rate, each of a fixed size or with a size drawn from the law ``batch``.

    >>> from qlsym import Geometric
    >>> Poisson(0.4, batch=Geometric(0.4)).customer_rate
    1
    """

    rate: Any
    batch: Any = 1

    def __post_init__(self) -> None:
        self._store(rate=positive(self.rate, "rate"), batch=batch_law(self.batch, "batch"))

    def __repr__(self) -> str:
        fixed = isinstance(self.batch, Batch) and len(self.batch.probs) == 1
        batch = self.batch.largest if fixed else self.batch
        return f"Poisson({self.rate})" if batch == 1 else f"Poisson({self.rate}, batch={batch!r})"

    @cached_property
    def hidden(self) -> sp.ImmutableMatrix:
        return sp.ImmutableMatrix([[-self.rate]])

    @cached_property
    def customer_rate(self) -> sp.Expr:
        return self.rate if self.batch.largest == 1 else self.rate * self.batch.mean()

    @property
    def largest_batch(self) -> int | None:
        return self.batch.largest

    def batches_in(self, ring: Ring, z: Element) -> Matrix:
        return Matrix(ring, [[self.batch.pgf_in(ring, z) * ring.ground.convert(self.rate)]])

    def exponent_in(self, ring: Ring, z: Element) -> Matrix:
        # At z = 1 the factor 1 - z makes the zero exact, which the laws rely on.
        gap = 1 - z
        if ring.is_zero(gap):
            return Matrix(ring, [[gap]])
        share = gap * self.batch.tail_in(ring, z) if ring.vanishes(gap) else 1 - self.batch.pgf_in(ring, z)
        return Matrix(ring, [[share * ring.ground.convert(self.rate)]])

    def matrices(self, up_to: int) -> tuple[sp.ImmutableMatrix, dict[int, sp.ImmutableMatrix]]:
        top = min(up_to, self.batch.largest or up_to)
        probs = self.batch.pmf(range(1, top))
        sizes = enumerate([*probs, 1 - sp.Add(*probs)], 1)
        return self.hidden, {size: sp.ImmutableMatrix([[self.rate * p]]) for size, p in sizes if p != 0}


class Markovian(Arrivals):
    """Arrivals given by matrices."""

    @property
    @abstractmethod
    def by_size(self) -> Mapping[int, sp.ImmutableMatrix]:
        """``{size: D}``."""

    @cached_property
    def simplest(self) -> Arrivals:
        if self.phases > 1:
            return self
        rate = sp.Add(*(rates[0] for rates in self.by_size.values()))
        return Poisson(rate, Batch({size: rates[0] / rate for size, rates in self.by_size.items()}))

    @cached_property
    def customer_rate(self) -> sp.Expr:
        weighted = sum((size * rates for size, rates in self.by_size.items()), sp.zeros(self.phases))

        def compute(ring: Ring) -> list[Element]:
            return [(self.stationary_in(ring) * Matrix.convert(ring, weighted)).total()]

        return exactly(compute, not self.unknowns)[0]

    @property
    def largest_batch(self) -> int | None:
        return max(self.by_size)

    def batches_in(self, ring: Ring, z: Element) -> Matrix:
        terms = [
            Matrix.convert(ring.ground, rates).lifted(ring) * ring.power(z, size)
            for size, rates in self.by_size.items()
        ]
        return sum(terms[1:], terms[0])

    def matrices(self, up_to: int) -> tuple[sp.ImmutableMatrix, dict[int, sp.ImmutableMatrix]]:
        lumped: dict[int, sp.ImmutableMatrix] = {}
        for size, rates in self.by_size.items():
            lumped[min(size, up_to)] = lumped.get(min(size, up_to), 0 * rates) + rates
        return self.hidden, lumped


def _closed(
    given: Any, name: str, others: Sequence[sp.MatrixBase], all_given: Any, total: str
) -> sp.ImmutableMatrix:
    """A matrix that makes an irreducible generator with ``others``; its diagonal absorbs float rounding."""
    matrix = rate_matrix(given, name).as_mutable()
    for other in others:
        if other.shape != matrix.shape:
            raise ModelError(f"D must have the {matrix.rows} rows of {name}, not {other.rows}")
    for i in range(matrix.rows):
        excess, closes = row_excess((x for part in (matrix, *others) for x in part.row(i)), all_given)
        if not closes:
            raise ModelError(f"row {i} of {total} must sum to 0, but sums to {excess}")
        matrix[i, i] -= excess
    generator, phases = sum(others, matrix), set(range(matrix.rows))
    if missing := phases - reachable(generator, [0]):
        raise ModelError(f"{total} is reducible: phase {min(missing)} is never reached from phase 0")
    if missing := phases - reachable(generator.T, [0]):
        raise ModelError(f"{total} is reducible: phase 0 is never reached from phase {min(missing)}")
    if others and all(other.is_zero_matrix for other in others):
        raise ModelError("D is zero: nobody ever arrives")
    return matrix.as_immutable()


@dataclass(frozen=True, repr=False)
class MAP(Markovian):
    """The Markovian arrival process: phase changes at the rates C bring nobody, those at D one customer.

    >>> MAP([[-2, 2], [0, -2]], [[0, 0], [2, 0]]).customer_rate
    1
    """

    C: Any
    D: Any

    def __post_init__(self) -> None:
        rates = rate_matrix(self.D, "D", with_diagonal=True)
        self._store(C=_closed(self.C, "C", [rates], [self.C, self.D], "C + D"), D=rates)

    @property
    def hidden(self) -> sp.ImmutableMatrix:
        return self.C

    @property
    def by_size(self) -> Mapping[int, sp.ImmutableMatrix]:
        return {1: self.D}


@dataclass(frozen=True, repr=False)
class BMAP(Markovian):
    """The batch Markovian arrival process: changes at the rates ``D[size]`` bring that many customers.

    >>> BMAP([[-3]], {1: [[2]], 4: [[1]]}).customer_rate
    6
    """

    C: Any
    D: Mapping[int, Any]

    def __post_init__(self) -> None:
        if not isinstance(self.D, Mapping) or not self.D:
            raise ModelError(f"D must be {{size: matrix}}, not {self.D!r}")
        rates = {
            integer(size, "a batch size", 1, LARGEST_BATCH): rate_matrix(
                matrix, f"D[{size}]", with_diagonal=True
            )
            for size, matrix in self.D.items()
        }
        self._store(C=_closed(self.C, "C", list(rates.values()), [self.C, self.D], "C + D"), D=Table(rates))

    @property
    def hidden(self) -> sp.ImmutableMatrix:
        return self.C

    @property
    def by_size(self) -> Mapping[int, sp.ImmutableMatrix]:
        return self.D


@dataclass(frozen=True, repr=False)
class MMPP(Markovian):
    """Poisson arrivals at ``rates[i]`` while a Markov chain with this generator is in phase i.

    >>> MMPP([[-0.1, 0.1], [0.1, -0.1]], [1.2, 0.4]).customer_rate
    4/5
    """

    generator: Any
    rates: Sequence[Any]

    def __post_init__(self) -> None:
        generator = _closed(self.generator, "generator", [], self.generator, "generator")
        rates = tuple(nonnegative(rate, f"rates[{i}]") for i, rate in enumerate(listed(self.rates, "rates")))
        if len(rates) != generator.rows:
            raise ModelError(f"rates has {len(rates)} entries, but generator has {generator.rows} phases")
        if not any(rates):
            raise ModelError("rates are all zero: nobody ever arrives")
        self._store(generator=generator, rates=rates)

    @cached_property
    def hidden(self) -> sp.ImmutableMatrix:
        return self.generator - self.by_size[1]

    @cached_property
    def by_size(self) -> Mapping[int, sp.ImmutableMatrix]:
        return {1: sp.ImmutableMatrix(sp.diag(*self.rates))}
