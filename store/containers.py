"""Paths to the files of a store that is no folder on a disk.

A *container* holds a store for reading only. It is a zip file (zips.py) or a URL (urls.py). A `ContainedPath` has the
few methods of `pathlib.Path` that the readers of a store use, so the same code checks a folder and a container.

A *key* is the path of a file from the top of the store, with "/" between its parts, such as "sum_rate/c.0.0".
"""

import abc
import contextlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

if TYPE_CHECKING:  # Registering a metric loads this module, and must not load Zarr.
    from zarr.abc.store import Store


class Container(abc.ABC):
    """A container gives the files of one store, by their keys."""

    name: str  # as messages show it
    store: "Store"  # Zarr's own store, which reads the arrays

    @abc.abstractmethod
    def address(self, key: str) -> str:
        """Return the name under which `store` has this file."""

    @abc.abstractmethod
    def read(self, key: str, last: int | None = None) -> bytes:
        """Return a file's content, or only its `last` bytes. Raise `FileNotFoundError` if there is no such file."""

    @abc.abstractmethod
    def top_names(self) -> list[str]:
        """Return the names of the files and folders at the top of the store, in order."""

    @abc.abstractmethod
    def reading(self) -> contextlib.AbstractContextManager[None]:
        """Return a context that turns a failure to read, other than a missing file, into a `StoreError`."""

    def generation(self) -> object:
        """Return a value that changes when a run replaces the store. By default, no run can do that."""
        return None

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        """Share the container among the copies of a lazy dataset, since an open file cannot be copied."""
        return self


@dataclass(frozen=True)
class ContainedPath:
    """This path names a file or a folder in a container. The empty key stands for the store itself."""

    container: Container
    key: str = ""

    def __truediv__(self, name: str) -> "ContainedPath":
        return ContainedPath(self.container, f"{self.key}/{name}".lstrip("/"))

    def __str__(self) -> str:
        return f"{self.container.name}/{self.key}".rstrip("/")

    @property
    def name(self) -> str:
        """This is the last part of the path."""
        return self.key.rpartition("/")[2]

    def read_bytes(self) -> bytes:
        """Return the file's content, or raise `FileNotFoundError`."""
        return self.container.read(self.key)

    def is_file(self) -> bool:
        """Return whether there is a file at this path."""
        try:
            self.container.read(self.key, last=1)
        except FileNotFoundError:
            return False
        return True

    def exists(self) -> bool:
        """Return whether this is the folder of the store or of an array. A web server shows folders only so."""
        return (self / "zarr.json").is_file()

    def iterdir(self) -> Iterator["ContainedPath"]:
        """Yield the entries of the store's top folder, which is the only one that a reader lists."""
        assert not self.key
        return (self / name for name in self.container.top_names())


ReadablePath = Path | ContainedPath
