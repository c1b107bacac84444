"""Reading and writing a store's files, so that neither a crash nor damage goes unnoticed.

A file is written under another name, synced to the disk, and then renamed. Each chunk ends in a CRC, which is checked
when it is read. A run may also replace the whole store under a reader (see folder.py). Each build of a store is a
*generation*, and a reader that meets two generations raises an error instead of mixing them.
"""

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

PARTIAL = ".partial"  # ends the name of a file while it is being written
READ_FAULTS = ValueError, RuntimeError, KeyError, IndexError  # what Zarr raises for a chunk that it cannot decode
# On Windows, a rename that a reader blocks is tried again for 10 s in all.
_RENAME_ATTEMPTS = 200
_RENAME_PAUSE = 0.05  # [s]


class StoreError(AirysweepError):
    """This error says that a store cannot be read or written."""


class StoreReplacedError(StoreError):
    """This error says that a run extended or overwrote the store while it was being read."""


def _generation(path: Path) -> tuple[int, int] | None:
    """Identify one build of a store, by the inode and the time of a file that is written only then.

    Return None if there is no store.
    """
    try:
        found = (path / "scene" / "zarr.json").stat()
    except OSError:
        return None
    return found.st_ino, found.st_mtime_ns


def _check_generation(path: Path, generation: tuple[int, int] | None) -> None:
    """Raise `StoreReplacedError` if the store at `path` is no longer of this generation."""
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
    """Return the file name of a block's chunk in an array with so many dimensions, such as "c.3.0"."""
    return f"c.{block}" + ".0" * (n_dims - 1)


def file_passes_checksum(chunk: Path) -> bool:
    """Return whether a chunk file is whole. A missing file is not, as every chunk is written when a store is made."""
    try:
        return passes_checksum(chunk.read_bytes())
    except FileNotFoundError:
        return False


def damage(file: Path) -> StoreError:
    """Return the error to raise for a file or a folder that is damaged or missing."""
    return StoreError(f"{file} is damaged or missing; run the same sweep into this store to recompute that part")


def _sync(handle: int) -> None:
    """Force an open file or folder onto the disk.

    On macOS a plain fsync leaves the data in the drive's own cache, so a full sync is tried first. Some disks there do
    not support it.
    """
    if sys.platform == "darwin":
        import fcntl

        with contextlib.suppress(OSError):
            fcntl.fcntl(handle, fcntl.F_FULLFSYNC)
            return
    os.fsync(handle)


def rename(source: Path, target: Path) -> None:
    """Rename a file or a folder, and replace any file at `target`.

    Windows refuses this while a reader has a file open, so there it is tried again.
    """
    if sys.platform == "win32":
        for _ in range(_RENAME_ATTEMPTS):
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
    """Sync a folder and everything in it. That is much faster than syncing each file as it is written."""
    for entry in folder.iterdir():
        if entry.is_dir():
            flush_tree(entry)
        else:
            with entry.open("r+b") as stream:
                _sync(stream.fileno())
    flush_folder(folder)


def write_durably(file: Path, data: bytes) -> None:
    """Write a file so that it holds either its old or its new content, whenever the process or the machine stops."""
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
    """This Zarr store syncs each write. If it is read-only, it also refuses a chunk that is damaged or missing.

    Zarr's own `LocalStore` never syncs, and reads a missing chunk as fill values.
    """

    def __init__(self, root: Path | str, *, read_only: bool = False) -> None:
        super().__init__(Path(root).absolute(), read_only=read_only)
        self._generation = _generation(self.root)

    def get_sync(self, key: str, *, prototype: Any = None, byte_range: Any = None) -> Any:
        """Return the content of a file, as Zarr asks for it. Check it if it is a chunk and the store is read-only."""
        value = super().get_sync(key, prototype=prototype, byte_range=byte_range)
        # A copy that xarray saved names its chunks otherwise, and has no CRCs. markers.py checks such a copy.
        if self.read_only and "/c." in key:
            _check_generation(self.root, self._generation)
            if byte_range is None and not (value and passes_checksum(value.to_bytes())):
                raise damage(self.root / key)
        return value

    def set_sync(self, key: str, value: Any) -> None:
        """Write a file durably."""
        self._check_writable()
        write_durably(self.root / key, value.to_bytes())

    async def get(self, key: str, prototype: Any = None, byte_range: Any = None) -> Any:
        """Run `get_sync` in a thread, for Zarr's asynchronous interface."""
        return await asyncio.to_thread(self.get_sync, key, prototype=prototype, byte_range=byte_range)

    async def set(self, key: str, value: Any) -> None:
        """Run `set_sync` in a thread, for Zarr's asynchronous interface."""
        await asyncio.to_thread(self.set_sync, key, value)


def open_array(path: Path, name: str) -> zarr.Array[Any]:
    """Open the array in the store's folder `name` for reading. Its chunks are checked as they are read."""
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
        is_full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        cause = f"the disk or quota is full ({error.strerror})" if is_full else error.strerror or str(error)
        raise StoreError(f"cannot write {path}: {cause}. What was stored before is kept") from None
