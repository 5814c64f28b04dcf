"""The base of the durations that a model gives."""

from __future__ import annotations

from typing import TYPE_CHECKING

from qlsym.inversion import Structure
from qlsym.solvers.rules import Rules
from qlsym.transforms.durations import DurationDistribution

if TYPE_CHECKING:
    from qlsym.models.model import Model


class ModelDuration(DurationDistribution):
    """A time in a model. Its transform is singular where the ``rules`` that govern it say."""

    model: Model

    @property
    def rules(self) -> Rules:
        return self.model.rules

    @property
    def structure(self) -> Structure:
        return self.rules.structure
