"""The rings against SymPy's own calculus."""

import random

import mpmath
import pytest
import sympy as sp
from flint import arb

import qlsym as ql
from qlsym.arithmetic.evaluation import evaluate
from qlsym.arithmetic.expressions import evaluate_in
from qlsym.arithmetic.matrices import Matrix
from qlsym.arithmetic.named import named
from qlsym.arithmetic.precision import to_float
from qlsym.arithmetic.series import taylor_coefficients
from qlsym.arithmetic.symbols import Symbols
from tests.support import assert_digits

x, y, z = sp.symbols("x y z")
FUNCTIONS = [
    (1 - sp.exp(-x)) / x,
    sp.log(2 + x) * sp.sqrt(3 + x**2),
    (1 + x) ** sp.Rational(-5, 2),
    sp.erf(x + 1) / (2 - x),
]


@pytest.mark.parametrize("function", FUNCTIONS, ids=str)
@pytest.mark.parametrize("digits", [None, 30])
def test_series(function, digits):
    def compute(ring):
        return taylor_coefficients(ring, lambda r, u: evaluate_in(r, function, {x: u}), 0, 5)

    expected = sp.series(function, x, 0, 5).removeO()
    assert_digits(evaluate(compute, digits=digits), [expected.coeff(x, k) for k in range(5)], 30)


@pytest.mark.parametrize("seed", range(12))
def test_naming_and_tidying_keep_the_value(seed):
    rng, symbols, point = random.Random(seed), Symbols(), {x: sp.Rational(3, 7), y: 5, z: sp.Rational(-2, 11)}
    pairs = [(symbols.convert(v + k), point[v] + k) for k, v in enumerate((x, y, z))]
    for step in range(14):
        (a, u), (b, v) = rng.sample(pairs, 2)
        formula, value = rng.choice(
            [(a + b, u + v), (a * b - 1, u * v - 1), (a / (b * b + 1), u / (v * v + 1))]
        )
        pairs.append((symbols.name(f"n_{step}", formula) if step % 3 else symbols.abridge(formula), value))
    for formula, value in pairs[-3:]:
        assert symbols.export(formula).xreplace(point) == value


@pytest.mark.parametrize("size", [1, 2, 3, 5])
@pytest.mark.parametrize("digits", [None, 30])
def test_inverse(size, digits):
    matrix = sp.randMatrix(size, min=-9, max=9, seed=size) + sp.eye(size) / 3
    found = evaluate(
        lambda r: [v for row in Matrix.convert(r, matrix).inverse().rows for v in row], digits=digits
    )
    assert_digits(found, list(matrix.inv()), 30)


def test_a_name_behaves_as_its_value():
    inner = named("a", x**2 + y)
    outer = 2 * named("b", inner * sp.exp(x))
    value = 2 * (x**2 + y) * sp.exp(x)
    assert (str(outer), outer.free_symbols) == ("2*b", {x, y})
    assert outer.subs(x, z).doit().expand() == value.subs(x, z).expand()
    assert sp.expand(outer.diff(x) - value.diff(x)) == sp.simplify(outer - value) == 0
    assert sp.lambdify([x, y], outer, "math")(0, 3) == 6


def test_floats_print_the_nearest_decimal():
    rng = random.Random(3)
    for _ in range(300):
        number = rng.uniform(-10, 10) * 10.0 ** rng.randint(-60, 60)
        assert float(str(to_float(arb(number), 7))) == float(f"{number:.6e}")


def test_a_hidden_zero_is_found_and_a_pole_refused():
    assert evaluate(lambda r: [r.convert(sp.Rational(1, 3)) * 3 - 1], digits=20) == [0]
    with pytest.raises(ql.AccuracyError):
        ql.lambdify(x, 1 / (3 * x - 1))("1/3")


def test_lambdify_at_and_beside_a_removable_singularity():
    pgf = ql.lambdify(z, ql.Queue(ql.Poisson(0.8), ql.Deterministic(1)).length().pgf(z), digits=50)
    at, beside = pgf([1, "1 - 1e-30"])
    assert isinstance(at, mpmath.mpf)
    assert_digits([at, beside], [1, 1 - sp.Rational(12, 5) / 10**30], 50)
