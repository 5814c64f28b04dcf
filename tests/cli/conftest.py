import shlex
from types import SimpleNamespace

import pytest

from qlsym.cli.main import main


@pytest.fixture
def qlsym(capsys, tmp_path, monkeypatch):
    """Runs a command line in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(line):
        status = main(shlex.split(line))
        out, err = capsys.readouterr()
        assert "internal error" not in err
        return SimpleNamespace(status=status, out=out, err=err)

    return run
