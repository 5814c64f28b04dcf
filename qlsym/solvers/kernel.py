"""The arrivals during one service, as a generating function: the entries of every row."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

from flint import arb

from qlsym.arithmetic.balls import ground_balls
from qlsym.arithmetic.matrices import Matrix, MatrixRing
from qlsym.arithmetic.rings import Element, Ring
from qlsym.arithmetic.roots import Truncation, truncated
from qlsym.arithmetic.series import SeriesRing
from qlsym.errors import NoClosedForm
from qlsym.laws.arrivals import Arrivals
from qlsym.laws.duration import Law


@dataclass(frozen=True, eq=False)
class Clock:
    """How events are weighted: by exp(-s t) for the time, and by ``mark`` for each customer served.

    Both lie in ``ring``. None stands for no weighting, as in the steady state.
    """

    ring: Ring
    s: Element = None
    mark: Element = None

    @property
    def is_plain(self) -> bool:
        return self.s is None and self.mark is None

    @property
    def starts_plain(self) -> bool:
        """Whether s is 0 and the mark 1, at least at the point where their series are expanded."""
        ring = self.ring
        return (self.s is None or ring.vanishes(self.s)) and (
            self.mark is None or ring.vanishes(self.mark - 1)
        )

    @property
    def parameters(self) -> list[Element]:
        return [x for x in (self.s, self.mark) if x is not None]

    def moved(self, ring: Ring, parameters: list[Element]) -> Clock:
        """The clock with these values for its ``parameters``, in another ring."""
        values = iter(parameters)
        s, mark = (None if x is None else ring.lift(next(values)) for x in (self.s, self.mark))
        return Clock(ring, s, mark)


class Kernel:
    """Transforms of the arrivals in a service, at a point z of ``ring``: the clock's ring, or series over it.

    Each is a matrix over the phases at the service's start and end. With theta = s - C - D(z), which
    is s + lambda - lambda X(z) for Poisson batches, they are functions of theta alone.
    """

    def __init__(self, arrivals: Arrivals, clock: Clock, ring: Ring, z: Element) -> None:
        self.arrivals, self.clock, self.ring, self.z = arrivals, clock, ring, z
        self._known: dict[tuple[str, Law], Matrix] = {}

    @classmethod
    def at_zero(cls, arrivals: Arrivals, clock: Clock, terms: int) -> Kernel:
        """The kernel as series in z, whose coefficients belong to 0, 1, 2, ... arrivals."""
        series = SeriesRing(clock.ring, terms)
        return cls(arrivals, clock, series, series.variable)

    @cached_property
    def exponent(self) -> Matrix:
        return self.arrivals.exponent_in(self.ring, self.z)

    @cached_property
    def theta(self) -> Matrix:
        return self.exponent if self.clock.s is None else self.exponent + self.clock.s

    def during(self, law: Law, served: int = 1) -> Matrix:
        """A(z), for the arrivals during a whole service."""
        whole = self._function("lst", law, law.lst_in)
        return whole if self.clock.mark is None else whole * self.clock.ring.power(self.clock.mark, served)

    def elapsed(self, law: Law) -> Matrix:
        """The time spent in a service, by the arrivals since it began."""
        return self._function("survival", law, law.survival_in)

    def _function(self, kind: str, law: Law, function: Callable[[Ring, Element], Element]) -> Matrix:
        if (kind, law) not in self._known:
            if self.arrivals.phases == 1:
                value = Matrix(self.ring, [[function(self.ring, self.theta.rows[0][0])]])
            elif law.is_rational:
                value = function(MatrixRing(self.ring, self.arrivals.phases), self.theta)
            else:
                value = self._uniformized(function)
            self._known[kind, law] = value
        return self._known[kind, law]

    def _uniformized(self, function: Callable[[Ring, Element], Element]) -> Matrix:
        """A function of the matrix theta, as a mixture of the powers of a substochastic matrix.

        Phases change at the events of one Poisson process as fast as the fastest phase. The weights
        are the probabilities of 0, 1, 2, ... of these events, and those left out bound the error. That
        bound needs |z| <= 1, or the series at z = 0.
        """
        ring, clock = self.ring, self.clock
        if ring.is_exact:
            raise NoClosedForm("with several phases, only a law with a rational transform has a closed form")
        rate = ring.ground.convert(self.arrivals.fastest)

        def events(inner: Ring, y: Element) -> Element:
            return function(inner, (1 - y) * rate if clock.s is None else (1 - y) * rate + clock.s)

        weights = truncated(clock.ring, events, nonnegative=clock.s is None)
        step = 1 - self.exponent * (1 / rate)
        total = step * 0
        for weight in reversed(weights.poly.coeffs()):
            total = step * total + weight
        return total.map(lambda x: _with_error(ring, clock.ring, x, weights))


def _with_error(ring: Ring, clock_ring: Ring, x: Element, weights: Truncation) -> Element:
    ground = ground_balls(ring)
    if isinstance(ring, SeriesRing) and ring.depth == 1 and ring.base is clock_ring:
        return x + ring.series([arb(0, weights.error)] * ring.order)
    return ring.map(lambda c: ground.widen(c, ground.lift(weights.error)), x)
