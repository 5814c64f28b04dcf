"""The gallery, against the classical results for general laws and against explicit Markov chains."""

import numpy as np
import pytest
import sympy as sp

import qlsym as ql
from qlsym import gallery
from qlsym.reading import read_model

z, lam, p, N = sp.symbols("z lambda p N", positive=True)
B, V, X = ql.General("B"), ql.General("V"), ql.GeneralBatch("X")
b1, b2, v1, v2 = B.moment(1), B.moment(2), V.moment(1), V.moment(2)
u = lam - lam * z
PK_PGF = (1 - lam * b1) * (1 - z) * B.lst(u) / (B.lst(u) - z)
PK_MEAN = lam * b1 + lam**2 * b2 / (2 * (1 - lam * b1))


def proved(claim, truth):
    return ql.verify(claim, truth).status == "proved"


@pytest.mark.parametrize(
    ("make", "last", "factor", "extra"),
    [
        (gallery.multiple_vacations, V, (1 - V.lst(u)) / (v1 * u), lam * v2 / (2 * v1)),
        (
            gallery.single_vacation,
            V,
            (1 - V.lst(u) + (1 - z) * V.lst(lam)) / ((V.lst(lam) + lam * v1) * (1 - z)),
            lam**2 * v2 / (2 * (V.lst(lam) + lam * v1)),
        ),
        (
            gallery.setup_time,
            V,
            (1 - z * V.lst(u)) / ((1 + lam * v1) * (1 - z)),
            lam * (2 * v1 + lam * v2) / (2 * (1 + lam * v1)),
        ),
        (gallery.n_policy, 4, (1 + z + z**2 + z**3) / 4, sp.Rational(3, 2)),
        (gallery.n_policy, N, (1 - z**N) / (N * (1 - z)), (N - 1) / 2),
    ],
    ids=["multiple", "single", "setup", "4-policy", "N-policy"],
)
def test_the_decomposition_into_m_g_1_and_an_extra_count(make, last, factor, extra):
    chain = make(lam, B, last)
    assert chain.stability_condition() == (lam * b1 < 1)
    assert proved(PK_PGF * factor, chain.stationary().pgf(z))
    assert proved(PK_MEAN + extra, chain.stationary().mean())
    assert ql.verify(PK_MEAN, chain.stationary().mean()).status == "refuted"


def test_takacs_feedback_formulas():
    law, q = gallery.bernoulli_feedback(lam, B, p).stationary(), 1 - p
    assert proved((lam**2 * b2 + 2 * lam * b1 * (1 - lam * b1)) / (2 * (q - lam * b1)), law.mean())
    assert proved((q - lam * b1) * (1 - z) * B.lst(u) / ((q + p * z) * B.lst(u) - z), law.pgf(z))


def test_the_discrete_pollaczek_khinchine_formula():
    rho = p * X.mean()
    assert proved(
        rho + p**2 * X.factorial_moment(2) / (2 * (1 - rho)), gallery.geo_g_1(p, X).stationary().mean()
    )


def long_run(start, moves):
    """The stationary law of the states that ``moves(state) -> [(next, rate)]`` reaches."""
    states, index = [start], {start: 0}
    for state in states:
        for target, _ in moves(state):
            if index.setdefault(target, len(states)) == len(states):
                states.append(target)
    generator = np.zeros((len(states), len(states)))
    for state in states:
        for target, rate in moves(state):
            generator[index[target], index[state]] += rate
            generator[index[state], index[state]] -= rate
    generator[0] = 1
    return dict(zip(states, np.linalg.solve(generator, np.eye(len(states))[0]), strict=True))


def agrees(law, weights):
    total = sum(weight for _, weight in weights)
    truth = [sum(weight for k, weight in weights if k == n) / total for n in range(10)]
    return [*map(float, law.pmf(range(10), digits=15))] == pytest.approx(truth, abs=1e-11)


def test_geo_g_1_slot_by_slot():
    slots = {1: 0.5, 2: 0.2, 4: 0.3}

    def moves(state):  # the number present during a slot, and the slots left of the service
        for arrived, chance in ((0, 0.7), (1, 0.3)):
            n, left = min(state[0] + arrived, 60) - (state[1] == 1), max(state[1] - 1, 0)
            for length, share in slots.items() if n and not left else [(left, 1)]:
                yield (n, length), chance * share

    weights = [(n, x) for (n, _), x in long_run((0, 0), moves).items()]
    assert agrees(gallery.geo_g_1(0.3, ql.Batch(slots)).stationary(), weights)


@pytest.mark.parametrize(
    ("a", "b", "sizes"), [(1, 2, {1: 1}), (2, 5, {1: 1}), (3, 3, {1: 1}), (3, 4, {1: 0.75, 3: 0.25})]
)
def test_the_general_bulk_rule_with_erlang_service(a, b, sizes):
    def started(waiting):
        return (max(waiting - b, 0), 2) if waiting >= a else (waiting, 0)

    def moves(state):  # the number waiting, and the stages left of the service
        waiting, stages = state
        for size, share in sizes.items():
            more = min(waiting + size, 120)
            yield ((more, stages) if stages else started(more)), 1.25 * share
        if stages:
            yield ((waiting, 1) if stages == 2 else started(waiting)), 2

    weights = [(n, x) for (n, stages), x in long_run((0, 0), moves).items() if stages == 1]
    assert agrees(gallery.general_bulk(ql.Poisson(1.25, sizes), ql.Erlang(2, 2), a, b).stationary(), weights)


def test_the_n_policy_with_batches():
    def moves(state):
        n, is_on = state
        for size in (1, 3):
            yield (min(n + size, 120), is_on or n + size >= 4), 0.25
        if is_on:
            yield (n - 1, n > 1), 2

    weights = [(n - 1, x) for (n, is_on), x in long_run((0, False), moves).items() if is_on]
    chain = gallery.n_policy(ql.Poisson(0.5, {1: 0.5, 3: 0.5}), ql.Exponential(2), 4)
    assert agrees(chain.stationary(), weights)


def test_the_gallery_is_read_from_text():
    assert read_model("n_policy(1, Exponential(2), N=5)").stationary().mean() == 1 + 2


@pytest.mark.parametrize(
    ("make", "arguments", "message"),
    [
        (gallery.multiple_vacations, (-1, B, V), "rate must be positive"),
        (gallery.setup_time, (1, B, 3), "setup must be the law of a duration"),
        (gallery.n_policy, (1, B, 2.5), "N must be a whole number"),
        (gallery.bernoulli_feedback, (1, B, 1), "p must be below 1"),
        (gallery.general_bulk, (1, B, 3, 2), "b must be at least 3"),
        (gallery.geo_g_1, ("z", 2), "parameter named z"),
    ],
)
def test_bad_parameters(make, arguments, message):
    with pytest.raises(ql.ModelError, match=message):
        make(*arguments)
