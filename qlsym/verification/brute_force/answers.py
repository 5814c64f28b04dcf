"""The chain's answers, under the method names of qlsym's two kinds of distribution."""

from collections.abc import Callable
from dataclasses import dataclass
from math import perm
from typing import Any

import sympy as sp

from qlsym.arithmetic.exact import exact
from qlsym.verification.brute_force.chain import Chain
from qlsym.verification.brute_force.lifetime import Lifetime
from qlsym.verification.brute_force.network import Vector, dot
from qlsym.verification.brute_force.numbers import Number
from qlsym.verification.brute_force.settle import Ladder, each, time_of, whole


@dataclass(frozen=True, eq=False)
class Answer:
    """Something built on each chain once, from which numbers are read."""

    ladder: Ladder
    build: Callable[[Chain], Any]
    reach: int = 0

    def _read(self, read: Callable[..., Number], digits: int | None, *given: sp.Expr, reach: int = 0) -> Any:
        def measure(chain: Chain, *numbers: Number) -> Number:
            return read(chain, self.ladder.shared(chain, self, lambda: self.build(chain)), *numbers)

        return self.ladder.settle(measure, given, digits, max(reach, self.reach))


class Moments(Answer):
    """Mean and variance, from ``_moment``."""

    def _moment(self, chain: Chain, built: Any, order: int) -> Number:
        raise NotImplementedError

    def moment(self, k: int, *, digits: int | None = None) -> sp.Expr:
        order = whole(k, "k")
        return self._read(lambda chain, built: self._moment(chain, built, order), digits)

    def mean(self, *, digits: int | None = None) -> sp.Expr:
        return self.moment(1, digits=digits)

    def var(self, *, digits: int | None = None) -> sp.Expr:
        return self._read(lambda c, built: self._moment(c, built, 2) - self._moment(c, built, 1) ** 2, digits)


class Length(Moments):
    """A law of the length and the arrival phase; ``build`` gives weights ``[length][phase]``."""

    def _expect(self, table: list[Vector], value: Callable[[int], Number]) -> Number:
        masses = [sum(row) for row in table]
        return dot(masses, map(value, range(len(masses)))) / sum(masses)

    def _moment(self, chain: Chain, built: Any, order: int) -> Number:
        return self._expect(built, lambda n: n**order)

    def _event(self, n: Any, holds: Callable[[int, int], bool], digits: int | None) -> Any:
        def one(value: Any) -> sp.Expr:
            at = whole(value, "n")
            return self._read(lambda _, law: self._expect(law, lambda k: int(holds(k, at))), digits, reach=at)

        return each(n, one)

    def pmf(self, n: Any, *, phase: int | None = None, digits: int | None = None) -> Any:
        """P(length = n), jointly with the arrivals' phase if that is given."""
        if phase is None:
            return self._event(n, int.__eq__, digits)

        def in_phase(chain: Chain) -> list[Vector]:
            table = self.ladder.shared(chain, self, lambda: self.build(chain))
            j = whole(phase, "phase", most=len(table[0]) - 1)
            return [[sum(sum(row) - row[j] for row in table)], *([row[j]] for row in table)]

        shifted = Length(self.ladder, in_phase, self.reach)
        return each(n, lambda value: shifted.pmf(whole(value, "n") + 1, digits=digits))

    def cdf(self, n: Any, *, digits: int | None = None) -> Any:
        return self._event(n, int.__le__, digits)

    def sf(self, n: Any, *, digits: int | None = None) -> Any:
        return self._event(n, int.__gt__, digits)

    def pgf(self, z: Any, *, digits: int | None = None) -> Any:
        return each(
            z, lambda v: self._read(lambda _, law, x: self._expect(law, x.__pow__), digits, exact(v, "z"))
        )

    def factorial_moment(self, k: int, *, digits: int | None = None) -> sp.Expr:
        order = whole(k, "k")
        return self._read(lambda _, law: self._expect(law, lambda n: perm(n, order)), digits, reach=order)


class Duration(Moments):
    """A time until absorption; ``build`` gives its ``Lifetime``."""

    def _moment(self, chain: Chain, built: Any, order: int) -> Number:
        return built.moment(order)

    def _at(self, read: Callable[[Lifetime, Number], Number], t: Any, digits: int | None) -> Any:
        return each(t, lambda v: self._read(lambda _, life, x: read(life, x), digits, time_of(v)))

    def lst(self, s: Any, *, digits: int | None = None) -> Any:
        return each(s, lambda v: self._read(lambda _, life, x: life.lst(x), digits, exact(v, "s")))

    def pdf(self, t: Any, *, digits: int | None = None) -> Any:
        return self._at(Lifetime.pdf, t, digits)

    def cdf(self, t: Any, *, digits: int | None = None) -> Any:
        return self._at(Lifetime.cdf, t, digits)

    def sf(self, t: Any, *, digits: int | None = None) -> Any:
        return self._at(Lifetime.sf, t, digits)


@dataclass(frozen=True, eq=False)
class MayNotEnd(Moments):
    """A quantity whose moments are infinite when the queue is ``unstable``."""

    unstable: bool = False

    def moment(self, k: int, *, digits: int | None = None) -> sp.Expr:
        return sp.oo if self.unstable and whole(k, "k") else super().moment(k, digits=digits)

    def var(self, *, digits: int | None = None) -> sp.Expr:
        return sp.oo if self.unstable else super().var(digits=digits)


class Passage(MayNotEnd, Duration):
    """The time to the first departure that leaves a given number behind."""


class BusyPeriod(Passage):
    """The time until the system is first empty."""

    def _with_length(self, k: int, read: Callable[..., Vector], at: sp.Expr, digits: int | None) -> sp.Expr:
        length = whole(k, "k", 1)

        def mass(chain: Chain, life: Lifetime, x: Number) -> Number:
            return sum(chain.by_length(read(life, x))[length]) if length <= chain.level else 0

        return self._read(mass, digits, at, reach=length)

    def length_pmf(self, k: int, t: Any, *, digits: int | None = None) -> Any:
        """P(k present at t, and not yet emptied)."""
        return each(t, lambda v: self._with_length(k, Lifetime.law, time_of(v), digits))

    def length_transform(self, k: int, s: Any, *, digits: int | None = None) -> Any:
        """The Laplace transform of ``length_pmf`` in t."""
        return each(s, lambda v: self._with_length(k, Lifetime.occupation, exact(v, "s"), digits))

    def served(self) -> "Served":
        return Served(self.ladder, lambda chain: self.build(chain).start, self.reach, self.unstable)


class Served(MayNotEnd):
    """The number served in a busy period; ``build`` gives the vector that it starts from."""

    def _moment(self, chain: Chain, built: Any, order: int) -> Number:
        return chain.served_moment(built, order)

    def pmf(self, n: Any, *, digits: int | None = None) -> Any:
        def one(value: Any) -> sp.Expr:
            count = whole(value, "n")
            return self._read(lambda chain, start: chain.served_pmf(start, count), digits, reach=count)

        return each(n, one)

    def pgf(self, z: Any, *, digits: int | None = None) -> Any:
        def read(chain: Chain, start: Vector, x: Number) -> Number:
            return chain.until(start, 0, self.unstable, lambda d: x ** chain.server.served(d.mode)).lst(0)

        return each(z, lambda v: self._read(read, digits, exact(v, "z")))
