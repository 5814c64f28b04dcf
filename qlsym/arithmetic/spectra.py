"""Functions of a matrix of balls through its eigenvalues."""

from __future__ import annotations

import random
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from flint import acb, acb_mat, arb

from qlsym.arithmetic.balls import Balls
from qlsym.arithmetic.matrices import Matrix
from qlsym.arithmetic.rings import Element, Ring
from qlsym.arithmetic.series import SeriesRing

SHORT_SERIES = 16
"""Eigenvalues have branch points that a function of the matrix has not, so long series of them lose bits."""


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
        """``singular`` says that 0 is an eigenvalue, and makes it exact. ``seed`` picks the splitting."""
        ring, entries = matrix.ring, acb_mat(matrix.rows)
        assert isinstance(ring, Balls)
        size, scale = entries.nrows(), largest(entries.entries())
        noise = largest([x.rad() for x in entries.entries()]).max(scale * ring.epsilon).upper()
        values, left, right = entries.eig(left=True, right=True, nonstop=True)
        blur = largest([x.rad() for x in (right * left).entries()])
        is_perturbed = noise.is_finite() and not blur**3 < (noise / scale) ** 2
        if is_perturbed:
            ring.estimated("the splitting of a multiple eigenvalue")
            ring, draw = ring.with_prec(5 * ring.prec), random.Random(seed)
            # Dominant on the diagonal, so that no eigenvalue is pushed into the left half-plane.
            push = [[size * (i == j) * 2 - draw.random() for j in range(size)] for i in range(size)]
            with ring.active():
                moved = (entries.mid() + acb_mat(push) * (noise * seed)).mid()
                values, right = moved.eig(right=True, algorithm="approx")
                values, right = [x.mid() for x in values], right.mid()
                left = right.solve(diagonal([acb(1)] * size), nonstop=True, algorithm="approx").mid()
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


def by_perturbation(
    function: Callable[[Ring, Element], Element], matrix: Matrix, singular: bool
) -> Matrix | None:
    """A function of a matrix of short series, through the series of its eigenvalues and eigenvectors.

    None if the series are long, or if the constant term has a multiple eigenvalue.
    """
    ring, entries = matrix.ring, [x for row in matrix.rows for x in row]
    if not isinstance(ring, SeriesRing) or not isinstance(ring.base, Balls) or ring.order > SHORT_SERIES:
        return None
    base, size, order = ring.base, len(matrix.rows), min(ring.order, *(x.order for x in entries))
    if order < 1 or any(x.start < 0 for x in entries):
        return None
    spectrum = Spectrum.of(matrix.map(lambda x: x[0], base), singular)
    if spectrum.is_perturbed:
        return None
    left, right, first = spectrum.left, spectrum.right, spectrum.values
    terms = [left * acb_mat(size, size, [x[k] for x in entries]) * right for k in range(order)]
    vectors, values = [diagonal([acb(1)] * size)], [diagonal(first)]
    for k in range(1, order):
        rest = sum((terms[j] * vectors[k - j] - vectors[k - j] * values[j] for j in range(1, k)), terms[k])
        values.append(diagonal([rest[i, i] for i in range(size)]))
        turns = [
            0 if i == j else rest[i, j] / (first[j] - first[i]) for i in range(size) for j in range(size)
        ]
        vectors.append(acb_mat(size, size, turns))
    wider = ring if base.scalar is acb else SeriesRing(base.complex, ring.order)
    images = [function(wider, wider.series([x[i, i] for x in values], 0, order)) for i in range(size)]
    order = min(order, *(x.order for x in images))
    scaled = [diagonal([x[k] for x in images]) for k in range(order)]
    found: list[acb_mat] = []
    for k in range(order):
        earlier = (vectors[j] * scaled[k - j] - found[k - j] * vectors[j] for j in range(1, k + 1))
        found.append(sum(earlier, scaled[k]))
    found = [right * term * left for term in found]
    return Matrix(
        ring,
        (
            [ring.series([base.narrow(x[i, j]) for x in found], 0, order) for j in range(size)]
            for i in range(size)
        ),
    )
