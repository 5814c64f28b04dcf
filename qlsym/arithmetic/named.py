"""Named intermediate quantities, which keep a large formula readable and unfold on request."""

from __future__ import annotations

import itertools
from functools import cmp_to_key, lru_cache
from typing import Any, ClassVar
from weakref import WeakValueDictionary

import sympy as sp
from sympy.core.function import AppliedUndef

UNFOLD_NUMBERS_UP_TO = 2000
"""A name whose arguments have all become numbers unfolds by itself, up to this many nodes."""


class Definition(sp.Atom):
    """A label and what it stands for. Opaque to SymPy, whose traversals would otherwise be exponential."""

    _interned: ClassVar[WeakValueDictionary[Any, Definition]] = WeakValueDictionary()
    _serials = itertools.count()
    label: str
    body: sp.Expr
    parameters: tuple[sp.Expr, ...]
    serial: int
    size: int

    def __new__(cls, label: str, body: sp.Expr) -> Definition:
        if (known := cls._interned.get((label, body))) is not None:
            return known
        self = cls._interned[label, body] = super().__new__(cls)
        self.label, self.body, self.serial = label, body, next(cls._serials)
        leaves: set[sp.Expr] = set()
        self.size = 0
        walk = sp.preorder_traversal(body)
        for node in walk:
            self.size += 1
            if isinstance(node, Named):
                leaves.update(node.arguments)
                self.size += node.definition.size
                walk.skip()
            elif isinstance(node, sp.Symbol | AppliedUndef | sp.Derivative | sp.Subs | Defined):
                leaves.add(node)
                walk.skip()
        self.parameters = tuple(sorted(leaves, key=cmp_to_key(sp.Basic.compare)))
        return self

    def __reduce_ex__(self, protocol: Any) -> tuple[Any, ...]:
        return Definition, (self.label, self.body)

    def _hashable_content(self) -> tuple[Any, ...]:
        return self.label, self.serial

    def _sympystr(self, printer: Any) -> str:
        return self.label

    _sympyrepr = _sympystr


class Defined(sp.Expr):
    """An expression that prints as a short name and has an equation behind it."""

    is_commutative = True

    @property
    def symbol(self) -> sp.Expr:
        """What it prints as."""
        raise NotImplementedError

    @property
    def meaning(self) -> sp.Basic:
        """Its value, or the equation that determines it."""
        raise NotImplementedError

    def _sympystr(self, printer: Any) -> Any:
        return printer._print(self.symbol)

    _pretty = _sympystr

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        text = printer._print(self.symbol)
        return text if exp is None else f"{{{text}}}^{{{exp}}}"

    @property
    def precedence(self) -> int:
        return 1000

    @property
    def is_number(self) -> bool:
        return not self.free_symbols and not self.has(AppliedUndef)

    def sort_key(self, order: Any = None) -> Any:
        return self.symbol.sort_key(order)

    def _eval_evalf(self, prec: int) -> sp.Expr | None:
        from qlsym.arithmetic.evaluation import numerical_value  # which is written on expressions

        return numerical_value(self, int(prec * 0.30103) + 2) if self.is_number else None


class Named(Defined):
    """A sub-expression that prints as its name.

    It behaves as its value under ``subs``, ``evalf``, ``diff``, ``expand``, ``simplify`` and code
    generation. ``.doit()`` or :func:`unfold` writes it out, and :func:`definitions` lists the names.
    """

    def __new__(cls, definition: Definition, *arguments: sp.Expr) -> Any:
        arguments = tuple(sp.sympify(argument, strict=True) for argument in arguments)
        if arguments != definition.parameters and all(argument.is_number for argument in arguments):
            value = _instance(definition, arguments)
            if value.is_Atom or definition.size <= UNFOLD_NUMBERS_UP_TO:
                return value
        return super().__new__(cls, definition, *arguments)

    @property
    def definition(self) -> Definition:
        return self.args[0]

    @property
    def arguments(self) -> tuple[sp.Expr, ...]:
        return self.args[1:]

    @property
    def symbol(self) -> sp.Expr:
        return sp.Symbol(self.definition.label)

    @property
    def meaning(self) -> sp.Expr:
        return _instance(self.definition, self.arguments)

    def doit(self, **hints: Any) -> sp.Expr:
        arguments = [x.doit(**hints) if hints.get("deep", True) else x for x in self.arguments]
        return unfold(Named(self.definition, *arguments))

    def _eval_expand_basic(self, **hints: Any) -> sp.Expr:
        return unfold(self).expand()

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        return unfold(self).diff(symbol)

    def _eval_nseries(self, x: sp.Symbol, n: int, logx: Any, cdir: int = 0) -> sp.Expr:
        return unfold(self)._eval_nseries(x, n, logx, cdir)

    def _eval_as_leading_term(self, x: sp.Symbol, logx: Any, cdir: int) -> sp.Expr:
        return unfold(self).as_leading_term(x, logx=logx, cdir=cdir)

    def _code(self, printer: Any) -> str:
        return f"({printer._print(unfold(self))})"

    _pythoncode = _lambdacode = _mpmathcode = _numpycode = _ccode = _sympyrepr = _code


@lru_cache(maxsize=4096)
def _instance(definition: Definition, arguments: tuple[sp.Expr, ...]) -> sp.Expr:
    changed = {old: new for old, new in zip(definition.parameters, arguments, strict=True) if old != new}
    return definition.body.xreplace(changed) if changed else definition.body


def named(label: str, body: sp.Expr) -> sp.Expr:
    """``body`` under the name ``label``."""
    definition = Definition(label, body)
    return Named(definition, *definition.parameters)


def definitions(expression: sp.Basic) -> list[tuple[sp.Expr, sp.Basic]]:
    """The names in an expression with their meanings, each after the names that it uses.

    The meaning of a named quantity is its value; that of a named root is its equation.

    >>> x = sp.Symbol("x")
    >>> a = named("a", x + 1)
    >>> definitions(2 * named("b", a**2))
    [(a, x + 1), (b, a**2)]
    """
    found: dict[sp.Expr, sp.Basic] = {}
    pending: list[tuple[Defined, bool]] = [(name, False) for name in _outermost(expression)[::-1]]
    while pending:
        name, ready = pending.pop()
        if ready:
            found.setdefault(name, name.meaning)
        elif name not in found:
            inner = [other for other in _outermost(name.meaning) if other != name]
            pending += [(name, True), *((other, False) for other in inner[::-1])]
    return list(found.items())


def _outermost(expression: sp.Basic) -> list[Defined]:
    found, walk = set(), sp.preorder_traversal(expression)
    for node in walk:
        if isinstance(node, Defined):
            found.add(node)
            walk.skip()
    return sorted(found, key=lambda name: (len(str(name)), str(name)))


def unfold(expression: sp.Expr) -> sp.Expr:
    """The expression with every named quantity written out. Named roots stay.

    >>> x = sp.Symbol("x")
    >>> unfold(2 * named("b", named("a", x + 1) ** 2))
    2*(x + 1)**2
    """
    values: dict[sp.Expr, sp.Basic] = {}
    for name, meaning in definitions(expression):
        if isinstance(name, Named):
            values[name] = meaning.xreplace(values)
    return expression.xreplace(values) if values else expression
