"""Errors that point at a place in a formula, and the limits on a formula's size."""

from qlsym.errors import ParseError, TooLarge

MAX_CHARACTERS = 50_000
MAX_DEPTH = 50
MAX_STEPS = 30_000
MAX_TERMS = 2_000
MAX_EXPONENT = 100_000
MAX_BITS = 200_000

_SHOWN = 40


class FormulaTooLarge(TooLarge, ParseError):
    """A formula is too long, too deep, or names a number too large to hold."""


class UnknownName(ParseError):
    """A formula uses a name that means nothing in its scope."""


def pointing(message: str, text: str, position: int) -> str:
    """The message, then the text near ``position`` with a caret under that place."""
    start, end = max(0, position - _SHOWN), position + _SHOWN
    before = ("..." if start else "") + text[start:position]
    after = text[position:end] + ("..." if end < len(text) else "")
    line = "".join(c if c.isprintable() else " " for c in before + after)
    return f"{message} (at character {position + 1})\n    {line}\n    {' ' * len(before)}^"
