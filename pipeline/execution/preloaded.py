"""What the fork server does once, for all its workers. No other process imports this file."""

import gc
import os


def _load() -> None:
    import numba
    import numpy as np

    from . import remote  # noqa: F401 (it imports all that a worker uses)

    numba.njit(lambda: 0)()  # Numba loads most of itself on first use
    os.register_at_fork(after_in_child=np.random.seed)


gc.disable()  # imports make many objects that stay
try:
    _load()
finally:
    gc.freeze()  # a collection would make each worker copy the memory that it shares with the others
    gc.enable()
