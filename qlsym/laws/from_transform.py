"""Laws that a user gives by their transform."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from math import factorial
from typing import Any, ClassVar

import sympy as sp

from qlsym.arithmetic.balls import Balls
from qlsym.arithmetic.named import unfold
from qlsym.arithmetic.rings import Element, Ring
from qlsym.inversion import Structure
from qlsym.laws.batches import CountLaw
from qlsym.laws.duration import Law
from qlsym.laws.written.checks import check_lst, check_pgf, normalised, refuse_negative, variable_of
from qlsym.laws.written.formula import Formula, formula_of
from qlsym.laws.written.substitution import substituted, unknowns_in
from qlsym.transforms.durations import Kind
from qlsym.transforms.parameterised import Parameterised


class _Transform(Parameterised):
    """An expression in a bound variable, which is 1 at the point ``home``."""

    expr: Any
    variable: Any
    home: ClassVar[int]

    def _normalise(self) -> None:
        variable = variable_of(self.variable)
        self._store(expr=normalised(self.expr, variable, self.home, "expr"), variable=variable)

    @cached_property
    def written(self) -> Formula:
        return formula_of(self.expr, self.variable, self.home)

    @cached_property
    def free_symbols(self) -> frozenset[sp.Symbol]:
        return frozenset(x for x in self.expr.free_symbols if x.name in self.unknowns)

    @cached_property
    def unknowns(self) -> frozenset[str]:
        return unknowns_in(self.written)

    @property
    def is_rational(self) -> bool:
        return self.written.fraction is not None

    def _substituted(self, values: Mapping[str, Any]) -> Any:
        return type(self)(substituted(self.written, values), self.variable)  # type: ignore[call-arg]


@dataclass(frozen=True, repr=False)
class TransformLaw(_Transform, Law):
    expr: Any
    variable: Any
    home: ClassVar[int] = 0

    def __post_init__(self) -> None:
        self._normalise()
        check_lst(self.written, "expr")

    def __repr__(self) -> str:
        return f"from_lst({unfold(self.expr)}, {self.variable})"

    @property
    def structure(self) -> Structure:
        return Structure() if self.unknowns else self.written.delays.structure

    @property
    def least(self) -> sp.Expr:
        return sp.S.Zero if self.unknowns else self.written.delays.least

    @property
    def greatest(self) -> sp.Expr:
        return sp.oo if self.unknowns else self.written.delays.greatest

    @property
    def is_discrete(self) -> bool:
        return not self.unknowns and self.written.delays.is_discrete

    @property
    def is_heavy(self) -> bool:
        return self.written.is_heavy

    def _without_inversion(self, ring: Ring, kind: Kind, t: sp.Expr) -> Element | None:
        if kind == "pdf" or self.unknowns or (below := self.written.delays.cdf(t)) is None:
            return super()._without_inversion(ring, kind, t)
        return ring.convert(below if kind == "cdf" else 1 - below)

    def _lst(self, ring: Ring, s: Element) -> Element:
        return self.written.at(ring, s)

    def _survival(self, ring: Ring, s: Element) -> Element:
        if not self.is_rational:
            return super()._survival(ring, s)
        return formula_of((1 - self.expr) / self.variable, self.variable, 0).at(ring, s)

    def _moment(self, k: int) -> sp.Expr:
        terms = self.written.taylor(0, k)
        return (-1) ** k * factorial(k) * terms[k] if k < len(terms) else sp.oo

    def moments_in(self, ring: Ring, order: int) -> list[Element]:
        self.written.taylor(0, order)  # one expansion for all of them
        return super().moments_in(ring, order)

    def zero_atom_in(self, ring: Ring) -> Element | None:
        if (fraction := self.written.fraction) is not None:
            above, below = fraction
            top = above.get(sum(max(factor) * power for factor, power in below), sp.S.Zero)
            return ring.convert(top / sp.Mul(*(factor[max(factor)] ** power for factor, power in below)))
        atom = None if self.unknowns else self.written.delays.zero_atom
        return None if atom is None else ring.convert(atom)


@dataclass(frozen=True, repr=False)
class TransformCount(_Transform, CountLaw):
    expr: Any
    variable: Any
    home: ClassVar[int] = 1

    def __post_init__(self) -> None:
        self._normalise()
        check_pgf(self.written, "expr")

    def __repr__(self) -> str:
        return f"from_pgf({unfold(self.expr)}, {self.variable})"

    @property
    def largest(self) -> int | None:
        return self.written.degree

    def pgf_in(self, ring: Ring, z: Element) -> Element:
        return self.written.at(ring, z)

    def probabilities_in(self, ring: Ring, count: int) -> list[Element]:
        found = self.written.taylor_in(ring, 0, count)
        if isinstance(ring, Balls) or not self.unknowns:
            refuse_negative(ring, found, "expr")
        return found

    def binomial_moments_in(self, ring: Ring, order: int) -> list[Element]:
        return self.written.taylor_in(ring, 1, order + 1)


def from_lst(expr: Any, s: Any) -> Law:
    """The duration whose Laplace-Stieltjes transform is ``expr``, a function of the symbol s.

    The expression may have a removable singularity at 0, delays, an atom at 0, special functions, and
    whatever qlsym itself returns. Moments are limits from the right: those that a heavy tail makes
    infinite are ``sympy.oo``. The law can be a service time.

    ``ModelError`` if the value at s = 0 is not 1, or if the moments or the first derivatives at a few
    points show that it is no law. That it is one cannot be proved, and is the caller's claim.

    >>> from_lst("(1 - exp(-s))/s", "s").var(), from_lst("exp(-sqrt(s))", "s").mean()
    (1/12, oo)
    """
    return TransformLaw(expr, s)


def from_pgf(expr: Any, z: Any) -> CountLaw:
    """The count whose probability generating function is ``expr``, a function of the symbol z.

    The expression may have removable singularities at 0 and 1, special functions, and whatever qlsym
    itself returns. Infinite moments are ``sympy.oo``. The count can be a batch size if it is never 0.

    ``ModelError`` if the value at z = 1 is not 1, or as soon as a negative probability is met.

    >>> from_pgf("exp(a*(z - 1))", "z").cumulant(3)
    a
    """
    return TransformCount(expr, z)
