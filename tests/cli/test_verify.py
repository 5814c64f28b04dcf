import json
from pathlib import Path

import pytest

CLAIMS = "model = 'M/M/1'\n[[claim]]\nname = 'Load'\nquantity = 'load'\nformula = '{}'\n"


@pytest.mark.parametrize(
    ("formula", "status", "word"), [("lambda/mu", 0, "proved"), ("mu/lambda", 1, "refuted")]
)
def test_the_status_says_whether_all_claims_hold(qlsym, formula, status, word):
    Path("c.toml").write_text(CLAIMS.format(formula))
    run = qlsym("verify c.toml")
    assert (run.status, word in run.out, run.err) == (status, True, "")
    assert json.loads(qlsym("verify c.toml --json").out)["holds"] is (status == 0)


@pytest.mark.parametrize("name", ["missing.toml", "empty.toml", "."])
def test_a_file_that_cannot_be_read_is_bad_input(qlsym, name):
    Path("empty.toml").touch()
    run = qlsym(f"verify {name}")
    assert (run.status, run.out, name in run.err) == (2, "", True)


@pytest.mark.parametrize(
    "asked",
    [
        "'Queue(Poisson(0.8), Deterministic(1), capacity=5)' 'length.pmf(0..2)' --digits 25",
        "'Erlang(2, 3)' 'lst(1 + I)' --digits 20",
        "M/G/1 length.var",
    ],
)
def test_exported_values_pass_and_a_changed_digit_does_not(qlsym, asked):
    qlsym(f"derive {asked} --format json -o good.json")
    document = json.loads(Path("good.json").read_text())
    entry = document["values"][0]
    text = entry["value"]
    entry["value"] = (
        text[:15] + str((int(text[15]) + 5) % 10) + text[16:] if document["digits"] else f"{text} + 1"
    )
    Path("bad.json").write_text(json.dumps(document))
    assert qlsym("verify good.json").status == 0
    assert qlsym("verify good.json bad.json").status == 1
