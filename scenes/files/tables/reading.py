"""This module opens a CSV or .xlsx file, and checks that the rows under its header are data."""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from airysweep.scenes import limits
from airysweep.scenes.errors import InputError, Place
from airysweep.scenes.paths import local_path

from ..text import decoded, known_encoding, read_bytes
from .cells import TextRow, TextTable
from .csv_file import csv_table
from .headings import Headings
from .xlsx_file import xlsx_table

TABLE_OPTIONS = ("file", "columns", "encoding", "sheet")
_TOTAL = re.compile(r"(grand |sub)?totals?:?|sum|average|mean", re.IGNORECASE)
# Files of these two kinds start with these bytes. An .xlsx workbook is a zip archive.
_ZIP_MARK = b"PK\3\4"
_OLD_EXCEL_MARK = b"\xd0\xcf\x11\xe0"
_NAME_THE_ENCODING = (
    "give its `encoding`, as in {}: {{file: {}, encoding: gbk}} (gbk for Chinese, shift_jis for Japanese, "
    "cp1251 for Cyrillic, cp1250 or cp1252 for Latin letters), or save it as UTF-8 or .xlsx"
)


def _require_data_rows(table: TextTable, headings: Headings) -> None:
    """Refuse a table that has no rows, or whose last row is a spreadsheet's total or mean."""
    if not table.rows:
        raise Place(table.source, table.header.line).error("there are no rows under the header")
    last_row = table.rows[-1]
    first_text = next(cell for cell in last_row.cells if cell)
    if _TOTAL.fullmatch(first_text):
        cause = f"the row {first_text!r} would be {headings.row_is}; delete or rename it"
        raise Place(table.source, last_row.line).error(cause)


def _check_csv_row(row: TextRow, table: TextTable, fewest_cells: int) -> None:
    """Refuse a row that has too few cells, has text beyond the header, or has swallowed the rows below it."""
    line, cells = row
    width = len(table.header.cells)
    if len(cells) < fewest_cells or any(cells[width:]):
        may_have_split_number = table.delimiter == "," and len(cells) > width
        hint = "; quote a number that has a decimal comma" if may_have_split_number else ""
        raise Place(table.source, line).error(f"{len(cells)} cells, but the header has {width}{hint}")
    last_cell = cells[-1]
    holds_another_row = "\n" in last_cell and width > 1 and last_cell.count(table.delimiter) >= width - 1
    if holds_another_row:
        raise Place(table.source, line).error("a quote opens here and is not closed in this row")


def _even_out_csv_rows(table: TextTable, headings: Headings) -> None:
    """Drop the empty headings at the end of the header, and fill short rows with empty cells. This changes `table`.

    A row may lack only the cells that come after the last field.
    """
    header = table.header.cells
    while not header[-1]:
        header.pop()
    last_field = max(index for index, heading in enumerate(header) if headings.is_field(heading))
    for row in table.rows:
        _check_csv_row(row, table, last_field + 1)
        row.cells.extend([""] * (len(header) - len(row.cells)))


class TableFile:
    """This is a CSV or .xlsx file that has been read and decoded, but whose header is not yet found."""

    def __init__(
        self,
        file: Path,
        encoding: str | None = None,
        sheet: str | None = None,
        place: Place | None = None,
        key: str = "table",
    ) -> None:
        """Read the file. Its first bytes decide its kind, whatever its suffix is.

        `place` is where the sweep names the sheet, or would name it. It is None for a table whose sheet and encoding
        cannot be named. `key` is the sweep's key that names the file.
        """
        self._file = file
        self._sheet = sheet
        self._place = place or Place(str(file))
        self._data = read_bytes(file, limits.TABLE_FILE_BYTES)
        self._csv_text: str | None = None
        if self._data.startswith(_OLD_EXCEL_MARK):
            raise InputError(f"{file}: this is an old .xls workbook, or has a password; save it as plain .xlsx or CSV")
        if self._data.startswith(_ZIP_MARK):
            return
        if sheet is not None:
            raise self._place.error(f"{file.name} is not an .xlsx workbook, so it has no sheets")
        advice = _NAME_THE_ENCODING.format(key, file.name) if place else "save it as UTF-8 or .xlsx"
        self._csv_text = decoded(self._data, file, encoding, advice)

    def table(self, headings: Headings) -> TextTable:
        """Return the checked table. Its header is the row in which `headings` finds the most fields.

        Every row has a cell for each heading. If no row names a field, this raises a `NoHeaderError`.
        """
        if self._csv_text is None:
            table = xlsx_table(self._data, self._file, self._sheet, self._place, headings)
        else:
            table = csv_table(self._csv_text, str(self._file), headings)
        headings.require_given(table.header.cells)
        _require_data_rows(table, headings)
        if table.delimiter:
            _even_out_csv_rows(table, headings)
        return table


def find_file(name: object, place: Place, folder: Path) -> Path:
    """Return the existing file that the option `file` names, relative to `folder`."""
    if not isinstance(name, str | os.PathLike) or not str(name):
        raise place.error(f"expected the name of a CSV or .xlsx file, or the keys {', '.join(TABLE_OPTIONS)}")
    try:
        file = folder / local_path(name)
    except InputError as error:
        raise place.error(str(error)) from None
    if not file.exists():
        raise place.error(f"there is no file {file}")
    return file


def open_file(file: Path, options: Mapping[str, Any], place: Place, key: str = "table") -> TableFile:
    """Read the file with the `encoding` and the `sheet` among the options of the `key` at `place`."""
    encoding = options.get("encoding")
    if encoding is not None:
        encoding = known_encoding(encoding, place.at(options, "encoding"))
    if options.get("sheet") is None:
        return TableFile(file, encoding, None, place, key)
    return TableFile(file, encoding, str(options["sheet"]), place.at(options, "sheet"), key)
