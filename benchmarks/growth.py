"""Time and memory at a usual size and at ten times that size."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from benchmarks import models
from benchmarks.measure import Clock, measure
from benchmarks.tables import Row, memory, outcome

HEADER = ("Work", "Sizes", "Time", "Ten times larger", "Exponent", "Peak MB", "Added MB", "Limits")
MOST_MEGABYTES = 1024

WORK: dict[str, Callable[[int], Any]] = {
    "capacity": lambda n: models.m_d_1(n).loss_probability(digits=30),
    "capacity-mmpp": lambda n: models.mmpp_d_1(n).loss_probability(digits=30),
    "threshold": lambda n: models.thresholds(n).length().var(digits=30),
    "phases": lambda n: models.phases(n, capacity=50).loss_probability(digits=30),
    "phases-unbounded": lambda n: models.phases(n, capacity=None).length().mean(digits=30),
    "room": lambda n: models.bulk(n).length().mean(digits=30),
    "digits": lambda n: models.mmpp_d_1(200).loss_probability(digits=n),
    "digits-time": lambda n: models.section_6().length(t=10, start=3).mean(digits=n),
}


def _task(name: str, size: int, clock: Clock) -> list[Any]:
    with clock:
        return [WORK[name](size)]


@dataclass(frozen=True)
class Growth:
    """Time grows like the size to the power of the exponent, which ``steepest`` bounds."""

    name: str
    work: str
    parameter: str
    size: int
    steepest: float = math.inf

    def run(self, cap: float, repeat: int) -> Row:
        sizes = self.size, 10 * self.size
        small, large = runs = [measure(partial(_task, self.name, size), cap, repeat) for size in sizes]
        cells = [self.work, f"{self.parameter} {sizes[0]:,}; {sizes[1]:,}", outcome(small), outcome(large)]
        if faults := [run.failure for run in runs if run.failure]:
            return Row([*cells, "", "", "", ""], faults)
        exponent = math.log10(large.seconds / small.seconds)
        limits = "1 GB" if self.steepest == math.inf else f"1 GB, exponent {self.steepest:g}"
        met = exponent <= self.steepest and large.megabytes < MOST_MEGABYTES
        added = "; ".join(f"{run.added_megabytes:.1f}" for run in runs)
        cells += [f"{exponent:.1f}", f"{memory(small)}; {memory(large)}", added]
        return Row([*cells, f"{limits}: {'met' if met else 'missed'}"])


GROWTH = {
    case.name: case
    for case in [
        Growth("capacity", "M/D/1/K loss", "capacity", 200, steepest=2),
        Growth("capacity-mmpp", "MMPP(2)/D/1/K loss", "capacity", 200, steepest=2),
        Growth("threshold", "Variance with batches and N + 1 laws", "N", 6),
        Growth("phases", "MMPP/D/1/50 loss", "phases", 2),
        Growth("phases-unbounded", "MMPP/D/1 mean length", "phases", 2),
        Growth("room", "Mean length with bulk service", "room", 5),
        Growth("digits", "MMPP(2)/D/1/200 loss", "digits", 30),
        Growth("digits-time", "L(10 | 3) of the section 6 model", "digits", 30),
    ]
}
