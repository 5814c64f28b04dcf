"""A truncated Laurent series, which keeps track of how many of its terms are known."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from qlsym.arithmetic.polynomials import ListPoly, mul_low
from qlsym.arithmetic.rings import Element, Rationals

if TYPE_CHECKING:
    from qlsym.arithmetic.series import SeriesRing

EXACT = 1 << 60
"""The order of a series that is exactly zero."""


class LostOrder(ArithmeticError):
    """Cancellation used up the terms that were carried; the caller should start with more."""

    def __init__(self, missing: int) -> None:
        super().__init__(f"a series is {missing} terms short")
        self.missing = missing


class Series:
    """``u**start * poly(u) + O(u**order)``, with at most ``ring.order`` terms.

    ``poly`` does not begin with an exact zero. An operand from a ring below is a constant.
    """

    __slots__ = ("depth", "order", "poly", "ring", "start")

    def __init__(self, ring: SeriesRing, poly: Any, start: int, order: int) -> None:
        skip, length = 0, len(poly)
        while skip < length and ring.base.is_zero(poly[skip]):
            skip += 1
        if skip == length or start + skip >= order:
            poly, start = ring.empty, min(order, EXACT) if order < EXACT // 2 else EXACT
            order = start
        else:
            if skip:
                poly, start = poly.right_shift(skip), start + skip
            order = min(order, start + ring.order)
            if length - skip > order - start:
                poly = poly.truncate(order - start)
        self.ring, self.depth, self.poly, self.start, self.order = ring, ring.depth, poly, start, order

    def __repr__(self) -> str:
        return f"u**{self.start} * {self.poly.coeffs()} + O(u**{self.order})"

    def __getitem__(self, power: int) -> Element:
        if power >= self.order:
            raise LostOrder(power + 1 - self.order)
        return self.poly[power - self.start] if power >= self.start else self.ring.base.zero

    def as_poly(self, length: int) -> Any:
        """The terms from u**0 to u**(length - 1), as a polynomial."""
        if length > self.order:
            raise LostOrder(length - self.order)
        if self.start >= length:
            return self.ring.empty
        moved = self.poly.left_shift(self.start) if self.start >= 0 else self.poly.right_shift(-self.start)
        return moved.truncate(length)

    def coefficients(self, length: int) -> list[Element]:
        found = self.as_poly(length).coeffs()
        return found + [self.ring.base.zero] * (length - len(found))

    def from_power(self, power: int) -> Series:
        """The series without its terms below ``u**power``, which the caller knows to cancel."""
        if self.start >= power:
            return self
        return Series(self.ring, self.poly.right_shift(power - self.start), power, self.order)

    def is_zero(self) -> bool:
        return self.order == EXACT

    def __neg__(self) -> Series:
        return Series(self.ring, -self.poly, self.start, self.order)

    def __add__(self, other: Element) -> Element:
        depth = getattr(other, "depth", 0)
        if depth > self.depth:
            return other + self
        if depth < self.depth:
            other = self.ring.lift(other)
        low, high = (self, other) if self.start <= other.start else (other, self)
        order, gap = min(low.order, high.order), high.start - low.start
        if high.start >= order:
            return low if order == low.order else Series(self.ring, low.poly, low.start, order)
        poly = low.poly + (high.poly.left_shift(gap) if gap else high.poly)
        return Series(self.ring, poly, low.start, order)

    __radd__ = __add__

    def __sub__(self, other: Element) -> Element:
        return self + -other

    def __rsub__(self, other: Element) -> Element:
        return -self + other

    def __mul__(self, other: Element) -> Element:
        depth = getattr(other, "depth", 0)
        if depth > self.depth:
            return other * self
        if depth < self.depth:
            if other is self.ring.ground.one:
                return self
            factor = self.ring.base.lift(other)
            if self.ring.base.is_zero(factor):
                return self.ring.zero
            return Series(self.ring, self.poly * factor, self.start, self.order)
        if other is self.ring.one or self is other.ring.one:
            return self if other is self.ring.one else other
        start = self.start + other.start
        if isinstance(self.ring.base, Rationals) and self.ring.order > 100:
            self.ring.base.weigh(self.poly)
        length = min(self.order - self.start, other.order - other.start)
        return Series(self.ring, mul_low(self.poly, other.poly, length), start, start + length)

    __rmul__ = __mul__

    def __truediv__(self, other: Element) -> Element:
        if getattr(other, "depth", 0) < self.depth:
            return self * (1 / self.ring.base.lift(other))
        return self * other.inverse()

    def __rtruediv__(self, other: Element) -> Element:
        return self.inverse() * other

    def inverse(self) -> Series:
        return self.ring.divisor(self)._inverse()

    def _inverse(self) -> Series:
        if self.is_zero():
            raise ZeroDivisionError("division by a series that is zero")
        length, base, a = self.order - self.start, self.ring.base, self.poly
        if not length:
            raise LostOrder(1)
        first = 1 / a[0]
        result = base.poly([first])
        if len(a) > 1 and isinstance(a, ListPoly):
            b = [first]
            for n in range(1, length):
                total = sum((a[k] * b[n - k] for k in range(1, min(n + 1, len(a)))), base.zero)
                b.append(base.abridge(-total * first))
            result = base.poly(b)
        elif len(a) > 1:
            # Newton's doubling on the new terms alone: for 1 - (positive series) nothing is subtracted.
            sizes = [length]
            while sizes[-1] > 1:
                sizes.append((sizes[-1] + 1) // 2)
            for known, size in zip(sizes[:0:-1], sizes[-2::-1], strict=True):
                if isinstance(base, Rationals):
                    base.weigh(result, (length // known) ** 2 if known >= 16 else 1)
                excess = mul_low(a, result, size).right_shift(known)
                result = result - mul_low(result, excess, size - known).left_shift(known)
        return Series(self.ring, result, -self.start, length - self.start)
