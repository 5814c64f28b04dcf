"""Seeded sample points that meet a claim's conditions and lie where its queue is stable."""

from __future__ import annotations

import math
import random
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property
from itertools import count
from typing import Any

import sympy as sp

from qlsym.arithmetic.named import Named, definitions
from qlsym.errors import ModelError
from qlsym.notation.names import spelling
from qlsym.verification.computed import Computed, concrete_model
from qlsym.verification.points import Point
from qlsym.verification.unspecified import sample_law

_TRIES = 150
_DIGITS = 20
_SHARES = (sp.Rational(1, 1000), sp.Rational(2, 5), sp.Rational(3, 4))
_PRIMES = (37, 41, 43, 47, 53, 59, 61, 67, 71, 73, 79, 83, 89, 97)
_SIMPLE = [
    sp.Rational(x) for x in (1, 2, 3, Fraction(1, 2), 4, Fraction(1, 3), 5, Fraction(1, 4), Fraction(2, 3))
]
_BELOW_ONE = re.compile(r"(z|p|q|rho)(\d*|(?<=rho)[a-z])")
_TRAFFIC = re.compile(r"(lambda|lamda|lam|lmbda|rho)\w{0,2}")
_TRANSFORM_VARIABLES = ("z", "s", "t")


@dataclass(frozen=True)
class Region:
    """Where a claim is made.

    With a ``model``, that is where the model is valid and stable. Without one, stability is told from the
    ``truth``: as the arrival rates (the symbols lambda and rho, with any subscript) fall towards 0, none of
    its factors changes sign.
    """

    symbols: tuple[sp.Symbol, ...]
    laws: Mapping[str, Any] = field(default_factory=dict)
    conditions: tuple[sp.Basic, ...] = ()
    model: Any = None
    truth: sp.Expr = sp.S.One
    stable: bool = True

    def points(self, seed: int) -> Iterator[Point]:
        """Generic points. They end when no more can be found."""
        chance, region = random.Random(seed), self
        for turn in count() if self.symbols or self.laws else [0]:
            point = region._generic(chance, turn)
            # Conditions may place a claim in overload. A model's closed forms do not hold there.
            may_leave = self.model is None or isinstance(self.truth, Computed)
            if point is None and turn == 0 and self.conditions and may_leave:
                region = replace(self, stable=False)
                point = region._generic(chance, turn)
            if point is None:
                return
            yield point

    def simple_points(self, seed: int) -> Iterator[Point]:
        """Points with small numbers, the simplest first."""
        chance = random.Random(seed)
        drawn = (self._drawn(chance, turn, 0, simple=True) for turn in range(_TRIES))
        distinct = {str(point): point for point in drawn}
        doubtful = []
        for point in filter(self._admits, sorted(distinct.values(), key=self._simplicity)):
            if self._looks_overloaded(point):
                doubtful.append(point)
            else:
                yield point
        yield from doubtful

    def _looks_overloaded(self, point: Point) -> bool:
        """With no model and no telling names: whether the truth, or a 1 - x below its line, is negative."""
        if self.model is not None or self.truth.has(Computed) or any(map(_is_traffic, self.symbols)):
            return False
        below = (power.base for power in self.truth.atoms(sp.Pow) if power.exp.is_negative)
        gaps = [
            x for x in below if x.is_Add and x.as_coeff_Add()[0] > 0 and x.free_symbols <= set(self.symbols)
        ]
        return any(_sign(x, point) == -1 for x in (*gaps, self.truth))

    def _simplicity(self, point: Point) -> tuple[bool, int, int]:
        """Lower for a better counterexample: one in light traffic, with small and distinct values."""
        values = list(point.values.values())
        traffic = {x for x in self.symbols if _is_traffic(x) and self.model is None}
        others = (
            v for x, v in point.values.items() if x not in traffic and x.name not in _TRANSFORM_VARIABLES
        )
        scales = [max(v, 1 / v) for v in others if v > 0]
        heavy = any(point.values[x] * max(scales, default=1) >= 1 for x in traffic)
        return heavy, len(values) - len(set(values)), sum(abs(x.p) + x.q for x in values)

    def _generic(self, chance: random.Random, turn: int) -> Point | None:
        for attempt in range(_TRIES if self.symbols or self.laws else 1):
            point = self._drawn(chance, turn, 1.2 + 0.4 * (turn % 4) + attempt / 30, simple=False)
            reals = [value for symbol, value in point.values.items() if not symbol.is_integer]
            if attempt % 8 == 7:
                point = self._nudged(point, chance)
            if len(set(reals)) == len(reals) and self._admits(point):
                return point
        return None

    def _drawn(self, chance: random.Random, turn: int, spread: float, simple: bool) -> Point:
        values = {x: self._draw(x, chance, spread, simple, turn) for x in self.symbols}
        turns = zip(self.laws.items(), count(turn))
        return Point(values, {name: sample_law(law, k, chance, simple) for (name, law), k in turns})

    def _admits(self, point: Point) -> bool:
        return all(holds(condition, point) for condition in self.conditions) and self._is_stable(point)

    def _draw(
        self, symbol: sp.Symbol, chance: random.Random, spread: float, simple: bool, turn: int
    ) -> sp.Expr:
        name = spelling(symbol.name)
        free = self.model is not None and name != "z"
        below_one = _BELOW_ONE.fullmatch(name) and self.stable and not free
        sign = -1 if symbol.is_nonpositive else 1
        if symbol.is_real and not (symbol.is_nonnegative or symbol.is_integer or below_one) and turn % 3 == 2:
            sign = -1 if self.model is None and not _is_traffic(symbol) else sign
        if symbol.is_integer:
            whole = chance.randint(1, 3 if simple else int(5 * spread))
            if turn in (1, 2) and spread < 2.2:  # Formulas fail at their first indices more than elsewhere.
                whole = 1 if turn == 2 or symbol.is_zero is False else 0
            return sp.Integer(
                sign * (2 * whole - 1 if symbol.is_odd else 2 * whole if symbol.is_even else whole)
            )
        if simple:
            return sign * chance.choice([x for x in _SIMPLE if x < 1 or not below_one])
        prime = chance.choice(_PRIMES)
        if below_one:
            return sp.Rational(sign * chance.randint(2, prime - 2), prime)
        size = math.exp(chance.uniform(-spread, spread))
        whole = round(prime * max(size, 1 / size))
        whole += whole % prime == 0
        return sign * (sp.Rational(whole, prime) if size > 1 else sp.Rational(prime, whole))

    def _nudged(self, point: Point, chance: random.Random) -> Point:
        """Move a symbol just past the boundary of each condition that fails, however far or narrow."""
        for condition in self.conditions:
            movable = [x for x in self.symbols if condition.has(x)]
            if holds(condition, point) or not movable:
                continue
            symbol = chance.choice(movable)

            def moved(value: sp.Expr, symbol: sp.Symbol = symbol, start: Point = point) -> Point:
                return Point(
                    start.values | {symbol: sp.ceiling(value) if symbol.is_integer else value}, start.laws
                )

            outside = point.values[symbol]
            reaches = (outside * sp.Integer(2) ** (way * 2**k) for k in range(9) for way in (1, -1))
            inside = next((value for value in reaches if holds(condition, moved(value))), None)
            if inside is None:
                continue
            for _ in range(40):
                point = moved(inside)
                if all(holds(other, point) for other in self.conditions if other.has(symbol)):
                    break
                middle = _between(outside, inside)
                outside, inside = (outside, middle) if holds(condition, moved(middle)) else (middle, inside)
        return point

    @cached_property
    def _factors(self) -> list[sp.Expr]:
        """The sums in the truth, such as 1 - rho, whose sign may mark the edge of stability."""
        if self.model is not None or not self.stable:
            return []
        bodies = [self.truth, *(body for name, body in definitions(self.truth) if isinstance(name, Named))]
        found = {self.truth}
        for body in bodies:
            found |= {power.base for power in body.atoms(sp.Pow) if power.exp.is_negative}
        found |= set(sp.Mul.make_args(self.truth))
        return [
            factor
            for factor in sorted(found, key=sp.default_sort_key)
            if factor.free_symbols <= self.truth.free_symbols
            and not factor.has(Computed)
            and any(_is_traffic(x) for x in factor.free_symbols)
            and not any(x.name in _TRANSFORM_VARIABLES for x in factor.free_symbols)
        ]

    def _is_stable(self, point: Point) -> bool:
        if self.model is not None:
            try:
                model = concrete_model(self.model, point.values, point.laws)
            except ModelError:
                return False
            return not (self.stable and hasattr(model, "stability_condition")) or bool(
                model.stability_condition()
            )
        traffic = [x for x in self.symbols if _is_traffic(x)]
        lighter = [
            Point(point.values | {x: point.values[x] * share for x in traffic}, point.laws)
            for share in _SHARES
        ]
        return all(len({_sign(factor, at) for at in [point, *lighter]}) == 1 for factor in self._factors)


def _is_traffic(symbol: sp.Symbol) -> bool:
    return bool(_TRAFFIC.fullmatch(spelling(symbol.name)))


def _between(a: sp.Rational, b: sp.Rational) -> sp.Rational:
    """A fraction near the middle of two of one sign, with no more digits than it needs."""
    ratio = max(a / b, b / a)
    if ratio > 4:
        return min(a, b, key=abs) * 2 ** (int(ratio).bit_length() // 2)
    return ((a + b) / 2).limit_denominator(int(8 / abs(a - b)) + 100)


def _sign(expression: sp.Expr, point: Point) -> int | None:
    """The sign of a real value, or None where it cannot be told."""
    value = point.ball(expression, _DIGITS)
    if value.is_finite() and value.contains(0):
        value = point.ball(expression, 10 * _DIGITS)
    if not value.is_finite() or not value.imag.contains(0):
        return None
    return 1 if value.real > 0 else -1 if value.real < 0 else 0 if point.exact(expression) == 0 else None


def holds(condition: sp.Basic, point: Point) -> bool:
    """Whether a comparison, or a combination of comparisons, surely holds at a point."""
    if isinstance(condition, sp.And | sp.Or):
        return (all if isinstance(condition, sp.And) else any)(holds(part, point) for part in condition.args)
    if not condition.is_Relational:
        return condition == sp.true
    sign = _sign(condition.lhs - condition.rhs, point)
    return sign is not None and bool(condition.func(sign, 0))
