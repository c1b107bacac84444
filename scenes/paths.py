"""Reading the names of files and folders as people type them."""

import os
import re
from pathlib import Path

from .errors import InputError

# `Path` turns "s3://bucket" into "s3:/bucket". A scheme has at least two letters, so a drive such as "C:" is none.
_URL_START = r"[A-Za-z][A-Za-z0-9+.-]+:[/\\]"


def is_url(path: str | os.PathLike[str]) -> bool:
    """Return whether a name is a URL, also after `Path` has dropped one of its slashes."""
    text = os.fspath(path)
    return "://" in text or bool(re.match(_URL_START, text))


def local_path(path: str | os.PathLike[str]) -> Path:
    """Return the path with a leading ``~`` expanded to the home folder. Raise an `InputError` for a URL."""
    text = os.fspath(path)
    if is_url(text):
        raise InputError(f"{text}: expected a place on a mounted disk, not a URL")
    return Path(os.path.expanduser(text))  # noqa: PTH111 (Path.expanduser raises for a name such as ~x.zarr)


def existing_file(path: str | os.PathLike[str]) -> Path:
    """Return the `local_path` of a file that must exist. A command calls this before it does any slow work."""
    file = local_path(path)
    if not file.is_file():
        raise InputError(f"there is no file {file}")
    return file
