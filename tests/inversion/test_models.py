"""The models with deterministic and uniform service, where no Markov chain can serve as the truth."""

from dataclasses import replace

import pytest
import sympy as sp

import qlsym as ql
from qlsym.arithmetic.evaluation import evaluate
from qlsym.inversion import invert
from tests.support import assert_digits

R = sp.Rational
MD1 = ql.Queue(ql.Poisson(0.8), ql.Deterministic(1))


@pytest.mark.parametrize(
    "queue",
    [
        ql.Queue(
            ql.Poisson(0.4, ql.Batch({1: 0.5, 2: 0.5})), {1: ql.Uniform(0, 1), 3: ql.Deterministic(1)}, 4
        ),
        ql.TwoPhaseQueue(ql.Poisson(0.8), ql.Deterministic(1), ql.Exponential(2), threshold=1),
    ],
)
def test_combs_and_terms_agree(queue):
    period, time = queue.busy_period(), R(5, 2)
    # A delay that is never reached, and fits no grid, rules the combs out.
    structure = replace(period.structure, delays=(*period.structure.delays, sp.pi))

    def by_terms(ring):
        return invert(ring, lambda r, s: [period.lst_in(r, s) / s], [time], structure)[0]

    assert_digits(period.cdf(time, digits=12), evaluate(by_terms, digits=14)[0], 12)


def test_the_length_while_departures_are_certain():
    # Two of the first customers have left by 2.74, and no third can before 3.
    queue = ql.Queue(ql.Poisson(0.7), ql.Uniform(1, 1.37))
    assert_digits(queue.length(t=3, start=2).mean(digits=8), R(21, 10), 8)


@pytest.mark.parametrize("z", [R(1, 3) + sp.I / 5, 3])
def test_the_pgf_during_the_first_service(z):
    assert_digits(MD1.length(t=0.5, start=1).pgf(z, digits=12), z * sp.exp(R(2, 5) * (z - 1)), 12)


def test_a_sum_of_uniform_laws_vanishes_outside_its_support():
    law = ql.Uniform(0, 1) + ql.Uniform(0, 2) + ql.Deterministic(1)
    assert_digits(law.pdf([1, 1.5, 2, 4], digits=12), [0, R(1, 4), R(1, 2), 0], 12)


def test_the_virtual_wait_at_a_time_has_moments():
    wait = MD1.virtual_wait(t=0.5, start=1)
    assert_digits(wait.mean(digits=10), R(1, 2) + R(2, 5), 10)
