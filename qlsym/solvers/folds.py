"""Jumps upwards, followed down again by the matrix G, without subtraction and without G's inverse."""

from __future__ import annotations

from functools import cached_property

from qlsym.arithmetic.matrices import Matrix
from qlsym.laws.arrivals import Markovian
from qlsym.laws.duration import Law
from qlsym.solvers.kernel import Kernel
from qlsym.solvers.uniformization import Powers


class Folds:
    """For jumps with the generating function A(z), the series B(z) = (A(z) - A(G)) / (z - G).

    Its coefficient h is the sum of A[k] G**(k - h - 1) over k > h: the phases in which a jump past h comes
    back to h + 1. These are the matrices of Ramaswami's recursion. ``series`` is the kernel at z = 0, and
    ``at_root`` the one at a stochastic G.
    """

    def __init__(self, series: Kernel, at_root: Kernel) -> None:
        self.series, self.at_root = series, at_root
        self._known: dict[Law, Matrix] = {}

    @cached_property
    def batches(self) -> Matrix:
        """B(z) for the rates of the batches."""
        arrivals, root, ring = self.series.arrivals, self.at_root.z, self.series.ring
        assert isinstance(arrivals, Markovian)
        fold, folds = root * 0, []
        for size in range(max(arrivals.by_size), 0, -1):
            fold = fold * root
            if size in arrivals.by_size:
                fold = fold + Matrix.convert(root.ring, arrivals.by_size[size])
            folds.append(fold.rows)
        entries = (zip(*rows, strict=True) for rows in zip(*folds[::-1], strict=True))
        return Matrix(ring, ([ring.polynomial(entry, self.series.z) for entry in row] for row in entries))

    def during(self, law: Law) -> Matrix:
        """B(z) for the arrivals in a service: a corner of its transform at a block triangular matrix."""
        if law not in self._known:
            ring, size = self.series.ring, self.series.arrivals.phases
            above = zip(self.series.exponent.rows, (-self.batches).rows, strict=True)
            below = ([ring.zero] * size + row for row in self.at_root.exponent.lifted(ring).rows)
            block = Matrix(ring, [*(left + right for left, right in above), *below])
            powers = Powers(limit="one") if law.is_heavy else Powers(2, self.batches / self.series.rate(law))
            value = self.series.function_of(law, law.lst_in, block, powers)
            self._known[law] = Matrix(ring, (row[size:] for row in value.rows[:size]))
        return self._known[law]

    def by_height(self, law: Law | None, top: int) -> list[Matrix]:
        """A(G) and the first ``top`` coefficients of B, for a service or else for the batches."""
        ring = self.at_root.ring
        if law is None:
            whole, series = self.at_root.arrivals.batches_in(ring, self.at_root.z), self.batches
        else:
            whole, series = self.at_root.during(law), self.during(law)
        return [whole, *(series.map(lambda x, h=h: x[h], ring) for h in range(top))]  # type: ignore[misc]
