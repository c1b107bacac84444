"""This module splits the text of a CSV file into cells, in the dialects that spreadsheets save."""

import csv
import io
from collections.abc import Iterator

from airysweep.scenes.errors import Place

from .cells import TextRow, TextTable, is_content, no_header_error
from .headings import HEADER_ROWS, Headings

_DELIMITERS = ",;\t|"


def csv_rows(text: str, delimiter: str, source: str) -> Iterator[TextRow]:
    """Yield each row that is neither empty nor a comment. `source` names the file in an error message."""
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=False)
    line = 1  # A row starts on this line, and a quoted cell may continue it on later ones.
    try:
        for row in reader:
            cells = [cell.strip() for cell in row]
            if is_content(cells):
                yield TextRow(line, cells)
            line = reader.line_num + 1
    except csv.Error as error:
        raise Place(source, line).error(f"not valid CSV ({error}); is a quote left open?") from None


def csv_table(text: str, source: str, headings: Headings) -> TextTable:
    """Return the table in a CSV text, without any title lines above its header.

    The first lines are split by each possible delimiter. The row that then names the most fields is the header, and it
    decides the delimiter. Among equal rows, the first one wins.
    """
    head = "\n".join(text.split("\n", HEADER_ROWS)[:HEADER_ROWS])
    candidates = [(delimiter, row) for delimiter in _DELIMITERS for row in csv_rows(head, delimiter, source)]
    if not any(headings.fields_in(row.cells) for _, row in candidates):
        raise no_header_error(source, (row for _, row in candidates), headings)
    ranks = [(headings.fields_in(row.cells), -row.line) for _, row in candidates]
    delimiter, best_row = candidates[ranks.index(max(ranks))]
    header, *rows = (row for row in csv_rows(text, delimiter, source) if row.line >= best_row.line)
    return TextTable(source, header, rows, delimiter)
