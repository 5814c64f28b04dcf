"""Quantities that have digits but no closed form, as terms of a formula."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Iterable, Mapping
from typing import Any, ClassVar

import sympy as sp
from flint import acb, arb, fmpq
from mpmath import libmp

from qlsym.arithmetic.exact import exact
from qlsym.errors import ModelError, NoClosedForm, TooLarge
from qlsym.reading import Quantity
from qlsym.reading.quantities import Step
from qlsym.reading.values import Arguments
from qlsym.verification.unspecified import laws_of_model

Compute = Callable[[Mapping[sp.Symbol, sp.Expr], Mapping[str, Any], int], Any]
"""From exact values of the symbols, concrete laws by name, and a number of digits, to a value."""

_DOUBLE_DIGITS = 12
"""The digits of a Python float that are trusted, when a function returns one."""


class Computed(sp.Function):
    """A number that ``compute`` finds once its arguments, which stand for ``symbols``, have values."""

    compute: ClassVar[Compute]
    symbols: ClassVar[tuple[sp.Symbol, ...]]
    is_number = False

    def _eval_evalf(self, prec: int) -> None:
        return None

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        raise NoClosedForm(f"{self.func.__name__} has no closed form, so it cannot be differentiated")

    def _sympystr(self, printer: Any) -> str:
        return self.func.__name__

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        name = "".join(c if c.isalnum() or c in "().,=/+-* " else " " for c in self.func.__name__)
        return rf"\text{{{name}}}" + (f"^{{{exp}}}" if exp else "")


def computed(label: str, symbols: Iterable[sp.Symbol], compute: Compute) -> sp.Expr:
    ordered = tuple(sorted(set(symbols), key=str))
    return type(label, (Computed,), {"compute": staticmethod(compute), "symbols": ordered})(*ordered)


def concrete_model(model: Any, values: Mapping[sp.Symbol, sp.Expr], laws: Mapping[str, Any]) -> Any:
    """The model with numbers for its symbols and concrete laws for its unspecified ones."""
    changes: dict[Any, Any] = {law: laws[name] for name, law in laws_of_model(model).items()}
    changes |= {symbol: values[symbol] for symbol in model.free_symbols if symbol in values}
    return model.subs(changes) if changes else model


def of_quantity(owner: Any, quantity: Quantity, closed_form: bool = True) -> Any:
    """A quantity of a model: its closed form if it has one, and otherwise a ``Computed`` term.

    A path that stops at a distribution gives that distribution.
    """
    *path, last = quantity.steps
    parameters = inspect.signature(last.method(Quantity(tuple(path)).evaluate(owner))).parameters
    if closed_form or "digits" not in parameters:
        try:
            result = quantity.evaluate(owner)
            if not (isinstance(result, sp.Expr) and result.has(sp.Float)):
                return result
        except (NoClosedForm, TooLarge):
            if "digits" not in parameters:
                raise
    unnamed = list(parameters.items())[len(last.arguments.positional) :]
    implied = {
        n: sp.Symbol(n, positive=True) for n, p in unnamed if n in ("z", "s", "t") and p.default is p.empty
    }
    steps = [
        *path,
        Step(last.name, Arguments(last.arguments.positional, implied | dict(last.arguments.keywords))),
    ]
    arguments = [value for step in steps for value in step.values() if isinstance(value, sp.Expr)]

    def compute(values: Mapping[sp.Symbol, sp.Expr], laws: Mapping[str, Any], digits: int) -> Any:
        fixed = (
            step.with_values([v.xreplace(values) if isinstance(v, sp.Expr) else v for v in step.values()])
            for step in steps
        )
        return Quantity(tuple(fixed)).evaluate(concrete_model(owner, values, laws), digits)

    return computed(str(quantity), owner.free_symbols.union(*(v.free_symbols for v in arguments)), compute)


def of_function(function: Callable[..., Any], model: Any) -> sp.Expr:
    """A user's function as a ``Computed`` term. Its parameters' names are the symbols.

    With a model, the first parameter receives the concrete model. One called ``digits`` receives the digits.
    """
    parameters = inspect.signature(function).parameters
    names = [name for name, p in parameters.items() if name != "digits" and p.default is p.empty]
    if model is not None and not names:
        raise ModelError("truth must take the model as its first parameter, since model= is given")
    known = {symbol.name: symbol for symbol in model.free_symbols} if model is not None else {}
    symbols = [known.get(name, sp.Symbol(name, positive=True)) for name in names[model is not None :]]

    def compute(values: Mapping[sp.Symbol, sp.Expr], laws: Mapping[str, Any], digits: int) -> Any:
        first = [] if model is None else [concrete_model(model, values, laws)]
        keywords = {symbol.name: values[symbol] for symbol in symbols}
        return function(*first, **keywords, **({"digits": digits} if "digits" in parameters else {}))

    return computed("truth", [*symbols, *known.values()], compute)


def is_approximate(value: Any) -> bool:
    """Whether a value is a number that is known to some digits only."""
    if isinstance(value, sp.Expr):
        return value.is_number and value.has(sp.Float)
    return isinstance(value, arb | acb) or hasattr(value, "_mpf_") or hasattr(value, "_mpc_")


def enclosure(value: Any, digits: int) -> acb | sp.Expr:
    """A ball round a computed value that is right to a unit in its last digit; an exact value as it is."""
    if isinstance(value, arb | acb):
        return acb(value)
    if isinstance(value, float | complex):
        middle, digits = acb(value), min(digits, _DOUBLE_DIGITS)
    elif not is_approximate(value):
        return value if value is sp.oo else exact(value, "truth")
    else:
        if not isinstance(value, sp.Expr):
            bits = max(53, *(part._mpf_[3] for part in (value.real, value.imag)))
            value = sp.Float._new(value.real._mpf_, bits) + sp.I * sp.Float._new(value.imag._mpf_, bits)
        digits = min([digits, *(libmp.prec_to_dps(x._prec) for x in value.atoms(sp.Float))])
        parts = (sp.Rational(x if x.is_Number else x.evalf(digits + 5)) for x in value.as_real_imag())
        middle = acb(*(arb(fmpq(part.p, part.q)) for part in parts))
    radius = arb(0, (abs(middle) * arb(10) ** (1 - digits)).upper())
    return middle + (radius if middle.imag.is_zero() else acb(radius, radius))
