"""A store's folder: finding it, and replacing it safely even if the process crashes.

To replace `x.zarr`, the new store is built in `.x.zarr.new`. Then `x.zarr` is renamed to `.x.zarr.old`, the new store
is renamed to `x.zarr`, and the old one is deleted. So at every moment there is a complete store, either in `x.zarr` or,
if that does not exist, in `.x.zarr.old`.
"""

import contextlib
import os
import shutil
from collections.abc import Iterator
from pathlib import Path

from airysweep.scenes.errors import InputError
from airysweep.scenes.paths import is_url, local_path

from .files import flush_folder, flush_tree, rename, writing
from .header import read_header
from .own_columns import own_columns


def real_folder(path: Path) -> Path:
    """Return a store's path in a form that ends in the real folder's name, so that siblings can be named after it."""
    return path.resolve() if path.is_symlink() or path.name in ("", "..") else path


def is_zip_name(path: Path) -> bool:
    """Return whether a path has the name of a zip file, and is no folder."""
    return path.suffix.lower() == ".zip" and not path.is_dir()


def store_path(path: str | os.PathLike[str]) -> Path:
    """Return the `real_folder` of a store that is to be written. Refuse a URL and a zip file, which are only read."""
    if is_url(path):
        raise InputError(
            f"{path}: a store is written to a local folder, not a URL. Name one such as results.zarr, and upload it "
            "when it is finished"
        )
    given = local_path(path)
    if is_zip_name(given):
        raise InputError(
            f"{path}: a store is written to a local folder, not a zip file. Name one such as results.zarr, and zip it "
            "when it is finished. To add to a zipped store, unpack it first"
        )
    return real_folder(given)


def beside(path: Path, suffix: str) -> Path:
    """Return the path of a hidden sibling of the store, such as `.x.zarr.lock` for `x.zarr` and "lock"."""
    return path.with_name(f".{path.name}.{suffix}")


def current(path: Path) -> Path:
    """Return the folder that holds the store now. Between the two renames of a replacement, it is the `.old` one."""
    old = beside(path, "old")
    return old if not path.exists() and old.exists() else path


def finish_replacement(path: Path) -> None:
    """Finish or undo a replacement, wherever it stopped, so that only the folder at `path` remains."""
    old = beside(path, "old")
    new = beside(path, "new")
    shutil.rmtree(new, ignore_errors=True)
    if not old.exists():
        return
    if not path.exists():
        rename(old, path)
        return
    _move_user_files(old, path)
    # The old store is deleted under the other name, so that a half-deleted store is never put back.
    rename(old, new)
    shutil.rmtree(new)


def _move_user_files(old: Path, path: Path) -> None:
    """Move whatever the user has put into the old store's folder into the new store at `path`.

    The user's own columns stay behind: the new store has its own copy of each, unless it overwrites their scenes.
    """
    header = read_header(old, any_version=True)
    stays = {"zarr.json", *header.folders(old).values(), *own_columns(old, header)}
    for entry in old.iterdir():
        if entry.name not in stays and not (path / entry.name).exists():
            rename(entry, path / entry.name)


@contextlib.contextmanager
def replacement(path: Path) -> Iterator[Path]:
    """Yield the path at which to build a new store. If the block ends well, that store replaces the one at `path`."""
    new = beside(path, "new")
    with writing(path):
        try:
            yield new
            flush_tree(new)
            if path.exists():
                shutil.copymode(path, new)
                if any(path.iterdir()):
                    rename(path, beside(path, "old"))
                else:
                    path.rmdir()  # Windows cannot rename onto a folder, even an empty one.
            rename(new, path)
            flush_folder(path.parent)
        finally:
            finish_replacement(path)
