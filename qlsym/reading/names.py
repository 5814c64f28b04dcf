"""The values that a user has given to names, and formulas read with them."""

import re
from collections.abc import Mapping
from typing import Any

import sympy as sp

from qlsym.errors import ParseError
from qlsym.notation import Scope, read_formula
from qlsym.notation.names import spelling


class Names(Scope):
    """An open scope that finds ``values`` under any spelling, and adds the keys that it finds to ``used``.

    A value enters a formula while that is read, so the formula parser's size guards cover it.
    With ``imaginary``, ``I`` is the imaginary unit.
    """

    def __init__(
        self, values: Mapping[Any, Any] | None, used: set[str] | None, imaginary: bool = False
    ) -> None:
        super().__init__(open=True)
        self._given = {spelling(str(name)): (str(name), value) for name, value in (values or {}).items()}
        self._used = set() if used is None else used
        self._constants = {"I": sp.I} if imaginary else {}
        self._local: dict[str, Any] = {}

    def get(self, name: str) -> Any:
        """The value given to ``name``, or None."""
        key, value = self._given.get(spelling(name), (None, None))
        if key is not None:
            self._used.add(key)
        return value

    def find(self, name: str, called: bool = False) -> sp.Expr | None:
        value = self.get(name)
        if value is None:
            value = self._local.get(name)
        if not isinstance(value, int | sp.Expr | None):
            raise ParseError(f"{name} stands for {value}, which cannot be part of a formula")
        return sp.Integer(value) if isinstance(value, int) else value

    def formula(self, text: str, inserted: Mapping[str, Any]) -> sp.Expr:
        """The value of ``text``, which may use the names in ``inserted``. In ``e^x``, e is Euler's number."""
        euler = {"e": sp.E} if re.search(r"\be\s*(\^|\*\*)", text) else {}
        self._local = {**self._constants, **euler, **inserted}
        return read_formula(text, self).expression


def plain(value: Any) -> Any:
    """A SymPy integer as Python's, as keys and capacities are written. Anything else as it is."""
    return int(value) if isinstance(value, sp.Integer) else value
