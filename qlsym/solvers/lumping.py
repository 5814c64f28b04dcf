"""Residues of generating functions whose coefficients fall too slowly to be cut off.

Modulo the polynomial of the roots in the unit disc, z**n vanishes geometrically at all roots but the one
at 1. So the terms from some n on can be lumped into one, which has their value at that root.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from math import gcd

from flint import arb

from qlsym.arithmetic.balls import ground_balls, size_of
from qlsym.arithmetic.rings import Element, Ring
from qlsym.arithmetic.roots import Function, InnerFactor, Truncation, inner_factor, lift_root
from qlsym.arithmetic.series import SeriesRing, expand
from qlsym.errors import TooLarge
from qlsym.solvers.uniformization import MARGIN, resolved

MOST_TERMS = 1 << 14


class Lumping:
    """The ``factor`` of z**degree - step(z) in the unit disc, and series that are long enough for it."""

    def __init__(
        self, ring: Ring, step: Function, parameters: Sequence[Element], degree: int, first_is_one: bool
    ) -> None:
        def plain_step(inner: Ring, z: Element) -> Element:
            return step(inner, z, parameters)

        ring.estimated("the truncation of a heavy tail")
        self.ring, self.root, self.error = ring, ring.one if first_is_one else None, arb(0)
        if first_is_one and isinstance(ring, SeriesRing):
            self.root = lift_root(ring, step, parameters, ring.base.one, degree)
        self.length = degree * -(-64 // degree)
        while self.length <= MOST_TERMS:
            series = self.series(plain_step)
            spread = self._spread(series, inner_factor(ring, series, degree, False))
            if not resolved(spread) > ground_balls(ring).epsilon:
                self.error = (MARGIN * (spread + ground_balls(ring).epsilon)).upper()
                self.factor = inner_factor(ring, Truncation(series.poly, self.error), degree, False)
                return
            self.length *= 2
        raise TooLarge(
            f"bulk service with this heavy tail needs more than the limit of {MOST_TERMS:,} terms: "
            "ask for fewer digits or an earlier time"
        )

    def series(self, function: Callable[[Ring, Element], Element]) -> Truncation:
        ring, length = self.ring, self.length
        poly = expand(ring, function, 0, length).as_poly(length)
        if self.root is not None:
            rest = function(ring, self.root) - ring.polynomial(poly.coeffs(), self.root)
            poly = poly + ring.poly([rest / ring.power(self.root, length)]).left_shift(length)
        return Truncation(poly, self.error)

    def _spread(self, step: Truncation, factor: InnerFactor) -> arb:
        """How far the lumped powers are from being multiples of the first of them."""
        ring, change = self.ring, self.ring.poly([self.ring.one])
        if self.root is not None:
            # If batches and rooms share a divisor, all is a function of that power of z.
            used = (k for k, c in enumerate(step.poly.coeffs()) if not ring.is_zero(c))
            period = gcd(len(factor.entries), *used)
            change = change.left_shift(period) - ring.poly([ring.power(self.root, period)])
        rest = divmod(change.left_shift(self.length), factor.poly)[1]
        return sum((size_of(ring, c) for c in rest.coeffs()), arb(0))
