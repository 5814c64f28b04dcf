"""Writing a file so that a failure leaves what was there."""

import os
import shutil
from pathlib import Path

from qlsym.errors import ModelError


def check_writable(path: str | os.PathLike[str]) -> None:
    """Raise before long work if its result could not be saved."""
    target = Path(path)
    if target.is_dir():
        raise ModelError(f"cannot write {target}: it is a folder")
    if not target.parent.is_dir():
        raise ModelError(f"cannot write {target}: there is no folder {target.parent}")
    if not os.access(target if target.exists() else target.parent, os.W_OK):
        raise ModelError(f"cannot write {target}: permission denied")


def write_text(path: str | os.PathLike[str], text: str) -> None:
    """Replace a file in one step. A pipe or a device is written to as it is."""
    check_writable(path)
    if Path(path).exists() and not Path(path).is_file():
        Path(path).write_text(text, encoding="utf-8")
        return
    target = Path(path).resolve()
    draft = target.with_name(f".{target.name}.{os.getpid()}")
    try:
        draft.write_text(text, encoding="utf-8")
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)
