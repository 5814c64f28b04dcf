"""The chain against closed forms that owe nothing to it."""

import flint
import pytest
import sympy as sp
from sympy import Rational as R

import qlsym as ql

LAM, MU, S = R(2, 5), R(3, 2), R(3, 4) + sp.I / 3
RHO = LAM / MU
MM1 = ql.BruteForce(ql.Queue(ql.Poisson(LAM), ql.Exponential(MU)))
BUSY = (LAM + MU + S - sp.sqrt((LAM + MU + S) ** 2 - 4 * LAM * MU)) / (2 * LAM)
BURSTS = ql.MAP([["-23/10", "3/10"], ["1/5", "-7/10"]], [["9/5", "1/5"], ["1/10", "2/5"]])
BATCHES = ql.Poisson("39/100", batch=ql.Batch({1: "2/5", 2: "1/2", 4: "1/10"}))


def assert_digits(value, expected, digits=25):
    assert abs((value - expected).evalf(60)) <= abs(sp.N(expected, 60)) * R(10) ** (1 - digits)


@pytest.mark.parametrize(
    ("ask", "expected"),
    [
        (lambda q: q.length().mean, RHO / (1 - RHO)),
        (lambda q: q.length("departure").var, RHO / (1 - RHO) ** 2),
        (lambda q: lambda **d: q.length("arrival").pmf(90, **d), (1 - RHO) * RHO**90),
        (lambda q: lambda **d: q.length().sf(3, **d), RHO**4),
        (lambda q: lambda **d: q.length().factorial_moment(3, **d), 6 * (RHO / (1 - RHO)) ** 3),
        (lambda q: q.throughput, LAM),
        (lambda q: lambda **d: q.busy_period().lst(S, **d), BUSY),
        (lambda q: lambda **d: q.passage_time(5, 2).lst(S, **d), BUSY**3),
        (lambda q: lambda **d: q.renewal_transform(0, 0, S, **d), 1 / (1 - LAM / (LAM + S) * BUSY)),
        (lambda q: lambda **d: q.length_transform(0, S, start=2, **d), BUSY**2 / (S + LAM - LAM * BUSY)),
        (lambda q: lambda **d: q.transition(1, 2, S, **d), MU * LAM**2 / (LAM + MU + S) ** 3),
        (lambda q: lambda **d: q.busy_period().moment(2, **d), 2 / (MU**2 * (1 - RHO) ** 3)),
        (
            lambda q: lambda **d: q.busy_period().pdf(2, **d),
            sp.exp(-2 * (LAM + MU)) * sp.besseli(1, 4 * sp.sqrt(LAM * MU)) / (2 * sp.sqrt(RHO)),
        ),
        (lambda q: lambda **d: q.busy_period().served().pmf(4, **d), 5 * RHO**3 / (1 + RHO) ** 7),
        (lambda q: q.busy_period().served().var, RHO * (1 + RHO) / (1 - RHO) ** 3),
        (lambda q: lambda **d: q.wait().cdf(2, **d), 1 - RHO * sp.exp(2 * (LAM - MU))),
        (lambda q: lambda **d: q.sojourn().lst(S, **d), (MU - LAM) / (MU - LAM + S)),
        (lambda q: lambda **d: q.virtual_wait(t=0, start=3).lst(S, **d), (MU / (MU + S)) ** 3),
    ],
)
def test_mm1(ask, expected):
    assert_digits(ask(MM1)(digits=25), expected)


def test_a_finite_chain_is_exact():
    chain = ql.BruteForce(ql.Queue(ql.Poisson(3), ql.Exponential(2), capacity=5))
    weights = [R(3, 2) ** n for n in range(6)]
    assert chain.length().pmf(range(7)) == [w / sum(weights) for w in [*weights, 0]]
    assert chain.loss_probability() == weights[5] / sum(weights)
    assert chain.busy_period().mean() == sum(weights[:5]) / 2


def test_one_place_in_time_with_an_irrational_rate():
    rate = sp.sqrt(2)
    chain = ql.BruteForce(ql.Queue(ql.Poisson(rate), ql.Exponential(3), capacity=1))
    assert_digits(chain.length(t=2).pmf(1, digits=25), rate / (rate + 3) * (1 - sp.exp(-2 * (rate + 3))))
    assert_digits(chain.busy_period().length_pmf(1, 40, digits=25), sp.exp(-120))
    assert_digits(chain.busy_period().length_transform(1, S, digits=25), 1 / (S + 3))
    assert_digits(chain.loss_probability(), rate / (rate + 3), 15)


def test_pollaczek_khinchine_with_geometric_batches():
    chain = ql.BruteForce(ql.Queue(ql.Poisson("1/10", batch=ql.Geometric("9/10")), ql.Erlang(2, 4)))
    load, second = R(1, 18), R(3, 8)
    ahead = (R(1, 9) * second / 2 + load / 2 * R(1, 9)) / (1 - load)
    assert_digits(chain.wait("first").mean(digits=15), ahead, 15)
    assert_digits(chain.wait().mean(digits=15), ahead + R(1, 18), 15)


@pytest.mark.parametrize(
    ("model", "level"),
    [
        (ql.Queue(BATCHES, {1: ql.Erlang(2, 1), 3: ql.Exponential(2)}, capacity=6), None),
        (ql.Queue(ql.Poisson(1, batch=ql.Geometric("1/3")), ql.Erlang(2, 5), capacity=4), None),
        (ql.Queue(BURSTS, {1: ql.Erlang(2, 1), 3: ql.Exponential(2)}, capacity=5), None),
        (
            ql.Queue(
                ql.BMAP([[-3, 1], [1, -2]], {1: [[1, 0], [0, 1]], 7: [[0, 1], [0, 0]]}), ql.Erlang(2, 9), 4
            ),
            None,
        ),
        (ql.TwoPhaseQueue(BATCHES, ql.Erlang(2, 1), ql.Exponential(3), threshold=2), 8),
        (
            ql.BulkServiceQueue(
                BATCHES, {1: ql.Erlang(2, 3), 2: ql.Exponential(1)}, ql.Batch({1: 0.5, 3: 0.5})
            ),
            8,
        ),
    ],
)
def test_littles_law_and_the_balance_of_customers(model, level):
    chain = ql.BruteForce(model, level)
    assert chain.length().mean() == chain.throughput() * chain.sojourn().mean()
    assert chain.throughput() == model.arrivals.customer_rate * (1 - chain.loss_probability())
    cycles = chain.throughput() / chain.busy_period().served().mean()
    assert cycles * chain.busy_period().mean() == chain.length().sf(0)


def test_phases():
    chain = ql.BruteForce(ql.Queue(BURSTS, ql.Exponential(2), capacity=3))
    assert sum(chain.length().pmf(range(4), phase=0)) == R(3, 8)
    assert chain.length("arrival").pmf(3) == chain.loss_probability()
    assert chain.length(t=0, start=2, phase=1).pmf(2, phase=1) == 1


def test_a_start_keeps_every_room_that_is_not_filled():
    """With two present, rooms 2 and 3 both serve two."""
    room = ql.Batch({1: "1/5", 2: "3/10", 3: "1/2"})
    chain = ql.BruteForce(
        ql.BulkServiceQueue(ql.Poisson(1), {1: ql.Exponential(4), 2: ql.Exponential(3)}, room), 6
    )
    assert chain.transition(2, 0) == R(4, 5) * R(3, 4)


def test_an_unstable_queue():
    chain = ql.BruteForce(ql.Queue(ql.Poisson(5), ql.Exponential(1)))
    assert_digits(chain.busy_period().lst(0, digits=20), R(1, 5), 20)
    assert_digits(chain.busy_period().served().pgf(1, digits=20), R(1, 5), 20)
    assert chain.busy_period().mean() is sp.oo
    with pytest.raises(ql.UnstableError, match="load is 5"):
        chain.length()


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda: ql.BruteForce(ql.Exponential(1)), ql.NotSupported, "takes a Queue"),
        (lambda: ql.BruteForce(ql.Queue(ql.Poisson("lambda"), ql.Exponential(1))), ql.NoClosedForm, "lambda"),
        (
            lambda: ql.BruteForce(ql.Queue(ql.Poisson(0.5), ql.Deterministic(1))),
            ql.NotSupported,
            "phase-type",
        ),
        (lambda: ql.BruteForce(ql.Queue(ql.Poisson(0.5), ql.General("B"))), ql.NotSupported, "phase-type"),
        (
            lambda: ql.BruteForce(ql.Queue(ql.Poisson(1), ql.Exponential(1), 3), 5),
            ql.ModelError,
            "capacity 3",
        ),
        (lambda: ql.BruteForce(MM1.model, 4).length(t=1, start=5), ql.ModelError, "start"),
        (lambda: MM1.length(t=-1), ql.ModelError, "t must"),
        (lambda: MM1.length(t=1, phase=1), ql.ModelError, "phase"),
        (lambda: MM1.length(start=1), ql.ModelError, "give t"),
        (lambda: MM1.length("never"), ql.ModelError, "at must"),
        (lambda: MM1.wait("last"), ql.ModelError, "customer"),
        (lambda: MM1.length_transform(1, 0), ql.ModelError, "pole"),
        (lambda: MM1.length(t=10**6).mean(), ql.TooLarge, "smaller t"),
        (lambda: MM1.length().pmf(10**6), ql.TooLarge, "level"),
    ],
)
def test_bad_input(call, error, words):
    precision = flint.ctx.prec
    with pytest.raises(error, match=words):
        call()
    assert flint.ctx.prec == precision


def test_state_dependent_waits_against_reference_values():
    """The values come from another program's chain."""
    service = {1: ql.Erlang(2, "57/50"), 2: ql.HyperExponential(["1/4", "3/4"], ["49/100", "147/100"])}
    chain = ql.BruteForce(ql.Queue(BATCHES, service | {4: ql.Exponential("207/100")}))
    assert_digits(chain.virtual_wait().lst("4/5", digits=10), R("0.433240914091714943709"), 10)
    assert_digits(chain.wait().lst("4/5", digits=10), R("0.380744286076880359900"), 10)
    assert_digits(chain.length(t=4, start=3).pmf(5, digits=10), R("0.0661343744981473425599"), 10)
