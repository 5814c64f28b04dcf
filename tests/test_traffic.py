"""Traffic expansions, against series of known formulas and against the models near the limits."""

import pytest
import sympy as sp
from sympy import Rational as R

import qlsym as ql
from qlsym import Deterministic, Exponential, Poisson, Queue, heavy_traffic, light_traffic

lam, mu, p, rho, epsilon = sp.symbols("lambda mu p rho epsilon", positive=True)
B = ql.General("B")
b1, b2 = B.moment([1, 2])


def same(series, truth):
    return sp.simplify(series.removeO() - truth) == 0


def test_m_m_1_to_high_order():
    length = Queue(Poisson(lam), Exponential(mu)).length()
    assert light_traffic(length.var, 30) == sum(k * rho**k for k in range(31)) + sp.O(rho**31)
    assert same(heavy_traffic(length.moment, 5, k=2), (1 - epsilon) * (2 - epsilon) / epsilon**2)
    assert heavy_traffic(length.var, -2) == epsilon**-2 + sp.O(1 / epsilon)


def test_general_service():
    wait = Queue(Poisson(lam), B).wait()
    assert same(light_traffic(wait.mean, 3), b2 / (2 * b1) * (rho + rho**2 + rho**3))
    assert same(heavy_traffic(wait.moment, -2, k=2), 2 * (b2 / (2 * b1 * epsilon)) ** 2)  # Kingman
    loss = Queue(Poisson(lam), B, capacity=2).loss_probability  # 1 - 1/(B(lambda) + rho)
    assert same(light_traffic(loss, 2), b2 * rho**2 / (2 * b1**2))


def test_chains_and_other_parameters():
    law = ql.gallery.bernoulli_feedback(lam, Exponential(mu), p).stationary()
    assert same(heavy_traffic(law.mean, 3), 1 / epsilon - 1)
    assert same(light_traffic(law.mean, 2, parameter=lam), sum((lam / (mu - mu * p)) ** k for k in (1, 2)))
    assert same(light_traffic(lam / (mu - lam), 2, parameter="lambda"), lam / mu + lam**2 / mu**2)
    assert same(heavy_traffic(ql.gallery.geo_g_1(p, 2).stationary().mean, -1, parameter=p), 1 / (4 * epsilon))


@pytest.mark.parametrize(
    ("queue", "per_load", "order"),
    [
        (lambda rate: Queue(Poisson(rate), {1: Exponential(2), 3: Deterministic(1)}), 1, 3),
        (lambda rate: ql.BulkServiceQueue(Poisson(rate), Deterministic(1), 3), 3, 1),
        (lambda rate: Queue(ql.MMPP([[-rate, rate], [rate, -rate]], [2 * rate, 0]), Exponential(1), 2), 1, 3),
    ],
    ids=["threshold", "bulk", "MMPP"],
)
def test_the_series_meet_the_models(queue, per_load, order):
    small, mean = R(1, 10**6), queue(R(1, 2)).length().mean
    light = light_traffic(mean, 4).removeO().subs(rho, small)
    assert abs(light - queue(per_load * small).length().mean(digits=40)) < 100 * small**5
    heavy = heavy_traffic(mean, order, digits=50).removeO()
    wide, narrow = (
        heavy.subs(epsilon, gap) - queue(per_load * (1 - gap)).length().mean(digits=50)
        for gap in (small, small / 10)
    )
    assert float(wide / narrow) == pytest.approx(10 ** (order + 1), rel=0.01)  # what is left is the next term


@pytest.mark.parametrize(("shape", "odd"), [(R(5, 2), rho ** R(5, 2)), (3, sp.log(rho))])
def test_heavy_tails_bring_roots_and_logarithms(shape, odd):
    def loss(rate):
        return Queue(Poisson(rate), ql.Lomax(shape, shape - 1), capacity=2).loss_probability

    series, small = light_traffic(loss(1), 3).removeO(), R(1, 10**8)
    assert series.has(odd)
    assert abs(series.subs(rho, small).evalf(40) - loss(small)(digits=40)) < 100 * small ** R(7, 2)


def test_an_infinite_moment_stays_infinite():
    assert light_traffic(Queue(Poisson(1), ql.Lomax(2.5, 1)).wait().var, 2) is sp.oo


def test_bad_requests():
    length = Queue(Poisson(lam), Exponential(mu)).length()
    for call, message in (
        (lambda: light_traffic(length.mean(), 2), "without the brackets"),
        (lambda: light_traffic(length, 2), "without the brackets"),
        (lambda: light_traffic(length.moment, 2), "such as k=2"),
        (lambda: light_traffic(length.mean, 2.5), "whole number"),
        (lambda: heavy_traffic(length.mean, 2, parameter=mu), "must be linear in mu"),
        (lambda: heavy_traffic(length.mean, 2, parameter="nu"), "the symbols are: lambda, mu"),
    ):
        with pytest.raises(ql.ModelError, match=message):
            call()
    with pytest.raises(ql.NotSupported, match="needs a formula"):
        light_traffic(length.model.length(t=1).mean, 2)
