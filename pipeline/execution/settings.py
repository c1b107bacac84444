"""Dask's configuration, and the `airysweep` section that shares its file."""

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
    """Times are in seconds."""

    dask: Mapping[str, Any]
    workers: int | None = None
    batch_time: float = 0.5
    commit_interval: float = 1.0
    worker_timeout: float = 30.0


def _like(default: object, value: object) -> object:
    """Read a quoted number or truth value as if it had no quotes."""
    return dask.config.interpret_value(value) if isinstance(value, str) and isinstance(default, int | float) else value


def _jobqueue_keys() -> dict[str, Any] | None:
    """The defaults of dask-jobqueue, if it is installed. Importing it would change Dask's configuration."""
    spec = importlib.util.find_spec("dask_jobqueue")
    if spec is None or spec.origin is None or not (file := Path(spec.origin).with_name("jobqueue.yaml")).exists():
        return None
    older_names = dict.fromkeys(("project", "header-skip"))  # still read, but not listed
    return {name: older_names | keys for name, keys in yaml.safe_load(file.read_bytes())["jobqueue"].items()}


def _known_keys() -> dict[str, Any]:
    """A tree of defaults. Any keys may follow a default that is None or empty."""
    known: dict[str, Any] = dask.config.merge(*dask.config.defaults)
    own = {field.name.replace("_", "-"): 1 for field in fields(Settings)[1:]}
    distributed = known["distributed"] | {"logging": None}
    distributed["nanny"] = distributed["nanny"] | {"environ": {}, "pre-spawn-environ": {}}
    return known | {"airysweep": own, "jobqueue": _jobqueue_keys(), "logging": None, "distributed": distributed}


def _flattened(
    entries: Mapping[str, Any], place: Place, known: Any, parents: tuple[str, ...] = ()
) -> Iterator[tuple[str, Any, Place]]:
    """Each dotted key with its value and place, checked for spelling against the `known` tree."""
    for key, value in entries.items():
        here = place.at(entries, key)
        below = known
        names = parents
        for part in str(key).split("."):
            if isinstance(below, int | float | str | list):
                raise here.error(f"{'.'.join(names)} takes a value, and has no key {part!r}")
            name = dask.config.canonical_name(part, below) if below else part
            if below and name not in below:
                raise here.error(unknown("setting", part, below))
            below = below[name] if below else None
            names = (*names, name)
        if isinstance(value, Mapping):
            yield from _flattened(value, here, below, names)
        elif value == "" or (value is None and (isinstance(below, dict) or not parents)):
            continue  # left blank, or a section whose lines are all commented out
        elif isinstance(below, dict):
            raise here.error("expected keys with values")
        else:
            yield ".".join(names), list(value) if isinstance(value, list) else _like(below, value), here


def _own_value(name: str, value: Any, place: Place) -> Any:
    try:
        number: Any = value if name == "workers" else parse_timedelta(value)
        valid = 0 < number < math.inf and (name != "workers" or type(number) is int) and value is not True
    except (ValueError, KeyError, TypeError, IndexError, AttributeError):
        valid = False
    if not valid:
        expected = "a whole number above 0" if name == "workers" else "a time above 0, such as 30s"
        raise place.error(f"expected {expected}, got {value!r}")
    return number


def load_settings(file: str | os.PathLike[str] | None = None) -> Settings:
    """From `file`, or else from dask_config.yaml in the working folder if there is one."""
    path = local_path(file or FILE_NAME)
    if not file and not path.exists():
        return Settings(_DEFAULTS)
    top = Place(str(path))
    for_dask: dict[str, Any] = dict(_DEFAULTS)
    own: dict[str, Any] = {}
    for key, value, place in _flattened(mapping_at(read_yaml(path) or {}, top), top, _known_keys()):
        section, _, name = key.partition(".")
        if section != "airysweep":
            for_dask[key] = value
        elif (field := name.replace("-", "_")) in own:
            raise place.error(f"{key} is given twice")
        elif value is not None:
            own[field] = _own_value(name, value, place)
    return Settings(for_dask, **own)
