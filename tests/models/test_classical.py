"""Textbook formulas, reductions between the models, and the cases that break floating point."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import flint
import mpmath
import pytest
import sympy as sp

import qlsym as ql
from tests.support import assert_digits, random_model

lam, mu, d, z, s, t = sp.symbols("lambda mu d z s t", positive=True)
A, B, X = ql.General("A"), ql.General("B"), ql.GeneralBatch("X")
b1, b2, b3 = B.moment([1, 2, 3])
rho = lam * b1
MG1 = ql.Queue(ql.Poisson(lam), B)


def assert_same(found, expected):
    assert sp.cancel(sp.together(ql.unfold(found) - expected).expand()) == 0


def test_the_mean_is_pollaczek_khinchine_as_it_is_printed():
    assert MG1.length().mean() == rho + lam**2 * b2 / (1 - rho) / 2


def test_general_service():
    a = B.lst(lam * (1 - z))
    assert_same(MG1.length().pgf(z), (1 - rho) * (1 - z) * a / (a - z))
    assert_same(MG1.wait().lst(s), (1 - rho) * s / (s - lam + lam * B.lst(s)))
    assert_same(MG1.wait().moment(2), 2 * (lam * b2 / (2 - 2 * rho)) ** 2 + lam * b3 / (3 - 3 * rho))
    assert_same(MG1.busy_period().moment(3), b3 / (1 - rho) ** 4 + 3 * lam * b2**2 / (1 - rho) ** 5)
    assert_same(MG1.busy_period().served().var(), (rho - rho**2 + lam**2 * b2) / (1 - rho) ** 3)
    assert MG1.stability_condition() == (rho < 1)


def test_general_batches():
    x1, x2 = X.factorial_moment([1, 2])
    wait = ql.Queue(ql.Poisson(lam, X), B).wait().mean()
    assert_same(wait, (lam * x1 * b2 + x2 * b1 / x1) / (2 * (1 - rho * x1)))


def test_exponential_service():
    q, n = ql.Queue(ql.Poisson(lam), ql.Exponential(mu)), sp.Symbol("n", integer=True)
    assert sp.simplify(q.length().pmf(n) - (1 - lam / mu) * (lam / mu) ** n) == 0
    assert sp.simplify(q.wait().sf(t) - lam / mu * sp.exp((lam - mu) * t)) == 0
    total = lam + mu + s
    assert_same(q.busy_period().lst(s), (total - sp.sqrt(total**2 - 4 * lam * mu)) / (2 * lam))


def test_results_come_in_the_users_own_symbols():
    plain = sp.Symbol("lambda")
    assert ql.Queue(ql.Poisson(plain), ql.Exponential(mu)).length().var().free_symbols == {plain, mu}


def test_the_named_root_has_its_equation_and_its_digits():
    root = ql.Queue(ql.Poisson(lam), ql.Deterministic(1)).busy_period().lst(s)
    assert [str(name) for name, _ in ql.definitions(root)] == ["G(s)"]
    expected = -2 * sp.LambertW(-sp.exp(sp.Rational(-3, 2)) / 2)
    assert_digits(root.subs({lam: sp.Rational(1, 2), s: 1}).evalf(40), expected, 40)


def test_neuts_roots_give_the_chains_numbers():
    q = ql.BulkServiceQueue(
        ql.Poisson(lam), {1: ql.Erlang(2, 3), 2: ql.Exponential(1)}, ql.Batch({2: 0.5, 3: 0.5})
    )
    mean = q.length().mean()
    assert {"gamma_1", "gamma_2"} <= {str(name) for name, _ in ql.definitions(mean)}
    expected = ql.BruteForce(q.subs({lam: "1/2"})).length().mean(digits=22)
    assert_digits(ql.lambdify(lam, mean, digits=20)(0.5), expected, 20)


def test_a_large_result_is_short_and_unfolds_to_the_right_number():
    laws = {n: ql.Erlang(2, sp.Symbol(f"mu{n}", positive=True)) for n in range(1, 8)}
    q = ql.Queue(ql.Poisson(lam), laws)
    variance, values = q.length().var(), {lam: sp.S.Half, **{law.rate: n + 3 for n, law in laws.items()}}
    assert len(str(variance)) < 400
    assert pickle.loads(pickle.dumps(variance)) == variance
    assert variance.subs(values) == variance.doit().xreplace(values)
    assert_digits(variance.subs(values), ql.BruteForce(q.subs(values)).length().var(digits=17), 15)


@pytest.mark.parametrize(
    "q",
    [
        ql.Queue(ql.Poisson(lam), {1: ql.Erlang(2, mu), 3: ql.Gamma(2, mu)}),
        ql.TwoPhaseQueue(ql.Poisson(lam), ql.Erlang(2, mu), ql.Gamma(2, mu), threshold=2),
        ql.BulkServiceQueue(ql.Poisson(lam), ql.Erlang(2, mu), batch=1),
    ],
    ids=["equal laws", "equal phases", "room 1"],
)
def test_reductions_to_pollaczek_khinchine(q):
    a, load = (mu / (mu + lam - lam * z)) ** 2, 2 * lam / mu
    assert_same(q.length().pgf(z), (1 - load) * (1 - z) * a / (a - z))
    assert_same(q.busy_period().mean(), 2 / mu / (1 - load))


def test_yeos_exceptional_first_service():
    a, b = (law.lst(lam * (1 - z)) for law in (A, B))
    pgf = ql.TwoPhaseQueue(ql.Poisson(lam), A, B, threshold=0).length().pgf(z)
    assert_same(pgf, (1 - rho) / (1 - rho + lam * A.mean()) * (b - z * a) / (b - z))


def test_a_first_law_that_alone_would_be_unstable():
    q = ql.TwoPhaseQueue(ql.Poisson(1), ql.Erlang(2, 1), ql.Exponential(4), threshold=3)
    assert_digits(q.length().mean(), ql.BruteForce(q).length().mean(digits=17), 15)


@pytest.mark.parametrize("case", [(1, "finite", "batch"), (3, "finite", "bmap"), (2, "two-phase", "batch")])
def test_normalisation_and_littles_law(case):
    q, h = random_model(*case), sp.Rational(1, 10**30)
    assert_digits(sum(q.length().pmf(range(150), digits=25)), 1, 24)
    # The mean from the wait's own transform, which knows nothing of Little's law.
    sojourn = (1 - q.sojourn().lst(h, digits=60)) / h
    assert_digits(q.throughput(digits=25) * sojourn, q.length().mean(digits=25), 24)


class TestHardCases:
    def test_a_float_load_is_what_was_typed(self):
        assert ql.Queue(ql.Poisson(0.8), ql.Deterministic(1)).length().mean() == sp.Rational(12, 5)

    @pytest.mark.parametrize("digits", [5, 20, 1000])
    def test_a_tiny_loss(self, digits):
        """Against the alternating sums for M/D/1, which need the 1,400 digits."""
        with mpmath.workdps(1400):
            r = mpmath.mpf(4) / 5
            total = mpmath.fsum(
                (-r * k) ** (199 - k) * mpmath.exp(r * k) / mpmath.factorial(199 - k) for k in range(200)
            )
            expected = sp.Float(1 - total / (1 + r * total), 1100)
        loss = ql.Queue(ql.Poisson(0.8), ql.Deterministic(1), capacity=200).loss_probability(digits=digits)
        assert_digits(loss, expected, digits)

    @pytest.mark.parametrize("load", [sp.Rational(3, 2), sp.Integer(50), sp.Rational(9, 10)])
    def test_thousands_of_places(self, load):
        q, total = ql.Queue(ql.Poisson(load), ql.Exponential(1), capacity=2000), (load**2001 - 1) / (load - 1)
        assert_digits(q.length().pmf([0, 1000], digits=30), [1 / total, load**1000 / total], 30)
        assert_digits(q.loss_probability(digits=30), load**2000 / total, 30)

    def test_load_one_with_a_capacity(self):
        assert ql.Queue(ql.Poisson(1), ql.Exponential(1), capacity=99).loss_probability() == sp.Rational(
            1, 100
        )

    def test_next_to_saturation(self):
        load = 1 - sp.Rational(1, 10**30)
        q = ql.Queue(ql.Poisson(load), ql.Deterministic(1))
        assert_digits(q.length().mean(digits=40), load + load**2 / (2 - 2 * load), 40)
        assert_digits(q.length().pmf(1, digits=40), (1 - load) * (sp.exp(load) - 1), 40)

    @pytest.mark.parametrize("room", [2, 20])
    def test_bulk_service_next_to_saturation_is_certified(self, room):
        """With exponential service the number left is geometric, by the root of r + ... + r**K = lambda."""
        with mpmath.workdps(120):
            rate = room - mpmath.mpf(10) ** -30
            r = mpmath.findroot(lambda x: sum(x**k for k in range(1, room + 1)) - rate, 1)
            expected = sp.Float(r / (1 - r), 80)
        q = ql.BulkServiceQueue(ql.Poisson(room - sp.Rational(1, 10**30)), ql.Exponential(1), room)
        ball = q.length(at="departure").mean(digits=25, certified=True)
        assert ball.rel_accuracy_bits() > 83
        with flint.ctx.workprec(400):
            assert ball.contains(flint.arb(str(expected)))

    def test_a_double_root_in_the_unit_disc(self):
        """z**3 = sum of b_k z**(3 - k) / (1 + (1 - z)/mu_k) has a double root at -1/4 for these rates."""
        b = sp.symbols("b1:4")
        rates = [sp.Integer(4), sp.Integer(3), sp.Integer(5)]
        f = z**3 - sum(b[k] * z ** (2 - k) / (1 + (1 - z) / rates[k]) for k in range(3))
        x = sp.Rational(-1, 4)
        weights = sp.solve([f.subs(z, x), f.diff(z).subs(z, x), sum(b) - 1], b)
        laws = {k + 1: ql.Exponential(rate) for k, rate in enumerate(rates)}
        q = ql.BulkServiceQueue(ql.Poisson(1), laws, ql.Batch({k + 1: weights[b[k]] for k in range(3)}))
        assert_digits(
            q.length().pmf(range(3), digits=15), ql.BruteForce(q).length().pmf(range(3), digits=17), 15
        )

    def test_thousands_of_probabilities(self):
        q = ql.Queue(ql.Poisson(0.5, ql.Geometric(0.8)), {1: ql.Erlang(3, 4), 3: ql.Erlang(2, 5)})
        many = q.length().pmf(range(3000), digits=30)
        assert_digits(many[:400], q.length().pmf(range(400), digits=32), 30)
        assert_digits(many[:40], ql.BruteForce(q, level=80).length().pmf(range(40), digits=14), 12)
        tail = ql.Queue(ql.Poisson(1), ql.Exponential(3)).length().pmf(20000, digits=30)
        assert_digits(tail, 2 / sp.Integer(3) ** 20001, 30)

    def test_pairs_leave_no_odd_length(self):
        q = ql.BulkServiceQueue(ql.Poisson(1, batch=2), ql.Exponential(3), batch=2)
        assert q.length().pmf([1, 3], digits=20) == [0, 0]
        assert_digits(q.length().pmf(4, digits=20), sp.Rational(2, 27), 20)

    @pytest.mark.parametrize("certified", [False, True])
    def test_a_removable_singularity_of_a_wait(self, certified):
        q = ql.Queue(ql.Poisson(1), ql.Exponential(2), capacity=5)
        expected = sum(sp.Rational(32, 63) / 3**n for n in range(6))
        found = q.virtual_wait().lst(1, digits=20, certified=certified)
        assert_digits(found.mid().str(25, radius=False) if certified else found, expected, 20)


class TestBusyPeriods:
    def test_an_unstable_queue_has_a_defective_period(self):
        period = ql.Queue(ql.Poisson(2), ql.Deterministic(1)).busy_period()
        ends = -sp.LambertW(-2 * sp.exp(-2)) / 2
        assert_digits(period.end_probability(digits=30), ends, 30)
        assert_digits(period.sf(sp.oo, digits=30), 1 - ends, 30)
        assert period.mean() == period.quantile(0.5) == period.served().mean() == sp.oo

    def test_at_load_one_it_ends_but_has_no_mean(self):
        period = ql.Queue(ql.Poisson(1), ql.Erlang(2, 2)).busy_period()
        assert (period.end_probability(), period.mean(digits=10)) == (1, sp.oo)

    def test_the_number_served_is_borel(self):
        served, r = ql.Queue(ql.Poisson(0.8), ql.Deterministic(1)).busy_period().served(), sp.Rational(4, 5)
        expected = [sp.exp(-r * n) * (r * n) ** (n - 1) / sp.factorial(n) for n in (1, 7, 200)]
        assert_digits(served.pmf([1, 7, 200], digits=30), expected, 30)

    def test_nobody_leaves_before_a_deterministic_service_is_over(self):
        q = ql.Queue(ql.Poisson(1), {1: ql.Deterministic(2), 3: ql.Deterministic(1)})
        assert q.length(t=3.5, start=3).pmf(0, digits=20) == 0
        assert q.busy_period(start=3).cdf(4.5, digits=20) == 0
        assert_digits(q.length(t=0.5, start=3).pmf(3, digits=20), sp.exp(-sp.S.Half), 20)


def test_a_finite_queue_has_formulas_in_t():
    q = ql.Queue(ql.Poisson(lam), ql.Exponential(mu), capacity=1)
    assert sp.simplify(q.length(t=t).pmf(1) - lam / (lam + mu) * (1 - sp.exp(-(lam + mu) * t))) == 0


def test_a_far_probability_before_the_first_departure_is_poisson():
    found = ql.Queue(ql.Poisson(1), ql.Deterministic(1)).length(t=0.5, start=2).pmf(14, digits=15)
    assert_digits(found, sp.exp(-sp.S.Half) / 2**12 / sp.factorial(12), 15)


def test_a_wait_with_kinks_can_be_certified():
    ball = ql.Queue(ql.Poisson(0.8), ql.Deterministic(1)).wait().cdf(1, digits=30, certified=True)
    assert ball.rel_accuracy_bits() > 100
    with flint.ctx.workprec(400):
        assert ball.contains((flint.arb(4) / 5).exp() / 5)


def test_a_law_that_never_starts_makes_no_moment_infinite():
    listed = ql.Queue(ql.Poisson(0.5), {1: ql.Exponential(1), 4: ql.Lomax(2.5, 1)}, capacity=4)
    chain = ql.BruteForce(ql.Queue(ql.Poisson(0.5), ql.Exponential(1), capacity=4))
    assert listed.wait().moment(4) == chain.wait().moment(4)
    assert listed.busy_period().moment(3) == chain.busy_period().moment(3)
    assert listed.busy_period(start=4).moment(3) == sp.oo


def test_the_length_tends_to_the_steady_state():
    q = ql.Queue(ql.Poisson(0.5), {1: ql.Gamma(0.5, 1), 3: ql.Erlang(2, 3)})
    assert_digits(q.length(t=[2000, 3000], start=4).mean(digits=20), [q.length().mean(digits=20)] * 2, 20)


def test_the_global_precision_is_neither_read_nor_changed():
    q = ql.Queue(ql.Poisson(0.5), ql.Deterministic(1))
    with mpmath.workdps(3), flint.ctx.workprec(10):
        with ThreadPoolExecutor(3) as pool:
            found = list(pool.map(lambda digits: q.length().pmf(1, digits=digits), [10, 300, 50]))
        assert (mpmath.mp.dps, flint.ctx.prec, flint.ctx.cap) == (3, 10, 10)
    for value, digits in zip(found, [10, 300, 50], strict=True):
        assert_digits(value, (sp.sqrt(sp.E) - 1) / 2, digits)
