"""Models and quantities from text, as the command line and claims files write them."""

from qlsym.reading.models import read_model, read_value
from qlsym.reading.quantities import Quantity, flatten, read_quantity
from qlsym.reading.writing import text_of

__all__ = ["Quantity", "flatten", "read_model", "read_quantity", "read_value", "text_of"]
