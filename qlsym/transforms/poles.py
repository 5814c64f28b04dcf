"""Many coefficients of a rational generating function, from its poles.

Each pole adds a polynomial times a geometric sequence. All but the nearest soon fall below the working
precision and go into its radius, after which a coefficient costs one multiplication.
"""

from __future__ import annotations

from collections.abc import Callable
from math import comb
from typing import Any

import sympy as sp
from flint import acb, acb_poly, arb, fmpq_poly

from qlsym.arithmetic.balls import Balls
from qlsym.arithmetic.rings import Element, Ring
from qlsym.arithmetic.series import SeriesRing
from qlsym.arithmetic.symbols import Symbols
from qlsym.errors import NoClosedForm, TooLarge

HIGHEST_DEGREE = 80
Fraction = tuple[fmpq_poly, fmpq_poly]


def as_fraction(function: Callable[[Ring, Element], Element]) -> Fraction | None:
    """Numerator and denominator, if the function is rational over the rationals and of modest degree."""
    symbols = Symbols(share=0.05, names_roots=False, names=False)
    try:
        value = function(symbols, symbols.convert(sp.Dummy("z")))
    except (NoClosedForm, TooLarge):
        return None
    if value.variables() != [0] or not 0 < value.den.total_degree() <= HIGHEST_DEGREE:
        return None
    tables = [{int(powers[0]): c for powers, c in part.terms()} for part in value.parts()]
    above, below = (fmpq_poly([table.get(k, 0) for k in range(max(table) + 1)]) for table in tables)
    return above, below


def _principal_part(ring: Balls, fraction: Fraction, pole: acb, order: int) -> list[acb]:
    """The weights of (1 - z/pole)**-k, for k from 1 to ``order``."""
    series, moved = SeriesRing(ring.complex, order), acb_poly([pole, -pole])
    if order == 1:
        return [-acb_poly(fraction[0])(pole) / (pole * acb_poly(fraction[1].derivative())(pole))]
    above, below = (acb_poly(part)(moved) for part in fraction)
    quotient = series.series(above.coeffs()) / series.series(below.coeffs()[order:])
    return quotient.coefficients(order)[::-1]


def coefficients_by_poles(ring: Balls, fraction: Fraction, count: int) -> list[arb] | None:
    """The first ``count`` Taylor coefficients, or None unless one simple pole is nearest to 0."""
    whole, rest = divmod(fraction[0], fraction[1])
    roots: list[Any] = fraction[1].complex_roots()
    (nearest, order), *others = sorted(roots, key=lambda root: abs(root[0]).mid())
    if order > 1 or not nearest.imag.is_zero() or not all(abs(pole) > abs(nearest) for pole, _ in others):
        return None
    # Everything is measured in units of nearest**-n.
    (main,) = _principal_part(ring, (rest, fraction[1]), nearest, 1)
    near, error = [main.real], arb(0)
    for pole, order in others:
        if pole.imag < 0:
            continue
        weights, ratio = _principal_part(ring, (rest, fraction[1]), pole, order), nearest / pole
        copies, size, modulus = 2 if pole.imag > 0 else 1, sum(map(abs, weights), arb(0)), abs(ratio)
        needed = 16
        while needed < count:
            # From here on the pole's terms fall, and this bounds them all.
            bound = copies * size * comb(needed + order - 1, order - 1) * modulus**needed
            if bound < abs(main) * ring.epsilon and modulus * (needed + order) < needed + 1:
                error += bound
                break
            needed += needed // 4
        near += [main.real] * (min(needed, count) - len(near))
        # The real part of a geometric sequence, by doubling: repeated products would widen complex balls.
        powers = [acb(copies)]
        while len(powers) < min(needed, count):
            powers += (acb_poly(powers) * ratio ** len(powers)).coeffs()
        for n in range(min(needed, count)):
            weight = sum(w * comb(n + k, k) for k, w in enumerate(weights)) if order > 1 else weights[0]
            near[n] += (powers[n] * weight).real
    step, scale, noise, found = 1 / nearest.real, ring.one, arb(0, error.upper()), []
    far = main.real + noise
    for n in range(count):
        found.append((near[n] + noise if n < len(near) else far) * scale)
        scale = scale * step
    return [x + whole[n] for n, x in enumerate(found[: len(whole)])] + found[len(whole) :]
