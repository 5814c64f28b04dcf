"""The base of the laws whose transform is a special function, and its name in formulas."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Mapping
from functools import lru_cache
from math import factorial
from typing import Any, ClassVar

import sympy as sp
from flint import acb, arb, fmpq

from qlsym.arithmetic.balls import Balls
from qlsym.arithmetic.exact import sign_of
from qlsym.arithmetic.expressions import evaluate_in
from qlsym.arithmetic.named import Defined
from qlsym.arithmetic.rings import Element, NotRational, Rationals, Ring
from qlsym.arithmetic.symbols import Symbols
from qlsym.errors import ModelError, NoClosedForm, NotSupported
from qlsym.inversion import Structure
from qlsym.laws.duration import Law

VARIABLE = sp.Symbol("u", positive=True)
"""The variable of integration in the definition of a transform."""


class SpecialLaw(Law):
    """A law that gives the Taylor coefficients of its transform at a point."""

    @abstractmethod
    def _taylor(self, ring: Ring, s: Element, count: int) -> list[Element]: ...

    @property
    def is_heavy(self) -> bool:
        return True

    @property
    def structure(self) -> Structure:
        return Structure(None)

    def check_argument(self, s: sp.Expr) -> None:
        if self.is_heavy and sign_of(sp.re(s)) == -1:
            raise diverges(repr(self))

    def _lst(self, ring: Ring, s: Element) -> Element:
        def taylor(ground: Ring, point: Element, count: int) -> list[Element]:
            if isinstance(ground, Rationals | Symbols):
                self.check_argument(ground.export(point))
                return self._taylor(ground, point, count)
            if self.is_heavy and point.real < 0:
                raise diverges(repr(self))
            known = _known(self, ground, point.repr())
            if len(known) < count:
                known[:] = self._taylor(ground, point, count)
            return known[:count]

        return ring.taylor(taylor, s, 1)[0]


@lru_cache(maxsize=32)
def _known(law: SpecialLaw, ring: Ring, point: str) -> list[Element]:
    """The Taylor coefficients found so far at a ball: the solvers ask for the same ones several times."""
    return []


def diverges(name: str) -> ModelError:
    return ModelError(
        f"the transform diverges here: {name} has a heavy tail, which needs Re s >= 0 and |z| <= 1"
    )


def from_complex(ring: Balls, values: list[acb]) -> list[Element]:
    """Values that are real if the ring is."""
    return [x.real for x in values] if ring.scalar is arb else values


class TiltedMoment(Defined):
    """``TiltedMoment(k, first, second, s)``: E[T**k exp(-s T)] for a law with these two parameters.

    It prints as the law's transform, with k as a subscript; :func:`qlsym.definitions` shows the integral.
    """

    label: ClassVar[str]

    def __new__(cls, *arguments: Any) -> Any:
        k, first, second, s = map(sp.S, arguments)
        return cls.plain(k, first, second) if s == 0 else super().__new__(cls, k, first, second, s)

    @staticmethod
    def plain(k: sp.Expr, first: sp.Expr, second: sp.Expr) -> sp.Expr:
        """E[T**k]."""
        raise NotImplementedError

    @staticmethod
    def density(t: sp.Expr, first: sp.Expr, second: sp.Expr) -> sp.Expr:
        raise NotImplementedError

    @staticmethod
    def enclosures(first: arb, second: arb, s: acb, count: int, bits: int) -> list[acb]:
        """The values for k below ``count``."""
        raise NotImplementedError

    @classmethod
    def taylor(cls, ring: Ring, first: sp.Expr, second: sp.Expr, s: Element, count: int) -> list[Element]:
        """The Taylor coefficients of the transform at a point of a ground ring."""
        if isinstance(ring, Balls):
            shape = ring.real.convert(first), ring.real.convert(second)
            values = from_complex(ring, cls.enclosures(*shape, acb(s), count, ring.prec))
        elif isinstance(ring, Symbols) and ring.names_roots:
            values = [ring.atom(cls(k, first, second, ring.export(s))) for k in range(count)]
        else:
            raise NoClosedForm(f"the transform of {cls.label} has no closed form")
        return [x * fmpq((-1) ** k, factorial(k)) for k, x in enumerate(values)]

    @property
    def symbol(self) -> sp.Expr:
        k, *rest = self.args
        return sp.Function(f"{self.label}LST{f'_{k}' if k else ''}")(*rest)

    @property
    def meaning(self) -> sp.Basic:
        k, first, second, s = self.args
        u = sp.Dummy("u", positive=True) if VARIABLE.name in map(str, self.free_symbols) else VARIABLE
        return sp.Integral(u**k * sp.exp(-s * u) * self.density(u, first, second), (u, 0, sp.oo))

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        k, first, second, s = self.args
        if symbol in first.free_symbols | second.free_symbols:
            return self.meaning.diff(symbol)
        return -type(self)(k + 1, first, second, s) * s.diff(symbol)

    def _code(self, printer: Any) -> str:
        raise NoClosedForm(f"{self} is an integral with no closed form; evaluate it with qlsym.lambdify")

    _pythoncode = _lambdacode = _mpmathcode = _numpycode = _ccode = _code

    def evaluate_in(self, ring: Ring, bindings: Mapping[sp.Symbol, Element]) -> Element:
        order, *parameters, s = self.args
        if ring.depth and any(x.free_symbols & bindings.keys() for x in parameters):
            raise NotSupported(f"qlsym cannot expand {self} in a parameter of its law")
        first, second = (evaluate_in(ring.ground, x, {} if ring.depth else bindings) for x in parameters)
        k = int(order)

        def taylor(ground: Ring, point: Element, count: int) -> list[Element]:
            if isinstance(ground, Symbols):
                given = [ground.export(x) for x in (first, second, point)]
                values = [ground.atom(type(self)(k + j, *given)) for j in range(count)]
            elif not isinstance(ground, Balls):
                raise NotRational
            elif ground.is_zero(point):
                moments = (self.plain(order + j, *parameters) for j in range(count))
                values = [evaluate_in(ground, x, {} if ring.depth else bindings) for x in moments]
            else:
                found = self.enclosures(first.real, second.real, acb(point), k + count, ground.prec)
                values = from_complex(ground, found[k:])
            return [x * fmpq((-1) ** j, factorial(j)) for j, x in enumerate(values)]

        return ring.taylor(taylor, evaluate_in(ring, s, bindings), 1)[0]
