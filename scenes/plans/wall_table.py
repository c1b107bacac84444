"""This module reads a table that has one wall or box in each row.

Each known heading is translated into one of our names: x1, y1, x2 and y2 for the ends of the centre line, and material,
thickness, bottom, top, height, layer and kind. The table's x and y are the scene's x and z.
"""

import math
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from ..errors import InputError, Place
from ..files.tables.cells import ExactNumber, NoHeaderError, TextRow, decimal_mark
from ..files.tables.headings import UNIT_WORDS, Headings, name_and_unit, words_in
from ..files.tables.reading import TableFile
from ..model.fields import as_word
from ..model.floor_plan import BOX, IGNORE, KINDS, WALL
from ..units import LENGTH, Amount, normalise, parse_amount, unit_size
from .geometry import PlanLine
from .pieces import THICKEST_GIVEN, Piece

FORM = "a table of walls has the columns x1, y1, x2, y2, material and thickness, and may have bottom, top and layer"
_COORDINATES = ("x1", "y1", "x2", "y2")
_TEXTS = ("material", "layer", "kind")  # All other columns hold lengths.
_FILLERS = ("wall", "point", "position")
# These give our name for each word that a heading or a cell may use.
_END_NUMBERS = {"0": "0", "1": "1", "2": "2", "start": "1", "from": "1", "begin": "1", "end": "2", "to": "2"}
_NAMES = {"thickness": "thickness", "thick": "thickness", "width": "thickness", "base": "bottom", "type": "layer"}
_NAMES |= {name: name for name in ("material", "bottom", "top", "height", "layer", "kind")}
SLAB = "slab"  # This kind of row is a box that transmits.
_KINDS = {"": WALL, "column": BOX, "pillar": BOX, SLAB: BOX} | {kind: kind for kind in KINDS}


def _our_name_and_unit(heading: str) -> tuple[str, str]:
    """Translate a heading, such as "Start X (mm)" into ("x1", "mm"). The name is "" for a column that we do not use."""
    with_spaces = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading)  # "StartX" becomes "Start X".
    name, unit = name_and_unit(with_spaces)
    words = [word for word in words_in(name) if word not in _FILLERS]
    if len(words) > 1 and words[-1] in UNIT_WORDS:
        unit = words.pop()
    if len(words) == 2:
        for axis, end in (words, reversed(words)):
            if axis in ("x", "y", "z") and end in _END_NUMBERS:
                return axis + _END_NUMBERS[end], unit
    return _NAMES.get(" ".join(words), ""), unit


def _our_name(heading: str) -> str:
    """Return our name for a heading, or "" for a column that we do not use."""
    name, _ = _our_name_and_unit(heading)
    return name


class _WallHeadings(Headings):
    """This class lets the reader of tables find the header of a table of walls, and its decimal mark."""

    row_is = "read as a wall"
    has_options = False

    def is_field(self, heading: str) -> bool:
        """Return whether the column holds one of the lengths of a wall."""
        return _our_name(heading) not in ("", *_TEXTS)


class _WallColumn(NamedTuple):
    """This record describes one column that we use."""

    position: int  # in a row
    heading: str
    unit: Amount | None  # the one that the heading names


def _standard_names(names: Sequence[str]) -> list[str]:
    """Rename the coordinates among our names for the columns, so that the ends are x1, y1, x2 and y2.

    A table may number the ends 0 and 1, and it may call the plan's second axis z if it has no y.
    """
    counts_from_zero = "x0" in names
    has_y = any(name in names for name in ("y0", "y1", "y2"))
    standard = []
    for name in names:
        if counts_from_zero and re.fullmatch("[xyz][01]", name):
            name = f"{name[0]}{int(name[1]) + 1}"
        if not has_y and name in ("z1", "z2"):
            name = f"y{name[1]}"
        standard.append(name)
    return standard


def _columns(header: Sequence[str], place: Place) -> dict[str, _WallColumn]:
    """Return the columns that we use, by our names. Refuse a header that repeats one, or lacks a coordinate."""
    names = _standard_names([_our_name(heading) for heading in header])
    columns: dict[str, _WallColumn] = {}
    for position, (heading, name) in enumerate(zip(header, names, strict=True)):
        if not name:
            continue
        _, unit_name = _our_name_and_unit(heading)
        try:
            if name in columns:
                raise ValueError(f"an earlier column also gives {name}")
            unit = unit_size(unit_name, LENGTH) if unit_name and name not in _TEXTS else None
        except ValueError as error:
            raise place.error(f"the column {heading!r}: {error}") from None
        columns[name] = _WallColumn(position, heading, unit)
    for name in _COORDINATES:
        if name not in columns:
            raise place.error(f"there is no column {name}; {FORM}")
    if "top" in columns and "height" in columns:
        raise place.error("give a top or a height, not both")
    return columns


def _length(cell: str, unit: Amount | None, mark: str | None) -> float:
    """Return a cell's length [m], or raise a `ValueError`.

    `unit` is for a bare number, and `mark` is the decimal mark.
    """
    try:
        amount = parse_amount(cell, LENGTH, unit, None if isinstance(cell, ExactNumber) else mark)
    except ValueError as error:
        if "has no unit" in str(error):
            raise ValueError(
                f"{cell} has no unit; name it in the heading, as in x1 (mm), or set floor_plan.unit"
            ) from None
        raise
    if amount.relative:
        raise ValueError("a plan cannot be in wavelengths; set floor_plan.unit")
    return amount.absolute


def _piece(texts: dict[str, str], lengths: dict[str, float]) -> Piece:
    """Return the piece for one row, or raise a `ValueError`. `lengths` [m] lacks the row's empty cells."""
    for name in _COORDINATES:
        if name not in lengths:
            raise ValueError(f"{name} is empty")
    if lengths.get("z1") or lengths.get("z2"):
        raise ValueError("with x, y and z it is not clear which is the height; keep x and y, and give bottom and top")
    kind_word = normalise(texts.get("kind", ""))
    kind = _KINDS.get(kind_word)
    if kind is None:
        known = ", ".join([*KINDS, SLAB])
        raise ValueError(f"the kind {texts['kind']!r} is none of {known}; for names of your own, call the column layer")
    thickness = lengths.get("thickness", 0.0)
    is_plausible = thickness > 0 if kind == BOX else 0 <= thickness <= THICKEST_GIVEN
    if not is_plausible:
        raise ValueError(
            f"the thickness is {thickness:g} m; check its unit, which its heading can name: thickness (mm)"
        )
    heights = {name: lengths[name] for name in ("bottom", "top") if name in lengths}
    if "height" in lengths:
        heights["top"] = lengths.get("bottom", 0.0) + lengths["height"]
    line = PlanLine(complex(lengths["x1"], lengths["y1"]), complex(lengths["x2"], lengths["y2"]), thickness)
    layer = texts.get("layer") or texts.get("material") or "walls"
    material = as_word(texts.get("material", ""))
    bottom = heights.get("bottom", -math.inf)
    top = heights.get("top", math.inf)
    piece = Piece(line, layer, material, None, bottom, top, kind, transmits=kind_word == SLAB)
    if piece.top < piece.bottom:
        raise ValueError("the top is below the bottom")
    if piece.transmits and not 0 < piece.top - piece.bottom < math.inf:
        raise ValueError("a slab needs a bottom and a higher top, because waves cross the height between them")
    return piece


def _read_row(
    row: TextRow, columns: Mapping[str, _WallColumn], unit: Amount | None, mark: str | None, source: str
) -> Piece | None:
    """Return the piece for one row of the table `source`, or None if its kind is "ignore".

    `unit` is for the columns that name none, and `mark` is the table's decimal mark.
    """
    texts = {name: row.cells[column.position] for name, column in columns.items() if name in _TEXTS}
    if normalise(texts.get("kind", "")) == IGNORE:
        return None
    lengths = {}
    for name, column in columns.items():
        cell = row.cells[column.position]
        if name in _TEXTS or not cell:
            continue
        try:
            lengths[name] = _length(cell, column.unit or unit, mark)
        except ValueError as error:
            raise Place(source, row.line, f"column {column.heading!r}").error(str(error)) from None
    try:
        return _piece(texts, lengths)
    except ValueError as error:
        raise Place(source, row.line).error(str(error)) from None


def read_walls(file: Path, unit: Amount | None) -> tuple[list[Piece], list[str]]:
    """Return the pieces in a table of walls, and the headings that are not used. Rows of zero length are dropped.

    `unit` is for the numbers to which the table gives none.
    """
    headings = _WallHeadings({}, Place(str(file)))
    try:
        table = TableFile(file).table(headings)
    except NoHeaderError:
        raise InputError(f"{file}: no header row was found; {FORM}") from None
    columns = _columns(table.header.cells, Place(table.source, table.header.line))
    mark = decimal_mark(table, headings)
    pieces = [_read_row(row, columns, unit, mark, table.source) for row in table.rows]
    unused_headings = [heading for heading in table.header.cells if heading and not _our_name(heading)]
    return [piece for piece in pieces if piece and piece.line.length], unused_headings
