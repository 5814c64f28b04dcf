"""The classical methods by name. None can vouch for itself, so each must reproduce confirmed digits."""

import math
import re
from itertools import accumulate
from typing import Any

import mpmath
import sympy as sp
from flint import acb, arb, ctx

from qlsym.arithmetic.precision import to_mpf
from qlsym.errors import AccuracyError, ModelError, TooLarge
from qlsym.inversion.bromwich import Line
from qlsym.inversion.sampling import Sampler, ball, exponent_of

METHODS = {
    "auto": "auto",
    "cohen": "cohen",
    "dehoog": "dehoog",
    "euler": "euler",
    "gaverstehfest": "stehfest",
    "stehfest": "stehfest",
    "talbot": "talbot",
}

MAX_WORKING_DIGITS = 400


def method_named(name: Any) -> str:
    """The method that a name means, whatever its case, spaces and hyphens."""
    key = re.sub(r"[\W_]", "", name).lower() if isinstance(name, str) else None
    if key not in METHODS:
        raise ModelError(f"method must be one of {', '.join(sorted(set(METHODS.values())))}, not {name!r}")
    return METHODS[key]


def by_name(method: str, sample: Sampler, index: int, time: sp.Expr, confirmed: arb, digits: int) -> arb:
    """The method's value for one of the originals, once it agrees with the ``confirmed`` one."""
    if time == 0 or confirmed.is_zero():
        why = "needs a time above 0" if time == 0 else "cannot give a value that is exactly 0"
        raise AccuracyError(f'the method "{method}" {why}; use method="auto"', 0)
    working = digits + 6 + max(0, math.ceil(-exponent_of(confirmed) * math.log10(2)))
    if working > MAX_WORKING_DIGITS:
        raise TooLarge(f'a named method works with at most {MAX_WORKING_DIGITS} digits; use method="auto"')
    best = 0
    for attempt in range(4):
        value = _attempt(method, sample, index, time, working)
        error = abs(value / confirmed - 1)
        if error < arb(10) ** -(digits + 1):
            return value
        reached = max(0, int(-exponent_of(error.upper()) * math.log10(2))) if error.is_finite() else 0
        # Going on pays only while the digits grow in step with the work.
        stalled = attempt > 0 and reached < 1.4 * best + 1
        best, working = max(best, reached), 2 * working
        if stalled or working > MAX_WORKING_DIGITS:
            break
    raise AccuracyError(
        f'the method "{method}" reached {min(best, digits - 1)} of {digits} digits at t = {time}, judged by '
        'an independent inversion. Delays, branch cuts and oscillation defeat it: use method="auto"',
        min(best, digits - 1),
    )


def _attempt(method: str, sample: Sampler, index: int, time: sp.Expr, working: int) -> arb:
    if method == "euler":
        return _euler(sample, time, working)[index]
    # mpmath's methods set the precision of their context, so they get one of their own.
    context = mpmath.MPContext()
    context.dps = working

    def transform(point: Any) -> Any:
        with ctx.workprec(context.prec + 32):
            # Gaver-Stehfest cancels all that it is given, so the values must be exact to the last bit.
            value = sample(acb(point), context.prec + 32)[index]
        real, imaginary = to_mpf(value.real), to_mpf(value.imag)
        return context.make_mpf(real) if method == "stehfest" else context.make_mpc((real, imaginary))

    with ctx.workprec(16 * working):
        try:
            return arb(context.invertlaplace(transform, context.make_mpf(to_mpf(ball(time))), method=method))
        except (ZeroDivisionError, AccuracyError):
            return arb.nan()


def _euler(sample: Sampler, time: sp.Expr, working: int) -> list[arb]:
    """The Fourier series with its last partial sums averaged under binomial weights."""
    line, count = Line(sample, time, 2.0, working * math.log(10)), 3 * working
    with ctx.workprec(line.prec):
        binomial = [arb.bin_uiui(count, k) / 2**count for k in range(count + 1)]
        weights = [arb(1)] * count + list(accumulate(binomial))[::-1]
        return [value.real.mid() for value in line.fourier(line.take(0, len(weights)), weights, [time])[0]]
