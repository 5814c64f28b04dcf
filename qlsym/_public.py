"""The public names: everything that ``import qlsym`` offers, and nothing else."""

import qlsym.gallery as gallery
from qlsym.arithmetic.functions import lambdify
from qlsym.arithmetic.named import definitions, unfold
from qlsym.derivations import Audit, audit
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
from qlsym.inversion import invert_laplace
from qlsym.laws.arrivals import BMAP, MAP, MMPP, Poisson
from qlsym.laws.batches import Batch, Geometric
from qlsym.laws.bounded import Deterministic, Uniform
from qlsym.laws.duration import Mixture
from qlsym.laws.from_transform import from_lst, from_pgf
from qlsym.laws.gamma import Erlang, Exponential, Gamma, HyperExponential
from qlsym.laws.general import General, GeneralBatch
from qlsym.laws.inverse_gaussian import InverseGaussian
from qlsym.laws.lognormal import LogNormal
from qlsym.laws.lomax import Lomax
from qlsym.laws.phase_type import PhaseType
from qlsym.laws.weibull import Weibull
from qlsym.models.bulk_service import BulkServiceQueue
from qlsym.models.embedded_chain import EmbeddedChain
from qlsym.models.model import Model
from qlsym.models.queue import Queue
from qlsym.models.two_phase import TwoPhaseQueue
from qlsym.sweeps import sweep
from qlsym.traffic import heavy_traffic, light_traffic
from qlsym.transforms.counts import CountDistribution
from qlsym.transforms.durations import DurationDistribution
from qlsym.verification.brute_force import BruteForce
from qlsym.verification.report import verify_file
from qlsym.verification.verdict import Verdict
from qlsym.verification.verifying import verify

__all__ = [
    "BMAP",
    "MAP",
    "MMPP",
    "AccuracyError",
    "Audit",
    "Batch",
    "BruteForce",
    "BulkServiceQueue",
    "CountDistribution",
    "Deterministic",
    "DurationDistribution",
    "EmbeddedChain",
    "Erlang",
    "Exponential",
    "Gamma",
    "General",
    "GeneralBatch",
    "Geometric",
    "HyperExponential",
    "InverseGaussian",
    "LogNormal",
    "Lomax",
    "Mixture",
    "Model",
    "ModelError",
    "NoClosedForm",
    "NotSupported",
    "ParseError",
    "PhaseType",
    "Poisson",
    "QlsymError",
    "Queue",
    "TooLarge",
    "TwoPhaseQueue",
    "Uniform",
    "UnstableError",
    "Verdict",
    "Weibull",
    "audit",
    "definitions",
    "from_lst",
    "from_pgf",
    "gallery",
    "heavy_traffic",
    "invert_laplace",
    "lambdify",
    "light_traffic",
    "plot_curve",
    "reference_values",
    "sweep",
    "to_code",
    "to_latex",
    "to_numpy",
    "unfold",
    "verify",
    "verify_file",
]
