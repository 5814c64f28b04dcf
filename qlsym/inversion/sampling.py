"""Values of a transform to a stated accuracy, and the small tools that every route shares."""

import math
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import TypeAlias

import sympy as sp
from flint import acb, arb, ctx

from qlsym.arithmetic.balls import Balls, balls
from qlsym.errors import AccuracyError
from qlsym.progress import track

MAX_CALLS = 60_000
"""The most values of a transform that one route may take."""

ATTEMPTS = 9

Function: TypeAlias = Callable[[Balls, acb], Sequence[acb]]


class Unconfirmed(AccuracyError):
    """Two routes disagree, and more precision would not help. ``values`` are balls that hold both."""

    def __init__(self, why: str, values: Sequence[Sequence[arb]] = ()) -> None:
        bits = min((v.rel_accuracy_bits() for row in values for v in row), default=0)
        digits = max(0, int(bits * math.log10(2)))
        super().__init__(f"the inversion confirmed only {digits} digits: {why}", digits)

    def __reduce__(self) -> tuple[type, tuple[str, int | None]]:
        return AccuracyError, (str(self), self.digits_reached)


class Sampler:
    """Several transforms at once. It learns how many bits they lose, and works with that many more."""

    def __init__(self, function: Function) -> None:
        self.function = function
        self.loss = 8

    def __call__(self, s: acb, bits: int) -> list[acb]:
        """The values at the exact point s, each within 2^-bits of the larger of itself and 1/|s|."""
        extra, point = self.loss, s
        for attempt in range(ATTEMPTS):
            with balls(-(-(bits + extra) // 32) * 32, True, False).active() as ring:
                try:
                    values = [acb(value) for value in self.function(ring, point)]
                except ZeroDivisionError:
                    if attempt > 4:
                        raise
                    values = [acb(arb.nan())]
                missing = _missing(values, s, bits)
                if missing == 0:
                    self.loss = extra if point is s else self.loss
                    return values
                extra = ring.prec - bits + (bits + extra if missing is None else missing + 8)
            if missing is None and attempt == 3:
                # Still not finite: step off what may be a removable singularity.
                with ctx.workprec(2 * bits + 64):
                    point = (s * (1 + arb((1, -bits - 32)))).mid()
        raise AccuracyError(
            f"the transform cannot be evaluated at s = {complex(s):.6g}, even with {ring.prec:,} bits", 0
        )

    def at_all(self, nodes: Sequence[acb], bits: int) -> list[list[acb]]:
        return [self(s, bits) for s in track(nodes, "inverting")]

    def shifted(self, shift: arb) -> "Sampler":
        """The transforms of f(t) exp(-shift t)."""
        return Sampler(lambda ring, s: self.function(ring, s + shift))

    def in_parts(self) -> "Sampler":
        """The transforms of the real and the imaginary part of each original, in turn."""

        def parts(ring: Balls, s: acb) -> list[acb]:
            mirrored = (acb(value).conjugate() for value in self.function(ring, s.conjugate()))
            pairs = zip(self.function(ring, s), mirrored, strict=True)
            return [part for a, b in pairs for part in ((a + b) / 2, (a - b) / acb(0, 2))]

        return Sampler(parts)


def _missing(values: list[acb], s: acb, bits: int) -> int | None:
    """How many bits the least accurate value lacks; None if that cannot be told."""
    if not all(value.is_finite() for value in values):
        return None
    short = [(bits - v.rel_accuracy_bits(), v) for v in values if v.rel_accuracy_bits() < bits]
    # A ball that holds 0 says nothing of how much relative accuracy is lacking.
    missing = [
        min(math.inf if v.contains(0) else relative, bits + exponent_of(v.rad() * abs(s)))
        for relative, v in short
    ]
    worst = max([0, *missing])
    return int(worst) if worst <= 8 * ctx.prec else None


def exponent_of(x: arb) -> int:
    """The least e with |x| < 2^e, for the midpoint."""
    mantissa, exponent = x.mid().man_exp()
    return int(mantissa.bit_length() + exponent)


def fraction(x: arb) -> sp.Rational:
    """The midpoint, exactly."""
    mantissa, exponent = x.mid().man_exp()
    return int(mantissa) * sp.Integer(2) ** int(exponent)


def ball(value: sp.Expr) -> arb:
    """An exact real number at the working precision, relative to its own size."""
    prec = ctx.prec
    while True:
        with balls(prec, False, False).active() as ring:
            x = ring.convert(value)
        if x.rel_accuracy_bits() >= ctx.prec - 8 or prec > 64 * ctx.prec:
            return x
        prec *= 2


@lru_cache(maxsize=4096)
def log_of(value: sp.Expr) -> float:
    """The logarithm of a nonnegative number, which need not fit a float."""
    with ctx.workprec(64):
        return -math.inf if value.is_zero else float(ball(value).log())


def nats(bits: int) -> float:
    """The L for which errors of exp(-L), times their usual constants, stay below 2^-bits."""
    return bits * math.log(2) + 2


def widened(value: arb, error: arb) -> arb:
    return value + arb(0, abs(error).upper())


def grown(times: Sequence[sp.Expr], values: list[list[arb]], shift: arb) -> list[list[arb]]:
    """The originals, from those of a shifted sampler."""
    with ctx.extraprec(32):
        return [[v * (shift * ball(t)).exp() for v in row] for t, row in zip(times, values, strict=True)]


def check_budget(calls: int, budget: int = MAX_CALLS) -> None:
    if calls > budget:
        raise Unconfirmed(
            f"it needs {calls:,} values of the transform, and the limit is {budget:,}; "
            "ask for fewer digits or an earlier time"
        )
