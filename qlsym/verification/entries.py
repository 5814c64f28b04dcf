"""Table entries: a printed number is judged to the digits that it prints."""

from __future__ import annotations

import re
from decimal import Decimal, localcontext
from fractions import Fraction
from typing import Any

import sympy as sp
from flint import arb

from qlsym.errors import AccuracyError, ModelError, ParseError, TooLarge
from qlsym.notation.grammar import DECIMAL_COMMA
from qlsym.verification.computed import Computed
from qlsym.verification.points import Point, ring_for
from qlsym.verification.problem import Problem
from qlsym.verification.verdict import Counterexample, Suggestion, Verdict

MOST_DIGITS = 3000

_GUARD = 12
_SUPERSCRIPTS = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺−–", "0123456789-+--")
_ENTRY = re.compile(
    r"""(?P<mantissa>[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+))
    (?:(?:[eEdD]|(?:\\times|\\cdot|[×·*x])10(?:\^|\*\*)?)[{(]?(?P<exponent>[-+]?[0-9]{1,6})[})]?)?
    (?P<percent>\\?%)?""",
    re.VERBOSE,
)


def read_entry(entry: Any) -> Decimal:
    r"""A printed number with its digits, such as ``2.40``, ``1.2e-5``, ``1.2 \times 10^{-5}`` or ``3.5%``."""
    text = re.sub(r"[\s$]|\\[,;! ]", "", str(entry))
    text = re.sub("(?<=10)(?=[⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺])", "^", text).translate(_SUPERSCRIPTS)
    if not (match := _ENTRY.fullmatch(text)):
        cause = DECIMAL_COMMA if re.search(r"\d\{?,\}?\d", text) else "write a number such as 2.40 or 1.2e-5"
        raise ParseError(f"the value {str(entry)[:60]!r} cannot be read: {cause}")
    if len(match["mantissa"]) > MOST_DIGITS:
        raise TooLarge(f"the value has more than the limit of {MOST_DIGITS} digits")
    return Decimal(f"{match['mantissa']}e{int(match['exponent'] or 0) - 2 * bool(match['percent'])}")


def judge_entry(entry: Any, problem: Problem, within_a_unit: bool = False, part: Any = None) -> Verdict:
    """A printed number holds if it is the truth rounded, or cut off, at its last digit.

    With ``within_a_unit`` it need only be right to one unit there, which is what ``digits=`` promises.
    ``part`` is ``sympy.re`` or ``sympy.im``, for one part of a complex truth.
    """
    printed = read_entry(entry)
    region = problem.region(sp.S.Zero)
    if unknown := [*map(str, region.symbols), *region.laws]:
        raise ModelError(
            f"a value needs numbers for {', '.join(unknown)}: put them in the model, or under let"
        )
    count, place = len(printed.as_tuple().digits), int(printed.as_tuple().exponent)
    claim, unit, shown = _float(printed), Fraction(10) ** place, Fraction(printed)
    try:
        bounds = _bounds(
            part(problem.truth, evaluate=False) if part else problem.truth, max(count, 3) + _GUARD
        )
    except AccuracyError as obstacle:
        return Verdict("undecided", claim, str(obstacle))
    if bounds is None:
        example = Counterexample({}, claim, sp.oo, -sp.oo)
        return Verdict("refuted", claim, "the truth is infinite", 0, counterexample=example)
    low, high = bounds
    middle = (low + high) / 2
    if high - low > unit / 100:
        return Verdict("undecided", claim, f"the truth is not known to all {count} printed digits")
    truth = _rounded(middle, min(place - 3, _rounded_place(middle, 6)), high - low)
    reach = unit if within_a_unit else unit / 2
    rounded = low - reach <= shown <= high + reach
    cut = shown * middle > 0 and abs(shown) <= max(abs(low), abs(high)) < abs(shown) + unit
    if rounded or cut:
        notes = () if rounded else ("the last digit is cut off, not rounded",)
        reason = f"{_all(count)} right; the truth is {_float(truth)}"
        return Verdict("agrees", claim, reason, count, notes=notes)
    right = _digits_right(printed, middle)
    better = _rounded(middle, place if right else _rounded_place(middle, count), Fraction(0))
    gap = sp.Float(sp.Rational(shown - middle), 3)
    fix = Suggestion(
        _float(better), f"{better:g}", "wrong digits", f"{printed:g} becomes {better:g}", "agrees"
    )
    verb = "is" if right == 1 else "are"
    reason = f"{right} of {count} printed digits {verb} right; the truth is {_float(truth)}"
    example = Counterexample({}, claim, _float(truth), gap)
    return Verdict("refuted", claim, reason, right, counterexample=example, search=lambda: [fix])


def _all(count: int) -> str:
    return "the 1 printed digit is" if count == 1 else f"all {count} printed digits are"


def _bounds(truth: sp.Expr, digits: int) -> tuple[Fraction, Fraction] | None:
    """Fractions on either side of the truth; None if it is infinite."""
    point = Point({})
    if truth is sp.oo or (isinstance(truth, Computed) and point.computed(truth, digits) is sp.oo):
        return None
    if (value := point.exact(truth)) is not None:
        return Fraction(value.p, value.q), Fraction(value.p, value.q)
    for doubling in range(8):
        ball = point.ball(truth, digits, ring_for(digits << doubling))
        if ball.is_finite() and ball.rel_accuracy_bits() > 3 * digits:
            break
    if not ball.is_finite():
        raise AccuracyError("the truth has no finite value")
    if not ball.imag.contains(0):
        raise ModelError("the truth is complex, and a table entry is real")
    middle, radius = _fraction(ball.real.mid()), _fraction(ball.real.rad())
    return middle - radius, middle + radius


def _fraction(x: arb) -> Fraction:
    mantissa, exponent = x.man_exp()
    return int(mantissa) * Fraction(2) ** int(exponent)


def _rounded_place(value: Fraction, digits: int) -> int:
    """The power of ten at which a value's so-manieth significant digit stands."""
    with localcontext(prec=30, Emin=-(10**9), Emax=10**9):
        return (Decimal(value.numerator) / value.denominator).adjusted() - digits + 1


def _rounded(value: Fraction, place: int, doubt: Fraction) -> Decimal:
    """The value rounded at a power of ten, or at the lowest one that the doubt leaves certain."""
    place = max(place, _rounded_place(doubt, 0)) if doubt else place
    sign, digits, _ = Decimal(round(value / Fraction(10) ** place)).as_tuple()
    return Decimal((sign, digits, place))


def _float(value: Decimal) -> sp.Expr:
    return (
        sp.Float(sp.Rational(*value.as_integer_ratio()), len(value.as_tuple().digits)) if value else sp.S.Zero
    )


def _digits_right(printed: Decimal, truth: Fraction) -> int:
    """The most leading digits at which the entry and the truth round, or cut off, alike."""
    shown = Fraction(printed)
    for count in range(len(printed.as_tuple().digits) - 1, 0, -1):
        unit = Fraction(10) ** (printed.adjusted() - count + 1)
        if int(shown / unit) == int(truth / unit) or round(shown / unit) == round(truth / unit):
            return count
    return 0
