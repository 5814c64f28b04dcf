"""What text may call: the public constructors, and the methods that give quantities. Nothing else."""

import functools
import inspect
from collections.abc import Callable
from typing import Any

import qlsym.gallery

_HOMES = ("qlsym.transforms", "qlsym.laws", "qlsym.models", "qlsym.gallery")
_WORD_PARAMETERS = frozenset({"at", "customer", "method", "name"})
_DISTRIBUTIONS = frozenset(
    {
        "busy_period",
        "length",
        "served",
        "sojourn",
        "stationary",
        "tail",
        "virtual_wait",
        "wait",
    }
)


@functools.cache
def constructors() -> dict[str, Callable[..., Any]]:
    """The public names that make a law, an arrival process, a model or a distribution."""
    public = {name: getattr(qlsym, name) for name in vars(qlsym)["__all__"]}
    public |= {name: getattr(qlsym.gallery, name) for name in qlsym.gallery.__all__}
    return {
        name: maker
        for name, maker in public.items()
        if callable(maker) and maker.__module__.startswith(_HOMES) and not inspect.isabstract(maker)
    }


def is_ours(value: object) -> bool:
    """Whether ``value`` is a law, an arrival process, a model or a distribution."""
    return any(kind.__module__.startswith(_HOMES) for kind in type(value).__mro__)


def quantities(owner: object) -> dict[str, Callable[..., Any]]:
    """The methods of a model, law or distribution that take ``digits`` or lead to a distribution."""
    kind: Any = type(owner)
    return {name: getattr(owner, name) for name in _quantity_names(kind)} if is_ours(owner) else {}


@functools.cache
def _quantity_names(kind: type) -> tuple[str, ...]:
    def is_quantity(name: str, method: Callable[..., Any]) -> bool:
        numeric = "digits" in inspect.signature(method).parameters
        return numeric or gives_distribution(method) or name in ("stability_condition", "steps")

    methods = inspect.getmembers(kind, inspect.isfunction)
    return tuple(name for name, method in methods if name[0] != "_" and is_quantity(name, method))


def gives_distribution(method: Callable[..., Any]) -> bool:
    return method.__name__ in _DISTRIBUTIONS or "Distribution" in str(
        inspect.signature(method).return_annotation
    )


def takes_word(name: str | None) -> bool:
    """Whether the parameter called ``name`` holds a word, as ``at=departure`` does, and not a number."""
    return name in _WORD_PARAMETERS
