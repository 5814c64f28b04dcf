"""Try statements on a paper's cases, and say whether they hold."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

from flint import acb, fmpq

from qlsym.arithmetic.matrices import Matrix
from qlsym.arithmetic.precision import to_float
from qlsym.derivations.language.binders import Code, Variables
from qlsym.derivations.language.statements import Statement
from qlsym.derivations.language.world import INFINITY, Diverges, Unsettled, Value, World, add
from qlsym.derivations.records import Case
from qlsym.derivations.truth import General, Truth
from qlsym.derivations.truth.analysis import COARSE, DIGITS, FINE, Analysis, Effort, size
from qlsym.errors import QlsymError

MARGIN = 1000
"""A refutation's gap is at least this many times what the finer work changed either side by."""
_SHOWN_DIGITS = 10
_SIDES = ("the left side", "the right")
_DIVERGENT = object()
"""The value of a side that diverges."""
_TROUBLE = (QlsymError, Unsettled, Diverges, ArithmeticError, RecursionError, TypeError, ValueError)


@dataclass(frozen=True)
class Outcome:
    """``status`` is proved, agrees, refuted or undecided; ``evidence`` says on what grounds."""

    status: str
    evidence: str
    counterexample: dict[str, Any] | None = None


class Judge:
    """Keeps the chains and the results of one paper's cases. Use it at ``analysis.BITS`` of precision."""

    def __init__(self) -> None:
        self._worlds: dict[tuple[Case, Effort | None], World] = {}
        self._results: dict[tuple[int, Case], int | Outcome] = {}

    def outcome(self, statements: Iterable[Statement], cases: Iterable[Case]) -> Outcome:
        """Refuted or undecided if any statement is; proved if all are, on every general case they reach."""
        numeric = [case for case in cases if not case.is_general]
        general = [case for case in cases if case.is_general]
        points, doubts, tried, proofs = 0, [], set(), []
        for statement in statements:
            counts = {}
            for case in numeric:
                result = self._once(statement, case)
                if isinstance(result, int):
                    counts[case] = result
                elif result.status == "refuted":
                    return result
                else:
                    doubts.append(result)
            points += sum(counts.values())
            tried |= {case for case, count in counts.items() if count}
            proofs.append({case: self._once(statement, case) for case in general})
            if not any(counts.values()) and not _proved(proofs[-1]):
                reasons = [result for result in proofs[-1].values() if isinstance(result, Outcome)]
                doubts.append(next(iter(reasons), Outcome("undecided", "no case meets its conditions")))
        if doubts:
            return doubts[0]
        agreement = f"{DIGITS} digits at {_several(points, 'point')} on {_several(len(tried), 'model')}"
        if all(map(_proved, proofs)):
            names = "; ".join(case.name for case in general if any(proof[case] for proof in proofs))
            return Outcome("proved", f"identically for {names}" + f", and to {agreement}" * bool(points))
        return Outcome("agrees", f"to {agreement}")

    def _once(self, statement: Statement, case: Case) -> int | Outcome:
        """The number of points at which the statement holds on the case, or what went wrong."""
        if (id(statement), case) not in self._results:
            try:
                result = self._prove(statement, case) if case.is_general else self._compare(statement, case)
            except _TROUBLE as error:
                result = Outcome("undecided", f"{_place(case)}: {_cause(error)}")
            self._results[id(statement), case] = result
        return self._results[id(statement), case]

    def _world(self, case: Case, effort: Effort | None) -> World:
        """The case in numbers at this effort, or for general laws. There only whole numbers are fixed."""
        if (case, effort) not in self._worlds:
            world: World = Truth(case.model, effort) if effort else General(case.model)
            numbers = Analysis(COARSE)

            def value(name: str, code: Code) -> Value:
                number = code(numbers, {})
                if isinstance(number, int):
                    return number
                if isinstance(world, General):
                    return world.unknown(("letter", name, id(code)))
                return acb(number).real if isinstance(number, fmpq) else number

            for name, code in case.letters.items():
                world.letters[name] = (
                    [value(name, c) for c in code] if isinstance(code, list) else value(name, code)
                )
            self._worlds[case, effort] = world
        self._worlds[case, effort].steps = 0
        return self._worlds[case, effort]

    def _prove(self, statement: Statement, case: Case) -> int | Outcome:
        world, count = self._world(case, None), 0
        for _, variables in statement.points(world):
            if _failing(statement, world, _values(statement, world, variables)) is not None:
                return Outcome("undecided", f"{_place(case)}: not an identity; add a case in numbers")
            count += 1
        return count

    def _compare(self, statement: Statement, case: Case) -> int | Outcome:
        world, count = self._world(case, COARSE), 0
        for position, variables in statement.points(world):
            try:
                values = _values(statement, world, variables)
                holds = _failing(statement, world, values) is None
            except Unsettled:
                values, holds = None, False
            if not holds and (outcome := self._look_closer(statement, case, position, values)):
                return outcome
            count += 1
        return count

    def _look_closer(
        self, statement: Statement, case: Case, position: tuple[int, ...], coarse: list[Value] | None
    ) -> Outcome | None:
        """Repeat a failed comparison on a longer chain, with more terms and nodes. None if it holds."""
        world = self._world(case, FINE)
        variables = next(found for at, found in statement.points(world) if at == position)
        values = _values(statement, world, variables)
        at = _failing(statement, world, values)
        if at is None:
            return None
        left, right = values[at : at + 2]
        shown = [c.name for c in statement.clauses if c.is_range or c.name in case.letters]
        point = {name: _shown(variables[name]) for name in shown}
        place = ", ".join([_place(case), *(f"{name} = {value}" for name, value in point.items())])
        if coarse is None or not _beyond_doubt(statement.relations[at], coarse[at : at + 2], [left, right]):
            return Outcome("undecided", f"{place}: the sides differ by no more than they are uncertain")
        digits = _SHOWN_DIGITS if _shown(left) != _shown(right) else DIGITS + 3
        left, right = _shown(left, digits), _shown(right, digits)
        letters = zip(case.letters, case.written.items(), strict=True)
        counterexample = {
            "statement": statement.text.strip(),
            "case": case.name,
            "model": case.text,
            "let": dict(written for name, written in letters if name not in point),
            "at": point,
            "left": left,
            "right": right,
        }
        first, second = (f"member {at + 1}", f"member {at + 2}") if len(values) > 2 else _SIDES
        return Outcome("refuted", f"{place}: {first} is {left}, and {second} is {right}", counterexample)


def _place(case: Case) -> str:
    return f"on the case '{case.name}'"


def _proved(results: dict[Case, int | Outcome]) -> bool:
    return all(isinstance(result, int) for result in results.values()) and any(results.values())


def _values(statement: Statement, world: World, variables: Variables) -> list[Value]:
    def value(side: Code) -> Value:
        try:
            return side(world, variables)
        except Diverges:
            return _DIVERGENT

    return [value(side) for side in statement.sides]


def _failing(statement: Statement, world: World, values: list[Value]) -> int | None:
    """The first comparison of the chain that fails."""
    for at, (relation, pair) in enumerate(zip(statement.relations, pairwise(values), strict=True)):
        if any(value is _DIVERGENT for value in pair) or not world.holds(relation, *pair):
            return at
    return None


def _beyond_doubt(relation: str, coarse: list[Value], fine: list[Value]) -> bool:
    """Whether a failed comparison is real. A divergent side refutes only the claim that it is finite."""
    kinds = [[x if x is _DIVERGENT or x is INFINITY else None for x in values] for values in (coarse, fine)]
    if kinds != [[None, None]] * 2:
        sides = fine[::-1] if ">" in relation else fine
        if relation == "=":
            return kinds[0] == kinds[1] and None in kinds[1]
        return (
            kinds[0] == kinds[1]
            and sides[0] is _DIVERGENT
            and sides[1] is INFINITY
            and relation in ("<", ">")
        )
    change = max(size(add(a, -b)) for a, b in zip(coarse, fine, strict=True))
    gap, scale = size(add(fine[0], -fine[1])), max(map(size, fine))
    sides_are_equal = relation != "=" and max(gap, change) <= scale * 10.0**-DIGITS
    return sides_are_equal or gap > MARGIN * change


def _shown(value: Value, digits: int = _SHOWN_DIGITS) -> str:
    if isinstance(value, Matrix):
        return "[" + "; ".join(", ".join(_shown(x, digits) for x in row) for row in value.rows) + "]"
    if value is _DIVERGENT or value is INFINITY:
        return "infinity" if value is INFINITY else "divergent"
    if isinstance(value, int | fmpq):
        return str(value)
    ball = acb(value).mid()
    is_real = size(ball.imag) <= size(ball) * 10.0**-DIGITS
    return str(to_float(ball.real if is_real else ball, digits))


def _several(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"


def _cause(error: Exception) -> str:
    if isinstance(error, RecursionError):
        return "the notation refers to itself without end, or too deeply"
    if isinstance(error, Diverges):
        return "a value in its clauses is infinite"
    if isinstance(error, ZeroDivisionError):
        return "division by zero"
    if isinstance(error, QlsymError | Unsettled):
        return str(error)
    return f"a value of the wrong kind, such as a matrix or a complex number for a real one ({error})"
