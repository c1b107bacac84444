"""The decorators that compile the hot loops with Numba.

They change some of Numba's inner parts, which any release of it may remove. So each change is in `PATCHES` only if
Numba has the part that it needs. Without a patch the results are the same to rounding, and only time is lost.
benchmarks/patches.py measures what each one saves.
"""

import contextlib
import gc
import logging
import math
import time
from collections.abc import Callable, Iterator
from typing import Any, TypeVar, cast

import numba
import numpy as np

from .kernel_cache import KernelCache

_Function = TypeVar("_Function", bound=Callable[..., Any])

_INTERPRETED = getattr(numba.config, "DISABLE_JIT", False)  # set by NUMBA_DISABLE_JIT=1, for debugging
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


def _has_cache(probe: Any) -> bool:
    from numba.core.caching import CompileResultCacheImpl

    needed = ("locator", "reduce", "rebuild", "check_cachable")
    theirs = {name for name in dir(probe._cache) if not name.startswith("_")}  # the dispatcher may call any of these
    return all(hasattr(CompileResultCacheImpl, name) for name in needed) and theirs <= set(dir(KernelCache))


def _has_nrt_option(probe: Any) -> bool:
    return hasattr(probe.targetdescr.options, "_nrt")


def _usable_patches() -> Iterator[str]:
    checks = {
        "disk cache": _has_cache,
        "no reference counts": _has_nrt_option,
    }
    probe = numba.njit(lambda: 0)
    for name, check in checks.items():
        with contextlib.suppress(AttributeError, ImportError, TypeError):
            if check(probe):
                yield name


PATCHES = set() if _INTERPRETED else set(_usable_patches())
if "disk cache" not in PATCHES and not _INTERPRETED:
    logging.getLogger("airysweep").warning(
        "with Numba %s, compiled code cannot be kept, so each run compiles it again; upgrade airysweep",
        numba.__version__,
    )


_compilations: list[list[float]] = []  # the start of each on `time.perf_counter`, and its end once it has one


@contextlib.contextmanager
def no_garbage_search() -> Iterator[None]:
    """For work that makes many objects and keeps them until it ends. A search for garbage among them only slows it."""
    if was_on := gc.isenabled():
        gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


@contextlib.contextmanager
def _compiling() -> Iterator[None]:
    span = [time.perf_counter()]
    if not _compilations or len(_compilations[-1]) == 2:  # a helper's lies within its caller's
        _compilations.append(span)
    try:
        with no_garbage_search():
            yield
    finally:
        span.append(time.perf_counter())


def compile_seconds(since: float = -math.inf) -> float:
    """How long this process has compiled, or loaded compiled code, since a time of `time.perf_counter`."""
    now = time.perf_counter()
    return sum(max(min([*end, now]) - max(start, since), 0.0) for start, *end in _compilations)


def compiled_within(seconds: float) -> bool:
    """Whether compiling took over a tenth of the last so many seconds."""
    return compile_seconds(time.perf_counter() - seconds) > seconds / 10


def _cached(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    dispatcher = numba.njit(**options)(function)
    dispatcher.compile = _compiling()(dispatcher.compile)
    if "disk cache" in PATCHES:
        with contextlib.suppress(RuntimeError, OSError):  # no folder can be written, so each process compiles
            dispatcher._cache = KernelCache(dispatcher)
    return dispatcher


def _dispatcher(function: _Function, is_helper: bool) -> _Function:
    if _INTERPRETED:  # compiled code gives no warning of an infinite value either
        return np.errstate(all="ignore")(function)
    options = dict(_OPTIONS)
    if "no reference counts" in PATCHES:
        options["_nrt"] = not is_helper
    return cast(_Function, _cached(function, options))


def compiled(function: _Function) -> _Function:
    """Compile on first use, and keep the machine code on disk where a folder can be written."""
    return _dispatcher(function, is_helper=False)


def compiled_helper(function: _Function) -> _Function:
    """As `compiled`, for a function that compiled code calls, and that neither makes an array nor returns one.

    Numba then does not count the references to its arrays. Each count is an atomic operation, slow in an inner loop.
    """
    return _dispatcher(function, is_helper=True)


@compiled_helper
def is_finite(value: float) -> bool:
    """For compiled code. There, `math.isfinite` tests x - x, which becomes 0 when sums may be reordered."""
    return abs(value) < math.inf


def needs_compiling(function: Callable[..., Any]) -> bool:
    """Return whether the disk lacks code for a `compiled` function that this process can load."""
    cache = getattr(function, "_cache", None)
    return not _INTERPRETED and not (isinstance(cache, KernelCache) and cache.has_current_file())
