"""The lock that allows only one writer for each store.

It is a lock of the operating system on an empty file beside the store. The system releases it when its process ends,
also after a crash, so a lock is never stale.
"""

import contextlib
import errno
import os
import sys
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from .files import StoreError, writing
from .folder import beside, finish_replacement

# The last of these comes from a network disk that cannot lock a file which is open only for reading.
_NOT_WRITABLE = (errno.EACCES, errno.EPERM, errno.EROFS, errno.EBADF)
# `has_writer` holds the lock for an instant, so a writer tries for half a second before it gives up.
_ATTEMPTS = 10
_PAUSE = 0.05  # [s]


@contextlib.contextmanager
def _open_lock_file(file: Path, create: bool) -> Iterator[int]:
    """Open the lock file, after making it if `create` is true, and yield its descriptor.

    Another account's file is opened for reading only. That is enough to lock it, except on some network disks.
    """
    if create and not file.exists():
        with contextlib.suppress(FileExistsError):
            file.touch(exist_ok=False)
            with contextlib.suppress(OSError):  # Some disks have no modes.
                file.chmod(0o666)  # The file stays empty, and the next writer may be another account.
    try:
        handle = os.open(file, os.O_RDWR)
    except OSError:
        handle = os.open(file, os.O_RDONLY)
    try:
        yield handle
    finally:
        os.close(handle)


def _try_lock(handle: int, shared: bool = False) -> bool:
    """Try once to lock an open file until it is closed, and return whether that worked.

    Several `shared` locks can be held at once, except on Windows.
    """
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(handle, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(handle, (fcntl.LOCK_SH if shared else fcntl.LOCK_EX) | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        return False
    return True


def _lock_or_refuse(handle: int, path: Path) -> None:
    """Lock the open lock file of the store at `path`, or raise a `StoreError` if another run holds it."""
    for _ in range(_ATTEMPTS):
        if _try_lock(handle):
            return
        time.sleep(_PAUSE)
    raise StoreError(f"another run is writing {path}; wait for it, or choose another store")


@dataclass(frozen=True)
class Lock:
    """This record says whether a run holds a store's lock.

    A run that has nothing to write needs no lock, so it also works on a read-only disk.
    """

    path: Path  # of the store
    fault: OSError | None = None  # why the lock could not be taken; None if it is held

    def require(self) -> None:
        """Raise a `StoreError` if the lock is not held. Call this before writing."""
        if self.fault:
            raise StoreError(
                f"cannot write {self.path}, because its lock {beside(self.path, 'lock')} cannot be taken: "
                f"{self.fault.strerror}. If no run is writing the store, that file can be deleted"
            )


@contextlib.contextmanager
def write_lock(path: Path) -> Iterator[Lock]:
    """Hold the store's lock during a block, and first clean up any replacement that a crash interrupted.

    Raise a `StoreError` if another run holds the lock. If the store exists but the lock cannot be written, the block
    runs without it, and `Lock.require` raises.
    """
    if path.resolve() == Path.cwd() or os.path.ismount(path):  # A rename can replace neither.
        raise StoreError(f"{path} is the working folder or a mount point; name a folder in it, such as results.zarr")
    with contextlib.ExitStack() as stack:
        with writing(path):
            try:
                path.parent.mkdir(parents=True, exist_ok=True)
                handle = stack.enter_context(_open_lock_file(beside(path, "lock"), create=True))
                _lock_or_refuse(handle, path)
            except OSError as error:
                if error.errno not in _NOT_WRITABLE or not path.exists():
                    raise
                lock = Lock(path, error)
            else:
                lock = Lock(path)
                finish_replacement(path)
        yield lock


def has_writer(path: Path) -> bool:
    """Return whether a run holds the store's lock at this moment."""
    try:
        with _open_lock_file(beside(path, "lock"), create=False) as handle:
            return not _try_lock(handle, shared=True)
    except OSError:
        return False
