"""Reading a user's law, and using it in a queue as if it were the built-in one."""

import pytest
import sympy as sp

import qlsym as ql
from qlsym.inversion import structure_of

s = sp.Symbol("s")


@pytest.mark.parametrize(
    ("transform", "poles", "delays"),
    [
        (3 / (3 + s), [-3], ()),
        (26 / ((s + 1) * ((s + 1) ** 2 + 25)), [-1, -1 + 5 * sp.I], ()),
        (sp.exp(-2 * s) * sp.sqrt(3 / (3 + s)), [-3], (2,)),
        ((1 - sp.exp(-s / 4)) * 4 / s, [0], (sp.Rational(1, 4),)),
    ],
)
def test_the_disc_holds_the_singularities(transform, poles, delays):
    structure = structure_of(transform, s)
    assert structure.delays == delays
    assert all(abs(pole + structure.rate) <= structure.rate for pole in poles)


@pytest.mark.parametrize(
    "transform", [sp.exp(1 - sp.sqrt(1 + 2 * s)), 1 / (1 + sp.sqrt(s)), 1 / (1 + s * sp.Symbol("m"))]
)
def test_no_rate_is_claimed_where_the_formula_does_not_show_one(transform):
    assert structure_of(transform, s).rate is None


@pytest.mark.parametrize(
    ("transform", "law"),
    [
        (sp.exp(-s) * sp.sinh(s / 2) * 2 / s, ql.Uniform("1/2", "3/2")),
        (sp.exp(-s / 2) / sp.sqrt(1 + s), ql.Deterministic("1/2") + ql.Gamma("1/2", 1)),
        ((4 / (4 + s)) ** 4, ql.Erlang(4, 4)),
    ],
)
def test_a_formula_serves_like_the_law(transform, law):
    given, built_in = (ql.Queue(ql.Poisson("1/2"), x).busy_period() for x in (ql.from_lst(transform, s), law))
    assert abs(given.cdf("3/2", digits=12) - built_in.cdf("3/2", digits=12)) < 2e-12
