"""A paper as a data file: its notation, the cases to try, and a record for each equation."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from qlsym.derivations.language.binders import Code
from qlsym.derivations.language.statements import Notation, Statement, name_of
from qlsym.derivations.truth import QUANTITIES
from qlsym.errors import ParseError, QlsymError, TooLarge
from qlsym.notation.faults import MAX_DEPTH
from qlsym.reading import read_model
from qlsym.verification.brute_force.rules import horizon
from qlsym.verification.decoding import read_text, read_toml

FORMAT = 1
REMARKS = ("about", "conditions", "reading", "note", "definition", "illegible", "out_of_scope")
"""The fields of a record that are prose."""

_PAPER = {
    "format": int,
    "name": str,
    "citation": str,
    "reading": str,
    "on": list,
    "let": dict,
    "notation": dict,
    "case": list,
    "equation": list,
}
_CASE = {"name": str, "groups": list, "model": str, "let": dict}
_EQUATION = {"label": str, "given": list, "corrected": list, "on": list, **dict.fromkeys(REMARKS, str)}


@dataclass(frozen=True, eq=False)
class Case:
    """A model and values for the paper's letters. A model with symbols serves for proofs."""

    name: str
    groups: tuple[str, ...]
    text: str
    model: Any
    written: Mapping[str, Any]
    letters: Mapping[str, Code | list[Code]]

    @property
    def is_general(self) -> bool:
        return bool(self.model.unknowns)


@dataclass(frozen=True)
class Equation:
    """``corrected`` has a statement for each of ``given``, the same one where nothing changes."""

    label: str
    given: tuple[Statement, ...]
    corrected: tuple[Statement, ...]
    cases: tuple[Case, ...]
    remarks: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Paper:
    name: str
    citation: str
    reading: str
    equations: tuple[Equation, ...]


@contextmanager
def _in(place: str) -> Iterator[None]:
    """Say where an error arose."""
    try:
        yield
    except RecursionError:
        raise TooLarge(f"{place}: a formula nests deeper than the limit of {MAX_DEPTH}") from None
    except QlsymError as error:
        raise type(error)(f"{place}: {error}") from None


def _fields(table: Any, kinds: Mapping[str, type], *required: str) -> dict[str, Any]:
    """A table with known keys of the right kinds. One text may stand for a list of one."""
    if not isinstance(table, dict):
        raise ParseError("this must be a table, under a heading in double brackets")
    checked = {}
    for key, value in table.items():
        if key not in kinds:
            close = get_close_matches(key, kinds, n=1)
            hint = f"did you mean {close[0]}?" if close else f"the keys are {', '.join(kinds)}"
            raise ParseError(f"unknown key {key!r}: {hint}")
        checked[key] = [value] if kinds[key] is list and isinstance(value, str) else value
        if key == "label" and type(value) is int:
            checked[key] = str(value)
        kind = {int: "a whole number", str: "text in quotes", list: "a list", dict: "a table"}[kinds[key]]
        if not isinstance(checked[key], kinds[key]):
            raise ParseError(f"{key} must be {kind}")
        if kinds[key] is list and key not in ("case", "equation"):
            checked[key] = [_text(item, f"each entry of {key}") for item in checked[key]]
    for key in required:
        if not checked.get(key):
            raise ParseError(f"{key} is missing")
    return checked


def _text(value: Any, what: str) -> str:
    if type(value) is not int and not isinstance(value, str):
        raise ParseError(f"{what} must be text in quotes")
    return str(value)


def _unique(names: list[str], what: str) -> None:
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise ParseError(f"two {what} {repeated[0]!r}")


def read_paper(path: Path) -> Paper:
    """The paper in a TOML file, with every formula compiled. Nothing in the file is executed."""
    with _in(path.name):
        top = _fields(read_toml(read_text(path)), _PAPER, "format", "equation")
        if top["format"] != FORMAT:
            raise ParseError(f"this qlsym reads format {FORMAT}, and the file has format {top['format']}")
        cases = [_case(table, at, top.get("let", {})) for at, table in enumerate(top.get("case", []), 1)]
        _unique([case.name for case in cases], "cases have the name")
        letters = {(name, isinstance(code, list)) for case in cases for name, code in case.letters.items()}
        notation = _notation(top.get("notation", {}), sorted(letters))
        equations = [
            _equation(table, at, notation, cases, top.get("on"))
            for at, table in enumerate(top["equation"], 1)
        ]
        _unique([equation.label for equation in equations], "equations have the label")
        name = top.get("name", path.stem)
        return Paper(name, top.get("citation", name), _prose(top.get("reading", "")), tuple(equations))


def _prose(text: str) -> str:
    return " ".join(text.split())


def _case(table: Any, number: int, shared: Mapping[str, Any]) -> Case:
    with _in(f"case {number}"):
        fields = _fields(table, _CASE, "model")
        model = read_model(fields["model"])
        horizon(model)
        numbers, written = Notation({}), {**shared, **fields.get("let", {})}
        letters: dict[str, Code | list[Code]] = {}
        for letter, value in written.items():
            with _in(f"let {letter}"):
                items = value if isinstance(value, list) else [value]
                codes = [numbers.expression(_text(item, "a value")) for item in items]
                if name_of(letter) in letters:
                    raise ParseError("this letter already has a value, under another spelling")
                letters[name_of(letter)] = codes if isinstance(value, list) else codes[0]
        name, groups = fields.get("name", f"case {number}"), tuple(fields.get("groups", ()))
        return Case(name, groups, _prose(fields["model"]), model, written, letters)


def _notation(table: Mapping[str, Any], letters: list[tuple[str, bool]]) -> Notation:
    notation, definers = Notation(QUANTITIES, letters), {}
    for symbol in table:
        with _in(f"notation {symbol}"):
            definers[symbol] = notation.declare(symbol)
    for symbol, define in definers.items():
        with _in(f"notation {symbol}"):
            define(_text(table[symbol], "its meaning"))
    return notation


def _equation(
    table: Any, number: int, notation: Notation, cases: list[Case], usual: list[str] | None
) -> Equation:
    with _in(f"equation {table.get('label', number) if isinstance(table, dict) else number}"):
        fields = _fields(table, _EQUATION, "label")
        remarks = {key: _prose(fields[key]) for key in REMARKS if fields.get(key)}
        given = tuple(notation.statement(text) for text in fields.get("given", ()))
        changes = fields.get("corrected", [])
        if not given and not {"definition", "illegible", "out_of_scope"} & set(remarks):
            raise ParseError("a record needs given, or else definition, illegible or out_of_scope")
        if changes and "illegible" not in remarks and len(changes) != len(given):
            raise ParseError("corrected needs an entry for each of given: '' where nothing changes")
        corrected = [
            notation.statement(text) if text or at >= len(given) else given[at]
            for at, text in enumerate(changes)
        ]
        corrected += given[len(corrected) :] if corrected else ()
        chosen = _chosen(cases, fields.get("on", usual))
        if (given or corrected) and not chosen:
            raise ParseError("there is no [[case]] to try it on")
        return Equation(str(fields["label"]), given, tuple(corrected), chosen, remarks)


def _chosen(cases: list[Case], names: list[str] | None) -> tuple[Case, ...]:
    known = {name for case in cases for name in (case.name, *case.groups)}
    if unknown := [name for name in names or () if name not in known]:
        raise ParseError(
            f"on: no case or group is named {unknown[0]!r}; there are {', '.join(sorted(known))}"
        )
    return tuple(case for case in cases if names is None or {case.name, *case.groups} & set(names))
