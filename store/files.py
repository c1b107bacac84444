"""Chunk files: written durably, and checked when read."""

import asyncio
import contextlib
import errno
import os
import sys
import time
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import xarray as xr
import zarr
from zarr.storage import LocalStore

from airysweep.scenes.errors import AirysweepError

from .codecs import passes_checksum

PARTIAL = ".partial"
READ_FAULTS = ValueError, RuntimeError, KeyError, IndexError  # what Zarr raises for a chunk that it cannot decode
# [s]
_RENAME_ATTEMPTS = 200
_RENAME_PAUSE = 0.05


class StoreError(AirysweepError):
    """A store that cannot be read or written."""


class StoreReplacedError(StoreError):
    """A run extended or overwrote the store while it was being read."""


def _generation(path: Path) -> tuple[int, int] | None:
    """Identifies one build of a store, by the inode and time of a file that is written only then."""
    try:
        found = (path / "scene" / "zarr.json").stat()
    except OSError:
        return None
    return found.st_ino, found.st_mtime_ns


def _check_generation(path: Path, generation: tuple[int, int] | None) -> None:
    if _generation(path) != generation:
        raise StoreReplacedError(f"{path} was extended or replaced while it was being read; open it again")


@contextlib.contextmanager
def same_generation(path: Path) -> Iterator[None]:
    """Raise `StoreReplacedError`, in place of any other error, if the store is replaced during this block."""
    generation = _generation(path)
    try:
        yield
    finally:
        _check_generation(path, generation)


def chunk_name(block: int, n_dims: int) -> str:
    return f"c.{block}" + ".0" * (n_dims - 1)


def file_passes_checksum(chunk: Path) -> bool:
    """A missing file fails: every chunk is written when a store is made."""
    try:
        return passes_checksum(chunk.read_bytes())
    except FileNotFoundError:
        return False


def damage(file: Path) -> StoreError:
    return StoreError(f"{file} is damaged or missing; run the same sweep into this store to recompute that part")


def _sync(handle: int) -> None:
    """On macOS a plain fsync leaves the data in the drive's own cache. Some disks there do not support the full one."""
    if sys.platform == "darwin":
        import fcntl

        with contextlib.suppress(OSError):
            fcntl.fcntl(handle, fcntl.F_FULLFSYNC)
            return
    os.fsync(handle)


def rename(source: Path, target: Path) -> None:
    """This replaces a file at `target`. Windows refuses while a reader has a file open, so there it is tried again."""
    for _ in range(_RENAME_ATTEMPTS if sys.platform == "win32" else 0):
        with contextlib.suppress(PermissionError):
            source.replace(target)
            return
        time.sleep(_RENAME_PAUSE)
    source.replace(target)


def flush_folder(folder: Path) -> None:
    """Sync a folder, where the system allows it, so that a power cut does not undo its renames."""
    with contextlib.suppress(OSError):
        handle = os.open(folder, os.O_RDONLY)
        try:
            _sync(handle)
        finally:
            os.close(handle)


def flush_tree(folder: Path) -> None:
    """Sync every file and folder in it. That is much faster than syncing each as it is written."""
    for entry in folder.iterdir():
        if entry.is_dir():
            flush_tree(entry)
        else:
            with entry.open("r+b") as stream:
                _sync(stream.fileno())
    flush_folder(folder)


def write_durably(file: Path, data: bytes) -> None:
    """The file holds its old content or the new, whenever the process or the machine stops."""
    file.parent.mkdir(parents=True, exist_ok=True)
    partial = file.with_name(file.name + PARTIAL)
    try:
        with partial.open("wb") as stream:
            stream.write(data)
            stream.flush()
            _sync(stream.fileno())
        rename(partial, file)
    except OSError:
        partial.unlink(missing_ok=True)
        raise
    flush_folder(file.parent)


class CheckedStore(LocalStore):
    """Zarr's own store renames but never syncs, and reads a lost chunk as fill values."""

    def __init__(self, root: Path | str, *, read_only: bool = False) -> None:
        super().__init__(Path(root).absolute(), read_only=read_only)
        self._generation = _generation(self.root)

    def get_sync(self, key: str, *, prototype: Any = None, byte_range: Any = None) -> Any:
        value = super().get_sync(key, prototype=prototype, byte_range=byte_range)
        if self.read_only and "/c." in key:  # a copy that xarray saved has other names, and `markers` checks it
            _check_generation(self.root, self._generation)
            if byte_range is None and not (value and passes_checksum(value.to_bytes())):
                raise damage(self.root / key)
        return value

    def set_sync(self, key: str, value: Any) -> None:
        self._check_writable()
        write_durably(self.root / key, value.to_bytes())

    async def get(self, key: str, prototype: Any = None, byte_range: Any = None) -> Any:
        return await asyncio.to_thread(self.get_sync, key, prototype=prototype, byte_range=byte_range)

    async def set(self, key: str, value: Any) -> None:
        await asyncio.to_thread(self.set_sync, key, value)


def open_array(path: Path, name: str) -> zarr.Array[Any]:
    """For reading."""
    return zarr.open_array(CheckedStore(path, read_only=True), path=name, mode="r")


def open_group(store: Any, **options: Any) -> xr.Dataset:
    """Open the arrays of a folder or a Zarr store lazily, with no index. The options are those of `open_dataset`."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Object at .* is not recognized")  # a user's own file in the folder
        return xr.open_dataset(store, engine="zarr", consolidated=False, create_default_indexes=False, **options)


@contextlib.contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn the `OSError` of a failed write into a `StoreError` that names the store and the cause."""
    try:
        yield
    except OSError as error:
        full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        cause = f"the disk or quota is full ({error.strerror})" if full else error.strerror or str(error)
        raise StoreError(f"cannot write {path}: {cause}. What was stored before is kept") from None
