"""The constructs that bind a variable: sums, products, integrals, limits, matrices and derivatives."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from typing import TYPE_CHECKING

from qlsym.derivations.language.symbols import leaf
from qlsym.derivations.language.world import (
    INFINITY,
    Term,
    Value,
    World,
    add,
    held,
    index,
    is_nothing,
    multiply,
)
from qlsym.errors import ModelError, TooLarge
from qlsym.notation.grammar import Node

if TYPE_CHECKING:
    from qlsym.derivations.language.compiler import Compiler

Variables = dict[str, Value]
Code = Callable[[World, Variables], Value]
Names = frozenset[str]
Pending = deque[Node]
"""The factors and operators of a term that are still to be read."""

LARGEST_MATRIX = 40


def _in(name: str, code: Code, world: World, variables: Variables) -> Term:
    """The code as a function of one variable."""
    own = dict(variables)

    def term(value: Value) -> Value:
        world.spend()
        own[name] = value
        return code(world, own)

    return term


def bind(compiler: Compiler, sign: Node, pending: Pending, bound: Names) -> Code:
    """A sum, product, integral or limit, which takes in the rest of its term."""
    text, kind = compiler.text, compiler.text.binder(sign)
    limits = {suffix.kind: suffix for suffix in sign.parts[1:]}
    if set(limits) != ({"SUB"} if kind == "lim" else {"SUB", "POWER"}):
        raise text.fault(r"write the limits, as in \sum_{k=1}^n, \int_0^t or \lim_{s \to 0}", sign)
    below, name = limits["SUB"].parts[0], None
    if below.kind == "group" and below.parts[0].kind == "chain" and len(below.parts[0].parts) == 3:
        name, below = text.variable(below.parts[0].parts[0]), below.parts[0].parts[2]
    if not pending or (name is None and kind != "int"):
        raise text.fault("this sign needs a variable below it, and a term after it", sign)
    low = compiler.value(below, bound)
    if name is None or kind == "int":
        return _integral(compiler, sign, name, low, compiler.exponent(limits["POWER"], bound), pending, bound)
    body = compiler.product(pending, bound | {name})
    if kind == "lim":
        return lambda world, v: world.limit(_in(name, body, world, v), low(world, v))
    high, combine = compiler.exponent(limits["POWER"], bound), add if kind == "sum" else multiply

    def series(world: World, v: Variables) -> Value:
        term, first, last = _in(name, body, world, v), index(low(world, v)), high(world, v)
        if last is INFINITY and kind == "sum":
            return world.series(term, first)
        result = int(kind == "prod")
        for k in range(first, index(last) + 1):
            result = held(combine(result, term(k)))
        return result

    return series


def _integral(
    compiler: Compiler, sign: Node, name: str | None, low: Code, high: Code, pending: Pending, bound: Names
) -> Code:
    """An integral against ``dx`` or ``dF(x)``. A jump of F at a lower limit of 0 counts."""
    text = compiler.text
    differential, measure = _take_differential(compiler, sign, pending)
    named = name is not None
    variable = name or text.variable(measure[-1].parts[0].parts[0] if measure else differential)
    body = compiler.product(pending, bound | {variable})
    if not measure:
        return lambda world, v: world.integral(_in(variable, body, world, v), low(world, v), high(world, v))
    may_jump = not named or not leaf(measure[-1].parts[0]).parts
    distribution = compiler.product(deque(measure), bound | {variable})

    def stieltjes(world: World, v: Variables) -> Value:
        term, mass, start = (
            _in(variable, body, world, v),
            _in(variable, distribution, world, v),
            low(world, v),
        )
        total = world.integral(
            lambda x: multiply(term(x), world.derivative(mass, x, 1)), start, high(world, v)
        )
        if may_jump and is_nothing(start) and not world.holds("=", jump := mass(0), 0):
            total = add(total, multiply(term(0), jump))
        return total

    return stieltjes


def _take_differential(compiler: Compiler, sign: Node, pending: Pending) -> tuple[Node, list[Node]]:
    """Remove an integral's differential from its term: the one before any inner integral, or the last.

    Returns what follows the ``d``, and for ``dF(x)`` the factors of F(x).
    """
    items, text = list(pending), compiler.text
    marks = [at for at, item in enumerate(items[:-1]) if leaf(item).value == "d" and len(item.parts) == 1]
    marks = [at for at in marks if items[at].parts[0].kind == "name"]
    inner = next((at for at, item in enumerate(items) if text.binder(item) == "int"), len(items))
    if not marks:
        raise text.fault("this integral has no differential, such as dt or dF(t)", sign)
    at = marks[0] if marks[0] < inner else marks[-1]
    following, after = items[at + 1], items[at + 2 : at + 3]
    mention = text.mention(following)
    meanings = compiler.symbols.get(mention.head, ()) if mention else ()
    is_function = mention and any(s.arguments and s.indices(mention) is not None for s in meanings)
    measure = [following, *after] if is_function and after and after[0].parts[:1] else []
    if measure and after[0].parts[0].value != "(":
        measure = []
    pending.clear()
    pending.extend(items[:at] + items[at + 1 + max(1, len(measure)) :])
    return following, measure


def _triple(compiler: Compiler, node: Node, bound: Names, example: str) -> tuple[str, Code, Code]:
    factor = node.only_factor()
    if factor is None or len(factor.parts) != 1 or len(factor.parts[0].parts) != 3:
        raise compiler.text.fault(f"write {example}", node)
    name, first, second = factor.parts[0].parts
    return compiler.text.variable(name), compiler.value(first, bound), compiler.value(second, bound)


def _matrix(compiler: Compiler, group: Node, bound: Names) -> Code:
    example = "matrix(entry, (row, first, last), (column, first, last))"
    if group.kind != "group" or len(group.parts) != 3:
        raise compiler.text.fault(f"write {example}", group)
    (row, *rows), (column, *columns) = (_triple(compiler, node, bound, example) for node in group.parts[1:])
    entry = compiler.value(group.parts[0], bound | {row, column})

    def matrix(world: World, v: Variables) -> Value:
        down, across = (range(index(a(world, v)), index(b(world, v)) + 1) for a, b in (rows, columns))
        if not down or not across:
            raise ModelError("a matrix has no entries")
        if max(len(down), len(across)) > LARGEST_MATRIX:
            raise TooLarge(f"a matrix is past the limit of {LARGEST_MATRIX} rows and columns")
        world.spend(len(down) * len(across) * len(down))
        return world.matrix([[entry(world, v | {row: i, column: j}) for j in across] for i in down])

    return matrix


def _derivative(compiler: Compiler, group: Node, bound: Names) -> Code:
    example = "derivative(term, (variable, point, order))"
    if group.kind != "group" or len(group.parts) != 2:
        raise compiler.text.fault(f"write {example}", group)
    name, at, order = _triple(compiler, group.parts[1], bound, example)
    body = compiler.value(group.parts[0], bound | {name})
    return lambda world, v: world.derivative(_in(name, body, world, v), at(world, v), index(order(world, v)))


FORMS: dict[str, Callable[[Compiler, Node, Names], Code]] = {"matrix": _matrix, "derivative": _derivative}
