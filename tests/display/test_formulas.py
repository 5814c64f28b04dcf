import pytest
import sympy as sp

from qlsym.arithmetic.disc_roots import DiscRoot
from qlsym.arithmetic.named import named
from qlsym.display.formulas import to_latex, to_text
from qlsym.errors import ModelError

x, s, z = sp.symbols("x s z")


def test_two_meanings_never_share_a_name():
    text = to_text([("", named("a", x + 1) / named("a", x + 2) + sp.Symbol("a"))])
    formula, _, *lines = text.splitlines()
    meanings = dict(line.strip().split(" = ") for line in lines)
    assert sorted(meanings) == ["a_v2", "a_v3"]
    values = {name: eval(meaning, {"x": 2}) for name, meaning in meanings.items()}
    assert eval(formula, {"a": 10, **values}) == 10.75


def test_a_root_comes_with_its_equation():
    root = DiscRoot(sp.Lambda(z, sp.exp(z - 1 - s)), 1, 0, s)
    assert to_text([("", 1 - root)]).endswith("G(s) is a root in the unit disc of G(s) = exp(G(s) - s - 1)")
    assert r"G{\left(s \right)} &= e^{G{\left(s \right)} - s - 1}, \quad" in to_latex(1 - root)


def test_one_of_several_roots_is_told_from_the_others():
    root = DiscRoot(sp.Lambda(z, sp.exp(x * (z - 1))), 3, 2)
    assert "number 2 from 0" in to_text([("", root)])
    assert "number 2 from 0" in to_latex(root)


def test_derivatives_of_an_unspecified_transform_get_primes():
    slope = sp.Function("B")(s).diff(s, 2).subs(s, 2 * x)
    assert to_text([("", x * slope)]) == "x*B''(2*x)"
    assert to_latex(x * slope) == r"x {B}''\left(2 x\right)"


def test_latex_keeps_every_digit_and_sets_a_label_as_text():
    assert [to_latex(1, name) for name in ("mean", "rho_1")] == [r"\text{mean} = 1", r"\rho_{1} = 1"]
    assert to_latex(sp.Matrix([[1, 2]])) == r"\left(\begin{matrix}1 & 2\end{matrix}\right)"
    assert to_latex(sp.Float("2.4", 6), "50% of L") == r"\text{50\% of L} = 2.40000"


def test_text_is_not_taken_for_a_formula():
    with pytest.raises(ModelError, match="SymPy expression"):
        to_latex("1 + x")
