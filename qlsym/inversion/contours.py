"""Inversion on hyperbolas that close to the left round a known region of singularities.

The contour is s(u) = mu (sin a1 - sin(a - iu)), summed by the trapezoidal rule. Lowering or raising
``a`` gives confocal hyperbolas, and the error is governed by the two that bound the strip of
analyticity, as in Weideman and Trefethen's analysis. Here the inner one, a = a1, has its vertex at 0
and a radius of curvature there of at least the rate, so it holds the disc |s + rate| <= rate.

One contour serves a window of times. Neighbouring windows share an end, where each confirms the other.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import sympy as sp
from flint import acb, arb, ctx

from qlsym.inversion.sampling import Sampler, ball, check_budget, log_of, nats, widened

GAP = math.log(64)
"""Times further apart than this, in logarithm, share no chain of windows."""

_OPENING = np.geomspace(0.02, 1.45, 22)[:, None, None]
_SIZE = np.geomspace(0.001, 2, 20)[None, :, None]
_STRIP = np.geomspace(0.002, 0.98, 28)[None, None, :]


@dataclass(frozen=True)
class Hyperbola:
    """A quadrature rule for the times from exp(low) to exp(high), in units of the latest."""

    low: float
    high: float
    inner: float
    angle: float
    size: float
    step: float
    count: int
    accuracy: float

    @classmethod
    def design(cls, low: float, high: float, log_rate: float, accuracy: float) -> "Hyperbola":
        """The rule with the fewest nodes whose three errors are each about exp(-accuracy)."""
        inner = np.pi / 2 - _OPENING
        curvature = math.exp(min(log_rate + high, 200)) * np.sin(inner) / np.cos(inner) ** 2
        size = np.maximum(curvature, accuracy * _SIZE / _OPENING**2)
        outer = inner * (1 - _STRIP)
        growth = size * (np.sin(inner) - np.sin(outer))
        frequency = ((2 * accuracy + growth) / (inner - outer)).min(axis=2, keepdims=True)
        angle = inner - accuracy / frequency
        reach = np.arccosh((accuracy * math.exp(high - low) / size + np.sin(inner)) / np.sin(angle))
        counts = reach * frequency / (2 * np.pi)
        best = np.unravel_index(counts.argmin(), counts.shape)
        shape = (inner[best[0], 0, 0], angle[best], size[best], 2 * np.pi / frequency[best])
        a1, a, mu, h = map(float, shape)
        return cls(low, high, a1, a, mu, h, math.ceil(counts[best] + 0.5), accuracy)

    @property
    def bits(self) -> int:
        """The accuracy needed of the samples: the target, and what exp(st) cancels."""
        vertex = self.size * (math.sin(self.inner) - math.sin(self.angle))
        return math.ceil((self.accuracy + vertex) / math.log(2)) + 2


class _Rule:
    """A hyperbola with the transform's values on it."""

    def __init__(self, sample: Sampler, shape: Hyperbola, shift: sp.Expr) -> None:
        self.shape = shape
        self.prec = shape.bits + 24 + math.ceil(math.log2(2 + shape.size))
        with ctx.workprec(self.prec):
            size = (shape.size * arb(-shape.high).exp()).mid()
            centre = size * arb(shape.inner).sin() + ball(shift)
            self.nodes, self.slopes = [], []
            for j in range(shape.count):
                sin, cos = acb(shape.angle, -arb(shape.step) * (j + 0.5)).sin_cos()
                self.nodes.append((centre - size * sin).mid())
                self.slopes.append(size * cos * shape.step / arb.pi())
            self.columns = list(zip(*sample.at_all(self.nodes, shape.bits), strict=True))

    def at(self, time: sp.Expr, wanted: Sequence[int] | None = None) -> list[arb]:
        """The originals, widened by the last term summed and by the designed error."""
        with ctx.workprec(self.prec):
            t = ball(time)
            weights = [(s * t).exp() * slope for s, slope in zip(self.nodes, self.slopes, strict=True)]
            designed = abs(self.slopes[0]) * arb(-self.shape.accuracy).exp() / self.shape.step
            values = []
            for index in range(len(self.columns)) if wanted is None else wanted:
                column = self.columns[index]
                total = sum(map(acb.__mul__, weights, column), acb(0)).real
                values.append(widened(total, 4 * abs(weights[-1] * column[-1]) + designed * abs(column[0])))
            return values


@dataclass(frozen=True)
class Plan:
    """Chains of hyperbolas, each from its latest time down. A chain's first only confirms its second."""

    chains: list[list[Hyperbola]]
    shift: sp.Expr

    @classmethod
    def of(cls, times: Sequence[sp.Expr], bits: int, rate: sp.Expr, shift: sp.Expr = sp.S.Zero) -> "Plan":
        """The cheapest cover of ``times``, for singularities in the region of ``rate`` moved by ``shift``."""
        logs = sorted({log_of(t) for t in times}, reverse=True)
        ends = [0, *(i + 1 for i, (a, b) in enumerate(pairwise(logs)) if a - b > GAP), len(logs)]
        return cls([_chain(logs[i], logs[j - 1], bits, rate, shift) for i, j in pairwise(ends)], shift)

    @property
    def calls(self) -> int:
        """How many values of the transform the plan needs."""
        return sum(shape.count for chain in self.chains for shape in chain)

    def run(
        self, sample: Sampler, times: Sequence[sp.Expr], wanted: Sequence[Sequence[int]] | None = None
    ) -> list[list[arb]]:
        """For each time, the originals of all the transforms, or of those whose indices are ``wanted``."""
        check_budget(self.calls)
        logs = [log_of(t) for t in times]
        found: dict[int, list[arb]] = {}
        for chain in self.chains:
            rules = [_Rule(sample, shape, self.shift) for shape in chain]
            doubts = _disagreement(rules)
            for rule in rules[1:]:
                for i, log in enumerate(logs):
                    if i not in found and rule.shape.low <= log <= rule.shape.high:
                        indices = range(len(doubts)) if wanted is None else wanted[i]
                        values = rule.at(times[i], indices)
                        found[i] = [widened(v, doubts[k]) for k, v in zip(indices, values, strict=True)]
        return [found[i] for i in range(len(times))]


def _disagreement(rules: list[_Rule]) -> list[arb]:
    """For each transform, twice the most by which neighbouring rules differ at the time that they share."""
    doubts = [arb(0)] * len(rules[0].columns)
    for upper, lower in pairwise(rules):
        shared = sp.Rational(sp.exp(sp.Float(lower.shape.high, 20)))
        pairs = zip(doubts, upper.at(shared), lower.at(shared), strict=True)
        doubts = [doubt.max(2 * abs(a.mid() - b.mid())) for doubt, a, b in pairs]
    return doubts


def _chain(high: float, low: float, bits: int, rate: sp.Expr, shift: sp.Expr) -> list[Hyperbola]:
    """Windows that cover the times from exp(high) down to exp(low), by dynamic programming."""
    log_rate = log_of(rate)

    def design(low: float, high: float, extra: float = 0, wider: float = 0) -> Hyperbola:
        growth = math.exp(min(log_of(shift) + high, 200))
        return Hyperbola.design(low, high, log_rate + wider, nats(bits) + growth + extra)

    steps = max(1, min(12, math.ceil((high - low) / math.log(2))), math.ceil((high - low) / 10))
    marks = [high + (low - high) * i / steps for i in range(steps)] + [low]
    best: list[tuple[int, list[int]]] = [(0, [0])]
    for j in range(1, steps + 1):
        starts = range(max(0, j - 12), j)
        best.append(min((best[i][0] + design(marks[j], marks[i]).count, [*best[i][1], j]) for i in starts))
    # Neighbours aim at different accuracies: equal errors would cancel in their difference.
    windows = [design(marks[j], marks[i], 2 * (n % 2)) for n, (i, j) in enumerate(pairwise(best[-1][1]))]
    return [design(high, high, extra=2, wider=0.1), *windows]
