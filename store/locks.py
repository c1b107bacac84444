"""One writer for each store. The system releases the lock when its process ends, also after a crash."""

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

_NOT_WRITABLE = (errno.EACCES, errno.EPERM, errno.EROFS)
# `has_writer` holds the lock for an instant
_ATTEMPTS = 10
_PAUSE = 0.05


@contextlib.contextmanager
def _opened(file: Path, create: bool) -> Iterator[int]:
    """Another account's file is opened for reading only. That is enough to lock it, except on some network disks."""
    if create and not file.exists():
        with contextlib.suppress(FileExistsError):
            file.touch(exist_ok=False)
            with contextlib.suppress(OSError):  # some disks have no modes
                file.chmod(0o666)  # it stays empty, and the next writer may be another account
    try:
        handle = os.open(file, os.O_RDWR)
    except OSError:
        handle = os.open(file, os.O_RDONLY)
    try:
        yield handle
    finally:
        os.close(handle)


def _took(handle: int, shared: bool = False) -> bool:
    """Try once to lock an open file until it is closed."""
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


def _take(handle: int, path: Path) -> None:
    for _ in range(_ATTEMPTS):
        if _took(handle):
            return
        time.sleep(_PAUSE)
    raise StoreError(f"another run is writing {path}; wait for it, or choose another store")


@dataclass(frozen=True)
class Lock:
    path: Path
    fault: OSError | None = None  # why it could not be taken

    def require(self) -> None:
        """Call this before writing. A run that has nothing to write needs no lock, so it works on a read-only disk."""
        if self.fault:
            raise StoreError(
                f"cannot write {self.path}, as its lock {beside(self.path, 'lock')} cannot be taken: "
                f"{self.fault.strerror}. If no run is writing the store, that file can be deleted"
            )


@contextlib.contextmanager
def write_lock(path: Path) -> Iterator[Lock]:
    if path.resolve() == Path.cwd() or os.path.ismount(path):  # neither can be replaced by a rename
        raise StoreError(f"{path} is the working folder or a mount point; name a folder in it, such as results.zarr")
    with contextlib.ExitStack() as stack:
        with writing(path):
            try:
                path.parent.mkdir(parents=True, exist_ok=True)
                _take(stack.enter_context(_opened(beside(path, "lock"), create=True)), path)
            except OSError as error:
                if error.errno not in (*_NOT_WRITABLE, errno.EBADF) or not path.exists():
                    raise
                lock = Lock(path, error)
            else:
                lock = Lock(path)
                finish_replacement(path)
        yield lock


def has_writer(path: Path) -> bool:
    try:
        with _opened(beside(path, "lock"), create=False) as handle:
            return not _took(handle, shared=True)
    except OSError:
        return False
