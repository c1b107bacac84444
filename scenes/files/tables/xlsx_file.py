"""This module reads the cells of an .xlsx workbook as texts.

A number keeps every digit, and gets the unit that its number format shows. Formulas are never computed: their saved
results are read. The workbooks, sheets and cells here are those of openpyxl.
"""

import datetime
import io
import re
import warnings
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from airysweep.scenes import limits
from airysweep.scenes.errors import InputError, Place, unknown
from airysweep.scenes.units import normalise

from .cells import ExactNumber, TextRow, TextTable, is_content, no_header_error
from .headings import HEADER_ROWS, UNIT_WORDS, Headings

# In a number format, literal text is quoted or follows a backslash.
_LITERAL_TEXT = r'"([^"]*)"|\\(.)'
# Each comma after the last digit of a number format divides the shown number by 1000.
_SCALING_COMMAS = r"(?<=[0#?]),+(?![0#?,])"


def _workbook(data: bytes, file: Path, values: bool) -> Any:
    """Open a workbook from its bytes. A formula's cell holds its saved result if `values` is true, or else its text."""
    import openpyxl  # slow to import

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            unpacked_bytes = sum(member.file_size for member in archive.infolist() if member.filename.endswith(".xml"))
        if unpacked_bytes <= limits.WORKBOOK_BYTES:
            with warnings.catch_warnings():
                # openpyxl warns about styles and other parts that we do not read.
                warnings.filterwarnings("ignore", module="openpyxl")
                return openpyxl.load_workbook(io.BytesIO(data), data_only=values, keep_links=False)
    except Exception:  # A damaged file raises errors of many classes.
        raise InputError(f"{file}: this is not a readable .xlsx workbook; save it again as .xlsx or CSV") from None
    raise InputError(f"{file}: unpacked, it is over the limit of {limits.WORKBOOK_BYTES >> 20} MiB; save it as CSV")


def _digits(number: float) -> str:
    """Write a number with all its digits and no exponent."""
    return str(number) if isinstance(number, int) else np.format_float_positional(number, trim="-")


def _without_rounding_error(number: float) -> float:
    """Round to the 15 significant digits that a spreadsheet shows, so that 100 * 0.07 gives 7."""
    return float(f"{number:.15g}")


def _number_text(number: float, number_format: str) -> str:
    """Write a cell's number with the unit that its format shows, such as "28 GHz" for the format ``0" GHz"``."""
    # Split the format of positive numbers into its literal text and its codes. Brackets hold colours and conditions.
    positive_format = number_format.partition(";")[0]
    unit = "".join(quoted or escaped for quoted, escaped in re.findall(_LITERAL_TEXT, positive_format)).strip()
    codes = re.sub(rf"{_LITERAL_TEXT}|\[.*?\]", " ", positive_format)

    if re.fullmatch("00+", positive_format):  # This format adds leading zeros, as in the room number 007.
        return _digits(number).zfill(len(positive_format))
    if "%" in codes:
        number = _without_rounding_error(100 * number)
        unit = "%"
    comma_count = sum(map(len, re.findall(_SCALING_COMMAS, codes)))
    shown = _without_rounding_error(number / 1000**comma_count) if comma_count else number
    if comma_count and not unit:
        # The heading's unit could be that of either number. So give both, in a text that no field accepts.
        return f"{_digits(number)} (its format shows {_digits(shown)})"
    means_millions = comma_count > 0 and unit == "M"  # It does not mean metres.
    if normalise(unit) in UNIT_WORDS and not means_millions:
        return f"{_digits(shown)} {unit}"
    return _digits(number)


def _cell_text(cell: Any) -> str:
    """Return a cell's value as a text. A number becomes an `ExactNumber`, and a date is written as 2025-01-31."""
    value = cell.value
    if isinstance(value, int | float) and not isinstance(value, bool):
        return ExactNumber(_number_text(value, cell.number_format))
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return value.date().isoformat()
    return "" if value is None else str(value).replace("\xa0", " ").strip()


def _source(file: Path, sheet: Any) -> str:
    """Return the name of a sheet for messages."""
    return f"{file}, sheet {sheet.title!r}"


def _rows(file: Path, sheet: Any, last: int | None = None) -> list[TextRow]:
    """Return the rows of a sheet that are neither empty nor comments, up to the row number `last` if that is given.

    Cells that are merged down a column all get the value of the top one.
    """
    last = min(last or sheet.max_row, sheet.max_row)
    if last * sheet.max_column > limits.SHEET_CELLS:
        cause = f"its used range, {sheet.dimensions}, is over the limit of {limits.SHEET_CELLS:,} cells; save it as CSV"
        raise Place(_source(file, sheet)).error(cause)
    grid = [[_cell_text(cell) for cell in row] for row in sheet.iter_rows(1, last, 1, sheet.max_column)]
    # The rows are chosen first, so that a merged cell alone does not make a row. They share their lists with `grid`.
    rows = [TextRow(line, cells) for line, cells in enumerate(grid, 1) if is_content(cells)]
    for merged in sheet.merged_cells.ranges:
        top = merged.min_row - 1  # openpyxl counts from 1.
        column = merged.min_col - 1
        for cells in grid[top + 1 : merged.max_row]:
            cells[column] = grid[top][column]
    return rows


def _chosen_sheet(book: Any, file: Path, name: str | None, place: Place, headings: Headings) -> Any:
    """Return the sheet with this name, or without a name the only visible sheet whose header names a field.

    If no sheet names a field, the first visible one is returned, so that the error can describe its header.
    """
    if name is not None:
        for sheet in book.worksheets:
            if normalise(sheet.title) == normalise(name):
                return sheet
        raise place.error(unknown("sheet", name, [sheet.title for sheet in book.worksheets]))

    def names_a_field(sheet: Any) -> bool:
        return any(headings.fields_in(row.cells) for row in _rows(file, sheet, HEADER_ROWS))

    visible = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
    if not visible:
        raise Place(str(file)).error("no sheet is visible; name one with `sheet`")
    fitting = list(filter(names_a_field, visible))
    if len(fitting) > 1 and not headings.has_options:
        raise place.error(f"the sheets {fitting[0].title!r} and {fitting[1].title!r} both fit; hide all but one")
    if len(fitting) > 1:
        raise place.error(
            f"{file.name} has scenes on the sheets {', '.join(repr(sheet.title) for sheet in fitting)}; choose one "
            f"with `sheet`, as in table: {{file: {file.name}, sheet: {fitting[0].title}}}"
        )
    return fitting[0] if fitting else visible[0]


def _with_formula_values(data: bytes, file: Path, sheet: Any) -> Any:
    """Return the sheet again with the saved result of each formula, or `sheet` itself if it has no formula."""
    formulas = [cell.coordinate for row in sheet.iter_rows() for cell in row if cell.data_type == "f"]
    if not formulas:
        return sheet
    saved = _workbook(data, file, values=True)[sheet.title]
    for coordinate in formulas:
        cell = saved[coordinate]
        if cell.value is None and cell.data_type == "n":  # A result that is an empty text has another type.
            cause = "this formula has no saved value; open the file in a spreadsheet program and save it"
            raise Place(_source(file, sheet), cell.row, f"cell {cell.coordinate}").error(cause)
    return saved


def xlsx_table(data: bytes, file: Path, sheet_name: str | None, place: Place, headings: Headings) -> TextTable:
    """Return the table on one sheet of the workbook `data`. Its header is the first row that names the most fields.

    `place` is where the sweep names the sheet, or would name it.
    """
    book = _workbook(data, file, values=False)
    sheet = _chosen_sheet(book, file, sheet_name, place, headings)
    source = _source(file, sheet)
    rows = _rows(file, sheet)  # This also refuses a sheet that is too large to search for formulas.
    saved = _with_formula_values(data, file, sheet)
    if saved is not sheet:
        rows = _rows(file, saved)
    field_counts = [headings.fields_in(row.cells) for row in rows[:HEADER_ROWS]]
    if not any(field_counts):
        raise no_header_error(source, rows[:HEADER_ROWS], headings)
    header_index = field_counts.index(max(field_counts))
    return TextTable(source, rows[header_index], rows[header_index + 1 :])
