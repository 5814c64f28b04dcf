import pickle

import flint
import mpmath
import pytest
import sympy as sp

import qlsym as ql

lam, mu, d, z, s, x = sp.symbols("lambda mu d z s x", positive=True)
n = sp.Symbol("n", integer=True, nonnegative=True)
MM1_MEAN = lam / (mu - lam)
MG1 = "Queue(Poisson(lambda), General(B))"


@pytest.fixture(scope="module")
def mg1():
    return ql.Queue(ql.Poisson(lam), ql.General("B"))


@pytest.mark.parametrize(
    "claim",
    [
        r"\lambda E[B] + \frac{\lambda^2 E[B^2]}{2(1-\lambda E[B])}",
        "λB₁ + λ²B₂/(2(1 − λB₁))",
        r"L = -\lambda B^{*\prime}(0) + \frac{\lambda^2 B''(0)}{2(1-\lambda\bar B)}.",
        r"\lambda B_1 + \frac{\lambda^2 (\mathrm{Var}[B] + E[B]^2)}{2 - 2\lambda B_1}",
    ],
)
def test_pollaczek_khinchine_is_proved_in_any_notation(mg1, claim):
    assert ql.verify(claim, mg1.length().mean()).status == "proved"


def test_a_transform_of_an_unspecified_law_is_proved(mg1):
    claim = r"\frac{(1-\rho)(1-z)\widetilde{S}(\lambda(1-z))}{\widetilde{S}(\lambda-\lambda z)-z}"
    assert ql.verify(claim, mg1.length().pgf(z), let={"S": "B", "rho": "lambda*E[S]"}).status == "proved"


def test_a_sympy_claim_is_matched_by_name_and_its_floats_are_as_typed():
    plain_lam, plain_mu = sp.symbols("lambda mu")
    assert ql.verify(0.1 * plain_lam / (plain_mu / 10 - plain_lam / 10), MM1_MEAN).status == "proved"


def test_a_counterexample_is_simple_exact_stable_and_right():
    verdict = ql.verify("lambda*mu/(mu + lambda)^2", lam * mu / (mu - lam) ** 2)
    example = verdict.counterexample
    a, b = example.parameters[lam], example.parameters[mu]
    assert (verdict.status, bool(verdict)) == ("refuted", False)
    assert a < b
    assert max(a.p, a.q, b.p, b.q) <= 5
    assert (example.claim, example.truth) == (a * b / (a + b) ** 2, a * b / (a - b) ** 2)


@pytest.mark.parametrize(
    "error", ["1e-70", "1e-400*mu", "exp(-2000)", "(mu - 1)*lambda", "(lambda - 1)(mu - 2)"]
)
def test_small_and_hidden_errors_are_found(error):
    verdict = ql.verify(f"lambda/(mu - lambda) + {error}", MM1_MEAN)
    assert verdict.status == "refuted"
    assert verdict.counterexample.claim != verdict.counterexample.truth


def test_a_small_error_is_found_without_a_closed_form():
    def truth(x, digits):
        return sp.exp(x).evalf(digits)

    assert ql.verify("exp(x) + 1e-70", truth).status == "refuted"
    verdict = ql.verify("exp(x)", truth)
    assert (verdict.status, verdict.digits, len(verdict.points)) == ("agrees", 80, 4)


def test_a_formula_for_one_law_is_refuted_for_an_unspecified_one(mg1):
    verdict = ql.verify("rho/(1 - rho)", mg1.length().mean(), let={"rho": "lambda*B_1"})
    example = verdict.counterexample
    law, rate = example.laws["B"], example.parameters[lam]
    assert example.truth == rate * law.mean() + rate**2 * law.moment(2) / (2 * (1 - rate * law.mean()))
    assert rate * law.mean() < 1


@pytest.mark.parametrize("given", [{}, {"model": "M/M/1"}])
def test_points_are_stable_seeded_and_meet_the_conditions(given):
    claim, truth = "lambda*mu/|mu - lambda|/(mu - lambda)", lam * mu / (mu - lam) ** 2
    verdict = ql.verify(claim, truth, conditions="mu > 3", **given)
    assert (verdict.status, verdict.digits >= 100) == ("agrees", True)
    assert all(point[lam] < point[mu] and point[mu] > 3 for point in verdict.points)
    assert verdict.points == ql.verify(claim, truth, conditions=mu > 3, **given).points
    assert verdict.points != ql.verify(claim, truth, conditions="mu > 3", seed=1, **given).points


def test_a_claim_that_fails_on_part_of_its_range():
    assert ql.verify("sqrt((1 - x)^2)", 1 - x).counterexample.parameters[x] > 1
    assert ql.verify("sqrt((1 - x)^2)", 1 - x, conditions="0.999 < x < 0.9991").status == "agrees"


def test_an_equality_is_a_special_case_that_is_named():
    verdict = ql.verify("lambda/(1 - lambda)", "length.mean", model="M/M/1", conditions="mu = 1")
    assert (verdict.status, verdict.notes) == ("proved", ("for mu = 1",))


def test_cases_are_named_and_a_repair_holds_in_all():
    claim, given = (
        r"\rho^K / \sum_{k=FIRST}^{K} \rho^k",
        {"let": {"rho": "lambda/mu"}, "cases": {"K": range(1, 4)}},
    )
    verdict = ql.verify(claim.replace("FIRST", "0"), "loss_probability", model="M/M/1/K", **given)
    assert verdict.status == "proved"
    assert "K = 1, 2, 3 only" in verdict.reason
    verdict = ql.verify(claim.replace("FIRST", "1"), "loss_probability", model="M/M/1/K", **given)
    assert verdict.suggestions[0].text == claim.replace("FIRST", "0")


def test_a_symbolic_index():
    truth = (mu - lam) * lam**n / mu ** (n + 1)
    assert ql.verify("(1 - lambda/mu)(lambda/mu)^n", truth).status == "proved"
    assert ql.verify(r"1 - \sum_{k=0}^{n} (1 - x) x^k", x ** (n + 1)).status == "agrees"


@pytest.mark.parametrize(
    ("claim", "truth", "keywords", "reason"),
    [
        ("x", x, {"conditions": ["x > 1", "x < 1"]}, "no point"),
        ("1/(cosh(x)^2 - sinh(x)^2 - 1)", x, {}, "no value"),
        (sp.airyai(x), x, {}, "airyai"),
    ],
)
def test_undecided_never_passes(claim, truth, keywords, reason):
    verdict = ql.verify(claim, truth, **keywords)
    assert (verdict.status, bool(verdict)) == ("undecided", False)
    assert reason in verdict.reason


def test_a_rounded_truth_is_trusted_to_its_digits_only():
    third = sp.Rational(1, 3).evalf(20)
    verdict = ql.verify("1/3", third)
    assert verdict.status == "agrees"
    assert 17 <= verdict.digits <= 20
    assert ql.verify("1/3 + 1e-15", third).status == "refuted"


def test_an_infinite_truth():
    assert ql.verify(r"\infty", sp.oo).status == "proved"
    assert ql.verify("2", sp.oo).status == "refuted"


@pytest.mark.parametrize(
    ("claim", "let"),
    [
        ("p_0 (1 - B(lambda))/B(lambda)", {"p_0": "length.pmf(0)"}),
        ("p_0 (1 - a_0)/a_0", {"a_0": "A(0)", "p_n": "length.pmf(n)", "A(z)": "B.lst(lambda - lambda*z)"}),
        (r"(1 - \lambda\bar b)(1/S^*(\lambda) - 1)", {r"\bar b": "service.mean", "S": "service"}),
        ("(1 - lambda E[S])(1/b(lambda) - 1)", {"E[S]": "General(B).mean", "b": sp.Function("B")}),
        ("P(0) (1/B(lambda) - 1) + E[L] - m", {"P(z)": "length.pgf(z)", "L": "length", "m": "length.mean"}),
        ("P'(0) + P'(1) - m", {"P(z)": "length.pgf(z)", "m": "length.mean"}),
        ("p_1", {"p_0": "1 - load", "p_n": "p_{n-1} (1/S(lambda) - 1)", "S(s)": "B.lst(s)"}),
        ("(1 - r)(1/B(lambda) - 1)", {"r": "2*load - lambda*B.moment(1)"}),
    ],
)
def test_let(claim, let):
    assert ql.verify(claim, "length.pmf(1)", model=MG1, let=let).status == "proved"


def test_the_equation_of_a_named_root_is_used(mg1):
    assert ql.verify("B(s + lambda - lambda G(s))", mg1.busy_period().lst(s)).status == "proved"
    assert ql.verify("B(s + lambda - G(s))", mg1.busy_period().lst(s)).status == "refuted"


def test_the_probabilities_and_moments_of_a_batch_belong_to_one_law():
    given = {"model": "Queue(Poisson(lambda, GeneralBatch(X)), Exponential(mu))"}
    assert (
        ql.verify("(1 - lambda X'(1)/mu) (1 + X(0)) lambda/mu", "length.pmf(1)", **given).status == "proved"
    )
    example = ql.verify("x_1 + X_2", "length.pmf(2)", **given).counterexample
    assert example.claim == example.laws["X"].pmf(1) + example.laws["X"].factorial_moment(2)


@pytest.mark.parametrize("claim", ["(9^n)^(9^(9^n))", "(n^n^n^n)! + 1", r"\sum_{k=0}^{n^9} 9^(9^k)"])
def test_a_tower_of_symbols_is_not_computed_exactly(claim):
    assert not ql.verify(claim, n)


def test_a_subscripted_law_is_told_from_a_moment():
    queue = ql.Queue(ql.Poisson(lam), {1: ql.General("S1"), 2: ql.General("S")}, capacity=2)
    assert ql.verify(r"S_1(\lambda)", "length(at=departure).pmf(0)", model=queue).status == "proved"


def test_a_method_or_a_function_of_the_model_is_a_truth():
    queue = ql.Queue(ql.Poisson(lam), ql.Exponential(mu), capacity=1)
    assert ql.verify("lambda/(lambda + mu)", queue.loss_probability).status == "proved"
    assert ql.verify("(mu + lambda z)/(lambda + mu)", queue.length().pgf).status == "proved"
    verdict = ql.verify(
        "(mu + lambda z)/(lambda + mu)", lambda q, z, digits: q.length().pgf(z, digits=digits), model=queue
    )
    assert verdict.status == "agrees"


@pytest.mark.parametrize(
    ("keywords", "error", "message"),
    [
        ({"let": {"a": "b", "b": "a"}}, ql.ParseError, "circle"),
        (
            {"let": {"a": "b", "b": "lamda"}},
            ql.ParseError,
            "definition of b: unknown name lamda: did you mean",
        ),
        ({"let": {"a": "length.mean"}}, ql.ModelError, "needs a model"),
        ({"let": {"1 + a": "2"}}, ql.ParseError, "must be a name"),
        ({"conditions": "mu"}, ql.ParseError, "compare"),
        ({"conditions": mu == 1}, ql.ModelError, "sympy.Eq"),
        ({"digits": 0}, ql.ModelError, "digits"),
        ({"model": 3}, ql.ModelError, "model"),
        ({"cases": {"mu": []}}, ql.ModelError, "no value"),
    ],
)
def test_bad_input(keywords, error, message):
    with pytest.raises(error, match=message):
        ql.verify("lambda", MM1_MEAN, **keywords)


def test_a_distribution_is_not_a_truth(mg1):
    with pytest.raises(ql.ModelError, match="one value"):
        ql.verify("1", mg1.length())


def test_display_and_pickling():
    verdict = ql.verify("rho/2 (1 + rho)", MM1_MEAN / 2, let={"rho": "lambda/mu"}, conditions="rho < 1/2")
    text, page = str(verdict), verdict._repr_html_()
    for part in ("refuted: at lambda = ", "read as: rho/(2*(rho + 1))", "under the slash", "rho/2 (1 - rho)"):
        assert part in text
    assert "&lt; 1/2" in page
    assert r"\frac" in page
    assert str(pickle.loads(pickle.dumps(verdict))) == text


def test_global_precision_is_neither_read_nor_changed():
    usual = str(ql.verify("exp(2x) + 1e-30", sp.exp(x)))
    with mpmath.workdps(3), flint.ctx.workprec(8):
        assert str(ql.verify("exp(2x) + 1e-30", sp.exp(x))) == usual
        assert (mpmath.mp.dps, flint.ctx.prec) == (3, 8)
