"""The loop that raises the working precision until balls are narrow, and their rounding to digits."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any, TypeAlias

import sympy as sp
from flint import acb, arb
from mpmath import libmp

from qlsym.arithmetic.balls import Balls, balls
from qlsym.arithmetic.rings import Element, Ring
from qlsym.arithmetic.symbols import Symbols
from qlsym.errors import AccuracyError, ModelError, QlsymError

Computation: TypeAlias = Callable[[Ring], Sequence[Element]]
"""Returns its results as elements of the ring it is given; ``sympy.oo`` may stand for one."""

MOST_BITS = 1 << 17
GUARD_BITS = 30
PATIENCE = 60
"""Seconds of one pass after which a value that shows no digit at all is given up."""


def enclose(
    compute: Computation, digits: int, certify: bool = False, is_complex: bool = False, spare: int = 0
) -> list[Any]:
    """Balls for the results, each narrower than a hundredth of a unit in its last digit.

    ``spare`` is how many bits the computation is expected to lose.
    """
    target = math.ceil((digits + 2) * math.log2(10))
    prec = target + GUARD_BITS + spare
    formulas: list[sp.Expr] | None = None
    while True:
        ring, began = balls(-(-prec // 16) * 16, is_complex, certify), time.thread_time()
        with ring.active():
            values = [x if x is sp.oo else ring.lift(x) for x in compute(ring)]
            if is_complex and not certify:
                values = [_settled(x, target) for x in values]
            if formulas:
                pairs = zip(values, formulas, strict=True)
                values = [x if _accuracy(x, certify) >= target else ring.convert(f) for x, f in pairs]
        reached = min((_accuracy(x, certify) for x in values), default=target)
        if reached >= target:
            return values
        if formulas is None and ring.prec > 3 * target + 256 and any(_is_stuck(x, ring) for x in values):
            formulas = _short_formulas(compute)
            if formulas:
                continue
        if ring.prec >= MOST_BITS or (reached <= 0 and time.thread_time() - began > PATIENCE):
            got = max(0, int(reached * math.log10(2)) - 2)
            why = "exactly zero" if all(x is sp.oo or x.is_finite() for x in values) else "singular"
            raise AccuracyError(
                f"reached {got} of {digits} digits with {ring.prec:,} bits of working precision: "
                f"the value cancels too heavily, or it may be {why}",
                got,
            )
        step = max(target - reached + GUARD_BITS, ring.prec // 8) if reached > 0 else ring.prec
        prec = min(ring.prec + step, MOST_BITS)


def _accuracy(x: Element, as_one: bool) -> int:
    """Correct bits, relative to each part's own size, or ``as_one`` to the modulus."""
    if x is sp.oo:
        return MOST_BITS
    if isinstance(x, acb) and not as_one:
        return min(_accuracy(x.real, True), _accuracy(x.imag, True))
    return int(x.rel_accuracy_bits()) if x.is_finite() else -1


def _settled(x: Element, target: int) -> Element:
    """A complex value without a part that stays unresolved far below the last digit of the other."""
    if isinstance(x, acb) and x.is_finite():
        bound = abs(x) * arb((1, -4 * target - 1000))
        if x.imag.contains(0) and abs(x.imag) < bound:
            return acb(x.real)
        if x.real.contains(0) and abs(x.real) < bound:
            return acb(0, x.imag)
    return x


def _is_stuck(x: Element, ring: Balls) -> bool:
    """Whether a value looks like an exact zero or like 0/0, which no precision resolves."""
    if x is sp.oo or x.is_zero():
        return False
    return not x.is_finite() or bool(x.contains(0) and x.rad() < arb((1, -ring.prec // 2)))


def _short_formulas(compute: Computation) -> list[sp.Expr]:
    """The exact results, if they come cheaply."""
    symbols = Symbols(share=0.01, names_roots=False)
    try:
        return [x if x is sp.oo else symbols.export(x) for x in compute(symbols)]
    except ModelError:  # a pole
        raise
    except (QlsymError, ArithmeticError):
        return []


def to_floats(values: Sequence[Element], digits: int) -> list[sp.Expr]:
    """Balls' midpoints, rounded to ``digits`` decimal digits. An exact zero stays the integer 0."""
    bits = libmp.dps_to_prec(digits)
    with balls(bits + 64, False, False).active():
        return [x if x is sp.oo else _rounded(x, digits, bits) for x in values]


def to_float(x: Element, digits: int) -> sp.Expr:
    return to_floats([x], digits)[0]


@lru_cache(maxsize=64)
def _power_of_ten(exponent: int, bits: int) -> arb:
    return arb(10) ** exponent


def _rounded(x: Element, digits: int, bits: int) -> sp.Expr:
    """Rounded in decimal first, so that what prints is the nearest decimal, and not one beside it."""
    if isinstance(x, acb):
        return _rounded(x.real, digits, bits) + sp.I * _rounded(x.imag, digits, bits)
    middle = x.mid()
    mantissa, exponent = map(int, middle.man_exp())
    if not mantissa:
        return sp.S.Zero
    size = math.log10(abs(mantissa)) + exponent * math.log10(2)
    if abs(size) > 1e6 or abs(size - round(size)) < 1e-6:  # a double cannot tell the leading decimal place
        raw = libmp.from_str(libmp.to_str(to_mpf(x), digits), bits, "n")
    else:
        scale = _power_of_ten(digits - 1 - math.floor(size), bits)
        mantissa, exponent = map(int, ((middle * scale + 0.5).mid().floor() / scale).mid().man_exp())
        raw = libmp.from_man_exp(mantissa, exponent, bits, "n")
    return sp.Float._new(raw, bits)


def to_mpf(x: arb) -> tuple[int, int, int, int]:
    """A ball's midpoint in mpmath's raw form."""
    mantissa, exponent = x.mid().man_exp()
    return libmp.from_man_exp(int(mantissa), int(exponent))
