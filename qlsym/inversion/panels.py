"""Originals on a whole interval, as atoms and as polynomials from kink to kink.

The atoms are the limits of a transform's delayed terms at infinity. Between two kinks the density is
analytic, and it is interpolated at Chebyshev points; its last coefficients show the error.
"""

import math
from collections.abc import Callable, Sequence
from functools import lru_cache
from itertools import pairwise

import sympy as sp
from flint import acb, arb, arb_mat, arb_poly, ctx, fmpq, fmpz_poly

from qlsym.arithmetic.balls import Balls
from qlsym.arithmetic.measures import Measure, Piece
from qlsym.errors import AccuracyError, TooLarge
from qlsym.inversion.markers import MAX_TERMS, Marking, Transform, common_grid
from qlsym.inversion.sampling import ball, fraction, nats
from qlsym.inversion.structure import Structure
from qlsym.inversion.zeros import ZERO_BITS

Densities = Callable[[list[sp.Expr]], Sequence[Sequence[arb]]]
"""For each time, the originals of all the transforms."""

MOST_VALUES = 400_000
"""The most values of originals from which the panels of one interval are made."""

WIDEST = 4
"""The width of a panel, times the rate."""


class Panels:
    """Measures to about ``ring.prec`` bits, for transforms that share ``structure``, which has a rate."""

    def __init__(self, ring: Balls, structure: Structure) -> None:
        assert structure.rate is not None
        self.ring, self.rate, self.delays = ring, structure.rate, sorted(set(structure.delays))
        # On a multiple or a part of the delays' grid, the panels' ends add few kinks of their own.
        unit = common_grid(self.delays) or self.delays[0]
        share = WIDEST / (self.rate * unit) if self.rate else sp.S.One
        self.step = unit * (sp.floor(share) if share >= 1 else 1 / sp.ceiling(1 / share))

    def position(self, x: sp.Expr) -> fmpq:
        """x as a fraction. Irrational terms are rounded one by one, so that equal sums stay equal."""
        if x.is_Rational:
            return fmpq(x.p, x.q)
        with ctx.workprec(4 * self.ring.prec + ZERO_BITS):
            terms = sp.expand(x).as_coefficients_dict().items()
            return self.position(sp.Add(*(share * fraction(ball(term)) for term, share in terms)))

    def degree(self, speed: sp.Expr) -> int:
        """How many terms of exp(speed) are not negligible."""
        terms, slope = max(2, math.ceil(float(speed))), math.log(max(float(speed), 1e-300))
        while math.lgamma(terms + 1) - terms * slope < nats(self.ring.prec):
            terms += 1
        return terms

    def lags(self, latest: sp.Expr) -> list[fmpq]:
        """The sums of the delays up to ``latest``, in order."""
        lags, last = map(self.position, self._marking(latest).lags.values()), self.position(latest)
        return sorted(lag for lag in lags if lag <= last)

    def count(self, low: sp.Expr, high: sp.Expr) -> int:
        """About how many panels there are from ``low`` to ``high``."""
        first = self.position(low)
        return 1 + max(sum(lag > first for lag in self.lags(high)), int((high - low) / self.step))

    def _marking(self, latest: sp.Expr) -> Marking:
        marking = Marking.of(self.delays, latest)
        if marking is None:
            raise TooLarge(f"there are more than the limit of {MAX_TERMS:,} kinks by the time {latest}")
        return marking

    def measures(
        self, transform: Transform, densities: Densities | None, low: sp.Expr, high: sp.Expr, origin: sp.Expr
    ) -> list[Measure]:
        """The originals on [low, high], with positions counted from ``origin``."""
        count, kinks = self._kinks(transform, high)
        first, last, zero = map(self.position, (low, high, origin))
        kinks = {y: atoms for y, atoms in kinks.items() if first <= y <= last}
        pieces: list[list[Piece]] = [[] for _ in range(count)]
        if densities is not None and first < last:
            step = self.position(self.step)
            steps = range(int((first / step).ceil()), int((last / step).floor()) + 1)
            size = self.degree(self.rate * sp.Min(self.step, high - low) / 2) + 3
            if (len(steps) + len(kinks)) * size * count > MOST_VALUES:
                raise TooLarge(
                    f"this takes more than the limit of {MOST_VALUES:,} values between the kinks; "
                    "ask for an earlier time, a shorter wait or fewer digits"
                )
            cuts = sorted({first, last, *kinks, *(k * step for k in steps)})
            pieces = self._interpolated(densities, cuts, zero)
        return [
            Measure({y - zero: atoms[k] for y, atoms in kinks.items() if k in atoms}, pieces[k])
            for k in range(count)
        ]

    def _kinks(self, transform: Transform, latest: sp.Expr) -> tuple[int, dict[fmpq, dict[int, arb]]]:
        """The number of transforms, and for each kink the atoms there, by their transform."""
        marking = self._marking(latest)
        # An atom may have decayed at the full rate. What a density leaves here is as far again below that.
        depth = self.ring.prec + ZERO_BITS + math.ceil(float(self.rate * latest) / math.log(2))
        terms = marking.terms(transform)(acb(arb((1, 2 * depth))), self.ring.prec)
        kinks, stride = {}, len(marking.lags)
        for index, lag in enumerate(marking.lags.values()):
            here = [term.real for term in terms[index::stride]]
            if not all(term.is_zero() for term in here):
                atoms = ((k, term) for k, term in enumerate(here) if term > arb((1, -depth)))
                kinks[self.position(lag)] = {k: term * (1 + arb(0, self.ring.epsilon)) for k, term in atoms}
        return len(terms) // stride, kinks

    def _interpolated(self, densities: Densities, cuts: list[fmpq], zero: fmpq) -> list[list[Piece]]:
        widest = max(high - low for low, high in pairwise(cuts))
        size = self.degree(self.rate * _exact(widest) / 2) + 3
        nodes, to_chebyshev, to_powers = _chebyshev(size, ctx.prec + 3 * size)
        rows = densities([_exact(low + (high - low) * x) for low, high in pairwise(cuts) for x in nodes])
        pieces: list[list[Piece]] = [[] for _ in rows[0]]
        for panel, (low, high) in enumerate(pairwise(cuts)):
            columns = zip(*rows[panel * size : (panel + 1) * size], strict=True)
            for found, values in zip(pieces, columns, strict=True):
                if all(value.is_zero() for value in values):
                    continue
                with ctx.extraprec(3 * size):
                    series = (to_chebyshev * arb_mat(size, 1, [value.mid() for value in values])).entries()
                    terms, error = self._cut_short(series, values)
                    powers = arb_poly((to_powers * arb_mat(size, 1, terms)).entries())
                poly = powers(arb_poly([0, arb(1 / (high - low))]))
                found.append(Piece(low - zero, high - zero, poly, error).trimmed())
        return pieces

    def _cut_short(self, series: list[arb], values: Sequence[arb]) -> tuple[list[arb], arb]:
        """A Chebyshev series without the terms that are noise, and its error."""
        noise = max(value.rad() for value in values)
        tail = sum(map(abs, series[-3:]), arb(0)).upper()
        if tail > 64 * noise + max(abs(value).upper() for value in values) * self.ring.epsilon.sqrt():
            raise AccuracyError(
                "a density is not analytic between its kinks, as with a gamma law of fractional shape", 0
            )
        noise, kept = noise.max(tail), len(series)
        while kept and abs(series[kept - 1]) < 2 * noise:
            kept -= 1
        error = 8 * noise + len(series) * tail + sum(map(abs, series[kept:]), arb(0))
        return series[:kept] + [arb(0)] * (len(series) - kept), error.upper()


def _exact(x: fmpq) -> sp.Expr:
    return sp.Rational(int(x.p), int(x.q))


@lru_cache(maxsize=8)
def _chebyshev(size: int, prec: int) -> tuple[list[fmpq], arb_mat, arb_mat]:
    """Fractions near Chebyshev's points in (0, 1); from values there to his series; from that to powers."""
    nodes = [fmpq(round(2**30 * math.sin(math.pi * (k + 0.5) / (2 * size)) ** 2), 2**30) for k in range(size)]
    basis = [fmpz_poly.chebyshev_t(k)(fmpz_poly([-1, 2])) for k in range(size)]
    with ctx.workprec(prec):
        values = arb_mat([[arb(polynomial(x)) for polynomial in basis] for x in nodes])
        return nodes, values.inv(), arb_mat([[polynomial[k] for polynomial in basis] for k in range(size)])
