"""This module hashes a plug-in, so that a store can tell whether its rows came from other code.

The hash covers the function's source and all that it reaches: its defaults, its closure, and the globals that it names.
The user's own functions, classes and objects are followed in the same way. Of a library's, only the name counts.
Stores keep these hashes, so a change to the texts that are hashed, or to their order, marks stored rows as outdated.
"""

import contextlib
import functools
import hashlib
import inspect
import numbers
import os
import types
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from .error_places import is_library

_DIGITS = 16  # of each half of a digest


def source_text(thing: Any) -> str:
    """Return the source text of a function or a class, or "" if Python has none."""
    with contextlib.suppress(OSError, TypeError):
        return inspect.getsource(thing)
    return ""


def is_users_own(thing: Any) -> bool:
    """Return whether a function, a class or a module comes from the user's code, and not from a library or from us."""
    module = thing if inspect.ismodule(thing) else inspect.getmodule(thing)
    name = getattr(module, "__name__", "__main__")
    if name == "__main__":
        return True
    file = getattr(module, "__file__", None)
    return bool(file and not is_library(file) and name.partition(".")[0] != "airysweep")


def parts_of_code(code: types.CodeType) -> Iterator[Any]:
    """Yield the global names and attributes that the code uses, and its constants, with those of its inner functions.

    A name is a string. Each constant is wrapped in a tuple, so that a constant string is not taken for a name.
    """
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from parts_of_code(constant)
        else:
            yield (constant,)


def _used_by(function: types.FunctionType) -> Iterator[Any]:
    """Yield what decides a function's result: its source, its defaults, its closure, and the globals that it names."""
    code_parts = list(parts_of_code(function.__code__))
    names = [part for part in code_parts if isinstance(part, str)]
    yield source_text(function) or code_parts
    yield function.__defaults__, function.__kwdefaults__
    for cell in function.__closure__ or ():
        with contextlib.suppress(ValueError):  # The cell is still empty.
            yield cell.cell_contents
    used_globals = [function.__globals__[name] for name in names if name in function.__globals__]
    for value in used_globals:
        if inspect.ismodule(value) and is_users_own(value):
            # Of the user's own module, only the attributes that the function names count.
            yield [vars(value)[name] for name in names if name in vars(value)]
        else:
            yield value


def _parts_of(value: Any, is_plugin: bool) -> Iterable[Any] | None:
    """Return the values of which this one consists, or None if only its name counts.

    With `is_plugin`, a function is opened even if it comes from an installed package.
    """
    if isinstance(value, np.ndarray):
        if value.dtype == object:
            return value.tolist()
        return value.shape, hashlib.sha256(value.tobytes()).digest()
    if isinstance(value, set | frozenset):  # The order of a set differs between processes.
        return sorted("".join(_texts(member, {})) for member in value)
    if isinstance(value, Mapping):
        return value.items()
    if isinstance(value, list | tuple):
        return value
    if isinstance(value, functools.partial):
        return value.func, value.args, value.keywords
    if inspect.ismethod(value):
        return value.__func__, value.__self__
    if inspect.isfunction(value) and (is_plugin or is_users_own(value)):
        return _used_by(value)
    if inspect.isclass(value) and is_users_own(value):
        members = [each for name, each in vars(value).items() if not name.startswith("__") or inspect.isfunction(each)]
        return *value.__bases__, *members
    if not inspect.ismodule(value) and hasattr(value, "__wrapped__"):  # A cache or a compiler has wrapped a function.
        return [value.__wrapped__]
    if is_users_own(type(value)):
        return type(value), getattr(value, "__dict__", None)
    return None


def _texts(value: Any, seen: dict[int, Any], is_plugin: bool = False) -> Iterator[str]:
    """Yield texts that describe a value and its parts, and that are the same in every process.

    `seen` gains each object that is visited, by its id, so that none is described twice.
    """
    if value is None or isinstance(value, numbers.Number | str | bytes | np.generic | os.PathLike):
        yield repr(value)
        return
    if id(value) in seen:
        return
    seen[id(value)] = value  # Keeping the object stops another one from getting its id.
    parts = _parts_of(value, is_plugin)
    if parts is None:
        yield str(getattr(value, "__name__", type(value).__name__))
        return
    for part in parts:
        yield from _texts(part, seen)


def _short_hash(text: str) -> str:
    """Return the first hexadecimal digits of the text's SHA-256."""
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()[:_DIGITS]


def plugin_digest(function: Callable[..., Any]) -> str:
    """Return 16 digits for the function's source, and then 16 that also cover its constants and helpers.

    Stores of format 2 have only the first 16.
    """
    everything = "\n".join(_texts(function, {}, is_plugin=True))
    return _short_hash(source_text(function)) + _short_hash(everything)
