"""Derivatives at the edge of a transform's domain, as numerical limits, where no exact series is known."""

from __future__ import annotations

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import sympy as sp
from flint import arb

from qlsym.arithmetic.balls import Balls, balls
from qlsym.arithmetic.named import Defined
from qlsym.arithmetic.rings import Element, Ring
from qlsym.arithmetic.series import expand
from qlsym.errors import AccuracyError, NoClosedForm
from qlsym.laws.written.evaluator import Evaluator

STAGES = 7


class EdgeValue(Defined):
    """``EdgeValue(Lambda(d, f), k)``: the k-th Taylor coefficient of f, as d falls to 0."""

    def __new__(cls, function: sp.Lambda, order: Any) -> Any:
        return super().__new__(cls, function, sp.Integer(order))

    @property
    def symbol(self) -> sp.Expr:
        return sp.Symbol(f"f_{self.args[1]}")

    @property
    def meaning(self) -> sp.Basic:
        ((d,), body), k = self.args[0].args, self.args[1]
        return sp.Eq(self, sp.Limit(sp.Derivative(body, (d, k)) / sp.factorial(k), d, 0), evaluate=False)

    @property
    def exists(self) -> bool:
        return _limit(self, 24) is not None

    def evaluate_in(self, ring: Ring, bindings: Mapping[sp.Symbol, Element]) -> Element:
        if not isinstance(ring.ground, Balls):
            raise NoClosedForm("this moment is a limit that has no closed form")
        ring.estimated("a numerical limit")
        return ring.lift(_limit(self, ring.ground.prec))


@lru_cache(maxsize=256)
def _limit(value: EdgeValue, bits: int) -> arb | None:
    """The limit along d = 2**-n with n doubling; None where the steps grow, as even a logarithm's do."""
    ((d,), body), order = value.args[0].args, int(value.args[1])
    history: list[arb] = []
    for stage in range(STAGES):
        exponent, extra = (bits + 128) << stage, order + 2
        while extra < 16 * (order + 2):
            with balls(64 * (extra * exponent // 64 + 2), False, False).active() as ring:
                near = expand(
                    ring, lambda r, x: Evaluator(r, {d: x}).value(body), arb((1, -exponent)), order + 1
                )
            if near[order].rel_accuracy_bits() > bits + 64:
                break
            extra *= 2
        else:
            break
        history.append(near[order])
        with balls(bits + 64, False, False).active() as ring:
            steps = [abs(b - a) for a, b in zip(history, history[1:], strict=False)]  # noqa: RUF007
            if steps and steps[-1] < abs(history[-1]) * arb((1, -bits - 32)):
                return ring.widen(history[-1], steps[-1])
            if len(steps) > 2 and steps[-1] > 1.9 * steps[-2] and steps[-2] > 1.9 * steps[-3]:
                return None
    raise AccuracyError(f"the derivative of order {order} of this transform nears no limit quickly enough", 0)
