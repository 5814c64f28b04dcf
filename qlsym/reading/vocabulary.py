"""What text may call: the public constructors, and the methods that give quantities. Nothing else."""

import functools
import inspect
from collections.abc import Callable
from typing import Any

import qlsym

_HOMES = ("qlsym.transforms", "qlsym.laws", "qlsym.models", "qlsym.gallery")
_WORD_PARAMETERS = frozenset({"at", "customer", "method", "name"})
_PLAIN_QUANTITIES = frozenset(
    {
        "busy_period",
        "length",
        "served",
        "sojourn",
        "stability_condition",
        "stationary",
        "virtual_wait",
        "wait",
    }
)


@functools.cache
def constructors() -> dict[str, Callable[..., Any]]:
    """The public names that make a law, an arrival process, a model or a distribution."""
    public = {name: getattr(qlsym, name) for name in vars(qlsym)["__all__"]}
    return {
        name: maker
        for name, maker in public.items()
        if callable(maker) and maker.__module__.startswith(_HOMES) and not inspect.isabstract(maker)
    }


def quantities(owner: object) -> dict[str, Callable[..., Any]]:
    """The methods of a model, law or distribution that take ``digits`` or lead to a distribution."""
    kind: Any = type(owner)
    if not kind.__module__.startswith(_HOMES):
        return {}
    return {name: getattr(owner, name) for name in _quantity_names(kind)}


@functools.cache
def _quantity_names(kind: type) -> tuple[str, ...]:
    def is_quantity(name: str, method: Callable[..., Any]) -> bool:
        signature = inspect.signature(method)
        return (
            name in _PLAIN_QUANTITIES
            or "digits" in signature.parameters
            or "Distribution" in str(signature.return_annotation)
        )

    methods = inspect.getmembers(kind, inspect.isfunction)
    return tuple(name for name, method in methods if name[0] != "_" and is_quantity(name, method))


def takes_word(name: str | None) -> bool:
    """Whether the parameter called ``name`` holds a word, as ``at=departure`` does, and not a number."""
    return name in _WORD_PARAMETERS
