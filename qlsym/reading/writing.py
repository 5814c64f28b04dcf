"""Models as the text that reads back as the same model."""

import dataclasses
import re
from collections.abc import Mapping
from typing import Any

import sympy as sp

from qlsym.display.formulas import text_of_formula


def text_of(value: Any) -> str:
    """The text of a model, law, list or number, which ``read_model`` or ``read_value`` reads back.

    >>> from qlsym.reading import read_model
    >>> text_of(read_model("M/D/1/12", {"d": 1}))
    'Queue(Poisson(lambda), Deterministic(1), capacity=12)'
    """
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{text_of(key)}: {text_of(entry)}" for key, entry in value.items()) + "}"
    if isinstance(value, sp.MatrixBase):
        return text_of(value.tolist())
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(text_of, value))}]"
    if dataclasses.is_dataclass(value):
        return _readable(value)
    return text_of_formula(value)


def _readable(thing: Any) -> str:
    """Its ``repr``, but for ``B(x)`` and Euler's number ``E``, which in text are a product and a symbol."""
    text, unknowns = repr(thing), set[str](getattr(thing, "unknowns", ()))
    for law in unknowns - {str(symbol) for symbol in getattr(thing, "free_symbols", ())}:
        text = re.sub(rf"\b{law}\(", f"General({law}).lst(", text)
    return text if "E" in unknowns else re.sub(r"\bE\b", "exp(1)", text)
