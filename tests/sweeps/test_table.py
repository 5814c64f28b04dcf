import csv
import json

import numpy as np
import pytest
from matplotlib.figure import Figure

import qlsym as ql


@pytest.fixture(scope="module")
def table():
    grid = {"mu": [3, 1], "lambda": ["1/3", 1.5, 2]}
    return ql.sweep("M/M/1", {"=L_1": "length.mean"}, grid, digits=3, workers=1)


def test_csv_has_decimals_and_inert_text(table, tmp_path):
    table.save(tmp_path / "t.csv")
    header, *rows = csv.reader((tmp_path / "t.csv").read_text(encoding="utf-8").splitlines())
    assert header == ["mu", "lambda", "'=L_1", "error"]
    assert rows[:2] == [["3", "0.33333333333333333", "0.125", ""], ["3", "1.5", "1.00", ""]]
    assert rows[-1][2] == ""
    assert rows[-1][3].startswith("UnstableError")


def test_json_keeps_parameters_exact(table):
    content = json.loads(table.to_json())
    assert (content["format_version"], content["digits"], content["complete"]) == (1, 3, True)
    assert content["rows"][0] == {
        "parameters": {"mu": "3", "lambda": "1/3"},
        "values": {"=L_1": "0.125"},
        "errors": {},
    }


def test_latex_and_html(table):
    assert r"mu & lambda & =L\_1 & error \\" in table.to_latex()
    assert "<td>1.5</td><td>1.00</td>" in table._repr_html_()


def test_numpy_has_nan_for_a_failure(table):
    np.testing.assert_allclose(table.to_numpy()[:, 2], [1 / 8, 1, 2, 1 / 2, np.nan, np.nan], rtol=1e-3)


def test_a_figure_has_a_curve_for_each_setting(table):
    ax = table.plot(Figure().subplots())
    assert ax.get_xlabel() == "lambda"
    assert [line.get_label() for line in ax.lines] == ["mu = 3", "mu = 1"]
    assert ax.lines[0].get_ydata() == pytest.approx([1 / 8, 1, 2], rel=1e-3)


def test_a_bad_destination_is_named(table, tmp_path):
    with pytest.raises(ql.ModelError, match=r"\.csv"):
        table.save(tmp_path / "t.xlsx")
    with pytest.raises(ql.ModelError, match="no folder"):
        table.save(tmp_path / "missing" / "t.csv")
