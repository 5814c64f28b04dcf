"""From a name as it is written, with accent, subscripts, star and primes, to its meaning in a scope."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import sympy as sp

from qlsym.notation.grammar import Node
from qlsym.notation.names import spelling
from qlsym.notation.operations import Refused
from qlsym.notation.scope import Function, Meaning, Scope, Variable

Index = int | str


@dataclass(frozen=True)
class Written:
    """A name and its marks. ``str`` gives the plain form: ``x_bar_1``, ``B_star``."""

    stem: str
    accent: str = ""
    indices: tuple[Index, ...] = ()
    star: bool = False
    primes: int = 0

    @property
    def tail(self) -> str:
        return "star" * self.star + "prime" * self.primes

    def __str__(self) -> str:
        return "_".join(filter(None, [self.stem, self.accent, ",".join(map(str, self.indices)), self.tail]))


@dataclass(frozen=True)
class Lookup:
    """Finds names. ``bound`` holds the indices of enclosing sums, and ``value`` computes a subscript.

    ``called`` says that the name stands where a function or a random variable is likely.
    """

    scope: Scope
    bound: Mapping[str, sp.Expr]
    value: Callable[[Node], sp.Expr]
    called: bool = False

    def part(self, atom: Node, suffixes: list[Node]) -> tuple[Written, list[Node]] | None:
        """Part a name from the suffixes that act on its value. None if an accent covers more than a name."""
        written = Written(atom.value)
        if atom.kind == "accent":
            inner = atom.parts[0].only_factor()
            head, *marks = inner.parts if inner else atom.parts
            if head.kind != "name" or any(mark.kind != "SUB" for mark in marks):
                return None
            written, suffixes = Written(head.value, atom.value), [*marks, *suffixes]
        rest: list[Node] = []
        for suffix in suffixes:
            if suffix.kind == "SUB" and (not rest or self._is_ours(suffix, rest)):
                written = replace(written, indices=(*written.indices, *self._indices(suffix.parts[0])))
            elif suffix.kind in ("STAR", "PRIME") and not rest:
                primes = written.primes + suffix.value.count("'")
                written = replace(written, star=written.star or suffix.kind == "STAR", primes=primes)
            else:
                rest.append(suffix)
        return written, rest

    def _is_ours(self, subscript: Node, before: list[Node]) -> bool:
        """In ``x^n_1`` the subscript is that of x, as in TeX, unless there is an ``n_1``."""
        if len(before) != 1 or before[0].kind != "POWER":
            return False
        exponent = before[0].parts[-1]
        if exponent.kind != "name":
            return True
        theirs = Written(exponent.value, indices=tuple(self._indices(subscript.parts[0])))
        return not self.scope.open and self._defined(theirs) is None

    def resolve(self, written: Written) -> tuple[Meaning | None, int]:
        r"""The meaning, and how often to differentiate it.

        Unless they are defined in their own right, ``f'`` is a derivative, ``S^*`` and ``\tilde S`` are
        the transform of a random variable, and ``\bar S`` or ``\bar s`` is its mean.
        """
        if (meaning := self._defined(written)) is not None:
            return meaning, 0
        if written.primes and isinstance(
            meaning := self._defined(replace(written, primes=0)), Function | Variable
        ):
            return meaning, written.primes
        bare = Written(written.stem, indices=written.indices)
        if written.accent == "bar" and not written.tail:
            for candidate in (bare, replace(bare, stem=bare.stem.upper())):
                if isinstance(meaning := self._defined(candidate), Variable):
                    return meaning.moment(1), 0
        elif written.accent != "bar" and isinstance(meaning := self._defined(bare), Variable):
            return meaning, written.primes
        return None, 0

    def _defined(self, written: Written) -> Meaning | None:
        name = str(written)
        meaning = self.bound[name] if name in self.bound else self.scope.find(name, self.called)
        if meaning is not None or not self.scope.families:
            return meaning
        if not written.indices and (digits := re.fullmatch(r"(\D+)(\d{1,9})", written.stem)):
            written = replace(written, stem=digits[1], indices=(digits[2],))
        key = spelling(str(replace(written, indices=())))
        entries = [str(index) for index in written.indices]
        for indices in (entries, list("".join(entries))):  # m_{10} is m with 10, or else with 1 and 0.
            family = self.scope.families.get((key, len(indices)))
            if family and all(re.fullmatch(r"-?\d{1,9}", index) for index in indices):
                return family.member(*map(int, indices))
        return None

    def _indices(self, node: Node) -> list[Index]:
        """A subscript's entries: whole numbers where they have such a value, and otherwise labels."""
        if node.kind == "number":
            return [node.value]
        if node.kind == "name":
            for names in ([node.value], list(node.value)):
                values = [self._whole(name) for name in names]
                if None not in values:
                    return [value for value in values if value is not None]
            return [node.value]
        if node.kind == "group":
            return [index for part in node.parts for index in self._indices(part)]
        factors = node.parts[0].parts if node.kind == "sum" and len(node.parts) == 1 else ()
        if factors and all(factor.kind == "factor" and len(factor.parts) == 1 for factor in factors):
            entries = [index for factor in factors for index in self._indices(factor.parts[0])]
            doubled = len(entries) == 2 and entries[0] in ("2", "3") and isinstance(entries[1], int)
            if not doubled:  # a_{2k} is a product, and m_{0k} or m_{ij} a pair.
                return entries
        value = self.value(node)
        if not value.is_Integer:
            raise Refused(f"a subscript is {value}, and must be a whole number or a label")
        return [int(value)]

    def _whole(self, name: str) -> int | None:
        value = self.bound.get(name, self.scope.meanings.get(name))
        return int(value) if isinstance(value, sp.Integer) else None
