"""Figures of distributions and curves. Matplotlib is imported when the first one is drawn."""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import TYPE_CHECKING, Any

from qlsym.display.extents import DIGITS, Count, Duration, last_count, last_time
from qlsym.errors import ModelError, NotSupported

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_STEMS = 60
_MOST_POINTS = 400
_MOST_DOTS = 12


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
    last = last_count(dist, log) if until is None else math.ceil(_positive(until))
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
    end = last_time(dist, log) if until is None else _positive(until)
    atoms = {time: float(mass) for time, mass in dist.atoms(end)}
    jumps = {float(time): mass for time, mass in atoms.items()}
    if kind == "pdf":  # off the round times, at which a density may jump
        times = [end * (997 * i + 101) / (997 * points) for i in range(points)]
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
    if len(steps) > _MOST_DOTS:  # dots on the small jumps would hide the curve
        least = sorted(map(abs, jumps.values()))[-_MOST_DOTS]
        small = [step for step in steps if abs(jumps[step[0]]) < least]
        steps = [step for step in steps if step not in small]
        for time, low, high in small:
            ax.vlines(time, low, high, color=line.get_color(), linewidth=1)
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
            label: dict[str, Any] = {"xytext": (7, -3), "textcoords": "offset points", "xycoords": frame}
            label["bbox"] = {"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 1}
            ax.annotate(f"P = {mass:.3g}", (time, mass), color=colour, **label)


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
