"""Laws, arrivals, models and distributions as mathematics, for notebooks."""

import dataclasses
import itertools
from collections.abc import Mapping
from typing import Any

import sympy as sp

from qlsym.display.formulas import latex_of_formula
from qlsym.display.tables import escape_latex


def latex_of(thing: Any) -> str:
    r"""One of qlsym's dataclasses as LaTeX for math mode. Nothing is solved for it.

    A law reads as its constructor, a model as a table of its parts, and a model's distribution as the
    call that made it, above the model.

    >>> from qlsym import Erlang
    >>> print(latex_of(Erlang(2, "mu/3")))
    \operatorname{Erlang}\left(2, \frac{\mu}{3}\right)
    """
    if isinstance(thing, Mapping):
        entries = (rf"{key}\colon {latex_of(value)}" for key, value in thing.items())
        return rf"\left\{{{_joined(entries)}\right\}}"
    if isinstance(thing, list | tuple):
        return rf"\left[{_joined(map(latex_of, thing))}\right]"
    if not dataclasses.is_dataclass(thing):
        return latex_of_formula(sp.Integer(thing) if isinstance(thing, int) else thing)
    fields = _given(thing)
    if (model := _model_behind(thing)) is not None:
        call = repr(thing).removeprefix(f"{model!r}.")
        return rf"\begin{{array}}{{l}}{_words(call)} \text{{ of}} \\ {latex_of(model)}\end{{array}}"
    if "arrivals" in fields:
        return _table(type(thing).__name__, fields)
    if type(thing).__name__ == "Sum":
        return " + ".join(map(latex_of, fields["laws"]))
    if isinstance(fields.get("name"), str):
        fields["name"] = sp.Symbol(fields["name"])
    optional = {field.name for field in dataclasses.fields(thing) if field.default is not dataclasses.MISSING}
    arguments = ((_words(name) + "=") * (name in optional) + latex_of(x) for name, x in fields.items())
    return (
        rf"\operatorname{{{escape_latex(repr(thing).partition('(')[0])}}}\left({', '.join(arguments)}\right)"
    )


def _given(thing: Any) -> dict[str, Any]:
    """The fields that differ from their defaults. A batch of one size is that size."""
    given = {}
    for field in dataclasses.fields(thing):
        value = getattr(thing, field.name)
        if type(value).__name__ == "Batch" and len(value.probs) == 1:
            (value,) = value.probs
        if value != field.default:
            given[field.name] = value
    return given


def _model_behind(thing: Any) -> Any:
    """The model of which ``thing`` is a quantity, perhaps at several removes, or None."""
    for field in dataclasses.fields(thing):
        part = getattr(thing, field.name)
        if dataclasses.is_dataclass(part) and repr(thing).startswith(f"{part!r}."):
            return _model_behind(part) or part
    return None


def _table(title: str, fields: dict[str, Any]) -> str:
    rows = [rf"\textbf{{{title}}} &"]
    for name, value in fields.items():
        shown = _by_level(value) if name == "service" and isinstance(value, Mapping) else latex_of(value)
        rows.append(f"{_words(name)} & {shown}")
    return r"\begin{array}{ll}" + r" \\[2pt] ".join(rows) + r"\end{array}"


def _by_level(laws: Mapping[int, Any]) -> str:
    """A table of laws "from n upward", as cases."""
    levels = sorted(laws)
    if len(levels) == 1:
        return latex_of(laws[levels[0]])
    ranges = [
        f"n = {low}" if following == low + 1 else rf"{low} \le n \le {following - 1}"
        for low, following in itertools.pairwise(levels)
    ]
    cases = zip(levels, [*ranges, rf"n \ge {levels[-1]}"], strict=True)
    return (
        r"\begin{cases}" + r" \\ ".join(f"{latex_of(laws[n])} & {when}" for n, when in cases) + r"\end{cases}"
    )


def _joined(parts: Any) -> str:
    return r",\ ".join(parts)


def _words(text: str) -> str:
    r"""Names as text. MathJax and LaTeX disagree on escapes inside ``\text``, so an underscore is a space."""
    return rf"\text{{{escape_latex(text.replace('_', ' '))}}}"
