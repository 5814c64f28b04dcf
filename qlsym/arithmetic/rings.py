"""What a recursion may ask of its numbers.

Laws and solvers are written once, with ``+ - * /`` and the methods of :class:`Ring`. The ring decides
whether the result is a rational, a formula, a ball, or a power series or matrix of any of these.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections import OrderedDict
from collections.abc import Callable, Hashable, Sequence
from typing import Any, TypeAlias, TypeVar

import sympy as sp
from flint import fmpq, fmpq_poly

from qlsym.arithmetic.polynomials import ListPoly
from qlsym.errors import TooLarge

Element: TypeAlias = Any
"""A member of some ring. FLINT's types and ours share operators but no base class."""

Taylor: TypeAlias = Callable[["Ring", Element, int], list[Element]]
"""A function, given as ``(ground ring, point, n) -> its first n Taylor coefficients there``."""

T = TypeVar("T")
REMEMBERED = 64
MOST_EXACT_DIGITS = 100_000
MOST_SERIES_BITS = 200_000_000


def too_large(what: str) -> TooLarge:
    return TooLarge(
        f"the exact result is too large: it passed the limit of {what}. Give the parameters values "
        "and pass digits=, such as digits=30, or derive it for a smaller model."
    )


class NotRational(Exception):
    """A computation left the rationals, and must start again over formulas."""


class InfiniteMoment(Exception):
    """A computation needs a moment that is infinite."""


class Ring(ABC):
    """A number system. A *ground* ring holds scalars; series and matrices are stacked on one."""

    depth = 0
    is_exact: bool
    most_terms = 1 << 20
    zero: Element
    one: Element

    @property
    def ground(self) -> Ring:
        return self

    @property
    def real(self) -> Ring:
        """The ground ring for what depends on the model alone; ``lift`` brings its elements here."""
        return self

    @abstractmethod
    def convert(self, value: sp.Expr) -> Element:
        """The element for an exact SymPy expression."""

    @abstractmethod
    def lift(self, x: Element) -> Element:
        """The element for an int, or for an element of a ring below this one."""

    @abstractmethod
    def exp(self, x: Element) -> Element: ...

    @abstractmethod
    def log(self, x: Element) -> Element: ...

    @abstractmethod
    def real_power(self, x: Element, exponent: sp.Expr) -> Element:
        """The principal power, for an exponent that is not an integer."""

    def power(self, x: Element, exponent: sp.Expr | int) -> Element:
        """``x ** exponent``. FLINT's own operator gives NaN for the square of a ball that holds 0."""
        if not isinstance(exponent, int | sp.Integer):
            return self.real_power(x, exponent)
        if exponent < 0:
            return self.power(1 / x, -exponent)
        result = self.one
        for position, bit in enumerate(bin(int(exponent))[2:]):
            if position:
                result = result * result
            if bit == "1":
                result = result * x if position else x
        return result

    def is_zero(self, x: Element) -> bool:
        """Whether x is known to be exactly zero."""
        return bool(x.is_zero())

    def vanishes(self, x: Element) -> bool:
        """Whether x is exactly zero at the point where its series are expanded."""
        return self.is_zero(x)

    def taylor(self, function: Taylor, x: Element, count: int) -> list[Element]:
        """Taylor coefficients at x of a function that is known on the ground ring only."""
        return function(self, x, count)

    def delay(self, duration: sp.Expr) -> Element:
        """A marker that laws attach to exp(-duration * s): 1, except where inversion splits delays."""
        return self.one

    def analytic(self, x: Element) -> Element:
        """x, which the caller knows to have no pole, without the negative powers that must cancel."""
        return x

    def name(self, label: str, x: Element) -> Element:
        """x, kept in one piece from here on. Only formulas take notice."""
        return x

    def abridge(self, x: Element) -> Element:
        """x, under a name if it is a long formula."""
        return x

    def admit(self, terms: int) -> None:
        """Refuse at once an exact series, or a chain, that is too long."""
        if self.is_exact and terms > self.ground.most_terms:
            raise too_large(f"{self.ground.most_terms:,} states or terms")

    def estimated(self, method: str) -> None:
        """Declare a step whose error is estimated, not proved. Refused under ``certified=True``."""
        return

    def poly(self, coefficients: Sequence[Element]) -> Any:
        """A polynomial with the interface of FLINT's."""
        return ListPoly(self, coefficients)

    def polynomial(self, coefficients: Sequence[Element], x: Element) -> Element:
        """The sum of ``coefficients[k] * x**k``; the coefficients may lie in a ring below."""
        total = self.zero
        for coefficient in reversed(coefficients):
            total = total * x + coefficient
        return total

    def geometric_sum(self, x: Element, count: int) -> Element:
        """1 + x + ... + x**(count - 1), without division."""
        if count <= 1:
            return self.lift(count)
        half = self.geometric_sum(x, count // 2) * (1 + self.power(x, count // 2))
        return half * x + 1 if count % 2 else half

    def scalars(self, x: Element) -> list[Element]:
        """The ground elements that x is made of."""
        return [x]

    def map(self, function: Callable[[Element], Element], x: Element) -> Element:
        """x with ``function`` applied to each of its ground elements."""
        return function(x)

    def memo(self, key: Hashable, compute: Callable[[], T]) -> T:
        """``compute()``, remembered with this ring among its most recent results."""
        known: OrderedDict[Hashable, T] = self.__dict__.setdefault("_known", OrderedDict())
        if key not in known:
            known[key] = compute()
            if len(known) > REMEMBERED:
                known.popitem(last=False)
        known.move_to_end(key)
        return known[key]


class Rationals(Ring):
    """FLINT's rationals: the quick exact route, for as long as a computation stays rational."""

    is_exact = True
    most_terms = 10_000
    zero = fmpq(0)
    one = fmpq(1)

    def convert(self, value: sp.Expr) -> Element:
        if not value.is_Rational:
            raise NotRational
        return fmpq(value.p, value.q)

    def export(self, x: Element) -> sp.Expr:
        x = self.abridge(fmpq(x))
        return sp.Rational.from_coprime_ints(int(x.p), int(x.q)) if x.q != 1 else sp.Integer(int(x.p))

    def lift(self, x: Element) -> Element:
        return fmpq(x)

    def is_zero(self, x: Element) -> bool:
        return bool(x == 0)

    def abridge(self, x: Element) -> Element:
        if x.height_bits() > MOST_EXACT_DIGITS * 10 // 3:
            raise too_large(f"{MOST_EXACT_DIGITS:,} digits in a fraction")
        return x

    def name(self, label: str, x: Element) -> Element:
        return self.abridge(self.lift(x))

    def weigh(self, poly: Any, growth: int = 1) -> None:
        """Refuse a polynomial that would be too large at ``growth`` times its size."""
        height = max(poly.numer().height_bits(), poly.denom().height_bits())
        if len(poly) * height * growth > MOST_SERIES_BITS:
            raise too_large(f"{MOST_SERIES_BITS // 8_000_000} MB of fractions")

    def exp(self, x: Element) -> Element:
        return self.convert(sp.exp(self.export(x)))

    def log(self, x: Element) -> Element:
        return self.convert(sp.log(self.export(x)))

    def real_power(self, x: Element, exponent: sp.Expr) -> Element:
        return self.convert(self.export(x) ** exponent)

    def poly(self, coefficients: Sequence[Element]) -> Any:
        return fmpq_poly(list(coefficients))
