"""This module controls the signals and the environment of the processes that we start."""

import contextlib
import multiprocessing.resource_tracker
import os
import signal
import sys
import threading
from collections.abc import Iterator

from airysweep.scenes.errors import Terminated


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
def sigterm_as_exception() -> Iterator[None]:
    """Raise `Terminated` on SIGTERM in the block, so that the run cleans up. A handler that is already set stays."""

    def terminate(*_: object) -> None:
        raise Terminated

    is_main_thread = threading.current_thread() is threading.main_thread()  # Only that one may set a handler.
    unhandled = is_main_thread and signal.getsignal(signal.SIGTERM) == signal.SIG_DFL
    if unhandled:
        signal.signal(signal.SIGTERM, terminate)
    try:
        yield
    finally:
        if unhandled:
            signal.signal(signal.SIGTERM, signal.SIG_DFL)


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
