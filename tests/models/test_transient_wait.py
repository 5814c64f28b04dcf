"""The distribution of the virtual wait at a time t, where the laws have delays."""

import random
from math import exp, sqrt

import numpy as np
import pytest
import sympy as sp

import qlsym as ql
from tests.support import assert_digits

R = sp.Rational
RATE, HALF, TINY = R(4, 5), R(1, 2), R(1, 10**12)
D, U, ARRIVALS = ql.Deterministic, ql.Uniform, ql.Poisson(RATE)
MD1 = ql.Queue(ARRIVALS, D(1))


def poisson(k, mean):
    return sp.exp(-mean) * mean**k / sp.factorial(k)


def test_deterministic_service_agrees_with_the_length_one_service_earlier():
    # With x = k + r, the work left at t is at most x if few enough were waiting at t + r - 1, or came since.
    t, batch = R(9, 4), ql.Batch({1: HALF, 2: HALF})
    q = ql.Queue(ql.Poisson(RATE, batch), D(1))
    waits, expected = [R(3, 4) - TINY, R(3, 4), 1, R(4, 3)], []
    for x in waits:
        k, r = divmod(sp.S(x), 1)
        present = q.length(t=t + r - 1, start=2).cdf([1, 2], digits=22)
        none, one = poisson(0, RATE * (1 - r)), poisson(1, RATE * (1 - r)) / 2
        expected.append(present[0] * none if k == 0 else present[1] * none + present[0] * one)
    assert_digits(q.virtual_wait(t=t, start=2).cdf(waits, digits=20), expected, 20)


@pytest.mark.parametrize("t", [HALF, sp.sqrt(2) / 2])
def test_during_the_first_service_there_are_atoms_only(t):
    wait, chances = MD1.virtual_wait(t=t, start=1), [poisson(k, RATE * t) for k in range(3)]
    times, weights = zip(*wait.atoms(3), strict=True)
    assert times == (1 - t, 2 - t, 3 - t)
    assert_digits(list(weights), chances, 15)
    assert_digits(wait.cdf([1 - t - TINY, 1 - t, 2 - t - TINY]), [0, chances[0], chances[0]], 15)
    assert wait.pdf([1 - t, 1]) == [0, 0]
    assert_digits(wait.quantile([0.1, 0.85], digits=20), [1 - t, 2 - t], 20)


def test_an_empty_start_leaves_gaps_between_whole_batches():
    # The first pair came at u = x + t - 2, and no other.
    wait = ql.Queue(ql.Poisson(RATE, 2), D(1)).virtual_wait(t=HALF, start=0)
    density, idle = RATE * sp.exp(-RATE / 2), sp.exp(-RATE / 2)
    assert_digits(
        wait.pdf([0, R(3, 4), R(3, 2) - TINY, R(3, 2), 2 - TINY, 2]), [0, 0, 0, density, density, 0], 15
    )
    assert_digits(wait.quantile(0.8), R(3, 2) + (R(4, 5) - idle) / density, 15)


def test_uniform_service_keeps_its_digits_where_the_support_begins():
    # Three services of at least 1 each, and no arrival: a corner of a cube of side 1/4.
    wait = ql.Queue(ARRIVALS, U(1, R(5, 4))).virtual_wait(t=R(3, 2), start=3)
    alone, near = poisson(0, RATE * R(3, 2)), R(1, 100)
    assert_digits(wait.cdf([R(3, 2), R(3, 2) + near], digits=10), [0, alone * (4 * near) ** 3 / 6], 10)
    assert_digits(wait.pdf([R(3, 2), 2, R(9, 4), R(5, 2)], digits=10), [0, 2 * alone, 0, 0], 10)


def test_a_first_service_leaves_a_gap_though_the_later_ones_may_be_short():
    wait = ql.TwoPhaseQueue(ARRIVALS, D(1), ql.Exponential(2), 0).virtual_wait(t=R(1, 8), start=0)
    assert_digits(wait.pdf([HALF, R(7, 8)], digits=8), [0, RATE * sp.exp(-RATE / 8)], 8)


def test_a_full_queue_ends_the_support():
    wait = ql.Queue(ARRIVALS, D(1), capacity=3).virtual_wait(t=HALF, start=1)
    full = 1 - poisson(0, RATE / 2) - poisson(1, RATE / 2)
    assert_digits(wait.sf([R(5, 2) - TINY, R(5, 2)]), [full, 0], 15)


def test_a_law_that_never_starts_leaves_the_support_bounded():
    q = ql.Queue(ARRIVALS, {1: D(1), 2: ql.Exponential(1)}, capacity=2)
    assert_digits(q.virtual_wait(t=HALF, start=1).sf([1, 2]), [1 - poisson(0, RATE / 2), 0], 15)


def test_a_far_tail_keeps_its_digits():
    tail = 1 - sum(poisson(k, RATE / 2) for k in range(15))
    assert_digits(MD1.virtual_wait(t=HALF, start=1).sf(15, digits=6), tail, 6)


BATCHES = ql.Poisson(0.7, ql.Batch({1: HALF, 3: HALF}))
MODULATED = ql.MMPP([[-1, 1], [2, -2]], [0.5, 2])


@pytest.mark.parametrize(
    ("q", "start"),
    [
        (ql.Queue(ql.Poisson(0.6, ql.Geometric(0.7)), {1: D(HALF), 2: D(1)}), 0),
        (ql.Queue(MODULATED, {1: D(HALF), 2: D(1)}, capacity=3), 1),
        (ql.TwoPhaseQueue(BATCHES, D(HALF), D(1), 2), 2),
    ],
)
def test_the_cdf_has_the_transform_that_another_recursion_gives(q, start):
    wait, s, end = q.virtual_wait(t=1, start=start), 6, 4
    nodes, weights = np.polynomial.legendre.leggauss(8)
    waits = np.concatenate([(cell + (1 + nodes) / 2) / 2 for cell in range(2 * end)])
    cdf = np.array(wait.cdf(waits, digits=11), float)
    transform = s / 4 * np.tile(weights, 2 * end) @ (cdf * np.exp(-s * waits)) + exp(-s * end)
    assert transform == pytest.approx(float(wait.lst(s, digits=11)), abs=1e-11)


def simulated(rng, t):
    """The virtual wait of the two-phase queue below, from one customer."""
    now, present, slow, arrival, last = 0.0, 1, True, rng.expovariate(1), None
    served, arrived = 0, 1
    while True:
        if not present:
            if arrival > t:
                return 0.0
            now, present, arrived, slow = arrival, 1, arrived + 1, True
            arrival += rng.expovariate(1)
        now += 1 if slow else rng.uniform(0.5, 1)
        while arrival < now:
            last = arrived if last is None and arrival > t else last
            present, arrived, arrival = present + 1, arrived + 1, arrival + rng.expovariate(1)
        last = arrived if last is None and now > t else last
        present, served = present - 1, served + 1
        slow = slow and present <= 1
        if served == last:
            return now - t


def test_a_two_phase_queue_agrees_with_a_simulation():
    rng, runs, waits = random.Random(1), 20_000, [0.3, 0.75, 1.6]
    samples = np.array([simulated(rng, 1.25) for _ in range(runs)])
    wait = ql.TwoPhaseQueue(ql.Poisson(1), D(1), U(HALF, 1), 1).virtual_wait(t=1.25, start=1)
    for x, value in zip(waits, wait.cdf(waits, digits=6), strict=True):
        assert np.mean(samples <= x) == pytest.approx(float(value), abs=2 / sqrt(runs))


@pytest.mark.parametrize(
    ("other", "t", "error", "reason"),
    [
        (ql.Lomax(3, 1), 2, ql.AccuracyError, "heavy-tailed"),
        (ql.Gamma(0.5, 1), 2, ql.AccuracyError, "not analytic"),
        (ql.Exponential(1000), 2, ql.TooLarge, "products"),
        (D(2), 10_000, ql.TooLarge, "kinks"),
    ],
)
def test_what_is_out_of_reach_is_refused(other, t, error, reason):
    with pytest.raises(error, match=reason):
        ql.Queue(ARRIVALS, {1: D(1), 2: other}).virtual_wait(t=t, start=1).cdf(1)


def test_the_cdf_is_not_certified():
    with pytest.raises(ql.AccuracyError, match="no rigorous route"):
        MD1.virtual_wait(t=1).cdf(1, digits=10, certified=True)
