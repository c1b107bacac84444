"""What a sweep was made from: its file or its keys, the assignments, and every file that was read for it.

A store keeps this, so that a reader can see the sweep and run it again. See store/kept_sources.py.
"""

import contextlib
import hashlib
import os
from collections.abc import Iterator, Mapping
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from .. import limits


class ReadFile(NamedTuple):
    """This record holds one file as it was when a sweep read it."""

    name: str  # its path as the sweep gave it, joined to the sweep's folder
    content: bytes | None  # None if the file is too large to keep
    large_digest: str = ""  # the SHA-256 of such a file


class PluginSource(NamedTuple):
    """This record holds the code of one module that registers plug-ins."""

    argument: str  # what --plugin takes to load it: one of the `files`, or the name of a module
    files: dict[str, bytes]  # by path from the module's folder; an installed module has none
    note: str = ""  # a sentence for the reader, if the files may not be enough


@dataclass(frozen=True)
class Origin:
    """This record says what a sweep was made from. That is a file, keys from Python, or the scenes of a store."""

    folder: Path = field(default_factory=Path.cwd)  # the working folder at that time
    file: Path | None = None  # the sweep file, as an absolute path
    keys: Any = None  # the keys from Python as plain data, or None if they cannot be written so; see plain_keys.py
    has_objects: bool = False  # Some of those keys were objects, such as a `Scene`.
    store_sources: str | None = None  # the attribute `sources` of that store, or "" if it has none
    assignments: tuple[str, ...] = ()  # each as it was given to --set
    files: Mapping[Path, ReadFile] = field(default_factory=dict)  # by absolute path


# Files are read in many places, so `recorded_reads` collects them here, for its own thread only.
_reads: ContextVar[dict[Path, ReadFile] | None] = ContextVar("reads", default=None)


def absolute_path(path: Path) -> Path:
    """Return a path from the root, without "..". Links are not followed, so each file keeps the name that it had."""
    return Path(os.path.abspath(path))  # noqa: PTH100 (Path.resolve follows links)


def note_read(path: Path, content: bytes) -> None:
    """Note that a file with this content was read, if that happens inside `recorded_reads`."""
    files = _reads.get()
    if files is None or absolute_path(path) in files:
        return
    if len(content) > limits.KEPT_FILE_BYTES:
        files[absolute_path(path)] = ReadFile(str(path), None, hashlib.sha256(content).hexdigest())
    else:
        files[absolute_path(path)] = ReadFile(str(path), content)


@contextlib.contextmanager
def recorded_reads() -> Iterator[dict[Path, ReadFile]]:
    """Yield a dictionary that gains each file which is read for a sweep in this block, by its absolute path."""
    files: dict[Path, ReadFile] = {}
    token = _reads.set(files)
    try:
        yield files
    finally:
        _reads.reset(token)
