"""The chain's numbers: FLINT's exact rationals, or its balls used as plain floating point."""

from collections.abc import Hashable
from typing import Any

import flint
import sympy as sp

from qlsym.arithmetic.precision import to_float
from qlsym.errors import NoClosedForm

Number = Any
"""An ``fmpq``, an ``arb`` or an ``acb``; Python's integers mix with all three."""


class Inexact(Exception):
    """An exact chain was asked for something that is not rational."""


def convert(value: sp.Expr, exact: bool) -> Number:
    """A SymPy number as a rational, or as a ball at FLINT's working precision."""
    if value.free_symbols:
        names = ", ".join(sorted(map(str, value.free_symbols)))
        raise NoClosedForm(f"the brute-force chain needs numbers: substitute values for {names}")
    if value.is_Rational:
        rational = flint.fmpq(value.p, value.q)
        return rational if exact else flint.arb(rational)
    if exact:
        raise Inexact
    real, imag = (
        flint.arb(flint.fmpq(part.p, part.q))
        for part in map(sp.Rational, value.evalf(flint.ctx.dps + 10).as_real_imag())
    )
    return real if imag == 0 else flint.acb(real, imag)


def centre(value: Number) -> Number:
    """Forget a ball's radius. Accuracy is judged by repeating the work with more bits."""
    return value.mid() if isinstance(value, flint.arb | flint.acb) else value


def fingerprint(value: Number) -> Hashable:
    """A key under which to remember what was computed at this value."""
    if isinstance(value, flint.acb):
        return fingerprint(value.real), fingerprint(value.imag)
    if not isinstance(value, flint.arb):
        return value
    return tuple(map(int, value.mid().man_exp())) if value.is_finite() else str(value)


def close(first: Number, second: Number, digits: int) -> bool:
    """Whether two values agree to ``digits`` digits, relative to their size."""
    first, second = flint.acb(first).mid(), flint.acb(second).mid()
    return bool((abs(first - second) * 10**digits).mid() <= abs(second).mid())


def to_sympy(value: Number, digits: int | None) -> sp.Expr:
    """An exact value as a SymPy rational, or any value as a float of ``digits`` digits."""
    if digits is None:
        rational = flint.fmpq(value)
        return sp.Rational(int(rational.p), int(rational.q))
    return to_float(flint.acb(value).mid(), digits)
