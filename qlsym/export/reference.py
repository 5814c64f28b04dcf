"""Reference values as JSON, for other projects' tests, and the loader that ``qlsym verify`` uses."""

import json
from dataclasses import dataclass, field
from typing import Any

import sympy as sp
from mpmath import libmp

from qlsym import __version__
from qlsym.arithmetic.named import Named
from qlsym.display.formulas import outline, to_latex
from qlsym.errors import AccuracyError, ParseError
from qlsym.export.numbers import number_text, proved_digits
from qlsym.reading import Quantity, read_model, read_quantity, text_of

FORMAT = "qlsym-reference-values"
FORMAT_VERSION = 1

EXACT = "exact"
PROVED = "ball arithmetic, with a proved error bound"
ESTIMATED = "numerical, with an estimated error bound"


@dataclass(frozen=True)
class ReferenceValue:
    """One stored value. ``model`` and ``quantity`` are text for ``read_model`` and ``read_quantity``.

    With ``digits``, ``value`` is a decimal (or ``a + b*I``, or ``inf``) that claims to be right to
    one unit in its last digit. Without, it is an exact formula, in which each name of
    ``definitions`` stands for the formula beside it; a definition uses only earlier ones.
    """

    model: str
    quantity: str
    value: str
    digits: int | None
    method: str
    definitions: dict[str, str] = field(default_factory=dict)


def reference_values(
    model: Any, quantity: str | Quantity, *, digits: int = 30, certified: bool = False
) -> dict[str, Any]:
    """A quantity of a model to ``digits`` digits, as a document for ``json.dump``.

    It holds the model and the quantity as text, the digits, the method, qlsym's version and the
    values, as strings. The digits are proved wherever they can be, and ``"method"`` says whether they
    were; with ``certified`` it is an ``AccuracyError`` if they cannot be. ``qlsym verify`` checks a
    file that holds one such document, or a list of them.

    >>> reference_values("Queue(Poisson(0.8), Deterministic(1))", "length.mean", digits=5)["values"]
    [{'quantity': 'length.mean', 'value': '2.4000'}]
    """
    model = read_model(model) if isinstance(model, str) else model
    path = quantity if isinstance(quantity, Quantity) else read_quantity(quantity)
    path.check(model)
    try:
        result, method = proved_digits(path, model, digits), PROVED
    except AccuracyError:
        if certified:
            raise
        result, method = path.evaluate(model, digits), ESTIMATED
    return document(model, path, path.labelled(result), digits, method)


def document(
    model: Any,
    quantity: Quantity,
    results: list[tuple[str, Any]],
    digits: int | None = None,
    method: str = EXACT,
) -> dict[str, Any]:
    """The stored form of labelled results. Floats that stand in for exact results set ``digits``."""
    floats = [x for _, value in results if isinstance(value, sp.Basic) for x in value.atoms(sp.Float)]
    if digits is None and floats:
        digits, method = min(libmp.prec_to_dps(x._prec) for x in floats), ESTIMATED
    return {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "version": __version__,
        "model": text_of(model),
        "quantity": str(quantity),
        "digits": digits,
        "method": method,
        "values": [
            {"quantity": label} | ({"value": number_text(value)} if digits else _formula(value))
            for label, value in results
        ],
    }


def _formula(value: Any) -> dict[str, Any]:
    flat = outline([value])
    entry: dict[str, Any] = {"value": number_text(flat.results[0]), "latex": to_latex(value)}
    for symbol, meaning, original in flat.steps:
        entry.setdefault("definitions" if isinstance(original, Named) else "implicit", {})[str(symbol)] = (
            number_text(meaning)
        )
    return entry


def load_reference(text: str) -> list[ReferenceValue]:
    """The values in a JSON text: one document of ``reference_values``, or a list of them.

    Raises ``ParseError``, naming the field at fault.
    """
    try:
        content = json.loads(text.lstrip("\ufeff"))
    except (ValueError, RecursionError) as problem:
        raise ParseError(f"this is not valid JSON: {problem}") from None
    documents = content if isinstance(content, list) else [content]
    values = [value for document in documents for value in _values_of(document)]
    if not values:
        raise ParseError("the file holds no reference values")
    return values


def _values_of(document: Any) -> list[ReferenceValue]:
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise ParseError(
            f'a file of reference values has "format": "{FORMAT}"; see qlsym derive --format json'
        )
    if (version := _field(document, "format_version", int)) != FORMAT_VERSION:
        raise ParseError(f"the file has format_version {version}, and this qlsym reads {FORMAT_VERSION}")
    model, method = _field(document, "model", str), _field(document, "method", str)
    digits = None if document.get("digits") is None else _field(document, "digits", int)
    if digits is not None and digits < 1:
        raise ParseError(f'"digits" must be positive, not {digits}')
    values = []
    for entry in _field(document, "values", list):
        quantity, value = _field(entry, "quantity", str), _field(entry, "value", str)
        named = _field(entry, "definitions", dict) if "definitions" in entry else {}
        definitions = {name: _field(named, name, str) for name in named}
        values.append(ReferenceValue(model, quantity, value, digits, method, definitions))
    return values


def _field(record: Any, name: str, kind: type) -> Any:
    if not isinstance(record, dict) or name not in record:
        raise ParseError(f'a record of reference values has no "{name}"')
    if type(record[name]) is not kind:
        wanted = {str: "text in quotes", int: "a whole number", list: "a list", dict: "an object"}[kind]
        raise ParseError(f'"{name}" must be {wanted}, not {str(record[name])[:40]}')
    return record[name]
