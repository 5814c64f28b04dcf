"""The number present, as count distributions."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import sympy as sp

from qlsym.arithmetic.balls import Balls, ComplexBalls
from qlsym.arithmetic.exact import sign_of
from qlsym.arithmetic.named import unfold
from qlsym.arithmetic.rings import Element, Ring
from qlsym.arithmetic.symbols import Symbols
from qlsym.errors import AccuracyError, NoClosedForm
from qlsym.inversion import invert, invert_exactly
from qlsym.laws.arrivals import Poisson
from qlsym.solvers.kernel import Clock
from qlsym.solvers.rules import Rules
from qlsym.solvers.stationary import Epoch, UnboundedSteadyState, steady_state
from qlsym.solvers.transient import Occupancy, Start, renewed_flow
from qlsym.transforms.counts import CountDistribution, FiniteCount
from qlsym.transforms.poles import as_fraction, coefficients_by_poles

if TYPE_CHECKING:
    from qlsym.models.model import Model

MOST_STATES = 24
"""For a formula in t; a sixth of it if the poles depend on symbols."""
MANY = 500
"""From so many probabilities on, a rational generating function's poles are quicker than its series."""


@dataclass(frozen=True, repr=False)
class StationaryLength(CountDistribution):
    """The number present in the steady state of a queue without a capacity."""

    model: Model
    at: Epoch

    def __post_init__(self) -> None:
        self.model.rules.require_stable()

    def __repr__(self) -> str:
        return f"{self.model!r}.length({'' if self.at == 'time' else f'at={self.at!r}'})"

    def _state(self, ring: Ring) -> UnboundedSteadyState:
        state = steady_state(self.model.rules, ring)
        assert isinstance(state, UnboundedSteadyState)
        return state

    def pgf_in(self, ring: Ring, z: Element) -> Element:
        return self._state(ring).pgf(self.at, ring, z)

    def probabilities_in(self, ring: Ring, count: int) -> list[Element]:
        rules = self.model.rules
        found = self._by_poles(ring, count) or steady_state(rules, ring).probabilities(self.at, count)
        if rules.spacing > 1:
            return [ring.zero if n % rules.spacing else p for n, p in enumerate(found)]
        return found

    def _by_poles(self, ring: Ring, count: int) -> list[Element] | None:
        rules = self.model.rules
        if count < MANY or not isinstance(ring, Balls) or rules.capacity or rules.degree > 1:
            return None
        if not isinstance(rules.arrivals, Poisson) or not all(
            x.is_rational for x in (rules.arrivals.batch, *rules.laws)
        ):
            return None
        fraction = ring.real.memo((rules, self.at), lambda: as_fraction(self.pgf_in))
        if fraction is None:
            return None
        with ring.real.with_prec(ring.prec + 64).active() as finer:  # poles that are close cost bits
            return coefficients_by_poles(finer, fraction, count)

    def binomial_moments_in(self, ring: Ring, order: int) -> list[Element]:
        return self._state(ring).binomial_moments(self.at, order) if order else [ring.one]


@dataclass(frozen=True, repr=False)
class FiniteLength(FiniteCount, StationaryLength):
    """The number present in the steady state of a queue with a capacity."""

    @property
    def largest(self) -> int:
        capacity = self.model.rules.capacity
        assert capacity is not None
        return capacity - (self.at == "departure")

    probabilities_in = StationaryLength.probabilities_in


def _by_residues(
    rules: Rules, ring: Ring, transform: Callable[[Ring, Element], list[Element]], times: tuple[sp.Expr, ...]
) -> dict[sp.Expr, list[Element]]:
    """Formulas in t, which a finite queue with rational laws has. Numbers are better served by digits."""
    if (
        isinstance(ring, Symbols)
        and ring.names_roots
        and rules.capacity
        and all(x.is_rational for x in rules.laws)
    ):
        s, stages = sp.Dummy("s"), max(len(form[0]) if (form := x.phase_type()) else 2 for x in rules.laws)
        is_numeric = not any(part.unknowns for part in (rules.arrivals, *rules.laws))
        if rules.capacity * stages * rules.arrivals.phases <= (
            MOST_STATES if is_numeric else MOST_STATES // 6
        ):
            transforms = [unfold(ring.export(x)) for x in transform(ring, ring.convert(s))]
            found = {t: [invert_exactly(x, s, t) for x in transforms] for t in times}
            if all(x is not None for row in found.values() for x in row):
                return {t: [ring.atom(x) for x in row] for t, row in found.items()}
    raise NoClosedForm("this value at a time t has no closed form")


def in_time(
    rules: Rules,
    ring: Ring,
    key: Any,
    transform: Callable[[Ring, Element], list[Element]],
    times: tuple[sp.Expr, ...],
    shift: int = 0,
) -> dict[sp.Expr, list[Element]]:
    """The inverse of a model's transforms at all these times, remembered under ``key``.

    ``shift`` is how far to the left the caller has moved the model's singularities.
    """
    if not isinstance(ring, Balls):
        return _by_residues(rules, ring, transform, times)
    rate = None if rules.structure.rate is None else rules.structure.rate + shift
    structure = replace(rules.structure, rate=rate, real=not isinstance(ring, ComplexBalls))
    return ring.memo(
        (rules, key, times), lambda: dict(zip(times, invert(ring, transform, times, structure), strict=True))
    )


@dataclass(frozen=True, repr=False)
class TransientLength(CountDistribution):
    """The number present at time t. The times in ``together`` share its transform values."""

    model: Model
    t: sp.Expr
    start: Start
    together: frozenset[sp.Expr] = frozenset()

    def __repr__(self) -> str:
        phase = "" if self.start.phase is None else f", phase={self.start.phase}"
        return f"{self.model!r}.length(t={self.t}, start={self.start.customers}{phase})"

    @property
    def largest(self) -> int | None:
        return self.start.customers if self.t == 0 else self.model.rules.capacity

    def _inverse(
        self, ring: Ring, key: Any, values: Callable[[Occupancy], list[Element]], shift: int = 0
    ) -> list[Element]:
        rules = self.model.rules

        def transform(inner: Ring, s: Element) -> list[Element]:
            return values(Occupancy(renewed_flow(rules, Clock(inner, s + shift), self.start)))

        times = tuple(self.together) if self.t in self.together else (self.t,)
        return in_time(rules, ring, (self.start, key), transform, times, shift)[self.t]

    def pgf_in(self, ring: Ring, z: Element) -> Element:
        if self.t == 0:
            return ring.power(z, self.start.customers or 0)
        if not isinstance(ring, Balls):
            return self._inverse(ring, None, lambda at: [at.pgf(at.ring, z)])[0]
        # The inversion works at a higher precision, where the rounding of z would count as lost digits.
        rules, point, shift = self.model.rules, z.mid(), 0
        if rules.capacity is None and abs(z) > 1:
            # Outside the unit disc the value grows with t, no faster than that of the arrivals alone.
            growth = rules.arrivals.exponent_in(ring, z).map(abs).total()
            if not growth.is_finite():
                raise AccuracyError("the pgf has a pole at this z", 0)
            shift = int(2 * float(growth)) + 1
        (value,) = self._inverse(ring, point.repr(), lambda at: [at.pgf(at.ring, at.ring.lift(point))], shift)
        return value * ring.convert(sp.exp(shift * self.t))

    def probabilities_in(self, ring: Ring, count: int) -> list[Element]:
        start, rules = self.start.customers or 0, self.model.rules
        if self.t == 0:
            return [ring.one if n == start else ring.zero for n in range(count)]
        unreached = [n for n in range(min(count, start)) if sign_of(rules.earliest(start, n) - self.t) == 1]
        if len(unreached) == count:
            return [ring.zero] * count
        found = self._inverse(ring.real, ("pmf", count), lambda at: at.probabilities(count))
        return [ring.zero] * len(unreached) + found[len(unreached) :]

    def binomial_moments_in(self, ring: Ring, order: int) -> list[Element]:
        if self.t == 0 or order == 0:
            return [ring.convert(sp.binomial(self.start.customers, k)) for k in range(order + 1)]
        # A moment is seldom tiny, so it needs fewer spare bits than a probability, and each bit costs nodes.
        real = ring.real.with_prec(ring.prec - 12) if isinstance(ring, Balls) else ring
        return [ring.one, *self._inverse(real, order, lambda at: at.binomial_moments(order)[1:])]


class OverTime(list[Any]):
    """The distributions at several times. A method of theirs, called on the list, gives a list."""

    def __init__(self, times: list[sp.Expr], distributions: list[Any]) -> None:
        super().__init__(distributions)
        self.times = times

    def __getattr__(self, name: str) -> Callable[..., list[Any]]:
        if name.startswith("_") or not all(callable(getattr(each, name, None)) for each in self):
            raise AttributeError(f"a list of distributions has no method {name!r}")
        return lambda *args, **options: [getattr(each, name)(*args, **options) for each in self]

    def plot(self, ax: Any = None, **options: Any) -> Any:
        """Draw the mean against time on a Matplotlib ``Axes``, and return it."""
        from qlsym.display.plots import plot_curve

        return plot_curve(self.times, self.mean(digits=6), ax, **options)
