"""What a paper's notation is bound to: quantities found without any of the paper's formulas."""

from qlsym.derivations.truth.general import General
from qlsym.derivations.truth.ingredients import QUANTITIES
from qlsym.derivations.truth.special import Truth

__all__ = ["QUANTITIES", "General", "Truth"]
