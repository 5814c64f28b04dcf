import json

import pytest

import qlsym as ql

CLAIMS = r"""# Section 2, "M/D/1"
model = 'Queue(Poisson(lambda), Deterministic(d))'

[let]
rho = 'lambda*d'

[[claim]]
name = "Mean length"
quantity = "length.mean"
formula = '\rho + \frac{\rho^2}{2\left(1-\rho\right)}'

[[claim]]
name = "Table 1"
quantity = "length.mean"
let = { lambda = 0.8, d = 1 }
value = 2.40
"""


@pytest.fixture
def check(tmp_path):
    def checked(content):
        path = tmp_path / "claims.toml"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return ql.verify_file(path)

    return checked


@pytest.mark.parametrize(
    "content",
    [
        CLAIMS,
        CLAIMS.encode("utf-8-sig"),
        CLAIMS.encode("utf-16"),
        CLAIMS.encode("utf-16-be"),
        CLAIMS.encode("utf-32"),
        CLAIMS.replace("\n", "\r\n"),
        CLAIMS.replace("\n", "\r"),
        CLAIMS.replace("\n", "  \n\t").replace(" = ", "\u00a0=  ").replace('"length', '" length'),
        CLAIMS.replace(r"\rho", "ρ").replace("rho", "ρ").replace("lambda", "λ"),
        CLAIMS.replace("'", '"'),
        CLAIMS.replace("'", '"').replace("\\", "\\\\"),
        CLAIMS.replace("'", '"""'),
        CLAIMS.replace('"Mean length"', "“Mean length”"),
        CLAIMS.replace("rho = ", r"\rho = "),
        "version = 1\n" + CLAIMS.replace("2.40", '"2.40"'),
    ],
    ids=range(15),
)
def test_files_as_people_save_them(check, content):
    report = check(content)
    outcomes = [(name, verdict.status, verdict.digits) for name, verdict in report.verdicts.items()]
    assert outcomes == [("Mean length", "proved", None), ("Table 1", "agrees", 3)]
    assert report.exit_status == 0


def test_a_refuted_claim_in_text_json_and_html(check):
    report = check(CLAIMS.replace("1-", "1+").replace("Table 1", "<Table>"))
    assert report.exit_status == 1
    assert str(report).endswith("2 claims: 1 refuted, 1 agrees")
    first = json.loads(json.dumps(report.as_json()))["claims"][0]
    assert first["repairs"][0]["text"] == r"\rho + \frac{\rho^2}{2\left(1-\rho\right)}"
    assert set(first["counterexample"]["parameters"]) == {"lambda", "d"}
    assert "&lt;Table&gt;" in report._repr_html_()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("# nothing\n", "no claims"),
        (CLAIMS.replace("formula", "formual"), "did you mean 'formula'"),
        (CLAIMS.replace("[[claim]]", "[[claims]]"), "did you mean 'claim'"),
        (CLAIMS.replace("[[claim]]", "[claim]"), "double brackets"),
        (CLAIMS.replace("2.40", "2,40"), "decimal comma"),
        (CLAIMS.replace("2.40", "'2,40'"), "'Table 1'.*decimal comma"),
        (CLAIMS.replace("Table 1", "Mean length"), "'Mean length' is repeated"),
        (CLAIMS.replace("value = 2.40", ""), "either formula or value"),
        (CLAIMS.replace("value = 2.40", "formula = 'X''(1)'"), "double quotes"),
        (CLAIMS.replace("2.40", "[1]"), "text in quotes"),
        (CLAIMS.replace("length.mean", "length.maen"), "mean"),
        (CLAIMS.replace("model", "#"), "no model"),
        (CLAIMS.replace(r"\right)", ""), "'Mean length'.*bracket"),
        ("version = 2\n" + CLAIMS, "version 2"),
        (CLAIMS.replace("Table 1", "µ").encode("cp1252"), "line 13 .* UTF-8"),
    ],
    ids=lambda value: value if len(value) < 40 else "",
)
def test_bad_files(check, content, message):
    with pytest.raises(ql.QlsymError, match=message):
        check(content)


def test_a_missing_file(tmp_path):
    with pytest.raises(ql.ParseError, match=r"absent\.toml: cannot read"):
        ql.verify_file(tmp_path / "absent.toml")


def reference(digits, *entries):
    document = {"format": "qlsym-reference-values", "format_version": 1, "method": "", "digits": digits}
    values = [{"quantity": quantity, "value": value} for quantity, value in entries]
    return json.dumps(document | {"model": "Queue(Poisson(1), Exponential(3))", "values": values})


def test_reference_values_are_checked_to_a_unit_in_their_last_digit(check):
    # The length is geometric: P(n) = (2/3) (1/3)^n, with the generating function 2/(3 - z).
    entries = [("length.pmf(0)", "0.66667"), ("length.pmf(1)", "0.22223"), ("length.pmf(1)", "0.22224")]
    entries += [("length.pgf(sqrt(-1)/2)", f"0.64865 + 0.108{last}*I") for last in (11, 15)]
    assert [bool(v) for v in check(reference(5, *entries)).verdicts.values()] == [
        True,
        True,
        False,
        True,
        False,
    ]
    report = check(reference(None, ("length.pgf(z)", "2/(3 - z)"), ("length.mean", "1/3")))
    assert [verdict.status for verdict in report.verdicts.values()] == ["proved", "refuted"]
