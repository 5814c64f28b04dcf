"""Dense polynomials over the rings for which FLINT has none, with the interface of FLINT's."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import zip_longest
from typing import Any


class ListPoly:
    """A polynomial as the list of its coefficients in ``ring``, lowest first."""

    __slots__ = ("ring", "terms")

    def __init__(self, ring: Any, coefficients: Iterable[Any]) -> None:
        self.ring = ring
        self.terms = list(coefficients)
        while self.terms and ring.is_zero(self.terms[-1]):
            self.terms.pop()

    def __len__(self) -> int:
        return len(self.terms)

    def __getitem__(self, index: int) -> Any:
        return self.terms[index] if index < len(self.terms) else self.ring.zero

    def coeffs(self) -> list[Any]:
        return list(self.terms)

    def truncate(self, length: int) -> ListPoly:
        return self if length >= len(self.terms) else ListPoly(self.ring, self.terms[:length])

    def left_shift(self, count: int) -> ListPoly:
        return ListPoly(self.ring, [self.ring.zero] * count + self.terms)

    def right_shift(self, count: int) -> ListPoly:
        return ListPoly(self.ring, self.terms[count:])

    def __neg__(self) -> ListPoly:
        return ListPoly(self.ring, (-a for a in self.terms))

    def __add__(self, other: ListPoly) -> ListPoly:
        pairs = zip_longest(self.terms, other.terms)
        return ListPoly(self.ring, (a if b is None else b if a is None else a + b for a, b in pairs))

    def __sub__(self, other: ListPoly) -> ListPoly:
        return self + -other

    def __mul__(self, other: Any) -> ListPoly:
        if isinstance(other, ListPoly):
            return self.mul_low(other, len(self) + len(other) - 1)
        return ListPoly(self.ring, (a * other for a in self.terms))

    def mul_low(self, other: ListPoly, length: int) -> ListPoly:
        """The product's first ``length`` coefficients."""
        is_zero = self.ring.is_zero
        product: list[Any] = [None] * max(0, min(length, len(self) + len(other) - 1))
        right = [(j, b) for j, b in enumerate(other.terms[:length]) if not is_zero(b)]
        for i, a in enumerate(self.terms[:length]):
            if is_zero(a):
                continue
            for j, b in right:
                if i + j >= length:
                    break
                product[i + j] = a * b if product[i + j] is None else product[i + j] + a * b
        return ListPoly(self.ring, (self.ring.zero if c is None else c for c in product))

    def __divmod__(self, monic: ListPoly) -> tuple[ListPoly, ListPoly]:
        """Quotient and remainder by a monic polynomial."""
        degree, rest = len(monic) - 1, list(self.terms)
        for top in range(len(rest) - 1, degree - 1, -1):
            for j in range(degree):
                rest[top - degree + j] = rest[top - degree + j] - rest[top] * monic.terms[j]
        return ListPoly(self.ring, rest[degree:]), ListPoly(self.ring, rest[:degree])


def mul_low(a: Any, b: Any, length: int) -> Any:
    """The first ``length`` coefficients of a product of polynomials of either kind."""
    if hasattr(a, "mul_low"):
        return a.mul_low(b, length)
    return (a.truncate(length) * b.truncate(length)).truncate(length)
