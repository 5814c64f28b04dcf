"""The inverse Gaussian law."""

from __future__ import annotations

from dataclasses import dataclass
from math import factorial
from typing import Any

import sympy as sp

from qlsym.arithmetic.exact import positive
from qlsym.arithmetic.rings import Element, Ring
from qlsym.inversion import Structure
from qlsym.laws.duration import Law
from qlsym.transforms.durations import TIME, Kind


@dataclass(frozen=True, repr=False, init=False)
class InverseGaussian(Law):
    """The first-passage time of Brownian motion with drift: its variance is mean**3 / shape.

    The mean is held as ``location``, since ``mean`` is the method that every law has.

    >>> InverseGaussian(2, 4).var()
    2
    """

    location: Any
    shape: Any

    def __init__(self, mean: Any, shape: Any) -> None:
        self._store(location=positive(mean, "mean"), shape=positive(shape, "shape"))

    @property
    def structure(self) -> Structure:
        return Structure(None)

    def _lst(self, ring: Ring, s: Element) -> Element:
        spread, ratio = (
            ring.ground.convert(x) for x in (2 * self.location**2 / self.shape, self.shape / self.location)
        )
        return ring.exp((1 - ring.power(1 + s * spread, sp.S.Half)) * ratio)

    def _moment(self, k: int) -> sp.Expr:
        ratio = self.location / (2 * self.shape)
        terms = (factorial(k - 1 + j) // (factorial(j) * factorial(k - 1 - j)) * ratio**j for j in range(k))
        return self.location**k * sp.Add(*terms)

    def _closed_form(self, kind: Kind) -> sp.Expr | None:
        scale, ratio = sp.sqrt(self.shape / (2 * TIME)), TIME / self.location
        if kind == "pdf":
            density = scale / (sp.sqrt(sp.pi) * TIME) * sp.exp(-((scale * (ratio - 1)) ** 2))
            return sp.Piecewise((0, sp.Eq(TIME, 0)), (density, True))
        reflected = sp.exp(2 * self.shape / self.location) * sp.erfc(scale * (ratio + 1))
        sign = 1 if kind == "cdf" else -1
        return (sp.erfc(sign * scale * (1 - ratio)) + sign * reflected) / 2
