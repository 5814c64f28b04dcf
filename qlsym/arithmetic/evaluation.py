"""The accuracy contract: choose a ring for a computation, and raise the precision until the digits hold."""

from __future__ import annotations

from collections.abc import Callable, Collection
from typing import Any

import sympy as sp
from flint import arb
from sympy.core.function import AppliedUndef

from qlsym.arithmetic.balls import Balls
from qlsym.arithmetic.exact import integer
from qlsym.arithmetic.expressions import evaluate_in
from qlsym.arithmetic.precision import Computation, enclose, to_floats
from qlsym.arithmetic.rings import Element, NotRational, Rationals, Ring
from qlsym.arithmetic.series import NotAnalytic, expand
from qlsym.arithmetic.surds import rationalised
from qlsym.arithmetic.symbols import Symbols
from qlsym.errors import ModelError, NoClosedForm

DEFAULT_DIGITS = 15
MOST_DIGITS = 4000


def unknowns_of(*expressions: sp.Basic) -> frozenset[str]:
    """The names that must be given values before these expressions have digits."""
    names = {str(symbol) for expression in expressions for symbol in expression.free_symbols}
    return frozenset(names | {f.func.__name__ for e in expressions for f in e.atoms(AppliedUndef)})


def evaluate(
    compute: Computation,
    unknowns: Collection[str] = (),
    digits: int | None = None,
    certified: bool = False,
    is_complex: bool = False,
    spare: int = 0,
) -> list[Any]:
    """Run a computation exactly, or to ``digits`` digits.

    Without ``digits`` the results are exact, or have 15 digits where a computation on numbers has no
    closed form. ``unknowns`` names the symbols and unspecified laws that it involves.

    >>> evaluate(lambda ring: [ring.exp(ring.one) - 1], digits=20)
    [1.7182818284590452354]
    """
    if not isinstance(certified, bool):
        raise ModelError(f"certified must be True or False, not {certified!r}")
    substitute = f"give values to {', '.join(sorted(unknowns))}, with .subs(...)"
    if digits is None and not certified:
        try:
            return exactly(compute, not unknowns)
        except NoClosedForm as reason:
            if unknowns:
                raise NoClosedForm(f"{reason}. For numbers, {substitute}") from None
    digits = DEFAULT_DIGITS if digits is None else integer(digits, "digits", 1, MOST_DIGITS)
    if unknowns:
        raise NoClosedForm(f"digits need numbers: {substitute}")
    results = enclose(compute, digits, certified, is_complex, spare)
    return results if certified else to_floats(results, digits)


def exactly(compute: Computation, is_numeric: bool) -> list[sp.Expr]:
    """The exact results: over the rationals if the computation stays there, else as formulas."""
    if is_numeric:
        try:
            rationals = Rationals()
            values = compute(rationals)
        except NotRational:
            pass
        else:
            return [x if x is sp.oo else rationals.export(x) for x in values]
    symbols = Symbols(names_roots=not is_numeric)
    formulas = [x if x is sp.oo else symbols.export(x) for x in compute(symbols)]
    return [*map(rationalised, formulas)] if is_numeric else formulas


def numerical_value(expression: sp.Expr, digits: int) -> sp.Expr:
    """The digits of an expression without symbols."""
    return evaluate(lambda ring: [evaluate_in(ring, expression, {})], (), digits, is_complex=True)[0]


def _beside(ring: Balls, function: Callable[[Ring, Element], Element], point: Element) -> Element:
    """The value from three points close by, which agree at a removable singularity and not at a pole.

    A step of 2**-k costs k bits for each order of the singularity, so the narrowest of a few is taken.
    """
    estimates = []
    for share in (4, 16, 64, 256):
        step = arb((1, -max(8, ring.prec // share))) * (1 if point.contains(0) else abs(point).mid())
        near, far, other = (ring.lift(function(ring, point + k * step)) for k in (1, 2, -1))
        estimates.append(ring.widen(near, 2 * (abs(near - other) + abs(near - far))))
        if near.rel_accuracy_bits() > ring.prec // share:
            break
    return min(estimates, key=lambda x: x.rad() if x.is_finite() else arb.pos_inf())


def value_at(ring: Ring, function: Callable[[Ring, Element], Element], point: Element) -> Element:
    """``function`` at a point of a ground ring, where it may have a removable singularity."""
    try:
        value = ring.lift(function(ring, point))
        if not isinstance(ring, Balls) or value.is_finite() or ring.certify:
            return value
    except ZeroDivisionError:
        pass
    if isinstance(ring, Balls):
        return _beside(ring, function, point)
    try:
        series = expand(ring, function, point, 1)
    except NotAnalytic as error:
        raise NoClosedForm(f"the value at this point is a limit that qlsym cannot take: {error}") from None
    assert isinstance(ring, Rationals | Symbols)
    if any(ring.export(series[k]) != 0 for k in range(series.start, 0)):
        raise ModelError(f"the transform has a pole at {ring.export(point)}")
    return series[0]
