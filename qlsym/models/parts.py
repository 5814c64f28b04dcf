"""The checks on the parts that models are made of."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from qlsym.arithmetic.exact import integer
from qlsym.errors import ModelError
from qlsym.laws.arrivals import Arrivals
from qlsym.laws.duration import Law, law_of
from qlsym.transforms.parameterised import Table

LARGEST_THRESHOLD = 10_000


def arrivals_of(value: Any) -> Arrivals:
    if not isinstance(value, Arrivals):
        raise ModelError(f"arrivals must be an arrival process, such as Poisson(0.8), not {value!r}")
    return value


def service_table(value: Any) -> Table[Law]:
    """One law, or ``{n: law}`` meaning "from n upward", as a table."""
    if not isinstance(value, Mapping):
        return Table({1: law_of(value, "service")})
    laws = {
        integer(n, "a key of service", 1, LARGEST_THRESHOLD): law_of(x, f"service[{n}]")
        for n, x in value.items()
    }
    if len(laws) < len(value):
        raise ModelError(f"a key of service is given twice in {list(value)}")
    if 1 not in laws:
        raise ModelError(
            f"service must have the key 1, for the shortest queue, but its keys are {sorted(laws)}"
        )
    return Table(laws)


def laws_by_level(table: Mapping[int, Law], top: int) -> list[Law]:
    """The laws for 1 to ``top``."""
    laws = [table[1]]
    for level in range(2, top + 1):
        laws.append(table.get(level, laws[-1]))
    return laws


def shown_service(table: Mapping[int, Law]) -> str:
    return repr(table[1] if len(table) == 1 else table)
