"""The lognormal law."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import sympy as sp
from flint import acb, arb

from qlsym.arithmetic.exact import positive, real
from qlsym.arithmetic.rings import Element, Ring
from qlsym.laws.quadrature import LogDensity, tilted_moments
from qlsym.laws.special import SpecialLaw, TiltedMoment, diverges
from qlsym.transforms.durations import TIME, Kind


class _Normal(LogDensity):
    def at(self, v: acb) -> acb:
        x = v / self.shape
        return (-x * x / 2).exp() / (self.shape * (2 * arb.pi()).sqrt())

    def reach(self, nats: float) -> float:
        return float(self.shape) * math.sqrt(nats)

    def moment(self, k: int, height: arb) -> arb:
        across, along = height / self.shape, k * self.shape
        return ((across * across + along * along) / 2).exp()


class LogNormalMoment(TiltedMoment):
    label = "LogNormal"

    @staticmethod
    def plain(k: sp.Expr, mu: sp.Expr, sigma: sp.Expr) -> sp.Expr:
        return sp.exp(k * mu + (k * sigma) ** 2 / 2)

    @staticmethod
    def density(t: sp.Expr, mu: sp.Expr, sigma: sp.Expr) -> sp.Expr:
        return sp.exp(-((sp.log(t) - mu) ** 2) / (2 * sigma**2)) / (t * sigma * sp.sqrt(2 * sp.pi))

    @staticmethod
    def enclosures(mu: arb, sigma: arb, s: acb, count: int, bits: int) -> list[acb]:
        if s.real < 0:
            raise diverges("LogNormal")
        found = tilted_moments(_Normal(sigma), s * mu.exp(), count, bits)
        return [x * (k * mu).exp() for k, x in enumerate(found)]


@dataclass(frozen=True, repr=False)
class LogNormal(SpecialLaw):
    """exp(X) for a normal X with mean ``mu`` and standard deviation ``sigma``.

    All moments are finite, yet the tail is heavy: the transform exists only for Re s >= 0, and raises
    ``ModelError`` elsewhere. It is an integral, summed with a proved bound, and is named in formulas.

    >>> LogNormal(0, 1).mean(), LogNormal(0, 1).lst(1, digits=20)
    (exp(1/2), 0.38175646475548333690)
    """

    mu: Any
    sigma: Any

    def __post_init__(self) -> None:
        self._store(mu=real(self.mu, "mu"), sigma=positive(self.sigma, "sigma"))

    def _taylor(self, ring: Ring, s: Element, count: int) -> list[Element]:
        return LogNormalMoment.taylor(ring, self.mu, self.sigma, s, count)

    def _moment(self, k: int) -> sp.Expr:
        return LogNormalMoment.plain(sp.Integer(k), self.mu, self.sigma)

    def _closed_form(self, kind: Kind) -> sp.Expr | None:
        if kind == "pdf":
            density = LogNormalMoment.density(TIME, self.mu, self.sigma)
            return sp.Piecewise((0, sp.Eq(TIME, 0)), (density, True))
        score = (sp.log(TIME) - self.mu) / (self.sigma * sp.sqrt(2))
        at_zero, later = (0, sp.erfc(-score) / 2) if kind == "cdf" else (1, sp.erfc(score) / 2)
        return sp.Piecewise((at_zero, sp.Eq(TIME, 0)), (later, True))

    def quantile_in(self, ring: Ring, level: sp.Expr) -> Element:
        if level in (0, 1):
            return sp.oo if level == 1 else ring.zero
        return ring.convert(sp.exp(self.mu + self.sigma * sp.sqrt(2) * sp.erfinv(2 * level - 1)))
