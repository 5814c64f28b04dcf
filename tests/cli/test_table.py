import json
from pathlib import Path

import pytest

TABLE = "table M/M/1 length.mean --set mu=1 --digits 3 --workers 1"


def test_csv_is_the_default_and_a_failed_point_is_reported(qlsym):
    run = qlsym(f"{TABLE} --vary 'lambda=0.2..1 by 0.4'")
    *rows, failed = run.out.splitlines()
    assert rows == ["lambda,mu,length.mean,error", "0.2,1,0.250,", "0.6,1,1.50,"]
    assert "UnstableError" in failed
    assert (run.status, run.err) == (0, "qlsym: 1 of 3 rows record an error\n")


def test_the_suffix_of_the_output_picks_the_format(qlsym):
    assert qlsym(f"{TABLE} --vary lambda=[0.5,0.75] -o t.json --plot t.svg").out == ""
    assert json.loads(Path("t.json").read_text())["rows"][1]["values"] == {"length.mean": "3.00"}
    assert "<svg" in Path("t.svg").read_text()


@pytest.mark.parametrize(
    "options", ["--vary lambda=2..3", "--vary mu=1..2", "--vary lambda=0.5 -o t.xlsx", ""]
)
def test_a_table_without_any_value_is_bad_input(qlsym, options):
    assert qlsym(f"{TABLE} {options}").status == 2
