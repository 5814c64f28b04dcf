"""The base of the laws of a service time, and the laws made from other laws."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from math import comb, factorial, prod
from typing import Any

import sympy as sp
from flint import fmpq

from qlsym.arithmetic.balls import Balls
from qlsym.arithmetic.exact import listed, weights
from qlsym.arithmetic.rings import Element, InfiniteMoment, Ring
from qlsym.errors import ModelError
from qlsym.inversion import Structure
from qlsym.transforms.durations import TIME, DurationDistribution, Kind

PhaseForm = tuple[sp.Matrix, sp.Matrix]


class Law(DurationDistribution):
    """The law of a service time. A new one gives ``_lst``, ``_moment`` and ``structure``."""

    @abstractmethod
    def _lst(self, ring: Ring, s: Element) -> Element:
        """The transform. Unless the law is rational, s does not vanish."""

    @abstractmethod
    def _moment(self, k: int) -> sp.Expr:
        """E[T**k] for k >= 1, or ``sympy.oo``."""

    def _survival(self, ring: Ring, s: Element) -> Element:
        return (1 - self._lst(ring, s)) / s

    def _closed_form(self, kind: Kind) -> sp.Expr | None:
        """The pdf, cdf or sf as a formula in ``TIME``, for a law that knows it."""
        return None

    @property
    def is_rational(self) -> bool:
        """Whether the transform is a rational function, which can then be evaluated on matrices too."""
        return False

    @property
    def is_heavy(self) -> bool:
        """Whether the tail is heavier than any exponential, so that the transform is singular at s = 0."""
        return False

    def phase_type(self) -> PhaseForm | None:
        """The row vector alpha and the matrix T of a phase-type form, or None if the law has none."""
        return None

    def moment_in(self, ring: Ring, k: int) -> Element:
        moment = self._moment(k) if k else sp.S.One
        if moment is sp.oo:
            raise InfiniteMoment
        return ring.convert(moment)

    def moments_in(self, ring: Ring, order: int) -> list[Element]:
        return [self.moment_in(ring, k) for k in range(order + 1)]

    def lst_in(self, ring: Ring, s: Element) -> Element:
        if self.is_rational or not ring.vanishes(s):
            return self._lst(ring, s)
        return self._from_moments(ring, s, 0)

    def survival_in(self, ring: Ring, s: Element) -> Element:
        """(1 - lst(s)) / s, the Laplace transform of P(T > t): where possible, without subtraction."""
        if not ring.vanishes(s):
            return self._survival(ring, s)
        return self._from_moments(ring, s, 1)

    def _from_moments(self, ring: Ring, s: Element, shift: int) -> Element:
        def taylor(ground: Ring, _: Element, count: int) -> list[Element]:
            return [
                self.moment_in(ground, k + shift) * fmpq((-1) ** k, factorial(k + shift))
                for k in range(count)
            ]

        return ring.taylor(taylor, s, 1)[0]

    def zero_atom_in(self, ring: Ring) -> Element | None:
        return ring.zero

    def formula(self, kind: Kind, thorough: bool) -> sp.Expr | None:
        known = self._closed_form(kind)
        return super().formula(kind, thorough) if known is None else known

    def _without_inversion(self, ring: Ring, kind: Kind, t: sp.Expr) -> Element | None:
        value = super()._without_inversion(ring, kind, t)
        if value is None and (known := self._closed_form(kind)) is not None:
            there = known.subs(TIME, t)
            if there in (sp.zoo, sp.oo):
                return sp.oo
            if there is not sp.nan and (isinstance(ring, Balls) or not there.has(sp.Piecewise)):
                return ring.convert(there)
        return value

    def quantile_in(self, ring: Ring, level: sp.Expr) -> Element:
        if level == 1 and self.greatest is not sp.oo:
            return ring.convert(self.greatest)
        return super().quantile_in(ring, level)

    def __add__(self, other: Any) -> Law:
        if not isinstance(other, Law):
            return NotImplemented
        return Sum([part for law in (self, other) for part in (law.laws if isinstance(law, Sum) else [law])])


def law_of(value: Any, name: str) -> Law:
    """``value``, checked to be the law of a duration."""
    if not isinstance(value, Law):
        raise ModelError(f"{name} must be the law of a duration, such as Exponential(1), not {value!r}")
    return value


def joint_structure(laws: Iterable[DurationDistribution], added_rate: sp.Expr = sp.S.Zero) -> Structure:
    """The structure of a transform made from these laws, beside events of rate ``added_rate``."""
    parts = [law.structure for law in laws]
    delays = tuple(dict.fromkeys(d for part in parts for d in part.delays))
    rates = [part.rate for part in parts]
    rightmost = sp.Max(*(part.rightmost for part in parts)) / 2
    if None not in rates:
        damping = sp.Max(*rates) - rightmost if delays else sp.S.Zero
        return Structure(sp.Max(*rates) + added_rate, delays, damping=damping)
    unknown = any(part.delays and part.rate is None and part.growth is None for part in parts)
    return Structure(None, delays, growth=None if unknown else rightmost + added_rate)


class _Combination(Law):
    """A law whose properties follow from those of its ``laws``, each of which treats s = 0 itself."""

    laws: Sequence[Law]

    def lst_in(self, ring: Ring, s: Element) -> Element:
        return self._lst(ring, s)

    def survival_in(self, ring: Ring, s: Element) -> Element:
        return self._survival(ring, s)

    @property
    def structure(self) -> Structure:
        return joint_structure(self.laws)

    @property
    def is_rational(self) -> bool:
        return all(law.is_rational for law in self.laws)

    @property
    def is_heavy(self) -> bool:
        return any(law.is_heavy for law in self.laws)

    @property
    def is_discrete(self) -> bool:
        return all(law.is_discrete for law in self.laws)

    def check_argument(self, s: sp.Expr) -> None:
        for law in self.laws:
            law.check_argument(s)

    def _phase_forms(self) -> list[PhaseForm] | None:
        forms = [form for law in self.laws if (form := law.phase_type()) is not None]
        return forms if len(forms) == len(self.laws) else None


@dataclass(frozen=True, repr=False)
class Sum(_Combination):
    """The sum of independent durations, written ``a + b``.

    >>> from qlsym import Deterministic, Exponential
    >>> (Deterministic(1) + Exponential(2)).mean()
    3/2
    """

    laws: Sequence[Law]

    def __post_init__(self) -> None:
        self._store(laws=tuple(law_of(law, "a term of a sum") for law in self.laws))

    def __repr__(self) -> str:
        return " + ".join(map(repr, self.laws))

    def _lst(self, ring: Ring, s: Element) -> Element:
        return prod((law.lst_in(ring, s) for law in self.laws[1:]), start=self.laws[0].lst_in(ring, s))

    def _survival(self, ring: Ring, s: Element) -> Element:
        total = self.laws[-1].survival_in(ring, s)
        for law in self.laws[-2::-1]:
            total = law.survival_in(ring, s) + law.lst_in(ring, s) * total
        return total

    def _moment(self, k: int) -> sp.Expr:
        moments = [sp.S.One, *[sp.S.Zero] * k]
        for law in self.laws:
            own = [sp.S.One, *(law._moment(j) for j in range(1, k + 1))]
            if own[-1] is sp.oo:
                return sp.oo
            moments = [
                sp.Add(*(comb(n, j) * moments[j] * own[n - j] for j in range(n + 1))) for n in range(k + 1)
            ]
        return moments[k]

    @property
    def least(self) -> sp.Expr:
        return sp.Add(*(law.least for law in self.laws))

    @property
    def greatest(self) -> sp.Expr:
        return sp.Add(*(law.greatest for law in self.laws))

    def zero_atom_in(self, ring: Ring) -> Element | None:
        atoms: list[Element] = [law.zero_atom_in(ring) for law in self.laws]
        return None if any(atom is None for atom in atoms) else prod(atoms, start=ring.one)

    def phase_type(self) -> PhaseForm | None:
        if (forms := self._phase_forms()) is None:
            return None
        generator, offset = sp.diag(*(rates for _, rates in forms)), 0
        for (_, rates), (following, _) in pairwise(forms):
            generator[offset, offset + rates.rows] = -rates * sp.ones(rates.rows, 1) * following
            offset += rates.rows
        return forms[0][0].row_join(sp.zeros(1, generator.rows - forms[0][0].cols)), generator


class Mixed(_Combination):
    """One of ``laws``, chosen with the probabilities ``probs``."""

    probs: Sequence[Any]

    def _used(self) -> list[tuple[sp.Expr, Law]]:
        return [(p, law) for p, law in zip(self.probs, self.laws, strict=True) if p != 0]

    def _lst(self, ring: Ring, s: Element) -> Element:
        return sum((law.lst_in(ring, s) * ring.ground.convert(p) for p, law in self._used()), ring.zero)

    def _survival(self, ring: Ring, s: Element) -> Element:
        return sum((law.survival_in(ring, s) * ring.ground.convert(p) for p, law in self._used()), ring.zero)

    def _moment(self, k: int) -> sp.Expr:
        moments = [(p, law._moment(k)) for p, law in self._used()]
        return sp.oo if any(m is sp.oo for _, m in moments) else sp.Add(*(p * m for p, m in moments))

    def _closed_form(self, kind: Kind) -> sp.Expr | None:
        forms = [(p, law._closed_form(kind)) for p, law in self._used()]
        return None if any(form is None for _, form in forms) else sp.Add(*(p * form for p, form in forms))

    @property
    def least(self) -> sp.Expr:
        return sp.Min(*(law.least for _, law in self._used()))

    @property
    def greatest(self) -> sp.Expr:
        return sp.Max(*(law.greatest for _, law in self._used()))

    def zero_atom_in(self, ring: Ring) -> Element | None:
        atoms = [(p, law.zero_atom_in(ring)) for p, law in self._used()]
        if any(atom is None for _, atom in atoms):
            return None
        return sum((ring.convert(p) * atom for p, atom in atoms), ring.zero)

    def phase_type(self) -> PhaseForm | None:
        if (forms := self._phase_forms()) is None:
            return None
        alpha = sp.Matrix.hstack(*(p * start for p, (start, _) in zip(self.probs, forms, strict=True)))
        return alpha, sp.diag(*(rates for _, rates in forms))

    def _check_lengths(self, others: Sequence[Any], name: str) -> None:
        if len(others) != len(self.probs):
            raise ModelError(f"probs has {len(self.probs)} entries, but {name} has {len(others)}")


@dataclass(frozen=True, repr=False)
class Mixture(Mixed):
    """``laws[i]`` with probability ``probs[i]``.

    >>> from qlsym import Deterministic, Exponential
    >>> Mixture([0.5, 0.5], [Deterministic(1), Exponential(1)]).var()
    1/2
    """

    probs: Sequence[Any]
    laws: Sequence[Law]

    def __post_init__(self) -> None:
        laws = tuple(law_of(law, f"laws[{i}]") for i, law in enumerate(listed(self.laws, "laws")))
        self._store(probs=weights(self.probs, "probs"), laws=laws)
        self._check_lengths(laws, "laws")
