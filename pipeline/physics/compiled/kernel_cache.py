"""A cache that keeps compiled code on disk, in place of Numba's own.

Numba's cache follows only the function's own file: it misses an edit of a helper in another file, and drops the code
after any edit of its own file. It has no checksum, raises on a damaged file or a failed write, and writes its index
before the data. Here, a file starts with a checksum of its content and of all the code that went into it. So an
outdated file and a damaged one are both ignored, and are replaced after the compilation.
"""

import contextlib
import functools
import hashlib
import pickle
import sys
import types
import uuid
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numba
import numpy as np


def _code_parts(code: types.CodeType, function: Any) -> Iterator[object]:
    """Yield all that decides the machine code of a code object, which belongs to `function` or is nested in it.

    That is its bytecode, its constants and the global values that it names. Line numbers and the docstring are left
    out.
    """
    yield code.co_code, code.co_names, code.co_varnames, code.co_argcount, code.co_exceptiontable
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _code_parts(constant, function)
        else:
            yield None if constant is function.__doc__ else constant
    for name in code.co_names:
        if name in function.__globals__:
            yield _value_text(function.__globals__[name])


@functools.cache
def _source_of(module: str) -> str:
    """Return a hash of the source file of an imported module."""
    return hashlib.sha256(Path(sys.modules[module].__file__ or "").read_bytes()).hexdigest()


def _value_text(value: Any) -> object:
    """Return something whose `repr` changes when a global value does. Numba compiles such a value in as a constant."""
    if numba.extending.is_jitted(value):
        return fingerprint(value)
    if isinstance(value, np.ndarray):
        return value.dtype, value.shape, value.tobytes()
    if isinstance(value, tuple | list):
        return type(value), list(map(_value_text, value))
    if isinstance(value, types.FunctionType):  # Its module tells Numba how to compile it, as packs.py does.
        return value.__name__, _source_of(value.__module__)
    if isinstance(value, type | types.ModuleType):
        return getattr(value, "__module__", ""), value.__name__, getattr(value, "_fields", ())
    return value


@functools.cache
def fingerprint(kernel: Any) -> str:
    """Return a hash of a compiled function's code and options, and of the functions and constants that it uses."""
    function = kernel.py_func
    # A set has another order in each process, so it is sorted.
    options = {name: sorted(each) if isinstance(each, set) else each for name, each in kernel.targetoptions.items()}
    enclosed = [_value_text(cell.cell_contents) for cell in function.__closure__ or ()]
    parts = sorted(options.items()), function.__defaults__, enclosed, *_code_parts(function.__code__, function)
    return hashlib.sha256(repr(parts).encode()).hexdigest()


def _type_text(kind: Any) -> object:
    """Return something whose `repr` identifies a Numba type, or a tuple of types.

    Numba's own name for a named tuple lacks the order of its fields, so those are added.
    """
    if isinstance(kind, Iterable):  # This is a tuple, or the type of one.
        return str(kind), getattr(kind, "fields", ()), list(map(_type_text, kind))
    return str(kind)


def _short_hash(key: object) -> str:
    """Return ten hexadecimal digits of a hash of the key's `repr`, for use in a file name."""
    return hashlib.sha256(repr(key).encode()).hexdigest()[:10]


class KernelCache:
    """This class keeps the machine code of one compiled function (a kernel) on disk, with one file for each signature.

    It has the methods that a Numba dispatcher calls on its cache. A failure to read or write costs only a compilation.
    """

    cache_path = ""  # The class has it too, because compiling.py compares its names with those of Numba's cache.

    def __init__(self, kernel: Any) -> None:
        """Find the folder for the files of a `kernel`, which is the object that `numba.njit` returns.

        Numba raises a RuntimeError or an OSError here if no folder can be written.
        """
        # This part of Numba is private, so it is imported only after compiling.py has found that it exists.
        from numba.core.caching import CompileResultCacheImpl

        self._kernel = kernel
        # Numba's own class finds the folder, and turns compiled code into data and back.
        self._codec = CompileResultCacheImpl(kernel.py_func)
        self.cache_path = self._codec.locator.get_cache_path()
        function = kernel.py_func
        self._stem = f"{Path(function.__code__.co_filename).stem}.{function.__name__}.{sys.implementation.cache_tag}"

    def _prefix(self, codegen: Any) -> str:
        """Return the start of the names of the files that this processor and this version of Numba can load."""
        return f"{self._stem}.{_short_hash((codegen.magic_tuple(), numba.__version__))}"

    def _file(self, signature: Any, codegen: Any) -> Path:
        """Return the file for one signature, set of options, processor and version of Numba."""
        variant = _short_hash((_type_text(signature), sorted(self._kernel.targetoptions)))
        return Path(self.cache_path, f"{self._prefix(codegen)}.{variant}.nbc")

    def _checksum(self, content: bytes) -> bytes:
        """Return the first line of a file: a hash of its content and of the kernel's present `fingerprint`."""
        return hashlib.sha256(fingerprint(self._kernel).encode() + content).hexdigest().encode()

    def _current_content(self, file: Path) -> bytes | None:
        """Return what follows a file's checksum, or None if the file is damaged or was made from other code."""
        checksum, _, content = file.read_bytes().partition(b"\n")
        return content if checksum == self._checksum(content) else None

    def load_overload(self, signature: Any, target_context: Any) -> Any:
        """Return the compiled code for a signature from the disk, or None if there is none that can be used."""
        with contextlib.suppress(Exception):
            target_context.refresh()
            content = self._current_content(self._file(signature, target_context.codegen()))
            if content:
                return self._codec.rebuild(target_context, pickle.loads(content))
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        """Write the compiled code for a signature. It is renamed into place, so that no reader sees a part of it."""
        with contextlib.suppress(Exception):
            from numba.core.serialize import dumps

            if not self._codec.check_cachable(result):
                return
            self._codec.locator.ensure_cache_path()
            content = dumps(self._codec.reduce(result))
            file = self._file(signature, result.codegen)
            temporary = file.with_suffix(f".{uuid.uuid4().hex[:16]}.tmp")
            try:
                temporary.write_bytes(self._checksum(content) + b"\n" + content)
                temporary.replace(file)
            finally:
                temporary.unlink(missing_ok=True)

    def enable(self) -> None:
        """Do nothing, because this cache is always on. Numba expects both `enable` and `disable`."""

    disable = enable

    def flush(self) -> None:
        """Delete all files of this kernel."""
        for file in Path(self.cache_path).glob(f"{self._stem}.*.nbc"):
            file.unlink(missing_ok=True)

    def has_current_file(self) -> bool:
        """Return whether the disk has code, for any signature, that this processor and this Numba can load."""
        with contextlib.suppress(OSError, AttributeError):  # `load_overload` would fail in the same way.
            prefix = self._prefix(self._kernel.targetctx.codegen())
            return any(map(self._current_content, Path(self.cache_path).glob(f"{prefix}.*.nbc")))
        return False
