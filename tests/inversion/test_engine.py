"""The engine against closed forms. A ball must hold the true value, and be narrow."""

import random

import mpmath
import pytest
import sympy as sp
from flint import acb, arb

from qlsym import AccuracyError, ModelError
from qlsym.arithmetic.balls import balls
from qlsym.arithmetic.evaluation import evaluate
from qlsym.arithmetic.roots import least_root
from qlsym.inversion import Structure, invert

R = sp.Rational
ONE = sp.S.One
LOAD = R(4, 5)
FIXED = Structure(LOAD, (ONE,))


def check(transform, times, structure, truth, prec=112):
    """Invert once at ``prec`` bits, and return the number of values of the transform that it took."""
    calls = []

    def counted(ring, s):
        calls.append(s)
        return [transform(ring, s)]

    times = [sp.S(t) for t in times]
    rows = invert(balls(prec, False, False), counted, times, structure)
    with balls(4 * prec + 600, True, False).active() as ring:
        for t, (value,) in zip(times, rows, strict=True):
            expected = ring.convert(sp.S(truth(t)))
            assert acb(value).overlaps(expected), (t, value)
            assert acb(value).rad() < (1 + abs(expected)) * arb(2) ** (28 - prec), (t, value)
    return len(calls)


def digits(transform, times, structure, count=30):
    def compute(ring):
        return [
            row[0] for row in invert(ring, lambda r, s: [transform(r, s)], list(map(sp.S, times)), structure)
        ]

    return evaluate(compute, digits=count)


def delayed(ring, s, d=ONE):
    return ring.exp(-s * ring.convert(sp.S(d))) * ring.delay(sp.S(d))


def md1_wait(ring, s):
    load = ring.convert(LOAD)
    return (1 - load) / (s - load * (1 - delayed(ring, s)))


def erlangs_formula(t):
    terms = ((LOAD * (k - t)) ** k / sp.factorial(k) * sp.exp(LOAD * (t - k)) for k in range(int(t) + 1))
    return (1 - LOAD) * sp.Add(*terms)


def md1_busy(ring, s):
    return least_root(ring, lambda r, z, p: delayed(r, (1 - z) * r.convert(LOAD) + p[0]), [s])


def borel(t):
    return sp.Add(
        *(sp.exp(-LOAD * k) * (LOAD * k) ** (k - 1) / sp.factorial(k) for k in range(1, int(t) + 1))
    )


@pytest.mark.parametrize("seed", range(30))
def test_radii_are_honest_for_poles_anywhere_in_the_disc(seed):
    rng = random.Random(seed)
    rate, turn = R(rng.choice([1, 10, 300]), 10), R(rng.randint(1, 60), rng.choice([10, 300]))
    # A rational point of the circle |s + rate| = rate, where the region is tightest.
    a, b = 2 * rate * turn**2 / (1 + turn**2), 2 * rate * turn / (1 + turn**2)
    times = [R(rng.randint(1, 999), 10 ** rng.randint(1, 5)) for _ in range(rng.choice([1, 2, 12]))]

    def transform(r, s):
        return 1 / (s * s) + r.convert(b) / ((s + r.convert(a)) * (s + r.convert(a)) + r.convert(b**2))

    structure = Structure(rate if seed % 5 else None)
    check(
        transform, times, structure, lambda t: t + sp.exp(-a * t) * sp.sin(b * t), rng.choice([64, 112, 256])
    )


def test_many_times_share_a_few_hundred_values():
    times = [R(1, 10) + R(499, 1990) * i for i in range(200)]
    calls = check(lambda r, s: 1 / (s * (s + 1)), times, Structure(sp.S(10)), lambda t: 1 - sp.exp(-t), 96)
    assert calls < 420


def test_a_huge_time_takes_few_values():
    assert (
        check(lambda r, s: 1 / (s * (s + 1)), [10**9], Structure(sp.S(10)), lambda t: 1 - sp.exp(-t)) < 1500
    )


def test_a_slowly_damped_oscillation_is_found_at_a_huge_time():
    a, b, t = R(1, 10**5), R(1, 100), 10**5

    def transform(r, s):
        return 1 / s + r.convert(b) / ((s + r.convert(a)) * (s + r.convert(a)) + r.convert(b**2))

    check(transform, [t], Structure(sp.S(6)), lambda t: 1 + sp.exp(-a * t) * sp.sin(b * t))


@pytest.mark.parametrize("rate", [ONE, None])
def test_a_branch_point_and_time_zero(rate):
    times = [0, R(1, 10**40), 1, 30]
    truth = lambda t: 2 * sp.sqrt(t / sp.pi) * sp.exp(-t)  # noqa: E731
    check(lambda r, s: r.power(s + 1, R(-3, 2)), times, Structure(rate), truth)


def test_time_zero_leaves_out_the_impulse_and_knows_zero_and_infinity():
    assert digits(lambda r, s: (s + 3) / (s + 1), [0], Structure(ONE), 10) == [sp.Float(2, 10)]
    assert digits(lambda r, s: r.power(s + 1, R(-11, 10)), [0], Structure(ONE)) == [0]
    with pytest.raises(AccuracyError, match="infinite"):
        digits(lambda r, s: r.power(s + 1, R(-1, 2)), [0], Structure(ONE))


def test_a_far_tail_keeps_its_digits():
    (value,) = digits(lambda r, s: 1 / (s + 1), [170], Structure(ONE))
    assert abs(value / sp.exp(-170) - 1).evalf(50) < 1e-29


@pytest.mark.parametrize("delays", [(), (ONE,), (ONE, sp.sqrt(2))])
def test_a_complex_original(delays):
    pole, lag = -1 + sp.I / 2, sum(delays)

    def transform(r, s):
        return sp.prod((delayed(r, s, d) for d in delays), r.one) / (s - r.convert(pole))

    check(transform, [3], Structure(ONE, delays, real=False), lambda t: sp.exp(pole * (t - lag)))


def test_precision_rises_for_a_transform_that_cancels():
    check(lambda r, s: (1 / (s + 1) + 10**200) - 10**200, [1], Structure(ONE), lambda t: sp.exp(-t))


@pytest.mark.parametrize("times", [[0, R(1, 2), 1, 1 + R(1, 10**40), 2 - R(1, 10**40), R(7, 2)], [37], [250]])
def test_waiting_time_at_and_beside_kinks(times):
    check(md1_wait, times, FIXED, erlangs_formula)


@pytest.mark.parametrize("delays", [(ONE,), (ONE, sp.pi)], ids=["combs", "terms"])
def test_a_staircase_is_continuous_from_the_right(delays):
    times = [1, 3 - R(1, 10**30), 3, R(7, 2)]
    check(lambda r, s: md1_busy(r, s) / s, times, Structure(LOAD, delays), borel)


def test_steps_that_never_fade_take_no_more_values_late_than_early():
    def staircase(r, s):
        return 1 / (s * (1 - delayed(r, s)))

    calls = [check(staircase, [t], FIXED, lambda t: sp.floor(t) + 1, 80) for t in (3000, R(10**7 + 1, 2))]
    assert max(calls) < 9000


@pytest.mark.parametrize("other", [R(137, 100), sp.sqrt(2)])
@pytest.mark.parametrize("whole", [1, 3, 39])
def test_two_delays_at_a_kink(other, whole):
    def transform(r, s):
        return 1 / (s + 1 - (delayed(r, s) + delayed(r, s, other)) / 2)

    def truth(t):
        with mpmath.workdps(80):
            pairs = ((i, j) for i in range(int(t) + 1) for j in range(int(t) + 1))
            d, end = (mpmath.mpf(x.evalf(80)) for x in (other, t))
            ages = ((i, j, end - i - j * d) for i, j in pairs)
            total = mpmath.fsum(
                (x / 2) ** (i + j) / mpmath.fac(i) / mpmath.fac(j) * mpmath.exp(-x)
                for i, j, x in ages
                if x > 0
            )
            return R(sp.Float(total, 80))

    check(transform, [whole + other], Structure(ONE, (ONE, other)), truth)


@pytest.mark.parametrize(
    "structure", [Structure(ONE, (ONE,)), Structure(None, (ONE,), growth=sp.S.Zero), Structure(None, (ONE,))]
)
def test_delays_with_a_branch_cut(structure):
    def truth(t):
        shapes = (R(k, 2) for k in range(1, int(t) + 1))
        return 1 + sp.Add(*(sp.lowergamma(a, t - 2 * a) / sp.gamma(a) for a in shapes))

    check(lambda r, s: 1 / s / (1 - delayed(r, s) * r.power(s + 1, R(-1, 2))), [2, R(5, 2)], structure, truth)


def test_zeros_are_exact_before_a_delay_between_atoms_and_past_the_support():
    assert digits(lambda r, s: delayed(r, s) / (s + 1), [0, R(999, 1000)], FIXED) == [0, 0]
    assert digits(lambda r, s: delayed(r, s) / (s * (s + 1)), [1], FIXED) == [0]
    assert digits(md1_busy, [R(5, 2), 3], FIXED) == [0, 0]
    box = digits(
        lambda r, s: (delayed(r, s) - delayed(r, s, 2)) / s, [1, 2, 5], Structure(ONE, (ONE, sp.S(2))), 5
    )
    assert box == [sp.Float(1, 5), 0, 0]


def test_a_tiny_remainder_is_not_taken_for_zero():
    def transform(r, s):
        return (1 - delayed(r, s) * r.convert(1 - R(1, 10**70))) / s

    (value,) = digits(transform, [R(3, 2)], FIXED, 10)
    assert abs(value * 10**70 - 1) < 1e-9


def test_refusals():
    def decay(r, s):
        return [1 / (s + 1)]

    with pytest.raises(AccuracyError, match="no rigorous route"):
        invert(balls(64, False, True), decay, [ONE], Structure(ONE))
    with pytest.raises(ModelError, match="not negative"):
        invert(balls(64, False, False), decay, [-ONE], Structure(ONE))
    with pytest.raises(AccuracyError, match="limit"):
        invert(balls(1 << 15, False, False), decay, [ONE], Structure(ONE))
    with pytest.raises(AccuracyError, match="does not list"):
        digits(lambda r, s: delayed(r, s, 3) / s, [4], Structure(ONE, (ONE, sp.pi)))


def test_a_wrong_structure_shows_in_the_radius():
    rows = invert(balls(112, False, False), lambda r, s: [1 / (s * s + 400)], [sp.S(2)], Structure(ONE))
    assert rows[0][0].rad() > 1e-20


def test_zero_long_after_the_support_ends_but_not_in_a_late_tail():
    assert digits(lambda r, s: (1 - delayed(r, s)) / s, [5000], FIXED, 5) == [0]
    (value,) = digits(lambda r, s: delayed(r, s) / (s + 1), [320], FIXED, 5)
    assert abs(value * sp.exp(319) - 1).evalf() < 1e-4


def test_a_fast_rate_beside_a_delay_stays_cheap():
    rate = sp.S(1000)
    structure = Structure(rate + 1, (ONE,), damping=rate)

    def truth(t):
        return sp.exp(1 - t) - sp.exp(rate * (1 - t))

    calls = check(
        lambda r, s: delayed(r, s) * (1 / (s + 1) - 1 / (s + 1000)), [R(1001, 1000), 3], structure, truth
    )
    assert calls < 2000


def test_zero_where_one_part_ends_as_another_sets_out_unless_a_tail_is_left():
    def touching(r, s):
        return (1 - delayed(r, s)) / s + delayed(r, s) / (s * s)

    assert digits(touching, [1], FIXED, 10) == [0]
    stiff = Structure(sp.S(301), (ONE,), damping=sp.S(300))
    (value,) = digits(lambda r, s: touching(r, s) + 1 / (s + 300), [1], stiff, 10)
    assert abs(value * sp.exp(300) - 1).evalf() < 1e-9


def test_a_late_staircase_that_also_oscillates_between_the_harmonics():
    def transform(r, s):
        return 1 / (s * (1 - delayed(r, s))) + 1 / (s * s + r.convert(R(1, 4)))

    check(
        transform, [R(1201, 2)], Structure(sp.S(1), (ONE,)), lambda t: sp.floor(t) + 1 + 2 * sp.sin(t / 2), 56
    )
