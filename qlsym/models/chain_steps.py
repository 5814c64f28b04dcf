"""The derivation of a chain's stationary law, as a paper would set it out."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import sympy as sp

from qlsym.arithmetic.disc_roots import DiscRoot
from qlsym.arithmetic.evaluation import evaluate
from qlsym.arithmetic.rings import Element, Ring
from qlsym.arithmetic.symbols import Symbols
from qlsym.display.formulas import latex_of_formula, outline

if TYPE_CHECKING:
    from qlsym.models.embedded_chain import EmbeddedChain


@dataclass(frozen=True, repr=False)
class Steps:
    """The parts of a derivation, each a tuple of SymPy relations or symbols. It prints as LaTeX."""

    balance: tuple[sp.Basic, ...]
    stability: tuple[sp.Basic, ...]
    unknowns: tuple[sp.Basic, ...]
    roots: tuple[sp.Basic, ...]
    conditions: tuple[sp.Basic, ...]
    solution: tuple[sp.Basic, ...]

    def latex(self) -> str:
        """One ``aligned`` of amsmath, for math mode."""
        parts = {
            "Balance equation": self.balance,
            "Stability": self.stability,
            "Unknowns": self.unknowns,
            "Roots in the unit disc": self.roots,
            "Conditions": self.conditions,
            "Solution": self.solution,
        }
        flat = outline([line for part in parts.values() for line in part])
        shown, rows = map(latex_of_formula, flat.results), []
        for title, part in parts.items():
            lines = [next(shown) for _ in part]
            rows += _titled(title, [r",\ ".join(lines)] if part is self.unknowns else lines)
        names = (y if isinstance(y, sp.Eq) else _equal(x, y) for x, y, _ in flat.steps)
        rows += _titled("where", [latex_of_formula(line) for line in names if line not in flat.results])
        return "\\begin{aligned}\n" + " \\\\\n".join(rows) + "\n\\end{aligned}"

    def __repr__(self) -> str:
        return self.latex()

    def _repr_latex_(self) -> str:
        return f"$${self.latex()}$$"


def _titled(title: str, lines: list[str]) -> list[str]:
    return [rf"\text{{{title}:}}\quad " * (i == 0) + f"& {line}" for i, line in enumerate(lines)]


def _equal(left: sp.Expr, right: sp.Expr | int) -> sp.Basic:
    return sp.Eq(left, right, evaluate=False)


def steps_of(chain: EmbeddedChain) -> Steps:
    law, graph, z = chain.stationary(), chain.graph, chain.z
    finite, pgf = graph.finite_class, sp.Function("Pi")(z)
    p = {i: sp.Symbol(f"pi_{i}") for i in finite or chain.rows if graph.recurs(i)}
    rows = {i: chain.rows.get(i, z**i * chain.step) for i in p}
    boundary, solution = sp.Add(*(p[i] * rows[i] for i in p)), [*map(_equal, p.values(), law.pmf(list(p)))]
    if finite is not None:
        whole = sp.Add(*(p[i] * z**i for i in p))
        inflows = [(n, sp.Add(*(p[i] * _coefficient(chain, rows[i], n) for i in p))) for n in finite[1:]]
        conditions = [*(_equal(p[n], inflow) for n, inflow in inflows), _equal(sp.Add(*p.values()), 1)]
        solution.append(_equal(pgf, law.pgf(z)))
        return Steps((_equal(whole, boundary),), (), (*p.values(),), (), (*conditions,), (*solution,))
    others = pgf - sp.Add(*(p[i] * z**i for i in p))
    above = sp.Add(*(p[i] * (rows[i] - z**i * chain.step) for i in p))
    balance = (_equal(pgf, boundary + others * chain.step), _equal(pgf, above / (1 - chain.step)))
    gammas, roots = _roots(chain)
    conditions = [_equal(sp.Add(*(p[i] * (rows[i].xreplace({z: x}) - x**i) for i in p)), 0) for x in gammas]
    conditions += [*_coefficient_conditions(chain, p), _normalisation(chain, p)]
    if any(line.rhs.is_Float for line in solution):  # numbers whose roots have no closed form
        solved = balance[1].rhs.xreplace({line.lhs: line.rhs for line in solution})
    else:
        solved = law.pgf(z)
    stability = sp.Lt(chain.load(), 1, evaluate=False)
    return Steps(
        balance, (stability,), (*p.values(),), (*roots,), (*conditions,), (*solution, _equal(pgf, solved))
    )


def _roots(chain: EmbeddedChain) -> tuple[list[sp.Expr], list[sp.Basic]]:
    """The roots other than 1, by name, and for each its equation, with its value if it has a closed form."""
    symbols, graph, names, lines = Symbols(), chain.graph, [], []
    for j, root in enumerate(chain.solution(symbols).residues.roots[1:], 1):
        value = symbols.export(root)
        names.append(name := value if isinstance(value, DiscRoot) else sp.Symbol(f"gamma_{j}"))
        if isinstance(value, DiscRoot):
            lines.append(value.meaning)
        else:
            lines += [
                _equal(name**graph.depth, graph.raised.expr.xreplace({chain.z: name})),
                _equal(name, value),
            ]
    return names, lines


def _coefficient(chain: EmbeddedChain, row: sp.Expr, n: int) -> sp.Expr:
    return chain._formula(row).taylor(0, n)[n]


def _coefficient_conditions(chain: EmbeddedChain, p: dict[int, sp.Symbol]) -> Iterator[sp.Basic]:
    """A row from the step's depth up is tied to the rest by being a coefficient of the solution."""
    if upper := [n for n in p if n >= chain.graph.depth]:
        symbols = Symbols()
        solved = chain.solution(symbols).contributions(upper[-1] + 1)
        for n in upper:
            yield _equal(sp.Add(*(p[i] * symbols.export(solved[i][n] - int(i == n)) for i in p)), 0)


def _normalisation(chain: EmbeddedChain, p: dict[int, sp.Symbol]) -> sp.Basic:
    """The limit at z = 1: the rows' excess of drift makes up for that of the step."""
    graph = chain.graph

    def compute(ring: Ring) -> list[Element]:
        fall = graph.depth - graph.raised.taylor_in(ring, 1, 2)[1]
        return [fall, *(graph.rows[i].taylor_in(ring, 1, 2)[1] - i + fall for i in p)]

    fall, *excesses = evaluate(compute, chain.unknowns)
    return _equal(sp.Add(*(x * excess for x, excess in zip(p.values(), excesses, strict=True))), fall)
