"""The public names: everything that ``import qlsym`` offers, and nothing else."""

from qlsym.display.formulas import to_latex
from qlsym.display.plots import plot_curve
from qlsym.errors import (
    AccuracyError,
    ModelError,
    NoClosedForm,
    NotSupported,
    ParseError,
    QlsymError,
    TooLarge,
    UnstableError,
)
from qlsym.export.code import to_code
from qlsym.export.numbers import to_numpy
from qlsym.export.reference import reference_values
from qlsym.sweeps import sweep
from qlsym.verification.report import verify_file
from qlsym.verification.verdict import Verdict
from qlsym.verification.verifying import verify

__all__ = [
    "AccuracyError",
    "ModelError",
    "NoClosedForm",
    "NotSupported",
    "ParseError",
    "QlsymError",
    "TooLarge",
    "UnstableError",
    "Verdict",
    "plot_curve",
    "reference_values",
    "sweep",
    "to_code",
    "to_latex",
    "to_numpy",
    "verify",
    "verify_file",
]
