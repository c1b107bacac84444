"""From the `table` key and its file to an axis."""

import logging
import math
import os
import re
from collections.abc import Mapping, Sequence

import numpy as np

from ... import limits
from ...errors import InputError, Place
from ...model.amounts import Amounts
from ...model.fields import LABELS, is_length, parse_value, spec_of
from ...model.patterns import PATTERNS
from ...model.spec import Spec
from ...paths import local_path
from ...units import Amount, unit_size
from ..axes import within_scene_limit
from ..containers import mapping_at
from ..overrides import Axis, Override, Reading
from ..text import known_encoding, read_bytes
from ..yaml_reader import number_or_text
from .cells import Cells, ExactNumber
from .csv_file import csv_cells
from .headings import Headings, Target
from .lookalikes import has_length_unit, likely_paths
from .xlsx_file import xlsx_cells

_log = logging.getLogger("airysweep")

TABLE_OPTIONS = ("file", "columns", "encoding", "sheet")
_DECIMAL_COMMA = re.compile(r"\d,(?:\d{1,2}|\d{4,})(?![\d,.])|(?<![\d.,])0,\d")
_TOTAL = re.compile(r"(grand |sub)?totals?:?|sum|average|mean", re.IGNORECASE)
_ZIP_MARK, _OLD_EXCEL_MARK = b"PK\3\4", b"\xd0\xcf\x11\xe0"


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
                parsed[cell] = parse_value(cell, spec, bare, None if isinstance(cell, ExactNumber) else mark)
            except ValueError as error:
                raise column.place(step, "").error(str(error)) from None
    if "" in cells:
        _log.warning("%s: empty cells keep the value of `scene`", column.place(cells.index(""), ""))
    amounts = Amounts.of([parsed[cell] for cell in cells])
    unset = ~amounts.is_set() & np.array([bool(cell) for cell in cells])
    column.cleared = {column.path: unset} if unset.any() else {}
    return amounts


def _column(
    target: Target, cells: Sequence[str], lines: Sequence[int], mark: str | None, header: Place, reading: Reading
) -> Override:
    def place(step: int, leaf: str) -> Place:
        return Place(header.source, lines[step], header.key)

    path, unit = target
    column, spec = Override(path, {}, place, is_column=True), spec_of(path)
    if spec is None:
        column.values[path] = _labels(cells, mark, header, reading)
        return column
    if spec.choices == PATTERNS:  # a cell may name a file
        known = {cell: reading.amount(path, cell or None, place(cells.index(cell), path)) for cell in set(cells)}
        column.values[path] = Amounts.of([known[cell] for cell in cells])
        return column
    bare = reading.length_unit if is_length(path) else None
    if unit:
        try:
            bare = unit_size(unit, spec.dimension)
        except ValueError as error:
            raise header.error(str(error)) from None
    column.values[path] = _amounts(cells, spec, bare, mark, column)
    return column


def _read_cells(options: Mapping[str, object], place: Place, reading: Reading, headings: Headings) -> Cells:
    name, sheet, encoding = (options.get(key) for key in ("file", "sheet", "encoding"))
    if not isinstance(name, str | os.PathLike) or not str(name):
        raise place.error(f"expected the name of a CSV or .xlsx file, or the keys {', '.join(TABLE_OPTIONS)}")
    try:
        file = reading.folder / local_path(name)
    except InputError as error:
        raise place.error(str(error)) from None
    if not file.exists():
        raise place.error(f"there is no file {file}")
    reading.tables.add(file.name)
    codec = None if encoding is None else known_encoding(encoding, place.at(options, "encoding"))
    data = read_bytes(file, limits.TABLE_FILE_BYTES)
    if data.startswith(_OLD_EXCEL_MARK):
        raise InputError(f"{file}: this is an old .xls workbook, or has a password; save it as plain .xlsx or CSV")
    if data.startswith(_ZIP_MARK):
        if sheet is None:
            return xlsx_cells(data, file, None, place, headings)
        return xlsx_cells(data, file, str(sheet), place.at(options, "sheet"), headings)
    if sheet is not None:
        raise place.at(options, "sheet").error(f"{file.name} is not an .xlsx workbook, so it has no sheets")
    return csv_cells(data, file, codec, headings)


def _check_rows(table: Cells, headings: Headings) -> None:
    """Refuse rows that are not scenes, and fill short rows with empty cells."""
    source, (header_line, header), rows, delimiter = table
    while delimiter and not header[-1]:
        header.pop()
    if not rows:
        raise Place(source, header_line).error("there are no rows under the header")
    within_scene_limit(len(rows), Place(source))
    if _TOTAL.fullmatch(first := next(filter(None, rows[-1][1]))):
        raise Place(source, rows[-1][0]).error(f"the row {first!r} would be run as a scene; delete or rename it")
    last_field = max(index for index, cell in enumerate(header) if headings.is_field(cell))
    for line, cells in rows if delimiter else ():
        if len(cells) <= last_field or any(cells[len(header) :]):
            split_number = delimiter == "," and len(cells) > len(header)
            hint = "; quote a number that has a decimal comma" if split_number else ""
            raise Place(source, line).error(f"{len(cells)} cells under a header of {len(header)}{hint}")
        if "\n" in cells[-1] and cells[-1].count(delimiter) >= len(header) - 1 > 0:
            raise Place(source, line).error("a quote opens here and is not closed in this row")
        cells += [""] * (len(header) - len(cells))


def _warn_of_lookalike(heading: str, header: Sequence[str], place: Place) -> None:
    path = likely_paths(header).get(heading)
    if path or has_length_unit(heading):
        _log.warning(
            "%s: this column is only a label and does not change the scene, but it looks like %s. To use it, write "
            "table: {file: ..., columns: {%r: %s}}. To keep it as a label, give it the path labels.NAME there",
            place,
            path or "a length",
            heading,
            path or "PATH",
        )


def table_axes(value: object, place: Place, reading: Reading) -> list[Axis]:
    options = mapping_at(value, place, TABLE_OPTIONS) if isinstance(value, Mapping) else {"file": value}
    headings = Headings(options.get("columns") or {}, place.at(options, "columns"))
    table = _read_cells(options, place, reading, headings)
    source, (header_line, header), rows, delimiter = table
    headings.require_given(header)
    _check_rows(table, headings)
    lines, columns = [line for line, _ in rows], list(zip(*(cells for _, cells in rows), strict=False))

    numbers = " ".join(" ".join(set(c)) for name, c in zip(header, columns, strict=False) if headings.is_field(name))
    mark = "," if _DECIMAL_COMMA.search(numbers) or (delimiter == ";" and "." not in numbers) else None
    overrides: dict[str, Override] = {}
    labels = []
    for index, (heading, cells) in enumerate(zip(header, columns, strict=False)):
        name = heading or f"column {index + 1}"
        here = Place(source, header_line, f"column {name!r}")
        if not (heading or any(cells)) or (target := headings.target(name, here)) is None:
            continue
        column = _column(target, cells, lines, mark, here, reading)
        if overrides.setdefault(column.path, column) is not column:
            raise here.error(f"this column is repeated: an earlier one also gives {column.path}")
        if spec_of(column.path) is None:
            labels.append(name)
            if not headings.is_given(name) and not name.lower().startswith(LABELS + "."):
                _warn_of_lookalike(name, header, here)
    if labels:
        _log.info(
            "%s: these columns are labels, and do not change the scenes: %s", source, ", ".join(map(repr, labels))
        )
    return [Axis("row", len(rows), list(overrides.values()))]
