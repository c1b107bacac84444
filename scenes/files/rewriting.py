"""These tools serve the commands that write a user's sweep file again, perhaps into another folder."""

import contextlib
import logging
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ..model.fields import LABELS
from ..paths import local_path
from ..units import normalise

_log = logging.getLogger("airysweep")

# A text under a key that ends in one of these may name a file.
_FILE_KEYS = "file", "floor_plan", "pattern", "predictor", "table", "include", "users"
_USERS_OWN_KEYS = LABELS, "params", "summary"  # No text under these names a file.


@contextlib.contextmanager
def without_messages() -> Iterator[None]:
    """Log nothing in this block. A sweep's files are read again there, and the user has seen their messages."""
    level = _log.level
    _log.setLevel(logging.ERROR)
    try:
        yield
    finally:
        _log.setLevel(level)


def with_files_from(source: Path, target: Path, value: Any, key: str = "") -> Any:
    """Return a value of a sweep in the folder `source`, with the name of each file made relative to `target`."""
    names = normalise(key).split(".")
    if names[0] in _USERS_OWN_KEYS:
        return value
    if isinstance(value, dict):
        return {inner: with_files_from(source, target, item, inner) for inner, item in value.items()}
    if isinstance(value, list):
        return [with_files_from(source, target, item, key) for item in value]
    if not isinstance(value, str) or names[-1] not in _FILE_KEYS or local_path(value).is_absolute():
        return value
    file = source / local_path(value)
    if not file.is_file():  # It is the name of a built-in pattern or study.
        return value
    return Path(os.path.relpath(file.parent.resolve() / file.name, target.resolve())).as_posix()
