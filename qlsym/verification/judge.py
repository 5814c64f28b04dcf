"""Deciding one claim: try to refute it, then to prove it, and failing both, say how far it agrees."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import chain, islice

import sympy as sp
from flint import acb

from qlsym.arithmetic.disc_roots import DiscRoot
from qlsym.arithmetic.precision import to_float
from qlsym.errors import AccuracyError, ModelError, NoClosedForm, NotSupported, TooLarge
from qlsym.progress import track
from qlsym.verification.computed import Computed
from qlsym.verification.entries import MOST_DIGITS
from qlsym.verification.identity import reduce
from qlsym.verification.points import Comparison, Point, ring_for
from qlsym.verification.problem import Problem
from qlsym.verification.sampling import Region
from qlsym.verification.verdict import Counterexample, Verdict

QUICK_DIGITS = 20
"""Enough to catch an ordinary slip."""

CANNOT_EVALUATE = (AccuracyError, ModelError, NoClosedForm, NotSupported, TooLarge, ArithmeticError)

_FEWEST_DIGITS = 8
_SHORT_BITS = 4000
_KINKED = (
    sp.Abs,
    sp.Min,
    sp.Max,
    sp.Piecewise,
    sp.floor,
    sp.ceiling,
    sp.sign,
    sp.Heaviside,
    sp.KroneckerDelta,
)


@dataclass
class Judge:
    """Judges claims against one problem. Points, and the truth's values at them, serve every claim.

    After a refutation, ``failed_at`` is a generic point that shows it, and ``failed_digits`` suffice there.
    """

    problem: Problem
    seed: int = 0
    digits: int | None = None
    count: int | None = None
    failed_at: Point | None = None
    failed_digits: int = QUICK_DIGITS
    _streams: dict[tuple[object, ...], tuple[Iterator[Point], list[Point]]] = field(default_factory=dict)

    def points(self, region: Region) -> Iterator[Point]:
        key = (region.symbols, tuple(region.laws))
        stream, drawn = self._streams.setdefault(key, (region.points(self.seed), []))
        yield from drawn
        for point in stream:
            drawn.append(point)
            yield point

    def judge(self, claim: sp.Expr, explain: bool = True) -> Verdict:
        """The verdict. Without ``explain``, no time goes into finding a simple counterexample."""
        try:
            return self._judge(claim, explain)
        except (NotSupported, NoClosedForm) as obstacle:
            if reduce(claim - self.problem.truth).is_zero:
                return Verdict("proved", claim, "the difference is identically zero")
            return Verdict("undecided", claim, f"no proof was found, and {obstacle}")

    def _judge(self, claim: sp.Expr, explain: bool) -> Verdict:
        truth, region = self.problem.truth, self.problem.region(claim)
        if sp.oo in (claim, truth) or (isinstance(truth, Computed) and self._is_infinite(region)):
            return self._infinite(claim, region)
        digits, count = self._effort(claim, region)
        obstacles: list[str] = []
        first = next(self._compared(claim, region, min(digits, QUICK_DIGITS), 1, obstacles), None)
        if first is None:
            nowhere = "no point was found that meets the conditions and is stable"
            return Verdict("undecided", claim, obstacles[0] if obstacles else nowhere)
        if first[1].differ:
            return self._refuted(claim, region, first[0], QUICK_DIGITS, explain)
        reduction = reduce(claim - truth, region.laws)
        if reduction.is_zero:
            return Verdict("proved", claim, "the difference is identically zero")
        agreed = []
        for point, comparison in track(
            self._compared(claim, region, digits, count, obstacles), "verifying", count
        ):
            if comparison.differ or self._left_over(reduction.residual, point, digits) is not None:
                return self._refuted(claim, region, point, digits, explain, reduction.residual)
            agreed.append((point, comparison.digits))
        if reduction.rational or not agreed:
            return Verdict(
                "undecided", claim, "the difference is not identically zero, but no point shows it"
            )
        reached = min(reached for _, reached in agreed)
        points = tuple(point.values | point.laws for point, _ in agreed)
        if len(points) < min(count, 3) and points[0]:
            return Verdict("undecided", claim, f"only {len(points)} point(s) could be tried", reached, points)
        where = f" at {len(points)} points" if points[0] else ""
        return Verdict("agrees", claim, f"to {reached} digits{where}; this is not a proof", reached, points)

    def _effort(self, claim: sp.Expr, region: Region) -> tuple[int, int]:
        """The digits and the number of points. A long number in the claim raises the digits past its own."""
        both = sp.Tuple(claim, self.problem.truth)
        longest = max((max(abs(x.p), x.q).bit_length() for x in claim.atoms(sp.Rational)), default=0)
        counting = any(symbol.is_integer for symbol in region.symbols)
        if both.has(Computed, DiscRoot):
            return self.digits or min(max(80, longest // 3 + 15), 300), self.count or (8 if counting else 4)
        kinked = both.has(*_KINKED) or any(not power.exp.is_Integer for power in claim.atoms(sp.Pow))
        wide = kinked or counting
        return self.digits or min(100 + longest, MOST_DIGITS), self.count or (24 if wide else 8)

    def _compared(
        self, claim: sp.Expr, region: Region, digits: int, count: int, obstacles: list[str]
    ) -> Iterator[tuple[Point, Comparison]]:
        """Up to ``count`` comparisons that say something. Why others did not is added to ``obstacles``."""
        for point in islice(self.points(region), count + 4):
            at = f"at {point}, " * bool(str(point))
            try:
                comparison = point.compare(claim, self.problem.truth, digits)
            except CANNOT_EVALUATE as obstacle:
                if isinstance(obstacle, NotSupported | NoClosedForm) or (
                    isinstance(obstacle, ModelError) and not at
                ):
                    raise
                obstacles.append(f"{at}{obstacle}")
                continue
            if not comparison.differ and comparison.digits < min(digits, _FEWEST_DIGITS):
                side = "claim" if comparison.truth.is_finite() else "truth"
                finite = comparison.difference.is_finite()
                obstacles.append(
                    at + ("too few digits could be compared" if finite else f"the {side} has no value")
                )
                continue
            yield point, comparison
            if (count := count - 1) == 0:
                return

    def _left_over(self, residual: sp.Expr | None, point: Point, digits: int) -> acb | None:
        """What the zero test left of the difference, if it is surely not zero. No error is too small."""
        if residual is None or residual.has(Computed):
            return None
        value = point.ball(residual, digits)
        return value if value.is_finite() and not value.contains(0) else None

    def _refuted(
        self,
        claim: sp.Expr,
        region: Region,
        point: Point,
        digits: int,
        explain: bool,
        residual: sp.Expr | None = None,
    ) -> Verdict:
        if not explain:
            return Verdict("refuted", claim, f"at {point}")
        self.failed_at = point
        costly = sp.Tuple(claim, self.problem.truth).has(Computed)
        simplest = islice(region.simple_points(self.seed), 3 if costly else 12)
        examples = (
            self._example(claim, candidate, digits, residual) for candidate in chain(simplest, [point])
        )
        found = []
        for example in filter(None, examples):
            found.append(example)
            # Where nothing else marks the stable region, a negative truth is likely to lie outside it.
            if costly or not example.truth.is_negative:
                break
        if not found:
            return Verdict("undecided", claim, f"the values at {point} differed once, and then did not")
        example = found[0] if found[-1].truth.is_negative else found[-1]
        doubtful = example.truth.is_negative and example.parameters and region.model is None
        notes = ("the truth is negative there; if the queue is then unstable, give model= or conditions=",)
        self.failed_digits = min(MOST_DIGITS, QUICK_DIGITS + _shared_digits(example))
        return Verdict("refuted", claim, str(example), counterexample=example, notes=notes * bool(doubtful))

    def _example(
        self, claim: sp.Expr, point: Point, digits: int, residual: sp.Expr | None
    ) -> Counterexample | None:
        truth = self.problem.truth
        try:
            comparison = point.compare(claim, truth, digits)
            gap = comparison.difference if comparison.differ else self._left_over(residual, point, digits)
            if gap is None or not comparison.difference.is_finite():
                return None
            shown = max(10, _leading_equal(gap, comparison.truth) + 3)
            if shown > digits - 5 and shown < MOST_DIGITS:
                comparison = point.compare(claim, truth, shown + 5)
                gap = comparison.difference if comparison.differ else gap
            exact = [point.exact(side) for side in (claim, truth)]
        except CANNOT_EVALUATE:
            return None
        ours, theirs = (
            value if value is not None and _is_short(value) else _decimal(ball, shown)
            for value, ball in zip(exact, (comparison.claim, comparison.truth), strict=True)
        )
        difference = ours - theirs if ours.is_Rational and theirs.is_Rational else _decimal(gap, 3)
        return Counterexample(self._parameters(claim, point), ours, theirs, difference, point.laws)

    def _parameters(self, claim: sp.Expr, point: Point) -> dict[sp.Symbol, sp.Expr]:
        symbols = sorted(claim.free_symbols | self.problem.truth.free_symbols, key=str)
        return point.values | {x: point.concrete(x) for x in symbols if x not in point.values}

    def _is_infinite(self, region: Region) -> bool:
        point = next(self.points(region), None)
        try:
            return point is not None and point.computed(self.problem.truth, QUICK_DIGITS + 3) is sp.oo
        except CANNOT_EVALUATE:
            return False

    def _infinite(self, claim: sp.Expr, region: Region) -> Verdict:
        """One side is an infinite moment."""
        truth, point = self.problem.truth, next(self.points(region), None)
        if claim == truth:
            return Verdict("proved", claim, "both are infinite")
        if point is None:
            return Verdict("undecided", claim, "no point was found that meets the conditions and is stable")
        infinite = truth is sp.oo or (isinstance(truth, Computed) and self._is_infinite(region))
        if claim is sp.oo and infinite:
            return Verdict("agrees", claim, "both are infinite", points=(point.values | point.laws,))
        value = point.ball(claim if infinite else truth, QUICK_DIGITS)
        if not value.is_finite():
            return Verdict("undecided", claim, "one side is infinite, and the other has no value")
        sides = (_decimal(value, 10), sp.oo) if infinite else (sp.oo, _decimal(value, 10))
        example = Counterexample(point.values, *sides, sides[0] - sides[1], point.laws)
        return Verdict("refuted", claim, str(example), counterexample=example)


def _shared_digits(example: Counterexample) -> int:
    ratio = abs(example.truth / example.difference).evalf(5)
    return int(sp.log(ratio, 10).evalf(5)) if ratio > 10**6 else 0


def _is_short(value: sp.Rational) -> bool:
    return abs(value.p).bit_length() + value.q.bit_length() <= _SHORT_BITS


def _leading_equal(gap: acb, truth: acb) -> int:
    """How many leading digits two values share, given their difference."""
    with ring_for(QUICK_DIGITS).active():
        return (
            0
            if truth.contains(0)
            else math.ceil(float((abs(truth).mid() / abs(gap).mid()).log()) / math.log(10))
        )


def _decimal(ball: acb, digits: int) -> sp.Expr:
    """The digits that a ball establishes, up to so many."""
    parts = [
        sp.S.Zero
        if part.contains(0)
        else to_float(part, max(1, min(digits, part.rel_accuracy_bits() * 3 // 10)))
        for part in (ball.real, ball.imag)
    ]
    return parts[0] + sp.I * parts[1]
