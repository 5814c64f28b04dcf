"""Laws of bounded support, whose transforms hold delays."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import sympy as sp

from qlsym.arithmetic.exact import nonnegative, positive, sign_of
from qlsym.arithmetic.rings import Element, Ring
from qlsym.errors import ModelError
from qlsym.inversion import Structure
from qlsym.laws.duration import Law
from qlsym.transforms.durations import TIME, Kind


def _delayed(ring: Ring, duration: sp.Expr, s: Element) -> Element:
    if duration == 0:
        return ring.one
    return ring.exp(s * ring.ground.convert(-duration)) * ring.delay(duration)


@dataclass(frozen=True, repr=False)
class Deterministic(Law):
    """The constant time d.

    >>> Deterministic("d").lst("s")
    exp(-d*s)
    """

    d: Any

    def __post_init__(self) -> None:
        self._store(d=positive(self.d, "d"))

    @property
    def structure(self) -> Structure:
        return Structure(sp.S.Zero, (self.d,))

    @property
    def least(self) -> sp.Expr:
        return self.d

    greatest = least

    @property
    def is_discrete(self) -> bool:
        return True

    def _lst(self, ring: Ring, s: Element) -> Element:
        return _delayed(ring, self.d, s)

    def _moment(self, k: int) -> sp.Expr:
        return self.d**k

    def _closed_form(self, kind: Kind) -> sp.Expr | None:
        reached = sp.Piecewise((0, self.d > TIME), (1, True))
        return {"pdf": sp.S.Zero, "cdf": reached, "sf": 1 - reached}[kind]

    def quantile_in(self, ring: Ring, level: sp.Expr) -> Element:
        return ring.convert(self.d)


@dataclass(frozen=True, repr=False)
class Uniform(Law):
    """The uniform law on the interval from a to b.

    >>> Uniform(1, 3).var()
    1/3
    """

    a: Any
    b: Any

    def __post_init__(self) -> None:
        self._store(a=nonnegative(self.a, "a"), b=positive(self.b, "b"))
        if sign_of(self.b - self.a) in (-1, 0):
            raise ModelError(f"b must be greater than a, but a = {self.a} and b = {self.b}")

    @property
    def structure(self) -> Structure:
        # Beyond this distance from its pole, each of the transform's two terms is below a half.
        return Structure(2 / (self.b - self.a), tuple(d for d in (self.a, self.b) if d != 0))

    @property
    def least(self) -> sp.Expr:
        return self.a

    @property
    def greatest(self) -> sp.Expr:
        return self.b

    def _lst(self, ring: Ring, s: Element) -> Element:
        width = ring.ground.convert(self.b - self.a)
        return (_delayed(ring, self.a, s) - _delayed(ring, self.b, s)) / (s * width)

    def _moment(self, k: int) -> sp.Expr:
        return sp.Add(*(self.a**j * self.b ** (k - j) for j in range(k + 1))) / (k + 1)

    def _closed_form(self, kind: Kind) -> sp.Expr | None:
        width = self.b - self.a
        before, inside, after = {
            "pdf": (0, 1 / width, 0),
            "cdf": (0, (TIME - self.a) / width, 1),
            "sf": (1, (self.b - TIME) / width, 0),
        }[kind]
        return sp.Piecewise((before, self.a > TIME), (inside, self.b > TIME), (after, True))

    def quantile_in(self, ring: Ring, level: sp.Expr) -> Element:
        return ring.convert(self.a + level * (self.b - self.a))
