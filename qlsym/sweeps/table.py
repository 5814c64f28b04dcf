"""The result of a sweep, and its ways out: text, CSV, JSON, LaTeX, NumPy and a figure."""

import json
import math
import os
from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Context
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import sympy as sp

from qlsym import __version__
from qlsym.display import tables
from qlsym.display.plots import plot_curve
from qlsym.errors import ModelError
from qlsym.export.files import write_text
from qlsym.export.numbers import number_text, to_numpy
from qlsym.reading import text_of
from qlsym.reading.syntax import suggestion

if TYPE_CHECKING:
    from matplotlib.axes import Axes

FORMAT = "qlsym-table"
FORMAT_VERSION = 1
SUFFIXES = {".csv": "csv", ".json": "json", ".tex": "latex", ".txt": "text"}


@dataclass(frozen=True)
class Row:
    """One point: its parameters, its values by column, and the error of each quantity that failed."""

    parameters: dict[str, Any]
    values: dict[str, Any]
    errors: dict[str, str]

    @property
    def error(self) -> str | None:
        """What went wrong here, or None."""
        return "; ".join(dict.fromkeys(self.errors.values())) or None

    def __getitem__(self, column: str) -> Any:
        return (self.parameters | self.values)[column]


@dataclass(frozen=True, repr=False)
class Table:
    """The rows of ``sweep``, in the grid's order. ``complete`` is False if it was interrupted."""

    model: str
    parameters: tuple[str, ...]
    quantities: tuple[str, ...]
    digits: int | None
    rows: tuple[Row, ...]
    complete: bool = True

    def __len__(self) -> int:
        return len(self.rows)

    def __iter__(self) -> Iterator[Row]:
        return iter(self.rows)

    def __getitem__(self, index: int) -> Row:
        return self.rows[index]

    @property
    def columns(self) -> list[str]:
        """The columns of values. A quantity that is a list has one for each entry."""
        widest_first = sorted(self.rows, key=lambda row: -len(row.values))
        found = list(dict.fromkeys(name for row in widest_first for name in row.values))
        return found + [name for name in self.quantities if all(name in row.errors for row in self.rows)]

    def column(self, name: str) -> list[Any]:
        """A parameter or a value in every row, with None where it failed."""
        if name not in (known := [*self.parameters, *self.columns]):
            raise ModelError(f"there is no column {name!r}; {suggestion(str(name), known)}")
        return [(row.parameters | row.values).get(name) for row in self.rows]

    def to_numpy(self) -> np.ndarray:
        """The parameters, then the values, as the columns of an array of doubles. A failure is NaN."""
        columns = [self.column(name) for name in (*self.parameters, *self.columns)]
        return to_numpy([[math.nan if value is None else value for value in column] for column in columns]).T

    def to_text(self) -> str:
        """Aligned columns."""
        return tables.as_text(self._cells())

    def to_csv(self) -> str:
        """CSV with a last column ``error``. No cell can run as a spreadsheet's formula."""
        return tables.as_csv(self._cells(always_error=True))

    def to_latex(self) -> str:
        """A ``tabular``. Text is escaped."""
        return tables.as_latex(self._cells())

    def to_json(self) -> str:
        """A versioned document. Numbers are strings, so that no digit is lost, and parameters are exact."""
        rows = [
            {
                "parameters": {name: text_of(value) for name, value in row.parameters.items()},
                "values": {name: _cell(value) for name, value in row.values.items()},
                "errors": row.errors,
            }
            for row in self.rows
        ]
        head = {"format": FORMAT, "format_version": FORMAT_VERSION, "version": __version__}
        body = {"model": self.model, "digits": self.digits, "complete": self.complete, "rows": rows}
        return json.dumps(head | body, indent=2) + "\n"

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the table in the format of the file's suffix: .csv, .json, .tex or .txt."""
        write_text(path, getattr(self, f"to_{format_of(path)}")())

    def plot(self, ax: "Axes | None" = None, *, x: str | None = None, **options: Any) -> "Axes":
        """Draw each column against ``x``, by default the parameter with the most values.

        There is a curve for each setting of the other parameters. ``options`` are ``log`` and Matplotlib's.
        """
        if not self.rows:
            raise ModelError("the table has no rows to plot")
        spread = {name: len(set(self.column(name))) for name in self.parameters}
        x = x or max(spread, key=spread.__getitem__)
        others = [name for name in self.parameters if name != x and spread[name] > 1]
        columns, abscissae = self.columns, self.column(x)
        for column in columns:
            curves: dict[str, list[tuple[Any, Any]]] = {}
            for row, abscissa in zip(self.rows, abscissae, strict=True):
                label = [column] * (len(columns) > 1) + [f"{n} = {_setting(row[n])}" for n in others]
                curves.setdefault(", ".join(label), []).append((abscissa, row.values.get(column)))
            for name, curve in curves.items():
                words = {"xlabel": x, "ylabel": column if len(columns) == 1 else "value", "label": name}
                style: dict[str, Any] = {
                    key: text.replace("$", r"\$") for key, text in words.items() if text
                } | options
                ax = plot_curve([a for a, _ in curve], [v for _, v in curve], ax, **style)
        assert ax is not None
        return ax

    def _cells(self, always_error: bool = False) -> list[list[str]]:
        columns = self.columns
        cells = [[*self.parameters, *columns, "error"]]
        for row in self.rows:
            values = [_cell(row.values[name]) if name in row.values else "" for name in columns]
            cells.append([*(_setting(row[name]) for name in self.parameters), *values, row.error or ""])
        return cells if always_error or any(row.errors for row in self.rows) else [row[:-1] for row in cells]

    def __repr__(self) -> str:
        return self.to_text().rstrip("\n")

    def _repr_html_(self) -> str:
        return tables.as_html(self._cells())


def format_of(path: str | os.PathLike[str]) -> str:
    """The format that a file's suffix stands for."""
    suffix = Path(path).suffix.lower()
    if suffix not in SUFFIXES:
        raise ModelError(f"the name of {path} must end in one of {', '.join(SUFFIXES)}")
    return SUFFIXES[suffix]


def _cell(value: Any) -> str:
    return number_text(value.doit() if isinstance(value, sp.Expr) else value)


def _setting(value: Any) -> str:
    """A parameter as a decimal, because a spreadsheet reads 1/2 as a date. One third gets 17 digits."""
    if isinstance(value, sp.Rational):
        ends = 10 ** value.q.bit_length() % value.q == 0
        return str(
            Context(prec=value.p.bit_length() + value.q.bit_length() if ends else 17).divide(value.p, value.q)
        ).lower()
    return text_of(value)
