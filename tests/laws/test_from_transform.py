"""Users' transforms, against the laws that they are known to belong to."""

import inspect
import pickle

import mpmath
import pytest
import sympy as sp
from sympy import Rational as R
from sympy import exp, oo, sqrt

import qlsym as ql

z, s, k = sp.symbols("z s k")
lam, mu, a = sp.symbols("lambda mu a", positive=True)
B, X = ql.General("B"), ql.GeneralBatch("X")


def close(value, truth, digits):
    return abs(value - sp.N(truth, digits + 10)) <= abs(sp.N(truth)) * R(1, 10 ** (digits - 1))


@pytest.mark.parametrize(
    ("lst", "moments"),
    [
        ((1 - exp(-s)) / s, [R(1, 2), R(1, 3), R(1, 4)]),
        (exp(-s) * sp.sinh(s) / s, [1, R(4, 3), 2]),
        (1 / sp.cosh(sqrt(2 * s)), [1, R(5, 3), R(61, 15)]),  # Brownian motion leaving (-1, 1)
        (exp(-sqrt(s)), [oo, oo, oo]),
        (exp(-(s ** (1 / sqrt(2)))), [oo, oo, oo]),
        (sp.log(1 + s) / s, [R(1, 2), R(2, 3), R(3, 2)]),  # a uniform times an exponential
        (R(5, 2) * exp(s) * sp.expint(R(7, 2), s), [R(2, 3), R(8, 3), oo]),  # Lomax, in three forms
        (3 * exp(s) * sp.expint(4, s), [R(1, 2), 1, oo]),
        (R(7, 3) * exp(s) * s ** R(7, 3) * sp.uppergamma(-R(7, 3), s), [R(3, 4), R(9, 2), oo]),
        (2 * s * sp.besselk(2, 2 * sqrt(s)), [1, oo, oo]),  # inverse gamma
        (2 * s ** R(7, 6) * sp.besselk(R(7, 3), 2 * sqrt(s)) / sp.gamma(R(7, 3)), [R(3, 4), R(9, 4), oo]),
        (exp(-s / 2) * sp.besseli(0, s / 2), [R(1, 2), R(3, 8), R(5, 16)]),  # arcsine
        (exp(s**2 / 2) * sp.erfc(s / sqrt(2)), [sqrt(2 / sp.pi), 1, 2 * sqrt(2 / sp.pi)]),  # half-normal
        (2 * sp.gamma(1 + s) / sp.gamma(3 + s), [R(3, 2), R(7, 2), R(45, 4)]),  # the larger of two
        ((mu / (mu + s)) ** a, [a / mu, a * (a + 1) / mu**2, a * (a + 1) * (a + 2) / mu**3]),
    ],
    ids=str,
)
def test_moments_of_a_duration(lst, moments):
    for found, truth in zip(ql.from_lst(lst, s).moment([1, 2, 3]), moments, strict=True):
        assert found == truth or sp.gammasimp(sp.simplify(found - truth)) == 0


@pytest.mark.parametrize(
    ("pgf", "mass", "mean"),
    [
        ((1 - z**6) / (6 * (1 - z)), lambda n: R(int(n < 6), 6), R(5, 2)),
        ((exp(z) - 1) / (z * (sp.E - 1)), lambda n: 1 / (sp.factorial(n + 1) * (sp.E - 1)), 1 / (sp.E - 1)),
        (sp.cosh(sqrt(z)) / sp.cosh(1), lambda n: 1 / (sp.factorial(2 * n) * sp.cosh(1)), sp.tanh(1) / 2),
        (sp.cosh(z) / sp.cosh(1), lambda n: (1 - n % 2) / (sp.factorial(n) * sp.cosh(1)), sp.tanh(1)),
        (1 - sqrt(1 - z), lambda n: abs(sp.binomial(R(1, 2), n)) if n else 0, oo),
        (sp.polylog(3, z) / sp.zeta(3), lambda n: n and R(1, n**3) / sp.zeta(3), sp.zeta(2) / sp.zeta(3)),
        (
            -2 * sp.LambertW(-z * exp(-R(1, 2)) / 2),
            lambda n: n and exp(-R(n, 2)) * R(n, 2) ** (n - 1) / sp.factorial(n),
            2,
        ),
        (3 * z * sp.hyper([1, 1], [5], z) / 4, lambda n: n and R(18, n * (n + 1) * (n + 2) * (n + 3)), 1.5),
        (sp.Sum(z**k / 2 ** (k + 1), (k, 0, oo)), lambda n: R(1, 2 ** (n + 1)), 1),
    ],
    ids=lambda x: "" if callable(x) else str(x),
)
def test_probabilities_and_mean_of_a_count(pgf, mass, mean):
    law, counts = ql.from_pgf(pgf, z), [0, 1, 2, 3, 40]
    assert all(close(p, mass(n), 25) for n, p in zip(counts, law.pmf(counts, digits=25), strict=True))
    assert all(close(sp.N(p, 30), mass(n), 25) for n, p in enumerate(law.pmf(range(3))))
    assert law.mean() is oo if mean is oo else close(law.mean(digits=25), sp.nsimplify(mean), 25)


def test_a_denominator_whose_zero_no_ball_can_show():
    law = ql.from_pgf((exp(2 * z - 2) - exp(-2)) / (exp(z - 1) - exp(-1)) / (1 + exp(-1)), z)
    assert close(law.pmf(7, digits=30), 1 / (5040 * (sp.E + 1)), 30)


def test_floats_mean_what_was_typed():
    during = exp(0.7 * (z - 1))  # which SymPy turns into 0.4966*exp(0.7*z)
    assert ql.from_pgf((1 - 0.7) * (1 - z) * during / (during - z), z).mean() == R(91, 60)
    some = ql.from_pgf((during - exp(-0.7)) / (1 - exp(-0.7)), z)
    assert some.pmf(0) == 0
    assert close(some.mean(digits=30), R(7, 10) / (1 - exp(-R(7, 10))), 30)
    assert ql.from_pgf(exp(-2.0) * exp(2 * z), z).var() == 2
    assert ql.from_pgf(((1 - 0.7) / (1 - 0.7 * z)) ** 2.5, z).var() == R(175, 9)
    assert close(ql.from_pgf(sp.log(1 - 0.3 * z) / sp.log(0.7), z).pmf(1), -R(3, 10) / sp.log(R(7, 10)), 30)


def test_a_square_root_takes_the_sign_that_normalises():
    busy = ql.from_lst((lam + mu + s - sqrt((lam + mu + s) ** 2 - 4 * lam * mu)) / (2 * lam), s)
    assert sp.simplify(busy.var() - (mu + lam) / (mu - lam) ** 3) == 0


def test_atoms_and_delays():
    mixed = ql.from_lst(0.3 + 1.4 / (2 + s), s)
    assert (mixed.cdf(0), mixed.sf(1), mixed.quantile(0.2)) == (R(3, 10), 7 * exp(-2) / 10, 0)
    lattice = ql.from_lst(exp(-s) / (2 - exp(-s)), s)
    assert lattice.cdf([0.5, 1, 2.5]) == [0, R(1, 2), R(3, 4)]
    assert lattice.quantile(0.75) == 2
    cut = ql.from_lst((1 - exp(-1 - s)) / ((1 + s) * (1 - exp(-1))), s)
    assert cut.sf(1, digits=10) == 0
    assert close(cut.cdf(0.5, digits=20), (1 - exp(-R(1, 2))) / (1 - exp(-1)), 20)
    compound = ql.from_lst(exp(-s / (1 + s)), s)
    assert close(compound.cdf(0, digits=10), exp(-1), 10)


def test_an_exponential_that_balances_a_special_function_is_no_delay():
    assert ql.from_lst(3 * exp(s) * sp.expint(4, s), s).structure.delays == ()  # Lomax(3, 1)
    assert ql.from_lst(3 * exp(-s) * sp.expint(4, s), s).structure.delays == (2,)  # 2 + Lomax(3, 1)
    assert ql.from_lst(exp(-s / 2) * sp.besseli(0, s / 2), s).structure.delays == ()


def test_results_of_qlsym_go_back_in():
    rho = lam * B.moment(1)
    busy = ql.from_lst(ql.Queue(ql.Poisson(lam), B).busy_period().lst(s), s)
    assert sp.simplify(busy.moment(2) - B.moment(2) / (1 - rho) ** 3) == 0
    assert busy.subs({B: ql.Deterministic(1), lam: 0.5}).var() == 4
    queue = ql.Queue(ql.Poisson(lam, X), {1: ql.Exponential(mu), 3: B})
    length = ql.from_pgf(queue.length().pgf(z), z)
    assert ql.verify(length.mean(), queue.length().mean()).status == "proved"
    values = {lam: 0.2, mu: 1, B: ql.Deterministic(1), X: ql.Geometric(0.5)}
    assert length.subs(values).pmf(4, digits=20) == queue.subs(values).length().pmf(4, digits=20)


def test_named_roots_go_back_in():
    queue = ql.BulkServiceQueue(ql.Poisson(lam), ql.Deterministic(1), 3)
    law, truth = ql.from_pgf(queue.length().pgf(z).subs(lam, 2), z), queue.subs({lam: 2}).length()
    assert (law.mean(), law.pmf(9, digits=20)) == (truth.mean(), truth.pmf(9, digits=20))


@pytest.mark.parametrize("rate", [1, R(1, 3)])
def test_a_removable_singularity_at_the_arrival_rate(rate):
    """Uniform(0, 1) times exp(rate t): the chance of no arrival is its transform at s = rate."""
    law = ql.from_lst(rate * (1 - exp(rate - s)) / ((s - rate) * (exp(rate) - 1)), s)
    empty = ql.Queue(ql.Poisson(rate), law, capacity=2).length(at="departure")
    assert close(empty.pmf(0, digits=25), rate / (exp(rate) - 1), 25)
    queue = ql.Queue(ql.Poisson(rate), law, capacity=4)
    near = ql.Queue(ql.Poisson(rate + R(1, 10**30)), law, capacity=4)
    assert queue.loss_probability(digits=20) == near.loss_probability(digits=20)


def test_as_service_and_batch_laws():
    written = ql.Queue(
        ql.Poisson(0.1, ql.from_pgf(z / (2 - z), z)), ql.from_lst((1 - exp(-2 * s)) / (2 * s), s)
    )
    named = ql.Queue(ql.Poisson(0.1, ql.Geometric(0.5)), ql.Uniform(0, 2))
    assert written.length().var() == named.length().var()
    assert written.wait().cdf(1.5, digits=12) == named.wait().cdf(1.5, digits=12)
    heavy = ql.Queue(ql.Poisson(1), ql.from_lst(ql.Lomax(2.5, 1).lst(s), s))
    assert heavy.wait().moment([1, 2]) == [4, oo]
    with pytest.raises(ql.ModelError, match="diverges"):
        heavy.service[1].lst(-1, digits=5)


@pytest.mark.parametrize(
    ("make", "expr", "message"),
    [
        (ql.from_pgf, z / (4 - 2 * z), "value there is 1/2"),
        (ql.from_pgf, 1 / (1 - z), "value there is oo"),
        (ql.from_pgf, 0.3 / (1 - 0.6999 * z), "value there is 3000/3001"),
        (ql.from_pgf, (3 * z**2 - z) / 2, "power 1 is -0.5"),
        (ql.from_pgf, (1 + a) * z - a, "power 0 is -a"),
        (ql.from_pgf, 1 / (1 - 2 * z) ** 2, "more than 1"),
        (ql.from_pgf, 1 / z, "whole powers"),
        (ql.from_pgf, sqrt(z), "whole powers"),
        (ql.from_pgf, abs(z), "analytic"),
        (ql.from_lst, 2 / (1 + z), "value there is 2"),
        (ql.from_lst, 1 / (1 - z), "mean would be -1"),
        (ql.from_lst, sp.cos(z), "variance would be -1"),
        (ql.from_lst, 3 / (1 + z) - 20 / (10 + z), "not the transform"),
    ],
    ids=lambda x: x.__name__ if inspect.isfunction(x) else str(x),
)
def test_what_is_no_law_is_refused(make, expr, message):
    with pytest.raises(ql.ModelError, match=message):
        make(expr, z)


def test_a_far_negative_probability_is_refused_when_it_is_met():
    law = ql.from_pgf(1 / (2 - z) + (z**101 - z**100) / 10**9, z)
    assert close(law.pmf(3, digits=5), R(1, 16), 5)
    with pytest.raises(ql.ModelError, match="power 100"):
        law.pmf(100, digits=5)


def test_pickling_and_the_global_precision():
    law, before = ql.from_lst(exp(-a * sqrt(s)), s), mpmath.mp.prec
    assert pickle.loads(pickle.dumps(law)) == law
    assert close(law.subs({a: 1}).cdf(1, digits=15), sp.erfc(R(1, 2)), 15)
    assert mpmath.mp.prec == before
