"""Running a sweep: in this process, on the local cores, or on any executor."""

import signal
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import CancelledError, Executor, Future, as_completed
from contextlib import contextmanager
from typing import Any

from qlsym.errors import ModelError
from qlsym.progress import track
from qlsym.reading import text_of, vocabulary
from qlsym.sweeps.grid import Grid, Point, points_of
from qlsym.sweeps.job import Job
from qlsym.sweeps.table import Row, Table


def sweep(
    model: Any,
    quantities: str | Sequence[str] | Mapping[str, str | Callable[[Any], Any]],
    grid: Grid,
    *,
    digits: int | None = 15,
    certified: bool = False,
    executor: Executor | None = None,
    workers: int | None = None,
) -> Table:
    """Evaluate ``quantities`` at every point of ``grid``, and return a row for each, in the grid's order.

    ``model`` is a model with symbols, its text, or a function of the grid's names that makes one.
    ``quantities`` are texts such as ``"wait.sf(2)"``, or a dict from column names to such texts or to
    functions of the model. ``grid`` maps names or symbols to their values, and stands for every
    combination; a list of dicts gives the points themselves.

    Values have ``digits`` right digits, rounded from a proved enclosure if ``certified``; with
    ``digits=None`` they are exact. The work runs in ``workers`` processes (one a core by default;
    with 1, in this one), or on ``executor``, which may be a Dask client.

    A point that fails has the error in its row. Ctrl-C ends the work with a warning, and the table
    then holds the finished rows. A fault that would spoil every row is raised before any work.

    >>> table = sweep("M/D/1", "length.mean", {"lambda": [0.8, 1], "d": 1}, digits=None, workers=1)
    >>> table.column("length.mean")
    [12/5, None]
    """
    _check_options(model, digits, certified, executor, workers)
    job, points = Job(model, _named(quantities), digits, certified), points_of(grid)
    job.check(points)
    rows: dict[int, Row] = {}
    try:
        with _executor(executor, workers, len(points)) as pool:
            if pool is None:
                for index, point in enumerate(track(points, "sweep")):
                    rows[index] = job(point)
            else:
                _spread(job, points, pool, rows, cancel=executor is not None)
    except KeyboardInterrupt:
        warnings.warn(f"interrupted: the table has {len(rows)} of {len(points)} rows", stacklevel=2)
    return Table(
        model=getattr(model, "__name__", None) or text_of(model),
        parameters=tuple(points[0]),
        quantities=tuple(job.quantities),
        digits=digits,
        rows=tuple(rows[index] for index in sorted(rows)),
        complete=len(rows) == len(points),
    )


def _spread(job: Job, points: list[Point], pool: Executor, rows: dict[int, Row], cancel: bool) -> None:
    """Fill ``rows`` from ``pool``. Finished rows are always kept; ``cancel`` withdraws the others."""
    futures: dict[Future, int] = {}

    def keep(future: Future) -> None:
        try:
            rows[futures[future]] = future.result()
        except (Exception, CancelledError) as problem:  # the worker died, or the job could not be sent
            rows[futures[future]] = job.failed(points[futures[future]], problem)

    try:
        for index, point in enumerate(points):
            futures[pool.submit(job, point)] = index
        for future in track(as_completed(futures), "sweep", len(points)):
            keep(future)
    finally:
        for future, index in futures.items():
            if index in rows:
                continue
            if future.done() and not future.cancelled() and future.exception() is None:
                keep(future)
            elif cancel:
                future.cancel()


@contextmanager
def _executor(given: Any, workers: int | None, count: int) -> Iterator[Executor | None]:
    """The user's executor, which stays theirs, or a pool of our own, or None for this process."""
    if given is not None:
        yield given.get_executor(pure=False) if hasattr(given, "get_executor") else given
        return
    # Unlike the standard pool, loky can send a notebook's functions, needs no guard in a script, and can
    # stop a worker in the middle of a point.
    import loky

    workers = min(workers or loky.cpu_count(), count)
    if workers == 1:
        yield None
        return
    pool = loky.ProcessPoolExecutor(
        workers, initializer=signal.signal, initargs=(signal.SIGINT, signal.SIG_IGN)
    )
    try:
        yield pool
    finally:
        pool.shutdown(kill_workers=True)


def _named(quantities: Any) -> dict[str, Any]:
    if isinstance(quantities, str) or callable(quantities):
        quantities = [quantities]
    if isinstance(quantities, list | tuple):
        quantities = (
            {getattr(one, "__name__", str(one)): one for one in quantities} if _distinct(quantities) else {}
        )
    valid = isinstance(quantities, Mapping) and all(
        isinstance(q, str) or callable(q) for q in quantities.values()
    )
    if not valid or not quantities:
        raise ModelError(
            'quantities must be different texts such as "length.mean", '
            "or a dict from column names to texts or functions"
        )
    return {str(name): quantity for name, quantity in quantities.items()}


def _distinct(quantities: Sequence[Any]) -> bool:
    return len({getattr(one, "__name__", str(one)) for one in quantities}) == len(quantities)


def _check_options(model: Any, digits: Any, certified: bool, executor: Any, workers: Any) -> None:
    if not (isinstance(model, str) or callable(model) or vocabulary.is_ours(model)):
        raise ModelError(f"model must be a model, its text, or a function that makes one, not {model!r}")
    for name, value in (("digits", digits), ("workers", workers)):
        if value is not None and (type(value) is not int or value < 1):
            raise ModelError(f"{name} must be a whole number, 1 or more, not {value!r}")
    if certified and digits is None:
        raise ModelError("certified needs digits")
    if executor is not None and not hasattr(executor, "submit"):
        raise ModelError(f"executor must be a concurrent.futures.Executor or a Dask client, not {executor!r}")
    if executor is not None and workers is not None:
        raise ModelError("give executor or workers, not both")
