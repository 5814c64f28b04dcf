"""From the boundary levels to all levels, and from service starts to time.

Every service that starts was led to by the source or by an earlier service. With V(z) for the regular
starts, K for the degree, and L(z) for those whom a boundary service leaves waiting, that balance is

    V(z) (z**K - step(z)) = z**K (source(z) - end - sum of L(z) (z**served - A(z))).

This is (3.3) and (5.5) of Choi et al. (2001), Theorem 6.1 of Roughan (1996) and (19) of Neuts (1965).
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

from qlsym.arithmetic.balls import Balls
from qlsym.arithmetic.matrices import Matrix
from qlsym.arithmetic.rings import Element, Ring
from qlsym.arithmetic.roots import InnerFactor
from qlsym.arithmetic.series import SeriesRing
from qlsym.laws.duration import Law
from qlsym.solvers.cycles import Cycles, Source
from qlsym.solvers.kernel import Clock, Kernel
from qlsym.solvers.rules import Rules


@dataclass(frozen=True, eq=False)
class Flow:
    """Weighted counts over one or many busy periods. Each matrix is a row over the phases.

    ``mix`` weighs the rows of ``source``; ``starts[n - 1]`` counts the services started with n present
    by a boundary row; ``end`` counts the ends of busy periods, and ``idle`` is the time spent empty.
    """

    rules: Rules
    clock: Clock
    source: Source
    mix: Matrix
    starts: list[Matrix]
    end: Matrix
    idle: Matrix
    inner: InnerFactor | None = None

    @classmethod
    def mixed(
        cls, rules: Rules, clock: Clock, source: Source, cycles: Cycles, mix: Matrix, idle: Matrix
    ) -> Flow:
        def called(label: str, row: Matrix) -> Matrix:
            return row.map(lambda x: clock.ring.name(label, x))

        starts = [called(f"v_{n}", mix * count) for n, count in enumerate(cycles.starts, 1)]
        return cls(rules, clock, source, mix, starts, mix * cycles.end, idle, cycles.inner)

    def kernel(self, ring: Ring, z: Element) -> Kernel:
        return Kernel(self.rules.arrivals, self.clock, ring, z)

    def series_kernel(self, terms: int) -> Kernel:
        return Kernel.at_zero(self.rules.arrivals, self.clock, terms)

    def entering(self, kernel: Kernel) -> Matrix:
        """The first services of busy periods, by the number present."""
        return self.mix * self.source.at(kernel)

    @cached_property
    def _by_service(self) -> dict[tuple[Law, int], dict[int, Matrix]]:
        """The boundary starts by law and size, and then by the number left waiting."""
        groups: dict[tuple[Law, int], dict[int, Matrix]] = {}
        for level, count in enumerate(self.starts, 1):
            for service in self.rules.row(level):
                share = count if service.weight == 1 else count * self.clock.ring.convert(service.weight)
                groups.setdefault((service.law, service.served), {})[level - service.served] = share
        return groups

    def streams(self, kernel: Kernel) -> Iterator[tuple[Matrix, Law, int]]:
        """Each kind of boundary service: L(z), its law, and how many it serves."""
        ring, z = kernel.ring, kernel.z
        if self.rules.opening is not None:
            yield self.entering(kernel) * (1 / z), self.rules.opening, 1
        for (law, served), counts in self._by_service.items():
            low, zero = min(counts), self.end * 0
            rows = (counts.get(n, zero).rows[0] for n in range(low, max(counts) + 1))
            waiting = [ring.polynomial(column, z) * ring.power(z, low) for column in zip(*rows, strict=True)]
            yield Matrix(ring, [waiting]), law, served

    def deficit(self, kernel: Kernel, law: Law, served: int) -> Matrix:
        """What a service takes out of the balance."""
        return kernel.ring.power(kernel.z, served) - kernel.during(law, served)

    def surplus(self, kernel: Kernel) -> Matrix:
        """What the beginnings and ends of busy periods put into it."""
        return self.entering(kernel) - self.end

    def balance(self, kernel: Kernel) -> tuple[Matrix, Matrix]:
        """The numerator and the denominator of V(z)."""
        ring, z, rules = kernel.ring, kernel.z, self.rules
        numerator = self.surplus(kernel)
        for waiting, law, served in self.streams(kernel):
            numerator = numerator - waiting * self.deficit(kernel, law, served)
        numerator = numerator * ring.power(z, rules.degree)
        if z is getattr(ring, "variable", None) and ring is not self.clock.ring and rules.opening is None:
            numerator = numerator.map(lambda x: x.from_power(len(rules.boundary) + 1))
        return numerator, kernel.over(
            rules.regular, lambda s: self.deficit(kernel, s.law, s.served), rules.degree
        )

    def regular_starts(self, kernel: Kernel) -> Matrix:
        if self.rules.capacity is not None:
            return self.end * 0
        deflated = self._deflated(kernel)
        numerator, denominator = self.balance(kernel) if deflated is None else deflated
        return numerator / denominator

    def _deflated(self, kernel: Kernel) -> tuple[Matrix, Matrix] | None:
        """The balance as series at z = 0, without the roots that its sides share, where that pays.

        Dividing by a series with a root r near 0 loses log(1/r) bits a term.
        """
        series = kernel.ring
        if self.inner is None or self.clock.s is None or not isinstance(self.clock.ring, Balls):
            return None
        if not isinstance(series, SeriesRing) or kernel.z is not series.variable or series.order < 8:
            return None
        extra = self.inner.terms_to_settle()
        if extra > 4 * series.order + 30:
            return None
        sides = self.balance(self.series_kernel(series.order + int(extra)))
        above, below = (self.inner.quotient(side.total(), series, int(extra)) for side in sides)
        lowest = self.rules.degree if self.rules.opening else len(self.rules.boundary) + 1
        return Matrix.single(series, above.from_power(lowest)), Matrix.single(series, below)

    def boundary_starts(self, kernel: Kernel) -> Matrix:
        total = self.end * 0
        for waiting, _, served in self.streams(kernel):
            total = total + waiting * kernel.ring.power(kernel.z, served)
        return total.lifted(kernel.ring)

    def boundary_time(self, kernel: Kernel) -> Matrix:
        """The time spent idle or in a boundary service, by the number present, ignoring any capacity."""
        total = self.idle.lifted(kernel.ring)
        for waiting, law, served in self.streams(kernel):
            total = total + waiting * kernel.elapsed(law) * kernel.ring.power(kernel.z, served)
        return total

    def regular_time(self, kernel: Kernel) -> Matrix:
        """The time spent in one regular service, by the arrivals since it began."""
        return kernel.over(self.rules.regular, lambda s: kernel.elapsed(s.law))

    def time(self, kernel: Kernel) -> Matrix:
        """The time spent, by the number present. With a capacity, only the terms below it are right."""
        if self.rules.capacity is not None:
            return self.boundary_time(kernel)
        return self.boundary_time(kernel) + self.regular_starts(kernel) * self.regular_time(kernel)

    def departures(self, kernel: Kernel) -> Matrix:
        """The departures, by the number left. With a capacity, only the terms below it are right."""
        return self.boundary_starts(kernel) + self.regular_starts(kernel) - self.entering(kernel) + self.end

    def by_level(self, what: str, count: int) -> list[Matrix]:
        """The first coefficients of ``time`` or ``departures``, each a row over the phases."""
        ring = self.clock.ring
        series = getattr(self, what)(self.series_kernel(count + 1))
        columns = [x.coefficients(count) for x in series.rows[0]]
        return [Matrix(ring, [map(ring.analytic, row)]) for row in zip(*columns, strict=True)]
