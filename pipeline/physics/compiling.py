"""The decorator that compiles the hot loops with Numba, and their cache on disk."""

import contextlib
import functools
import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import caching

_Function = TypeVar("_Function", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {
    # Sums may be reordered into vector instructions, but infinities and NaN keep their meaning.
    "fastmath": {"reassoc", "contract", "arcp", "nsz"},
    "error_model": "numpy",
    # Otherwise a call binds to whichever copy of its helper the process loaded first. Copies are optimised
    # differently, so the last digits would depend on the cache and on the order of scenes.
    "forceinline": True,
    "nogil": True,
    "no_cfunc_wrapper": True,
}


@functools.cache
def _source_digest(folder: Path) -> str:
    files = [Path(__file__), *sorted(folder.glob("*.py"))]
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()


class _FolderCache(caching.FunctionCache):
    """Numba's own cache is out of date when the function's file changes; this one, when any file beside it does."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        digest = _source_digest(Path(function.__code__.co_filename).parent)
        self._cache_file = caching.IndexDataCacheFile(self.cache_path, self._impl.filename_base, digest)


def compiled(function: _Function) -> _Function:
    """Compile on first use, and keep the machine code on disk where a folder can be written.

    A compiled function may use functions and constants from its own folder only, as the cache
    does not notice a change elsewhere.
    """
    dispatcher = numba.njit(**_OPTIONS)(function)
    with contextlib.suppress(RuntimeError):  # no folder can be written, so each process compiles
        dispatcher._cache = _FolderCache(function)
    return cast(_Function, dispatcher)
