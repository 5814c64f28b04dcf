"""What ``derive`` and ``table`` have in common: named values in, and files out."""

import argparse
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from qlsym.display.plots import pyplot
from qlsym.errors import ModelError, ParseError
from qlsym.export.files import check_writable, write_text
from qlsym.notation.names import spelling
from qlsym.reading import read_value
from qlsym.reading.syntax import parse, span


def assignments(texts: Iterable[str], flag: str, earlier: dict[str, Any] | None = None) -> dict[str, Any]:
    """The values of ``name=value`` options, of which one may hold several, with commas between them.

    A value may use the names before it.

    >>> assignments(["mu=2", "lambda=0.4*mu, K=1..3"], "--set")
    {'mu': 2, 'lambda': 4/5, 'K': [1, 2, 3]}
    """
    values = dict(earlier or {})
    for text in texts:
        wrapped = f"({text})"
        if "=" not in text:
            raise ParseError(f"{flag} takes name=value, not {text!r}")
        read_as_one = parse(wrapped)
        for item in getattr(read_as_one[0], "items", ()):
            if item.link != "=" or len(read_as_one) > 1:
                raise ParseError(
                    f"{flag} takes name=value, not {text!r}. Write a decimal as 0.8, and a list as [1, 2]"
                )
            name = wrapped[slice(*span(item.key))]
            if spelling(name) in map(spelling, values):
                raise ParseError(f"{name} is given a value twice")
            values[name] = read_value(wrapped[slice(*span(item.value))], values)
    return values


def check_destinations(options: argparse.Namespace) -> None:
    """Refuse before the work what could not be saved after it."""
    if options.output is not None:
        check_writable(options.output)
    if options.plot is None:
        if options.log or getattr(options, "kind", None):
            raise ModelError("--log and --kind go with --plot FILE")
        return
    check_writable(options.plot)
    pyplot().switch_backend("agg")
    known = pyplot().FigureCanvasBase.get_supported_filetypes()
    if Path(options.plot).suffix.lower()[1:] not in known:
        raise ModelError(f"the name of a figure must end in one of .{', .'.join(known)}")


def save_figure(ax: Any, path: str) -> None:
    ax.figure.savefig(path, dpi=150)
    pyplot().close(ax.figure)


def emit(text: str, path: str | None) -> None:
    text = text if text.endswith("\n") else text + "\n"
    if path is None:
        sys.stdout.write(text)
    else:
        write_text(path, text)
