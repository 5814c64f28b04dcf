"""The findings of an audit, as a table and as JSON."""

from __future__ import annotations

import json
import textwrap
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass
from typing import Any

from qlsym.derivations import errata
from qlsym.display.tables import as_html, as_text

_STATUSES = ("proved", "agrees", "refuted", "undecided", "illegible", "definition", "out of scope")


@dataclass(frozen=True)
class Finding:
    """One labelled equation. ``status`` judges it as transcribed, and ``corrected_status`` as corrected.

    ``corrected`` has an entry for each statement of ``given``, empty where that needs no change.
    """

    paper: str
    equation: str
    status: str
    corrected_status: str | None
    evidence: str
    corrected_evidence: str | None
    counterexample: dict[str, Any] | None
    given: tuple[str, ...]
    corrected: tuple[str, ...]
    about: str = ""
    conditions: str = ""
    reading: str = ""
    note: str = ""
    definition: str = ""
    illegible: str = ""
    out_of_scope: str = ""

    @property
    def holds(self) -> bool:
        """Whether all that can be checked holds, as given or as corrected."""
        return (self.corrected_status or self.status) not in ("refuted", "undecided")


@dataclass(frozen=True, repr=False)
class Audit:
    """The findings, in the papers' order. ``sources`` has each paper's citation and reading conventions.

    Iterate over it, or look a finding up as ``audit["4.6"]`` or ``audit["choi2001", "4.6"]``.
    It is true when every finding holds.
    """

    findings: tuple[Finding, ...]
    sources: Mapping[str, tuple[str, str]]

    @property
    def holds(self) -> bool:
        """Whether every equation holds as given or as corrected."""
        return all(finding.holds for finding in self.findings)

    def __bool__(self) -> bool:
        return self.holds

    def __iter__(self) -> Iterator[Finding]:
        return iter(self.findings)

    def __len__(self) -> int:
        return len(self.findings)

    def __getitem__(self, key: str | tuple[str, str]) -> Finding:
        found = [f for f in self.findings if key in (f.equation, (f.paper, f.equation))]
        if len(found) != 1:
            raise KeyError(f"{key!r} names {len(found)} equations: give (paper, label)")
        return found[0]

    def summary(self) -> str:
        """How many equations have each status, and whether all is well."""
        counts = Counter(finding.status for finding in self.findings)
        tally = ", ".join(f"{counts[status]} {status}" for status in _STATUSES if counts[status])
        failing = [f"{f.paper} {f.equation}" for f in self.findings if not f.holds]
        verdict = (
            f"Not established, as given or as corrected: {', '.join(failing)}."
            if failing
            else "All that can be checked holds, as given or as corrected."
        )
        return f"As transcribed: {tally}. {verdict}"

    def _cells(self, width: int) -> list[list[str]]:
        rows = [["paper", "equation", "as transcribed", "corrected", "remark"]]
        for f in self.findings:
            if not f.holds:
                remark = f.corrected_evidence or f.evidence
            else:
                remark = (f.note if f.corrected else f.about) or f.evidence
                remark = textwrap.shorten(remark, width, placeholder=" ...")
            rows.append([f.paper, f.equation, f.status, f.corrected_status or "", remark])
        return rows

    def __repr__(self) -> str:
        return f"{as_text(self._cells(64))}\n{textwrap.fill(self.summary(), 110)}"

    def _repr_html_(self) -> str:
        return as_html(self._cells(1000)) + as_html([[self.summary()]])

    def to_json(self) -> str:
        """A list with an object for each finding, which has its fields and ``holds``."""
        return json.dumps([asdict(f) | {"holds": f.holds} for f in self.findings], indent=2)

    def to_markdown(self) -> str:
        """The errata, with the formulas typeset."""
        return errata.write(self, errata.Markdown())

    def to_latex(self) -> str:
        """The errata as a LaTeX document."""
        return errata.write(self, errata.Latex())
