"""Progress of long work, shown to a person and never to a pipe."""

import sys
import time
from collections.abc import Iterable, Iterator, Sized
from typing import Any, TypeVar

Item = TypeVar("Item")

DELAY = 1.0
"""Seconds of work before a bar appears."""


def track(iterable: Iterable[Item], description: str, total: int | None = None) -> Iterable[Item]:
    """The items of ``iterable``, with a bar on standard error once they have taken ``DELAY`` seconds.

    The bar appears on a terminal or in a notebook, and is erased at the end. Anywhere else
    ``iterable`` comes back as it is. tqdm is imported only when a bar is due.

    >>> sum(track(range(4), "adding"))
    6
    """
    if not _watched():
        return iterable
    if total is None and isinstance(iterable, Sized):
        total = len(iterable)
    return _tracked(iterable, description, total)


def _watched() -> bool:
    """Whether a person is looking at standard error. Nobody looks at a worker process."""
    processes = sys.modules.get("multiprocessing")
    if processes is not None and processes.parent_process() is not None:
        return False
    if type(sys.stderr).__module__.startswith("ipykernel."):
        return True
    try:
        return sys.stderr.isatty()
    except (AttributeError, ValueError):  # absent or closed
        return False


def _tracked(iterable: Iterable[Item], description: str, total: int | None) -> Iterator[Item]:
    due = time.monotonic() + DELAY
    bar: Any = None
    try:
        for done, item in enumerate(iterable, start=1):
            yield item
            if bar is not None:
                bar.update()
            elif time.monotonic() >= due and done != total:
                from tqdm import tqdm

                bar = tqdm(desc=description, total=total, initial=done, leave=False, file=sys.stderr)
    finally:
        if bar is not None:
            bar.close()
