"""Runs every ```python and ```console block of README.md and docs/, a page at a time, in an empty folder.

A python block is a doctest session, and those of a page share their names. A console block holds
commands after "$ ", each followed by what it prints; "..." stands for any text. The commands are
`qlsym ...` (with "> FILE" if wanted), `echo $?` and `cat FILE`.

A page makes a file by showing it: after `$ cat FILE`, or in a block whose first line is the comment
"# FILE" or whose fence says title="FILE". The folder examples/ is there too.
"""

import contextlib
import doctest
import io
import re
import shlex
import shutil
import textwrap
from pathlib import Path

import matplotlib
import pytest

from qlsym.cli.main import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
BLOCK = re.compile(r"^( *)```(\w*)([^\n]*)\n(.*?)^\1```$", re.MULTILINE | re.DOTALL)
FLAGS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE


def run_page(text, name):
    """What is wrong with a page's examples, as a list of reports."""
    faults, names = [], {"__name__": "__main__"}
    for block in BLOCK.finditer(text):
        language, body = block[2], textwrap.dedent(block[4])
        line = text.count("\n", 0, block.start()) + 1
        if shown := re.search(r'title="([\w.-]+)"', block[3]) or re.match(r"# ([\w-]+\.\w+)\n", body):
            Path(shown[1]).write_text(body, encoding="utf-8")
        elif language in ("python", "pycon"):
            faults += run_session(body, names, name, line)
        elif language == "console":
            faults += [f"{name}, line {line}: {fault}" for fault in run_console(body)]
    return faults


def run_session(body, names, name, line):
    session = doctest.DocTestParser().get_doctest(body, {}, name, name, line)
    if not session.examples:
        return [f"{name}, line {line}: a python block must be a session with >>>"]
    session.globs, reports = names, []
    doctest.DocTestRunner(verbose=False, optionflags=FLAGS).run(
        session, out=reports.append, clear_globs=False
    )
    return reports


def run_console(body):
    before, *commands = re.split(r"^\$ ", body.replace(" \\\n  ", " "), flags=re.MULTILINE)
    if before or not commands:
        yield "a console block must start with '$ '"
    status = 0
    for entry in commands:
        command, _, expected = entry.partition("\n")
        words = shlex.split(command, comments=True)
        if words == ["echo", "$?"]:
            printed = f"{status}\n"
        elif words[0] == "cat":
            if not Path(words[1]).exists():
                Path(words[1]).write_text(expected, encoding="utf-8")
            printed = Path(words[1]).read_text(encoding="utf-8")
        elif words[0] == "qlsym":
            status, printed = run_qlsym(words[1:])
        else:
            printed = "(this test cannot run that command; show it in a ```sh block)"
        if not doctest.OutputChecker().check_output(expected, printed, FLAGS):
            yield f"$ {command}\nexpected:\n{expected}printed:\n{printed}"


def run_qlsym(words):
    screen, file = io.StringIO(), io.StringIO()
    redirected = words[-2:-1] == [">"]
    with contextlib.redirect_stdout(file if redirected else screen), contextlib.redirect_stderr(screen):
        status = main(words[:-2] if redirected else words)
    if redirected:
        Path(words[-1]).write_text(file.getvalue(), encoding="utf-8")
    return status, screen.getvalue()


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    if (ROOT / "examples").is_dir():
        shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    matplotlib.use("agg")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_examples_print_what_the_page_shows(page):
    faults = run_page(page.read_text(encoding="utf-8"), page.name)
    assert not faults, "\n".join(faults)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files(page):
    prose = re.sub(r"`[^`\n]*`", "", BLOCK.sub("", page.read_text(encoding="utf-8")))
    links = re.findall(r"\]\(([\w./-]+[./][\w/]*)(?:#[\w-]*)?\)", prose)
    assert [link for link in links if not (page.parent / link).exists()] == []


@pytest.mark.parametrize(
    "block",
    ["python\n>>> 1 + 1\n3", "python\nx = 1", "console\n$ qlsym --version\nqlsym 0.0.0", "console\n$ ls"],
)
def test_a_wrong_example_is_caught(block):
    assert len(run_page(f"```{block}\n```\n", "page")) == 1
