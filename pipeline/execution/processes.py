"""This module controls the signals and the environment of the processes that we start."""

import contextlib
import multiprocessing.resource_tracker
import os
import signal
import sys
from collections.abc import Iterator


@contextlib.contextmanager
def sigint_blocked() -> Iterator[None]:
    """Block Ctrl-C in the block, so that the processes started there never receive it.

    A terminal sends Ctrl-C to the whole process group, and those processes inherit the blocked signal.
    """
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    multiprocessing.resource_tracker.ensure_running()  # Its first call unblocks SIGINT, so it must come first.
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


@contextlib.contextmanager
def variables_restored(*names: str) -> Iterator[None]:
    """Give these environment variables their old values back after the block."""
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
    """Return environment variables with which another Python finds the same modules as this one.

    They also keep it from adding the working folder, where a user's file may have the name of a module.
    """
    return {"PYTHONSAFEPATH": "1", "PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
