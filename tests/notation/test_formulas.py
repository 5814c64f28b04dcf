import random

import pytest
import sympy as sp

from qlsym.errors import ParseError, TooLarge
from qlsym.notation import Family, Function, Scope, Variable, parse_parameter, read_condition, read_formula

NAMES = "lambda mu rho mu_1 mu2 d s z n pi_0 x_bar rho_a"
lam, mu, rho, mu1, mu2, d, s, z, n, pi0, xbar, rho_a = SYMBOLS = sp.symbols(NAMES, positive=True)
B, X, f = sp.symbols("B X f", cls=sp.Function)
b, x, p = (sp.symbols(f"{stem}:6") for stem in ("b", "m", "P"))


@pytest.fixture(scope="module")
def scope():
    scope = Scope(SYMBOLS)
    scope.define("B", service := Variable(B, lambda k: b[k]))
    scope.define("S", service)
    scope.define("X", Variable(X, lambda k: x[k], discrete=True))
    scope.define("f", Function(f))
    scope.define("p", Family(lambda k: p[k]))
    scope.define("m", Family(lambda i, j: sp.Integer(10 * i + j), 2))
    return scope


READINGS = [
    (r"$\rho + \frac{\rho^2}{2(1-\rho)}$.", rho + rho**2 / (2 * (1 - rho))),
    (r"\[ L = \dfrac{\lambda}{\mu - \lambda} \, , \]", lam / (mu - lam)),
    (r"\begin{equation} W &= \tfrac12\,\rho \label{eq:w} \end{equation}", rho / 2),
    ("ρ + ρ²/(2·(1 − ρ))", rho + rho**2 / (2 * (1 - rho))),
    ("𝜆 × μ₁⁻¹ ÷ µ", lam / mu1 / mu),
    ("½ρ + √λ + zⁿ⁺¹", rho / 2 + sp.sqrt(lam) + z ** (n + 1)),
    (r"\mu(1-\rho)^2", mu * (1 - rho) ** 2),
    (r"f(1-\rho)^2", f(1 - rho) ** 2),
    (r"\lambda\left(1-z\right)\bigl[1+\Big\{s\Big\}\bigr]", lam * (1 - z) * (1 + s)),
    (r"\rho^2/2(1-\rho)", rho**2 / (2 * (1 - rho))),
    ("rho^2/2*(1-rho)", rho**2 * (1 - rho) / 2),
    ("-rho**2 + 2^3^2 + 2**-n", -(rho**2) + 512 + 2**-n),
    (
        r"e^{-\lambda d} + \mathrm{e}^{-sd} + \exp\{-z\} + \exp\left(-n\right)",
        sum(sp.exp(-v) for v in (lam * d, s * d, z, n)),
    ),
    (r"{\displaystyle W'={\frac {\rho }{\mu }}.}", rho / mu),
    ("\\Pr\\{W > 0\\} = \\rho % the load\n \\qquad (3.1)", rho),
    (r"\rho - \\ &- z    (12)", rho - z),
    ("sd^2", s * d**2),
    (r"\mu_{1}^2\mu^3_2 + mu1 + mu_2 + \mu^n_1", mu1**2 * mu2**3 + mu1 + mu2 + mu1**n),
    ("rho**mu_1", rho**mu1),
    (r"\pi_0 + \pi + p_0z + p_{1+1} + p3", pi0 + sp.pi + p[0] * z + p[2] + p[3]),
    (r"\rho_a\rho_{\rm a} \rho_\mathrm{a} \rho_az", rho_a**4 * z),
    (r"\bar x + \overline{x} + \bar{x}^2 + x̄", 3 * xbar + xbar**2),
    (r"\widetilde{S}(s) + B^*(s) + B^{\ast}(s) + B*(s) + \hat B\left(s\right) + {B^*}(s)", 6 * B(s)),
    (r"B^*(\lambda-\lambda z)^2 + B^2(s)", B(lam - lam * z) ** 2 + B(s) ** 2),
    (r"X''(1) + X^{\prime}(1) + X″(1)", 2 * x[2] - x[1]),
    (r"-B^{*\prime}(0) + B^{*(2)}(0) + B^{(3)}(0)", b[1] + b[2] - b[3]),
    (r"B'(s)", B(s).diff(s)),
    (
        r"E[S^2] + \mathbb{E}\left[S\right]^2 + E(S^3) + \overline{S^2} + \bar S",
        2 * b[2] + b[1] ** 2 + b[3] + b[1],
    ),
    (r"\operatorname{Var}(S) + E^2[S] + E[X(X-1)]", b[2] + x[2] - x[1]),
    (r"E[e^{-sS}] E[z^X]", B(s) * X(z)),
    (r"\lambda E[S]/\lambda E[X]", b[1] / x[1]),
    (r"\sum_{k=0}^{2} p_k z^k + 1", p[0] + p[1] * z + p[2] * z**2 + 1),
    (r"\sum\limits_{i=1}^2\sum_{j=0}^{i-1} m_{ij} - m_{1,0} - m_{01}", sp.Integer(40)),
    (r"\sum_{0 \le k \le 2} \frac{\rho^k}{k!}", 1 + rho + rho**2 / 2),
    (r"\prod_{k=1}^{2} \frac{\mu_k}{s+\mu_k}", mu1 * mu2 / (s + mu1) / (s + mu2)),
    (r"\sum_{k=1}^{0} z + \prod_{k=1}^{0} z", sp.S.One),
    ("Subs(Derivative(B(xi), (xi, 2)), xi, s) + Derivative(f(z), z)", B(s).diff(s, 2) + f(z).diff(z)),
    ("Sum(k*z**k, (k, 1, 2))", z + 2 * z**2),
    (r"\binom{4}{2} + {4 \choose 1} + {z \over 1+s} + \frac\lambda\mu", 10 + z / (1 + s) + lam / mu),
    (
        r"\sqrt[3]{z} + \sqrt2 + \left|z-1\right| + \ln z",
        z ** sp.Rational(1, 3) + sp.sqrt(2) + abs(z - 1) + sp.log(z),
    ),
    (r"\min(z, 1) + \max\{z, s\} + \lfloor z \rfloor", sp.Min(z, 1) + sp.Max(z, s) + sp.floor(z)),
    ("2**sqrt(z) + 1e-70 + .5", 2 ** sp.sqrt(z) + sp.Rational(1, 10**70) + sp.S.Half),
]


@pytest.mark.parametrize(("text", "expected"), READINGS, ids=range(len(READINGS)))
def test_reads_as_meant(scope, text, expected):
    assert sp.expand(read_formula(text, scope).expression - expected) == 0


@pytest.mark.parametrize(
    ("text", "cause", "character"),
    [
        (r"\frac{\rho}{1-\rho", "never closed", 12),
        ("rho + ", "stops short", 5),
        (r"\frac{\rho}", "stops short", 11),
        ("(1 - rho]", "does not match", 9),
        ("rho)", "closes nothing", 4),
        ("rho * / 2", "unexpected '/'", 7),
        ("1 + lamda", "did you mean lambda", 5),
        (r"\lamda", r"did you mean \\lambda", 1),
        ("0,5 * rho", "decimal comma", 2),
        ("2 * (0,5)", "decimal comma", 7),
        ("2 3", "side by side", 3),
        ("1.2.3", "side by side", 4),
        ("\frac{1}{2}", "control character", 1),
        ("1-\rho", "control character", 3),
        (r"1 + z + \cdots", "dots", 9),
        (r"\sum_{k=0}^{\infty} z^k", "finite", 12),
        (r"\frac{d}{dz} z^2", "d/dz", 1),
        ("f^{-1}(z)", "inverse", 1),
        ("rho, rho < 1", "conditions", 4),
        ("2*B", "no value by itself", 3),
        ("E[S X]", "exactly one random variable", 1),
        (r"\ln 2 z", "unclear", 7),
        ("rho/(1-1)", "division by zero", 5),
        ("1 + rho = z", "left of '='", 1),
        ("__import__('os').system('true')", "unexpected", 17),
    ],
)
def test_a_fault_is_named_and_placed(scope, text, cause, character):
    with pytest.raises(ParseError, match=cause) as caught:
        read_formula(text, scope)
    assert f"at character {character})" in str(caught.value)


@pytest.mark.parametrize(
    "text",
    [
        "9^9^9^9",
        "((9^999)^999)^999",
        "((2z)^9999)^9999",
        "1e999999999",
        "(10^9)!",
        "exp(exp(exp(exp(9))))",
        "(" * 5000 + "z" + ")" * 5000,
        "z^" * 5000 + "z",
        r"\sqrt" * 5000 + " z",
        "z+" * 100_000 + "z",
        r"\sum_{k=1}^{10^9} k",
        r"\sum_{i=1}^{999}\sum_{j=1}^{999}\sum_{k=1}^{999} 1",
        r"\prod_{k=1}^{1000} 9^{9999}",
        "E[(1+S)^{9999}]",
    ],
    ids=lambda text: text[:20],
)
def test_enormous_input_is_refused(scope, text):
    with pytest.raises(TooLarge, match="limit"):
        read_formula(text, scope)


def test_the_echo_notes_a_doubtful_slash(scope):
    assert str(read_formula("rho/2 mu", scope)) == "rho/(2*mu); all of 2 mu is taken to be under the slash"


def test_two_symbols_with_one_spelling_are_told_apart_or_refused():
    first, second = sp.symbols("mu1 mu_1")
    scope = Scope([first, second])
    assert read_formula("mu1 - 2 mu_1", scope).expression == first - 2 * second


@pytest.mark.parametrize("name", ["lambda", "lam", "lamda", "λ", r"\lambda", "lambda_"])
def test_a_symbol_is_found_however_it_was_named(name):
    symbol = sp.Symbol(name)
    assert read_formula(r"2\lambda + λ + lambda", Scope([symbol])).expression == 4 * symbol


def test_conditions(scope):
    relations = read_condition(r"0 < \rho \le 1", scope)
    assert [(r.lhs, r.rel_op, r.rhs) for r in relations] == [(0, "<", rho), (rho, "<=", 1)]
    with pytest.raises(ParseError, match="compare"):
        read_condition("rho", scope)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("4/5", sp.Rational(4, 5)),
        (" 0.8 ", sp.Rational(4, 5)),
        ("1e-30", sp.Rational(1, 10**30)),
        ("2*mu", 2 * mu),
        ("1 - lambda", 1 - lam),
        ("mu2", mu2),
        ("pi/sqrt(2)", sp.pi / sp.sqrt(2)),
        ("gamma + E + I", sp.Add(*sp.symbols("gamma E I", positive=True))),
    ],
)
def test_parameters(text, expected):
    assert parse_parameter(text) == expected


@pytest.mark.parametrize("text", ["", "nan", "inf", "1/0", "log(0)", "0,8", "open(1)", "1/2 mu", "a = 1"])
def test_bad_parameters(text):
    with pytest.raises(ParseError):
        parse_parameter(text)


def random_expression(chance, depth):
    if depth == 0:
        return chance.choice(
            [lam, mu, rho, mu1, d, z, sp.Rational(chance.randint(1, 12), chance.randint(1, 3))]
        )
    left, right = (random_expression(chance, chance.randrange(depth)) for _ in range(2))
    return chance.choice(
        [
            left + right,
            left - right,
            left * right,
            left / (right**2 + 1),
            (left**2 + 1) ** chance.choice([-2, 3, n, -z, mu1, sp.Rational(1, 2), sp.Rational(-2, 3)]),
            sp.exp(-left),
            sp.log(1 + left**2),
            B(left),
        ]
    )


@pytest.mark.parametrize(
    "printer", [sp.sstr, sp.latex, lambda e: sp.latex(e, mul_symbol="dot", mode="equation")]
)
def test_round_trip_from_printed_expression(scope, printer):
    chance = random.Random(7)
    point = {symbol: sp.Rational(k + 2, 17) for k, symbol in enumerate(SYMBOLS)}
    for _ in range(100):
        expression = random_expression(chance, 5)
        read = read_formula(printer(expression), scope).expression
        difference = (read - expression).xreplace(point).replace(B, sp.cos)
        assert abs(difference.evalf(30, chop=True)) < 1e-20, printer(expression)
