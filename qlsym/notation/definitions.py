"""The left side of a definition: what ``p_n``, ``A(z)``, ``\\bar x`` or ``E[S^2]`` adds to a scope."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cache

import sympy as sp

from qlsym.errors import ParseError
from qlsym.notation.formulas import phrase_key
from qlsym.notation.grammar import Node, parse
from qlsym.notation.lookup import Lookup, Written
from qlsym.notation.scope import EXPECTATIONS, Family, Function, Meaning, Scope
from qlsym.notation.tokens import tokenize

Body = Callable[[Mapping[str, sp.Expr]], Meaning]
"""The right side of a definition, as a function of the values of its indices and arguments."""


@dataclass(frozen=True)
class Head:
    """A name to be defined, with the ``indices`` and ``arguments`` that its definition may use."""

    name: str
    indices: tuple[str, ...] = ()
    arguments: tuple[str, ...] = ()
    phrase: tuple[str, ...] = ()

    def define(self, scope: Scope, body: Body) -> None:
        """Add the definition to a scope."""

        @cache
        def member(*indices: int) -> Meaning:
            fixed = dict(zip(self.indices, map(sp.Integer, indices), strict=True))
            if not self.arguments:
                return body(fixed)
            apply = cache(lambda *values: body(fixed | dict(zip(self.arguments, values, strict=True))))
            return Function(apply, len(self.arguments))

        scope.define(self.name, Family(member, len(self.indices)) if self.indices else member())
        if self.phrase:
            scope.phrases[self.phrase] = self.name


def read_head(text: str, is_index: Callable[[str], bool]) -> Head:
    """Read a definition's left side. ``is_index`` says whether a subscript letter is an index or a label.

    >>> read_head("a_k(s)", lambda letter: True)
    Head(name='a', indices=('k',), arguments=('s',), phrase=())
    """
    tokens = tokenize(text, lambda word, owner: [word])
    tree = parse(text, tokens)
    factors = tree.parts[0].parts if tree.kind == "sum" and len(tree.parts) == 1 else ()
    if not factors or factors[0].kind != "factor" or factors[0].parts[0].kind not in ("name", "accent"):
        raise ParseError(
            f"{text!r} cannot be defined: the left side must be a name, such as rho, p_n or A(z)"
        )
    atom, *suffixes = factors[0].parts
    parted = Lookup(Scope(), {}, lambda node: sp.S.Half).part(atom, suffixes)
    rest = list(factors[1:])
    starred = bool(rest) and rest[0].kind == "TIMES"
    arguments = _arguments(rest[starred:])
    if parted is None or parted[1] or arguments is None or (arguments and atom.value in EXPECTATIONS):
        words = tuple(word for word, _, _ in phrase_key(tokens))
        return Head("\0" + text.strip(), phrase=words)
    written: Written = replace(parted[0], star=parted[0].star or starred)
    letters = tuple(letter for index in written.indices for letter in str(index))
    if letters and all(letter.isalpha() and is_index(letter) for letter in letters):
        return Head(str(replace(written, indices=())), letters, arguments)
    return Head(str(written), (), arguments)


def _arguments(rest: list[Node]) -> tuple[str, ...] | None:
    """The names in ``(z, s)``; none if nothing follows the name; None if something else does."""
    if not rest:
        return ()
    if len(rest) > 1 or len(rest[0].parts) != 1 or rest[0].parts[0].value != "(":
        return None
    factors = [part.only_factor() for part in rest[0].parts[0].parts]
    names = [f.parts[0].value for f in factors if f and len(f.parts) == 1 and f.parts[0].kind == "name"]
    return tuple(names) if len(names) == len(factors) else None
