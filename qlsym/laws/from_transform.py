"""Laws that a user gives by their transform."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from math import factorial
from typing import Any

import sympy as sp

from qlsym.arithmetic.evaluation import unknowns_of
from qlsym.arithmetic.exact import exact, sign_of
from qlsym.arithmetic.expressions import evaluate_in
from qlsym.arithmetic.rings import Element, InfiniteMoment, Ring
from qlsym.arithmetic.series import NotAnalytic, expand
from qlsym.arithmetic.symbols import Symbols
from qlsym.errors import ModelError
from qlsym.inversion import Structure, evaluate_delayed, structure_of
from qlsym.laws.batches import CountLaw
from qlsym.laws.duration import Law
from qlsym.transforms.parameterised import Parameterised, substitute


@lru_cache(maxsize=256)
def _derivative(expression: sp.Expr, variable: sp.Symbol, point: int, k: int) -> sp.Expr:
    """The k-th derivative at s = 0 or z = 1, as a limit from inside the domain; infinite at a pole."""
    symbols = Symbols(careful=True)
    try:
        series = expand(symbols, lambda ring, x: evaluate_in(ring, expression, {variable: x}), point, k + 1)
    except (NotAnalytic, ZeroDivisionError):
        step = sp.Dummy(positive=True)
        return sp.limit(expression.diff(variable, k).subs(variable, 1 - step if point else step), step, 0)
    return sp.oo if series.start < 0 else symbols.export(series[k] * factorial(k))


class _Transform(Parameterised):
    """An expression in a bound variable, which is 1 at the point ``normalised_at``."""

    expr: Any
    variable: Any
    normalised_at: int

    def __post_init__(self) -> None:
        expression, variable = exact(self.expr, "expr"), exact(self.variable, "the variable")
        if not variable.is_Symbol:
            raise ModelError(f"the transform's variable must be a symbol, not {variable}")
        twins = {x: variable for x in expression.free_symbols if str(x) == str(variable)}
        self._store(expr=expression.xreplace(twins), variable=variable)
        mass = self._derivative(0)
        if mass.is_infinite or sign_of(sp.simplify(mass - 1)) != 0:
            raise ModelError(
                f"expr must be 1 at {variable} = {self.normalised_at}, but its value there is {mass}"
            )

    def _derivative(self, k: int) -> sp.Expr:
        return _derivative(self.expr, self.variable, self.normalised_at, k)

    @cached_property
    def free_symbols(self) -> frozenset[sp.Symbol]:
        return frozenset(self.expr.free_symbols - {self.variable})

    @cached_property
    def unknowns(self) -> frozenset[str]:
        return unknowns_of(self.expr) - {str(self.variable)}

    @cached_property
    def is_rational(self) -> bool:
        return bool(self.expr.is_rational_function(self.variable))

    @cached_property
    def _fraction(self) -> list[list[sp.Expr]]:
        parts = sp.fraction(sp.cancel(self.expr))
        return [sp.Poly(part, self.variable).all_coeffs()[::-1] for part in parts]

    def _value(self, ring: Ring, x: Element) -> Element:
        if not self.is_rational:
            return evaluate_in(ring, self.expr, {self.variable: x})
        above, below = (ring.polynomial([*map(ring.ground.convert, part)], x) for part in self._fraction)
        return above / below

    def _substituted(self, values: Mapping[str, Any]) -> Any:
        free = {name: value for name, value in values.items() if name != str(self.variable)}
        return type(self)(substitute(self.expr, free), self.variable)  # type: ignore[call-arg]


@dataclass(frozen=True, repr=False)
class TransformLaw(_Transform, Law):
    expr: Any
    variable: Any
    normalised_at = 0

    def __repr__(self) -> str:
        return f"from_lst({self.expr}, {self.variable})"

    @cached_property
    def structure(self) -> Structure:
        return structure_of(self.expr, self.variable)

    def _lst(self, ring: Ring, s: Element) -> Element:
        if not self.is_rational:
            return evaluate_delayed(ring, self.expr, self.variable, s)
        return self._value(ring, s)

    def _moment(self, k: int) -> sp.Expr:
        derivative = self._derivative(k)
        return sp.oo if derivative.is_infinite else (-1) ** k * derivative

    def zero_atom_in(self, ring: Ring) -> Element | None:
        return ring.convert(sp.limit(self.expr, self.variable, sp.oo)) if self.is_rational else None


@dataclass(frozen=True, repr=False)
class TransformCount(_Transform, CountLaw):
    expr: Any
    variable: Any
    normalised_at = 1

    def __repr__(self) -> str:
        return f"from_pgf({self.expr}, {self.variable})"

    @property
    def largest(self) -> int | None:
        return len(self._fraction[0]) - 1 if self.is_rational and len(self._fraction[1]) == 1 else None

    def pgf_in(self, ring: Ring, z: Element) -> Element:
        if self.is_rational or not ring.vanishes(z - 1):
            return self._value(ring, z)
        return ring.taylor(lambda ground, _, count: self.binomial_moments_in(ground, count - 1), z - 1, 1)[0]

    def binomial_moments_in(self, ring: Ring, order: int) -> list[Element]:
        derivatives = [self._derivative(k) for k in range(1, order + 1)]
        if any(derivative.is_infinite for derivative in derivatives):
            raise InfiniteMoment
        return [ring.one, *(ring.convert(d / factorial(k)) for k, d in enumerate(derivatives, 1))]


def from_lst(expr: Any, s: Any) -> Law:
    """The duration whose Laplace-Stieltjes transform is ``expr``, a function of the symbol s.

    It can be a service time. ``ModelError`` if its value at s = 0 is not 1.

    >>> from_lst("(1 - exp(-s))/s", "s").var()
    1/12
    """
    return TransformLaw(expr, s)


def from_pgf(expr: Any, z: Any) -> CountLaw:
    """The count whose probability generating function is ``expr``, a function of the symbol z.

    It can be a batch size if it is never 0. ``ModelError`` if its value at z = 1 is not 1.

    >>> from_pgf("exp(a*(z - 1))", "z").cumulant(3)
    a
    """
    return TransformCount(expr, z)
