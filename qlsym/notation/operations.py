"""The arithmetic that a formula can ask for, guarded so that no short text starts a long computation."""

from collections.abc import Callable, Mapping, Sequence
from decimal import Decimal

import sympy as sp

from qlsym.errors import ParseError, TooLarge
from qlsym.notation.faults import MAX_BITS, MAX_EXPONENT

_MAX_ROOT_BITS = 4_000
_MAX_FACTORIAL = 10_000


class Refused(ParseError):
    """An operation has no value. The reader adds the place."""


class Oversized(Refused):
    """An operation is past a limit. The reader adds the place."""


def number(text: str) -> sp.Rational:
    """The exact value of a decimal numeral."""
    mantissa, _, exponent = text.lower().partition("e")
    if len(exponent) > 7 or len(mantissa) + abs(int(exponent or 0)) > MAX_BITS * 3 // 10:
        raise Oversized(f"this number is past the limit of {MAX_BITS * 3 // 10} digits")
    return sp.Rational(*Decimal(text).as_integer_ratio())


def _bits(value: sp.Expr) -> int:
    """The size of the numbers that SymPy would multiply out in a power of ``value``."""
    if value.is_Rational:
        return max(abs(value.p), value.q).bit_length() - 1
    if value.is_Pow and value.exp.is_Rational:
        return _bits(value.base) * int(abs(value.exp) + 1)
    return sum(map(_bits, value.args)) if value.is_Mul or value.is_number else 0


def held(value: sp.Expr) -> sp.Expr:
    """The value, unless its coefficient has outgrown the limit."""
    if _bits(value.as_coeff_Mul()[0]) > MAX_BITS or _bits(value.as_coeff_Add()[0]) > MAX_BITS:
        raise Oversized(f"this number is past the limit of {MAX_BITS} bits")
    return value


def _size(value: sp.Expr, limit: int, what: str) -> sp.Expr:
    """The magnitude of the numeric part of ``value``, which must be within the limit."""
    size = sp.S.Zero
    for term in sp.Add.make_args(value):
        if term.is_number:
            size += abs(term if term.is_Rational else term.evalf(5))
    if not size.is_comparable or size > limit:
        raise Oversized(f"{what} is past the limit of {limit}")
    return size


def power(base: sp.Expr, exponent: sp.Expr) -> sp.Expr:
    """``base ** exponent``."""
    if base is sp.E:
        return _exp(exponent)
    size = _size(exponent, MAX_EXPONENT, "this exponent")
    if base == 0 and exponent.is_negative:
        raise Refused("division by zero")
    bits = _bits(base)
    if bits * size > MAX_BITS or (bits > _MAX_ROOT_BITS and not exponent.is_Integer):
        raise Oversized(f"this power is past the limit of {MAX_BITS} bits")
    result = base**exponent
    for factor in sp.Mul.make_args(result):
        _size(factor.as_base_exp()[1], MAX_EXPONENT, "this exponent")
    return result


def _exp(argument: sp.Expr) -> sp.Expr:
    _size(argument, MAX_EXPONENT, "this exponent")
    for term in sp.Add.make_args(argument):
        coefficient, rest = term.as_coeff_Mul()
        if isinstance(rest, sp.log):
            power(rest.args[0], coefficient)
    return sp.exp(argument)


def _growing(function: Callable[..., sp.Expr]) -> Callable[..., sp.Expr]:
    def guarded(*arguments: sp.Expr) -> sp.Expr:
        for argument in arguments:
            _size(argument, _MAX_FACTORIAL, "this argument")
        return function(*arguments)

    return guarded


factorial = _growing(sp.factorial)
binomial = _growing(sp.binomial)

FUNCTIONS: dict[str, tuple[Callable[..., sp.Expr], int | None]] = {
    "exp": (_exp, 1),
    "sqrt": (lambda x: power(x, sp.S.Half), 1),
    "factorial": (factorial, 1),
    "binomial": (binomial, 2),
    "Rational": (lambda p, q: p * power(q, sp.S.NegativeOne), 2),
    **dict.fromkeys(("log", "ln"), (sp.log, 1)),
    **dict.fromkeys(("Gamma", "gamma"), (_growing(sp.gamma), 1)),
    **dict.fromkeys(("abs", "Abs"), (sp.Abs, 1)),
    **dict.fromkeys(("min", "Min"), (sp.Min, None)),
    **dict.fromkeys(("max", "Max"), (sp.Max, None)),
    **dict.fromkeys(("ceil", "ceiling"), (sp.ceiling, 1)),
    **dict.fromkeys(("atan", "arctan"), (sp.atan, 1)),
    **{f.__name__: (f, 1) for f in (sp.floor, sp.erf, sp.erfc, sp.LambertW)},
    **{f.__name__: (_growing(f), 1) for f in (sp.sin, sp.cos, sp.tan, sp.sinh, sp.cosh, sp.tanh, sp.coth)},
    **{f.__name__: (_growing(f), 2) for f in (sp.besseli, sp.uppergamma, sp.lowergamma)},
}
"""Each built-in function, with its number of arguments (None for any)."""


def rebuilt(node: sp.Basic, arguments: Sequence[sp.Basic]) -> sp.Basic:
    """A node with new arguments. Raises ``TooLarge`` where SymPy would compute an enormous number."""
    if all(new is old for new, old in zip(arguments, node.args, strict=True)):
        return node
    builder = power if node.is_Pow else node.func
    if node.func is getattr(sp, name := type(node).__name__, None) and name in FUNCTIONS:
        builder = FUNCTIONS[name][0]
    try:
        return builder(*arguments)
    except Oversized as error:
        raise TooLarge(str(error)) from None
    except Refused:
        return sp.nan


def substituted(node: sp.Basic, values: Mapping[sp.Symbol, sp.Expr]) -> sp.Basic:
    """``node.xreplace(values)``, within the limits."""
    return (
        values[node] if node in values else rebuilt(node, [substituted(part, values) for part in node.args])
    )
