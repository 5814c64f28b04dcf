"""Whether an expression is identically zero.

The expression becomes a quotient of polynomials in its symbols and in *atoms*: values of functions,
exponentials, logarithms and roots. Only identities that always hold are used to relate atoms:
exp(a + b) = exp(a) exp(b), b^e = exp(e log b), log(pw) = log p + log w for p > 0, Γ(a + 1) = a Γ(a),
(b^(1/q))^q = b, and the equation of a named root. So a zero numerator is a proof. Any other proves nothing
by itself, since atoms may be related in other ways.
"""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from math import lcm
from typing import Any

import sympy as sp
from sympy.functions.elementary.hyperbolic import HyperbolicFunction
from sympy.functions.elementary.trigonometric import TrigonometricFunction

from qlsym.arithmetic.disc_roots import DiscRoot
from qlsym.arithmetic.named import Named
from qlsym.notation.moments import transform_derivative
from qlsym.verification.quotients import Field, GiveUp, Quotient
from qlsym.verification.unspecified import is_discrete, transform_value, variable_of

_MAX_ATOMS = 512
_MAX_RESIDUAL_TERMS = 500
_MAX_SHIFT = 200


@dataclass(frozen=True)
class Reduction:
    """What is left of an expression. ``residual`` equals it, and is None if it is too large to write.

    ``rational`` says that it holds symbols alone, so that it is not zero unless it reads zero.
    """

    residual: sp.Expr | None
    rational: bool = False

    @property
    def is_zero(self) -> bool:
        return self.residual is sp.S.Zero


def reduce(expression: sp.Expr, laws: Mapping[str, Any] | None = None) -> Reduction:
    """Reduce an expression, within a fixed budget. ``laws`` gives unspecified transforms their moments.

    >>> x = sp.Symbol("x", positive=True)
    >>> reduce((sp.exp(x) - 1) / (1 - sp.exp(-x)) - sp.exp(x)).is_zero
    True
    """
    for unfold in (True, False) if expression.has(Named) else (True,):
        size = len(expression.free_symbols) + 8
        scales: dict[Hashable, int] = {}
        while size <= _MAX_ATOMS:
            try:
                return _Reducer(size, scales, laws or {}, unfold).reduction(expression)
            except _MoreAtoms:
                size *= 2
            except _FinerScale:
                continue
            except GiveUp:
                break
    return Reduction(None)


class _MoreAtoms(Exception):
    """Start again with more variables."""


class _FinerScale(Exception):
    """Start again: an atom that stood for exp(a) now stands for exp(a/q)."""


class _Reducer:
    def __init__(self, size: int, scales: dict[Hashable, int], laws: Mapping[str, Any], unfold: bool) -> None:
        self.field, self.size, self.scales, self.laws, self.unfold = Field(size), size, scales, laws, unfold
        self.indices: dict[Hashable, int] = {}
        self.meanings: list[sp.Expr] = []
        self.logarithms: dict[str, Quotient] = {}
        self.roots: dict[int, tuple[int, Quotient]] = {}
        self.disc_roots: list[DiscRoot] = []
        self.known: dict[sp.Expr, Quotient] = {}

    def reduction(self, expression: sp.Expr) -> Reduction:
        value = self._without_root_powers(self.of(expression))
        if value.top.is_zero() or self._follows_from_equations(value.top):
            return Reduction(sp.S.Zero, True)
        degrees = zip(value.top.degrees(), self.meanings, strict=False)
        rational = all(meaning.is_Symbol for degree, meaning in degrees if degree > 0)
        small = len(value.top) + len(value.bottom) <= _MAX_RESIDUAL_TERMS
        return Reduction(self._written(value) if small else None, rational)

    def _follows_from_equations(self, polynomial: Any) -> bool:
        """Whether a polynomial is a combination of the equations that define the named roots."""
        for root in list(self.disc_roots) if len(polynomial) <= _MAX_RESIDUAL_TERMS else ():
            polynomial %= self.of(root.meaning.lhs - root.meaning.rhs).top
        return bool(polynomial.is_zero())

    def of(self, node: sp.Expr) -> Quotient:
        if node not in self.known:
            self.known[node] = self._convert(node)
        return self.known[node]

    def _convert(self, node: sp.Expr) -> Quotient:
        field = self.field
        if node.is_Rational:
            return field.number(node.p, node.q)
        if node.is_Float or node in (sp.nan, sp.zoo, sp.oo, -sp.oo):
            raise GiveUp
        if isinstance(node, Named):
            return self.of(node.meaning) if self.unfold else self._atom(node, node)
        if node.is_Add or node.is_Mul:
            parts, combine = (
                [self.of(part) for part in node.args],
                field.add if node.is_Add else field.multiply,
            )
            while len(parts) > 1:
                parts = [*map(combine, parts[::2], parts[1::2]), *parts[len(parts) // 2 * 2 :]]
            return parts[0]
        if node is sp.E or isinstance(node, sp.exp):
            return self._exp(self.of(node.as_base_exp()[1]))
        if node is sp.I:
            return self._exp(field.multiply(self._log(field.number(-1)), field.number(1, 2)))
        if node.is_Pow and node.exp.is_Integer:
            return field.power(self.of(node.base), int(node.exp))
        if node.is_Pow:
            return self._exp(field.multiply(self.of(node.exp), self._log(self.of(node.base))))
        if isinstance(node, sp.log):
            return self._log(self.of(node.args[0]))
        if isinstance(node, HyperbolicFunction | TrigonometricFunction):
            return self.of(node.rewrite(sp.exp))
        if isinstance(node, sp.gamma | sp.factorial):
            return self._gamma(node.args[0] + int(isinstance(node, sp.factorial)))
        if isinstance(node, sp.binomial) and node.args[1].is_Integer and 0 <= node.args[1] <= _MAX_SHIFT:
            return self.of(sp.Mul(*((node.args[0] - k) / (k + 1) for k in range(node.args[1]))))
        return self._function(node)

    def _function(self, node: sp.Expr) -> Quotient:
        """Values of one function at equal arguments are one atom."""
        if transform := transform_value(node):
            name, order, argument = transform
            at, law = self._without_root_powers(self.of(argument)), self.laws.get(name)
            if law is not None and at == self.field.number(int(is_discrete(law))):
                origin = sp.Integer(int(is_discrete(law)))
                moment = transform_derivative(variable_of(law), order, origin) if order else sp.S.One
                return self.of(moment)
            if law is not None and at.top.is_zero():
                return self.of(sp.factorial(order) * law.pmf(order))
            return self._atom((name, order, at.key), node)
        if isinstance(node, DiscRoot):
            self.disc_roots.append(node)
        elif node.is_Function and all(isinstance(argument, sp.Expr) for argument in node.args):
            keys = tuple(self._without_root_powers(self.of(argument)).key for argument in node.args)
            return self._atom((node.func, keys), node)
        return self._atom(node.as_dummy() if isinstance(node, sp.Sum | sp.Product) else node, node)

    def _gamma(self, argument: sp.Expr) -> Quotient:
        shift = int(sp.floor(argument.as_coeff_Add()[0]))
        shift = shift - 1 if abs(shift) <= _MAX_SHIFT else 0
        base = argument - shift
        atom = self._atom((sp.gamma, self.of(base).key), sp.gamma(base, evaluate=False))
        steps = sp.Mul(*(base + k for k in range(min(shift, 0), max(shift, 0))))
        return self.field.multiply(atom, self.field.power(self.of(steps), 1 if shift >= 0 else -1))

    def _index(self, key: Hashable, meaning: sp.Expr) -> int:
        if key not in self.indices:
            if len(self.meanings) == self.size:
                raise _MoreAtoms
            self.indices[key] = len(self.meanings)
            self.meanings.append(meaning)
        return self.indices[key]

    def _atom(self, key: Hashable, meaning: sp.Expr) -> Quotient:
        return self.field.variable(self._index(key, meaning))

    def _log(self, value: Quotient) -> Quotient:
        """The principal logarithm, with the factors that are surely positive taken out."""
        field = self.field
        if value.top.is_zero() or len(value.top) + len(value.bottom) > _MAX_RESIDUAL_TERMS:
            raise GiveUp
        rest, positive = field.number(1), []
        for polynomial, sign in zip(value, (1, -1), strict=True):
            content, factors = (
                polynomial.factor() if polynomial.total_degree() < 60 else (sp.S.One, [(polynomial, 1)])
            )
            rest = field.multiply(rest, field.number(1 if content > 0 else -1))
            for whole, side in ((abs(int(content.p)), sign), (int(content.q), -sign)):
                positive += [
                    (field.number(int(p)), side * k) for p, k in sp.factorint(whole, limit=1000).items()
                ]
            for factor, k in factors:
                if self._is_positive(factor):
                    positive.append((Quotient(factor, field.unit), sign * int(k)))
                else:
                    rest = field.multiply(rest, field.power(Quotient(factor, field.unit), sign * int(k)))
        total = field.number(0)
        for part, k in positive + [(rest, 1)] * (rest != field.number(1)):
            atom = self._atom(("log", part.key), sp.log(self._written(part), evaluate=False))
            self.logarithms[str(atom.top)] = part
            total = field.add(total, field.multiply(atom, field.number(k)))
        return total

    def _is_positive(self, polynomial: Any) -> bool:
        used = [
            meaning
            for degree, meaning in zip(polynomial.degrees(), self.meanings, strict=False)
            if degree > 0
        ]
        return all(c > 0 for c in polynomial.coeffs()) and all(meaning.is_positive for meaning in used)

    def _exp(self, value: Quotient) -> Quotient:
        """The exponential, as a product with one atom for each term of the exponent."""
        field = self.field
        whole, left = divmod(value.top, value.bottom)
        result = field.number(1)
        for polynomial, bottom in ((whole, field.unit), (left, value.bottom)):
            for powers, coefficient in polynomial.terms():
                term = Quotient(field.context.from_dict({powers: 1}), bottom)
                exponent = self._written(term)
                scale = self.scales.get(exponent, 1)
                if scale % coefficient.q:
                    self.scales[exponent] = lcm(scale, int(coefficient.q))
                    if ("exp", term.key) in self.indices:
                        raise _FinerScale
                    scale = self.scales[exponent]
                index = self._index(("exp", term.key), sp.exp(exponent / scale, evaluate=False))
                if bottom.is_one() and str(term.top) in self.logarithms:
                    self.roots[index] = scale, self.logarithms[str(term.top)]
                result = field.multiply(
                    result, field.power(field.variable(index), int((coefficient * scale).p))
                )
        return result

    def _without_root_powers(self, value: Quotient) -> Quotient:
        """Use r^q = b for each root r = b^(1/q). A root's b holds only earlier atoms."""
        for index, (degree, base) in sorted(self.roots.items(), reverse=True):
            if max(part.degrees()[index] for part in value) >= degree:
                value = self.field.reduced(value, index, degree, base)
        return value

    def _written(self, value: Quotient) -> sp.Expr:
        def written(polynomial: Any) -> sp.Expr:
            return sp.Add(
                *(
                    sp.Mul(
                        sp.Rational(int(c.p), int(c.q)),
                        *(m ** int(k) for m, k in zip(self.meanings, powers, strict=False) if k),
                    )
                    for powers, c in polynomial.terms()
                )
            )

        return written(value.top) / written(value.bottom)
