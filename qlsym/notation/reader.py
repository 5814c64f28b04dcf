"""From a syntax tree to a SymPy expression, given what the names mean."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import sympy as sp

from qlsym.errors import ParseError
from qlsym.notation import operations
from qlsym.notation.faults import MAX_STEPS, FormulaTooLarge, UnknownName, pointing
from qlsym.notation.grammar import DECIMAL_COMMA, Node
from qlsym.notation.lookup import Lookup
from qlsym.notation.moments import derivative, expectation, transform_derivative
from qlsym.notation.operations import Oversized, Refused, held, power
from qlsym.notation.scope import EXPECTATIONS, FORMS, Function, Scope, Variable
from qlsym.notation.series import called_form, written_series

Pending = deque[Node]
"""The factors and operators of a term that are still to be read."""

_BRACKET_FUNCTIONS = {"|": sp.Abs, "floor": sp.floor, "ceiling": sp.ceiling}


class Reader:
    """Reads one formula. ``notes`` collects the choices that a person might have made otherwise.

    A ``literal`` reader leaves defined names as names and multiplies no number into a bracket.
    """

    def __init__(self, text: str, scope: Scope, bound: dict[str, sp.Expr], literal: bool = False) -> None:
        self.literal = literal
        self.text, self.scope, self.bound = text, scope, dict(bound)
        self.notes: list[str] = []
        self._variables: dict[sp.Symbol, Variable] | None = None
        self._steps = 0

    def fault(self, message: str, node: Node, kind: type[ParseError] = ParseError) -> ParseError:
        return kind(pointing(message, self.text, node.start))

    @contextmanager
    def _placed(self, node: Node) -> Iterator[None]:
        try:
            yield
        except Refused as error:
            kind = FormulaTooLarge if isinstance(error, Oversized) else ParseError
            raise self.fault(str(error), node, kind) from None

    def value(self, node: Node) -> sp.Expr:
        """The value of a sum or of an atom."""
        with self._placed(node):
            if node.kind == "sum":
                return self._sum(node)
            if node.kind == "number":
                return operations.number(node.value)
            if node.kind == "chain":
                raise self.fault(f"unexpected {node.parts[1].value!r}", node.parts[1])
            if node.kind in ("name", "accent", "series"):
                return self._factor(Node("factor", "", (node,), node.start, node.end), deque())
            parts = [self.value(part) for part in node.parts]
            if node.kind == "root":
                return power(parts[-1], power(parts[0], -sp.S.One) if len(parts) == 2 else sp.S.Half)
            if node.kind == "stack":
                top, bottom = parts
                return top * power(bottom, -sp.S.One) if node.value == "frac" else operations.binomial(*parts)
            if len(parts) > 1:
                comma = node.parts[0].end
                digits = self.text[comma - 1 : comma + 2].replace(",", "").isdigit()
                raise ParseError(pointing(DECIMAL_COMMA if digits else "unexpected ','", self.text, comma))
            return _BRACKET_FUNCTIONS.get(node.value, lambda inner: inner)(parts[0])

    def _sum(self, node: Node) -> sp.Expr:
        terms, sign = [], 1
        for part in node.parts:
            if part.kind == "SIGN":
                sign *= -1 if part.value == "-" else 1
            else:
                terms.append(self._product(deque(part.parts), sign))
                sign = 1
        return held(sp.Add(*terms))

    def _product(self, pending: Pending, sign: int = 1) -> sp.Expr:
        """A term. Factors side by side bind tighter than a slash: a/2b is a/(2b)."""
        result, divisor, previous = sp.Integer(sign), None, None
        while pending:
            item = pending.popleft()
            if item.kind == "SIGN":
                result *= -1 if item.value == "-" else 1
            elif item.kind != "factor":
                divisor, previous = (item if item.kind == "DIVIDE" else None), None
            else:
                if previous and item.parts[0].kind == "number" and previous.parts[-1].kind == "number":
                    raise self.fault("two numbers stand side by side with no operator", item)
                if previous and divisor:
                    self._note_divisor(divisor, item)
                with self._placed(item):
                    factor = self._factor(item, pending)
                    factor = power(factor, -sp.S.One) if divisor else factor
                    kept = self.literal and factor.is_Add and result.is_Number and result != 1
                    result = sp.Mul(result, factor, evaluate=False) if kept else held(result * factor)
                previous = item
        return result

    def _note_divisor(self, slash: Node, item: Node) -> None:
        if self.scope.open:
            raise self.fault(
                "it is unclear whether this factor divides or multiplies: add brackets or *", item
            )
        note = f"all of {self.text[slash.end : item.end].strip()} is taken to be under the slash"
        self.notes += [note] * (note not in self.notes)

    def _factor(self, node: Node, pending: Pending) -> sp.Expr:
        self._steps += 1
        if self._steps > MAX_STEPS:
            raise Oversized(f"the formula has more than the limit of {MAX_STEPS} factors once written out")
        atom, *suffixes = node.parts
        inner = atom.only_factor() if atom.kind == "group" else None
        if (
            inner
            and inner.parts[0].kind in ("name", "accent")
            and all(s.kind != "POWER" for s in inner.parts)
        ):
            atom, *suffixes = *inner.parts, *suffixes  # Braces round a name only typeset it.
        if atom.kind == "series":
            body = tuple(pending)
            pending.clear()
            return written_series(self, atom, suffixes, body)
        if atom.kind in ("name", "accent"):
            return self._named(atom, suffixes, pending)
        return self._suffixed(self.value(atom), suffixes, pending)

    def _suffixed(self, value: sp.Expr, suffixes: list[Node], pending: Pending) -> sp.Expr:
        """Apply factorials and a power. An exponent takes the suffixes that follow it: a^b^c is a^(b^c)."""
        for at, suffix in enumerate(suffixes):
            if suffix.kind == "BANG":
                if at and suffixes[at - 1].kind == "BANG":
                    raise self.fault("a double factorial cannot be read", suffix)
                value = operations.factorial(value)
            elif suffix.kind == "POWER":
                *signs, atom = suffix.parts
                exponent = Node("factor", "", (atom, *suffixes[at + 1 :]), atom.start, suffixes[-1].end)
                sign = (-1) ** sum(sign.value == "-" for sign in signs)
                return power(
                    value, sign * self._factor(exponent, pending if atom.kind == "name" else deque())
                )
            else:
                raise self.fault("only a name can carry a subscript, a star or a prime", suffix)
        return value

    def _named(self, atom: Node, suffixes: list[Node], pending: Pending) -> sp.Expr:
        """A name with its marks, applied to its arguments if it takes any."""
        applied = (
            self._variables is not None or atom.kind == "accent" or bool(pending and _is_call(pending[0]))
        )
        lookup = Lookup(self.scope, self.bound, self.value, applied)
        parted = lookup.part(atom, suffixes)
        if parted is None:
            if atom.value != "bar":
                raise self.fault("an accent must stand on a name", atom)
            return self._suffixed(self._expectation("E", atom.parts[0]), suffixes, pending)
        written, suffixes = parted
        if len(pending) > 1 and pending[0].kind == "TIMES" and not suffixes and _is_call(pending[1]):
            starred = replace(written, star=True)
            if isinstance(lookup.resolve(starred)[0], Function | Variable):  # B*(s) in plain text.
                written = starred
                pending.popleft()
        name, called = str(written), bool(pending) and _is_call(pending[0])
        meaning, order = lookup.resolve(written)
        if called and not self.scope.open and meaning is None and name in (*EXPECTATIONS, *FORMS):
            group, *after = pending.popleft().parts
            value = called_form(self, name, group) if name in FORMS else self._expectation(name, group)
            return self._suffixed(self._suffixed(value, suffixes, deque()), after, pending)
        if meaning is None:
            meaning = self.scope.built_in(name, called)
        if meaning is None:
            raise self.fault(f"unknown name {name}: {self.scope.suggestion(name)}", atom, UnknownName)
        if isinstance(meaning, Variable) and self._variables is not None and not written.tail:
            symbol = next((s for s, known in self._variables.items() if known is meaning), sp.Dummy(name))
            self._variables[symbol] = meaning
            return self._suffixed(symbol, suffixes, pending)
        if isinstance(meaning, Function | Variable):
            return self._call(name, meaning, order, atom, suffixes, pending)
        if self.literal and not meaning.is_Atom and self.scope.find(name) is not None:
            meaning = sp.Symbol(name.lstrip("\0"), positive=meaning.is_positive)
        return self._suffixed(meaning, suffixes, pending)

    def _call(
        self,
        name: str,
        meaning: Function | Variable,
        order: int,
        atom: Node,
        powers: list[Node],
        pending: Pending,
    ) -> sp.Expr:
        """``f(x)``, ``f''(x)``, ``f^{(k)}(x)``, ``f^2(x)`` or, for a built-in function, ``\\ln x``."""
        if (
            not pending
            or pending[0].kind != "factor"
            or not (name in operations.FUNCTIONS or _is_call(pending[0]))
        ):
            example = f"E[{name}] or {name}(s)" if isinstance(meaning, Variable) else f"{name}(x)"
            raise self.fault(f"{name} has no value by itself: write {example}", atom)
        after: list[Node] = []
        if _is_call(pending[0]):
            group, *after = pending.popleft().parts
            while (inner := group.only_factor()) and len(inner.parts) == 1 and inner.parts[0].kind == "group":
                group = inner.parts[0]
            arguments = [
                self.value(part) for part in ([group] if group.value in _BRACKET_FUNCTIONS else group.parts)
            ]
        else:
            arguments = [self._factor(pending.popleft(), pending)]
            if pending and pending[0].kind == "factor":
                raise self.fault(f"it is unclear where the argument of {name} ends: add brackets", pending[0])
        raised = powers[0].parts[-1].only_factor() if len(powers) == 1 and powers[0].kind == "POWER" else None
        if raised and len(raised.parts) == 1 and raised.parts[0].value == "(":
            order, powers = order + self.whole(raised.parts[0], "a derivative's order", 0), []
        if (
            powers
            and powers[0].kind == "POWER"
            and self.text[powers[0].start : powers[0].end].strip("^*{ }") in ("-1", "⁻¹")
        ):
            raise self.fault(
                f"this may be an inverse or a reciprocal: write 1/{name}(x) for the second", atom
            )
        apply, arity = (
            (meaning.transform, 1) if isinstance(meaning, Variable) else (meaning.apply, meaning.arity)
        )
        if len(arguments) != (1 if order else arity or len(arguments)):
            raise self.fault(f"{name} takes {1 if order else arity} argument(s), not {len(arguments)}", atom)
        if not order:
            value = apply(*arguments)
        elif isinstance(meaning, Variable):
            value = transform_derivative(meaning, order, arguments[0])
        else:
            value = derivative(apply, order, arguments[0])
        return self._suffixed(self._suffixed(value, powers, deque()), after, pending)

    def whole(self, node: Node, what: str, least: int) -> int:
        value = self.value(node)
        if not value.is_Integer or value < least:
            raise self.fault(f"{what} is {value}, and must be a whole number from {least}", node)
        return int(value)

    def _expectation(self, operator: str, node: Node) -> sp.Expr:
        variables: dict[sp.Symbol, Variable] = {}
        outer, self._variables = self._variables, variables
        inner = self.value(node)
        self._variables = outer
        mean = expectation(inner, variables)
        return mean if operator == "E" else expectation(inner**2, variables) - mean**2


def _is_call(item: Node) -> bool:
    return item.kind == "factor" and item.parts[0].kind == "group"
