"""A user's paper, from its file to the reports. The expected values are those of M/M/1 and of calculus."""

import json

import flint
import pytest

import qlsym as ql
from qlsym.cli.main import main

HEAD = r"""
format = 1
let = { s = '1/2 + \sqrt{-1}', z = '1/3', N = 3 }

[[case]]
name = "numbers"
model = "Queue(Poisson(1/2), Exponential(5))"

[[case]]
name = "general"
model = "Queue(Poisson(lambda), General(B))"

[notation]
'\rho' = 'Rate \cdot Mean(1)'
'p_n' = 'Length(n)'
'F_n' = '[n < 2] n + [n > 1] (F_{n-1} + F_{n-2})'
'F_\mathrm{n}(x)' = '1 - e^{-x} / 2'
'A_k^r' = '10 k + r'
'A_k^{(r)}' = '100 k + r'
'L(n)' = 'L(n + 1)'
"""


@pytest.fixture
def paper(tmp_path):
    def write(*records, head=HEAD):
        path = tmp_path / "mine.toml"
        body = "".join(f"\n[[equation]]\nlabel = {n}\n{record}\n" for n, record in enumerate(records, 1))
        path.write_text(head + body, encoding="utf-8")
        return path

    return write


def given(formula):
    return f"given = '''{formula} '''"


@pytest.mark.parametrize(
    ("formula", "status"),
    [
        # Proofs
        (r"p_0 = 1 - \rho", "proved"),
        (r"LengthPgf'(1) = \rho + \frac{Rate^2 derivative(Lst(1, u), (u, 0, 2))}{2 (1 - \rho)}", "proved"),
        (r"LengthPgf'(1) = \rho / (1 - \rho)", "agrees"),  # true of M/M/1 alone, so never proved
        (r"LengthPgf(z) = (1 - \rho) / (1 - \rho z)", "agrees"),
        # The language
        (r"p_n = (1 - \rho) \rho^n for n = 0..N", "agrees"),
        (r"F_{10} = 55", "proved"),
        (r"A_1^2 + A_1^{(2)} = 114", "proved"),
        (r"j = 2 for i = 1, 2; j = i..3 if i + j = 4; if i > 1", "proved"),
        (r"\binom{N}{2} \lfloor 7/2 \rfloor 3! = 54 = 108/2u where u = 1", "agrees"),
        (r"\sum_{n=0}^\infty n z^n = 3/4", "agrees"),
        (r"\prod_{n=1}^0 n + \sum_{n=1}^0 n = 1", "proved"),
        (r"\int_0^1 \int_0^x x y \, dy \, dx = 1/8", "agrees"),
        (r"\int_0^\infty e^{-sx} dF_n(x) = 1/2 + 1/(2 s + 2)", "agrees"),  # the jump at 0 counts
        (r"\lim_{x \to 0} (e^x - 1)/x = 1", "agrees"),
        (r"\det(matrix(1/(i + j - 1), (i, 1, 3), (j, 1, 3))) = 1/2160", "proved"),
        (r"0 < \rho \le 1/10 \ne p_0", "agrees"),
        (r"\sum_{n=0}^\infty e^{-60} 60^n / n! = 1", "agrees"),  # its first terms are negligible
        (r"\sum_{n=0}^\infty [n > 40] 2^{-n} 2^{40} = 1", "agrees"),
        # Refutations
        (r"p_1 = (1 - \rho) \rho (1 + 10^{-13})", "refuted"),
        (r"p_n = (1 - \rho) \rho^n (1 + [n = 3]) for n = 0..N", "refuted"),
        (r"p_0 = 1 - \rho = \rho", "refuted"),
        (r"\rho < 1/10", "refuted"),
        (r"\lim_{x \to 0} 1/x = 5", "refuted"),
        (r"\lim_{x \to 0} 1/x < \infty", "refuted"),
        # No verdict
        (r"\sum_{n=0}^\infty n^5 0.99^n < \infty", "undecided"),  # true, though its terms rise for long
        (r"\int_0^\infty e^{-x/1000} dx = 1000", "undecided"),
        (r"\lim_{x \to 0} 1/x = \infty", "undecided"),
        (r"p_{300} = 0", "undecided"),  # beyond the chain, where it holds no mass
        (r"\sum_{n=1}^\infty 1/n^2 = 1.6", "undecided"),
        (r"\int_0^1 \sqrt{x} dx = 2/3", "undecided"),  # true, but too rough for the quadrature
        (r"p_0 = 1 if N > 5", "undecided"),
        (r"L(0) = 1", "undecided"),
        (r"9^{9^{9^9}} = 1", "undecided"),
        (r"p_{1/2} = 1/0", "undecided"),
        (r"matrix(1, (i, 1, 2), (j, 1, 3)) + 1 = 0", "undecided"),
        (r"Room(1) = 1", "undecided"),
    ],
)
def test_statuses(formula, status, paper):
    precision = flint.ctx.prec
    finding = ql.audit(paper(given(formula)))["1"]
    assert finding.status == status, finding.evidence
    assert finding.holds == (status in ("proved", "agrees"))
    assert flint.ctx.prec == precision


def test_a_counterexample_has_the_parameters_and_both_values(paper):
    example = ql.audit(paper(given(r"p_n = \rho^n for n = 1, 2")))["1"].counterexample
    assert example["model"] == "Queue(Poisson(1/2), Exponential(5))"
    assert (example["at"], float(example["left"]), float(example["right"])) == ({"n": "1"}, 0.09, 0.1)


def test_a_counterexample_shows_a_letter_as_the_statement_sets_it(paper):
    example = ql.audit(paper(given("z = 1 where z = 2")))["1"].counterexample
    assert example["at"] == {"z": "2"}
    assert "z" not in example["let"]


def test_corrections_and_records_without_a_formula(paper):
    audit = ql.audit(
        paper(
            "given = ['p_0 = 1', 'p_1 < 1']\ncorrected = ['p_0 = 9/10', '']",
            "given = ['p_0 = 1', 'p_1 = 1']\ncorrected = ['p_0 = 9/10', '']",
            "given = 'p_1 < 1'\ncorrected = 'p_1 < 2'",
            "definition = 'A name'",
            "illegible = 'A blot'\ncorrected = 'p_1 < 1'",
            "illegible = 'A blot'\ngiven = 'p_1 > 1'",
            "out_of_scope = 'A lemma on convergence'",
        )
    )
    assert [(f.status, f.corrected_status, f.holds) for f in audit] == [
        ("refuted", "agrees", True),
        ("refuted", "refuted", False),
        ("agrees", None, True),
        ("definition", None, True),
        ("illegible", "agrees", True),
        ("refuted", None, False),
        ("out of scope", None, True),
    ]
    assert "mine 2, mine 6" in audit.summary()


def test_a_law_that_the_chain_cannot_hold_is_undecided(paper):
    head = HEAD.replace("Exponential(5)", "Deterministic(1)")
    finding = ql.audit(paper(given("p_0 = 1/2"), head=head))["1"]
    assert finding.status == "undecided"
    assert "phase-type" in finding.evidence


@pytest.mark.parametrize(
    ("record", "head", "words"),
    [
        (given("p_0 = Lenght(0)"), HEAD, "equation 1: unknown symbol Lenght: did you mean Length"),
        (given("p_0 = (1"), HEAD, "never closed"),
        (given("p_0"), HEAD, "must compare"),
        (given(r"\int_0^1 z = 1"), HEAD, "no differential"),
        (given("p_n = 1 for n"), HEAD, "write a range"),
        (given("__import__('os').getcwd() = 1"), HEAD, "equation 1"),
        ("givn = 'p_0 = 1'", HEAD, "did you mean given"),
        ("given = 3.5e0\nnote = 1", HEAD, "note must be text"),
        ("note = 'nothing else'", HEAD, "needs given"),
        ("given = ['p_0 = 1', 'p_1 = 1']\ncorrected = 'p_0 = 2'", HEAD, "an entry for each"),
        (given("p_0 = 1") + "\non = 'other'", HEAD, "no case or group is named 'other'"),
        ("definition = 'x'\n[[equation]]\nlabel = '1'\ndefinition = 'y'", HEAD, "two equations"),
        (given("1 = 1"), "format = 1", r"no \[\[case\]\]"),
        (given("1 = 1"), "format = 2", "reads format 1"),
        (given("1 = 1"), "", "format is missing"),
        (given("1 = 1"), HEAD + "'a + b' = '1'", "notation a \\+ b"),
        (given("1 = 1"), HEAD.replace("Exponential(5)", "eval(1)"), "case 1"),
    ],
)
def test_a_bad_file_is_refused_with_the_place(record, head, words, paper):
    with pytest.raises(ql.ParseError, match=words):
        ql.audit(paper(record, head=head))


def test_unknown_papers_and_labels(paper):
    with pytest.raises(ql.ModelError, match="did you mean choi2001"):
        ql.audit("choi2010")
    with pytest.raises(ql.ModelError, match="label '2'"):
        ql.audit(paper(given("1 = 1")), equations=["2"])


def test_text_stays_text_in_every_report(paper):
    record = r"""given = 'p_0 = 1 \label{\input x} $'
about = '<script>|*'
note = '\input{secret} [link](x)'"""
    audit = ql.audit(paper(record))
    assert r"\input" not in audit.to_latex()
    assert not any(markup in audit.to_markdown() for markup in ("<script>", "[link]", "```"))
    assert "<script>" not in audit._repr_html_()


def test_the_command(paper, capsys):
    assert main(["audit", str(paper(given(r"p_0 = 1 - \rho"))), "--json"]) == 0
    [row] = json.loads(capsys.readouterr().out)
    assert [row[key] for key in ("paper", "equation", "status", "corrected_status")] == [
        "mine",
        "1",
        "proved",
        None,
    ]
    assert main(["audit", str(paper(given("p_0 = 1")))]) == 1
    assert "the left side is 0.9" in capsys.readouterr().out
    assert main(["audit", str(paper(given("p_0 =")))]) == 2
