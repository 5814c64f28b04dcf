"""What count distributions and durations share: their moments, and the way a quantity is asked for."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Sequence
from math import comb
from typing import TYPE_CHECKING, Any

import sympy as sp
from sympy.functions.combinatorial.numbers import stirling

from qlsym.arithmetic.evaluation import evaluate, unknowns_of
from qlsym.arithmetic.exact import exact, integer, is_sequence
from qlsym.arithmetic.rings import Element, InfiniteMoment, Ring
from qlsym.errors import TooLarge
from qlsym.transforms.parameterised import Parameterised

if TYPE_CHECKING:
    from qlsym.transforms.tails import Tail

HIGHEST_MOMENT = 200
MOST_ARGUMENTS = 200_001


def arguments(given: Any, name: str, convert: Callable[[Any, str], Any] = exact) -> list[Any]:
    """One argument or several, as a list of checked values."""
    if not is_sequence(given):
        return [convert(given, name)]
    values = []
    for value in given.ravel() if hasattr(given, "ravel") else given:
        values.append(convert(value, name))
        if len(values) > MOST_ARGUMENTS:
            raise TooLarge(f"{name} holds more than the limit of {MOST_ARGUMENTS:,} values; ask in parts")
    return values


def answer(
    given: Any,
    points: Sequence[Any],
    compute: Callable[[Ring], Sequence[Element]],
    unknowns: Collection[str],
    digits: int | None,
    certified: bool,
) -> Any:
    """Evaluate a quantity at ``points``: a list if the user's ``given`` was one, else the one value."""
    formulas = [point for point in points if isinstance(point, sp.Basic)]
    is_complex = any(point.is_number and not point.is_extended_real for point in formulas)
    unknowns = unknowns_of(*formulas) | set(unknowns)
    results = evaluate(compute, unknowns, digits, certified, is_complex) if points else []
    return results if is_sequence(given) else results[0]


class Distribution(Parameterised, ABC):
    """A law on the nonnegative numbers.

    Every quantity takes ``digits`` and ``certified``. Without them it is an exact SymPy expression, or
    has 15 digits where numbers have no closed form. With ``digits=D`` it is a ``sympy.Float`` that is
    right to one unit in its last digit, and with ``certified=True`` too, a ball proved to hold it.

    Methods whose names end in ``_in`` take a ring. They are how the package's parts talk to each other,
    and are not public.
    """

    @abstractmethod
    def moments_in(self, ring: Ring, order: int) -> list[Element]:
        """The raw moments from 0 to ``order``. Raises ``InfiniteMoment`` if the last is infinite."""

    def factorial_moment_in(self, ring: Ring, order: int) -> Element:
        terms = enumerate(self.moments_in(ring, order))
        return sum((m * int(stirling(order, j, kind=1, signed=True)) for j, m in terms), ring.zero)

    def cumulant_in(self, ring: Ring, order: int) -> Element:
        moments, cumulants = self.moments_in(ring, order), [ring.zero]
        for n in range(1, order + 1):
            lower = (cumulants[j] * moments[n - j] * comb(n - 1, j - 1) for j in range(1, n))
            cumulants.append(moments[n] - sum(lower, ring.zero))
        return cumulants[order]

    def _by_order(
        self, k: Any, value: Callable[[Ring, int], Element], digits: int | None, certified: bool
    ) -> Any:
        orders = arguments(k, "k", lambda x, name: integer(x, f"the order {name}", 0, HIGHEST_MOMENT))

        def or_infinite(ring: Ring, order: int) -> Element:
            try:
                return value(ring, order)
            except InfiniteMoment:
                return sp.oo

        return answer(
            k, orders, lambda r: [or_infinite(r, n) for n in orders], self.unknowns, digits, certified
        )

    def moment(self, k: Any, *, digits: int | None = None, certified: bool = False) -> Any:
        """The raw moment E[X**k]; ``sympy.oo`` if it is infinite.

        >>> from qlsym import Exponential
        >>> Exponential("mu").moment(3)
        6/mu**3
        """
        return self._by_order(k, lambda ring, n: self.moments_in(ring, n)[n], digits, certified)

    def mean(self, *, digits: int | None = None, certified: bool = False) -> Any:
        """E[X]."""
        return self.moment(1, digits=digits, certified=certified)

    def var(self, *, digits: int | None = None, certified: bool = False) -> Any:
        """The variance."""
        return self.cumulant(2, digits=digits, certified=certified)

    def tail(self) -> Tail:
        """The far tail's geometric or exponential form, with its ``rate``, ``constant`` and ``power``.

        ``NotSupported``, with the reason, for a tail that is heavy, ends, falls faster, oscillates, or
        comes from a branch point, as the busy period's does.

        >>> from qlsym import Exponential, Poisson, Queue
        >>> tail = Queue(Poisson("lambda"), Exponential("mu")).wait().tail()
        >>> tail.rate(), tail.constant()
        (-lambda + mu, lambda/mu)
        """
        from qlsym.transforms.tails import Tail  # which is written on distributions

        return Tail(self)

    def factorial_moment(self, k: Any, *, digits: int | None = None, certified: bool = False) -> Any:
        """E[X (X - 1) ... (X - k + 1)]."""
        return self._by_order(k, self.factorial_moment_in, digits, certified)

    def cumulant(self, k: Any, *, digits: int | None = None, certified: bool = False) -> Any:
        """The k-th cumulant: the mean, the variance, the third central moment, and so on."""
        return self._by_order(k, self.cumulant_in, digits, certified)
