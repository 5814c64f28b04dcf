"""A user's own Markov chain on 0, 1, 2, ..., stated by generating functions."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import sympy as sp

from qlsym.arithmetic.evaluation import evaluate
from qlsym.arithmetic.exact import integer, sign_of
from qlsym.arithmetic.named import unfold
from qlsym.arithmetic.rings import Element, Ring
from qlsym.arithmetic.series import NotAnalytic
from qlsym.errors import ModelError, TooLarge, UnstableError
from qlsym.laws.written.checks import check_pgf, normalised, variable_of
from qlsym.laws.written.formula import Formula, formula_of
from qlsym.laws.written.substitution import substituted, unknowns_in
from qlsym.models.chain_steps import Steps, steps_of
from qlsym.solvers.chain import ChainSolution, finite_law
from qlsym.solvers.reachability import Reachability
from qlsym.transforms.counts import CountDistribution, FiniteCount
from qlsym.transforms.parameterised import Parameterised, Table

HIGHEST_ROW = 2000
MOST_ROWS = 500
DEEPEST_STEP = 500


@dataclass(frozen=True, repr=False)
class EmbeddedChain(Parameterised):
    """A chain whose next state has the PGF ``rows[i]`` from state i, and ``z**n * step`` from any other n.

    ``step`` may hold negative powers of z, down to z**-K; the states below K that can be reached then need
    rows. Expressions may hold symbols, the transforms of unspecified laws, and removable singularities.
    ``ModelError`` if one is not 1 at z = 1, or is seen to have a negative coefficient.

    >>> from qlsym import General
    >>> z, lam = sp.symbols("z lambda")
    >>> A = General("B").lst(lam - lam * z)
    >>> EmbeddedChain(z, rows={0: A}, step=A / z).stationary().mean()
    B_1*lambda + B_2*lambda**2/(2*(-B_1*lambda + 1))
    """

    z: Any
    rows: Mapping[int, Any]
    step: Any

    def __post_init__(self) -> None:
        z = variable_of(self.z)
        if not isinstance(self.rows, Mapping) or not self.rows:
            raise ModelError(f"rows must be {{state: PGF}}, such as {{0: (1 + z)/2}}, not {self.rows!r}")
        if len(self.rows) > MOST_ROWS:
            raise TooLarge(f"rows has more than the limit of {MOST_ROWS} rows; let step cover more states")
        states = [integer(state, "a state of rows", 0, HIGHEST_ROW) for state in self.rows]
        if len(set(states)) < len(states):
            raise ModelError(f"a state of rows is given twice in {list(self.rows)}")
        pairs = zip(states, self.rows.values(), strict=True)
        rows = Table({i: normalised(row, z, 1, f"rows[{i}]") for i, row in pairs})
        self._store(z=z, rows=rows, step=normalised(self.step, z, 1, "step"))
        check_pgf(self.graph.raised, "step", -self.graph.depth)
        for i, row in self.graph.rows.items():
            check_pgf(row, f"rows[{i}]")
        self.graph.require_rows()

    def __repr__(self) -> str:
        rows = Table({i: unfold(row) for i, row in self.rows.items()})
        return f"EmbeddedChain({self.z}, rows={rows!r}, step={unfold(self.step)})"

    def _formula(self, expression: sp.Expr) -> Formula:
        return formula_of(expression, self.z, 1)

    @cached_property
    def graph(self) -> Reachability:
        if self._formula(self.step).has_free_power:
            raise ModelError(
                f"step must go down by a known number of states, but {self.step} has a symbolic power"
            )
        try:
            depth = max(0, -self._formula(self.step).lowest)
        except (NotAnalytic, ZeroDivisionError):
            raise ModelError(
                f"step must go down by a bounded number of states, but {self.step} has no lowest "
                f"power of {self.z}"
            ) from None
        if depth > DEEPEST_STEP:
            raise TooLarge(f"step goes down by {depth:,}, past the limit of {DEEPEST_STEP}; use larger units")
        rows = {i: self._formula(row) for i, row in self.rows.items()}
        return Reachability(rows, self._formula(self.step * self.z**depth), depth)

    @cached_property
    def unknowns(self) -> frozenset[str]:
        return unknowns_in(self.graph.raised, *self.graph.rows.values())

    @cached_property
    def free_symbols(self) -> frozenset[sp.Symbol]:
        symbols = sp.Tuple(self.step, *self.rows.values()).free_symbols
        return frozenset(x for x in symbols if x.name in self.unknowns)

    def _substituted(self, values: Mapping[str, Any]) -> Any:
        if not values:
            return self
        rows = {i: substituted(row, values) for i, row in self.graph.rows.items()}
        return EmbeddedChain(self.z, rows, substituted(self._formula(self.step), values))

    def _number(self, value: sp.Expr, digits: int | None, certified: bool) -> Any:
        def compute(ring: Ring) -> list[Element]:
            return [value if value is sp.oo else ring.convert(value)]

        return evaluate(compute, self.unknowns if value.free_symbols else (), digits, certified)[0]

    def drift(self, *, digits: int | None = None, certified: bool = False) -> Any:
        """The mean of the step: how far the chain moves, on average, away from the boundary."""
        return self._number(_mean(self.graph.raised) - self.graph.depth, digits, certified)

    def load(self, *, digits: int | None = None, certified: bool = False) -> Any:
        """A'(1) / K, where the step is A(z) / z**K: what comes in a step, over what can go.

        A step that never goes down has the load ``sympy.oo``.
        """
        depth = self.graph.depth
        return self._number(_mean(self.graph.raised) / depth if depth else sp.oo, digits, certified)

    def stability_condition(self) -> Any:
        """When a stationary law exists, as a SymPy relation: load < 1, which is drift < 0."""
        if self.graph.finite_class is not None:
            return sp.true
        return sp.false if self._endless_row() is not None else sp.Lt(self.load(), 1)

    def _endless_row(self) -> int | None:
        rows = self.graph.rows.items()
        return next((i for i, row in rows if self.graph.recurs(i) and _mean(row) is sp.oo), None)

    def require_stable(self) -> None:
        if self.graph.finite_class is not None:
            return
        depth, mean = self.graph.depth, _mean(self.graph.raised)
        if not depth or mean is sp.oo or sign_of(mean - depth) in (0, 1):
            load = self.load()
            shown = f" = {load.evalf(6)}" if load.is_finite and load.is_number and not load.is_Integer else ""
            raise UnstableError(
                f"there is no stationary law: the load is {load}{shown}, and must be below 1. The step's "
                f"mean is {mean - depth}, and must be negative"
            )
        if (state := self._endless_row()) is not None:
            raise UnstableError(
                f"there is no stationary law: rows[{state}] has an infinite mean, so its load is oo"
            )

    def solution(self, ring: Ring) -> ChainSolution:
        """The solver's state in the real ground ring under ``ring``, made once for each precision."""
        return ring.real.memo((self, "chain"), lambda: ChainSolution(self.graph, ring.real))

    def stationary(self) -> CountDistribution:
        """The stationary law; for a periodic chain, the long-run shares of the states.

        ``UnstableError`` if the step's mean is not negative, and ``ModelError`` if the chain has several
        closed classes. Formulas in symbols assume the stability condition.

        >>> z = sp.Symbol("z")
        >>> EmbeddedChain(z, rows={0: (2 + z) / 3}, step=(3 + z**2) / (4 * z)).stationary().pmf([0, 1])
        [3/5, 4/15]
        """
        return (ChainLaw if self.graph.finite_class is None else FiniteChainLaw)(self)

    def steps(self) -> Steps:
        """The derivation: balance equation, unknowns, conditions and solution.

        ``str`` of the result, or ``.latex()``, is LaTeX that needs only amsmath, and a notebook shows it.
        """
        return steps_of(self)


def _mean(formula: Formula) -> sp.Expr:
    return [*formula.taylor(1, 1), sp.oo][1]


@dataclass(frozen=True, repr=False)
class ChainLaw(CountDistribution):
    """The stationary law of an ``EmbeddedChain``."""

    model: EmbeddedChain

    def __post_init__(self) -> None:
        self.model.require_stable()

    def __repr__(self) -> str:
        return f"{self.model!r}.stationary()"

    def _substituted(self, values: Mapping[str, Any]) -> Any:
        return self.model._substituted(values).stationary()

    def pgf_in(self, ring: Ring, z: Element) -> Element:
        return self.model.solution(ring).pgf(ring, z)

    def probabilities_in(self, ring: Ring, count: int) -> list[Element]:
        return self.model.solution(ring).probabilities(count)

    def binomial_moments_in(self, ring: Ring, order: int) -> list[Element]:
        return self.model.solution(ring).binomial_moments(order) if order else [ring.one]


@dataclass(frozen=True, repr=False)
class FiniteChainLaw(FiniteCount, ChainLaw):
    """The stationary law of a chain that stays among finitely many states."""

    @property
    def largest(self) -> int:
        return (self.model.graph.finite_class or [0])[-1]

    def probabilities_in(self, ring: Ring, count: int) -> list[Element]:
        graph, real = self.model.graph, ring.real
        found = real.memo((self, "law"), lambda: finite_law(graph, real, graph.finite_class or []))
        return found[:count]
