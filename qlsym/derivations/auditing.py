"""``audit``: judge every record of some papers."""

import os
from collections.abc import Iterable
from difflib import get_close_matches
from pathlib import Path

from qlsym.arithmetic.balls import RealBalls
from qlsym.derivations.judge import Judge, Outcome
from qlsym.derivations.records import Equation, Paper, read_paper
from qlsym.derivations.report import Audit, Finding
from qlsym.derivations.truth.analysis import BITS
from qlsym.errors import ModelError
from qlsym.progress import track

PAPERS = ("choi2001", "zhernovyi", "neuts1965", "choi1999", "roughan1996")


def path_of(paper: str | os.PathLike[str]) -> Path:
    """The file of a built-in paper's name, or a user's path."""
    if not isinstance(paper, str | os.PathLike):
        raise ModelError(f"a paper is a name or a path, not {type(paper).__name__}")
    if paper in PAPERS:
        return Path(__file__).with_name("papers") / f"{paper}.toml"
    if not os.path.exists(paper):
        close = get_close_matches(str(paper), PAPERS, n=1)
        hint = f"did you mean {close[0]}?" if close else f"the built-in papers are {', '.join(PAPERS)}"
        raise ModelError(f"there is no paper or file {str(paper)!r}: {hint}")
    return Path(paper)


def audit(*papers: str | os.PathLike[str], equations: Iterable[str] | None = None) -> Audit:
    """Check papers equation by equation: built-in ones by name (default: all five), others by path.

    Every status is computed now. A formula is compared with a brute-force Markov chain on the paper's
    cases, to 15 digits, and where the record asks for it, proved as an identity for general laws.
    ``equations`` keeps only the records with those labels.

    Failure: ``ParseError`` for a file that cannot be read, and ``ModelError`` for an unknown name or
    label. A formula that cannot be evaluated is ``"undecided"``, with the cause.

    >>> finding = audit("choi2001", equations=["4.6"])["4.6"]
    >>> finding.status, finding.corrected_status
    ('refuted', 'agrees')
    """
    read = [read_paper(path_of(paper)) for paper in dict.fromkeys(papers or PAPERS)]
    if len({paper.name for paper in read}) < len(read):
        raise ModelError("two of the papers have the same name")
    work = [(paper, equation) for paper in read for equation in paper.equations]
    if equations is not None:
        wanted = {equations} if isinstance(equations, str) else set(map(str, equations))
        if missing := wanted - {equation.label for _, equation in work}:
            raise ModelError(f"no equation has the label {min(missing)!r}")
        work = [(paper, equation) for paper, equation in work if equation.label in wanted]
    findings, judged, judge = [], None, Judge()
    for paper, equation in track(work, "auditing"):
        if paper is not judged:
            judged, judge = paper, Judge()
        with RealBalls(BITS).active():
            findings.append(_finding(paper, equation, judge))
    return Audit(tuple(findings), {paper.name: (paper.citation, paper.reading) for paper in read})


def _finding(paper: Paper, equation: Equation, judge: Judge) -> Finding:
    remarks = equation.remarks
    given = judge.outcome(equation.given, equation.cases) if equation.given else None
    if "illegible" in remarks and (given is None or given.status in ("proved", "agrees")):
        given = Outcome("illegible", remarks["illegible"])
    elif given is None:
        kind = "definition" if "definition" in remarks else "out_of_scope"
        given = Outcome(kind.replace("_", " "), remarks[kind])
    needs_correcting = equation.corrected and given.status not in ("proved", "agrees")
    corrected = judge.outcome(equation.corrected, equation.cases) if needs_correcting else None
    changed = [at for at, statement in enumerate(equation.corrected) if statement not in equation.given]
    return Finding(
        paper=paper.name,
        equation=equation.label,
        status=given.status,
        corrected_status=corrected.status if corrected else None,
        evidence=given.evidence,
        corrected_evidence=corrected.evidence if corrected else None,
        counterexample=given.counterexample,
        given=tuple(statement.text.strip() for statement in equation.given),
        corrected=tuple(
            statement.text.strip() if at in changed else "" for at, statement in enumerate(equation.corrected)
        )
        if corrected
        else (),
        **remarks,
    )
