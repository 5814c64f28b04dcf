"""The arrivals during one service, as a generating function: the entries of every row."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

from qlsym.arithmetic.balls import size_of
from qlsym.arithmetic.matrices import Matrix, MatrixRing
from qlsym.arithmetic.rings import Element, Ring
from qlsym.arithmetic.series import SeriesRing
from qlsym.arithmetic.spectra import by_eigenvalues, by_perturbation
from qlsym.arithmetic.symbols import Symbols
from qlsym.errors import NoClosedForm
from qlsym.laws.arrivals import Arrivals
from qlsym.laws.duration import Law
from qlsym.laws.general import General
from qlsym.solvers.rules import Row, Service
from qlsym.solvers.uniformization import Powers, uniformized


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

    With several phases z may be the matrix G, whose powers then stand to the right. Under a plain clock it
    must be substochastic; ``stochastic`` says that its rows sum to 1 where its series are expanded.
    """

    def __init__(
        self, arrivals: Arrivals, clock: Clock, ring: Ring, z: Element, stochastic: bool = False
    ) -> None:
        self.arrivals, self.clock, self.ring, self.z, self.stochastic = arrivals, clock, ring, z, stochastic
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

    def over(self, row: Row, value: Callable[[Service], Matrix], shift: int | None = None) -> Matrix:
        """The mean of ``value`` over a row's services; with ``shift``, each times z**(shift - served)."""
        ring, terms = self.ring, []
        for service in row:
            weight = ring.ground.convert(service.weight)
            if shift is not None:
                weight = ring.power(self.z, shift - service.served) * weight
            terms.append(value(service) * weight)
        return sum(terms[1:], terms[0])

    def _function(self, kind: str, law: Law, function: Callable[[Ring, Element], Element]) -> Matrix:
        if (kind, law) not in self._known:
            if self.arrivals.phases == 1:
                value = Matrix(self.ring, [[function(self.ring, self.theta.rows[0][0])]])
                if kind == "lst" and isinstance(law, General):
                    value = value.map(lambda x: self._with_names(x, law.name))
            else:
                value = self.function_of(law, function, self.exponent)
            self._known[kind, law] = value
        return self._known[kind, law]

    def _with_names(self, x: Element, law: str) -> Element:
        """The probabilities of 1, 2, ... arrivals under the names that papers give them, as a_B_1."""
        ring = self.ring
        if (
            not isinstance(ring, SeriesRing)
            or not isinstance(ring.base, Symbols)
            or self.z is not ring.variable
        ):
            return x
        terms = enumerate(x.coefficients(x.order))
        return ring.series(
            [ring.base.name(f"a_{law}_{j}", c, always=True) if j else c for j, c in terms], 0, x.order
        )

    def rate(self, law: Law) -> Element:
        """The rate of uniformization. Above the fastest rate, the phases cannot be periodic."""
        return self.ring.real.convert(self.arrivals.fastest * (9 if law.is_heavy else 8) / 8)

    def function_of(
        self,
        law: Law,
        function: Callable[[Ring, Element], Element],
        exponent: Matrix,
        powers: Powers | None = None,
    ) -> Matrix:
        """One of the law's transforms at the matrix s + ``exponent``."""
        ring, s = self.ring, self.clock.s
        theta = exponent if s is None else exponent + s
        if law.is_rational:
            return function(MatrixRing(ring, len(theta.rows)), theta)
        if ring.is_exact:
            raise NoClosedForm("with several phases, only a law with a rational transform has a closed form")
        rate = self.rate(law)
        step = 1 - exponent * (1 / rate)
        powers = powers or self._powers(law, step)
        if powers.limit != "one" and (law.is_heavy or powers.index is None):
            if not ring.depth:
                return by_eigenvalues(function, theta, self._is_singular)
            value = by_perturbation(function, theta, self._is_singular)
            if value is not None:
                return value

        def events(inner: Ring, y: Element) -> Element:
            return function(inner, (1 - y) * rate if s is None else (1 - y) * rate + s)

        return uniformized(self.clock.ring, events, step, powers)

    @property
    def _is_singular(self) -> bool:
        """Whether the rows of theta sum to 0 where its series are expanded."""
        at_one = self.stochastic if isinstance(self.z, Matrix) else self.ring.vanishes(self.z - 1)
        return at_one and (self.clock.s is None or self.clock.ring.vanishes(self.clock.s))

    def _powers(self, law: Law, step: Matrix) -> Powers:
        ring, z = self.ring, self.z
        if law.is_heavy and self._is_singular:
            return Powers(limit="series")
        if self.clock.s is not None:
            return Powers()
        if isinstance(z, Matrix):
            return Powers(1 if self.clock.mark is None else None)
        if size_of(ring, z) <= 1:
            return Powers(1)
        if isinstance(ring, SeriesRing) and ring.depth == 1 and ring.vanishes(z - 1):
            return Powers(ring.order, step.map(lambda x: ring.lift(x).from_power(1)))
        return Powers()
