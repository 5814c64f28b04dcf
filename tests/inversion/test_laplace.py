"""invert_laplace as users call it: every value is right, or refused."""

import cmath

import mpmath
import numpy as np
import pytest
import sympy as sp
from flint import arb, ctx

from qlsym import AccuracyError, ModelError, NoClosedForm, TooLarge, invert_laplace
from tests.support import assert_digits

s, t = sp.symbols("s t")
R = sp.Rational
MD1_WAIT = R(1, 5) / (s - R(4, 5) * (1 - sp.exp(-s)))


@pytest.mark.parametrize(
    ("transform", "time", "truth"),
    [
        (1 / (s + 1), 170, sp.exp(-170)),
        (1 / (s**2 + 1), 10**6, sp.sin(10**6)),
        (1 / (s - sp.I), 1, sp.exp(sp.I)),
        (
            1 / ((s + sp.pi) * (s + sp.sqrt(2))),
            2,
            (sp.exp(-2 * sp.sqrt(2)) - sp.exp(-2 * sp.pi)) / (sp.pi - sp.sqrt(2)),
        ),
        (1 / (s + 1) ** 200, 1, sp.exp(-1) / sp.factorial(199)),
        (sp.tanh(s) / s, 102, -1),
        (2**-s / s**2, 1, 1 - sp.log(2)),
        (1 / sp.sqrt(s**2 + 1), 100, sp.besselj(0, 100)),
        (s + 3 - sp.sqrt((s + 3) ** 2 - 4), 60, sp.besseli(1, 120) * sp.exp(-180) / 30),
        (1 / sp.sqrt(s - 1), 50, sp.exp(50) / sp.sqrt(50 * sp.pi)),
        (sp.exp(-sp.sqrt(s)) / s, R(1, 100), sp.erfc(5)),
        (sp.log(s) / s, 2, -sp.log(2) - sp.EulerGamma),
        (sp.exp(-s) / sp.sqrt(s**2 + 1), 1, 1),
        (sp.exp(-sp.sqrt(s**2 + 1)) / sp.sqrt(s**2 + 1), 2, sp.besselj(0, sp.sqrt(3))),
        (sp.exp(sp.exp(-s) - 1) / s, 2, 5 / (2 * sp.E)),
        (-2 * sp.LambertW(-sp.exp(-s - R(1, 2)) / 2) / s, 2, sp.exp(-R(1, 2)) + 1 / (2 * sp.E)),
        (lambda s: 1 / s + 1 / (s * s + 1), 200, 1 + sp.sin(200)),
        (lambda s: 1 / s + 1 / (s - 1), 60, 1 + sp.exp(60)),
        (lambda s: 1 / s + 100 / ((s - 1) ** 2 + 10**4), 3, 1 + sp.exp(3) * sp.sin(300)),
        (lambda s: 1 / s + mpmath.mpf(10) ** -15 / (s * s + 2500), 20, 1 + sp.sin(1000) / (50 * 10**15)),
        (lambda s: 1 / (s + 1), 170, sp.exp(-170)),
        (lambda s: 1 / (s - 1j), 1, sp.exp(sp.I)),
        (lambda s: s + 1 - mpmath.sqrt(s * s + 2 * s), 0, R(1, 2)),
        (lambda s: mpmath.exp(-s) / (s + 1), 1, 1),
        (lambda s: mpmath.exp(-s) / (s + 1), R(1001, 1000), sp.exp(-R(1, 1000))),
    ],
)
def test_digits(transform, time, truth):
    assert_digits(invert_laplace(transform, time, digits=25), truth, 25)


def test_the_waiting_time_of_md1():
    assert invert_laplace(MD1_WAIT, 0) == R(1, 5)
    assert str(invert_laplace(MD1_WAIT, 1, digits=22)) == "0.4451081856984935209159"
    late = (R(4, 5) * (k - 37) for k in range(38))
    erlang = sp.Add(*(x**k / sp.factorial(k) * sp.exp(-x) for k, x in enumerate(late))) / 5
    assert_digits(invert_laplace(MD1_WAIT, 37, digits=60), erlang, 60)


@pytest.mark.parametrize(
    "transform", [sp.exp(-s) / (s + 1), sp.exp(-s) / sp.sqrt(s + 1), lambda s: mpmath.exp(-s) / (s + 1)]
)
def test_exactly_zero_before_a_delay(transform):
    assert invert_laplace(transform, [0, 0.5, 0.999999], digits=30) == [0, 0, 0]


def test_exactly_zero_where_residues_cancel():
    assert invert_laplace((1 - sp.exp(-s)) ** 2 / (3 * s**2), [2, R(7, 3)], digits=30) == [0, 0]
    assert invert_laplace(1 / (s**2 + 1), sp.pi, digits=30) == 0


@pytest.mark.parametrize(
    ("transform", "time", "why"),
    [
        (lambda s: 1 / (5 * s - 4 * (1 - mpmath.exp(-s))), 1.1, "hides delays"),
        (lambda s: (1 + mpmath.exp(-s)) / s, 1, "hides delays"),
        (lambda s: 1 / s + 10**6 / (s * s + 10**12), 3, "limit"),
        (lambda s: 1 / complex(s), 1, "double precision"),
        (lambda s: cmath.sqrt(s) / (s * s), 1, "double precision"),
        (lambda s: mpmath.nan, 1, "cannot be evaluated"),
        (1 / sp.Abs(s), 1, "not analytic"),
        (1 / sp.sqrt(s), 0, "infinite"),
    ],
)
def test_refusals_say_why(transform, time, why):
    with pytest.raises(AccuracyError, match=why) as caught:
        invert_laplace(transform, time, digits=20)
    assert caught.value.digits_reached < 20


@pytest.mark.parametrize("method", ["Gaver-Stehfest", "talbot", "de Hoog", "cohen", "euler"])
def test_a_named_method_is_right_or_refused(method):
    assert_digits(invert_laplace(1 / (s + 1), 2, digits=20, method=method), sp.exp(-2), 20)
    with pytest.raises(AccuracyError, match="reached") as caught:
        invert_laplace(MD1_WAIT, 1, digits=12, method=method)
    assert caught.value.digits_reached < 12
    with pytest.raises(AccuracyError, match="exactly 0"):
        invert_laplace(sp.exp(-s) / s, 0.5, method=method)


def test_a_named_method_on_a_complex_original():
    assert_digits(invert_laplace(1 / (s - sp.I), 1, digits=20, method="talbot"), sp.exp(sp.I), 20)


@pytest.mark.parametrize("error", [RuntimeError, ZeroDivisionError])
@pytest.mark.parametrize("after", [0, 300])
def test_precision_is_restored_after_an_exception(error, after):
    calls = []

    def transform(x):
        calls.append(x)
        if len(calls) > after:
            mpmath.mp.dps = 7
            raise error
        return 1 / x

    before = mpmath.mp.prec, ctx.prec
    with pytest.raises(error):
        invert_laplace(transform, 1, digits=40)
    assert (mpmath.mp.prec, ctx.prec) == before


@pytest.mark.parametrize("method", ["auto", "talbot"])
def test_the_global_precision_is_not_read(method):
    with mpmath.workdps(3), ctx.workprec(8):
        value = invert_laplace(lambda x: 1 / (x + 1), "1/3", digits=25, method=method)
    assert_digits(value, sp.exp(-R(1, 3)), 25)


def test_lists_text_and_lambdas():
    assert invert_laplace("1/s^2", np.array([0.1, 2.0])) == [R(1, 10), 2]
    assert invert_laplace(sp.Lambda(t, 1 / t**2), range(2)) == [0, 1]
    assert invert_laplace(lambda x: 1 / x, []) == []
    assert invert_laplace(1 / (t + s), 1, s="t") == sp.exp(-s)
    assert str(invert_laplace(1 / sp.sqrt(s), 1 / sp.pi)) == "1.00000000000000"


def test_certified_only_by_residues():
    value = invert_laplace(MD1_WAIT, 1, digits=40, certified=True)
    with ctx.workprec(400):
        assert value.contains((arb(4) / 5).exp() / 5)
    assert value.rel_accuracy_bits() > 133
    with pytest.raises(AccuracyError, match="no rigorous route"):
        invert_laplace(1 / sp.sqrt(s), 1, digits=10, certified=True)


@pytest.mark.parametrize(
    ("arguments", "options", "error", "message"),
    [
        ((1 / s, -1), {}, ModelError, "t must not be negative"),
        ((1 / s, float("nan")), {}, ModelError, "t must be"),
        ((1 / s, 1), {"digits": 0}, ModelError, "digits"),
        ((1 / s, 1), {"method": "weeks"}, ModelError, "method must be one of"),
        ((sp.exp(s) / s, 1), {}, ModelError, "not the Laplace transform"),
        ((1 / (t + sp.Symbol("p")), 1), {}, ModelError, "which of them"),
        ((lambda x: [x], 1), {}, ModelError, "one number"),
        ((1 / sp.sqrt(s), t), {}, NoClosedForm, "give values to t"),
        ((1 / (s + t), 1), {"digits": 5}, NoClosedForm, "give values to t"),
        ((MD1_WAIT, 10**6), {"digits": 5}, TooLarge, "kinks"),
    ],
)
def test_bad_input(arguments, options, error, message):
    with pytest.raises(error, match=message):
        invert_laplace(*arguments, **options)


def test_an_exponential_that_balances_a_bessel_function_is_no_delay():
    """Read as a delay, it would make the arcsine law's cdf 0 at 1/4, where it is 1/3."""
    with pytest.raises(AccuracyError, match="hides delays"):
        invert_laplace(sp.exp(-s / 2) * sp.besseli(0, s / 2) / s, 0.25, digits=6)
