"""The inversion that the models use: a route is chosen from the transform's structure."""

from collections.abc import Sequence
from typing import Any

import sympy as sp
from flint import acb, arb

from qlsym.arithmetic.balls import Balls
from qlsym.arithmetic.exact import sign_of
from qlsym.errors import ModelError
from qlsym.inversion.bromwich import on_lines, windows
from qlsym.inversion.contours import Plan
from qlsym.inversion.delays import Delayed
from qlsym.inversion.limits import initial_values
from qlsym.inversion.markers import Transform
from qlsym.inversion.sampling import Sampler, Unconfirmed, ball, nats
from qlsym.inversion.structure import Structure
from qlsym.inversion.survey import survey_above

SLACK_BITS = 20
"""How much of the ring's precision is the caller's guard, and need not be delivered."""

MAX_BITS = 16_000
"""The highest precision of an inversion: the digits asked, and the zeros that lead them."""

MAX_DELAYED_BITS = 6_000

LONG_CONTOUR = 1500
"""Past this many nodes, a survey of the imaginary axis may be cheaper than enclosing the whole disc."""

UNKNOWN_REACH = 128
"""With no rate known, how many times the height of the shortest series is surveyed for oscillation."""


def invert(
    ring: Balls, transform: Transform, times: Sequence[sp.Expr], structure: Structure
) -> list[list[Any]]:
    """For each time, the originals of the transforms in the list ``transform(r, s)``.

    The values are continuous from the right, also at 0, and leave impulses out. Each is a ball whose
    radius is an estimate, confirmed by a second quadrature, of about 2^(20 - ring.prec) in absolute
    terms; a value that vanishes on a whole interval is exactly 0. They are ``arb`` unless the ring or the
    original is complex. Raises ``AccuracyError`` where more precision would not help.

    >>> from qlsym.arithmetic.evaluation import evaluate
    >>> decay = lambda r, s: [1 / (s + 1)]
    >>> evaluate(lambda ring: invert(ring, decay, [sp.S(100)], Structure(sp.S.One))[0], digits=20)
    [3.7200759760208359630e-44]
    """
    ring.estimated("numerical inversion")
    if any(sign_of(t) not in (0, 1) for t in times):
        raise ModelError(
            f"t must be a number that is not negative, but is {min(times, key=sp.default_sort_key)}"
        )
    bits = max(ring.prec - SLACK_BITS, 24)
    if bits > (limit := MAX_DELAYED_BITS if structure.delays else MAX_BITS):
        raise Unconfirmed(f"the value is zero, or needs more than the limit of {limit:,} bits to resolve")
    sample = Sampler(transform) if structure.real else Sampler(transform).in_parts()
    later = list(dict.fromkeys(t for t in times if sign_of(t)))
    with ring.active():
        if not later:
            values = []
        elif structure.delays:
            values = Delayed(transform, sample, structure, bits).at(later)
        else:
            values = _undelayed(sample, later, bits, structure.rate)
        found = dict(zip(later, values, strict=True))
        start = initial_values(sample, bits) if any(t not in found for t in times) else []
        rows = [found.get(t, start) for t in times]
        if structure.real:
            return [[ring.lift(value) for value in row] for row in rows]
        return [list(map(acb, row[::2], row[1::2])) for row in rows]


def _undelayed(sample: Sampler, times: list[sp.Expr], bits: int, rate: sp.Expr | None) -> list[list[arb]]:
    if rate is None:
        top = UNKNOWN_REACH * nats(bits) / ball(min(times))
        return on_lines(sample, times, bits, survey_above(sample, times, bits, top).height)
    found: dict[sp.Expr, list[arb]] = {}
    for group in windows(times):
        late = [times[i] for i in group]
        if Plan.of(late[:1], bits, rate).calls < max(LONG_CONTOUR, 12 * bits):
            break
        # Within the disc, what has not decayed by time t has a frequency below sqrt(2 rate L / t).
        top = (2 * ball(rate / late[-1]) * nats(bits)).sqrt()
        values = on_lines(sample, late, bits, survey_above(sample, late, bits, top).height)
        found.update(zip(late, values, strict=True))
    if early := [t for t in times if t not in found]:
        found.update(zip(early, Plan.of(early, bits, rate).run(sample, early), strict=True))
    return [found[t] for t in times]
