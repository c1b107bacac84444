"""A store in a zip file, as the programs of Linux, macOS and Windows make one."""

import contextlib
import unicodedata
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from zarr.storage import ZipStore

from .containers import Container
from .files import StoreError

_UTF_8_FLAG = 0x800  # This bit of a member's flags says that its name is in UTF-8, and not in code page 437.
_MOST_NAMED = 3  # A message names so many of the stores in one zip file.
# Python raises RuntimeError for a member that has a password, and NotImplementedError for an unknown compression.
_ZIP_FAULTS = zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, NotImplementedError, OSError


def _composed(name: str) -> str:
    """Return a name with each accented letter as one character. macOS may write the letter and its accent apart."""
    return unicodedata.normalize("NFC", name)


def _plain_name(member: zipfile.ZipInfo) -> str:
    """Return a member's path as its folder had it.

    PowerShell may write backslashes, and macOS writes names in UTF-8 without saying so.
    """
    name = member.filename
    if not member.flag_bits & _UTF_8_FLAG:
        with contextlib.suppress(UnicodeError):
            name = name.encode("cp437").decode()
    return _composed(name).replace("\\", "/").removeprefix("./")


def _top_folder(paths: list[str], name: str) -> str:
    """Return the folder of the one store among the `paths` of the zip file `name`. It is empty or ends in a slash."""
    with_metadata = {path.removesuffix("zarr.json") for path in paths if f"/{path}".endswith("/zarr.json")}
    stores = sorted(folder for folder in with_metadata if f"{folder}scene/" in with_metadata)
    # A run may have left a hidden folder, such as .x.zarr.new, beside the store.
    stores = [folder for folder in stores if not Path(folder).name.startswith(".")]
    if not stores:
        raise StoreError(f"{name} holds no airysweep store; zip the whole folder of one, such as results.zarr")
    if len(stores) > 1:
        listed = ", ".join(folder.rstrip("/") for folder in stores[:_MOST_NAMED])
        raise StoreError(f"{name} holds {len(stores)} stores, such as {listed}; unpack it, and name one of them")
    return stores[0]


class ZipContainer(Container):
    """This container is a zip file with one store, which lies at its top or in any folder."""

    def __init__(self, file: Path, name: str) -> None:
        """Open the zip file, which messages call `name`, and find the store in it."""
        self.name = name
        self._file = file.absolute()
        with self.reading():
            self._archive = zipfile.ZipFile(self._file)
        members = {_plain_name(member): member.filename for member in self._archive.infolist()}
        top = _top_folder(list(members), name)
        self._members = {path.removeprefix(top): member for path, member in members.items() if path.startswith(top)}
        self.store = ZipStore(self._file, mode="r")

    def address(self, key: str) -> str:
        """Return the name of the member that holds this file, or the empty name if there is none."""
        return self._members.get(_composed(key), "")

    def read(self, key: str, last: int | None = None) -> bytes:
        """Return a file's content, or only its `last` bytes."""
        member = self.address(key)
        if not member:
            raise FileNotFoundError(key)
        with self.reading():
            content = self._archive.read(member)
        return content[-last:] if last else content

    def top_names(self) -> list[str]:
        """Return the names at the top of the store."""
        return sorted({key.partition("/")[0] for key in self._members} - {""})

    @contextlib.contextmanager
    def reading(self) -> Iterator[None]:
        """Turn the errors of a zip file that is cut off, damaged or locked into a `StoreError`."""
        try:
            yield
        except _ZIP_FAULTS as error:
            raise StoreError(
                f"cannot read the zip file {self.name}: {error}. Get it again, or unpack it with another program"
            ) from None

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle the container by its file, which another process opens again."""
        return ZipContainer, (self._file, self.name)
