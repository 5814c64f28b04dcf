"""An audit as an errata report, in Markdown or LaTeX. Whatever came from a file stays text in both."""

from __future__ import annotations

import re
from collections.abc import Iterator
from itertools import zip_longest
from typing import TYPE_CHECKING

from qlsym.derivations.language.statements import parts_of
from qlsym.display.tables import Cells, as_latex, escape_latex
from qlsym.notation.names import GREEK

if TYPE_CHECKING:
    from qlsym.derivations.report import Audit, Finding

_INTRODUCTION = """
This report is written by qlsym audit, which computes every status anew. It judges formulas as transcribed.
The built-in papers were model-transcribed from scans, so a fault may be the scan's or the transcription's:
none is attributed to an author. Proved means an identity for general laws, in the cases named. Agrees means
agreement with a brute-force Markov chain.
"""
_COMMAND = re.compile(
    "varphi|frac|binom|sqrt|sum|prod|int|lim|to|infty|bar|tilde|hat|overline|widetilde|mathrm|mathbf|mathcal|"
    "left|right|cdot|times|le|ge|ne|det|exp|ln|min|max|lfloor|rfloor|quad|" + "|".join(sorted(GREEK))
)
_TABLE_ROWS = 40


def _is_plain_mathematics(formula: str) -> bool:
    """Whether typesetting a formula can do nothing but print it."""
    known = all(map(_COMMAND.fullmatch, re.findall(r"\\([A-Za-z]+)", formula)))
    return known and not re.search(r"[^ -~]|[$%#&`\"]|\\[^A-Za-z,{}]|\^\^|<[A-Za-z/!]", formula)


def _typeset(statement: str) -> str | None:
    """A statement and its clauses as a display."""
    formula, clauses = parts_of(" ".join(statement.split()))
    if not all(map(_is_plain_mathematics, [formula, *clauses])):
        return None
    words = [re.sub(r"^(for|where|if)\s", r"\\text{\1 } ", c).replace("..", r", \dots, ") for c in clauses]
    lines = [formula, *[r";\quad ".join(words)] * bool(words)]
    return formula if not words else "\\begin{gathered}\n" + " \\\\{}\n".join(lines) + "\n\\end{gathered}"


class Markdown:
    opening, closing = "", ""

    def text(self, text: str) -> str:
        return re.sub(r"[\\`*_\[\]<>|$#~&]", r"\\\g<0>", " ".join(text.split()))

    def heading(self, depth: int, text: str) -> str:
        return f"{'#' * depth} {self.text(text)}"

    def formula(self, statement: str) -> str:
        display = _typeset(statement)
        return f"```math\n{display}\n```" if display else self.text(statement)

    def table(self, cells: Cells) -> str:
        header, *rows = ("| " + " | ".join(map(self.text, row)) + " |" for row in cells)
        return "\n".join([header, "|---" * len(cells[0]) + "|", *rows])


class Latex:
    opening = "\n".join(
        [
            r"\documentclass{article}",
            r"\usepackage[margin=2cm]{geometry}",
            r"\usepackage{amsmath,graphicx}",
            r"\setlength{\parindent}{0pt}\setlength{\parskip}{1ex}",
            r"\newcommand{\fit}[1]{\par\sbox0{#1}\ifdim\wd0>\linewidth\resizebox{\linewidth}{!}{\usebox0}"
            r"\else\usebox0\fi\par}",
            r"\begin{document}",
        ]
    )
    closing = r"\end{document}"

    def text(self, text: str) -> str:
        return escape_latex(text)

    def heading(self, depth: int, text: str) -> str:
        return rf"\{'sub' * (depth - 1)}section*{{{self.text(text)}}}"

    def formula(self, statement: str) -> str:
        display = _typeset(statement)
        return rf"\fit{{$\displaystyle {display}$}}" if display else rf"\texttt{{{self.text(statement)}}}"

    def table(self, cells: Cells) -> str:
        header, *rows = ([" " + row[0], *row[1:]] for row in cells)  # a label such as 4.10 is no number
        pages = (rows[at : at + _TABLE_ROWS] for at in range(0, len(rows), _TABLE_ROWS))
        return "\n\n".join(rf"\fit{{{as_latex([header, *page])}}}" for page in pages)


def write(audit: Audit, style: Markdown | Latex) -> str:
    blocks = [
        style.opening,
        style.heading(1, "Errata"),
        style.text(_INTRODUCTION),
        style.text(audit.summary()),
    ]
    for paper, (citation, reading) in audit.sources.items():
        if findings := [finding for finding in audit if finding.paper == paper]:
            blocks += [style.heading(2, paper), style.text(citation), style.text(reading)]
            blocks += _paper(findings, style)
    return "\n\n".join(filter(None, [*blocks, style.closing])) + "\n"


def _paper(findings: list[Finding], style: Markdown | Latex) -> Iterator[str]:
    rows = [
        [f.equation, f.about or f.definition, f.status, f.corrected_status or "", _grounds(f)]
        for f in findings
    ]
    yield style.table([["Equation", "Subject", "As transcribed", "Corrected", "Evidence"], *rows])
    for finding in findings:
        remarkable = finding.reading or finding.out_of_scope or finding.conditions or finding.note
        if remarkable or finding.status in ("refuted", "undecided", "illegible"):
            yield style.heading(3, f"{finding.equation}: {finding.status}")
            yield from _entry(finding, style)


def _grounds(finding: Finding) -> str:
    status = finding.corrected_status or finding.status
    return (finding.corrected_evidence or finding.evidence) if status in ("proved", "agrees") else ""


def _entry(finding: Finding, style: Markdown | Latex) -> Iterator[str]:
    for lead, remark in [
        ("Conditions: ", finding.conditions),
        ("Reading: ", finding.reading),
        ("Illegible: ", finding.illegible),
        ("Out of scope: ", finding.out_of_scope),
        ("", finding.note),
    ]:
        if remark:
            yield style.text(lead + remark)
    fails = finding.status in ("refuted", "undecided")
    for given, corrected in zip_longest(finding.given, finding.corrected, fillvalue=""):
        if given and (corrected or (fails and not finding.corrected)):
            yield from ("As transcribed:", style.formula(given))
        if corrected:
            yield from ("Corrected:" if given else "Reconstructed:", style.formula(corrected))
    if fails:
        yield style.text(f"As transcribed it is {finding.status} {finding.evidence}.")
    if example := finding.counterexample:
        letters = ", ".join(f"{name} = {value}" for name, value in example["let"].items())
        letters = letters.replace(r"\sqrt{-1}", "I").replace("\\", "")
        yield style.text(f"That case is {example['model']}" + f", with {letters}" * bool(letters) + ".")
    if finding.corrected and not finding.holds:
        yield style.text(f"As corrected it is {finding.corrected_status} {finding.corrected_evidence}.")
