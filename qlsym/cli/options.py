"""The commands and their options. This file imports nothing heavy."""

import argparse

from qlsym import __version__

_EXAMPLES = """\
examples:
  qlsym derive M/G/1 length.var --format latex
  qlsym derive 'Queue(Poisson(0.8), Deterministic(1), capacity=200)' loss_probability --digits 30
  qlsym table M/D/1/K loss_probability --vary K=5..10 --set lambda=0.8 --set d=1
  qlsym verify claims.toml
  qlsym audit roughan1996

exit status: 0 all is well, 1 something is refuted or undecided, 2 bad input"""

_LANGUAGE = """\
Models and quantities are written as in Python, without `ql.`, quotes or empty brackets:
  models      'Queue(Poisson(lambda), {1: Exponential(mu), 3: General(B)})'
              M/M/1  M/D/1/12  M/G/1  MX/G/1  M/E2/1  M/H2/1
  quantities  length.mean  'length(at=departure).pgf'  'length.pmf(0..10)'  'wait.cdf(1.5)'
              busy_period.var  'length(t=2, start=0).mean'  loss_probability
  lists       '[1, 2, 5]'  0..10  '0.1..0.9 by 0.1'  'range(10)'  'linspace(0, 1, 11)'"""


def parser() -> argparse.ArgumentParser:
    top = argparse.ArgumentParser(
        prog="qlsym",
        description="Formulas and right digits for queues whose service depends on the queue's length.",
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    top.add_argument("--version", action="version", version=f"qlsym {__version__}")
    commands = top.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, summary, epilog, add_options in (
        ("derive", "a quantity of a model, as a formula or to any number of digits", _LANGUAGE, _derive),
        ("table", "quantities over a grid of parameters", _LANGUAGE, _table),
        ("verify", "check the claims or the reference values in a file", None, _verify),
        ("audit", "check published papers, equation by equation", None, _audit),
    ):
        add_options(
            commands.add_parser(
                name, help=summary, description=summary, epilog=epilog, formatter_class=top.formatter_class
            )
        )
    return top


def _derive(command: argparse.ArgumentParser) -> None:
    _model(command)
    command.add_argument("quantity", metavar="QUANTITY", help="such as length.mean")
    _accuracy(command, "default: an exact result, where there is one")
    formats = ["text", "latex", "json", "numpy", "mpmath", "c"]
    command.add_argument("--format", choices=formats, default="text", help="the last three give a function")
    command.add_argument("--unfold", action="store_true", help="write out the named sub-expressions")
    command.add_argument("--name", help="of the exported function, or of the left side in LaTeX")
    _destinations(command)
    command.add_argument("--kind", choices=["pmf", "pdf", "cdf", "sf"], help="what to plot of a distribution")


def _table(command: argparse.ArgumentParser) -> None:
    _model(command)
    command.add_argument("quantities", metavar="QUANTITY", nargs="+", help="one column each")
    command.add_argument(
        "--vary",
        metavar="NAME=LIST",
        action="append",
        required=True,
        help="a side of the grid; repeat for more",
    )
    _accuracy(command, "default: 15")
    command.add_argument("--exact", action="store_true", help="exact values in place of digits")
    formats = ["text", "csv", "json", "latex"]
    command.add_argument("--format", choices=formats, help="default: by the suffix of --output, or else csv")
    _destinations(command)
    where = command.add_mutually_exclusive_group()
    where.add_argument("--workers", metavar="N", type=_positive, help="processes; default: one a core")
    where.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")


def _verify(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "files", metavar="FILE", nargs="+", help="claims in TOML, or reference values in JSON"
    )
    command.add_argument("--json", action="store_true", help="print the verdicts as JSON")


def _audit(command: argparse.ArgumentParser) -> None:
    command.add_argument("papers", metavar="PAPER", nargs="*", help="a name or a path; default: all five")
    style = command.add_mutually_exclusive_group()
    style.add_argument("--json", dest="format", action="store_const", const="json", help="as --format json")
    style.add_argument("--format", choices=["text", "json", "markdown", "latex"], help="the last two: errata")


def _model(command: argparse.ArgumentParser) -> None:
    command.add_argument("model", metavar="MODEL", help="a model, a law, or a Kendall name")
    command.add_argument(
        "--set",
        metavar="NAME=VALUE",
        action="append",
        default=[],
        help="give a symbol a value, or an unspecified law a law; repeat for more",
    )


def _accuracy(command: argparse.ArgumentParser, default: str) -> None:
    command.add_argument("--digits", metavar="D", type=_positive, help=f"right digits; {default}")
    command.add_argument("--certified", action="store_true", help="prove the digits by ball arithmetic")


def _destinations(command: argparse.ArgumentParser) -> None:
    command.add_argument("-o", "--output", metavar="FILE", help="write here, not to standard output")
    command.add_argument("--plot", metavar="FILE", help="save a figure: .png, .pdf, .svg, ...")
    command.add_argument("--log", action="store_true", help="plot on a logarithmic scale")


def _positive(text: str) -> int:
    if not (text.isascii() and text.isdigit() and 0 < len(text.lstrip("0")) < 10):
        raise argparse.ArgumentTypeError(f"must be a whole number from 1 to 999999999, not {text[:20]!r}")
    return int(text)
