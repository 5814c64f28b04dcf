"""The Weibull law."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import sympy as sp
from flint import acb, arb

from qlsym.arithmetic.exact import positive, sign_of
from qlsym.arithmetic.rings import Element, Ring
from qlsym.errors import TooLarge
from qlsym.inversion import Structure
from qlsym.laws.duration import PhaseForm
from qlsym.laws.gamma import Exponential
from qlsym.laws.quadrature import LogDensity, tilted_moments
from qlsym.laws.special import SpecialLaw, TiltedMoment, diverges
from qlsym.transforms.durations import TIME, Kind

MOST_TERMS = 100_000


class _Gumbel(LogDensity):
    def at(self, v: acb) -> acb:
        x = v * self.shape
        return self.shape * (x - x.exp()).exp()

    def reach(self, nats: float) -> float:
        return math.pi / (2 * float(self.shape))

    def moment(self, k: int, height: arb) -> arb:
        power = 1 + k / self.shape
        return power.gamma() / (self.shape * height).cos() ** power


def _by_moments(shape: arb, s: acb, k: int, bits: int) -> acb:
    """E[T**k exp(-s T)] as the power series in s, which is entire for a shape above 1."""
    total, power, largest = acb(0), acb(1), arb(0)
    for n in range(MOST_TERMS):
        place = 1 + (n + k) / shape
        term = power * place.gamma()
        total, largest = total + term, largest.max(abs(term).upper())
        # Gamma(x + a) <= Gamma(x) x**a for a <= 1, so no later ratio of terms is above this one.
        ratio = (abs(s) * place ** (1 / shape) / (n + 1)).upper()
        if ratio < 1 and not (rest := (abs(term) * ratio / (1 - ratio)).upper()) > largest * arb((1, -bits)):
            error = arb(0, rest)
            return total + (error if s.imag.is_zero() else acb(error, error))
        power = (-s) ** (n + 1) / arb.fac_ui(n + 1) if not s.contains(0) else -power * s / (n + 1)
    raise TooLarge(f"the transform of Weibull needs more than {MOST_TERMS:,} terms this far left of s = 0")


class WeibullMoment(TiltedMoment):
    label = "Weibull"

    @staticmethod
    def plain(k: sp.Expr, shape: sp.Expr, scale: sp.Expr) -> sp.Expr:
        return scale**k * sp.gamma(1 + k / shape)

    @staticmethod
    def density(t: sp.Expr, shape: sp.Expr, scale: sp.Expr) -> sp.Expr:
        return shape / scale * (t / scale) ** (shape - 1) * sp.exp(-((t / scale) ** shape))

    @staticmethod
    def enclosures(shape: arb, scale: arb, s: acb, count: int, bits: int) -> list[acb]:
        x = s * scale
        if shape == 1:
            found = [arb.fac_ui(k) / (1 + x) ** (k + 1) for k in range(count)]
        elif shape > 1 and x.is_finite() and (x.real < 0 or x.contains(0)):
            found = [_by_moments(shape, x, k, bits) for k in range(count)]
        elif x.real < 0:
            raise diverges("Weibull with a shape below 1")
        else:
            found = tilted_moments(_Gumbel(shape), x, count, bits)
        return [value * scale**k for k, value in enumerate(found)]


@dataclass(frozen=True, repr=False)
class Weibull(SpecialLaw):
    """P(T > t) = exp(-(t / scale)**shape).

    Below shape 1 the tail is heavy, though all moments are finite, and the transform raises ``ModelError``
    for Re s < 0. Shape 1 is the exponential law. Any other transform is an integral, summed with a proved
    bound, and is named in formulas.

    >>> Weibull(0.5, 1).var(), Weibull(2, 1).lst(1, digits=20)
    (20, 0.45435863923495295790)
    """

    shape: Any
    scale: Any

    def __post_init__(self) -> None:
        self._store(shape=positive(self.shape, "shape"), scale=positive(self.scale, "scale"))

    @property
    def is_heavy(self) -> bool:
        return sign_of(self.shape - 1) == -1

    @property
    def is_rational(self) -> bool:
        return bool(self.shape == 1)

    @property
    def structure(self) -> Structure:
        return Structure(1 / self.scale if self.is_rational else None)

    def phase_type(self) -> PhaseForm | None:
        return Exponential(1 / self.scale).phase_type() if self.is_rational else None

    def _lst(self, ring: Ring, s: Element) -> Element:
        return 1 / (1 + s * ring.ground.convert(self.scale)) if self.is_rational else super()._lst(ring, s)

    def _survival(self, ring: Ring, s: Element) -> Element:
        if self.is_rational:
            return self._lst(ring, s) * ring.ground.convert(self.scale)
        return super()._survival(ring, s)

    def _taylor(self, ring: Ring, s: Element, count: int) -> list[Element]:
        return WeibullMoment.taylor(ring, self.shape, self.scale, s, count)

    def _moment(self, k: int) -> sp.Expr:
        return WeibullMoment.plain(sp.Integer(k), self.shape, self.scale)

    def _closed_form(self, kind: Kind) -> sp.Expr | None:
        above = sp.exp(-((TIME / self.scale) ** self.shape))
        return {"pdf": WeibullMoment.density(TIME, self.shape, self.scale), "cdf": 1 - above, "sf": above}[
            kind
        ]

    def quantile_in(self, ring: Ring, level: sp.Expr) -> Element:
        return sp.oo if level == 1 else ring.convert(self.scale * sp.log(1 / (1 - level)) ** (1 / self.shape))
