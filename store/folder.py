"""Locking a store's folder for one writer, and replacing it safely even if the process crashes."""

import contextlib
import os
import shutil
from collections.abc import Iterator
from pathlib import Path

import filelock

from .files import StoreError, flush_folder, writing
from .header import read_header


def store_path(path: str | os.PathLike[str]) -> Path:
    if "://" in str(path):
        raise StoreError(f"{path}: a store is a folder on a mounted disk, not a URL")
    given = Path(path).expanduser()
    return given.resolve() if given.is_symlink() or given.name in ("", "..") else given


def _beside(path: Path, suffix: str) -> Path:
    return path.with_name(f".{path.name}.{suffix}")


def current(path: Path) -> Path:
    """The store's folder. Between the two renames of a replacement, this is the `.old` folder."""
    old = _beside(path, "old")
    return old if not path.exists() and old.exists() else path


def _finish_replacement(path: Path) -> None:
    """Finish or undo a replacement that was interrupted."""
    old, scratch = _beside(path, "old"), _beside(path, "new")
    shutil.rmtree(scratch, ignore_errors=True)
    if old.exists() and not path.exists():
        old.rename(path)
    elif old.exists():
        ours = {"zarr.json", *read_header(old, any_version=True).variables}
        for entry in old.iterdir():  # whatever the user put in the folder moves with it
            if entry.name not in ours and not (path / entry.name).exists():
                entry.rename(path / entry.name)
        old.rename(scratch)  # so that a half-deleted store is never read as a complete one
        shutil.rmtree(scratch)


@contextlib.contextmanager
def write_lock(path: Path) -> Iterator[None]:
    """Allow only one writer. The system releases the lock when its process ends, also after a crash."""
    if path.resolve() == Path.cwd() or os.path.ismount(path):  # neither can be replaced by a rename
        raise StoreError(f"{path} is the working folder or a mount point; name a folder in it, such as results.zarr")
    lock = filelock.FileLock(_beside(path, "lock"))
    with writing(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            lock.acquire(timeout=0.5)  # `has_writer` holds it for an instant
        except filelock.Timeout:
            raise StoreError(f"another run is writing {path}; wait for it, or choose another store") from None
    try:
        with writing(path):
            _finish_replacement(path)
        yield
    finally:
        lock.release()


def has_writer(path: Path) -> bool:
    file = _beside(path, "lock")
    try:
        with filelock.FileLock(file, timeout=0) if file.exists() else contextlib.nullcontext():
            return False
    except OSError as error:
        return isinstance(error, filelock.Timeout)


@contextlib.contextmanager
def replacement(path: Path) -> Iterator[Path]:
    """A folder to build the new store in. It is renamed to `path` only when it is complete."""
    with writing(path):
        try:
            yield _beside(path, "new")
            if path.exists():
                shutil.copymode(path, _beside(path, "new"))
            if path.exists() and any(path.iterdir()):
                path.rename(_beside(path, "old"))
            _beside(path, "new").rename(path)
            flush_folder(path.parent)
        finally:
            _finish_replacement(path)
