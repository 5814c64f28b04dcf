"""Generating functions reduced to what matters at the K roots in the unit disc.

A chain that steps down by up to K has K boundary unknowns, fixed by a numerator that must vanish at
those roots. As formulas, the K conditions are the values there. As numbers, they are the coefficients of
the remainder by the roots' polynomial, which are probabilities and care nothing for multiple roots.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

from qlsym.arithmetic.disc_roots import exact_roots
from qlsym.arithmetic.rings import Element, Ring
from qlsym.arithmetic.roots import Function, inner_factor, truncated
from qlsym.solvers.lumping import Lumping


class Residues:
    """Vectors of K numbers that stand for generating functions, modulo the roots of z**K = step(z).

    ``is_plain`` says that the step is a probability generating function, without parameters, and
    ``first_is_one`` that 1 is among the roots where the parameters' series are expanded.
    ``is_heavy`` says that some of the functions belong to a law with a heavy tail.
    """

    def __init__(
        self,
        ring: Ring,
        step: Function,
        parameters: Sequence[Element],
        degree: int,
        first_is_one: bool,
        is_heavy: bool = False,
    ) -> None:
        self.ring, self.degree, self.is_plain = ring, degree, not parameters
        if ring.is_exact:
            self.roots = exact_roots(ring, step, parameters, degree, first_is_one)
            self.one = [ring.one] * degree
            return
        self.one = [ring.one] + [ring.zero] * (degree - 1)
        if is_heavy:
            lumping = Lumping(ring, step, parameters, degree, first_is_one)
            self.factor, self._series = lumping.factor, lumping.series
        else:
            self._series = lambda function: truncated(ring, function, self.is_plain)
            series = self._series(lambda inner, z: step(inner, z, parameters))
            self.factor = inner_factor(ring, series, degree, self.is_plain and first_is_one)

    def of(self, function: Callable[[Ring, Element], Element]) -> list[Element]:
        """The residue of a generating function, whose coefficients are nonnegative if the step's are."""
        if self.ring.is_exact:
            return [function(self.ring, root) for root in self.roots]
        return self.factor.remainder(self._series(function))

    def shifted(self, residue: list[Element], power: int) -> list[Element]:
        """The residue of a function times ``z**power``."""
        ring = self.ring
        if ring.is_exact:
            return [x * ring.power(root, power) for x, root in zip(residue, self.roots, strict=True)]
        rest = divmod(ring.poly(residue).left_shift(power), self.factor.poly)[1]
        return [rest[j] for j in range(self.degree)]
