"""Inversion with delays on one grid g, at full accuracy at and beside every kink and jump.

Take the Fourier series with a period T = N g, and sort its nodes into combs s_m = s_0 + 2 pi i m / g.
Along a comb w = exp(-g s) is constant, so the transform is there a function of s alone, analytic at
infinity. A few teeth fix it as q(s) / s^J, and the sum over all the teeth is then a residue:

    (1/g) sum_m exp(s_m x) q(s_m) / s_m^J  =  [s^(J-1)] q(s) exp(s x) / (1 - w exp(g s)),   0 <= x < g,

a polynomial in x that is continuous from the right at 0. Only values in the right half-plane are
used, and nothing cancels that grows with the time. Two periods must agree.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import sympy as sp
from flint import acb, acb_mat, acb_poly, arb, arb_poly

from qlsym.arithmetic.balls import balls
from qlsym.arithmetic.series import SeriesRing
from qlsym.inversion.bromwich import settle, taper
from qlsym.inversion.sampling import Sampler, Unconfirmed, ball, check_budget, nats, widened
from qlsym.progress import track


class Branching(Unconfirmed):
    """The transform is not analytic at infinity, as with a gamma law of fractional shape."""


@dataclass(frozen=True)
class Teeth:
    """A comb has ``degree`` + 1 teeth, which fit the transform to a relative error of exp(-accuracy)."""

    degree: int
    accuracy: float

    @classmethod
    def design(cls, radius: sp.Expr, accuracy: float, least: int = 0) -> "Teeth":
        """With singularities within ``radius``, the error is about the product of radius / |s_m|."""
        turns = min(max(float(radius), 0.01), 1e6) / (2 * math.pi)
        reach = max(math.ceil(turns) + 2, least // 2)
        while 2 * (math.lgamma(reach + 1) - reach * math.log(turns)) < accuracy + 2 * turns:
            reach += 1 + reach // 64
        return cls(2 * reach, accuracy)


class Combs:
    """The combs of the period ``count`` g, for times up to ``share`` of it. Here g is the unit of time."""

    def __init__(
        self, sample: Sampler, grid: sp.Expr, teeth: Teeth, count: int, share: float, accuracy: float
    ) -> None:
        self.sample, self.grid, self.count, self.accuracy = sample, grid, count + count % 2, accuracy
        self.teeth, self.degree, self.sharpness = teeth, teeth.degree, accuracy * (1 + share)
        self.bits = math.ceil((self.sharpness + self.degree) / math.log(2))
        # The residue cancels the powers of the tooth nearest to 0, and interpolation cancels more.
        lost = self.degree * math.log2(8 * self.degree * (2 + self.count / accuracy))
        self.prec = self.bits + math.ceil(lost) + 64
        self.combs: list[tuple[acb, list[acb], list[arb]]] = []
        self.sizes: list[arb] = []

    @property
    def calls(self) -> int:
        """How many values of the transform the whole series takes: half the combs are mirror images."""
        return self.count // 2 * (self.degree + 1)

    def _comb(self, index: int) -> tuple[acb, list[acb], list[arb]]:
        """The middle tooth, the coefficients of each polynomial times k!, and the noise in each."""
        degree, g = self.degree, ball(self.grid)
        middle = acb(self.accuracy, arb.pi() * (2 * index + 1)) / self.count
        teeth = [middle + acb(0, m * arb.pi()) for m in range(-degree, degree + 1, 2)]
        rows = [self.sample((s / g).mid(), self.bits) for s in teeth]
        series = SeriesRing(balls(self.prec, True, False), degree)
        inverse = (1 / (1 - series.exp(series.variable - middle))).poly
        powers = [s**degree / g for s in teeth]
        fits, coefficients, noise = [], [], []
        for column in zip(*rows, strict=True):
            fits.append(
                acb_poly.interpolate(
                    teeth, [v.mid() * p for v, p in zip(column, powers, strict=True)], "newton"
                )
            )
            product = fits[-1] * inverse
            coefficients += [product[degree - 1 - k] for k in range(degree)]
            noise.append(sum((v.rad() for v in column), arb(0)) * arb(degree).exp() / g)
        if index == 0:
            self.sizes = [abs(v * middle / g) for v in rows[degree // 2]]
            self._check(fits, noise, middle + acb(0, 4 * degree * arb.pi()))
        return middle, coefficients, noise

    def _check(self, fits: list[acb_poly], noise: list[arb], far: acb) -> None:
        """Refuse unless the fits predict a distant tooth."""
        g = ball(self.grid)
        for fit, error, size, value in zip(
            fits, noise, self.sizes, self.sample((far / g).mid(), self.bits), strict=True
        ):
            if (
                abs(fit(far) / far**self.degree - value / g)
                > error + size * arb(8 - self.teeth.accuracy).exp()
            ):
                raise Branching("the transform has both delays and a branch cut that reaches infinity")

    def sum(self, times: Sequence[sp.Expr], plain: int, tapered: int) -> list[list[arb]]:
        """The originals, from ``plain`` combs in full and ``tapered`` more under a falling weight."""
        degree, whole = self.degree, self.count // 2
        steps = [int(sp.floor(t / self.grid)) for t in times]
        distinct = sorted(set(steps))
        with balls(self.prec, True, False).active():
            weights = taper(plain, tapered, self.sharpness) if plain + tapered < whole else [arb(1)] * whole
            self.combs += [self._comb(i) for i in track(range(len(self.combs), len(weights)), "inverting")]
            middles, coefficients, noises = zip(*self.combs, strict=True)
            phases = [
                [(s * k).exp() * w / whole for s, w in zip(middles, weights, strict=True)] for k in distinct
            ]
            pieces = dict(zip(distinct, (acb_mat(phases) * acb_mat(coefficients)).real.tolist(), strict=True))
            noise = [sum(column, arb(0)) / whole for column in zip(*noises, strict=True)]
            factorials = [arb.fac_ui(k) for k in range(degree)]
            values = []
            for t, k in zip(times, steps, strict=True):
                x, gain = ball(t / self.grid - k), (arb(self.accuracy) * (k + 1) / self.count).exp()
                polynomials = (
                    arb_poly(list(map(arb.__truediv__, pieces[k][i : i + degree], factorials)))
                    for i in range(0, len(pieces[k]), degree)
                )
                values.append([widened(p(x), e * gain) for p, e in zip(polynomials, noise, strict=True)])
            return values

    def scales(self) -> list[arb]:
        return self.sizes


class CombPlan:
    """Two sets of combs with different periods and abscissae, for times up to ``latest``.

    A whole series needs a period just past the latest time. A tapered one, for times of hundreds of
    steps, needs twice that, but only the combs near the harmonics of the grid: their number is fixed.
    It is planned by giving ``faded``, the bits by which the kinks have shrunk. The fit's error shrinks
    with them, so that fewer teeth serve.
    """

    def __init__(
        self,
        sample: Sampler,
        latest: sp.Expr,
        bits: int,
        grid: sp.Expr,
        radius: sp.Expr,
        faded: int | None = None,
    ) -> None:
        steps, accuracy = int(sp.floor(latest / grid)) + 1, nats(bits) + 4
        if faded is None:
            count, share, gap, fit = steps, 1.0, 2, 2 * accuracy
        else:
            count, share, gap, fit = 2 * steps, 0.5, steps // 8 + 2, nats(bits - faded) + 14
        teeth = Teeth.design(radius * grid, fit)
        more = Teeth.design(radius * grid, fit + 3, teeth.degree + 2)
        self.bits = bits
        self.first = Combs(sample, grid, teeth, count, share, accuracy)
        self.second = Combs(sample, grid, more, count + gap, share, accuracy + 3)

    @property
    def calls(self) -> int:
        return self.first.calls + self.second.calls

    @property
    def work(self) -> float:
        """The calls, and the interpolation along long combs counted as if it were more of them."""
        return self.calls * (1 + self.second.degree * (self.second.prec / 4000) ** 1.5 / 700)

    @property
    def least_calls(self) -> float:
        """About how many values of the transform the shortest tapered series take."""
        return 2 * self.second.sharpness * self.second.degree

    def whole(self, times: Sequence[sp.Expr]) -> list[list[arb]]:
        """The originals by the second set, widened by its disagreement with the first."""
        check_budget(self.calls)
        rough, fine = (combs.sum(times, combs.count, 0) for combs in (self.first, self.second))
        return [
            [widened(b, 2 * abs(a.mid() - b.mid())) for a, b in zip(*pair, strict=True)]
            for pair in zip(rough, fine, strict=True)
        ]

    def tapered(self, times: Sequence[sp.Expr], height: arb, budget: int) -> list[list[arb]]:
        """The originals, which oscillate at frequencies within ``height`` of the grid's harmonics."""
        below = float(height * ball(self.first.grid) * self.first.count / (2 * arb.pi()))
        return settle(
            self.first, self.second, times, self.bits, math.ceil(below), 0, budget, self.second.degree
        )
