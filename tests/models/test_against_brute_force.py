"""Every quantity, on seeded random models, against a chain that shares no formula with the solvers."""

import functools

import pytest
import sympy as sp

import qlsym as ql
from qlsym.verification.brute_force import BruteForce
from tests.support import assert_digits, random_model

D = 9
FINITE = [(seed, "finite", kind) for kind in ("single", "batch", "map", "bmap") for seed in range(4)]
ONE_BY_ONE = [
    (seed, model, kind)
    for model in ("infinite", "two-phase")
    for kind in ("single", "batch")
    for seed in (range(4) if kind == "single" else (0, 3))
]
BULK = [(seed, "bulk", kind) for kind in ("single", "batch") for seed in range(3)]
COMPLEX = sp.Rational(2, 3) + sp.I / 2


def models(cases):
    return pytest.mark.parametrize("q", [random_model(*case) for case in cases], ids=[str(c) for c in cases])


@functools.cache
def brute_force(q):
    """The loads are so low that a queue without capacity can be cut at 48 without harm to D digits."""
    return BruteForce(q, level=None if getattr(q, "capacity", None) else 48)


def compare(q, *questions):
    chain = brute_force(q)
    for question in questions:
        assert_digits(question(q, D), question(chain, D + 2), D)


def top(q):
    return min(getattr(q, "capacity", None) or 3, 3)


@models(FINITE + ONE_BY_ONE + BULK)
def test_steady_state(q):
    for at in ("time", "departure", "arrival"):
        compare(
            q,
            lambda m, d, at=at: m.length(at).pmf(range(9), digits=d),
            lambda m, d, at=at: m.length(at).moment(3, digits=d),
            lambda m, d, at=at: m.length(at).pgf(COMPLEX, digits=d),
        )
    compare(q, lambda m, d: m.throughput(digits=d))
    if getattr(q, "capacity", None):
        compare(q, lambda m, d: m.loss_probability(digits=d))


@models(FINITE + ONE_BY_ONE + BULK)
def test_busy_period_and_transforms(q):
    compare(
        q,
        lambda m, d: m.busy_period().mean(digits=d),
        lambda m, d: m.busy_period().moment(2, digits=d),
        lambda m, d: m.busy_period(start=top(q)).lst(COMPLEX, digits=d),
        lambda m, d: m.busy_period().served().pmf(4, digits=d),
        lambda m, d: m.busy_period(start=top(q)).served().moment(2, digits=d),
        lambda m, d: m.length_transform("1/3", COMPLEX, start=top(q), digits=d),
        lambda m, d: m.length_transform(COMPLEX, "1/2", start=0, digits=d),
    )


@models(FINITE + ONE_BY_ONE)
def test_waits(q):
    for wait in (
        lambda m: m.virtual_wait(),
        lambda m: m.wait(),
        lambda m: m.sojourn(),
        lambda m: m.wait(customer="first"),
        lambda m: m.sojourn(customer="first"),
    ):
        compare(
            q,
            lambda m, d, wait=wait: wait(m).lst("7/11", digits=d),
            lambda m, d, wait=wait: wait(m).moment(2, digits=d),
        )
    compare(q, lambda m, d: m.wait().mean(digits=d), lambda m, d: m.sojourn().mean(digits=d))


@models((FINITE + ONE_BY_ONE + BULK)[3::5])
def test_time_domain(q):
    compare(
        q,
        lambda m, d: m.length(t="3/2", start=top(q)).pmf([0, 1, 4], digits=d),
        lambda m, d: m.length(t=2, start=0).var(digits=d),
        lambda m, d: m.busy_period().sf(2, digits=d),
        lambda m, d: m.busy_period(start=top(q)).length_pmf(1, 2, digits=d),
    )


@models((FINITE + ONE_BY_ONE)[2::5])
def test_waits_in_time(q):
    compare(
        q,
        lambda m, d: m.sojourn().sf(3, digits=d),
        lambda m, d: m.virtual_wait(t=0, start=top(q)).lst("1/3", digits=d),
        lambda m, d: m.virtual_wait(t="3/2", start=top(q)).lst("1/3", digits=d),
        lambda m, d: m.virtual_wait(t=2, start=0).mean(digits=d),
    )


def test_the_law_of_the_virtual_wait_at_a_time():
    q = ql.Queue(ql.Poisson(0.5), {1: ql.Exponential(1), 2: ql.Exponential(2)})
    found = q.virtual_wait(t=1, start=2).cdf(1, digits=5)
    assert_digits(found, BruteForce(q).virtual_wait(t=1, start=2).cdf(1, digits=8), 5)


@models([(3, "infinite", "batch"), (3, "finite", "batch"), (1, "bulk", "single")])
def test_the_chain_at_departures(q):
    chain = brute_force(q)
    for i, j in [(0, 0), (0, 2), (1, 1), (2, 1), (1, 2), (2, 0)]:
        passage, truth = q.passage_time(i, j), chain.passage_time(i, j)
        assert_digits(passage.lst(COMPLEX, digits=D), truth.lst(COMPLEX, digits=D + 2), D)
        assert_digits(passage.mean(digits=D), truth.mean(digits=D + 2), D)
        assert_digits(
            q.renewal_transform(i, j, "1/2", digits=D), chain.renewal_transform(i, j, "1/2", digits=D + 2), D
        )
        stepped = q.length(at="departure", steps=3, start=i)
        assert_digits(stepped.pmf(j, digits=D), chain.transition(i, j, steps=3, digits=D + 2), D)
    by_terms = sum(p / sp.Integer(10) ** n for n, p in enumerate(stepped.pmf(range(D + 4), digits=D + 4)))
    assert_digits(stepped.pgf(0.1, digits=D), by_terms, D)


@models([(3, "finite", "batch"), (2, "finite", "map"), (3, "infinite", "batch"), (2, "two-phase", "batch")])
def test_exact_and_certified_results_are_the_same_numbers(q):
    chain = brute_force(q)
    for question in (
        lambda m: m.length().var,
        lambda m: m.length("departure").mean,
        lambda m: m.busy_period().var,
        lambda m: m.wait().var,
    ):
        exact, ball = question(q)(), question(q)(digits=30, certified=True)
        assert exact.is_Rational
        assert_digits(exact, question(chain)(digits=D + 2), D)
        assert ball.rel_accuracy_bits() > 100
        assert (ball * int(exact.q)).contains(int(exact.p))


def test_many_phases():
    """From seven phases on, products go by blocks."""
    generator = [
        [-(i + 1) if j == i else i + 1 if j == (i + 1) % 7 else 0 for j in range(7)] for i in range(7)
    ]
    q = ql.Queue(ql.MMPP(generator, [1, 0, 2, 0.5, 3, 1, 0.2]), {1: ql.Exponential(1), 3: ql.Erlang(2, 3)}, 5)
    compare(
        q,
        lambda m, d: m.length("arrival").pmf(range(6), digits=d),
        lambda m, d: m.length_transform("1/3", COMPLEX, start=5, digits=d),
    )
