"""Roots in the unit disc as formulas: in closed form where there is one, else as named SymPy functions."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import sympy as sp
from flint import acb, acb_poly, arb

from qlsym.arithmetic.balls import Balls
from qlsym.arithmetic.exact import sign_of
from qlsym.arithmetic.expressions import evaluate_in
from qlsym.arithmetic.named import Defined, unfold
from qlsym.arithmetic.rings import Element, NotRational, Ring
from qlsym.arithmetic.roots import Function, inner_factor, least_root, lift_root, truncated
from qlsym.arithmetic.series import SeriesRing, expand
from qlsym.arithmetic.symbols import Symbols
from qlsym.errors import NoClosedForm

UNKNOWN = sp.Dummy("z")


class DiscRoot(Defined):
    """``DiscRoot(Lambda(z, A), K, j, *arguments)``: root j of z**K = A(z) in the closed unit disc.

    Roots count from 0, by falling real part and then falling imaginary part. The only root for K = 1
    prints as ``G(s)``, the others as ``gamma_j``; ``arguments`` are for display alone. With numbers
    for its symbols it evaluates to any precision, and :func:`qlsym.definitions` shows its equation.

    >>> z = sp.Symbol("z")
    >>> DiscRoot(sp.Lambda(z, sp.exp(2 * (z - 1))), 1, 0).evalf(20)
    0.20318786997997995384
    """

    def __new__(cls, function: sp.Lambda, degree: Any, index: Any, *arguments: sp.Expr) -> Any:
        return super().__new__(cls, function, sp.Integer(degree), sp.Integer(index), *arguments)

    @property
    def symbol(self) -> sp.Expr:
        label = "G" if self.args[1] == 1 else f"gamma_{self.args[2]}"
        return sp.Function(label)(*self.args[3:]) if self.args[3:] else sp.Symbol(label)

    @property
    def meaning(self) -> sp.Basic:
        return sp.Eq(self ** self.args[1], self.args[0](self), evaluate=False)

    def doit(self, **hints: Any) -> sp.Expr:
        function = self.args[0]
        return DiscRoot(sp.Lambda(function.variables, function.expr.doit(**hints)), *self.args[1:])

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        (z,), degree = self.args[0].variables, self.args[1]
        residual = z**degree - self.args[0].expr
        return (-residual.diff(symbol) / residual.diff(z)).subs(z, self)

    def _code(self, printer: Any) -> str:
        raise NoClosedForm(f"{self} is a root with no closed form; evaluate it with qlsym.lambdify")

    _pythoncode = _lambdacode = _mpmathcode = _numpycode = _ccode = _code

    def evaluate_in(self, ring: Ring, bindings: Mapping[sp.Symbol, Element]) -> Element:
        (z,), body, (degree, index) = self.args[0].variables, self.args[0].expr, map(int, self.args[1:3])
        symbols = [symbol for symbol in bindings if symbol in self.free_symbols]
        values = [ring.lift(bindings[symbol]) for symbol in symbols]

        def function(inner: Ring, x: Element, parameters: Sequence[Element]) -> Element:
            return evaluate_in(inner, body, {z: x, **dict(zip(symbols, parameters, strict=True))})

        if isinstance(ring, Symbols):
            return ring.atom(self.subs({x: ring.export(v) for x, v in zip(symbols, values, strict=True)}))
        if not ring.is_exact and degree == 1:
            return least_root(ring, function, values)
        if isinstance(ring, SeriesRing):
            constant = self.evaluate_in(ring.base, {x: v[0] for x, v in zip(symbols, values, strict=True)})
            return lift_root(ring, function, values, constant, degree)
        if not isinstance(ring, Balls):
            raise NotRational
        key = (self.args[0], degree, *symbols, *(v.repr() for v in values))
        roots = ring.memo(key, lambda: _separate(ring.complex, function, values, degree))
        return ring.narrow(roots[index])


def _separate(ring: Balls, function: Function, values: Sequence[Element], degree: int) -> list[acb]:
    """The roots one by one; NaN where this precision cannot tell them apart."""
    mass, mean = expand(ring, lambda r, z: function(r, z, values), 1, 2).coefficients(2)
    if mass.contains(1) and mean.contains(degree) and mean.rel_accuracy_bits() > ring.prec // 2:
        return _critical(ring, function, values, degree)
    factor = inner_factor(ring, truncated(ring, lambda r, z: function(r, z, values), False), degree, False)
    error = max(g.rad() for g in factor.entries) + ring.epsilon
    if not error.is_finite():
        return [acb(arb.nan())] * degree
    try:
        roots = acb_poly(factor.poly).roots(tol=(error ** arb(0.75)).mid(), maxprec=2 * ring.prec)
    except ValueError:
        return [acb(arb.nan())] * degree
    return sorted(roots, key=lambda root: (-round(float(root.real), 12), -float(root.imag)))


def _critical(ring: Balls, function: Function, values: Sequence[Element], degree: int) -> list[acb]:
    """At load 1, where the root 1 is double: the others are polished from those of a damped equation."""
    damping, roots = 1 - arb((1, -30)), [ring.one]
    for root in _separate(ring, lambda r, z, given: function(r, z, given) * damping, values, degree)[1:]:
        for _ in range(ring.prec.bit_length()):
            near = expand(ring, lambda r, z: r.power(z, degree) - function(r, z, values), root.mid(), 2)
            root = root.mid() - (step := near[0] / near[1])
        roots.append(ring.widen(root, step))
    return roots


def exact_roots(
    ring: Ring, function: Function, parameters: Sequence[Element], degree: int, first_is_one: bool
) -> list[Element]:
    """The ``degree`` roots as formulas, or as series of formulas.

    ``first_is_one`` says that 1 is the first of them where the parameters' series are expanded.
    """
    if isinstance(ring, SeriesRing):
        constants = exact_roots(
            ring.base, function, [ring.lift(p)[0] for p in parameters], degree, first_is_one
        )
        if degree > 1 and all(ring.base.is_zero(root) for root in constants):
            raise NoClosedForm("the roots in the unit disc coincide here")
        return [lift_root(ring, function, parameters, root, degree) for root in constants]
    if first_is_one and degree == 1:
        return [ring.one]
    if not isinstance(ring, Symbols):
        raise NotRational
    body = unfold(ring.export(function(ring, ring.convert(UNKNOWN), parameters)))
    if body == 0:
        return [ring.zero] * degree
    shown = [value for value in map(ring.export, parameters) if value.free_symbols]
    roots = _closed_form(body, degree, first_is_one)
    if roots is None:
        if not ring.names_roots:
            raise NoClosedForm("the roots in the unit disc have no closed form")
        roots = [DiscRoot(sp.Lambda(UNKNOWN, body), degree, j, *shown) for j in range(first_is_one, degree)]
    return [ring.one] * first_is_one + [
        ring.name("G" if degree == 1 else "gamma_1", ring.atom(root)) for root in roots
    ]


def _closed_form(body: sp.Expr, degree: int, first_is_one: bool) -> list[sp.Expr] | None:
    """The root, other than 1, of an equation that comes down to a quadratic with one root in the disc."""
    if degree - first_is_one != 1 or not body.is_rational_function(UNKNOWN):
        return None
    poly = sp.Poly(sp.numer(sp.cancel(UNKNOWN**degree - body)), UNKNOWN)
    if first_is_one:
        poly = poly.quo(sp.Poly(UNKNOWN - 1, UNKNOWN))
    if poly.degree() == 1:
        return [-poly.TC() / poly.LC()]
    if poly.degree() != 2:
        return None
    a, b, c = poly.all_coeffs()
    if b.could_extract_minus_sign():
        a, b, c = -a, -b, -c
    # The root nearer zero takes the square root that is on the side of b, which needs Re b > 0.
    positive = {x: sp.Dummy(positive=True) for x in b.free_symbols}
    if sign_of(sp.re(b.xreplace(positive))) != 1:
        return None
    return [(sp.sqrt(b**2 - 4 * a * c if b.free_symbols else sp.expand(b**2 - 4 * a * c)) - b) / (2 * a)]
