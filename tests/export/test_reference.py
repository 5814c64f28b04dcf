import json
from decimal import Decimal, localcontext

import pytest

import qlsym as ql
from qlsym.export.reference import PROVED, load_reference
from qlsym.reading import read_model


@pytest.fixture(scope="module")
def document():
    return ql.reference_values(ql.Queue(ql.Poisson(0.5), ql.Deterministic(1)), "length.pmf(0..1)", digits=40)


def test_a_document_reads_back_with_its_digits(document):
    empty, one = load_reference(json.dumps([document]))
    assert (empty.quantity, empty.value, empty.digits) == ("length.pmf(0)", "0.5" + "0" * 39, 40)
    with localcontext(prec=60):
        assert abs(Decimal(one.value) - (Decimal("0.5").exp() - 1) / 2) < Decimal("1e-40")
    assert read_model(one.model) == ql.Queue(ql.Poisson(0.5), ql.Deterministic(1))
    assert (one.method, document["version"]) == (PROVED, ql.__version__)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format": "other"}, "qlsym-reference-values"),
        ({"format_version": 2}, "reads 1"),
        ({"digits": "40"}, "whole number"),
        ({"values": []}, "no reference values"),
        ({"values": [{"quantity": "load"}]}, 'no "value"'),
        ({"values": [{"quantity": "load", "value": 0.5}]}, "text in quotes"),
    ],
)
def test_a_damaged_document_is_refused(document, change, message):
    with pytest.raises(ql.ParseError, match=message):
        load_reference(json.dumps(document | change))
