"""A point at which formulas are compared: exact parameters and concrete laws."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import sympy as sp
from flint import acb, arb

from qlsym.arithmetic.balls import Balls, balls
from qlsym.arithmetic.expressions import evaluate_in
from qlsym.arithmetic.rings import NotRational, Rationals
from qlsym.errors import AccuracyError, ModelError, NoClosedForm, TooLarge
from qlsym.notation.faults import MAX_TERMS
from qlsym.notation.operations import rebuilt, substituted
from qlsym.verification.computed import Computed, enclosure
from qlsym.verification.unspecified import is_discrete, transform_value, value_under

_X = sp.Dummy("x")
_DECIDED_EXACTLY = (sp.KroneckerDelta, sp.Heaviside, sp.sign, sp.Mod)
_FEWER_DIGITS = (30, 15)
_DOUBLINGS = 4
_MOST_TERMS = 10_000


def ring_for(digits: int) -> Balls:
    return balls(64 * math.ceil(digits * math.log2(10) / 64 + 1), True, False)


@dataclass(frozen=True)
class Comparison:
    """Two values at a point. Unless they ``differ`` beyond doubt, they agree to ``digits`` digits."""

    claim: acb
    truth: acb
    difference: acb
    digits: int

    @property
    def differ(self) -> bool:
        return self.difference.is_finite() and not self.difference.contains(0)


@dataclass(eq=False)
class Point:
    """Exact ``values`` of symbols, and concrete ``laws`` in place of the unspecified ones of those names."""

    values: dict[sp.Symbol, sp.Expr]
    laws: dict[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self._concrete: dict[sp.Basic, sp.Basic] = {}
        self._terms = 0
        self._computed: dict[sp.Expr, tuple[int, acb | sp.Expr]] = {}

    def __str__(self) -> str:
        return ", ".join(f"{name} = {value}" for name, value in (self.values | self.laws).items())

    def concrete(self, node: sp.Basic) -> sp.Basic:
        """The expression with the concrete laws put in, and its sums written out."""
        if node not in self._concrete:
            self._concrete[node] = self._rewritten(node)
        return self._concrete[node]

    def _rewritten(self, node: sp.Basic) -> sp.Basic:
        if node.is_Symbol and (moment := value_under(node, self.laws)) is not None:
            return moment
        if node.is_Pow and node.exp.is_integer and node.exp.free_symbols:
            with suppress(NoClosedForm, TooLarge):
                return rebuilt(node, [self.concrete(node.base), sp.Integer(self._whole(node.exp))])
        if isinstance(node, sp.Sum | sp.Product):
            return self._written_out(node)
        if (transform := transform_value(node)) and transform[0] in self.laws:
            name, order, argument = transform
            return _derivative(self.laws[name], order).xreplace({_X: self.concrete(argument)})
        if isinstance(node, sp.Piecewise):
            holds = (
                piece for piece, when in node.args if self.concrete(when).xreplace(self.values) == sp.true
            )
            return self.concrete(next(holds, sp.nan))
        if isinstance(node, _DECIDED_EXACTLY):
            done = node.xreplace(self.values).doit()
            return done if isinstance(done, _DECIDED_EXACTLY) else self.concrete(done)
        return rebuilt(node, [self.concrete(part) for part in node.args])

    def _whole(self, expression: sp.Expr) -> int:
        """An exponent, or the limit of a sum."""
        value = self.ball(expression, _FEWER_DIGITS[0])
        if not abs(value) < MAX_TERMS:
            raise TooLarge(f"{expression} is past the limit of {MAX_TERMS} for an exponent or an index")
        if (whole := value.unique_fmpz()) is None:
            raise ModelError(f"{expression} must be a whole number: give its values as cases")
        return int(whole)

    def _written_out(self, series: sp.Expr) -> sp.Expr:
        *inner, (index, first, last) = series.limits
        body = series.func(series.function, *inner) if inner else series.function
        steps = range(self._whole(first), self._whole(last) + 1)
        self._terms += len(steps)
        if self._terms > _MOST_TERMS:
            self._terms = 0
            raise TooLarge(f"the sums have more than the limit of {_MOST_TERMS} terms")
        terms = (self.concrete(substituted(body, {index: sp.Integer(step)})) for step in steps)
        return (sp.Add if isinstance(series, sp.Sum) else sp.Mul)(*terms)

    def exact(self, expression: sp.Expr) -> sp.Expr | None:
        """The value, if it is rational and is reached by rational steps."""
        ring, expression = Rationals(), self.concrete(expression)
        kinds = {type(call) for call in expression.atoms(sp.Function)} - {sp.Abs}
        if kinds or any(not part.exp.is_Rational for part in expression.atoms(sp.Pow)):
            return None
        try:
            return ring.export(
                evaluate_in(ring, expression, {x: ring.convert(v) for x, v in self.values.items()})
            )
        except (NotRational, ZeroDivisionError):
            return None

    def ball(self, expression: sp.Expr, digits: int, ring: Balls | None = None) -> acb:
        """An enclosure of the value. ``digits`` is what ``Computed`` terms are asked for."""
        ring, expression = ring or ring_for(digits), self.concrete(expression)
        with ring.active():
            return evaluate_in(ring, expression, self._bindings(expression, digits, ring))

    def function(self, expression: sp.Expr, symbol: sp.Symbol, digits: int) -> Callable[[acb], acb]:
        """The value as a function of one more symbol. What does not depend on it is found once."""
        ring, expression = ring_for(digits), self.concrete(expression)
        with ring.active():
            known = self._bindings(expression, digits, ring)
            parts, walk = {}, sp.preorder_traversal(expression)
            for node in walk:
                if isinstance(node, sp.Expr) and node.args and not node.has(symbol):
                    parts[node] = evaluate_in(ring, node, known)
                    walk.skip()

        def value(x: acb) -> acb:
            with ring.active():
                return evaluate_in(ring, expression, known | parts | {symbol: x})

        return value

    def _bindings(self, expression: sp.Expr, digits: int, ring: Balls) -> dict[sp.Expr, acb]:
        bindings = {symbol: ring.convert(value) for symbol, value in self.values.items()}
        for term in expression.atoms(Computed):
            value = self.computed(term, digits)
            bindings[term] = value if isinstance(value, acb) else evaluate_in(ring, value, {})
        return bindings

    def computed(self, term: Computed, digits: int) -> acb | sp.Expr:
        """A ``Computed`` term's value, to fewer digits if these cannot be had."""
        if self._computed.get(term, (0,))[0] < digits:
            values = {
                x: substituted(value, self.values) for x, value in zip(term.symbols, term.args, strict=True)
            }
            attempts = [digits, *(fewer for fewer in _FEWER_DIGITS if fewer < digits)]
            for asked in attempts:
                try:
                    result = type(term).compute(values, self.laws, asked)
                    break
                except AccuracyError:
                    if asked == attempts[-1]:
                        raise
            with ring_for(asked).active():
                self._computed[term] = digits, enclosure(result, asked)
        return self._computed[term][1]

    def compare(self, claim: sp.Expr, truth: sp.Expr, digits: int) -> Comparison:
        """Raise the precision until two values differ beyond doubt, or agree to ``digits`` digits."""
        for doubling in range(_DOUBLINGS):
            ring = ring_for(digits << doubling)
            asked = digits + 3 + (digits if doubling else 0) * claim.has(Computed)
            ours, theirs = self.ball(claim, asked, ring), self.ball(truth, asked, ring)
            with ring.active():
                difference = ours - theirs
                result = Comparison(ours, theirs, difference, min(digits, _agreement(difference, theirs)))
            if result.differ or (result.digits >= digits and not theirs.contains(0)) or difference.is_zero():
                break
        return result


def _agreement(difference: acb, truth: acb) -> int:
    """The digits to which a difference is zero: relative to the truth, or absolute if that may be zero."""
    if not difference.is_finite():
        return 0
    if difference.is_zero():
        return 10**9
    size = abs(difference).upper() / (arb(1) if truth.contains(0) else abs(truth).lower())
    return max(0, math.floor(-float(size.log()) / math.log(10)))


@lru_cache(maxsize=256)
def _derivative(law: Any, order: int) -> sp.Expr:
    transform = law.pgf(_X) if is_discrete(law) else law.lst(_X)
    return transform.doit().diff(_X, order) if order else transform


def by_name(expression: sp.Basic, symbols: Mapping[str, sp.Expr]) -> sp.Basic:
    """The expression with each symbol replaced by what its name stands for."""
    return expression.xreplace({x: symbols[x.name] for x in expression.free_symbols if x.name in symbols})
