"""Laws that are left unspecified, for formulas that hold whatever the law is."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from math import factorial
from typing import Any

import sympy as sp
from flint import fmpq

from qlsym.arithmetic.rings import Element, Ring
from qlsym.arithmetic.symbols import Symbols
from qlsym.errors import ModelError, NoClosedForm
from qlsym.inversion import Structure
from qlsym.laws.batches import CountLaw, batch_law
from qlsym.laws.duration import Law, law_of
from qlsym.transforms.durations import Kind
from qlsym.transforms.parameterised import Parameterised

POINT = sp.Symbol("xi")
"""The bound variable in which a derivative is written before a point is put in."""


@dataclass(frozen=True, repr=False)
class _Unspecified(Parameterised):
    """A law that is known by its name alone."""

    name: str

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not self.name.isidentifier():
            raise ModelError(
                f"name must be made of letters, digits and underscores, such as 'B1', not {self.name!r}"
            )

    @property
    def unknowns(self) -> frozenset[str]:
        return frozenset([self.name])


def _taylor(name: str, ring: Ring, point: Element, count: int) -> list[Element]:
    """The Taylor coefficients of an undefined function."""
    if not isinstance(ring, Symbols):
        raise NoClosedForm(f"the law {name} is unspecified: substitute a law for it")
    function, at = sp.Function(name), ring.export(point)
    variable = sp.Dummy("xi") if POINT in at.free_symbols else POINT

    def derivative(k: int) -> sp.Expr:
        if at.is_Symbol:
            return sp.Derivative(function(at), (at, k))
        return sp.Subs(sp.Derivative(function(variable), (variable, k)), variable, at)

    return [ring.atom(derivative(k) if k else function(at)) * fmpq(1, factorial(k)) for k in range(count)]


@dataclass(frozen=True, repr=False)
class General(_Unspecified, Law):
    """An unspecified duration: its transform is the undefined function B, its k-th moment the symbol B_k.

    >>> B = General("B")
    >>> B.lst("s"), B.var()
    (B(s), -B_1**2 + B_2)
    """

    @property
    def structure(self) -> Structure:
        return Structure(None)

    def _substituted(self, values: Mapping[str, Any]) -> Any:
        return law_of(values.get(self.name, self), self.name)

    def _lst(self, ring: Ring, s: Element) -> Element:
        return ring.taylor(lambda *where: _taylor(self.name, *where), s, 1)[0]

    def _moment(self, k: int) -> sp.Expr:
        return sp.Symbol(f"{self.name}_{k}", positive=True)

    def formula(self, kind: Kind, thorough: bool) -> sp.Expr | None:
        return None


@dataclass(frozen=True, repr=False)
class GeneralBatch(_Unspecified, CountLaw):
    """An unspecified size on 1, 2, ....

    Its generating function is the undefined function X, its k-th factorial moment the symbol X_k, and
    the probability of size k the symbol x_k (p_x_k, if the name has no capital).

    >>> X = GeneralBatch("X")
    >>> X.pgf("z"), X.factorial_moment(2), X.pmf(1)
    (X(z), X_2, x_1)
    """

    def _substituted(self, values: Mapping[str, Any]) -> Any:
        return batch_law(values.get(self.name, self), self.name)

    def pgf_in(self, ring: Ring, z: Element) -> Element:
        def taylor(ground: Ring, point: Element, count: int) -> list[Element]:
            if ground.is_zero(point):
                return self.probabilities_in(ground, count)
            if ground.is_zero(point - 1):
                return self.binomial_moments_in(ground, count - 1)
            return _taylor(self.name, ground, point, count)

        return ring.taylor(taylor, z, 1)[0]

    def probabilities_in(self, ring: Ring, count: int) -> list[Element]:
        stem = self.name.lower() if self.name != self.name.lower() else f"p_{self.name}"
        return [
            ring.convert(sp.Symbol(f"{stem}_{k}", positive=True)) if k else ring.zero for k in range(count)
        ]

    def binomial_moments_in(self, ring: Ring, order: int) -> list[Element]:
        moments = (sp.Symbol(f"{self.name}_{k}", positive=True) / factorial(k) for k in range(1, order + 1))
        return [ring.one, *map(ring.convert, moments)]
