import json
import sys
from pathlib import Path

import mpmath
import pytest
import sympy as sp

MD1 = "'Queue(Poisson(0.8), Deterministic(1))'"


@pytest.mark.parametrize(
    ("line", "out"),
    [
        (f"{MD1} length.mean", "12/5\n"),
        (f"{MD1} length.mean --digits 5", "2.4000\n"),
        (f"{MD1} 'length.mean(digits=5)'", "2.4000\n"),
        (f"{MD1} length.mean --format latex --name L", "L = \\frac{12}{5}\n"),
        ("M/G/1 length.mean --set 'B=Deterministic(1)' --set λ=0.8", "12/5\n"),
        ("M/M/1 length --set mu=2,lambda=mu/2 --set z=1/2", "2/3\n"),
        ("M/M/1/K 'length.pmf(0..K)' --set K=1,lambda=1,mu=2", "length.pmf(0)  2/3\nlength.pmf(1)  1/3\n"),
        ("'Erlang(2, 3)' var", "2/9\n"),
    ],
)
def test_results_go_to_standard_output_alone(qlsym, line, out):
    run = qlsym(f"derive {line}")
    assert (run.status, run.out, run.err) == (0, out, "")


def test_an_unfolded_formula_is_pollaczek_khinchine(qlsym):
    formula = qlsym("derive M/G/1 length.mean --unfold").out.replace("lambda", "a")
    a, first, second = sp.symbols("a B_1 B_2")
    assert sp.cancel(sp.sympify(formula) - a * first - a**2 * second / (2 * (1 - a * first))) == 0


def test_a_certified_value_is_a_ball(qlsym):
    middle, radius = (
        qlsym(f"derive {MD1} 'length.pmf(1)' --certified --digits 20").out.strip("[]\n").split("+/-")
    )
    assert (
        abs(sp.Rational(middle) - (sp.exp(sp.Rational(4, 5)) - 1) / 5) <= sp.Rational(radius.strip()) < 1e-20
    )


def test_json_holds_a_formula_or_digits(qlsym):
    exact = json.loads(qlsym(f"derive {MD1} length.mean --format json").out)
    assert (exact["method"], exact["values"][0]["value"]) == ("exact", "12/5")
    assert qlsym(f"derive {MD1} length.mean --format json --digits 4 -o L.json").out == ""
    assert json.loads(Path("L.json").read_text())["values"][0]["value"] == "2.400"


def test_an_exported_function_runs(qlsym):
    names = {}
    exec(qlsym("derive M/D/1 length.mean --format numpy").out, names)
    assert names["length_mean"](d=1, lam=[0.5, 0.8]) == pytest.approx([0.75, 2.4])


def test_a_chain_shows_its_steps(qlsym):
    assert "Balance equation" in qlsym("derive 'n_policy(1, Exponential(2), 2)' steps").out


def test_a_transform_that_is_an_integral_is_shown_and_exported_as_one(qlsym):
    assert "= Integral(" in qlsym("derive 'LogNormal(0, 1)' lst").out
    names = {}
    exec(qlsym("derive 'LogNormal(0, 1)' lst --format mpmath").out, names)
    by_normal = mpmath.quad(lambda x: mpmath.npdf(x) * mpmath.exp(-2 * mpmath.exp(x)), [-9, 0, 4])
    assert names["lst"](2) == pytest.approx(by_normal, rel=1e-9)
    assert "Integral" in qlsym("derive 'LogNormal(0, 1)' lst --format c").err


def test_integers_of_any_length_are_printed(qlsym):
    limit = sys.get_int_max_str_digits()
    assert qlsym("derive 'Deterministic(1e1000)' 'moment(5)'").out == "1" + "0" * 5000 + "\n"
    assert sys.get_int_max_str_digits() == limit


@pytest.mark.parametrize("quantity", ["length --log --kind sf", "'length.pmf(0..5)'"])
def test_a_figure_is_saved(qlsym, quantity):
    assert qlsym(f"derive {MD1} {quantity} --plot f.png").status == 0
    assert Path("f.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("M/M/1", "required"),
        ("M/M/1 length.mean --digits 0", "whole number"),
        ("M/M/1 length.mean --digits 10", "lambda, mu, with --set"),
        ("M/M/1 length.mean --set lambda=2 --set mu=1", "load"),
        ("M/M/1 length.mean --set mu=-1", "rate"),
        ("M/M/1 length.mean --set mu=0,8", "decimal"),
        ("M/M/1 length.mean --set mu", "name=value"),
        ("M/M/1 length.mean --set mu=1 --set μ=2", "twice"),
        ("M/M/1 length.mean --set nu=1", "no such name"),
        ("'Exponential(nan)' mean", "rate: nan"),
        ("'Queue(1, 2)' length.mean", "arrivals"),
        ("M/M/1 length.mean -o missing/f.txt", "no folder"),
        (f"{MD1} length --plot f.doc", ".png"),
        (f"{MD1} length.mean --plot f.png", "--plot needs"),
        (f"{MD1} 'length.pmf(0..2)' --format c", "one formula"),
    ],
)
def test_bad_input_is_named_and_has_status_2(qlsym, line, message):
    run = qlsym(f"derive {line}")
    assert (run.status, run.out) == (2, "")
    assert message in run.err
