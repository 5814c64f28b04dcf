"""Markovian arrivals without a capacity, against the brute-force chain, long finite queues and formulas."""

import mpmath
import pytest
import sympy as sp
from flint import ctx

import qlsym as ql
from qlsym.solvers import matrix_g
from tests.support import assert_digits

BURSTS = ql.BMAP([[-1.3, 0.3], [0.2, -0.7]], {1: [[0.6, 0.1], [0.1, 0.2]], 3: [[0.2, 0.1], [0.05, 0.15]]})
SWITCHED = ql.MMPP([[-1, 1], [1, -1]], [0.5, 1.5])
STAGES = ql.MAP([[-3, 3, 0], [0, -3, 3], [0, 0, -3]], [[0, 0, 0], [0, 0, 0], [3, 0, 0]])
DISGUISED = ql.MMPP([[-2, 1, 1], [1, -2, 1], [1, 1, -2]], [0.5, 0.5, 0.5])
"""Poisson arrivals, with a double eigenvalue in every matrix."""

QUANTITIES = {
    "moment": lambda q, d: q.length().moment(3, digits=d),
    "arrival": lambda q, d: q.length(at="arrival").pmf([0, 2, 9], digits=d),
    "departure": lambda q, d: q.length(at="departure").var(digits=d),
    "pgf": lambda q, d: q.length(at="departure").pgf(0.5 + 0.5j, digits=d),
    "wait": lambda q, d: q.wait().mean(digits=d),
    "busy moment": lambda q, d: q.busy_period().moment(3, digits=d),
    "busy transform": lambda q, d: q.busy_period(2, 1).lst(1 + 2j, digits=d),
    "served": lambda q, d: q.busy_period().served().pmf(5, digits=d),
    "served variance": lambda q, d: q.busy_period(3).served().var(digits=d),
    "length transform": lambda q, d: q.length_transform(0.3, 0.5 + 1j, start=4, phase=0, digits=d),
}


@pytest.mark.parametrize("name", QUANTITIES)
@pytest.mark.parametrize("arrivals", [BURSTS, STAGES], ids=["batches", "defective"])
def test_against_the_chain(arrivals, name):
    q = ql.Queue(arrivals, {1: ql.Erlang(2, 3), 3: ql.Exponential(12)})
    assert_digits(QUANTITIES[name](q, 15), QUANTITIES[name](ql.BruteForce(q), 17), 15)


def test_in_time_against_the_chain():
    q = ql.Queue(BURSTS, {1: ql.Exponential(2), 2: ql.Exponential(9)})
    for ask in (
        lambda m: m.length(t=1, start=3).pmf(2, digits=8),
        lambda m: m.busy_period().cdf(1, digits=8),
    ):
        assert_digits(ask(q), ask(ql.BruteForce(q)), 8)


def test_laws_without_phases_against_a_long_finite_queue():
    service = {1: ql.Uniform(0, 0.5), 2: ql.Gamma(0.5, 4), 3: ql.Deterministic(0.05)}
    q, long = ql.Queue(BURSTS, service), ql.Queue(BURSTS, service, capacity=70)
    for name in ("moment", "arrival", "departure", "pgf"):
        assert_digits(QUANTITIES[name](q, 12), QUANTITIES[name](long, 14), 12)
    assert_digits(q.length().pgf(1.1, digits=12), long.length().pgf(1.1, digits=14), 12)


def test_deterministic_service_counts_departures_exactly():
    # Two departures by time 2.5, whatever arrives, and arrivals at the mean rate 1.
    assert_digits(ql.Queue(SWITCHED, ql.Deterministic(1)).length(t=2.5, start=2).mean(digits=8), 2.5, 8)


def test_far_tail_and_certificate_against_the_renewal_formula():
    # E3/M/1: an arrival finds a geometric number, whose ratio solves x = (3 / (5 - 2 x))**3.
    seen = ql.Queue(STAGES, ql.Exponential(2)).length(at="arrival")
    with mpmath.workdps(50):
        ratio = mpmath.findroot(lambda x: x - (3 / (5 - 2 * x)) ** 3, 0.3)
        assert_digits(seen.pmf(400, digits=30), sp.Float((1 - ratio) * ratio**400, 50), 30)
        mean = mpmath.nstr(ratio / (1 - ratio), 50)
    ball = seen.mean(digits=20, certified=True)
    with ctx.workprec(200):
        assert ball.overlaps(type(ball)(mean, "1e-45"))
    assert ball.rel_accuracy_bits() > 66


def test_near_saturation():
    gap = sp.Rational(1, 10**30)
    length = ql.Queue(SWITCHED, ql.Deterministic(1 - gap)).length()
    assert_digits(length.pmf(0, digits=20), gap, 20)
    # The heavy-traffic limit: half the arrivals' index of dispersion, which is 5/4, over the gap.
    assert_digits(length.mean(digits=20), sp.Rational(5, 8) / gap, 20)
    assert length.mean(digits=20, certified=True).rel_accuracy_bits() > 66


def test_singular_g():
    # The service's transform vanishes at an eigenvalue of -C, so that G has the eigenvalue 0.
    hidden = sp.Matrix(4, 4, lambda i, j: 4 * int(j == (i + 1) % 4)) - 9 * sp.eye(4) / 2
    cycle, point = ql.MAP(hidden, sp.eye(4) / 2), sp.Rational(9, 2) + 4 * sp.I
    parts = [ql.Erlang(k, 8) for k in (1, 7, 14)]
    values = [sp.expand(part.lst(point)) for part in parts]
    weights = sp.Matrix([[*map(sp.re, values)], [*map(sp.im, values)]]).nullspace()[0]
    law = ql.Mixture(list(weights / sum(weights)), parts)
    assert sp.expand(law.lst(point)) == 0
    q, poisson = (ql.Queue(a, {1: ql.Exponential(1), 3: law}) for a in (cycle, ql.Poisson(0.5)))
    assert_digits(q.length().pmf(3, digits=10), poisson.length().pmf(3, digits=12), 10)


@pytest.mark.parametrize("name", ["moment", "busy moment", "pgf"])
def test_multiple_eigenvalues(name):
    service = ql.Deterministic(1)
    found, expected = (QUANTITIES[name](ql.Queue(a, service), 10) for a in (DISGUISED, ql.Poisson(0.5)))
    assert_digits(found, expected, 10)


def test_newton_converges_quadratically(monkeypatch):
    steps, original = [], matrix_g._Tangent.newton_step
    monkeypatch.setattr(matrix_g._Tangent, "newton_step", lambda self: steps.append(1) or original(self))
    ql.Queue(BURSTS, ql.Exponential(3)).length().pmf(0, digits=500)
    assert 5 < len(steps) < 16


def test_unstable_and_critical():
    unstable = ql.Queue(SWITCHED, {1: ql.Exponential(3), 3: ql.Exponential(0.5)})
    with pytest.raises(ql.UnstableError, match="load is 2"):
        unstable.length()
    period = unstable.busy_period(2, 0)
    assert period.mean() is sp.oo
    assert_digits(period.end_probability(), ql.BruteForce(unstable).busy_period(2, 0).lst("1e-14"), 11)
    critical = ql.Queue(SWITCHED, ql.Exponential(1)).busy_period()
    assert (critical.end_probability(), critical.mean()) == (1, sp.oo)


def test_the_number_served_beyond_the_unit_circle():
    q = ql.Queue(SWITCHED, ql.Exponential(8))
    served = q.busy_period().served()
    assert_digits(served.pgf(1.2), ql.BruteForce(q).busy_period().served().pgf(1.2, digits=17), 15)
    scalar = ql.Queue(ql.Poisson(1), ql.Erlang(2, 4)).busy_period().served()
    for count, z in ((served, 3), (served, 30), (scalar, 30)):
        with pytest.raises(ql.AccuracyError, match="diverges"):
            count.pgf(z, digits=5)


def test_one_phase_is_poisson():
    single, poisson = ql.BMAP([[-3]], {1: [[2]], 4: [[1]]}), ql.Poisson(3, {1: "2/3", 4: "1/3"})
    for build in (
        lambda a: ql.Queue(a, ql.General("B")),
        lambda a: ql.TwoPhaseQueue(a, ql.Exponential(2), ql.Exponential(9), 2),
    ):
        assert build(single).wait().mean() == build(poisson).wait().mean()


def test_symbols_have_no_closed_form():
    with pytest.raises(ql.NoClosedForm, match="give values to mu"):
        ql.Queue(SWITCHED, ql.Exponential("mu")).length().mean()
