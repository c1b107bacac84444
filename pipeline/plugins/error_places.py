"""This module names the place in a user's code that caused an error."""

import inspect
import sysconfig
import traceback
from collections.abc import Callable, Mapping
from pathlib import Path
from types import CodeType
from typing import NamedTuple

from numpy.typing import ArrayLike

from airysweep.scenes.errors import AirysweepError

_LONGEST_MESSAGE = 500  # [characters]


class _SourceLine(NamedTuple):
    """This record names one line of a Python file."""

    file: str
    line: int

    def as_suffix(self) -> str:
        """Return the text that ends a message, such as " (mine.py, line 3)"."""
        return f" ({Path(self.file).name}, line {self.line})"


def is_installed(file: str) -> bool:
    """Return whether a file belongs to an installed package, in site-packages or dist-packages."""
    return "-packages" in file


def is_library(file: str) -> bool:
    """Return whether a file belongs to an installed package or to Python's standard library."""
    return is_installed(file) or Path(file).is_relative_to(sysconfig.get_path("stdlib"))


def _file_of(code: CodeType, module_globals: Mapping[str, object]) -> str:
    """Return the name of the file that defined this code.

    cloudpickle replaces the file name in the code that it sends to a worker, but it keeps the module's `__file__`.
    A notebook's cell has only a temporary file, such as "ipykernel_12/345.py", so its function is named in its place.
    """
    if code.co_filename == "<dynamic-code>" or Path(code.co_filename).parent.name.startswith("ipykernel_"):
        return str(module_globals.get("__file__") or code.co_name)
    return code.co_filename


def _lines_outside_package(error: BaseException) -> list[_SourceLine]:
    """Return the traceback's lines from the outermost, without those of airysweep and of Python's import system."""
    lines = []
    for frame, number in traceback.walk_tb(error.__traceback__):
        package = str(frame.f_globals.get("__name__")).partition(".")[0]
        if package != "airysweep" and not frame.f_code.co_filename.startswith("<frozen"):
            lines.append(_SourceLine(_file_of(frame.f_code, frame.f_globals), number))
    return lines


def describe_error(error: BaseException) -> str:
    """Return one line that says what was raised and, if that was outside this package, where.

    The place is the innermost line of the user's own code. If there is none, as with an installed plug-in, it is
    the innermost line of the first file that this package called.
    """
    lines = _lines_outside_package(error)
    blamed = [line for line in lines if not is_library(line.file) and not line.file.startswith("<")]
    if not blamed:
        blamed = [line for line in lines if line.file == lines[0].file]
    where = blamed[-1].as_suffix() if blamed else ""
    text = str(error) if isinstance(error, AirysweepError) else f"{type(error).__name__}: {error}"
    one_line = " ".join(text.split())
    return one_line[:_LONGEST_MESSAGE] + where


def defined_at(function: Callable[..., ArrayLike]) -> str:
    """Return " (file, line n)" for the definition of a function, or "" for a callable that is no Python function.

    It looks through a `functools.partial` and through decorators.
    """
    plain = inspect.unwrap(getattr(function, "func", function))
    if not inspect.isfunction(plain):
        return ""
    file = _file_of(plain.__code__, plain.__globals__)
    return _SourceLine(file, plain.__code__.co_firstlineno).as_suffix()
