"""Naming the place in a user's code that caused an error."""

import inspect
import sysconfig
import traceback
from collections.abc import Callable, Mapping
from pathlib import Path
from types import CodeType

from numpy.typing import ArrayLike

from airysweep.scenes.errors import AirysweepError


def is_library(file: str) -> bool:
    return "-packages" in file or Path(file).is_relative_to(sysconfig.get_path("stdlib"))


def _file_of(code: CodeType, module_names: Mapping[str, object]) -> str:
    """cloudpickle replaces the file name in the code that it sends to a worker, but keeps the module's `__file__`."""
    if code.co_filename == "<dynamic-code>":
        return str(module_names.get("__file__") or code.co_name)
    return code.co_filename


def _at(file: str, line: int) -> str:
    return f" ({Path(file).name}, line {line})"


def describe_error(error: BaseException) -> str:
    """One line: what was raised and, if outside this package, where.

    The place is the innermost line of the user's own code. If there is none, as with an installed plug-in, it is
    the innermost line of the first file that this package called.
    """
    places = [
        (_file_of(frame.f_code, frame.f_globals), line)
        for frame, line in traceback.walk_tb(error.__traceback__)
        if str(frame.f_globals.get("__name__")).partition(".")[0] != "airysweep"
        and not frame.f_code.co_filename.startswith("<frozen")
    ]
    own = [place for place in places if not is_library(place[0]) and not place[0].startswith("<")]
    chosen = own or [place for place in places if place[0] == places[0][0]]
    where = _at(*chosen[-1]) if chosen else ""
    text = str(error) if isinstance(error, AirysweepError) else f"{type(error).__name__}: {error}"
    return " ".join(text.split())[:500] + where


def defined_at(function: Callable[..., ArrayLike]) -> str:
    plain = inspect.unwrap(getattr(function, "func", function))
    if not inspect.isfunction(plain):
        return ""
    return _at(_file_of(plain.__code__, plain.__globals__), plain.__code__.co_firstlineno)
