"""From the `table` key and its file to an axis."""

import logging
import math
import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from airysweep.scenes.errors import InputError, Place
from airysweep.scenes.model.amounts import Amounts
from airysweep.scenes.model.fields import LABELS, is_length, parse_value, spec_of
from airysweep.scenes.model.spec import Spec
from airysweep.scenes.paths import local_path
from airysweep.scenes.units import Amount, unit_size

from ..axes import within_scene_limit
from ..containers import mapping_at
from ..overrides import Axis, Override, Reading
from ..text import known_encoding
from ..yaml_reader import number_or_text
from .cells import Cells, ExactNumber, NoHeaderError, columns_advice, decimal_mark
from .headings import Headings, Target
from .lookalikes import has_length_unit, likely_paths, may_place, plan_paths
from .reading import read_cells

_log = logging.getLogger("airysweep")

TABLE_OPTIONS = ("file", "columns", "encoding", "sheet")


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
    column = Override(path, {}, place, is_column=True)
    spec = spec_of(path)
    if spec is None:
        column.values[path] = _labels(cells, mark, header, reading)
        return column
    if spec.names_file:  # a cell may name a file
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


def _read_cells(options: Mapping[str, Any], place: Place, reading: Reading) -> tuple[Cells, Headings]:
    """A table that names no field may hold points on a floor plan."""
    name, sheet, encoding = (options.get(key) for key in ("file", "sheet", "encoding"))
    headings = Headings(given := options.get("columns") or {}, columns_place := place.at(options, "columns"))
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
    how = (codec, None, place) if sheet is None else (codec, str(sheet), place.at(options, "sheet"))

    def guesses(header: Sequence[str]) -> dict[str, str]:
        return {name: path for name, path in plan_paths(header).items() if not headings.is_given(name)}

    try:
        table = read_cells(file, headings, *how)
        guessed = guesses(header := table.header[1])
        if any(headings.is_field(name) and name not in guessed for name in header):  # "Power (dBm)" is not `power`
            return table, headings
    except NoHeaderError as error:
        if not (guessed := guesses(error.header)):
            if paths := plan_paths(error.header, z_is_height=True):
                cause = f"{file}: either Y or Z may be the height" if reading.plans.has_files else error
                advice = f"If X and Y are those of a floor plan, which are our x and z, write {columns_advice(paths)}"
                raise InputError(f"{cause}. {advice}") from None
            raise
    _log.info("%s: %s", file, ", ".join(f"{name!r} is {path}" for name, path in guessed.items()))
    headings = Headings({**given, **guessed}, columns_place)
    return read_cells(file, headings, *how), headings


def _warn_of_swapped_axes(columns: Mapping[str, Override], place: Place) -> None:
    """`columns` is by heading. On a plan, a Y that is taken for the height should be less than the other axis."""
    on_plan = plan_paths(list(columns), z_is_height=True)
    by_path = {column.path: column for column in columns.values()}
    for heading, path in on_plan.items():
        owner, _, axis = columns[heading].path.rpartition(".")
        if path.endswith(".z") and axis == "y" and f"{owner}.z" in by_path:
            y, z = (np.nan_to_num(by_path[name].values[name].absolute) for name in (f"{owner}.y", f"{owner}.z"))
            if np.abs(y).max() > np.abs(z).max() or np.ptp(y) > np.ptp(z):
                _log.warning(
                    "%s: %r is used as %s.y, which is the height. If it is the Y of the plan, write %s",
                    place,
                    heading,
                    owner,
                    columns_advice({name: f"{owner}.{own[-1]}" for name, own in on_plan.items() if own[-2] == "."}),
                )


def _warn_of_lookalike(heading: str, header: Sequence[str], place: Place, has_plan: bool) -> None:
    on_plan = plan_paths(header, z_is_height=True) if has_plan else {}
    path = (likely_paths(header) | on_plan).get(heading)
    is_placing = bool(on_plan) and may_place(heading)
    if path or is_placing or has_length_unit(heading):
        _log.warning(
            "%s: this column is only a label and does not change the scene, but it looks like %s. To use it, write "
            "table: {file: ..., columns: {%r: %s}}. To keep it as a label, give it the path labels.NAME there",
            place,
            path or ("a setting of the antenna" if is_placing else "a length"),
            heading,
            path or "PATH",
        )


def table_axes(value: object, place: Place, reading: Reading) -> list[Axis]:
    options = mapping_at(value, place, TABLE_OPTIONS) if isinstance(value, Mapping) else {"file": value}
    table, headings = _read_cells(options, place, reading)
    source, (header_line, header), rows, _ = table
    within_scene_limit(len(rows), Place(source))
    lines = [line for line, _ in rows]
    columns = list(zip(*(cells for _, cells in rows), strict=False))
    mark = decimal_mark(table, headings)
    overrides: dict[str, Override] = {}
    labels = []
    fields = {}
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
                _warn_of_lookalike(name, header, here, reading.plans.has_files)
        else:
            fields[name] = column
    if reading.plans.has_files:
        _warn_of_swapped_axes(fields, Place(source, header_line))
    if labels:
        _log.info(
            "%s: these columns are labels, and do not change the scenes: %s", source, ", ".join(map(repr, labels))
        )
    return [Axis("row", len(rows), list(overrides.values()))]
