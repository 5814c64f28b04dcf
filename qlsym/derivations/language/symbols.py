r"""Syntax trees of formulas, and the symbols in them: ``\tilde A_{i,j}(s)`` and what it may refer to."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from qlsym.errors import ParseError
from qlsym.notation.faults import pointing
from qlsym.notation.grammar import Node, parse
from qlsym.notation.names import GREEK
from qlsym.notation.tokens import tokenize

_SHORT_WORDS = GREEK | {"exp", "ln", "min", "max", "det", "oo", "Lst", "Cdf"}
_FONT = re.compile(r"\\math(bf|cal)\s*\{([A-Za-z]+)\}")
_BINDER = re.compile(r"\\(?:int|lim)(?![A-Za-z])")


class Text:
    r"""A formula and its tree.

    ``\int`` and ``\lim`` have the syntax of ``\sum``, so the grammar is shown that in their place.
    Bold and script letters are names of their own. Up to three letters side by side are a product.
    """

    def __init__(self, text: str) -> None:
        self.text = _FONT.sub(r"\\mathrm{\1\2}", re.sub(r"\\det(?![A-Za-z])", " det", text))
        shown = re.sub(r"\\to(?![A-Za-z])", " = ", _BINDER.sub(r"\\sum", self.text))
        try:
            self.tree = parse(shown, tokenize(shown, _split))
        except ParseError as error:
            place = re.search(r"(.*) \(at character (\d+)\)", str(error))
            if place is None:
                raise
            raise type(error)(pointing(place[1], self.text, int(place[2]) - 1)) from None

    def fault(self, message: str, node: Node) -> ParseError:
        return ParseError(pointing(message, self.text, node.start))

    def binder(self, factor: Node) -> str:
        """``sum``, ``prod``, ``int`` or ``lim`` if the factor is one of those signs."""
        if factor.kind != "factor" or factor.parts[0].kind != "series":
            return ""
        written = _BINDER.match(self.text, factor.start)
        return written[0][1:] if written else factor.parts[0].value

    def mention(self, factor: Node) -> Mention | None:
        """The symbol that a factor starts with, if it starts with one."""
        if factor.kind != "factor":
            return None
        atom, *suffixes = factor.parts
        accent = ""
        if atom.kind == "accent":
            accent, atom = atom.value + " ", leaf(atom.parts[0])
            if atom.kind != "name":
                raise self.fault("an accent must stand on a single name", factor)
        if atom.kind != "name":
            return None
        mention = Mention(accent + atom.value, factor)
        for suffix in suffixes:
            if suffix.kind == "SUB" and not mention.below:
                index = suffix.parts[0]
                mention = replace(mention, below=index.parts if index.kind == "group" else (index,))
            elif suffix.kind == "STAR":
                mention = replace(mention, head=mention.head + "*")
            elif suffix.kind == "PRIME":
                mention = replace(mention, primes=mention.primes + len(suffix.value))
            else:
                mention = replace(mention, rest=(*mention.rest, suffix))
        return mention

    def variable(self, node: Node) -> str:
        """The name of an index or a variable, such as ``j`` or ``n_0``."""
        factor = node if node.kind == "factor" else node.only_factor()
        mention = self.mention(factor) if factor else None
        if mention is None or mention.rest or mention.name is None:
            raise self.fault("a plain name must stand here", node)
        return mention.name


def _split(word: str, owner: str) -> list[str]:
    return [word] if len(word) > 3 or word in _SHORT_WORDS else list(word)


def leaf(node: Node) -> Node:
    """The single name or number that a node consists of, inside any brackets; otherwise the node."""
    inner = node
    while len(inner.parts) == 1 and inner.kind in ("sum", "term", "factor", "group"):
        inner = inner.parts[0]
    return inner if inner.kind in ("name", "number") else node


@dataclass(frozen=True)
class Mention:
    """A name with accent and star (``head``), subscripts, primes, and the ``rest`` of its suffixes."""

    head: str
    node: Node
    below: tuple[Node, ...] = ()
    primes: int = 0
    rest: tuple[Node, ...] = ()

    @property
    def name(self) -> str | None:
        """The whole symbol as a variable's name, if its subscripts are plain."""
        labels = [leaf(index) for index in self.below]
        if self.primes or any(label.parts for label in labels):
            return None
        return "_".join([self.head, *(label.value for label in labels)])

    @property
    def above(self) -> tuple[str, Node] | None:
        """The superscript, as ``("^", k)`` or, if it is in brackets, ``("^()", k)``."""
        if not self.rest or self.rest[0].kind != "POWER" or len(self.rest[0].parts) != 1:
            return None
        raised = self.rest[0].parts[0]
        inner = raised.only_factor() if raised.kind == "group" else None
        bracketed = inner is not None and len(inner.parts) == 1 and inner.parts[0].value == "("
        return "^()" if bracketed else "^", raised


@dataclass(frozen=True)
class Symbol:
    """One meaning of a head. ``labels`` has an entry for each index: a fixed label, or None.

    ``apply`` takes the world, then the indices that are not labels, then the arguments.
    ``arguments`` is their number, or None for any.
    """

    head: str
    apply: Callable[..., Any]
    arguments: int | None = 0
    labels: tuple[str | None, ...] = ()
    above: str = ""
    primes: int = 0

    def indices(self, mention: Mention) -> list[Node] | None:
        """The mention's indices that are not labels, or None if it is not a mention of this symbol."""
        written = list(mention.below)
        if self.above:
            if mention.above is None or mention.above[0] != self.above:
                return None
            written.append(mention.above[1])
        if len(written) != len(self.labels) or self.primes not in (0, mention.primes):
            return None
        pairs = list(zip(written, self.labels, strict=True))
        if any(
            label is not None and (leaf(node).parts or leaf(node).value != label) for node, label in pairs
        ):
            return None
        return [node for node, label in pairs if label is None]

    @property
    def rank(self) -> tuple[int, bool, bool, int]:
        """Of several symbols that fit a mention, the highest in rank is meant."""
        return self.primes, self.arguments != 0, bool(self.above), sum(x is not None for x in self.labels)
