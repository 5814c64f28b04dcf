"""Writing in a claim's own notation, so that a repair reads like the claim."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import islice
from typing import Any

import sympy as sp
from sympy.printing.str import StrPrinter

from qlsym.arithmetic.named import Defined, Named, unfold
from qlsym.errors import ParseError
from qlsym.notation import Function, Scope, Variable, read_formula
from qlsym.notation.names import GREEK
from qlsym.notation.operations import FUNCTIONS
from qlsym.verification.computed import Computed
from qlsym.verification.problem import Problem
from qlsym.verification.unspecified import transform_value

_UNFOLD_UP_TO = 150
_FAMILY_MEMBERS = 5


class Wording:
    """A claim as ``text`` that reads back in ``scope``. A SymPy claim is printed; text stays as it is."""

    def __init__(self, claim: str | sp.Expr, problem: Problem) -> None:
        self.problem, self.scope = problem, problem.scope.copy()
        self.printer = _Printer(self.scope)
        if not isinstance(claim, str):
            size = sum(name.definition.size for name in claim.atoms(Named))
            claim = self.printer.doprint(unfold(claim) if size <= _UNFOLD_UP_TO else claim)
        self.text = claim
        self.latex = "\\" in claim

    def written(self, expression: sp.Expr) -> str:
        """An expression in the claim's style."""
        return sp.latex(expression) if self.latex else self.printer.doprint(expression)

    def _name(self, name: str) -> str:
        if name.startswith("\0"):
            return name[1:]
        stem, _, subscript = name.partition("_")
        if subscript in ("bar", "tilde", "hat") and self.latex:
            return rf"\{subscript}{{{self._name(stem)}}}"
        if subscript == "star":
            return f"{self._name(stem)}^*"
        if not self.latex:
            return name
        if not subscript and stem.rstrip("0123456789") != stem:
            stem, subscript = stem.rstrip("0123456789"), stem[len(stem.rstrip("0123456789")) :]
        subscript = subscript and ("_" + subscript if len(subscript) == 1 else f"_{{{subscript}}}")
        return "\\" * (stem in GREEK) + stem + subscript

    def names(self) -> Iterator[str]:
        """Every name that has a value, and the first moments of each law."""
        meanings = self.scope.meanings.items()
        yield from (self._name(name) for name, meaning in meanings if isinstance(meaning, sp.Expr))
        for name, meaning in meanings:
            if isinstance(meaning, Variable) and name in self.problem.laws:
                yield from (f"E[{self._name(name)}{power}]" for power in ("", "^2", "^3"))

    def functions(self) -> list[str]:
        """Every name that can be called."""
        meanings = self.scope.meanings.items()
        return [self._name(name) for name, meaning in meanings if isinstance(meaning, Function | Variable)]

    def factors(self) -> Iterator[str]:
        """The short factors of the truth."""
        nodes = islice(sp.preorder_traversal(self.problem.truth), 300)
        for node in nodes:
            wanted = node.is_Add or isinstance(node, sp.exp) or transform_value(node)
            if wanted and not node.has(Defined, Computed) and sp.count_ops(node) <= 8:
                yield f"({self.written(node)})" if node.is_Add else self.written(node)


class _Printer(StrPrinter):
    """Prints what the grammar reads. Anything else gets a name, which is added to the scope."""

    def __init__(self, scope: Scope) -> None:
        super().__init__()
        self.scope = scope

    def _print(self, node: Any, **settings: Any) -> str:
        if not isinstance(node, sp.Expr) or node.is_Rational or node.is_Add or node.is_Mul or node.is_Pow:
            return super()._print(node, **settings)
        if transform := transform_value(node):
            name, order, argument = transform
            if self.scope.find(name, called=True) is None:
                self.scope.define(name, Function(sp.Function(name)))
            return name + "'" * order + f"({self._print(argument)})"
        name = node.func.__name__
        if name in FUNCTIONS and self.scope.find(name) is None:
            return f"{name}({', '.join(map(self._print, node.args))})"
        if node is sp.E:
            return "exp(1)"
        return self._label(node)

    def _label(self, node: sp.Expr) -> str:
        label = str(node) if node.is_Atom or isinstance(node, Defined) else ""
        if label.isidentifier() and self.scope.find(label) is None:
            self.scope.define(label, node)
        try:
            if node.is_Symbol or read_formula(label, self.scope).expression == node:
                read_formula(label, self.scope)
                return label
        except ParseError:
            pass
        known = (name for name, meaning in self.scope.meanings.items() if meaning == node and name.isalnum())
        label = next(known, f"term{len(self.scope.meanings)}")
        self.scope.define(label, node)
        return label
