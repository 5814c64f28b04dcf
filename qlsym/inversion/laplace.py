"""``invert_laplace``: inversion of users' own transforms."""

import math
from collections.abc import Callable
from typing import Any

import sympy as sp
from flint import acb, arb, ctx

from qlsym.arithmetic.balls import Balls, balls
from qlsym.arithmetic.evaluation import DEFAULT_DIGITS, MOST_DIGITS, unknowns_of
from qlsym.arithmetic.exact import exact, integer, is_sequence, nonnegative, sign_of
from qlsym.arithmetic.expressions import evaluate_in
from qlsym.arithmetic.precision import Computation, enclose, to_float
from qlsym.arithmetic.rings import Ring
from qlsym.errors import AccuracyError, ModelError, NoClosedForm
from qlsym.inversion.callables import as_balls, leading_delay
from qlsym.inversion.engine import SLACK_BITS
from qlsym.inversion.limits import initial_values
from qlsym.inversion.markers import MAX_TERMS, Marking
from qlsym.inversion.named import by_name, method_named
from qlsym.inversion.rational import original
from qlsym.inversion.residues import Residues
from qlsym.inversion.sampling import Sampler, Unconfirmed, ball
from qlsym.inversion.splitting import Quotient, evaluate_delayed, hides_advance, mark_delays
from qlsym.inversion.structure import Structure
from qlsym.inversion.survey import Blind
from qlsym.inversion.terms import Terms
from qlsym.inversion.zeros import is_doubtful, with_zeros

SPARE_BITS = 3000
"""Where no residues give a value, how far the precision may rise to resolve a tiny one: past 1e-400."""


def invert_laplace(
    F: Any,
    t: Any,
    digits: int | None = None,
    method: str = "auto",
    *,
    s: sp.Symbol | str | None = None,
    certified: bool = False,
) -> Any:
    """The function f whose Laplace transform is F, at the time or list of times t.

    F is a SymPy expression, a formula as text, or a function that takes and returns mpmath numbers. Its
    variable is its only symbol, or ``s``, or the symbol named s. The result is continuous from the right,
    at 0 too; a number leaves impulses out.

    Without ``digits``, a rational transform, delayed or not, gives an exact expression, and t and the
    coefficients may be symbols; any other gives 15 digits. With ``digits`` the result is right to one unit
    in the last, relative to its own size. Rational transforms are summed by residues in ball arithmetic,
    which ``certified=True`` returns. For others the singularities are located first, and two independent
    Fourier series must agree. ``method`` may be "stehfest", "talbot", "dehoog", "cohen" or "euler"; its
    value is returned only if it has the digits of the default's.

    Raises ``AccuracyError``, with ``digits_reached``, rather than guess: typically for a function that
    hides several delays, which should be given as an expression.

    >>> s, t = sp.symbols("s t")
    >>> invert_laplace(1 / (s * (s + 2)), t)
    1/2 - exp(-2*t)/2
    >>> invert_laplace(sp.exp(-s) / sp.sqrt(s**2 + 1), [0.5, 1, 101], digits=20)
    [0, 1.0000000000000000000, 0.019985850304223122424]
    """
    method = method_named(method)
    if not isinstance(certified, bool):
        raise ModelError(f"certified must be True or False, not {certified!r}")
    if digits is not None:
        digits = integer(digits, "digits", 1, MOST_DIGITS)
    times = [nonnegative(time, "t") for time in (t if is_sequence(t) else [t])]
    transform = _Function(F) if callable(F) and not isinstance(F, sp.Expr) else _Expression(F, s)
    results = transform.exactly(times) if digits is None and method == "auto" and not certified else None
    if results is None:
        if unknowns := transform.unknowns | unknowns_of(*times):
            raise NoClosedForm(
                f"give values to {', '.join(sorted(unknowns))}: digits need numbers, and only a rational "
                "transform has an exact original, in which a delayed denominator needs numeric times"
            )
        results = _digits(transform, times, digits or DEFAULT_DIGITS, method, certified) if times else []
    return results if is_sequence(t) else results[0]


class _Function:
    """A transform known by its values alone."""

    unknowns: frozenset[str] = frozenset()

    def __init__(self, function: Callable[[Any], Any]) -> None:
        self.sample = Sampler(as_balls(function))

    def exactly(self, times: list[sp.Expr]) -> list[sp.Expr] | None:
        return None

    def route(self, times: list[sp.Expr], digits: int) -> Computation:
        return _blind(self.sample, times, digits)


class _Expression:
    """A transform whose formula can be read."""

    def __init__(self, F: Any, s: sp.Symbol | str | None) -> None:
        if isinstance(F, sp.Lambda) and len(F.variables) == 1:
            F, s = F.expr, F.variables[0]
        self.expression = exact(F, "F")
        self.s = _variable(self.expression, s)
        self.unknowns = unknowns_of(self.expression) - {str(self.s)}
        self.sample = Sampler(lambda ring, point: [evaluate_in(ring, self.expression, {self.s: point})])
        self.quotient = quotient = Quotient.of(self.expression, self.s)
        self.rational = quotient if quotient is not None and quotient.is_rational else None

    def exactly(self, times: list[sp.Expr]) -> list[sp.Expr] | None:
        if self.rational is None:
            return None
        results = [original(self.rational, t) for t in times]
        # As a plain number, a sum over unsolved roots says less than its digits.
        unsolved = (x is None or (x.has(sp.RootSum) and not x.free_symbols) for x in results)
        return None if any(unsolved) else results

    def route(self, times: list[sp.Expr], digits: int) -> Computation:
        if self.rational is not None:
            return Residues(self.rational, times)
        delays, latest = sorted(mark_delays(self.expression, self.s)[1]), max(times)
        if not delays or hides_advance(self.expression, self.s):
            return _blind(self.sample, times, digits)
        if self.quotient is not None and not self.quotient.feedback:
            latest = min(latest, max(self.quotient.above, default=latest))
        if (marking := Marking.of(delays, latest)) is None:
            raise Unconfirmed(f"the original has more than {MAX_TERMS:,} kinks; ask for an earlier time")
        structure = Structure(None, tuple(delays), _is_real(self.sample))
        terms = Terms(
            lambda ring, x: [evaluate_delayed(ring, self.expression, self.s, x)], structure, marking
        )

        whole = self.sample if structure.real else self.sample.in_parts()

        def values(bits: int) -> list[list[arb]]:
            rows = terms.at(times, bits)
            if any(is_doubtful(v) for row in rows for v in row):
                return with_zeros(terms, whole, times, rows, bits)
            return rows

        return _estimated(values, digits)


def _variable(expression: sp.Expr, s: sp.Symbol | str | None) -> sp.Symbol:
    if s is not None and not isinstance(s, sp.Symbol | str):
        raise ModelError(f"s must be a symbol, not {s!r}")
    symbols = expression.free_symbols
    if s in symbols or (s is None and len(symbols) == 1):
        return s or next(iter(symbols))
    matches = [x for x in symbols if str(x) == str(s or "s")]
    if len(matches) == 1 or not symbols:
        return matches[0] if matches else sp.Dummy("s")
    names = ", ".join(sorted(map(str, symbols)))
    raise ModelError(f"F has the symbols {names}; say with s=... which of them is its variable")


def _is_real(sample: Sampler) -> bool:
    """Whether F takes conjugate values at conjugate points, as the transform of a real function does."""
    with ctx.workprec(256):
        points = [(acb(arb(3).sqrt(), arb(2).log()) * arb((1, e))).mid() for e in (-8, 2, 24)]
        return all(sample(s, 192)[0].conjugate().overlaps(sample(s.conjugate(), 192)[0]) for s in points)


def _blind(whole: Sampler, asked: list[sp.Expr], digits: int) -> Computation:
    """The route for a transform that shows no delays, though it may hide one as a factor."""
    delay = leading_delay(whole, max(asked) or sp.S.One)
    advanced = Sampler(lambda ring, s: [whole.function(ring, s)[0] * (s * ball(delay)).exp()])
    sample, times = advanced if delay else whole, [t - delay for t in asked]
    width = 1 if _is_real(sample) else 2
    sample = sample if width == 1 else sample.in_parts()
    later = [t for t in times if sign_of(t) == 1]
    blind = Blind(sample)

    def values(bits: int) -> list[list[arb]]:
        found = dict(zip(later, blind.at(later, bits), strict=True)) if later else {}
        if 0 in times:
            found[sp.S.Zero] = initial_values(sample, bits)
        return [found.get(t, [arb(0)] * width) for t in times]

    return _estimated(values, digits)


def _estimated(values: Callable[[int], list[list[arb]]], digits: int) -> Computation:
    """A route from ``values(bits)``, whose rows hold a real value, or a real and an imaginary part."""
    latest: list[list[arb]] = []

    def route(ring: Ring) -> list[arb | acb]:
        if not isinstance(ring, Balls):
            raise NoClosedForm("a numerical inverse has no exact value")
        ring.estimated("numerical inversion")
        if ring.prec > 2 * digits * math.log2(10) + SPARE_BITS:
            raise Unconfirmed("the value is zero, or too small to tell from zero", latest)
        latest[:] = values(ring.prec - SLACK_BITS)
        return [acb(*row) for row in latest]

    return route


def _digits(
    transform: _Function | _Expression, times: list[sp.Expr], digits: int, method: str, certified: bool
) -> list[Any]:
    if certified and method != "auto":
        raise AccuracyError(f'no rigorous route exists with the method "{method}"; use method="auto"')
    with balls(math.ceil(4 * digits) + 64, True, False).active():
        values = enclose(transform.route(times, digits), digits, certified, is_complex=True)
        if method != "auto":
            values = [
                _by_method(method, transform.sample, *pair, digits)
                for pair in zip(times, values, strict=True)
            ]
    if certified:
        return [value.real if value.imag.is_zero() else value for value in values]
    return [to_float(value, digits) for value in values]


def _by_method(method: str, sample: Sampler, time: sp.Expr, confirmed: acb, digits: int) -> acb:
    if confirmed.imag.is_zero():
        return acb(by_name(method, sample, 0, time, confirmed.real, digits))
    parts = enumerate((confirmed.real, confirmed.imag))
    return acb(
        *(x if x.is_zero() else by_name(method, sample.in_parts(), i, time, x, digits) for i, x in parts)
    )
