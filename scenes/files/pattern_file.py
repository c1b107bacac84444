"""Reading the radiation pattern of an element from a file, whose text shows which format it has.

Our own table has one row for each direction, with the columns azimuth, elevation and gain. Without a column of
elevations, each gain holds at every elevation. The directions must form a complete grid over the sphere.
pattern_cuts.py reads the MSI files of vendors, and pattern_sphere.py the tables of field solvers.
"""

import itertools
import math
import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from .. import limits
from ..errors import InputError, Place, unknown
from ..model.assets import asset_for_text, asset_of_file
from ..model.patterns import HIGHEST_GAIN, PATTERNS, SAME_GAIN, WIDEST_STEP, PatternTable
from ..paths import local_path
from ..units import ANGLE, DECIBEL, Amount, normalise, parse_amount, unit_size
from .pattern_cuts import has_cuts, table_from_cuts
from .pattern_sphere import has_theta_and_phi, table_from_sphere
from .tables.csv_file import csv_rows
from .tables.headings import HEADER_ROWS, Row, name_and_unit
from .text import read_text

_DIMENSIONS = {"azimuth": ANGLE, "elevation": ANGLE, "gain": DECIBEL}
_DEFAULT_UNITS = {"azimuth": "deg", "elevation": "deg", "gain": "db"}
_EXPECTED_COLUMNS = "a pattern's table has the columns azimuth (deg), elevation (deg) and gain (dBi)"
_DIGITS = 3  # Angles [deg] are rounded to so many decimals, so that rows in radians fall on one grid.

_Rows = tuple[Row, list[Row], str]  # the header, the rows and the delimiter. A row is its line number and its cells.


class _PatternColumn(NamedTuple):
    """This record says where one of the file's columns is, and in which unit its bare numbers are."""

    position: int
    unit: Amount


def _heading(cell: str) -> tuple[str, str]:
    """Return the name and the unit in a heading such as "Gain (dBi)" or "gain_dbi"."""
    return name_and_unit(re.sub(r"[_ ](deg|rad|dbi|db)$", r" (\1)", normalise(cell)))


def _header_and_rows(text: str, file: Path) -> _Rows | None:
    """Return the header, the rows under it and the delimiter, or None if the text is no table of azimuths and gains."""
    first_lines = "\n".join(text.split("\n", HEADER_ROWS)[:HEADER_ROWS])
    for delimiter in ",;\t|":
        for header_line, header in csv_rows(first_lines, delimiter, str(file)):
            names = {name for name, _ in map(_heading, header)}
            if {"azimuth", "gain"} <= names:
                rows = [(line, cells) for line, cells in csv_rows(text, delimiter, str(file)) if line > header_line]
                return (header_line, header), rows, delimiter
    return None


def _columns_in(header: Sequence[str]) -> dict[str, _PatternColumn]:
    """Return the columns that are used, by name. Raise ValueError for a repeated one, or for one of phases."""
    columns = {}
    for position, cell in enumerate(header):
        name, unit = _heading(cell)
        if name in columns:
            raise ValueError(f"the column {cell!r} is repeated; {_EXPECTED_COLUMNS}")
        if "phase" in name:
            raise ValueError(f"the column {cell!r} cannot be used; {_EXPECTED_COLUMNS}")
        if name in _DIMENSIONS:
            columns[name] = _PatternColumn(position, unit_size(unit or _DEFAULT_UNITS[name], _DIMENSIONS[name]))
    return columns


def _add_gain(gains: dict[tuple[float, float], float], row: Mapping[str, float]) -> None:
    """Add the gain of one row, whose angles are in radians, to `gains`. Raise ValueError if the row cannot be right."""
    azimuth = round(math.degrees(row["azimuth"]), _DIGITS)
    azimuth = round((azimuth + 180) % 360 - 180, _DIGITS)
    # With no elevation, the gain is given to both poles. Interpolation then makes it hold everywhere between them.
    elevations = [round(math.degrees(row["elevation"]), _DIGITS)] if "elevation" in row else [-90.0, 90.0]
    for elevation in elevations:
        if abs(elevation) > 90 or row["gain"] > HIGHEST_GAIN:
            raise ValueError(f"an elevation is from -90° to 90°, and a gain is at most {HIGHEST_GAIN:g} dBi")
        first_gain = gains.setdefault((elevation, azimuth), row["gain"])
        if abs(first_gain - row["gain"]) > SAME_GAIN:
            raise ValueError("an earlier row gives this direction another gain")


def _gains(found: _Rows, file: Path) -> dict[tuple[float, float], float]:
    """Return the gains [dBi] in a file, by elevation and azimuth [deg]. An azimuth is from -180 to under 180."""
    (header_line, header), rows, delimiter = found
    try:
        columns = _columns_in(header)
    except ValueError as error:
        raise Place(str(file), header_line).error(str(error)) from None
    if len(rows) > limits.PATTERN_GAINS:
        raise InputError(f"{file}: {len(rows):,} rows are over the limit of {limits.PATTERN_GAINS:,}")

    has_decimal_commas = delimiter != "," and any("," in cell for _, cells in rows for cell in cells)
    decimal_mark = "," if has_decimal_commas else None
    last_position = max(column.position for column in columns.values())
    gains: dict[tuple[float, float], float] = {}
    for line, cells in rows:
        try:
            if len(cells) <= last_position or any(cells[len(header) :]):
                raise ValueError(f"{len(cells)} cells, but the header has {len(header)}")
            row = {
                name: parse_amount(cells[column.position], _DIMENSIONS[name], column.unit, decimal_mark).absolute
                for name, column in columns.items()
            }
            _add_gain(gains, row)
        except ValueError as error:
            raise Place(str(file), line).error(str(error)) from None
    return gains


def _covers_sphere(elevations: Sequence[float], azimuths: Sequence[float]) -> bool:
    """Return whether these sorted angles [deg] reach both poles, and go all the way round with no wide gap."""
    if not azimuths or elevations[0] != -90 or elevations[-1] != 90:
        return False
    full_circle = [*azimuths, azimuths[0] + 360]
    return all(after - before <= WIDEST_STEP for before, after in itertools.pairwise(full_circle))


def _own_table(found: _Rows, file: Path) -> PatternTable:
    """Return the table of the gains in a file, or raise an `InputError` if they do not form a complete grid."""
    gains = _gains(found, file)
    elevations = sorted({elevation for elevation, _ in gains})
    azimuths = sorted({azimuth for _, azimuth in gains})
    if not _covers_sphere(elevations, azimuths):
        raise InputError(
            f"{file}: the table must cover all azimuths in steps of at most {WIDEST_STEP:g}°, and the elevations from "
            "-90° to 90°. Give a low gain where the element sends nothing"
        )
    for elevation, azimuth in itertools.product(elevations, azimuths):
        if (elevation, azimuth) not in gains:
            raise InputError(f"{file}: there is no row for the azimuth {azimuth:g}° at the elevation {elevation:g}°")

    # Repeat the last azimuth before the first, and the first after the last, so that interpolation wraps round.
    first = azimuths[0]
    last = azimuths[-1]
    rows = tuple(tuple(gains[elevation, azimuth] for azimuth in (last, *azimuths, first)) for elevation in elevations)
    return PatternTable((last - 360, *azimuths, first + 360), tuple(elevations), rows)


def _table(file: Path) -> PatternTable:
    """Return the table of the gains in a file of any of the three formats."""
    text = read_text(file, limits.SWEEP_FILE_BYTES)
    if has_cuts(text):
        return table_from_cuts(text, file)
    if found := _header_and_rows(text, file):
        return _own_table(found, file)
    if has_theta_and_phi(text):
        return table_from_sphere(text, file)
    raise InputError(
        f"{file}: no header row was found; {_EXPECTED_COLUMNS}. An MSI file, or a table by theta and phi, also works"
    )


def read_pattern(value: object, folder: Path) -> str:
    """Return the name of a built-in pattern or an asset, for a user's value of `array.pattern`, or raise ValueError.

    The value may be the name of a built-in pattern, an asset, or the name of a file relative to `folder`.
    """
    if not isinstance(value, str | os.PathLike):
        raise ValueError(f"expected {', '.join(PATTERNS)} or the name of a file, got {str(value)[:60]}")
    text = os.fspath(value)
    name = re.sub(r"[ _.-]", "", normalise(text))  # So "TR 38.901" is understood too.
    if name in PATTERNS:
        return name
    if asset := asset_for_text(text):
        return asset
    file = folder / local_path(text)
    if not file.is_file():
        raise ValueError(f"there is no file {file}" if file.suffix else unknown("pattern", text, PATTERNS))
    return asset_of_file(file, _table(file).to_text())
