"""One suite for all the light-tailed laws, against quadrature of their densities."""

import mpmath
import pytest
import sympy as sp

import qlsym as ql
from tests.support import assert_digits

exp, F = mpmath.exp, mpmath.mpf
DENSITIES = {
    ql.Exponential(2): lambda x: 2 * exp(-2 * x),
    ql.Erlang(3, 2): lambda x: 4 * x**2 * exp(-2 * x),
    ql.Gamma(2.5, 2): lambda x: 2 ** F(2.5) * x ** F(1.5) * exp(-2 * x) / mpmath.gamma(2.5),
    ql.Uniform(0.5, 2): lambda x: F(2) / 3 * (0.5 < x < 2),
    ql.HyperExponential([0.25, 0.75], [1, 3]): lambda x: exp(-x) / 4 + 9 * exp(-3 * x) / 4,
    ql.PhaseType([1, 0], [[-2, 1], [1, -2]]): lambda x: exp(-x),
    ql.Exponential(1) + ql.Exponential(2): lambda x: 2 * exp(-x) - 2 * exp(-2 * x),
    ql.Deterministic(0.5) + ql.Exponential(2): lambda x: 2 * exp(1 - 2 * x) * (x > 0.5),
    ql.Mixture([0.5, 0.5], [ql.Uniform(0, 2), ql.Exponential(1)]): lambda x: F(x < 2) / 4 + exp(-x) / 2,
    ql.InverseGaussian(1, 2): lambda x: exp(-((x - 1) ** 2) / x) / mpmath.sqrt(mpmath.pi * x**3),
}
laws = pytest.mark.parametrize("law", DENSITIES, ids=repr)


def integral(law, weight, top=mpmath.inf):
    with mpmath.workdps(30):
        points = [x for x in (0, 0.5, 1, 2, 6, 20, 80) if x < top]
        return sp.sympify(mpmath.quad(lambda x: weight(x) * DENSITIES[law](x), [*points, top]))


@laws
def test_transform_and_moments(law):
    assert_digits(law.lst(1 + 2j, digits=20), integral(law, lambda x: exp(-(1 + 2j) * x)), 20)
    assert_digits(
        law.lst("s").subs(sp.Symbol("s", positive=True), 3), integral(law, lambda x: exp(-3 * x)), 20
    )
    assert_digits(law.moment([1, 4]), [integral(law, lambda x, k=k: x**k) for k in (1, 4)], 20)


@laws
def test_distribution(law):
    below = integral(law, lambda x: 1, 1.25)
    assert_digits([law.cdf(1.25, digits=20), law.sf(1.25, digits=20)], [below, 1 - below], 20)
    with mpmath.workdps(30):
        assert_digits(law.pdf(1.25, digits=20), DENSITIES[law](F(1.25)), 20)
        quantile = F(law.quantile(0.3, digits=22))
    assert_digits(integral(law, lambda x: 1, quantile), "3/10", 20)


@laws
def test_as_a_service_law(law):
    """With one place to wait, the loss depends on the law through P(no arrival) and the mean alone."""
    none, mean = integral(law, lambda x: exp(-x)), integral(law, lambda x: x)
    assert_digits(ql.Queue(ql.Poisson(1), law, 2).loss_probability(digits=20), 1 - 1 / (none + mean), 20)
    even = ql.MMPP([[-1, 1], [2, -2]], [1, 1])
    assert_digits(ql.Queue(even, law, 2).loss_probability(digits=20), 1 - 1 / (none + mean), 20)


@laws
def test_a_phase_type_form_has_the_same_transform(law):
    form = law.phase_type()
    assert (form is not None) == law.is_rational
    if form:
        alpha, rates = form
        assert law.lst(1) == (alpha * (sp.eye(rates.rows) - rates).inv() * -rates * sp.ones(rates.rows, 1))[0]


def test_quantiles_at_atoms_and_in_tails():
    two = ql.Mixture([0.5, 0.5], [ql.Deterministic(1), ql.Deterministic(2)])
    assert two.quantile([0.5, 0.6, 1]) == [1, 2, 2]
    far = -1 - sp.LambertW(-sp.exp(-1) / 10**40, -1)
    assert_digits(ql.Erlang(2, 1).quantile("1 - 1e-40", digits=30), far, 30)


def test_batches():
    geometric = ql.Geometric(0.25)
    assert (geometric.mean(), geometric.var(), geometric.sf(2)) == (4, 12, sp.Rational(9, 16))
    assert ql.Batch({1: 0.1, 2: 0.2, 3: 1 - 0.1 - 0.2}).cdf([0, 2.5, 3]) == [0, sp.Rational(3, 10), 1]
    assert ql.Batch({1: 0.5, 3: 0.5}).cumulant([3, 4]) == [0, -2]
