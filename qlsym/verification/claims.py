"""Claims files: what they may hold, with a clear message for what they may not."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, field
from difflib import get_close_matches
from typing import Any

from qlsym.errors import ParseError
from qlsym.verification.decoding import read_toml

VERSION = 1

_SHARED = ("model", "let", "conditions", "cases")
_FILE_KEYS = ("version", "title", *_SHARED, "claim")
_CLAIM_KEYS = ("name", "quantity", "truth", "formula", "value", *_SHARED, "digits", "note")


@dataclass(frozen=True)
class Claim:
    """One claim of a file, with the arguments that ``verify`` takes for it."""

    name: str
    text: str
    truth: str
    keywords: dict[str, Any] = field(default_factory=dict)


def read_claims(text: str) -> list[Claim]:
    """The claims in the text of a TOML file. Raises ``ParseError``, naming the claim and the key at fault."""
    content = _table(read_toml(text), "the file", _FILE_KEYS)
    if content.get("version", VERSION) != VERSION:
        raise ParseError(f"the file has version {content['version']}, and this qlsym reads version {VERSION}")
    entries = content.get("claim", [])
    entries = [entries] if isinstance(entries, dict) else entries
    if not entries or not isinstance(entries, list):
        raise ParseError("the file holds no claims: start each with a line [[claim]]")
    claims: dict[str, Claim] = {}
    for number, entry in enumerate(entries, start=1):
        claim = _claim(entry, content, f"claim {number}")
        if claim.name in claims:
            first = list(claims).index(claim.name) + 1
            raise ParseError(
                f"the name {claim.name!r} is repeated, in claims {first} and {number}: rename one"
            )
        claims[claim.name] = claim
    return list(claims.values())


def _claim(entry: Any, shared: dict[str, Any], place: str) -> Claim:
    entry = _table(entry, place, _CLAIM_KEYS)
    name = " ".join(_text(entry.get("name", place), f"the name of {place}").split()) or place
    place = f"claim {name!r}" if name != place else place
    said, about = _one_of(entry, "formula", "value", place), _one_of(entry, "quantity", "truth", place)
    keywords: dict[str, Any] = {"printed": said == "value", "digits": entry.get("digits")}
    for key in ("let", "cases"):
        keywords[key] = _table(shared.get(key, {}), key) | _table(entry.get(key, {}), f"{key} of {place}")
    keywords["let"] = {
        key: _text(value, f"the definition of {key}") for key, value in keywords["let"].items()
    }
    keywords["conditions"] = [
        _text(condition, f"a condition of {place}")
        for stated in (shared.get("conditions", []), entry.get("conditions", []))
        for condition in (stated if isinstance(stated, list) else [stated])
    ]
    if about == "quantity":
        if "model" not in entry | shared:
            hint = ", above [let]" if "model" in keywords["let"] else ""
            raise ParseError(f"{place} has no model: put model = '...' at the top of the file{hint}")
        keywords["model"] = _text((shared | entry)["model"], f"the model of {place}")
    return Claim(
        name,
        _text(entry[said], f"the {said} of {place}"),
        _text(entry[about], f"the {about} of {place}"),
        keywords,
    )


def _one_of(entry: dict[str, Any], usual: str, other: str, place: str) -> str:
    if (usual in entry) == (other in entry):
        raise ParseError(f"{place} needs either {usual} or {other}" + ", not both" * (usual in entry))
    return usual if usual in entry else other


def _table(value: Any, place: str, keys: Collection[str] = ()) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise ParseError(f"{place} must be a table of key = value lines")
    for key in value if keys else ():
        if key not in keys:
            close = get_close_matches(key.strip().lower(), keys, n=1)
            advice = f"did you mean {close[0]!r}?" if close else f"the keys are {', '.join(keys)}"
            raise ParseError(f"unknown key {key!r} in {place}; {advice}")
    return value


def _text(value: Any, what: str) -> str:
    if isinstance(value, bool) or not isinstance(value, str | int):
        raise ParseError(f"{what} must be text in quotes, not {str(value)[:60]}")
    return str(value).strip()
