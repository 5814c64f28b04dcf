"""A user's mpmath function as a transform: its values as balls, and a delay that it may hide."""

from collections.abc import Callable
from numbers import Number
from typing import Any

import mpmath
import sympy as sp
from flint import acb, arb, ctx

from qlsym.arithmetic.balls import Balls
from qlsym.arithmetic.precision import to_mpf
from qlsym.errors import AccuracyError, ModelError
from qlsym.inversion.sampling import Function, Sampler, ball, exponent_of, fraction

_DOUBLES = "write it with mpmath's functions and numbers, which follow the working precision"


def as_balls(function: Callable[[Any], Any]) -> Function:
    """The function's values, with the difference between two precisions as their radius."""

    def value(s: acb, prec: int) -> acb:
        point = mpmath.mp.make_mpc((to_mpf(s.real), to_mpf(s.imag)))
        with mpmath.workprec(prec):
            return _ball(function(point.real if s.imag.is_zero() else point), prec)

    def values(ring: Balls, s: acb) -> list[acb]:
        # Far out, formulas such as s - sqrt(s^2 - 1) cancel alike at both precisions unless these are high.
        prec = ring.prec + 2 * max(0, exponent_of(abs(s)))
        rough, fine = value(s, prec), value(s, prec + 32)
        return [fine + acb(arb(0, 1), arb(0, 1)) * (abs(fine - rough) + abs(fine) * ring.epsilon)]

    return values


def _ball(value: Any, prec: int) -> acb:
    if isinstance(value, sp.Expr) and value.is_number:
        if any(number._prec < prec for number in value.atoms(sp.Float)):
            raise AccuracyError(f"F returns SymPy floats of a fixed precision; {_DOUBLES}", 0)
        value = value._to_mpmath(prec)
    elif isinstance(value, float | complex) and value != 0:
        raise AccuracyError(f"F returns numbers in double precision; {_DOUBLES}", 0)
    elif not (isinstance(value, Number) or hasattr(value, "_mpf_") or hasattr(value, "_mpc_")):
        raise ModelError(f"F must return one number, but returns {value!r}")
    number = mpmath.mpmathify(value)
    return acb(number) if mpmath.isfinite(number) else acb(arb.nan())


def leading_delay(sample: Sampler, time: sp.Expr) -> sp.Expr:
    """The d for which F(s) falls like exp(-d s) along the real axis, or 0.

    It is measured near s = 2^160 / time, where powers of s move it by about 2^-150 of the time.
    """
    with ctx.workprec(320):
        far = arb((1, 160 - exponent_of(ball(time))))
        logs = [abs(sample(acb(k * far), 320)[0]).log() for k in (1, 2, 3)]
        near, further = (logs[0] - logs[1]) / far, (logs[1] - logs[2]) / far
        if not (near > 0 and abs(near - further) < near * arb((1, -100))):
            return sp.S.Zero
        measured = fraction(near)
    # A short fraction, or a double, is recognised; anything else is shortened, which is always safe.
    for guess in (measured.limit_denominator(10**9), sp.Rational(float(measured))):
        if abs(guess - measured) < measured / 2**100:
            return guess
    return measured - measured / 2**90
