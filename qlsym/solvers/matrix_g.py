"""The matrix G: the transform of the time to come down one level, by the phases at its start and end.

With S for the transform of the regular service, G and theta are the least solution of

    G = mark S(theta),    theta = s - C - D[1] G - D[2] G**2 - ....

Newton's method on theta, from s - C, converges quadratically. In the eigenvectors of theta its m**2
linear equations fall into m systems of m, so a step takes m**4 operations.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import sympy as sp
from flint import acb, acb_mat, arb

from qlsym.arithmetic.balls import Balls, balls, ground_balls
from qlsym.arithmetic.matrices import Matrix
from qlsym.arithmetic.rings import Element, Ring
from qlsym.arithmetic.series import SeriesRing
from qlsym.arithmetic.spectra import Spectrum, diagonal, largest, matrix_in
from qlsym.errors import AccuracyError, NoClosedForm, NotSupported
from qlsym.laws.arrivals import Markovian
from qlsym.solvers.kernel import Clock, Kernel
from qlsym.solvers.rules import Rules
from qlsym.solvers.uniformization import norm

EXTRA_BITS = 32


class _BeforeDelays(SeriesRing):
    """Series in which every delayed term of a transform is left out."""

    def delay(self, duration: sp.Expr) -> Element:
        return self.zero


@dataclass(frozen=True, eq=False)
class _Equation:
    """The equation at one s and one mark. With ``undelayed``, its constant term in a series of delays."""

    rules: Rules
    s: Element
    mark: Element
    undelayed: bool = False

    @property
    def arrivals(self) -> Markovian:
        assert isinstance(self.rules.arrivals, Markovian)
        return self.rules.arrivals

    def service(self, ring: Balls, x: acb) -> list[acb]:
        """mark S(x), and its derivative."""
        if not x.is_finite():
            return [x, x]
        for order in (2, 3):  # a transform that divides by s loses a term
            series = (_BeforeDelays if self.undelayed else SeriesRing)(ring, order)
            value = series.lift(self.rules.regular[0].law.lst_in(series, series.variable + x))
            if value.order >= 2:
                break
        return [value[0] * self.mark, value[1] * self.mark]

    def rates(self, ring: Balls) -> dict[int, acb_mat]:
        """C, as the rates of batches of 0, and the D[size]."""

        def convert() -> dict[int, acb_mat]:
            exact = {0: self.arrivals.hidden, **self.arrivals.by_size}
            return {size: acb_mat(Matrix.convert(ring, rates).rows) for size, rates in exact.items()}

        return ring.memo((self.arrivals, "rates"), convert)


class _Tangent:
    """The equation and its derivative at one theta, in the basis of theta's eigenvectors."""

    def __init__(self, equation: _Equation, theta: Matrix, singular: bool = False) -> None:
        self.equation, self.spectrum = equation, Spectrum.of(theta, singular)
        spectrum = self.spectrum
        with spectrum.ring.active() as ring:
            pairs = [equation.service(ring, x) for x in spectrum.values]
            self.roots, self.slopes = zip(*pairs, strict=True)
            self.rates = {
                k: spectrum.left * rates * spectrum.right for k, rates in equation.rates(ring).items()
            }
            self.identity = diagonal([ring.one] * len(pairs))

    @property
    def root(self) -> acb_mat:
        with self.spectrum.ring.active():
            return self.spectrum.combined(self.roots)

    @cached_property
    def columns(self) -> list[tuple[acb_mat, acb_mat]]:
        """For each column of a change: how it passes from theta to G, and from G back to -theta."""
        ring, values, roots, found = self.spectrum.ring, self.spectrum.values, self.roots, []
        for j, (x, g) in enumerate(zip(values, roots, strict=True)):
            quotients = [self.slopes[j] if i == j else (roots[i] - g) / (y - x) for i, y in enumerate(values)]
            back = self.identity * 0
            for size, rates in self.rates.items():
                if size:
                    back += rates * diagonal([_power_slope(ring, other, g, size) for other in roots])
            found.append((diagonal(quotients), back))
        return found

    def _solved(self, right: acb_mat, on_theta: bool) -> acb_mat:
        columns = []
        for (forth, back), column in zip(self.columns, right.transpose().tolist(), strict=True):
            system = self.identity + (back * forth if on_theta else forth * back)
            columns.append(system.solve(acb_mat([column]).transpose(), nonstop=True).entries())
        return self.spectrum.right * acb_mat(columns).transpose() * self.spectrum.left

    def newton_step(self) -> acb_mat:
        with self.spectrum.ring.active() as ring:
            defect = diagonal([self.equation.s - x for x in self.spectrum.values])
            for size, rates in self.rates.items():
                defect -= rates * diagonal([ring.power(g, size) for g in self.roots])
            return self._solved(defect, on_theta=True)

    def response(self, defect: Matrix) -> Matrix:
        """The change of G that makes up for this excess of mark S(theta) over G."""
        with self.spectrum.ring.active():
            change = self._solved(self.spectrum.left * acb_mat(defect.rows) * self.spectrum.right, False)
        return matrix_in(ground_balls(defect.ring), change)


def _power_slope(ring: Ring, x: acb, y: acb, power: int) -> acb:
    """(x**power - y**power) / (x - y), without division."""
    if power == 1:
        return ring.one
    half = _power_slope(ring, x, y, power // 2) * (ring.power(x, power // 2) + ring.power(y, power // 2))
    return half * x + ring.power(y, power - 1) if power % 2 else half


def _newton(equation: _Equation, ring: Balls) -> tuple[_Tangent, arb]:
    """The tangent at the solution, and the size of the last step. Nothing here is proved."""
    with balls(ring.prec + EXTRA_BITS, ring.scalar is acb, False).active() as fine:
        start = equation.rates(fine)[0] * -1
        theta = start + diagonal([acb(equation.s)] * start.nrows())
        for _ in range(ring.prec + 50):
            tangent = _Tangent(equation, matrix_in(fine, theta.mid()))
            step = tangent.newton_step()
            size, noise = (largest([part(x) for x in step.entries()]) for part in (acb.mid, acb.rad))
            if not size > 8 * noise + largest(theta.entries()) * fine.epsilon * 2 ** (EXTRA_BITS // 2):
                return tangent, size + noise
            theta += step
    raise AccuracyError("the equation of the busy period has no root here: the transform diverges", 0)


def _image(rules: Rules, clock: Clock, root: Matrix, stochastic: bool = False) -> Matrix:
    return Kernel(rules.arrivals, clock, clock.ring, root, stochastic).during(rules.regular[0].law)


def _stochastic(rules: Rules, ring: Balls) -> Matrix:
    """G at a load of at most 1, in balls that are proved to hold it; NaN if the proof fails.

    The map G -> S(theta) is monotone and keeps substochastic matrices. From one that it does not decrease,
    its iterates rise to a fixed point, and the only such point is G, whose rows sum to 1. A trace of
    discounting keeps Newton's method on that side, and clear of a heavy tail's branch point at 0.
    """
    trace = (ring.epsilon * ring.convert(rules.arrivals.fastest)).mid()
    tangent, _ = _newton(_Equation(rules, trace, 1), ring)
    middle, size = matrix_in(ring, tangent.root.mid()), rules.arrivals.phases
    margin = ring.epsilon * 1024
    for _ in range(3):
        push = tangent.response(Matrix(ring, [[margin] * size] * size))
        lower = (middle - push).map(lambda x: x.mid() if x.mid() > 0 else ring.zero)
        slacks = [1 - sum(row, ring.zero) for row in lower.rows]
        if not all(slack >= 0 for slack in slacks):
            margin *= 1024
            continue
        gains = [x for row in (_image(rules, Clock(ring), lower) - lower).rows for x in row]
        if all(gain >= 0 for gain in gains):
            rows = zip(lower.rows, slacks, strict=True)
            return Matrix(ring, ([x.union(x + slack) for x in row] for row, slack in rows))
        margin = (4 * margin + 8 * largest([gain.rad() for gain in gains])).upper()
    return middle * arb.nan()


def _is_least(tangent: _Tangent, ring: Balls) -> bool:
    """Whether a root is the least one: inside the unit disc or, for a real mark above 1, attracting."""
    mark = acb(tangent.equation.mark)
    if not (mark.imag.is_zero() and mark.real > 1):
        return not any(abs(g) > 1 + ring.epsilon.sqrt() for g in tangent.roots)
    size = len(tangent.roots)
    slowest = min(range(size), key=lambda i: tangent.spectrum.values[i].real.mid())
    growth = tangent.response(Matrix(ring, [[ring.one] * size] * size))
    signs = [*tangent.root.entries(), *(x for row in growth.rows for x in row), -tangent.slopes[slowest]]
    return not any(x.real < -ring.epsilon.sqrt() for x in signs)


def _estimated(equation: _Equation, ring: Balls) -> Matrix:
    """G with radii from Newton's last step."""
    ring.estimated("a matrix found by Newton's method")
    tangent, step = _newton(equation, ring)
    if not equation.undelayed and not _is_least(tangent, ring):
        raise AccuracyError("the matrix G is not the least root here: the transform diverges", 0)
    with tangent.spectrum.ring.active():
        moves = [x for forth, _ in tangent.columns for x in forth.entries()]
    root = tangent.root
    error = 64 * root.nrows() * step * largest(moves) + ring.epsilon * largest(root.entries())
    return matrix_in(ring, root).map(lambda x: ring.widen(x, ring.lift(error)))


def _lifted(rules: Rules, clock: Clock, ring: SeriesRing) -> Matrix:
    """The series of G, a term at a time from its constant term."""
    base, size = ground_balls(ring), rules.arrivals.phases
    s, mark = (plain if x is None else ring.lift(x)[0] for x, plain in ((clock.s, 0), (clock.mark, 1)))
    undelayed = any(ring.delay(d).start > 0 for d in rules.regular[0].law.structure.delays)
    equation = _Equation(rules, base.lift(s), base.lift(mark), undelayed)
    stochastic = clock.starts_plain and rules.drift <= 0 and not undelayed
    tangent, constant = None, Matrix.identity(base, size) * 0
    if stochastic:
        constant = matrix_g(rules, Clock(base.real)).lifted(base)
    elif not equation.service(base.complex, acb(equation.s + base.convert(rules.arrivals.fastest)))[
        0
    ].is_zero():
        constant = _estimated(equation, base)
    if not norm(constant).is_zero():
        tangent = _Tangent(equation, rules.arrivals.exponent_in(base, constant) + equation.s, stochastic)
    terms = [constant]

    def known(inner: SeriesRing) -> Matrix:
        entries = (zip(*rows, strict=True) for rows in zip(*(term.rows for term in terms), strict=True))
        return Matrix(inner, ([inner.series(entry, 0, inner.order) for entry in row] for row in entries))

    for k in range(1, ring.order):
        inner = ring.with_order(k + 1)
        moved = clock.moved(inner, [inner.resized(ring.lift(p)) for p in clock.parameters])
        defect = _image(rules, moved, known(inner), stochastic).map(lambda x, k=k: x[k], base)  # type: ignore[misc]
        terms.append(defect if tangent is None or norm(defect).is_zero() else tangent.response(defect))
    return known(ring)


def matrix_g(rules: Rules, clock: Clock) -> Matrix:
    """G on balls, or on series of balls. Its enclosure is proved where it is stochastic."""
    ring = clock.ring
    if ring.is_exact:
        raise NoClosedForm("with several phases and no capacity, the matrix G has no closed form")
    if ring.depth > 1:
        raise NotSupported("the matrix G is expanded in one variable at a time")
    if isinstance(ring, SeriesRing):
        return _lifted(rules, clock, ring)
    assert isinstance(ring, Balls)
    if clock.starts_plain and rules.drift <= 0:
        key = (rules.arrivals, rules.regular, "G")
        return ring.real.memo(key, lambda: _stochastic(rules, ring.real)).lifted(ring)
    s, mark = (ring.lift(plain if x is None else x) for x, plain in ((clock.s, 0), (clock.mark, 1)))
    return _estimated(_Equation(rules, s, mark), ring)
