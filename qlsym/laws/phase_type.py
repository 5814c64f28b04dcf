"""The general phase-type law."""

from __future__ import annotations

from dataclasses import dataclass
from math import factorial
from typing import Any

import sympy as sp

from qlsym.arithmetic.evaluation import exactly
from qlsym.arithmetic.exact import is_sequence, listed, sign_of, weights
from qlsym.arithmetic.matrices import Matrix
from qlsym.arithmetic.rings import Element, Ring
from qlsym.errors import ModelError
from qlsym.inversion import Structure
from qlsym.laws.duration import Law, PhaseForm
from qlsym.laws.generators import rate_matrix, reachable, row_excess


@dataclass(frozen=True, repr=False)
class PhaseType(Law):
    """The time until a Markov chain with rates T, started in phase i with probability alpha[i], ends.

    >>> PhaseType([1, 0], [[-2, 1], [0, -3]]).mean()
    2/3
    """

    alpha: Any
    T: Any

    def __post_init__(self) -> None:
        given = listed(self.alpha, "alpha")
        alpha = weights(given[0] if len(given) == 1 and is_sequence(given[0]) else self.alpha, "alpha")
        rates = rate_matrix(self.T, "T").as_mutable()
        if len(alpha) != rates.rows:
            raise ModelError(f"alpha has {len(alpha)} entries, but T has {rates.rows} rows")
        exits = []
        for i in range(rates.rows):
            excess, closes = row_excess(rates.row(i), self.T)
            if closes:
                rates[i, i] -= excess
            elif sign_of(excess) == 1:
                raise ModelError(f"row {i} of T must not sum to more than 0, but sums to {excess}")
            else:
                exits.append(i)
        if trapped := set(range(rates.rows)) - reachable(rates.T, exits):
            raise ModelError(f"T never ends from phase {min(trapped)}: some row it leads to must sum below 0")
        self._store(alpha=alpha, T=rates.as_immutable())

    @property
    def is_rational(self) -> bool:
        return True

    @property
    def structure(self) -> Structure:
        return Structure(sp.Max(*(-rate for rate in self.T.diagonal())))

    def phase_type(self) -> PhaseForm | None:
        return sp.Matrix([self.alpha]), self.T.as_mutable()

    def _resolvent(self, ring: Ring, s: Element, column: sp.MatrixBase) -> Element:
        """alpha (s - T)**-1 column. All entries are functions of s, so they commute even if s is a matrix."""
        convert, size = ring.ground.convert, self.T.rows
        rows = [
            {j: ring.lift(-convert(x)) for j, x in enumerate([*self.T.row(i), -column[i]]) if x != 0}
            for i in range(size)
        ]
        weight = {i: ring.lift(convert(p)) for i, p in enumerate(self.alpha) if p != 0}
        for k, row in enumerate(rows):
            pivot = 1 / (s + row.pop(k, ring.zero))
            for other in [*rows[k + 1 :], weight]:
                if k in other:
                    factor = other.pop(k) * pivot
                    for j, x in row.items():
                        other[j] = other.get(j, ring.zero) - factor * x
        return -weight[size]

    def _lst(self, ring: Ring, s: Element) -> Element:
        return self._resolvent(ring, s, -self.T * sp.ones(self.T.rows, 1))

    def _survival(self, ring: Ring, s: Element) -> Element:
        return self._resolvent(ring, s, sp.ones(self.T.rows, 1))

    def moment_in(self, ring: Ring, k: int) -> Element:
        row, times = Matrix.convert(ring, sp.Matrix([self.alpha])), Matrix.convert(ring, -self.T).inverse()
        for _ in range(k):
            row = row * times
        return row.total() * factorial(k) if k else ring.one

    def _moment(self, k: int) -> sp.Expr:
        return exactly(lambda ring: [self.moment_in(ring, k)], not self.unknowns)[0]
