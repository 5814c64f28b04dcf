"""Expected values are those of M/M/1, whose length is geometric."""

import pytest
import sympy as sp

import qlsym as ql
from qlsym.reading import read_model, read_quantity


def value(text, **options):
    return read_quantity(text).evaluate(read_model("Queue(Poisson(1), Exponential(3))"), **options)


@pytest.mark.parametrize(
    "text",
    ["length.mean", "q.length().mean()", "length(at=departure).moment(1)", "length(at='arrival').mean"],
)
def test_spellings_of_the_mean(text):
    assert value(text) == sp.Rational(1, 2)


def test_a_variable_that_is_left_out_is_a_symbol():
    assert sp.cancel(value("length.pgf") - 2 / (3 - sp.Symbol("z", positive=True))) == 0


def test_digits_and_complex_arguments():
    assert str(value("length.pmf(1)", digits=7)) == "0.2222222"
    assert complex(value("length.pgf(I)", digits=15)) == pytest.approx(0.6 + 0.2j, rel=1e-14)


def test_each_value_of_a_list_is_labelled_with_its_own_quantity():
    quantity = read_quantity("length(at=departure).pmf(0..1)")
    assert quantity.labelled(value(str(quantity))) == [
        ("length(at=departure).pmf(0)", sp.Rational(2, 3)),
        ("length(at=departure).pmf(1)", sp.Rational(2, 9)),
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("lenght.mean", "did you mean length"),
        ("length.variance", "did you mean var"),
        ("mean", "length.mean"),
        ("length.pmf", "missing"),
        ("length.mean.mean", "already a value"),
        ("length.", "written like"),
        ("length.mean + 1", "written like"),
        ("length.plot", "unknown quantity"),
        ("__class__", "unknown quantity"),
    ],
)
def test_a_slip_is_named(text, message):
    with pytest.raises(ql.ParseError, match=message):
        value(text)
