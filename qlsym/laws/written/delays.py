"""The delays of a user's transform, told apart from exponentials that only balance a special function."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import sympy as sp
from sympy.functions.elementary.hyperbolic import HyperbolicFunction

from qlsym.arithmetic.named import unfold
from qlsym.arithmetic.rings import Element, Ring
from qlsym.inversion import Structure, structure_of
from qlsym.inversion.rational import original
from qlsym.inversion.splitting import Quotient, mark_delays
from qlsym.laws.written.evaluator import Evaluator

PLAIN = (sp.exp, sp.log, sp.atan, sp.LambertW, HyperbolicFunction)
"""Functions that hide no exponential growth or decay along the real axis."""


def _decay(node: sp.Basic) -> sp.Expr | None:
    """The g for which the function falls like exp(-g), up to powers."""
    if isinstance(node, sp.expint | sp.uppergamma | sp.besselk):
        return node.args[1]
    if isinstance(node, sp.Ei | sp.erfc):
        return -node.args[0] if isinstance(node, sp.Ei) else node.args[0] ** 2
    return None


@dataclass(frozen=True)
class Delays:
    """What the factors exp(-d s) in a transform without parameters say about its law.

    In exp(s) expint(3, s) the exponential is no advance, and in exp(-s) besseli(0, s) it is no delay. A
    function that is known to fall like an exponential is scaled by it; any other turns the reading off.
    """

    expr: sp.Expr
    s: sp.Symbol

    @cached_property
    def _read(self) -> tuple[sp.Expr, dict[sp.Symbol, sp.Expr]] | None:
        """The expression with a symbol for each scaled function, and their meanings."""
        flat, changes, scaled = unfold(self.expr), {}, {}
        for node in flat.atoms(sp.Function):
            if node.has(self.s) and not isinstance(node, PLAIN):
                if (decay := _decay(node)) is None or any(
                    isinstance(x, sp.Function) for x in decay.atoms(sp.Function) if x.has(self.s)
                ):
                    return None
                symbol = sp.Dummy("f")
                changes[node], scaled[symbol] = sp.exp(-decay) * symbol, sp.exp(decay) * node
        return (sp.powsimp(flat.xreplace(changes), combine="exp") if changes else flat), scaled

    @cached_property
    def _marked(self) -> tuple[sp.Expr, dict[sp.Expr, sp.Symbol]]:
        return (self.expr, {}) if self._read is None else mark_delays(self._read[0], self.s)

    @cached_property
    def structure(self) -> Structure:
        if self._read is None or self._read[1]:
            return Structure(None, tuple(sorted(self._marked[1])))
        return structure_of(self._read[0], self.s)

    def value(self, ring: Ring, x: Element) -> Element:
        """The transform, with each delay announced to the ring."""
        marked, markers = self._marked
        if self._read is None or not markers:
            return Evaluator(ring, {self.s: x}).value(self.expr)
        known = {f: Evaluator(ring, {self.s: x}).value(meaning) for f, meaning in self._read[1].items()}
        known |= {u: ring.exp(x * ring.ground.convert(-d)) * ring.delay(d) for d, u in markers.items()}
        return Evaluator(ring, {self.s: x, **known}).value(marked)

    @cached_property
    def quotient(self) -> Quotient | None:
        """The transform, if it is rational in s and in its delays."""
        found = None if self._read is None or self._read[1] else Quotient.of(self._read[0], self.s)
        return found if found is not None and found.is_rational else None

    @cached_property
    def least(self) -> sp.Expr:
        return sp.S.Zero if self.quotient is None else sp.Min(*self.quotient.above)

    @cached_property
    def greatest(self) -> sp.Expr:
        """The last delay, if the terms' originals cancel from there on."""
        if self.quotient is None or self.quotient.feedback:
            return sp.oo
        if (last := sp.Max(*self.quotient.above)) == 0:
            return last if self.is_discrete else sp.oo
        later = original(self.quotient, last + sp.Dummy(positive=True))
        return last if later is not None and sp.expand(later) == 0 else sp.oo

    @cached_property
    def is_discrete(self) -> bool:
        if self.quotient is None:
            return False
        return not any(c.has(self.s) for c in (*self.quotient.above.values(), *self.quotient.below.values()))

    @cached_property
    def zero_atom(self) -> sp.Expr | None:
        if self.quotient is None:
            return None
        undelayed = self.quotient.above.get(sp.S.Zero, sp.S.Zero) / self.quotient.below[sp.S.Zero]
        return sp.limit(undelayed, self.s, sp.oo)

    def cdf(self, t: sp.Expr) -> sp.Expr | None:
        """P(T <= t) for a law that has atoms only: the sum of those up to t."""
        if self.quotient is None or not self.is_discrete or not t.is_number or t is sp.oo:
            return None
        above, below = self.quotient.above, self.quotient.below
        atoms: dict[sp.Expr, sp.Expr] = {}
        for lag in self.quotient.lags(t):
            echoes = (c * atoms.get(lag - step, 0) for step, c in self.quotient.feedback.items())
            atoms[lag] = (above.get(lag, 0) - sp.Add(*echoes)) / below[sp.S.Zero]
        return sp.Add(*atoms.values())
