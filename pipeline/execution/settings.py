"""This module reads dask_config.yaml, which holds Dask's settings and our own section `airysweep`.

Dask ignores a misspelt key, so each key is checked here against the defaults that Dask lists.
"""

import importlib.util
import math
import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import dask.config
import distributed.config  # noqa: F401 (loads the defaults that keys are checked against)
import yaml
from dask.utils import parse_timedelta

from airysweep.scenes.errors import Place, unknown
from airysweep.scenes.files.containers import mapping_at
from airysweep.scenes.files.yaml_reader import read_yaml
from airysweep.scenes.paths import local_path

FILE_NAME = "dask_config.yaml"
# We use these settings of Dask unless the file has others.
_DEFAULTS = {
    # We retry, in smaller batches: Dask's own retries would let one scene kill four workers.
    "distributed.scheduler.allowed-failures": 0,
    "distributed.worker.profile.enabled": False,
    # Dask's value returns freed memory to the system at once, and the next scene must fetch it again.
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None,
    "distributed.admin.tick.interval": "200ms",
    "distributed.comm.timeouts.connect": "15s",
}


@dataclass(frozen=True)
class Settings:
    """This record holds the settings for Dask, and those of the section `airysweep`."""

    dask: Mapping[str, Any]  # by dotted key
    workers: int | None = None  # for a cluster that we start
    batch_time: float = 0.5  # [s] that a batch should take
    commit_interval: float = 1.0  # [s] between two writes to the store
    worker_timeout: float = 30.0  # [s] for which we wait for a worker, or for its result


def _typed_like(default: object, value: object) -> object:
    """Return the value, but read a quoted one as if it had no quotes where the default is a number or a truth value."""
    if isinstance(value, str) and isinstance(default, int | float):
        return dask.config.interpret_value(value)
    return value


def _jobqueue_keys() -> dict[str, Any] | None:
    """Return the defaults of dask-jobqueue, or None if it is not installed.

    They are read from its file, because importing it would change Dask's configuration.
    """
    spec = importlib.util.find_spec("dask_jobqueue")
    if spec is None or spec.origin is None:
        return None
    file = Path(spec.origin).with_name("jobqueue.yaml")
    if not file.exists():
        return None
    older_names = dict.fromkeys(("project", "header-skip"))  # It still reads these, but does not list them.
    return {name: older_names | keys for name, keys in yaml.safe_load(file.read_bytes())["jobqueue"].items()}


def _known_keys() -> dict[str, Any]:
    """Return the allowed keys, as nested mappings that end in defaults.

    Any keys may follow one that is None or empty.
    """
    known: dict[str, Any] = dask.config.merge(*dask.config.defaults)
    # The 1 only marks our own settings as numbers.
    own = {field.name.replace("_", "-"): 1 for field in fields(Settings) if field.name != "dask"}
    distributed = known["distributed"] | {"logging": None}
    distributed["nanny"] = distributed["nanny"] | {"environ": {}, "pre-spawn-environ": {}}
    return known | {"airysweep": own, "jobqueue": _jobqueue_keys(), "logging": None, "distributed": distributed}


def _follow_key(key: str, known: Any, parents: tuple[str, ...], place: Place) -> tuple[tuple[str, ...], Any]:
    """Follow a key, which may be dotted, down the tree `known` that lies under the names `parents`.

    Return all names from the top, in Dask's spelling, and the subtree or the default that they lead to.
    """
    names = parents
    for part in key.split("."):
        if isinstance(known, int | float | str | list):
            raise place.error(f"{'.'.join(names)} takes a value, and has no key {part!r}")
        if known:
            name = dask.config.canonical_name(part, known)  # Dask treats hyphens and underscores alike.
            if name not in known:
                raise place.error(unknown("setting", part, known))
            known = known[name]
        else:  # Any key is allowed here.
            name = part
            known = None
        names = (*names, name)
    return names, known


def _flattened(
    entries: Mapping[str, Any], place: Place, known: Any, parents: tuple[str, ...] = ()
) -> Iterator[tuple[str, Any, Place]]:
    """Yield the dotted key, the value and the place of each setting in a nested mapping.

    The keys are checked for spelling against `known`, the part of `_known_keys` under the names `parents`.
    """
    for key, value in entries.items():
        here = place.at(entries, key)
        names, default = _follow_key(str(key), known, parents, here)
        is_section = isinstance(default, dict)
        if isinstance(value, Mapping):
            yield from _flattened(value, here, default, names)
        elif value == "" or (value is None and (is_section or not parents)):
            continue  # It was left blank, or it is a section whose lines are all commented out.
        elif is_section:
            raise here.error("expected keys with values")
        elif isinstance(value, list):
            yield ".".join(names), list(value), here
        else:
            yield ".".join(names), _typed_like(default, value), here


def _own_value(name: str, value: Any, place: Place) -> float:
    """Check the value of one of our own settings: a count for `workers`, and otherwise a time, returned in seconds."""
    if name == "workers":
        if type(value) is not int or value <= 0:
            raise place.error(f"expected a whole number above 0, got {value!r}")
        return value
    try:
        seconds = parse_timedelta(value)
        is_valid = value is not True and 0 < seconds < math.inf
    except (ValueError, KeyError, TypeError, IndexError, AttributeError):  # Dask's parser raises all of these.
        is_valid = False
    if not is_valid:
        raise place.error(f"expected a time above 0, such as 30s, got {value!r}")
    return seconds


def load_settings(file: str | os.PathLike[str] | None = None) -> Settings:
    """Read the settings from `file`, or else from dask_config.yaml in the working folder. Without either, use the
    defaults.
    """
    path = local_path(file or FILE_NAME)
    if not file and not path.exists():
        return Settings(_DEFAULTS)
    top = Place(str(path))
    for_dask: dict[str, Any] = dict(_DEFAULTS)
    own: dict[str, Any] = {}
    entries = mapping_at(read_yaml(path) or {}, top)
    for key, value, place in _flattened(entries, top, _known_keys()):
        section, _, name = key.partition(".")
        field = name.replace("-", "_")
        if section != "airysweep":
            for_dask[key] = value
        elif field in own:
            raise place.error(f"{key} is given twice")
        elif value is not None:
            own[field] = _own_value(name, value, place)
    return Settings(for_dask, **own)
