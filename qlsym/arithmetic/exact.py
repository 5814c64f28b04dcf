"""The door: every number that a user gives becomes an exact SymPy expression here."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from fractions import Fraction
from numbers import Integral, Rational
from typing import Any

import sympy as sp
from mpmath import libmp

from qlsym.errors import ModelError, ParseError, TooLarge

PLAIN_NUMBER = re.compile(r"-?[0-9]{1,99}(\.[0-9]{1,99}|/[1-9][0-9]{0,99})?")
LARGEST_EXPONENT = 10_000
SMALL_DENOMINATOR = 10**6
ROUNDING = sp.Rational(1, 10**13)
"""A sum of doubles may miss its target by this share of the sum of their sizes."""


def exact(value: Any, name: str) -> sp.Expr:
    """The exact value of a number, a text or a SymPy expression. A float means what was typed.

    >>> exact(0.8, "rate"), exact(1 / 3, "rate"), exact("2*mu", "rate")
    (4/5, 1/3, 2*mu)
    """
    result = _exact(value, name)
    if result.has(sp.nan, sp.zoo, sp.oo, -sp.oo):
        raise ModelError(f"{name} must be a finite number, not {value}")
    return result


def _exact(value: Any, name: str) -> sp.Expr:
    if isinstance(value, sp.Expr) and not isinstance(value, sp.MatrixBase):
        floats = value.atoms(sp.Float)
        return value.xreplace({x: _from_binary(x._mpf_, x._prec, name) for x in floats}) if floats else value
    if isinstance(value, str):
        return _from_text(value, name)
    if isinstance(value, Rational) and not isinstance(value, bool):
        return sp.Rational(int(value.numerator), int(value.denominator))
    if isinstance(value, Decimal):
        if not value.is_finite():
            return sp.nan
        _check_exponent(value.adjusted() if value else 0, name)
        return sp.Rational(*value.as_integer_ratio())
    if isinstance(value, float):
        return _from_binary(libmp.from_float(value), 53, name)
    if isinstance(value, complex) or hasattr(value, "_mpc_"):
        return _exact(value.real, name) + sp.I * _exact(value.imag, name)
    if hasattr(value, "_mpf_"):
        if hasattr(value, "func") and hasattr(value, "name"):  # mpmath's lazy constants, such as pi
            value = value(prec=53)
        return _from_binary(value._mpf_, max(53, value._mpf_[3]), name)
    if hasattr(value, "dtype") and value.shape == ():
        return _from_numpy(value[()], name)
    if hasattr(value, "numerator") and hasattr(value, "denominator") and not isinstance(value, bool):
        return sp.Rational(int(value.numerator), int(value.denominator))
    raise ModelError(f"{name} must be a number, a text or a SymPy expression, not {value!r}")


def _from_text(text: str, name: str) -> sp.Expr:
    if PLAIN_NUMBER.fullmatch(text):
        return sp.Rational(*Fraction(text).as_integer_ratio())
    from qlsym.notation import parse_parameter  # the grammar is built only for those who write formulas

    if text.strip().lstrip("+-").lower() in ("nan", "inf", "infinity", "oo"):
        return sp.nan
    try:
        return parse_parameter(text)
    except ParseError as error:
        raise ParseError(f"{name}: {error}") from None


def _from_numpy(value: Any, name: str) -> sp.Expr:
    import numpy as np

    if isinstance(value, np.complexfloating):
        return _exact(value.real, name) + sp.I * _exact(value.imag, name)
    if not isinstance(value, np.floating):
        return _exact(value.item(), name)
    if not np.isfinite(value):
        return sp.nan
    if value == float(value) and np.finfo(value.dtype).nmant >= 52:
        return _exact(float(value), name)
    bits = np.finfo(value.dtype).nmant + 1
    return _from_binary(libmp.from_rational(*value.as_integer_ratio(), bits), bits, name)


def _check_exponent(exponent: float, name: str) -> None:
    if abs(exponent) > LARGEST_EXPONENT:
        raise TooLarge(f"{name} is outside 1e-{LARGEST_EXPONENT} to 1e{LARGEST_EXPONENT}; rescale the model")


def _from_binary(binary: tuple[int, int, int, int], bits: int, name: str) -> sp.Expr:
    """The short decimal that rounds to a binary number; failing that, the simple fraction that does."""
    sign, mantissa, exponent, size = binary
    if not mantissa:
        return sp.S.Zero if binary == libmp.fzero else sp.nan
    _check_exponent((exponent + size) * math.log10(2), name)
    value = Fraction(int(mantissa)) * Fraction(2) ** exponent * (-1 if sign else 1)

    def rounds_to_it(candidate: Fraction) -> bool:
        return bool(libmp.from_rational(candidate.numerator, candidate.denominator, bits, "n") == binary)

    sure = int((bits - 1) * math.log10(2))  # every decimal of this many digits survives the format
    decimals = [Fraction(Decimal(libmp.to_str(binary, sure + extra))) for extra in range(4)]
    simple = value.limit_denominator(max(10, min(SMALL_DENOMINATOR, 2 ** (bits * 2 // 5))))
    # A fraction with a small denominator wins over a decimal that only by chance has a digit less.
    is_short = Fraction(Decimal(libmp.to_str(binary, max(1, sure - 2)))) == decimals[0]
    simple_first = not is_short and simple.denominator <= 1000
    candidates = [simple, *decimals] if simple_first else [decimals[0], simple, *decimals[1:]]
    chosen = next((c for c in candidates if rounds_to_it(c)), value)
    return sp.Rational(chosen.numerator, chosen.denominator)


def sign_of(value: sp.Expr) -> int | None:
    """-1, 0 or 1, or None where the sign depends on symbols."""
    if value.is_zero:
        return 0
    if value.is_extended_positive:
        return 1
    if value.is_extended_negative:
        return -1
    if value.is_number and value.equals(0):
        return 0
    if value.is_number and (approximation := value.evalf(20, maxn=5000)).is_comparable:
        return 1 if approximation > 0 else -1
    return None


def real(value: Any, name: str) -> sp.Expr:
    result = exact(value, name)
    if result.is_extended_real is False:
        raise ModelError(f"{name} must be real, not {result}")
    return result


def positive(value: Any, name: str) -> sp.Expr:
    result = real(value, name)
    if sign_of(result) in (-1, 0) or result.is_nonpositive:
        raise ModelError(f"{name} must be positive, not {result}")
    return result


def nonnegative(value: Any, name: str) -> sp.Expr:
    result = real(value, name)
    if sign_of(result) == -1:
        raise ModelError(f"{name} must not be negative, but is {result}")
    return result


def probability(value: Any, name: str) -> sp.Expr:
    result = nonnegative(value, name)
    if sign_of(1 - result) == -1:
        raise ModelError(f"{name} must be a probability, between 0 and 1, not {result}")
    return result


def integer(value: Any, name: str, least: int | None = 0, most: int | None = None) -> int:
    """A whole number: ``ModelError`` below ``least``, and ``TooLarge`` past the limit ``most``."""
    is_plain = type(value) is int or (isinstance(value, Integral) and not isinstance(value, bool))
    result = int(value) if is_plain else exact(value, name)
    if not isinstance(result, int | sp.Integer):
        raise ModelError(f"{name} must be a whole number, not {result}")
    if least is not None and result < least:
        raise ModelError(f"{name} must be at least {least}, not {result}")
    if most is not None and result > most:
        raise TooLarge(f"{name} is past its limit of {most:,}; ask for a smaller one")
    return int(result)


def is_sequence(value: Any) -> bool:
    """Whether an argument is several values rather than one."""
    if hasattr(value, "shape"):
        return value.shape != ()
    return isinstance(value, Iterable) and not isinstance(value, str | bytes | Mapping)


def listed(values: Any, name: str) -> list[Any]:
    """The entries of a non-empty list, row vector or column vector."""
    if not is_sequence(values) or isinstance(values, set | frozenset):
        raise ModelError(f"{name} must be a list, not {values!r}")
    entries = list(values.ravel() if hasattr(values, "ravel") and 1 in values.shape else values)
    if not entries:
        raise ModelError(f"{name} must not be empty")
    return entries


def is_rounding(excess: sp.Expr, terms: Sequence[sp.Expr], given: Any) -> bool:
    """Whether a sum of ``terms``, made from the user's ``given``, is off by float rounding alone."""
    if not excess.is_number or not all(term.is_number for term in terms):
        return False
    return bool(abs(excess) <= _rounding(given) * sum(abs(term) for term in terms))


def _rounding(given: Any) -> sp.Expr:
    """The relative error that the floats among ``given`` may carry: none if all are exact."""
    if hasattr(given, "dtype") and given.dtype.kind == "f":
        return ROUNDING * 2 ** max(0, 52 - {2: 17, 4: 30}.get(given.dtype.itemsize, 52))
    if isinstance(given, Mapping):
        given = list(given.values())
    if is_sequence(given):
        return max((_rounding(entry) for entry in given), default=sp.S.Zero)
    is_float = given.has(sp.Float) if isinstance(given, sp.Expr) else hasattr(given, "_mpf_")
    return ROUNDING if is_float or isinstance(given, float) else sp.S.Zero


def weights(values: Any, name: str) -> tuple[sp.Expr, ...]:
    """Probabilities that sum to exactly 1. Float rounding is taken off the largest."""
    given = listed(values, name)
    result = [nonnegative(value, f"{name}[{i}]") for i, value in enumerate(given)]
    excess = sp.cancel(sp.Add(*result) - 1)
    if sign_of(excess) != 0:
        if not is_rounding(excess, result, given):
            hint = "" if excess.is_number else "; write the last as 1 minus the others"
            raise ModelError(f"{name} must sum to 1, but sum to {excess + 1}{hint}")
        result[result.index(max(result))] -= excess
    return tuple(result)


def square_matrix(rows: Any, name: str) -> sp.ImmutableMatrix:
    table = listed(rows.tolist() if hasattr(rows, "tolist") and not hasattr(rows, "dtype") else rows, name)
    if hasattr(rows, "dtype") and rows.ndim == 2:
        table = [[rows[i, j] for j in range(rows.shape[1])] for i in range(rows.shape[0])]
    table = [listed(row, f"row {i} of {name}") for i, row in enumerate(table)]
    if any(len(row) != len(table) for row in table):
        lengths = ", ".join(str(len(row)) for row in table)
        raise ModelError(f"{name} must be a square matrix, but its {len(table)} rows have {lengths} entries")
    return sp.ImmutableMatrix(
        [[real(x, f"{name}[{i}][{j}]") for j, x in enumerate(row)] for i, row in enumerate(table)]
    )
