"""Reading the gains of an element from a CSV file."""

import math
import os
import re
from pathlib import Path

from .. import limits
from ..errors import InputError, Place, unknown
from ..model.assets import asset_for_text, asset_of_file
from ..model.patterns import PATTERNS, PatternTable
from ..paths import local_path
from ..units import ANGLE, DECIBEL, Amount, normalise, parse_amount, unit_size
from .tables.csv_file import csv_rows
from .tables.headings import HEADER_ROWS, Row, name_and_unit
from .text import read_text

_NAMES = {"azimuth": ANGLE, "elevation": ANGLE, "gain": DECIBEL}
_FORM = "a pattern's table has the columns azimuth (deg), elevation (deg) and gain (dBi)"
_WIDEST_STEP = 45.0  # [deg]
_MOST_DB = 60.0


def _heading(cell: str) -> tuple[str, str]:
    """Its name and unit, also as in gain_dbi."""
    return name_and_unit(re.sub(r"[_ ](deg|rad|dbi|db)$", r" (\1)", normalise(cell)))


def _rows(file: Path) -> tuple[Row, list[Row], str]:
    """The header, the rows under it, and the delimiter."""
    text = read_text(file, limits.SWEEP_FILE_BYTES)
    for delimiter in ",;\t|":
        head = csv_rows("\n".join(text.split("\n", HEADER_ROWS)[:HEADER_ROWS]), delimiter, str(file))
        for line, cells in head:
            if {"azimuth", "gain"} <= {_heading(cell)[0] for cell in cells}:
                return (line, cells), [row for row in csv_rows(text, delimiter, str(file)) if row[0] > line], delimiter
    raise InputError(f"{file}: no header row was found; {_FORM}")


def _gains(file: Path) -> dict[tuple[float, float], float]:
    """By elevation and azimuth [deg]. With no elevations, they hold at both poles, and so everywhere."""
    (header_line, header), rows, delimiter = _rows(file)
    columns: dict[str, tuple[int, Amount]] = {}
    for index, (name, unit) in enumerate(map(_heading, header)):
        try:
            if name in columns or "phase" in name:
                raise ValueError(
                    f"the column {header[index]!r} {'is repeated' if name in columns else 'cannot be used'}; {_FORM}"
                )
            if name in _NAMES:
                columns[name] = index, unit_size(unit or ("db" if name == "gain" else "deg"), _NAMES[name])
        except ValueError as error:
            raise Place(str(file), header_line).error(str(error)) from None
    if len(rows) > limits.PATTERN_GAINS:
        raise InputError(f"{file}: {len(rows):,} rows are over the limit of {limits.PATTERN_GAINS:,}")
    mark = "," if delimiter != "," and any("," in cell for _, cells in rows for cell in cells) else None
    gains: dict[tuple[float, float], float] = {}
    for line, cells in rows:
        try:
            if len(cells) <= max(index for index, _ in columns.values()) or any(cells[len(header) :]):
                raise ValueError(f"{len(cells)} cells under a header of {len(header)}")
            row = {
                name: parse_amount(cells[at], _NAMES[name], unit, mark).absolute for name, (at, unit) in columns.items()
            }
            azimuth = round((round(math.degrees(row["azimuth"]), 3) + 180) % 360 - 180, 3)
            for elevation in [round(math.degrees(row["elevation"]), 3)] if "elevation" in row else [-90.0, 90.0]:
                if abs(elevation) > 90 or row["gain"] > _MOST_DB:
                    raise ValueError(f"an elevation is from -90° to 90°, and a gain is at most {_MOST_DB:g} dBi")
                if abs(gains.setdefault((elevation, azimuth), row["gain"]) - row["gain"]) > 0.1:
                    raise ValueError("an earlier row gives this direction another gain")
        except ValueError as error:
            raise Place(str(file), line).error(str(error)) from None
    return gains


def _table(file: Path) -> PatternTable:
    gains = _gains(file)
    elevations, azimuths = (sorted({key[axis] for key in gains}) for axis in range(2))
    steps = [b - a for a, b in zip(azimuths, [*azimuths[1:], *(a + 360 for a in azimuths[:1])], strict=True)]
    if max(steps, default=360) > _WIDEST_STEP or (elevations[0], elevations[-1]) != (-90, 90):
        raise InputError(
            f"{file}: the table must cover all azimuths in steps of at most {_WIDEST_STEP:g}°, and the elevations from "
            "-90° to 90°. Give a low gain where the element sends nothing"
        )
    for elevation, azimuth in ((e, a) for e in elevations for a in azimuths if (e, a) not in gains):
        raise InputError(f"{file}: there is no row for the azimuth {azimuth:g}° at the elevation {elevation:g}°")
    closed = azimuths[-1] - 360, *azimuths, azimuths[0] + 360
    rows = tuple(tuple(gains[each, a] for a in (azimuths[-1], *azimuths, azimuths[0])) for each in elevations)
    return PatternTable(closed, tuple(elevations), rows)


def pattern_word(value: object, folder: Path) -> str:
    """A pattern's name; or for the name of a file, the word that stands for its table. Raises ValueError."""
    if not isinstance(value, str | os.PathLike):
        raise ValueError(f"expected {', '.join(PATTERNS)} or the name of a CSV file, got {str(value)[:60]}")
    text = os.fspath(value)
    if (name := re.sub(r"[ _.-]", "", normalise(text))) in PATTERNS:
        return name
    if asset := asset_for_text(text):
        return asset
    if not (file := folder / local_path(text)).is_file():
        raise ValueError(f"there is no file {file}" if file.suffix else unknown("pattern", text, PATTERNS))
    return asset_of_file(file, _table(file).to_text())
