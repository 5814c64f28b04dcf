"""Heavy tails in every model: finite moments are right, and the first infinite one is ``oo``."""

import pytest
import sympy as sp

import qlsym as ql
from tests.support import assert_digits

LOMAX = ql.Lomax(3.5, 2)
DISGUISED = ql.MMPP([[-0.2, 0.2], [0.1, -0.1]], [0.5, 0.5])


def test_pollaczek_khinchine():
    q = ql.Queue(ql.Poisson(1), ql.Lomax(2.5, 1))
    assert (q.wait().mean(), q.wait().var()) == (4, sp.oo)
    assert q.length().moment([1, 2]) == [sp.Rational(14, 3), sp.oo]
    assert q.busy_period().moment([1, 2, 3]) == [2, 72, sp.oo]


def test_a_capacity_makes_all_length_moments_finite():
    # With room for one, the system is full for the share load / (1 + load) of the time.
    assert ql.Queue(ql.Poisson(1), ql.Lomax(1.5, 1), capacity=1).length().moment(9) == sp.Rational(2, 3)
    assert 0 < ql.Queue(ql.Poisson(1), ql.Lomax(1.5, 1), capacity=5).length().moment(9, digits=9) < 5**9


def test_infinite_mean():
    q = ql.Queue(ql.Poisson(1), ql.Lomax(0.5, 1))
    with pytest.raises(ql.UnstableError):
        q.length()
    ends = q.busy_period().end_probability(digits=25)
    assert ends < 1
    assert_digits(ql.Lomax(0.5, 1).lst(1 - ends, digits=20), ends, 20)


@pytest.mark.parametrize("capacity", [None, 3])
@pytest.mark.parametrize(
    "ask",
    [
        lambda q: q.length().moment([1, 2, 3], digits=10),
        lambda q: q.length(at="departure").pmf([0, 2], digits=10),
        lambda q: [q.busy_period().moment(k, digits=10) for k in (2, 4)],
        lambda q: [q.busy_period(2).lst(0.01 + 1j, digits=10)],
        lambda q: q.sojourn().moment([2, 4] if q.capacity else [1], digits=10),
    ],
)
def test_phases_that_do_not_matter(ask, capacity):
    service = {1: ql.Exponential(1), 2: LOMAX}
    found, expected = (ask(ql.Queue(a, service, capacity)) for a in (DISGUISED, ql.Poisson(0.5)))
    assert [x is sp.oo for x in found] == [x is sp.oo for x in expected]
    assert_digits([x for x in found if x is not sp.oo], [x for x in expected if x is not sp.oo], 10)


def test_phases_that_matter():
    # The capacity is solved level by level, without G; a tail like n**-14 leaves it nothing to cut off.
    arrivals, law = ql.MMPP([[-1, 1], [2, -2]], [0.2, 2]), ql.Lomax(15, 1)
    q, long = ql.Queue(arrivals, law), ql.Queue(arrivals, law, capacity=40)
    assert_digits(q.length().var(digits=9), long.length().var(digits=11), 9)
    assert_digits(q.length(at="arrival").pmf(4, digits=9), long.length(at="arrival").pmf(4, digits=11), 9)


def test_bulk_service_against_its_roots():
    # With room 2, P(z) = A(z) (z - 1)(z - r) / (z**2 - A(z)) up to a factor, for the root r in (-1, 0).
    law, z = ql.Lomax(2.5, 1), sp.Symbol("z")
    during = law.lst(1 - z)
    root, half = sp.nsolve(z**2 - during, z, -0.6, prec=30), sp.S.Half
    expected = (during * (z - 1) * (z - root) / (z**2 - during)).subs(z, half) * (2 - law.mean()) / (1 - root)
    length = ql.BulkServiceQueue(ql.Poisson(1), law, 2).length(at="departure")
    assert_digits(length.pgf(half, digits=20), expected, 20)
    assert length.mean(digits=5) < length.var(digits=5) == sp.oo


def test_lumped_tails_against_the_chain(monkeypatch):
    # Lumping holds for any law, so a phase-type law that claims a heavy tail has a second opinion.
    monkeypatch.setattr(ql.HyperExponential, "is_heavy", True)
    slow = ql.HyperExponential([0.1, 0.9], [1, 11])
    q = ql.BulkServiceQueue(ql.Poisson(0.5), slow, ql.Batch({1: 0.5, 3: 0.5}))
    for ask in (lambda m: m.length().var(digits=10), lambda m: m.busy_period().moment(2, digits=10)):
        assert_digits(ask(q), ask(ql.BruteForce(q)), 10)


def test_bulk_service_of_pairs_is_service_of_singles():
    pairs = ql.BulkServiceQueue(ql.Poisson(0.5, 2), LOMAX, 2)
    singles = ql.Queue(ql.Poisson(0.5), LOMAX)
    assert_digits(pairs.length().var(digits=15), 4 * singles.length().var(), 15)
    assert_digits(pairs.busy_period().moment(3, digits=10), singles.busy_period().moment(3), 10)


@pytest.mark.parametrize("capacity", [None, 4])
def test_a_passage_upwards_has_the_moments_of_the_service(capacity):
    passage = ql.Queue(ql.Poisson(0.5), ql.Lomax(1.5, 0.5), capacity).passage_time(1, 3)
    assert passage.moment(2, digits=5) is sp.oo
    # Without a second moment, the slope of the transform is off by the square root of the step.
    step = sp.Rational(1, 10**30)
    assert_digits(passage.mean(digits=10), (1 - passage.lst(step, digits=45)) / step, 10)


def test_exceptional_first_service():
    first, q = ql.Lomax(1.5, 1), ql.TwoPhaseQueue(ql.Poisson(0.5), ql.Lomax(1.5, 1), LOMAX, 0)
    assert q.busy_period().mean() == first.mean() / (1 - LOMAX.mean() / 2)
    assert q.length().mean() is sp.oo


@pytest.mark.parametrize("law", [LOMAX, ql.LogNormal(-0.5, 0.5), ql.Weibull(2, 1)], ids=repr)
def test_wait_against_its_renewal_equation(law):
    # Just above 0, the wait's density is the arrival rate times the share of idle time.
    wait = ql.Queue(ql.Poisson(0.5), law).wait()
    assert_digits(wait.pdf("1e-9", digits=6), (1 - law.mean() / 2) / 2, 6)
