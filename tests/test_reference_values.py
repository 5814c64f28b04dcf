"""The stored values at 40 digits, from brute-force chains and classical closed forms."""

import json
from pathlib import Path

import pytest

import qlsym as ql
from tests.support import assert_digits

CASES = json.loads(Path(__file__).with_name("reference_values.json").read_text())
DIGITS = 30


def is_deficient(case):
    """Three stored values start from a law of mass 7/10; see the last test."""
    return "batch=Batch({1: '1/5'" in case["model"] and "t='9/2'" in case["query"]


def answer(case, model=lambda q: q):
    names = {name: getattr(ql, name) for name in ql.__all__}
    return eval(case["query"], {"q": model(eval(case["model"], names)), "D": DIGITS})


@pytest.mark.parametrize(
    "case", [case for case in CASES if not is_deficient(case)], ids=lambda c: f"{c['group']}:{c['query']}"
)
def test_reference_value(case):
    assert_digits(answer(case), case["value"], DIGITS)


@pytest.mark.parametrize("case", list(filter(is_deficient, CASES)), ids=lambda c: c["query"])
def test_random_room_from_two_customers(case):
    """With two present, the rooms 2 (weight 3/10) and 3 (weight 1/2) both serve two.

    The stored values count only one of them: they are 1/5 of the value when the first service takes one
    customer, plus 1/2 of that when it takes both. So the chain is the reference here.
    """
    assert_digits(answer(case), answer(case, ql.BruteForce), DIGITS)


def test_the_three_stored_values_belong_to_no_distribution():
    """A count's mean is at least the probability that it is not 0."""
    empty, _, mean = (float(case["value"]) for case in CASES if is_deficient(case))
    assert mean < 1 - empty
