"""Visits to the levels 1, 2, ... of a chain that comes down one level at a time, until it reaches 0.

Levels are eliminated from the bottom up, so that only one row is held at a time: the work is quadratic
in the number of levels, and the memory linear. A row is a matrix over the phases whose entries are
polynomials, with one coefficient for each level that it leads to.
"""

from __future__ import annotations

from collections.abc import Callable
from itertools import zip_longest
from typing import Any

from qlsym.arithmetic.balls import Balls
from qlsym.arithmetic.blocks import BLOCKS_FROM, to_blocks
from qlsym.arithmetic.matrices import Matrix
from qlsym.arithmetic.polynomials import ListPoly
from qlsym.arithmetic.rings import Rationals, Ring
from qlsym.progress import track

PolyRow = list[list[Any]]


class Jumps:
    """The law of a jump upwards, from its series in z, as rows that are cut off at some height.

    What jumps further is folded into the last coefficient: it stays there if it is stopped by a
    capacity, and is otherwise multiplied by G for each level that it must come down again. ``whole``
    is the generating function at G, and ``undo`` the inverse of G, or None for the identity. Without
    ``whole``, what jumps further leaves the chain.
    """

    def __init__(
        self, ring: Ring, series: Matrix, length: int, whole: Matrix | None, undo: Matrix | None
    ) -> None:
        self.ring, self.undo = ring, undo
        self.polys = [[x.as_poly(length) for x in row] for row in series.rows]
        self.folds = None if whole is None else [whole]

    def up_to(self, height: int) -> PolyRow:
        if self.folds is None:
            return [[p.truncate(height + 1) for p in row] for row in self.polys]
        while len(self.folds) <= height:
            beyond = self.folds[-1] - coefficient(self.ring, self.polys, len(self.folds) - 1)
            if self.undo is not None:
                beyond = (beyond * self.undo).map(self.ring.analytic)
            self.folds.append(beyond.map(self.ring.abridge))
        return [
            [
                p.truncate(height) + self.ring.poly([x]).left_shift(height)
                for p, x in zip(polys, folded, strict=True)
            ]
            for polys, folded in zip(self.polys, self.folds[height].rows, strict=True)
        ]


def coefficient(ring: Ring, row: PolyRow, index: int) -> Matrix:
    return Matrix(ring, ([p[index] for p in polys] for polys in row))


class _Polynomials:
    """The operations of the elimination on rows that are matrices of polynomials."""

    def __init__(self, ring: Ring) -> None:
        self.ring = ring

    def held(self, row: PolyRow) -> Any:
        return row

    def first(self, row: Any) -> Matrix:
        return coefficient(self.ring, row, 0)

    def advanced(self, own: Any, factor: Matrix | None = None, passed: Any = ()) -> Any:
        """``own`` without its first coefficient, plus ``factor`` times ``passed``."""
        ring, result = self.ring, [[p.right_shift(1) for p in polys] for polys in own]
        for target, weights in zip(result, factor.rows if factor else [], strict=False):
            for weight, polys in zip(weights, passed, strict=True):
                if not ring.is_zero(weight):
                    target[:] = [a + b * weight for a, b in zip(target, polys, strict=True)]
        if isinstance(ring, Rationals):
            ring.weigh(result[0][0], 8 * len(result) ** 3)
        elif ring.is_exact and isinstance(result[0][0], ListPoly):
            return [[ring.poly([*map(ring.abridge, p.coeffs())]) for p in polys] for polys in result]
        return result


class _Blocks(_Polynomials):
    """The same on lists of FLINT's matrices, for many phases. A list ends with a zero, and is never empty."""

    ring: Balls

    def held(self, row: PolyRow) -> Any:
        return [*to_blocks(self.ring, row), self.ring.matrix_type(len(row), len(row[0]))]

    def first(self, row: Any) -> Matrix:
        return Matrix(self.ring, row[0].tolist())

    def advanced(self, own: Any, factor: Matrix | None = None, passed: Any = ()) -> Any:
        weight = None if factor is None else self.ring.matrix_type(factor.rows)
        pairs = zip_longest(own[1:-1], (weight * block for block in passed[:-1]), fillvalue=own[-1])
        return [*(a + b for a, b in pairs), own[-1]]


def visits(
    ring: Ring, top: int, row: Callable[[int], PolyRow], source: PolyRow
) -> tuple[list[Matrix], Matrix]:
    """The weighted visits to the levels 1 to ``top``, and the weighted arrival at level 0.

    ``row(n)`` leads from level n to the levels n - 1, n, ..., and ``source`` to the levels 0, 1, ....
    """
    rows = _Blocks(ring) if isinstance(ring, Balls) and len(source[0]) >= BLOCKS_FROM else _Polynomials(ring)
    source = rows.held(source)
    end, source = rows.first(source), rows.advanced(source)
    entering: list[Matrix] = []
    falling: list[Matrix] = []
    staying: list[Matrix] = []
    rising: Any = ()
    for level in track(range(1, top + 1), "levels"):
        own = rows.held(row(level))
        falling.append(rows.first(own))
        censored = rows.advanced(own, falling[-1] * staying[-1] if staying else None, rising)
        staying.append((1 - rows.first(censored)).inverse().map(ring.abridge))
        entering.append(rows.first(source))
        rising = rows.advanced(censored)
        source = rows.advanced(source, entering[-1] * staying[-1], rising)
    found: list[Matrix] = []
    for index in reversed(range(top)):
        inflow = entering[index] + found[-1] * falling[index + 1] if found else entering[index]
        found.append((inflow * staying[index]).map(ring.abridge))
    return found[::-1], end + found[-1] * falling[0] if found else end
