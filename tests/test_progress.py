import io
import sys

import pytest

from qlsym import progress


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.mark.parametrize(
    ("stream", "delay", "shown"), [(Terminal, 0, True), (Terminal, 3600, False), (io.StringIO, 0, False)]
)
def test_a_bar_appears_only_on_a_terminal_and_after_the_delay(monkeypatch, stream, delay, shown):
    monkeypatch.setattr(progress, "DELAY", delay)
    monkeypatch.setattr(sys, "stderr", stream())
    assert list(progress.track(range(5), "counting")) == [0, 1, 2, 3, 4]
    assert ("counting" in sys.stderr.getvalue()) is shown
    assert ("/5" in sys.stderr.getvalue()) is shown


def test_work_goes_on_without_a_standard_error(monkeypatch):
    monkeypatch.setattr(sys, "stderr", None)
    assert list(progress.track(iter("ab"), "letters")) == ["a", "b"]
