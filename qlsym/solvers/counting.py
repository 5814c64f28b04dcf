"""The chances of 0, 1, 2, ... arrivals, as functions of the time that they are given."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import product

import sympy as sp
from flint import arb, arb_poly, fmpq

from qlsym.arithmetic.matrices import Matrix
from qlsym.arithmetic.measures import Measure, Piece
from qlsym.arithmetic.rings import Element, Ring
from qlsym.arithmetic.series import SeriesRing
from qlsym.inversion.panels import Panels
from qlsym.laws.arrivals import Arrivals

Table = dict[tuple[int, int, int], Measure]
"""Functions by the first phase, the count and the last phase."""


class Counting:
    """exp((C + D(z)) w) for w up to ``longest``, by Taylor's series on each panel, and up to z**most."""

    def __init__(self, arrivals: Arrivals, ring: Ring, panels: Panels, longest: fmpq, most: int) -> None:
        self.phases, self.step = range(arrivals.phases), panels.position(panels.step)
        self.panels = int((longest / self.step).floor()) + 1
        # Enough terms for every count that can happen to show in them.
        self.terms = max(panels.degree(2 * arrivals.fastest * panels.step), (most + 1) * arrivals.phases) + 3
        self.speed = ring.convert(2 * arrivals.fastest * panels.step)
        series = SeriesRing(ring, most + 1)
        self._exactly = self._table(-arrivals.exponent_in(series, series.variable), most + 1)
        plain = SeriesRing(ring, 1)
        self._at_least = self._table((-arrivals.exponent_in(ring, ring.one)).lifted(plain), 1)
        self._mirrored: dict[Measure, Measure] = {}

    def _table(self, generator: Matrix, count: int) -> Table:
        ring, step = generator.ring, arb(self.step)
        remainder = self.speed**self.terms / arb.fac_ui(self.terms) * self.speed.exp()
        table: Table = {key: Measure() for key in product(self.phases, range(count), self.phases)}
        reached = Matrix.identity(ring, len(self.phases))
        for panel in range(self.panels):
            terms = [reached]
            for n in range(1, self.terms):
                terms.append(terms[-1] * generator * fmpq(1, n))
            for (i, k, j), function in table.items():
                poly = arb_poly([term.rows[i][j][k] for term in terms])
                if len(poly):
                    piece = Piece(panel * self.step, (panel + 1) * self.step, poly, remainder * (panel + 1))
                    function.pieces.append(piece.trimmed())
            reached = terms[-1]
            for term in terms[-2::-1]:
                reached = reached * step + term
        return table

    def at_least(self, first: int, count: int, last: int) -> Measure:
        """The chance of ``count`` arrivals or more, between two phases."""
        if (first, count, last) not in self._at_least:
            fewer = self._exactly[first, count - 1, last].pieces
            less = [p.moved(fmpq(0), arb(-1)) for p in fewer]
            self._at_least[first, count, last] = Measure.of(
                (), self.at_least(first, count - 1, last).pieces + less
            )
        return self._at_least[first, count, last]

    def split(
        self, durations: Measure, phase: int, most: int, lumped: bool, backward: bool = False
    ) -> Iterator[tuple[int, int, Measure]]:
        """A measure of durations, by the arrivals in them and the last phase; ``backward`` if negative.

        The counts go up to ``most``, which if ``lumped`` stands for the larger ones too.
        """
        zero = fmpq(0)
        if zero in durations.atoms:
            yield 0, phase, Measure({zero: durations.atoms[zero]})
        rest = Measure({y: weight for y, weight in durations.atoms.items() if y != zero}, durations.pieces)
        for count, last in product(range(most + 1), self.phases) if rest else ():
            key = phase, count, last
            chance = self.at_least(*key) if lumped and count == most else self._exactly[key]
            if backward:
                if chance not in self._mirrored:
                    self._mirrored[chance] = chance.mirrored()
                chance = self._mirrored[chance]
            if chance:
                yield count, last, rest.times(chance)


def excess(arrivals: Arrivals, ring: Ring, t: sp.Expr, count: int) -> list[Element]:
    """For k below ``count``, a bound on the chance that more than k customers arrive by time t.

    It is that of batches which come at the fastest rate, and pass each size as often as any phase allows.
    """
    series = SeriesRing(ring, count + 1)
    rates = arrivals.batches_in(series, series.variable)
    whole = arrivals.batches_in(ring, ring.one)
    beyond = [
        ((sum(row, series.zero) * -1 + sum(total, ring.zero)) / (1 - series.variable)).coefficients(count)
        for row, total in zip(rates.rows, whole.rows, strict=True)
    ]
    tails = series.series([max(x.upper() for x in column) for column in zip(*beyond, strict=True)])
    chances = series.exp(tails * (series.variable - 1) * ring.convert(t))
    return ((1 - chances) / (1 - series.variable)).coefficients(count)
