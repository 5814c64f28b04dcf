"""One busy period: how often a service starts at each boundary level, and how the period ends."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache

from flint import arb

from qlsym.arithmetic.disc_roots import exact_roots
from qlsym.arithmetic.matrices import Matrix, stack
from qlsym.arithmetic.rings import Element, Ring
from qlsym.arithmetic.roots import Function, InnerFactor, least_root
from qlsym.arithmetic.series import taylor_coefficients
from qlsym.errors import AccuracyError, TooLarge
from qlsym.laws.duration import Law
from qlsym.solvers.folds import Folds
from qlsym.solvers.kernel import Clock, Kernel
from qlsym.solvers.levels import Jumps, PolyRow, visits
from qlsym.solvers.matrix_g import matrix_g
from qlsym.solvers.residues import Residues
from qlsym.solvers.rules import Rules

MOST_LEVELS = 10_000
FEW_LEVELS = 16
"""Up to here the bits lost to the inverse of G cost less than the long sums that a heavy tail needs."""


@dataclass(frozen=True)
class Source:
    """The ways in which a busy period begins, one to a row.

    If ``start`` is positive, the first row is that many customers, in the phases ``phase``. With
    ``by_arrival``, a row follows for each phase: the rates of the batches that arrive in it.
    """

    start: int = 0
    phase: Matrix | None = None
    by_arrival: bool = True

    def at(self, kernel: Kernel) -> Matrix:
        ring, z = kernel.ring, kernel.z
        given = [self.phase.lifted(ring) * ring.power(z, self.start)] if self.start and self.phase else []
        return stack([*given, kernel.arrivals.batches_in(ring, z)] if self.by_arrival else given)


@dataclass(frozen=True)
class Cycles:
    """By source and phase: the services started with 1, 2, ... present, and the end of the period.

    ``inner`` holds the roots in the unit disc, where they were found as numbers.
    """

    starts: list[Matrix]
    end: Matrix
    inner: InnerFactor | None = None


def regular_step(rules: Rules, kernel: Kernel) -> Matrix:
    """The generating function of the degree plus the change of level in a regular service."""
    return kernel.over(rules.regular, lambda s: kernel.during(s.law, s.served), rules.degree)


def _step_function(rules: Rules, clock: Clock) -> Function:
    def step(ring: Ring, z: Element, parameters: Sequence[Element]) -> Element:
        kernel = Kernel(rules.arrivals, clock.moved(ring, list(parameters)), ring, z)
        return regular_step(rules, kernel).rows[0][0]

    return step


def descent(rules: Rules, clock: Clock) -> Element:
    """G, the transform of the time to come down one level where all services are regular.

    It is the root in the unit disc of G = S(s + lambda - lambda X(G)); Choi et al. (2001), (4.2).
    """
    ring, step = clock.ring, _step_function(rules, clock)
    at_one = rules.drift <= 0 and clock.starts_plain
    if ring.is_exact or at_one:
        return exact_roots(ring, step, clock.parameters, 1, at_one)[0]
    root = least_root(ring, step, clock.parameters)
    if isinstance(root, arb) and (
        (clock.s is not None and clock.s < 0) or (clock.mark is not None and clock.mark > 1)
    ):
        slope = taylor_coefficients(ring, lambda r, z: step(r, z, clock.parameters), root, 2)[1]
        if root < 0 or slope < 0 or slope > 1:
            raise AccuracyError("this is past the branch point of the busy period: the transform diverges", 0)
    return root


def solve_cycles(rules: Rules, clock: Clock, source: Source) -> Cycles:
    """The boundary levels of a busy period. With a capacity, all levels are boundary levels."""
    if rules.capacity is None and rules.arrivals.phases > 1:
        return _by_matrix_g(rules, clock, source)
    if rules.degree > 1:
        return _by_residues(rules, clock, source)
    if rules.opening is not None:
        return _until_first_exit(rules, clock, source)
    if rules.capacity is not None:
        at_top = Kernel(rules.arrivals, clock, clock.ring, clock.ring.one)
        return _by_levels(rules, source, at_top, None, rules.capacity, rules.capacity - 1)
    top, root = len(rules.boundary), descent(rules, clock)
    undo = Matrix(clock.ring, [[1 / root]]) if top else None
    cycles = _by_levels(rules, source, Kernel(rules.arrivals, clock, clock.ring, root), undo, top, top)
    return replace(cycles, inner=InnerFactor(clock.ring, [root]))


def _by_matrix_g(rules: Rules, clock: Clock, source: Source) -> Cycles:
    """With several phases and no capacity. The steady state can do without the inverse of G."""
    ring, top, root = clock.ring, len(rules.boundary), matrix_g(rules, clock)
    at_root = Kernel(rules.arrivals, clock, ring, root, clock.starts_plain and rules.drift <= 0)
    is_dear = top <= FEW_LEVELS and any(law.is_heavy for law in rules.laws)
    if source.start or is_dear or not (clock.is_plain and at_root.stochastic):
        return _by_levels(rules, source, at_root, root.inverse() if top else None, top, top)
    series = _series_kernel(rules, clock, top)
    folds = Folds(series, at_root)

    @cache
    def jumps(law: Law | None) -> Jumps:
        found = Jumps(ring, source.at(series) if law is None else series.during(law), top, None, None)
        found.folds = folds.by_height(law, top)
        return found

    return Cycles(
        *visits(ring, top, lambda n: jumps(rules.law(n)).up_to(top - n + 1), jumps(None).up_to(top))
    )


def _series_kernel(rules: Rules, clock: Clock, top: int) -> Kernel:
    if top > MOST_LEVELS:
        raise TooLarge(
            f"this quantity takes time quadratic in the {top:,} levels, and its limit is {MOST_LEVELS:,}; "
            "use a smaller capacity or threshold, or no capacity"
        )
    clock.ring.admit(top * rules.arrivals.phases * 10 if top > 50 else top)
    return Kernel.at_zero(rules.arrivals, clock, top + 2)


def _by_levels(
    rules: Rules, source: Source, folded: Kernel, undo: Matrix | None, top: int, ceiling: int
) -> Cycles:
    """Levels 1 to ``top``, where what a service would leave above ``ceiling`` is folded down to it."""
    ring, series = folded.ring, _series_kernel(rules, folded.clock, top)
    jumps: dict[Law, Jumps] = {}

    def row(level: int) -> PolyRow:
        law, height = rules.law(level), ceiling - level + 1
        if law not in jumps:
            jumps[law] = Jumps(ring, series.during(law), height, folded.during(law), undo)
        return jumps[law].up_to(height)

    first = Jumps(ring, source.at(series), top, source.at(folded), undo).up_to(top)
    return Cycles(*visits(ring, top, row, first))


def _until_first_exit(rules: Rules, clock: Clock, source: Source) -> Cycles:
    """The boundary rows hold until the chain first leaves them; Roughan (1996), Theorem 5.2."""
    assert rules.opening is not None
    ring, top, opening = clock.ring, len(rules.boundary), rules.opening
    series = _series_kernel(rules, clock, top)

    def opened(kernel: Kernel) -> Matrix:
        return source.at(kernel) * kernel.during(opening) * (1 / kernel.z)

    jumps = Jumps(ring, series.during(opening), top + 1, None, None)
    first = Jumps(ring, opened(series), top + 1, None, None).up_to(top)
    starts, _ = visits(ring, top, lambda level: jumps.up_to(top - level + 1), first)
    # Optional stopping: G to the power of the level is a martingale once the regular law serves.
    root = descent(rules, clock)
    at_root = Kernel(rules.arrivals, clock, ring, root)
    gain, end = at_root.during(opening) - root, opened(at_root)
    for level, count in enumerate(starts):
        end = end + count * gain * ring.power(root, level)
    return Cycles(starts, end.map(ring.analytic), InnerFactor(ring, [root]))


def _by_residues(rules: Rules, clock: Clock, source: Source) -> Cycles:
    """The chain watched on the levels below its degree; Neuts (1965), (10)."""
    ring, arrivals = clock.ring, rules.arrivals
    at_one = rules.drift <= 0 and clock.starts_plain
    is_heavy = any(law.is_heavy for law in rules.laws)
    residues = Residues(ring, _step_function(rules, clock), clock.parameters, rules.degree, at_one, is_heavy)

    def arrivals_during(law: Law) -> list[Element]:
        return residues.of(lambda r, z: Kernel(arrivals, Clock(ring, clock.s), r, z).during(law).rows[0][0])

    during = {law: arrivals_during(law) for law in {s.law: 0 for row in rules.boundary for s in row}}
    rows = [Matrix(ring, [residues.one])]
    for level, services in enumerate(rules.boundary, 1):
        rows.append(Matrix(ring, [residues.shifted(residues.one, level)]))
        for service in services:
            weight = ring.convert(service.weight)
            if clock.mark is not None:
                weight = weight * ring.power(clock.mark, service.served)
            after = residues.shifted(during[service.law], level - service.served)
            rows[-1] = rows[-1] - Matrix(ring, [after]) * weight
    first = [residues.shifted(residues.one, source.start)] if source.start else []
    if source.by_arrival:
        first.append(residues.of(lambda r, z: arrivals.batches_in(r, z).rows[0][0]))
    solution = Matrix(ring, first) / stack(rows).map(ring.abridge)
    end, *starts = (Matrix(ring, [[x] for x in column]) for column in solution.transposed().rows)
    return Cycles(starts, end, None if ring.is_exact else residues.factor)
