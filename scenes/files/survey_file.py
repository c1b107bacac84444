"""This module reads a survey: a table with one measured power in each row, and the place where it was measured.

Each known heading is translated into one of our names: site, x, y, z, height and power. A table's X and Y are those of
the floor plan, so its Y is the scene's z.
"""

import logging
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import limits
from ..errors import InputError, Place, counted
from ..units import DBM, LENGTH, Amount, Dimension, parse_amount, unit_size
from .tables.cells import ExactNumber, NoHeaderError, TextRow, TextTable, decimal_mark
from .tables.headings import UNIT_WORDS, Headings, name_and_unit, words_in
from .tables.reading import TableFile

_log = logging.getLogger("airysweep")

FORM = "a survey has the columns Site, X (m), Y (m), Height (m) and Power (dBm); Site and Height may be left out"
_FILLERS = {"position", "pos", "coordinate", "name", "id", "received", "rx", "measured", "mean", "receiver"}
_HEADINGS = {
    "site": ("site", "station", "ap", "access point"),
    "x": ("x", "easting"),
    "y": ("y", "northing"),
    "z": ("z",),
    "height": ("height",),
    "power": ("power", "rss", "rssi", "rsrp", "signal", "signal strength", "signal level"),
}
_NAMES = {heading: name for name, headings in _HEADINGS.items() for heading in headings}
_UNIT_WORDS = UNIT_WORDS | {"w", "mw", "dbw"}  # So "power_mw" is refused for its unit, and is not just unknown.
# No receiver reads less [dBm], and none that is used for a survey reads more. So another value is a placeholder for
# "not heard", a path loss, or in another unit.
_LOWEST_POWER = -200
_HIGHEST_POWER = 0
_LISTED_LINES = 5  # A message names at most so many lines.


class Survey(NamedTuple):
    """This record holds the readings of a survey, in the order of its rows."""

    source: str  # the name of the file and the sheet, for messages
    lines: NDArray[np.int64]  # (M,)
    sites: NDArray[np.object_]  # (M,): the names as typed, which are "" if the table has no such column
    points: NDArray[np.float64]  # (M, 3): the scene's x, y and z [m]; the height y is NaN if it is not given
    powers: NDArray[np.float64]  # (M,) [dBm]

    def take(self, rows: NDArray[np.bool_]) -> "Survey":
        """Return the survey with only these readings."""
        return Survey(self.source, self.lines[rows], self.sites[rows], self.points[rows], self.powers[rows])

    def place(self, row: int) -> Place:
        """Return the place of one reading in the file."""
        return Place(self.source, int(self.lines[row]))


class _Column(NamedTuple):
    """This record describes one column that we use."""

    position: int  # in a row
    heading: str
    unit: str  # the one that the heading names, or ""


def lines_text(lines: Sequence[int] | NDArray[np.int64]) -> str:
    """Return the first few of these lines of a file for a message, as in "lines 3, 8"."""
    more = ", ..." if len(lines) > _LISTED_LINES else ""
    noun = "line" if len(lines) == 1 else "lines"
    return f"{noun} {', '.join(map(str, lines[:_LISTED_LINES]))}{more}"


def _our_name_and_unit(heading: str) -> tuple[str, str]:
    """Translate a heading, such as "RSSI [dBm]" into ("power", "dbm"). The name is "" for a column that is not used."""
    name, unit = name_and_unit(heading)
    words = [word for word in words_in(name) if word not in _FILLERS]
    if len(words) > 1 and words[-1] in _UNIT_WORDS:
        unit = words.pop()
    return _NAMES.get(" ".join(words), ""), unit


class _SurveyHeadings(Headings):
    """This class lets the reader of tables find the header of a survey, and its decimal mark."""

    row_is = "read as a measurement"
    has_options = False

    def is_field(self, heading: str) -> bool:
        """Return whether the column holds a coordinate or the power."""
        name, _ = _our_name_and_unit(heading)
        return name not in ("", "site")


def _columns(table: TextTable) -> dict[str, _Column]:
    """Return the columns that we use, by the names site, x, z, height and power. The plan's Y becomes z."""
    place = Place(table.source, table.header.line)
    columns: dict[str, _Column] = {}
    for position, heading in enumerate(table.header.cells):
        name, unit = _our_name_and_unit(heading)
        if name in columns:
            raise place.error(f"the columns {columns[name].heading!r} and {heading!r} both give the {name}; keep one")
        if name:
            columns[name] = _Column(position, heading, unit)
    if "y" in columns and "z" in columns:
        raise place.error("either Y or Z may be the height; call that column Height, and the plan's axes X and Y")
    if "y" in columns:
        columns["z"] = columns.pop("y")
    for name, heading in (("x", "X"), ("z", "Y"), ("power", "Power")):
        if name not in columns:
            raise place.error(f"there is no column {heading}; {FORM}")
    return columns


class _RowReader:
    """This class reads the numbers in the rows of one table."""

    def __init__(self, table: TextTable, columns: Mapping[str, _Column], mark: str | None, length_unit: str) -> None:
        self._source = table.source
        self._columns = columns
        self._mark = mark
        self._units: dict[str, Amount] = {}
        for name, column in columns.items():
            if name == "site":
                continue
            default = "dBm" if name == "power" else length_unit
            try:
                self._units[name] = unit_size(column.unit or default, self._dimension(name))
            except ValueError as error:
                raise self._place(table.header, name).error(str(error)) from None

    @staticmethod
    def _dimension(name: str) -> Dimension:
        return DBM if name == "power" else LENGTH

    def _place(self, row: TextRow, name: str) -> Place:
        return Place(self._source, row.line, f"column {self._columns[name].heading!r}")

    def text(self, row: TextRow, name: str) -> str:
        """Return one cell of a row, or "" if the table has no such column."""
        return row.cells[self._columns[name].position] if name in self._columns else ""

    def number(self, row: TextRow, name: str) -> float:
        """Return one cell of a row in metres or in dBm, or NaN if the table has no such column."""
        if name not in self._columns:
            return math.nan
        cell = self.text(row, name)
        if not cell:
            raise self._place(row, name).error("the cell is empty")
        mark = None if isinstance(cell, ExactNumber) else self._mark
        try:
            amount = parse_amount(cell, self._dimension(name), self._units[name], mark)
        except ValueError as error:
            raise self._place(row, name).error(str(error)) from None
        if amount.relative:
            raise self._place(row, name).error("a survey cannot be in wavelengths; name its unit, as in X (m)")
        if name == "power" and not _LOWEST_POWER < amount.absolute < _HIGHEST_POWER:
            raise self._place(row, name).error(
                f"{cell} is not a received power in dBm, which lies between {_LOWEST_POWER} and {_HIGHEST_POWER}; "
                "convert it, or leave the cell empty if the site was not heard"
            )
        return amount.absolute


def read_survey(file: Path, length_unit: str) -> Survey:
    """Return the readings in a CSV or .xlsx file. `length_unit` is for the lengths to which the table gives no unit.

    A row with no power is left out, with a warning.
    """
    headings = _SurveyHeadings({}, Place(str(file)))
    try:
        table = TableFile(file).table(headings)
    except NoHeaderError:
        raise InputError(f"{file}: no header row was found; {FORM}") from None
    if len(table.rows) > limits.SURVEY_ROWS:
        raise Place(table.source).error(
            f"{len(table.rows):,} rows are over the limit of {limits.SURVEY_ROWS:,}; average the readings in cells of "
            "about half a metre"
        )
    columns = _columns(table)
    reader = _RowReader(table, columns, decimal_mark(table, headings), length_unit)

    used = {column.position for column in columns.values()}
    if unused := [heading for position, heading in enumerate(table.header.cells) if heading and position not in used]:
        _log.info("%s: these columns are not used: %s", table.source, ", ".join(map(repr, unused)))
    if silent := [row.line for row in table.rows if not reader.text(row, "power")]:
        _log.warning(
            "%s: left out %s with no power (%s)", table.source, counted(len(silent), "row"), lines_text(silent)
        )

    rows = [row for row in table.rows if reader.text(row, "power")]
    numbers = np.reshape(
        [[reader.number(row, name) for name in ("x", "height", "z", "power")] for row in rows], (-1, 4)
    )
    lines = np.array([row.line for row in rows], int)
    sites = np.array([str(reader.text(row, "site")) for row in rows], object)
    return Survey(table.source, lines, sites, numbers[:, :3], numbers[:, 3])
