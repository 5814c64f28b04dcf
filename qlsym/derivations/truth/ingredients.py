"""The named quantities of a model's ingredients: its laws, its arrivals, and one service amid arrivals."""

from collections.abc import Callable, Hashable
from functools import cached_property
from itertools import pairwise
from typing import Any, TypeVar

from flint import acb, acb_poly, arb, arb_mat

from qlsym.derivations.language.world import Unsettled, Value
from qlsym.derivations.truth.analysis import Analysis, Effort
from qlsym.derivations.truth.curves import Curve
from qlsym.errors import ModelError, TooLarge
from qlsym.laws.arrivals import Poisson
from qlsym.models.bulk_service import BulkServiceQueue
from qlsym.models.queue import Queue
from qlsym.verification.brute_force.chain import Chain
from qlsym.verification.brute_force.lifetime import Lifetime
from qlsym.verification.brute_force.network import Network, Vector, dot
from qlsym.verification.brute_force.numbers import convert
from qlsym.verification.brute_force.rules import Server, Source, law_of

Method = TypeVar("Method", bound=Callable[..., Any])

QUANTITIES: dict[str, Callable[..., Value]] = {}
"""Each name that a paper's notation may be bound to, and the method that computes it."""

HIGHEST_LEVEL = 400
_SOLVE = 500
"""What solving a chain is charged against a formula's budget."""


def quantity(method: Method) -> Method:
    """Offer a method to formulas: ``length_pgf`` as ``LengthPgf``."""
    QUANTITIES[method.__name__.title().replace("_", "")] = method
    return method


def powers(values: Vector, z: Value) -> Value:
    """The sum of ``values[k] * z**k``."""
    total: Value = 0
    for value in reversed(values):
        total = total * z + value
    return total


class Ingredients(Analysis):
    """Law n is the one used with n present, in phase n of two, or for a batch of n, by the model's kind.

    With several arrival phases, a quantity that runs from phase to phase is a matrix.
    """

    def __init__(self, model: Any, effort: Effort) -> None:
        super().__init__(effort)
        self.model, self.server = model, Server(model, exact=False)
        for self.counted in range(effort.most_terms // 2, HIGHEST_LEVEL, effort.most_terms // 2):
            self.source = Source(model.arrivals, self.counted, exact=False)
            if all(self.source.excess(phase) < effort.edge for phase in self.source.phases):
                break
        else:
            raise TooLarge(f"batches reach past the limit of {self.counted} customers: take smaller ones")
        sizes = sorted({0, *(size for row in self.source.batches for size, *_ in row)})
        self.gap = max(larger - smaller for smaller, larger in pairwise(sizes)) - 1

    def once(self, name: Hashable, values: tuple[Value, ...], compute: Callable[[], Any]) -> Any:
        """Something costly, on which several quantities draw."""

        def charged() -> Any:
            self.spend(_SOLVE)
            return compute()

        return self.remembered((name,), values, charged)

    def entry(self, tables: list[list[Vector]], k: int, is_cut: bool = True) -> Value:
        """Row k of each table, as the rows of a matrix. Past a cut, a sum's terms are negligible."""
        if is_cut and k >= len(tables[0]) - 2 and not self.open_sums:
            raise Unsettled(f"index {k} lies beyond the part of the chain that was kept")
        if not 0 <= k < len(tables[0]):
            return 0
        rows = [table[k] for table in tables]
        return rows[0][0] if len(rows[0]) == 1 else self.matrix(rows)

    def pgf(self, tables: list[list[Vector]], z: Value) -> Value:
        rows = [[powers([row[j] for row in table], z) for j in self.source.phases] for table in tables]
        return rows[0][0] if len(rows[0]) == 1 else self.matrix(rows)

    def require(self, holds: bool, needed: str) -> None:
        if not holds:
            raise ModelError(f"this quantity needs {needed}")

    # Laws

    def law(self, n: int) -> Lifetime:
        self.require(n >= 1, f"the number of a law, from 1, not {n}")

        def build() -> Lifetime:
            stages = self.server.stages(n)
            network = Network(len(stages.exits))
            network.leaks = stages.exits
            for stage, moves in enumerate(stages.moves):
                for target, rate in moves:
                    network.connect(stage, target, rate)
            return Lifetime(
                network, [dict(stages.entries).get(k, 0) for k in range(network.size)], stages.exits
            )

        return self.once(law_of(self.model, n), (), build)

    def stage_curve(self, n: int) -> Curve:
        """The probability of each stage of law n, and last its density."""
        law = self.law(n)
        return self.once(law, (), lambda: Curve(law.network, law.start, lambda v: [*v, dot(v, law.ends)]))

    def residual(self, n: int, s: Value) -> Vector:
        """The transform of what is left of law n, from each of its stages."""
        law = self.law(n)
        return self.remembered(("residual", law), (s,), lambda: law.network.resolvent(s).right(law.ends))

    @quantity
    def lst(self, n: int, s: Value) -> Value:
        """The Laplace-Stieltjes transform of law n."""
        return dot(self.law(n).start, self.residual(n, s))

    @quantity
    def cdf(self, n: int, t: Value) -> Value:
        """The distribution function of law n."""
        return self.stage_curve(n).at(t, -1, integrated=True)

    @quantity
    def mean(self, n: int) -> Value:
        """The mean of law n."""
        return self.law(n).moment(1)

    @quantity
    def split(self, n: int, u: Value, s: Value) -> Value:
        """The integral over t of exp(-ut) E[exp(-s(S - t)); S > t], for S of law n."""
        return dot(self.law(n).occupation(u), self.residual(n, s))

    # Arrivals

    def poisson(self) -> Poisson:
        self.require(isinstance(self.model.arrivals, Poisson), "Poisson arrivals")
        return self.model.arrivals

    @quantity
    def rate(self) -> Value:
        """The rate of Poisson batches."""
        return convert(self.poisson().rate, exact=False)

    @cached_property
    def _sizes(self) -> dict[int, Value]:
        return {size: rate / self.rate() for size, _, rate in self.source.batches[0]}

    @quantity
    def size(self, k: int) -> Value:
        """P(an arriving batch has size k)."""
        return self._sizes.get(k, 0)

    @quantity
    def size_pgf(self, z: Value) -> Value:
        """The generating function of an arriving batch's size."""
        return powers([self.size(k) for k in range(max(self._sizes) + 1)], z)

    @quantity
    def rates(self, k: int) -> Value:
        """The arrival process's matrix for batches of size k; C for k = 0."""
        silent, by_size = self.model.arrivals.matrices(self.counted)
        matrix = by_size.get(k, 0 * silent) if k else silent
        return self.matrix([[convert(x, exact=False) for x in row] for row in matrix.tolist()])

    @quantity
    def arrivals(self, k: int, t: Value) -> Value:
        """P(k customers arrive in time t)."""
        width = len(self.source.phases)
        if not 0 <= k < self.counted:
            return self.entry([[[0]] * self.counted], k)
        curves = self.once("arrivals", (), self._counting)
        rows = [[curve.at(t, k * width + j) for j in self.source.phases] for curve in curves]
        return rows[0][0] if width == 1 else self.matrix(rows)

    def _counting(self) -> list[Curve]:
        source, width = self.source, len(self.source.phases)
        network = Network((self.counted + 1) * width)
        for count in range(self.counted):
            for phase in source.phases:
                quiet = {(0, following): rate for following, rate in source.quiet[phase]}
                for (size, j), rate in (quiet | source.admitted(phase, self.counted - count)).items():
                    network.connect(count * width + phase, (count + size) * width + j, rate)
        return [Curve(network, [0] * phase + [1], list) for phase in source.phases]

    # One service

    def _service(self, n: int, s: Value) -> tuple[Chain, list[Vector]]:
        """A queue that serves one customer by law n, and the time in its states from each phase."""
        law = self.law(n)
        queue = Queue(self.model.arrivals, law_of(self.model, n))
        chain = self.once(("service", law), (), lambda: Chain(queue, self.counted))
        starts = [chain.start(1, phase) for phase in self.source.phases]
        return chain, self.once(chain, (s,), lambda: [next(chain.steps(start, s)) for start in starts])

    def _during(self, n: int, s: Value) -> list[list[Vector]]:
        chain, times = self._service(n, s)
        return [chain.leaving(time) for time in times]

    @quantity
    def during(self, n: int, k: int, s: Value) -> Value:
        """E[exp(-sS); k arrive during S], for S of law n."""
        return self.entry(self.once("during", (n, s), lambda: self._during(n, s)), k)

    @quantity
    def during_pgf(self, n: int, z: Value, s: Value) -> Value:
        """The generating function of During in k."""
        return self.pgf(self.once("during", (n, s), lambda: self._during(n, s)), z)

    def _unfinished(self, n: int, elapsed: Value, remaining: Value) -> list[list[Vector]]:
        def compute() -> list[list[Vector]]:
            (chain, times), rest = self._service(n, elapsed), self.residual(n, remaining)
            weights = [rest[state.work.stage] for state in chain.states]
            return [chain.by_length([a * b for a, b in zip(v, weights, strict=True)])[1:] for v in times]

        return self.once("unfinished", (n, elapsed, remaining), compute)

    @quantity
    def elapsed(self, n: int, k: int, s: Value) -> Value:
        """The integral over t of exp(-st) P(S > t, and k arrive by t)."""
        return self.entry(self._unfinished(n, s, 0), k)

    @quantity
    def remaining(self, n: int, k: int, s: Value) -> Value:
        """The integral over t of E[exp(-s(S - t)); S > t, and k arrive by t]."""
        return self.entry(self._unfinished(n, 0, s), k)

    # Bulk service

    @quantity
    def room(self, k: int) -> Value:
        """P(the server of a bulk queue has room for k)."""
        self.require(isinstance(self.model, BulkServiceQueue), "a BulkServiceQueue")
        share = self.model.batch.pmf(k) if k > 0 else 0
        return convert(share, exact=False) if share else 0

    def _roots(self, w: Value, s: Value) -> list[acb]:
        """All roots of z^K = w E[z^(K - B) exp(-(s + rate (1 - z)) S_B)], the smallest first."""
        import numpy as np  # which loads only for those who audit a bulk queue

        largest, u = self.server.horizon, acb_poly([s + self.rate(), -self.rate()])
        top, bottom = acb_poly([0] * largest + [1]), acb_poly([1])
        for room in (k for k in range(1, largest + 1) if self.room(k)):
            above, below = (powers(poly.coeffs(), u) for poly in _transform(self.law(room)))
            term = above * acb_poly([0] * (largest - room) + [w * self.room(room)])
            top, bottom = top * below - term * bottom, bottom * below
        slope, roots = top.derivative(), []
        for root in map(acb, sorted(np.roots([complex(c) for c in reversed(top.coeffs())]), key=abs)):
            for _ in range(5):
                root = (root - top(root) / slope(root)).mid()
            roots.append(root)
        return roots

    @quantity
    def root(self, k: int, w: Value, s: Value) -> Value:
        """Root k of the K smallest of Neuts' equation; root 1 is the largest of them."""
        self.require(1 <= k <= self.server.horizon, f"the number of a root, from 1 to K, not {k}")
        return self.once("roots", (w, s), lambda: self._roots(w, s))[self.server.horizon - k]

    @quantity
    def roots_inside(self, w: Value, s: Value) -> Value:
        """How many roots of Neuts' equation lie inside the unit circle."""
        roots = self.once("roots", (w, s), lambda: self._roots(w, s))
        return sum(self.holds("<", abs(root), 1) for root in roots if root.is_finite())


def _transform(law: Lifetime) -> tuple[Any, Any]:
    """Numerator and denominator of a phase-type transform, by the matrix determinant lemma."""
    generator = arb_mat([[row.get(j, 0) for j in range(law.network.size)] for row in law.network.rates])
    for k, row in enumerate(law.network.rates):
        generator[k, k] = -sum(row.values(), arb(0)) - law.ends[k]
    renewed = generator + arb_mat([[end * share for share in law.start] for end in law.ends])
    return generator.charpoly() - renewed.charpoly(), generator.charpoly()
