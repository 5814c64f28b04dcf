"""Quantities over a grid of parameters, on several cores or a cluster."""

from qlsym.sweeps.running import sweep
from qlsym.sweeps.table import Row, Table

__all__ = ["Row", "Table", "sweep"]
