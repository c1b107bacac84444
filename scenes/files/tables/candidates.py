"""This module reads a table of the places where a station may be mounted, for ``airysweep place --candidates``.

The headings are those of a floor plan, as in a table of desks. Each is mapped to a field of the array, and the table is
then read like any other.
"""

import logging
from pathlib import Path

import numpy as np

from airysweep.scenes import limits
from airysweep.scenes.errors import InputError, Place
from airysweep.scenes.model.fields import spec_of
from airysweep.scenes.model.table import Column, SceneTable, label_array
from airysweep.scenes.units import LENGTH, normalise, unit_size

from ..overrides import Reading
from .axis import table_axes
from .cells import NoHeaderError
from .headings import Headings, name_and_unit
from .lookalikes import plain_name
from .reading import TableFile

_log = logging.getLogger("airysweep")

SITE = "site"  # the label that holds each candidate's name
_HEADINGS = {
    f"labels.{SITE}": ("site", "name", "site name", "station", "candidate", "ap", "access point", "id"),
    "array.x": ("x", "easting"),
    "array.z": ("y", "z", "northing"),
    "array.y": ("height", "mounting height"),
    "array.bearing": ("bearing", "azimuth"),
    "array.downtilt": ("downtilt", "tilt"),
    "link_budget.power_dbm": ("power",),
}
_PATH_OF_HEADING = {heading: path for path, headings in _HEADINGS.items() for heading in headings}
_NEEDED = "a table of candidates needs the columns X, Y and Bearing (deg), and may have Site, Height and Downtilt (deg)"


def _path_of(heading: str) -> str | None:
    """Return the path that a heading stands for, or None. A path such as ``array.rows`` stands for itself."""
    name, _ = name_and_unit(heading)
    if name.startswith(("array.", "link_budget.", "labels.")):
        return name
    return _PATH_OF_HEADING.get(plain_name(heading))


class _CandidateHeadings(Headings):
    """This class only finds the header of a table of candidates."""

    row_is = "read as a candidate"
    has_options = False

    def is_field(self, heading: str) -> bool:
        """Return whether a column gives a field of the candidates."""
        path = _path_of(heading)
        return path is not None and spec_of(path) is not None


def _columns_option(file: Path) -> dict[str, str | None]:
    """Return the path for each heading of the table, or None for a column that is not used."""
    try:
        header = TableFile(file).table(_CandidateHeadings({}, Place(str(file)))).header
    except NoHeaderError:
        raise InputError(f"{file}: {_NEEDED}") from None
    place = Place(str(file), header.line)
    columns: dict[str, str | None] = {}
    for heading in filter(normalise, header.cells):
        path = _path_of(heading)
        earlier = next((other for other, its_path in columns.items() if path and its_path == path), None)
        if earlier and path != f"labels.{SITE}":
            advice = "X and Y are those of the plan, and the height is called Height"
            raise place.error(f"the columns {earlier!r} and {heading!r} both give {path}; {advice}")
        columns[heading] = None if earlier else path
    paths = set(columns.values())
    if not {"array.x", "array.z"} <= paths or not {"array.bearing", "array.downtilt"} & paths:
        raise place.error(_NEEDED)
    if unused := [heading for heading, path in columns.items() if path is None]:
        _log.warning("%s: these columns are not used: %s; %s", file, ", ".join(map(repr, unused)), _NEEDED)
    return columns


def read_candidates(file: Path, length_unit: str, frequency: float) -> SceneTable:
    """Return a row for each candidate, with only the fields that the table sets. An empty cell gives NaN."""
    reading = Reading(length_unit=unit_size(length_unit, LENGTH))
    [axis] = table_axes({"file": str(file), "columns": _columns_option(file)}, Place("--candidates"), reading)
    if axis.size > limits.CANDIDATES:
        raise InputError(f"{file}: {axis.size:,} candidates are over the limit of {limits.CANDIDATES:,}")
    columns: dict[str, Column] = {}
    labels = {}
    for column in axis.overrides:
        amounts = column.values[column.path]
        if spec_of(column.path):
            columns[column.path] = amounts.in_si_units(column.path, np.array([frequency]))
        else:
            labels[SITE] = label_array(
                ["" if np.isnan(code) else reading.labels[int(code)] for code in amounts.absolute]
            )
        if column.path in ("array.x", "array.z") and not amounts.is_set().all():
            raise column.place(int(amounts.is_set().argmin()), "").error("every candidate needs its place")
    return SceneTable(axis.size, columns, labels, reading.texts)
