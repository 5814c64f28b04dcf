"""Which states of a user's chain recur, read from the powers that are present in its generating functions."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, reduce
from math import gcd
from operator import or_

import sympy as sp

from qlsym.arithmetic.balls import balls
from qlsym.errors import ModelError
from qlsym.laws.written.formula import Formula

MOST_READ = 192
MOST_LISTED = 4000


def powers_in(formula: Formula, count: int) -> list[int]:
    """The powers below ``count`` whose coefficients are not zero."""
    if formula.degree is not None and formula.fraction is not None:
        return sorted(k for k in formula.fraction[0] if k < count)
    if formula.has_free_power:
        return list(range(count))
    if not formula.unknowns:
        with balls(256 + 16 * count, False, False).active() as ring:
            terms = formula.taylor_in(ring, 0, count)
        if all(c.is_zero() or not c.contains(0) for c in terms):
            return [k for k, c in enumerate(terms) if not c.is_zero()]
    return [k for k, c in enumerate(formula.taylor(0, count - 1)) if c != 0]


def spacing(formula: Formula, divisor: int) -> int:
    """A divisor d of ``divisor``, the largest that is seen, such that the powers are all d apart."""
    if formula.fraction is not None:
        above, below = formula.fraction
        return gcd(divisor, *(k - min(part) for part in (above, *(f for f, _ in below)) for k in part))
    w = sp.Dummy("w", positive=True)
    shifted = sp.factor_terms(formula.expr / formula.variable**formula.lowest)
    for d in sp.divisors(divisor)[:0:-1]:
        rooted = shifted.xreplace({formula.variable: w ** sp.Rational(1, d)})
        if all(power.exp.is_Integer for power in rooted.atoms(sp.Pow) if power.base == w):
            return int(d)
    return 1


@dataclass(frozen=True, eq=False)
class Reachability:
    """The chain as a graph. Its nodes are the states below ``top``, then one for each lattice above.

    ``raised`` is the step times z**depth. An infinite law is taken to reach all the far states of its
    lattice, so a state that the graph calls transient is transient.
    """

    rows: Mapping[int, Formula]
    raised: Formula
    depth: int

    @cached_property
    def period(self) -> int:
        return spacing(self.raised, self.depth) if self.depth else 1

    @cached_property
    def top(self) -> int:
        ends = [row.degree + 1 for row in self.rows.values() if row.degree is not None]
        return max(max(self.rows) + 1, self.depth, *(end for end in ends if end <= MOST_LISTED))

    def _node(self, state: int) -> int:
        return state if state < self.top else self.top + (state - self.top) % self.period

    def _targets(self, formula: Formula, shift: int, listed: int) -> int:
        """The nodes, as bits, of the states that this law plus ``shift`` leads to."""
        found, height = listed << shift if shift >= 0 else listed >> -shift, self.top
        far = found >> height or formula.degree is None or formula.degree + shift >= height
        found &= (1 << height) - 1
        if far:
            gap = self.period if formula is self.raised else spacing(formula, self.period)
            first = formula.lowest + shift + gap * height
            found |= reduce(or_, (1 << self._node(first + k) for k in range(0, self.period, gap)))
        return found

    def _listed(self, formula: Formula, count: int) -> int:
        """The powers below ``count``, as bits. With symbols, only the first are looked at."""
        seen = count if formula.degree is not None else min(count, 6 if formula.unknowns else MOST_READ)
        gap = spacing(formula, self.period)
        assumed = (k for k in range(formula.lowest, count, gap) if k >= seen)
        return sum(1 << k for k in (*powers_in(formula, seen), *assumed))

    @cached_property
    def reach(self) -> list[int]:
        """For each node, as bits, the nodes that it leads to in one step or more."""
        step = self._listed(self.raised, self.top + self.depth)
        edges = []
        for state in range(self.top):
            if state in self.rows:
                edges.append(self._targets(self.rows[state], 0, self._listed(self.rows[state], self.top)))
            else:
                edges.append(
                    self._targets(self.raised, state - self.depth, step) if state >= self.depth else 0
                )
        for state in range(self.top, self.top + self.period):
            below = range(state - self.period, self.top - self.depth - 1, -self.period)
            edges.append(sum(1 << n for n in (state, *below)))
        for k in range(len(edges)):
            through = edges[k]
            edges = [e | through if e >> k & 1 else e for e in edges]
        return edges

    def require_rows(self) -> None:
        """Refuse a state that can be reached, has no row, and from which the step leads below 0."""
        for n in range(self.depth):
            if n not in self.rows and any(self.reach[i] >> n & 1 for i in self.rows):
                raise ModelError(
                    f"rows needs a row for state {n}: step goes down by {self.depth}, which from there "
                    "leads below 0"
                )

    @cached_property
    def recurrent(self) -> int:
        """The nodes, as bits, of the one closed class that the rows lead to."""
        reach = self.reach
        seen = reduce(or_, (reach[i] for i in self.rows))
        closed = [
            nodes
            for nodes in {reach[k] for k in _members(seen)}
            if all(reach[k] == nodes for k in _members(nodes))
        ]
        if len(closed) > 1 and not self.depth:
            closed = [nodes for nodes in closed if not nodes >> self.top]
        if len(closed) > 1:
            first, second = sorted(_members(nodes)[0] for nodes in closed)[:2]
            raise ModelError(
                f"the chain has no unique stationary law: states {first} and {second} lie in separate "
                "closed classes, and never lead to each other"
            )
        return closed[0]

    def recurs(self, state: int) -> bool:
        return bool(self.recurrent >> self._node(state) & 1)

    @property
    def finite_class(self) -> list[int] | None:
        """The recurrent states, if they are finitely many."""
        return None if self.recurrent >> self.top else _members(self.recurrent)


def _members(bits: int) -> list[int]:
    return [k for k, digit in enumerate(bin(bits)[:1:-1]) if digit == "1"]
