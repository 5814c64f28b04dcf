"""Formulas as people write them: plain text, Unicode and LaTeX, read without executing anything."""

from qlsym.notation.formulas import Reading, echo, parse_parameter, read_condition, read_formula
from qlsym.notation.scope import Family, Function, Scope, Variable

__all__ = [
    "Family",
    "Function",
    "Reading",
    "Scope",
    "Variable",
    "echo",
    "parse_parameter",
    "read_condition",
    "read_formula",
]
