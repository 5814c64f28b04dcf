"""qlsym beside its baselines: the work, the targets, and the check that the answers agree."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from benchmarks import digits, models
from benchmarks.formulas import Moment
from benchmarks.measure import Measurement, Task, measure
from benchmarks.tables import Row, duration, memory, outcome, times

HEADER = ("Work", "qlsym", "Baseline", "Its time", "Speed-up", "Target", "Peak MB", "Answers")
TARGET_CAP = 60
PATIENCE = 5
"""A baseline that is the only check of an answer may run for this many times the cap."""


@dataclass(frozen=True)
class Comparison:
    """The fastest baseline counts. qlsym must agree with each that answers, and with the ``witness``.

    Agreement is to ``digits`` relative digits, or for a baseline in doubles within the ``absolute`` error.
    With ``against_cap`` the target is a speed-up over ``TARGET_CAP`` seconds, whatever the baselines take.
    """

    work: str
    ours: Task
    baselines: dict[str, Task]
    target: float
    digits: int
    witness: tuple[str, Callable[[], Sequence[Any]]] | None = None
    absolute: float = 0
    against_cap: bool = False

    def run(self, cap: float, repeat: int) -> Row:
        ours = measure(self.ours, cap, repeat)
        their_cap = cap if self.witness else PATIENCE * cap
        theirs = {name: measure(task, their_cap, repeat) for name, task in self.baselines.items()}
        best = min(theirs.values(), key=lambda m: (bool(m.failure) and not m.capped, m.seconds))
        faults = [f"{name}: {m.failure}" for name, m in theirs.items() if m.failure and not m.capped]
        cells = [self.work, outcome(ours), "; ".join(theirs), "; ".join(map(outcome, theirs.values()))]
        if ours.failure or not best.seconds:
            faults += [f"qlsym: {ours.failure}"] if ours.failure else []
            return Row([*cells, "", "", "", ""], faults)
        speed_up = best.seconds / ours.seconds
        answers, wrong = self._check(ours, theirs)
        cells += ["> " * best.capped + times(speed_up), self._verdict(ours, speed_up, best.capped)]
        return Row([*cells, f"{memory(ours)}; {memory(best)}", answers], faults + wrong)

    def _verdict(self, ours: Measurement, speed_up: float, capped: bool) -> str:
        if self.against_cap:
            limit = TARGET_CAP / self.target
            return f"{duration(limit)}: {'met' if ours.seconds <= limit else 'missed'}"
        verdict = "met" if speed_up >= self.target else "raise the cap" if capped else "missed"
        return f"{self.target:g}×: {verdict}"

    def _check(self, ours: Measurement, theirs: dict[str, Measurement]) -> tuple[str, list[str]]:
        others = {name: (m.answer, self.absolute) for name, m in theirs.items() if not m.failure}
        if self.witness:
            others[self.witness[0]] = [Fraction(str(value)) for value in self.witness[1]()], 0
        wrong = [name for name, other in others.items() if not self._agrees(ours.answer, *other)]
        if wrong:
            return "DISAGREE", [f"qlsym disagrees with {name}" for name in wrong]
        if not others:
            return "unchecked", ["no baseline answered, so nothing was checked"]
        rough = [f"{name} gives {float(x[0]):.1e}" for name, (x, absolute) in others.items() if absolute]
        close = ", ".join(name for name, (_, absolute) in others.items() if not absolute)
        return "; ".join([f"{self.digits} digits agree with {close}", *rough]), []

    def _agrees(self, ours: list[Fraction], other: list[Fraction], absolute: float) -> bool:
        relative = Fraction(10) ** (1 - self.digits)
        return len(ours) == len(other) and all(
            abs(a - b) <= max(relative * abs(b), absolute) for a, b in zip(ours, other, strict=True)
        )


def _symbolic(work: str, moment: Moment, against_cap: bool = True) -> Comparison:
    baselines = {"`limit`": moment.by_limit, "`series`": moment.by_series}
    witness = "brute force", moment.by_brute_force
    return Comparison(work, moment.by_qlsym, baselines, 100, 20, witness, against_cap=against_cap)


COMPARISONS = {
    "erlang": _symbolic(
        "Second factorial moment of M/E3/1, symbolic rates", Moment(models.m_e3_1, 2), against_cap=False
    ),
    "mg1": _symbolic("Order 10 of M/G/1", Moment(models.m_g_1, 10)),
    "roughan": _symbolic("Order 4 of Roughan, k = 5, general laws", Moment(models.roughan, 4)),
    "choi": _symbolic("Variance of Choi et al. 2001, N = 6, general laws", Moment(models.choi, 2, True)),
    "loss": Comparison(
        "MMPP(2)/D/1/200 loss, 30 digits",
        digits.loss_by_qlsym,
        {"`qsys_mapg1k`": digits.loss_by_line_solver},
        target=1,
        digits=16,
        witness=("the known value", lambda: ["3.412697715092671e-15"]),
        absolute=1e-12,
    ),
    "probabilities": Comparison(
        "5,000 probabilities of the section 6 model, 50 digits",
        digits.probabilities_by_qlsym,
        {"(6.2) in mpmath": digits.probabilities_by_recursion},
        target=50,
        digits=50,
    ),
    "curve": Comparison(
        "Its L(t | 3) at 200 times in [0.1, 50], 15 digits",
        digits.curve_by_qlsym,
        {"`invertlaplace`": digits.curve_by_invertlaplace},
        target=20,
        digits=15,
    ),
}
