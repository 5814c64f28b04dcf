"""Numerical analysis for a formula: infinite sums, integrals, derivatives, limits and comparison."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from functools import cache, reduce
from math import comb, log

from flint import acb, acb_mat, arb, fmpq

from qlsym.arithmetic.balls import ComplexBalls
from qlsym.arithmetic.matrices import Matrix
from qlsym.derivations.language.world import (
    INFINITY,
    RELATIONS,
    Diverges,
    Term,
    Unsettled,
    Value,
    World,
    add,
    entries,
    is_nothing,
    multiply,
)
from qlsym.errors import ModelError
from qlsym.verification.brute_force.numbers import fingerprint

BITS = 192
DIGITS = 15
"""Two sides agree when they share this many digits."""

_ROUNDING = 1e-45
_STEP_BITS = 38
_LIMIT_BITS = 80
_HIGHEST_DERIVATIVE = 3
_FARTHEST = 600


@dataclass(frozen=True)
class Effort:
    """How finely to work. A disagreement counts only if it survives the step from COARSE to FINE."""

    negligible: float
    edge: float
    most_terms: int
    patience: int
    nodes: int
    nodes_per_unit: int


COARSE = Effort(negligible=1e-18, edge=1e-22, most_terms=160, patience=3, nodes=14, nodes_per_unit=8)
FINE = Effort(negligible=1e-22, edge=1e-26, most_terms=240, patience=6, nodes=20, nodes_per_unit=12)


def size(value: Value) -> float:
    """The largest modulus among the entries."""
    if isinstance(value, Matrix):
        return max(map(size, entries(value)))
    return float(abs(value if isinstance(value, arb | acb) else arb(value)))


@cache
def _gauss_legendre(nodes: int) -> list[tuple[arb, arb]]:
    """Nodes and weights on [0, 1]."""
    pairs = (arb.legendre_p_root(nodes, k, weight=True) for k in range(nodes))
    return [(((1 + x) / 2).mid(), (weight / 2).mid()) for x, weight in pairs]


@cache
def _half_line(per_unit: int) -> list[tuple[arb, arb]]:
    """Nodes and weights of the trapezoidal rule in u, where x = exp(u - exp(-u))."""
    steps = (arb(k) / per_unit for k in range(-4 * per_unit, int(log(_FARTHEST) * per_unit)))
    nodes = ((u, (u - (-u).exp()).exp()) for u in steps)
    return [(x.mid(), (x * (1 + (-u).exp()) / per_unit).mid()) for u, x in nodes]


class Analysis(World):
    """Floating point of ``BITS`` bits. ``gap`` is the longest run of zeros that a series may have."""

    def __init__(self, effort: Effort) -> None:
        super().__init__()
        self.ring, self.effort = ComplexBalls(BITS), effort
        self._euler = arb.const_e()
        self.gap = 0
        self.open_sums = 0

    def key(self, values: tuple[Value, ...]) -> Hashable | None:
        return tuple([x if type(x) is int else fingerprint(x) for x in values])

    def holds(self, relation: str, left: Value, right: Value) -> bool:
        if isinstance(left, int | fmpq) and isinstance(right, int | fmpq):
            return RELATIONS[relation](left, right)
        if left is INFINITY or right is INFINITY:
            equal = left is right
        else:
            sizes = size(left), size(right)
            allowed = max(sizes) * 10.0**-DIGITS if min(sizes) else _ROUNDING
            gap = size(add(left, -right))
            if not gap < float("inf"):
                raise Unsettled("a value is not a number, as after 0/0")
            equal = gap <= allowed
        if equal or relation in ("=", "!="):
            return RELATIONS[relation](0, int(not equal))
        return RELATIONS[relation](_real(left), _real(right))

    def function(self, name: str, argument: Value) -> Value:
        if isinstance(argument, Matrix):
            if name != "exp":
                raise ModelError(f"{name} of a matrix has no meaning here")
            return self.matrix(acb_mat(argument.rows).exp().tolist())
        if name in ("floor", "ceil"):
            if not isinstance(argument, int | fmpq):
                raise ModelError(f"{name} takes a ratio of whole numbers")
            return int(getattr(fmpq(argument), name)())
        if (name, type(argument)) == ("exp", int) and argument == 1:
            return self._euler
        if name == "abs":
            return abs(argument)
        ball = argument if isinstance(argument, arb | acb) else arb(argument)
        if name != "exp" and isinstance(ball, arb) and not ball > 0:
            ball = acb(ball)
        return getattr(ball, "log" if name == "ln" else name)()

    def power(self, base: Value, exponent: Value) -> Value:
        if base is self._euler:
            return self.function("exp", exponent)
        if type(exponent) is int and isinstance(base, arb | acb) and 0 < exponent < 10**5:
            return base.mid() ** exponent
        return super().power(base, exponent)

    def _settled(self, terms: Iterable[Value], patience: int, failure: str) -> Value:
        """The sum of the terms, once several in a row are negligible and no longer rising."""
        total: Value = 0
        quiet, largest = 0, 0.0
        for value in terms:
            total, magnitude = total if is_nothing(value) else add(total, value), size(value)
            negligible = largest and magnitude <= min(largest, self.effort.negligible * max(largest, 0.01))
            quiet, largest = quiet + 1 if negligible else 0, max(largest, magnitude)
            if quiet >= patience:
                return multiply(total, arb(1))  # a sum that was cut short is no longer exact
        if largest:
            raise Unsettled(failure)
        return total

    def series(self, term: Term, first: int) -> Value:
        most = self.effort.most_terms
        failure = f"a sum has not settled after {most} terms: it diverges, or needs a lighter load"
        self.open_sums += 1
        try:
            return self._settled(
                map(term, range(first, first + most)), self.effort.patience + self.gap, failure
            )
        finally:
            self.open_sums -= 1

    def integral(self, term: Term, low: Value, high: Value) -> Value:
        """Gauss and Legendre's rule, or a double exponential one up to infinity. For smooth terms."""
        if high is not INFINITY:
            nodes = _gauss_legendre(self.effort.nodes)
            return reduce(add, [multiply(term(low + (high - low) * x), w * (high - low)) for x, w in nodes])
        terms = (multiply(term(x + low), weight) for x, weight in _half_line(self.effort.nodes_per_unit))
        failure = f"an integral has not settled by {_FARTHEST}: it diverges, or needs faster rates"
        return self._settled(terms, self.effort.patience, failure)

    def derivative(self, function: Term, at: Value, order: int) -> Value:
        """A central difference. The bits to spare pay for the cancellation."""
        if not 0 <= order <= _HIGHEST_DERIVATIVE:
            raise ModelError(
                f"the order of a derivative must be from 0 to {_HIGHEST_DERIVATIVE}, not {order}"
            )
        total: Value = 0
        for k in range(order + 1):
            value = function(at + arb((order - 2 * k, -_STEP_BITS - 1)))
            total = add(total, multiply(value, (-1) ** k * comb(order, k)))
        return multiply(total, 2 ** (_STEP_BITS * order))

    def limit(self, term: Term, at: Value) -> Value:
        """At 0 from above, and at any other finite point from below."""
        if at is INFINITY:
            raise ModelError("a limit at infinity cannot be computed: state it through a transform at 0")
        step = arb((1 if is_nothing(at) else -1, -_LIMIT_BITS))
        near, nearer = term(at + step), term(at + step / 4)
        if size(nearer) > max(1.5 * size(near), 1):
            raise Diverges
        return 0 if size(nearer) < size(near) / 1.5 else nearer


def _real(value: Value) -> arb:
    if isinstance(value, Matrix) or (isinstance(value, acb) and size(value.imag) > _ROUNDING):
        raise ModelError("only real numbers can be ordered")
    return acb(value).real.mid()
