"""Exported code is run, and compared with values found another way."""

import math
import shutil
import subprocess

import mpmath
import numpy as np
import pytest
import sympy as sp

from qlsym.arithmetic.disc_roots import DiscRoot
from qlsym.arithmetic.named import named
from qlsym.errors import ModelError, NotSupported
from qlsym.export.code import LANGUAGES, to_code

lam, mu, s, z = sp.symbols("lambda mu s z", positive=True)


@pytest.fixture(params=LANGUAGES)
def run(request, tmp_path):
    """Exports a formula, and calls it on numbers. A last argument "exp" is that function."""
    if request.param == "c" and not shutil.which("cc"):
        pytest.skip("there is no C compiler")

    def run_python(expr, *values, **options):
        exp = {"numpy": np.exp, "mpmath": mpmath.exp}[request.param]
        function = load(to_code(expr, request.param, **options))
        return complex(function(*(exp if value == "exp" else value for value in values)))

    def run_c(expr, *values, **options):
        call = f"double _Complex x = formula({', '.join(map(str, values))});"
        show = 'printf("%.17g %.17g", ((double *) &x)[0], ((double *) &x)[1]);'
        main = f"#include <stdio.h>\nint main(void) {{ {call} {show} return 0; }}\n"
        (tmp_path / "f.c").write_text(to_code(expr, "c", **options) + main)
        subprocess.run(["cc", "-std=c99", "-Wall", "-Werror", "f.c", "-lm"], cwd=tmp_path, check=True)
        return complex(*map(float, subprocess.check_output([tmp_path / "a.out"]).split()))

    return run_c if request.param == "c" else run_python


def load(source):
    names = {}
    exec(compile(source.encode(), "exported", "exec"), names)
    return names["formula"]


def test_named_parts_and_fractions(run):
    rho = named("rho", lam / mu)
    assert run(rho + rho**2 / (2 * (1 - rho)) + mu**-2 / 3, 4, 5) == pytest.approx(2.4 + 1 / 75, rel=1e-14)


def test_constants_and_numbers_too_long_for_a_double(run):
    expr = sp.Rational(10**400 + 1, 3 * 10**400) * z + 10**30 * sp.pi * sp.exp(-70 * z) + sp.sqrt(2) * sp.E
    assert run(expr, 1) == pytest.approx(1 / 3 + 1e30 * math.pi * math.exp(-70) + 2**0.5 * math.e, rel=1e-14)


def test_the_root_of_the_busy_period_is_solved_for(run):
    root = DiscRoot(sp.Lambda(z, mu / (mu + s + lam * (1 - z))), 1, 0, s)
    total = 0.25 + 0.9 + 1
    assert run(root, 0.25, 0.9, 1) == pytest.approx((total - math.sqrt(total**2 - 3.6)) / 1.8, rel=1e-13)


def test_complex_roots_are_constants(run):
    roots = [DiscRoot(sp.Lambda(z, sp.exp(z - 1)), 3, j) for j in (1, 2)]
    root = complex(mpmath.findroot(lambda x: x**3 - mpmath.exp(x - 1), -0.4 + 0.4j))
    assert run((s - roots[0]) * (s - roots[1]), 2) == pytest.approx(abs(2 - root) ** 2, rel=1e-14)


def test_an_unspecified_transform_is_an_argument(run):
    transform = sp.Function("B")(s)
    expr = transform.subs(s, lam / 2) + transform.diff(s).subs(s, -lam)
    assert run(expr, 3, "exp", "exp") == pytest.approx(math.exp(1.5) + math.exp(-3), rel=1e-14)


def test_odd_names_and_comments_stay_inert(run):
    symbols = [sp.Symbol(name) for name in ("int", "x); boom(", "numpy", "λ", "lam", "2")]
    expr = sum(10**power * symbol for power, symbol in enumerate(symbols))
    assert run(expr, 1, 2, 3, 4, 5, 6, args=symbols, comment='coding: x */ """ \\\nboom()\r??/') == 654321


def test_numpy_takes_arrays_and_mpmath_keeps_its_precision():
    assert load(to_code(z**40 / 3, "numpy"))([1, 10]) == pytest.approx([1 / 3, 1e40 / 3])
    with mpmath.workdps(50):
        assert abs(load(to_code(z / 3, "mpmath"))("0.1") * 30 - 1) < 1e-48


@pytest.mark.parametrize(
    ("options", "message"),
    [({"language": "fortran"}, "language"), ({"name": "a b"}, "identifier"), ({"args": [lam]}, "include mu")],
)
def test_bad_options(options, message):
    with pytest.raises(ModelError, match=message):
        to_code(lam / mu, **({"language": "c"} | options))


def test_a_function_that_the_language_lacks_is_refused():
    with pytest.raises(NotSupported, match="besselk"):
        to_code(sp.besselk(1, z), "c")
