"""The value in any ring of an expression with unspecified laws, named roots and special functions."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping, Sequence
from math import factorial

import sympy as sp
from sympy.core.function import AppliedUndef

from qlsym.arithmetic.disc_roots import DiscRoot, exact_roots
from qlsym.arithmetic.exact import sign_of
from qlsym.arithmetic.expressions import Evaluation
from qlsym.arithmetic.laurent import Series
from qlsym.arithmetic.puiseux import Unnamed
from qlsym.arithmetic.rings import Element, Ring
from qlsym.arithmetic.roots import Function, lift_root
from qlsym.arithmetic.series import SeriesRing, expand, taylor_coefficients
from qlsym.laws.general import General, GeneralBatch
from qlsym.laws.written.special import X, simpler, special_series


def law_call(node: sp.Basic) -> tuple[str, int, sp.Expr] | None:
    """``(name, k, x)`` if the node is the k-th derivative at x of an unspecified law's transform."""
    if isinstance(node, sp.Subs) and len(node.variables) == 1 and (inner := law_call(node.expr)):
        return inner[0], inner[1], inner[2].xreplace({node.variables[0]: node.point[0]})
    order = 0
    if isinstance(node, sp.Derivative) and node.expr.args == tuple(set(node.variables)):
        node, order = node.expr, int(node.derivative_count)
    if isinstance(node, AppliedUndef) and len(node.args) == 1:
        return node.func.__name__, order, node.args[0]
    return None


class Evaluator(Evaluation):
    """Each undefined function is the transform of a duration, or of a size if it is among ``batches``.

    A ball cannot show that a sum's first terms cancel. ``valuation`` gives the exact order of a sum's zero.
    """

    def __init__(
        self,
        ring: Ring,
        bindings: Mapping[sp.Symbol, Element],
        batches: Collection[str] = (),
        valuation: Callable[[sp.Expr], int] | None = None,
    ) -> None:
        super().__init__(ring, bindings)
        self.batches, self.valuation = batches, valuation

    def _compute(self, node: sp.Expr) -> Element:
        ring = self.ring
        if node.is_Add and isinstance(ring, SeriesRing):
            return self._trimmed(node, super()._compute(node))
        if node.is_Atom or node.is_Add or node.is_Mul or node.is_Pow:
            return super()._compute(node)
        if not node.free_symbols & self.bindings.keys():
            return super()._compute(node) if ring.depth == 0 else ring.convert(node)
        if (call := law_call(node)) is not None:
            name, order, point = call
            law = GeneralBatch(name).pgf_in if name in self.batches else General(name).lst_in
            if not order:
                return law(ring, self.value(point))
            return taylor_coefficients(ring, law, self.value(point), order + 1)[order] * factorial(order)
        if isinstance(node, DiscRoot) and ring.is_exact:
            return self._root(node)
        if (rewritten := simpler(node)) is not None and (ring.depth or not ring.is_exact):
            return self.value(rewritten)
        found = self._special(ring, node) if isinstance(ring, SeriesRing) else None
        return super()._compute(node) if found is None else found

    def _trimmed(self, node: sp.Expr, x: Series) -> Series:
        base = x.ring.base
        if isinstance(base, Unnamed):
            while x.start < x.order and base.cancels(x[x.start]):
                x = x.from_power(x.start + 1)
        elif self.valuation and not base.is_exact and x.start < x.order and x[x.start].contains(0):
            x = x.from_power(min(self.valuation(node), x.order))
        return x

    def _special(self, ring: SeriesRing, node: sp.Expr) -> Series | None:
        if not isinstance(node, sp.Function) or isinstance(node, sp.exp | sp.log):
            return None
        *parameters, argument = node.args
        if any(parameter.free_symbols & self.bindings.keys() for parameter in parameters):
            return None
        x = self.value(argument)
        inner = Evaluator(ring, {X: x})
        return special_series(ring, node.func(*parameters, X, evaluate=False), x, inner.value)

    def _root(self, node: DiscRoot) -> Element:
        (z,), body, (degree, index) = node.args[0].variables, node.args[0].expr, map(int, node.args[1:3])
        symbols = [symbol for symbol in self.bindings if symbol in node.free_symbols]

        def function(inner: Ring, x: Element, parameters: Sequence[Element]) -> Element:
            bindings = {z: x, **dict(zip(symbols, parameters, strict=True))}
            return Evaluator(inner, bindings, self.batches).value(body)

        return _exact_root(self.ring, function, [self.known[x] for x in symbols], degree, index)


def _exact_root(ring: Ring, function: Function, values: list[Element], degree: int, index: int) -> Element:
    """One root of z**degree = A(z). The first is 1 where A(1) = 1, unless the load is known to exceed 1."""
    if isinstance(ring, SeriesRing):
        constant = _exact_root(ring.base, function, [x[0] for x in values], degree, index)
        return lift_root(ring, function, values, constant, degree)
    first_is_one = ring.is_zero(ring.lift(expand(ring, lambda r, z: function(r, z, values), 1, 1)[0] - 1))
    if first_is_one:
        slope = expand(ring, lambda r, z: function(r, z, values), 1, 2)[1]
        first_is_one = sign_of(ring.export(slope - degree)) != 1  # type: ignore[attr-defined]
    return exact_roots(ring, function, values, degree, first_is_one)[index]
