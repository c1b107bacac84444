"""This module finds the source of plug-ins, which a store keeps as text.

A plug-in's source is the file that registers it, with the user's own modules that this file imports. An installed
package is kept by its name only. A notebook has no file, so a text is put together from the function and what it uses.
"""

import ast
import contextlib
import inspect
import sys
from collections.abc import Callable, Iterable, Mapping
from importlib.util import resolve_name
from pathlib import Path
from types import ModuleType
from typing import Any

from airysweep.scenes import limits
from airysweep.scenes.errors import InputError
from airysweep.scenes.files.origin import PluginSource

from .digest import is_users_own, parts_of_code, source_text

_NOTEBOOK_FILE = "notebook_plugins.py"
_NOTEBOOK_NOTE = (
    f"{_NOTEBOOK_FILE} is put together from a notebook. Check that it registers its functions, and has all they use."
)
_SCRIPT_NOTE = "{} is the script that ran the sweep, so --plugin also runs all the code outside its __main__ guard."
_LONGEST_CONSTANT = 2_000  # [characters]; a longer value of a notebook's variable is not written out


def registering_module() -> ModuleType | None:
    """Return the module whose code has called this package to register a plug-in, or None if that code has none."""
    frame = inspect.currentframe()
    while frame is not None:
        name = str(frame.f_globals.get("__name__"))
        if name.partition(".")[0] != "airysweep":
            module = sys.modules.get(name)
            return module if module is not None and vars(module) is frame.f_globals else None
        frame = frame.f_back
    return None


def plugin_sources(plugins: Iterable[tuple[ModuleType | None, Callable[..., Any]]]) -> list[PluginSource]:
    """Return the source of some plug-ins. Each is given as its `registering_module` and its function."""
    functions_by_module: dict[ModuleType | None, list[Callable[..., Any]]] = {}
    for module, function in plugins:
        functions_by_module.setdefault(module, []).append(function)

    sources = []
    for module, functions in functions_by_module.items():
        file = _python_file(module)
        if module is None or file is None:
            sources.append(PluginSource(_NOTEBOOK_FILE, {_NOTEBOOK_FILE: _notebook_text(functions)}, _NOTEBOOK_NOTE))
        elif not is_users_own(module):
            sources.append(PluginSource(module.__name__, {}))
        else:
            files: dict[str, bytes] = {}
            _add_module(module, file, files)
            is_script = module.__name__ == "__main__"
            argument = module.__name__ if module.__package__ and not is_script else file.name
            sources.append(PluginSource(argument, files, _SCRIPT_NOTE.format(file.name) if is_script else ""))
    return sources


def _python_file(module: ModuleType | None) -> Path | None:
    """Return the file with a module's source, or None if it has none."""
    file = Path(getattr(module, "__file__", None) or "")
    return file if file.suffix == ".py" and file.is_file() else None


def _add_module(module: ModuleType, file: Path, files: dict[str, bytes]) -> None:
    """Add a module's `file` to `files`, by the path at which an import finds it. Do the same for what it imports."""
    packages = module.__package__.split(".") if module.__package__ else []
    path = "/".join([*packages, file.name])
    if path in files:
        return
    if file.stat().st_size > limits.KEPT_FILE_BYTES:
        raise InputError(
            f"the plug-in's file {file} is over the limit of {limits.KEPT_FILE_BYTES >> 20} MiB that a store keeps; "
            "move its data into a file that it loads"
        )
    files[path] = file.read_bytes()
    for name in _imported_names(files[path], module.__package__):
        imported = sys.modules.get(name)
        imported_file = _python_file(imported)
        if imported is not None and imported_file is not None and is_users_own(imported):
            _add_module(imported, imported_file, files)


def _imported_names(source: bytes, package: str | None) -> list[str]:
    """Return the names of the modules that a file of this `package` may import, with the packages around them."""
    names = [package] if package else []
    with contextlib.suppress(SyntaxError, ImportError):  # The file may have been edited since it was loaded.
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, ast.Import):
                names += [alias.name for alias in node.names]
            elif isinstance(node, ast.ImportFrom):
                base = resolve_name("." * node.level + (node.module or ""), package)
                names += [f"{base}.{alias.name}" for alias in node.names]
    return [name.rsplit(".", dots)[0] for name in names for dots in range(name.count(".") + 1)]


def _notebook_text(functions: Iterable[Callable[..., Any]]) -> bytes:
    """Return a file with these functions of a notebook, after the imports, values and functions that they use."""
    statements = {"airysweep": "import airysweep"}  # by the name that each defines
    for function in functions:
        _add_function(inspect.unwrap(getattr(function, "func", function)), statements)
    return ("\n\n".join(statement.rstrip() for statement in statements.values()) + "\n").encode()


def _add_function(function: Any, statements: dict[str, str]) -> None:
    """Add the statements for the global names that a function uses, and then the function's own source."""
    name = getattr(function, "__name__", type(function).__name__)
    if name in statements:
        return
    statements[name] = ""  # This ends the search in a function that calls itself.
    if inspect.isfunction(function):
        known: Mapping[str, Any] = function.__globals__
        for used in parts_of_code(function.__code__):
            if isinstance(used, str) and used in known and used not in statements:
                _add_global(used, known[used], statements)
    del statements[name]
    statements[name] = source_text(function) or f"# Python has no source for {name}."


def _add_global(name: str, value: Any, statements: dict[str, str]) -> None:
    """Add the statement that gives a notebook's global name its value, or a comment if there is none."""
    is_definition = inspect.isfunction(value) or inspect.isclass(value)
    if inspect.ismodule(value):
        statements[name] = f"import {value.__name__} as {name}"
    elif is_definition and value.__module__ == "__main__":
        _add_function(value, statements)
    elif is_definition or (callable(value) and hasattr(value, "__module__") and hasattr(value, "__name__")):
        statements[name] = f"from {value.__module__} import {value.__name__} as {name}"
    elif _is_literal(value):
        statements[name] = f"{name} = {value!r}"
    else:
        statements[name] = f"# {name} was a {type(value).__name__}, which is not kept."


def _is_literal(value: Any) -> bool:
    """Return whether a value is a short number, text or list that Python reads back from its `repr`."""
    text = repr(value)
    if len(text) > _LONGEST_CONSTANT:
        return False
    try:
        ast.literal_eval(text)
    except (ValueError, SyntaxError):
        return False
    return True
