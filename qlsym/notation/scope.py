"""What the names in a formula mean."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from difflib import get_close_matches
from typing import TypeAlias

import sympy as sp

from qlsym.notation.names import GREEK, spelling
from qlsym.notation.operations import FUNCTIONS, Refused


@dataclass(frozen=True)
class Function:
    """A name that takes arguments in brackets. ``arity`` is None for any number of them."""

    apply: Callable[..., sp.Expr]
    arity: int | None = 1


@dataclass(frozen=True)
class Variable:
    """A random variable ``S``: it gives a meaning to ``E[S^2]``, ``\\bar S``, ``S(s)`` and ``S^*(s)``.

    ``transform`` is E[z^S] if the variable is ``discrete``, and E[exp(-sS)] otherwise.
    """

    transform: Callable[[sp.Expr], sp.Expr]
    moment: Callable[[int], sp.Expr]
    discrete: bool = False


@dataclass(frozen=True)
class Family:
    """A name with whole-number subscripts, such as ``p_n``. ``member`` gives the meaning of each."""

    member: Callable[..., Meaning]
    indices: int = 1


Meaning: TypeAlias = sp.Expr | Function | Variable

_CONSTANTS = {"pi": sp.pi, "e": sp.E, "E": sp.E, "I": sp.I}
EXPECTATIONS = ("E", "Var", "var")
FORMS = ("Sum", "sum", "Product", "prod", "Derivative", "Subs")
_PYTHON_LAMBDA = re.compile(r"([lL])(?:amda|mbda|amb|md)(?![a-z])")
_NOT_NUMBERS = ("nan", "inf", "infinity", "oo", "zoo")


class Scope:
    """The names that a formula may use. Each is found under any of its spellings.

    An ``open`` scope takes every other name for a new positive symbol.

    >>> Scope([sp.Symbol("mu_1")]).find("μ₁")
    mu_1
    """

    def __init__(self, symbols: Iterable[sp.Symbol] = (), *, open: bool = False) -> None:
        self.open = open
        self.meanings: dict[str, Meaning] = {}
        self.families: dict[tuple[str, int], Family] = {}
        self.phrases: dict[tuple[str, ...], str] = {}
        self._spellings: dict[str, list[str]] = {}
        for symbol in symbols:
            self.define(symbol.name, symbol)

    def copy(self) -> Scope:
        """A scope with the same names, to which more can be added."""
        other = Scope(open=self.open)
        other.meanings, other.families = dict(self.meanings), dict(self.families)
        other.phrases, other._spellings = dict(self.phrases), dict(self._spellings)
        return other

    def define(self, name: str, meaning: Meaning | Family) -> None:
        """Give a name a meaning, in place of any that it had."""
        key = spelling(_PYTHON_LAMBDA.sub(r"\1ambda", name))
        if isinstance(meaning, Family):
            self.families[key, meaning.indices] = meaning
            return
        if name not in self.meanings:
            self._spellings[key] = [*self._spellings.get(key, ()), name]
        self.meanings[name] = meaning

    def find(self, name: str, called: bool = False) -> Meaning | None:
        """The meaning that was defined for this name, or for another spelling of it.

        Where a value and a function share a spelling (``S_1`` and ``S1``), ``called`` picks the function.
        """
        names = self._spellings.get(spelling(name), [])
        fitting = [
            other for other in names if isinstance(self.meanings[other], Function | Variable) == called
        ]
        if name in self.meanings and not (called and fitting):
            return self.meanings[name]
        names = [name] if name in fitting else fitting or names
        if len({self.meanings[other] for other in names}) > 1:
            raise Refused(f"{name} could be {' or '.join(names)}: spell it as one of them")
        return self.meanings[names[0]] if names else None

    def built_in(self, name: str, called: bool) -> Meaning | None:
        """The meaning of a name that nobody defined. ``called`` says whether a bracket follows it."""
        if name in FUNCTIONS and (called or name not in GREEK):
            return Function(*FUNCTIONS[name])
        if name.lower() in _NOT_NUMBERS:
            raise Refused(f"{name} is not a finite number")
        if name in _CONSTANTS and (name == "pi" or not self.open):
            return _CONSTANTS[name]
        if self.open and not (called and len(name) > 1 and re.split(r"[_\d]", name)[0] not in GREEK):
            return sp.Symbol(name, positive=True)
        return None

    def suggestion(self, name: str) -> str:
        """What to tell someone who wrote an unknown name."""
        known = [other for other in self.meanings if other.isprintable()]
        choices = {spelling(other).lower(): other for other in [*FUNCTIONS, *known]}
        if close := get_close_matches(spelling(name).lower(), choices, n=1):
            return f"did you mean {choices[close[0]]}?"
        return f"the known names are {', '.join(sorted(known))}" if known else "no names are defined here"

    def split(self, word: str, owner: str = "", bound: Iterable[str] = ()) -> list[str]:
        """Cut letters that were written together into known names: ``sd`` is s times d.

        A word that is a name, or cannot be cut into names, stays whole. If it follows ``owner_`` and is not
        all of a known subscript, its first letter is the subscript, as in TeX.
        """
        if self.open or len(word) == 1 or len(word) > 40:
            return [word]
        stems = {key.rstrip("0123456789") for key in self._spellings}
        stems |= {name.partition("_")[0] for name in self.meanings}
        stems |= {stem for stem, _ in self.families} | {*bound, *FUNCTIONS, *EXPECTATIONS, *FORMS, "e", "pi"}

        def known(part: str) -> bool:
            return part in stems or spelling(part) in stems or spelling(part) in self._spellings

        if owner:
            whole = spelling(f"{owner}_{word}") in stems or (spelling(owner), len(word)) in self.families
            rest = [] if whole or known(word) or word[1].isdigit() else self.split(word[1:], "", bound)
            return [word[0], *rest] if rest and all(map(known, rest)) else [word]
        if known(word) or word in GREEK or word in _NOT_NUMBERS:
            return [word]
        cuts: dict[int, list[str]] = {0: []}
        for end in range(1, len(word) + 1):
            options = [
                [*cut, word[at:end]] for at, cut in cuts.items() if word[at].isalpha() and known(word[at:end])
            ]
            if options:
                cuts[end] = min(options, key=len)
        return cuts.get(len(word), [word])
