"""Functions of a matrix of balls through its eigenvalues."""

from __future__ import annotations

import random
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from flint import acb, acb_mat, arb

from qlsym.arithmetic.balls import Balls
from qlsym.arithmetic.matrices import Matrix
from qlsym.arithmetic.rings import Element, Ring


def largest(entries: Sequence[Element]) -> arb:
    """An upper bound on the moduli; NaN if one of them is."""
    bound = arb(0)
    for x in entries:
        bound = bound.max(abs(x).upper())
    return bound


@dataclass(frozen=True)
class Spectrum:
    """``right * diag(values) * left``, to be worked with in ``ring``.

    Eigenvalues that cannot be told apart are split by a perturbation as small as the matrix's own
    radii. ``ring`` then has the extra precision that the nearly parallel eigenvectors use up.
    """

    ring: Balls
    values: list[acb]
    left: acb_mat
    right: acb_mat
    is_perturbed: bool

    @classmethod
    def of(cls, matrix: Matrix, singular: bool = False, seed: int = 1) -> Spectrum:
        """``singular`` says that 0 is an eigenvalue, which is then made exact."""
        ring, entries = matrix.ring, acb_mat(matrix.rows)
        assert isinstance(ring, Balls)
        size, scale = entries.nrows(), largest(entries.entries())
        noise = largest([x.rad() for x in entries.entries()]).max(scale * ring.epsilon).upper()
        values, left, right = entries.eig(left=True, right=True, nonstop=True)
        blur = largest([x.rad() for x in (right * left).entries()])
        is_perturbed = noise.is_finite() and not blur**3 < (noise / scale) ** 2
        if is_perturbed:
            ring.estimated("the splitting of a multiple eigenvalue")
            ring, draw = ring.with_prec(4 * ring.prec), random.Random(seed)
            # Dominant on the diagonal, so that no eigenvalue is pushed into the left half-plane.
            push = [[size * (i == j) * 2 - draw.random() for j in range(size)] for i in range(size)]
            with ring.active():
                moved = (entries.mid() + acb_mat(push) * (noise * seed)).mid()
                values, left, right = moved.eig(left=True, right=True, nonstop=True)
        if singular and all(x.is_finite() for x in values):
            values[min(range(size), key=lambda i: abs(values[i]).mid())] = acb(0)
        return cls(ring.complex, values, left, right, is_perturbed)

    def combined(self, images: Sequence[acb]) -> acb_mat:
        """The matrix with the same eigenvectors and these eigenvalues."""
        return self.right * diagonal(images) * self.left

    def apply(self, function: Callable[[Ring, Element], Element]) -> acb_mat:
        with self.ring.active():
            return self.combined([function(self.ring, x) if x.is_finite() else x for x in self.values])


def diagonal(entries: Sequence[acb]) -> acb_mat:
    matrix = acb_mat(len(entries), len(entries))
    for i, x in enumerate(entries):
        matrix[i, i] = x
    return matrix


def matrix_in(ring: Balls, matrix: acb_mat) -> Matrix:
    """A complex matrix that the caller knows to be real if the ring is."""
    return Matrix(ring, (matrix.real if ring.scalar is arb else matrix).tolist())


def by_eigenvalues(function: Callable[[Ring, Element], Element], matrix: Matrix, singular: bool) -> Matrix:
    """A function of a matrix. Where eigenvalues had to be split, a second splitting estimates the error."""
    ring, spectrum = matrix.ring, Spectrum.of(matrix, singular)
    assert isinstance(ring, Balls)
    value = spectrum.apply(function)
    if spectrum.is_perturbed:
        other = Spectrum.of(matrix, singular, seed=3).apply(function)
        error = arb(0, 64 * largest((value - other).entries()) + largest(value.entries()) * ring.epsilon)
        value = acb_mat([[x + acb(error, error) for x in row] for row in value.tolist()])
    return Matrix(ring, ([ring.narrow(x) for x in row] for row in value.tolist()))
