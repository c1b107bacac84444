"""Array types, and the decorator that compiles the hot loops."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

Reals = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Indices = NDArray[np.int64]

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Sums may be reordered into vector instructions, but infinities and NaN keep their meaning.
_OPTIONS: dict[str, Any] = {
    "fastmath": {"reassoc", "contract", "arcp", "nsz"},
    "error_model": "numpy",
    # Otherwise a call binds to whichever copy of its helper the process loaded first. Copies are optimised
    # differently, so the last digits would depend on the cache and on the order of scenes.
    "forceinline": True,
    "nogil": True,
    "no_cfunc_wrapper": True,
}


def compiled(function: _Function) -> _Function:
    """Compile on first use, and keep the machine code on disk where a folder can be written.

    Numba's cache notices changes to a function's own file only, so compiled functions use
    no function or constant from another file.
    """
    import numba  # slow to import, and reading a store needs none of it

    try:
        return cast(_Function, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:
        return cast(_Function, numba.njit(**_OPTIONS)(function))
