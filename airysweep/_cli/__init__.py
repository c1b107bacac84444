"""The command line. Each command's module is imported only when it runs."""

import atexit
import gc
import importlib
import logging
import os
import sys
from argparse import Namespace
from collections.abc import Sequence

from ..scenes.errors import AirysweepError, Terminated
from .parser import build_parser

# A shell reports a process that a signal ended with 128 plus the signal's number.
_INTERRUPTED = 130
_TERMINATED = 143
_BAD_INPUT = 2


class _Formatter(logging.Formatter):
    """This formatter prints a message as it is, with "warning: " before a warning."""

    def format(self, record: logging.LogRecord) -> str:
        """Return the line for one message."""
        message = record.getMessage()
        return f"warning: {message}" if record.levelno >= logging.WARNING else message


class _WarnOnce(logging.Filter):
    """This filter drops a repeated warning. One command may meet the same cause in each of its tables or figures."""

    def __init__(self) -> None:
        super().__init__()
        self._shown: set[str] = set()

    def filter(self, record: logging.LogRecord) -> bool:
        """Return whether a message is shown."""
        repeated = record.levelno == logging.WARNING and record.getMessage() in self._shown
        self._shown.add(record.getMessage())
        return not repeated


def _log_to_standard_error() -> None:
    """Send the package's messages to standard error, so that standard output holds only results."""
    handler = logging.StreamHandler()
    logger = logging.getLogger("airysweep")
    handler.setFormatter(_Formatter())
    handler.addFilter(_WarnOnce())
    logger.handlers = [handler]
    logger.propagate = False
    logger.setLevel(logging.INFO)


def _import_without_collections(module: str) -> None:
    """Import a command's module with the garbage collector off.

    Imports make many objects that stay. Python's searches for garbage among them would slow the start.
    """
    gc.disable()
    try:
        importlib.import_module(f".{module}", __name__)
    finally:
        gc.freeze()
        gc.enable()


def _run_command(options: Namespace, owns_process: bool) -> int | None:
    """Import the command's module, load the user's plug-ins, and call the command. Return its exit code, if any."""
    module, _, function = options.handler.partition(":")
    if owns_process:
        _import_without_collections(module)
    for plugin in getattr(options, "plugin", ()):
        from ..pipeline.plugins.registry import load_plugin

        load_plugin(plugin)
    command = getattr(importlib.import_module(f".{module}", __name__), function)
    if "store" not in options:
        return command(options)
    from ..store.reader import retrying

    return retrying(lambda: command(options))  # A running sweep may replace the store's files while they are read.


def _say_how_to_continue(options: Namespace) -> None:
    """Tell the user what is left after an interrupted run."""
    if getattr(options, "run_complete", False):
        print("\nStopped. The store is complete, and `airysweep summary` shows its results.", file=sys.stderr)
    elif options.command in ("run", "reproduce"):
        print("\nStopped. Finished scenes are stored: run the same command again to continue.", file=sys.stderr)
        if getattr(options, "overwrite", False):
            print(
                "If a progress bar was shown, leave out --overwrite, which would delete those scenes.", file=sys.stderr
            )


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command, from these arguments or else from those of the process, and return the exit code.

    The code is 0 if all is done, and 1 if some scenes failed. It is 2 for bad input or if the work cannot continue,
    and 130 or 143 if a signal stopped it.
    """
    options = build_parser().parse_args(arguments)
    owns_process = arguments is None  # Otherwise we were called from Python, and leave its garbage collector alone.
    if owns_process:
        atexit.register(gc.freeze)  # The last collection would only delay the exit.
    _log_to_standard_error()
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        code = _run_command(options, owns_process)
        sys.stdout.flush()
        return code or 0
    except BrokenPipeError:  # The reader, such as `head`, has closed the pipe.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except (AirysweepError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        return _BAD_INPUT
    except KeyboardInterrupt as stop:
        _say_how_to_continue(options)
        return _TERMINATED if isinstance(stop, Terminated) else _INTERRUPTED
