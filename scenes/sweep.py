"""A sweep: a base scene, axes that vary it, and the schemes to score. docs/sweep-files.md."""

import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from importlib import resources
from pathlib import Path
from typing import Any, NamedTuple

from . import limits
from .errors import InputError, Place, unknown
from .files.axes import case_axes, grid_axes, random_axes, within_scene_limit, zip_axes
from .files.csv_axis import table_axes
from .files.overrides import Axis, Override, Reading, list_at, mapping_at, override_of
from .files.product import scene_count, scene_table
from .files.summary_plan import summary_plan
from .files.yaml_reader import read_yaml
from .model.fields import LABELS, TOP_KEYS
from .model.scene import Scene
from .model.table import joined
from .units import LENGTH, unit_size

DEFAULT_SCHEMES = ("focusing", "airy", "digital_zf")
# From the slowest axis to the fastest.
AXIS_KINDS = {"cases": case_axes, "table": table_axes, "zip": zip_axes, "grid": grid_axes, "random": random_axes}
PART_KEYS = ("name", "description", "length_unit", "scene", LABELS, "include", "parts", *AXIS_KINDS)
SWEEP_KEYS = (*PART_KEYS, "schemes", "summary")


def study_files() -> dict[str, Path]:
    folder = Path(str(resources.files(f"{__package__}.studies")))
    return {file.stem: file for file in sorted(folder.glob("*.yaml"), key=lambda file: file.stem)}


def _sweep_file(name: str | os.PathLike[str], folder: Path) -> Path:
    """A file of that name wins over a built-in study; a folder does not."""
    file, studies = folder / Path(name).expanduser(), study_files()
    if str(name) in studies and not file.is_file():
        return studies[str(name)]
    if file.exists():
        return file
    if file.suffix or os.sep in str(name):
        raise InputError(f"there is no sweep file {file}")
    raise InputError(unknown("sweep file or study", str(name), studies))


def _read(file: Path) -> tuple[Mapping[str, Any], Place]:
    document, place = read_yaml(file), Place(str(file))
    if not isinstance(document, Mapping):
        raise place.error("a sweep file holds keys such as 'scene:'; `airysweep studies range` prints one")
    return document, place


class _Part(NamedTuple):
    base: list[Override]
    axes: list[Axis]
    place: Place


def _parts(entries: Mapping[str, Any], place: Place, reading: Reading, outer: _Part, depth: int = 0) -> Iterator[_Part]:
    """The innermost parts, each with what it inherits. An outer axis varies faster than an inner one."""
    for key in entries.keys() & set(TOP_KEYS):
        raise place.at(entries, key).error(f"{key!r} belongs under 'scene'")
    mapping_at(entries, place, PART_KEYS if place.key else SWEEP_KEYS)
    if depth > limits.PART_DEPTH:
        raise place.error(f"parts and includes nest deeper than the limit of {limits.PART_DEPTH}")
    if "length_unit" in entries:
        try:
            reading = replace(reading, length_unit=unit_size(str(entries["length_unit"]), LENGTH))
        except ValueError as error:
            raise place.at(entries, "length_unit").error(str(error)) from None
    base = list(outer.base)
    for key, path in (("name", f"{LABELS}.part"), ("scene", ""), (LABELS, LABELS)):
        if key in entries and (key != "name" or place.key):
            base.append(override_of(path, 1, {0: (entries[key], place.at(entries, key))}, reading))
    axes = [
        axis
        for key, read in AXIS_KINDS.items()
        if key in entries
        for axis in read(entries[key], place.at(entries, key), reading)
    ]
    part = _Part(base, axes + outer.axes, place)
    if "include" in entries:
        try:
            file = _sweep_file(str(entries["include"]), reading.folder)
        except InputError as error:
            raise place.at(entries, "include").error(str(error)) from None
        if "parts" in entries:
            raise place.error("give 'include' or 'parts', not both")
        inside = replace(reading, folder=file.parent, length_unit=None)
        for included in _parts(*_read(file), inside, _Part([], part.axes, place), depth + 1):
            yield included._replace(base=included.base + base)
    elif "parts" in entries:
        place = place.at(entries, "parts")
        items = list_at(entries["parts"], place)
        if not items:
            raise place.error("the list is empty, so there would be no scenes")
        for index, item in enumerate(items):
            here = place.at(items, index)
            yield from _parts(mapping_at(item, here), here, reading, part, depth + 1)
    else:
        yield part


def _scheme_places(entries: Mapping[str, Any], place: Place) -> dict[str, Place]:
    place, names = place.at(entries, "schemes"), entries.get("schemes", DEFAULT_SCHEMES)
    names = [names] if isinstance(names, str) and names else list_at(names, place)
    places: dict[str, Place] = {}
    for index, name in enumerate(names):
        if str(name) in places:
            raise place.at(names, index).error(f"the scheme {name!r} is repeated")
        places[str(name)] = place.at(names, index)
    if not places:
        raise place.error("name at least one scheme")
    return places


def _shared_axes(parts: Sequence[_Part]) -> list[dict[str, Any]]:
    """The axes that every scene lies on, with the columns that each sets, for unfolding and plotting."""
    axes = [axis for axis in parts[0].axes if all(any(axis is a for a in part.axes) for part in parts)]
    return [
        {
            "name": axis.name,
            "columns": list(dict.fromkeys(path for override in axis.overrides for path in override.values)),
        }
        for axis in axes
    ]


class Sweep:
    """A checked list of scenes, and the schemes to score on each.

    The keywords are the keys of a sweep file; a `Scene`, `User` or blocker object may stand for
    its mapping. ``len(sweep)`` counts the scenes, and iterating builds them one by one.
    """

    def __init__(self, **keys: Any) -> None:
        self._define(keys, Place("Sweep()"), Path(), "sweep")

    @classmethod
    def load(cls, source: str | os.PathLike[str]) -> "Sweep":
        """From a YAML file, or the name of a built-in study."""
        file, sweep = _sweep_file(source, Path()), cls.__new__(cls)
        sweep._define(*_read(file), file.parent, file.stem)
        return sweep

    def _define(self, entries: Mapping[str, Any], place: Place, folder: Path, name: str) -> None:
        reading = Reading(folder)
        parts, total = [], 0
        for part in _parts(entries, place, reading, _Part([], [], place)):
            parts.append(part)
            total = within_scene_limit(total + scene_count(part.axes, part.place), place)
            if len(parts) > limits.PARTS:
                raise place.error(f"over the limit of {limits.PARTS:,} parts")
        self.name = str(entries.get("name", name))
        included = _read(_sweep_file(str(entries["include"]), folder)) if "include" in entries else ({}, place)
        self._scheme_places = _scheme_places(*((entries, place) if "schemes" in entries else included))
        self.schemes = tuple(self._scheme_places)
        inherits = "summary" not in entries and _scheme_places(*included).keys() <= set(self.schemes)
        summarised = included if inherits else (entries, place)
        self._summary_place = summarised[1].at(summarised[0], "summary")
        self._table = joined([scene_table(part.base, part.axes, reading.labels, part.place) for part in parts])
        self._swept = {o.path for part in parts for axis in part.axes for o in axis.overrides}
        self._record: dict[str, Any] = {
            "name": self.name,
            "description": str(entries.get("description", "")),
            "length_unit": str(entries.get("length_unit", "m")),
            "tables": sorted(reading.tables),
            "axes": _shared_axes(parts),
            "summary": summary_plan(*summarised),
        }

    def __len__(self) -> int:
        return self._table.size

    def __iter__(self) -> Iterator[Scene]:
        return iter(self._table)

    def __repr__(self) -> str:
        return f"<Sweep {self.name!r}: {len(self):,} scenes, {', '.join(self.schemes)}>"
