"""The law of the virtual wait at a time t, built in the time domain, where delays do no harm.

Only the starts of services are found by inversion, and only for as long before t as a service can last.
A start at u, with a service S > t - u, leaves the rest u + S - t. The arrivals up to t fix the number q
of services to go after it, and those after t the number b behind them. The states (q, b) then work their
way down to q = 0, as in ``services``, with a convolution for each product of transforms.

All terms are positive, so the atoms, the kinks and the gaps of the result are exact.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property
from typing import TypeAlias

import sympy as sp
from flint import arb, fmpq

from qlsym.arithmetic.balls import Balls
from qlsym.arithmetic.measures import ROUNDING_BITS, Measure
from qlsym.arithmetic.rings import Element, Ring
from qlsym.errors import TooLarge
from qlsym.inversion import invert
from qlsym.inversion.engine import SLACK_BITS
from qlsym.inversion.panels import Panels
from qlsym.laws.duration import Law
from qlsym.progress import track
from qlsym.solvers.counting import Counting, excess
from qlsym.solvers.kernel import Clock
from qlsym.solvers.openings import Openings
from qlsym.solvers.rules import Rules
from qlsym.solvers.transient import Start, renewed_flow

State: TypeAlias = tuple[int, int] | None
"""The number behind and the phase; None once all the services to go are sure to be regular."""

MOST_LEVELS = 400
MOST_PRODUCTS = 300_000
"""The most products and convolutions of two polynomials."""


class Backlog:
    """The virtual wait at time t > 0, to about ``ring.prec`` bits, for waits below ``horizon``.

    ``law`` leaves out the levels that are out of reach or unlikely; see ``neglected``.
    The wait is never above ``top``, unless that is past the horizon.
    """

    def __init__(self, rules: Rules, ring: Balls, t: sp.Expr, start: Start, horizon: sp.Expr) -> None:
        self.rules, self.ring, self.t, self.start, self.horizon = rules, ring, t, start, horizon
        self.width, self.regular = len(rules.boundary), rules.regular[0].law
        self.age = sp.Min(t, sp.Max(*(law.greatest for law in rules.laws)))
        self.panels = Panels(ring, rules.structure)
        self.end = self.panels.position(horizon)
        self.fine = ring.with_prec(ring.prec + ROUNDING_BITS + 16)
        self._steps: dict[tuple[Law, State, int], dict[State, Measure]] = {}
        with self.fine.active():
            self.levels, self._neglected = self._levels()
            self.top = fmpq(0) if self.levels == rules.capacity else self.end + 1
            self._admit()
            self.laws = {law: self._measure(law) for law in rules.laws}
            longest = max(self.panels.position(self._longest(law)) for law in rules.laws)
            self.counting = Counting(rules.arrivals, self.fine, self.panels, longest, self.levels)
            kinks = self.panels.lags(t)
            self.openings = Openings(rules, self.fine, self.laws, kinks, start.customers or 0, self.levels)
            idle, starts = self._starts()
            self.law = Measure.sum([idle, self._served(self._in_progress(starts))])

    def neglected(self, wait: fmpq) -> arb:
        """A ball that holds what the levels left out add to the law, up to this wait."""
        if wait == self._first_neglected and self.levels > self.width + 1 and self.regular.least == 0:
            return arb(0)  # two regular services or more have no density at 0
        return arb(0, self._neglected if wait >= self._first_neglected else 0)

    @cached_property
    def _first_neglected(self) -> fmpq:
        position = self.panels.position
        return self.openings.least_rest(position(self.t)) + position(self._reach(self.levels))

    def _reach(self, levels: int) -> sp.Expr:
        """A wait that is passed whenever more than ``levels`` customers are present."""
        shortest = self.rules.shortest
        return shortest * levels + (self.regular.least - shortest) * max(levels - self.width, 0)

    def _levels(self) -> tuple[int, arb]:
        """How many customers present matter, and a bound on what more of them add."""
        ring, given = self.fine, self.start.customers or 0
        # Chernoff's bound on the chance that so many regular services fit below the horizon.
        horizon = ring.convert(self.horizon)
        tilts = [(arb(2) ** k, self.regular.lst_in(ring, arb(2) ** k / horizon)) for k in range(12)]
        crowded = [arb(1)] * given + excess(self.rules.arrivals, ring, self.t, MOST_LEVELS + 1)
        for levels in range(1, MOST_LEVELS + 1):
            if levels == self.rules.capacity or self._reach(levels) > self.horizon:
                return levels, arb(0)
            quick = (tilt.exp() * ring.power(lst, max(levels - self.width, 0)) for tilt, lst in tilts)
            bound = min(abs(x).upper() for x in (crowded[levels], *quick) if x.is_finite())
            if bound < self.ring.epsilon * 2**SLACK_BITS:
                return levels, bound
        raise TooLarge(
            f"more than the limit of {MOST_LEVELS} customers present matter to this virtual wait; "
            "ask for a shorter wait or fewer digits"
        )

    def _longest(self, law: Law) -> sp.Expr:
        """How long a service can be and yet end within the horizon, and a little longer."""
        return sp.Min(law.greatest, self.horizon + self.age + self.panels.step / 2)

    def _measure(self, law: Law) -> Measure:
        """The law of a service, as far as it matters."""

        def densities(times: list[sp.Expr]) -> list[list[arb]]:
            with self.ring.active():
                return [[value] for value in law.values_in(self.ring, "pdf", times)]

        last = self._longest(law)
        return self.panels.measures(
            lambda ring, s: [law.lst_in(ring, s)],
            None if law.is_discrete else densities,
            law.least,
            last,
            sp.S.Zero,
        )[0]

    def _admit(self) -> None:
        """Refuse, before it begins, work that would take many minutes."""
        pieces = 2 * self.panels.count(sp.S.Zero, self.horizon)
        before = self.panels.count(self.t - self.age, self.t)
        spans = ((law, self._longest(law) - law.least) for law in self.rules.laws)
        service = max(0.25 if law.is_discrete else 1 + float(span / self.panels.step) for law, span in spans)
        phases, behind = self.rules.arrivals.phases, min(self.width, self.levels)
        states = 1 + behind * phases * (behind * phases + 3) / 2
        work = self.levels * (self.levels * phases**2 * before / 8 + service * (before + states * pieces / 2))
        if work > MOST_PRODUCTS:
            raise TooLarge(
                f"this virtual wait takes about {work:,.0f} products of polynomials, and the limit is "
                f"{MOST_PRODUCTS:,}; ask for a shorter wait or an earlier time, or for its lst or moments"
            )

    def _starts(self) -> tuple[Measure, dict[tuple[Law, int, int], Measure]]:
        """The atom of an idle server, and the starts at t and before by law, number present and phase."""
        rules, levels = self.rules, range(1, self.levels + 1)
        kinds = [(law, n) for n in levels for law in (rules.laws if rules.opening else [rules.law(n)])]
        keys = [(law, n, phase) for law, n in kinds for phase in range(rules.arrivals.phases)]

        def transform(ring: Ring, tau: Element) -> list[Element]:
            flow = renewed_flow(rules, Clock(ring, tau), self.start)
            kernel = flow.series_kernel(self.levels + 2)
            by_law = dict.fromkeys(rules.laws, (flow.end * 0).lifted(kernel.ring))
            by_law[self.regular] += flow.regular_starts(kernel)
            for waiting, law, _ in flow.streams(kernel):
                by_law[law] += waiting * kernel.z
            return [flow.idle.total(), *(ring.analytic(by_law[law].rows[0][j][n]) for law, n, j in keys)]

        def raised(ring: Ring, tau: Element) -> list[Element]:
            return [x + 1 / tau for x in transform(ring, tau)]

        def densities(times: list[sp.Expr]) -> list[list[arb]]:
            # Raised by 1, they are spared the inversion's costly search for zeros: the openings know those.
            return [[x - 1 for x in row] for row in invert(self.ring, raised, times, rules.structure)]

        # A little past t, so that the chance of an idle server is continuous from the right.
        panels, zero = self.panels, fmpq(0)
        late, now = self.t + sp.Min(panels.step, *panels.delays) / 64, panels.position(self.t)
        idle, *starts = panels.measures(transform, densities, self.t - self.age, late, self.t)
        openings, found = self.openings, {}
        for (law, n, phase), measure in zip(keys, starts, strict=True):
            recent = measure.within(-panels.position(sp.Min(law.greatest, self.t + 1)), zero)
            possible = [piece for piece in recent.pieces if openings.allows(law, n, now + piece.low)]
            found[law, n, phase] = Measure(recent.atoms, possible)
        return Measure({zero: idle.density(zero)} if openings.allows_idle(now) else {}), found

    def _in_progress(self, starts: dict[tuple[Law, int, int], Measure]) -> list[dict[State, list[Measure]]]:
        """By the services to go after it and by the state at its end, the rest of the present service."""
        present: dict[tuple[Law, int, int], list[Measure]] = defaultdict(list)
        full = self.levels == self.rules.capacity
        for (law, n, phase), started in starts.items():
            for count, now, part in self.counting.split(started, phase, self.levels - n, full, backward=True):
                present[law, n + count, now].append(part)
        entering: list[dict[State, list[Measure]]] = [defaultdict(list) for _ in range(self.levels)]
        for (law, n, phase), parts in present.items():
            started = Measure.sum(parts)
            self._note_top(started, law)
            rest = started.convolved(self.laws[law], self.end).within(fmpq(0), self.end)
            settled = self.rules.opening is not None and law != self.rules.opening
            for state, part in self._followed(rest, None if settled else (0, phase), n):
                entering[n - 1][state].append(part)
        return entering

    def _followed(self, durations: Measure, state: State, q: int) -> Iterator[tuple[State, Measure]]:
        """A service's durations by the state at its end, if it is the first of q."""
        rules = self.rules
        # From this many behind, no boundary law can come again.
        enough = self.width - (0 if rules.opening is None else q - 2)
        if state is None or q == 1 or state[0] >= enough:
            yield None, durations
            return
        behind, phase = state
        most = enough if rules.capacity is None else min(enough, rules.capacity - q)
        for count, last, part in self.counting.split(durations, phase, most - behind, lumped=True):
            yield (behind + count, last) if behind + count < enough else None, part

    def _step(self, law: Law, state: State, q: int) -> dict[State, Measure]:
        """The first of q services, by the state at its end."""
        roomy = self.rules.opening is None and (self.rules.capacity or sp.oo) - q >= self.width
        key = law, state, min(q, 2) if roomy else q
        if key not in self._steps:
            parts: dict[State, list[Measure]] = defaultdict(list)
            for after, part in self._followed(self.laws[law], state, q):
                parts[after].append(part)
            self._steps[key] = {after: Measure.sum(found) for after, found in parts.items()}
        return self._steps[key]

    def _served(self, entering: list[dict[State, list[Measure]]]) -> Measure:
        """The time until no service is left to go."""
        for q in track(range(self.levels - 1, 0, -1), "convolving"):
            for state, parts in entering[q].items():
                law = self.regular if state is None else self.rules.law(q + state[0])
                so_far = Measure.sum(parts)
                self._note_top(so_far, law)
                for after, service in self._step(law, state, q).items():
                    entering[q - 1][after].append(so_far.convolved(service, self.end))
        return Measure.sum(entering[0][None])

    def _note_top(self, before: Measure, law: Law) -> None:
        """Take note of how late a service can end, if it starts at these times."""
        if before:
            end = self.end + 1 if law.greatest is sp.oo else before.top + self.panels.position(law.greatest)
            self.top = max(self.top, end)
