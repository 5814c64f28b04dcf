"""Checks on matrices of transition rates, shared by phase-type laws and Markovian arrivals."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import sympy as sp

from qlsym.arithmetic.exact import is_rounding, sign_of, square_matrix
from qlsym.errors import ModelError, TooLarge

MOST_PHASES = 200


def rate_matrix(given: Any, name: str, *, with_diagonal: bool = False) -> sp.ImmutableMatrix:
    """A square matrix with no negative rate off its diagonal, nor, ``with_diagonal``, on it."""
    if hasattr(given, "__len__") and len(getattr(given, "tolist", lambda: given)()) > MOST_PHASES:
        raise TooLarge(f"{name} has more than the limit of {MOST_PHASES} phases; use a smaller model")
    matrix = square_matrix(given, name)
    for (i, j), rate in matrix.todok().items():
        if (with_diagonal or i != j) and sign_of(rate) == -1:
            raise ModelError(f"{name}[{i}][{j}] is a rate and must not be negative, but is {rate}")
    return matrix


def row_excess(row: Iterable[sp.Expr], given: Any) -> tuple[sp.Expr, bool]:
    """The sum of a row, and whether it is zero but for the rounding of the floats in ``given``."""
    terms = list(row)
    excess = sp.cancel(sp.Add(*terms))
    return excess, sign_of(excess) == 0 or is_rounding(excess, terms, given)


def reachable(matrix: sp.MatrixBase, starts: Iterable[int]) -> set[int]:
    """The phases that the nonzero entries of a matrix lead to from ``starts``."""
    found = set(starts)
    pending = list(found)
    while pending:
        i = pending.pop()
        fresh = [j for j in range(matrix.cols) if j not in found and matrix[i, j] != 0]
        found.update(fresh)
        pending += fresh
    return found
