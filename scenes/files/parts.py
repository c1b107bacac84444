"""This module unfolds the keys `parts` and `include`, so that a sweep becomes a flat list of parts.

A part is a base scene and some axes, and its scenes are all combinations of the steps of those axes. A sweep without
`parts` is one part. `Override` and `Axis` are described in overrides.py.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from .. import limits
from ..errors import InputError, Place
from ..model.fields import LABELS, TOP_KEYS
from ..units import LENGTH, unit_size
from .axes import case_axes, grid_axes, random_axes, zip_axes
from .containers import list_at, mapping_at
from .overrides import Axis, Override, Reading, override_of
from .sources import IncludedFiles, find_sweep_file
from .tables.axis import table_axes

# Each of these keys makes axes. They are ordered from the axis that varies most slowly to the fastest one.
AXIS_KINDS = {"cases": case_axes, "table": table_axes, "zip": zip_axes, "grid": grid_axes, "random": random_axes}
PART_KEYS = ("name", "description", "length_unit", "scene", LABELS, "include", "parts", *AXIS_KINDS)
SWEEP_KEYS = (*PART_KEYS, "schemes", "metrics", "summary")


class Part(NamedTuple):
    """A part is a base scene with the axes that vary it."""

    base: list[Override]  # Each has one step. A later one overrules an earlier one.
    axes: list[Axis]  # from the slowest to the fastest
    place: Place


def with_length_unit(reading: Reading, entries: Mapping[str, Any], place: Place) -> Reading:
    """Return `reading` with the `length_unit` among these keys, or unchanged if they have none."""
    if "length_unit" not in entries:
        return reading
    try:
        return replace(reading, length_unit=unit_size(str(entries["length_unit"]), LENGTH))
    except ValueError as error:
        raise place.at(entries, "length_unit").error(str(error)) from None


def _is_top_level(place: Place) -> bool:
    """Return whether this is the place of a whole sweep, and not of an entry under its `parts`."""
    return not place.key


def _check_keys(entries: Mapping[str, Any], place: Place) -> None:
    """Refuse a key that a sweep or a part cannot have."""
    for key in entries:
        if key in TOP_KEYS:
            raise place.at(entries, key).error(f"{key!r} belongs under 'scene'")
    mapping_at(entries, place, SWEEP_KEYS if _is_top_level(place) else PART_KEYS)


def _own_base(entries: Mapping[str, Any], place: Place, reading: Reading) -> list[Override]:
    """Return the overrides for the keys `name`, `scene` and `labels`. The name of a part becomes the label `part`."""
    path_of_key = {"name": f"{LABELS}.part", "scene": "", LABELS: LABELS}
    if _is_top_level(place):
        del path_of_key["name"]
    return [
        override_of(path, 1, {0: (entries[key], place.at(entries, key))}, reading)
        for key, path in path_of_key.items()
        if key in entries
    ]


def _own_axes(entries: Mapping[str, Any], place: Place, reading: Reading) -> list[Axis]:
    """Return the axes that these keys make, from the slowest to the fastest."""
    axes = []
    for key, read_axes in AXIS_KINDS.items():
        if key in entries:
            axes += read_axes(entries[key], place.at(entries, key), reading)
    return axes


def parts_of(
    entries: Mapping[str, Any], place: Place, reading: Reading, included: IncludedFiles, outer: Part, depth: int = 0
) -> Iterator[Part]:
    """Yield the innermost parts under the keys `entries`, each with the base scene and the axes that it inherits.

    `outer` holds what the enclosing levels give, and `depth` counts those levels. An outer axis varies faster than an
    inner one. A part's own scene overrules the outer one, but an including file overrules the file that it includes.
    """
    _check_keys(entries, place)
    if depth > limits.PART_DEPTH:
        raise place.error(f"parts and includes nest deeper than the limit of {limits.PART_DEPTH}")
    reading = with_length_unit(reading, entries, place)
    base = outer.base + _own_base(entries, place, reading)
    axes = _own_axes(entries, place, reading) + outer.axes

    if "include" in entries:
        try:
            file = find_sweep_file(str(entries["include"]), reading.folder)
        except InputError as error:
            raise place.at(entries, "include").error(str(error)) from None
        if "parts" in entries:
            raise place.error("give 'include' or 'parts', not both")
        file_entries, file_place = included.read(file)
        file_reading = replace(reading, folder=file.parent, length_unit=None)
        for part in parts_of(file_entries, file_place, file_reading, included, Part([], axes, place), depth + 1):
            yield part._replace(base=part.base + base)
    elif "parts" in entries:
        list_place = place.at(entries, "parts")
        items = list_at(entries["parts"], list_place)
        if not items:
            raise list_place.error("the list is empty, so there would be no scenes")
        for index, item in enumerate(items):
            here = list_place.at(items, index)
            yield from parts_of(mapping_at(item, here), here, reading, included, Part(base, axes, place), depth + 1)
    else:
        yield Part(base, axes, place)
