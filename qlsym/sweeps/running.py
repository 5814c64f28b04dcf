"""Running a sweep: in this process, on the local cores, or on any executor."""

import signal
import warnings
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import BrokenExecutor, Executor, Future, as_completed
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
        if executor is None:
            _on_local_cores(job, dict(enumerate(points)), rows, workers)
        else:
            pool = executor.get_executor(pure=False) if hasattr(executor, "get_executor") else executor
            _spread(job, dict(enumerate(points)), rows, pool, cancel=True)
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


def _spread(
    job: Job, points: dict[int, Point], rows: dict[int, Row], pool: Executor, cancel: bool
) -> list[int]:
    """Fill ``rows`` from ``pool``, and return the points that were lost because it broke.

    Finished rows are kept however this ends; ``cancel`` withdraws the others.
    """
    futures: dict[Future, int] = {}
    lost = []

    def fail(index: int, problem: BaseException) -> None:
        rows[index] = job.failed(points[index], problem)
        if isinstance(problem, BrokenExecutor):
            lost.append(index)

    try:
        for index, point in points.items():
            try:
                futures[pool.submit(job, point)] = index
            except BrokenExecutor as problem:
                fail(index, problem)
        for future in track(as_completed(futures), "sweep", len(futures)):
            try:
                rows[futures[future]] = future.result()
            except Exception as problem:  # the worker died, or the job could not be sent
                fail(futures[future], problem)
    finally:
        for future, index in futures.items():
            if future.done() and not future.cancelled() and future.exception() is None:
                rows[index] = future.result()
            elif cancel:
                future.cancel()
    return sorted(lost)


def _on_local_cores(job: Job, points: dict[int, Point], rows: dict[int, Row], workers: int | None) -> None:
    """A point that kills its worker, by using up the memory perhaps, takes no other point with it."""
    # Unlike the standard pool, loky can send a notebook's functions, needs no guard in a script, and can
    # stop a worker in the middle of a point.
    import loky

    def run(indices: Sequence[int], size: int) -> list[int]:
        for index in indices:
            rows.pop(index, None)
        pool = loky.ProcessPoolExecutor(
            size, initializer=signal.signal, initargs=(signal.SIGINT, signal.SIG_IGN)
        )
        try:
            return _spread(job, {index: points[index] for index in indices}, rows, pool, cancel=False)
        finally:
            pool.shutdown(kill_workers=True)

    size, waiting = min(workers or loky.cpu_count(), len(points)), list(points)
    if size == 1:
        for index in track(waiting, "sweep"):
            rows[index] = job(points[index])
        return
    while waiting:
        lost = run(waiting, size)
        for suspect in lost[:size]:  # points start in order, so these were the ones running
            run([suspect], 1)
        waiting = lost[size:]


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
