"""Expectations and derivatives of the random variables and functions that a formula names."""

from collections.abc import Callable, Mapping

import sympy as sp
from sympy.functions.combinatorial.numbers import stirling

from qlsym.notation.operations import Oversized, Refused
from qlsym.notation.scope import Variable

_MAX_ORDER = 30
_MAX_DERIVATIVE = 8


def expectation(inner: sp.Expr, variables: Mapping[sp.Symbol, Variable]) -> sp.Expr:
    """E[inner], where ``inner`` is a polynomial in one random variable, or its exponential."""
    present = [symbol for symbol in variables if inner.has(symbol)]
    if len(present) != 1:
        raise Refused("an expectation must hold exactly one random variable")
    symbol = present[0]
    variable = variables[symbol]
    if inner.is_polynomial(symbol):
        if _degree(inner, symbol) > _MAX_ORDER:
            raise Oversized(f"a moment's order is past the limit of {_MAX_ORDER}")
        terms = sp.Poly(inner, symbol).terms()
        return sp.Add(*(weight * (variable.moment(k) if k else 1) for (k,), weight in terms))
    base, exponent = inner.as_base_exp()
    rate = sp.diff(exponent, symbol)
    if base.has(symbol) or rate.has(symbol) or exponent.subs(symbol, 0) != 0:
        raise Refused("only the expectation of a polynomial, of z^X or of exp(-sS) can be read")
    return variable.transform(base**rate if variable.discrete else -rate * sp.log(base))


def _degree(polynomial: sp.Expr, symbol: sp.Symbol) -> int:
    """A bound on the degree, found without expanding."""
    if polynomial.is_Pow and polynomial.has(symbol):
        return _degree(polynomial.base, symbol) * int(polynomial.exp)
    degrees = [_degree(part, symbol) for part in polynomial.args]
    return sum(degrees) if polynomial.is_Mul else max(degrees, default=int(polynomial == symbol))


def derivative(function: Callable[[sp.Expr], sp.Expr], order: int, at: sp.Expr) -> sp.Expr:
    """The derivative of a function of one argument, at a point."""
    if order > _MAX_DERIVATIVE:
        raise Oversized(f"a derivative's order is past the limit of {_MAX_DERIVATIVE}")
    x = sp.Dummy("x")
    return sp.diff(function(x), x, order).subs(x, at)


def transform_derivative(variable: Variable, order: int, at: sp.Expr) -> sp.Expr:
    """The derivative of a variable's transform. At s = 0 or z = 1 it is written in moments."""
    if at != int(variable.discrete):
        return derivative(variable.transform, order, at)
    if order > _MAX_ORDER:
        raise Oversized(f"a moment's order is past the limit of {_MAX_ORDER}")
    if not variable.discrete:
        return (-1) ** order * variable.moment(order)
    return sp.Add(
        *(stirling(order, k, kind=1, signed=True) * variable.moment(k) for k in range(1, order + 1))
    )
