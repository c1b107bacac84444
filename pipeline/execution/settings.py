"""Dask's configuration, and the `airysweep` section that shares its file."""

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import dask.config
import distributed.config  # noqa: F401 (loads the defaults that keys are checked against)
from dask.utils import parse_timedelta

from ...scenes.errors import Place, unknown
from ...scenes.files.overrides import mapping_at
from ...scenes.files.yaml_reader import read_yaml

FILE_NAME = "dask_config.yaml"
_DEFAULTS = {
    # We retry, in smaller batches: Dask's own retries would let one scene kill four workers.
    "distributed.scheduler.allowed-failures": 0,
    "distributed.worker.profile.enabled": False,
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


def _flattened(entries: Mapping[str, Any], place: Place, known: Any, prefix: str = "") -> dict[str, Any]:
    """Dotted keys, checked for spelling against the `known` tree where there is one."""
    flat: dict[str, Any] = {}
    for key, value in entries.items():
        here, below = place.at(entries, key), known
        for part in key.split("."):
            name = dask.config.canonical_name(part, below) if isinstance(below, dict) else part
            closed = isinstance(below, dict) and below and not prefix.endswith("environ.")
            if closed and name not in below:
                raise here.error(unknown("Dask setting", part, below))
            below = below[name] if closed else None
        if isinstance(value, Mapping):
            flat |= _flattened(value, here, below, f"{prefix}{key}.")
        elif value == "" or (value is None and (isinstance(below, dict) or not prefix)):
            continue  # left blank, or a section whose lines are all commented out
        elif isinstance(below, dict):
            raise here.error("expected keys with values")
        else:
            flat[prefix + key] = list(value) if isinstance(value, list) else _like(below, value)
    return flat


def _own(entries: Mapping[str, Any], place: Place) -> dict[str, Any]:
    mapping_at(entries, place, [field.name.replace("_", "-") for field in fields(Settings)[1:]])
    values = {}
    for key, value in entries.items():
        if value in (None, ""):
            continue
        try:
            number: Any = _like(1, value) if key == "workers" else parse_timedelta(value)
            valid = 0 < number < math.inf and (key != "workers" or type(number) is int)
        except (ValueError, KeyError, TypeError, IndexError, AttributeError):
            valid = False
        if not valid:
            expected = "a whole number above 0" if key == "workers" else "a time above 0, such as 30s"
            raise place.at(entries, key).error(f"expected {expected}, got {value!r}")
        values[key.replace("-", "_")] = number
    return values


def load_settings(file: str | os.PathLike[str] | None = None) -> Settings:
    """From `file`, or else from dask_config.yaml in the working folder if there is one."""
    path = Path(file or FILE_NAME)
    if not file and not path.exists():
        return Settings(_DEFAULTS)
    place = Place(str(path))
    entries = mapping_at(read_yaml(path) or {}, place)
    known: dict[str, Any] = dask.config.merge(*dask.config.defaults) | dict.fromkeys(
        ("airysweep", "jobqueue", "logging")
    )
    known["distributed"] = known["distributed"] | {"logging": None}
    flat = {key: value for key, value in _flattened(entries, place, known).items() if not key.startswith("airysweep")}
    return Settings(_DEFAULTS | flat, **_own(entries.get("airysweep") or {}, place.at(entries, "airysweep")))
