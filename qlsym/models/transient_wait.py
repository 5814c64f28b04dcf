"""The virtual wait at a time t."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import TYPE_CHECKING

import sympy as sp
from flint import arb

from qlsym.arithmetic.balls import Balls, balls
from qlsym.arithmetic.rings import Element, Ring
from qlsym.arithmetic.series import SeriesRing
from qlsym.errors import AccuracyError, NoClosedForm
from qlsym.inversion import invert
from qlsym.inversion.zeros import ZERO_BITS
from qlsym.models.lengths import TransientLength
from qlsym.models.waits import Wait
from qlsym.solvers.backlog import Backlog
from qlsym.solvers.flow import Flow
from qlsym.solvers.kernel import Clock
from qlsym.solvers.services import Services
from qlsym.solvers.transient import Start, renewed_flow
from qlsym.solvers.waiting import Waiting
from qlsym.transforms.durations import Kind

if TYPE_CHECKING:
    from qlsym.models.model import Model

LEAST_BITS = 96
"""A search that begins with fewer bits, as for a quantile, is served by the same law for longer."""

SPARE_BITS = 16
"""For the errors of all the levels, which add up."""

MOST_BITS = 1600
"""The highest precision of a distribution with delays: the digits asked, and the zeros that lead them."""


class _InSecondVariable(SeriesRing):
    """Series in the wait's s, over the ring of the time's transform, whose delay markers are not theirs."""

    def delay(self, duration: sp.Expr) -> Element:
        return self.one


@dataclass(frozen=True, repr=False)
class TransientWait(Wait):
    """The virtual wait at time t.

    Its transform is one inversion. Its distribution is a second one round that; or, where the laws have
    delays, whose kinks move with t, a ``Backlog``.
    """

    model: Model
    t: sp.Expr
    start: Start

    def __post_init__(self) -> None:
        self.require_supported()

    def __repr__(self) -> str:
        phase = "" if self.start.phase is None else f", phase={self.start.phase}"
        return f"{self.model!r}.virtual_wait(t={self.t}, start={self.start.customers}{phase})"

    def _flow(self, ring: Ring, tau: Element) -> Flow:
        def solve() -> Flow:
            return renewed_flow(self.rules, Clock(ring, tau), self.start)

        if not isinstance(ring, Balls):
            return solve()
        # The inner inversions all use the same nodes, more of them than a ring remembers on its own.
        flows: dict[str, Flow] = ring.memo((self.rules, self.start, self.t), dict)
        key = tau.repr()
        return flows[key] if key in flows else flows.setdefault(key, solve())

    def _series_at(self, ring: Ring, s: Element, terms: int) -> list[Element]:
        """Taylor coefficients of the wait's transform at a ground point s."""
        if not isinstance(ring, Balls):
            raise NoClosedForm("a value at a time t has no closed form")
        s = s.mid()  # inversion may need more bits than the ball has; its own error covers the rounding

        def transform(inner: Ring, tau: Element) -> list[Element]:
            flow = self._flow(inner, tau)
            if terms == 1 and inner.depth == 0:
                return [Waiting(flow, Clock(inner, inner.lift(s)), "nobody", 0).transform()]
            series = _InSecondVariable(inner, terms)
            return (
                Waiting(flow, Clock(series, series.variable + s), "nobody", 0).transform().coefficients(terms)
            )

        structure = self.rules.structure
        if structure.delays and structure.rate is not None:
            # Cut off at t, the transform has poles near tau = s, which cancel only in the whole.
            structure = replace(structure, rate=structure.rate + int(abs(s).upper().ceil().unique_fmpz()))
        return invert(ring, transform, [self.t], replace(structure, real=s.imag.is_zero()))[0]

    def lst_in(self, ring: Ring, s: Element) -> Element:
        if self.t == 0:
            return Services(self.rules, Clock(ring, s)).first_of(self.start)
        return ring.taylor(self._series_at, s, 1)[0]

    @property
    def least(self) -> sp.Expr:
        if not self.start.customers:
            return sp.S.Zero
        first = self.rules.opening or self.rules.law(self.start.customers)
        shortest = self.rules.shortest
        return sp.Max(0, first.least + (self.start.customers - 1) * shortest - self.t)

    @property
    def head_start(self) -> sp.Expr:
        return self.t

    def _inverse_in(self, ring: Ring, kind: Kind, times: list[sp.Expr]) -> list[Element]:
        if self.t == 0 or not self.structure.delays:
            return super()._inverse_in(ring, kind, times)
        if not isinstance(ring, Balls):
            raise NoClosedForm("a value at a time t has no closed form")
        ring.estimated("numerical inversion")
        backlog = self._backlog(ring, max(times))
        with backlog.fine.active():
            return [ring.lift(self._read(backlog, kind, x)) for x in times]

    def _backlog(self, ring: Balls, longest: sp.Expr) -> Backlog:
        """The whole law up to a little past ``longest``. Nearby waits and precisions share it."""
        if self.structure.rate is None:
            raise AccuracyError(
                "with a heavy-tailed or inverse Gaussian law beside a deterministic or uniform one, the "
                "distribution of the virtual wait at a time t is out of reach; its lst and moments are not",
                0,
            )
        if ring.prec > MOST_BITS:
            raise AccuracyError(f"the value is zero, or needs more than the limit of {MOST_BITS:,} bits", 0)
        bits, known = max(LEAST_BITS, ring.prec + SPARE_BITS), _last_backlog(self)
        if not known or known[0].horizon <= longest or known[0].ring.prec < bits:
            unit = min(self.structure.delays)
            horizon = unit * (sp.floor(longest / unit * sp.Rational(9, 8)) + 1)
            known[:] = [Backlog(self.rules, balls(bits, False, False), self.t, self.start, horizon)]
        return known[0]

    def _read(self, backlog: Backlog, kind: Kind, x: sp.Expr) -> arb:
        y, law = backlog.panels.position(x), backlog.law
        neglected = backlog.neglected(y)
        if kind != "pdf":
            below = law.mass_until(y) + neglected if y < backlog.top else arb(1)
            return below if kind == "cdf" else 1 - below
        value = law.density(y) + neglected * (1 + backlog.fine.convert(self.structure.rate)) * 256
        # At a kink, a density that is lost this far below its own sequel sets out from 0.
        sequel = next((abs(piece.mass) / piece.width for piece in law.pieces if piece.low == y), arb(0))
        return arb(0) if value.contains(0) and abs(value) < sequel * arb((1, -ZERO_BITS)) else value

    def moments_in(self, ring: Ring, order: int) -> list[Element]:
        return [ring.one, *super().moments_in(ring, order)[1:]] if order else [ring.one]

    def zero_atom_in(self, ring: Ring) -> Element | None:
        if not self.rules.takes_time_in(ring):
            return None
        return TransientLength(self.model, self.t, self.start).probabilities_in(ring, 1)[0]


@lru_cache(maxsize=8)
def _last_backlog(wait: TransientWait) -> list[Backlog]:
    """A place for the law that was built last for this wait."""
    return []
