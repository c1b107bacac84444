"""A store's attributes: its format, its sweep and its provenance."""

import datetime
import json
import platform
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path
from typing import Any

from .files import StoreError
from .schema import FORMAT, FORMAT_VERSION

_LIBRARIES = ("airysweep", "numpy", "scipy", "numba", "dask", "distributed", "xarray", "zarr", "pandas")


@dataclass(frozen=True)
class Header:
    sweep: dict[str, Any]  # name, description, length_unit, axes, summary, constants, schemes, plugins
    variables: list[str]
    scenes: int
    digest: str  # of the scenes and labels, in order
    model_revision: int
    history: list[dict[str, Any]]

    def attributes(self) -> dict[str, Any]:
        """Nested values are JSON text, so that NetCDF can carry them too."""
        return {
            "format": FORMAT,
            "format_version": FORMAT_VERSION,
            "model_revision": self.model_revision,
            "scenes": self.scenes,
            "digest": self.digest,
            "sweep": json.dumps(self.sweep),
            "versions": json.dumps(self.history[-1]["versions"]),
            "history": json.dumps(self.history),
            "variables": json.dumps(self.variables),
        }


def history_entry(name: str, scenes: int, plugins: dict[str, str]) -> dict[str, Any]:
    versions = {name: metadata.version(name) for name in _LIBRARIES} | {"python": platform.python_version()}
    time = datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds")
    return {"time": time, "sweep": name, "scenes": scenes, "versions": versions, "plugins": plugins}


def read_header(path: Path, any_version: bool = False) -> Header:
    file = path / "zarr.json"
    try:
        if not path.exists():
            raise StoreError(f"there is no store at {path}")
        attributes = json.loads(file.read_bytes()).get("attributes", {}) if file.is_file() else {}
        if attributes.get("format") != FORMAT:
            raise StoreError(f"{path} is not an airysweep store, and is left as it is")
        if attributes["format_version"] > FORMAT_VERSION and not any_version:
            raise StoreError(
                f"{path} has store format version {attributes['format_version']}, newer than the version "
                f"{FORMAT_VERSION} that this airysweep reads; upgrade airysweep"
            )
        nested = {key: json.loads(attributes[key]) for key in ("sweep", "variables", "history")}
        return Header(**nested, **{key: attributes[key] for key in ("scenes", "digest", "model_revision")})
    except OSError as error:
        raise StoreError(f"cannot read {path}: {error.strerror}") from None
    except (ValueError, KeyError, TypeError, AttributeError):
        raise StoreError(f"{file} is damaged, so the store cannot be read; restore that file") from None
