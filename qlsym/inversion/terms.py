"""Inversion term by term: each exp(-x s) H_x(s) with x <= t gives the original of H_x at t - x.

The H_x have no delays, so their originals are smooth, and kinks cost no accuracy. But they may grow
like exp(2 rate t) and cancel, so the work rises quickly with the time.
"""

import math
from collections.abc import Sequence

import sympy as sp
from flint import acb, arb, ctx

from qlsym.arithmetic.balls import Balls
from qlsym.inversion.bromwich import on_lines
from qlsym.inversion.contours import Plan
from qlsym.inversion.limits import initial_values
from qlsym.inversion.markers import Marking, Transform
from qlsym.inversion.sampling import Sampler, ball, grown
from qlsym.inversion.structure import Structure
from qlsym.inversion.survey import Blind


class Terms:
    """The delayed terms of some transforms, as far as ``marking`` goes.

    Their singularities lie in the region of the rate ``radius`` moved right by ``shift``, and all but
    the branch cuts within ``extent`` of 0.
    """

    def __init__(self, transform: Transform, structure: Structure, marking: Marking) -> None:
        self.structure, self.marking, self.count = structure, marking, len(marking.lags)
        self.transform, terms = transform, marking.terms(transform)
        self.sample = terms if structure.real else _by_transform(terms.in_parts(), self.count)
        self.blind = Blind(self.sample)
        self.shift = structure.rightmost + 1 / (8 * max(structure.delays))
        self.radius = self.shift + structure.damping
        self.extent = self.shift + 2 * structure.damping

    def at(self, times: Sequence[sp.Expr], bits: int) -> list[list[arb]]:
        """The originals at ``times``."""
        elapsed = [self.marking.elapsed(t) for t in times]
        positions: dict[sp.Expr, set[int]] = {}
        for ages in elapsed:
            for position, age in ages.items():
                positions.setdefault(age, set()).add(position)
        width = len(self.sample(self.generic_point(1), 32))
        wanted = {age: [k for p in ps for k in range(p, width, self.count)] for age, ps in positions.items()}
        bits += self.count.bit_length()
        with ctx.workprec(bits + math.ceil(float(self.shift * max(times)) / math.log(2)) + 32):
            values = self._originals(wanted, bits)
            return [
                [
                    sum((values[age][first + p] for p, age in ages.items()), arb(0))
                    for first in range(0, width, self.count)
                ]
                for ages in elapsed
            ]

    def _originals(self, wanted: dict[sp.Expr, list[int]], bits: int) -> dict[sp.Expr, dict[int, arb]]:
        ages = [age for age in wanted if age != 0]
        if not ages:
            rows = []
        elif self.structure.rate is not None:
            rows = Plan.of(ages, bits, self.radius, self.shift).run(
                self.sample, ages, [wanted[a] for a in ages]
            )
        else:
            if self.structure.growth is None:
                rows = self.blind.at(ages, bits)
            else:
                shift = ball(self.shift).mid()
                fine = bits + math.ceil(float(self.shift * max(ages)) / math.log(2))
                rows = grown(ages, on_lines(self.sample.shifted(shift), ages, fine, lambda *_: shift), shift)
            rows = [[row[k] for k in wanted[age]] for age, row in zip(ages, rows, strict=True)]
        values = {age: dict(zip(wanted[age], row, strict=True)) for age, row in zip(ages, rows, strict=True)}
        if fresh := wanted.get(sp.S.Zero):
            values[sp.S.Zero] = dict(zip(fresh, self.beginnings(fresh, bits), strict=True))
        return values

    def beginnings(self, indices: Sequence[int], bits: int) -> list[arb]:
        """The values with which the originals of these terms set out."""

        def chosen(ring: Balls, s: acb) -> list[acb]:
            terms = self.sample.function(ring, s)
            return [terms[k] for k in indices]

        return initial_values(Sampler(chosen), bits)

    def generic_point(self, index: int) -> acb:
        """A point in the right half-plane at which no coincidence is to be expected."""
        return (acb(arb(index + 2).sqrt(), arb(index + 4).log()) / ball(4 * max(self.structure.delays))).mid()

    def split(self, values: list[acb]) -> list[list[acb]]:
        """A sample's values, as one list of terms for each transform."""
        return [values[first : first + self.count] for first in range(0, len(values), self.count)]


def _by_transform(parts: Sampler, count: int) -> Sampler:
    """Reorder alternating real and imaginary parts, so that each part's ``count`` terms stay together."""

    def function(ring: Balls, s: acb) -> list[acb]:
        values = parts.function(ring, s)
        starts = range(0, len(values), 2 * count)
        return [
            v for first in starts for part in (0, 1) for v in values[first + part : first + 2 * count : 2]
        ]

    return Sampler(function)
