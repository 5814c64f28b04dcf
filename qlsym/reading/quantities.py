"""Quantities from text: a path of methods such as ``length(at=departure).pmf(0..5)``."""

import inspect
import itertools
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import sympy as sp

from qlsym.errors import ModelError, ParseError, TooLarge
from qlsym.reading import vocabulary
from qlsym.reading.names import Names
from qlsym.reading.ranges import MAX_RANGE
from qlsym.reading.syntax import Group, is_token, split, suggestion
from qlsym.reading.values import Arguments, Reader
from qlsym.reading.writing import text_of

_VARIABLES = ("z", "s", "t")
_WORD_FIRST = {"length": ["at"], "wait": ["customer"], "sojourn": ["customer"]}


@dataclass(frozen=True)
class Step:
    """One method of a path, with its arguments."""

    name: str
    arguments: Arguments

    def __str__(self) -> str:
        parts = [text_of(value) for value in self.arguments.positional]
        parts += [f"{key}={text_of(value)}" for key, value in self.arguments.keywords.items()]
        return f"{self.name}({', '.join(parts)})" if parts else self.name

    def values(self) -> list[Any]:
        return [*self.arguments.positional, *self.arguments.keywords.values()]

    def with_values(self, values: Any) -> "Step":
        count = len(self.arguments.positional)
        keywords = dict(zip(self.arguments.keywords, values[count:], strict=True))
        return replace(self, arguments=Arguments(tuple(values[:count]), keywords))

    def method(self, owner: Any) -> Callable[..., Any]:
        known = vocabulary.quantities(owner)
        if self.name in known:
            return known[self.name]
        if not known:
            raise ParseError(f"{self.name!r} follows something that is already a value")
        if self.name in ("mean", "var", "pmf", "pgf", "moment") and "length" in known:
            raise ParseError(f"{self.name} of what? Write length.{self.name}, for instance")
        raise ParseError(f"unknown quantity {self.name!r}; {suggestion(self.name, known)}")

    def apply(self, owner: Any, accuracy: Mapping[str, Any]) -> Any:
        if isinstance(owner, list):
            return [self.apply(one, accuracy) for one in owner]
        method, arguments = self.bind(owner, accuracy)
        return arguments.apply(method, self.name)

    def bind(self, owner: Any, accuracy: Mapping[str, Any]) -> tuple[Callable[..., Any], Arguments]:
        method = self.method(owner)
        parameters = inspect.signature(method).parameters
        keywords = dict(self.arguments.keywords)
        for name, parameter in list(parameters.items())[len(self.arguments.positional) :]:
            if name in _VARIABLES and parameter.default is parameter.empty:
                keywords.setdefault(name, sp.Symbol(name, positive=True))
        keywords |= {key: value for key, value in accuracy.items() if key in parameters}
        arguments = Arguments(self.arguments.positional, keywords)
        arguments.check(method, self.name)
        return method, arguments


@dataclass(frozen=True)
class Quantity:
    """A path of methods that leads from a model to a value or a distribution. ``str`` gives its text."""

    steps: tuple[Step, ...]

    def __str__(self) -> str:
        return ".".join(map(str, self.steps))

    def evaluate(self, model: Any, digits: int | None = None, certified: bool = False) -> Any:
        """Follow the path on ``model``. A ``z``, ``s`` or ``t`` left out is a positive symbol."""
        accuracy = {"digits": digits, "certified": certified}
        accuracy = {key: value for key, value in accuracy.items() if value is not None and value is not False}
        result = model
        for index, step in enumerate(self.steps, start=1):
            result = step.apply(result, accuracy if index == len(self.steps) else {})
        return result

    def check(self, model: Any) -> None:
        """Raise ``ParseError`` unless this path leads from ``model`` to a value, without computing it."""
        if self.is_distribution(model):
            raise ParseError(f"{self} is a distribution; ask for a value, such as {self}.mean")

    def is_distribution(self, model: Any) -> bool:
        return vocabulary.gives_distribution(self._bound(model, len(self.steps) - 1)[0])

    def _bound(self, model: Any, index: int) -> tuple[Callable[..., Any], Arguments]:
        return self.steps[index].bind(flatten(Quantity(self.steps[:index]).evaluate(model))[0], {})

    def with_variables(self, model: Any, names: Names) -> "Quantity":
        """This path with the values that ``names`` has for a ``z``, ``s`` or ``t`` that was left out."""
        last, (_, complete) = self.steps[-1], self._bound(model, len(self.steps) - 1)
        left_out = [name for name in complete.keywords if name not in last.arguments.keywords]
        given = {name: value for name in left_out if (value := names.get(name)) is not None}
        return self._with_keywords({**last.arguments.keywords, **given})

    def without_accuracy(self) -> "tuple[Quantity, dict[str, Any]]":
        """This path without the ``digits`` and ``certified`` of its last method, and their values."""
        keywords = dict(self.steps[-1].arguments.keywords)
        accuracy: dict[str, Any] = {
            name: keywords.pop(name) for name in ("digits", "certified") if name in keywords
        }
        return self._with_keywords(keywords), accuracy

    def _with_keywords(self, keywords: dict[str, Any]) -> "Quantity":
        *before, last = self.steps
        return Quantity((*before, Step(last.name, Arguments(last.arguments.positional, keywords))))

    def list_name(self, model: Any) -> str:
        """The name of the first parameter that is given a list, or "" if none is."""
        for index in range(len(self.steps)):
            method, arguments = self._bound(model, index)
            given = inspect.signature(method).bind(*arguments.positional, **arguments.keywords).arguments
            for name, value in given.items():
                if isinstance(value, list):
                    return name
        return ""

    def then(self, name: str) -> "Quantity":
        """This path with one more method, which takes no arguments."""
        return Quantity((*self.steps, Step(name, Arguments((), {}))))

    def lists(self) -> list[list[Any]]:
        """The arguments that are lists, in order."""
        return [value for step in self.steps for value in step.values() if isinstance(value, list)]

    def singles(self) -> "list[Quantity]":
        """One path for each value that this one gives, in the order of ``flatten``.

        >>> [str(one) for one in read_quantity("length.pmf(0..2)").singles()]
        ['length.pmf(0)', 'length.pmf(1)', 'length.pmf(2)']
        """
        if sp.prod(len(values) for values in self.lists()) > MAX_RANGE:
            raise TooLarge(f"a quantity may have {MAX_RANGE:,} values; ask for shorter lists")
        choices = [
            [
                step.with_values(values)
                for values in itertools.product(*(v if isinstance(v, list) else [v] for v in step.values()))
            ]
            for step in self.steps
        ]
        return [Quantity(steps) for steps in itertools.product(*choices)]

    def labelled(self, result: Any) -> list[tuple[str, Any]]:
        """Each value of a result of ``evaluate``, after the text of the path that gives it alone."""
        values, labels = flatten(result), [str(one) for one in self.singles()]
        if len(labels) == 1 and isinstance(result, list | tuple) and not self.lists():
            labels = [f"{self}[{index}]" for index in range(len(values))]
        if len(labels) != len(values):
            raise ModelError(f"{self} gives {len(values)} values for {len(labels)} arguments; use one list")
        return list(zip(labels, values, strict=True))


def flatten(result: Any) -> list[Any]:
    """The values of a result that may be a list, or a list of lists."""
    return (
        [value for part in result for value in flatten(part)]
        if isinstance(result, list | tuple)
        else [result]
    )


def read_quantity(
    text: str, values: Mapping[Any, Any] | None = None, used: set[str] | None = None
) -> Quantity:
    """The quantity that ``text`` names. Empty brackets, quotes and a leading ``q.`` are optional.

    ``values`` and ``used`` are those of ``read_model``. Names are checked against a model by
    ``Quantity.evaluate``.

    >>> from qlsym.reading import read_model
    >>> model = read_model("Queue(Poisson(0.8), Deterministic(1))")
    >>> read_quantity("length(at=departure).mean").evaluate(model)
    12/5
    """
    reader = Reader(text, Names(values, used, imaginary=True))
    parts = split(reader.phrase, ".")
    if len(parts) > 1 and parts[0] == ("q",):
        del parts[0]
    steps = []
    for part in parts:
        group = part[1] if len(part) == 2 else None
        called = isinstance(group, Group) and group.bracket == "("
        if not (part and is_token(part[0], "NAME") and (len(part) == 1 or called)):
            raise reader.fail(
                part or reader.phrase[-1:], "a quantity is written like length.mean or wait.cdf(1.5)"
            )
        name = str(part[0])
        items = group.items if isinstance(group, Group) else ()
        steps.append(Step(name, reader.arguments(items, _WORD_FIRST.get(name, []))))
    return Quantity(tuple(steps))
