"""Models, laws and lists of numbers from text."""

from collections.abc import Mapping
from typing import Any

from qlsym.errors import ParseError
from qlsym.reading import vocabulary
from qlsym.reading.kendall import expand_kendall
from qlsym.reading.names import Names
from qlsym.reading.values import Reader


def read_model(text: str, values: Mapping[Any, Any] | None = None, used: set[str] | None = None) -> Any:
    """The model, law or distribution that ``text`` states, as in Python or by its Kendall name.

    ``values`` maps names to the exact numbers or laws that replace them, and those that occur are
    added to ``used``. Any other name is a positive symbol. The text is never executed: it can call
    qlsym's public constructors and nothing else. Raises ``ParseError``, pointing at the place, or
    the ``ModelError`` of the constructor.

    >>> read_model("M/D/1/K", {"K": 12}).capacity
    12
    """
    model = read_value(expand_kendall(text), values, used)
    if not vocabulary.quantities(model):
        raise ParseError(
            f"{text.strip()[:80]!r} is not a model. Write one as Queue(Poisson(0.8), Deterministic(1)), "
            "or as a Kendall name such as M/G/1"
        )
    return model


def read_value(text: str, values: Mapping[Any, Any] | None = None, used: set[str] | None = None) -> Any:
    """Whatever may stand as an argument of a model: a number, a formula, a list, a range or a law.

    >>> read_value("0.1..0.5 by 0.2")
    [1/10, 3/10, 1/2]
    """
    reader = Reader(text, Names(values, used))
    return reader.value(reader.phrase)
