"""The command line. Each command's module is imported only when it runs."""

import atexit
import functools
import gc
import importlib
import logging
import os
import sys
from collections.abc import Sequence

from ..scenes.errors import AirysweepError, Terminated
from .parser import build_parser


class _Formatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        message = record.getMessage()
        return f"warning: {message}" if record.levelno >= logging.WARNING else message


class _WarnOnce(logging.Filter):
    """One command may meet the same cause in each of its tables or figures."""

    def __init__(self) -> None:
        super().__init__()
        self._shown: set[str] = set()

    def filter(self, record: logging.LogRecord) -> bool:
        repeated = record.levelno == logging.WARNING and record.getMessage() in self._shown
        self._shown.add(record.getMessage())
        return not repeated


def _log_to_standard_error() -> None:
    handler = logging.StreamHandler()
    logger = logging.getLogger("airysweep")
    handler.setFormatter(_Formatter())
    handler.addFilter(_WarnOnce())
    logger.handlers = [handler]
    logger.propagate = False
    logger.setLevel(logging.INFO)


def _import_without_collections(module: str) -> None:
    """Imports make many objects that stay. Python's searches for garbage among them would slow the start."""
    gc.disable()
    try:
        importlib.import_module(f".{module}", __name__)
    finally:
        gc.freeze()
        gc.enable()


def main(arguments: Sequence[str] | None = None) -> int:
    """Exit 0: done; 1: some scenes failed; 2: bad input, or the work cannot continue; 130, 143: stopped."""
    options = build_parser().parse_args(arguments)
    if arguments is None:  # the whole process is ours
        atexit.register(gc.freeze)  # the last collection would only delay the exit
    _log_to_standard_error()
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    module, _, function = options.handler.partition(":")
    try:
        if arguments is None:
            _import_without_collections(module)
        for plugin in getattr(options, "plugin", ()):
            importlib.import_module("..pipeline.plugins.registry", __name__).load_plugin(plugin)
        command = functools.partial(getattr(importlib.import_module(f".{module}", __name__), function), options)
        code = (
            importlib.import_module("..store.reader", __name__).retrying(command) if "store" in options else command()
        )
        sys.stdout.flush()
        return code or 0
    except BrokenPipeError:  # the reader, such as `head`, has closed the pipe
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except (AirysweepError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt as stop:
        if getattr(options, "run_complete", False):
            print("\nStopped. The store is complete, and `airysweep summary` shows its results.", file=sys.stderr)
        elif options.command in ("run", "reproduce"):
            print("\nStopped. Finished scenes are stored: run the same command again to continue.", file=sys.stderr)
            if getattr(options, "overwrite", False):
                print("--overwrite deletes those scenes, so leave it out if progress was shown.", file=sys.stderr)
        return 143 if isinstance(stop, Terminated) else 130
