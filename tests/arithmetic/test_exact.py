import random
from decimal import Decimal
from fractions import Fraction

import mpmath
import numpy as np
import pytest
import sympy as sp

import qlsym as ql
from qlsym.arithmetic.exact import exact, weights

FOUR_FIFTHS = [
    0.8,
    "0.8",
    "4/5",
    Fraction(4, 5),
    Decimal("0.8"),
    np.float64(0.8),
    np.float32(0.8),
    mpmath.mpf("0.8"),
    sp.Float(0.8),
    np.array(0.8),
]


@pytest.mark.parametrize("value", FOUR_FIFTHS, ids=lambda x: type(x).__name__)
def test_every_kind_of_number(value):
    assert exact(value, "x") == sp.Rational(4, 5)


def test_a_float_is_what_was_typed():
    rng = random.Random(1)
    for _ in range(1500):
        text = f"{rng.randrange(1, 10 ** rng.randint(1, 13))}e{rng.randint(-40, 20)}"
        assert exact(float(text), "x") == sp.Rational(text)
        p, q = rng.randint(1, 5000), rng.randint(1, 1000)
        assert exact(p / q, "x") == sp.Rational(p, q)


def test_floats_inside_expressions():
    mu = sp.Symbol("mu")
    assert exact(0.8 * mu + 1 / 3, "x") == 4 * mu / 5 + sp.Rational(1, 3)


def test_float_rounding_is_closed_exactly():
    rng = np.random.default_rng(2)
    given = rng.dirichlet(np.ones(7))
    closed = weights(given, "probs")
    assert sum(closed) == 1
    assert max(abs(a - b) for a, b in zip(closed, given, strict=True)) < 1e-15
    rates = rng.random((4, 4))
    np.fill_diagonal(rates, 0)
    np.fill_diagonal(rates, -rates.sum(axis=1))
    assert ql.MMPP(rates, rng.random(4)).generator * sp.ones(4, 1) == sp.zeros(4, 1)
