"""A paper's notation, and its statements: a chain of comparisons with the ranges over which it is claimed."""

from __future__ import annotations

import inspect
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass

from qlsym.derivations.language.binders import Code, Names, Variables
from qlsym.derivations.language.compiler import Compiler
from qlsym.derivations.language.symbols import Symbol, Text, leaf
from qlsym.derivations.language.world import INFINITY, Value, World, determinant, held, index
from qlsym.errors import ModelError, NotSupported, ParseError
from qlsym.notation.grammar import Node

_CLAUSES = re.compile(r"(?:\s|(?<!\\);)+(?=(?:for|where|if)\s)|(?<!\\);")


def _built_in() -> Iterator[Symbol]:
    for name in ("exp", "ln", "sqrt"):
        yield Symbol(name, lambda world, x, name=name: world.function(name, x), 1)
    yield Symbol("min", lambda world, *values: min(map(index, values)), None)
    yield Symbol("max", lambda world, *values: max(map(index, values)), None)
    yield Symbol("det", lambda world, matrix: determinant(matrix), 1)
    yield Symbol("oo", lambda world: INFINITY)
    yield Symbol("e", lambda world: world.function("exp", 1))


def _quantity(name: str, method: Callable[..., Value]) -> Symbol:
    """A method of the worlds, whose arguments are checked by their annotations and results kept."""
    parameters = list(inspect.signature(method).parameters.values())[1:]
    whole = [at for at, parameter in enumerate(parameters) if parameter.annotation in (int, "int")]

    def apply(world: World, *values: Value) -> Value:
        def compute() -> Value:
            if not hasattr(world, method.__name__):
                raise NotSupported(f"{name} is not available for general laws")
            checked = [index(x, f"an index of {name}") if at in whole else x for at, x in enumerate(values)]
            return getattr(world, method.__name__)(*checked)

        return world.remembered(name, values, compute)

    return Symbol(name, apply, len(parameters))


def _letter(name: str, is_list: bool) -> Symbol:
    def apply(world: World, *position: Value) -> Value:
        value = world.letters.get(name)
        if value is None or isinstance(value, list) != is_list:
            raise ModelError(f"this case gives no {'list' if is_list else 'value'} for {name}")
        if is_list and not 0 <= index(position[0]) < len(value):
            raise ModelError(f"the list {name} has no entry {position[0]}")
        return value[index(position[0])] if is_list else value

    head, *labels = name.split("_")
    return Symbol(head, apply, labels=(*labels, *[None] * is_list))


def name_of(written: str) -> str:
    r"""The name of a letter such as ``\lambda`` or ``n_0``."""
    text = Text(written)
    return text.variable(text.tree)


class Notation:
    """Every symbol that a paper may use: built in, named ``quantities``, case ``letters``, its own."""

    def __init__(
        self, quantities: Mapping[str, Callable[..., Value]], letters: Iterable[tuple[str, bool]] = ()
    ) -> None:
        self.symbols: dict[str, list[Symbol]] = {}
        named = [_quantity(*item) for item in quantities.items()]
        for symbol in [*_built_in(), *named, *(_letter(*letter) for letter in letters)]:
            self.symbols.setdefault(symbol.head, []).append(symbol)

    def declare(self, written: str) -> Callable[[str], None]:
        r"""Add a symbol such as ``\tilde A_{i,j}(s)``. Returns the function that gives it its meaning.

        Declaring all symbols first lets their meanings refer to one another, and to themselves.
        An index is a fixed label if it is a number, or is written as ``\mathrm{a}``.
        """
        text = Text(written)
        factors = text.tree.parts[0].parts if text.tree.kind == "sum" and len(text.tree.parts) == 1 else ()
        mention = text.mention(factors[0]) if factors else None
        group = factors[1].parts[0] if len(factors) == 2 and len(factors[1].parts) == 1 else None
        if mention is None or len(factors) != 1 + bool(group and group.kind == "group"):
            raise text.fault("a symbol is a name with indices and arguments, such as p_{i,j}(t)", text.tree)
        indices = [leaf(node) for node in [*mention.below, *(mention.above[1:] if mention.above else ())]]
        if any(node.parts for node in indices) or len(mention.rest) != bool(mention.above):
            raise text.fault("each index of a symbol must be one letter or a label", text.tree)
        labels = tuple(node.value if _is_label(text, node) else None for node in indices)
        arguments = [text.variable(node) for node in group.parts] if group else []
        names = [node.value for node, label in zip(indices, labels, strict=True) if label is None] + arguments
        body: list[Code] = []

        def apply(world: World, *values: Value) -> Value:
            return world.remembered(
                written, values, lambda: held(body[0](world, dict(zip(names, values, strict=True))))
            )

        above = mention.above[0] if mention.above else ""
        symbol = Symbol(mention.head, apply, len(arguments), labels, above, mention.primes)
        self.symbols.setdefault(symbol.head, []).append(symbol)
        return lambda meaning: body.append(self.expression(meaning, frozenset(names)))

    def expression(self, written: str, bound: Names = frozenset()) -> Code:
        text = Text(written)
        return Compiler(text, self.symbols).value(text.tree, bound)

    def statement(self, written: str) -> Statement:
        """``a = b = c for j = 0..N; i = 1, 3 if j > i where u = ...``, with any of the clauses."""
        formula, clauses = parts_of(written)
        bound: Names = frozenset()
        steps: list[Clause] = []
        for clause in clauses:
            steps.append(self._clause(clause, bound))
            bound |= {steps[-1].name} - {""}
        text = Text(formula)
        if text.tree.kind != "chain":
            raise text.fault("a statement must compare two things, as in L = ...", text.tree)
        sides = [Compiler(text, self.symbols).value(side, bound) for side in text.tree.parts[::2]]
        return Statement(written, sides, [sign.value for sign in text.tree.parts[1::2]], steps)

    def _clause(self, written: str, bound: Names) -> Clause:
        keyword, rest = re.findall(r"(?:(for|where|if)\s)?(.*)", written, re.DOTALL)[0]
        if keyword == "if":
            condition = self.expression(rest, bound)
            return Clause("", lambda world, v: [None] * index(condition(world, v), "a condition"), False)
        name, equals, values = rest.partition("=")
        if not equals:
            raise ParseError(f"write a range as j = 0..N or j = 0, 2, 5, not {rest.strip()[:60]!r}")
        if ".." in values:
            first, last = (self.expression(end, bound) for end in values.split("..", 1))
            return Clause(name_of(name), lambda w, v: range(index(first(w, v)), index(last(w, v)) + 1), True)
        text = Text(f"({values})")
        group = text.tree.only_factor()
        if group is None:
            raise text.fault("these brackets do not pair up", text.tree)
        items = [Compiler(text, self.symbols).value(item, bound) for item in group.parts[0].parts]
        return Clause(name_of(name), lambda w, v: [item(w, v) for item in items], keyword != "where")


def _is_label(text: Text, node: Node) -> bool:
    upright = (r"\mathrm{", r"\text{")
    in_a_font = text.text.startswith(upright, node.start) or text.text.endswith(upright, 0, node.start)
    return node.kind == "number" or in_a_font


def parts_of(written: str) -> tuple[str, list[str]]:
    """A statement's formula, and its clauses."""
    formula, *clauses = (part.strip() for part in _CLAUSES.split(written))
    return formula, [clause for clause in clauses if clause]


@dataclass(frozen=True)
class Clause:
    """The values that a variable takes; a condition has no name, and one value or none."""

    name: str
    values: Callable[[World, Variables], Iterable[Value]]
    is_range: bool


@dataclass(frozen=True)
class Statement:
    text: str
    sides: list[Code]
    relations: list[str]
    clauses: list[Clause]

    def points(self, world: World) -> Iterator[tuple[tuple[int, ...], Variables]]:
        """Each assignment of the variables, with a position that names it in any world."""

        def extend(
            position: tuple[int, ...], known: Variables
        ) -> Iterator[tuple[tuple[int, ...], Variables]]:
            world.spend()
            if len(position) == len(self.clauses):
                yield position, known
                return
            clause = self.clauses[len(position)]
            for at, value in enumerate(clause.values(world, known)):
                yield from extend((*position, at), known | {clause.name: value})

        return extend((), {})
