import random

import pytest
import sympy as sp

from qlsym import General
from qlsym.arithmetic.named import named
from qlsym.verification.identity import reduce

a, b, c = sp.symbols("a b c", positive=True)
x, y = sp.symbols("x y")
n = sp.Symbol("n", integer=True, nonnegative=True)
B = sp.Function("B")
root = sp.sqrt((a + b) ** 2 - a)


@pytest.mark.parametrize(
    ("left", "right"),
    [
        (1 / (x - y) + 1 / (x + y), 2 * x / (x**2 - y**2)),
        (sp.exp(x * (1 - y)) * sp.exp(x * y), sp.exp(x / 2) * sp.exp(x / 3 + (x + 6) / 6 - 1)),
        ((sp.exp(x) - 1) / (sp.exp(x / 2) - 1), sp.exp(x / 2) + 1),
        (sp.E * (sp.E - 1), sp.exp(2) - sp.E),
        ((a + b - root) / a, 1 / (a + b + root)),
        (sp.sqrt(1 - a / (a + b) ** 2) * (a + b), root),
        ((1 + a / b) ** -c, b**c / (a + b) ** c),
        ((a / (a + b)) ** (n + 1) * (1 + b / a), (1 - b / (a + b)) ** n),
        (sp.log(a**2 + a * b), sp.log(a) + sp.log(a + b)),
        ((1 + sp.sqrt(2)) * (sp.sqrt(6) - sp.sqrt(3)), sp.sqrt(3)),
        (1 / (x + sp.I) - 1 / (x - sp.I), -2 * sp.I / (x**2 + 1)),
        (sp.cosh(x) ** 2, 1 + sp.sinh(x) ** 2),
        (sp.gamma(a + 2) * sp.gamma(b - 1) * (b - 1), a * (a + 1) * sp.gamma(a) * sp.gamma(b)),
        (sp.factorial(n + 1), (n + 1) * sp.factorial(n)),
        (B(a * (1 - x)), B(a - a * x)),
        (B(x).diff(x).subs(x, a * (1 + b)), B(a + a * b).diff(b) / a),
        (named("r", a / b) * b, a),
    ],
    ids=str,
)
def test_identities_are_proved(left, right):
    assert reduce(left - right).is_zero


@pytest.mark.parametrize(
    ("left", "right"),
    [
        (sp.sqrt(x**2), x),
        (sp.sqrt(a**2 - 2 * a * b + b**2), a - b),
        (sp.sqrt(x) * sp.sqrt(y), sp.sqrt(x * y)),
        (sp.sqrt(1 / (a - b)), 1 / sp.sqrt(a - b)),
        (sp.sqrt(b - a), sp.I * sp.sqrt(a - b)),
        (sp.log(x**2), 2 * sp.log(x)),
        (sp.log(sp.exp(x)), x),
        (sp.sqrt(sp.exp(2 * x)), sp.exp(x)),
        ((x**y) ** a, x ** (y * a)),
        (B(x).diff(x), B(x)),
        (B(x).diff(x, 2), B(x).diff(x)),
        (B(0), 1),
        (x + sp.Rational(1, 10**500), x),
    ],
    ids=str,
)
def test_what_holds_only_sometimes_is_not_proved(left, right):
    assert not reduce(left - right).is_zero


def test_a_transform_at_its_origin_gives_moments():
    origin = a * (1 + b) - a - a * b
    assert reduce(
        B(origin) + B(x).diff(x).subs(x, origin) - 1 + sp.Symbol("B_1", positive=True), {"B": General("B")}
    ).is_zero


def test_an_enormous_expansion_is_given_up():
    assert reduce((a + b + c + 1) ** 4000 - (a + b) ** 90_000).residual is None


def test_the_residual_has_the_value_of_the_expression_on_every_branch():
    chance = random.Random(3)

    def expression(depth):
        if depth == 0:
            return chance.choice([a, b, x, sp.Integer(chance.randint(2, 6))])
        u, v = expression(depth - 1), expression(chance.randrange(depth))
        return chance.choice([u + v, u - v, u * v, u / (v + 7), sp.sqrt(u), sp.cbrt(-u), sp.exp(u / 9), u**a])

    point = {a: sp.Rational(3, 7), b: sp.Rational(11, 5), x: sp.Rational(-13, 9) + sp.I / 3}
    for _ in range(40):
        original = expression(3)
        values = [e.xreplace(point).evalf(30) for e in (original, reduce(original).residual)]
        assert abs(values[0] - values[1]) < 1e-20 * (1 + abs(values[0])), original
