"""Users' chains, against closed forms and against the truncated transition matrix."""

import pickle
import random

import numpy as np
import pytest
import sympy as sp
from sympy import Rational as R

import qlsym as ql
from qlsym.reading import read_model

z = sp.Symbol("z")
lam, p = sp.symbols("lambda p", positive=True)
B, X = ql.General("B"), ql.GeneralBatch("X")
WALK = (3 / z + z) / 4


def by_matrix(rows, step, size=300):
    """Rows and step are {power: probability}. The last state keeps what jumps past it."""
    matrix = np.zeros((size, size))
    for n in range(size):
        for target, chance in (rows.get(n) or {n + k: c for k, c in step.items()}).items():
            matrix[n, min(target, size - 1)] += float(chance)
    system = matrix.T - np.eye(size)
    system[0] = 1
    return np.linalg.solve(system, np.eye(size)[0])


def written(law):
    return sum(chance * z**k for k, chance in law.items())


def random_law(chance, powers):
    weights = {k: chance.randint(1, 9) for k in powers}
    return {k: R(w, sum(weights.values())) for k, w in weights.items()}


@pytest.mark.parametrize("seed", range(16))
def test_random_chains_agree_with_their_matrices(seed):
    chance, depth = random.Random(seed), seed % 4 + 1
    step = {k: c / 3 for k, c in random_law(chance, chance.sample(range(1 - depth, 3), 2)).items()}
    step = {-depth: R(2, 3), **step} if depth > 1 else {-1: R(4, 5), 0: R(1, 10), 2: R(1, 10)}
    states = [*range(depth), *chance.sample(range(depth, 9), seed % 3)]
    rows = {i: random_law(chance, {i + 1, *chance.sample(range(12), 2)}) for i in states}
    law = ql.EmbeddedChain(z, {i: written(row) for i, row in rows.items()}, written(step)).stationary()
    truth = by_matrix(rows, step)
    for found in (law.pmf(range(15), digits=20), law.pmf(range(15))):
        assert [*map(float, found)] == pytest.approx(truth[:15], abs=1e-12)
    assert float(law.moment(2, digits=20)) == pytest.approx(truth @ np.arange(300) ** 2, rel=1e-8)
    assert float(law.pgf(-0.5, digits=20)) == pytest.approx(truth @ (-0.5) ** np.arange(300), abs=1e-12)
    assert law.mean(digits=40, certified=True).rel_accuracy_bits() > 132


def test_batch_arrivals_with_general_laws():
    during = B.lst(lam - lam * X.pgf(z))
    chain = ql.EmbeddedChain(z, {0: X.pgf(z) * during / z}, during / z)
    truth = ql.Queue(ql.Poisson(lam, X), B).length(at="departure")
    assert chain.stability_condition() == (lam * B.moment(1) * X.mean() < 1)
    for name, arguments in (("pgf", [z]), ("var", []), ("pmf", [2])):
        found, wanted = (getattr(law, name)(*arguments) for law in (chain.stationary(), truth))
        assert ql.verify(found, wanted).status == "proved"


def test_more_rows_than_the_depth_with_general_laws():
    first, later = (law.lst(lam - lam * z) for law in (ql.General("A"), B))
    chain = ql.EmbeddedChain(z, {0: first, 1: first, 2: z * first}, later / z)
    truth = ql.Queue(ql.Poisson(lam), {1: ql.General("A"), 3: B}).length(at="departure")
    assert ql.verify(chain.stationary().mean(), truth.mean()).status == "proved"


def test_floats_far_tails_and_saturation():
    during = sp.exp(0.5 * (z - 1))
    assert (
        str(ql.EmbeddedChain(z, {0: during}, during / z).stationary().pmf(10, digits=20))
        == "5.8044080616675148124e-6"
    )
    assert (
        abs(ql.EmbeddedChain(z, {0: (3 + z) / 4}, WALK).stationary().sf(999, digits=20) * 3**1000 - 1) < 1e-19
    )
    up = R(1, 2) - R(1, 10**30)
    law = ql.EmbeddedChain(z, {0: 1 - up + up * z**2}, (1 - up) / z**2 + up * z**2).stationary()
    assert law.mean(digits=25) == sp.N(2 * up / (1 - 2 * up), 25)


def test_a_periodic_step_needs_no_row_for_a_state_that_is_never_reached():
    law = ql.EmbeddedChain(z, {0: z**3}, WALK.subs(z, z**3)).stationary()
    assert law.pmf([0, 1, 3, 5, 6]) == [R(1, 3), 0, R(4, 9), 0, R(4, 27)]
    assert law.pmf([1, 200], digits=5) == [0, 0]


def test_a_periodic_step_whose_lattices_the_rows_join():
    rows, step = {0: {1: 1}, 1: {0: R(1, 2), 3: R(1, 4), 4: R(1, 4)}}, {-2: R(3, 4), 2: R(1, 4)}
    law = ql.EmbeddedChain(z, {i: written(row) for i, row in rows.items()}, written(step)).stationary()
    exact = law.pmf(range(8))
    assert all(x.is_Rational for x in exact)
    assert [*map(float, exact)] == pytest.approx(by_matrix(rows, step)[:8], abs=1e-13)
    assert all(abs(x - y) <= y / 10**19 for x, y in zip(law.pmf(range(8), digits=20), exact, strict=True))


@pytest.mark.parametrize("digits", [None, 10])
def test_transient_states_have_probability_zero(digits):
    rows, step = {0: {2: 1}, 1: {2: 1}, 2: {2: R(1, 2), 3: R(1, 2)}, 3: {4: 1}}, {-2: R(3, 4), 1: R(1, 4)}
    law = ql.EmbeddedChain(z, {i: written(row) for i, row in rows.items()}, written(step)).stationary()
    found = law.pmf(range(7), digits=digits)
    assert found[:2] == [0, 0]
    assert [*map(float, found)] == pytest.approx(by_matrix(rows, step)[:7], abs=1e-10)
    assert ql.EmbeddedChain(z, {1: z**2}, WALK).stationary().pmf(0, digits=digits) == 0


def test_a_finite_closed_class_is_stable_whatever_the_step():
    chain = ql.EmbeddedChain(z, {0: z, 1: p + (1 - p) * z}, z)
    assert chain.stability_condition() is sp.true
    assert chain.stationary().pmf([0, 1, 2]) == [p / (p + 1), 1 / (p + 1), 0]
    assert ql.EmbeddedChain(z, {0: z**5}, 1 / z).stationary().var() == R(35, 12)


def test_heavy_tails():
    during = ql.Lomax(2.5, 1).lst(1 - z)
    law = ql.EmbeddedChain(z, {0: during}, during / z).stationary()
    assert law.moment([1, 2]) == [R(2, 3) + 4, sp.oo]
    with pytest.raises(ql.UnstableError, match=r"rows\[0\] has an infinite mean"):
        ql.EmbeddedChain(z, {0: 1 - sp.sqrt(1 - z)}, WALK).stationary()


@pytest.mark.parametrize(("step", "load"), [((1 / z + z) / 2, "1"), ((1 / z + 3 * z) / 4, "3/2"), (z, "oo")])
def test_unstable_steps(step, load):
    chain = ql.EmbeddedChain(z, {0: z}, step)
    assert chain.stability_condition() is sp.false
    with pytest.raises(ql.UnstableError, match=f"the load is {load}"):
        chain.stationary()


@pytest.mark.parametrize(
    ("rows", "step", "message"),
    [
        ({0: z / 2}, WALK, r"rows\[0\] must be 1 at z = 1, but its value there is 1/2"),
        ({0: z}, 2 * WALK, "step must be 1 at z = 1"),
        ({0: (1 + 1 / z) / 2}, WALK, r"rows\[0\] must be a series in whole powers"),
        ({0: z}, 1 / z - z / 2 + z**2 / 2, "step is no generating function"),
        ({0: z}, sp.exp(1 / z - 1), "bounded number of states"),
        ({0: z}, (3 / z**2 + z) / 4, "needs a row for state 1"),
        ({0: 1, 1: z**2}, WALK, "separate closed classes"),
        ({-1: z}, WALK, "at least 0"),
        ({}, WALK, "rows must be"),
        ([z], WALK, "rows must be"),
    ],
    ids=str,
)
def test_improper_chains(rows, step, message):
    with pytest.raises(ql.ModelError, match=message):
        ql.EmbeddedChain(z, rows, step).stationary()


def test_limits():
    with pytest.raises(ql.TooLarge, match="limit of 500"):
        ql.EmbeddedChain(z, {0: z}, z**-501)
    with pytest.raises(ql.TooLarge, match="limit of 100,000"):
        ql.EmbeddedChain(z, {0: z**10**9}, WALK)


def test_subs_repr_and_pickling():
    during = B.lst(lam - lam * z)
    chain = ql.EmbeddedChain(z, {0: (1 - during) / (lam * B.moment(1) * (1 - z))}, during / z)
    assert chain.free_symbols == {lam}
    concrete = chain.subs({B: ql.Exponential(2), lam: 1})
    assert concrete.stationary().mean() == 1  # an exponential's residual is itself, so this is M/M/1
    assert pickle.loads(pickle.dumps(chain)) == chain
    assert read_model(repr(concrete)).stationary().var() == concrete.stationary().var()
    with pytest.raises(ql.ModelError, match="substitute a law"):
        chain.subs({B.moment(1): 1})
    with pytest.raises(ql.UnstableError):
        chain.stationary().subs({B: ql.Exponential(1), lam: 1})


def test_the_steps_are_true_of_the_solution():
    during = ql.Exponential(1).lst(1 - z)
    steps = ql.EmbeddedChain(z, {0: during, 1: during, 3: z}, during / z**2).steps()
    values = {line.lhs: ql.unfold(line.rhs) for line in (*steps.solution, steps.roots[1])}
    assert len(steps.conditions) == len(steps.unknowns) == 3
    for line in (*steps.balance, *steps.roots, *steps.conditions):
        assert abs((line.lhs - line.rhs).xreplace(values).subs(z, R(1, 3)).evalf(40)) < 1e-35


def test_the_steps_in_latex_name_each_root_once():
    text = ql.gallery.general_bulk(lam, B, 1, 3).steps().latex()
    assert text.count(r"\gamma_{2}^{3} = B{\left(\lambda \left(1 - \gamma_{2}\right) \right)}") == 1
    assert r"3 \pi_{0} + 2 \pi_{1} + \pi_{2} = 3 - B_{1} \lambda" in text
