"""What a claim is judged against: the truth, the names that the claim may use, and its conditions."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import sympy as sp

from qlsym.arithmetic.exact import exact
from qlsym.arithmetic.named import definitions
from qlsym.errors import ModelError, ParseError
from qlsym.notation import Family, Function, Scope, parse_parameter, read_condition, read_formula
from qlsym.notation.faults import UnknownName
from qlsym.reading import Quantity, read_model, read_quantity, vocabulary
from qlsym.reading.quantities import Step
from qlsym.reading.values import Arguments
from qlsym.verification.computed import computed, is_approximate, of_function, of_quantity
from qlsym.verification.letting import Letting
from qlsym.verification.points import by_name
from qlsym.verification.sampling import Region
from qlsym.verification.unspecified import (
    families,
    laws_of_expression,
    laws_of_model,
    model_of,
    value_under,
    variable_of,
)

_COUNTS = {name: sp.Symbol(name, integer=True, nonnegative=True) for name in "ijkmn"}
"""Letters that count, where a quantity's path has them and its model does not."""


@dataclass(frozen=True)
class Statement:
    """The arguments of ``verify`` other than the claim. ``case`` gives numbers to some names."""

    truth: Any
    model: Any = None
    let: Mapping[Any, Any] = field(default_factory=dict)
    conditions: tuple[Any, ...] = ()
    case: Mapping[str, sp.Expr] = field(default_factory=dict)
    closed_form: bool = True


@dataclass(frozen=True)
class Problem:
    """A statement made ready. ``fixed`` holds the names that cases and equalities have given values."""

    truth: sp.Expr
    scope: Scope
    symbols: Mapping[str, sp.Symbol]
    laws: Mapping[str, Any]
    model: Any
    fixed: Mapping[str, sp.Expr]
    conditions: tuple[sp.Basic, ...] = ()

    def expression(self, claim: Any) -> sp.Expr:
        """A claim or a condition, as text or as SymPy, in the truth's own symbols."""
        if isinstance(claim, str):
            return by_name(read_formula(claim, self.scope).expression, self.symbols)
        changes = {}
        for symbol in claim.free_symbols:
            if isinstance(meaning := self.scope.find(symbol.name), sp.Expr):
                changes[symbol] = meaning
        for call in claim.atoms(sp.core.function.AppliedUndef):
            meaning = self.scope.find(call.func.__name__, called=True)
            if (
                call.func.__name__ not in self.laws
                and meaning is not None
                and not isinstance(meaning, sp.Expr)
            ):
                claim = claim.replace(
                    call.func, meaning.apply if isinstance(meaning, Function) else meaning.transform
                )
        return by_name(claim.xreplace(changes), self.symbols)

    def region(self, claim: sp.Expr) -> Region:
        """Where to compare a claim with the truth."""
        parts = sp.Tuple(self.truth, claim, *self.conditions)
        laws = laws_of_expression(sp.Tuple(*parts.atoms(sp.core.function.AppliedUndef))) | dict(self.laws)
        symbols = parts.free_symbols | (self.model.free_symbols if self.model is not None else set())
        free = sorted((x for x in symbols if value_under(x, laws) is None), key=str)
        return Region(tuple(free), laws, self.conditions, self.model, self.truth)


def pose(statement: Statement) -> Problem:
    """Make a statement ready. Each equality among the conditions eliminates one symbol."""
    fixed = dict(statement.case)
    for key, value in statement.let.items():
        if (number := _number(value)) is not None and str(key).isidentifier() and str(key).isascii():
            fixed.setdefault(str(key), number)
    while True:
        problem = _posed(statement, fixed)
        conditions = [part for condition in statement.conditions for part in _conditions(condition, problem)]
        equalities = [c for c in conditions if isinstance(c, sp.Eq) and sp.expand(c.lhs - c.rhs) != 0]
        if not equalities:
            return replace(problem, conditions=tuple(c for c in conditions if not isinstance(c, sp.Eq)))
        symbol, value = _solved(equalities[0])
        if symbol.name in fixed:
            raise ModelError(f"the condition {equalities[0].lhs} = {equalities[0].rhs} cannot be met")
        fixed = {name: old.xreplace({symbol: value}) for name, old in fixed.items()} | {symbol.name: value}


def _number(value: Any) -> sp.Expr | None:
    """A definition's value, if it is a plain number."""
    if isinstance(value, str):
        return parse_parameter(value) if re.fullmatch(r"\s*\d+(\.\d+|/[1-9]\d*)?\s*", value) else None
    return exact(value, "a definition") if isinstance(value, int | float | sp.Number) else None


def _posed(statement: Statement, fixed: Mapping[str, sp.Expr]) -> Problem:
    model, truth = _model_and_truth(statement, fixed)
    symbols = {x.name: x for x in model.free_symbols} if model is not None else {}
    symbols |= {x.name: x for x in truth.free_symbols} if isinstance(truth, sp.Expr) else {}
    let, fixed = _parameters_fixed(statement.let, symbols, fixed)
    if model is not None and (changes := {x: fixed[x.name] for x in model.free_symbols if x.name in fixed}):
        model = model.subs(changes)
    symbols |= {x.name: x for value in fixed.values() for x in value.free_symbols}
    if isinstance(truth, str):
        truth = read_quantity(truth, _COUNTS | symbols | fixed)
    if isinstance(truth, Quantity):
        label, truth = truth, of_quantity(model, truth, statement.closed_form)
        if not isinstance(truth, sp.Expr):
            raise ModelError(f"{label} is not one value: choose one, as in length.mean or length.pmf(0)")
    elif not isinstance(truth, sp.Expr):
        truth = of_function(truth, model)
    laws = laws_of_expression(truth) if model is None else laws_of_model(model)
    if moments := [name for name in fixed if value_under(sp.Symbol(name), laws) is not None]:
        raise ModelError(
            f"{moments[0]} is a moment of an unspecified law, and cannot be given a value: use a concrete "
            "law, or define your own name by the moment, as in mu = 1/B_1"
        )
    truth = by_name(truth, symbols | fixed)
    symbols = {x.name: x for x in truth.free_symbols} | symbols
    scope = _scope(truth, symbols | fixed, laws)
    Letting(scope, model, laws).define_all(let)
    return Problem(truth, scope, symbols | fixed, laws, model, fixed)


def _model_and_truth(statement: Statement, fixed: Mapping[str, sp.Expr]) -> tuple[Any, Any]:
    """The model, and the truth as an expression, a path, or a function."""
    model, truth = statement.model, statement.truth
    if isinstance(model, str):
        try:
            model = read_model(model, fixed)
        except ModelError as fault:
            if symbolic := re.search(r"whole number, not ([A-Za-z]\w*)$", str(fault)):
                raise ModelError(f"{fault}. Give its values as cases: {symbolic[1]} = '1..5'") from None
            raise
    elif model is not None and not vocabulary.quantities(model):
        raise ModelError(f"model must be a qlsym model or its text, not {model!r}")
    owner = getattr(truth, "__self__", None)
    if callable(truth) and vocabulary.quantities(owner):
        return _method(owner, truth, model)
    if vocabulary.quantities(truth):
        raise ModelError("truth must be one value: choose one, as in q.length().mean() or q.length().pgf(z)")
    is_path = isinstance(truth, Quantity) or (isinstance(truth, str) and re.search(r"\.[a-z]{2}", truth))
    if is_path and model is None:
        raise ModelError(f"the quantity {truth} needs a model: give model=")
    if isinstance(truth, str):
        return model, truth if model is not None else parse_parameter(truth)
    if is_approximate(truth):
        return model, computed("truth", (), lambda values, laws, digits: truth)
    if isinstance(truth, Quantity) or truth is sp.oo or (callable(truth) and not isinstance(truth, sp.Expr)):
        return model, truth
    return model, exact(truth, "truth")


def _method(owner: Any, method: Callable[..., Any], model: Any) -> tuple[Any, Any]:
    """A quantity given as an uncalled method, such as ``q.loss_probability`` or ``q.length().pgf``."""
    path = Quantity((Step(method.__name__, Arguments((), {})),))
    if hasattr(owner, "stability_condition"):
        return owner, path
    return model or model_of(owner), of_quantity(owner, path)


def _parameters_fixed(
    let: Mapping[Any, Any], symbols: Mapping[str, sp.Symbol], fixed: Mapping[str, sp.Expr]
) -> tuple[dict[Any, Any], dict[str, sp.Expr]]:
    """Part the definitions of new names from those that give a parameter of the truth a value."""
    known, remaining, fixed = Scope(symbols.values()), {}, dict(fixed)
    for key, value in let.items():
        symbol: Any = known.find(str(key))
        if str(key) in fixed:
            continue
        if symbol is None:
            remaining[key] = value
        elif (new := by_name(exact(value, f"the definition of {key}"), symbols)) != symbol:
            fixed[symbol.name] = new
    for name in list(fixed):
        symbol = known.find(name)
        value = by_name(fixed.pop(name), fixed)
        fixed[name if symbol is None else symbol.name] = value
    return remaining, fixed


def _scope(truth: sp.Expr, values: Mapping[str, sp.Expr], laws: Mapping[str, Any]) -> Scope:
    scope = Scope()
    for name, _ in definitions(truth):
        shown = name.symbol
        if shown.is_Symbol:
            scope.define(shown.name, name)
        elif all(argument.is_Symbol for argument in shown.args):
            apply = sp.Lambda(shown.args, name)
            scope.define(shown.func.__name__, Function(apply, len(shown.args)))
    for label, law in laws.items():
        scope.define(label, variable_of(law))
        for stem, member in families(label, law).items():
            scope.define(stem, Family(member))
    for label, value in values.items():
        scope.define(label, value)
    return scope


def _conditions(condition: Any, problem: Problem) -> Iterator[sp.Basic]:
    if isinstance(condition, str):
        for part in re.split(r"\band\b|;|,(?![^(){}\[\]]*[)}\]])", condition):
            try:
                yield from (_unevaluated(c, problem) for c in read_condition(part, problem.scope))
            except ParseError as fault:
                kind = UnknownName if isinstance(fault, UnknownName) else ParseError
                raise kind(f"in the condition {condition!r}: {fault}") from None
    elif isinstance(condition, sp.And):
        for part in condition.args:
            yield from _conditions(part, problem)
    elif isinstance(condition, bool | sp.logic.boolalg.BooleanAtom):
        if not condition:
            raise ModelError(
                "a condition is False. For an equality write sympy.Eq(a, b) or 'a = b', not a == b"
            )
    elif isinstance(condition, sp.Or) or getattr(condition, "is_Relational", False):
        yield _unevaluated(condition, problem)
    else:
        raise ModelError(f"a condition must be a comparison such as 'rho < 1', not {condition!r}")


def _unevaluated(condition: sp.Basic, problem: Problem) -> sp.Basic:
    if not condition.is_Relational:
        return problem.expression(condition)
    sides = (problem.expression(exact(side, "a condition")) for side in condition.args)
    return condition.func(*sides, evaluate=False)


def _solved(equality: sp.Eq) -> tuple[sp.Symbol, sp.Expr]:
    """A symbol in which an equality is linear, and its value."""
    excess = sp.numer(sp.together((equality.lhs - equality.rhs).doit()))
    for symbol in sorted(
        excess.free_symbols,
        key=lambda x: (x.name[0].isupper(), x not in equality.args, x != equality.lhs, x.name),
    ):
        slope = excess.diff(symbol)
        if slope != 0 and not slope.has(symbol):
            return symbol, -excess.subs(symbol, 0) / slope
    reason = "write it as symbol = value" if excess.free_symbols else "it is false"
    raise ModelError(f"the condition {equality.lhs} = {equality.rhs} cannot be used: {reason}")
