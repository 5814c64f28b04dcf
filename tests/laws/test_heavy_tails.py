"""Lomax, lognormal and Weibull laws, against mpmath's quadrature of their densities."""

import pickle

import mpmath
import pytest
import sympy as sp
from mpmath import mpf

import qlsym as ql
from tests.support import assert_digits

DENSITIES = {
    ql.Lomax("7/3", 2): lambda t: mpf(7) / 6 * (1 + t / 2) ** (-mpf(10) / 3),
    ql.Lomax(3, 1): lambda t: 3 * (1 + t) ** -4,
    ql.LogNormal(-0.5, 1.25): lambda t: mpmath.npdf(mpmath.log(t), -0.5, 1.25) / t,
    ql.Weibull(0.5, 0.25): lambda t: mpmath.exp(-2 * mpmath.sqrt(t)) / mpmath.sqrt(t),
    ql.Weibull(3, 1): lambda t: 3 * t**2 * mpmath.exp(-(t**3)),
}
each_law = pytest.mark.parametrize("law", DENSITIES, ids=repr)


def expectation(law, function, upper=mpmath.inf, turn=1):
    """E[function(T); T < upper], along a ray and in the variable sqrt(t), where densities are bounded."""
    with mpmath.workdps(32):
        cuts = [x for x in (0, 0.1, 0.5, 1, 2, 4, 8, 16) if x * x < upper] + [mpmath.sqrt(upper)]
        value = mpmath.quad(
            lambda x: 2 * x * turn * function(turn * x * x) * DENSITIES[law](turn * x * x), cuts
        )
        return sp.Float(value.real, 32) + sp.I * sp.Float(value.imag, 32)


@each_law
def test_transform(law):
    assert_digits(law.lst(0.75, digits=22), expectation(law, lambda t: mpmath.exp(-0.75 * t)), 22)
    on_axis = expectation(law, lambda t: mpmath.exp(-2j * t), turn=1 - 0.375j)
    assert_digits(law.lst(2j, digits=15), on_axis, 15)
    assert law.lst(0.75, digits=60, certified=True).rel_accuracy_bits() > 199


@each_law
def test_distribution_and_moments(law):
    assert_digits(law.cdf(2, digits=20), expectation(law, lambda t: 1, upper=2), 20)
    assert_digits(law.pdf(2, digits=12), sp.Float(DENSITIES[law](mpf(2)), 15), 12)
    assert_digits(law.mean(digits=15), expectation(law, lambda t: t), 15)
    assert_digits(law.sf(law.quantile(0.9, digits=30), digits=20), sp.Rational(1, 10), 20)
    assert (law.cdf(0), law.quantile(0), law.quantile(1)) == (0, 0, sp.oo)
    assert pickle.loads(pickle.dumps(law)) == law


@each_law
def test_taylor_coefficients_against_the_count_of_arrivals(law):
    # A departure of the first service leaves the arrivals during it.
    left = ql.Queue(ql.Poisson(8), law).length(at="departure", steps=1, start=1)
    expected = expectation(law, lambda t: (8 * t) ** 20 * mpmath.exp(-8 * t) / mpmath.factorial(20))
    assert_digits(left.pmf(20, digits=18), expected, 18)


def test_weibull_one_half_at_a_hundred_digits():
    with mpmath.workdps(120):
        x = 1 / (2 * mpmath.sqrt(mpmath.mpc(1, 40)))
        value = mpmath.sqrt(mpmath.pi) * x * mpmath.exp(x * x) * mpmath.erfc(x)
        expected = sp.Float(value.real, 120) + sp.I * sp.Float(value.imag, 120)
    assert_digits(ql.Weibull(0.5, 1).lst(1 + 40j, digits=100), expected, 100)


def test_a_narrow_lognormal_far_out():
    with mpmath.workdps(30):
        scaled = mpmath.quad(
            lambda x: mpmath.npdf(x) * mpmath.exp(-100 * mpmath.expm1(x / 100)), [-15, -4, -1, 2, 15]
        )
        expected = sp.Float(scaled * mpmath.exp(-100), 30)
    assert_digits(ql.LogNormal(0, 0.01).lst(100, digits=22), expected, 22)


def test_light_weibull():
    assert_digits(
        ql.Weibull(3, 1).lst(-2, digits=20), expectation(ql.Weibull(3, 1), lambda t: mpmath.exp(2 * t)), 20
    )
    assert ql.Queue(ql.Poisson(1), ql.Weibull(1, 0.5)).length().pmf(3) == sp.Rational(1, 16)


@pytest.mark.parametrize("law", [ql.Lomax(3, 1), ql.LogNormal(0, 1), ql.Weibull(0.5, 1)], ids=repr)
def test_divergence_is_refused(law):
    q = ql.Queue(ql.Poisson(0.25), law)
    for ask in (lambda: law.lst(-0.01), lambda: q.length().pgf(1.5), lambda: q.wait().lst(-0.01, digits=5)):
        with pytest.raises(ql.ModelError, match="diverges"):
            ask()


@pytest.mark.parametrize(
    ("build", "name"),
    [
        (lambda: ql.Lomax(0, 1), "shape"),
        (lambda: ql.LogNormal(0, -1), "sigma"),
        (lambda: ql.Weibull(1, 0), "scale"),
    ],
)
def test_bad_parameters(build, name):
    with pytest.raises(ql.ModelError, match=name):
        build()


@pytest.mark.parametrize("kind", [ql.Lomax, ql.LogNormal, ql.Weibull])
def test_symbolic_transforms_evaluate_and_differentiate(kind):
    a, b, s = sp.symbols("a b s", positive=True)
    formula, law = kind(a, b).lst(s), kind(1.75, 0.5)
    assert_digits(sp.Float(ql.lambdify([a, b, s], formula, 20)(1.75, 0.5, 2), 25), law.lst(2, digits=22), 20)
    step = sp.Rational(1, 10**12)
    slope = (law.lst(2 + step, digits=40) - law.lst(2 - step, digits=40)) / (2 * step)
    assert_digits(formula.diff(s).subs({a: sp.Rational(7, 4), b: sp.S.Half, s: 2}).evalf(20), slope, 18)


def test_symbolic_shape_keeps_its_conditions():
    a = sp.Symbol("a", positive=True)
    variance = ql.Lomax(a, 1).var()
    assert [variance.subs(a, x) for x in (sp.S.Half, 2, 3)] == [sp.oo, sp.oo, sp.Rational(3, 4)]
    q = ql.Queue(ql.Poisson(0.25), ql.Lomax(a, 1))
    assert [q.load().subs(a, x) for x in (1, 3)] == [sp.oo, sp.Rational(1, 8)]
    assert [q.wait().mean().subs(a, x) for x in (sp.Rational(3, 2), 3)] == [sp.oo, sp.Rational(1, 7)]
