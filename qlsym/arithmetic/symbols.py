"""Formulas as a ring: rational functions, on FLINT's multivariate polynomials.

Whatever is not rational (a symbol, an exponential, an unspecified transform) is one more variable. So is
each quantity that a solver names, which keeps the polynomials short however deep a recursion goes.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import sympy as sp
from flint import fmpq, fmpq_mpoly_ctx, fmpz

from qlsym.arithmetic.rings import Element, Ring, too_large

MOST_VARIABLES = 1024
MOST_WORK = 60_000_000
"""The budget of one derivation, in products of terms, weighted by their size: a few seconds."""
LONG = 16
"""A formula of more terms than this, in more than two variables, is abridged."""


class Ratio:
    """A quotient of coprime polynomials, whose denominator has leading coefficient 1."""

    __slots__ = ("den", "num", "symbols")

    def __init__(self, symbols: Symbols, num: Any, den: Any) -> None:
        self.symbols, self.num, self.den = symbols, num, den

    def __repr__(self) -> str:
        return f"Ratio({self.num}, {self.den})"

    def parts(self) -> tuple[Any, Any]:
        """Numerator and denominator, in the ring's present set of variables."""
        context = self.symbols.context
        if self.num.context() is not context:
            self.symbols.charge(context.nvars() * (20 + self.size()))
            self.num, self.den = self.num.project_to_context(context), self.den.project_to_context(context)
        return self.num, self.den

    def is_one(self) -> bool:
        return bool(self.num.is_one() and self.den.is_one())

    def size(self) -> int:
        return len(self.num) + len(self.den)

    def variables(self) -> list[int]:
        degrees = zip(self.num.degrees(), self.den.degrees(), strict=True)
        return [i for i, (above, below) in enumerate(degrees) if above > 0 or below > 0]

    def __neg__(self) -> Ratio:
        return Ratio(self.symbols, -self.num, self.den)

    def __add__(self, other: Element) -> Element:
        if isinstance(other, int | fmpq | fmpz):
            return Ratio(self.symbols, self.num + self.den * other, self.den)
        if not isinstance(other, Ratio):
            return NotImplemented
        if other.num.is_zero():
            return self
        if self.num.is_zero():
            return other
        (a, b), (c, d), times = self.parts(), other.parts(), self.symbols.times
        if b == d:
            return Ratio(self.symbols, *_cancelled(a + c, b))
        common = b if b.is_one() else d if d.is_one() else b.gcd(d)
        b, d = b / common, d / common
        num, common = _cancelled(times(a, d) + times(c, b), common)
        return Ratio(self.symbols, num, times(b, d) * common)

    __radd__ = __add__

    def __sub__(self, other: Element) -> Element:
        return self + -other

    def __rsub__(self, other: Element) -> Element:
        return -self + other

    def __mul__(self, other: Element) -> Element:
        if isinstance(other, int | fmpq | fmpz):
            return Ratio(self.symbols, self.num * other, self.den) if other else self.symbols.zero
        if not isinstance(other, Ratio):
            return NotImplemented
        if self.num.is_zero() or other.num.is_zero():
            return self.symbols.zero
        if self.is_one() or other.is_one():
            return other if self.is_one() else self
        (a, b), (c, d), times = self.parts(), other.parts(), self.symbols.times
        (a, d), (c, b) = _cancelled(a, d), _cancelled(c, b)
        return Ratio(self.symbols, times(a, c), times(b, d))

    __rmul__ = __mul__

    def inverse(self) -> Ratio:
        if self.num.is_zero():
            raise ZeroDivisionError("division by a formula that is zero")
        lead = self.num.leading_coefficient()
        return Ratio(self.symbols, self.den / lead, self.num / lead)

    def __truediv__(self, other: Element) -> Element:
        if isinstance(other, int | fmpq | fmpz):
            return self * (1 / fmpq(other))
        return self * other.inverse() if isinstance(other, Ratio) else NotImplemented

    def __rtruediv__(self, other: Element) -> Element:
        return self.inverse() * other


def _cancelled(num: Any, den: Any) -> tuple[Any, Any]:
    if den.is_one() or (num.is_constant() and not num.is_zero()):
        return num, den
    common = num.gcd(den)
    return (num, den) if common.is_one() else (num / common, den / common)


@dataclass
class Variable:
    """Either an opaque SymPy ``expression``, or a ``label`` for a ``value`` in earlier variables."""

    expression: sp.Expr | None = None
    label: str = ""
    value: Ratio | None = None
    always: bool = False


class Symbols(Ring):
    """The formulas of one derivation.

    With ``careful`` set nothing is named, and a zero that only an identity between the opaque parts
    reveals is recognised too. That is for users' own expressions, whose cancellations are unknown.
    Without ``names`` nothing is named either.
    ``share`` is the part of the budget that the derivation may spend. ``names_roots`` is off where the
    result will be a number, which is better given in digits than in roots that have no closed form.
    """

    is_exact = True
    most_terms = 500

    def __init__(
        self, careful: bool = False, share: float = 1.0, names_roots: bool = True, names: bool = True
    ) -> None:
        self.careful, self.budget, self.names_roots = careful, MOST_WORK * share, names_roots
        self.names = names and not careful
        self.context = fmpq_mpoly_ctx.get(("x", 8), "lex")
        self.variables: list[Variable] = []
        self.work = 0
        self._atoms: dict[sp.Expr, Ratio] = {}
        self._converted: dict[sp.Expr, Ratio] = {}
        self._named: dict[str, Ratio] = {}
        self.zero, self.one = self.lift(0), self.lift(1)

    def times(self, a: Any, b: Any) -> Any:
        """A product of polynomials, charged to the budget."""
        cost, width = len(a) * len(b), self.context.nvars()
        height = (
            a.leading_coefficient().height_bits() + b.leading_coefficient().height_bits() if cost > 8 else 0
        )
        self.charge(100 + 4 * width + cost * (1 + height // 128 + width // 16))
        return a * b

    def charge(self, work: int) -> None:
        self.work += work
        if self.work > self.budget:
            raise too_large(f"{MOST_WORK:,} operations on terms")

    def _variable(self, variable: Variable) -> Ratio:
        index = len(self.variables)
        if index >= MOST_VARIABLES:
            raise too_large(f"{MOST_VARIABLES:,} symbols and named quantities")
        if index == self.context.nvars():
            self.context = fmpq_mpoly_ctx.get(("x", 2 * index), "lex")
        self.variables.append(variable)
        return Ratio(self, self.context.gen(index), self.context.constant(1))

    def atom(self, expression: sp.Expr) -> Ratio:
        """The element for an expression whose non-rational parts are taken as they stand."""
        if expression.is_Rational:
            return self.lift(fmpq(expression.p, expression.q))
        if expression in (sp.zoo, sp.nan, sp.oo, -sp.oo):
            raise ZeroDivisionError("a function is evaluated at one of its singularities")
        if expression.is_Add:
            return sum(map(self.atom, expression.args), self.zero)
        if expression.is_Mul:
            first, rest = expression.as_two_terms()
            return self.atom(first) * self.atom(rest)
        if expression.is_Pow and expression.exp.is_Rational and expression.exp.p != 1:
            return self.power(
                self.atom(expression.base ** sp.Rational(1, expression.exp.q)), expression.exp.p
            )
        if expression not in self._atoms:
            if isinstance(expression, sp.exp) and 1 / expression in self._atoms:
                return 1 / self._atoms[1 / expression]
            self._atoms[expression] = self._variable(Variable(expression))
        return self._atoms[expression]

    def convert(self, value: sp.Expr) -> Element:
        from qlsym.arithmetic.expressions import evaluate_in  # which is written on rings

        if value is sp.S.One:
            return self.one
        if value not in self._converted:
            self._converted[value] = self.atom(value) if value.is_Atom else evaluate_in(self, value, {})
        return self._converted[value]

    def export(self, x: Element) -> sp.Expr:
        """A tidy SymPy expression for x."""
        from qlsym.arithmetic.tidy import Tidier  # which is written on this ring

        if "_tidier" not in self.__dict__:
            self._tidier = Tidier(self)
        return self._tidier.expression(self.lift(x))

    def lift(self, x: Element) -> Element:
        return x if isinstance(x, Ratio) else Ratio(self, self.context.constant(x), self.context.constant(1))

    def is_zero(self, x: Element) -> bool:
        if x.num.is_zero():
            return True
        if not self.careful or len(x.num) == 1:
            return False
        parts = [self.variables[i].expression for i in x.variables()]
        if all(isinstance(part, sp.Symbol) for part in parts):
            return False
        return bool(self.export(Ratio(self, x.num, x.num.context().constant(1))).equals(0))

    def sign(self, x: Element) -> int | None:
        """The sign of x, where its coefficients show it: all symbols are positive, and no terms oppose."""
        parts = [self.variables[i].expression for i in x.variables()]
        signs = [{1 if c > 0 else -1 for c in poly.coeffs()} for poly in x.parts()]
        if not signs[0]:
            return 0
        if len(signs[0]) > 1 or len(signs[1]) > 1 or not all(p is not None and p.is_positive for p in parts):
            return None
        return signs[0].pop() * signs[1].pop()

    def exp(self, x: Element) -> Element:
        return self.atom(sp.exp(self.export(x)))

    def log(self, x: Element) -> Element:
        return self.atom(sp.log(self.export(x)))

    def real_power(self, x: Element, exponent: sp.Expr) -> Element:
        whole, rest = exponent.as_coeff_Add(rational=True)
        shift = int(sp.floor(whole))
        return self.atom(self.export(x) ** (rest + whole - shift)) * self.power(x, shift)

    def name(self, label: str, x: Element, always: bool = False) -> Element:
        """x as one variable. A short one is written out again in the result, unless named ``always``."""
        x = self.lift(x)
        if not self.names or x.size() <= (1 if always else 2):
            return x
        text = repr(x) if x.size() <= 2 * LONG else str(len(self.variables))
        if text not in self._named:
            self._named[text] = self._variable(Variable(None, label, x, always))
        return self._named[text]

    def abridge(self, x: Element) -> Element:
        return self.name("c", x) if x.size() > LONG and len(x.variables()) > 2 else x
