"""Decide when garbage is collected: not during large drawings or batches, but between the stations of a network."""

import contextlib
import ctypes
import gc
import sys
from collections.abc import Iterator


@contextlib.contextmanager
def no_garbage_search() -> Iterator[None]:
    """Turn the garbage collector off for a block, and then restore its state.

    This is for work that makes many objects and keeps them until it ends. A search among them would only slow it.
    """
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def release_memory() -> None:
    """Collect all garbage, also while the collector is off, and give the free memory back to the system.

    The GNU C library keeps the gaps between the arrays that are still in use. After a large trace, these gaps take
    several times as much memory as the arrays.
    """
    gc.collect()
    if sys.platform == "linux" and hasattr(libc := ctypes.CDLL(None), "malloc_trim"):
        libc.malloc_trim(0)
