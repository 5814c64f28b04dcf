"""The chain at departures: its renewal transforms, and its law after n steps."""

from __future__ import annotations

from qlsym.arithmetic.matrices import Matrix
from qlsym.arithmetic.rings import Element, Ring
from qlsym.solvers.kernel import Clock, Kernel
from qlsym.solvers.residuals import coefficients
from qlsym.solvers.rules import Row, Rules
from qlsym.solvers.transient import Start, renewed_flow


def renewal_transform(rules: Rules, clock: Clock, start: Start, level: int) -> Element:
    """m_ij(s): the discounted departures that leave ``level``, where time 0 counts as one that left i."""
    ring, flow = clock.ring, renewed_flow(rules, clock, start)
    at_zero = ring.one if start.customers == level else ring.zero
    return at_zero + flow.departures(flow.series_kernel(level + 2)).total()[level]


def _change(kernel: Kernel, row: Row) -> Matrix:
    """The generating function of the change of level in a service."""
    return kernel.over(row, lambda s: kernel.during(s.law), 0)


def after_steps(
    rules: Rules, start: Start, steps: int, kernel: Kernel, terms: int
) -> tuple[Element, list[Element]]:
    """The number left by the last of ``steps`` departures: its PGF there, and ``terms`` probabilities.

    Only the low states need their own rows, so a short series in z is carried beside the value. This is
    (17) of Neuts (1965) at s = 0.
    """
    ring, arrivals, top = kernel.clock.ring, rules.arrivals, len(rules.boundary)
    length = max(terms, top + 1) + (1 if rules.capacity else steps * rules.degree) + 1
    series = Kernel.at_zero(arrivals, kernel.clock, length)
    one, until_arrival = (
        Kernel(arrivals, kernel.clock, ring, ring.one),
        1 / Matrix.convert(ring, -arrivals.hidden),
    )
    kernels = [series, one, kernel]
    laws = [start.phases_in(rules, ring) * k.ring.power(k.z, start.customers or 0) for k in kernels]
    for _ in range(steps):
        (empty,) = coefficients(laws[0], 1)
        woken = empty * until_arrival
        laws = [
            law - empty + woken * arrivals.batches_in(k.ring, k.z)
            for law, k in zip(laws, kernels, strict=True)
        ]
        low = coefficients(laws[0], top + 1)
        for i, k in enumerate(kernels):
            regular = _change(k, rules.regular)
            laws[i] = laws[i] * regular
            for level in range(1, top + 1):
                laws[i] += low[level] * (_change(k, rules.row(level)) - regular) * k.ring.power(k.z, level)
            laws[i] = laws[i].map(k.ring.abridge)
        laws[0] = laws[0].map(series.ring.analytic)
        if rules.capacity is not None:
            # What would be left above the capacity less one was turned away.
            kept = coefficients(laws[0], rules.capacity - 1)
            kept.append(laws[1] - sum(kept, laws[1] * 0))
            columns = list(zip(*(row.rows[0] for row in kept), strict=True))
            laws = [Matrix(k.ring, [[k.ring.polynomial(column, k.z) for column in columns]]) for k in kernels]
    return laws[2].total(), laws[0].total().coefficients(terms)


def plain_kernel(rules: Rules, ring: Ring, z: Element) -> Kernel:
    return Kernel(rules.arrivals, Clock(ring.ground), ring, z)
