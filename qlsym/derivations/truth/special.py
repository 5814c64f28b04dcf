"""The named quantities of the virtual wait, and of the two phases of a ``TwoPhaseQueue``."""

from flint import acb

from qlsym.derivations.language.world import Diverges, Value
from qlsym.derivations.truth.ingredients import powers, quantity
from qlsym.derivations.truth.numeric import Numeric
from qlsym.models.queue import Queue
from qlsym.models.two_phase import TwoPhaseQueue
from qlsym.verification.brute_force import tagged
from qlsym.verification.brute_force.chain import Departure, State
from qlsym.verification.brute_force.lifetime import Lifetime
from qlsym.verification.brute_force.network import Network, Vector, dot
from qlsym.verification.brute_force.rules import IDLE, Work


class Truth(Numeric):
    """Every named quantity, in numbers."""

    # The virtual wait: the time until all now present have left

    def _wait_transforms(self, s: Value) -> Vector:
        def read(wait: Lifetime) -> Vector:
            return wait.network.resolvent(s).right(wait.ends)

        return self.once("wait", (s,), lambda: tagged.virtual_wait_by_state(self.chain, read, 1))

    def _wait_cdfs(self, x: Value) -> Vector:
        def read(wait: Lifetime) -> Vector:
            ones: Vector = [1] * wait.network.size
            return [1 - sf for sf in wait.network.evolve(ones, self._time(x), backward=True)]

        return self.once("wait by", (x,), lambda: tagged.virtual_wait_by_state(self.chain, read, 1))

    def _time(self, t: Value) -> Value:
        ball = acb(t)
        self.require(ball.imag.is_zero() and not ball.real < 0, f"a real time, at least 0, not {t}")
        return ball.real

    @quantity
    def virtual_wait(self, s: Value) -> Value:
        """The transform of the virtual wait in the steady state."""
        return dot(self.chain.stationary, self._wait_transforms(s))

    @quantity
    def virtual_wait_transform(self, i: int, tau: Value, s: Value) -> Value:
        """The Laplace transform in t, at tau, of the transform of the virtual wait at time t."""
        return dot(self.chain.occupation(self.start(i), tau), self._wait_transforms(s))

    @quantity
    def virtual_wait_at(self, i: int, t: Value, x: Value) -> Value:
        """P(the virtual wait at time t is at most x)."""
        return dot(self.chain.network().evolve(self.start(i), self._time(t)), self._wait_cdfs(x))

    @quantity
    def virtual_wait_later(self, i: int, t: Value, x: Value) -> Value:
        """The same, jointly with: the last departure left somebody behind."""
        chain, size = self.chain, len(self.chain.states)
        doubled = Network(2 * size)  # the second copy holds the paths whose last departure left somebody
        for copy in (0, size):
            for source, target, rate in chain.plain:
                doubled.connect(source + copy, target + copy, rate)
            for source, target, rate, departure in chain.departures:
                doubled.connect(source + copy, target + size * (departure.left > 0), rate)
        law = doubled.evolve([0] * (size * (i > 0)) + self.start(i), self._time(t))
        return dot(law[size:], self._wait_cdfs(x))

    def _clearing(self, n: int, arrived: int, t: Value, by_state: Vector) -> Value:
        mode, places = self.remembered("places", (n, arrived), lambda: self._places(n, arrived))
        masses = self.remembered("stages", (mode, t), lambda: self._stages_at(mode, t))
        return sum(masses[stage] * by_state[at] for stage, at in places)

    def _stages_at(self, mode: int, t: Value) -> Vector:
        return [self.stage_curve(mode).at(t, stage) for stage in range(self.law(mode).network.size)]

    def _places(self, n: int, arrived: int) -> tuple[int, list[tuple[int, int]]]:
        """The mode of a service begun with n, and for each of its stages the state after the arrivals."""
        self.require(isinstance(self.model, Queue) and len(self.source.phases) == 1, "a Queue with one phase")
        self.require(n >= 1 and arrived >= 0, "somebody present, and a number of arrivals from 0")
        mode, index = self.server.start(n)[0][0].mode, self.chain.index
        states = (State(n + arrived, 0, Work(mode, stage)) for stage in range(self.law(mode).network.size))
        return mode, [(state.work.stage, index[state]) for state in states if state in index]

    @quantity
    def clearing(self, n: int, k: int, t: Value, s: Value) -> Value:
        """E[exp(-s times the virtual wait); S > t], at time t of a service S begun with n; k came since."""
        return self._clearing(n, k, t, self._wait_transforms(s))

    @quantity
    def clearing_by(self, n: int, k: int, t: Value, x: Value) -> Value:
        """P(the virtual wait is at most x, and S > t), in that same situation."""
        return self._clearing(n, k, t, self._wait_cdfs(x))

    # Two phases. Departure 0 leaves the system empty.

    def _next_phase(self, departure: Departure) -> int:
        self.require(isinstance(self.model, TwoPhaseQueue), "a TwoPhaseQueue")
        return self.server.start(departure.left, departure.mode)[0][0].mode or 1

    def _in_phase(self, time: Vector, phase: int) -> list[Vector]:
        return self.chain.leaving(time, lambda departure: int(self._next_phase(departure) == phase))

    @quantity
    def phase(self, n: int, j: int, phase: int) -> Value:
        """P(departure n leaves j, and the next service is in this phase)."""
        if n == 0:
            return int((j, phase) == (0, 1))
        table = self.once(
            "phase", (n, phase), lambda: self._in_phase(self.walk("all", n, 0, 0, lambda _: 1), phase)
        )
        return self.at([table], j)

    @quantity
    def steady_phase(self, j: int, phase: int) -> Value:
        """The limit of Phase as n grows."""
        table = self.once("steady phase", (phase,), lambda: self._in_phase(self.chain.stationary, phase))
        return self.at([table], j) / self.once("departures", (), self.departure_rate)

    @quantity
    def first_phase(self, n: int, j: int) -> Value:
        """P(departure n leaves j, and the first phase of the first busy period still lasts)."""

        def lasts(departure: Departure) -> int:
            return int(departure.left > 0 and self._next_phase(departure) == 1)

        table = self.once(
            "first phase", (n,), lambda: self.chain.leaving(self.walk("first", n, 0, 0, lasts), lasts)
        )
        return self.at([table], j)

    @quantity
    def cycle(self, j: int, phase: int, x: Value, y: Value) -> Value:
        """E[x^(served in phase 1) y^(served in phase 2)] until a departure leaves none, from j in a phase."""
        self.require(isinstance(self.model, TwoPhaseQueue), "a TwoPhaseQueue")

        def compute() -> Vector:
            lifetime = self.chain.until([], 0, mark=lambda departure: x if departure.mode == 1 else y)
            resolvent = lifetime.network.resolvent()
            if not isinstance(x + y, acb) and not resolvent.converges:
                raise Diverges
            return resolvent.right(lifetime.ends)

        if self.beyond(j):
            return 0
        self.start(j)
        return dot(self.chain.start(j, None, 2 if phase == 2 else IDLE), self.once("cycle", (x, y), compute))

    @quantity
    def leave(self, k: int, w: Value, z: Value) -> Value:
        """E[w^n z^j], where n is the first departure that leaves none or more than k, and it leaves j."""
        time = self.chain.occupation(self.start(0), 0, lambda d: w * int(0 < d.left <= k))
        return w * powers(
            [sum(row) for row in self.chain.leaving(time, lambda d: int(not 0 < d.left <= k))], z
        )
