"""The decorators that compile the hot loops with Numba, and a clock of the time that compiling takes.

The decorators make two changes to private parts of Numba, which any release of it may remove:

- DISK_CACHE replaces a function's `_cache` by a `KernelCache`. kernel_cache.py says why.
- NO_REFERENCE_COUNTS turns the option `_nrt` off for helpers. benchmarks/patches.py measures what that saves.

A change is in `PATCHES` only if the installed Numba has the parts that it needs. Without it the results are the same to
rounding, and only time is lost. With NUMBA_DISABLE_JIT=1 nothing is compiled, so that a debugger can follow the code.
"""

import contextlib
import logging
import math
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, TypeVar, cast

import numba
import numpy as np

from airysweep.scenes.garbage import no_garbage_search

from .kernel_cache import KernelCache

_Function = TypeVar("_Function", bound=Callable[..., Any])

DISK_CACHE = "disk cache"
NO_REFERENCE_COUNTS = "no reference counts"

_INTERPRETED = getattr(numba.config, "DISABLE_JIT", False)
_OPTIONS: dict[str, Any] = {
    # Sums may be reordered into vector instructions, but infinities and NaN keep their meaning.
    "fastmath": {"reassoc", "contract", "arcp", "nsz"},
    # A division of floats by zero gives an infinity or NaN, and raises no exception.
    "error_model": "numpy",
    # Without inlining, a call binds to whichever copy of its helper the process loaded first. Copies are optimised
    # differently, so the last digits would depend on the cache and on the order of scenes.
    "forceinline": True,
    "nogil": True,
    "no_cfunc_wrapper": True,
}


def _plain_dispatcher() -> Any:
    """Return a dispatcher with none of our changes, in which to look for Numba's private parts."""
    return numba.njit(lambda: 0)


def _can_replace_cache() -> bool:
    """Return whether Numba has what a `KernelCache` uses, and whether that has all methods of Numba's own cache."""
    try:
        from numba.core.caching import CompileResultCacheImpl

        numbas_cache = _plain_dispatcher()._cache
    except (AttributeError, ImportError, TypeError):
        return False
    used = ("locator", "reduce", "rebuild", "check_cachable")
    expected = {name for name in dir(numbas_cache) if not name.startswith("_")}
    return all(hasattr(CompileResultCacheImpl, name) for name in used) and expected <= set(dir(KernelCache))


def _can_skip_reference_counts() -> bool:
    """Return whether Numba has the private option `_nrt`, which turns its counting of references on and off."""
    try:
        return hasattr(_plain_dispatcher().targetdescr.options, "_nrt")
    except (AttributeError, TypeError):
        return False


def _usable_patches() -> set[str]:
    """Return the names of the changes that the installed Numba allows. Warn if code cannot be kept on disk."""
    patches = set()
    if _can_skip_reference_counts():
        patches.add(NO_REFERENCE_COUNTS)
    if _can_replace_cache():
        patches.add(DISK_CACHE)
    else:
        logging.getLogger("airysweep").warning(
            "with Numba %s, compiled code cannot be kept, so each run compiles it again; upgrade airysweep",
            numba.__version__,
        )
    return patches


PATCHES = set() if _INTERPRETED else _usable_patches()


@dataclass
class _Compilation:
    """This record holds when one compilation ran, on the clock `time.perf_counter`."""

    start: float
    end: float = math.inf  # infinite while it runs


_compilations: list[_Compilation] = []


@contextlib.contextmanager
def _compiling() -> Iterator[None]:
    """Count the time of a block as that of a compilation, and keep the garbage collector off during it."""
    compilation = _Compilation(time.perf_counter())
    # A helper is compiled during the compilation of its caller, and that time must not count twice.
    is_nested = bool(_compilations) and _compilations[-1].end == math.inf
    if not is_nested:
        _compilations.append(compilation)
    try:
        with no_garbage_search():
            yield
    finally:
        compilation.end = time.perf_counter()


def compile_seconds(since: float = -math.inf) -> float:
    """Return how long this process has compiled, or loaded compiled code, since a time of `time.perf_counter`."""
    now = time.perf_counter()
    overlaps = (min(each.end, now) - max(each.start, since) for each in _compilations)
    return sum(max(overlap, 0.0) for overlap in overlaps)


def compiled_within(seconds: float) -> bool:
    """Return whether this process has spent over a tenth of the last so many seconds on compiling."""
    return compile_seconds(time.perf_counter() - seconds) > seconds / 10


def _dispatcher(function: _Function, is_helper: bool) -> _Function:
    """Return Numba's dispatcher for a function, with the `PATCHES` applied. It compiles on its first call."""
    if _INTERPRETED:  # Compiled code gives no warning of an infinite value either.
        return np.errstate(all="ignore")(function)
    options = dict(_OPTIONS)
    if NO_REFERENCE_COUNTS in PATCHES:
        options["_nrt"] = not is_helper
    dispatcher: Any = numba.njit(**options)(function)
    dispatcher.compile = _compiling()(dispatcher.compile)
    if DISK_CACHE in PATCHES:
        with contextlib.suppress(RuntimeError, OSError):  # No folder can be written, so each process compiles.
            dispatcher._cache = KernelCache(dispatcher)
    return cast(_Function, dispatcher)


def compiled(function: _Function) -> _Function:
    """Compile a function on its first use, and keep the machine code on disk if a folder can be written."""
    return _dispatcher(function, is_helper=False)


def compiled_helper(function: _Function) -> _Function:
    """Compile a function as `compiled` does, but without reference counts. It must neither make nor return an array.

    This is for functions that compiled code calls. Numba would count the references to their arrays by atomic
    operations, which are slow in an inner loop.
    """
    return _dispatcher(function, is_helper=True)


@compiled_helper
def is_finite(value: float) -> bool:
    """Return whether a value is neither infinite nor NaN.

    Compiled code cannot use `math.isfinite`. That tests x - x, which becomes 0 when sums may be reordered.
    """
    return abs(value) < math.inf


@compiled_helper
def first_index() -> int:
    """Return 0, as the start of a counter that is passed to a large function.

    Numba gives a constant 0 a type of its own. So it would compile that function once for 0, and again for any number.
    """
    return int(np.int64(0))


def needs_compiling(function: Callable[..., Any]) -> bool:
    """Return whether the disk lacks code for a `compiled` function that this process can load."""
    if _INTERPRETED:
        return False
    cache = getattr(function, "_cache", None)
    return not (isinstance(cache, KernelCache) and cache.has_current_file())
