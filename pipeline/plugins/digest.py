"""A hash of a plug-in, which shows whether stored rows came from other code."""

import contextlib
import functools
import hashlib
import inspect
import numbers
import os
import types
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from .error_places import is_library


def _source(thing: Any) -> str:
    with contextlib.suppress(OSError, TypeError):
        return inspect.getsource(thing)
    return ""


def _is_users_own(thing: Any) -> bool:
    """Of a function, a class or a module."""
    module = thing if inspect.ismodule(thing) else inspect.getmodule(thing)
    name = getattr(module, "__name__", "__main__")
    file = getattr(module, "__file__", None)
    return name == "__main__" or bool(file and not is_library(file) and name.partition(".")[0] != "airysweep")


def _code_parts(code: types.CodeType) -> Iterator[Any]:
    """The global names and attributes that it uses, and its constants."""
    yield from code.co_names
    for constant in code.co_consts:
        yield from _code_parts(constant) if isinstance(constant, types.CodeType) else [(constant,)]


def _used_by(function: types.FunctionType) -> Iterator[Any]:
    parts = list(_code_parts(function.__code__))
    names = [part for part in parts if isinstance(part, str)]
    yield _source(function) or parts
    yield function.__defaults__, function.__kwdefaults__
    for cell in function.__closure__ or ():
        with contextlib.suppress(ValueError):  # the cell is still empty
            yield cell.cell_contents
    for value in (function.__globals__[name] for name in names if name in function.__globals__):
        is_own_module = inspect.ismodule(value) and _is_users_own(value)
        yield [vars(value)[name] for name in names if name in vars(value)] if is_own_module else value


def _texts(value: Any, seen: dict[int, Any], is_plugin: bool = False) -> Iterator[str]:
    """The same in every process. Of a library's functions and objects, only the name counts."""
    if value is None or isinstance(value, numbers.Number | str | bytes | np.generic | os.PathLike):
        yield repr(value)
        return
    if id(value) in seen:
        return
    seen[id(value)] = value  # kept, so that no other object gets its id
    parts: Any = ()
    if isinstance(value, np.ndarray):
        parts = value.tolist() if value.dtype == object else [value.shape, hashlib.sha256(value.tobytes()).digest()]
    elif isinstance(value, set | frozenset):
        parts = sorted("".join(_texts(each, {})) for each in value)
    elif isinstance(value, Mapping | list | tuple):
        parts = value.items() if isinstance(value, Mapping) else value
    elif isinstance(value, functools.partial):
        parts = value.func, value.args, value.keywords
    elif inspect.ismethod(value):
        parts = value.__func__, value.__self__
    elif inspect.isfunction(value) and (is_plugin or _is_users_own(value)):
        parts = _used_by(value)
    elif inspect.isclass(value) and _is_users_own(value):
        parts = [
            *value.__bases__,
            *(each for name, each in vars(value).items() if not name.startswith("__") or inspect.isfunction(each)),
        ]
    elif not inspect.ismodule(value) and hasattr(value, "__wrapped__"):  # as by a cache or a compiler
        parts = [value.__wrapped__]
    elif _is_users_own(type(value)):
        parts = type(value), getattr(value, "__dict__", None)
    else:
        yield str(getattr(value, "__name__", type(value).__name__))
    for part in parts:
        yield from _texts(part, seen)


def plugin_digest(function: Callable[..., Any]) -> str:
    """16 digits for its source, which is all that stores of format 2 have, and 16 for its constants and helpers."""
    texts = _source(function), "\n".join(_texts(function, {}, is_plugin=True))
    return "".join(hashlib.sha256(text.encode(errors="replace")).hexdigest()[:16] for text in texts)
