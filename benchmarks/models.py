"""The models that the benchmarks solve. Each call builds a new one."""

from typing import Any

import sympy as sp

import qlsym as ql

# Choi et al. (2001), section 6. A law is a list of branches: a weight, and the rates of its stages.
# The scan is damaged: the three stages of the first law and the weight 0.5 are guesses that fit its means.
RATE, BATCH = 0.4, 0.4
_SLOW = [(0.05, [0.25]), (0.15, [0.75]), (0.2, [1]), (0.25, [1.25]), (0.35, [1.75])]
_MIDDLE = [(0.4, [4] * 2), (0.1, [1] * 5), (0.5, [10])]
BRANCHES = [[(1, [2] * 3)], _SLOW, _SLOW, _MIDDLE, _MIDDLE, _MIDDLE, [(1, [10, 5, 5])]]

LAMBDA, MU = sp.symbols("lambda mu", positive=True)
MMPP_GENERATOR, MMPP_RATES = [[-0.1, 0.1], [0.1, -0.1]], [1.2, 0.4]


def section_6() -> ql.Queue:
    slow = ql.HyperExponential([weight for weight, _ in _SLOW], [rates[0] for _, rates in _SLOW])
    middle = ql.Mixture([w for w, _ in _MIDDLE], [ql.Erlang(len(rates), rates[0]) for _, rates in _MIDDLE])
    service = {1: ql.Erlang(3, 2), 2: slow, 4: middle, 7: ql.Exponential(10) + ql.Erlang(2, 5)}
    return ql.Queue(ql.Poisson(RATE, ql.Geometric(BATCH)), service)


def mmpp_d_1(capacity: int) -> ql.Queue:
    return ql.Queue(ql.MMPP(MMPP_GENERATOR, MMPP_RATES), ql.Deterministic(1), capacity=capacity)


def m_d_1(capacity: int) -> ql.Queue:
    return ql.Queue(ql.Poisson(0.8), ql.Deterministic(1), capacity=capacity)


def m_e3_1() -> ql.Queue:
    return ql.Queue(ql.Poisson(LAMBDA), ql.Erlang(3, MU))


def m_g_1() -> ql.Queue:
    return ql.Queue(ql.Poisson(LAMBDA), ql.General("B"))


def roughan() -> ql.TwoPhaseQueue:
    return ql.TwoPhaseQueue(ql.Poisson(LAMBDA), ql.General("A"), ql.General("B"), threshold=5)


def choi() -> ql.Queue:
    service = {n: ql.General(f"S{n}") for n in range(1, 7)} | {7: ql.General("B")}
    return ql.Queue(ql.Poisson(LAMBDA, ql.GeneralBatch("X")), service)


def thresholds(n: int) -> ql.Queue:
    """Batches, and a different law at each of the levels 1 to n + 1."""
    service = {k: ql.Erlang(2, sp.Rational(4 * (n + k), 2 * n + 1)) for k in range(1, n + 2)}
    return ql.Queue(ql.Poisson(RATE, ql.Geometric(BATCH)), service)


def phases(count: int, capacity: int | None) -> ql.Queue:
    """An MMPP whose rates run from 0.4 to 1.2, and whose phases all lead to each other."""
    leave = sp.Rational(1, 10)
    generator = [[-leave if i == j else leave / (count - 1) for j in range(count)] for i in range(count)]
    rates = [sp.Rational(2, 5) + sp.Rational(4 * i, 5 * (count - 1)) for i in range(count)]
    return ql.Queue(ql.MMPP(generator, rates), ql.Deterministic(1), capacity=capacity)


def bulk(room: int) -> ql.BulkServiceQueue:
    return ql.BulkServiceQueue(ql.Poisson(sp.Rational(4 * room, 5)), ql.Deterministic(1), batch=room)


def example() -> dict[str, Any]:
    """Values for every unknown above, all different: the point at which formulas are compared."""
    laws = {f"S{n}": ql.Erlang(1 + n % 2, n + 2) for n in range(1, 7)}
    laws |= {"A": ql.Erlang(2, 3), "B": ql.Erlang(2, 19), "X": ql.Batch({1: 0.5, 2: 0.3, 3: 0.2})}
    return {"lambda": sp.Rational(7, 10), "mu": sp.Integer(17), **laws}
