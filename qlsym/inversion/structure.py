"""What is known of where a transform is singular."""

from dataclasses import dataclass

import sympy as sp
from flint import acb, arb

from qlsym.arithmetic.balls import Balls, balls
from qlsym.arithmetic.expressions import evaluate_in
from qlsym.inversion.residues import Polynomial
from qlsym.inversion.sampling import fraction
from qlsym.inversion.splitting import Quotient, mark_delays


@dataclass(frozen=True)
class Structure:
    """Where a transform may be evaluated, and which delays it holds.

    Apart from its delays, the transform is analytic outside the disc |s + rate| <= rate and the
    half-strip Re s < -rate, |Im s| <= rate. With ``rate`` None, only Re s > 0 may be used.
    ``delays`` are the positive d for which exp(-d s) occurs; ``real`` is False for a complex original.

    Split by its delays, the transform has terms that may be singular further right, within
    |s| <= 2 rate. ``damping`` is the part of the rate that comes from laws without delays, and adds
    nothing to the right. Where ``rate`` is None, 2 ``growth`` bounds the real parts, if that is known.
    """

    rate: sp.Expr | None = None
    delays: tuple[sp.Expr, ...] = ()
    real: bool = True
    growth: sp.Expr | None = None
    damping: sp.Expr = sp.S.Zero

    @property
    def rightmost(self) -> sp.Expr:
        """How far right the delayed terms are known to be singular."""
        if not self.delays:
            return sp.S.Zero
        return 2 * (self.growth or sp.S.Zero) if self.rate is None else 2 * (self.rate - self.damping)


def structure_of(expression: sp.Expr, s: sp.Symbol) -> Structure:
    """The structure of a law's transform E[exp(-s X)], as far as its formula shows it.

    A rate is found for rational functions, their products with delays and with powers of a + b s,
    and rational functions of s and of delays. Its values must come from ``evaluate_delayed``.

    >>> s = sp.Symbol("s")
    >>> structure = structure_of(sp.exp(-2 * s) * sp.sqrt(3 / (3 + s)), s)
    >>> structure.rate, structure.delays
    (7/2, (2,))
    """
    if expression.free_symbols - {s}:
        return Structure()
    delays = tuple(sorted(mark_delays(expression, s)[1]))
    quotient = Quotient.of(expression, s)
    if quotient is None or (quotient.feedback and not quotient.is_rational):
        return Structure(None, delays)
    terms = [c / quotient.below[sp.S.Zero] for c in (*quotient.above.values(), *quotient.feedback.values())]
    with balls(256, True, False).active() as ring:
        points = _singular_points(ring, sp.Tuple(*terms), s)
        if points is None:
            return Structure(None, delays)
        # The least disc through 0 that holds p has the radius |p|^2 / (2 |Re p|).
        sizes = [abs(p) ** 2 / -p.real if p.real < 0 else abs(p) for p in points]
        rate = max([arb(0), *(size.mid() for size in sizes)]) * 1.125
        rate = rate if rate > 0 else ring.real.convert(1 / (16 * max(delays, default=sp.S.One)))
        for _ in range(40):
            if _is_tame(ring, terms, s, rate, bool(delays)):
                return Structure(_rounded_up(fraction(rate)), delays)
            rate *= 1.5
    return Structure(None, delays)


def _rounded_up(rate: sp.Rational) -> sp.Rational:
    unit = sp.Integer(2) ** (rate.p.bit_length() - rate.q.bit_length() - 2)
    return sp.ceiling(rate / unit) * unit


def _singular_points(ring: Balls, node: sp.Basic, s: sp.Symbol) -> list[acb] | None:
    """The poles, and the branch points of cuts along the real axis; None for anything else."""
    if isinstance(node, sp.Expr) and node.is_rational_function(s):
        found = Polynomial(sp.together(node).as_numer_denom()[1], s).roots(ring)
        return None if found is None else [point for point, _ in found]
    if isinstance(node, sp.Tuple | sp.Add | sp.Mul):
        parts = node.args
    elif isinstance(node, sp.Pow) and node.exp.is_Integer and node.exp > 0:
        parts = (node.base,)
    elif isinstance(node, sp.Pow) and not node.exp.has(s) and node.base.is_rational_function(s):
        if any(sp.degree(part, s) > 1 for part in sp.together(node.base).as_numer_denom()):
            return None
        parts = (node.base, 1 / node.base)
    else:
        return None
    lists = [_singular_points(ring, part, s) for part in parts]
    return None if any(x is None for x in lists) else [point for x in lists for point in x or ()]


def _is_tame(ring: Balls, terms: list[sp.Expr], s: sp.Symbol, rate: arb, delayed: bool) -> bool:
    """Whether the terms are small enough round the edge of the region for a queue's root to exist there.

    An undelayed transform must not exceed 1 on the disc's circle. Delayed terms, of which one may be a
    constant up to 1, must stay within 2 in sum on the circle |s| = 2 rate.
    """
    turns = [acb(arb(k * k) / 33**2).exp_pi_i() for k in range(1, 33)]
    points = [2 * rate * z if delayed else rate * (z - 1) for z in turns]
    sums = (sum((abs(evaluate_in(ring, term, {s: point})) for term in terms), arb(0)) for point in points)
    return all(total < (2 if delayed else 1.000001) for total in sums)
