"""The integrals E[T**k exp(-s T)] with proved bounds, for laws whose logarithm has a log-concave density.

In v = log T the integrand is entire, so the trapezoidal rule converges geometrically: on the middle
line of a strip of half-width d, with step h, it is off by at most 2 M / (exp(2 pi d / h) - 1), where M
bounds the integral of the modulus along the strip's edges. The line is moved off the real axis until
exp(-s T) stops oscillating. The modulus is log-concave, so the nodes left out at either end sum to less
than a geometric series.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from functools import lru_cache

from flint import acb, acb_mat, acb_poly, arb, ctx

from qlsym.errors import TooLarge

MOST_NODES = 400_000
SECTOR = math.pi / 8
"""Points whose arguments lie in one sector of this angle share their nodes."""


class LogDensity(ABC):
    """The density of log T, which peaks at 0. Equal shapes compare equal, so that nodes can be cached."""

    def __init__(self, shape: arb) -> None:
        self.shape = shape
        self._key = (type(self), shape.mid().man_exp(), shape.rad().man_exp())

    def __hash__(self) -> int:
        return hash(self._key)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, LogDensity) and self._key == other._key

    @abstractmethod
    def at(self, v: acb) -> acb: ...

    @abstractmethod
    def reach(self, nats: float) -> float:
        """How far from the real axis the density may be used, for an error of exp(-nats)."""

    @abstractmethod
    def moment(self, k: int, height: arb) -> arb:
        """The integral of exp(k v) times the density's modulus, along the line Im v = height."""


def _beyond(before: acb, last: acb) -> arb:
    """A bound on the sum of what follows these two terms of a log-concave sequence."""
    ratio = abs(last) / abs(before)
    return (abs(last) * ratio / (1 - ratio)).upper() if ratio < 1 else arb.pos_inf()


def _disc(radius: arb, is_real: bool) -> acb:
    error = arb(0, radius.upper())
    return acb(error) if is_real else acb(error, error)


class _Grid:
    """The nodes for one sector, one precision, and the powers of T up to ``top``."""

    def __init__(self, density: LogDensity, sector: int, top: int, bits: int) -> None:
        nats = bits * math.log(2) + 4
        angles, reach = (max(0, sector - 1) * SECTOR, sector * SECTOR), density.reach(nats)
        low, high = max(-reach, -math.pi / 2 - angles[0]), min(reach, math.pi / 2 - angles[1])
        middle = (low + high) / 2

        def step(half: float) -> float:
            edges = (middle - half, middle + half)
            mass = max(float(density.moment(0, arb(y)).log()) for y in edges)
            damping = min(math.cos(angle + y) for angle in angles for y in edges)
            return 2 * math.pi * half / (nats + mass - top * math.log(damping))

        half = max((share * (high - low) / 2 for share in (0.05, 0.1, 0.2, 0.35, 0.5, 0.7, 0.9)), key=step)
        self.density, self.top, self.epsilon = density, top, arb((1, -bits))
        self.height, self.half, self.step = arb(middle), arb(half), arb(step(half))
        self.bits = bits + 24 + int(float(density.moment(0, self.height).log()) / math.log(2))
        self.terms = next(n for n in range(4, bits + 5) if math.lgamma(n + 1) + n * math.log(2) > nats)
        self._nodes: dict[int, tuple[acb, acb]] = {}
        self._heads: dict[int, list[tuple[acb_poly, arb]]] = {}

    def node(self, index: int) -> tuple[acb, acb]:
        """A value of T, and its weight."""
        if index not in self._nodes:
            if len(self._nodes) > MOST_NODES:
                self._nodes.clear()
                raise TooLarge(
                    f"the law's transform needs more than the limit of {MOST_NODES:,} nodes: "
                    "ask for fewer digits, or use a less extreme shape"
                )
            v = acb(self.step * index, self.height)
            self._nodes[index] = v.exp(), self.density.at(v) * self.step
        return self._nodes[index]

    def head(self, last: int) -> list[tuple[acb_poly, arb]]:
        """For each power of T, the sum over the nodes up to ``last`` as a polynomial in -s T[last].

        With it comes its error, where that point's modulus is at most 1/2.
        """
        if last in self._heads:
            return self._heads[last]
        terms = [self.node(last)[1], self.node(last - 1)[1]]
        while abs(terms[-1]).mid() > (self.epsilon * abs(terms[0])).mid():
            terms.append(self.node(last - len(terms))[1])
        mass = sum(map(abs, terms), _beyond(*terms[-2:]))
        ratios, sums = [(-self.step * i).exp() for i in range(len(terms))], []
        for n in range(1, self.terms + self.top + 2):
            sums.append(sum(terms, _disc(_beyond(*terms[-2:]), self.height.is_zero())))
            needed = int(self.bits * math.log(2) / (n * float(self.step))) + 2
            terms = [term * ratio for term, ratio in zip(terms[:needed], ratios, strict=False)]
        scales = [1 / arb.fac_ui(n) for n in range(self.terms + 1)]
        rest = mass * scales.pop() * arb((1, -self.terms))
        self._heads[last] = [
            (acb_poly([x * scale for x, scale in zip(sums[k:], scales, strict=False)]), rest)
            for k in range(self.top + 1)
        ]
        return self._heads[last]

    def body(self, first: int, s: acb, count: int) -> tuple[list[acb], list[arb]]:
        """The sums over the nodes from ``first`` on, and bounds on what they leave out."""
        times: list[acb] = []
        terms: list[acb] = []
        peak, minus = arb(0), -s
        while True:
            for _ in range(6):
                time, weight = self.node(first + len(times))
                times.append(time)
                terms.append(weight * (minus * time).exp())
            size = (abs(terms[-1]) * abs(time) ** (count - 1)).mid()
            peak = peak.max(size)
            if not size > peak * self.epsilon:
                break
        ends = zip(_powers(terms[-2], times[-2], count), _powers(terms[-1], time, count), strict=True)
        rests = [_beyond(*end) if abs(end[0]) > 0 else arb.pos_inf() for end in ends]
        return _power_sums(terms, times, count), rests

    def errors(self, s: acb, count: int) -> list[arb]:
        """Bounds on the differences between the whole sums and the integrals."""
        bounds = [arb(0)] * count
        for height in (self.height - self.half, self.height + self.half):
            decay, mass = (s * acb(0, height).exp()).real, self.density.moment(0, height)
            if not decay > 0:
                return [arb.pos_inf()] * count
            for k in range(count):
                peak = mass * (k / (arb.const_e() * decay)) ** k
                bounds[k] += peak.upper().min(self.density.moment(k, height).upper()) if k else mass
        return [bound / (2 * arb.pi() * self.half / self.step).expm1() for bound in bounds]


def _powers(first: acb, ratio: acb, count: int) -> list[acb]:
    """A geometric sequence. Halving the exponent keeps complex balls narrow."""
    powers = [acb(1), ratio]
    for n in range(2, count):
        powers.append(powers[n // 2] * powers[n - n // 2])
    return [first * power for power in powers[:count]]


def _power_sums(terms: list[acb], times: list[acb], count: int) -> list[acb]:
    """The sums of term * time**k for k below ``count``; many at once are one product of matrices."""
    if count <= 2:
        first = (term * time for term, time in zip(terms, times, strict=True))
        return [sum(terms, acb(0)), sum(first, acb(0))][:count]
    size = math.isqrt(count - 1) + 1
    small = acb_mat([_powers(acb(1), time, size) for time in times])
    large = acb_mat([_powers(term, time**size, size) for term, time in zip(terms, times, strict=True)])
    return (large.transpose() * small).entries()[:count]


_grid = lru_cache(maxsize=48)(_Grid)


def tilted_moments(density: LogDensity, s: acb, count: int, bits: int) -> list[acb]:
    """E[T**k exp(-s T)] for k below ``count`` and Re s >= 0; NaN if the ball s is too wide."""
    if not s.is_finite() or not abs(s) > 0:
        return [acb(arb.nan())] * count
    if s.imag.mid() < 0:
        return [x.conjugate(exact=True) for x in tilted_moments(density, s.conjugate(), count, bits)]
    is_real = s.imag.is_zero()
    sector = 0 if is_real else min(4, max(1, math.ceil(float(s.mid().arg()) / SECTOR)))
    grid = _grid(density, sector, 1 << max(0, count - 2).bit_length(), bits)
    with ctx.workprec(grid.bits):
        # Up to the node ``last``, |s T| is below 1/2, and exp(-s T) is summed through its Taylor series.
        stride = math.ceil(1 / float(grid.step))
        last = stride * min(0, math.floor(float(-(2.01 * abs(s).upper()).log() / grid.step) / stride))
        edge = grid.node(last)[0]
        sums, rests = grid.body(last + 1, s, count)
        parts = zip(
            grid.head(last), _powers(acb(1), edge, count), sums, rests, grid.errors(s, count), strict=False
        )
        return [
            head(-s * edge) * scale + body + _disc(cut * abs(scale) + rest + error, is_real)
            for (head, cut), scale, body, rest, error in parts
        ]
