"""Small dense matrices over any ring."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from functools import reduce
from operator import add, mul

import sympy as sp

from qlsym.arithmetic.balls import Balls, ComplexBalls
from qlsym.arithmetic.blocks import BLOCKS_FROM, block_product
from qlsym.arithmetic.laurent import Series
from qlsym.arithmetic.rings import Element, Ring
from qlsym.arithmetic.series import SeriesRing
from qlsym.errors import NotSupported

FLINT_FROM = 4
"""From this size on, the conversion to FLINT's ball matrices pays."""


class Matrix:
    """Rows of elements of ``ring``. A scalar operand stands for that multiple of the identity."""

    __slots__ = ("ring", "rows")
    depth = 1000  # above every tower of series, whose operators therefore defer to ours

    def __init__(self, ring: Ring, rows: Iterable[Iterable[Element]]) -> None:
        self.ring = ring
        self.rows = list(map(list, rows))

    @classmethod
    def convert(cls, ring: Ring, exact: sp.MatrixBase) -> Matrix:
        return cls(ring, ([ring.convert(x) for x in row] for row in exact.tolist()))

    @classmethod
    def identity(cls, ring: Ring, size: int) -> Matrix:
        return cls(ring, ([ring.one if i == j else ring.zero for j in range(size)] for i in range(size)))

    @classmethod
    def single(cls, ring: Ring, x: Element) -> Matrix:
        """The 1 by 1 matrix. Poisson arrivals make all matrices so, which earns them a short path."""
        self = cls.__new__(cls)
        self.ring, self.rows = ring, [[x]]
        return self

    def __repr__(self) -> str:
        return f"Matrix({self.rows})"

    def map(self, function: Callable[[Element], Element], ring: Ring | None = None) -> Matrix:
        return Matrix(ring or self.ring, [map(function, row) for row in self.rows])

    def lifted(self, ring: Ring) -> Matrix:
        return self if ring is self.ring else self.map(ring.lift, ring)

    def transposed(self) -> Matrix:
        return Matrix(self.ring, zip(*self.rows, strict=True))

    def total(self) -> Element:
        """The sum of all entries."""
        entries = [x for row in self.rows for x in row]
        return sum(entries[1:], entries[0])

    def __neg__(self) -> Matrix:
        return self.map(lambda x: -x)

    def __add__(self, other: Element) -> Matrix:
        if isinstance(other, Matrix):
            if len(self.rows) == 1 == len(self.rows[0]):
                return Matrix.single(self._upper(other), self.rows[0][0] + other.rows[0][0])
            return Matrix(
                self._upper(other), [map(add, a, b) for a, b in zip(self.rows, other.rows, strict=True)]
            )
        rows = ([x + other if i == j else x for j, x in enumerate(row)] for i, row in enumerate(self.rows))
        return Matrix(self.ring, rows)

    __radd__ = __add__

    def __sub__(self, other: Element) -> Matrix:
        return self + -other

    def __rsub__(self, other: Element) -> Matrix:
        return -self + other

    def _upper(self, other: Matrix) -> Ring:
        if self.ring is other.ring:
            return self.ring
        is_wider = self.ring.depth == 0 and isinstance(other.ring, ComplexBalls)
        return other.ring if is_wider or other.ring.depth > self.ring.depth else self.ring

    def __mul__(self, other: Element) -> Matrix:
        if not isinstance(other, Matrix):
            return self.map(lambda x: x * other, other.ring if _above(other, self.ring) else self.ring)
        ring = self._upper(other)
        if len(self.rows) == 1 == len(other.rows) == len(other.rows[0]):
            return Matrix.single(ring, self.rows[0][0] * other.rows[0][0])
        if isinstance(ring, Balls) and len(other.rows) >= FLINT_FROM:
            return Matrix(ring, (ring.matrix_type(self.rows) * ring.matrix_type(other.rows)).tolist())
        if isinstance(ring, Balls):
            across = list(zip(*other.rows, strict=True))
            return Matrix(
                ring, [[reduce(add, map(mul, row, column)) for column in across] for row in self.rows]
            )
        if len(other.rows) >= BLOCKS_FROM and (product := _series_product(self, other)) is not None:
            return product
        is_zero, columns, rows = other.ring.is_zero, list(zip(*other.rows, strict=True)), []
        for row in self.rows:
            used = [(k, x) for k, x in enumerate(row) if not self.ring.is_zero(x)]
            products = ([x * column[k] for k, x in used if not is_zero(column[k])] for column in columns)
            rows.append([sum(terms[1:], terms[0]) if terms else ring.zero for terms in products])
        return Matrix(ring, rows)

    __rmul__ = __mul__

    def __truediv__(self, other: Element) -> Matrix:
        if isinstance(other, Matrix):
            return other.transposed().solve(self.transposed()).transposed()
        return self * (1 / (self.ring.lift(other) if isinstance(other, int) else other))

    def __rtruediv__(self, other: Element) -> Matrix:
        return self.inverse() * other

    def inverse(self) -> Matrix:
        if len(self.rows) == 1:
            return Matrix.single(self.ring, 1 / self.ring.lift(self.rows[0][0]))
        if len(self.rows) == 2 and isinstance(self.ring, Balls):
            (a, b), (c, d) = self.rows
            # By Schur complements, in which no entry is counted twice in a radius.
            if not (a.contains(0) or d.contains(0)):
                first, last = 1 / (a - b * c / d), 1 / (d - b * c / a)
                return Matrix(self.ring, [[first, -b * last / a], [-c * first / d, last]])
        return self.solve(Matrix.identity(self.ring, len(self.rows)))

    def solve(self, right: Matrix) -> Matrix:
        """X with ``self * X == right``. Balls that cannot be told from singular give NaN."""
        ring, size = self._upper(right), len(self.rows)
        if isinstance(ring, Balls) and size >= FLINT_FROM:
            solution = ring.matrix_type(self.rows).solve(ring.matrix_type(right.rows), nonstop=True)
            return Matrix(ring, solution.tolist())
        rows = [[ring.lift(x) for x in a + b] for a, b in zip(self.rows, right.rows, strict=True)]
        for k in range(size):
            chosen = next((i for i in range(k, size) if _is_pivot(ring, rows[i][k])), k)
            rows[k], rows[chosen] = rows[chosen], rows[k]
            scale = 1 / rows[k][k]
            pivot = rows[k][k + 1 :] = [ring.abridge(x * scale) for x in rows[k][k + 1 :]]
            for i, row in enumerate(rows):
                if i != k and not ring.is_zero(factor := row[k]):
                    pairs = zip(row[k + 1 :], pivot, strict=True)
                    row[k + 1 :] = [x if ring.is_zero(p) else ring.abridge(x - factor * p) for x, p in pairs]
        return Matrix(ring, (row[size:] for row in rows))


def _series_product(left: Matrix, right: Matrix) -> Matrix | None:
    """The product by blocks, if both are matrices of plain power series of balls."""
    ring = left.ring
    if type(ring) is not SeriesRing or right.ring is not ring or not isinstance(ring.base, Balls):
        return None
    entries = [ring.lift(x) for matrix in (left, right) for row in matrix.rows for x in row]
    if min(x.start for x in entries) < 0 or len(left.rows) < BLOCKS_FROM:
        return None
    order = min(ring.order, *(x.order for x in entries))
    a, b = ([[ring.lift(x).as_poly(order) for x in row] for row in matrix.rows] for matrix in (left, right))
    return Matrix(
        ring, ([Series(ring, p, 0, order) for p in row] for row in block_product(ring.base, a, b, order))
    )


def _above(x: Element, ring: Ring) -> bool:
    return getattr(x, "depth", 0) > ring.depth


def _is_pivot(ring: Ring, x: Element) -> bool:
    if ring.is_exact:
        return not ring.is_zero(x)
    return any(not leading.contains(0) for leading in ring.scalars(x)[:1])


def null_vector(generator: Matrix) -> Matrix:
    """The row vector v with ``v * generator == 0`` that sums to 1.

    The generator's rows sum to zero, and its chain has one closed class.
    """
    ring, size = generator.ring, len(generator.rows)
    closed = Matrix(ring, ([*row[:-1], ring.one] for row in generator.rows))
    return Matrix(ring, [[ring.zero] * (size - 1) + [ring.one]]) / closed


def stack(blocks: Sequence[Matrix]) -> Matrix:
    return Matrix(blocks[0].ring, (row for block in blocks for row in block.rows))


class MatrixRing(Ring):
    """Square matrices as numbers, on which a rational transform can be evaluated as it stands."""

    def __init__(self, base: Ring, size: int) -> None:
        self.base, self.depth, self.is_exact = base, Matrix.depth, base.is_exact
        self.one = Matrix.identity(base, size)
        self.zero = self.one * 0

    @property
    def ground(self) -> Ring:
        return self.base.ground

    def convert(self, value: sp.Expr) -> Element:
        return self.lift(self.base.convert(value))

    def lift(self, x: Element) -> Element:
        return x if isinstance(x, Matrix) else self.zero + self.base.lift(x)

    def is_zero(self, x: Element) -> bool:
        return all(self.base.is_zero(entry) for row in x.rows for entry in row)

    def exp(self, x: Element) -> Element:
        raise NotSupported("only rational functions are evaluated directly on a matrix")

    log = exp

    def real_power(self, x: Element, exponent: sp.Expr) -> Element:
        return self.exp(x)
