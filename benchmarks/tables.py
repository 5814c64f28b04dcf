"""Measurements as Markdown."""

import os
import platform
from collections.abc import Sequence
from dataclasses import dataclass, field
from importlib import metadata
from pathlib import Path

from benchmarks.measure import Measurement

PACKAGES = ("qlsym", "sympy", "mpmath", "python-flint", "gmpy2", "line-solver")


@dataclass(frozen=True)
class Row:
    """A ``fault`` is a wrong answer or an error. A missed target is none: it is a measurement."""

    cells: list[str]
    faults: list[str] = field(default_factory=list)


def line(cells: Sequence[str]) -> str:
    return "| " + " | ".join(cell.replace("|", r"\|") for cell in cells) + " |"


def _rounded(value: float) -> str:
    return f"{value:,.0f}" if value >= 10 else f"{value:.2g}"


def duration(seconds: float) -> str:
    return f"{_rounded(seconds)} s" if seconds >= 1 else f"{_rounded(1000 * seconds)} ms"


def times(ratio: float) -> str:
    return f"{_rounded(ratio)}×"


def outcome(run: Measurement) -> str:
    return f"> {duration(run.seconds)}" if run.capped else "failed" if run.failure else duration(run.seconds)


def memory(run: Measurement) -> str:
    return "–" if run.failure else f"{run.megabytes:.0f}"


def hardware() -> str:
    """The processor, and the versions of Python and of the packages that are measured."""
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [text.partition(":")[2].strip() for text in lines if text.startswith("model name")]
    processor = names[0] if names else platform.processor() or platform.machine()
    installed = {package.name.replace("_", "-"): package.version for package in metadata.distributions()}
    versions = ", ".join(f"{name} {installed[name]}" for name in PACKAGES if name in installed)
    system = f"{processor}, {os.cpu_count()} cores, {platform.system()}"
    return f"{system}; Python {platform.python_version()}, {versions}"
