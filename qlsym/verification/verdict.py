"""The outcome of checking a claim, for programs, terminals and notebooks."""

from __future__ import annotations

import html
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice
from typing import Any, Literal

import sympy as sp

from qlsym.display.formulas import latex_of_formula

Status = Literal["proved", "agrees", "refuted", "undecided"]

_LONGEST = 400
_POINTS_SHOWN = 4
_COLOURS = {"proved": "#1a7f37", "agrees": "#1a7f37", "refuted": "#cf222e", "undecided": "#9a6700"}


@dataclass(frozen=True)
class Counterexample:
    """Exact ``parameters`` at which the ``claim`` and the ``truth`` differ beyond doubt.

    ``laws`` gives the concrete law that stood for each unspecified one, and ``parameters`` holds its moments
    too. The values are exact where they are fractions, and otherwise have enough digits to differ.
    """

    parameters: Mapping[sp.Symbol, sp.Expr]
    claim: sp.Expr
    truth: sp.Expr
    difference: sp.Expr
    laws: Mapping[str, Any] = field(default_factory=dict)

    @property
    def place(self) -> str:
        """The parameters and laws, as text."""
        return ", ".join(f"{name} = {value}" for name, value in {**self.parameters, **self.laws}.items())

    def __str__(self) -> str:
        ours, theirs = (sp.N(x, 12) if len(str(x)) > 30 else x for x in (self.claim, self.truth))
        values = f"the claim gives {ours} and the truth is {theirs}"
        close = (
            self.truth.is_finite
            and self.difference.is_finite
            and abs(self.difference) * 10**6 < abs(self.truth)
        )
        gap = f" (a difference of {sp.N(self.difference, 3)})" if close else ""
        return (f"at {self.place} " if self.place else "") + values + gap


@dataclass(frozen=True)
class Suggestion:
    """A confirmed repair: the claim's ``text`` after a ``change`` that undoes one kind of ``slip``."""

    expression: sp.Expr
    text: str
    slip: str
    change: str
    status: Status

    def __str__(self) -> str:
        return f"{self.text}   ({self.slip}: {self.change}; {self.status})"


@dataclass(frozen=True, repr=False)
class Verdict:
    """What became of a claim. It is true, as a Boolean, if the claim is proved or agrees.

    ``status`` is ``"proved"`` (the difference is identically zero), ``"agrees"`` (to ``digits`` digits at
    ``points``), ``"refuted"`` (see ``counterexample`` and ``repairs``) or ``"undecided"``. ``reason`` says so
    in words. ``claim`` is the claim in the truth's symbols, ``echo`` is how its text was read, and ``notes``
    name any special case or doubtful reading.

    >>> import qlsym as ql
    >>> verdict = ql.verify("rho/(1 + rho)", "rho/(1 - rho)")
    >>> verdict.status, verdict.repairs[0]
    ('refuted', rho/(1 - rho))
    """

    status: Status
    claim: sp.Expr
    reason: str
    digits: int | None = None
    points: tuple[Mapping[Any, Any], ...] = ()
    counterexample: Counterexample | None = None
    notes: tuple[str, ...] = ()
    echo: str = ""
    search: Callable[[], list[Suggestion]] = field(default=list, compare=False)

    def __bool__(self) -> bool:
        return self.status in ("proved", "agrees")

    @cached_property
    def suggestions(self) -> list[Suggestion]:
        """The confirmed repairs, best first, each with its edit. They are searched for on first use."""
        return self.search()

    @property
    def repairs(self) -> list[sp.Expr]:
        """Small edits of a refuted claim that make it hold, best first."""
        return [suggestion.expression for suggestion in self.suggestions]

    def __getstate__(self) -> dict[str, Any]:
        return {"suggestions": self.suggestions} | {k: v for k, v in vars(self).items() if k != "search"}

    def _details(self) -> list[tuple[str, str]]:
        lines = [
            ("read as", _shortened(self.echo or str(self.claim))),
            *(("note", note) for note in self.notes),
        ]
        places = (", ".join(f"{name} = {value}" for name, value in point.items()) for point in self.points)
        lines += [("at", place) for place in islice(places, _POINTS_SHOWN) if place]
        lines += [("at", f"{len(self.points) - _POINTS_SHOWN} more points")] * (
            len(self.points) > _POINTS_SHOWN
        )
        return lines + [("repair", str(suggestion)) for suggestion in self.suggestions]

    def __repr__(self) -> str:
        details = (f"  {label + ':':8} {text}" for label, text in self._details())
        return "\n".join([f"{self.status}: {self.reason}", *details])

    def _repr_html_(self) -> str:
        def plain(text: str, tag: str = "span") -> str:
            return f'<{tag} class="tex2jax_ignore mathjax_ignore">{html.escape(text)}</{tag}>'

        def typeset(expression: sp.Expr) -> str:
            return rf"\(\displaystyle {html.escape(latex_of_formula(expression))}\)"

        rows = [(label, plain(text)) for label, text in self._details() if label in ("note", "at")]
        rows.insert(0, ("read as", typeset(self.claim)))
        for fix in self.suggestions:
            how = plain(f"{fix.slip}: {fix.change}; {fix.status}")
            rows.append(("repair", f"{typeset(fix.expression)}<br>{plain(fix.text, 'code')}<br>{how}"))
        status = f'<b style="color:{_COLOURS[self.status]}">{self.status}</b>'
        cells = (
            f'<tr><td>{label}</td><td style="text-align:left">{content}</td></tr>'
            for label, content in [(status, plain(self.reason)), *rows]
        )
        return f"<table>{''.join(cells)}</table>"

    def as_json(self) -> dict[str, Any]:
        """The verdict in JSON's types. Numbers and formulas are text, so that they stay exact."""

        def texts(values: Mapping[Any, Any]) -> dict[str, str]:
            return {str(name): str(value) for name, value in values.items()}

        example = self.counterexample
        return {
            "status": self.status,
            "reason": self.reason,
            "read_as": self.echo or str(self.claim),
            "claim": str(self.claim),
            "notes": list(self.notes),
            "digits": self.digits,
            "points": [texts(point) for point in self.points],
            "counterexample": example
            and {"parameters": texts(example.parameters), "laws": texts(example.laws)}
            | texts({"claim": example.claim, "truth": example.truth, "difference": example.difference}),
            "repairs": [texts(vars(suggestion)) for suggestion in self.suggestions],
        }


def _shortened(text: str) -> str:
    return text if len(text) <= _LONGEST else f"{text[:_LONGEST]} ... ({len(text)} characters)"
