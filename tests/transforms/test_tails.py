"""Tails, against closed forms and against the far probabilities themselves."""

import mpmath
import pytest
import sympy as sp
from sympy import Rational as R

import qlsym as ql
from qlsym import Deterministic, Erlang, Exponential, Poisson, Queue

z, s = sp.symbols("z s")
lam, mu, a, n = sp.symbols("lambda mu a n", positive=True)


def test_m_m_1_in_symbols():
    queue = Queue(Poisson(lam), Exponential(mu))
    assert sp.simplify(queue.length().tail().sf(n) - (lam / mu) ** (n + 1)) == 0
    assert queue.sojourn().tail().sf(n) == sp.exp(n * (lam - mu))


def test_m_d_1_by_lamberts_function_and_to_many_digits():
    with mpmath.workdps(70):
        rate = mpmath.findroot(lambda x: 4 * mpmath.expm1(x) - 5 * x, 0.4)
        constant = 1 / (4 * mpmath.exp(rate) - 5)
        exact = Queue(Poisson(lam), Deterministic(a)).wait().tail()
        numeric = Queue(Poisson(0.8), Deterministic(1)).wait().tail()
        for name, truth in (("rate", rate), ("constant", constant)):
            formula = getattr(exact, name)().subs({lam: R(4, 5), a: 1})
            assert formula.has(sp.LambertW)
            assert abs(formula.evalf(65) - truth) < 1e-60
            assert abs(getattr(numeric, name)(digits=60) - truth) < 1e-60


def test_the_nearer_of_two_poles_in_symbols():
    law = ql.gallery.setup_time(lam, Exponential(mu), Exponential(a)).stationary()
    for values, rate in (({lam: 1, mu: 2, a: 3}, R(1, 2)), ({lam: 1, mu: 4, a: 1}, R(1, 2))):
        assert law.tail().rate().subs(values) == rate
        form, truth = law.tail().constant().subs(values) * rate**100, law.subs(values).sf(100)
        assert abs(form / truth - 1) < 1e-25


@pytest.mark.parametrize(
    ("law", "far"),
    [
        (Queue(Poisson(0.5), Erlang(2, 5)).length(), 60),
        (Queue(Poisson(0.1, ql.Geometric(0.3)), Deterministic(1)).length(at="departure"), 200),
        (Queue(Poisson(1), {1: Exponential(0.1), 2: Exponential(3)}).length(), 60),
        (Queue(Poisson(0.5), ql.Uniform(0, 2)).wait(), 12),
        (Queue(Poisson(1), {1: Exponential(4), 3: Erlang(2, 5)}).wait(), 25),
        (Queue(Poisson(1), Exponential(2), capacity=3).busy_period(), 20),
        (ql.BulkServiceQueue(Poisson(2), Deterministic(1), 3).length(), 60),
        (Queue(ql.MMPP([[-1, 1], [1, -1]], [1, 0.2]), Exponential(1)).length(), 100),
        (ql.from_lst(2 * sp.gamma(1 + s) / sp.gamma(3 + s), s), 25),
    ],
    ids=range(9),
)
def test_the_form_meets_the_far_probabilities(law, far):
    assert float(law.tail().sf(far, digits=10)) == pytest.approx(
        float(law.sf(far, digits=10)), rel=1e-8, abs=0
    )


def test_poles_of_tiny_weight():
    tail = ql.Mixture(["1e-90", "1 - 1e-90"], [Exponential(1), Exponential(2)]).tail()
    assert (tail.rate(), tail.constant()) == (1, R(1, 10**90))
    # Here the weight, near 1e-115, is what is left when the terms of the lower levels cancel.
    law = Queue(Poisson(1), {1: Exponential(10), 120: Exponential(1.1)}).length()
    assert law.tail().sf(400, digits=10) == law.sf(400, digits=10)


def test_multiple_poles():
    tail = ql.from_pgf(1 / (2 - z) ** 3, z).tail()  # P(X = n) ~ n**2 / 2**(n + 4)
    assert (tail.rate(), tail.constant(), tail.power()) == (R(1, 2), R(1, 16), 2)
    tail = (Erlang(3, 2) + Deterministic(1)).tail()
    assert (tail.rate(), tail.constant(), tail.power()) == (2, 2 * sp.exp(2), 2)
    law = Queue(Poisson(1), {1: Exponential(1), 2: Exponential(2)}).length()  # two poles meet
    assert law.tail().power() == 1
    assert law.tail().constant() == (law.sf(41) * 2**41 - law.sf(40) * 2**40)


def test_near_saturation():
    rate = Queue(Poisson("1 - 1e-30"), Deterministic(1)).wait().tail().rate(digits=20)
    assert rate == sp.Float("2e-30", 20)


@pytest.mark.parametrize(
    ("law", "reason"),
    [
        (Queue(Poisson(1), Exponential(2), capacity=5).length(), "ends at 5"),
        (ql.Uniform(0, 2), "ends at 2"),
        (Queue(Poisson(1), ql.Lomax(2.5, 1)).length(), "heavy"),
        (Queue(Poisson(0.1), ql.LogNormal(0, 1)).wait(), "heavy"),
        (Queue(Poisson(1), Exponential(4)).busy_period(), "near s = -1.0000., is not a pole"),
        (Queue(Poisson(0.01), ql.InverseGaussian(1, 1)).wait(), "near s = -0.50000., is not a pole"),
        (ql.from_pgf(sp.exp(z - 1), z), "falls faster"),
        (ql.from_pgf(1 / (2 - z**211), z), "period 211"),
        (ql.from_lst(sp.exp(-s) / (2 - sp.exp(-s)), s), "period 1"),
        (ql.from_lst(R(2, 3) * (1 / (1 + s) + (1 + s) / ((1 + s) ** 2 + 1)), s), "oscillates"),
    ],
    ids=range(10),
)
def test_other_tails_are_refused(law, reason):
    with pytest.raises(ql.NotSupported, match=reason):
        law.tail()


def test_what_has_no_formula_or_no_proof():
    with pytest.raises(ql.NoClosedForm, match="give values to B"):
        Queue(Poisson(lam), ql.General("B")).length().tail().rate()
    with pytest.raises(ql.AccuracyError, match="no rigorous route"):
        Exponential(1).tail().rate(digits=10, certified=True)
