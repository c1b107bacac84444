"""The `table` axis: a CSV file as a spreadsheet saves it, one scene to a row."""

import contextlib
import csv
import difflib
import io
import itertools
import logging
import math
import os
import re
from collections.abc import Iterator, Sequence

import numpy as np

from .. import limits
from ..errors import Place
from ..model.amounts import Amounts
from ..model.fields import LABELS, TOP_KEYS, canonical_path, is_length, parse_value, spec_of
from ..model.spec import Spec
from ..units import Amount, normalise, unit_size
from .axes import within_scene_limit
from .overrides import Axis, Override, Reading
from .text import read_text
from .yaml_reader import number_or_text

_log = logging.getLogger("airysweep")

_WITH_UNIT = re.compile(r"(.+?) ?(?:\((.+)\)|\[([^\d\]]+)\]| in (\S+)|/ ?(\S+))")
_DECIMAL_COMMA = re.compile(r"\d,(?:\d{1,2}|\d{4,})(?![\d,.])|(?<![\d.,])0,\d")
_TOTAL = re.compile(r"(grand |sub)?totals?:?|sum|average|mean", re.IGNORECASE)
_HEADER_ROWS = 50


def csv_rows(text: str, delimiter: str, source: str) -> Iterator[tuple[int, list[str]]]:
    """The line and the cells of each row that is neither empty nor a comment."""
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=False)
    line = 1
    try:
        for row in reader:
            cells = [cell.strip() for cell in row]
            if any(cells) and not (cells[0].startswith("#") and not any(cells[1:])):
                yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        raise Place(source, line).error(f"not valid CSV ({error}); is a quote left open?") from None


def _heading(cell: str) -> tuple[str, str]:
    """A column's name and its unit."""
    match = _WITH_UNIT.fullmatch(normalise(cell))
    return (match[1], match[match.lastindex or 0]) if match else (normalise(cell), "")


def _field(cell: str) -> str | None:
    with contextlib.suppress(ValueError):
        path = canonical_path(_heading(cell)[0].replace(" ", "_"))
        return path if spec_of(path) else None
    return None


def _find_header(text: str, source: str) -> tuple[str, int]:
    """The delimiter, and the line of the row that names the most fields."""
    head = "\n".join(text.split("\n", _HEADER_ROWS)[:_HEADER_ROWS])
    named, line, delimiter = max(
        (
            (sum(_field(cell) is not None for cell in cells), -line, delimiter)
            for delimiter in ",;\t|"
            for line, cells in csv_rows(head, delimiter, source)
        ),
        key=lambda found: found[:2],
        default=(0, 0, ""),
    )
    if not named:
        raise Place(source).error("no header row names a scene field, such as users.0.x or frequency")
    return delimiter, -line


def _label_path(cell: str, place: Place) -> str:
    """A column that is not a field is a label, unless it looks like a misspelt field."""
    if cell.lower().startswith(LABELS + "."):
        return LABELS + cell[len(LABELS) :]
    name = _heading(cell)[0]
    head, *rest = re.split(r"[.\[]", name)
    if difflib.get_close_matches(head, TOP_KEYS, 1, 0.75 if rest else 0.88) and (rest or head not in TOP_KEYS):
        try:
            cause = f"{canonical_path(name)} is a group of values; name one of them"
        except ValueError as error:
            cause = str(error)
        raise place.error(f"{cause} (to keep this column as a label, call it {LABELS}.{cell})")
    return f"{LABELS}.{cell}"


def _labels(cells: Sequence[str], mark: str | None, place: Place, reading: Reading) -> Amounts:
    """A label column is read as numbers only if every cell is a number and no digit would be lost."""
    values = {cell: number_or_text(cell.replace(mark or ".", ".")) for cell in set(cells) if cell}
    numeric = len(set(values.values())) == len(values) and all(
        not isinstance(value, str) and abs(value) < 2**53 and "e" not in cell.lower() for cell, value in values.items()
    )
    codes = {cell: reading.label(value if numeric else cell, place) for cell, value in values.items()}
    return Amounts.plain([codes.get(cell, math.nan) for cell in cells])


def _amounts(cells: Sequence[str], spec: Spec, bare: Amount | None, mark: str | None, column: Override) -> Amounts:
    parsed = {"": Amount(math.nan)}
    for step, cell in enumerate(cells):
        if cell not in parsed:
            try:
                parsed[cell] = parse_value(cell, spec, bare, mark)
            except ValueError as error:
                raise column.place(step, "").error(str(error)) from None
    if "" in cells:
        _log.warning("%s: empty cells keep the value of `scene`", column.place(cells.index(""), ""))
    amounts = Amounts.of([parsed[cell] for cell in cells])
    unset = ~amounts.is_set() & np.array([bool(cell) for cell in cells])
    column.cleared = {column.path: unset} if unset.any() else {}
    return amounts


def _column(
    heading: str, cells: Sequence[str], lines: Sequence[int], mark: str | None, header: Place, reading: Reading
) -> Override:
    def place(step: int, leaf: str) -> Place:
        return Place(header.source, lines[step], header.key)

    path = _field(heading) or _label_path(heading, header)
    column, spec = Override(path, {}, place), spec_of(path)
    if spec is None:
        column.values[path] = _labels(cells, mark, header, reading)
        return column
    bare = reading.length_unit if is_length(path) else None
    if (unit := _heading(heading)[1]) not in ("", "-", "1"):
        try:
            bare = unit_size(unit, spec.dimension)
        except ValueError as error:
            raise header.error(str(error)) from None
    column.values[path] = _amounts(cells, spec, bare, mark, column)
    return column


def table_axes(value: object, place: Place, reading: Reading) -> list[Axis]:
    if not isinstance(value, str | os.PathLike) or not str(value):
        raise place.error("expected the name of a CSV file")
    file = reading.folder / value
    if not file.exists():
        raise place.error(f"there is no file {file}")
    reading.tables.add(file.name)
    source, text = str(file), read_text(file, limits.TABLE_FILE_BYTES)
    delimiter, header_line = _find_header(text, source)
    (_, header), *rows = itertools.dropwhile(lambda row: row[0] < header_line, csv_rows(text, delimiter, source))
    while not header[-1]:
        header.pop()
    if not rows:
        raise Place(source, header_line).error("there are no rows under the header")
    within_scene_limit(len(rows), Place(source))
    if _TOTAL.fullmatch(rows[-1][1][0]):
        raise Place(source, rows[-1][0]).error(
            f"the row {rows[-1][1][0]!r} would be run as a scene; delete or rename it"
        )
    last_field = max(index for index, cell in enumerate(header) if _field(cell))
    for line, cells in rows:
        if len(cells) <= last_field or any(cells[len(header) :]):
            split_number = delimiter == "," and len(cells) > len(header)
            hint = "; quote a number that has a decimal comma" if split_number else ""
            raise Place(source, line).error(f"{len(cells)} cells under a header of {len(header)}{hint}")
        if "\n" in cells[-1] and cells[-1].count(delimiter) >= len(header) - 1 > 0:
            raise Place(source, line).error("a quote opens here and is not closed in this row")
        cells += [""] * (len(header) - len(cells))
    lines, columns = [line for line, _ in rows], list(zip(*(cells for _, cells in rows), strict=False))

    numbers = " ".join(" ".join(set(c)) for name, c in zip(header, columns, strict=False) if _field(name))
    mark = "," if _DECIMAL_COMMA.search(numbers) or (delimiter == ";" and "." not in numbers) else None
    overrides: dict[str, Override] = {}
    for index, (heading, column_cells) in enumerate(zip(header, columns, strict=False)):
        if heading or any(column_cells):
            heading = heading or f"column {index + 1}"
            here = Place(source, header_line, f"column {heading!r}")
            column = _column(heading, column_cells, lines, mark, here, reading)
            if overrides.setdefault(column.path, column) is not column:
                raise here.error("this column is repeated")
    return [Axis("row", len(rows), list(overrides.values()))]
