"""What a formula asks of the numbers in which it is evaluated."""

import operator
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable
from math import factorial
from typing import Any

from flint import arb, fmpq

from qlsym.arithmetic.matrices import Matrix
from qlsym.arithmetic.rings import Ring
from qlsym.errors import ModelError, NotSupported, TooLarge

Value = Any
"""An int, a rational, a ball, a rational function or a series; or a matrix of these."""
Term = Callable[[Value], Value]

RELATIONS: dict[str, Callable[[Value, Value], bool]] = {
    "=": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}
INFINITY = arb("inf")
MOST_STEPS = 3_000_000
"""The budget of one formula on one case, in terms of sums, nodes of integrals and uses of notation."""
MOST_BITS = 100_000
LARGEST_INDEX = 2_000


class Diverges(Exception):
    """A limit or an expectation has no finite value."""


class Unsettled(Exception):
    """A value cannot be computed at this accuracy."""


def index(value: Value, what: str = "an index") -> int:
    if isinstance(value, fmpq) and value.q == 1:
        value = int(value.p)
    if not isinstance(value, int):
        raise ModelError(f"{what} must be a whole number, not {value}")
    if abs(value) > LARGEST_INDEX:
        raise TooLarge(f"{what} is past the limit of {LARGEST_INDEX}: try the formula on smaller ones")
    return value


def is_nothing(value: Value) -> bool:
    """Whether a value is the whole number 0, which ends a product whatever follows."""
    return type(value) is int and not value


def held(value: Value, times: int = 1) -> Value:
    """The value, unless it is a fraction whose power ``times`` would be enormous."""
    if isinstance(value, int | fmpq) and (fmpq(value).height_bits() - 1) * abs(times) > MOST_BITS:
        raise TooLarge(f"a number is past the limit of {MOST_BITS} bits: try the formula on smaller ones")
    return value


def plain(value: Value) -> Value:
    """A matrix with one entry is that entry."""
    if isinstance(value, Matrix) and len(value.rows) == len(value.rows[0]) == 1:
        return value.rows[0][0]
    return value


def entries(value: Value) -> list[Value]:
    return [x for row in value.rows for x in row] if isinstance(value, Matrix) else [value]


def _shape(matrix: Matrix) -> tuple[int, int]:
    return len(matrix.rows), len(matrix.rows[0])


def add(a: Value, b: Value) -> Value:
    """A sum in which a number stands for that multiple of the identity."""
    if isinstance(a, Matrix) or isinstance(b, Matrix):
        matrix, other = (a, b) if isinstance(a, Matrix) else (b, a)
        rows, columns = _shape(matrix)
        if _shape(other) != (rows, columns) if isinstance(other, Matrix) else rows != columns and other != 0:
            raise ModelError(f"a {rows} by {columns} matrix is added to something of another shape")
        return matrix + other
    return a + b


def multiply(a: Value, b: Value) -> Value:
    if not isinstance(b, Matrix):
        return a * b
    if not isinstance(a, Matrix):
        return b * a
    if _shape(a)[1] != _shape(b)[0]:
        raise ModelError(f"matrices of shapes {_shape(a)} and {_shape(b)} cannot be multiplied")
    return plain(a * b)


def reciprocal(value: Value) -> Value:
    if isinstance(value, Matrix):
        return _square(value).inverse()
    return 1 / (fmpq(value) if isinstance(value, int) else value)


def _square(matrix: Matrix) -> Matrix:
    if len(set(_shape(matrix))) > 1:
        raise ModelError(f"a matrix of shape {_shape(matrix)} is not square")
    return matrix


def determinant(value: Value) -> Value:
    """By the recursion of Faddeev and LeVerrier, which needs no pivots."""
    if not isinstance(value, Matrix):
        return value
    size, current = len(_square(value).rows), value
    for k in range(1, size + 1):
        coefficient = sum(current.rows[i][i] for i in range(size)) / k
        current = value * (current - coefficient)
    return coefficient * (-1) ** (size + 1)


def whole_factorial(value: Value) -> int:
    if index(value, "the argument of a factorial") < 0:
        raise ModelError(f"the factorial of {value} has no value")
    return factorial(index(value))


class World(ABC):
    """One model, with values for a case's letters. Subclasses supply analysis and named quantities."""

    ring: Ring

    def __init__(self) -> None:
        self.letters: dict[str, Value] = {}
        self.known: dict[Hashable, Value] = {}
        self.steps = 0

    def spend(self, steps: int = 1) -> None:
        self.steps += steps
        if self.steps > MOST_STEPS:
            raise TooLarge(f"the formula is past the limit of {MOST_STEPS:,} steps: try it on smaller ranges")

    def remembered(self, owner: Hashable, values: tuple[Value, ...], compute: Callable[[], Value]) -> Value:
        """``compute()``, done once for each owner and values."""
        self.spend()
        key = self.key(values)
        if key is None:
            return compute()
        found = self.known.get((owner, key))
        if found is None:
            found = self.known[owner, key] = compute()
        return found

    def matrix(self, rows: list[list[Value]]) -> Value:
        return plain(Matrix(self.ring, ([self.ring.lift(x) for x in row] for row in rows)))

    def power(self, base: Value, exponent: Value) -> Value:
        if isinstance(exponent, fmpq) and exponent.q == 1:
            exponent = int(exponent.p)
        if not isinstance(exponent, int):
            return self.function("exp", exponent * self.function("ln", base))
        if abs(exponent) > MOST_BITS:
            raise TooLarge(f"an exponent is past the limit of {MOST_BITS}")
        if exponent < 0:
            base, exponent = reciprocal(base), -exponent
        if isinstance(base, int | fmpq):
            return held(base, exponent) ** exponent
        return self.ring.power(base, exponent) if exponent else 1

    @abstractmethod
    def key(self, values: tuple[Value, ...]) -> Hashable | None:
        """What identifies these values, or None if results for them are not to be kept."""

    @abstractmethod
    def holds(self, relation: str, left: Value, right: Value) -> bool: ...

    @abstractmethod
    def derivative(self, function: Term, at: Value, order: int) -> Value: ...

    def function(self, name: str, argument: Value) -> Value:
        raise NotSupported(f"{name} is not available for general laws")

    def series(self, term: Term, first: int) -> Value:
        raise NotSupported("an infinite sum is not available for general laws")

    def integral(self, term: Term, low: Value, high: Value) -> Value:
        raise NotSupported("an integral is not available for general laws")

    def limit(self, term: Term, at: Value) -> Value:
        raise NotSupported("a limit is not available for general laws")
