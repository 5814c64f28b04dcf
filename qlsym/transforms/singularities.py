"""The singularity of a transform that is nearest its domain, found numerically.

A transform of nonnegative weights has such a singularity on the real axis (Pringsheim's theorem). It can
only be where something that the formula divides by, or takes a root of, vanishes. So the transform is
evaluated on short series that note each such divisor, and the search walks along the axis in steps
that none of them can vanish within. A pole is found however small its weight is.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Literal, TypeAlias

import sympy as sp
from flint import acb, arb

from qlsym.arithmetic.balls import Balls, balls
from qlsym.arithmetic.laurent import LostOrder, Series
from qlsym.arithmetic.precision import MOST_BITS, to_float
from qlsym.arithmetic.rings import Element, Ring, Taylor
from qlsym.arithmetic.series import NotAnalytic, SeriesRing
from qlsym.errors import AccuracyError, ModelError, NotSupported, TooLarge

TERMS = 8
MOST_STEPS = 1500
NEAR = arb((1, -20))
"""Newton's method takes over once the step is this small a share of the way come."""

Kind: TypeAlias = Literal["divisor", "branch", "special"]
Guards: TypeAlias = list[tuple[Kind, Series]]


def no_tail(reason: str) -> NotSupported:
    return NotSupported(f"the tail is not geometric or exponential: {reason}")


HEAVY = "it is heavy, since the transform is singular at the very edge of its domain"
LIGHT = "it falls faster, since the transform has no singularity"


class _Unresolved(Exception):
    """The working precision is too low."""


class _Watched(SeriesRing):
    """Series that note what may make them singular. With ``trims``, a ball that holds 0 is taken for 0."""

    def __init__(self, base: Balls, order: int, trims: bool) -> None:
        super().__init__(base, order)
        self.trims, self.has_root = trims, False
        self.guards: Guards = []

    def with_order(self, order: int) -> SeriesRing:
        other = super().with_order(order)
        other.guards = []  # type: ignore[attr-defined]
        return other

    def divisor(self, x: Series) -> Series:
        while self.trims and x.start < x.order and x[x.start].contains(0):
            x = x.from_power(x.start + 1)
        self.guards.append(("divisor", x))
        return x

    def analytic(self, x: Element) -> Element:
        return x  # a solver's knowledge that there is no pole holds inside the domain only

    def _regular(self, x: Series) -> Series:
        while self.trims and x.start < min(0, x.order) and x[x.start].contains(0):
            x = x.from_power(x.start + 1)
        return x

    def exp(self, x: Element) -> Element:
        return super().exp(self._regular(x))

    def log(self, x: Element) -> Element:
        x = self._regular(x)
        if self.trims and (x.start or x[0].contains(0)):
            raise NotAnalytic
        self.guards.append(("branch", x))
        return super().log(x)

    def real_power(self, x: Element, exponent: sp.Expr) -> Element:
        return super().real_power(self._regular(x), exponent)

    def taylor(self, function: Taylor, x: Element, count: int) -> list[Element]:
        found = super().taylor(function, self._regular(x), count)
        self.guards.append(("special", found[0]))
        return found

    def estimated(self, method: str) -> None:
        self.has_root |= "root" in method


def _reach(kind: Kind, guard: Series) -> arb:
    """How far the series is sure to keep away from 0, and to stand for its function."""
    sizes = [abs(guard[guard.start + k]) for k in range(min(TERMS, guard.order - guard.start))]
    if not sizes or not all(size.is_finite() for size in sizes) or (kind != "special" and not sizes[0] > 0):
        raise _Unresolved
    reach = arb.pos_inf()
    if len(sizes) > 3 and sizes[-1] > 0:
        reach = max((sizes[-2] / sizes[-1]).upper(), (sizes[-3] / sizes[-1]).upper().sqrt().upper()) / 2
    ratios = [(k, (size / sizes[0]).upper()) for k, size in enumerate(sizes) if k and not size.is_zero()]
    if kind == "special" or not ratios:
        return reach.mid()
    radius = min((1 / ratio).root(k).mid() for k, ratio in ratios)
    while sum(ratio * radius**k for k, ratio in ratios) > 0.9:
        radius *= 0.85
    return min(reach.mid(), radius.mid())


def _newton_steps(guards: Guards) -> list[tuple[arb, Series]]:
    """The steps towards their zeros, for the guards whose series do not look like that of a pole."""
    steps = []
    for guard in (g for kind, g in guards if kind != "special" and g.start >= 0 and g.order >= 3):
        value, slope, curve = (guard[k] for k in range(3))
        if value.contains(0):
            steps.append((arb(0), guard))
        elif (value * curve / slope**2).real < 0.499:
            steps.append(((-value / slope).real, guard))
    return steps


@dataclass(frozen=True)
class _Stop:
    """One point of the walk. With ``has_root``, a root's iteration adds guards of its own."""

    distance: arb
    value: arb
    guards: Guards
    has_root: bool

    def has_passed_a_zero(self, last: _Stop) -> bool:
        """Whether the transform, which only grows, has fallen, or a guard has changed its sign."""
        new, old = (
            [g[g.start].real > 0 for kind, g in x.guards if kind != "special" and g.order > g.start]
            for x in (self, last)
        )
        return bool(self.value < last.value) or (len(new) == len(old) and new != old and not self.has_root)


@dataclass(frozen=True)
class Pole:
    """Near it the transform is ``weight / (distance - d)**order``, at the distance d from its domain."""

    distance: arb
    order: int
    weight: arb


@dataclass(frozen=True)
class Search:
    """For a transform, whose domain ends at ``home``: 1 for a PGF, and 0 for an LST.

    A singularity is taken for removable only if its weight vanishes to ``cancelling`` bits.
    """

    transform: Callable[[Ring, Element], Element]
    home: int
    cancelling: int

    def _look(self, ring: Balls, distance: Element, terms: int, trims: bool) -> tuple[Series, _Watched]:
        watched = _Watched(ring, terms, trims)
        outward = watched.variable + distance
        return watched.lift(self.transform(watched, 1 + outward if self.home else -outward)), watched

    def _place(self, distance: arb) -> str:
        return f"z = {to_float(1 + distance, 6)}" if self.home else f"s = {to_float(-distance, 6)}"

    def _branch_point(self, distance: arb) -> NotSupported:
        return no_tail(f"the transform's nearest singularity, near {self._place(distance)}, is not a pole")

    def first_pole(self, start: arb, bits: int) -> Pole:
        """The first singularity beyond the distance ``start``, to about ``bits`` bits."""
        prec, distance = 64 * (bits // 64 + 8), start
        while prec <= MOST_BITS:
            try:
                with balls(prec, True, False).active() as ring:
                    distance = self._approach(ring, distance)
                    pole, is_clear, onward = self._examine(ring, self._refine(ring, distance))
                    if is_clear or prec >= min(self.cancelling, MOST_BITS // 2):
                        if pole is None:
                            distance = onward
                            continue
                        if min(pole.weight.rel_accuracy_bits(), pole.distance.rel_accuracy_bits()) >= bits:
                            return pole
            except _Unresolved:
                pass
            prec *= 2
        raise AccuracyError(
            "the transform's nearest singularity cannot be resolved at the highest precision", 0
        )

    def _step_to(self, ring: Balls, distance: arb, last: _Stop | None) -> _Stop:
        """What is seen at this distance. A transform that has no real value here was singular before."""
        try:
            value, watched = self._look(ring, distance, TERMS, False)
        except TooLarge:
            raise no_tail(f"{LIGHT} up to {self._place(distance)}") from None
        except (ModelError, AccuracyError):
            pass
        else:
            if value[0].is_finite() and value[0].imag.contains(0):
                return _Stop(distance, value[0].real, watched.guards, watched.has_root)
            if not value[0].is_finite() and not (last and last.has_root):
                raise _Unresolved
        raise no_tail(HEAVY) if last is None else self._branch_point(last.distance)

    def _approach(self, ring: Balls, distance: arb) -> arb:
        """Walk on until some divisor is about to vanish."""
        last = None
        for _ in range(MOST_STEPS):
            stop = self._step_to(ring, distance, last)
            if last is not None and stop.has_passed_a_zero(last):
                distance = ((last.distance + distance) / 2).mid()
                continue
            if not stop.guards:
                raise no_tail(LIGHT)
            if stop.value > 1e20 and all(kind == "special" for kind, _ in stop.guards):
                break
            step = min(_reach(*guard) for guard in stop.guards)
            if step < distance * NEAR and any(abs(x) < 64 * step for x, _ in _newton_steps(stop.guards)):
                return distance
            if step < distance * NEAR**3:
                raise self._branch_point(distance)
            last, distance = stop, (distance + min(step, distance)).mid()
        raise no_tail(f"{LIGHT} up to {self._place(distance)}")

    def _refine(self, ring: Balls, distance: arb) -> arb:
        """A ball round the divisor's zero."""
        last = left = distance * NEAR
        for _ in range(4 * ring.prec):
            try:
                steps = _newton_steps(self._look(ring, distance, 4, False)[1].guards)
            except (ZeroDivisionError, NotAnalytic, LostOrder):
                steps = []
            except (AccuracyError, ModelError):
                raise self._branch_point(distance) from None
            if not (steps := [x for x in steps if abs(x[0]) < 128 * distance * NEAR]):
                if left > distance * ring.epsilon.root(4):
                    raise self._branch_point(distance)
                return distance + arb(0, distance * ring.epsilon)  # the last step landed on the zero itself
            step, guard = min(steps, key=lambda x: abs(x[0]).mid())
            if step.contains(0):
                size = abs(last if guard[1].contains(0) else guard[0] / guard[1])
                return distance + arb(0, 16 * (size + distance * ring.epsilon).upper())
            distance, last, left = (distance + step).mid(), step, abs(guard[2] / guard[1] * step**2)
        raise _Unresolved

    def _laurent(self, ring: Balls, distance: Element) -> tuple[int, acb, bool, _Watched]:
        """The order of the pole there and its coefficient, and whether no higher one had to cancel."""
        terms = TERMS
        while terms < 2048:
            try:
                value, watched = self._look(ring, distance, terms, True)
                for power in range(value.start, 0):
                    if not value[power].is_finite():
                        raise NotAnalytic if watched.has_root else _Unresolved
                    if not value[power].contains(0):
                        return -power, value[power], power == value.start, watched
                return 0, acb(0), value.start >= 0, watched
            except LostOrder:
                terms *= 2
        raise _Unresolved

    def _examine(self, ring: Balls, distance: arb) -> tuple[Pole | None, bool, arb]:
        """The pole there, if any; whether that is beyond doubt; and the distance from which to go on."""
        try:
            order, coefficient, is_clear, watched = self._laurent(ring, distance)
        except (NotAnalytic, AccuracyError):
            raise self._branch_point(distance) from None
        if order:
            return Pole(distance, order, coefficient.real * (-1) ** order), is_clear, distance
        step = min([distance.mid(), *(_reach(*guard) for guard in watched.guards)])
        return None, is_clear, (distance + step / 2).mid()

    def rival(self, pole: Pole, turns: Iterable[sp.Expr]) -> sp.Expr | None:
        """One of these angles or frequencies, in turns, at which a pole as near and as strong lies."""
        bits = min(max(pole.distance.rel_accuracy_bits(), 64), self.cancelling)
        with balls(64 * (bits // 64 + 1), True, False).active() as ring:
            for turn in turns:
                angle = ring.convert(2 * turn)
                there = (
                    (1 + pole.distance) * angle.exp_pi_i() - 1
                    if self.home
                    else pole.distance + angle * acb(0, arb.pi())
                )
                try:
                    if (
                        any(
                            g.start or g[0].contains(0)
                            for _, g in self._look(ring, there, 1, False)[1].guards
                        )
                        and self._laurent(ring, there)[0] >= pole.order
                    ):
                        return turn
                except (AccuracyError, ModelError, NotAnalytic, _Unresolved):
                    continue
        return None
