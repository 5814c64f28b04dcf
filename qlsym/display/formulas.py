"""A formula with its named sub-expressions, as plain text and as LaTeX."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.printing.latex import LatexPrinter
from sympy.printing.str import StrPrinter

from qlsym.arithmetic.disc_roots import DiscRoot
from qlsym.arithmetic.named import Defined, definitions
from qlsym.display.tables import escape_latex
from qlsym.errors import ModelError


@dataclass(frozen=True)
class Outline:
    """Results in which each name is a plain symbol of its own, and what those symbols stand for.

    ``steps`` holds each name after those that it uses: ``(symbol, meaning, original)``. The meaning
    is a value, or for a root the equation that it solves.
    """

    results: list[Any]
    steps: list[tuple[sp.Expr, sp.Basic, Defined]]


def outline(results: Sequence[Any]) -> Outline:
    """Take the names out of some results. Two different things never get the same name."""
    whole = sp.Tuple(*(result for result in results if isinstance(result, sp.Basic)))
    taken = {str(symbol) for symbol in whole.free_symbols}
    symbols: dict[sp.Basic, sp.Expr] = {}
    steps = []
    for name, meaning in definitions(whole):
        shown = name.symbol.xreplace(symbols)
        stem, serial = shown.name, 1
        while str(shown) in taken:
            serial += 1
            label = f"{stem}{'v' if '_' in stem else '_v'}{serial}"
            shown = sp.Function(label)(*shown.args) if shown.args else sp.Symbol(label)
        taken.add(str(shown))
        symbols[name] = shown
        if isinstance(meaning, sp.Eq) and not isinstance(name, DiscRoot):
            meaning = meaning.rhs
        steps.append((shown, _replaced(meaning, symbols), name))
    return Outline([_replaced(x, symbols) if isinstance(x, sp.Basic) else x for x in results], steps)


def _replaced(expression: sp.Basic, symbols: dict[sp.Basic, sp.Expr]) -> sp.Basic:
    if isinstance(expression, sp.Rel):
        return expression.func(*(side.xreplace(symbols) for side in expression.args), evaluate=False)
    return expression.xreplace(symbols)


def derivative_at(expression: sp.Basic) -> tuple[str, int, sp.Expr] | None:
    """``(name, order, point)`` if this is a derivative of an undefined function, as SymPy writes one."""
    inner = expression.expr if isinstance(expression, sp.Subs) else expression
    if not (isinstance(inner, sp.Derivative) and isinstance(inner.expr, AppliedUndef)):
        return None
    if len(inner.expr.args) != 1 or set(inner.variables) != set(inner.expr.args):
        return None
    moved = dict(zip(expression.variables, expression.point, strict=True)) if inner is not expression else {}
    return inner.expr.name, int(inner.derivative_count), inner.expr.args[0].xreplace(moved)


class _AsInPapers:
    """Starts a sum with a positive term (1 - rho, not -rho + 1), and marks derivatives with primes."""

    _primed: Any

    def _as_ordered_terms(self, expr: sp.Expr, order: Any = None) -> list[sp.Expr]:
        terms = list(super()._as_ordered_terms(expr, order))  # type: ignore[misc]
        positive = (at for at, term in enumerate(terms) if not term.could_extract_minus_sign())
        return terms if expr.has(sp.I) else [terms.pop(next(positive, 0)), *terms]

    def _print_Derivative(self, expression: sp.Basic) -> str:
        if (found := derivative_at(expression)) is None:
            return getattr(super(), f"_print_{type(expression).__name__}")(expression)
        return self._primed(*found)

    _print_Subs = _print_Derivative


class _Text(_AsInPapers, StrPrinter):
    def _primed(self, name: str, order: int, point: sp.Expr) -> str:
        marks = "'" * order if order < 4 else f"^({order})"
        return f"{name}{marks}({self._print(point)})"

    def _print_Equality(self, equation: sp.Eq) -> str:
        return f"{self._print(equation.lhs)} = {self._print(equation.rhs)}"

    def _print_Exp1(self, _: sp.Basic) -> str:
        return "exp(1)"


class _Latex(_AsInPapers, LatexPrinter):
    def _primed(self, name: str, order: int, point: sp.Expr) -> str:
        marks = "'" * order if order < 4 else f"^{{({order})}}"
        return rf"{{{self._print(sp.Symbol(name))}}}{marks}\left({self._print(point)}\right)"

    def _deal_with_super_sub(self, string: str, style: str = "plain") -> str:
        """Several subscripts are separated by commas: a_B_1 is a_{B,1}."""
        text = super()._deal_with_super_sub(string, style)
        return re.sub(r"(?<=_\{)\w+( \w+)+(?=\}$)", lambda found: found[0].replace(" ", ","), text)

    def _needs_mul_brackets(self, expr: sp.Basic, first: bool = False, last: bool = False) -> bool:
        return derivative_at(expr) is None and super()._needs_mul_brackets(expr, first, last)


def text_of_formula(value: Any) -> str:
    """One expression as text, with all the digits of a float and with primes for derivatives."""
    return _Text({"full_prec": True}).doprint(value) if isinstance(value, sp.Basic) else str(value)


def latex_of_formula(value: Any) -> str:
    """One expression as LaTeX, without the definitions of its names."""
    if not isinstance(value, sp.Basic):
        return rf"\text{{{escape_latex(str(value))}}}"
    return _Latex({"full_prec": True, "mat_delim": "("}).doprint(value)


def to_text(results: Sequence[tuple[str, Any]]) -> str:
    """Labelled results, one a line, then the meaning of each name in them. A label may be empty."""
    flat = outline([value for _, value in results])
    width = max(len(label) for label, _ in results)
    lines = [
        f"{label:{width}}  {text_of_formula(value)}".lstrip()
        for (label, _), value in zip(results, flat.results, strict=True)
    ]
    lines += ["where"] * bool(flat.steps)
    for symbol, meaning, original in flat.steps:
        link = "is a root in the unit disc of" if isinstance(original, DiscRoot) else "="
        lines.append(f"  {symbol} {link} {text_of_formula(meaning)}{_which_root(original)}")
    return "\n".join(lines)


def _which_root(name: Defined) -> str:
    """What tells one of several roots from the others, and from the root at 1."""
    if not isinstance(name, DiscRoot) or name.args[1] == 1:
        return ""
    return f", number {name.args[2]} from 0 by falling real, then imaginary, part"


def to_latex(result: Any, name: str | None = None) -> str:
    r"""A result as LaTeX for math mode, followed by the definitions of its named sub-expressions.

    ``name`` is the left side: a name such as ``"L"`` or ``"pi_0"`` is set as a symbol, and anything
    else as text. A list, or a dict from names to results, gives a line each. One line needs no package;
    several are an ``aligned`` of amsmath.

    >>> from qlsym.arithmetic.named import named
    >>> rho = named("rho", sp.Symbol("lambda") / sp.Symbol("mu"))
    >>> print(to_latex(rho / (1 - rho), "L"))
    \begin{aligned}
    L &= \frac{\rho}{1 - \rho} \\
    \text{where}\quad \rho &= \frac{\lambda}{\mu}
    \end{aligned}
    """
    if isinstance(result, list | tuple):
        result = {f"{name or 'x'}_{index}": value for index, value in enumerate(result)}
    results = result if isinstance(result, dict) else {name: result}
    if not results or any(isinstance(value, str | None) for value in results.values()):
        raise ModelError(f"result must be a SymPy expression or a number, not {result!r}")
    flat = outline([_as_sympy(value) for value in results.values()])
    rows = [
        (_left_side(label), "= " * bool(label) + latex_of_formula(value))
        for label, value in zip(results, flat.results, strict=True)
    ]
    for index, (symbol, meaning, original) in enumerate(flat.steps):
        left, right = meaning.args if isinstance(original, DiscRoot) else (symbol, meaning)
        disc = rf", \quad \left|{latex_of_formula(symbol)}\right| \le 1" * isinstance(original, DiscRoot)
        disc += rf"\text{{{which}}}" if (which := _which_root(original)) else ""
        opening = r"\text{where}\quad " * (index == 0)
        rows.append((opening + latex_of_formula(left), f"= {latex_of_formula(right)}{disc}"))
    if len(rows) == 1:
        return " ".join(rows[0]).strip()
    body = " \\\\\n".join(f"{left} &{right}".strip() for left, right in rows)
    return f"\\begin{{aligned}}\n{body}\n\\end{{aligned}}"


def _as_sympy(value: Any) -> Any:
    if isinstance(value, sp.MatrixBase):
        return value.as_immutable()
    return sp.Integer(value) if type(value) is int else value


def _left_side(label: Any) -> str:
    if not label:
        return ""
    name = re.fullmatch(r"([A-Za-z]+)[0-9]*(_[A-Za-z0-9]+)?", str(label))
    # A word would be set as a product of letters, unless it names one, as "rho" and "xbar" do.
    is_symbol = name and (len(name[1]) <= 2 or sp.latex(sp.Symbol(name[1])) != name[1])
    return latex_of_formula(sp.Symbol(str(label)) if is_symbol else str(label))
