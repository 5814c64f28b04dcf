"""Bad input gets the documented error, with a message that names the cause."""

import dataclasses
import pickle

import pytest
import sympy as sp

import qlsym as ql

P, E = ql.Poisson(1), ql.Exponential(2)
Q, FINITE = ql.Queue(P, E), ql.Queue(P, E, capacity=3)
SYMBOLIC = ql.Queue(ql.Poisson("lambda"), ql.General("B"))
PHASES = ql.MMPP([[-1, 1], [1, -1]], [1, 2])

CASES = [
    (ql.ModelError, "rate must be positive", lambda: ql.Poisson(-1)),
    (ql.ModelError, "rate must be a finite", lambda: ql.Exponential(float("nan"))),
    (ql.ModelError, "rate must be a finite", lambda: ql.Exponential("inf")),
    (ql.ModelError, "rate must be real", lambda: ql.Exponential(1j)),
    (ql.ModelError, "rate must be a number", lambda: ql.Exponential(None)),
    (ql.ModelError, "rate must be a number", lambda: ql.Exponential(True)),
    (ql.ParseError, "rate", lambda: ql.Exponential("__import__('os')")),
    (ql.ModelError, "k must be a whole", lambda: ql.Erlang(2.5, 1)),
    (ql.ModelError, "b must be greater than a", lambda: ql.Uniform(2, 1)),
    (ql.ModelError, "probs must sum to 1, but sum to 9/10", lambda: ql.HyperExponential([0.5, 0.4], [1, 2])),
    (ql.ModelError, "rates has 3", lambda: ql.HyperExponential([0.5, 0.5], [1, 2, 3])),
    (ql.ModelError, "must sum to 1", lambda: ql.Batch({1: "0.3333333333333333", 2: "2/3"})),
    (ql.ModelError, "batch size must be at least 1", lambda: ql.Batch({0: 0.5, 1: 0.5})),
    (ql.ModelError, "p must be a probability", lambda: ql.Geometric(2)),
    (ql.ModelError, "never ends", lambda: ql.PhaseType([1, 0], [[-1, 1], [1, -1]])),
    (ql.ModelError, r"row 1 of C \+ D must sum to 0", lambda: ql.MAP([[-2, 1], [1, -3]], [[1, 0], [0, 1]])),
    (ql.ModelError, "reducible", lambda: ql.MAP([[-2, 1], [0, -1]], [[1, 0], [0, 1]])),
    (ql.ModelError, r"D\[0\]\[0\] is a rate", lambda: ql.MAP([[1]], [[-1]])),
    (ql.ModelError, "square", lambda: ql.MMPP([[-1, 1]], [1, 2])),
    (ql.ModelError, "nobody ever arrives", lambda: ql.MMPP([[-1, 1], [1, -1]], [0, 0])),
    (ql.ModelError, "key 1", lambda: ql.Queue(P, {2: E})),
    (ql.ModelError, "arrivals must be", lambda: ql.Queue(E, P)),
    (ql.ModelError, "capacity must be at least 1", lambda: ql.Queue(P, E, capacity=0)),
    (ql.ModelError, "threshold must be at least 0", lambda: ql.TwoPhaseQueue(P, E, E, -1)),
    (ql.ModelError, "largest room", lambda: ql.BulkServiceQueue(P, E, ql.Geometric(0.5))),
    (ql.ModelError, "t must not be negative", lambda: Q.length(t=-1, start=0)),
    (ql.ModelError, "t must not be negative", lambda: Q.wait().cdf(-1)),
    (ql.ModelError, "above the capacity", lambda: FINITE.length(t=1, start=4)),
    (ql.ModelError, "phase must be from 0 to 1", lambda: ql.Queue(PHASES, E, 3).length(t=1, phase=2)),
    (ql.ModelError, "need a time", lambda: Q.length(start=2)),
    (ql.ModelError, "at must be", lambda: Q.length(at="departures")),
    (ql.ModelError, "digits must be at least 1", lambda: Q.length().mean(digits=0)),
    (ql.ModelError, "did you mean lambda", lambda: SYMBOLIC.subs({"lamda": 1})),
    (ql.ModelError, "rate must be positive", lambda: SYMBOLIC.subs({"lambda": -1})),
    (ql.UnstableError, "load is 1,", lambda: ql.Queue(ql.Poisson(2), E).length()),
    (ql.UnstableError, "load is 3/2", lambda: ql.BulkServiceQueue(ql.Poisson(6), E, 2).length()),
    (ql.UnstableError, "load is", lambda: ql.Queue(ql.Poisson("mu + a"), ql.Exponential("mu")).wait()),
    (ql.NoClosedForm, "B, lambda", lambda: SYMBOLIC.length().mean(digits=10)),
    (ql.NoClosedForm, "B, lambda", lambda: SYMBOLIC.length(t=1).mean()),
    (ql.AccuracyError, "no rigorous route", lambda: Q.length(t=1).mean(digits=10, certified=True)),
    (ql.AccuracyError, "diverges", lambda: Q.busy_period().lst(-1, digits=10)),
    (ql.TooLarge, "digits=", lambda: ql.Queue(P, ql.Deterministic(1), 5000).loss_probability()),
    (ql.TooLarge, "digits=", lambda: ql.Queue(PHASES, E, 5000).loss_probability()),
    (ql.TooLarge, "limit", lambda: Q.length().moment(10**6)),
    (ql.TooLarge, "limit", lambda: Q.length().pmf(10**12, digits=10)),
    (ql.TooLarge, "limit", lambda: Q.length().mean(digits=10**6)),
    (ql.TooLarge, "limit", lambda: ql.Queue(P, E, capacity=10**9)),
    (ql.NotSupported, "bulk service", lambda: ql.BulkServiceQueue(P, E, 2).wait().var()),
]


@pytest.mark.parametrize(
    ("error", "message", "call"), CASES, ids=[f"{i} {c[1]}" for i, c in enumerate(CASES)]
)
def test_refusal(error, message, call):
    with pytest.raises(error, match=message):
        call()


def test_models_are_values():
    q = ql.Queue(ql.Poisson(0.5, ql.Batch({1: 0.5, 2: 0.5})), {1: E, 2: ql.Uniform(0, 1) + E}, capacity=4)
    q.loss_probability(digits=10)
    copy = pickle.loads(pickle.dumps(q))
    assert (copy, hash(copy)) == (q, hash(q))
    with pytest.raises(dataclasses.FrozenInstanceError):
        q.capacity = 5
    with pytest.raises(TypeError):
        q.service[3] = E


def test_substitution_takes_symbols_names_and_laws():
    plain = sp.Symbol("lambda")
    assert SYMBOLIC.subs({plain: 1, ql.General("B"): E}) == SYMBOLIC.subs({"lambda": 1.0, "B": E}) == Q
