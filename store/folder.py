"""A store's folder: finding it, and replacing it safely even if the process crashes."""

import contextlib
import os
import shutil
from collections.abc import Iterator
from pathlib import Path

from airysweep.scenes.paths import local_path

from .files import flush_folder, flush_tree, rename, writing
from .header import read_header
from .own_columns import own_columns


def store_path(path: str | os.PathLike[str]) -> Path:
    given = local_path(path)
    return given.resolve() if given.is_symlink() or given.name in ("", "..") else given


def beside(path: Path, suffix: str) -> Path:
    return path.with_name(f".{path.name}.{suffix}")


def current(path: Path) -> Path:
    """The store's folder. Between the two renames of a replacement, this is the `.old` folder."""
    old = beside(path, "old")
    return old if not path.exists() and old.exists() else path


def finish_replacement(path: Path) -> None:
    """Finish or undo a replacement that was interrupted."""
    old = beside(path, "old")
    scratch = beside(path, "new")
    shutil.rmtree(scratch, ignore_errors=True)
    if old.exists() and not path.exists():
        rename(old, path)
    elif old.exists():
        header = read_header(old, any_version=True)
        # The new store has its own copy of each of the user's columns, unless it overwrites their scenes.
        ours = {"zarr.json", *header.folders(old).values(), *own_columns(old, header)}
        for entry in old.iterdir():  # whatever the user put in the folder moves with it
            if entry.name not in ours and not (path / entry.name).exists():
                rename(entry, path / entry.name)
        rename(old, scratch)  # so that a half-deleted store is never read as a complete one
        shutil.rmtree(scratch)


@contextlib.contextmanager
def replacement(path: Path) -> Iterator[Path]:
    """A folder to build the new store in. It is renamed to `path` only when it is complete and synced."""
    with writing(path):
        try:
            yield beside(path, "new")
            flush_tree(beside(path, "new"))
            if path.exists():
                shutil.copymode(path, beside(path, "new"))
                if any(path.iterdir()):
                    rename(path, beside(path, "old"))
                else:  # Windows cannot rename onto a folder, even an empty one
                    path.rmdir()
            rename(beside(path, "new"), path)
            flush_folder(path.parent)
        finally:
            finish_replacement(path)
