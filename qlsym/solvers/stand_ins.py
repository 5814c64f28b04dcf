"""Rules for a computation in which moments that are infinite appear, but are known to cancel."""

from __future__ import annotations

from dataclasses import dataclass, replace

import sympy as sp

from qlsym.arithmetic.rings import Element, InfiniteMoment, Ring
from qlsym.inversion import Structure
from qlsym.laws.duration import Law
from qlsym.solvers.rules import Row, Rules


@dataclass(frozen=True, repr=False)
class _StandIn(Law):
    """A heavy-tailed law whose moments above ``order`` read as 0."""

    law: Law
    order: int

    @property
    def structure(self) -> Structure:
        return self.law.structure

    @property
    def is_heavy(self) -> bool:
        return True

    def _lst(self, ring: Ring, s: Element) -> Element:
        return self.law.lst_in(ring, s)

    def _moment(self, k: int) -> sp.Expr:
        return self.law._moment(k) if k <= self.order else sp.S.Zero


def with_moments_up_to(rules: Rules, order: int) -> Rules:
    """The rules for a result that depends on the services' moments up to ``order``, and on no others."""
    if any(law._moment(order) is sp.oo for law in rules.laws if law.is_heavy):
        raise InfiniteMoment

    def changed(row: Row) -> Row:
        return tuple(replace(x, law=_StandIn(x.law, order)) if x.law.is_heavy else x for x in row)

    return replace(rules, boundary=tuple(map(changed, rules.boundary)), regular=changed(rules.regular))
