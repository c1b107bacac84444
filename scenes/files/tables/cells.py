"""This module holds a table as texts, whether it came from a CSV file or from a workbook."""

import re
from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple

from airysweep.scenes.errors import InputError

from .headings import Headings
from .lookalikes import likely_path, likely_paths

# A comma cannot separate thousands if other than three digits follow it, or if a lone zero stands before it.
_DECIMAL_COMMA = re.compile(r"\d,(?:\d{1,2}|\d{4,})(?![\d,.])|(?<![\d.,])0,\d")


class NoHeaderError(InputError):
    """This error says that no row of a table names a scene field."""

    header: list[str]  # the row that is most like a header


class ExactNumber(str):
    """This is the text of a cell that a workbook holds as a number.

    A point in it is a decimal point, whatever the other cells use.
    """


class TextRow(NamedTuple):
    """This record holds one row of a table."""

    line: int  # in its file or sheet, from 1
    cells: list[str]


class TextTable(NamedTuple):
    """This record holds the header of a table and the rows under it, with each cell as a text."""

    source: str  # the name of the file and the sheet, for messages
    header: TextRow
    rows: list[TextRow]  # without empty rows and comments
    delimiter: str = ""  # empty for a workbook

    def columns(self) -> list[tuple[str, tuple[str, ...]]]:
        """Return the heading and the cells of each column."""
        cells_by_column = zip(*(row.cells for row in self.rows), strict=False)
        return list(zip(self.header.cells, cells_by_column, strict=False))


def is_content(cells: list[str]) -> bool:
    """Return whether a row is neither empty nor a comment. A comment is a lone first cell that starts with #."""
    if not any(cells):
        return False
    is_comment = cells[0].startswith("#") and not any(cells[1:])
    return not is_comment


def decimal_mark(table: TextTable, headings: Headings, has_numbers: Callable[[str], bool] = bool) -> str | None:
    """Return "," if the table shows that its numbers have a decimal comma, and otherwise None.

    Only the columns of fields count whose headings pass `has_numbers`.
    """
    columns = [cells for heading, cells in table.columns() if headings.is_field(heading) and has_numbers(heading)]
    numbers = " ".join(" ".join(set(cells)) for cells in columns)
    if _DECIMAL_COMMA.search(numbers):
        return ","
    # Spreadsheets put semicolons between the cells in the countries where the comma is the decimal mark.
    return "," if table.delimiter == ";" and "." not in numbers else None


def columns_advice(paths: Mapping[str, str]) -> str:
    """Return a `table` key, for a message, whose `columns` gives each of these headings its path."""
    entries = ", ".join(f"{heading!r}: {path}" for heading, path in paths.items())
    return f"table: {{file: ..., columns: {{{entries or 'HEADING: users.0.x'}}}}}"


def no_header_error(source: str, first_rows: Iterable[TextRow], headings: Headings) -> NoHeaderError:
    """Return the error for a table in which no row names a field.

    It suggests `columns` for the row that is most like a header. If the user's own `columns` names a heading that this
    row lacks, an error about that heading is raised instead.
    """

    def likeness(cells: list[str]) -> tuple[int, int]:
        return sum(1 for cell in cells if likely_path(cell)), len(cells)

    header = max((row.cells for row in first_rows), key=likeness, default=[])
    if any(header):
        headings.require_given(header)
    error = NoHeaderError(
        f"{source}: no header row names a scene field, such as users.0.x or frequency; rename the headings, or give "
        f"their paths, as in {columns_advice(likely_paths(header))}"
    )
    error.header = header
    return error
