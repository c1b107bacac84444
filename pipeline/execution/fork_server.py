"""A process that imports the workers' libraries while the command line imports its own. Workers are then its copies.

This file imports no large library. Only the command line starts the server, since a process can have only one,
and a user's program may need its own. Without it, each worker starts a new Python.
"""

import contextlib
import multiprocessing.resource_tracker
import os
import signal
import sys
from collections.abc import Iterator, Mapping

# Those of Dask's defaults that we keep. They take effect only if they are set before Python starts.
_EARLY = {"OMP_NUM_THREADS": "1", "MKL_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
_HASH_SEED = {"PYTHONHASHSEED": "6640"}  # the one that Dask gives its workers

_inherited: dict[str, str] | None = None  # this process's variables when the server started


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


def start() -> None:
    """On Linux only: elsewhere, copying a process with these libraries is unsafe or impossible."""
    global _inherited
    if sys.platform != "linux":
        return
    from multiprocessing import forkserver

    before, variables = dict(os.environ), _EARLY | dict(os.environ) | _HASH_SEED | our_module_paths()
    forkserver.set_forkserver_preload([f"{__package__}.preloaded"])
    # The path of its socket may be too long, or the temporary folder may be full.
    with contextlib.suppress(OSError), variables_restored(*variables), sigint_blocked():
        os.environ.update(variables)
        forkserver.ensure_running()
        _inherited = before


def later_variables(early: Mapping[str, object]) -> dict[str, str] | None:
    """Those set since the server started, as by a plug-in. None if no server was started with `early`."""
    if _inherited is None or {name: str(value) for name, value in early.items() if value is not None} != _EARLY:
        return None
    changed = {name: value for name, value in os.environ.items() if _inherited.get(name) != value}
    return changed | {name: os.environ.get(name, "") for name in our_module_paths()}  # a plug-in may start a Python
