"""A table with one wall in each row."""

import re
from collections.abc import Sequence
from pathlib import Path

from ..errors import InputError, Place
from ..files.tables.cells import ExactNumber, NoHeaderError, decimal_mark
from ..files.tables.headings import UNIT_WORDS, Headings, name_and_unit
from ..files.tables.reading import TableFile
from ..model.fields import as_word
from ..model.floor_plan import BOX, IGNORE, KINDS, WALL
from ..units import LENGTH, Amount, normalise, parse_amount, unit_size
from .geometry import Line
from .pieces import THICKEST_GIVEN, Piece

FORM = "a table of walls has the columns x1, y1, x2, y2, material and thickness, and may have bottom, top and layer"
_ENDS = {"0": "0", "1": "1", "2": "2", "start": "1", "from": "1", "begin": "1", "end": "2", "to": "2"}
_NAMES = {"thickness": "thickness", "thick": "thickness", "width": "thickness", "base": "bottom", "type": "layer"}
_NAMES |= {name: name for name in ("material", "bottom", "top", "height", "layer", "kind")}
_TEXTS = "material", "layer", "kind"
_KINDS = {"": WALL, "column": BOX, "pillar": BOX} | {kind: kind for kind in KINDS}


def _heading(cell: str) -> tuple[str, str]:
    """Our name for it, such as "x1" for "Start X (mm)", and its unit. The name is empty if we do not use it."""
    name, unit = name_and_unit(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", cell))
    words = [word for word in re.findall(r"[^\W\d_]+|\d+", name) if word not in ("wall", "point", "position")]
    if len(words) > 1 and words[-1] in UNIT_WORDS:
        unit = words.pop()
    for axis, end in (words, words[::-1]) if len(words) == 2 else ():
        if axis in ("x", "y", "z") and end in _ENDS:
            return axis + _ENDS[end], unit
    return _NAMES.get(" ".join(words), ""), unit


class _WallHeadings(Headings):
    row_is = "read as a wall"
    has_options = False

    def is_field(self, heading: str) -> bool:
        return _heading(heading)[0] not in ("", *_TEXTS)


def _columns(header: Sequence[str], place: Place) -> dict[str, tuple[int, Amount | None]]:
    """By our name, each one's position and unit. The ends are x1, y1, x2 and y2."""
    headings = list(map(_heading, header))
    names = {name for name, _ in headings}
    renamed = {f"{axis}{end}": f"{axis}{end + 1}" for axis in "xyz" for end in (0, 1)} if "x0" in names else {}
    second_axis = "y" if names & {"y0", "y1", "y2"} else "z"
    columns: dict[str, tuple[int, Amount | None]] = {}
    for index, (name, unit) in enumerate(headings):
        name = renamed.get(name, name)
        name = "y" + name[1] if name in (f"{second_axis}1", f"{second_axis}2") else name
        try:
            if name in columns:
                raise ValueError(f"an earlier column also gives {name}")
            if name:
                columns[name] = index, unit_size(unit, LENGTH) if unit and name not in _TEXTS else None
        except ValueError as error:
            raise place.error(f"the column {header[index]!r}: {error}") from None
    for name in (name for name in ("x1", "y1", "x2", "y2") if name not in columns):
        raise place.error(f"there is no column {name}; {FORM}")
    if {"top", "height"} <= columns.keys():
        raise place.error("give a top or a height, not both")
    return columns


def _length(cell: str, unit: Amount | None, mark: str | None) -> float:
    """Raises ValueError."""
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
    """Raises ValueError."""
    for name in (name for name in ("x1", "y1", "x2", "y2") if name not in lengths):
        raise ValueError(f"{name} is empty")
    if lengths.get("z1") or lengths.get("z2"):
        raise ValueError("with x, y and z it is not clear which is the height; keep x and y, and give bottom and top")
    thickness = lengths.get("thickness", 0.0)
    kind = _KINDS.get(normalise(texts.get("kind", "")))
    if kind is None:
        raise ValueError(
            f"the kind {texts['kind']!r} is none of {', '.join(KINDS)}; for names of your own, call the column layer"
        )
    if thickness < 0 or (thickness > THICKEST_GIVEN and kind != BOX) or (kind == BOX and not thickness):
        raise ValueError(
            f"the thickness is {thickness:g} m; check its unit, which its heading can name: thickness (mm)"
        )
    heights = {name: lengths[name] for name in ("bottom", "top") if name in lengths}
    if "height" in lengths:
        heights["top"] = lengths.get("bottom", 0.0) + lengths["height"]
    line = Line(complex(lengths["x1"], lengths["y1"]), complex(lengths["x2"], lengths["y2"]), thickness)
    layer = texts.get("layer") or texts.get("material") or "walls"
    piece = Piece(line, layer, as_word(texts.get("material", "")), None, kind=kind, **heights)
    if piece.top < piece.bottom:
        raise ValueError("the top is below the bottom")
    return piece


def read_walls(file: Path, unit: Amount | None) -> tuple[list[Piece], list[str]]:
    """The walls, and the headings that are not used. `unit` is that of a number for which the table names none."""
    headings = _WallHeadings({}, Place(str(file)))
    try:
        table = TableFile(file).table(headings)
    except NoHeaderError:
        raise InputError(f"{file}: no header row was found; {FORM}") from None
    source, (header_line, header), rows, _ = table
    columns = _columns(header, Place(source, header_line))
    mark = decimal_mark(table, headings)
    pieces = []
    for line, cells in rows:
        if "kind" in columns and normalise(cells[columns["kind"][0]]) == IGNORE:
            continue
        texts = {}
        lengths = {}
        for name, (index, own) in columns.items():
            try:
                if name in _TEXTS:
                    texts[name] = cells[index]
                elif cells[index]:
                    lengths[name] = _length(cells[index], own or unit, mark)
            except ValueError as error:
                raise Place(source, line, f"column {header[index]!r}").error(str(error)) from None
        try:
            pieces.append(_piece(texts, lengths))
        except ValueError as error:
            raise Place(source, line).error(str(error)) from None
    return [piece for piece in pieces if piece.line.length], [cell for cell in header if cell and not _heading(cell)[0]]
