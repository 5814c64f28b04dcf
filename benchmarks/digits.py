"""Numerical work: by qlsym, and as a practised user of line-solver or mpmath would do it."""

import os
from itertools import accumulate
from typing import Any

import mpmath
import numpy as np
import sympy as sp
from flint import acb
from mpmath import mp, mpf

from benchmarks import models
from benchmarks.measure import Clock
from qlsym.arithmetic.balls import balls
from qlsym.solvers.kernel import Clock as Discount
from qlsym.solvers.transient import Occupancy, Start, renewed_flow

CAPACITY, COUNT, START = 200, 5000, 3
TIMES = [sp.Rational(1, 10) + sp.Rational(499 * k, 10 * 199) for k in range(200)]


def loss_by_qlsym(clock: Clock) -> list[Any]:
    with clock:
        return [models.mmpp_d_1(CAPACITY).loss_probability(digits=30)]


def loss_by_line_solver(clock: Clock) -> list[Any]:
    os.environ["LINE_SYMBOLIC_BACKEND"] = "sympy"  # so that it looks for no other back end
    from line_solver.api.qsys import qsys_mapg1k

    with clock:
        arrivals = np.diag(models.MMPP_RATES)
        hidden = np.array(models.MMPP_GENERATOR) - arrivals
        return [qsys_mapg1k(hidden, arrivals, {"type": "det", "d": 1}, CAPACITY)["lossProbability"]]


def probabilities_by_qlsym(clock: Clock) -> list[Any]:
    with clock:
        return models.section_6().length(at="departure").pmf(range(COUNT), digits=50)


def probabilities_by_recursion(clock: Clock) -> list[Any]:
    """Recursion (6.2) of Choi et al. (2001) with ``fdot``. All else takes linear time."""
    if mpmath.libmp.BACKEND != "gmpy":
        raise ImportError("mpmath runs without gmpy2, which would flatter qlsym")
    with clock, mp.workdps(56):
        top, p = len(models.BRANCHES), _as_typed(models.BATCH)
        # Tails are summed from the far end, where 1,000 more terms leave out less than the precision.
        rows = [None, *(_arrivals_in_service(law, COUNT + 1000) for law in models.BRANCHES)]
        sizes = [0, *(p * (1 - p) ** (i - 1) for i in range(1, top + 1))]
        large = list(accumulate(rows[top], lambda earlier, b: (1 - p) * earlier + b))
        starts = [(i, large if i == top else rows[i]) for i in range(1, top + 1)]
        rows[0] = [
            mp.fsum(sizes[i] * row[j - i + 1] for i, row in starts if i <= j + 1) for j in range(len(large))
        ]
        tails = [list(accumulate(row[::-1]))[::-1] for row in rows]

        found = [mpf(1)]
        for k in range(1, COUNT):
            low = mp.fsum(found[j] * tails[j][k - j + 1] for j in range(1, min(k, top)))
            high = mp.fdot(found[top:], tails[top][k - top + 1 : 1 : -1]) if k > top else 0
            found.append((tails[0][k] + low + high) / rows[min(k, top)][0])

        loads = [mp.fsum(tail[1:]) for tail in tails]
        excess = mp.fsum((sizes[i] + found[i]) * (loads[i] - loads[top]) for i in range(1, top))
        scale = (1 - loads[top]) / (1 / p + excess)  # (3.5)
        return [scale * value for value in found]


def _as_typed(number: float) -> Any:
    return mpf(str(number))


def _arrivals_in_service(branches: list[tuple[float, list[float]]], count: int) -> list[Any]:
    """A stage of rate mu multiplies their PGF by mu (1 - q z) / (mu + lambda - (mu q + lambda) z)."""
    rate, q = _as_typed(models.RATE), 1 - _as_typed(models.BATCH)
    parts = []
    for weight, stages in branches:
        series = [_as_typed(weight), *[mpf(0)] * (count - 1)]
        for mu in map(_as_typed, stages):
            gain, decay = mu / (mu + rate), (mu * q + rate) / (mu + rate)
            earlier = value = mpf(0)
            for k, term in enumerate(series):
                series[k] = value = gain * (term - q * earlier) + decay * value
                earlier = term
        parts.append(series)
    return [mp.fsum(terms) for terms in zip(*parts, strict=True)]


def curve_by_qlsym(clock: Clock) -> list[Any]:
    with clock:
        return models.section_6().length(t=TIMES, start=START).mean(digits=15)


def curve_by_invertlaplace(clock: Clock) -> list[Any]:
    """mpmath's default method, on the very function that qlsym inverts, without the public call's checks."""

    def transform(s: Any) -> Any:
        bits = mp.prec
        while True:
            bits += 64  # the transform cancels, and more so at large s
            with balls(bits, True, False).active() as ring:
                flow = renewed_flow(rules, Discount(ring, acb(mp.mpc(s))), Start(START))
                value = Occupancy(flow).binomial_moments(1)[1]
                if value.rel_accuracy_bits() >= mp.prec:
                    return mp.mpc(value.mid())

    with clock:
        rules = models.section_6().rules
        return [mpmath.invertlaplace(transform, mpf(t.p) / t.q) for t in TIMES]
