"""Finding a store for reading, by the name that a user gives: a folder, a zip file or a URL."""

import os
import zipfile
from collections.abc import Mapping
from typing import Any

from airysweep.scenes.errors import InputError
from airysweep.scenes.paths import is_url, local_path

from .containers import ContainedPath, ReadablePath
from .folder import current, is_zip_name, real_folder
from .urls import container_at
from .zips import ZipContainer

StoreName = str | os.PathLike[str] | ContainedPath


def locate(store: StoreName, storage_options: Mapping[str, Any] | None = None) -> ReadablePath:
    """Return the path from which a store is read now. `storage_options` go to fsspec, if the store is at a URL."""
    if isinstance(store, ContainedPath):
        return store
    name = os.fspath(store)
    if "://" in name:
        return ContainedPath(container_at(name, storage_options or {}))
    if is_url(name):
        raise InputError(f"{name}: give a URL as a text, with its two slashes, since a Path drops one of them")
    if storage_options:
        raise InputError(f"storage_options are for a URL, and {name} is a local path")
    path = local_path(name)
    if path.is_file() and (is_zip_name(path) or zipfile.is_zipfile(path)):
        return ContainedPath(ZipContainer(path, name))
    return current(real_folder(path))
