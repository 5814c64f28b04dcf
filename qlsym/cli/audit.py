"""``qlsym audit``: published papers, equation by equation."""

import argparse

from qlsym.derivations import Audit, audit

_FORMATS = {
    "text": Audit.__repr__,
    "json": Audit.to_json,
    "markdown": Audit.to_markdown,
    "latex": Audit.to_latex,
}


def run(options: argparse.Namespace) -> int:
    result = audit(*options.papers)
    print(_FORMATS[options.format or "text"](result).rstrip("\n"))
    return 0 if result.holds else 1
