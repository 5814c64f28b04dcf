"""Exact originals, against tables and against the equation that the denominator states."""

import random

import pytest
import sympy as sp

from qlsym.inversion import invert_exactly

s, t = sp.symbols("s t")
a, b, d = sp.symbols("a b d", positive=True)


@pytest.mark.parametrize(
    ("transform", "original"),
    [
        (1 / (s + a) ** 3, t**2 * sp.exp(-a * t) / 2),
        (1 / ((s + a) * (s + b)), (sp.exp(-a * t) - sp.exp(-b * t)) / (b - a)),
        ((s + a) / ((s + a) ** 2 + b**2), sp.exp(-a * t) * sp.cos(b * t)),
        (2 / (s**2 + 1) ** 2, sp.sin(t) - t * sp.cos(t)),
        (s / (s**2 - 2), (sp.exp(sp.sqrt(2) * t) + sp.exp(-sp.sqrt(2) * t)) / 2),
        (1 / (s**2 + 2 * sp.sqrt(2) * s + 2), t * sp.exp(-sp.sqrt(2) * t)),
        (
            1 / (s * (s + sp.pi * sp.sqrt(2) + a)),
            (1 - sp.exp(-t * (sp.pi * sp.sqrt(2) + a))) / (sp.pi * sp.sqrt(2) + a),
        ),
        (s**2 / (s + 1), sp.DiracDelta(t, 1) - sp.DiracDelta(t) + sp.exp(-t)),
        (sp.exp(-d * (s + a)) / (s + a), sp.exp(-a * t) * sp.Heaviside(t - d, 1)),
        (sp.exp(-2 * s) * 2 * sp.sinh(s) / s, sp.Heaviside(t - 1, 1) - sp.Heaviside(t - 3, 1)),
        (sp.S.Zero, 0),
    ],
)
def test_table(transform, original):
    assert sp.simplify(invert_exactly(transform, s, t) - original) == 0


@pytest.mark.parametrize("seed", range(6))
def test_derivatives_at_zero_are_the_coefficients_at_infinity(seed):
    rng = random.Random(seed)

    def monic(degree):
        return s**degree + sum(rng.randint(1, 5) * s**k for k in range(degree))

    above, below = monic(2), monic(3) * monic(rng.randint(1, 2)) ** 2
    original = invert_exactly(above / below, s, t)
    quotient = sp.Poly(above * s**8, s).quo(sp.Poly(below, s))
    for k in range(7):
        assert abs(sp.N(original.subs(t, 0).doit() - quotient.nth(7 - k), 30)) < 1e-25
        original = original.diff(t)


def test_a_step_is_continuous_from_the_right():
    assert invert_exactly(sp.exp(-s) / s, s, t).subs(t, 1) == 1


def test_delays_in_the_denominator_need_a_numeric_time():
    transform = 1 / (s + a * sp.exp(-s))
    assert invert_exactly(transform, s, t) is None
    # f' = -a f(t - 1), with f = 1 up to time 1, by steps.
    assert sp.expand(invert_exactly(transform, s, sp.Rational(5, 2))) == 1 - 3 * a / 2 + a**2 / 8


def test_poles_that_coincide_unseen_give_no_formula():
    below = sp.expand((s + sp.sqrt(2) * sp.pi) ** 2)
    assert invert_exactly(1 / below, s, t) in (None, t * sp.exp(-sp.sqrt(2) * sp.pi * t))


@pytest.mark.parametrize("transform", [1 / sp.sqrt(s), sp.exp(-(s**2)), sp.log(1 + sp.exp(-s))])
def test_other_transforms_give_none(transform):
    assert invert_exactly(transform, s, t) is None
