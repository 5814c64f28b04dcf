"""``verify_file``: check every claim, or every reference value, in a file."""

from __future__ import annotations

import html
import json
import os
import re
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import sympy as sp

from qlsym.errors import QlsymError
from qlsym.export.reference import ReferenceValue, document, load_reference
from qlsym.progress import track
from qlsym.reading import read_model, read_quantity
from qlsym.verification.claims import read_claims
from qlsym.verification.decoding import read_text
from qlsym.verification.entries import judge_entry
from qlsym.verification.problem import Statement, pose
from qlsym.verification.verdict import Verdict
from qlsym.verification.verifying import verify

FORMAT_VERSION = 1

_MOST_FAULTS = 10
_COMPLEX = re.compile(r"\s*(?:(-?[\d.]+(?:e[-+]?\d+)?)\s*(?=[-+]))?([-+]?\s*[\d.]+(?:e[-+]?\d+)?)\*I\s*")


@dataclass(frozen=True, repr=False)
class Report:
    """The ``verdicts`` on a file's claims, by name and in order. ``str`` gives the report as text."""

    verdicts: Mapping[str, Verdict]

    def __bool__(self) -> bool:
        return all(self.verdicts.values())

    @property
    def exit_status(self) -> int:
        """0 if every claim holds, and 1 if any is refuted or undecided."""
        return 0 if self else 1

    @property
    def summary(self) -> str:
        counts = Counter(verdict.status for verdict in self.verdicts.values())
        parts = ", ".join(f"{count} {status}" for status, count in counts.items())
        return f"{len(self.verdicts)} claim{'s' * (len(self.verdicts) != 1)}: {parts}"

    def __repr__(self) -> str:
        blocks = (
            f"{_printable(name)}\n  " + str(v).replace("\n", "\n  ") for name, v in self.verdicts.items()
        )
        return "\n\n".join([*blocks, self.summary])

    def _repr_html_(self) -> str:
        blocks = (f"<p><b>{html.escape(name)}</b></p>{v._repr_html_()}" for name, v in self.verdicts.items())
        return f"{''.join(blocks)}<p>{self.summary}</p>"

    def as_json(self) -> dict[str, Any]:
        """The report in JSON's types."""
        claims = [{"name": name} | verdict.as_json() for name, verdict in self.verdicts.items()]
        return {
            "format": "qlsym-verdicts",
            "format_version": FORMAT_VERSION,
            "holds": bool(self),
            "claims": claims,
        }


def verify_file(path: str | os.PathLike[str]) -> Report:
    """Check a TOML file of claims, or a JSON file of reference values that qlsym exported.

    Bad input raises a ``QlsymError`` that names the file and each claim at fault.

    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     file = pathlib.Path(folder, "claims.toml")
    ...     _ = file.write_text('model = "M/M/1"\\n[[claim]]\\nquantity = "load"\\nformula = "λ/μ"', "utf-8")
    ...     verify_file(file).summary
    '1 claim: 1 proved'
    """
    try:
        checks = _checks(read_text(Path(path)))
    except QlsymError as fault:
        raise type(fault)(f"{path}: {fault}") from None
    verdicts, faults = {}, []
    for name, check in track(checks.items(), "claims"):
        try:
            verdicts[name] = check()
        except QlsymError as fault:
            faults.append((name, fault))
    if faults:
        first_with: dict[str, str] = {}
        for name, error in faults:
            first_with.setdefault(str(error), name)
        lines = [f"{path}: claim {name!r}: {message}" for message, name in first_with.items()]
        raise type(faults[0][1])("\n".join(lines[:_MOST_FAULTS]))
    return Report(verdicts)


def _checks(text: str) -> dict[str, Callable[[], Verdict]]:
    if not re.match(r"\s*(\{|\[\s*[{\]])", text):
        return {c.name: partial(verify, c.text, c.truth, **c.keywords) for c in read_claims(text)}
    checks: dict[str, Callable[[], Verdict]] = {}
    for number, stored in enumerate(load_reference(text), start=1):
        name = f"{stored.quantity} of {stored.model}"
        checks[f"{name} (value {number})" if name in checks else name] = partial(_reference, stored)
    return checks


def _reference(stored: ReferenceValue) -> Verdict:
    if stored.digits is None and (fresh := _as_exported_today(stored)) is not None:
        return Verdict("proved", fresh, "the formula is the one that qlsym derives, symbol for symbol")
    if stored.digits is None or stored.value == "inf":
        return verify(stored.value, stored.quantity, model=stored.model, let=stored.definitions)
    if stored.value == "0":  # Only an exact zero is stored without its digits.
        return verify(0, stored.quantity, model=stored.model)
    problem = pose(Statement(stored.quantity, stored.model, closed_form=False))
    if not (parts := _COMPLEX.fullmatch(stored.value)):
        return judge_entry(stored.value, problem, within_a_unit=True)
    verdicts = [
        judge_entry(text, problem, within_a_unit=True, part=part)
        for text, part in zip(parts.groups(), (sp.re, sp.im), strict=True)
        if text
    ]
    return min(verdicts, key=bool)


def _as_exported_today(stored: ReferenceValue) -> sp.Basic | None:
    """The quantity, if its export is the stored text. This covers what a formula's grammar cannot read."""
    model, quantity = read_model(stored.model), read_quantity(stored.quantity)
    result = quantity.evaluate(model)
    fresh = load_reference(json.dumps(document(model, quantity, quantity.labelled(result))))
    return result if [replace(value, method=stored.method) for value in fresh] == [stored] else None


def _printable(text: str) -> str:
    return "".join(c if c.isprintable() or c in "\u200c\u200d" else " " for c in text)
