"""Formulas for unspecified laws, with laws put in afterwards, against the chain of the concrete model."""

import pytest
import sympy as sp

import qlsym as ql
from tests.support import assert_digits

lam, z, s, x = sp.symbols("lambda z s x", positive=True)
A, B, C, X = ql.General("A"), ql.General("B"), ql.General("C"), ql.GeneralBatch("X")
LAWS = {A: ql.Erlang(2, 3), B: ql.HyperExponential([0.25, 0.75], [2, 9]), C: ql.Exponential(4)}
BATCH = ql.Batch({1: 0.6, 2: 0.3, 3: 0.1})
POINT = {lam: sp.Rational(1, 4), z: sp.Rational(1, 3), s: sp.Rational(5, 7)}

MODELS = {
    "thresholds": ql.Queue(ql.Poisson(lam, X), {1: A, 2: C, 3: B}),
    "finite": ql.Queue(ql.Poisson(lam, X), {1: A, 2: C, 3: B}, capacity=4),
    "two-phase": ql.TwoPhaseQueue(ql.Poisson(lam, X), A, B, threshold=2),
    "bulk": ql.BulkServiceQueue(ql.Poisson(lam), {1: A, 2: B}, ql.Batch({1: 0.25, 2: 0.75})),
}
QUESTIONS = {
    "pgf": lambda q, z, s, **d: q.length().pgf(z, **d),
    "variance": lambda q, z, s, **d: q.length("departure").var(**d),
    "pmf": lambda q, z, s, **d: q.length().pmf(3, **d),
    "transient": lambda q, z, s, **d: q.length_transform(z, s, start=2, **d),
    "busy": lambda q, z, s, **d: q.busy_period().lst(s, **d),
    "busy moment": lambda q, z, s, **d: q.busy_period().moment(2, **d),
    "wait": lambda q, z, s, **d: q.wait().lst(s, **d),
    "wait moment": lambda q, z, s, **d: q.virtual_wait().moment(2, **d),
}
CASES = [(m, q) for m in MODELS for q in QUESTIONS if not (m == "bulk" and "wait" in q)]


def concrete(formula):
    symbols = {law.moment(k): given.moment(k) for law, given in LAWS.items() for k in range(1, 5)}
    symbols |= {X.factorial_moment(k): BATCH.factorial_moment(k) for k in range(1, 5)}
    symbols |= {X.pmf(k): BATCH.pmf(k) for k in range(1, 9)}
    formula = formula.replace(sp.Function("X"), sp.Lambda(x, BATCH.pgf(x)))
    for law, given in LAWS.items():
        formula = formula.replace(sp.Function(law.name), sp.Lambda(x, given.lst(x)))
    return ql.lambdify(list(POINT), formula.xreplace(symbols), digits=12)(*POINT.values())


@pytest.mark.parametrize(("model", "question"), CASES)
def test_general_formula(model, question):
    q, ask = MODELS[model], QUESTIONS[question]
    chain = ql.BruteForce(q.subs({**LAWS, X: BATCH, lam: POINT[lam]}), None if model == "finite" else 36)
    assert_digits(concrete(ask(q, z, s)), ask(chain, POINT[z], POINT[s], digits=12), 10)
