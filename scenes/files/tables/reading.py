"""The checked cells of a CSV or .xlsx file."""

import re
from pathlib import Path

from airysweep.scenes import limits
from airysweep.scenes.errors import InputError, Place

from ..text import read_bytes
from .cells import Cells
from .csv_file import csv_cells
from .headings import Headings
from .xlsx_file import xlsx_cells

_TOTAL = re.compile(r"(grand |sub)?totals?:?|sum|average|mean", re.IGNORECASE)
_ZIP_MARK = b"PK\3\4"
_OLD_EXCEL_MARK = b"\xd0\xcf\x11\xe0"


def _check_rows(table: Cells, headings: Headings) -> None:
    """Refuse rows that are not data, and fill short rows with empty cells."""
    source, (header_line, header), rows, delimiter = table
    while delimiter and not header[-1]:
        header.pop()
    if not rows:
        raise Place(source, header_line).error("there are no rows under the header")
    if _TOTAL.fullmatch(first := next(filter(None, rows[-1][1]))):
        raise Place(source, rows[-1][0]).error(f"the row {first!r} would be {headings.row_is}; delete or rename it")
    last_field = max(index for index, cell in enumerate(header) if headings.is_field(cell))
    for line, cells in rows if delimiter else ():
        if len(cells) <= last_field or any(cells[len(header) :]):
            split_number = delimiter == "," and len(cells) > len(header)
            hint = "; quote a number that has a decimal comma" if split_number else ""
            raise Place(source, line).error(f"{len(cells)} cells under a header of {len(header)}{hint}")
        if "\n" in cells[-1] and cells[-1].count(delimiter) >= len(header) - 1 > 0:
            raise Place(source, line).error("a quote opens here and is not closed in this row")
        cells += [""] * (len(header) - len(cells))


def read_cells(
    file: Path, headings: Headings, encoding: str | None = None, sheet: str | None = None, place: Place | None = None
) -> Cells:
    """`place` is where the sheet is named, or would be."""
    data = read_bytes(file, limits.TABLE_FILE_BYTES)
    place = place or Place(str(file))
    if data.startswith(_OLD_EXCEL_MARK):
        raise InputError(f"{file}: this is an old .xls workbook, or has a password; save it as plain .xlsx or CSV")
    if data.startswith(_ZIP_MARK):
        table = xlsx_cells(data, file, sheet, place, headings)
    elif sheet is not None:
        raise place.error(f"{file.name} is not an .xlsx workbook, so it has no sheets")
    else:
        table = csv_cells(data, file, encoding, headings)
    headings.require_given(table.header[1])
    _check_rows(table, headings)
    return table
