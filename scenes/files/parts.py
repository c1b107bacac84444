"""The `parts` and `include` keys: a sweep as a list of parts, each with a base scene and axes."""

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
from .sources import find_sweep_file, read_sweep_file
from .tables.axis import table_axes

# From the slowest axis to the fastest.
AXIS_KINDS = {"cases": case_axes, "table": table_axes, "zip": zip_axes, "grid": grid_axes, "random": random_axes}
PART_KEYS = ("name", "description", "length_unit", "scene", LABELS, "include", "parts", *AXIS_KINDS)
SWEEP_KEYS = (*PART_KEYS, "schemes", "summary")


class Part(NamedTuple):
    base: list[Override]
    axes: list[Axis]
    place: Place


def with_length_unit(reading: Reading, entries: Mapping[str, Any], place: Place) -> Reading:
    """With the `length_unit` among these keys, if there is one."""
    if "length_unit" not in entries:
        return reading
    try:
        return replace(reading, length_unit=unit_size(str(entries["length_unit"]), LENGTH))
    except ValueError as error:
        raise place.at(entries, "length_unit").error(str(error)) from None


def parts_of(entries: Mapping[str, Any], place: Place, reading: Reading, outer: Part, depth: int = 0) -> Iterator[Part]:
    """The innermost parts, each with what it inherits. An outer axis varies faster than an inner one."""
    for key in entries.keys() & set(TOP_KEYS):
        raise place.at(entries, key).error(f"{key!r} belongs under 'scene'")
    mapping_at(entries, place, PART_KEYS if place.key else SWEEP_KEYS)
    if depth > limits.PART_DEPTH:
        raise place.error(f"parts and includes nest deeper than the limit of {limits.PART_DEPTH}")
    reading = with_length_unit(reading, entries, place)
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
    part = Part(base, axes + outer.axes, place)
    if "include" in entries:
        try:
            file = find_sweep_file(str(entries["include"]), reading.folder)
        except InputError as error:
            raise place.at(entries, "include").error(str(error)) from None
        if "parts" in entries:
            raise place.error("give 'include' or 'parts', not both")
        inside = replace(reading, folder=file.parent, length_unit=None)
        for included in parts_of(*read_sweep_file(file), inside, Part([], part.axes, place), depth + 1):
            yield included._replace(base=included.base + base)
    elif "parts" in entries:
        place = place.at(entries, "parts")
        items = list_at(entries["parts"], place)
        if not items:
            raise place.error("the list is empty, so there would be no scenes")
        for index, item in enumerate(items):
            here = place.at(items, index)
            yield from parts_of(mapping_at(item, here), here, reading, part, depth + 1)
    else:
        yield part
