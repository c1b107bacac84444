"""This module brings a user's code into a process: from a file or a module, or as a pickle for a worker."""

import contextlib
import importlib.util
import inspect
import pickle
import sys
from collections.abc import Mapping
from pathlib import Path

import cloudpickle

from airysweep.scenes.errors import InputError
from airysweep.scenes.paths import local_path

from .adapters import Plugin
from .error_places import describe_error, is_installed
from .metric_adapter import Metric


def _run_file(file: Path) -> None:
    """Run a Python file as a module of its own, which can import the files beside it."""
    spec = importlib.util.spec_from_file_location(f"_airysweep_plugin_{file.stem}", file)
    assert spec is not None and spec.origin is not None
    module = importlib.util.module_from_spec(spec)
    sys.modules[spec.name] = module
    sys.path.append(str(file.resolve().parent))  # It goes last, so that the user's files shadow nothing.
    # An import would take the file's cached bytecode, which misses an edit of the same length within the same second.
    exec(compile(file.read_bytes(), spec.origin, "exec", dont_inherit=True), vars(module))


def run_source(source: str) -> None:
    """Run the file `source` if its name ends in .py, or else import the module of that name.

    Any failure becomes an `InputError` that names the user's line.
    """
    file = local_path(source)
    is_file = file.suffix == ".py"
    if is_file and not file.is_file():
        raise InputError(f"there is no plug-in file {source}")
    try:
        if is_file:
            _run_file(file)
        else:
            sys.path.append(str(Path.cwd()))
            importlib.import_module(source)
    except (Exception, SystemExit) as error:
        raise InputError(f"the plug-in {source} failed to load: {describe_error(error)}") from None


def pickled(plugins: Mapping[str, Plugin | Metric | None]) -> bytes:
    """Pickle the plug-ins with the code of their own modules, so that workers need no copy of those files.

    An installed module is pickled by its name only. None stands for a plug-in that the sweep leaves out.
    """
    functions = {name: plugin.function for name, plugin in plugins.items() if plugin}
    # A `functools.partial` keeps the user's function as `func`.
    modules = {inspect.getmodule(getattr(function, "func", function)) for function in functions.values()}
    with contextlib.ExitStack() as stack:
        for module in modules:
            file = getattr(module, "__file__", None) or ""
            if module and not is_installed(file):
                cloudpickle.register_pickle_by_value(module)
                stack.callback(cloudpickle.unregister_pickle_by_value, module)
        try:
            return cloudpickle.dumps(dict(plugins))
        except (pickle.PicklingError, TypeError) as error:
            raise InputError(f"a plug-in among {', '.join(functions)} cannot be sent to workers: {error}") from None
