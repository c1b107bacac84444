"""The cells of a CSV file, as a spreadsheet saves it."""

import csv
import io
import itertools
from collections.abc import Iterator
from pathlib import Path

from airysweep.scenes.errors import Place

from ..text import decoded
from .cells import Cells, is_content, no_header_error
from .headings import HEADER_ROWS, Headings, Row

_ADVICE = (
    "give its `encoding`, as in table: {{file: {}, encoding: gbk}} (gbk for Chinese, shift_jis for Japanese, "
    "cp1251 for Cyrillic, cp1250 or cp1252 for Latin letters), or save it as UTF-8 or .xlsx"
)


def csv_rows(text: str, delimiter: str, source: str) -> Iterator[Row]:
    """The line and the cells of each row that is neither empty nor a comment."""
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=False)
    line = 1
    try:
        for row in reader:
            cells = [cell.strip() for cell in row]
            if is_content(cells):
                yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        raise Place(source, line).error(f"not valid CSV ({error}); is a quote left open?") from None


def csv_cells(data: bytes, file: Path, encoding: str | None, headings: Headings) -> Cells:
    """The delimiter and the header are those of the row that names the most fields."""
    advice = _ADVICE.format(file.name) if headings.has_options else "save it as UTF-8 or .xlsx"
    source = str(file)
    text = decoded(data, file, encoding, advice)
    head = "\n".join(text.split("\n", HEADER_ROWS)[:HEADER_ROWS])
    candidates = [(delimiter, row) for delimiter in ",;\t|" for row in csv_rows(head, delimiter, source)]
    ranks = [(headings.fields_in(cells), -line) for _, (line, cells) in candidates]
    if not ranks or not max(ranks)[0]:
        raise no_header_error(source, (row for _, row in candidates), headings)
    delimiter, (header_line, _) = candidates[ranks.index(max(ranks))]
    header, *rows = itertools.dropwhile(lambda row: row[0] < header_line, csv_rows(text, delimiter, source))
    return Cells(source, header, rows, delimiter)
