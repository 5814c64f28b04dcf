"""A formula as a stand-alone function in NumPy, mpmath or C, through SymPy's printers."""

from collections.abc import Sequence
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.printing.c import C99CodePrinter
from sympy.printing.codeprinter import PrintMethodNotImplementedError
from sympy.printing.numpy import NumPyPrinter, SciPyPrinter
from sympy.printing.pycode import MpmathPrinter

from qlsym import __version__
from qlsym.errors import ModelError, NotSupported
from qlsym.export.programs import Program, program

LANGUAGES = ("numpy", "mpmath", "c")
_CONSTANT_DIGITS = {"numpy": 17, "mpmath": 100, "c": 17}
_MOST_NEWTON_STEPS = 200
_ELEMENTARY = (sp.exp, sp.log, sp.Abs, sp.sin, sp.cos, sp.sinh, sp.cosh, AppliedUndef)


def to_code(
    expr: Any, language: str, name: str = "formula", args: Sequence[Any] | None = None, comment: str = ""
) -> str:
    """The source of a function that computes ``expr`` and does not need qlsym.

    ``language`` is "numpy", "mpmath" or "c". ``args`` orders the arguments; by default z, s or t comes
    first, then the rest by name. Each named sub-expression is a local variable, ``lambda`` is
    ``lam``, an unspecified transform is an argument that is a function, and the busy period's root is
    found by Newton's method. ``comment`` heads the source.

    The function evaluates the formula as written, in its language's arithmetic: it loses digits where
    the formula cancels, as near z = 1. ``lambdify`` does not. Raises ``NotSupported`` for a special
    function that the language lacks.

    >>> lam, mu = sp.symbols("lambda mu")
    >>> print(to_code(lam / (mu - lam), "c", "mean_length").split("\\n\\n")[-1])
    double mean_length(double lam, double mu)
    {
        return lam/(-lam + mu);
    }
    <BLANKLINE>
    """
    if language not in LANGUAGES:
        raise ModelError(f"language must be one of {', '.join(LANGUAGES)}, not {language!r}")
    expression = sp.Integer(expr) if type(expr) is int else expr
    if not isinstance(expression, sp.Expr) or isinstance(expression, sp.MatrixBase):
        raise ModelError(f"a function is made from one SymPy expression, not from {str(expr)[:80]}")
    made = program(expression, name, args, _CONSTANT_DIGITS[language])
    lines = [*comment.splitlines(), f"Written by qlsym {__version__}.", *made.notes]
    # Nothing in a comment may end it, continue it onto the next line, or declare an encoding.
    notes = ["".join(c if " " <= c <= "~" and c not in "\\?" else " " for c in line) for line in lines]
    notes = [note.replace("coding", "coding ").rstrip() for note in notes]
    try:
        return _c(made, notes) if language == "c" else _python(made, notes, language)
    except PrintMethodNotImplementedError as problem:
        missing = str(problem).partition("\n")[0].rpartition(": ")[2]
        raise NotSupported(f"the formula needs {missing}, which {language} lacks") from None


class _Calls:
    """Prints a function that is an argument of the program."""

    _print: Any

    def _print_Function(self, call: sp.Function) -> str:
        if isinstance(call, AppliedUndef):
            return f"{call.name}({self._print(call.args[0])})"
        return super()._print_Function(call)  # type: ignore[misc]


class _Doubles(_Calls):
    """Prints a number that is too long for a machine's integers as the nearest double."""

    def _print_Rational(self, number: sp.Rational) -> str:
        if max(abs(number.p), number.q) >= 2**53:
            return str(sp.Float(number, 17))
        return f"{number.p}.0" if number.q == 1 else f"{number.p}.0/{number.q}.0"

    def _print_Integer(self, number: sp.Integer) -> str:
        return str(number.p) if abs(number.p) < 2**15 else self._print_Rational(number)


class _NumPy(_Doubles, NumPyPrinter): ...


class _SciPy(_Doubles, SciPyPrinter): ...


class _Mpmath(_Calls, MpmathPrinter):
    def _print_Float(self, number: sp.Float) -> str:
        return f"{self._module_format('mpmath.mpf')}('{number}')"


class _C(_Doubles, C99CodePrinter):
    def _print_Integral(self, integral: sp.Expr) -> str:
        return self._print_not_supported(integral)

    _print_Limit = _print_Integral

    def _print_ImaginaryUnit(self, _: sp.Expr) -> str:
        return "I"


def _python(made: Program, notes: list[str], language: str) -> str:
    if language == "mpmath":
        kind: Any = _Mpmath
        convert, steps = "mpmath.mpmathify({})", f"mpmath.mp.prec + {_MOST_NEWTON_STEPS}"
        settled = "abs(step) <= mpmath.eps * abs({})"
    else:
        special = any(
            not isinstance(f, _ELEMENTARY) for f in made.expressions().atoms(sp.Function, sp.Integral)
        )
        kind = _SciPy if special else _NumPy
        convert, steps = "numpy.asarray({}) * 1.0", str(_MOST_NEWTON_STEPS)
        settled = "numpy.all(abs(step) <= 1e-15 * abs({}))"
    printer = kind({"strict": True})
    body = [f"{x} = {convert.format(x)}" for x in made.numbers]
    for line in made.body:
        value = printer.doprint(line.value)
        if line.is_root:
            body += [f"{line.name} = {convert.format(0)}", f"for iteration in range({steps}):"]
            body += [f"    step = {value}", f"    {line.name} = {line.name} - step"]
            body += [f"    if {settled.format(line.name)}:", "        break"]
        else:
            body.append(f"{line.name} = {value}")
    body.append(f"return {printer.doprint(made.result)}")
    imports = [f"import {module}" for module in sorted({language, *printer.module_imports})]
    signature = f"def {made.name}({', '.join([*map(str, made.numbers), *made.functions])}):"
    return "\n".join(
        [*(f"# {n}" for n in notes), *imports, "", "", signature, *(f"    {x}" for x in body), ""]
    )


def _c(made: Program, notes: list[str]) -> str:
    printer = _C({"strict": True, "math_macros": {}})
    number = "double complex" if made.is_complex else "double"

    def code(value: sp.Expr) -> str:
        constants = {symbol: symbol.evalf(17) for symbol in value.atoms(sp.NumberSymbol)}
        return printer.doprint(value.xreplace(constants))

    body = []
    for line in made.body:
        if line.is_root:
            body += [f"{number} {line.name} = 0;"]
            body += [f"for (int iteration = 0; iteration < {_MOST_NEWTON_STEPS}; iteration++) {{"]
            body += [f"    const {number} step = {code(line.value)};", f"    {line.name} -= step;"]
            body += [f"    if (fabs(step) <= 1e-15*fabs({line.name})) break;", "}"]
        else:
            body.append(f"const {number} {line.name} = {code(line.value)};")
    body.append(f"return {code(made.result)};")
    arguments = [f"{number} {x}" for x in made.numbers] + [
        f"{number} (*{f})({number})" for f in made.functions
    ]
    header = f"#include <{'tgmath' if made.is_complex else 'math'}.h>"
    signature = f"{number} {made.name}({', '.join(arguments) or 'void'})"
    lines = [
        *(f"// {note}" for note in notes),
        header,
        "",
        signature,
        "{",
        *(f"    {x}" for x in body),
        "}",
        "",
    ]
    return "\n".join(lines)
