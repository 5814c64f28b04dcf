"""Finding where a transform is singular, from its values alone.

A series for time t stops at some height on its line, and no test of its convergence can see a pole
above that height. So the line is first covered by panels, each split until a Chebyshev interpolant
resolves the transform on it. Panels end up short only next to a singularity. The same panels give
Cauchy's integral round a large box, which vanishes unless a singularity lies to the right of the line.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import sympy as sp
from flint import acb, acb_mat, arb, ctx

from qlsym.errors import AccuracyError
from qlsym.inversion.bromwich import on_lines
from qlsym.inversion.sampling import Sampler, ball, grown, nats

RESOLUTION = (112, 448)
"""The least and the most bits of a survey. A singularity of less relative weight goes unseen."""

MAX_SPLITS = 160

REACH = 10**10
"""A transform of which nothing is known is surveyed out to |s| = REACH, or REACH / t if that is more."""


class Unresolved(AccuracyError):
    """The transform is rough over too much of the line."""


@dataclass(frozen=True)
class _Panel:
    start: acb
    end: acb
    split: bool
    nodes: list[acb]
    rows: list[list[acb]]


class Survey:
    """The transform on the line Re s = abscissa, from height ``bottom`` to ``top``.

    No panel shorter than ``finest`` is split; ``complete`` says whether all were resolved without that.
    """

    def __init__(self, sample: Sampler, bits: int, abscissa: arb, bottom: arb, top: arb, finest: arb) -> None:
        self.sample, self.abscissa, self.finest = sample, abscissa, finest
        self.bits = bits
        self.prec = self.bits + 64
        self.size = math.ceil(0.7 * self.bits) + 8
        self.splits, self.complete = 0, True
        with ctx.workprec(self.prec):
            self.angles = [arb(2 * j + 1) / (2 * self.size) for j in range(self.size)]
            degrees = range(self.size - 3, self.size)
            self.highest = acb_mat([[(k * a).cos_pi() * 2 / self.size for a in self.angles] for k in degrees])
            self.scales = [abs(v * abscissa) for v in sample(acb(abscissa, abscissa), self.bits)]
            heights = [bottom]
            while heights[-1] < top:
                heights.append((4 * heights[-1]).max(abscissa).min(1.01 * top).mid())
            self.top = heights[-1]
            corners = [acb(abscissa, y) for y in heights]
            # A delay makes every panel rough: a short one at the top shows that at once.
            if bottom == 0:
                self._cover(corners[-1] - acb(0, self.top / 256), corners[-1], limit=16)
            self.panels = [panel for start, end in pairwise(corners) for panel in self._cover(start, end)]

    def _cover(self, start: acb, end: acb, split: bool = False, limit: int = MAX_SPLITS) -> list[_Panel]:
        middle, half = (start + end) / 2, (end - start) / 2
        nodes = [(middle + half * angle.cos_pi()).mid() for angle in self.angles]
        rows = self.sample.at_all(nodes, self.bits + 12)
        if self._resolved(rows, abs(middle)):
            return [_Panel(start, end, split, nodes, rows)]
        if abs(end - start) < self.finest:
            self.complete = False
            return [_Panel(start, end, True, nodes, rows)]
        self.splits += 1
        if self.splits > limit:
            raise Unresolved(
                "the singularities of the transform cannot be located from its values, which are rough far "
                "up the imaginary axis: it hides delays, or is computed in double precision. Write it as a "
                "SymPy expression with its delays as exp(-d*s)",
                0,
            )
        return self._cover(start, middle.mid(), True, limit) + self._cover(middle.mid(), end, True, limit)

    def _resolved(self, rows: list[list[acb]], distance: arb) -> bool:
        coefficients = self.highest * acb_mat(rows)
        for i, scale in enumerate(self.scales):
            size = abs(rows[0][i]) + abs(rows[-1][i]) + scale / distance
            if any(abs(coefficients[k, i]) > size * arb(2) ** -self.bits for k in range(3)):
                return False
        return True

    def rough(self, time: sp.Expr, bits: int) -> list[tuple[arb, arb]]:
        """The stretches of height where a singularity may be near enough to matter at ``time``."""
        with ctx.workprec(self.prec):
            short = 4 * nats(bits) / ball(time)
            return [
                (p.start.imag, p.end.imag) for p in self.panels if p.split and abs(p.end - p.start) < short
            ]

    def height(self, time: sp.Expr, bits: int) -> arb:
        """The height above which nothing matters at ``time``."""
        stretches = self.rough(time, bits)
        return stretches[-1][1] if stretches else arb(0)

    def analytic_to_the_right(self) -> bool:
        """Whether Cauchy's integrals round the box right of the line vanish. The survey must start at 0."""
        with ctx.workprec(self.prec):
            right = self.abscissa + self.top
            corner = acb(right, self.top).mid()
            panels = (
                self.panels
                + self._cover(self.panels[-1].end, corner)
                + self._cover(corner, corner.real + acb(0))
            )
            if not self.complete:
                return False
            fejer = [self._fejer(angle) for angle in self.angles]
            nodes = [s for p in panels for s in p.nodes]
            weights = [(p.start - p.end) / 2 * w for p in panels for w in fejer]
            values = acb_mat([row for p in panels for row in p.rows])
            # Weights with poles at every scale keep residues of opposite sign from cancelling.
            offset = self.abscissa
            while offset < self.top:
                kernel = [w / (s + offset) for s, w in zip(nodes, weights, strict=True)]
                integrals = acb_mat([kernel]) * values
                for i, scale in enumerate(self.scales):
                    size = sum((abs(k * values[j, i]) for j, k in enumerate(kernel)), scale / offset)
                    if abs(integrals[0, i].imag) > size * arb(2) ** (10 - self.bits):
                        return False
                offset *= 256
            return True

    def _fejer(self, angle: arb) -> arb:
        terms = ((2 * k * angle).cos_pi() / (4 * k * k - 1) for k in range(1, self.size // 2 + 1))
        return (1 - 2 * sum(terms, arb(0))) * 2 / self.size


def survey_above(sample: Sampler, times: Sequence[sp.Expr], bits: int, top: arb) -> Survey:
    """The part of the imaginary axis, up to ``top``, that the shortest series for ``times`` leaves out."""
    scale = (nats(bits) / ball(max(times))).mid()
    return Survey(sample, min(bits, RESOLUTION[0]), scale / 8, 2 * scale, top, 2 * scale)


class Blind:
    """Inversion of transforms of which nothing is known, but that they hold no delays."""

    def __init__(self, sample: Sampler) -> None:
        self.sample = sample
        self.survey: Survey | None = None

    def at(self, times: Sequence[sp.Expr], bits: int) -> list[list[arb]]:
        """The originals. Later calls, for the same times and more bits, reuse the survey."""
        survey = self.survey = self.survey or self._rightmost(times, bits)
        shift = survey.abscissa
        return grown(times, on_lines(self.sample.shifted(shift), times, bits, survey.height), shift)

    def _rightmost(self, times: Sequence[sp.Expr], bits: int) -> Survey:
        """A survey of a line that has no singularity to its right, and lies close to the rightmost one."""
        latest, top = ball(max(times)).mid(), REACH * (1 / ball(min(times))).max(1).mid()

        def attempt(abscissa: arb) -> Survey | None:
            finest = (1 / (4 * latest)).mid()
            survey = Survey(
                self.sample, min(max(bits, RESOLUTION[0]), RESOLUTION[1]), abscissa.mid(), arb(0), top, finest
            )
            return survey if survey.complete and survey.analytic_to_the_right() else None

        # An irrational start keeps the lines off the poles that people write.
        low, high = arb(0), arb(2).sqrt() / latest
        while (found := attempt(high)) is None:
            low, high = high, (8 * high).mid()
            if high * latest > 10**6:
                raise AccuracyError(
                    "the transform is not analytic in any right half-plane within reach: it has a pole or "
                    "a branch cut there, or is not a Laplace transform",
                    0,
                )
        while (high - low) * latest > 2 * nats(bits):
            middle = ((low + high) / 2).mid()
            if (closer := attempt(middle)) is None:
                low = middle
            else:
                found, high = closer, middle
        return found
