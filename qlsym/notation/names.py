"""One spelling for the many ways to write a name: ``μ₁``, ``\\mu_{1}``, ``mu_1`` and ``mu1``."""

import re
import unicodedata
from functools import lru_cache

_LETTERS = """alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi omicron pi rho
sigma tau upsilon phi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"""
GREEK = frozenset(_LETTERS.split())
_ALIASES = {"lam": "lambda", "ell": "l"} | {
    "var" + letter: letter for letter in ("epsilon", "theta", "pi", "rho", "sigma", "phi", "kappa")
}
ACCENTS = {
    "bar": "bar",
    "overline": "bar",
    "tilde": "tilde",
    "widetilde": "tilde",
    "hat": "hat",
    "widehat": "hat",
}
COMBINING = {"\u0304": "bar", "\u0305": "bar", "\u0303": "tilde", "\u0302": "hat"}


def letter_name(letter: str) -> str:
    """``lambda`` for λ in any font, and the plain letter for a styled Latin one."""
    letter = unicodedata.normalize("NFKC", letter)
    words = unicodedata.name(letter[0], "").split()
    if words[:1] != ["GREEK"]:
        return letter
    name = words[-1].lower().replace("lamda", "lambda")
    return name.capitalize() if "CAPITAL" in words else name


def standard(word: str) -> str:
    """The usual name of a letter: ``rho`` for ``varrho``."""
    return _ALIASES.get(word, word)


@lru_cache(maxsize=4096)
def spelling(name: str) -> str:
    r"""What all the ways to write this name have in common.

    >>> {spelling(name) for name in ("μ₁", r"\mu_{1}", "mu_1", "mu1")}
    {'mu1'}
    """
    name = re.sub(r"\\(bar|overline|(?:wide)?tilde|(?:wide)?hat)\s*\{?(\\?\w+?)\b\}?", _accent_last, name)
    name = "".join(COMBINING.get(c) or letter_name(c) for c in unicodedata.normalize("NFD", name))
    name = re.sub(r"[A-Za-z]+", lambda word: standard(word[0]), name)
    return re.sub(r"[\\{}_,^\s]", "", name.replace("*", "star").replace("'", "prime"))


def _accent_last(match: re.Match[str]) -> str:
    return f"{match[2]}_{ACCENTS[match[1]]}"
