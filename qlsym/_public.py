"""The public names: everything that ``import qlsym`` offers, and nothing else."""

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

__all__ = [
    "AccuracyError",
    "ModelError",
    "NoClosedForm",
    "NotSupported",
    "ParseError",
    "QlsymError",
    "TooLarge",
    "UnstableError",
]
