"""A formula as a straight-line program, in terms that every target language shares."""

import keyword
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.printing.c import reserved_words, reserved_words_c99

from qlsym.arithmetic.disc_roots import DiscRoot
from qlsym.arithmetic.named import Named
from qlsym.display.formulas import derivative_at, outline, text_of_formula
from qlsym.errors import ModelError
from qlsym.notation.names import spelling

_RESERVED = {
    *keyword.kwlist,
    *reserved_words,
    *reserved_words_c99,
    *["numpy", "scipy", "mpmath", "math", "range", "abs", "max", "min", "step", "iteration", "main"],
    *["I", "complex", "NAN", "INFINITY", "M_PI", "M_E", "bool", "true", "false", "linux", "unix"],
    *[
        "exp",
        "log",
        "pow",
        "sqrt",
        "cbrt",
        "fabs",
        "erf",
        "erfc",
        "sin",
        "cos",
        "gamma",
        "j0",
        "j1",
        "y0",
        "y1",
    ],
}


@dataclass(frozen=True)
class Assignment:
    """``name = value``; or, with ``is_root``, Newton's method from 0, of which ``value`` is one step."""

    name: sp.Symbol
    value: sp.Expr
    is_root: bool = False


@dataclass
class Program:
    """Every name in it is a valid identifier, whatever the user's symbols were called."""

    name: str
    numbers: list[sp.Symbol] = field(default_factory=list)
    functions: list[str] = field(default_factory=list)
    body: list[Assignment] = field(default_factory=list)
    result: sp.Expr = sp.S.Zero
    notes: list[str] = field(default_factory=list)
    is_complex: bool = False

    def expressions(self) -> sp.Tuple:
        return sp.Tuple(self.result, *(line.value for line in self.body))


class _Identifiers:
    def __init__(self, taken: set[str]) -> None:
        self.taken = set(taken)

    def new(self, wanted: str) -> str:
        name = re.sub(r"\W+", "_", wanted if wanted.isascii() else spelling(wanted), flags=re.ASCII).strip(
            "_"
        )
        name = "lam" if name == "lambda" else name if name[:1].isalpha() else f"x{name}"
        while name in self.taken or name in _RESERVED:
            name += "_"
        self.taken.add(name)
        return name


def program(expression: sp.Expr, name: str, args: Sequence[Any] | None, digits: int) -> Program:
    """The program for ``expression``. A root that is a plain number is written with ``digits`` digits."""
    if not (isinstance(name, str) and name.isascii() and name.isidentifier()) or name in _RESERVED:
        raise ModelError(f"name must be an identifier that neither Python nor C reserves, not {name!r}")
    constants = {root: root.evalf(digits) for root in expression.atoms(sp.CRootOf)}
    flat, identifiers = outline([expression.xreplace(constants)]), _Identifiers({name})
    made = Program(name)
    renamed: dict[sp.Basic, sp.Basic] = {}
    for symbol in _arguments(expression, args):
        renamed[symbol] = sp.Symbol(identifiers.new(symbol.name))
        made.numbers.append(renamed[symbol])
    callables: dict[tuple[str, int], Any] = {}

    def call(node: sp.Basic) -> sp.Expr:
        label, order, point = derivative_at(node) or (node.name, 0, node.args[0])
        if (label, order) not in callables:
            callables[label, order] = sp.Function(identifiers.new(f"{label}_d{order}" if order else label))
            what = f"derivative {order} of the transform {label}" if order else f"the transform {label}"
            made.notes.append(f"{callables[label, order]} is a function of one number: {what}.")
        return callables[label, order](translate(point))

    def translate(value: sp.Basic) -> sp.Expr:
        calls, walk = {}, sp.preorder_traversal(value)
        for node in walk:
            if node in renamed:
                walk.skip()
            elif isinstance(node, AppliedUndef) or derivative_at(node):
                calls[node] = call(node)
                walk.skip()
            elif isinstance(node, sp.CRootOf):
                calls[node] = node.evalf(digits)
                walk.skip()
        return value.xreplace(renamed | calls)

    for symbol, meaning, original in flat.steps:
        local = renamed[symbol] = sp.Symbol(identifiers.new(symbol.name))
        if isinstance(original, Named):
            made.body.append(Assignment(local, translate(meaning)))
        elif original.is_number:
            made.body.append(Assignment(local, original.evalf(digits)))
        elif not isinstance(original, DiscRoot):
            made.body.append(Assignment(local, translate(meaning)))
        elif original.args[1] == 1:
            unknown = sp.Dummy()
            residual = (meaning.lhs - meaning.rhs).xreplace({symbol: unknown})
            renamed[unknown] = local
            made.body.append(Assignment(local, translate(residual / residual.diff(unknown)), is_root=True))
        else:
            made.numbers.append(local)
            made.is_complex = True
            equation = " = ".join(text_of_formula(translate(side)) for side in meaning.args)
            made.notes.append(
                f"{local} solves {equation} in the unit disc; it is not 1, nor another of the roots."
            )
    made.result = translate(flat.results[0])
    made.functions = [str(callables[key]) for key in sorted(callables)]
    made.is_complex |= made.expressions().has(sp.I)
    return made


def _arguments(expression: sp.Expr, args: Sequence[Any] | None) -> list[sp.Symbol]:
    """The symbols in the order asked for; by default z, s or t first, then by name."""
    symbols = sorted(
        expression.free_symbols, key=lambda x: (x.name not in ("z", "s", "t"), x.name.lower(), x.name)
    )
    if args is None:
        return symbols
    by_name = {symbol.name: symbol for symbol in symbols}
    listed = [args] if isinstance(args, str | sp.Symbol) else list(args)
    if not all(isinstance(arg, str | sp.Symbol) for arg in listed) or len(set(map(str, listed))) < len(
        listed
    ):
        raise ModelError(f"args must be different symbols or names, not {args!r}")
    chosen = [by_name.get(str(arg), sp.Symbol(str(arg))) for arg in listed]
    if missing := [symbol.name for symbol in symbols if symbol not in chosen]:
        raise ModelError(f"args must include {', '.join(missing)}")
    return chosen
