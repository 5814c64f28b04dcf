"""A matrix of polynomials of balls as the list of its coefficients, which FLINT multiplies as matrices.

With many phases that replaces m**3 steps of Python by one.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce
from operator import add
from typing import Any

from qlsym.arithmetic.balls import Balls

BLOCKS_FROM = 7
"""The number of phases from which the conversion pays."""


def to_blocks(ring: Balls, polys: Sequence[Sequence[Any]]) -> list[Any]:
    entries = [poly.coeffs() for row in polys for poly in row]
    length = max(map(len, entries))
    padded = (entry + [ring.zero] * (length - len(entry)) for entry in entries)
    return [ring.matrix_type(len(polys), len(polys[0]), block) for block in zip(*padded, strict=True)]


def block_product(
    ring: Balls, left: Sequence[Sequence[Any]], right: Sequence[Sequence[Any]], length: int
) -> list[list[Any]]:
    """The first ``length`` terms of the product of two matrices of polynomials."""
    a, b, width = to_blocks(ring, left), to_blocks(ring, right), len(right[0])
    blocks = [
        reduce(add, (a[i] * b[k - i] for i in range(max(0, k + 1 - len(b)), min(k + 1, len(a))))).entries()
        for k in range(min(length, len(a) + len(b) - 1) if a and b else 0)
    ]
    return [
        [ring.poly([block[i * width + j] for block in blocks]) for j in range(width)]
        for i in range(len(left))
    ]
