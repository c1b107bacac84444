"""A pause of the garbage collector, for large drawings, compilations and batches of scenes."""

import contextlib
import gc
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
