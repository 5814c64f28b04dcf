"""From phrases to values: numbers, lists, ranges, dicts, laws and models."""

import functools
import inspect
import operator
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import sympy as sp

from qlsym.errors import ModelError, ParseError, QlsymError
from qlsym.notation.names import GREEK
from qlsym.notation.operations import FUNCTIONS
from qlsym.reading import ranges, vocabulary
from qlsym.reading.names import Names, plain
from qlsym.reading.syntax import (
    Group,
    Item,
    Phrase,
    error_at,
    is_token,
    nearest,
    parse,
    span,
    split,
    suggestion,
)

_CONSTANTS = {"None": None, "True": True, "False": False}


class Reader:
    """Reads one text, in which ``names`` have the values given."""

    def __init__(self, text: str, names: Names) -> None:
        self.text = text
        self.phrase = parse(text)
        self.names = names

    def fail(self, phrase: Phrase, message: str) -> ParseError:
        return error_at(self.text, span(phrase)[0], message)

    def source(self, phrase: Phrase) -> str:
        return self.text[slice(*span(phrase))]

    def value(self, phrase: Phrase) -> Any:
        if len(split(phrase, "..")) > 1:
            return self._interval(phrase)
        first = phrase[0]
        if len(phrase) == 1:
            if isinstance(first, Group):
                return self._collection(first)
            if first.type == "STRING":
                return self._quoted(first[1:-1])
            if first.value in _CONSTANTS:
                return _CONSTANTS[first.value]
        if len(phrase) == 2 and first in ("range", "linspace") and _is_arguments(phrase[1]):
            return self._call(
                ranges.python_range if first == "range" else ranges.linspace, str(first), phrase[1], phrase
            )
        return self._arithmetic(phrase)

    def word(self, phrase: Phrase) -> str:
        return self.source(phrase)[1:-1] if is_token(phrase[0], "STRING") else self.source(phrase)

    def _quoted(self, text: str) -> Any:
        inner = Reader(text, self.names)
        return inner.value(inner.phrase)

    def _collection(self, group: Group) -> Any:
        link = ":" if group.bracket == "{" else ""
        for item in group.items:
            if item.link != link:
                wanted = "an entry such as 1: Exponential(2)" if link else f"a value without {item.link!r}"
                raise self.fail(item.key or item.value, f"expected {wanted}")
        if not link:
            entries = [self.value(item.value) for item in group.items]
            return entries[0] if group.bracket == "(" and len(entries) == 1 else entries
        table = {}
        for item in group.items:
            key = self.value(item.key)
            if not isinstance(key, int | sp.Expr):
                raise self.fail(item.key, "a key must be a number")
            if key in table:
                raise self.fail(item.key, f"the key {key} is given twice")
            table[key] = self.value(item.value)
        return table

    def _interval(self, phrase: Phrase) -> list[Any]:
        """``first..last`` or ``first..last by step``, with both ends."""
        first, *others = split(phrase, "..")
        parts = [first, *split(others[0], "by")]
        if len(others) > 1 or len(parts) > 3 or not all(parts):
            raise self.fail(phrase, "a range is written 0..10 or 0.1..0.9 by 0.2")
        return ranges.interval(*(self.value(part) for part in parts))

    def _arithmetic(self, phrase: Phrase) -> Any:
        """A formula, a law or a sum of laws. A formula may hold a call such as ``Erlang(2, mu).lst(s)``."""
        terms = split(phrase, "+")
        if all(term and self._chain_length(term) == len(term) for term in terms):
            parts = [self._chain(term) for term in terms]
            if len(parts) > 1 and any(isinstance(part, list | dict) for part in parts):
                raise self.fail(phrase, "lists cannot be added")
            try:
                return plain(functools.reduce(operator.add, parts))
            except TypeError:
                raise self.fail(phrase, "only durations can be added, and only to each other") from None
        inserted: dict[str, Any] = {}
        formula = self._formula(phrase, inserted)
        return plain(self.names.formula(formula, inserted))

    def _formula(self, phrase: Phrase, inserted: dict[str, Any]) -> str:
        """The text of a phrase, with a fresh name for each call in it. ``inserted`` gets their values."""
        text, place, index = "", span(phrase)[0], 0
        while index < len(phrase):
            count = self._chain_length(phrase[index:])
            part = phrase[index : index + max(count, 1)]
            text += self.text[place : span(part)[0]]
            place, index = span(part)[1], index + len(part)
            if count > 1:
                value = self._chain(part)
                if not isinstance(value, int | sp.Expr):
                    raise self.fail(part, "this is not a number: a law can only be added to another law")
                inserted[name := f"call{len(inserted)}"] = value
                text += f"({name})"
            elif isinstance(part[0], Group) and len(part[0].items) == 1 and not part[0].items[0].link:
                source = self.source(part)
                text += source[0] + self._formula(part[0].items[0].value, inserted) + source[-1]
            else:
                text += self.source(part)
        return text

    def _chain_length(self, phrase: Phrase) -> int:
        """How many leading pieces make up ``Law(...).method(...)``, or a name that stands for a law."""
        count = _prefix_length(phrase)
        head = phrase[count]
        if not is_token(head, "NAME"):
            return 0
        name, called = str(head), len(phrase) > count + 1 and _is_arguments(phrase[count + 1])
        if called and name in vocabulary.constructors():
            count += 2
        elif not isinstance(self.names.get(name), int | sp.Expr | None):
            count += 1
        else:
            self._refuse_misspelling(phrase[count:], called)
            return 0
        while len(phrase) > count + 1 and phrase[count] == "." and is_token(phrase[count + 1], "NAME"):
            count += 3 if len(phrase) > count + 2 and _is_arguments(phrase[count + 2]) else 2
        return count

    def _refuse_misspelling(self, phrase: Phrase, called: bool) -> None:
        """``Exponental(2)`` is a slip, not a product, though ``mu(1 - p)`` is one."""
        name, known = str(phrase[0]), vocabulary.constructors()
        if not called:
            if name in known and name != "Gamma":
                raise self.fail(phrase, f"{name} needs its arguments, in round brackets")
        elif (
            len(name) > 2
            and name not in {*GREEK, *FUNCTIONS}
            and (name[0].isupper() or nearest(name, known, 0.8))
        ):
            raise self.fail(phrase, f"unknown name {name!r}; {suggestion(name, known)}")

    def _chain(self, phrase: Phrase) -> Any:
        head, *methods = split(phrase[_prefix_length(phrase) :], ".")
        name = str(head[0])
        result = self.names.get(name) if len(head) == 1 else self._construct(name, head)
        for method in methods:
            name, known = str(method[0]), vocabulary.quantities(result)
            if name not in known:
                raise self.fail(method, f"unknown method {name!r}; {suggestion(name, known)}")
            result = self._call(known[name], name, method[1] if len(method) > 1 else None, method)
        return result

    def _construct(self, name: str, head: Phrase) -> Any:
        made = self._call(vocabulary.constructors()[name], name, head[1], head)
        given = self.names.get(made.name) if name in ("General", "GeneralBatch") else None
        return made if given is None else given

    def _call(self, function: Callable[..., Any], name: str, group: Any, phrase: Phrase) -> Any:
        arguments = self.arguments(group.items if group else (), list(inspect.signature(function).parameters))
        try:
            arguments.check(function, name)
        except ParseError as problem:
            raise self.fail(phrase, str(problem)) from None
        return arguments.apply(function, name)

    def arguments(self, items: Sequence[Item], order: Sequence[str]) -> "Arguments":
        """The arguments of a call whose parameters, as far as they are known, are called ``order``."""
        positional: list[Any] = []
        keywords: dict[str, Any] = {}
        for item in items:
            if item.link == ":":
                raise self.fail(item.key, "a keyword is written name=value, and a table {1: value}")
            if item.link:
                key: str | None = self.source(item.key)
            elif keywords:
                raise self.fail(item.value, "an argument without a name follows one with a name")
            else:
                key = order[len(positional)] if len(positional) < len(order) else None
            value = self._argument(key, item.value)
            if not item.link:
                positional.append(value)
            elif key in keywords:
                raise self.fail(item.key, f"{key} is given twice")
            else:
                keywords[str(key)] = value
        return Arguments(tuple(positional), keywords)

    def _argument(self, name: str | None, phrase: Phrase) -> Any:
        try:
            return self.word(phrase) if vocabulary.takes_word(name) else self.value(phrase)
        except ParseError as problem:
            raise type(problem)(f"{name}: {problem}" if name else str(problem)) from None


@dataclass(frozen=True)
class Arguments:
    """The values in the brackets of a call."""

    positional: tuple[Any, ...]
    keywords: Mapping[str, Any]

    def check(self, function: Callable[..., Any], name: str) -> None:
        """Raise ``ParseError`` unless ``function`` takes these arguments."""
        signature = inspect.signature(function)
        try:
            signature.bind(*self.positional, **self.keywords)
        except TypeError as problem:
            for key in self.keywords:
                if key not in signature.parameters:
                    hint = suggestion(key, signature.parameters)
                    raise ParseError(f"{name} has no parameter {key!r}; {hint}") from None
            wanted = ", ".join(p for p in signature.parameters if p not in ("digits", "certified"))
            raise ParseError(f"{name}({wanted}): {problem}") from None

    def apply(self, function: Callable[..., Any], name: str) -> Any:
        try:
            return function(*self.positional, **self.keywords)
        except QlsymError:
            raise
        except (TypeError, ValueError) as problem:
            raise ModelError(f"{name} cannot take these arguments: {problem}") from problem


def _prefix_length(phrase: Phrase) -> int:
    """How many leading pieces are ``ql.`` or ``gallery.``, which are optional."""
    count = 0
    while (
        len(phrase) > count + 2 and phrase[count] in ("ql", "qlsym", "gallery") and phrase[count + 1] == "."
    ):
        count += 2
    return count


def _is_arguments(piece: object) -> bool:
    return isinstance(piece, Group) and piece.bracket == "("
