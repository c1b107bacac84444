"""A store at a URL, which fsspec reaches. The URL names the store's folder, or a zip file of it."""

import contextlib
import json
import re
import shutil
import tempfile
import weakref
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any
from urllib.parse import quote, unquote

from zarr.storage import FsspecStore

from airysweep.scenes.errors import require

from .containers import Container
from .files import StoreError
from .folder_names import folder_names
from .schema import variable_names
from .zips import ZipContainer

_WEB_PROTOCOLS = ("http://", "https://")
# File systems report a change of a file under these keys. Other keys, such as a redirected URL, may change by
# themselves.
_VERSION_KEYS = ("size", "ETag", "Last-Modified", "mtime")


def _shown(url: str) -> str:
    """Return a URL for messages, without the password or the signature that it may hold."""
    return re.sub(r"(?<=://)[^/]*@", "", url.partition("?")[0]).rstrip("/")


@contextlib.contextmanager
def _reading(url: str) -> Iterator[None]:
    """Turn a failure to reach the URL into a `StoreError`. The error of a missing file passes."""
    try:
        yield
    except FileNotFoundError:
        raise
    except Exception as error:  # Each protocol's library has its own classes of errors.
        cause = re.sub(r",? url=\S+", "", str(error)) or type(error).__name__
        raise StoreError(f"cannot read {_shown(url)}: {cause}") from None


def _file_system(url: str, options: Mapping[str, Any]) -> tuple[Any, str]:
    """Return fsspec's file system for a URL, and the URL's path in it."""
    import fsspec  # A local store does not need it.

    if url.startswith(_WEB_PROTOCOLS):  # For any other protocol, fsspec names the package that it needs.
        require("remote", "a store on a web server", "aiohttp")
    with _reading(url):
        # A remembered listing would hide what a run has written since.
        return fsspec.url_to_fs(url, **{"use_listings_cache": False, **options})


class UrlContainer(Container):
    """This container is the folder of a store on a server."""

    def __init__(self, url: str, options: Mapping[str, Any]) -> None:
        """Prepare to read from the URL. `options` are those of fsspec's file system, such as its keys."""
        from fsspec.implementations.asyn_wrapper import AsyncFileSystemWrapper

        self.name = _shown(url)
        self._url = url
        self._options = dict(options)
        self._files, root = _file_system(url, options)
        self._root = root.rstrip("/")
        self._is_web = self._root.startswith(_WEB_PROTOCOLS)
        self._metadata: dict[str, bytes] = {}  # by key; the checks of a store read each `zarr.json` several times
        # Zarr and our own checks share one file system, and so its connections.
        self.store = FsspecStore(AsyncFileSystemWrapper(self._files, asynchronous=True), True, self._root)

    def address(self, key: str) -> str:
        """Return the key as a part of the URL. A web server needs characters such as # and % to be escaped."""
        return quote(key) if self._is_web else key

    def read(self, key: str, last: int | None = None) -> bytes:
        """Return a file's content, or only its `last` bytes."""
        path = f"{self._root}/{self.address(key)}"
        with self.reading():
            try:
                if key.endswith("zarr.json"):
                    content = self._metadata.get(key) or self._files.cat_file(path)
                    self._metadata[key] = content
                else:
                    content = self._files.cat_file(path, start=-last if last else None)
            except (IsADirectoryError, NotADirectoryError):
                raise FileNotFoundError(key) from None
        return content[-last:] if last else content  # A simple web server sends the whole file in any case.

    def top_names(self) -> list[str]:
        """Return the folders that the store's attributes list, and any others that the server shows.

        Many web servers do not list a folder. Then only the user's own columns cannot be found.
        """
        variables = variable_names(json.loads(self.read("zarr.json"))["attributes"])
        names = {*variables, *folder_names(variables).values()}
        with contextlib.suppress(StoreError, FileNotFoundError), self.reading():
            paths = self._files.ls(f"{self._root}/", detail=False)
            listed = [path.rstrip("/").rpartition("/")[2] for path in paths]
            names.update(map(unquote, listed) if self._is_web else listed)
        return sorted(name for name in names if name and (name in variables or "?" not in name))

    def reading(self) -> contextlib.AbstractContextManager[None]:
        """Return a context that turns a failure to reach the server into a `StoreError`."""
        return _reading(self._url)

    def generation(self) -> object:
        """Return the size and the version of the store's attributes, or None if the server does not give them."""
        with contextlib.suppress(FileNotFoundError), self.reading():
            about = self._files.info(f"{self._root}/zarr.json")
            return [about.get(key) for key in _VERSION_KEYS]
        return None

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle the container by its URL, which another process opens again."""
        return UrlContainer, (self._url, self._options)


class DownloadedZip(ZipContainer):
    """This container is a temporary copy of a zip file on a server. The copy is deleted with the container."""

    def __init__(self, url: str, options: Mapping[str, Any]) -> None:
        """Download the file. Reading it in place would take a request for each chunk, which many servers refuse."""
        self._url = url
        self._options = dict(options)
        folder = tempfile.mkdtemp(prefix="airysweep-")
        weakref.finalize(self, shutil.rmtree, folder, ignore_errors=True)
        copy = Path(folder, "store.zip")
        try:
            files, path = _file_system(url, options)
            with _reading(url):
                files.get_file(path, str(copy))
        except FileNotFoundError:
            raise StoreError(f"there is no store at {_shown(url)}") from None
        super().__init__(copy, _shown(url))

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle the container by its URL, since the copy may be gone when another process needs it."""
        return DownloadedZip, (self._url, self._options)


def container_at(url: str, options: Mapping[str, Any]) -> Container:
    """Return the container for a URL. `options` are those of fsspec's file system."""
    is_zip = _shown(url).lower().endswith(".zip")
    return DownloadedZip(url, options) if is_zip else UrlContainer(url, options)
