"""Reading what `run` is given: a sweep file, a built-in study, or a store whose scenes are run again."""

import logging
import os
from collections.abc import Sequence
from pathlib import PurePath

from .pipeline.plugins import registry as plugins
from .scenes.errors import InputError
from .scenes.files.definition import Definition
from .scenes.files.sources import SWEEP_SUFFIXES, study_files
from .scenes.model.columns import own_controls
from .scenes.paths import is_url, local_path
from .scenes.sweep import assigned_definition
from .store.header import Header, read_header
from .store.location import locate
from .store.metrics import METRIC
from .store.plugin_changes import changed_plugins
from .store.reader import open_store, retrying
from .store.stored_definition import stored_definition

_log = logging.getLogger("airysweep")


def _is_store_name(name: str) -> bool:
    """Return whether a name means a store: a folder, a zip file or a URL that is no sweep file and no study."""
    suffix = PurePath(name).suffix.lower()
    if is_url(name):
        return suffix not in SWEEP_SUFFIXES
    path = local_path(name)
    if path.is_dir():
        return (path / "zarr.json").is_file() and name not in study_files()
    return suffix in (".zarr", ".zip")


def definition_named(source: str | os.PathLike[str], assignments: Sequence[str] = ()) -> Definition:
    """Return the sweep of a file, a study or a store. Each assignment is a text of --set."""
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"expected a sweep file, the name of a study or that of a store, got {str(source)[:60]}")
    name = os.fspath(source)
    if not _is_store_name(name):
        return assigned_definition(name, assignments)

    def read() -> Definition:
        folder = locate(name)
        header = read_header(folder)
        sweep = stored_definition(open_store(folder), header, name, assignments)
        _check_plugins(sweep, header, name)
        return sweep

    return retrying(read)


def _check_plugins(sweep: Definition, header: Header, store: str) -> None:
    """Refuse a store's sweep if the user has not loaded one of its plug-ins, and warn if one has other code now."""
    used = (*sweep.schemes, *own_controls(sweep.table), *(METRIC + name for name in sweep.metrics))
    stored = {key: digest for key, digest in header.sweep.plugins.items() if key in used}
    if missing := [key for key in stored if key not in plugins.REGISTERED]:
        if header.sources.sweeps:
            advice = f"Write it out with `airysweep status {store} --source FOLDER`, read it, and give it to --plugin"
        else:
            advice = "This store keeps no files, so get the plug-in from its author, and give it to --plugin"
        raise InputError(
            f"{store} needs the plug-in {missing[0]!r}, and code in a store never runs by itself. {advice}. "
            "Or leave it out with --set schemes=... or --set metrics=..."
        )
    for key in changed_plugins(stored, plugins.digests()):
        _log.warning("the plug-in %r has other code than it had in %s", key, store)
