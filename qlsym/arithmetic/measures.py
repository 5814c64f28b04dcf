"""Positive measures on the line that consist of atoms and of polynomial densities.

Positions are exact fractions, so that a kink or an atom stays where it is through every convolution, and
where a measure has no mass it has no piece. Weights are balls at FLINT's working precision.
"""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from itertools import pairwise
from math import factorial

from flint import arb, arb_poly, ctx, fmpq

ROUNDING_BITS = 64
"""How much of the working precision is kept for rounding. Terms smaller than the rest are dropped."""


def _shifted(poly: arb_poly, by: fmpq) -> arb_poly:
    return poly if by == 0 else poly(arb_poly([arb(by), 1]))


@lru_cache(maxsize=4096)
def _factorial(k: int) -> arb:
    return arb(factorial(k))


def _transformed(poly: arb_poly) -> arb_poly:
    """s times the Laplace transform, as a polynomial in 1/s."""
    return arb_poly([c * _factorial(k) for k, c in enumerate(poly.coeffs())])


def _original(product: arb_poly) -> arb_poly:
    """The convolution of two polynomials, from the product of their ``_transformed`` forms."""
    return arb_poly([0, *(c / _factorial(k) for k, c in enumerate(product.coeffs(), 1))])


@dataclass(frozen=True, eq=False)
class Piece:
    """A function on [low, high), within ``error`` of ``poly(y - low)``. If it ``rises``, it is 0 at low."""

    low: fmpq
    high: fmpq
    poly: arb_poly
    error: arb
    rises: bool = False

    @cached_property
    def width(self) -> fmpq:
        return self.high - self.low

    @cached_property
    def size(self) -> arb:
        """A bound on the function."""
        return arb_poly(list(map(abs, self.poly.coeffs())))(arb(self.width)) + self.error

    @cached_property
    def mass(self) -> arb:
        return self.mass_until(self.high)

    def mass_until(self, y: fmpq) -> arb:
        return (self.poly.integral()(arb(y - self.low))) + arb(0, (self.error * (y - self.low)).upper())

    def at(self, y: fmpq) -> arb:
        if self.rises and y == self.low:
            return arb(0)
        return self.poly(arb(y - self.low)) + arb(0, self.error.upper())

    @cached_property
    def _parts(self) -> dict[tuple[fmpq, fmpq], Piece]:
        return {}

    def part(self, low: fmpq, high: fmpq) -> Piece:
        """The piece where it meets [low, high)."""
        key = low, high = max(low, self.low), min(high, self.high)
        if key == (self.low, self.high):
            return self
        if key not in self._parts:
            poly = _shifted(self.poly, low - self.low)
            self._parts[key] = Piece(low, high, poly, self.error, self.rises and low == self.low)
        return self._parts[key]

    def moved(self, by: fmpq, weight: arb) -> Piece:
        return Piece(self.low + by, self.high + by, self.poly * weight, self.error * abs(weight), self.rises)

    def mirrored(self) -> Piece:
        return Piece(-self.high, -self.low, self.poly(arb_poly([arb(self.width), -1])), self.error)

    def times(self, factor: Piece) -> Piece:
        """The product with a probability that is given on the same interval."""
        error = self.error * factor.size.upper().min(arb(1)) + factor.error * self.size
        return Piece(self.low, self.high, self.poly * factor.poly, error, self.rises)

    def trimmed(self) -> Piece:
        """The piece with exact coefficients, and without the last ones if they are negligible."""
        terms, width = self.poly.coeffs(), arb(self.width)
        least = (self.size * arb((1, ROUNDING_BITS - ctx.prec))).max(self.error / 64)
        error, power = self.error, width ** len(terms)
        while terms and (last := abs(terms[-1]) * (power := power / width)) < least:
            error += last
            terms.pop()
        error += arb_poly([c.rad() for c in terms])(width)
        return Piece(self.low, self.high, arb_poly([c.mid() for c in terms]), error.upper(), self.rises)

    @cached_property
    def _edges(self) -> tuple[arb_poly, arb_poly]:
        """The piece is a polynomial that sets out at ``low``, less one that sets out at ``high``."""
        return _transformed(self.poly), _transformed(_shifted(self.poly, self.width))

    def convolved(self, other: Piece) -> Iterator[Piece]:
        """The convolution: while the overlap grows, while it stays, and while it shrinks."""
        short, long = (self, other) if self.width <= other.width else (other, self)
        low, gap = self.low + other.low, long.width - short.width
        error = self.error * abs(other.mass) + other.error * (abs(self.mass) + self.error * self.width)
        poly = _original(short._edges[0] * long._edges[0])
        yield Piece(low, low + short.width, poly, error, rises=True)
        poly = _shifted(poly, short.width) - _original(short._edges[1] * long._edges[0])
        if gap != 0:
            yield Piece(low + short.width, low + long.width, poly, error)
        poly = _shifted(poly, gap) - _original(short._edges[0] * long._edges[1])
        yield Piece(low + long.width, self.high + other.high, poly, error)


@dataclass(frozen=True, eq=False)
class Measure:
    """``atoms`` by position, and a density. Its ``pieces`` are in order and do not overlap."""

    atoms: dict[fmpq, arb] = field(default_factory=dict)
    pieces: list[Piece] = field(default_factory=list)

    def __bool__(self) -> bool:
        return bool(self.atoms or self.pieces)

    @classmethod
    def of(cls, atoms: Iterable[tuple[fmpq, arb]], pieces: list[Piece]) -> Measure:
        """The sum of atoms and pieces that may overlap."""
        weights: dict[fmpq, arb] = {}
        for position, weight in atoms:
            weights[position] = weights.get(position, 0) + weight
        alike: dict[tuple[fmpq, fmpq], list[Piece]] = {}
        for piece in pieces:
            alike.setdefault((piece.low, piece.high), []).append(piece)
        cuts = sorted({end for ends in alike for end in ends})
        stacks: dict[fmpq, list[Piece]] = {}
        for piece in map(_added, alike.values()):
            for low, high in pairwise(cuts[bisect_left(cuts, piece.low) : bisect_right(cuts, piece.high)]):
                stacks.setdefault(low, []).append(piece.part(low, high))
        return cls(weights, [_added(stacks[low]).trimmed() for low in sorted(stacks)])

    @classmethod
    def sum(cls, measures: list[Measure]) -> Measure:
        return cls.of((a for m in measures for a in m.atoms.items()), [p for m in measures for p in m.pieces])

    @property
    def top(self) -> fmpq:
        """Where the measure ends."""
        return max([*self.atoms, *(piece.high for piece in self.pieces[-1:])])

    def within(self, low: fmpq, high: fmpq) -> Measure:
        """The measure on (low, high]."""
        atoms = {y: weight for y, weight in self.atoms.items() if low < y <= high}
        return Measure(atoms, [p.part(low, high) for p in self.pieces if p.high > low and p.low < high])

    def mirrored(self) -> Measure:
        return Measure({-y: w for y, w in self.atoms.items()}, [p.mirrored() for p in self.pieces[::-1]])

    def times(self, chance: Measure) -> Measure:
        """The measure weighted by a continuous probability, which is the density of ``chance``."""
        atoms = {y: w * f.at(y) for y, w in self.atoms.items() for f in chance.pieces if f.low <= y <= f.high}
        pieces = [
            p.part(f.low, f.high).times(f.part(p.low, p.high))
            for p in self.pieces
            for f in chance.pieces
            if f.low < p.high and p.low < f.high
        ]
        return Measure(atoms, pieces)

    def convolved(self, other: Measure, high: fmpq) -> Measure:
        """The convolution, on (0, high] and with its atom at 0."""
        atoms = [(y + z, v * w) for y, v in self.atoms.items() for z, w in other.atoms.items()]
        pieces = [
            piece.moved(y, weight)
            for a, b in ((self, other), (other, self))
            for y, weight in a.atoms.items()
            for piece in b.pieces
        ]
        for p in self.pieces:
            for q in other.pieces:
                if p.low + q.low < high and p.high + q.high > 0:
                    pieces += p.convolved(q)
        inside = [p.part(fmpq(0), high) for p in pieces if p.low < high and p.high > 0]
        return Measure.of(((y, weight) for y, weight in atoms if 0 <= y <= high), inside)

    def mass_until(self, y: fmpq) -> arb:
        """The mass up to y, with an atom there."""
        atoms = (weight for position, weight in self.atoms.items() if position <= y)
        spread = (p.mass if p.high <= y else p.mass_until(y) for p in self.pieces if p.low < y)
        return sum(spread, sum(atoms, arb(0)))

    def density(self, y: fmpq) -> arb:
        """The density from the right."""
        return next((p.at(y) for p in self.pieces if p.low <= y < p.high), arb(0))


def _added(pieces: list[Piece]) -> Piece:
    """The sum of pieces on one interval."""
    first, *rest = pieces
    if not rest:
        return first
    poly, error = sum((p.poly for p in rest), first.poly), sum((p.error for p in rest), first.error)
    return Piece(first.low, first.high, poly, error, all(p.rises for p in pieces))
