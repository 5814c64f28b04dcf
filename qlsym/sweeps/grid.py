"""The points of a sweep, made exact."""

import itertools
import math
from collections.abc import Iterable, Mapping
from typing import Any

import sympy as sp

from qlsym.arithmetic.exact import exact
from qlsym.errors import ModelError, TooLarge
from qlsym.notation.names import spelling
from qlsym.reading import read_value, text_of, vocabulary
from qlsym.reading.names import plain

MAX_POINTS = 100_000

Point = dict[str, Any]
Grid = Mapping[Any, Any] | Iterable[Mapping[Any, Any]]


def points_of(grid: Grid) -> list[Point]:
    """Every combination of a mapping's values, the last name varying fastest, or else the points listed.

    >>> points_of({"K": "1..2", "d": [0.5]})
    [{'K': 1, 'd': 1/2}, {'K': 2, 'd': 1/2}]
    """
    if isinstance(grid, Mapping):
        axes = {_name(key): _axis(values, _name(key)) for key, values in grid.items()}
        _check_count(math.prod(map(len, axes.values())))
        points = [dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values())]
    else:
        listed = _at_most(grid) if isinstance(grid, Iterable) else [grid]
        if not all(isinstance(point, Mapping) for point in listed):
            raise ModelError('grid must be a dict of lists, as in {"mu": [1, 2]}, or a list of dicts')
        points = [{_name(key): _value(value, _name(key)) for key, value in point.items()} for point in listed]
    if not points or not points[0]:
        raise ModelError("grid has no points")
    if any(point.keys() != points[0].keys() for point in points):
        raise ModelError("the points of grid must all have the same names")
    return points


def resolved(point: Point, used: set[str]) -> Point:
    """The point with each formula or law worked out from the names before it, which ``used`` gets.

    >>> resolved(points_of({"mu": 2, "lambda": "mu/4"})[0], set())
    {'mu': 2, 'lambda': 1/2}
    """
    values: Point = {}
    for name, value in point.items():
        mentioned = {spelling(str(symbol)) for symbol in getattr(value, "free_symbols", ())}
        is_dependent = not mentioned.isdisjoint(map(spelling, values))
        values[name] = read_value(text_of(value), values, used) if is_dependent else value
    return values


def _name(key: Any) -> str:
    """The name of a symbol, of an unspecified law, or as given."""
    name = getattr(key, "name", key)
    if not isinstance(name, str):
        raise ModelError(f"a key of grid must be a name or a symbol, not {key!r}")
    return name


def _axis(values: Any, name: str) -> list[Any]:
    if isinstance(values, str):
        values = read_value(values)
    return [_value(value, name) for value in (_at_most(values) if isinstance(values, Iterable) else [values])]


def _value(value: Any, name: str) -> Any:
    if isinstance(value, str):
        value = read_value(value)
    if vocabulary.is_ours(value):
        return value
    value = exact(value, name)
    return plain(value) if isinstance(value, sp.Integer) else value


def _at_most(values: Iterable[Any]) -> list[Any]:
    listed = list(itertools.islice(values, MAX_POINTS + 1))
    _check_count(len(listed))
    return listed


def _check_count(count: int) -> None:
    if count > MAX_POINTS:
        raise TooLarge(f"a sweep may have {MAX_POINTS:,} points; split the grid, or take longer steps")
