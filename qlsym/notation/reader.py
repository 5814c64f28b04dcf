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
from qlsym.notation.moments import derivative, expectation, transform_derivative
from qlsym.notation.names import spelling
from qlsym.notation.operations import Oversized, Refused, held, power
from qlsym.notation.scope import Function, Meaning, Scope, Variable

Pending = deque[Node]
"""The factors and operators of a term that are still to be read."""

_EXPECTATIONS = ("E", "Var", "var")
_SERIES = {"sum": "sum", "Sum": "sum", "prod": "prod", "Product": "prod"}
_BRACKET_FUNCTIONS = {"|": sp.Abs, "floor": sp.floor, "ceiling": sp.ceiling}


class Reader:
    """Reads one formula. ``notes`` collects the choices that a person might have made otherwise."""

    def __init__(self, text: str, scope: Scope, bound: dict[str, sp.Expr]) -> None:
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
                    result = held(result * (power(factor, -sp.S.One) if divisor else factor))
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
            return self._written_series(atom, suffixes, pending)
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
        """A name with its accent, subscript, star and primes, applied to its arguments if it takes any."""
        accent = ""
        if atom.kind == "accent":
            inner = atom.parts[0].only_factor() if atom.parts[0].kind == "group" else None
            head, *marks = inner.parts if inner else atom.parts
            if head.kind != "name" or any(mark.kind != "SUB" for mark in marks):
                if atom.value != "bar":
                    raise self.fault("an accent must stand on a name", atom)
                return self._suffixed(self._expectation("E", atom.parts[0]), suffixes, pending)
            accent, atom, suffixes = atom.value, replace(head, start=atom.start), [*marks, *suffixes]
        subscript, star, primes, suffixes = self._marks(suffixes)
        if len(pending) > 1 and pending[0].kind == "TIMES" and not suffixes and _is_call(pending[1]):
            plain = (
                self._meaning(atom.value, accent, subscript, "star")[1]
                or self._meaning(atom.value, accent, subscript, "")[1]
            )
            if isinstance(plain, Function | Variable):  # B*(s) in plain text.
                star = bool(pending.popleft())
        called = bool(pending) and _is_call(pending[0])
        tail = "star" * star + "prime" * primes
        name, meaning = self._meaning(atom.value, accent, subscript, tail)
        if meaning is not None:
            primes = 0
        elif primes:
            meaning = self._meaning(atom.value, accent, subscript, "star" * star)[1]
            meaning = meaning if isinstance(meaning, Function | Variable) else None
        if meaning is None and (accent or tail):
            bare = self._meaning(atom.value, "", subscript, "")[1]
            if accent == "bar" and not tail:
                bare = (
                    bare
                    if isinstance(bare, Variable)
                    else self._meaning(atom.value.upper(), "", subscript, "")[1]
                )
                meaning = bare.moment(1) if isinstance(bare, Variable) else None
            elif isinstance(bare, Variable) and accent != "bar":
                meaning = bare
        if called and name in _EXPECTATIONS and not isinstance(meaning, Function | Variable):
            if not self.scope.open and (meaning is None or pending[0].parts[0].value != "("):
                group, *after = pending.popleft().parts
                return self._suffixed(
                    self._suffixed(self._expectation(name, group), suffixes, deque()), after, pending
                )
        if meaning is None and called and name in _SERIES:
            group, *after = pending.popleft().parts
            return self._suffixed(self._called_series(_SERIES[name], group), after, pending)
        if meaning is None:
            meaning = self.scope.built_in(name, called)
        if meaning is None:
            raise self.fault(f"unknown name {name}: {self.scope.suggestion(name)}", atom, UnknownName)
        if isinstance(meaning, Variable) and self._variables is not None and not (called and tail):
            symbol = next((s for s, known in self._variables.items() if known is meaning), sp.Dummy(name))
            self._variables[symbol] = meaning
            return self._suffixed(symbol, suffixes, pending)
        if isinstance(meaning, Function | Variable):
            return self._call(name, meaning, primes, atom, suffixes, pending)
        return self._suffixed(meaning, suffixes, pending)

    def _marks(self, suffixes: list[Node]) -> tuple[list[Node], bool, int, list[Node]]:
        """Part a name's own subscripts, star and primes from the suffixes that act on its value."""
        subscript: list[Node] = []
        star, primes, rest = False, 0, []
        for suffix in suffixes:
            exponent = rest[-1].parts[-1] if rest and rest[0].kind == "POWER" and rest[-1].parts else None
            if exponent is not None and exponent.kind == "name" and suffix.kind == "SUB":
                owner = self._meaning(exponent.value, "", [suffix.parts[0]], "")[1]
                ours = owner is None and not subscript and not self.scope.open
            else:
                ours = (
                    len(rest) <= 1 and suffix.kind == "SUB" if rest else suffix.kind not in ("POWER", "BANG")
                )
            if not ours:
                rest.append(suffix)
            elif suffix.kind == "SUB":
                subscript.append(suffix.parts[0])
            else:
                star, primes = star or suffix.kind == "STAR", primes + suffix.value.count("'")
        return subscript, star, primes, rest

    def _meaning(
        self, stem: str, accent: str, subscript: list[Node], tail: str
    ) -> tuple[str, Meaning | None]:
        """The full name, and what the scope or an enclosing sum defines it to be."""
        indices = [index for node in subscript for index in self._indices(node)]
        head = "_".join(filter(None, [stem, accent]))
        name = "_".join(filter(None, [head, ",".join(map(str, indices)), tail]))
        if name in self.bound:
            return name, self.bound[name]
        meaning = self.scope.find(name)
        if meaning is None and not subscript and (plain := stem.rstrip("0123456789")) != stem:
            head, indices = "_".join(filter(None, [plain, accent])), [int(stem[len(plain) :][:9])]
        if meaning is None and indices and all(isinstance(index, int) for index in indices):
            key = spelling(f"{head}_{tail}")
            family = self.scope.families.get((key, len(indices)))
            if family is None and len(indices) == 1 and str(indices[0]).isdigit():
                indices = [*map(int, str(indices[0]).zfill(2))]
                family = self.scope.families.get((key, len(indices)))
            meaning = family.member(*indices) if family else None
        return name, meaning

    def _indices(self, node: Node) -> list[int | str]:
        """A subscript's entries: whole numbers where they have such a value, and otherwise labels."""
        if node.kind == "number":
            return [
                int(node.value)
                if node.value.isdigit() and node.value == str(int(node.value[:9]))
                else node.value
            ]
        if node.kind == "name":
            value = self.bound.get(node.value, self.scope.find(node.value))
            if isinstance(value, sp.Integer):
                return [int(value)]
            letters = [self.bound.get(letter) for letter in node.value]
            return (
                [int(i) for i in letters] if all(isinstance(i, sp.Integer) for i in letters) else [node.value]
            )  # type: ignore[arg-type]
        if node.kind == "group":
            return [index for part in node.parts for index in self._indices(part)]
        factors = node.parts[0].parts if node.kind == "sum" and len(node.parts) == 1 else ()
        if factors and all(f.kind == "factor" and len(f.parts) == 1 for f in factors):
            if not (len(factors) == 2 and factors[0].parts[0].kind == "number" and self.bound):
                return [index for factor in factors for index in self._indices(factor.parts[0])]
        value = self.value(node)
        if not value.is_Integer:
            raise self.fault(f"this subscript is {value}, and must be a whole number or a label", node)
        return [int(value)]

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
            order, powers = order + self._whole(raised.parts[0], "a derivative's order", 0), []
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

    def _whole(self, node: Node, what: str, least: int) -> int:
        value = self.value(node)
        if not value.is_Integer or value < least:
            raise self.fault(f"{what} is {value}, and must be a whole number from {least}", node)
        return int(value)

    def _expectation(self, operator: str, node: Node) -> sp.Expr:
        outer, variables = self._variables, {}
        self._variables = variables
        inner = self.value(node)
        self._variables = outer
        mean = expectation(inner, variables)
        return mean if operator == "E" else expectation(inner**2, variables) - mean**2

    def _written_series(self, sign: Node, suffixes: list[Node], pending: Pending) -> sp.Expr:
        r"""``\sum_{k=a}^{b}``, which takes in the rest of its term."""
        limits = {suffix.kind: suffix.parts[-1] for suffix in suffixes if len(suffix.parts) == 1}
        below = limits["SUB"].parts[0].parts if "SUB" in limits and limits["SUB"].kind == "group" else ()
        if len(suffixes) != 2 or "POWER" not in limits or len(below) != 3 or below[1].value != "=":
            raise self.fault(rf"write both limits, as in \{sign.value}_{{k=1}}^{{n}}", sign)
        if not pending or pending[0].kind != "factor":
            raise self.fault(f"nothing follows this {sign.value}", sign)
        body = tuple(pending)
        pending.clear()
        term = Node("term", "", body, body[0].start, body[-1].end)
        return self._series(
            sign.value, replace(term, kind="sum", parts=(term,)), below[0], below[2], limits["POWER"]
        )

    def _called_series(self, kind: str, group: Node) -> sp.Expr:
        """``sum(term, (k, a, b))``, as SymPy prints it."""
        limits = group.parts[1].only_factor() if len(group.parts) == 2 else None
        if limits is None or len(limits.parts) != 1 or len(limits.parts[0].parts) != 3:
            raise self.fault(f"write {kind}(term, (k, first, last))", group)
        return self._series(kind, group.parts[0], *limits.parts[0].parts)

    def _series(self, kind: str, body: Node, index: Node, first: Node, last: Node) -> sp.Expr:
        letter = index.only_factor()
        if letter is None or len(letter.parts) != 1 or letter.parts[0].kind != "name":
            raise self.fault("the index must be a plain name", index)
        if any(node.value == "oo" for node in last.walk()):
            raise self.fault(f"only a finite {kind} can be read", last)
        name, low, high, outer = letter.parts[0].value, self.value(first), self.value(last), self.bound
        if any(limit.is_number and not limit.is_Integer for limit in (low, high)):
            raise self.fault("the limits must be whole numbers", first)
        if not (high - low).is_Integer:
            symbol = sp.Dummy(name, integer=True)
            self.bound = outer | {name: symbol}
            result = (sp.Sum if kind == "sum" else sp.Product)(self.value(body), (symbol, low, high))
        elif high - low >= MAX_STEPS // 10:
            raise Oversized(f"this {kind} has more than the limit of {MAX_STEPS // 10} terms")
        else:
            terms, product = [], sp.S.One
            for step in range(int(high - low) + 1):
                self.bound = outer | {name: low + step}
                terms.append(self.value(body))
                product = held(product * terms[-1]) if kind == "prod" else product
            result = sp.Add(*terms) if kind == "sum" else product
        self.bound = outer
        return result


def _is_call(item: Node) -> bool:
    return item.kind == "factor" and item.parts[0].kind == "group"
