"""Reference values as JSON, for other projects' tests, and the loader that ``qlsym verify`` uses."""

import json
from dataclasses import dataclass, field
from typing import Any

from qlsym.errors import ParseError

FORMAT = "qlsym-reference-values"
FORMAT_VERSION = 1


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
