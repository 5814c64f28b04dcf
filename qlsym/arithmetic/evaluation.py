"""The accuracy contract: choose a ring for a computation, and raise the precision until the digits hold."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Sequence
from typing import Any, TypeAlias

import sympy as sp
from flint import acb, arb
from mpmath import libmp
from sympy.core.function import AppliedUndef

from qlsym.arithmetic.balls import Balls, balls
from qlsym.arithmetic.exact import integer
from qlsym.arithmetic.expressions import evaluate_in
from qlsym.arithmetic.rings import Element, NotRational, Rationals, Ring
from qlsym.arithmetic.series import NotAnalytic, expand
from qlsym.arithmetic.symbols import Symbols
from qlsym.errors import AccuracyError, ModelError, NoClosedForm, QlsymError

Computation: TypeAlias = Callable[[Ring], Sequence[Element]]
"""Returns its results as elements of the ring it is given; ``sympy.oo`` may stand for one."""

DEFAULT_DIGITS = 15
MOST_DIGITS = 4000
MOST_BITS = 1 << 17
GUARD_BITS = 30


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
    results = enclose(compute, digits, certified, is_complex)
    return results if certified else [x if x is sp.oo else to_float(x, digits) for x in results]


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
    return [x if x is sp.oo else symbols.export(x) for x in compute(symbols)]


def enclose(compute: Computation, digits: int, certify: bool = False, is_complex: bool = False) -> list[Any]:
    """Balls for the results, each narrower than a hundredth of a unit in its last digit."""
    target = math.ceil((digits + 2) * math.log2(10))
    prec, zeros = target + GUARD_BITS, None
    while True:
        ring = balls(-(-prec // 16) * 16, is_complex, certify)
        with ring.active():
            values = [x if x is sp.oo else ring.lift(x) for x in compute(ring)]
            values = [ring.zero if i in (zeros or ()) else _settled(x, target) for i, x in enumerate(values)]
        reached = min((_accuracy(x) for x in values if x is not sp.oo), default=target)
        if reached >= target:
            return values
        if reached <= 0 and zeros is None and ring.prec > 3 * target + 256 and _may_be_zero(values, ring):
            zeros = _exact_zeros(compute)
            if zeros:
                continue
        if ring.prec >= MOST_BITS:
            got = max(0, int(reached * math.log10(2)) - 2)
            why = (
                "it may be exactly zero"
                if all(x is sp.oo or x.is_finite() for x in values)
                else "it may be singular"
            )
            raise AccuracyError(
                f"reached {got} of {digits} digits at the limit of {MOST_BITS:,} bits of working "
                f"precision: the value cancels too heavily, or {why}",
                got,
            )
        step = max(target - reached + GUARD_BITS, ring.prec // 8) if reached > 0 else ring.prec
        prec = min(ring.prec + step, MOST_BITS)


def _accuracy(x: Element) -> int:
    """Correct bits, relative to each part's own size."""
    parts = (x.real, x.imag) if isinstance(x, acb) else (x,)
    return min(part.rel_accuracy_bits() if part.is_finite() else -1 for part in parts)


def _settled(x: Element, target: int) -> Element:
    """A complex value without a part that stays unresolved far below the last digit of the other."""
    if isinstance(x, acb) and x.is_finite():
        bound = abs(x) * arb((1, -4 * target - 1000))
        if x.imag.contains(0) and abs(x.imag) < bound:
            return acb(x.real)
        if x.real.contains(0) and abs(x.real) < bound:
            return acb(0, x.imag)
    return x


def _may_be_zero(values: list[Any], ring: Balls) -> bool:
    """Whether some value is lost in rounding errors that are themselves tiny."""
    tiny = arb((1, -ring.prec // 2))
    return any(x is not sp.oo and x.contains(0) and not x.is_zero() and x.rad() < tiny for x in values)


def _exact_zeros(compute: Computation) -> set[int]:
    """Which results a short exact computation shows to be zero; no ball can show that."""
    symbols = Symbols(share=0.01, names_roots=False)
    try:
        return {i for i, x in enumerate(compute(symbols)) if x is not sp.oo and symbols.export(x) == 0}
    except (QlsymError, ArithmeticError):
        return set()


def to_float(x: Element, digits: int) -> sp.Expr:
    """A ball's midpoint, rounded to ``digits`` decimal digits. An exact zero stays the integer 0."""
    if isinstance(x, acb):
        return to_float(x.real, digits) + sp.I * to_float(x.imag, digits)
    if x.is_zero():
        return sp.S.Zero
    bits = libmp.dps_to_prec(digits)
    return sp.Float._new(libmp.from_str(libmp.to_str(to_mpf(x), digits), bits, "n"), bits)


def to_mpf(x: arb) -> tuple[int, int, int, int]:
    """A ball's midpoint in mpmath's raw form."""
    mantissa, exponent = x.mid().man_exp()
    return libmp.from_man_exp(int(mantissa), int(exponent))


def numerical_value(expression: sp.Expr, digits: int) -> sp.Expr:
    """The digits of an expression without symbols."""
    return evaluate(lambda ring: [evaluate_in(ring, expression, {})], (), digits, is_complex=True)[0]


def value_at(ring: Ring, function: Callable[[Ring, Element], Element], point: Element) -> Element:
    """``function`` at a point of a ground ring, where it may have a removable singularity."""
    try:
        value = ring.lift(function(ring, point))
        if not isinstance(ring, Balls) or value.is_finite() or ring.certify:
            return value
    except ZeroDivisionError:
        pass
    if isinstance(ring, Balls):
        # Both sides agree to first order at a removable singularity, and not at a pole.
        step = arb((1, -ring.prec // 4)) * (1 if point.contains(0) else abs(point).mid())
        near, far, other = (ring.lift(function(ring, point + k * step)) for k in (1, 2, -1))
        return ring.widen(near, 2 * (abs(near - other) + abs(near - far)))
    try:
        series = expand(ring, function, point, 1)
    except NotAnalytic as error:
        raise NoClosedForm(f"the value at this point is a limit that qlsym cannot take: {error}") from None
    assert isinstance(ring, Rationals | Symbols)
    if any(ring.export(series[k]) != 0 for k in range(series.start, 0)):
        raise ModelError(f"the transform has a pole at {ring.export(point)}")
    return series[0]
