"""Inversion on a vertical line, for transforms known only in a right half-plane.

With step 2 pi / T on the line Re s = g, the trapezoidal rule is the Fourier series of f(t) exp(-gt),
exact but for exp(-gT) f(t + T). Its partial sums are averaged under a smooth bump, which confines the
influence of every kink to its neighbourhood, so the series converges geometrically wherever f is smooth.
Two lines with different g and T must agree.
"""

import math
from collections.abc import Callable, Sequence
from itertools import accumulate
from typing import Protocol

import sympy as sp
from flint import acb, acb_poly, arb, ctx

from qlsym.inversion.sampling import (
    MAX_CALLS,
    Sampler,
    Unconfirmed,
    ball,
    check_budget,
    exponent_of,
    fraction,
    log_of,
    nats,
    widened,
)

WINDOW = math.log(2.5)
"""Times within this logarithm of the latest share its lines."""


def bump(length: int, sharpness: float) -> list[arb]:
    """The weights exp(sharpness * sqrt(1 - x^2)) at ``length`` points of (-1, 1), scaled to sum to 1."""
    weights = [
        (sharpness * (1 - (arb(2 * j + 1 - length) / length) ** 2).sqrt()).exp() for j in range(length)
    ]
    total = sum(weights, arb(0))
    return [weight / total for weight in weights]


def taper(plain: int, tapered: int, sharpness: float) -> list[arb]:
    """The weights of a series' terms when its last ``tapered`` partial sums are averaged under a bump."""
    return [arb(1)] * plain + list(accumulate(bump(tapered, sharpness)))[::-1]


class FourierSeries(Protocol):
    """What ``settle`` needs: ``sharpness`` is minus the logarithm of the error allowed to the taper."""

    sharpness: float

    def sum(self, times: Sequence[sp.Expr], plain: int, tapered: int) -> list[list[arb]]: ...

    def scales(self) -> list[arb]: ...


class Line:
    """The transform's values at g + 2 pi i (k + 1/2) / T, taken as they are needed."""

    def __init__(self, sample: Sampler, latest: sp.Expr, stretch: float, accuracy: float) -> None:
        self.sample = sample
        self.sharpness = accuracy * (1 + 1 / stretch)
        self.bits = math.ceil(self.sharpness / math.log(2)) + 2
        self.prec = self.bits + 48
        with ctx.workprec(self.prec):
            self.period = (ball(latest) * stretch).mid()
            self.abscissa = (accuracy / self.period).mid()
        self.rows: list[list[acb]] = []

    def take(self, first: int, last: int) -> list[list[acb]]:
        """The values for k from ``first`` to before ``last``."""
        with ctx.workprec(self.prec + last.bit_length()):
            step = 2 * arb.pi() / self.period
            nodes = [acb(self.abscissa, step * (2 * k + 1) / 2).mid() for k in range(first, last)]
            return self.sample.at_all(nodes, self.bits)

    def sum(self, times: Sequence[sp.Expr], plain: int, tapered: int) -> list[list[arb]]:
        """The originals, from ``plain`` terms in full and ``tapered`` more under a falling weight."""
        self.rows += self.take(len(self.rows), plain + tapered)
        with ctx.workprec(self.prec):
            weights = taper(plain, tapered, self.sharpness)
            return [[v.real for v in row] for row in self.fourier(self.rows, weights, times)]

    def fourier(self, rows: list[list[acb]], weights: list[arb], times: Sequence[sp.Expr]) -> list[list[acb]]:
        """The weighted series at each time. Radii are summed apart: Horner's rule would inflate them."""
        columns = [list(map(acb.__mul__, column, weights)) for column in zip(*rows, strict=True)]
        series = [acb_poly([term.mid() for term in column]) for column in columns]
        noise = [sum((term.rad() for term in column), arb(0)) for column in columns]
        sums = []
        for time in times:
            t = ball(time)
            turn = acb(t / self.period).exp_pi_i()
            scale = 2 * (self.abscissa * t).exp() / self.period
            z = (turn * turn).mid()
            sums.append(
                [
                    (p(z).mid() * turn + acb(arb(0, 1), arb(0, 1)) * error) * scale
                    for p, error in zip(series, noise, strict=True)
                ]
            )
        return sums

    def scales(self) -> list[arb]:
        """The size of each original, against which errors are judged."""
        return [abs(value) * self.abscissa for value in self.rows[0]]

    def terms_to(self, height: arb) -> int:
        """How many terms lie below ``height``."""
        return math.ceil(min(float(height * self.period) / (2 * math.pi), 1e18))


def windows(times: Sequence[sp.Expr]) -> list[list[int]]:
    """The indices of ``times`` in groups that share their lines, each from its latest time down."""
    logs = [log_of(t) for t in times]
    groups: list[list[int]] = []
    for i in sorted(range(len(times)), key=lambda i: -logs[i]):
        if not groups or logs[groups[-1][0]] - logs[i] > WINDOW:
            groups.append([])
        groups[-1].append(i)
    return groups


def on_lines(
    sample: Sampler,
    times: Sequence[sp.Expr],
    bits: int,
    height: Callable[[sp.Expr, int], arb],
    band: sp.Expr = sp.S.Zero,
    budget: int = MAX_CALLS,
) -> list[list[arb]]:
    """The originals at ``times``, where ``height(t, bits)`` bounds the frequencies that they hold at time t.

    Frequencies above it must recur at least once in every ``band``, which the taper then spans.
    """
    found: dict[int, list[arb]] = {}
    for group in windows(times):
        chosen = [times[i] for i in group]
        first = Line(sample, chosen[0], 2.0, nats(bits) + 6)
        second = Line(sample, chosen[0], 2.125, nats(bits) + 9)
        below, least = first.terms_to(height(chosen[-1], bits)), first.terms_to(ball(band))
        found.update(zip(group, settle(first, second, chosen, bits, below, least, budget), strict=True))
    return [found[i] for i in range(len(times))]


def settle(
    first: FourierSeries,
    second: FourierSeries,
    times: Sequence[sp.Expr],
    bits: int,
    below: int,
    least: int = 0,
    budget: int = MAX_CALLS,
    cost: int = 1,
) -> list[list[arb]]:
    """Lengthen two series, for ``times`` in falling order, until they agree.

    At least ``below`` terms are summed in full and ``least`` tapered. A term takes ``cost`` values of
    the transform; past ``budget`` values the result is ``Unconfirmed``.
    """
    spread = math.exp(log_of(times[0]) - log_of(times[-1]))
    tapered = max(least, math.ceil(0.72 * first.sharpness * spread))
    check_budget(cost * (2 * below + 3 * tapered), budget)
    before: list[arb] = []
    while True:
        plain = max(below, tapered // 4)
        rough = first.sum(times, plain, tapered)
        fine = second.sum(times, plain * 9 // 8, tapered * 5 // 4)
        # At a jump both series near the midpoint like 1/n, so their difference is magnified by n.
        factor = (plain + tapered) / first.sharpness * 8
        pairs = [list(zip(*rows, strict=True)) for rows in zip(rough, fine, strict=True)]
        values = [[widened(b, factor * (a.mid() - b.mid())) for a, b in row] for row in pairs]
        gaps = [a - b for row in pairs for a, b in row]
        sizes = [scale + abs(b) for row in fine for b, scale in zip(row, first.scales(), strict=True)]
        # A gap that more terms leave unchanged is the error of the period, which more precision mends.
        allowed = [size * arb(2) ** -bits / factor for size in sizes]
        if all(
            not abs(gap) > limit or (before and abs(gap - before[i]) < abs(gap) / 1024)
            for i, (gap, limit) in enumerate(zip(gaps, allowed, strict=True))
        ):
            return values
        before = gaps
        tapered *= 2
        if cost * (2 * below + 3 * tapered) > budget:
            raise Unconfirmed(
                "the Fourier series does not settle, as happens at or near a jump or kink of the original",
                values,
            )


def band_bits(sample: Sampler, times: Sequence[sp.Expr], bits: int, frequency: sp.Expr) -> int:
    """How many bits below the originals lies the share of the band round ``frequency``, up to ``bits``.

    Kinks that recur with period 2 pi / frequency show in that band for as long as they matter. The
    ``times`` are one window, in falling order.
    """
    line = Line(sample, times[0], 2.0, nats(bits) + 6)
    length = math.ceil(2 * line.sharpness * math.exp(log_of(times[0]) - log_of(times[-1])))
    with ctx.workprec(line.prec + 64):
        centre = int(fraction(ball(frequency) * line.period / (2 * arb.pi())))
        start = max(0, centre - length // 2)
        line.rows = line.take(0, 1)
        weights = bump(length, line.sharpness)
        peak = weights[length // 2]
        sums = line.fourier(line.take(start, start + length), [w / peak for w in weights], times)
        pairs = (pair for row in sums for pair in zip(row, line.scales(), strict=True))
        shares = [abs(v).lower() / scale.upper() for v, scale in pairs if v != 0 and not scale.is_zero()]
        return max(0, min([bits, *(-exponent_of(share) for share in shares)]))
