"""A claims file as people save it: its encoding, and LaTeX inside TOML's double quotes."""

import codecs
import re
import tomllib
from pathlib import Path
from typing import Any

from qlsym.errors import ParseError, TooLarge

MAX_BYTES = 20_000_000

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_PIECE = re.compile(
    r"""\#[^\n]* | '''.*?'{3,5} | '[^'\n]*'
    | (?P<quoted> \"\"\"(?:\\.|[^\\])*?"{3,5} | "(?:\\[^\n]|[^"\\\n])*" )
    | (?P<curly> [“”„][^“”\n]*[“”] | ‘[^\n]*’ )
    | (?P<key> (?: ^[^\S\n]*[^\s=\#'"\[“”‘][^=\#\n"]*? | (?<=[{,])[ \t]*[\w\\]+ ) (?=[^\S\n]*=) )
    | (?P<space> [^\S\n\t ] | [\u200b\ufeff] )""",
    re.VERBOSE | re.DOTALL | re.MULTILINE,
)
_TOML_ESCAPE = r"""\\(?:[\\"]|u[0-9A-Fa-f]{4}|U[0-9A-Fa-f]{8}|[ \t]*\n|[nt](?![A-Za-z]))"""


def read_text(path: Path) -> str:
    """The text of a file in UTF-8, UTF-16 or UTF-32, with any line endings."""
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise ParseError(f"cannot read the file: {error.strerror}") from None
    if len(data) > MAX_BYTES:
        raise TooLarge(f"the file is past the limit of {MAX_BYTES:,} bytes: split it")
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = error.object[: error.start].count(b"\n") + 1
        raise ParseError(
            f"line {line} is not valid {encoding.removesuffix('-sig').upper()}, and a legacy code page "
            "cannot be told from its bytes: save the file as UTF-8"
        ) from None
    text = re.sub(r"\r+\n?", "\n", text).rstrip("\x1a")
    if fenced := re.fullmatch(r"(?s)\s*```\w*(\n.*\n)```\s*", text):  # Pasted from Markdown.
        text = fenced[1]
    if not text.strip():
        raise ParseError("the file is empty")
    return text


class Decimal(str):
    """A TOML float as it was typed, since 2.40 claims more digits than 2.4."""


def read_toml(text: str) -> dict[str, Any]:
    r"""TOML, in which LaTeX between double quotes is read as meant, and a key may be Greek or LaTeX.

    >>> print(read_toml(r'ρ = "\frac{\tau}{\beta}"')["ρ"])
    \frac{\tau}{\beta}
    """
    try:
        return tomllib.loads(_PIECE.sub(_as_meant, text), parse_float=Decimal)
    except RecursionError:
        raise TooLarge("the file nests deeper than the limit of TOML's reader") from None
    except ValueError as error:
        place = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1].strip() if place else ""
        raise ParseError(
            f"not valid TOML: {error}{_advice(line, str(error))}" + f"\n    {line[:100]}" * bool(line)
        ) from None


def _as_meant(piece: re.Match[str]) -> str:
    if piece["quoted"]:
        return re.sub(rf"{_TOML_ESCAPE}|(\\)", lambda escape: r"\\" if escape[1] else escape[0], piece[0])
    if piece["curly"]:
        return _basic(piece[0][1:-1])
    if piece["key"] and not re.fullmatch(
        r"[A-Za-z0-9_. \t-]+", key := piece[0].strip().strip("\u200b\ufeff")
    ):
        return _basic(key)
    return re.sub(r"[^\S\n]|[\u200b\ufeff]", " ", piece[0]) if piece["space"] or piece["key"] else piece[0]


def _basic(text: str) -> str:
    return '"' + text.replace("\\", r"\\").replace('"', r"\"") + '"'


def _advice(line: str, message: str) -> str:
    if re.search(r"=\s*[-+]?\d+,\d", line):
        return ". This looks like a decimal comma: write a decimal point"
    if re.search(r"=\s*'.*'.*'", line):
        return ". A prime ends a single-quoted string: put a formula with primes in double quotes"
    if "twice" in message or "overwrite" in message:
        return ". A key is repeated: each claim starts with [[claim]], in double brackets"
    return ". Put text in quotes" if re.search(r"=\s*[^\s'\"\[{]", line) else ""
