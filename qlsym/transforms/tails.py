"""The asymptotic form of a distribution's tail, from the pole of its transform that is nearest."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from math import factorial
from typing import Any

import sympy as sp
from flint import arb

from qlsym.arithmetic.balls import Balls, balls
from qlsym.arithmetic.evaluation import evaluate
from qlsym.arithmetic.exact import nonnegative
from qlsym.arithmetic.puiseux import sign_for_positive
from qlsym.arithmetic.rings import Element, InfiniteMoment, Ring
from qlsym.arithmetic.surds import rationalised
from qlsym.errors import NoClosedForm, NotSupported, TooLarge
from qlsym.inversion.markers import common_grid
from qlsym.inversion.residues import Polynomial
from qlsym.transforms.distribution import answer, arguments
from qlsym.transforms.exact_poles import ExactPole, Factored, X
from qlsym.transforms.parameterised import Parameterised
from qlsym.transforms.singularities import LIGHT, Pole, Search, no_tail

PERIODS = range(2, 25)
FIRST_BITS = 100


@dataclass(frozen=True, repr=False)
class Tail(Parameterised):
    """P(X > n) ~ constant * n**power * rate**n for a count; P(T > t) ~ constant * t**power * exp(-rate t).

    The quantities are exact where the pole is a root of a linear or quadratic factor, or is Lambert's
    function as in M/D/1. With symbols, the nearest of several poles is chosen by a ``Piecewise``.
    """

    law: Any

    def __post_init__(self) -> None:
        if (self.law.largest is not None) if self.home else (self.law.greatest is not sp.oo):
            raise no_tail(f"it ends at {self.law.largest if self.home else self.law.greatest}")
        if not self.unknowns:
            self._require_single(self._pole(FIRST_BITS))

    def __repr__(self) -> str:
        return f"{self.law!r}.tail()"

    @property
    def home(self) -> int:
        return int(hasattr(self.law, "pgf_in"))

    @cached_property
    def _search(self) -> Search:
        # A pole's weight may be the small difference of large terms: by some bits for each level of a model.
        cancelling = 2048 + 32 * max(_integers(self.law), default=0)
        return Search(self.law.pgf_in if self.home else self.law.lst_in, self.home, cancelling)

    @cached_property
    def _start(self) -> arb:
        """A distance well short of the first singularity, which the first moments give the scale of."""
        try:
            third, fourth = evaluate(lambda ring: self.law.moments_in(ring, 4)[3:], (), 3)
        except InfiniteMoment:
            raise no_tail("it is heavy, or has mass at infinity, since a moment is infinite") from None
        if fourth == 0:
            raise no_tail("it ends at 0")
        with balls(64, False, False).active() as ring:
            return (ring.convert(sp.Rational(third / fourth)) * arb((1, -24))).mid()

    @cached_property
    def _found(self) -> list[Pole]:
        return []

    def _pole(self, bits: int) -> Pole:
        found = self._found
        if (
            not found
            or min(found[-1].weight.rel_accuracy_bits(), found[-1].distance.rel_accuracy_bits()) < bits
        ):
            try:
                found.append(self._search.first_pole(self._start, bits))
            except NoClosedForm as reason:
                raise NotSupported(f"the tail of this distribution is not supported: {reason}") from None
        return found[-1]

    def _require_single(self, pole: Pole) -> None:
        """Refuse a tail that other poles, as near as the real one, make oscillate for ever."""
        if self.home:
            primes = {p for n in _integers(self.law) if n > 1 for p in sp.primefactors(n)}
            turns = [sp.Rational(1, period) for period in sorted({*PERIODS, *primes})]
        else:
            delays = self.law.structure.delays
            turns = [1 / d for d in (*delays, common_grid(delays)) if d is not None] if delays else []
        turn = self._search.rival(pole, turns)
        if turn is not None or self._has_rational_rival(pole):
            period = "" if turn is None else f", with the period {1 / turn}"
            raise no_tail(
                f"it decays at the rate {float(self._rate_of(pole)):.6g}, but its factor oscillates{period}"
            )

    def _has_rational_rival(self, pole: Pole) -> bool:
        if self._factored is None or (below := self._factored.denominator) is None:
            return False
        with balls(256, True, False).active() as ring:
            roots = Polynomial(below, X).roots(ring) or []
            near = ((abs(x) - 1 if self.home else -x.real, order) for x, order in roots)
            return sum(d.overlaps(pole.distance) and order >= pole.order for d, order in near) > 1

    def _rate_of(self, pole: Pole | ExactPole) -> Any:
        return 1 / (1 + pole.distance) if self.home else pole.distance

    def _constant_of(self, pole: Pole | ExactPole) -> Any:
        order = int(pole.order)
        return (
            pole.weight
            / (pole.distance * factorial(order - 1))
            * (self._rate_of(pole) ** order if self.home else 1)
        )

    @cached_property
    def _factored(self) -> Factored | None:
        try:
            return Factored(self._search.transform, self.home, 1.0 if self.unknowns else 0.02)
        except (NoClosedForm, TooLarge):
            if self.unknowns:
                raise
            return None

    @cached_property
    def _exact(self) -> list[ExactPole]:
        """The poles that may be the nearest; for numbers, the one that the search has found."""
        if self._factored is not None and self.unknowns:
            if not (found := self._factored.candidates()):
                raise no_tail(LIGHT)
            return found
        pole = self._pole(FIRST_BITS)
        for exact in self._factored.all_poles() if self._factored else ():
            with balls(512, True, False).active() as ring:
                pairs = ((exact.distance, pole.distance), (exact.weight, pole.weight))
                if exact.order == pole.order and all(abs(ring.convert(x) / y - 1) < 1e-25 for x, y in pairs):
                    return [exact]
        raise NoClosedForm("the tail's rate has no closed form")

    def _value_in(self, ring: Ring, part: Callable[[Any], Any]) -> Element:
        if isinstance(ring, Balls):
            ring.estimated("a search for the transform's nearest singularity")
            return ring.lift(part(self._pole(ring.prec)))
        return ring.convert(self._formula(part))

    def _formula(self, part: Callable[[Any], Any]) -> sp.Expr:
        values = [rationalised(sp.factor(part(pole))) for pole in self._exact]
        if len(set(values)) == 1:
            return values[0]
        gaps = ([sp.factor(q.distance - p.distance) for q in self._exact if q is not p] for p in self._exact)
        conditions = (sp.And(*(_positive(gap) for gap in row)) for row in gaps)
        return sp.Piecewise(*zip(values, conditions, strict=True))

    def _value(self, part: Callable[[Any], Any], digits: int | None, certified: bool) -> Any:
        if digits is None and certified is False:
            with suppress(NoClosedForm):
                return self._formula(part)
        return evaluate(lambda ring: [self._value_in(ring, part)], self.unknowns, digits, certified)[0]

    def rate(self, *, digits: int | None = None, certified: bool = False) -> Any:
        """The decay rate: a ratio below 1 for a count, and a rate per unit time for a duration."""
        return self._value(self._rate_of, digits, certified)

    def constant(self, *, digits: int | None = None, certified: bool = False) -> Any:
        """The constant of P(X > x). For P(X = n) multiply it by 1/rate - 1, and for a density by rate."""
        return self._value(self._constant_of, digits, certified)

    def power(self, *, digits: int | None = None, certified: bool = False) -> Any:
        """The power of n or t: one less than the order of the pole, and so usually 0."""
        if self.unknowns:
            return self._value(lambda pole: pole.order - 1, digits, certified)
        return sp.Integer(self._pole(FIRST_BITS).order - 1)

    def sf(self, x: Any, *, digits: int | None = None, certified: bool = False) -> Any:
        """The asymptotic form at x. Its digits are those of the form, not of the probability."""
        points = arguments(x, "x", nonnegative)

        def compute(ring: Ring) -> list[Element]:
            rate, constant = (self._value_in(ring, part) for part in (self._rate_of, self._constant_of))
            return [
                constant
                * ring.power(ring.convert(x), self.power())
                * (ring.power(rate, x) if self.home else ring.exp(-rate * ring.convert(x)))
                for x in points
            ]

        return answer(x, points, compute, self.unknowns, digits, certified)


def _positive(gap: sp.Expr) -> sp.Basic:
    """The condition gap > 0, without the factors that are positive anyway."""
    return sp.Gt(sp.Mul(*(x for x in sp.Mul.make_args(gap) if sign_for_positive(x) != 1)), 0)


def _integers(value: Any) -> Iterator[int]:
    """The sizes that a distribution is stated with: thresholds, capacities, batches and powers."""
    if isinstance(value, int):
        yield value
    elif isinstance(value, sp.Basic):
        yield from (abs(int(power.exp)) for power in value.atoms(sp.Pow) if power.exp.is_Integer)
    elif dataclasses.is_dataclass(value):
        yield from _integers([getattr(value, field.name) for field in dataclasses.fields(value)])
    elif isinstance(value, Mapping | list | tuple):
        for entry in value.items() if isinstance(value, Mapping) else value:
            yield from _integers(entry)
