"""A store's header: the attributes in its top `zarr.json`, which give its format, its sweep and its provenance."""

import datetime
import functools
import json
import platform
from dataclasses import asdict, dataclass, field, fields
from importlib import metadata
from pathlib import Path
from typing import Any

from .containers import ReadablePath
from .files import StoreError
from .folder_names import stored_folders
from .kept_sources import SOURCES, Sources, stored_sources
from .result_list import RESULT_LIST, results_to_json, stored_results
from .roles import ROLES, Roles, stored_roles
from .schema import FORMAT, FORMAT_VERSION, MODEL_REVISION, RESULTS, USER, VARIABLE_NAMES, Results, variable_names
from .stored_sweep import StoredSweep

_LIBRARIES = ("airysweep", "numpy", "scipy", "numba", "dask", "distributed", "xarray", "zarr", "pandas")


@dataclass(frozen=True)
class HistoryEntry:
    """This record describes one run that changed the store's header."""

    time: str  # ISO 8601, in UTC
    sweep: str  # its name
    scenes: int  # in the store after the change
    versions: dict[str, str]  # by library
    plugins: dict[str, str]  # by plug-in, a hash of its source


@dataclass(frozen=True)
class Header:
    """This record holds the attributes of a store. docs/store-format.md specifies them."""

    sweep: StoredSweep
    variables: list[str]  # the names of all arrays: the coordinates, the `described` variables and the results
    scenes: int  # how many
    digest: str  # a hash of the scenes and their labels, in order
    model_revision: int
    history: list[HistoryEntry]
    results: Results  # those that the store has; in an earlier format, a label may have the name of a later one
    roles: Roles | None  # None before format 5
    format_version: int = FORMAT_VERSION
    sources: Sources = field(default_factory=Sources)  # the files that its sweeps were made from

    @property
    def described(self) -> list[str]:
        """These are the variables that describe the scenes: their identities, labels and fields."""
        return [name for name in self.variables if name not in self.results and name not in USER]

    @property
    def is_current(self) -> bool:
        """This says whether the store has this release's format, model revision and built-in results."""
        has_our_versions = self.format_version == FORMAT_VERSION and self.model_revision == MODEL_REVISION
        return has_our_versions and RESULTS.keys() <= self.results.keys()

    def folders(self, path: ReadablePath) -> dict[str, str]:
        """Return the name of each variable's folder in the store at `path`."""
        return stored_folders(path, self.variables)

    def attributes(self) -> dict[str, Any]:
        """Return the header as Zarr attributes. Nested values are JSON text, so that NetCDF can carry them too."""
        attributes = {
            "format": FORMAT,
            "format_version": self.format_version,
            "model_revision": self.model_revision,
            "scenes": self.scenes,
            "digest": self.digest,
            "sweep": self.sweep.to_json(),
            "versions": json.dumps(self.history[-1].versions),
            "history": json.dumps([asdict(entry) for entry in self.history]),
            VARIABLE_NAMES: json.dumps(self.variables),
            RESULT_LIST: results_to_json(self.results),
        }
        if self.roles is not None:
            attributes[ROLES] = self.roles.to_json()
        if self.sources.sweeps:
            attributes[SOURCES] = self.sources.to_json()
        return attributes


@functools.cache
def _installed_version(library: str) -> str:
    """Return the version of a library. It is looked up once, because that reads and parses a long file."""
    return metadata.version(library)


def history_entry(name: str, scenes: int, plugins: dict[str, str]) -> HistoryEntry:
    """Return the entry for a run of the sweep with this name, at this time and with the installed libraries."""
    versions = {library: _installed_version(library) for library in _LIBRARIES} | {"python": platform.python_version()}
    time = datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds")
    return HistoryEntry(time, name, scenes, versions, plugins)


def read_history(text: str) -> list[HistoryEntry]:
    """Read the JSON text of the `history` attribute. Keys that this release does not know are ignored."""
    keys = [each.name for each in fields(HistoryEntry)]
    return [HistoryEntry(**{key: entry[key] for key in keys}) for entry in json.loads(text)]


def read_header(path: ReadablePath, any_version: bool = False) -> Header:
    """Read the header of the store at `path`, or raise a `StoreError` that says what is there instead.

    A store of a later format is refused, unless `any_version` is true.
    """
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
        return Header(
            sweep=StoredSweep.from_json(attributes["sweep"]),
            variables=variable_names(attributes),
            scenes=attributes["scenes"],
            digest=attributes["digest"],
            model_revision=attributes["model_revision"],
            history=read_history(attributes["history"]),
            results=stored_results(attributes),
            roles=stored_roles(attributes),
            format_version=attributes["format_version"],
            sources=stored_sources(attributes),
        )
    except OSError as error:
        raise StoreError(f"cannot read {path}: {error.strerror}") from None
    except (ValueError, KeyError, TypeError, AttributeError, OverflowError):
        raise StoreError(f"{file} is damaged, so the store cannot be read; restore that file") from None


def header_if_any(path: Path) -> Header | None:
    """Return the store's header, or None if there is nothing at `path` or only an empty folder."""
    is_free = not path.exists() or (path.is_dir() and not any(path.iterdir()))
    return None if is_free else read_header(path)
