"""Immutable objects that are made of exact parameters: how they print, and how values go into them."""

from __future__ import annotations

import dataclasses
import difflib
from collections.abc import Callable, Iterator, Mapping
from functools import cached_property
from typing import Any, ClassVar, Generic, Self, TypeVar

import sympy as sp

from qlsym.arithmetic.evaluation import unknowns_of
from qlsym.arithmetic.exact import exact
from qlsym.errors import ModelError

V = TypeVar("V")


class Table(Mapping[int, V], Generic[V]):
    """A read-only, hashable mapping with its whole-number keys in order."""

    def __init__(self, entries: Mapping[int, V]) -> None:
        self._entries = dict(sorted(entries.items(), key=lambda entry: entry[0]))

    def __getitem__(self, key: int) -> V:
        return self._entries[key]

    def __iter__(self) -> Iterator[int]:
        return iter(self._entries)

    def __len__(self) -> int:
        return len(self._entries)

    def __hash__(self) -> int:
        return hash(tuple(self._entries.items()))

    def __repr__(self) -> str:
        return _text(self)


def _text(value: Any) -> str:
    if isinstance(value, sp.MatrixBase):
        return _text(value.tolist())
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{key}: {_text(entry)}" for key, entry in value.items()) + "}"
    if isinstance(value, tuple | list):
        return "[" + ", ".join(map(_text, value)) + "]"
    return str(value) if isinstance(value, sp.Basic) else repr(value)


def _leaves(value: Any) -> Iterator[Any]:
    """The expressions and the nested objects in one field."""
    if isinstance(value, Mapping | tuple):
        for entry in value.values() if isinstance(value, Mapping) else value:
            yield from _leaves(entry)
    elif isinstance(value, sp.Basic | Parameterised):
        yield value


def _rebuilt(value: Any, change: Callable[[Any], Any]) -> Any:
    if isinstance(value, Mapping):
        return Table({key: _rebuilt(entry, change) for key, entry in value.items()})
    if isinstance(value, tuple):
        return tuple(_rebuilt(entry, change) for entry in value)
    return change(value) if isinstance(value, sp.Basic | Parameterised) else value


class Parameterised:
    """Base of the frozen dataclasses for laws, arrivals, models and their distributions."""

    __dataclass_fields__: ClassVar[dict[str, Any]]

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        # Laws are keys in the solvers' inner loops, and a dataclass would hash all its fields each time.
        cls.__hash__ = Parameterised.__hash__  # type: ignore[method-assign]

    def __hash__(self) -> int:
        return self._hash

    @cached_property
    def _hash(self) -> int:
        return hash((type(self).__name__, *self._fields().values()))

    def _store(self, **fields: Any) -> None:
        """Replace fields by their checked, exact forms while the object is being made."""
        for name, value in fields.items():
            object.__setattr__(self, name, value)

    def _fields(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}

    def _parts(self) -> list[Any]:
        return list(_leaves(tuple(self._fields().values())))

    def __getstate__(self) -> dict[str, Any]:
        return self._fields()  # without what is cached

    def __repr__(self) -> str:
        shown = []
        for field in dataclasses.fields(self):
            text = _text(getattr(self, field.name))
            if field.default is dataclasses.MISSING:
                shown.append(text)
            elif text != _text(field.default):
                shown.append(f"{field.name}={text}")
        return f"{type(self).__name__}({', '.join(shown)})"

    def _repr_latex_(self) -> str:
        from qlsym.display.markup import latex_of

        return rf"$\displaystyle {latex_of(self)}$"

    @cached_property
    def free_symbols(self) -> frozenset[sp.Symbol]:
        return frozenset().union(*(part.free_symbols for part in self._parts()))

    @cached_property
    def unknowns(self) -> frozenset[str]:
        """The names of the symbols and unspecified laws that need values before there are digits."""
        names = (p.unknowns if isinstance(p, Parameterised) else unknowns_of(p) for p in self._parts())
        return frozenset().union(*names)

    def subs(self, values: Any, value: Any = None) -> Self:
        """A copy with values for symbols, and laws for unspecified laws, checked like a new object.

        A key is a symbol, an unspecified law, or the name of either. All go in at once.

        >>> from qlsym import Exponential, General, Poisson, Queue
        >>> Queue(Poisson("lambda"), General("B")).subs({"lambda": 0.8, "B": Exponential(1)})
        Queue(Poisson(4/5), Exponential(1))
        """
        try:
            pairs = dict(values if value is None else [(values, value)])
        except (TypeError, ValueError):
            raise ModelError(f"subs takes a mapping from symbols to values, not {values!r}") from None
        by_name = {}
        for key, new in pairs.items():
            name = key if isinstance(key, str) else getattr(key, "name", None)
            if name is None:
                raise ModelError(f"subs cannot replace {key!r}: it is no symbol and no unspecified law")
            if isinstance(key, str) and key not in self.unknowns:
                close = difflib.get_close_matches(key, self.unknowns, 1)
                known = ", ".join(sorted(self.unknowns)) or "none"
                hint = f"did you mean {close[0]}?" if close else f"its parameters are: {known}"
                raise ModelError(f"there is no parameter named {key!r}; {hint}")
            by_name[name] = new if isinstance(new, Parameterised) else exact(new, name)
        return self._substituted(by_name)

    def _substituted(self, values: Mapping[str, Any]) -> Any:
        def change(part: Any) -> Any:
            return part._substituted(values) if isinstance(part, Parameterised) else substitute(part, values)

        if not self.unknowns & values.keys():
            return self
        return type(self)(*(_rebuilt(field, change) for field in self._fields().values()))


def substitute(expression: sp.Basic, values: Mapping[str, Any]) -> sp.Basic:
    """An expression with values for the symbols of these names."""
    changes = {x: values[str(x)] for x in expression.free_symbols if str(x) in values}
    for symbol, new in changes.items():
        if isinstance(new, Parameterised):
            raise ModelError(f"{symbol} is a number, and cannot be replaced by {new!r}")
    return expression.subs(changes, simultaneous=True)
