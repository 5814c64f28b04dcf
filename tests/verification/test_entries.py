import pytest
import sympy as sp

import qlsym as ql

MEAN = sp.Rational(12, 5)


@pytest.mark.parametrize(
    ("entry", "truth", "status", "digits"),
    [
        ("2.40", MEAN, "agrees", 3),
        ("2", MEAN, "agrees", 1),
        ("2.41", MEAN, "refuted", 2),
        ("2.39", MEAN, "refuted", 2),
        ("2.400001", MEAN, "refuted", 6),
        ("-2.4", MEAN, "refuted", 0),
        ("24", MEAN, "refuted", 0),
        ("3.1416", sp.pi, "agrees", 5),
        ("3.1415", sp.pi, "agrees", 5),
        ("3.1417", sp.pi, "refuted", 4),
        ("0.13", sp.Rational(1, 8), "agrees", 2),
        ("0.000", sp.exp(-20), "agrees", 1),
        ("0.001", sp.S.Zero, "refuted", 0),
        (r"$2.06 \times 10^{-9}$", sp.exp(-20), "agrees", 3),
        ("2.06×10⁻⁹", sp.exp(-20), "agrees", 3),
        ("2.06E-8", sp.exp(-20), "refuted", 0),
        ("12.5 %", sp.Rational(1, 8), "agrees", 3),
        ("2.4", sp.oo, "refuted", 0),
    ],
)
def test_an_entry_is_judged_to_its_printed_digits(entry, truth, status, digits):
    verdict = ql.verify(entry, truth, printed=True)
    assert (verdict.status, verdict.digits) == (status, digits)


def test_a_tiny_value_of_a_model_and_its_repair():
    given = {"model": "Queue(Poisson(0.8), Deterministic(1), capacity=200)", "printed": True}
    assert ql.verify("1.0078091719919307391e-38", "loss_probability", **given).digits == 20
    verdict = ql.verify("1.00791e-38", "loss_probability", **given)
    assert verdict.reason.startswith("4 of 6 printed digits are right")
    assert verdict.suggestions[0].text == "1.00781e-38"


def test_more_digits_than_the_truth_has_are_undecided():
    assert ql.verify("3.14159265358979", sp.pi.evalf(8), printed=True).status == "undecided"


@pytest.mark.parametrize(
    ("entry", "cause"), [("2,40", "decimal comma"), ("1{,}5", "decimal comma"), ("x", "2.40")]
)
def test_an_unreadable_entry(entry, cause):
    with pytest.raises(ql.ParseError, match=cause):
        ql.verify(entry, MEAN, printed=True)


def test_an_entry_needs_a_numeric_model():
    with pytest.raises(ql.ModelError, match="numbers for lambda, mu"):
        ql.verify("2.40", "length.mean", model="M/M/1", printed=True)
    assert ql.verify("4.00", "length.mean", model="M/M/1", let={"lambda": 0.8, "μ": 1}, printed=True)
