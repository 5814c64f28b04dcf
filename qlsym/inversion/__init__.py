"""Laplace inversion that confirms its digits: the models' engine, and ``invert_laplace`` for users."""

from qlsym.inversion.engine import invert
from qlsym.inversion.laplace import invert_laplace
from qlsym.inversion.rational import invert_exactly
from qlsym.inversion.splitting import evaluate_delayed
from qlsym.inversion.structure import Structure, structure_of

__all__ = ["Structure", "evaluate_delayed", "invert", "invert_exactly", "invert_laplace", "structure_of"]
