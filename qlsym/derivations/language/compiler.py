"""From a syntax tree to a function of a world and of the values of its variables. No text is executed."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterable, Mapping
from difflib import get_close_matches
from functools import reduce
from itertools import pairwise

from flint import fmpq

from qlsym.derivations.language import binders
from qlsym.derivations.language.binders import Code, Names, Pending, Variables
from qlsym.derivations.language.symbols import Mention, Symbol, Text
from qlsym.derivations.language.world import (
    Value,
    World,
    add,
    index,
    is_nothing,
    multiply,
    reciprocal,
    whole_factorial,
)
from qlsym.notation.grammar import Node
from qlsym.notation.operations import Refused, number

_BRACKETS = {"|": "abs", "floor": "floor", "ceiling": "ceil"}


class Compiler:
    """Compiles the parts of one text. ``symbols`` lists the meanings of each head, the weakest first."""

    def __init__(self, text: Text, symbols: Mapping[str, list[Symbol]]) -> None:
        self.text, self.symbols = text, symbols

    def value(self, node: Node, bound: Names) -> Code:
        """Code for a sum, a comparison or an atom, in which the names ``bound`` are variables."""
        if node.kind == "sum":
            return self._sum(node, bound)
        if node.kind == "chain":
            return self._indicator(node, bound)
        if node.kind == "number":
            return self._number(node)
        if node.kind in ("name", "accent", "series"):
            return self.product(deque([Node("factor", "", (node,), node.start, node.end)]), bound)
        parts = [self.value(part, bound) for part in node.parts]
        if node.kind == "root" and len(parts) == 1:
            return lambda world, v: world.function("sqrt", parts[0](world, v))
        if node.kind == "stack" and node.value == "frac":
            return lambda world, v: multiply(parts[0](world, v), reciprocal(parts[1](world, v)))
        if node.kind == "stack":
            return lambda world, v: _binomial(parts[0](world, v), parts[1](world, v))
        if len(parts) > 1:
            raise self.text.fault("no function takes these arguments", node)
        if node.value in _BRACKETS:
            return lambda world, v: world.function(_BRACKETS[node.value], parts[0](world, v))
        return parts[0]

    def _number(self, node: Node) -> Code:
        try:
            exact = number(node.value)
        except Refused as error:
            raise self.text.fault(str(error), node) from None
        constant = int(exact) if exact.q == 1 else fmpq(exact.p, exact.q)
        return lambda world, v: constant

    def _indicator(self, node: Node, bound: Names) -> Code:
        sides = [self.value(side, bound) for side in node.parts[::2]]
        relations = [sign.value for sign in node.parts[1::2]]

        def indicator(world: World, v: Variables) -> int:
            pairs = zip(relations, pairwise(side(world, v) for side in sides), strict=True)
            return int(all(world.holds(relation, *pair) for relation, pair in pairs))

        return indicator

    def _sum(self, node: Node, bound: Names) -> Code:
        terms, negative = [], False
        for part in node.parts:
            if part.kind == "SIGN":
                negative ^= part.value == "-"
            else:
                term = self.product(deque(part.parts), bound)
                terms.append(_negated(term) if negative else term)
                negative = False
        if len(terms) == 1:
            return terms[0]
        return lambda world, v: reduce(add, [term(world, v) for term in terms])

    def product(self, pending: Pending, bound: Names) -> Code:
        """A term. Factors side by side bind tighter than a slash: a/2b is a/(2b)."""
        factors: list[Code] = []
        dividing = False
        while pending:
            item = pending.popleft()
            if item.kind == "factor":
                factor = self.factor(item, pending, bound)
                factors.append(_inverted(factor) if dividing else factor)
            elif item.kind != "SIGN":
                dividing = item.kind == "DIVIDE"
            elif item.value == "-":
                factors.append(lambda world, v: -1)
        if len(factors) <= 1:
            return factors[0] if factors else lambda world, v: 1
        first, *others = factors

        def product(world: World, v: Variables) -> Value:
            result = first(world, v)
            for other in others:
                if is_nothing(result):
                    break
                value = other(world, v)
                result = 0 if is_nothing(value) else multiply(result, value)
            return result

        return product

    def factor(self, node: Node, pending: Pending, bound: Names) -> Code:
        """One factor, with as much of the ``pending`` term as belongs to it."""
        if self.text.binder(node):
            return binders.bind(self, node, pending, bound)
        mention = self.text.mention(node)
        if mention is None:
            return self._suffixed(self.value(node.parts[0], bound), node.parts[1:], bound)
        if (name := mention.name) in bound:
            return self._suffixed(lambda world, v: v[name], mention.rest, bound)
        if mention.head in binders.FORMS and pending and pending[0].kind == "factor":
            group, *after = pending.popleft().parts
            return self._suffixed(binders.FORMS[mention.head](self, group, bound), after, bound)
        symbol = self.resolve(mention, pending)
        nodes, after = symbol.indices(mention) or [], list(mention.rest[bool(symbol.above) :])
        if symbol.arguments != 0:
            group, *last = pending.popleft().parts
            nodes, after = [*nodes, *group.parts], after + last
        arguments = [self.value(argument, bound) for argument in nodes]
        order, apply = mention.primes - symbol.primes, symbol.apply

        def call(world: World, v: Variables) -> Value:
            return apply(world, *[argument(world, v) for argument in arguments])

        def derivative(world: World, v: Variables) -> Value:
            values = [argument(world, v) for argument in arguments]
            at = len(values) - (symbol.arguments or 1)
            return world.derivative(
                lambda x: apply(world, *values[:at], x, *values[at + 1 :]), values[at], order
            )

        return self._suffixed(derivative if order else call, after, bound)

    def resolve(self, mention: Mention, pending: Pending) -> Symbol:
        """The meaning of a mention. Round brackets after it are its arguments if it can take them."""
        group = pending[0].parts[0] if pending and pending[0].kind == "factor" else None
        count = len(group.parts) if group and group.kind == "group" and group.value not in _BRACKETS else 0
        known = [s for s in self.symbols.get(mention.head, ()) if s.indices(mention) is not None]
        constants = [s for s in known if s.arguments == 0 and s.primes == mention.primes]
        called = [s for s in known if count and s.arguments in (count, None)]
        fitting = constants if constants and group and group.value != "(" else constants + called
        if fitting:
            return max(reversed(fitting), key=lambda symbol: symbol.rank)
        if mention.head in self.symbols:
            hint = "it is defined with other subscripts or arguments"
        elif close := get_close_matches(mention.head, self.symbols, n=1):
            hint = f"did you mean {close[0]}?"
        else:
            hint = "define it under [notation] or let, or give it a range after 'for'"
        raise self.text.fault(f"unknown symbol {mention.head}: {hint}", mention.node)

    def _suffixed(self, code: Code, suffixes: Iterable[Node], bound: Names) -> Code:
        previous = ""
        for suffix in suffixes:
            if suffix.kind not in ("BANG", "POWER") or suffix.kind == previous:
                raise self.text.fault("this mark cannot stand here: add brackets", suffix)
            previous = suffix.kind
            code = _factorial(code) if previous == "BANG" else _raised(code, self.exponent(suffix, bound))
        return code

    def exponent(self, suffix: Node, bound: Names) -> Code:
        *signs, atom = suffix.parts
        code = self.value(atom, bound)
        return _negated(code) if sum(sign.value == "-" for sign in signs) % 2 else code


def _after(function: Callable[[Value], Value]) -> Callable[[Code], Code]:
    return lambda code: lambda world, v: function(code(world, v))


_negated, _inverted, _factorial = _after(lambda x: -x), _after(reciprocal), _after(whole_factorial)


def _raised(base: Code, exponent: Code) -> Code:
    return lambda world, v: world.power(base(world, v), exponent(world, v))


def _binomial(top: Value, bottom: Value) -> int:
    if not 0 <= index(bottom) <= index(top):
        return 0
    return whole_factorial(top) // whole_factorial(bottom) // whole_factorial(top - bottom)
