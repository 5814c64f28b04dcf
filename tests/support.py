"""Seeded random models, and the comparison of two numbers to their digits."""

import random
from fractions import Fraction

import mpmath
import sympy as sp

import qlsym as ql


def assert_digits(found, expected, digits):
    """``found`` is within a unit in the last of ``digits`` digits of ``expected``, relative to its size."""
    if isinstance(found, list):
        assert len(found) == len(expected)
        for one, other in zip(found, expected, strict=True):
            assert_digits(one, other, digits)
        return
    found, expected = (
        sp.Float(x, digits + 20) if isinstance(x, mpmath.mpf) else sp.N(x, digits + 20, maxn=2000)
        for x in (found, expected)
    )
    assert abs(found - expected) <= abs(expected) * sp.Rational(10) ** (1 - digits), f"{found} != {expected}"


def random_law(rng: random.Random, mean: Fraction):
    """A phase-type law with this mean."""
    return rng.choice(
        [
            ql.Exponential(1 / mean),
            ql.Erlang(2, 2 / mean),
            ql.HyperExponential(["1/4", "3/4"], [1 / (2 * mean), 3 / (2 * mean)]),
            ql.Exponential(3 / mean) + ql.Exponential(3 / (2 * mean)),
            ql.PhaseType([1, 0], [[-2 / mean, 1 / mean], [1 / mean, -3 / mean]]),
        ]
    )


def random_arrivals(rng: random.Random, kind: str):
    def rate():
        return Fraction(rng.randint(2, 9), 10)

    if kind == "single":
        return ql.Poisson(rate())
    if kind == "batch":
        return ql.Poisson(rate() / 2, rng.choice([ql.Batch({1: 0.6, 2: 0.3, 3: 0.1}), ql.Geometric(0.8), 2]))
    sizes = {1: [[rate(), rate()], [0, rate()]]}
    if kind == "bmap":
        sizes[3] = [[0, rate() / 2], [rate() / 4, 0]]
    hidden = [[0, rate()], [rate(), 0]]
    for i, row in enumerate(hidden):
        row[i] = -sum(row) - sum(sum(rates[i]) for rates in sizes.values())
    return ql.BMAP(hidden, sizes) if kind == "bmap" else ql.MAP(hidden, sizes[1])


def random_model(seed: int, model: str, arrivals: str):
    """A model whose laws all differ. Without a capacity the load is low, to keep the chain short."""
    rng = random.Random(f"{seed} {model} {arrivals}")
    process = random_arrivals(rng, arrivals)
    gap = 1 / Fraction(str(process.customer_rate))

    def law(low, high):
        return random_law(rng, (gap * rng.randint(low, high) / 100).limit_denominator(50))

    if model == "two-phase":
        return ql.TwoPhaseQueue(process, law(20, 50), law(6, 14), threshold=seed % 4)
    if model == "bulk":
        room = [3, ql.Batch({1: 0.2, 2: 0.3, 3: 0.5}), ql.Batch({2: 0.5, 4: 0.5})][seed % 3]
        return ql.BulkServiceQueue(process, {1: law(20, 40), 2: law(10, 20), 3: law(15, 25)}, room)
    top = 1 + seed % 4
    service = {n: law(150, 300) if model == "finite" else law(20, 50) for n in range(1, top)}
    if model == "finite":
        return ql.Queue(process, {**service, top: law(30, 200)}, capacity=rng.randint(1, 7))
    return ql.Queue(process, {**service, top: law(6, 14)})
