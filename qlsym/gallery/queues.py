"""Variants of M/G/1, as chains of the number that a departure leaves behind.

``arrivals`` is a rate, or ``Poisson(rate, batch)``. Where customers come and go one at a time, that number
has the law of the length at an arbitrary time.
"""

from __future__ import annotations

from typing import Any

import sympy as sp

from qlsym.arithmetic.exact import integer, positive, probability
from qlsym.errors import ModelError, NotSupported
from qlsym.laws.arrivals import Arrivals, Poisson
from qlsym.laws.batches import batch_law
from qlsym.laws.duration import law_of
from qlsym.laws.written.formula import formula_of
from qlsym.models.embedded_chain import DEEPEST_STEP, HIGHEST_ROW, EmbeddedChain

z = sp.Symbol("z")


def _poisson(arrivals: Any) -> Poisson:
    if isinstance(arrivals, Arrivals) and not isinstance(arrivals, Poisson):
        raise NotSupported("the gallery is not supported with Markovian arrivals: use Poisson batches")
    return _without_z(arrivals if isinstance(arrivals, Poisson) else Poisson(arrivals))


def _without_z(part: Any) -> Any:
    if any(symbol.name == z.name for symbol in part.free_symbols):
        raise ModelError(f"{part} has a parameter named z, which is the chain's variable: rename it")
    return part


def _during(arrivals: Poisson, law: Any, name: str, at: sp.Expr = z) -> sp.Expr:
    """The generating function of the arrivals during a time of this law."""
    s = sp.Dummy("s")
    transform = _without_z(law_of(law, name)).lst(s)
    return transform.xreplace({s: arrivals.rate * (1 - arrivals.batch.pgf(at))})


def _after_idle(arrivals: Poisson, service: Any, found: sp.Expr) -> EmbeddedChain:
    """M/G/1 whose server resumes, after the system has emptied, with a number whose PGF is ``found``."""
    step = _during(arrivals, service, "service") / z
    return EmbeddedChain(z, rows={0: found * step}, step=step)


def multiple_vacations(arrivals: Any, service: Any, vacation: Any) -> EmbeddedChain:
    """The server of an empty queue takes vacations until it returns to find a customer.

    >>> from qlsym import Deterministic, Exponential
    >>> multiple_vacations(1, Exponential(2), Deterministic(3)).stationary().mean()
    5/2
    """
    arrivals = _poisson(arrivals)
    away, none = (_during(arrivals, vacation, "vacation", at) for at in (z, sp.S.Zero))
    return _after_idle(arrivals, service, (away - none) / (1 - none))


def single_vacation(arrivals: Any, service: Any, vacation: Any) -> EmbeddedChain:
    """The server of an empty queue takes one vacation, and then waits for a customer if none has come.

    >>> from qlsym import Exponential
    >>> single_vacation(1, Exponential(2), Exponential(1)).stationary().mean()
    5/3
    """
    arrivals = _poisson(arrivals)
    away, none = (_during(arrivals, vacation, "vacation", at) for at in (z, sp.S.Zero))
    return _after_idle(arrivals, service, away - none + none * arrivals.batch.pgf(z))


def setup_time(arrivals: Any, service: Any, setup: Any) -> EmbeddedChain:
    """The arrival that finds the system empty starts a set-up, after which service begins.

    >>> from qlsym import Exponential
    >>> setup_time(1, Exponential(2), Exponential(3)).stationary().mean()
    4/3
    """
    arrivals = _poisson(arrivals)
    return _after_idle(arrivals, service, arrivals.batch.pgf(z) * _during(arrivals, setup, "setup"))


def _gathered(arrivals: Poisson, present: int, wanted: int) -> sp.Expr:
    """The generating function of the number present, when from ``present`` it first reaches ``wanted``."""
    if arrivals.batch.largest == 1 or present >= wanted:
        return z ** max(present, wanted)
    sizes, visits = arrivals.batch.pmf(range(wanted - present)), [sp.S.One]
    for n in range(1, wanted - present):
        visits.append(sp.expand(sum(sizes[k] * visits[n - k] for k in range(1, n + 1))))
    return z**present * (1 - (1 - arrivals.batch.pgf(z)) * sum(u * z**n for n, u in enumerate(visits)))


def n_policy(arrivals: Any, service: Any, N: Any) -> EmbeddedChain:
    """The server of an empty queue starts again once N customers are present. N may be a symbol.

    >>> from qlsym import Exponential
    >>> n_policy(1, Exponential(2), 5).stationary().mean()
    3
    """
    arrivals, count = _poisson(arrivals), _without_z(positive(N, "N"))
    if count.free_symbols and arrivals.batch.largest == 1:
        return _after_idle(arrivals, service, z**count)
    return _after_idle(arrivals, service, _gathered(arrivals, 0, integer(count, "N", 1, HIGHEST_ROW)))


def bernoulli_feedback(arrivals: Any, service: Any, p: Any) -> EmbeddedChain:
    """After each service the customer joins the queue again with probability p.

    The length is that of a queue in which each customer has all its services in one stretch.

    >>> from qlsym import Exponential
    >>> bernoulli_feedback(1, Exponential(4), 0.5).stationary().mean()
    1
    """
    arrivals, again = _poisson(arrivals), _without_z(probability(p, "p"))
    if again == 1:
        raise ModelError("p must be below 1, or nobody ever leaves")
    once = _during(arrivals, service, "service")
    step = (1 - again) * once / (z * (1 - again * once))
    return EmbeddedChain(z, rows={0: arrivals.batch.pgf(z) * step}, step=step)


def geo_g_1(p: Any, service: Any) -> EmbeddedChain:
    """The discrete-time queue: in each slot one customer arrives with probability p.

    ``service`` is the law of a number of slots, from 1 up. An arrival comes late in its slot: its service
    starts in the next at the earliest, and a departure at the end of its slot leaves it behind. The
    stationary law is also that of the number present during an arbitrary slot.

    >>> geo_g_1(0.25, 2).stationary().mean()
    5/8
    """
    chance, x = _without_z(positive(probability(p, "p"), "p")), sp.Dummy("x")
    during = _without_z(batch_law(service, "service")).pgf(x).xreplace({x: 1 - chance + chance * z})
    return EmbeddedChain(z, rows={0: during}, step=during / z)


def general_bulk(arrivals: Any, service: Any, a: Any, b: Any) -> EmbeddedChain:
    """Neuts' general bulk rule: the server waits until a customers are present, and serves up to b together.

    The chain is the number left waiting when a batch departs.

    >>> from qlsym import Exponential
    >>> general_bulk(3, Exponential(4), 2, 2).stationary().mean()
    1
    """
    arrivals, least = _poisson(arrivals), integer(a, "a", 1, DEEPEST_STEP)
    most = integer(b, "b", least, DEEPEST_STEP)
    during = _during(arrivals, service, "service")

    def left(present: int) -> sp.Expr:
        """Those for whom the next batch has no room."""
        if present >= least or (arrivals.batch.largest or most + 1) <= most - least + 1:
            return sp.S.One
        found = _gathered(arrivals, present, least)
        fitting = dict(enumerate(formula_of(found, z, 1).taylor(0, most)))
        return sum(fitting.values()) + (found - sum(c * z**n for n, c in fitting.items())) / z**most

    return EmbeddedChain(z, rows={n: left(n) * during for n in range(most)}, step=during / z**most)
