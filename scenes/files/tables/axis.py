"""This module turns the `table` key of a sweep into an axis with one step for each row of the table.

Each column becomes an `Override` (see ../overrides.py), which sets one scene field or one label at every step.
"""

import logging
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from airysweep.scenes.errors import InputError, Place
from airysweep.scenes.model.amounts import Amounts
from airysweep.scenes.model.fields import LABELS, is_length, parse_value, spec_of
from airysweep.scenes.model.params import Param, is_param
from airysweep.scenes.model.spec import Spec
from airysweep.scenes.units import Amount, unit_size

from ..axes import within_scene_limit
from ..containers import mapping_at
from ..overrides import Axis, Override, Reading
from ..yaml_reader import number_or_text
from .cells import ExactNumber, NoHeaderError, TextTable, columns_advice, decimal_mark
from .headings import ColumnTarget, Headings
from .lookalikes import has_length_unit, likely_paths, may_be_antenna_setting, plan_paths
from .reading import TABLE_OPTIONS, find_file, open_file

_log = logging.getLogger("airysweep")

_EXACT_INTEGERS = 2**53  # A float holds every whole number below this exactly.


def _label_codes(cells: Sequence[str], mark: str | None, place: Place, reading: Reading) -> Amounts:
    """Return each cell's position in `reading.labels`, to which its value is added, or NaN for an empty cell.

    The labels are numbers only if every cell is a number and nothing would be lost: "1.1" and "1.10" stay two texts,
    and so does a name such as "2E1". `mark` is the table's decimal mark, or None for a point.
    """
    values = {cell: number_or_text(cell.replace(mark or ".", ".")) for cell in set(cells) if cell}
    stay_distinct = len(set(values.values())) == len(values)
    are_numbers = stay_distinct and all(
        not isinstance(value, str) and abs(value) < _EXACT_INTEGERS and "e" not in cell.lower()
        for cell, value in values.items()
    )
    codes = {cell: reading.label(value if are_numbers else cell, place) for cell, value in values.items()}
    return Amounts.plain([codes.get(cell, math.nan) for cell in cells])


def _param_value(cell: str, mark: str | None) -> Param:
    """Return a cell of a parameter as the number or the truth value that it spells, or else as its text."""
    if cell.lower() in ("true", "false"):
        return cell.lower() == "true"
    number = number_or_text(cell.replace(mark or ".", "."))
    return cell if isinstance(number, str) else number


def _param_amounts(column: Override, cells: Sequence[str], mark: str | None, reading: Reading) -> Amounts:
    """Return the amounts for the cells of a parameter. An empty cell sets nothing.

    A table cannot mark a cell as a text. So if its cells are not all numbers, or all truth values, all are words.
    """
    first_steps: dict[str, int] = {}
    for step, cell in enumerate(cells):
        if cell:
            first_steps.setdefault(cell, step)
    values = {cell: _param_value(cell, mark) for cell in first_steps}
    types = {float if type(value) is int else type(value) for value in values.values()}
    if len(types) > 1:
        odd = next((cell for cell, value in values.items() if isinstance(value, str)), next(iter(values)))
        place = column.place(first_steps[odd], "")
        _log.warning(
            "%s: because of %r, all cells of this column are read as text, even those that look like numbers",
            place,
            odd,
        )
        values = {cell: str(cell) for cell in values}
    amounts = {
        cell: reading.amount(column.path, value, column.place(first_steps[cell], "")) for cell, value in values.items()
    }
    return Amounts.of([amounts.get(cell, Amount(math.nan)) for cell in cells])


def _fill_with_values(
    column: Override, cells: Sequence[str], spec: Spec, default_unit: Amount | None, mark: str | None, reading: Reading
) -> None:
    """Parse the cells of a field's column into `column.values` and `column.cleared`.

    An empty cell sets nothing. A cell with a word for "no value" clears the field. `default_unit` is for the cells
    that have no unit, and `mark` is the table's decimal mark. Names, such as of materials, are added to
    `reading.texts`.
    """
    parsed = {"": Amount(math.nan)}  # Each distinct text is parsed only once.
    for step, cell in enumerate(cells):
        if cell not in parsed:
            own_mark = None if isinstance(cell, ExactNumber) else mark
            try:
                parsed[cell] = parse_value(cell, spec, default_unit, own_mark, reading.texts)
            except ValueError as error:
                raise column.place(step, "").error(str(error)) from None
    if "" in cells:
        _log.warning("%s: empty cells keep the value of `scene`", column.place(cells.index(""), ""))
    amounts = Amounts.of([parsed[cell] for cell in cells])
    column.values[column.path] = amounts
    is_cleared = ~amounts.is_set() & np.array([bool(cell) for cell in cells])
    if is_cleared.any():
        column.cleared[column.path] = is_cleared


def _column_override(
    target: ColumnTarget, cells: Sequence[str], lines: Sequence[int], mark: str | None, header: Place, reading: Reading
) -> Override:
    """Return what one column sets in each row. `lines` has each row's line, and `header` is the heading's place."""

    def place(step: int, leaf: str) -> Place:
        return Place(header.source, lines[step], header.key)

    path = target.path
    column = Override(path, {}, place, is_column=True)
    spec = spec_of(path)
    if spec is None:
        column.values[path] = _label_codes(cells, mark, header, reading)
    elif spec.is_param:
        column.values[path] = _param_amounts(column, cells, mark, reading)
    elif spec.names_file:
        # Each distinct file is read only once.
        known = {cell: reading.amount(path, cell or None, place(cells.index(cell), path)) for cell in set(cells)}
        column.values[path] = Amounts.of([known[cell] for cell in cells])
    else:
        default_unit = reading.length_unit if is_length(path) else None
        if target.unit:
            try:
                default_unit = unit_size(target.unit, spec.dimension)
            except ValueError as error:
                raise header.error(str(error)) from None
        _fill_with_values(column, cells, spec, default_unit, mark, reading)
    return column


def _guessed_plan_paths(header: Sequence[str], headings: Headings) -> dict[str, str]:
    """Return the paths that a table of desks or sites would have, for the headings that `columns` does not name."""
    guessed = plan_paths([name for name in header if not is_param(name)])
    return {name: path for name, path in guessed.items() if not headings.is_given(name)}


def _read_table(options: Mapping[str, Any], place: Place, reading: Reading) -> tuple[TextTable, Headings]:
    """Return the table that the options name, and the meaning of its headings.

    If the table names no field but has the X and Y of a floor plan, it is read as a table of desks or sites.
    """
    given_columns = options.get("columns") or {}
    columns_place = place.at(options, "columns")
    headings = Headings(given_columns, columns_place)
    file = find_file(options.get("file"), place, reading.folder)
    reading.tables.add(file.name)
    table_file = open_file(file, options, place)
    try:
        table = table_file.table(headings)
        guessed = _guessed_plan_paths(table.header.cells, headings)
        # A guessed heading does not count as a field. In a table of sites, "Power (dBm)" is not the field `power`.
        if any(headings.is_field(name) and name not in guessed for name in table.header.cells):
            return table, headings
    except NoHeaderError as error:
        guessed = _guessed_plan_paths(error.header, headings)
        if not guessed:
            if paths := plan_paths(error.header, z_is_height=True):
                cause = f"{file}: either Y or Z may be the height" if reading.plans.has_files else error
                advice = f"If X and Y are those of a floor plan, which are our x and z, write {columns_advice(paths)}"
                raise InputError(f"{cause}. {advice}") from None
            raise
    _log.info("%s: %s", file, ", ".join(f"{name!r} is {path}" for name, path in guessed.items()))
    headings = Headings({**given_columns, **guessed}, columns_place)
    return table_file.table(headings), headings


def _warn_of_swapped_axes(columns: Mapping[str, Override], place: Place) -> None:
    """Warn if a column Y is used as the height, but its values are larger or more spread than those of z.

    Then it is probably the Y of the floor plan. `columns` holds the columns of fields by their headings.
    """
    paths_on_plan = plan_paths(list(columns), z_is_height=True)
    values = {column.path: np.nan_to_num(column.values[column.path].absolute) for column in columns.values()}
    for heading, path_on_plan in paths_on_plan.items():
        owner, _, axis = columns[heading].path.rpartition(".")
        if not (path_on_plan.endswith(".z") and axis == "y" and f"{owner}.z" in values):
            continue
        y = values[f"{owner}.y"]
        z = values[f"{owner}.z"]
        if np.abs(y).max() > np.abs(z).max() or np.ptp(y) > np.ptp(z):
            axes = {name: path.rpartition(".")[2] for name, path in paths_on_plan.items()}
            better_paths = {name: f"{owner}.{own}" for name, own in axes.items() if own in ("x", "y", "z")}
            _log.warning(
                "%s: %r is used as %s.y, which is the height. If it is the Y of the plan, write %s",
                place,
                heading,
                owner,
                columns_advice(better_paths),
            )


def _warn_of_lookalike(heading: str, header: Sequence[str], place: Place, has_plan: bool) -> None:
    """Warn if the heading of a label looks like a scene field, a setting of the antenna or a length."""
    paths_on_plan = plan_paths(header, z_is_height=True) if has_plan else {}
    path = (likely_paths(header) | paths_on_plan).get(heading)
    if path:
        looks_like = path
    elif paths_on_plan and may_be_antenna_setting(heading):
        looks_like = "a setting of the antenna"
    elif has_length_unit(heading):
        looks_like = "a length"
    else:
        return
    _log.warning(
        "%s: this column is only a label and does not change the scene, but it looks like %s. To use it, write "
        "table: {file: ..., columns: {%r: %s}}. To keep it as a label, give it the path labels.NAME there",
        place,
        looks_like,
        heading,
        path or "PATH",
    )


def table_axes(value: object, place: Place, reading: Reading) -> list[Axis]:
    """Return the one axis of a `table` key, whose value is the name of a file or a mapping of `TABLE_OPTIONS`."""
    options = mapping_at(value, place, TABLE_OPTIONS) if isinstance(value, Mapping) else {"file": value}
    table, headings = _read_table(options, place, reading)
    within_scene_limit(len(table.rows), Place(table.source))
    lines = [row.line for row in table.rows]
    mark = decimal_mark(table, headings)

    overrides: dict[str, Override] = {}  # by path
    field_columns: dict[str, Override] = {}  # by heading
    label_names = []
    for number, (heading, cells) in enumerate(table.columns(), 1):
        if not heading and not any(cells):
            continue
        name = heading or f"column {number}"
        here = Place(table.source, table.header.line, f"column {name!r}")
        target = headings.target(name, here)
        if target is None:
            continue
        column = _column_override(target, cells, lines, mark, here, reading)
        if column.path in overrides:
            raise here.error(f"this column is repeated: an earlier one also gives {column.path}")
        overrides[column.path] = column
        if spec_of(column.path) is not None:
            field_columns[name] = column
            continue
        label_names.append(name)
        is_label_on_purpose = headings.is_given(name) or name.lower().startswith(LABELS + ".")
        if not is_label_on_purpose:
            _warn_of_lookalike(name, table.header.cells, here, reading.plans.has_files)

    if reading.plans.has_files:
        _warn_of_swapped_axes(field_columns, Place(table.source, table.header.line))
    if label_names:
        listed = ", ".join(map(repr, label_names))
        _log.info("%s: these columns are labels, and do not change the scenes: %s", table.source, listed)
    return [Axis("row", len(table.rows), list(overrides.values()))]
