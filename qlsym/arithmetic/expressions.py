"""Evaluate a SymPy expression in any ring, without generating or executing code."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import reduce
from math import factorial
from operator import add, mul

import sympy as sp
from flint import acb, arb, fmpq

from qlsym.arithmetic.balls import Balls, ComplexBalls
from qlsym.arithmetic.named import Named
from qlsym.arithmetic.rings import Element, Rationals, Ring
from qlsym.arithmetic.symbols import Symbols
from qlsym.errors import NoClosedForm, NotSupported

_SAME_NAME = "sin cos tan cot sinh cosh tanh coth asin acos atan asinh acosh atanh erf erfc erfi gamma sinc"

BALL_FUNCTIONS: dict[type, Callable[..., acb]] = {
    **{getattr(sp, name): getattr(acb, name) for name in _SAME_NAME.split()},
    sp.erfinv: lambda x: acb(x.real.erfinv() if x.imag.is_zero() else arb.nan()),
    sp.loggamma: acb.lgamma,
    sp.factorial: lambda x: (x + 1).gamma(),
    sp.binomial: lambda n, k: (n + 1).gamma() * (k + 1).rgamma() * (n - k + 1).rgamma(),
    sp.polygamma: lambda n, x: x.polygamma(n),
    sp.zeta: lambda x, a=None: x.zeta(a),
    sp.polylog: lambda n, x: x.polylog(n),
    sp.Ei: acb.ei,
    sp.Si: acb.si,
    sp.Ci: acb.ci,
    sp.expint: lambda n, x: x.expint(n),
    sp.uppergamma: lambda a, x: x.gamma_upper(a),
    sp.lowergamma: lambda a, x: x.gamma_lower(a),
    sp.besseli: lambda n, x: x.bessel_i(n),
    sp.besselj: lambda n, x: x.bessel_j(n),
    sp.besselk: lambda n, x: x.bessel_k(n),
    sp.bessely: lambda n, x: x.bessel_y(n),
    sp.LambertW: lambda x, k=None: x.lambertw(0 if k is None else int(k.real.unique_fmpz())),
    sp.Abs: lambda x: acb(abs(x)),
    sp.re: lambda x: acb(x.real),
    sp.im: lambda x: acb(x.imag),
    sp.conjugate: acb.conjugate,
    sp.floor: lambda x: acb(x.real.floor()),
    sp.ceiling: lambda x: acb(x.real.ceil()),
    sp.Min: lambda *xs: acb(reduce(arb.min, (x.real for x in xs))),
    sp.Max: lambda *xs: acb(reduce(arb.max, (x.real for x in xs))),
}

BALL_CONSTANTS: dict[sp.Expr, Callable[[], acb]] = {
    sp.pi: acb.pi,
    sp.E: lambda: acb(1).exp(),
    sp.I: lambda: acb(0, 1),
    sp.EulerGamma: lambda: acb(arb.const_euler()),
    sp.Catalan: lambda: acb(arb.const_catalan()),
    sp.GoldenRatio: lambda: (1 + acb(5).sqrt()) / 2,
}


def evaluate_in(ring: Ring, expression: sp.Expr, bindings: Mapping[sp.Symbol, Element]) -> Element:
    """The value of ``expression`` with its symbols bound to elements of ``ring``.

    An expression class takes part by defining ``evaluate_in(ring, bindings)`` itself.

    >>> x = sp.Symbol("x")
    >>> evaluate_in(Rationals(), 1 / (1 + x) ** 2, {x: fmpq(1, 2)})
    4/9
    """
    return Evaluation(ring, bindings).value(expression)


class Evaluation:
    """The values of an expression's parts, each computed once."""

    def __init__(self, ring: Ring, bindings: Mapping[sp.Symbol, Element]) -> None:
        self.ring, self.bindings = ring, bindings
        self.known: dict[sp.Expr, Element] = {symbol: ring.lift(x) for symbol, x in bindings.items()}

    def value(self, node: sp.Expr) -> Element:
        if node not in self.known:
            self.known[node] = self._compute(node)
        return self.known[node]

    def _compute(self, node: sp.Expr) -> Element:
        ring = self.ring
        if node.is_Rational:
            return ring.convert(node)
        if node.is_Add or node.is_Mul:
            return reduce(add if node.is_Add else mul, map(self.value, node.args))
        if node.is_Pow:
            if node.exp.free_symbols & self.bindings.keys():
                return ring.exp(self.value(node.exp) * ring.log(self.value(node.base)))
            return ring.power(self.value(node.base), node.exp)
        if isinstance(node, sp.exp):
            return ring.exp(self.value(node.args[0]))
        if isinstance(node, sp.log):
            return ring.log(self.value(node.args[0]))
        if isinstance(node, Named):
            return self.value(node.meaning)
        if hasattr(node, "evaluate_in"):
            return node.evaluate_in(ring, self.bindings)
        if ring.depth == 0:
            return self._on_ground(node)
        return self._through_taylor(node)

    def _on_ground(self, node: sp.Expr) -> Element:
        ring = self.ring
        if isinstance(ring, Rationals | Symbols):
            bound = node.free_symbols & self.bindings.keys()
            value = node.subs({x: ring.export(self.known[x]) for x in bound}, simultaneous=True)
            return ring.atom(value) if isinstance(ring, Symbols) else ring.convert(value)
        assert isinstance(ring, Balls)
        if node.is_Float:
            return ring.convert(sp.Rational(node))
        if node in BALL_CONSTANTS:
            return ring.narrow(BALL_CONSTANTS[node]())
        if node.func in BALL_FUNCTIONS:
            return ring.narrow(BALL_FUNCTIONS[node.func](*(acb(self.value(x)) for x in node.args)))
        if isinstance(node, sp.hyper):
            above: list[Element] = [acb(self.value(x)) for x in node.ap]
            below: list[Element] = [acb(self.value(x)) for x in node.bq]
            return ring.narrow(acb(self.value(node.argument)).hypgeom(above, below))
        if isinstance(node, sp.CRootOf):
            return ring.narrow(_algebraic(node, ring))
        if isinstance(node, sp.Derivative | sp.Subs | sp.Sum | sp.Product) and (done := node.doit()) != node:
            return self.value(done)
        if node.is_Symbol or node.atoms(sp.core.function.AppliedUndef):
            raise NoClosedForm(f"{node} has no value: substitute one to get digits")
        if node in (sp.zoo, sp.nan, sp.oo, -sp.oo):
            return ring.lift(arb.nan())
        raise NotSupported(f"qlsym cannot bound the error of {node.func.__name__}(...); rewrite it")

    def _through_taylor(self, node: sp.Expr) -> Element:
        """A special function on series, from SymPy's derivatives of it."""
        moving = [x for x in node.args if x.free_symbols & self.bindings.keys()]
        if not node.free_symbols & self.bindings.keys():
            return self.ring.lift(evaluate_in(self.ring.ground, node, {}))
        if isinstance(node, sp.Function) and len(moving) == 1 and isinstance(moving[0], sp.Expr):
            inner, x = moving[0], sp.Dummy("x")
            outer = node.func(*(x if argument == inner else argument for argument in node.args))
        elif len(bound := node.free_symbols & self.bindings.keys()) == 1:
            outer, x = node, next(iter(bound))
            inner = x
        else:
            raise NotSupported(f"qlsym cannot expand {node} in a series")

        def taylor(ground: Ring, point: Element, count: int) -> list[Element]:
            if outer == sp.LambertW(x) and isinstance(ground, ComplexBalls):  # its derivative is 0/0 at 0
                series = ground.series_function("lambertw", ground.poly([point, 1]), count)
                return [series[k] for k in range(count)]
            derivative, coefficients = outer, []
            for k in range(count):
                derivative = derivative.diff(x) if k else outer
                coefficients.append(evaluate_in(ground, derivative, {x: point}) * fmpq(1, factorial(k)))
            return coefficients

        return self.ring.taylor(taylor, self.value(inner), 1)[0]


def _algebraic(root: sp.Expr, ring: Balls) -> acb:
    """An enclosure of one of SymPy's indexed polynomial roots."""
    size = sp.Rational(1, 2**ring.prec)
    centre = root.eval_rational(size, size)
    real, imaginary = (ring.real.convert(part) for part in centre.as_real_imag())
    error = arb(0, ring.epsilon)
    return acb(real + error, 0 if root.is_real else imaginary + error)
