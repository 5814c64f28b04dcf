"""Raise the level and the precision until an answer stops changing."""

from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, field
from typing import Any

import sympy as sp

from qlsym.arithmetic.balls import RealBalls
from qlsym.arithmetic.exact import exact, integer, is_sequence
from qlsym.errors import AccuracyError, ModelError, TooLarge
from qlsym.verification.brute_force.chain import Chain
from qlsym.verification.brute_force.numbers import Inexact, Number, close, convert, to_sympy
from qlsym.verification.brute_force.rules import horizon

HIGHEST_LEVEL = 10_000
HIGHEST_EXACT_LEVEL = 60
MOST_DIGITS = 1000
DOUBLINGS = 6
"""How often the precision of a chain with a fixed level is doubled before giving up."""


def whole(value: Any, name: str, least: int = 0, most: int | None = None) -> int:
    """``value`` as an int within bounds, or a ``ModelError`` that names it."""
    number = integer(value, name, least)
    if most is not None and number > most:
        raise ModelError(f"{name} must be at most {most}, not {number}")
    return number


def time_of(t: Any) -> sp.Expr:
    moment = exact(t, "t")
    if not moment.is_nonnegative:
        raise ModelError(f"t must be a number, at least 0, not {t!r}")
    return moment


def each(argument: Any, answer: Callable[[Any], sp.Expr]) -> Any:
    """One answer, or a list of them for a sequence of arguments."""
    if is_sequence(argument):
        return [answer(one) for one in argument]
    return answer(argument)


@dataclass
class Ladder:
    """The chains of one model at rising levels and precisions, and whatever was computed on them."""

    model: Any
    level: int | None
    _chains: dict[tuple[int, int], Chain] = field(default_factory=dict)
    _results: dict[tuple[Chain, Hashable], Any] = field(default_factory=dict)

    def shared(self, chain: Chain, key: Hashable, compute: Callable[[], Any]) -> Any:
        """``compute()``, done once for each chain and key."""
        if (chain, key) not in self._results:
            self._results[chain, key] = compute()
        return self._results[chain, key]

    def settle(
        self, measure: Callable[..., Number], arguments: Iterable[sp.Expr], digits: int | None, reach: int
    ) -> sp.Expr:
        """``measure(chain, *arguments)`` once two rungs agree; ``reach`` is the highest length it names."""
        given = list(arguments)

        def on(level: int, bits: int) -> Number:
            if (level, bits) not in self._chains:
                self._chains[level, bits] = Chain(self.model, level, exact=not bits)
            return measure(self._chains[level, bits], *(convert(value, not bits) for value in given))

        if digits is None and self.level is not None and self.level <= HIGHEST_EXACT_LEVEL:
            try:
                return to_sympy(on(self.level, 0), None)
            except Inexact:
                pass
        digits = 15 if digits is None else whole(digits, "digits", 1, MOST_DIGITS)
        previous = None
        for level, bits in self._rungs(4 * digits + 64, reach):
            with RealBalls(bits).active():
                value = on(level, bits)
                if previous is not None and close(previous, value, digits + 2):
                    return to_sympy(value, digits)
            previous = value
        if self.level is None:
            raise TooLarge(
                f"the brute-force chain has not settled by level {HIGHEST_LEVEL}: "
                "ask for fewer digits, or cut it with level="
            )
        raise AccuracyError(f"the brute-force chain has not settled to {digits} digits: is the value 0?")

    def _rungs(self, bits: int, reach: int) -> list[tuple[int, int]]:
        if self.level is not None:
            return [(self.level, bits << k) for k in range(DOUBLINGS)]
        lowest = reach + horizon(self.model) + 16
        rungs = [(round(24 * 1.5**k), bits + 32 * k) for k in range(32)]
        return [rung for rung in rungs if lowest <= rung[0] <= HIGHEST_LEVEL]
