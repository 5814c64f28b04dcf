"""From a formula to an mpmath function that keeps its digits."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import mpmath
import sympy as sp
from flint import acb
from mpmath import libmp

from qlsym.arithmetic.evaluation import DEFAULT_DIGITS, MOST_DIGITS, unknowns_of, value_at
from qlsym.arithmetic.exact import exact, integer, is_sequence
from qlsym.arithmetic.expressions import evaluate_in
from qlsym.arithmetic.precision import enclose, to_mpf
from qlsym.arithmetic.rings import Element, Ring
from qlsym.errors import ModelError, NoClosedForm


def lambdify(args: Any, expr: Any, digits: int = DEFAULT_DIGITS) -> Callable[..., Any]:
    """An mpmath function of ``args`` whose values have ``digits`` correct digits.

    The expression is evaluated in ball arithmetic at whatever precision its cancellation needs, so the
    digits hold near a removable singularity, and at one the limit is returned. A pole gives
    ``AccuracyError``. Arguments are made exact as everywhere: 0.8 is 4/5. The result is an ``mpf``, or
    an ``mpc`` if it is not real; a list in place of an argument gives a list.

    >>> z = sp.Symbol("z")
    >>> f = lambdify(z, (sp.exp(z - 1) - 1) / (z - 1), digits=30)
    >>> mpmath.nstr(f(1), 30), mpmath.nstr(f("1 + 1e-20"), 30)
    ('1.0', '1.000000000000000000005')
    """
    expression, digits = exact(expr, "expr"), integer(digits, "digits", 1, MOST_DIGITS)
    by_name = {str(symbol): symbol for symbol in expression.free_symbols}
    symbols = list(args) if is_sequence(args) else [args]
    symbols = [by_name.get(x, sp.Symbol(x)) if isinstance(x, str) else x for x in symbols]
    if not all(isinstance(symbol, sp.Symbol) for symbol in symbols):
        raise ModelError(f"args must be a symbol or a list of symbols, not {args!r}")
    symbols = [x if x in by_name.values() else by_name.get(str(x), x) for x in symbols]
    if missing := unknowns_of(expression) - {str(symbol) for symbol in symbols}:
        raise NoClosedForm(f"{', '.join(sorted(missing))} must be substituted, or be among args")

    def function(*values: Any) -> Any:
        if len(values) != len(symbols):
            raise ModelError(f"the function takes {len(symbols)} arguments {symbols}, not {len(values)}")
        for i, value in enumerate(values):
            if is_sequence(value):
                return [function(*values[:i], x, *values[i + 1 :]) for x in value]
        point = [_argument(value, str(symbol)) for symbol, value in zip(symbols, values, strict=True)]
        (ball,) = enclose(lambda ring: [_value(ring, expression, symbols, point)], digits, is_complex=True)
        return _to_mpmath(ball, digits)

    return function


def _argument(value: Any, name: str) -> sp.Expr:
    result = exact(value, name)
    if not result.is_number:
        raise ModelError(f"{name} must be a number, not {result}")
    return result


def _value(ring: Ring, expression: sp.Expr, symbols: Sequence[sp.Symbol], point: list[sp.Expr]) -> Element:
    """The limit along a line through the point, in a direction that favours no argument."""
    centre = [ring.convert(x) for x in point]
    direction = [ring.convert((x or sp.S.One) * sp.Rational(7 + 3 * i * i, 7)) for i, x in enumerate(point)]

    def along(inner: Ring, step: Element) -> Element:
        moved = (step * d + c for c, d in zip(centre, direction, strict=True))
        return evaluate_in(inner, expression, dict(zip(symbols, moved, strict=True)))

    return value_at(ring, along, ring.zero)


def _to_mpmath(ball: acb, digits: int) -> Any:
    bits = libmp.dps_to_prec(digits) + 4
    real, imaginary = (libmp.mpf_pos(to_mpf(part), bits, "n") for part in (ball.real, ball.imag))
    return mpmath.mp.make_mpf(real) if ball.imag.is_zero() else mpmath.mp.make_mpc((real, imaginary))
