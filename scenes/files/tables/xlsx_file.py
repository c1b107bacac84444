"""The cells of an .xlsx workbook, as texts with every digit, and with the unit that a number's format shows."""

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

from .cells import Cells, ExactNumber, is_content, no_header_error
from .headings import HEADER_ROWS, UNIT_WORDS, Headings, Row


def _workbook(data: bytes, file: Path, values: bool) -> Any:
    """With the saved `values` of its formulas, or else with their text."""
    import openpyxl  # slow to import

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            unpacked = sum(member.file_size for member in archive.infolist() if member.filename.endswith(".xml"))
        if unpacked <= limits.WORKBOOK_BYTES:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", module="openpyxl")  # about styles and other parts that we do not read
                return openpyxl.load_workbook(io.BytesIO(data), data_only=values, keep_links=False)
    except Exception:  # a damaged file raises errors of many classes
        raise InputError(f"{file}: this is not a readable .xlsx workbook; save it again as .xlsx or CSV") from None
    raise InputError(f"{file}: unpacked, it is over the limit of {limits.WORKBOOK_BYTES >> 20} MiB; save it as CSV")


def _digits(number: float) -> str:
    return str(number) if isinstance(number, int) else np.format_float_positional(number, trim="-")


def _number_text(number: float, number_format: str) -> str:
    shown = number_format.partition(";")[0]
    literals = r'"([^"]*)"|\\(.)'
    unit = "".join(quoted or escaped for quoted, escaped in re.findall(literals, shown)).strip()
    codes = re.sub(rf"{literals}|\[.*?\]", " ", shown)
    if "%" in codes:
        number = float(f"{100 * number:.15g}")
        unit = "%"
    thousands = sum(map(len, re.findall(r"(?<=[0#?]),+(?![0#?,])", codes)))  # each such comma divides what is shown
    scaled = float(f"{number / 1000**thousands:.15g}") if thousands else number
    has_unit = normalise(unit) in UNIT_WORDS
    has_unit = has_unit and not (thousands and unit == "M")  # millions, not metres
    if re.fullmatch("00+", shown):
        return _digits(number).zfill(len(shown))
    if thousands and not unit:  # the heading's unit could be that of either number, so no field takes this text
        return f"{_digits(number)} (its format shows {_digits(scaled)})"
    return f"{_digits(scaled)} {unit}" if has_unit else _digits(number)


def _text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, int | float) and not isinstance(value, bool):
        return ExactNumber(_number_text(value, cell.number_format))
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return value.date().isoformat()
    return "" if value is None else str(value).replace("\xa0", " ").strip()


def _source(file: Path, sheet: Any) -> str:
    return f"{file}, sheet {sheet.title!r}"


def _rows(file: Path, sheet: Any, last: int | None = None) -> list[Row]:
    """Up to the row `last`. Cells that are merged down a column all have the value of the first."""
    last = min(last or sheet.max_row, sheet.max_row)
    if last * sheet.max_column > limits.SHEET_CELLS:
        cause = f"its used range, {sheet.dimensions}, is over the limit of {limits.SHEET_CELLS:,} cells; save it as CSV"
        raise Place(_source(file, sheet)).error(cause)
    grid = [[_text(cell) for cell in row] for row in sheet.iter_rows(1, last, 1, sheet.max_column)]
    rows = [(line, cells) for line, cells in enumerate(grid, 1) if is_content(cells)]
    for merged in sheet.merged_cells.ranges:
        for cells in grid[merged.min_row : merged.max_row]:
            cells[merged.min_col - 1] = grid[merged.min_row - 1][merged.min_col - 1]
    return rows


def _chosen_sheet(book: Any, file: Path, name: str | None, place: Place, headings: Headings) -> Any:
    """The named sheet, or else the only visible one whose header names a field."""
    if name is not None:
        for sheet in book.worksheets:
            if normalise(sheet.title) == normalise(name):
                return sheet
        raise place.error(unknown("sheet", name, [sheet.title for sheet in book.worksheets]))
    visible = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
    if not visible:
        raise Place(str(file)).error("no sheet is visible; name one with `sheet`")
    tables = [s for s in visible if any(headings.fields_in(cells) for _, cells in _rows(file, s, HEADER_ROWS))]
    if len(tables) > 1 and not headings.has_options:
        raise place.error(f"the sheets {tables[0].title!r} and {tables[1].title!r} both fit; hide all but one")
    if len(tables) > 1:
        raise place.error(
            f"{file.name} has scenes on the sheets {', '.join(repr(sheet.title) for sheet in tables)}; choose one "
            f"with `sheet`, as in table: {{file: {file.name}, sheet: {tables[0].title}}}"
        )
    return (tables or visible)[0]


def _with_formula_values(data: bytes, file: Path, sheet: Any) -> Any:
    """The same sheet with the saved result of each formula. Formulas are never computed."""
    formulas = [cell.coordinate for row in sheet.iter_rows() for cell in row if cell.data_type == "f"]
    if not formulas:
        return sheet
    saved = _workbook(data, file, values=True)[sheet.title]
    for cell in (saved[coordinate] for coordinate in formulas):
        if cell.value is None and cell.data_type == "n":
            cause = "this formula has no saved value; open the file in a spreadsheet program and save it"
            raise Place(_source(file, sheet), cell.row, f"cell {cell.coordinate}").error(cause)
    return saved


def xlsx_cells(data: bytes, file: Path, sheet_name: str | None, place: Place, headings: Headings) -> Cells:
    sheet = _chosen_sheet(_workbook(data, file, values=False), file, sheet_name, place, headings)
    source = _source(file, sheet)
    rows = _rows(file, sheet)
    if (saved := _with_formula_values(data, file, sheet)) is not sheet:
        rows = _rows(file, saved)
    counts = [headings.fields_in(cells) for _, cells in rows[:HEADER_ROWS]]
    if not any(counts):
        raise no_header_error(source, rows[:HEADER_ROWS], headings)
    header, *below = rows[counts.index(max(counts)) :]
    return Cells(source, header, below)
