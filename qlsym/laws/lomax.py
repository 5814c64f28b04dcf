"""The Lomax law: a Pareto tail that starts at 0."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from math import factorial
from typing import Any

import sympy as sp
from flint import acb, arb

from qlsym.arithmetic.balls import Balls
from qlsym.arithmetic.exact import is_sequence, positive, sign_of
from qlsym.arithmetic.precision import MOST_BITS
from qlsym.arithmetic.rings import Element, NotRational, Ring
from qlsym.arithmetic.symbols import Symbols
from qlsym.laws.special import SpecialLaw, from_complex
from qlsym.transforms.distribution import arguments
from qlsym.transforms.durations import TIME, Kind


def _continued(ring: Ring, first: Element, shape: Element, x: Element, count: int) -> list[Element]:
    """The Taylor coefficients of y = shape exp(x) E(shape + 1, x), from x y' = (x + shape) y - shape."""
    found, before = [first], -shape
    for k in range(count - 1):
        found.append(ring.abridge(((x + shape - k) * found[k] + before) / (x * (k + 1))))
        before = found[k]
    return found


def _enclosures(ring: Balls, shape: sp.Expr, x: acb, count: int) -> list[acb]:
    """The recurrence is unstable, so it runs at the midpoint of x, with as many more bits as it loses."""
    least = abs(x).lower() - 4 * x.rad()
    if not least > 0:
        return [acb(arb.nan())] * count
    extra = 32 + count // 8
    while True:
        with ring.complex.with_prec(-(-(ring.prec + extra) // 64) * 64).active() as fine:
            a, point = fine.convert(shape), x.mid()
            found = _continued(fine, a * point.exp() * point.expint(a + 1), a, point, count)
        missing = ring.prec - min(c.rel_accuracy_bits() for c in found)
        if missing <= 0 or extra > MOST_BITS:
            break
        extra += missing + 16 if missing < ring.prec else ring.prec + extra
    # Turn the path of the integral until x t is positive: there |t|**j <= |1 + t|**(shape + 1).
    whole, slope = int(sp.floor(shape)) + 1, ring.real.convert(shape) * x.rad()
    for k in range(count):
        powers = (0, min(k + 1, whole))
        bounds = [(arb.fac_ui(k + 1 - j) / least ** (k + 2 - j)).upper() for j in powers]
        error = arb(0, (slope * min(bounds) / arb.fac_ui(k)).upper())
        found[k] += error if x.imag.is_zero() else acb(error, error)
    return found


@dataclass(frozen=True, repr=False)
class Lomax(SpecialLaw):
    """P(T > t) = (1 + t / scale)**-shape. The moments of order ``shape`` and above are ``sympy.oo``.

    With a symbolic shape a moment is a ``Piecewise`` that says so. The transform is an exponential
    integral; it exists only for Re s >= 0, and raises ``ModelError`` elsewhere.

    >>> Lomax(2.5, 1).moment([1, 2, 3])
    [2/3, 8/3, oo]
    >>> Lomax("a", 1).mean()
    Piecewise((1/(a - 1), a > 1), (oo, True))
    """

    shape: Any
    scale: Any

    def __post_init__(self) -> None:
        self._store(shape=positive(self.shape, "shape"), scale=positive(self.scale, "scale"))

    def _taylor(self, ring: Ring, s: Element, count: int) -> list[Element]:
        scale = ring.convert(self.scale)
        x = s * scale
        if isinstance(ring, Balls):
            found = from_complex(ring, _enclosures(ring, self.shape, acb(x), count))
        elif isinstance(ring, Symbols):
            shape, integral = ring.convert(self.shape), sp.expint(self.shape + 1, ring.export(x))
            found = _continued(ring, shape * ring.exp(x) * ring.atom(integral), shape, x, count)
        else:
            raise NotRational
        return [c * ring.power(scale, k) for k, c in enumerate(found)]

    def _if_finite(self, k: int, value: sp.Expr) -> sp.Expr:
        sign = sign_of(self.shape - k)
        if sign is None:
            return sp.Piecewise((value, self.shape > k), (sp.oo, True))
        return value if sign == 1 else sp.oo

    def _moment(self, k: int) -> sp.Expr:
        factors = (self.scale / (self.shape - j) for j in range(1, k + 1))
        return self._if_finite(k, factorial(k) * sp.Mul(*factors))

    def _by_order(
        self, k: Any, value: Callable[[Ring, int], Element], digits: int | None, certified: bool
    ) -> Any:
        """One condition for the whole result, so that a variance is never a difference of infinities."""

        def merged(order: sp.Expr, result: Any) -> Any:
            if not isinstance(result, sp.Expr) or not result.has(sp.Piecewise):
                return result
            finite = result.doit().replace(sp.Piecewise, lambda first, *_: first.expr)
            return self._if_finite(int(order), sp.factor(finite))

        found = super()._by_order(k, value, digits, certified)
        results = list(map(merged, arguments(k, "k"), found if is_sequence(k) else [found]))
        return results if is_sequence(k) else results[0]

    def _closed_form(self, kind: Kind) -> sp.Expr | None:
        above = (1 + TIME / self.scale) ** -self.shape
        density = self.shape / self.scale * (1 + TIME / self.scale) ** (-self.shape - 1)
        return {"pdf": density, "cdf": 1 - above, "sf": above}[kind]

    def quantile_in(self, ring: Ring, level: sp.Expr) -> Element:
        return sp.oo if level == 1 else ring.convert(self.scale * ((1 - level) ** (-1 / self.shape) - 1))
