"""From a rational function to a SymPy expression that is fit for a paper.

A result has two forms: as the solver built it, in named quantities, and flat, with the names substituted
and everything cancelled. The shorter one is returned. Short names are written out in place, which is how
``1 - lambda*B_1`` stays whole in the Pollaczek-Khinchine formula.
"""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from math import gcd, lcm
from typing import Any

import sympy as sp
from flint import fmpq

from qlsym.arithmetic.named import Defined, Named, named
from qlsym.arithmetic.rings import too_large
from qlsym.arithmetic.symbols import Ratio, Symbols

INLINE = 12
"""A named quantity of at most this weight is written out in place."""
WHOLE = 24
"""The same for 1 - load, which readers know by sight."""
MOST_TERMS = 20_000
PLAIN = 110
"""A flat form of at most this weight is preferred to any form with names."""
FLAT_TERMS = 400
"""The flat form is given up once a step of it has more terms than this."""
FACTOR_TERMS = 600
SMALL = ("lam", "rho", "z")
"""Symbols that are by custom the small ones. This only chooses between a - b and -(b - a)."""

SEPARATOR, POWER = re.compile(" [+-] "), re.compile(r"x(\d+)(?:\^(\d+))?")

Terms = list[tuple[dict[int, int], fmpq]]
Factored = tuple[fmpq, list[tuple[Any, int]]]


def _terms(poly: Any) -> Terms:
    """Each term's powers, by variable. FLINT's text lists only those present, and its tuples all."""
    texts = SEPARATOR.split(str(poly)) if len(poly) else []
    powers = [{int(i): int(e or 1) for i, e in POWER.findall(text)} for text in texts]
    return list(zip(powers, poly.coeffs(), strict=True))


def _is_irreducible(poly: Any) -> bool:
    """A quick proof, for a polynomial without content: some variable occurs once only, to the first power."""
    degrees = Counter[int]()
    for powers, _ in _terms(poly):
        degrees.update(powers)
    return 1 in degrees.values()


def _reading_weight(expression: sp.Expr) -> int:
    """What a symbol, a function value or a derivative costs the reader."""
    if isinstance(expression, sp.Derivative | sp.Subs):
        return 4
    return 1 if expression.is_Atom or isinstance(expression, Defined) or expression.is_number else 2


def _rational(c: fmpq) -> sp.Expr:
    return sp.Rational(int(c.p), int(c.q))


class Tidier:
    """Exports the elements of one :class:`Symbols` ring, remembering the work on its names."""

    def __init__(self, symbols: Symbols) -> None:
        self.symbols = symbols
        self.flat: list[Ratio | None] = []
        self.shown: dict[int, sp.Expr] = {}
        self.weights: dict[int, int] = {}
        self.names: set[int] = set()
        self.labels: Counter[str] = Counter()
        self.terms = 0

    def expression(self, x: Ratio) -> sp.Expr:
        if not x.variables():
            return _rational(x.num.leading_coefficient()) if len(x.num) else sp.S.Zero
        found = self._render(self._best(x)[1])
        return found.meaning if isinstance(found, Named) else found

    def _best(self, x: Ratio) -> tuple[int, Ratio | Factored]:
        """The lightest form of x with its weight; a form that needs names is a last resort."""
        flat = self._flatten(x)
        forms: list[tuple[int, Ratio | Factored]] = []
        if flat is not None:
            factored = self._factor(flat)
            forms.append((self._weight_of(factored), factored))
            if flat is x:
                return min([*forms, *self._termwise(x)], key=lambda form: form[0])
            if forms[0][0] <= 8:
                return forms[0]
        reached = self._reached(x)
        if forms and reached and forms[0][0] <= max(PLAIN, sum(self._definition_weight(i) for i in reached)):
            return forms[0]
        factored = self._factor(x)
        own = [*self._termwise(x), (self._weight_of(factored), factored)]
        return min(own if reached else [*forms, *own], key=lambda form: form[0])

    def _termwise(self, x: Ratio) -> list[tuple[int, Ratio | Factored]]:
        """x as a sum of terms, each over its own denominator, where the denominator is one term."""
        if len(x.den) > 1:
            return []
        return [(sum(self._term_weight(powers) for powers, _ in self._laurent(x)), x)]

    def _laurent(self, x: Ratio) -> Terms:
        below = _terms(x.den)[0][0]
        moved = [({i: p.get(i, 0) - below.get(i, 0) for i in p.keys() | below}, c) for p, c in _terms(x.num)]
        return [({i: e for i, e in powers.items() if e}, c) for powers, c in moved]

    def _flatten(self, x: Ratio) -> Ratio | None:
        """x with every name substituted, or None where that grows too long."""
        variables = self.symbols.variables
        used = [i for i in x.variables() if variables[i].value is not None]
        if not used:
            return x
        while len(self.flat) <= used[-1]:
            value = variables[len(self.flat)].value
            self.flat.append(None if value is None else self._flatten(value))
        if x.size() > FLAT_TERMS:
            return None
        for index in used:
            value = self.flat[index]
            if value is None:
                return None
            num, den = (self._substitute(part, index, value) for part in x.parts())
            if num is None or den is None:
                return None
            x = num / den
            if x.size() > FLAT_TERMS:
                return None
        return x

    def _substitute(self, poly: Any, index: int, value: Ratio) -> Ratio | None:
        """A polynomial with ``value`` for one variable, by Horner's rule."""
        symbols, one = self.symbols, self.symbols.context.constant(1)
        variable, slices = symbols.context.gen(index), []
        while not poly.is_zero():
            poly, rest = divmod(poly, variable)
            slices.append(rest)
        total = symbols.zero
        for rest in reversed(slices):
            total = total * value + Ratio(symbols, rest, one)
            if total.size() > 2 * FLAT_TERMS:
                return None
        return total

    def _reached(self, x: Ratio) -> set[int]:
        """The names that a reader of x must look up."""
        found: set[int] = set()
        pending = x.variables()
        while pending:
            index = pending.pop()
            self._weight(index)
            if index in self.names and index not in found:
                found.add(index)
                pending += self._value(index).variables()
        return found

    def _value(self, index: int) -> Ratio:
        value = self.symbols.variables[index].value
        assert value is not None
        return value

    def _definition_weight(self, index: int) -> int:
        return 3 * self._value(index).size()

    def _weight(self, index: int) -> int:
        """What one mention of a variable costs the reader. Settles, in order, which names are shown."""
        for i in range(len(self.weights), index + 1):
            variable, self.weights[i] = self.symbols.variables[i], 1
            if (value := variable.value) is None:
                self.weights[i] = _reading_weight(variable.expression)
                continue
            flat = self._flatten(value)
            most = 0 if variable.always else WHOLE if variable.label.startswith("delta") else INLINE
            short = flat is not None and flat.size() <= most
            weight = self._weight_of(self._factor(flat)) if flat is not None and short else most + 1
            if weight <= most:
                self.weights[i] = max(1, weight - 2)
            else:
                self.names.add(i)
        return self.weights[index]

    def _term_weight(self, powers: dict[int, int]) -> int:
        return 1 + sum(self._weight(i) for i in powers)

    def _weight_of(self, factored: Factored) -> int:
        sums = (sum(self._term_weight(powers) for powers, _ in _terms(poly)) for poly, _ in factored[1])
        return sum(sums) - sum(len(poly) == 1 for poly, _ in factored[1]) + 1

    def _factor(self, x: Ratio) -> Factored:
        """A constant and powers of polynomials, where factoring makes them shorter."""
        constant, factors = fmpq(1), []
        for poly, side in zip(x.parts(), (1, -1), strict=True):
            content, coefficients = poly.term_content(), poly.coeffs()
            scale = fmpq(gcd(*(int(c.p) for c in coefficients)), lcm(*(int(c.q) for c in coefficients)))
            found = [(content, 1), (poly / content / scale, 1)]
            if (
                1 < len(poly) <= FACTOR_TERMS
                and poly.total_degree() <= 60
                and not _is_irreducible(found[1][0])
            ):
                split_scale, split = poly.factor()
                if sum(len(part) for part, _ in split if len(part) > 1) <= len(poly) + 1:
                    scale, found = split_scale, split
            constant *= scale**side
            for part, power in found:
                if part.is_constant():
                    constant *= part.leading_coefficient() ** (side * int(power))
                else:
                    factors.append((part, side * int(power)))
        return self._signed(constant, factors)

    def _signed(self, constant: fmpq, factors: list[tuple[Any, int]]) -> Factored:
        """Turn z - 1 into 1 - z and lambda - mu into mu - lambda; spend a leading minus on a difference."""
        variables, free = self.symbols.variables, None

        def rank(term: tuple[dict[int, int], fmpq]) -> tuple[int, int]:
            names = {i: getattr(variables[i].expression, "name", "") for i in term[0]}
            return sum(e for i, e in term[0].items() if names[i].startswith(SMALL)), sum(term[0].values())

        for position, (poly, power) in enumerate(factors):
            terms = _terms(poly)
            lowest = min(terms, key=rank)
            if lowest[1] < 0:
                factors[position], constant = (-poly, power), constant * (-1) ** (power % 2)
            if power % 2 and len({c < 0 for _, c in terms}) == 2 and (free is None or lowest[0]):
                free = position
        if constant < 0 and free is not None:
            factors[free], constant = (-factors[free][0], factors[free][1]), -constant
        return constant, factors

    def _render(self, form: Ratio | Factored) -> sp.Expr:
        if isinstance(form, Ratio):
            return sp.Add(*(self._term(powers, c) for powers, c in self._laurent(form)))
        constant, factors = form
        return sp.Mul(_rational(constant), *(self._sum(_terms(poly)) ** power for poly, power in factors))

    def _term(self, powers: dict[int, int], coefficient: fmpq) -> sp.Expr:
        self.terms += 1
        if self.terms > MOST_TERMS:
            raise too_large(f"{MOST_TERMS:,} terms")
        return sp.Mul(_rational(coefficient), *(self._variable(i) ** e for i, e in powers.items()))

    def _sum(self, terms: Terms) -> sp.Expr:
        """A polynomial, collected on its names and functions where that lets their factors be factored."""
        variables, groups = self.symbols.variables, defaultdict(list)
        used = {i for powers, _ in terms for i in powers}
        outer = {i for i in used if variables[i].value is not None and not variables[i].always}
        outer = outer or {i for i in used if not isinstance(variables[i].expression, sp.Symbol)}
        for powers, c in terms:
            heavy = {i: e for i, e in powers.items() if i in outer}
            groups[tuple(heavy.items())].append(({i: e for i, e in powers.items() if i not in heavy}, c))
        if len(groups) in (1, len(terms)) or len(terms) <= 3:
            return sp.Add(*(self._term(powers, c) for powers, c in terms))
        context, parts = self.symbols.context, []
        for key, light in groups.items():
            dense = {tuple(p.get(i, 0) for i in range(context.nvars())): c for p, c in light}
            factor = self._render(
                self._factor(Ratio(self.symbols, context.from_dict(dense), context.constant(1)))
            )
            parts.append(self._term(dict(key), fmpq(1)) * factor)
        return sp.Add(*parts)

    def _variable(self, index: int) -> sp.Expr:
        variable = self.symbols.variables[index]
        if variable.expression is not None:
            return variable.expression
        if index not in self.shown:
            # Earlier names first, so that a long chain of them does not recurse.
            self._weight(index)
            for i in sorted((self._reached(self._value(index)) if index in self.names else set()) | {index}):
                if i not in self.shown:
                    self.shown[i] = self._define(i)
        return self.shown[index]

    def _define(self, index: int) -> sp.Expr:
        value = self._value(index)
        if index not in self.names:
            return self.expression(self._flatten(value) or value)
        factored = self._factor(value)
        form = min([*self._termwise(value), (self._weight_of(factored), factored)], key=lambda f: f[0])
        flat = self.flat[index] if index < len(self.flat) else None
        if flat is not None and flat.size() < value.size():
            form = self._best(flat)
        label = self.symbols.variables[index].label
        self.labels[label] += 1
        if label == "c" or self.labels[label] > 1:
            label = f"{label}_{self.labels[label]}"
        return named(label, self._render(form[1]))
