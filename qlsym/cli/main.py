"""The entry point: runs a command, and turns every way that it can end into an exit status."""

import importlib
import io
import os
import re
import sys
from collections.abc import Sequence

from qlsym.cli.options import parser
from qlsym.errors import AccuracyError, QlsymError

FAILED, BAD_INPUT, INTERRUPTED, BROKEN_PIPE = 1, 2, 130, 141

_ADVICE = {
    r"\.subs\(\.\.\.\)": "--set NAME=VALUE",
    r"(?<= )certified=True": "--certified",
    r"(?<= )digits=(?=\d)": "--digits ",
    r"(?<= )digits=(?!\w)": "--digits",
}
"""What an error advises in Python, and the same on the command line."""


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit status."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    longest_integer = sys.get_int_max_str_digits()
    sys.set_int_max_str_digits(0)
    try:
        return _run(argv)
    except KeyboardInterrupt:
        return _report("interrupted", INTERRUPTED)
    except BrokenPipeError:
        _drop_output()
        return BROKEN_PIPE
    except Exception as problem:
        if os.environ.get("QLSYM_TRACEBACK"):
            raise
        return _explain(problem)
    finally:
        sys.set_int_max_str_digits(longest_integer)


def _run(argv: Sequence[str] | None) -> int:
    try:
        options = parser().parse_args(argv)
    except SystemExit as stop:
        status = int(stop.code or 0)
    else:
        status = importlib.import_module(f"qlsym.cli.{options.command}").run(options)
    sys.stdout.flush()
    return status


def _explain(problem: Exception) -> int:
    if isinstance(problem, QlsymError):
        message = str(problem)
        for in_python, here in _ADVICE.items():
            message = re.sub(in_python, here, message)
        return _report(f"error: {message}", FAILED if isinstance(problem, AccuracyError) else BAD_INPUT)
    if isinstance(problem, OSError):
        place = f"{problem.filename}: " if problem.filename else ""
        return _report(f"error: {place}{problem.strerror or problem}", BAD_INPUT)
    cause = f"{type(problem).__name__}: {problem}"
    return _report(f"internal error: {cause}\nSet QLSYM_TRACEBACK=1 to see where it arose.", BAD_INPUT)


def _report(message: str, status: int) -> int:
    shown = "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in message)
    print(f"qlsym: {shown}", file=sys.stderr)
    return status


def _drop_output() -> None:
    """Keep Python from complaining when it flushes a standard output that nobody reads."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
