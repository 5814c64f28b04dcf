"""The slips that print really has, as edits of a formula's own text, each with a cost.

An edit may leave a ``HOLE`` for an unknown symbol, constant or factor. The edited text is then read once,
and all that might fill the hole are tried by number alone.
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations, pairwise
from typing import Literal

from qlsym.notation.grammar import Node
from qlsym.notation.tokens import HOLE

Change = tuple[int, int, str]
"""Put this text in place of ``text[start:end]``."""

Filler = Literal["", "symbol", "constant", "factor", "fraction"]


@dataclass(frozen=True)
class Edit:
    """One slip undone. A lower ``cost`` is a likelier slip; ``filler`` is what its hole stands for."""

    cost: float
    slip: str
    changes: tuple[Change, ...]
    filler: Filler = ""

    def applied(self, text: str, filling: str = HOLE) -> str:
        for start, end, new in sorted(self.changes, reverse=True):
            text = _joined(_joined(text[:start], new.replace(HOLE, filling)), text[end:])
        return text

    def overlaps(self, other: Edit) -> bool:
        return any(a <= d and c <= b for a, b, _ in self.changes for c, d, _ in other.changes)


def _joined(left: str, right: str) -> str:
    """Two pieces of text, with a space where they would otherwise fuse into one name or number."""
    fuses = re.search(r"[A-Za-z]\d*\Z", left[-9:]) and re.match(r"[A-Za-z0-9]", right)
    return left + " " * bool(fuses) + right


class Editor:
    """Lists the edits of one formula, in its own style. ``functions`` are the names it might call."""

    def __init__(self, text: str, tree: Node, functions: Sequence[str]) -> None:
        self.text, self.tree, self.functions = text, tree, functions
        self.latex = bool(re.search(r"[\\{]", text))
        self.times = " " if self.latex else "*"
        self.raised = "**" if "**" in text else "^"

    def edits(self) -> list[Edit]:
        """All single edits, cheapest first."""
        found = [*self._whole(), *self._renamings(), *self._within(self.tree, index=False)]
        return sorted(dict.fromkeys(found), key=lambda edit: edit.cost)

    def source(self, node: Node) -> str:
        return self.text[node.start : node.end]

    def _one(self, cost: float, slip: str, node: Node, new: str, filler: Filler = "") -> Edit:
        return Edit(cost, slip, ((node.start, node.end, new),), filler)

    def _script(self, text: str) -> str:
        """Text that can follow ``^`` or ``_``."""
        return (
            text
            if len(text) == 1
            else f"{{{text}}}"
            if self.latex
            else text
            if text.isalnum()
            else f"({text})"
        )

    def _whole(self) -> Iterator[Edit]:
        whole = self.source(self.tree)
        yield self._one(
            2.1, "a reciprocal", self.tree, rf"\frac{{1}}{{{whole}}}" if self.latex else f"1/({whole})"
        )
        if len(self.tree.parts) > 2:
            yield self._one(1.5, "a sign", self.tree, f"-({whole})")
            yield self._one(2.4, "a lost factor", self.tree, f"{HOLE}{self.times}({whole})", "factor")
            yield self._one(2.6, "a lost factor", self.tree, f"({whole})/{HOLE}", "factor")

    def _within(self, node: Node, index: bool) -> Iterator[Edit]:
        """``index`` is true in a subscript or a limit, where only whole numbers can stand."""
        if node.kind == "sum":
            yield from self._signs(node)
            yield from (edit for edit in self._terms(node) if not index or edit.cost < 2)
        elif node.kind == "term" and not index:
            yield from self._term(node)
        elif node.kind == "factor":
            yield from self._factor(node, index)
        elif node.kind in ("POWER", "SUB"):
            yield from self._suffix(node)
        elif node.kind == "number":
            yield from self._number(node, index)
        elif node.kind == "stack" and node.value == "frac":
            top, bottom = node.parts
            swap = ((top.start, top.end, self.source(bottom)), (bottom.start, bottom.end, self.source(top)))
            yield Edit(1.9, "a reciprocal", swap)
        elif node.kind == "series":
            other = {"sum": r"\prod", "prod": r"\sum"}[node.value]
            yield self._one(2.5, "a sum for a product", node, other)
        is_series = node.kind == "factor" and node.parts[0].kind == "series"
        for part in node.parts:
            yield from self._within(part, index or is_series or part.kind == "SUB")

    def _signs(self, node: Node) -> Iterator[Edit]:
        if node.parts[0].kind != "SIGN":
            yield Edit(1.1, "a sign", ((node.start, node.start, "-"),))
        for part in node.parts:
            if part.kind == "SIGN":
                flipped = "-" if part.value == "+" else "" if part is node.parts[0] else "+"
                yield self._one(1, "a sign", part, flipped)
                if part is not node.parts[0]:
                    yield self._one(3, "a sign for a product", part, self.times)
        if len(node.parts) == 3 and node.parts[1].value == "-":
            first, _, second = node.parts
            yield self._one(
                1.4,
                "a sign",
                node,
                self.source(second) + self.text[first.end : second.start] + self.source(first),
            )

    def _terms(self, node: Node) -> Iterator[Edit]:
        terms = [part for part in node.parts if part.kind == "term"]
        for before, term in pairwise(terms):
            if self.source(term) == "1":
                yield Edit(1.15, "a number off by one", ((before.end, term.end, ""),))
            yield Edit(3.1, "a stray term", ((before.end, term.end, ""),))
        if len(terms) > 1:
            yield Edit(3.1, "a stray term", ((node.start, terms[0].end, ""),))
        for sign in "+-":
            yield Edit(3.6, "a lost term", ((node.end, node.end, f" {sign} {HOLE}"),), "factor")
        for first, last in combinations(terms[:8], 2):
            for start in [part.start for part in first.parts if part.kind == "factor"]:
                for end in [part.end for part in last.parts if part.kind == "factor"]:
                    yield Edit(3.2, "lost brackets", ((start, start, "("), (end, end, ")")))

    def _term(self, node: Node) -> Iterator[Edit]:
        parts = node.parts
        yield Edit(3, "a lost factor", ((node.start, node.start, HOLE + self.times),), "fraction")
        if parts[0].parts[0].kind == "number" and len(parts[0].parts) == 1:
            yield Edit(2.4, "a lost factor", ((parts[0].end, parts[0].end, self.times + HOLE),), "factor")
        yield Edit(2.45, "a lost factor", ((node.start, node.start, HOLE + self.times),), "factor")
        if self.source(parts[0]) == "1":
            yield self._one(2.35, "a lost factor", parts[0], HOLE, "factor")
        slash = next((part for part in parts if part.kind == "DIVIDE"), None)
        if slash is None or not self.latex:
            yield Edit(2.6, "a lost factor", ((node.end, node.end, "/" + HOLE),), "factor")
        if slash is not None:
            top, bottom = self.text[node.start : slash.start].strip(), self.text[slash.end : node.end].strip()
            yield self._one(
                1.9, "a reciprocal", node, f"{bottom}/" + (top if parts[1] is slash else f"({top})")
            )
            yield Edit(2.2, "lost brackets", ((slash.end, slash.end, "("), (node.end, node.end, ")")))
            if self.latex:
                yield Edit(2.6, "a lost factor", ((node.end, node.end, " " + HOLE),), "factor")
        for before, part in pairwise(parts):
            if part.kind in ("TIMES", "DIVIDE"):
                yield self._one(2, "a reciprocal", part, "/" if part.kind == "TIMES" else "*")
                for sign in "+-":
                    yield self._one(3.3, "a lost sign", part, f" {sign} ")
            elif before.kind == part.kind == "factor":
                gap = (before.end, part.start)
                yield Edit(2.3, "a reciprocal", ((*gap, "/"),))
                for sign in "+-":
                    yield Edit(3.3, "a lost sign", ((*gap, f" {sign} "),))
                if slash is not None and slash.end <= before.start:
                    yield Edit(0.9, "the reach of a slash", ((*gap, r" \cdot " if self.latex else "*"),))
        factors = [part for part in parts if part.kind == "factor"]
        for before, factor in pairwise(factors):
            yield Edit(2.2, "a stray factor", ((before.end, factor.end, ""),))
        if len(parts) > 1 and parts[1].kind != "DIVIDE":
            cost = 1.15 if self.source(parts[0]) == "2" else 1.65 if self.source(parts[0]).isdigit() else 2.2
            yield Edit(cost, "a stray factor", ((node.start, factors[1].start, ""),))
        else:
            yield self._one(2.3, "a stray factor", factors[0], "1")

    def _factor(self, node: Node, index: bool) -> Iterator[Edit]:
        atom, *suffixes = node.parts
        kinds = {suffix.kind for suffix in suffixes}
        if index:
            yield from self._shifts(atom, "an index off by one") if atom.kind == "name" else ()
            return
        if atom.kind == "series":
            return
        if "POWER" not in kinds:
            for cost, exponent in ((1.6, "2"), (2.8, "3"), (2.9, "-1")):
                yield Edit(
                    cost, "a lost exponent", ((node.end, node.end, self.raised + self._script(exponent)),)
                )
            yield Edit(3.4, "a lost exponent", ((node.end, node.end, self.raised + HOLE),), "symbol")
        if "BANG" not in kinds and atom.kind != "stack":
            yield Edit(3, "a lost factorial", ((node.end, node.end, "!"),))
        for suffix in suffixes:
            if suffix.kind in ("BANG", "PRIME"):
                yield self._one(1.8, "a stray mark", suffix, "'" * (len(suffix.value) - 1))
        if atom.kind == "group" and atom.value != "{":
            yield self._one(3.2, "stray brackets", atom, self.text[atom.parts[0].start : atom.parts[-1].end])
        if name := self._name(node):
            yield from self._name_edits(name, node.end)

    def _name_edits(self, name: Node, end: int) -> Iterator[Edit]:
        written = self.source(name)
        yield self._one(1.3, "a swapped symbol", name, HOLE, "symbol")
        if re.match(r"\s*(\\[a-zA-Z]+\s*)?[(\[{]", self.text[end:]):
            yield Edit(1.8, "a lost prime", ((name.end, name.end, "'"),))
            for function in self.functions:
                yield self._one(1.4, "a swapped function", name, function)
                yield self._one(1.4, "a swapped function", name.parts[0], function)
        if digits := re.fullmatch(r"([^\W\d]+)(\d+)", written):
            for other in {int(digits[2]) + 1, abs(int(digits[2]) - 1)}:
                yield self._one(1.2, "a swapped subscript", name, f"{digits[1]}{other}")

    def _name(self, factor: Node) -> Node | None:
        """The name that a factor starts with, and its subscript, as one node."""
        atom, *suffixes = factor.parts
        if atom.kind not in ("name", "accent"):
            return None
        end = suffixes[0].end if suffixes and suffixes[0].kind == "SUB" else atom.end
        return Node("name", atom.value, (atom,), atom.start, end)

    def _suffix(self, node: Node) -> Iterator[Edit]:
        script = node.parts[-1]
        slip = "an exponent off by one" if node.kind == "POWER" else "an index off by one"
        if node.start == script.start:  # Raised or lowered characters: rewrite them with ^ or _.
            yield from self._unicode_script(node, slip)
            return
        if script.kind == "name":
            yield from self._shifts(script, slip)
            yield self._one(1.5, "a swapped symbol", script, HOLE, "symbol")
        elif script.kind == "group" and script.parts[0].kind == "sum" and not script.only_factor():
            for step in ("+1", "-1"):
                yield Edit(1.5, slip, ((script.parts[-1].end, script.parts[-1].end, step),))
        elif inner := script.only_factor():
            for step in ("+1", "-1") if inner.parts[0].kind != "number" else ():
                yield Edit(1.3, slip, ((inner.end, inner.end, step),))
        if node.kind == "POWER":
            yield self._one(
                1.15 if self.source(script).strip("{}") == "2" else 2, "a stray exponent", node, ""
            )
            if len(node.parts) > 1:
                yield self._one(1, "a sign", node.parts[0], "")
            elif script.kind != "group":
                yield self._one(1.2, "a sign", script, self._script("-" + self.source(script)))

    def _unicode_script(self, node: Node, slip: str) -> Iterator[Edit]:
        digits = "⁰¹²³⁴⁵⁶⁷⁸⁹" if node.kind == "POWER" else "₀₁₂₃₄₅₆₇₈₉"
        written = self.source(node)
        if written in digits:
            for other in (digits.index(written) - 1, digits.index(written) + 1):
                new = "" if (other, node.kind) == (1, "POWER") else digits[other % 10]
                yield self._one(1.15, slip, node, new)
        elif node.kind == "POWER":
            for step in ("⁺¹", "⁻¹"):
                yield self._one(1.3, slip, node, written + step)

    def _shifts(self, name: Node, slip: str) -> Iterator[Edit]:
        bare = self.text[: name.start].rstrip()[-1:] in ("^", "_", "*")
        for step in ("+1", "-1"):
            shifted = self.source(name) + step
            yield self._one(1.3, slip, name, self._script(shifted) if bare else shifted)

    def _number(self, node: Node, index: bool) -> Iterator[Edit]:
        if not self.source(node).isascii():
            return
        if node.value.isdigit() and len(node.value) < 20:
            slip = "an index off by one" if index else "a number off by one"
            for other in (int(node.value) - 1, int(node.value) + 1):
                if other > 0 or (other == 0 and index):
                    yield self._one(1.2, slip, node, str(other))
            for other in range(6) if index else ():
                yield self._one(1.7, "a swapped subscript", node, str(other))
        if not index:
            yield self._one(1.7, "a wrong constant", node, HOLE, "constant")
            yield self._one(1.9, "a number for a symbol", node, HOLE, "symbol")

    def _renamings(self) -> Iterator[Edit]:
        """The same slip wherever a name occurs, and two names that have changed places."""
        places: dict[str, list[Node]] = {}
        for node in self.tree.walk():
            if node.kind == "factor" and (name := self._name(node)):
                places.setdefault(self.source(name), []).append(name)
        for names in places.values():
            if len(names) > 1:
                yield Edit(1.9, "a swapped symbol", tuple((n.start, n.end, HOLE) for n in names), "symbol")
        for one, other in combinations(list(places)[:12], 2):
            swaps = [(n.start, n.end, new) for old, new in ((one, other), (other, one)) for n in places[old]]
            yield Edit(2, "two symbols exchanged", tuple(swaps))
            for a, b in [(a, b) for a in places[one][:4] for b in places[other][:4]] * (len(swaps) > 2):
                yield Edit(3.5, "two symbols exchanged", ((a.start, a.end, other), (b.start, b.end, one)))
