"""Reading the names of files and folders as people type them."""

import os
import re
from pathlib import Path

from .errors import InputError

# `Path` turns "s3://bucket" into "s3:/bucket". A scheme has at least two letters, so a drive such as "C:" is none.
_URL_START = r"[A-Za-z][A-Za-z0-9+.-]+:[/\\]"


def local_path(path: str | os.PathLike[str]) -> Path:
    """Return the path with a leading ``~`` expanded to the home folder. Raise an `InputError` for a URL."""
    text = os.fspath(path)
    if "://" in text or re.match(_URL_START, text):
        raise InputError(f"{text}: expected a place on a mounted disk, not a URL")
    return Path(os.path.expanduser(text))  # noqa: PTH111 (Path.expanduser raises for a name such as ~x.zarr)
