import math

import flint
import mpmath
import pytest
import sympy as sp

import qlsym as ql


def test_every_kind_of_result_becomes_a_double():
    values = [[sp.Rational(1, 4), sp.Float("0.5", 30), sp.oo], [flint.arb(2), mpmath.mpf(3), sp.sqrt(16)]]
    array = ql.to_numpy(values)
    assert (array.dtype, array.tolist()) == (float, [[0.25, 0.5, math.inf], [2, 3, 4]])
    assert ql.to_numpy([1 + 2 * sp.I]).tolist() == [1 + 2j]


def test_an_exact_result_that_cancels_keeps_its_digits():
    assert ql.to_numpy((sp.exp(sp.Rational(1, 10**200)) - 1) * 10**200) == pytest.approx(1, rel=1e-15)


def test_symbols_are_named():
    with pytest.raises(ql.NoClosedForm, match="mu"):
        ql.to_numpy([sp.Symbol("mu")])
