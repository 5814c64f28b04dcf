"""Kendall's names, as short forms of models in text."""

import re

from qlsym.errors import ParseError

MAX_BRANCHES = 50

_NAME = re.compile(r"([A-Za-z][\w^\[\]{}]*)/([A-Za-z][\w{}]*)/(\w+)(?:/(\w+|∞))?")
_ARRIVALS = {"M": "Poisson(lambda)", "MX": "Poisson(lambda, batch=GeneralBatch(X))"}
_SERVICES = {
    "M": "Exponential(mu)",
    "D": "Deterministic(d)",
    "U": "Uniform(a, b)",
    "G": "General(B)",
    "GI": "General(B)",
    "Ek": "Erlang(k, mu)",
    "H2": "HyperExponential([p, 1 - p], [mu_1, mu_2])",
}


def expand_kendall(text: str) -> str:
    """The model that a Kendall name stands for. Any other text comes back as it is.

    >>> expand_kendall("M/E2/1/12")
    'Queue(Poisson(lambda), Erlang(2, mu), capacity=12)'
    """
    match = _NAME.fullmatch(re.sub(r"[\s\ufeff]", "", text)) if isinstance(text, str) else None
    if match is None:
        return text
    arrivals, service = (re.sub(r"[\^\[\]{}_]", "", part).upper() for part in match.group(1, 2))
    servers, capacity = match.group(3, 4)
    if servers != "1":
        raise ParseError(f"{match[0]} has {servers} servers; qlsym's queues have one")
    if arrivals not in _ARRIVALS:
        raise ParseError(
            f"{match[0]}: a Kendall name starts with M or MX. For other arrivals write the model in full, "
            "as in Queue(MMPP([[-1, 1], [2, -2]], [1, 3]), Deterministic(d), capacity=12)"
        )
    room = "" if capacity in (None, "inf", "oo", "∞") else f", capacity={capacity}"
    return f"Queue({_ARRIVALS[arrivals]}, {_service(service, match[0])}{room})"


def _service(code: str, name: str) -> str:
    for known, law in _SERVICES.items():
        if known.upper() == code:
            return law
    if re.fullmatch(r"E[0-9]+", code):
        return f"Erlang({code[1:]}, mu)"
    if re.fullmatch(r"H[0-9]{1,3}", code) and 2 < (count := int(code[1:])) <= MAX_BRANCHES:
        weights = [f"p_{i}" for i in range(1, count)]
        rates = ", ".join(f"mu_{i}" for i in range(1, count + 1))
        return f"HyperExponential([{', '.join(weights)}, 1 - {' - '.join(weights)}], [{rates}])"
    raise ParseError(
        f"{name}: the service in a Kendall name is M, D, U, G, E2, E3, ... or H2 to H{MAX_BRANCHES}. "
        "For another law write the model in full, as in Queue(Poisson(lambda), Gamma(1/2, mu))"
    )
