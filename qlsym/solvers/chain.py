"""The stationary law of a chain that is given by boundary rows R_i(z) and a repeating step A(z) / z**K.

Summing the balance equations against z**n gives

    P(z) (z**K - A(z)) = sum over the rows of p_i (z**K R_i(z) - z**i A(z)).

The unknowns are the p_i of the rows. K - 1 conditions say that the right side vanishes at the other
roots in the unit disc; each row from K up says that p_i is a coefficient of P; and P(1) = 1.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from math import comb

import sympy as sp

from qlsym.arithmetic.laurent import Series
from qlsym.arithmetic.matrices import Matrix, null_vector
from qlsym.arithmetic.puiseux import Unnamed
from qlsym.arithmetic.rings import Element, Ring
from qlsym.arithmetic.series import SeriesRing
from qlsym.laws.written.checks import refuse_negative
from qlsym.laws.written.formula import Formula, formula_of
from qlsym.solvers.reachability import Reachability
from qlsym.solvers.residues import Residues


@dataclass(frozen=True, eq=False)
class ChainSolution:
    """The solution in one real ground ring, of a stable chain with infinitely many recurrent states."""

    graph: Reachability
    ring: Ring

    @cached_property
    def rows(self) -> Mapping[int, Formula]:
        """The rows of the recurrent states: the others have probability 0."""
        return {i: row for i, row in self.graph.rows.items() if self.graph.recurs(i)}

    def _series(self, series: SeriesRing, formula: Formula, name: str, lowest: int = 0) -> Series:
        terms = formula.taylor_in(self.ring, 0, series.order)
        if not self.ring.is_exact:
            refuse_negative(self.ring, terms, name, lowest)
        return series.series(terms, 0, series.order)

    def _parts(self, count: int) -> tuple[dict[int, Series], Series]:
        """The series at 0 of what each row's p_i multiplies, and of the factor that they all have.

        Both are taken over 1 - z**period. For K = 1 the division then subtracts nothing.
        """
        series, depth = SeriesRing(self.ring, count), self.graph.depth
        raised = self._series(series, self.graph.raised, "step", -depth)
        summed = 1 / (1 - series.series([1], self.graph.period))
        shares = {
            i: raised * series.series([1], i)
            - self._series(series, row, f"rows[{i}]") * series.series([1], depth)
            for i, row in self.rows.items()
        }
        return shares, summed / ((raised - series.series([1], depth)) * summed)

    def contributions(self, count: int) -> dict[int, Series]:
        """The series at 0 of P(z), as what each row's p_i multiplies."""
        shares, factor = self._parts(count)
        return {i: share * factor for i, share in shares.items()}

    @cached_property
    def residues(self) -> Residues:
        raised = self.graph.raised
        is_heavy = any(formula.is_heavy for formula in (raised, *self.rows.values()))
        return Residues(self.ring, lambda r, z, _: raised.at(r, z), [], self.graph.depth, True, is_heavy)

    def _residue(self, row: Formula) -> list[Element]:
        """A row at the roots. In a formula, a factor A(z) of the row is written z**K, as it is there."""
        rest = row.expr / self.graph.raised.expr
        if not self.ring.is_exact or sp.count_ops(rest) >= sp.count_ops(row.expr):
            return self.residues.of(row.at)
        return self.residues.shifted(self.residues.of(formula_of(rest, row.variable, 1).at), self.graph.depth)

    def root_conditions(self) -> list[list[Element]]:
        """For each row, R_i(z) - z**i at the roots other than 1, or the remainder that stands for that."""
        ring, graph = self.ring, self.graph
        if graph.depth == 1:
            return [[] for _ in self.rows]
        if graph.depth == graph.period == 2 and ring.is_exact:
            return [[row.at(ring, ring.lift(-1)) - (-1) ** i] for i, row in self.rows.items()]
        residues = self.residues
        found = {row: self._residue(row) for row in dict.fromkeys(self.rows.values())}
        return [
            [a - b for a, b in zip(found[row], residues.shifted(residues.one, i), strict=True)][1:]
            for i, row in self.rows.items()
        ]

    @cached_property
    def weights(self) -> dict[int, Element]:
        """The p_i up to a factor, the first being 1."""
        ring, first = self.ring, min(self.rows)
        if len(self.rows) == 1:
            return {first: ring.one}
        columns = self.root_conditions()
        if upper := [n for n in self.rows if n >= self.graph.depth]:
            for (i, solved), column in zip(self.contributions(upper[-1] + 1).items(), columns, strict=True):
                column += [ring.abridge(solved[n] - int(i == n)) for n in upper]
        equations = [[ring.lift(x) for x in row] for row in zip(*columns, strict=True)]
        left, right = (
            Matrix(ring, (row[1:] for row in equations)),
            Matrix(ring, ([-row[0]] for row in equations)),
        )
        if len(equations) >= len(self.rows):
            # Transient states have left the unknowns but not the conditions, which all still hold.
            left, right = _independent(left, right)
        found = [ring.one, *(row[0] for row in left.solve(right).rows)]
        return {i: ring.name(f"v_{i}", v) for i, v in zip(self.rows, found, strict=True)}

    def _at_one(self, order: int) -> tuple[list[Element], list[Element]]:
        """The series at z = 1 of the two sides of P(z) (1 - step(z)) = ..., each over z - 1."""
        ring, depth, series = self.ring, self.graph.depth, SeriesRing(self.ring, order + 2)

        def power(n: int) -> Series:
            return series.series([comb(n, k) for k in range(order + 2)])

        raised, above = series.series(self.graph.raised.taylor_in(ring, 1, order + 2)), series.zero
        for i, row in self.rows.items():
            own = series.series(row.taylor_in(ring, 1, order + 2))
            above = above + (own * power(depth) - raised * power(i)) * self.weights[i]
        return above.coefficients(order + 2)[1:], (power(depth) - raised).coefficients(order + 2)[1:]

    @cached_property
    def normaliser(self) -> tuple[Element, Element]:
        (above,), (below,) = self._at_one(0)
        return self.ring.name("T", above), self.ring.name("delta", below)

    @cached_property
    def scale(self) -> Element:
        return self.normaliser[1] / self.normaliser[0]

    def pgf(self, ring: Ring, z: Element) -> Element:
        raised, above = self.graph.raised.at(ring, z), ring.zero
        lifted = ring.power(z, self.graph.depth)
        for i, row in self.rows.items():
            above = above + (row.at(ring, z) * lifted - raised * ring.power(z, i)) * self.weights[i]
        return above / (lifted - raised) * self.scale

    def probabilities(self, count: int) -> list[Element]:
        ring, recurs = self.ring, self.graph.recurs
        if count <= max(self.rows) + 1 and all(n in self.rows or not recurs(n) for n in range(count)):
            return [self.weights.get(n, ring.zero) * self.scale for n in range(count)]
        shares, factor = self._parts(count)
        above = sum((share * self.weights[i] for i, share in shares.items()), factor.ring.zero)
        found = (above * factor).coefficients(count)
        return [self.weights.get(n, p) * self.scale if recurs(n) else ring.zero for n, p in enumerate(found)]

    def binomial_moments(self, order: int) -> list[Element]:
        ring, series = self.ring, SeriesRing(self.ring, order + 1)
        (above, below), gap = self._at_one(order), self.normaliser[1]
        above = [ring.name(f"y_{k}", above[k] / above[0]) for k in range(1, order + 1)]
        below = [-ring.name(f"d_{k}", -below[k]) / gap for k in range(1, order + 1)]
        return (series.series([1, *above]) / series.series([1, *below])).coefficients(order + 1)


def _independent(left: Matrix, right: Matrix) -> tuple[Matrix, Matrix]:
    """A square system with the solution of a consistent one that has too many equations."""
    ring, size = left.ring, len(left.rows[0])
    if not ring.is_exact:
        return left.transposed() * left, left.transposed() * right
    rows, chosen = [a + b for a, b in zip(left.rows, right.rows, strict=True)], []
    for k in range(size):
        pivot = next(row for row in rows if not _is_zero(ring, row[k]))
        rows = [
            [x - p * (row[k] / pivot[k]) for x, p in zip(row, pivot, strict=True)]
            for row in rows
            if row is not pivot
        ]
        chosen.append(pivot)
    return Matrix(ring, (row[:-1] for row in chosen)), Matrix(ring, (row[-1:] for row in chosen))


def _is_zero(ring: Ring, x: Element) -> bool:
    symbols = Unnamed()
    return symbols.cancels(symbols.convert(ring.export(x)))  # type: ignore[attr-defined]


def finite_law(graph: Reachability, ring: Ring, states: list[int]) -> list[Element]:
    """The probabilities from 0 to the last of the finitely many recurrent ``states``."""
    generator = []
    for state in states:
        formula, shift = (
            (graph.rows[state], 0) if state in graph.rows else (graph.raised, state - graph.depth)
        )
        row = formula.taylor_in(ring, 0, states[-1] - shift + 1)
        generator.append([(row[n - shift] if n >= shift else ring.zero) - int(n == state) for n in states])
    found = dict(zip(states, null_vector(Matrix(ring, generator)).rows[0], strict=True))
    return [found.get(n, ring.zero) for n in range(states[-1] + 1)]
