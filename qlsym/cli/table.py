"""``qlsym table``: quantities over a grid of parameters."""

import argparse
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from qlsym.cli.main import BAD_INPUT, INTERRUPTED
from qlsym.cli.shared import assignments, check_destinations, emit, save_figure
from qlsym.errors import ModelError, NotSupported
from qlsym.sweeps import sweep
from qlsym.sweeps.table import format_of


def run(options: argparse.Namespace) -> int:
    if options.exact and (options.digits or options.certified):
        raise ModelError("--exact goes with neither --digits nor --certified")
    style = options.format or (format_of(options.output) if options.output else "csv")
    check_destinations(options)
    grid = assignments(options.vary, "--vary")
    fixed = assignments(options.set, "--set")
    if both := grid.keys() & fixed.keys():
        raise ModelError(f"{both.pop()} is in both --vary and --set")
    with _cluster(options.scheduler) as client, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "interrupted")
        table = sweep(
            options.model,
            options.quantities,
            grid | fixed,
            digits=None if options.exact else options.digits or 15,
            certified=options.certified,
            executor=client,
            workers=options.workers,
        )
    if table.rows:
        emit(getattr(table, f"to_{style}")(), options.output)
    if not table.complete:
        print(f"qlsym: interrupted; finished rows written: {len(table)}", file=sys.stderr)
        return INTERRUPTED
    if failures := [row.error for row in table if row.errors]:
        print(f"qlsym: {len(failures)} of {len(table)} rows record an error", file=sys.stderr)
    if not any(row.values for row in table):
        return BAD_INPUT
    if options.plot:
        save_figure(table.plot(log=options.log), options.plot)
    return 0


@contextmanager
def _cluster(address: str | None) -> Iterator[Any]:
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise NotSupported("--scheduler needs Dask: pip install distributed") from None
    with Client(address, set_as_default=False) as client:
        yield client
