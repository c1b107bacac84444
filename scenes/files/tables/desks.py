"""This module reads a table of desks, as in ``users: desks.csv``. Each row becomes one user of the same scene.

The headings are those that people write on a floor plan, such as "Desk", "X (m)" and "Y (m)". A plan's Y is the scene's
z, because the scene's y is the height. The option `columns` gives the field of a user for any other heading.
"""

import difflib
import logging
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from airysweep.scenes import limits
from airysweep.scenes.errors import InputError, Place, unknown
from airysweep.scenes.model.fields import MEMBERS, parse_value
from airysweep.scenes.units import LENGTH, Amount, normalise, unit_size

from ..containers import mapping_at
from .cells import ExactNumber, NoHeaderError, TextTable, decimal_mark
from .headings import ColumnTarget, Headings, name_and_unit, unit_of_heading
from .lookalikes import has_length_unit, plain_name
from .reading import find_file, open_file

_log = logging.getLogger("airysweep")

_FIELDS = MEMBERS["users"]
# If several headings may hold the desk's name, the first of these that the table has is taken.
_NAME_HEADINGS = ("desk", "desk name", "desk id", "seat", "name", "user", "user name", "point", "id", "label")
_HEADINGS = {
    "x": ("x", "easting"),
    "z": ("y", "z", "northing"),
    "y": ("height", "desk height", "user height", "antenna height"),
    "demand": ("demand", "throughput", "rate", "data rate", "bit rate", "bitrate", "required throughput"),
    "station": ("station", "station name", "ap", "ap name", "access point"),
    "polarization": ("polarization", "polarisation"),
    "name": _NAME_HEADINGS,
    **{key: (key,) for key in ("antennas", "bearing", "served", "vx", "vz")},
}
_FIELD_OF_HEADING = {heading: key for key, headings in _HEADINGS.items() for heading in headings}
# This pattern finds a unit of throughput anywhere in a heading. It also finds bytes, which are then refused by name.
_THROUGHPUT_UNIT = re.compile(r"(?<![a-z])[kmgt]?(?:bits?|bytes?|b)(?:/s|ps)(?![a-z])", re.IGNORECASE)
_SIMILAR = 0.8  # An unused heading gets a warning from this similarity (difflib's ratio) to a known one.


class DeskTable(NamedTuple):
    """This record holds what a table says about its desks."""

    file: Path
    desks: list[dict[str, tuple[Amount, Place]]]  # for each row, the amount and the place of each field that it gives


def _plain_name(heading: str) -> str:
    """Return a heading without its unit, such as "demand" for "Demand Mbit/s"."""
    return plain_name(_THROUGHPUT_UNIT.sub("-", heading))


def _unit_in(heading: str, key: str) -> str:
    """Return the unit that a heading gives to the cells of this field, or "" if it has none."""
    found = _THROUGHPUT_UNIT.search(heading) if key == "demand" else None
    return found[0] if found else unit_of_heading(heading)


class _DeskHeadings(Headings):
    """This class reads the headings of a table of desks. The path of a column is that of a field of user 0."""

    row_is = "read as a desk"

    def __init__(self, columns: object, place: Place) -> None:
        """Check `columns`, the user's mapping from headings to the fields of a user, which stands at `place`."""
        super().__init__({}, place)
        for heading, value in mapping_at(columns, place).items():
            here = place.at(columns, heading)
            key, unit = name_and_unit(str(value))
            key = key.rpartition(".")[2]
            if value is not None and key not in _FIELDS:
                raise here.error(unknown("field of a user", key, _FIELDS))
            target = ColumnTarget(key, unit or _unit_in(str(heading), key))
            self._given[normalise(str(heading))] = None if value is None else target
            self._places[normalise(str(heading))] = here

    def field(self, heading: str) -> ColumnTarget | None:
        """Return the key and the unit of the user's field that a column gives, or None if it gives none."""
        if self.is_given(heading):
            return self._given[normalise(heading)]
        key = _FIELD_OF_HEADING.get(_plain_name(heading))
        return ColumnTarget(key, _unit_in(heading, key)) if key else None

    def is_field(self, heading: str) -> bool:
        """Return whether a column gives a field of the users."""
        return self.field(heading) is not None


def _columns_used(table: TextTable, headings: _DeskHeadings) -> dict[str, int]:
    """Return the position of the column that gives each field. Refuse a table that lacks or repeats one."""
    header = table.header.cells
    place = Place(table.source, table.header.line)
    candidates: dict[str, list[int]] = {}
    for position, heading in enumerate(header):
        if target := headings.field(heading):
            candidates.setdefault(target.path, []).append(position)

    used = {}
    for key, positions in candidates.items():
        positions = [position for position in positions if headings.is_given(header[position])] or positions
        names = [_plain_name(header[position]) for position in positions]
        if key == "name" and set(names) <= set(_NAME_HEADINGS):
            positions = [positions[names.index(min(names, key=_NAME_HEADINGS.index))]]
        elif sorted(names) == ["y", "z"]:
            y, z = (header[positions[names.index(name)]] for name in "yz")
            raise place.error(
                f"either {y!r} or {z!r} may be the height. If X and Y are those of the floor plan, write "
                f"users: {{file: ..., columns: {{{y!r}: z, {z!r}: y}}}}; if {y!r} is the height, {{{y!r}: y}}"
            )
        if len(positions) > 1:
            first, second, *_ = (header[position] for position in positions)
            raise place.error(f"the columns {first!r} and {second!r} both give the {key}; rename or delete one")
        used[key] = positions[0]
    if not {"x", "z"} <= used.keys():
        raise place.error(_no_places(header))
    return used


def _no_places(header: Sequence[str]) -> str:
    """Return the message for a table in which the desks' places were not found."""
    return (
        f"a table of desks needs the columns X and Y, but its headings are {', '.join(header)[:200] or 'missing'}; "
        "rename them, or write users: {file: ..., columns: {HEADING: x, HEADING: z}}"
    )


def _report_unused(table: TextTable, used: Mapping[str, int], headings: _DeskHeadings) -> None:
    """Log the columns that are not used, and warn of one that looks as if it should be."""
    unused = [
        heading
        for position, heading in enumerate(table.header.cells)
        if heading and position not in used.values() and not headings.is_given(heading)
    ]
    if unused:
        _log.info("%s: these columns are not used: %s", table.source, ", ".join(map(repr, unused)))
    for heading in unused:
        similar = difflib.get_close_matches(_plain_name(heading), _FIELD_OF_HEADING, 1, _SIMILAR)
        key = _FIELD_OF_HEADING[similar[0]] if similar else None
        if _THROUGHPUT_UNIT.search(heading):
            key = "demand"
        elif key is None and has_length_unit(heading):
            key = "y"
        if key is not None and key not in used:
            place = Place(table.source, table.header.line)
            advice = f"users: {{file: ..., columns: {{{heading!r}: {key}}}}}"
            _log.warning(
                "%s: the column %r is not used. To use it, write %s; null there leaves it out", place, heading, advice
            )


def _cells_of(
    table: TextTable, position: int, headings: _DeskHeadings, length_unit: Amount | None, texts: dict[int, str]
) -> Iterator[tuple[int, Amount, Place]]:
    """Yield the row, the amount and the place of each cell of a column that has a value."""
    heading = table.header.cells[position]
    target = headings.field(heading)
    assert target is not None
    spec = _FIELDS[target.path]
    column = f"column {heading!r}"
    unit = length_unit if spec.dimension is LENGTH else None
    if target.unit and not spec.choices:
        try:
            unit = unit_size(target.unit, spec.dimension)
        except ValueError as error:
            raise Place(table.source, table.header.line, column).error(str(error)) from None

    mark = decimal_mark(table, headings, lambda each: not _is_text(headings.field(each)))
    for number, row in enumerate(table.rows):
        cell = row.cells[position]
        place = Place(table.source, row.line, column)
        try:
            own_mark = None if isinstance(cell, ExactNumber) else mark
            amount = parse_value(cell or None, spec, unit, own_mark, texts)
        except ValueError as error:
            raise place.error(str(error)) from None
        if not math.isnan(amount.absolute):
            yield number, amount, place
        elif target.path in ("x", "z"):
            raise place.error("the cell is empty, but every desk needs its place")


def _is_text(target: ColumnTarget | None) -> bool:
    """Return whether a column holds words. A name such as "1,5" says nothing about the table's decimal mark."""
    return target is not None and bool(_FIELDS[target.path].choices)


def read_desks(
    options: Mapping[str, Any], place: Place, folder: Path, length_unit: Amount | None, texts: dict[int, str]
) -> DeskTable:
    """Read the table that the `options` at `place` name. They are those of the key `table`.

    The file's name is relative to `folder`. `length_unit` is for lengths with no unit, and names are added to `texts`.
    """
    headings = _DeskHeadings(options.get("columns") or {}, place.at(options, "columns"))
    file = find_file(options.get("file"), place, folder)
    try:
        table = open_file(file, options, place, "users").table(headings)
    except NoHeaderError as error:
        raise InputError(f"{file}: {_no_places(error.header)}") from None
    if len(table.rows) > limits.USERS:
        raise Place(table.source).error(f"{len(table.rows):,} desks are over the limit of {limits.USERS:,} users")

    used = _columns_used(table, headings)
    _report_unused(table, used, headings)
    desks: list[dict[str, tuple[Amount, Place]]] = [{} for _ in table.rows]
    for key, position in used.items():
        for number, amount, here in _cells_of(table, position, headings, length_unit, texts):
            desks[number][key] = amount, here
    return DeskTable(file, desks)
