import pytest
import sympy as sp

import qlsym as ql

lam, mu1, mu2, z = sp.symbols("lambda mu_1 mu_2 z", positive=True)
rho = lam / mu1
B = sp.Function("B")
B1, B2, B3 = sp.symbols("B_1:4", positive=True)
MEAN = rho + rho**2 / (2 * (1 - rho))
PGF = (1 - lam * B1) * (1 - z) * B(lam - lam * z) / (B(lam - lam * z) - z)


@pytest.mark.parametrize(
    ("truth", "claim", "wrong", "right"),
    [
        (MEAN, r"$\rho + \dfrac{\rho^2}{2\left(1 ? \rho\right)}$.", "+", "-"),
        (MEAN, r"? + \frac{\rho^2}{2(1-\rho)}", r"\lambda", r"\rho"),
        (MEAN, r"\rho + \frac{\rho^?}{2(1-\rho)}", "3", "2"),
        (MEAN, "ρ + ρ?/(2(1 − ρ))", "³", "²"),
        (MEAN, "rho + rho?/(2*(1 - rho))", "", "^2"),
        (MEAN, "rho + rho^2/(?*(1 - rho))", "17", "2"),
        (MEAN, "rho + rho^2/(2?)", "", "*(1-rho)"),
        (lam * (1 - z + mu2), "lambda*?", "1 - z + mu_2", "(1 - z + mu_2)"),
        (MEAN, "rho + ?", "2*(1 - rho)/rho^2", "rho^2/(2*(1 - rho))"),
        (MEAN, "rho + rho^?/(2*(1 ? rho))", "3+", "2-"),
        (mu1 / (mu2 + lam) + mu2, r"\frac{\mu_1}{\mu_? + \lambda} + \mu_2", "1", "2"),
        (lam / (mu1 + 2 * lam), "?/(? + 2*?)", ("mu_1", "lambda", "mu_1"), ("lambda", "mu_1", "lambda")),
        (1 + z + z**2 / 2, r"\sum_{k=0}^{?} \frac{z^k}{k!}", "3", "2"),
        (z + z**2 + z**3, r"\sum_{k=0}^{2} z^{k?}", "", "+1"),
        (z + z**2 / 2 + z**3 / 6 + z**4 / 24, r"\sum_{k=1}^{4} \frac{z^k}{k?}", "", "!"),
        (lam * B2 / (2 * (1 - lam * B1)), r"\frac{\lambda E[B?]}{2(1 - \lambda E[B])}", "", "^2"),
        (lam * B2 / B1 + B3, "lambda*B_?/B_1 + B_3", "3", "2"),
        (PGF, r"\frac{(1-\lambda B_1)(1-z)B(\lambda ? \lambda z)}{B(\lambda-\lambda z)-z}", "+", "-"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_the_first_suggestion_undoes_the_slip_in_the_claims_own_form(truth, claim, wrong, right):
    def filled(parts):
        return claim.replace("?", "%s") % (tuple(parts) if claim.count("?") > 1 else parts)

    verdict = ql.verify(filled(wrong), truth, let={"rho": rho} if truth == MEAN else {})
    assert verdict.suggestions[0].text == filled(right)
    assert all(sp.simplify(repair - truth) == 0 for repair in verdict.repairs)


def test_a_sympy_claim_is_repaired_in_its_own_form():
    assert ql.verify(rho + rho**2 / (2 * (1 + rho)), sp.factor(MEAN)).repairs[0] == MEAN
    slope = B(z).diff(z).subs(z, 2 * lam)
    assert ql.verify(B(lam) + lam * slope, B(lam) - lam * slope).repairs[0] == B(lam) - lam * slope


def test_an_edit_that_fits_on_part_of_the_range_is_not_offered():
    x = sp.Symbol("x", positive=True)
    verdict = ql.verify("1 + x", abs(1 - x), repair_seconds=1)  # 1 - x and x - 1 each hold on one side.
    assert (verdict.status, verdict.repairs) == ("refuted", [])


def test_the_search_stops_when_its_time_is_up():
    assert ql.verify("1 - z", 1 + z).repairs == [1 + z]
    assert ql.verify("1 - z", 1 + z, repair_seconds=-1).repairs == []


def test_a_claim_that_holds_has_no_repairs():
    assert ql.verify("1 + z", 1 + z).repairs == []
