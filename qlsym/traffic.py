"""Light- and heavy-traffic expansions: series of a quantity in the load, at load 0 and at load 1."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable
from typing import Any

import sympy as sp

from qlsym.arithmetic.disc_roots import DiscRoot
from qlsym.arithmetic.evaluation import evaluate, unknowns_of
from qlsym.arithmetic.exact import exact, integer
from qlsym.arithmetic.laurent import Series
from qlsym.arithmetic.named import unfold
from qlsym.arithmetic.puiseux import LOG, Expansion, Unnamed
from qlsym.arithmetic.rings import Element
from qlsym.arithmetic.series import NotAnalytic, SeriesRing
from qlsym.arithmetic.symbols import MOST_WORK
from qlsym.errors import ModelError, NoClosedForm, NotSupported, TooLarge
from qlsym.laws.arrivals import BMAP, Markovian, Poisson
from qlsym.laws.general import GeneralBatch
from qlsym.laws.written.evaluator import Evaluator
from qlsym.models.embedded_chain import EmbeddedChain
from qlsym.models.model import Model
from qlsym.transforms.parameterised import Parameterised

HIGHEST_ORDER = 200
RATE = sp.Dummy("rate", positive=True)


def light_traffic(
    quantity: Any, order: Any, *, parameter: Any = None, digits: int | None = None, **arguments: Any
) -> sp.Expr:
    """A quantity's series as the arrival rate falls to 0, up to the power ``order`` of the load ``rho``.

    ``quantity`` is a method that has not been called, such as ``q.wait().var``; further keywords go to it,
    as in ``light_traffic(q.length().moment, 4, k=3)``. The arrival rate, a number or a symbol, is varied
    and the laws are kept. An ``EmbeddedChain`` varies its symbol named lambda.

    With ``parameter``, the series is in that symbol itself, and ``quantity`` may be a formula. ``digits``
    gives the coefficients as numbers. A heavy tail brings fractional powers or logarithms.

    >>> import qlsym as ql
    >>> light_traffic(ql.Queue(ql.Poisson("lambda"), ql.Deterministic("d")).length().mean, 3)
    rho + rho**2/2 + rho**3/2 + O(rho**4)
    """
    value, rate, load, batches = _traffic(quantity, parameter, arguments)
    if parameter is not None:
        return _series(value, rate, sp.S.Zero, sp.S.One, rate, order, digits, batches)
    if (slope := _slope(load, rate)) is None or load.subs(rate, 0) != 0:
        raise ModelError(
            f"the load {load} is not proportional to {rate}: pass parameter= for a series in that"
        )
    return _series(value, rate, sp.S.Zero, 1 / slope, _small("rho", value, rate), order, digits, batches)


def heavy_traffic(
    quantity: Any, order: Any, *, parameter: Any = None, digits: int | None = None, **arguments: Any
) -> sp.Expr:
    """A quantity's series as the load rises to 1, up to the power ``order`` of ``epsilon`` = 1 - load.

    It starts at the pole, and ``order`` may be negative. The arguments are those of :func:`light_traffic`;
    ``parameter`` is the symbol that is varied, in which the load must be linear.

    >>> import qlsym as ql
    >>> heavy_traffic(ql.Queue(ql.Poisson("lambda"), ql.Deterministic("d")).length().mean, 1)
    1/(2*epsilon) - epsilon/2 + O(epsilon**2)
    """
    value, rate, load, batches = _traffic(quantity, parameter, arguments)
    if load is None:
        raise ModelError("quantity must be a method of a model, such as q.length().mean without the brackets")
    if (slope := _slope(load, rate)) is None:
        raise ModelError(f"the load must be linear in {rate}, but is {load}")
    critical = (1 - load.subs(rate, 0)) / slope
    return _series(value, rate, critical, -1 / slope, _small("epsilon", value, rate), order, digits, batches)


def _slope(load: sp.Expr, rate: sp.Symbol) -> sp.Expr | None:
    slope = sp.cancel(load.diff(rate))
    return None if slope == 0 or slope.has(rate, sp.oo, sp.nan) else slope


def _small(name: str, value: sp.Expr, rate: sp.Symbol) -> sp.Symbol:
    if any(x.name == name for x in value.free_symbols - {rate}):
        raise ModelError(f"the series is in {name}, which is also a parameter of the model: rename that")
    return sp.Symbol(name, positive=True)


def _parts(value: Any) -> list[Parameterised]:
    """An object, and the laws and models that it is made of."""
    return [value, *(x for part in value._parts() if isinstance(part, Parameterised) for x in _parts(part))]


def _traffic(
    quantity: Any, parameter: Any, arguments: dict[str, Any]
) -> tuple[Any, Any, Any, frozenset[str]]:
    """The quantity as a formula, the symbol to vary, the load, and the unspecified laws of sizes."""
    owner = getattr(quantity, "__self__", None)
    if not isinstance(owner, Parameterised):
        if (
            parameter is None
            or isinstance(quantity, Parameterised)
            or (callable(quantity) and not isinstance(quantity, sp.Expr))
        ):
            raise ModelError(
                "quantity must be a method of a model, such as q.length().mean without the brackets, "
                "or a formula with parameter="
            )
        value = quantity if quantity is sp.oo else exact(quantity, "quantity")
        return value, _symbol(parameter, value.free_symbols), None, frozenset()
    model = next((x for x in _parts(owner) if isinstance(x, Model | EmbeddedChain)), None)
    if model is None:
        raise ModelError(f"quantity must belong to a model, but belongs to {owner!r}")
    if isinstance(model, EmbeddedChain):
        rate = _symbol("lambda" if parameter is None else parameter, model.free_symbols)
        batches = frozenset().union(*(f.batches for f in (model.graph.raised, *model.graph.rows.values())))
    else:
        batches = frozenset(x.name for x in _parts(model) if isinstance(x, GeneralBatch))
        if parameter is not None:
            rate = _symbol(parameter, model.free_symbols)
        else:
            rate, varied = RATE, dataclasses.replace(model, arrivals=_scaled(model.arrivals))  # type: ignore[attr-defined]
            owner, model = _with_model(owner, model, varied), varied
    try:
        value = getattr(owner, quantity.__name__)(**arguments)
    except TypeError as error:
        raise ModelError(
            f"{quantity.__name__} needs its arguments as keywords, such as k=2: {error}"
        ) from None
    except NoClosedForm as reason:
        why = str(reason).partition(". For numbers")[0]
        raise NotSupported(f"a traffic expansion needs a formula in the arrival rate, but {why}") from None
    if not isinstance(value, sp.Expr):
        raise ModelError(f"quantity must give one value, but {quantity.__name__} gives {value!r}")
    return value, rate, unfold(model.load()), batches


def _symbol(parameter: Any, symbols: frozenset[sp.Symbol] | set[sp.Symbol]) -> sp.Symbol:
    by_name = {x.name: x for x in symbols}
    if (name := str(parameter)) not in by_name and not (name == "lambda" and (name := "lam") in by_name):
        known = ", ".join(sorted(by_name)) or "none"
        raise ModelError(f"parameter must be the symbol to vary, not {parameter}; the symbols are: {known}")
    return by_name[name]


def _scaled(arrivals: Any) -> Any:
    """The same arrivals at a symbolic rate. A Markovian process is sped up, phases and all."""
    if not isinstance(arrivals, Markovian):
        return Poisson(RATE, arrivals.batch)
    return BMAP(arrivals.hidden * RATE, {size: rates * RATE for size, rates in arrivals.by_size.items()})


def _with_model(owner: Any, old: Any, new: Any) -> Any:
    if owner is old:
        return new
    fields = {
        name: _with_model(x, old, new) for name, x in owner._fields().items() if isinstance(x, Parameterised)
    }
    return dataclasses.replace(owner, **fields)


def _series(
    value: sp.Expr,
    rate: sp.Symbol,
    centre: sp.Expr,
    scale: sp.Expr,
    small: sp.Symbol,
    order: Any,
    digits: int | None,
    batches: frozenset[str],
) -> sp.Expr:
    """The series of ``value`` in ``small``, where ``rate`` is ``centre + scale * small``."""
    highest, symbols = integer(order, "order", -HIGHEST_ORDER, HIGHEST_ORDER), Unnamed()
    if value is sp.oo:
        return value

    def function(ring: SeriesRing, x: Series) -> Element:
        return Evaluator(ring, {rate: x * symbols.convert(scale) + symbols.convert(centre)}, batches).value(
            value
        )

    try:
        found = Expansion.of(symbols, function, highest)
    except (NotAnalytic, ZeroDivisionError) as reason:
        raise NotSupported(f"this quantity has no series in {small}: {reason}") from None
    except TooLarge:
        raise TooLarge(
            f"the series' coefficients are past the limit of {MOST_WORK:,} operations on terms: ask for a "
            "lower order, or give the laws numbers"
        ) from None
    logarithm, rounded = sp.log(small) / found.index, _rounding(digits)
    terms = [
        rounded(_without_roots_of_unity(c)).xreplace({LOG: logarithm}) * small**power
        for power, c in found.terms(highest)
    ]
    rest = small ** (highest + sp.Rational(1, found.index))
    if any(variable.expression == LOG for variable in symbols.variables):
        rest = small ** (highest + sp.Rational(1, 2 * found.index))  # which covers any power of a logarithm
    return sp.Add(*terms) + sp.Order(rest, small)


def _without_roots_of_unity(c: sp.Expr) -> sp.Expr:
    """With no arrivals, the roots in the unit disc are those of z**K = 1, and cancel from a real result."""
    roots, w = [root for root in c.atoms(DiscRoot) if root.args[0].expr == 1], sp.Dummy("w")
    if not roots:
        return c
    minimal = sp.cyclotomic_poly(degree := roots[0].args[1], w)
    powers = {x: w ** ((x.args[2] + 1) // 2 * (1 if x.args[2] % 2 else -1) % degree) for x in roots}
    above, below = (sp.rem(part, minimal, w) for part in sp.fraction(sp.together(c.xreplace(powers))))
    plain = sp.cancel(above / below)
    return c if plain.has(w) else sp.factor(plain)


def _rounding(digits: int | None) -> Callable[[sp.Expr], sp.Expr]:
    def rounded(c: sp.Expr) -> sp.Expr:
        if digits is None:
            return c
        if c.has(LOG) and c.is_polynomial(LOG):
            return sp.Add(*(rounded(x) * LOG**k for (k,), x in sp.Poly(c, LOG).terms()))
        return evaluate(lambda ring: [ring.convert(c)], unknowns_of(c), digits)[0]

    return rounded
