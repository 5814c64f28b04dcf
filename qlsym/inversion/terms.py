"""Inversion term by term: each exp(-x s) H_x(s) with x <= t gives the original of H_x at t - x.

The H_x have no delays, so their originals are smooth, and kinks cost no accuracy. But they may grow
like exp(2 rate t) and cancel, so the work rises quickly with the time.
"""

import math
from collections.abc import Sequence

import sympy as sp
from flint import acb, arb, ctx

from qlsym.arithmetic.balls import Balls
from qlsym.errors import AccuracyError
from qlsym.inversion.bromwich import on_lines
from qlsym.inversion.contours import Plan
from qlsym.inversion.limits import initial_values
from qlsym.inversion.markers import Marking, Transform
from qlsym.inversion.sampling import Sampler, ball, grown
from qlsym.inversion.structure import Structure
from qlsym.inversion.survey import Blind

ZERO_BITS = 320
"""A quantity that is this many bits below its own ingredients, at a generic point, is taken to vanish."""

PATIENCE = 200
"""The costly tests for zero wait until the precision has passed this many bits without showing a digit."""


class Terms:
    """The delayed terms of some transforms, as far as ``marking`` goes."""

    def __init__(self, transform: Transform, structure: Structure, marking: Marking) -> None:
        self.structure, self.marking, self.count = structure, marking, len(marking.lags)
        terms = marking.terms(transform)
        self.sample = terms if structure.real else _by_transform(terms.in_parts(), self.count)
        self.blind = Blind(self.sample)
        self.radius = 2 * (structure.rate or structure.growth or 0) + 1 / (8 * max(structure.delays))

    def at(self, times: Sequence[sp.Expr], bits: int) -> list[list[arb]]:
        """The originals at ``times``."""
        elapsed = [self.marking.elapsed(t) for t in times]
        positions: dict[sp.Expr, set[int]] = {}
        for ages in elapsed:
            for position, age in ages.items():
                positions.setdefault(age, set()).add(position)
        width = len(self.sample(self._generic(1), 32))
        wanted = {age: [k for p in ps for k in range(p, width, self.count)] for age, ps in positions.items()}
        bits += self.count.bit_length()
        with ctx.workprec(bits + math.ceil(float(self.radius * max(times)) / math.log(2)) + 32):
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
            rows = Plan.of(ages, bits, self.radius, self.radius).run(
                self.sample, ages, [wanted[a] for a in ages]
            )
        else:
            if self.structure.growth is None:
                rows = self.blind.at(ages, bits)
            else:
                shift = ball(self.radius).mid()
                fine = bits + math.ceil(float(self.radius * max(ages)) / math.log(2))
                rows = grown(ages, on_lines(self.sample.shifted(shift), ages, fine, lambda *_: shift), shift)
            rows = [[row[k] for k in wanted[age]] for age, row in zip(ages, rows, strict=True)]
        values = {age: dict(zip(wanted[age], row, strict=True)) for age, row in zip(ages, rows, strict=True)}
        if begin := wanted.get(sp.S.Zero):

            def beginning(ring: Balls, s: acb) -> list[acb]:
                terms = self.sample.function(ring, s)
                return [terms[k] for k in begin]

            values[sp.S.Zero] = dict(zip(begin, initial_values(Sampler(beginning), bits), strict=True))
        return values

    def _generic(self, index: int) -> acb:
        """A point in the right half-plane at which no coincidence is to be expected."""
        return (acb(arb(index + 2).sqrt(), arb(index + 4).log()) / ball(4 * max(self.structure.delays))).mid()

    def silent(self, times: Sequence[sp.Expr], bits: int) -> list[list[bool]]:
        """Whether every term begun by each time is a constant, that is nothing or an impulse.

        A term that is lost in its rounding errors counts only once ``bits`` has been raised, and only if
        it stays lost at several times that precision.
        """
        patient = bits > PATIENCE
        prec = 8 * ZERO_BITS + 2 * bits if patient else ZERO_BITS
        with ctx.workprec(prec):
            pairs = zip(*(self.sample(self._generic(i), prec) for i in (1, 2)), strict=True)
            constant = [
                a.overlaps(b) and (patient or a.is_zero() or a.rel_accuracy_bits() > prec // 2)
                for a, b in pairs
            ]
        return [
            [all(constant[first + p] for p in begun) for first in range(0, len(constant), self.count)]
            for begun in map(self.marking.elapsed, times)
        ]

    def cancelled(self, time: sp.Expr, suspects: Sequence[int]) -> list[int]:
        """Those of the ``suspects`` whose terms add up to nothing from ``time`` to the next kink.

        That is so when the sum of the terms is an entire function, whose Cauchy integral vanishes.
        It is measured against the last term, so that a sum which is merely tiny is not mistaken for it.
        """
        begun, lags = list(self.marking.elapsed(time)), list(self.marking.lags.values())
        growth = float(2 * self.radius * time)
        count = math.ceil(0.6 * ZERO_BITS + 2 * growth)
        bits = ZERO_BITS + math.ceil(4 * growth) + 32
        with ctx.workprec(bits):
            radius, delays = 2 * ball(self.radius).mid(), [ball(lags[p]) for p in begun]
            nodes = [(radius * acb(arb(2 * j + 1) / (2 * count)).exp_pi_i()).mid() for j in range(count)]
            try:
                rows = self.sample.at_all([*nodes, acb(radius)], bits)
            except AccuracyError:
                return []
            shifts = [[(-s * x).exp() for x in delays] for s in nodes]
            weights = [s / (2 * radius - s) / count for s in nodes]
            vanishing = []
            for i in suspects:
                terms = [[row[i * self.count + p] for p in begun] for row in rows]
                sums = (
                    sum(map(acb.__mul__, row, shift), acb(0))
                    for row, shift in zip(terms, shifts, strict=False)
                )
                integral = sum(map(acb.__mul__, weights, sums), acb(0)).real
                sizes = [
                    abs(h) * (-radius * x).exp() for h, x in zip(terms[-1], delays, strict=True) if h != 0
                ]
                if sizes and abs(integral) < sizes[-1] * arb((1, 32 - ZERO_BITS)):
                    vanishing.append(i)
            return vanishing


def _by_transform(parts: Sampler, count: int) -> Sampler:
    """Reorder alternating real and imaginary parts, so that each part's ``count`` terms stay together."""

    def function(ring: Balls, s: acb) -> list[acb]:
        values = parts.function(ring, s)
        starts = range(0, len(values), 2 * count)
        return [
            v for first in starts for part in (0, 1) for v in values[first + part : first + 2 * count : 2]
        ]

    return Sampler(function)
