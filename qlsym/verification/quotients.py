"""Quotients of polynomials in lowest terms, with a budget of work, for the zero test."""

from __future__ import annotations

from math import comb
from typing import Any, NamedTuple

import flint

_BUDGET = 30_000_000
"""Products of two terms that one proof may take: about a second."""
_MAX_TERMS = 300_000
_MAX_DEGREE = 5_000


class GiveUp(Exception):
    """The zero test cannot be finished. Nothing follows from that."""


class Quotient(NamedTuple):
    """``top / bottom``, with no common factor and a monic ``bottom``: equal quotients look the same."""

    top: Any
    bottom: Any

    @property
    def key(self) -> tuple[str, str]:
        return str(self.top), str(self.bottom)


class Field:
    """Rational functions over the rationals in ``size`` variables, on FLINT's ``fmpq_mpoly``."""

    def __init__(self, size: int) -> None:
        self.context = flint.fmpq_mpoly_ctx.get(("x", size), "degrevlex")
        self.unit = self.context.constant(1)
        self._left = _BUDGET

    def number(self, top: Any, bottom: int = 1) -> Quotient:
        return Quotient(self.unit * top / bottom, self.unit)

    def variable(self, index: int) -> Quotient:
        return Quotient(self.context.gen(index), self.unit)

    def times(self, a: Any, b: Any) -> Any:
        """The product of two polynomials."""
        self._spend(len(a) * len(b))
        return self._checked(a * b)

    def add(self, a: Quotient, b: Quotient) -> Quotient:
        common = a.bottom.gcd(b.bottom)
        left, right = a.bottom / common, b.bottom / common
        top = self.times(a.top, right) + self.times(b.top, left)
        cancelled = top.gcd(common)
        return self._monic(top / cancelled, self.times(left, b.bottom / cancelled))

    def multiply(self, a: Quotient, b: Quotient) -> Quotient:
        first, second = a.top.gcd(b.bottom), b.top.gcd(a.bottom)
        top = self.times(a.top / first, b.top / second)
        return self._monic(top, self.times(a.bottom / second, b.bottom / first))

    def power(self, a: Quotient, exponent: int) -> Quotient:
        if exponent < 0:
            if a.top.is_zero():
                raise GiveUp
            a, exponent = self._monic(a.bottom, a.top), -exponent
        for part in a:
            if max(part.total_degree(), 1) * exponent > _MAX_DEGREE:
                raise GiveUp
            terms = comb(len(part) + exponent - 1, exponent) if len(part) else 0
            dense = 1
            for degree in part.degrees():
                dense *= max(degree, 0) * exponent + 1
            self._spend(min(terms, dense) * max(len(part), exponent))
        return Quotient(self._checked(a.top**exponent), self._checked(a.bottom**exponent))

    def reduced(self, a: Quotient, index: int, degree: int, value: Quotient) -> Quotient:
        """``a`` with each ``degree``-th power of one variable replaced by ``value``."""
        parts = []
        for polynomial in a:
            groups: dict[int, dict[tuple[int, ...], Any]] = {}
            for powers, coefficient in polynomial.terms():
                whole, left = divmod(int(powers[index]), degree)
                groups.setdefault(whole, {})[(*powers[:index], left, *powers[index + 1 :])] = coefficient
            total = self.number(0)
            for whole, terms in groups.items():
                group = Quotient(self.context.from_dict(terms), self.unit)
                total = self.add(total, self.multiply(group, self.power(value, whole)))
            parts.append(total)
        return self.multiply(parts[0], self.power(parts[1], -1))

    def _monic(self, top: Any, bottom: Any) -> Quotient:
        if top.is_zero():
            return Quotient(top, self.unit)
        leading = bottom.leading_coefficient()
        return Quotient(top / leading, bottom / leading)

    def _spend(self, work: int) -> None:
        self._left -= work
        if self._left < 0:
            raise GiveUp

    def _checked(self, polynomial: Any) -> Any:
        if len(polynomial) > _MAX_TERMS or polynomial.total_degree() > _MAX_DEGREE:
            raise GiveUp
        return polynomial
