"""Exact and arbitrary-precision analysis of queues whose service depends on the queue's length.

>>> import qlsym as ql
>>> ql.Queue(ql.Poisson(0.8), ql.Deterministic(1)).length().mean()
12/5

The names in ``__all__`` are the public interface. They load on first use, so that
``qlsym --help`` does not wait for SymPy.
"""

import importlib
import sys
from types import ModuleType
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

if TYPE_CHECKING:
    from qlsym._public import *  # noqa: F403


class _LazyPackage(ModuleType):
    """Fills the package from ``_public`` when a name, ``dir()`` or ``vars()`` first needs it."""

    def _load(self) -> dict[str, Any]:
        public = importlib.import_module("qlsym._public")
        globals().update({name: getattr(public, name) for name in public.__all__}, __all__=public.__all__)
        return globals()

    def __getattr__(self, name: str) -> Any:
        if (name == "__all__" or not name.startswith("_")) and name in self._load():
            return globals()[name]
        raise AttributeError(f"module 'qlsym' has no attribute {name!r}")

    @property
    def __dict__(self) -> dict[str, Any]:  # type: ignore[override]
        return self._load()


sys.modules[__name__].__class__ = _LazyPackage
