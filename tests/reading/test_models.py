import pytest
import sympy as sp

import qlsym as ql
from qlsym.reading import read_model, read_value, text_of

lam, mu, d, p, s, z, mu1, mu2 = sp.symbols("lambda mu d p s z mu_1 mu_2", positive=True)
half, third = sp.Rational(1, 2), sp.Rational(1, 3)

MODELS = {
    "M/M/1": lambda: ql.Queue(ql.Poisson(lam), ql.Exponential(mu)),
    " m/d/1/12 ": lambda: ql.Queue(ql.Poisson(lam), ql.Deterministic(d), capacity=12),
    "M/G/1/inf": lambda: ql.Queue(ql.Poisson(lam), ql.General("B")),
    "M^[X]/G/1": lambda: ql.Queue(ql.Poisson(lam, batch=ql.GeneralBatch("X")), ql.General("B")),
    "M/E_3/1": lambda: ql.Queue(ql.Poisson(lam), ql.Erlang(3, mu)),
    "M/H2/1": lambda: ql.Queue(ql.Poisson(lam), ql.HyperExponential([p, 1 - p], [mu1, mu2])),
    "ql.Queue(ql.Poisson('4/5'), {1: Exponential(\"2*mu\"), 3: General('B'),}, None)": lambda: ql.Queue(
        ql.Poisson(0.8), {1: ql.Exponential(2 * mu), 3: ql.General("B")}
    ),
    "Queue(Poisson(λ(1-p), Batch({1: 1/3, 2: 2/3})), Gamma(1/2, μ^2))": lambda: ql.Queue(
        ql.Poisson(lam * (1 - p), ql.Batch({1: third, 2: 2 * third})), ql.Gamma(half, mu**2)
    ),
    "Deterministic(.1) + Erlang(2, mu)": lambda: ql.Deterministic(0.1) + ql.Erlang(2, mu),
    "Queue(MMPP([[-1e-1,0.1], [2,-2]], (1,3)), Mixture([.5, .5], [Uniform(0,1), Erlang(2,3)]), 9)": lambda: (
        ql.Queue(
            ql.MMPP([[-0.1, 0.1], [2, -2]], [1, 3]),
            ql.Mixture([half, half], [ql.Uniform(0, 1), ql.Erlang(2, 3)]),
            capacity=9,
        )
    ),
    "Queue(BMAP([[-2]], {1: [[1]], 3: [[1]]}), PhaseType([1, 0], [[-2, 1], [0, -3]]), capacity=4)": lambda: (
        ql.Queue(ql.BMAP([[-2]], {1: [[1]], 3: [[1]]}), ql.PhaseType([1, 0], [[-2, 1], [0, -3]]), capacity=4)
    ),
    "TwoPhaseQueue(Poisson(lambda), General(A), General(B), threshold=2)": lambda: ql.TwoPhaseQueue(
        ql.Poisson(lam), ql.General("A"), ql.General("B"), threshold=2
    ),
    "BulkServiceQueue(Poisson(1), Deterministic(exp(1)), batch=Batch({3: 1}))": lambda: ql.BulkServiceQueue(
        ql.Poisson(1), ql.Deterministic(sp.E), batch=ql.Batch({3: 1})
    ),
    "Queue(Poisson(1/8, from_pgf(z/(2 - z), z)), from_lst(e^(-s)/(1 + s), s))": lambda: ql.Queue(
        ql.Poisson(0.125, ql.from_pgf(z / (2 - z), z)), ql.from_lst(sp.exp(-s) / (1 + s), s)
    ),
    "EmbeddedChain(z, rows={0: (2 + z)/3}, step=General(B).lst(lambda*(1 - z))/z)": lambda: ql.EmbeddedChain(
        z, rows={0: (2 + z) / 3}, step=ql.General("B").lst(lam * (1 - z)) / z
    ),
    "from_pgf(z*(Deterministic(1).lst((1 - z)/2)), z)": lambda: ql.from_pgf(z * sp.exp((z - 1) / 2), z),
}


@pytest.mark.parametrize("text", MODELS)
def test_text_gives_the_model_that_python_does_and_that_model_gives_such_text(text):
    model = MODELS[text]()
    assert read_model(text) == model
    assert read_model(text_of(model)) == model


@pytest.mark.parametrize("prefix", ["", "ql.gallery."])
def test_the_gallery_can_be_named(prefix):
    assert read_model(f"{prefix}n_policy(1, Exponential(2), N=5)") == ql.gallery.n_policy(
        1, ql.Exponential(2), 5
    )


def test_names_take_values_under_any_spelling():
    used = set()
    values = {"λ": half, "B": ql.Erlang(2, 3), "K": 7, "idle": 1}
    assert read_model("M/G/1/K", values, used) == ql.Queue(ql.Poisson(half), ql.Erlang(2, 3), capacity=7)
    assert used == {"λ", "B", "K"}


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("2..4", [2, 3, 4]),
        ("1..0 by -0.5", [1, half, 0]),
        ("range(1, 7, 3)", [1, 4]),
        ("linspace(0, 1, 4)", [0, third, 2 * third, 1]),
        ("[0.1 + 0.2, '1/3']", [sp.Rational(3, 10), third]),
    ],
)
def test_lists_are_exact(text, values):
    assert read_value(text) == values


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ("1 + 1", "not a model"),
        ("M/M/2", "one"),
        ("G/M/1", "M or MX"),
        ("M/Q/1", "service"),
        ("Queue(Poisson(1), Exponental(2))", r"did you mean Exponential\?\n.*\n {20}\^"),
        ("Queue(poisson(1), Exponential(2))", "did you mean Poisson"),
        ("Queue(Poisson(1), Exponential(2), capcity=3)", "did you mean capacity"),
        ("Queue(Poisson(1), Exponential)", "needs its arguments"),
        ("Queue(Poisson(1))", "service"),
        ("Queue(Poisson(1), Exponential(2)", "never closed"),
        ("Queue(Poisson(1]), 2)", "matches no opening"),
        ("Queue(Poisson('1), 2)", "quote"),
        ("Queue(Poisson(1), {1: Exponential(2), 1: Exponential(3)})", "given twice"),
        ("Queue(Poisson(1), {Exponential(2)})", "expected an entry"),
        ("Queue(arrivals=Poisson(1), Exponential(2))", "without a name"),
        ("Queue(Poisson(1), 2*Exponential(2))", "not a number"),
        ("Poisson(1) + Poisson(2)", "only durations"),
        ("Exponential(1).subs({})", "unknown method"),
        ("Exponential(1).__class__", "unknown method"),
        ("[0.1..0.5]", "needs a step"),
        ("[1..]", "a range is written"),
    ],
)
def test_a_slip_is_named(text, message):
    with pytest.raises(ql.ParseError, match=message):
        read_model(text)


@pytest.mark.parametrize("template", ["{}", "Exponential({})", 'Exponential("{}")'])
def test_text_is_never_executed(template, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for code in ("open('made', 'w')", "__import__('os').mkdir('made')", "(lambda: open('made', 'w'))()"):
        with pytest.raises(ql.ParseError):
            read_model(template.format(code))
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "text",
    ["Exponential(9^9^9^9)", "Exponential(3^n)", "[" * 500, "0..1e9", "1" * 10**6],
    ids=lambda text: text[:20],
)
def test_enormous_input_is_refused(text):
    with pytest.raises(ql.TooLarge):
        read_value(text, {"n": 10**12})
