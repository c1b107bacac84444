"""The signals and the environment of the processes that we start."""

import contextlib
import multiprocessing.resource_tracker
import os
import signal
import sys
from collections.abc import Iterator


@contextlib.contextmanager
def sigint_blocked() -> Iterator[None]:
    """Processes started in this block do not receive Ctrl-C, which a terminal sends to the whole process group."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    multiprocessing.resource_tracker.ensure_running()  # on its first call, this clears the mask
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


@contextlib.contextmanager
def variables_restored(*names: str) -> Iterator[None]:
    """These environment variables get their old values back after the block."""
    before = {name: os.environ.get(name) for name in names}
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value


def our_module_paths() -> dict[str, str]:
    """With these variables another Python finds the modules that we find, and not a user's file of the same name."""
    return {"PYTHONSAFEPATH": "1", "PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
