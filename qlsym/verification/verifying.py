"""``verify``: from a claim and a truth, in any of their forms, to a verdict."""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import sympy as sp

from qlsym.arithmetic.exact import exact, integer, is_sequence
from qlsym.errors import ModelError, TooLarge
from qlsym.notation import echo, read_formula
from qlsym.reading import read_value
from qlsym.verification import repairs
from qlsym.verification.entries import MOST_DIGITS, judge_entry
from qlsym.verification.judge import Judge
from qlsym.verification.problem import Problem, Statement, pose
from qlsym.verification.verdict import Verdict

MOST_CASES = 1000

_INFINITY = re.compile(r"\s*\$?\s*\+?(oo|inf|infinity|∞|\\infty)\s*\$?\s*")


def verify(
    claim: Any,
    truth: Any,
    *,
    model: Any = None,
    let: Mapping[Any, Any] | None = None,
    conditions: Any = (),
    cases: Mapping[Any, Any] | None = None,
    printed: bool = False,
    digits: int | None = None,
    points: int | None = None,
    seed: int = 0,
    repair_seconds: float = 10,
) -> Verdict:
    r"""Whether a formula is true; and if it is not, where it fails and what was probably meant.

    ``claim`` is a SymPy expression, plain text or LaTeX. Its names are those of ``truth``, which is

    - a SymPy expression, such as ``q.length().mean()``, or a method such as ``q.loss_probability``;
    - with ``model``, a path such as ``"length(t=2, start=0).mean"``, which needs no closed form; or
    - a function. Its parameters name the symbols, ``digits`` receives the digits wanted, and with ``model``
      its first parameter receives the concrete model.

    ``let`` defines the claim's notation: ``{"rho": "lambda*d", "p_n": "length.pmf(n)"}``. ``conditions`` are
    comparisons such as ``"rho < 1/2"`` or ``"mu_1 = mu_2"``. ``cases`` checks the claim for each value of
    some names: ``{"K": range(1, 6)}``. With ``printed``, the claim is a table entry, judged to its digits.

    "Proved" means that the difference reduces to zero exactly. "Refuted" means that balls round the two
    values are disjoint at a point that is stable and meets the conditions. Otherwise the two are compared at
    ``points`` seeded points to ``digits`` digits (by default 8 and 100, or 4 and 80 without a closed form).
    Repairs are searched for on first use, for up to ``repair_seconds``. Text that cannot be read raises
    ``ParseError``; it is never executed.

    >>> import qlsym as ql
    >>> mean = ql.Queue(ql.Poisson("lambda"), ql.Deterministic("d")).length().mean()
    >>> verify(r"\rho + \frac{\rho^2}{2(1-\rho)}", mean, let={"rho": "lambda*d"}).status
    'proved'
    >>> verify(r"\rho + \frac{\rho^2}{2(1+\rho)}", mean, let={"rho": "lambda*d"}).suggestions[0].text
    '\\rho + \\frac{\\rho^2}{2(1-\\rho)}'
    """
    for name, value in (("let", let), ("cases", cases)):
        if not isinstance(value, Mapping | None):
            raise ModelError(f"{name} must map names to values, not be {value!r}")
    stated = tuple(conditions) if isinstance(conditions, list | tuple | set) else (conditions,)
    statement = Statement(truth, model, let or {}, stated, closed_form=not printed)
    if isinstance(claim, sp.Eq):
        claim = claim.rhs
    if isinstance(claim, str) and _INFINITY.fullmatch(claim):
        claim, printed = sp.oo, False
    elif not isinstance(claim, str) and not printed and claim is not sp.oo:
        claim = exact(claim, "claim")
    effort = (
        integer(seed, "seed"),
        digits if digits is None else integer(digits, "digits", 1, MOST_DIGITS),
        points if points is None else integer(points, "points", 1, 1000),
    )
    judges = [Judge(pose(replace(statement, case=case)), *effort) for case in _cases(cases or {})]
    verdicts = []
    for judge in judges:
        verdict = judge_entry(claim, judge.problem) if printed else _judged(claim, judge)
        verdicts.append(verdict := replace(verdict, notes=(*verdict.notes, *_special(judge.problem))))
        if judge.failed_at is not None:
            ordered = [judge, *(other for other in judges if other is not judge)]
            return replace(verdict, search=partial(repairs.search, claim, ordered, repair_seconds))
    return verdicts[0] if len(verdicts) == 1 else _together(verdicts, [judge.problem for judge in judges])


def _judged(claim: str | sp.Expr, judge: Judge) -> Verdict:
    expression = judge.problem.expression(claim)
    if any(max(abs(x.p), x.q) >= 10**MOST_DIGITS for x in expression.atoms(sp.Rational)):
        raise TooLarge(f"the claim holds a number past the limit of {MOST_DIGITS} digits")
    verdict = judge.judge(expression)
    if not isinstance(claim, str):
        problem = judge.problem
        strangers = sorted(
            x.name for x in problem.region(expression).symbols if x.name not in problem.symbols
        )
        note = f"the truth does not depend on {', '.join(strangers)}; let= can define a name"
        return replace(verdict, notes=(*verdict.notes, note)) if strangers and not verdict else verdict
    notes = read_formula(claim, judge.problem.scope).notes
    if not verdict and re.fullmatch(r"\s*\d*\.\d+([eE][-+]?\d+)?\s*", claim):
        notes += ("a formula's decimals are exact; as a table entry (printed=True, or value =) it may hold",)
    return replace(verdict, notes=(*notes, *verdict.notes), echo=echo(claim, judge.problem.scope))


def _cases(cases: Mapping[Any, Any]) -> list[dict[str, sp.Expr]]:
    """Every combination of the values of the names."""
    choices = {}
    for name, values in cases.items():
        values = read_value(values) if isinstance(values, str) else values
        values = values if is_sequence(values) else [values]
        if not len(values):
            raise ModelError(f"cases gives no value for {name}")
        choices[str(name)] = values
    if math.prod(map(len, choices.values())) > MOST_CASES:
        raise TooLarge(f"there are more than the limit of {MOST_CASES} cases: give fewer values")
    return [
        {name: exact(value, name) for name, value in zip(choices, values, strict=True)}
        for values in itertools.product(*choices.values())
    ]


def _special(problem: Problem) -> Iterable[str]:
    if problem.fixed:
        yield "for " + ", ".join(f"{name} = {value}" for name, value in problem.fixed.items())
    if problem.conditions:
        yield "where " + " and ".join(map(str, problem.conditions))


def _together(verdicts: list[Verdict], problems: list[Problem]) -> Verdict:
    """The weakest of the verdicts on several cases, which says which cases they were."""
    order = ("refuted", "undecided", "agrees", "proved")
    weakest = min(verdicts[::-1], key=lambda verdict: (order.index(verdict.status), verdict.digits or 0))
    if not weakest:
        return weakest
    values = {name: dict.fromkeys(str(p.fixed[name]) for p in problems) for name in problems[0].fixed}
    which = "; ".join(f"{name} = {', '.join(texts)}" for name, texts in values.items())
    return replace(weakest, reason=f"{weakest.reason}, in the cases {which} only")
