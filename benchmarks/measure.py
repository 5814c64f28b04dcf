"""One first call in one fresh process, measured by its CPU time and its peak memory."""

import gc
import importlib
import multiprocessing
import os
import resource
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

import mpmath
from sympy.core.cache import clear_cache

LONG = 2.0
"""A call of this many seconds is run once: neither noise nor an import matters beside it."""

ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class Clock:
    """``with clock:`` marks the timed part of a task. Past ``cap`` seconds of CPU the process ends."""

    def __init__(self, cap: float) -> None:
        self.cap = cap

    def __enter__(self) -> None:
        clear_cache()
        gc.collect()
        self.modules, self.memory_before = set(sys.modules), peak_megabytes()
        signal.setitimer(signal.ITIMER_PROF, self.cap)
        self.started = time.perf_counter(), time.process_time()

    def __exit__(self, *problem: Any) -> None:
        wall, cpu = time.perf_counter() - self.started[0], time.process_time() - self.started[1]
        signal.setitimer(signal.ITIMER_PROF, 0)
        # Some kernels count CPU time in ticks, and one thread cannot use more of it than the wall clock.
        self.seconds = min(cpu, wall) or wall
        self.memory = peak_megabytes()
        self.imported = [name for name in sys.modules if name not in self.modules]


Task = Callable[[Clock], Sequence[Any]]
"""Sets up, does its work under the clock, and returns the numbers by which its answer is checked."""


@dataclass(frozen=True)
class Measurement:
    """``failure`` says why there is no answer; ``capped`` that the reason was the cap on time."""

    seconds: float = 0.0
    megabytes: float = 0.0
    added_megabytes: float = 0.0
    answer: list[Fraction] = field(default_factory=list)
    imported: list[str] = field(default_factory=list)
    capped: bool = False
    failure: str = ""


def peak_megabytes() -> float:
    """The largest resident size so far. On Linux ``getrusage`` would count the parent's as well."""
    status = Path("/proc/self/status")
    for line in status.read_text().splitlines() if status.exists() else ():
        if line.startswith("VmHWM:"):
            return int(line.split()[1]) / 2**10
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (2**20 if sys.platform == "darwin" else 2**10)


def _exactly(value: Any) -> Fraction:
    with mpmath.workdps(400):
        return Fraction(*map(int, mpmath.libmp.to_rational(mpmath.mpmathify(value)._mpf_)))


def _child(task: Task, cap: float, imports: list[str], pipe: Connection) -> None:
    for name in ["qlsym._public", *imports]:
        importlib.import_module(name)
    clock = Clock(cap)
    try:
        answer = [_exactly(value) for value in task(clock)]
    except Exception as problem:
        pipe.send(Measurement(failure=f"{type(problem).__name__}: {problem}"))
    else:
        added = clock.memory - clock.memory_before
        pipe.send(Measurement(clock.seconds, clock.memory, added, answer, clock.imported))


def _once(task: Task, cap: float, imports: list[str]) -> Measurement:
    os.environ.update(ONE_THREAD)  # idle BLAS threads spin, which would count against a baseline
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe(duplex=False)
    process = context.Process(target=_child, args=(task, cap, imports, theirs), daemon=True)
    process.start()
    theirs.close()
    try:
        return ours.recv()
    except EOFError:
        process.join()
        if process.exitcode == -signal.SIGPROF:
            return Measurement(cap, capped=True, failure=f"no answer in {cap:g} s")
        return Measurement(failure=f"the process ended with status {process.exitcode}")
    finally:
        process.join()


def measure(task: Task, cap: float, repeat: int) -> Measurement:
    """The fastest of ``repeat`` first calls, each in its own process.

    Libraries import some of their parts on first use. What one run imports under the clock, the next
    imports before it.
    """
    runs: list[Measurement] = []
    for _ in range(repeat):
        runs.append(_once(task, cap, [name for run in runs for name in run.imported]))
        if runs[-1].failure or runs[-1].seconds > LONG:
            break
    return min(runs, key=lambda run: (bool(run.failure), run.seconds))


def measure_command(arguments: Sequence[str], repeat: int) -> Measurement:
    """The CPU time of a whole Python process with these arguments, and the modules that it imports."""

    def run(*options: str) -> tuple[float, str]:
        before = resource.getrusage(resource.RUSAGE_CHILDREN)
        command = [sys.executable, *options, *arguments]
        errors = subprocess.run(command, check=True, capture_output=True, text=True).stderr
        after = resource.getrusage(resource.RUSAGE_CHILDREN)
        return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime, errors

    imported = [line.rpartition("|")[2].strip() for line in run("-X", "importtime")[1].splitlines()]
    return Measurement(min(run()[0] for _ in range(repeat)), imported=imported)
