"""The command as a process: start-up, pipes and signals."""

import os
import signal
import subprocess
import sys

import pytest

QLSYM = [sys.executable, "-m", "qlsym"]


def test_help_imports_no_sympy():
    run = subprocess.run(
        [sys.executable, "-X", "importtime", *QLSYM[1:], "--help"], capture_output=True, text=True
    )
    assert (run.returncode, "derive" in run.stdout) == (0, True)
    assert "qlsym.cli.options" in run.stderr
    assert not any(heavy in run.stderr for heavy in ("sympy", "mpmath", "numpy", "flint"))


@pytest.mark.skipif(os.name != "posix", reason="uses POSIX pipes")
def test_a_closed_pipe_is_no_fault():
    reader, writer = os.pipe()
    os.close(reader)
    run = subprocess.run([*QLSYM, "derive", "Exponential(2)", "mean"], stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (run.returncode, run.stderr) == (141, b"")


def test_ctrl_c_in_a_table_writes_the_finished_rows(qlsym, monkeypatch):
    def interrupt_at_the_third(points, description):
        yield from points[:2]
        signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr("qlsym.sweeps.running.track", interrupt_at_the_third)
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        run = qlsym("table 'Exponential(mu)' mean --vary mu=1..9 --exact --workers 1")
    finally:
        signal.signal(signal.SIGINT, previous)
    assert (run.status, run.out) == (130, "mu,mean,error\n1,1,\n2,1/2,\n")


def test_a_fault_of_ours_shows_a_traceback_only_on_request(monkeypatch, capsys):
    from qlsym.cli.main import main

    monkeypatch.setattr("qlsym.cli.derive.run", lambda options: 1 / 0)
    assert main(["derive", "M/M/1", "load"]) == 2
    assert capsys.readouterr().err.startswith("qlsym: internal error: ZeroDivisionError")
    monkeypatch.setenv("QLSYM_TRACEBACK", "1")
    with pytest.raises(ZeroDivisionError):
        main(["derive", "M/M/1", "load"])
