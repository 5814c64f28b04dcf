"""Figures of distributions and curves. Matplotlib is imported when the first one is drawn."""

import itertools
import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import TYPE_CHECKING, Any, Protocol

from qlsym.errors import AccuracyError, ModelError, NotSupported, TooLarge

if TYPE_CHECKING:
    from matplotlib.axes import Axes

DIGITS = 6
"""Digits of each plotted value: more than any figure resolves."""

_MOST_STEMS = 60
_MOST_POINTS = 400
_LONGEST_COUNT = 2**13


class Count(Protocol):
    """What a figure needs of a distribution on 0, 1, 2, ..."""

    def pmf(self, n: Any, *, digits: int) -> Any: ...
    def cdf(self, n: Any, *, digits: int) -> Any: ...
    def sf(self, n: Any, *, digits: int) -> Any: ...
    def pgf(self, z: Any, *, digits: int) -> Any: ...


class Duration(Protocol):
    """What a figure needs of the distribution of a time."""

    def pdf(self, t: Any, *, digits: int) -> Any: ...
    def cdf(self, t: Any, *, digits: int) -> Any: ...
    def sf(self, t: Any, *, digits: int) -> Any: ...
    def lst(self, s: Any, *, digits: int) -> Any: ...
    def mean(self, *, digits: int) -> Any: ...
    def atoms(self, until: Any) -> Sequence[tuple[Any, Any]]: ...


def plot_count(
    dist: Count,
    ax: "Axes | None" = None,
    *,
    kind: str = "pmf",
    log: bool = False,
    until: int | None = None,
    **style: Any,
) -> "Axes":
    """Draw the ``kind`` ("pmf", "cdf" or "sf") of a count from 0 to ``until``, and return the axes.

    By default the range leaves out a tail of 0.001, or of 1e-9 on the logarithmic scale that
    ``log`` selects. ``style`` goes to Matplotlib's ``plot``.
    """
    ylabel = _choose(kind, {"pmf": "$P(N = n)$", "cdf": r"$P(N \leq n)$", "sf": "$P(N > n)$"})
    pyplot()
    last = _last_count(dist, log) if until is None else math.ceil(_positive(until))
    counts = sorted({*range(0, last, math.ceil(last / _MOST_POINTS)), last})
    values = _floats(getattr(dist, kind)(counts, digits=DIGITS), log)
    ax = _axes(ax, "$n$", ylabel, log)
    sparse = last <= _MOST_STEMS
    stems = sparse and kind == "pmf" and not log
    marks: dict[str, Any] = {"marker": "o", "markersize": 4} if sparse else {}
    marks |= {"linestyle": "none"} if stems else {} if kind == "pmf" else {"drawstyle": "steps-post"}
    (line,) = ax.plot(counts, values, **(marks | style))
    if stems:
        ax.vlines(counts, 0, values, color=line.get_color(), linewidth=1.2, alpha=0.6)
    ax.locator_params(axis="x", integer=True)
    return _finish(ax, log, style)


def plot_duration(
    dist: Duration,
    ax: "Axes | None" = None,
    *,
    kind: str | None = None,
    log: bool = False,
    until: Any = None,
    points: int = 100,
    **style: Any,
) -> "Axes":
    """Draw the ``kind`` ("cdf", "sf" or "pdf") of a duration on [0, ``until``], and return the axes.

    The default is the cdf, or with ``log`` the tail P(T > t) on a logarithmic scale. An atom is a
    jump from an open to a filled dot, or in a density a spike marked with its probability. By
    default the range leaves out a tail of 0.01, or of 1e-6 with ``log``, and a heavy tail is cut
    sooner. ``style`` goes to Matplotlib's ``plot``.
    """
    kind = kind or ("sf" if log else "cdf")
    ylabel = _choose(kind, {"cdf": r"$P(T \leq t)$", "sf": "$P(T > t)$", "pdf": "density"})
    if not isinstance(points, int) or not 2 <= points <= 10_000:
        raise ModelError(f"points must be a whole number from 2 to 10,000, not {points!r}")
    pyplot()
    end = _last_time(dist, log) if until is None else _positive(until)
    atoms = {time: float(mass) for time, mass in dist.atoms(end)}
    jumps = {float(time): mass for time, mass in atoms.items()}
    if kind == "pdf":  # off the round times, at which a density may jump
        times = [end * (997 * i + 499) / (997 * points) for i in range(points)]
    else:
        grid = [end * i / points for i in range(points + 1)]
        times = sorted([*atoms, *(time for time in grid if float(time) not in jumps)], key=float)
    values = _floats(getattr(dist, kind)(times, digits=DIGITS), log=False)
    ax = _axes(ax, "$t$", ylabel, log)
    if kind == "pdf":
        (line,) = ax.plot(_floats(times, False), _floats(values, log), **style)
        _draw_spikes(ax, jumps, line.get_color())
    else:
        signed = jumps if kind == "cdf" else {time: -mass for time, mass in jumps.items()}
        _draw_with_jumps(ax, _floats(times, False), values, signed, log, style)
    return _finish(ax, log, style)


def plot_curve(
    times: Sequence[Any],
    values: Sequence[Any],
    ax: "Axes | None" = None,
    *,
    xlabel: str = "$t$",
    ylabel: str = "mean",
    log: bool = False,
    **style: Any,
) -> "Axes":
    """Draw ``values`` against ``times``, and return the axes. A value that is None or infinite is a gap."""
    abscissae, ordinates = _floats(times, False), _floats(values, log)
    if len(abscissae) != len(ordinates):
        raise ModelError(f"there are {len(abscissae)} times but {len(ordinates)} values")
    ax = _axes(ax, xlabel, ylabel, log)
    marks: dict[str, Any] = {"marker": "o", "markersize": 4} if len(abscissae) <= _MOST_STEMS / 2 else {}
    ax.plot(abscissae, ordinates, **(marks | style))
    if "label" in style:
        ax.legend()
    return ax


def _draw_with_jumps(
    ax: "Axes", times: list[float], values: list[float], jumps: dict[float, float], log: bool, style: dict
) -> None:
    """A right-continuous curve, broken at each time in ``jumps``, where it rises by the amount given."""
    path, steps = [], []
    for time, value in zip(times, values, strict=True):
        if time in jumps:
            steps.append((time, value - jumps[time], value))
            path += [(time, value - jumps[time]), (time, math.nan)]
        path.append((time, value))
    (line,) = ax.plot([x for x, _ in path], _floats([y for _, y in path], log), **style)
    if steps:
        at, before, after = (
            _floats(column, log and i > 0) for i, column in enumerate(zip(*steps, strict=True))
        )
        dots: dict[str, Any] = {
            "color": line.get_color(),
            "marker": "o",
            "markersize": 4,
            "linestyle": "none",
        }
        ax.vlines(at, before, after, color=line.get_color(), linestyle=":", linewidth=1)
        ax.plot(at, before, markerfacecolor="white", clip_on=False, **dots)
        ax.plot(at, after, clip_on=False, **dots)


def _draw_spikes(ax: "Axes", masses: dict[float, float], colour: Any) -> None:
    """Atoms beside a density. The full height of the axes stands for probability 1."""
    frame = ax.get_xaxis_transform()
    for time, mass in masses.items():
        ax.plot([time, time], [0, mass], "-^", markevery=[1], color=colour, transform=frame, clip_on=False)
        if mass >= 0.02:
            offset = {"xytext": (6, -3), "textcoords": "offset points"}
            ax.annotate(f"P = {mass:.3g}", (time, mass), xycoords=frame, color=colour, **offset)  # type: ignore[arg-type]


def _last_count(dist: Count, log: bool) -> int:
    tail = _tail(dist.sf, 1 - float(dist.pgf(1, digits=15)))
    left_out = 1e-9 if log else 1e-3
    high = _reach(tail, 4, left_out, _LONGEST_COUNT)
    if not log:  # a heavy tail must not squeeze the body into a corner
        high = min(high, 8 * _reach(tail, 4, 0.1, _LONGEST_COUNT))
    candidates = list(range(1, high + 1, math.ceil(high / 64)))
    return next((n for n, rest in zip(candidates, tail(candidates), strict=True) if rest <= left_out), high)


def _last_time(dist: Duration, log: bool) -> Fraction:
    mass = float(dist.lst(0, digits=15))
    tail = _tail(dist.sf, 1 - mass)
    try:
        mean = float(dist.mean(digits=DIGITS))
    except (AccuracyError, NotSupported):
        mean = math.inf
    scale = Fraction(f"{mean:.1e}") if 0 < mean < math.inf else Fraction(1)
    left_out = 1e-6 if log else 1e-2 * min(mass, tail([0])[0])
    high = _reach(
        tail, scale, left_out, scale * (32 if log else 8 / Fraction(f"{max(tail([0])[0], 0.01):.0e}"))
    )
    candidates = [high * i / 8 for i in range(1, 9)]
    last = next((t for t, rest in zip(candidates, tail(candidates), strict=True) if rest <= left_out), high)
    return Fraction(f"{float(last) * 1.1:.1e}")


def _tail(sf: Callable[..., Any], defect: float) -> Callable[[list[Any]], list[float]]:
    """P(x < X < infinity) at each x of a list."""
    return lambda points: [float(value) - defect for value in sf(points, digits=DIGITS + 4 * (defect > 0))]


def _reach(tail: Callable[[list[Any]], list[float]], start: Any, left_out: float, limit: Any) -> Any:
    """The first of start, 2 start, 4 start, ... past which ``left_out`` remains, or the last within reach."""
    for doublings in itertools.count():
        end = start * 2**doublings
        try:
            if tail([end])[0] <= left_out or end >= limit:
                break
        except (AccuracyError, TooLarge):
            if doublings == 0:
                raise
            return start * 2 ** (doublings - 1)
    return end


def _choose(kind: str, labels: dict[str, str]) -> str:
    if kind not in labels:
        raise ModelError(f"kind must be one of {', '.join(labels)}, not {kind!r}")
    return labels[kind]


def _positive(until: Any) -> Fraction:
    try:
        if (end := Fraction(f"{float(Fraction(until) if isinstance(until, str) else until):.12g}")) > 0:
            return end
    except (TypeError, ValueError, ZeroDivisionError, OverflowError):
        pass
    raise ModelError(f"until must be a positive number, not {until!r}")


def _floats(values: Sequence[Any], log: bool) -> list[float]:
    """Values as floats, with NaN, which Matplotlib leaves out, for those that the scale cannot show."""
    try:
        floats = [math.nan if value is None else float(value) for value in values]
    except TypeError:
        raise ModelError("only real numbers can be plotted; give every symbol a value") from None
    return [x if math.isfinite(x) and (x > 0 or not log) else math.nan for x in floats]


def pyplot() -> Any:
    """Matplotlib, or an error that says how to get it."""
    try:
        import matplotlib.pyplot
    except ImportError:
        raise NotSupported(
            "plots need Matplotlib, which comes with qlsym's `plot` extra: pip install matplotlib"
        ) from None
    return matplotlib.pyplot


def _axes(ax: "Axes | None", xlabel: str, ylabel: str, log: bool) -> "Axes":
    if ax is None:
        ax = pyplot().subplots(figsize=(6.4, 4), layout="constrained")[1]
    ax.set(xlabel=ax.get_xlabel() or xlabel, ylabel=ax.get_ylabel() or ylabel)
    if log:
        ax.set_yscale("log")
    ax.grid(alpha=0.25)
    return ax


def _finish(ax: "Axes", log: bool, style: dict[str, Any]) -> "Axes":
    if not log and ax.get_yscale() == "linear":
        ax.update_datalim([(0, 0)])
        ax.lines[-1].sticky_edges.y.append(0)
        ax.autoscale_view()
    if "label" in style:
        ax.legend()
    return ax
