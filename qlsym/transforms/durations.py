"""Distributions of a time, given by their Laplace-Stieltjes transform."""

from __future__ import annotations

from abc import abstractmethod
from math import factorial
from typing import Any, Literal, TypeAlias

import sympy as sp

from qlsym.arithmetic.balls import Balls
from qlsym.arithmetic.evaluation import value_at
from qlsym.arithmetic.exact import is_sequence, nonnegative, sign_of
from qlsym.arithmetic.named import unfold
from qlsym.arithmetic.rings import Element, Ring
from qlsym.arithmetic.series import taylor_coefficients
from qlsym.arithmetic.symbols import Symbols
from qlsym.errors import NoClosedForm, TooLarge
from qlsym.inversion import Structure, invert, invert_exactly, invert_laplace
from qlsym.transforms.counts import numeric_probability
from qlsym.transforms.distribution import Distribution, answer, arguments
from qlsym.transforms.quantiles import find_atoms, find_quantile

Kind: TypeAlias = Literal["pdf", "cdf", "sf"]
TIME = sp.Dummy("t", nonnegative=True)
S = sp.Dummy("s")


class DurationDistribution(Distribution):
    """The law of a time. Moments are the series of its transform at 0; the rest is its inverse."""

    @abstractmethod
    def lst_in(self, ring: Ring, s: Element) -> Element:
        """E[exp(-s T)], for s in any ring."""

    @property
    @abstractmethod
    def structure(self) -> Structure:
        """Where the transform is singular, and which delays it holds."""

    @property
    def least(self) -> sp.Expr:
        """A time that T is never below."""
        return sp.S.Zero

    @property
    def greatest(self) -> sp.Expr:
        """A time that T is never above."""
        return sp.oo

    @property
    def head_start(self) -> sp.Expr:
        """An atom above 0 lies this far before a sum of the transform's delays."""
        return sp.S.Zero

    @property
    def is_discrete(self) -> bool:
        """Whether T is known to have atoms only."""
        return False

    def zero_atom_in(self, ring: Ring) -> Element | None:
        """P(T = 0), where it is known without inversion."""
        return None

    def check_argument(self, s: sp.Expr) -> None:
        """Refuse a point at which the transform cannot be trusted."""

    def moments_in(self, ring: Ring, order: int) -> list[Element]:
        series = taylor_coefficients(ring, self.lst_in, 0, order + 1)
        return [ring.abridge(c * ((-1) ** k * factorial(k))) for k, c in enumerate(series)]

    def lst(self, s: Any, *, digits: int | None = None, certified: bool = False) -> Any:
        """The Laplace-Stieltjes transform E[exp(-s T)], continued analytically to the left.

        >>> from qlsym import Erlang
        >>> Erlang(2, "mu").lst("s")
        mu**2/(mu + s)**2
        """
        points = arguments(s, "s")
        for point in points:
            self.check_argument(point)

        def value(ring: Ring, point: sp.Expr) -> Element:
            return (
                self.moments_in(ring, 0)[0]
                if point == 0
                else value_at(ring, self.lst_in, ring.convert(point))
            )

        return answer(s, points, lambda r: [value(r, x) for x in points], self.unknowns, digits, certified)

    def pdf(self, t: Any, *, digits: int | None = None, certified: bool = False) -> Any:
        """The density of the continuous part, from the right at a jump. Atoms are not in it."""
        return self._at_times("pdf", t, digits, certified)

    def cdf(self, t: Any, *, digits: int | None = None, certified: bool = False) -> Any:
        """P(T <= t), atoms included. A rational transform gives a formula in symbolic t.

        >>> from qlsym import Erlang
        >>> Erlang(2, 1).cdf(1, digits=20)
        0.26424111765711535681
        """
        return self._at_times("cdf", t, digits, certified)

    def sf(self, t: Any, *, digits: int | None = None, certified: bool = False) -> Any:
        """P(T > t), with all its digits however small it is."""
        return self._at_times("sf", t, digits, certified)

    def _at_times(self, kind: Kind, t: Any, digits: int | None, certified: bool) -> Any:
        times = arguments(
            t, "t", lambda x, name: sp.oo if x in (sp.oo, float("inf")) else nonnegative(x, name)
        )
        if digits is None and not certified and any(x.free_symbols for x in times):
            formula = self.formula(kind, thorough=True)
            if formula is not None:
                return (
                    [formula.subs(TIME, x) for x in times] if is_sequence(t) else formula.subs(TIME, times[0])
                )
        return answer(t, times, lambda r: self.values_in(r, kind, times), self.unknowns, digits, certified)

    def _transform_of(self, kind: Kind, share: float) -> sp.Expr | None:
        """The Laplace transform of the pdf, cdf or sf in ``S``, if this share of the budget derives it."""
        if not self.unknowns and self.structure.rate is None:
            return None
        symbols = Symbols(share=share)
        try:
            lst = unfold(symbols.export(self.lst_in(symbols, symbols.convert(S))))
        except (NoClosedForm, TooLarge):
            return None
        return lst if kind == "pdf" else (lst if kind == "cdf" else 1 - lst) / S

    def formula(self, kind: Kind, thorough: bool) -> sp.Expr | None:
        """The function of ``TIME`` in closed form, if there is one; unless ``thorough``, only a plain one."""
        transform = self._transform_of(kind, 0.5 if thorough else 0.01)
        if transform is None or not (
            thorough or (transform.is_rational_function(S) and not _needs_roots(transform, S))
        ):
            return None
        found = invert_exactly(transform, S, TIME)
        return None if found is None else found.replace(sp.DiracDelta, lambda *_: sp.S.Zero)

    def values_in(self, ring: Ring, kind: Kind, times: list[sp.Expr]) -> list[Element]:
        """The pdf, cdf or sf at these times."""
        values = [self._without_inversion(ring, kind, t) for t in times]
        pending = [t for t, value in zip(times, values, strict=True) if value is None]
        if pending:
            found = iter(self._inverse_in(ring, kind, pending))
            values = [next(found) if value is None else value for value in values]
        return values

    def _without_inversion(self, ring: Ring, kind: Kind, t: sp.Expr) -> Element | None:
        if self.greatest is not sp.oo and (t - self.greatest).is_extended_nonnegative:
            return ring.one if kind == "cdf" else ring.zero
        if kind == "pdf":
            return ring.zero if self.is_discrete or t is sp.oo or sign_of(t - self.least) == -1 else None
        if t is sp.oo:
            below = self.moments_in(ring, 0)[0]
        elif sign_of(t - self.least) == -1:
            below = ring.zero
        elif t != 0 or (below := self.zero_atom_in(ring)) is None:
            return None
        return below if kind == "cdf" else 1 - below

    def _inverse_in(self, ring: Ring, kind: Kind, times: list[sp.Expr]) -> list[Element]:
        if not isinstance(ring, Balls):
            formula = ring.memo((self, kind), lambda: self.formula(kind, bool(self.unknowns)))
            if formula is None:
                raise NoClosedForm(f"this {kind} has no closed form")
            return [ring.convert(formula.subs(TIME, t)) for t in times]
        if (
            ring.certify
            and (known := ring.memo((self, kind), lambda: self._transform_of(kind, 0.5))) is not None
        ):
            return list(invert_laplace(known, times, digits=ring.prec * 3 // 10, s=S, certified=True))

        def transform(inner: Ring, s: Element) -> list[Element]:
            lst = self.lst_in(inner, s)
            if kind == "pdf":
                return [lst if (atom := self.zero_atom_in(inner.real)) is None else lst - atom]
            return [(lst if kind == "cdf" else 1 - lst) / s]

        return [row[0] for row in invert(ring, transform, times, self.structure)]

    def quantile(self, p: Any, *, digits: int | None = None, certified: bool = False) -> Any:
        """The least t with P(T <= t) >= p; ``sympy.oo`` if there is none.

        The digits are confirmed by a change of sign of cdf - p across the last of them.

        >>> from qlsym import Exponential
        >>> Exponential(1).quantile(0.5, digits=20)
        0.69314718055994530942
        """
        levels = arguments(p, "p", numeric_probability)

        def compute(ring: Ring) -> list[Element]:
            return [self.quantile_in(ring, level) for level in levels]

        return answer(p, levels, compute, self.unknowns, digits, certified)

    def quantile_in(self, ring: Ring, level: sp.Expr) -> Element:
        return find_quantile(self, ring, level)

    def atoms(self, until: Any) -> list[tuple[sp.Expr, sp.Expr]]:
        """The times up to ``until`` that have a probability above 1e-15, with it to 15 digits.

        >>> from qlsym import Deterministic, Exponential, Mixture
        >>> Mixture([0.25, 0.75], [Deterministic(2), Exponential(1)]).atoms(5)
        [(2, 0.250000000000000)]
        """
        return find_atoms(self, nonnegative(until, "until"))

    def plot(self, ax: Any = None, **options: Any) -> Any:
        """Draw the distribution on a Matplotlib ``Axes``, and return it. ``log=True`` shows the tail."""
        from qlsym.display.plots import plot_duration

        return plot_duration(self, ax, **options)


def _needs_roots(lst: sp.Expr, s: sp.Symbol) -> bool:
    """Whether a rational transform has poles that square roots do not express."""
    return any(sp.degree(factor, s) > 2 for factor, _ in sp.factor_list(sp.denom(sp.together(lst)))[1])
