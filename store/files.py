"""Reading and writing a store's files, so that neither a crash nor damage goes unnoticed.

A file is written under another name, synced to the disk, and then renamed. Each chunk ends in a CRC, which is checked
when it is read. A run may also replace the whole store under a reader (see folder.py). Each build of a store is a
*generation*, and a reader that meets two generations raises an error instead of mixing them.

A store in a zip file or at a URL (see containers.py) is read with the same checks.
"""

import asyncio
import contextlib
import errno
import os
import sys
import time
import warnings
from collections.abc import AsyncIterator, Iterator
from pathlib import Path
from typing import Any

import xarray as xr
import zarr
from zarr.abc.store import Store
from zarr.storage import LocalStore, WrapperStore

from airysweep.scenes.errors import AirysweepError

from .codecs import CHECKSUM_BYTES, passes_checksum
from .containers import ContainedPath, ReadablePath

PARTIAL = ".partial"  # ends the name of a file while it is being written
READ_FAULTS = ValueError, RuntimeError, KeyError, IndexError  # what Zarr raises for a chunk that it cannot decode
# On Windows, a rename that a reader blocks is tried again for 10 s in all.
_RENAME_ATTEMPTS = 200
_RENAME_PAUSE = 0.05  # [s]


class StoreError(AirysweepError):
    """This error says that a store cannot be read or written."""


class StoreReplacedError(StoreError):
    """This error says that a run extended or overwrote the store while it was being read."""


def _generation(path: ReadablePath) -> object:
    """Identify one build of a store, by the inode and the time of a file that is written only then.

    Return None if there is no store.
    """
    if isinstance(path, ContainedPath):
        return path.container.generation()
    try:
        found = (path / "scene" / "zarr.json").stat()
    except OSError:
        return None
    return found.st_ino, found.st_mtime_ns


def _check_generation(path: ReadablePath, generation: object) -> None:
    """Raise `StoreReplacedError` if the store at `path` is no longer of this generation."""
    if _generation(path) != generation:
        raise StoreReplacedError(f"{path} was extended or replaced while it was being read; open it again")


@contextlib.contextmanager
def same_generation(path: ReadablePath) -> Iterator[None]:
    """Raise `StoreReplacedError`, in place of any other error, if the store is replaced during this block."""
    generation = _generation(path)
    try:
        yield
    finally:
        _check_generation(path, generation)


def chunk_name(block: int, n_dims: int) -> str:
    """Return the file name of a block's chunk in an array with so many dimensions, such as "c.3.0"."""
    return f"c.{block}" + ".0" * (n_dims - 1)


def file_passes_checksum(chunk: ReadablePath) -> bool:
    """Return whether a chunk file is whole. A missing file is not, as every chunk is written when a store is made."""
    try:
        return passes_checksum(chunk.read_bytes())
    except FileNotFoundError:
        return False


def stored_crc(chunk: ReadablePath) -> bytes:
    """Return the CRC with which a chunk file ends. Where it is possible, the rest of the file is not read."""
    if isinstance(chunk, ContainedPath):
        return chunk.container.read(chunk.key, last=CHECKSUM_BYTES)
    with chunk.open("rb") as stream:
        stream.seek(-CHECKSUM_BYTES, os.SEEK_END)
        return stream.read()


def damage(file: ReadablePath) -> StoreError:
    """Return the error to raise for a file or a folder that is damaged or missing."""
    if isinstance(file, ContainedPath):
        return StoreError(
            f"{file} is damaged or missing; get the store again, or copy it to a folder and run the same sweep into it"
        )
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


def _is_chunk(key: str) -> bool:
    """Return whether a file is a chunk that ends in a CRC.

    A copy that xarray saved names its chunks otherwise, and has no CRCs. markers.py checks such a copy.
    """
    return "/c." in key


def _require_whole(chunk: ReadablePath, content: Any) -> None:
    """Raise a `StoreError` unless Zarr's buffer with the `content` of a chunk exists and passes its checksum."""
    if not (content and passes_checksum(content.to_bytes())):
        raise damage(chunk)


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
        if self.read_only and _is_chunk(key):
            _check_generation(self.root, self._generation)
            if byte_range is None:
                _require_whole(self.root / key, value)
        return value

    def set_sync(self, key: str, value: Any) -> None:
        """Write a file durably."""
        self._check_writable()
        write_durably(self.root / key, value.to_bytes())

    async def get(self, key: str, prototype: Any = None, byte_range: Any = None) -> Any:
        """Run `get_sync` for Zarr's asynchronous interface.

        An array's later chunks are read side by side, in threads. For other files, a thread costs more than it saves.
        """
        if not _is_chunk(key) or "/c.0" in key:
            return self.get_sync(key, prototype=prototype, byte_range=byte_range)
        return await asyncio.to_thread(self.get_sync, key, prototype=prototype, byte_range=byte_range)

    async def set(self, key: str, value: Any) -> None:
        """Run `set_sync` in a thread, for Zarr's asynchronous interface."""
        await asyncio.to_thread(self.set_sync, key, value)


class _CheckedContainer(WrapperStore[Store]):
    """This Zarr store reads through that of a container, with the checks of a read-only `CheckedStore`."""

    def __init__(self, root: ContainedPath, checks_chunks: bool) -> None:
        super().__init__(root.container.store)
        self._root = root
        self._checks_chunks = checks_chunks
        self._generation = _generation(root)

    async def get(self, key: str, prototype: Any = None, byte_range: Any = None) -> Any:
        """Return the content of a file, as Zarr asks for it. Check it if it is a chunk."""
        container = self._root.container
        with container.reading():
            await self._ensure_open()  # Zarr does not open the store of an array that was unpickled.
            value = await super().get(container.address(key), prototype, byte_range)
        if self._checks_chunks and _is_chunk(key):
            await asyncio.to_thread(_check_generation, self._root, self._generation)
            if byte_range is None:
                _require_whole(self._root / key, value)
        return value

    async def list_dir(self, prefix: str) -> AsyncIterator[str]:
        """Yield the names at the top of the store, among which Zarr looks for arrays. An array has no members."""
        if not prefix:
            for name in await asyncio.to_thread(self._root.container.top_names):
                yield name

    def __reduce__(self) -> tuple[Any, ...]:
        """Copy or pickle the store by its container. An open zip file or connection can be neither."""
        return _CheckedContainer, (self._root, self._checks_chunks), {"_generation": self._generation}


def zarr_store(path: ReadablePath, checks_chunks: bool = True) -> Store:
    """Return the Zarr store that reads from this folder or container. A user's own array has no CRCs to check."""
    if isinstance(path, ContainedPath):
        return _CheckedContainer(path, checks_chunks)
    return CheckedStore(path, read_only=True) if checks_chunks else LocalStore(path.absolute(), read_only=True)


def open_array(path: ReadablePath, name: str) -> zarr.Array[Any]:
    """Open the array in the store's folder `name` for reading. Its chunks are checked as they are read."""
    return zarr.open_array(zarr_store(path), path=name, mode="r", zarr_format=3)


def open_group(store: Any, **options: Any) -> xr.Dataset:
    """Open the arrays of a folder or a Zarr store lazily, with no index. The options are those of `open_dataset`."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Object at .* is not recognized")  # a user's own file in the folder
        return xr.open_dataset(
            store, engine="zarr", zarr_format=3, consolidated=False, create_default_indexes=False, **options
        )


@contextlib.contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn the `OSError` of a failed write into a `StoreError` that names the store and the cause."""
    try:
        yield
    except OSError as error:
        is_full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        cause = f"the disk or quota is full ({error.strerror})" if is_full else error.strerror or str(error)
        raise StoreError(f"cannot write {path}: {cause}. What was stored before is kept") from None
