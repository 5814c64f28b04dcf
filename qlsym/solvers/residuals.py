"""The rest of the service in progress, jointly with the number present and the arrivals still to come.

Let f_r(x) be the density of finding r present and a remaining time x, and U = s - C - D(y). The
supplementary-variable equation for H_r, the integral of f_r(x) exp(-U x), is

    H_r (U + C - tau) = (departures from r) - (starts at r) S_r(U) - sum over k of H_(r-k) D_k,

where tau discounts the time of observation. It gives the levels one after another, and in each the
coefficients of y, the marker of the later arrivals. With m phases, C and D_k act on the phase at the
observation, and U on the phase at the end of the service, so H_r is held as an m by m**2 matrix.
"""

from __future__ import annotations

from collections.abc import Mapping
from functools import lru_cache

import sympy as sp

from qlsym.arithmetic.laurent import Series
from qlsym.arithmetic.matrices import Matrix
from qlsym.arithmetic.rings import Element, Ring
from qlsym.arithmetic.series import SeriesRing
from qlsym.errors import TooLarge
from qlsym.laws.arrivals import Arrivals
from qlsym.laws.duration import Law
from qlsym.solvers.flow import Flow
from qlsym.solvers.kernel import Clock, Kernel

MOST_PHASES = 6


def coefficients(series: Matrix, count: int) -> list[Matrix]:
    """The first coefficients of a matrix of series."""
    assert isinstance(series.ring, SeriesRing)
    return [series.map(lambda x, k=k: x[k], series.ring.base) for k in range(count)]  # type: ignore[misc]


def batch_rates(arrivals: Arrivals, ring: Ring, count: int) -> dict[int, Matrix]:
    """The matrices D_k that are not zero, for k below ``count``."""
    series = SeriesRing(ring, count + 1)
    found = enumerate(coefficients(arrivals.batches_in(series, series.variable), count))
    return {k: rates for k, rates in found if not all(ring.is_zero(x) for row in rates.rows for x in row)}


def _kron(a: Matrix, b: Matrix) -> Matrix:
    ring = a.ring if a.ring.depth > b.ring.depth else b.ring
    return Matrix(ring, ([x * y for x in left for y in right] for left in a.rows for right in b.rows))


def observed(residual: Matrix, jump: Matrix) -> Matrix:
    """The row over the final phases, if the phase moves by ``jump`` at the moment of observation."""
    if len(jump.rows) == 1:
        return residual * jump
    size, moved = len(jump.rows), (jump * residual).rows
    ends = ([moved[i][i * size + j] for i in range(size)] for j in range(size))
    return Matrix(residual.ring, [[sum(terms[1:], terms[0]) for terms in ends]])


@lru_cache(maxsize=16)
def _resolvent(arrivals: Arrivals, count_later: bool) -> tuple[list[sp.Matrix], list[sp.Expr]]:
    """Adjugate and determinant of x + C (x) I - I (x) C, as polynomials in x, highest power first.

    They are exact, so the pole at x = 0 is too. Unless later arrivals are counted, the second C is C + D.
    """
    size = arrivals.phases
    if size > MOST_PHASES:
        raise TooLarge(
            f"a wait's distribution is limited to {MOST_PHASES} phases; its mean has no such limit"
        )
    hidden, rates = arrivals.matrices(1)
    later = hidden if count_later else hidden + rates[1]
    shift = sp.kronecker_product(sp.eye(size), later) - sp.kronecker_product(hidden, sp.eye(size))
    determinant, adjugate = sp.Matrix(shift).charpoly(sp.Dummy()).all_coeffs(), [sp.eye(size * size)]
    for c in determinant[1:-1]:
        adjugate.append((shift * adjugate[-1] + c * adjugate[0]).expand())
    return adjugate, determinant


def _inverse(arrivals: Arrivals, ring: Ring, x: Element, count_later: bool) -> Matrix:
    adjugate, determinant = _resolvent(arrivals, count_later)
    total = Matrix.convert(ring, adjugate[0])
    for term in adjugate[1:]:
        total = total * x + Matrix.convert(ring.ground, term)
    return total * (1 / ring.polynomial([ring.ground.convert(c) for c in determinant[::-1]], x))


def _boundary_events(flow: Flow, levels: int) -> tuple[list[list[tuple[Matrix, Law]]], list[Matrix]]:
    """For 1 to ``levels`` present: the boundary services that start, and the rate at which they end."""
    kernel, ring = flow.series_kernel(levels + 1), flow.clock.ring
    started: list[list[tuple[Matrix, Law]]] = [[] for _ in range(levels)]
    ended = (flow.end * 0).lifted(kernel.ring)
    for waiting, law, _ in flow.streams(kernel):
        ended = ended + waiting * kernel.during(law)
        for here, count in zip(started, coefficients(waiting, levels), strict=True):
            if not all(ring.is_zero(x) for x in count.rows[0]):
                here.append((count, law))
    return started, coefficients(ended, levels)


def residuals(flow: Flow, clock: Clock, levels: int, width: int | None) -> list[list[Matrix]]:
    """H_1 to H_levels for the boundary services: ``width`` coefficients in y each, or the value at y = 1."""
    ring, arrivals, given = clock.ring, flow.rules.arrivals, clock.ring
    if width and isinstance(ring, SeriesRing) and flow.clock.s is None and ring.vanishes(clock.s):
        # Every level and every coefficient divides by s once more.
        ring = ring.with_order(ring.order + levels + width)
        clock = Clock(ring, ring.resized(clock.s))
    future = Kernel.at_zero(arrivals, clock, width + 1) if width else Kernel(arrivals, clock, ring, ring.one)
    during = {
        law: coefficients(future.during(law), width) if width else [future.during(law)]
        for law in flow.rules.laws
    }
    inverse = _inverse(
        arrivals, ring, clock.s if flow.clock.s is None else clock.s - flow.clock.s, bool(width)
    )
    same = Matrix.identity(ring.real, arrivals.phases)
    rates = batch_rates(arrivals, ring.real, max(levels, width or 0))
    before = {k: _kron(rate, same) for k, rate in rates.items()}
    after = {k: _kron(same, rate) for k, rate in rates.items()}
    found: list[list[Matrix]] = []
    for started, ended in zip(*_memoised_events(flow, levels), strict=True):
        level: list[Matrix] = []
        for j in range(width or 1):
            total = _kron(ended * (0 if j else 1), same).lifted(ring)
            for count, law in started:
                total = total - _kron(count, during[law][j])
            total = _plus(total, [-lower[j] for lower in found[-max(rates, default=1) :]], before)
            level.append((_plus(total, level, after) * inverse).map(lambda x: ring.abridge(ring.analytic(x))))
        found.append(level)
    if ring is given or not isinstance(given, SeriesRing):
        return found
    return [
        [h.map(lambda x: Series(given, x.poly, x.start, x.order), given) for h in level] for level in found
    ]


def _memoised_events(flow: Flow, levels: int) -> tuple[list[list[tuple[Matrix, Law]]], list[Matrix]]:
    return flow.clock.ring.memo((flow, levels), lambda: _boundary_events(flow, levels))


def _plus(total: Matrix, earlier: list[Matrix], rates: Mapping[int, Matrix]) -> Matrix:
    """``total`` plus the convolution of the rates with the terms so far."""
    for k, rate in rates.items():
        if k <= len(earlier):
            total = total + earlier[-k] * rate
    return total
