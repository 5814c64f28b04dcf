"""The door for a user's transform: made exact, normalised, and refused where it is seen to be no law."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import sympy as sp
from flint import arb

from qlsym.arithmetic.balls import Balls, balls
from qlsym.arithmetic.exact import ROUNDING, exact
from qlsym.arithmetic.precision import to_float
from qlsym.arithmetic.puiseux import sign_for_positive
from qlsym.arithmetic.rings import Element, Ring
from qlsym.arithmetic.series import NotAnalytic, taylor_coefficients
from qlsym.errors import ModelError, NoClosedForm, TooLarge
from qlsym.laws.written.formula import Formula, formula_of

HIGHEST_POWER = 100_000
CHECKED_TERMS = 64
CHECK_BITS = 512


def variable_of(value: Any) -> sp.Symbol:
    variable = exact(value, "the transform's variable")
    if not variable.is_Symbol:
        raise ModelError(f"the transform's variable must be a symbol, not {variable}")
    return variable


def normalised(given: Any, variable: sp.Symbol, home: int, name: str) -> sp.Expr:
    """The exact expression, with the value 1 at ``home``. What float rounding alone put off is closed."""
    if isinstance(given, sp.Expr) and given.has(sp.Sum, sp.Product, sp.Integral):
        given = given.doit().replace(sp.Piecewise, lambda *pairs: _branch(pairs, variable, name))
    readings = [formula_of(_plain(exact(given, name), variable, name), variable, home)]
    if isinstance(given, sp.Expr) and given.has(sp.Float):
        typed = [_plain(_as_typed(given, variable, home, digits), variable, name) for digits in (14, 12)]
        first, *others = (_closed_at_zero(x, variable) if home else x for x in (readings[0].expr, *typed))
        readings = [formula_of(x, variable, home) for x in (first, *others)]
    for formula in readings:
        if formula.mass == 1:
            return formula.expr
    for formula in readings[1:]:
        if formula.mass.is_number and formula.mass.is_finite and abs(formula.mass - 1) <= 10 * ROUNDING:
            return formula.expr / exact(formula.mass, name)
    mass = readings[-1].mass
    shown = f" = {mass.evalf(15)}" if mass.is_number and not mass.is_Number else ""
    raise ModelError(f"{name} must be 1 at {variable} = {home}, but its value there is {mass}{shown}")


def _closed_at_zero(expression: sp.Expr, z: sp.Symbol) -> sp.Expr:
    """With each sum that vanishes at z = 0 but for rounding made to vanish there, as V(z) - V(0) must."""

    def closed(total: sp.Expr) -> sp.Expr:
        terms = [term.xreplace({z: sp.S.Zero}) for term in total.args]
        if not all(term.is_number and term.is_finite for term in terms) or (excess := sp.Add(*terms)) == 0:
            return total
        return (
            total - excess
            if abs(excess.evalf()) < 100 * ROUNDING * sum(abs(x.evalf()) for x in terms)
            else total
        )

    return expression.replace(lambda node: node.is_Add and node.has(z), closed)


def _as_typed(given: sp.Expr, variable: sp.Symbol, home: int, digits: int) -> sp.Expr:
    """The expression with its floats rounded to fewer digits, which undoes the errors of arithmetic on them.

    SymPy turns exp(0.7*(z - 1)) into 0.4966*exp(0.7*z) as it is typed. That is undone first.
    """

    def rounded(node: sp.Basic) -> sp.Basic:
        if node.is_Float:
            return exact(sp.Float(node, digits), "a number")
        scale, rest = node.as_coeff_Mul() if node.is_Mul else (sp.S.One, node)
        if not scale.is_Float:
            return node.func(*map(rounded, node.args)) if node.has(sp.Float) else node
        powers = (
            rounded(x).args[0] for x in sp.Mul.make_args(rest) if isinstance(x, sp.exp) and x.has(sp.Float)
        )
        at_home = (
            x.xreplace({y: sp.S(home) for y in x.free_symbols if y.name == variable.name}) for x in powers
        )
        shift = sp.Add(*(x for x in at_home if x.is_Rational))
        return rounded((scale * sp.exp(shift)).evalf(20)) * sp.exp(-shift) * rounded(rest)

    return sp.powsimp(rounded(given), deep=True, combine="exp")


def _plain(expression: sp.Expr, variable: sp.Symbol, name: str) -> sp.Expr:
    """In the variable itself, with the branch that holds inside the domain."""
    expression = expression.xreplace(
        {x: variable for x in expression.free_symbols if str(x) == str(variable)}
    )
    expression = expression.replace(sp.Piecewise, lambda *pairs: _branch(pairs, variable, name))
    if left := expression.atoms(
        sp.Sum, sp.Product, sp.Integral, sp.Abs, sp.re, sp.im, sp.floor, sp.Min, sp.Max
    ):
        for part in (part for part in left if part.has(variable)):
            raise ModelError(f"{name} must be an analytic formula in {variable}, but holds {part}")
    for power in expression.atoms(sp.Pow):
        if power.exp.is_Rational and abs(power.exp) > HIGHEST_POWER and power.base.has(variable):
            raise TooLarge(f"{name} has a power past the limit of {HIGHEST_POWER:,}; use a smaller one")
    try:
        formula_of(expression, variable, 1).fraction  # noqa: B018
    except ZeroDivisionError:
        raise ModelError(f"{name} divides by zero: {expression}") from None
    return expression


def _branch(pairs: Sequence[Any], variable: sp.Symbol, name: str) -> sp.Expr:
    for value, condition in pairs:
        holds = {condition.subs(variable, sp.Rational(k, 101)) for k in (1, 47, 100)}
        if holds == {sp.true}:
            return value
        if holds != {sp.false}:
            raise ModelError(f"{name} has a branch for {condition}: give the one formula that holds")
    raise ModelError(f"{name} has no branch for {variable} between 0 and 1")


def refuse_negative(ring: Ring, probabilities: Sequence[Element], name: str, lowest: int = 0) -> None:
    """Refuse coefficients that are seen to be negative or complex, or to sum to more than 1."""
    total = ring.zero
    for n, p in enumerate(probabilities, lowest):
        if isinstance(ring, Balls):
            total += p
            negative, excess = p.real < 0 or not p.imag.contains(0), total.real > 1
        else:
            value = ring.export(p)  # type: ignore[attr-defined]
            negative, excess = sp.count_ops(value) < 200 and sign_for_positive(value) == -1, False
        if negative:
            shown = to_float(p, 6) if isinstance(ring, Balls) else value
            raise ModelError(f"{name} is no generating function: its coefficient of power {n} is {shown}")
        if excess:
            raise ModelError(
                f"{name} is no generating function: its coefficients up to power {n} sum to more than 1"
            )


def check_pgf(formula: Formula, name: str, lowest: int = 0) -> None:
    """Look at the first coefficients, at all of a polynomial's, and at the mean and the variance."""
    z = formula.variable
    if formula.has_free_power:
        return
    try:
        if formula.lowest < 0 or len(formula.taylor(0, 1)) < 2:
            raise NotAnalytic
    except (NotAnalytic, ModelError):
        raise ModelError(
            f"{name} must be a series in whole powers of {z} from {z}**{lowest} up, "
            f"but is {formula.expr * z**lowest}"
        ) from None
    if formula.unknowns:
        count = 3 if formula.degree is None else min(formula.degree + 1, CHECKED_TERMS)
        symbols = formula.expansion(0, 0).symbols
        refuse_negative(symbols, formula.taylor_in(symbols, 0, count), name, lowest)
    else:
        with balls(CHECK_BITS, True, False).active() as ring:
            count = CHECKED_TERMS if formula.degree is None else formula.degree + 1
            refuse_negative(ring, formula.taylor_in(ring, 0, count), name, lowest)
    _check_moments(formula, name)


def check_lst(formula: Formula, name: str) -> None:
    """Look at the mean and the variance, and at the signs of the derivatives, which must alternate."""
    _check_moments(formula, name)
    if formula.unknowns:
        return
    with balls(CHECK_BITS, True, False).active() as ring:
        for power in (-6, 0, 6):
            point = ring.lift(arb((67, power - 6)))
            for k, c in enumerate(taylor_coefficients(ring, formula.at, point, 8)):
                if c.real * (-1) ** k < 0 or not c.imag.contains(0) or (k == 0 and c.real > 1):
                    what = (
                        f"derivative of order {k} has the wrong sign" if k else f"value is {to_float(c, 6)}"
                    )
                    raise ModelError(
                        f"{name} is not the transform of a duration: its {what} at "
                        f"{formula.variable} = {to_float(point, 4)}"
                    )


def _check_moments(formula: Formula, name: str) -> None:
    try:
        terms = formula.taylor(formula.home, 2)[1:]
    except NoClosedForm:
        return
    if formula.unknowns and not all(term.is_Rational for term in terms):
        if terms and sp.count_ops(terms[0]) < 50 and (terms[0] * (2 * formula.home - 1)).is_negative:
            raise ModelError(f"{name} is not the transform of a law: its mean would be negative")
        return
    with balls(128, True, False).active() as ring:
        known = [ring.convert(term).real for term in terms]
        moments = {"mean": known[0] * (2 * formula.home - 1)} if known else {}
        if len(known) > 1:
            moments["variance"] = 2 * known[1] + moments["mean"] * (formula.home - moments["mean"])
    for label, value in moments.items():
        if value < 0:
            raise ModelError(
                f"{name} is not the transform of a law: its {label} would be {to_float(value, 6)}"
            )
