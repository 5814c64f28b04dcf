"""Tables as aligned text, CSV, LaTeX and HTML. A cell of text stays text in each."""

import csv
import html
import io
import re
from collections.abc import Sequence

Cells = Sequence[Sequence[str]]
"""A header, then the rows."""

_NUMBER = re.compile(r"(-?[0-9]+(?:\.[0-9]*)?)(?:e([+-]?[0-9]+))?")
_LATEX_ESCAPES = {
    **{character: "\\" + character for character in "&%$#_{}"},
    **{character: "{" + character + "}" for character in "[]*"},  # after \\ these would be its options
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "≥": r"$\geq$",
    "≤": r"$\leq$",
    "λ": r"$\lambda$",
    "μ": r"$\mu$",
    "ρ": r"$\rho$",
    "∞": r"$\infty$",
}


def as_text(cells: Cells) -> str:
    """Columns aligned with spaces."""
    rows = [[_one_line(cell) for cell in row] for row in cells]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "".join("  ".join(map(str.ljust, row, widths)).rstrip() + "\n" for row in rows)


def as_csv(cells: Cells) -> str:
    """CSV. Text that a spreadsheet would run as a formula gets a leading apostrophe.

    >>> print(as_csv([["x", "=1+1"], ["-2.5", "-x"]]), end="")
    x,'=1+1
    -2.5,'-x
    """

    def inert(cell: str) -> str:
        cell = _one_line(cell)
        return "'" + cell if cell.startswith(tuple("=+-@")) and not _NUMBER.fullmatch(cell) else cell

    sheet = io.StringIO()
    csv.writer(sheet, lineterminator="\n").writerows([inert(cell) for cell in row] for row in cells)
    return sheet.getvalue()


def as_latex(cells: Cells) -> str:
    """A ``tabular`` that needs no package."""
    header, *rows = (" & ".join(map(_latex_cell, row)) + r" \\" for row in cells)
    lines = [rf"\begin{{tabular}}{{{'l' * len(cells[0])}}}", r"\hline", header, r"\hline", *rows]
    return "\n".join([*lines, r"\hline", r"\end{tabular}", ""])


def as_html(cells: Cells) -> str:
    """A ``table`` element, in which Jupyter typesets nothing. Only columns of prose wrap, flush left."""
    prose = ' style="text-align:left;white-space:normal"'
    styles = [prose * any(cell.count(" ") > 3 for cell in column) for column in zip(*cells, strict=True)]
    rows = [
        "".join(f"<{tag}{style}>{html.escape(cell)}</{tag}>" for cell, style in zip(row, styles, strict=True))
        for tag, row in zip(["th"] + ["td"] * (len(cells) - 1), cells, strict=True)
    ]
    opening = '<table class="tex2jax_ignore mathjax_ignore" style="white-space:nowrap">'
    return f"{opening}<tr>{'</tr><tr>'.join(rows)}</tr></table>"


def escape_latex(text: str) -> str:
    r"""``text`` as LaTeX that prints it and runs none of it.

    >>> print(escape_latex(r"50% of \input{x}"))
    50\% of \textbackslash{}input\{x\}
    """
    return "".join(_LATEX_ESCAPES.get(character, character) for character in _one_line(text))


def _latex_cell(cell: str) -> str:
    if number := _NUMBER.fullmatch(cell):
        return rf"${number[1]} \times 10^{{{int(number[2])}}}$" if number[2] else f"${cell}$"
    return r"$\infty$" if cell == "inf" else escape_latex(cell)


def _one_line(text: str) -> str:
    return " ".join("".join(c if c.isprintable() else " " for c in text).split())
