"""Real and complex ball arithmetic at a fixed precision, on FLINT's Arb."""

from __future__ import annotations

import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import lru_cache
from typing import Any

import sympy as sp
from flint import acb, acb_mat, acb_poly, acb_series, arb, arb_mat, arb_poly, arb_series, ctx, fmpq

from qlsym.arithmetic.rings import Element, Ring
from qlsym.errors import AccuracyError

# FLINT's precision is one setting for the whole process, so threads take turns.
PRECISION_LOCK = threading.RLock()


class Balls(Ring):
    """Midpoints with radii. Arithmetic on them is at ``prec`` bits inside ``with ring.active()``.

    With ``certify`` set, a step whose error is only estimated is refused.
    """

    is_exact = False
    scalar: Any
    poly_type: Any
    series_type: Any
    matrix_type: Any

    def __init__(self, prec: int, certify: bool = False) -> None:
        self.prec = prec
        self.certify = certify
        self.zero = self.scalar(0)
        self.one = self.scalar(1)

    @contextmanager
    def active(self) -> Iterator[Balls]:
        """Set FLINT's precision to this ring's, and restore it whatever happens."""
        with PRECISION_LOCK:
            before = ctx.prec
            ctx.prec = self.prec
            try:
                yield self
            finally:
                ctx.prec = before

    @property
    def real(self) -> Balls:
        return balls(self.prec, False, self.certify)

    @property
    def complex(self) -> Balls:
        return balls(self.prec, True, self.certify)

    def with_prec(self, prec: int) -> Balls:
        return balls(prec, isinstance(self, ComplexBalls), self.certify)

    @property
    def epsilon(self) -> arb:
        return arb((1, -self.prec))

    def convert(self, value: sp.Expr) -> Element:
        if value is sp.S.One:
            return self.one
        if value.is_Rational:
            return self.scalar(value.p if value.q == 1 else fmpq(value.p, value.q))
        from qlsym.arithmetic.expressions import evaluate_in  # which is written on rings

        return self.memo(value, lambda: self.narrow(evaluate_in(self.complex, value, {})))

    def narrow(self, x: acb) -> Element:
        """A complex ball as an element of this ring; the caller knows that it belongs here."""
        return x

    def lift(self, x: Element) -> Element:
        return x if isinstance(x, self.scalar) else self.scalar(x)

    def exp(self, x: Element) -> Element:
        return x.exp()

    def log(self, x: Element) -> Element:
        return x.log()

    def real_power(self, x: Element, exponent: sp.Expr) -> Element:
        if exponent == sp.S.Half:
            return x.sqrt()
        return x ** self.convert(exponent)

    def estimated(self, method: str) -> None:
        if self.certify:
            raise AccuracyError(
                f"no rigorous route exists for this quantity: it needs {method}, whose error is "
                "estimated, not proved. Leave out certified=True to get its digits."
            )

    def widen(self, x: Element, error: Element) -> Element:
        """x with its radius increased by the size of ``error``."""
        return x + arb(0, abs(error).upper())

    def poly(self, coefficients: Sequence[Element]) -> Any:
        return self.poly_type(list(coefficients))

    def series_function(self, function: str, poly: Any, length: int) -> Any:
        """One of FLINT's power series functions, on the first ``length`` terms of a polynomial."""
        before = ctx.cap
        ctx.cap = length
        try:
            return self.poly_type(getattr(self.series_type(poly, prec=length), function)().coeffs())
        finally:
            ctx.cap = before


class RealBalls(Balls):
    scalar, poly_type, series_type, matrix_type = arb, arb_poly, arb_series, arb_mat

    def narrow(self, x: acb) -> Element:
        return x.real if x.imag.contains(0) else arb.nan()


class ComplexBalls(Balls):
    scalar, poly_type, series_type, matrix_type = acb, acb_poly, acb_series, acb_mat

    def widen(self, x: Element, error: Element) -> Element:
        radius = arb(0, abs(error).upper())
        # A real value whose error is real stays real.
        stays_real = x.imag.is_zero() and error.imag.is_zero()
        return x + (radius if stays_real else acb(radius, radius))


@lru_cache(maxsize=12)
def balls(prec: int, is_complex: bool, certify: bool) -> Balls:
    """The shared ring of this kind, so that successive calls reuse a model's solution."""
    return (ComplexBalls if is_complex else RealBalls)(prec, certify)


def size_of(ring: Ring, x: Element) -> arb:
    """The sum of the moduli of all coefficients."""
    return sum(map(abs, ring.scalars(x)), arb(0))


def ground_balls(ring: Ring) -> Balls:
    """The ball ring under a ring that is not exact."""
    ground = ring.ground
    assert isinstance(ground, Balls)
    return ground
