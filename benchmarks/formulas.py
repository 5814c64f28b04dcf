"""Symbolic moments: by qlsym, by SymPy's ``limit`` and ``series``, and by the brute-force chain.

The SymPy baselines get a head start. They are handed the generating function, off the clock, with its
boundary probabilities as plain symbols and each unspecified law as its Taylor polynomial. qlsym starts
from the model, and solves for the boundary too.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef

import qlsym as ql
from benchmarks.measure import Clock
from benchmarks.models import example

DIGITS = 25
z, x = sp.symbols("z x")


@dataclass(frozen=True)
class Moment:
    """The factorial moment of this order of a model's length, or with order 2 its ``variance``."""

    model: Callable[[], ql.Model]
    order: int
    variance: bool = False

    def _of(self, length: Any, **options: Any) -> sp.Expr:
        return length.var(**options) if self.variance else length.factorial_moment(self.order, **options)

    def by_qlsym(self, clock: Clock) -> list[sp.Expr]:
        with clock:
            formula = self._of(self.model().length())
        return [_at_example(formula)]

    def by_limit(self, clock: Clock) -> list[sp.Expr]:
        pgf, constants = self._handed_over()
        with clock:
            formula = self._from(lambda k: sp.limit(sp.diff(pgf, z, k), z, 1))
        return [_at_example(formula.xreplace(constants))]

    def by_series(self, clock: Clock) -> list[sp.Expr]:
        pgf, constants = self._handed_over()
        with clock:
            series = sp.collect(sp.series(pgf.subs(z, 1 + x), x, 0, self.order + 1).removeO(), x)
            formula = self._from(lambda k: sp.factorial(k) * series.coeff(x, k))
        return [_at_example(formula.xreplace(constants))]

    def by_brute_force(self) -> list[sp.Expr]:
        model = self.model()
        concrete = model.subs({name: value for name, value in example().items() if name in model.unknowns})
        return [self._of(ql.BruteForce(concrete).length(), digits=DIGITS)]

    def _from(self, derivative: Callable[[int], sp.Expr]) -> sp.Expr:
        if not self.variance:
            return derivative(self.order)
        mean = derivative(1)
        return derivative(2) + mean - mean**2

    def _handed_over(self) -> tuple[sp.Expr, dict[sp.Expr, sp.Expr]]:
        """The generating function in symbols alone, and what those that are new stand for."""
        model = self.model()
        pgf = _pollaczek_khinchine(model) if len(model.rules.laws) == 1 else model.length().pgf(z)
        names = {name: sp.Dummy() if not name.has(z) else ql.unfold(name) for name, _ in ql.definitions(pgf)}
        pgf = pgf.xreplace(names)
        constants = {part: sp.Dummy() for part in pgf.atoms(sp.Derivative, AppliedUndef) if not part.has(z)}
        pgf = pgf.xreplace(constants).replace(lambda part: isinstance(part, AppliedUndef), self._taylor)
        return pgf, {symbol: part for part, symbol in (names | constants).items() if symbol.is_Dummy}

    def _taylor(self, transform: AppliedUndef) -> sp.Expr:
        name, (argument,) = transform.name, transform.args
        if name == "X":
            moment, step = ql.GeneralBatch(name).factorial_moment, argument - 1
        else:
            moment, step = ql.General(name).moment, -argument
        return sum(moment(k) * step**k / sp.factorial(k) for k in range(self.order + 2))


def _pollaczek_khinchine(model: Any) -> sp.Expr:
    """As a textbook has it. qlsym's own form has the factor z - 1 cancelled, which is half of the work."""
    rate, law = model.arrivals.rate, model.service[1]
    during = law.lst(x).subs(x, rate * (1 - z))
    return (1 - rate * law.mean()) * (1 - z) * during / (during - z)


def _at_example(formula: sp.Expr) -> sp.Expr:
    """The value of a formula at the parameters and laws of ``example``."""
    values, transforms = {}, {}
    for name, value in example().items():
        if isinstance(value, sp.Expr):
            values[name] = value
            continue
        counts = isinstance(value, ql.CountDistribution)
        transforms[sp.Function(name)] = sp.Lambda(x, value.pgf(x) if counts else value.lst(x))
        for k in range(1, 13):
            values[f"{name}_{k}"] = value.factorial_moment(k) if counts else value.moment(k)
            values |= {f"{name.lower()}_{k}": value.pmf(k)} if counts else {}

    known: dict[sp.Expr, sp.Expr] = {}
    for name, meaning in [*ql.definitions(formula), (formula, formula)]:
        body = meaning.xreplace(known)
        for function, transform in transforms.items():
            body = body.replace(function, transform)
        body = body.doit()
        known[name] = body.xreplace({symbol: values[symbol.name] for symbol in body.free_symbols})
    return sp.N(known[formula], DIGITS)
