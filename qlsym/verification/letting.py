"""``let``: a paper's notation, defined by parameters, by laws, or by quantities of the model."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from typing import Any

import sympy as sp

from qlsym.arithmetic.exact import exact
from qlsym.errors import ModelError, ParseError, QlsymError
from qlsym.notation import Function, Scope, Variable, read_formula
from qlsym.notation.definitions import Head, read_head
from qlsym.notation.faults import UnknownName
from qlsym.notation.scope import Meaning
from qlsym.reading import read_quantity, read_value, vocabulary
from qlsym.verification.computed import of_quantity
from qlsym.verification.points import by_name
from qlsym.verification.unspecified import is_discrete, variable_of

_STEP = re.compile(r"(?<![\\\w.])[A-Za-z]\w*")
_TRANSFORM = re.compile(r"\s*(\w+(?:\([^()]*\))?(?:\.\w+)?)\.(?:pgf|lst)\((\w+)\)\s*")
_NEXT_STEP = re.compile(r"\.[A-Za-z]\w*")


class Letting:
    """Adds definitions to a scope. ``laws`` are the unspecified laws, by name."""

    def __init__(self, scope: Scope, model: Any, laws: Mapping[str, Any]) -> None:
        self.scope, self.model, self.laws = scope, model, laws

    def define_all(self, definitions: Mapping[Any, Any]) -> None:
        """Define each name, in whatever order lets it be read."""
        waiting = {str(key): value for key, value in definitions.items()}
        while waiting:
            faults: dict[str, UnknownName] = {}
            for key, value in waiting.items():
                try:
                    self._define(key, value)
                except UnknownName as fault:
                    faults[key] = fault
                except QlsymError as fault:
                    raise type(fault)(f"in the definition of {key}: {fault}") from None
            if len(faults) == len(waiting):
                raise _unresolved(faults)
            waiting = {key: waiting[key] for key in faults}

    def _define(self, key: str, value: Any) -> None:
        head = read_head(key, lambda letter: self._is_index(letter, value))
        transform = _TRANSFORM.fullmatch(value) if isinstance(value, str) else None
        if (
            transform
            and head.arguments == (transform[2],)
            and not re.search(rf"\b{transform[2]}\b", transform[1])
        ):
            # As a random variable it has derivatives at z = 1, where its formula reads 0/0.
            head, value = replace(head, arguments=()), transform[1]
        if head.indices or head.arguments:
            self._try(head, value)
        head.define(self.scope, lambda bound: self.meaning(value, bound))

    def _is_index(self, letter: str, value: Any) -> bool:
        """A subscript is an index if it is nothing else, and the definition uses it alone."""
        if self.scope.find(letter) is not None:
            return False
        if isinstance(value, str):
            return bool(re.search(rf"(?<![A-Za-z\\_]){letter}(?![A-Za-z])", value)) or (
                letter in "ijkmn" and bool(re.search(rf"_\{{?[ijkmn]?{letter}[ijkmn]?(?![A-Za-z])", value))
            )
        if isinstance(value, sp.Basic) and not isinstance(value, sp.Lambda):
            return letter in map(str, value.free_symbols)
        return callable(value) and letter in "ijkmn"

    def _try(self, head: Head, value: Any) -> None:
        """Read a function's definition once now, so that its faults are reported as its own."""
        if isinstance(value, str) and not head.indices:
            self.meaning(value, {name: sp.Symbol(name, positive=True) for name in head.arguments})

    def meaning(self, value: Any, bound: Mapping[str, sp.Expr]) -> Meaning:
        """What a definition's right side means, given its indices and arguments."""
        if isinstance(value, str):
            return self._text(value, bound)
        if isinstance(value, Function | Variable):
            return value
        if hasattr(value, "lst") or hasattr(value, "pgf"):
            return variable_of(value)
        if callable(value) and (isinstance(value, sp.Lambda) or not isinstance(value, sp.Expr)):
            return self.meaning(value(*bound.values()), {}) if bound else Function(value, None)
        return by_name(exact(value, "a definition"), self._values(bound))

    def _values(self, bound: Mapping[str, sp.Expr]) -> dict[str, sp.Expr]:
        known = {
            name: meaning for name, meaning in self.scope.meanings.items() if isinstance(meaning, sp.Expr)
        }
        return known | dict(bound)

    def _text(self, text: str, bound: Mapping[str, sp.Expr]) -> Meaning:
        """A formula, in which paths such as ``length.pmf(0)`` or ``B.moment(2)`` may stand."""
        if (
            isinstance(alias := self.scope.find(text.strip()), Function | Variable)
            and text.strip() not in bound
        ):
            return alias
        scope, formula, at = self.scope.copy(), "", 0
        while step := _STEP.search(text, at):
            first, end = _call_end(text, step.end()), _path_end(text, step.end())
            owner, path = self._owner(step[0], text[step.start() : first], text[first:end], bound)
            if owner is None:
                formula, at = formula + text[at : step.end()], step.end()
                continue
            meaning = self.quantity(owner, path, bound)
            if text[step.start() : end] == text.strip():
                return meaning
            name = "path" + "".join(chr(ord("a") + int(digit)) for digit in str(step.start()))
            scope.define(name, meaning)
            formula, at = f"{formula}{text[at : step.start()]} {name} ", end
        return read_formula(formula + text[at:], scope, bound).expression

    def _owner(self, word: str, call: str, rest: str, bound: Mapping[str, sp.Expr]) -> tuple[Any, str]:
        """The model or law at which a path starts, and the path from there. No owner if it is no path."""
        if word in self.laws and rest:
            return self.laws[word], rest[1:]
        if word in bound or (self.scope.find(word) is not None and not rest):
            return None, ""
        if word in vocabulary.constructors() and call != word and (word != "Gamma" or "," in call):
            return read_value(call, self._values(bound)), rest[1:]
        if word in vocabulary.quantities(self.model):
            return self.model, call + rest
        if word in ("service", "batch", "first", "second") and self.model is not None:
            return self._law_of_model(word, call[len(word) + 1 : -1].strip(), bound), rest[1:]
        if rest and self.model is None:
            raise ModelError(f"{call + rest} needs a model: give one")
        return (self.model, call + rest) if rest else (None, "")

    def _law_of_model(self, word: str, level: str, bound: Mapping[str, sp.Expr]) -> Any:
        """``service``, ``service(n)``, ``batch``, ``first`` or ``second``."""
        law = getattr(self.model, word, None) or getattr(getattr(self.model, "arrivals", None), word, None)
        if law is None:
            raise ModelError(f"this model has no {word}")
        table = dict(law) if isinstance(law, Mapping | tuple) else {1: law}
        if len(table) > 1 and not level:
            raise ModelError(f"this model has several laws: write {word}(n) for the one with n present")
        present = read_formula(level or "1", self.scope, bound).expression
        if not present.is_Integer or present < 1:
            raise ModelError(f"{word}({level}) needs a whole number from 1")
        return table[max(key for key in table if key <= present)]

    def quantity(self, owner: Any, path: str, bound: Mapping[str, sp.Expr]) -> Meaning:
        """The value at the end of a path, or the random variable if it stops at a distribution."""
        values = self._values(bound)
        result = of_quantity(owner, read_quantity(path, values)) if path else owner
        if isinstance(result, sp.Expr):
            return by_name(result, {name: x for name, x in values.items() if x.is_Symbol and name == x.name})
        if not hasattr(result, "moment"):
            raise ModelError(f"{path or owner} is neither one value nor a distribution")

        @cache
        def at(method: str, argument: sp.Expr) -> sp.Expr:
            return self.quantity(
                owner, f"{path}.{method}(argument)".lstrip("."), {**bound, "argument": argument}
            )

        transform = "pgf" if is_discrete(result) else "lst"
        return Variable(
            lambda x: at(transform, x), lambda k: at("moment", sp.Integer(k)), is_discrete(result)
        )


def _unresolved(faults: Mapping[str, UnknownName]) -> ParseError:
    """The fault at the root of several: a name that is defined nowhere, or else a circle."""
    scope = Scope(sp.Symbol(read_head(key, lambda letter: False).name) for key in faults)
    for key, fault in faults.items():
        if scope.find(str(fault).split()[2].rstrip(":")) is None:
            return UnknownName(f"in the definition of {key}: {fault}")
    return ParseError(f"the definitions of {', '.join(faults)} go round in a circle")


def _call_end(text: str, at: int) -> int:
    """Where the brackets that open at ``at`` end; ``at`` itself if none open there."""
    depth = 0
    for end in range(at, len(text) if text[at : at + 1] == "(" else at):
        depth += (text[end] == "(") - (text[end] == ")")
        if depth == 0:
            return end + 1
    return at


def _path_end(text: str, at: int) -> int:
    at = _call_end(text, at)
    while step := _NEXT_STEP.match(text, at):
        at = _call_end(text, step.end())
    return at
