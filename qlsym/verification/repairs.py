"""The search for what a refuted claim probably meant.

Edits are tried cheapest first. Each is screened by number at the point where the claim failed, and one that
passes is confirmed by the full check before it is offered.
"""

from __future__ import annotations

import re
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cached_property
from itertools import combinations, islice, permutations

import sympy as sp
from flint import acb

from qlsym.errors import QlsymError
from qlsym.notation import read_formula
from qlsym.notation.grammar import Node
from qlsym.notation.tokens import HOLE
from qlsym.verification.edits import Edit, Editor
from qlsym.verification.judge import Judge
from qlsym.verification.points import by_name, ring_for
from qlsym.verification.verdict import Status, Suggestion
from qlsym.verification.wording import Wording

_MOST_OFFERED = 3
_COST_WINDOW = 0.7
"""After the first repair, edits this much dearer are still tried."""
_MOST_PAIRED = 45
_UNKNOWN = sp.Dummy("hole")
_NO_VALUE = (QlsymError, ArithmeticError, ValueError)


def search(claim: str | sp.Expr, judges: Sequence[Judge], seconds: float) -> list[Suggestion]:
    """Repairs that hold for every judge, found within the time. The first judge has refuted the claim."""
    try:
        return _Search(claim, judges, time.monotonic() + seconds).run()
    except QlsymError:  # The claim is too long to be written out and edited.
        return []


class _Search:
    def __init__(self, claim: str | sp.Expr, judges: Sequence[Judge], deadline: float) -> None:
        self.judges, self.deadline, self.problem = judges, deadline, judges[0].problem
        self.wordings = [Wording(claim, judge.problem) for judge in judges]
        self.wording = self.wordings[0]
        self.text = self.wording.text
        self.scope = self.wording.scope.copy()
        self.scope.define(HOLE, _UNKNOWN)
        self.tree = read_formula(self.text, self.scope).tree
        assert judges[0].failed_at is not None
        self.point, self.digits = judges[0].failed_at, judges[0].failed_digits
        self.target = self.point.ball(self.problem.truth, self.digits)
        self.tried: set[str] = {self.text}

    def run(self) -> list[Suggestion]:
        found: dict[sp.Expr, Suggestion] = {}
        dearest = float("inf")
        for edit in self._edits():
            if edit.cost > dearest or len(found) == _MOST_OFFERED or time.monotonic() > self.deadline:
                break
            for filling in self._fillings(edit):
                if suggestion := self._confirmed(edit, filling):
                    found.setdefault(suggestion.expression, suggestion)
                    dearest = min(dearest, edit.cost + _COST_WINDOW)
                    break
        return list(found.values())

    def _edits(self) -> Iterator[Edit]:
        """Single edits, then the likeliest pairs."""
        singles = Editor(self.text, self.tree, self.wording.functions()).edits()
        yield from singles
        likely = [edit for edit in singles if edit.cost <= 1.6][:_MOST_PAIRED]
        for one, other in sorted(combinations(likely, 2), key=lambda pair: pair[0].cost + pair[1].cost):
            if not one.overlaps(other) and not (one.filler and other.filler):
                slip = one.slip if one.slip == other.slip else f"{one.slip} and {other.slip}"
                yield Edit(
                    3 + one.cost + other.cost, slip, one.changes + other.changes, one.filler or other.filler
                )

    def _read(self, text: str) -> sp.Expr:
        return by_name(read_formula(text, self.scope).expression, self.problem.symbols)

    def _fillings(self, edit: Edit) -> Iterator[str]:
        """The texts for an edit's hole with which the claim has the right value at the point."""
        text = edit.applied(self.text)
        if text in self.tried and not edit.filler:
            return
        self.tried.add(text)
        try:
            value = self.point.function(self._read(text), _UNKNOWN, self.digits)
            choices = self._choices[edit.filler]
            fitting = [written for written, x in choices if self._fits(value(x))]
            if edit.filler in ("constant", "fraction") and not fitting:
                fitting = [*self._solved(value)]
        except _NO_VALUE:
            return
        for written in fitting[:3]:
            yield from (written, f"({written})") if edit.filler else ("",)

    def _fits(self, value: acb) -> bool:
        with ring_for(self.digits).active():
            return value.overlaps(self.target) and value.rad() * 10**6 <= abs(value) + 1e-9

    def _solved(self, value: Callable[[acb], acb]) -> Iterator[str]:
        """A short fraction that fits the hole, found by the secant method."""
        with ring_for(self.digits).active():
            a, b = acb(1.25), acb(2.5)
            miss_a, miss_b = (value(a) - self.target).mid(), (value(b) - self.target).mid()
            for _ in range(14):
                if abs(a - b) < 1e-15 or miss_a == miss_b or not miss_b.is_finite():
                    break
                a, miss_a, b = b, miss_b, (b - miss_b * (b - a) / (miss_b - miss_a)).mid()
                miss_b = (value(b) - self.target).mid()
            if b.is_finite() and 1e-4 < abs(b) < 1e7:
                guess = Fraction(float(b.real)).limit_denominator(1000)
                if guess and self._fits(value(acb(guess.numerator) / guess.denominator)):
                    yield self.wording.written(sp.Rational(guess))

    @cached_property
    def _choices(self) -> dict[str, list[tuple[str, acb]]]:
        """What may fill each kind of hole, likeliest first, with its value at the point."""
        names = self._valued([*self._own(self.tree, "name"), *self.wording.names()])
        numbers = self._valued([str(n) for n in (*range(1, 13), 24)])
        letters = [written for written, _ in names[:8]]
        differences = [f"(1{sign}{x})" for x in letters for sign in "-+"]
        differences += [f"({x}-{y})" for x, y in permutations(letters[:5], 2)]
        differences += [f"({x}+{y})" for x, y in combinations(letters[:5], 2)]
        powers = [f"{x}^{exponent}" for exponent in (2, 3) for x in letters]
        parts = [*self._own(self.tree, "group"), *self.wording.factors(), *powers, *differences]
        return {
            "": [("", acb(0))],
            "symbol": names + numbers[:1],
            "constant": numbers,
            "fraction": [],
            "factor": names + numbers + self._valued(parts),
        }

    def _own(self, tree: Node, kind: str) -> Iterator[str]:
        """The claim's own names, or its own brackets and calls, as it writes them."""
        for node in tree.walk():
            if kind == "group" and node.kind == "term":
                for first, second in zip(node.parts, node.parts[1:], strict=False):
                    if first.kind == second.kind == "factor" and second.parts[0].kind == "group":
                        yield self.text[first.start : second.end]
            if node.kind != "factor":
                continue
            atom = node.parts[0]
            if kind == "name" and atom.kind in ("name", "accent"):
                subscripted = node.parts[1:] and node.parts[1].kind == "SUB"
                yield self.text[atom.start : node.parts[bool(subscripted)].end]
            elif kind == "group" and atom.kind != "number":
                yield self.text[node.start : node.end]
                yield self.text[atom.start : atom.end]
        if kind == "group":
            yield from (
                f"({self.text[n.start : n.end]})" for n in tree.walk() if n.kind == "sum" and n.parts[2:]
            )

    def _valued(self, texts: Sequence[str]) -> list[tuple[str, acb]]:
        valued: dict[sp.Expr, tuple[str, acb]] = {}
        for text in islice((text for text in dict.fromkeys(texts) if len(text) <= 60), 150):
            try:
                if (expression := self._read(text)) not in valued and expression is not sp.E:
                    valued[expression] = text, self.point.ball(expression, self.digits)
            except _NO_VALUE:
                continue
        return list(valued.values())

    def _confirmed(self, edit: Edit, filling: str) -> Suggestion | None:
        text = edit.applied(self.text, filling)
        verdicts = []
        try:
            for judge, wording in zip(self.judges, self.wordings, strict=True):
                verdicts.append(
                    judge.judge(replace(judge.problem, scope=wording.scope).expression(text), False)
                )
                if not verdicts[-1]:
                    return None
        except _NO_VALUE:
            return None
        status: Status = "proved" if all(verdict.status == "proved" for verdict in verdicts) else "agrees"
        return Suggestion(verdicts[0].claim, text.strip(), edit.slip, self._described(edit, filling), status)

    def _described(self, edit: Edit, filling: str) -> str:
        changes = []
        for start, end, new in sorted(edit.changes)[:4]:
            old, new = self.text[start:end].strip(), new.replace(HOLE, filling).strip()
            old, new = (re.sub(r"(?s)^(.{12}).{6,}(.{12})$", r"\1...\2", part) for part in (old, new))
            action = f"{old} becomes {new}" if old and new else f"insert {new}" if new else f"delete {old}"
            changes.append(f"{action} at character {start + 1}")
        return ", ".join(changes) + ", ..." * (len(edit.changes) > 4)
