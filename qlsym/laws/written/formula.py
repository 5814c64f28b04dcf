"""A generating function or a Laplace-Stieltjes transform, in whatever form it was written."""

from __future__ import annotations

from functools import cached_property, lru_cache
from itertools import combinations
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef

from qlsym.arithmetic.balls import Balls, RealBalls, balls
from qlsym.arithmetic.disc_roots import DiscRoot
from qlsym.arithmetic.evaluation import unknowns_of
from qlsym.arithmetic.laurent import Series
from qlsym.arithmetic.matrices import MatrixRing
from qlsym.arithmetic.named import definitions
from qlsym.arithmetic.puiseux import Expansion, Unnamed, sign_for_positive
from qlsym.arithmetic.rings import Element, InfiniteMoment, Ring, Taylor
from qlsym.arithmetic.series import NotAnalytic, SeriesRing, expand, taylor_coefficients
from qlsym.arithmetic.symbols import MOST_WORK, Symbols
from qlsym.errors import ModelError, NoClosedForm
from qlsym.laws.special import TiltedMoment, diverges
from qlsym.laws.written.delays import Delays
from qlsym.laws.written.evaluator import Evaluator
from qlsym.laws.written.limits import EdgeValue
from qlsym.laws.written.rational import Fraction, fraction_of

DISTANCE = sp.Dummy("d", positive=True)


class Formula:
    """An expression in ``variable``, with its moments at ``home``: 1 for a PGF, and 0 for an LST.

    Removable singularities are cancelled exactly, and moments are found from inside the domain, so that a
    heavy tail gives those that are finite. Make one with :func:`formula_of`, which shares the work.
    """

    def __init__(self, expr: sp.Expr, variable: sp.Symbol, home: int) -> None:
        self.expr, self.variable, self.home = expr, variable, home
        self.unknowns = unknowns_of(expr) - {str(variable)}
        self._flipped: frozenset[sp.Expr] = frozenset()
        self._taylor: dict[sp.Expr, tuple[int, list[sp.Expr]]] = {}
        self._valuations: dict[tuple[sp.Expr, sp.Expr], int] = {}

    @cached_property
    def batches(self) -> frozenset[str]:
        """The unspecified laws of sizes: those whose argument falls as the variable leaves ``home``."""
        found: set[str] = set()
        moving = self.variable if self.home else 1 - self.variable
        for call in sorted(self.expr.atoms(AppliedUndef), key=lambda x: len(x.atoms(AppliedUndef))):
            bound = dict.fromkeys(call.free_symbols - self.expr.free_symbols, moving)
            argument = call.args[0].xreplace(bound if str([*bound]) != "[xi]" else {})
            if argument.has(self.variable):
                terms = dict(self._expansion(argument, self.home, 1, Unnamed(), frozenset(found)).terms(1))
                start, signs = terms.pop(0, 0), [sign_for_positive(c) for c in terms.values()]
                if start != 0 and (signs[:1] == [-1] or (start == 1 and signs[:1] != [1])):
                    found.add(call.func.__name__)
        return frozenset(found)

    def _expansion(
        self, node: sp.Expr, point: Any, highest: int, symbols: Unnamed, batches: frozenset[str]
    ) -> Expansion:
        """In the distance from ``point``, which is taken downwards from z = 1 and otherwise upwards."""

        def function(ring: SeriesRing, distance: Series) -> Element:
            x = 1 - distance if point == self.home == 1 else distance + symbols.convert(sp.S(point))
            return Evaluator(ring, {self.variable: x}, batches).value(node)

        return Expansion.of(symbols, function, highest)

    def expansion(
        self, point: Any, highest: int, node: sp.Expr | None = None, share: float = 1.0
    ) -> Expansion:
        node = self.expr if node is None else node
        return self._expansion(node, point, highest, Unnamed(self._flipped, share), self.batches)

    @cached_property
    def mass(self) -> sp.Expr:
        """The value at ``home``. Square roots of squares take the signs that make it 1, if any do."""
        try:
            first = self.expansion(self.home, 0)
        except (NotAnalytic, ZeroDivisionError):
            return self._mass_as_limit()
        ambiguous = list(first.symbols.ambiguous)[:4]
        for chosen in (c for size in range(len(ambiguous) + 1) for c in combinations(ambiguous, size)):
            self._flipped = frozenset(chosen)
            found = self.expansion(self.home, 0) if chosen else first
            if (value := found.taylor(0)) and found.symbols.cancels(found.symbols.convert(value[0]) - 1):
                return sp.S.One
        self._flipped = frozenset()
        return (first.taylor(0) or [sp.oo])[0]

    @cached_property
    def _by_distance(self) -> sp.Lambda:
        return sp.Lambda(
            DISTANCE, self.expr.xreplace({self.variable: 1 - DISTANCE if self.home else DISTANCE})
        )

    def _mass_as_limit(self) -> sp.Expr:
        there = self.expr.xreplace({self.variable: sp.S(self.home)})
        if there.replace(sp.expint, lambda n, x: 1 / (n - 1) if x == 0 else sp.expint(n, x)) == 1:
            return sp.S.One
        if self.unknowns:
            positive = {x: sp.Dummy(positive=True) for x in self._by_distance.free_symbols}
            value = sp.simplify(sp.limit(self._by_distance.expr.xreplace(positive), DISTANCE, 0))
            return value.xreplace({new: old for old, new in positive.items()})
        if not (value := EdgeValue(self._by_distance, 0)).exists:
            return sp.oo
        return sp.S.One if abs(value.evalf(60) - 1) < 1e-55 else value.evalf(20)

    def taylor(self, point: Any, highest: int, share: float = 1.0) -> list[sp.Expr]:
        """The exact Taylor coefficients at ``point`` up to the order ``highest``, as far as they exist."""
        point = sp.S(point)
        if point == self.home and self.mass == 1 and highest == 0:
            return [self.mass]
        if self._taylor.get(point, (-1,))[0] < highest:
            try:
                found = self.expansion(point, highest, share=share).taylor(highest)
            except (NotAnalytic, ZeroDivisionError) as reason:
                found = self._limits(point, highest, reason)
            sign = -1 if point == self.home == 1 else 1
            self._taylor[point] = highest, [c * sign**k for k, c in enumerate(found)]
        return self._taylor[point][1][: highest + 1]

    def _limits(self, point: sp.Expr, highest: int, reason: Exception) -> list[sp.Expr]:
        if point != self.home and self.has_free_power:
            raise NoClosedForm(f"the probabilities of {self.expr} have no formula in its exponent")
        if point != self.home:
            raise ModelError(f"{self.expr} has no power series at {self.variable} = {point}: {reason}")
        if self.unknowns:
            raise NoClosedForm(f"which moments of {self.expr} are finite depends on its parameters")
        found = [self.mass]
        while len(found) <= highest and (value := EdgeValue(self._by_distance, len(found))).exists:
            found.append(value)
        return found

    def taylor_in(self, ground: Ring, point: Any, count: int) -> list[Element]:
        """The first Taylor coefficients at an exact point. ``InfiniteMoment`` past the last at ``home``."""
        ground.admit(count)
        if isinstance(ground, RealBalls) and self._has_complex_parts:
            return [*map(ground.narrow, self.taylor_in(ground.complex, point, count))]
        if point != self.home and (self.fraction is not None or not isinstance(ground, Symbols)):

            def function(ring: SeriesRing, x: Series) -> Element:
                if self.fraction is not None:
                    return self.fraction.at(ring, x)
                return Evaluator(ring, {self.variable: x}, (), lambda n: self._valuation(n, point)).value(
                    self.expr
                )

            try:
                return expand(ground, function, ground.convert(sp.S(point)), count).coefficients(count)
            except (NotAnalytic, ZeroDivisionError):
                pass  # a root, as in cosh(sqrt(z)), which only the exact expansion can follow
        share = ground.budget / MOST_WORK if isinstance(ground, Symbols) else 1.0
        if len(found := self.taylor(point, count - 1, share)) < count:
            if point == self.home:
                raise InfiniteMoment
            raise ModelError(f"{self.expr} has no power series at {self.variable} = {point}")
        _require_closed_form(ground, sp.Tuple(*found))
        return [ground.convert(c) for c in found]

    def _valuation(self, node: sp.Expr, point: Any) -> int:
        if (node, point) not in self._valuations:
            highest = 0
            while not (terms := self.expansion(point, highest, node).terms(highest)) and highest < 256:
                highest = 2 * highest + 1
            self._valuations[node, point] = int(sp.floor(terms[0][0])) if terms else highest
        return self._valuations[node, point]

    @cached_property
    def has_free_power(self) -> bool:
        """Whether it holds a power such as z**N, with which it has moments but no series at 0."""
        return any(x.base == self.variable and x.exp.free_symbols for x in self.expr.atoms(sp.Pow))

    @cached_property
    def lowest(self) -> int:
        """The lowest power in the series at 0. A symbolic power is taken not to make it negative."""
        if self.has_free_power:
            return 0
        if self.fraction is None:
            return self._valuation(self.expr, 0)
        above, below = self.fraction
        return min(above, default=0) - sum(min(factor) * power for factor, power in below)

    @cached_property
    def fraction(self) -> Fraction | None:
        return fraction_of(self.expr, self.variable, self.batches)

    @property
    def degree(self) -> int | None:
        """The degree, if this is a polynomial."""
        if self.fraction is None or any(max(factor) for factor, _ in self.fraction[1]):
            return None
        return max(self.fraction[0], default=0)

    @cached_property
    def delays(self) -> Delays:
        return Delays(self.expr, self.variable)

    @cached_property
    def is_heavy(self) -> bool:
        """Whether it is singular at ``home``: just beyond, it then has no real value."""
        if self.unknowns or self.fraction is not None:
            return False
        with balls(512, True, False).active() as ring:
            step = ring.convert(sp.Rational(1, 2**24))
            try:
                value = self.at(ring, 1 + step if self.home else -step)
            except ModelError:
                return True
            return not value.is_finite() or not value.imag.contains(0) or len(self.taylor(self.home, 4)) < 5

    def at(self, ring: Ring, x: Element) -> Element:
        """The value at any element of any ring."""
        x = ring.lift(x)
        if isinstance(ring, MatrixRing) and self.fraction is not None:
            return self.fraction.at(ring, x)
        for point in {self.home, 0}:
            if ring.vanishes(x - point):
                return ring.taylor(self._taylor_at(point), x, 1)[0]
        if isinstance(ring.ground, RealBalls) and self._has_complex_parts:
            return ring.taylor(self._through_complex, x, 1)[0]
        if self.fraction is not None:
            return self.fraction.at(ring, x)
        _require_closed_form(ring.ground, self.expr)
        for point in self._gaps:
            if _touches(ring, x - ring.ground.convert(point)) and self._is_removable(point):
                return ring.taylor(self._taylor_at(point), x, 1)[0]
        if isinstance(ring, RealBalls) and (x > 1 if self.home else x < 0) and self.is_heavy:
            raise diverges(str(self.expr))
        if self.home or not isinstance(ring.ground, Balls) or ring.depth == 0:
            return Evaluator(ring, {self.variable: x}, self.batches).value(self.expr)
        return self.delays.value(ring, x)

    @cached_property
    def _has_complex_parts(self) -> bool:
        """Whether only the whole is real, as in a product over conjugate roots."""
        parts = sp.Tuple(self.expr, *(meaning for _, meaning in definitions(self.expr)))
        return parts.has(sp.I) or any(root.args[1] > 2 for root in parts.atoms(DiscRoot))

    def _through_complex(self, ground: Any, x: Element, count: int) -> list[Element]:
        return [
            *map(ground.narrow, taylor_coefficients(ground.complex, self.at, ground.complex.lift(x), count))
        ]

    @cached_property
    def _gaps(self) -> list[sp.Expr]:
        """The other points at which the formula divides by a linear factor, such as s = lambda in a wait."""
        x, found = self.variable, set()
        parts = sp.Tuple(self.expr, *(meaning for _, meaning in definitions(self.expr)))
        for base in {power.base for power in parts.atoms(sp.Pow) if power.exp.is_negative}:
            if base.has(x) and base.is_polynomial(x) and sp.count_ops(base) < 100:
                factors = (factor for factor, _ in sp.factor_list(base, x)[1] if sp.degree(factor, x) == 1)
                found |= {sp.cancel(-factor.subs(x, 0) / factor.diff(x)) for factor in factors}
        return sorted(
            (p for p in found - {0, self.home} if p.free_symbols <= self.expr.free_symbols), key=str
        )

    def _is_removable(self, point: sp.Expr) -> bool:
        try:
            return len(self.taylor(point, 1)) == 2
        except ModelError:
            return False

    def _taylor_at(self, point: Any) -> Taylor:
        def taylor(ground: Ring, x: Element, count: int) -> list[Element]:
            if not isinstance(ground, Balls) or (offset := x - ground.convert(sp.S(point))).is_zero():
                return self.taylor_in(ground, point, count)
            ground.estimated("the value beside a removable singularity")
            terms = self.taylor_in(ground, point, count + 2)
            slopes = ((abs(terms[k + 1]) + abs(terms[k + 2])) * (2 * k + 4) for k in range(count))
            return [ground.widen(c, offset * slope) for c, slope in zip(terms, slopes, strict=False)]

        return taylor


def _touches(ring: Ring, x: Element) -> bool:
    """Whether x is zero, or a narrow ball round zero, at the point where its series are expanded."""
    if ring.is_exact or ring.vanishes(x):
        return ring.vanishes(x)
    if isinstance(ring, SeriesRing):
        return x.start == 0 < x.order and _touches(ring.base, x[0])
    return bool(x.contains(0) and x.rad() < 1e-9)


def _require_closed_form(ground: Ring, expression: sp.Expr) -> None:
    """A number that only a named root or integral expresses is better given in digits."""
    if isinstance(ground, Symbols) and not ground.names_roots and expression.has(DiscRoot, TiltedMoment):
        raise NoClosedForm("this transform has no closed form")


@lru_cache(maxsize=512)
def formula_of(expr: sp.Expr, variable: sp.Symbol, home: int) -> Formula:
    return Formula(expr, variable, home)
