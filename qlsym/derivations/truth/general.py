"""The named quantities for unspecified laws, as rational functions: the ground of the proofs.

Each value of a transform, each moment and each probability of k arrivals during a service is an
indeterminate of its own. A difference that is zero in these is zero for every law. The quantities follow
from the model's rules by conditioning on one service and solving the linear equations that result.
"""

from collections.abc import Callable, Hashable
from functools import cached_property
from math import factorial
from typing import Any

import sympy as sp
from flint import fmpq

from qlsym.arithmetic.laurent import Series
from qlsym.arithmetic.matrices import Matrix
from qlsym.arithmetic.series import taylor_coefficients
from qlsym.arithmetic.symbols import Symbols
from qlsym.derivations.language.world import RELATIONS, Term, Value, World, add, entries
from qlsym.errors import NotSupported
from qlsym.laws.arrivals import Poisson
from qlsym.models.queue import Queue
from qlsym.models.two_phase import TwoPhaseQueue
from qlsym.verification.brute_force.rules import horizon, law_of

MOST_UNKNOWNS = 8


class General(World):
    """A ``Queue`` with Poisson batches, or a ``TwoPhaseQueue`` with single Poisson arrivals."""

    def __init__(self, model: Any) -> None:
        super().__init__()
        self.ring = self.symbols = Symbols(careful=True)
        self.model = model
        self.capacity: Any = getattr(model, "capacity", None)
        self._unknowns: dict[Hashable, list[tuple[Value, Value]]] = {}
        if not isinstance(model, Queue | TwoPhaseQueue) or not isinstance(model.arrivals, Poisson):
            raise NotSupported("proofs need a Queue or a TwoPhaseQueue, with Poisson arrivals")
        self.single = model.arrivals.batch.pmf(1) == 1
        if isinstance(model, TwoPhaseQueue) and not self.single:
            raise NotSupported("proofs for a TwoPhaseQueue need single arrivals")
        if max(horizon(model), self.capacity or 0) > MOST_UNKNOWNS:
            raise NotSupported(f"proofs need thresholds and capacities up to {MOST_UNKNOWNS}")

    def unknown(self, name: Hashable, argument: Value = 0) -> Value:
        """The indeterminate for the value of the function ``name`` at this argument."""
        if isinstance(argument, Series):
            raise NotSupported("a general transform is differentiated only where it gives moments")
        known = self._unknowns.setdefault(name, [])
        for other, value in known:
            if self.holds("=", other, argument):
                return value
        known.append((argument, self.symbols.atom(sp.Dummy())))
        return known[-1][1]

    def key(self, values: tuple[Value, ...]) -> Hashable | None:
        return None if any(isinstance(x, Series | Matrix) for x in values) else tuple(map(repr, values))

    def holds(self, relation: str, left: Value, right: Value) -> bool:
        if isinstance(left, int | fmpq) and isinstance(right, int | fmpq):
            return RELATIONS[relation](left, right)
        if relation != "=" or isinstance(left, Series) or isinstance(right, Series):
            raise NotSupported("only an equation can be proved")
        return all(self.symbols.lift(x).num.is_zero() for x in entries(add(left, -right)))

    def derivative(self, function: Term, at: Value, order: int) -> Value:
        series = taylor_coefficients(self.ring, lambda _, x: function(x), self.symbols.lift(at), order + 1)
        return series[order] * factorial(order)

    def _transform(self, name: Hashable, argument: Value, sign: int) -> Value:
        """A function that is 1 at argument 0, where its derivatives are the moments times sign**k."""
        if isinstance(argument, Series) and argument.start > 0:
            length = min(argument.order, argument.ring.order + 1)
            moments = [self.unknown((name, k)) * fmpq(sign**k, factorial(k)) for k in range(1, length)]
            return argument.ring.compose([self.ring.one, *moments], argument, length)
        at_zero = not isinstance(argument, Series) and self.holds("=", argument, 0)
        return 1 if at_zero else self.unknown(name, argument)

    # Laws and arrivals

    def lst(self, n: int, s: Value) -> Value:
        return self._transform(law_of(self.model, n), s, -1)

    def mean(self, n: int) -> Value:
        return self.unknown((law_of(self.model, n), 1))

    def split(self, n: int, u: Value, s: Value) -> Value:
        """The integral of exp(-ut - s(S - t)) over t from 0 to S, and then its mean."""
        return (self.lst(n, u) - self.lst(n, s)) / (s - u)

    def rate(self) -> Value:
        return self.symbols.convert(self.model.arrivals.rate)

    def size(self, k: int) -> Value:
        return int(k == 1) if self.single or k < 1 else self.unknown(("size", k))

    def size_pgf(self, z: Value) -> Value:
        return z if self.single else self._transform("batch", z - 1, 1)

    def _discount(self, z: Value, s: Value) -> Value:
        """E[z^(arrivals by t)] exp(-st) is exp(-t times this)."""
        return self.rate() * (1 - self.size_pgf(z)) + s

    def during(self, n: int, k: int, s: Value) -> Value:
        return self.unknown(("during", law_of(self.model, n), k), s) if k >= 0 else 0

    def during_pgf(self, n: int, z: Value, s: Value) -> Value:
        return self.lst(n, self._discount(z, s))

    def elapsed(self, n: int, k: int, s: Value) -> Value:
        return self.unknown(("elapsed", law_of(self.model, n), k), s) if k >= 0 else 0

    # The steady state without a capacity

    @cached_property
    def _exceptions(self) -> list[tuple[int, int, Value]]:
        """(present, law, services per busy period) for the starts that do not use the last law.

        For a ``Queue`` the numbers of departures that leave 1 to N stay free, so a proof holds whatever
        they are.
        """
        if self.capacity is not None:
            raise NotSupported("proofs about the steady state need a queue without capacity")
        if isinstance(self.model, Queue):
            return [(n, n, self.size(n) + self.unknown(("left", n))) for n in range(1, horizon(self.model))]
        return [(n, 1, starts) for n, starts in enumerate(self._starts_up_to(self.model.threshold), start=1)]

    def _starts_up_to(self, k: int) -> list[Value]:
        """The mean number of services begun with n = 1, 2, ... before a departure leaves 0 or over k."""
        lengths = range(1, max(k, 1) + 1)
        inflow = [[self.during(1, j - n + 1, 0) * int(j <= k) for n in lengths] for j in lengths]
        return self._solve(inflow, [int(j == 1) for j in lengths])

    def _solve(self, weights: list[list[Value]], given: list[Value]) -> list[Value]:
        """x with x = weights x + given."""
        system = 1 - Matrix(self.ring, weights).map(self.ring.lift)
        return entries(system.solve(Matrix(self.ring, [[self.ring.lift(x)] for x in given])))

    @cached_property
    def _last(self) -> int:
        return horizon(self.model) if isinstance(self.model, Queue) else 2

    def _over_starts(
        self, z: Value, starts: Value, exceptions: list[Any], f: Callable[[int], Value]
    ) -> Value:
        """The sum of z^present f(law) over service starts, whose generating function is ``starts``."""
        usual = f(self._last)
        return starts * usual + sum(self.power(z, n) * (f(law) - usual) * v for n, law, v in exceptions)

    def _departures(self, z: Value) -> Value:
        """The sum of z^left over a busy period's departures: the fixed point of one service."""

        def served(total: Value) -> Value:
            starts = self.size_pgf(z) + (total - 1)
            return self._over_starts(z, starts, self._exceptions, lambda law: self.during_pgf(law, z, 0)) / z

        return served(0) / (1 - (served(1) - served(0)))

    def _time(self, z: Value, weight: Callable[[int], Value]) -> Value:
        """The idle time, and the sum over a busy period's services of z^present times ``weight(law)``."""
        starts = self.size_pgf(z) + (self._departures(z) - 1)
        return 1 / self.rate() + self._over_starts(z, starts, self._exceptions, weight)

    def _occupation(self, z: Value) -> Value:
        return self._time(z, lambda law: (1 - self.during_pgf(law, z, 0)) / self._discount(z, 0))

    @cached_property
    def _served(self) -> Value:
        return self.derivative(self._departures, 1, 0)

    @cached_property
    def _cycle(self) -> Value:
        return self.derivative(self._occupation, 1, 0)

    def departure_pgf(self, z: Value) -> Value:
        return self._departures(z) / self._served

    def departure(self, n: int) -> Value:
        if n and not (isinstance(self.model, Queue) and 0 < n < self._last):
            raise NotSupported("only the boundary probabilities are available for general laws")
        return (self.unknown(("left", n)) if n else 1) / self._served

    def departure_rate(self) -> Value:
        return self._served / self._cycle

    def length_pgf(self, z: Value) -> Value:
        return self._occupation(z) / self._cycle

    def length(self, n: int) -> Value:
        if n:
            raise NotSupported("only Length(0) is available for general laws")
        return 1 / (self.rate() * self._cycle)

    def steps_pgf(self, n: int, i: int, z: Value, s: Value) -> Value:
        if n != 1 or self.capacity is not None or not isinstance(self.model, Queue):
            raise NotSupported("only one step of a Queue without capacity is available for general laws")
        if i:
            return self.power(z, i - 1) * self.during_pgf(i, z, s)
        first = [(k, k, self.size(k)) for k in range(1, self._last)]
        served = self._over_starts(z, self.size_pgf(z), first, lambda law: self.during_pgf(law, z, s))
        return served / z * (self.rate() / (self.rate() + s))

    def virtual_wait(self, s: Value) -> Value:
        """With one law: what is left of a service, and then a whole one for each other customer."""
        if not isinstance(self.model, Queue) or self._last != 1:
            raise NotSupported("the virtual wait is available for one general law only")
        whole = self.lst(1, s)
        u = self._discount(whole, 0)
        return self._time(whole, lambda law: self.split(law, u, s) / whole) / self._cycle

    def leave(self, k: int, w: Value, z: Value) -> Value:
        if not isinstance(self.model, TwoPhaseQueue) or k > self.model.threshold or not self.holds("=", w, 1):
            raise NotSupported("Leave is available for general laws in the first phase, at w = 1")
        total: Value = 0
        for n, starts in enumerate(self._starts_up_to(k), start=1):
            staying = sum(self.during(1, j - n + 1, 0) * self.power(z, j) for j in range(1, k + 1))
            total += starts * (self.power(z, n - 1) * self.during_pgf(1, z, 0) - staying)
        return total

    # The busy period with a capacity

    def _busy(self, k: int, s: Value) -> list[Value]:
        """Busy(n, k, s) for n = 1 to the capacity, by conditioning on the first service."""
        if self.capacity is None or self.holds("=", s, 0):
            raise NotSupported("the busy period for general laws needs a capacity, and s other than 0")
        lengths = range(1, int(self.capacity) + 1)

        def reaching(n: int, part: Callable[[int, int, Value], Value], whole: Value) -> list[Value]:
            """By the number present from 0: the arrivals that find no room are lost."""
            below = [part(n, present - n, s) for present in range(self.capacity)]
            return [*below, whole - sum(below)]

        ended = [[*reaching(n, self.during, self.lst(n, s))[2:], 0] for n in lengths]
        return self._solve(ended, [reaching(n, self.elapsed, (1 - self.lst(n, s)) / s)[k] for n in lengths])

    def busy(self, i: int, j: int, s: Value) -> Value:
        if not (0 < i <= (self.capacity or i) and 0 < j <= (self.capacity or j)):
            return 0
        return self.remembered("busy", (j, s), lambda: self._busy(j, s))[i - 1]

    def first_busy(self, j: int, s: Value) -> Value:
        full = self.busy(self.capacity or 1, j, s)
        return full + sum(self.size(n) * (self.busy(n, j, s) - full) for n in range(1, self.capacity))
