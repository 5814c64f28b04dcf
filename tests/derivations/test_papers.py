"""The five built-in papers."""

import json
from pathlib import Path

import pytest

import qlsym as ql
from qlsym.derivations.auditing import path_of
from qlsym.derivations.truth import QUANTITIES

DOCS = Path(__file__).parents[2] / "docs"


def numbered(prefix, last, without=()):
    return [f"{prefix}{n}" for n in range(1, last + 1) if n not in without]


LABELS = {
    "choi2001": [
        *("2.1", "2.2a", "2.2b", "2.2c", "4.7a", "4.7b", "4.9a", "4.9b", "4.9c", "4.9d"),
        *numbered("3.", 8) + numbered("4.", 10, without=(7, 9)) + numbered("5.", 14),
        *numbered("6.", 3) + numbered("7.", 14),
        *("Y'", "Y''", "Y'''", "m_i(1, s)", "V for N = 1", "I", "II", "III", "IV", "V"),
    ],
    "zhernovyi": [*numbered("", 9), *numbered("Theorem ", 2), "Phi_{m+1}"],
    "neuts1965": numbered("", 39),
    "choi1999": [*numbered("", 10, without=(5, 6)), "5a", "5b", "6a", "6b", "Theorem", "Loss probability"],
    "roughan1996": [
        *numbered("", 8) + numbered("Lemma 3.", 3) + numbered("Theorem 3.", 2) + numbered("Theorem 4.", 3),
        *("Corollary 4.1", "Theorem 5.1", "Theorem 5.2", "Theorem 6.1", "Table 1", "Yeo"),
    ],
}
PROVED = {
    "choi2001": ["3.3", "3.7", "3.8", "5.13", "5.14", "7.12"],
    "zhernovyi": ["3", "5", "6", "7", "9", "Theorem 1", "Theorem 2"],
    "roughan1996": ["Theorem 5.2", "Theorem 6.1", "8", "Infinite threshold", "Yeo"],
}


def test_the_whole_audit():
    """One test, so that parallel workers do not each run the audit."""
    audit = ql.audit()
    rows = {(row["paper"], row["equation"]): row for row in json.loads(audit.to_json())}
    assert audit.holds, audit.summary()
    assert {(paper, label) for paper in LABELS for label in LABELS[paper]} - set(rows) == set()
    for paper, labels in PROVED.items():
        statuses = [
            rows[paper, label]["corrected_status"] or rows[paper, label]["status"] for label in labels
        ]
        assert statuses == ["proved"] * len(labels), paper
    for row in rows.values():
        assert (row["counterexample"] is not None) == (row["status"] == "refuted")
        assert row["corrected_status"] is None or row["status"] in ("refuted", "illegible")
    assert (DOCS / "errata.md").read_text(encoding="utf-8") == audit.to_markdown(), (
        "docs/errata.md is stale: run qlsym audit --format markdown > docs/errata.md"
    )


@pytest.mark.parametrize(
    ("paper", "label", "true", "damaged"),
    [
        ("choi2001", "3.7", r"(\beta_2 + Y''(1))", r"(\beta_3 + Y''(1))"),
        ("zhernovyi", "5", r"\mathcal{R}_{n+1+i,j-i}", r"\mathcal{R}_{n+1,j-i}"),
        (
            "neuts1965",
            "27",
            r"\frac{1}{K - \lambda \alpha_K}",
            r"\frac{1.000000000001}{K - \lambda \alpha_K}",
        ),
        ("choi1999", "5a", r"x_0 (-C^{-1}) D \beta_1^*(n - 1, s)", r"x_0 D (-C^{-1}) \beta_1^*(n - 1, s)"),
        ("roughan1996", "Theorem 6.1", r"\{b(z) - a(z)\}", r"\{a(z) - b(z)\}"),
    ],
)
def test_a_damaged_equation_fails_the_audit(paper, label, true, damaged, tmp_path):
    text = path_of(paper).read_text(encoding="utf-8")
    assert true in text
    (tmp_path / "damaged.toml").write_text(text.replace(true, damaged), encoding="utf-8")
    audit = ql.audit(tmp_path / "damaged.toml", equations=[label])
    assert audit[label].status == "refuted"
    assert not audit.holds


def test_the_manual_lists_every_quantity():
    page = (DOCS / "auditing.md").read_text(encoding="utf-8")
    assert [name for name in QUANTITIES if f"`{name}(" not in page and f"`{name}`" not in page] == []
