"""Unspecified laws in a formula: finding them, and choosing concrete laws to stand for them."""

from __future__ import annotations

import dataclasses
import random
import re
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef

import qlsym
from qlsym.arithmetic.disc_roots import DiscRoot
from qlsym.notation import Variable
from qlsym.notation.names import GREEK

_MOMENT = re.compile(r"(.+)_([1-9][0-9]{0,2})")


def transform_value(node: sp.Basic) -> tuple[str, int, sp.Expr] | None:
    """``(name, k, x)`` if the node is the k-th derivative at x of an undefined function of one argument."""
    if isinstance(node, sp.Subs) and len(node.variables) == 1 and (inner := transform_value(node.expr)):
        return inner[0], inner[1], inner[2].xreplace({node.variables[0]: node.point[0]})
    order = 0
    if isinstance(node, sp.Derivative) and node.derivative_count.is_Integer:
        if node.expr.args != tuple(set(node.variables)):
            return None
        node, order = node.expr, int(node.derivative_count)
    if isinstance(node, AppliedUndef) and len(node.args) == 1:
        return node.func.__name__, order, node.args[0]
    return None


def families(name: str, law: Any) -> dict[str, Callable[[int], sp.Expr]]:
    """The stems of the symbols that belong to an unspecified law, each with what ``law`` makes of it.

    ``B_k`` is a moment; for batches, ``X_k`` is a factorial moment and ``x_k`` a probability.
    """
    if not is_discrete(law):
        return {name: law.moment}
    return {name: law.factorial_moment, name.lower() if name != name.lower() else f"p_{name}": law.pmf}


def value_under(symbol: sp.Symbol, laws: Mapping[str, Any]) -> sp.Expr | None:
    """What these laws make of a symbol such as ``B_2``; None if it belongs to none of them."""
    if match := _MOMENT.fullmatch(symbol.name):
        for name, law in laws.items():
            if member := families(name, law).get(match[1]):
                return member(int(match[2]))
    return None


def is_discrete(law: Any) -> bool:
    return hasattr(law, "pgf")


def variable_of(law: Any) -> Variable:
    """A law as a formula may use it."""
    return Variable(law.pgf if is_discrete(law) else law.lst, law.moment, is_discrete(law))


def laws_of_model(model: Any) -> dict[str, Any]:
    """The unspecified laws among a model's parts, by name."""
    if isinstance(model, qlsym.EmbeddedChain):
        return laws_of_expression(sp.Tuple(*model.rows.values(), model.step))
    return {law.name: law for law in _parts(model) if isinstance(law, qlsym.General | qlsym.GeneralBatch)}


def model_of(owner: Any) -> Any:
    """The model that a distribution belongs to, if any."""
    return next((part for part in _parts(owner) if hasattr(part, "stability_condition")), None)


def _parts(value: Any) -> Iterator[Any]:
    yield value
    if dataclasses.is_dataclass(value):
        value = [getattr(value, field.name) for field in dataclasses.fields(value)]
    if isinstance(value, Mapping):
        value = list(value.values())
    for part in value if isinstance(value, list | tuple) else ():
        yield from _parts(part)


def laws_of_expression(expression: sp.Basic) -> dict[str, Any]:
    """The unspecified laws that a bare expression seems to hold.

    Each undefined function is a transform, and positive symbols such as ``B_1`` and ``B_2``, with a capital,
    are moments. A law is one of batch sizes if its name starts with X, or if it is applied to z or to a
    transform; otherwise it is one of durations.
    """
    discrete: dict[str, bool] = {}
    for symbol in expression.free_symbols:
        match = _MOMENT.fullmatch(symbol.name)
        if match and symbol.is_positive and match[1][0].isupper() and match[1] not in GREEK:
            discrete[match[1]] = False
    for call in expression.atoms(AppliedUndef):
        if len(call.args) == 1:
            name, argument = call.func.__name__, call.args[0]
            in_disc = isinstance(argument, AppliedUndef | DiscRoot) or str(argument) in ("z", "_z")
            discrete[name] = discrete.get(name, False) or in_disc
    return {
        name: (qlsym.GeneralBatch if batch or name[0] == "X" else qlsym.General)(name)
        for name, batch in sorted(discrete.items())
        if name.isidentifier()
    }


def sample_law(general: Any, turn: int, chance: random.Random, simple: bool) -> Any:
    """A concrete law to stand for an unspecified one. Successive turns give different families.

    Simple laws have one small parameter; the others have several, so that no relation holds among their
    moments.
    """

    def size() -> sp.Rational:
        return sp.Integer(chance.randint(1, 5)) if simple else sp.Rational(chance.randint(20, 110), 23)

    def share() -> sp.Rational:
        return sp.Rational(1, chance.randint(2, 4)) if simple else sp.Rational(chance.randint(5, 26), 31)

    p, q = share(), share()
    if is_discrete(general):
        if turn % 2:
            return qlsym.Geometric(1 - p / 2)
        if simple:
            return qlsym.Batch({1: 1 - p, chance.randint(2, 3): p})
        return qlsym.Batch({1: p, 2: (1 - p) * q, chance.randint(3, 7): (1 - p) * (1 - q)})
    if simple:
        return (qlsym.Exponential(size()), qlsym.Erlang(2, size()), qlsym.Deterministic(1 / size()))[turn % 3]
    if turn % 4 == 0:
        return qlsym.HyperExponential([p, (1 - p) * q, (1 - p) * (1 - q)], [size() / 2, size(), 2 * size()])
    if turn % 4 == 1:
        return qlsym.Deterministic(1 / size())
    if turn % 4 == 2:
        return qlsym.Gamma(size(), 2 * size())
    return qlsym.Mixture([p, 1 - p], [qlsym.Erlang(3, 2 * size()), qlsym.Deterministic(1 / size())])
