"""A table as texts, whichever kind of file it came from."""

import re
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from airysweep.scenes.errors import InputError

from .headings import Headings, Row
from .lookalikes import likely_path, likely_paths

_DECIMAL_COMMA = re.compile(r"\d,(?:\d{1,2}|\d{4,})(?![\d,.])|(?<![\d.,])0,\d")


class NoHeaderError(InputError):
    header: list[str]  # the row that is most like one


class ExactNumber(str):
    """A cell that its file holds as a number. A point in it is a decimal point, whatever the other cells use."""


class Cells(NamedTuple):
    source: str  # for messages
    header: Row
    rows: list[Row]  # neither empty nor comments
    delimiter: str = ""  # of a CSV file


def is_content(cells: list[str]) -> bool:
    """Whether a row is neither empty nor a comment."""
    return any(cells) and not (cells[0].startswith("#") and not any(cells[1:]))


def decimal_mark(table: Cells, headings: Headings) -> str | None:
    """A comma, if the numbers of the table show that they have one."""
    columns = zip(table.header[1], zip(*(cells for _, cells in table.rows), strict=False), strict=False)
    numbers = " ".join(" ".join(set(cells)) for name, cells in columns if headings.is_field(name))
    return "," if _DECIMAL_COMMA.search(numbers) or (table.delimiter == ";" and "." not in numbers) else None


def columns_advice(paths: Mapping[str, str]) -> str:
    entries = ", ".join(f"{cell!r}: {path}" for cell, path in paths.items())
    return f"table: {{file: ..., columns: {{{entries or 'HEADING: users.0.x'}}}}}"


def no_header_error(source: str, first_rows: Iterable[Row], headings: Headings) -> InputError:
    """For a table in which no row names a field. It suggests `columns` from the row that is most like a header."""
    candidates = [cells for _, cells in first_rows]
    header = max(candidates, key=lambda cells: (sum(bool(likely_path(c)) for c in cells), len(cells)), default=[])
    if any(header):
        headings.require_given(header)
    error = NoHeaderError(
        f"{source}: no header row names a scene field, such as users.0.x or frequency; rename the headings, or give "
        f"their paths, as in {columns_advice(likely_paths(header))}"
    )
    error.header = header
    return error
