"""What a worker does at one point of a sweep."""

import threading
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from qlsym.errors import NoClosedForm, ParseError, QlsymError
from qlsym.export.numbers import proved_digits, rounded
from qlsym.notation.names import spelling
from qlsym.reading import Quantity, flatten, read_model, read_quantity
from qlsym.reading.names import Names
from qlsym.reading.syntax import suggestion
from qlsym.sweeps.grid import Point, resolved
from qlsym.sweeps.table import Row

# FLINT's and mpmath's working precision belongs to the process, so its threads must take turns.
_ONE_AT_A_TIME = threading.RLock()
_POINTS_TRIED = 20


@dataclass(frozen=True)
class Job:
    """A model and its quantities, in a form that can be sent to another process."""

    model: Any
    quantities: Mapping[str, str | Callable[[Any], Any]]
    digits: int | None
    certified: bool

    def build(self, point: Point, used: set[str]) -> Any:
        """The model at ``point``. ``used`` gets the names that it depends on."""
        if isinstance(self.model, str):
            return read_model(self.model, point, used)
        if callable(self.model):
            used.update(point)
            return self.model(**point)
        keys = {spelling(name): name for name in point}
        found = {name: keys[spelling(name)] for name in self.model.unknowns if spelling(name) in keys}
        used.update(found.values())
        return self.model.subs({name: point[key] for name, key in found.items()})

    def check(self, points: list[Point]) -> None:
        """Raise now whatever would spoil every row: a slip in the text, an idle name, a symbol left over."""
        faults = []
        for point in points[:: max(1, len(points) // _POINTS_TRIED)]:
            try:
                return self._check_at(point)
            except (ParseError, NoClosedForm, TypeError) as problem:
                faults.append(problem)
            except Exception:  # a fault of this point, which its row will record
                continue
        if faults:
            raise faults[0]
        return None

    def _check_at(self, point: Point) -> None:
        used: set[str] = set()
        point = resolved(point, used)
        model = self.build(point, used)
        for quantity in self.quantities.values():
            if isinstance(quantity, str):
                _read(quantity, model, point, used).check(model)
        left = sorted(model.unknowns)
        for name in point.keys() - used:
            hint = f"; {suggestion(name, left)}" if left else ""
            raise ParseError(f"{name} is in neither the model nor a quantity{hint}")
        if left and self.digits is not None:
            raise NoClosedForm(f"give a value to {', '.join(left)} too, or ask for exact results")

    def __call__(self, point: Point) -> Row:
        values: dict[str, Any] = {}
        errors: dict[str, str] = {}
        with _ONE_AT_A_TIME:
            try:
                point = resolved(point, set())
                model = self.build(point, set())
            except Exception as problem:
                return self.failed(point, problem)
            for name, quantity in self.quantities.items():
                try:
                    values |= self._columns(name, quantity, model, point)
                except Exception as problem:
                    errors[name] = _describe(problem)
        return Row(point, values, errors)

    def failed(self, point: Point, problem: BaseException) -> Row:
        return Row(point, {}, dict.fromkeys(self.quantities, _describe(problem)))

    def _columns(self, name: str, quantity: Any, model: Any, point: Point) -> dict[str, Any]:
        if callable(quantity):
            result = rounded(quantity(model), self.digits or 15)
        elif self.certified and self.digits is not None:
            result = proved_digits(_read(quantity, model, point), model, self.digits)
        else:
            result = _read(quantity, model, point).evaluate(model, self.digits)
        if not isinstance(result, list | tuple):
            return {name: result}
        if name == quantity:
            return dict(_labels(quantity, point).labelled(result))
        return {f"{name}[{index}]": value for index, value in enumerate(flatten(result))}


def _read(text: str, model: Any, point: Point, used: set[str] | None = None) -> Quantity:
    return read_quantity(text, point, used).with_variables(model, Names(point, used))


def _labels(text: str, point: Point) -> Quantity:
    """The quantity with the grid's names left in it where they can be, so that rows share their columns."""
    try:
        return read_quantity(text)
    except QlsymError:
        return read_quantity(text, point)


def _describe(problem: BaseException) -> str:
    return f"{type(problem).__name__}: {problem}"
