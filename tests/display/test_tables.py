import csv
import io

import pytest

from qlsym.display.tables import as_csv, as_html, as_latex, as_text


@pytest.mark.parametrize("text", ["=SUM(A1)", "+x", "-x", "@x", "\t=1", "\r\n=1", " =1", "-1+1"])
def test_text_cannot_become_a_spreadsheet_formula(text):
    (row,) = csv.reader(io.StringIO(as_csv([[text, "-1.5e-30", 'a,"b"']])))
    assert row == ["'" + text.strip(), "-1.5e-30", 'a,"b"']


def test_latex_sets_numbers_and_escapes_text():
    lines = as_latex([["mu_1", "[%]"], ["1.5e-30", r"a & \b{$}"]]).splitlines()
    assert lines[2] == r"mu\_1 & {[}\%{]} \\"
    assert lines[4] == r"$1.5 \times 10^{-30}$ & a \& \textbackslash{}b\{\$\} \\"


def test_html_escapes_text():
    assert "<th>&lt;b&gt;</th></tr><tr><td>1 &amp; 2</td>" in as_html([["<b>"], ["1 & 2"]])


def test_text_is_aligned_and_holds_no_control_characters():
    assert as_text([["a", "b"], ["long\x1b\n", "c"]]) == "a     b\nlong  c\n"
