"""Paths as people type them."""

import os
import re
from pathlib import Path

from .errors import InputError


def local_path(path: str | os.PathLike[str]) -> Path:
    """With ``~`` expanded where it names a home folder. A URL is refused, also after `Path` has joined its slashes."""
    text = os.fspath(path)
    if "://" in text or re.match(r"[A-Za-z][A-Za-z0-9+.-]+:[/\\]", text):
        raise InputError(f"{text}: expected a place on a mounted disk, not a URL")
    return Path(os.path.expanduser(text))  # noqa: PTH111 (Path.expanduser raises for a name such as ~x.zarr)
