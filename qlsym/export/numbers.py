"""Results as NumPy arrays, and balls as the digits that they prove."""

from typing import Any

import flint
import numpy as np
import sympy as sp

from qlsym.arithmetic.precision import to_float
from qlsym.display.formulas import text_of_formula
from qlsym.errors import ModelError, NoClosedForm
from qlsym.reading import Quantity


def to_numpy(values: Any) -> np.ndarray:
    """A result, or nested lists of results, as an array of doubles, complex if any value is.

    Exact numbers are rounded, a ball gives its midpoint, and ``oo`` gives ``inf``. A value beyond
    the range of a double becomes 0 or ``inf``. One that still has symbols raises ``NoClosedForm``.

    >>> import qlsym as ql
    >>> ql.to_numpy(ql.Queue(ql.Poisson(1), ql.Exponential(2)).length().pmf(range(3)))
    array([0.5  , 0.25 , 0.125])
    """
    array = np.array(_complex(values), dtype=complex)
    return array if array.imag.any() else array.real.copy()


def _complex(value: Any) -> Any:
    if isinstance(value, sp.MatrixBase | np.ndarray):
        value = value.tolist()
    if isinstance(value, list | tuple | range):
        return [_complex(entry) for entry in value]
    if isinstance(value, sp.Expr):
        if value.free_symbols:
            names = ", ".join(sorted(map(str, value.free_symbols)))
            raise NoClosedForm(f"an array holds numbers: substitute values for {names}, or use to_code")
        value = value.evalf(20, maxn=10_000)
    try:
        return complex(value)
    except (TypeError, ValueError):
        raise ModelError(f"values must be numbers, or lists of them, not {value!r}") from None


def proved_digits(quantity: Quantity, model: Any, digits: int) -> Any:
    """A quantity to ``digits`` digits, rounded from balls that provably hold it."""
    return rounded(quantity.evaluate(model, digits, certified=True), digits)


def rounded(value: Any, digits: int) -> Any:
    """The midpoint of a ball, or of each in a list, to ``digits`` digits. Anything else stays as it is."""
    if isinstance(value, list | tuple):
        return [rounded(entry, digits) for entry in value]
    return to_float(value, digits) if isinstance(value, flint.arb | flint.acb) else value


def number_text(value: Any) -> str:
    """A value as other programs read it: all the digits of a float, ``inf``, or else a formula."""
    return "inf" if value is sp.oo else text_of_formula(value)
