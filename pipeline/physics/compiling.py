"""The decorator that compiles the hot loops with Numba, and their cache on disk."""

import contextlib
import functools
import gc
import hashlib
import pickle
import uuid
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import caching, compiler, serialize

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


def _source_files(folder: Path) -> list[Path]:
    """Those that a compiled function in this folder may use: its own, and those of the folders up to this file's."""
    here = Path(__file__)
    folders = [folder, *(parent for parent in folder.parents if parent.is_relative_to(here.parent))]
    return [here, *(file for each in folders for file in sorted(each.glob("*.py")))]


@functools.cache
def _source_digest(folder: Path) -> str:
    return hashlib.sha256(b"".join(file.read_bytes() for file in _source_files(folder))).hexdigest()


class _CheckedFiles:
    """One file for each signature, processor and Numba version, in place of Numba's index and numbered files.

    Numba writes its index before the data, so a failed write or a second writer can leave the index pointing at
    other code. Here a file starts with a checksum of the source and of its own content. So an outdated file and
    a damaged one are both ignored, and replaced after the compilation.
    """

    def __init__(self, stem: Path, source_digest: str) -> None:
        self._stem, self._source_digest = stem, source_digest

    def _path(self, key: tuple[Any, ...]) -> Path:
        signature, processor = key[:2]
        name = hashlib.sha256(repr((signature, processor, numba.__version__)).encode()).hexdigest()[:16]
        return Path(f"{self._stem}.{name}.nbc")

    def _checksum(self, content: bytes) -> bytes:
        return hashlib.sha256(self._source_digest.encode() + content).hexdigest().encode()

    def load(self, key: tuple[Any, ...]) -> Any:
        checksum, _, content = self._path(key).read_bytes().partition(b"\n")
        if checksum != self._checksum(content):
            return None
        saved_key, code = pickle.loads(content)
        return code if saved_key == key else None

    def save(self, key: tuple[Any, ...], code: Any) -> None:
        content, path = serialize.dumps((key, code)), self._path(key)
        temporary = path.with_suffix(f".{uuid.uuid4().hex[:16]}.tmp")
        try:
            temporary.write_bytes(self._checksum(content) + b"\n" + content)
            temporary.replace(path)
        finally:
            temporary.unlink(missing_ok=True)

    def has_current_file(self) -> bool:
        parts = (path.read_bytes().partition(b"\n") for path in self._stem.parent.glob(f"{self._stem.name}.*.nbc"))
        return any(checksum == self._checksum(content) for checksum, _, content in parts)

    def flush(self) -> None:
        for path in self._stem.parent.glob(f"{self._stem.name}.*.nbc"):
            path.unlink(missing_ok=True)


class _FolderCache(caching.FunctionCache):
    """Numba's own cache is out of date when the function's file changes; this one, when any file beside it does.

    A failure to read or write costs only a compilation.
    """

    _cache_file: Any

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        digest = _source_digest(Path(function.__code__.co_filename).parent)
        self._cache_file = _CheckedFiles(Path(self.cache_path, self._impl.filename_base), digest)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        with contextlib.suppress(Exception):
            return super().load_overload(sig, target_context)
        return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with contextlib.suppress(OSError):
            super().save_overload(sig, data)


@contextlib.contextmanager
def _collections_paused() -> Iterator[None]:
    """A compilation makes many objects that live until it ends, so a search for garbage among them only slows it."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


class _HelperCompiler(compiler.Compiler):
    """Leaves out the optimisation of the whole function, which is done anyway where the function is inlined."""

    def __init__(self, typing_context: Any, target_context: Any, _library: Any, *rest: Any) -> None:
        library = target_context.codegen().create_library("helper")
        library.enable_object_caching()
        library._optimize_final_module = lambda: None
        super().__init__(typing_context, target_context, library, *rest)


def _dispatcher(function: _Function, **options: Any) -> _Function:
    dispatcher = numba.njit(**_OPTIONS, **options)(function)
    dispatcher.compile = _collections_paused()(dispatcher.compile)
    # Numba would compile a helper again for each constant that it is called with. Inlining folds those anyway.
    template = dispatcher.get_call_template
    dispatcher.get_call_template = lambda kinds, named: template(tuple(map(numba.types.unliteral, kinds)), named)
    with contextlib.suppress(RuntimeError, OSError):  # no folder can be written, so each process compiles
        dispatcher._cache = _FolderCache(function)
    return cast(_Function, dispatcher)


def compiled(function: _Function) -> _Function:
    """Compile on first use, and keep the machine code on disk where a folder can be written.

    It may use functions and constants from its `_source_files` only, as the cache does not notice a change elsewhere.
    """
    return _dispatcher(function, _nrt=True)


def compiled_helper(function: _Function) -> _Function:
    """As `compiled`, for a function that compiled code calls, and that neither makes an array nor returns one.

    Numba then does not count the references to its arrays. Each count is an atomic operation, slow in an inner loop.
    It also compiles faster, but is slow when Python calls it.
    """
    return _dispatcher(function, _nrt=False, pipeline_class=_HelperCompiler)


def is_cached(function: Callable[..., Any]) -> bool:
    """Whether the disk has current code for a `compiled` function, for any processor."""
    cache = getattr(function, "_cache", None)
    with contextlib.suppress(OSError):
        return isinstance(cache, _FolderCache) and cache._cache_file.has_current_file()
    return False
