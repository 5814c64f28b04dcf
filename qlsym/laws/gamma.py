"""The gamma family: exponential, Erlang and gamma laws, and mixtures of exponentials."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import sympy as sp

from qlsym.arithmetic.exact import integer, listed, positive, weights
from qlsym.arithmetic.rings import Element, Ring
from qlsym.inversion import Structure
from qlsym.laws.duration import Law, Mixed, PhaseForm
from qlsym.transforms.durations import TIME, Kind

MOST_STAGES = 100_000


class _GammaType(Law):
    """The transform (rate / (rate + s))**shape."""

    shape: Any
    rate: Any

    @property
    def is_rational(self) -> bool:
        return bool(self.shape.is_Integer)

    @property
    def structure(self) -> Structure:
        return Structure(self.rate)

    def _lst(self, ring: Ring, s: Element) -> Element:
        rate = ring.ground.convert(self.rate)
        return ring.power(rate / (s + rate), self.shape)

    def _survival(self, ring: Ring, s: Element) -> Element:
        if not self.is_rational:
            return super()._survival(ring, s)
        rate = ring.ground.convert(self.rate)
        stage = 1 / (s + rate)
        return stage if self.shape == 1 else stage * ring.geometric_sum(stage * rate, int(self.shape))

    def _moment(self, k: int) -> sp.Expr:
        return self._rising(k) / self.rate**k

    def moment_in(self, ring: Ring, k: int) -> Element:
        return ring.convert(self._rising(k)) / ring.power(ring.convert(self.rate), k)

    def _rising(self, k: int) -> sp.Expr:
        return sp.Mul(*(self.shape + j for j in range(k)))

    def _closed_form(self, kind: Kind) -> sp.Expr | None:
        x = self.rate * TIME
        if kind == "pdf":
            return self.rate * x ** (self.shape - 1) * sp.exp(-x) / sp.gamma(self.shape)
        if self.shape.is_number and self.shape > 200:
            return None  # SymPy would write out hundreds of terms
        above = sp.uppergamma(self.shape, x) / sp.gamma(self.shape)
        return above if kind == "sf" else 1 - above

    def phase_type(self) -> PhaseForm | None:
        if not self.is_rational:
            return None
        return sp.eye(1, self.shape), self.rate * sp.Matrix.jordan_block(int(self.shape), -1)


@dataclass(frozen=True, repr=False)
class Exponential(_GammaType):
    """The exponential law with mean 1 / rate.

    >>> Exponential(2).var()
    1/4
    """

    rate: Any
    shape = sp.S.One

    def __post_init__(self) -> None:
        self._store(rate=positive(self.rate, "rate"))

    def quantile_in(self, ring: Ring, level: sp.Expr) -> Element:
        return sp.oo if level == 1 else ring.convert(-sp.log(1 - level) / self.rate)


@dataclass(frozen=True, repr=False)
class Erlang(_GammaType):
    """The sum of k exponential stages, each of this rate: the mean is k / rate.

    >>> Erlang(3, "mu").mean()
    3/mu
    """

    k: Any
    rate: Any

    def __post_init__(self) -> None:
        k = positive(self.k, "k")
        stages = sp.Integer(integer(k, "k", 1, MOST_STAGES)) if k.is_number else k
        self._store(k=stages, rate=positive(self.rate, "rate"))

    @property
    def shape(self) -> sp.Expr:
        return self.k


@dataclass(frozen=True, repr=False)
class Gamma(_GammaType):
    """The gamma law with mean shape / rate.

    >>> Gamma(0.5, 2).lst(6)
    1/2
    """

    shape: Any
    rate: Any

    def __post_init__(self) -> None:
        shape = positive(self.shape, "shape")
        if shape.is_number:
            integer(sp.ceiling(shape), "shape", 1, MOST_STAGES)
        self._store(shape=shape, rate=positive(self.rate, "rate"))


@dataclass(frozen=True, repr=False)
class HyperExponential(Mixed):
    """An exponential law of rate ``rates[i]``, with probability ``probs[i]``.

    >>> HyperExponential([0.25, 0.75], [1, 3]).mean()
    1/2
    """

    probs: Sequence[Any]
    rates: Sequence[Any]

    def __post_init__(self) -> None:
        rates = tuple(positive(rate, f"rates[{i}]") for i, rate in enumerate(listed(self.rates, "rates")))
        self._store(probs=weights(self.probs, "probs"), rates=rates)
        self._check_lengths(rates, "rates")

    @cached_property
    def laws(self) -> Sequence[Law]:  # type: ignore[override]
        return tuple(Exponential(rate) for rate in self.rates)
