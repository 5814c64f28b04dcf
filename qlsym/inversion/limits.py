"""The original at time 0, from the right: the limit of s F(s) as s grows along the real axis."""

from flint import acb, arb, ctx

from qlsym.errors import AccuracyError
from qlsym.inversion.sampling import Sampler, widened

STAGES = (1, 2, 8, 32)
"""The points are s = 2^(stage * bits): even a power as slow as s^(-1/8) has died away by the last two."""


def initial_values(sample: Sampler, bits: int) -> list[arb]:
    """f(0+) for each transform. An impulse at 0, which is a constant in F, is left out.

    A value that falls like a power of s through all the stages, or faster, is exactly 0.
    """
    bits += 16
    history: list[list[arb]] = []
    for stage in STAGES:
        exponent = stage * bits
        with ctx.workprec(2 * exponent + bits):
            s = acb(arb((1, exponent)))
            pairs = zip(sample(s, exponent + bits), sample(2 * s, exponent + bits), strict=True)
            history.append([(2 * s * (a - b)).real for a, b in pairs])
            found = [_limit(values, bits) for values in zip(*history, strict=True)]
        if all(value is not None for value in found):
            break
    return [
        _last_resort(values) if value is None else value
        for value, values in zip(found, zip(*history, strict=True), strict=True)
    ]


def _limit(values: tuple[arb, ...], bits: int) -> arb | None:
    last = values[-1]
    if last.is_zero():
        return last
    if len(values) > 1 and abs(last - values[-2]) < abs(last) * arb((1, 16 - bits)):
        return widened(last, last - values[-2])
    if len(values) == len(STAGES) and _falls(values, bits):
        return arb(0)
    return None


def _falls(values: tuple[arb, ...], bits: int) -> bool:
    """Whether the last value continues the power law of those before it, or has vanished outright."""
    early, middle, late = values[-3:]
    if late.contains(0):
        return bool(abs(late) < arb((1, -(STAGES[-1] - 1) * bits)))
    first, second = (abs(middle / early).log(), abs(late / middle).log())
    ratio = (STAGES[-1] - STAGES[-2]) / (STAGES[-2] - STAGES[-3])
    return bool(first < -1 and second < 0.99 * ratio * first)


def _last_resort(values: tuple[arb, ...]) -> arb:
    early, middle, late = values[-3:]
    if abs(late) > 2 * abs(middle) and abs(middle) > 2 * abs(early):
        raise AccuracyError("the value at time 0 is infinite: s F(s) grows without bound", 0)
    if not abs(late - middle) < abs(middle - early) / 16:
        raise AccuracyError("the value at time 0 cannot be found: s F(s) nears no limit quickly enough", 0)
    return widened(late, late - middle)
