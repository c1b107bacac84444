"""This module reads a plan's file into the objects of a scene, with a report of what was used and what was not.

The file is a DXF drawing, a table of walls or a Sionna scene. Each has its own reader, which gives `Piece`s and adds
its remarks to an `Imported`. `keys` is the user's `floor_plan`, with the unit and a rule for each layer.
`need_no_thickness` names the materials that need no thickness: metal, and those that have their own layers.
`layered` pairs each material that has layers with their whole thickness [m].
"""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from .. import limits
from ..errors import InputError, counted
from ..files.text import read_bytes
from ..model.floor_plan import BOX, IGNORE, SHUT, UNITS, WALL, FloorPlan, PlanLayer
from ..units import Amount
from .cautions import replacement_cautions, thickness_cautions
from .drawing_unit import size_of
from .geometry import total_length
from .imported import DXF, SIONNA, TABLE, Imported, millimetres, short_list
from .layer_parts import with_parts
from .layer_rules import rules_by_layer, with_rule
from .pieces import Piece, lines_of, without_overlaps
from .regions import cropped
from .self_check import check_import
from .wall_table import read_walls

_HEAD_BYTES = 4096  # So many first bytes decide the kind of a file.
_NO_RULE = PlanLayer()


class _RefusedFormat(NamedTuple):
    """This record describes a kind of file that people often have for a plan, but that we cannot read."""

    first_bytes: bytes  # a regular expression
    suffixes: tuple[str, ...]
    cause: str


def _xml_with(element: bytes) -> bytes:
    """Return a regular expression for the first bytes of an XML file that has this element."""
    return rb"[^\w<]*(<[\s\S]*)?<(\w+:)?" + element + rb"[\s>]"


_AS_DXF = "Open it in a CAD program, and save it as DXF"
_ASK_FOR_DXF = "Ask for the DXF file, or list its walls in a table"
_IN_SIONNA_SCENE = "a Sionna scene (.xml), which gives each mesh its material"
_REFUSED_FORMATS = (
    _RefusedFormat(rb"AC10\d\d", (".dwg",), f"this is a DWG file. {_AS_DXF}; the ODA File Converter can do that too"),
    _RefusedFormat(rb"%PDF", (".pdf",), f"this is a PDF file, which has no layers of walls. {_ASK_FOR_DXF}"),
    _RefusedFormat(
        rb"\x89PNG|\xff\xd8\xff",
        (".png", ".jpg", ".jpeg"),
        f"this is a picture. {_ASK_FOR_DXF}; `plot --background` can show it under a map",
    ),
    _RefusedFormat(
        _xml_with(b"svg"),
        (".svg", ".svgz"),
        "this is an SVG picture. Save it as DXF, as Inkscape can, with the walls on a layer and at their real size",
    ),
    _RefusedFormat(
        rb"\W*ISO-10303|" + _xml_with(b"ifcXML"),
        (".ifc", ".ifcxml", ".ifczip"),
        "this is an IFC model. Open it in a CAD program, and save the plan of one storey as DXF",
    ),
    _RefusedFormat(
        _xml_with(b"amf"),
        (".amf",),
        f"this is an AMF mesh. Convert it to PLY or OBJ, and name that as a shape in {_IN_SIONNA_SCENE}",
    ),
    _RefusedFormat(
        rb"(?ms).*^v( +[-+.\de]+){3}",  # the line of a vertex
        (".obj",),
        f"this is an OBJ mesh. Name it as a shape in {_IN_SIONNA_SCENE}",
    ),
    _RefusedFormat(rb"ply\s+format ", (".ply",), f"this is a PLY mesh. Name it as a shape in {_IN_SIONNA_SCENE}"),
    _RefusedFormat(rb"\x1f\x8b", (".gz",), "this file is packed; unpack it first"),
)


def kind_of(file: Path) -> str:
    """Return `DXF`, `SIONNA` or `TABLE`, from the file's first bytes and its suffix. Refuse known other formats."""
    head = read_bytes(file, limits.TABLE_FILE_BYTES)[:_HEAD_BYTES]
    if re.search(rb"^\s*0\s+SECTION\s", head, re.MULTILINE):
        return DXF
    suffix = file.suffix.lower()
    by_content = [refused for refused in _REFUSED_FORMATS if re.match(refused.first_bytes, head)]
    by_suffix = [refused for refused in _REFUSED_FORMATS if suffix in refused.suffixes]
    if refusals := by_content or by_suffix:
        raise InputError(f"{file}: {refusals[0].cause}")
    return {".dxf": DXF, ".xml": SIONNA}.get(suffix, TABLE)


def _with_rules(pieces: Sequence[Piece], rules: Mapping[str, PlanLayer]) -> list[Piece]:
    """Return the pieces with the values that the rule for each one's layer gives."""
    return [with_rule(piece, rules.get(piece.layer, _NO_RULE)) for piece in pieces]


def _pieces_of_table(keys: FloorPlan, length_unit: Amount | None, plan: Imported) -> list[Piece]:
    """Read the table of walls `plan.file`.

    A number with no unit has that of `keys`, or else the sweep's `length_unit`.
    """
    pieces, unused_headings = read_walls(plan.file, Amount(UNITS[keys.unit]) if keys.unit else length_unit)
    if unused_headings:
        plan.report.append(f"not used: the columns {short_list(map(repr, unused_headings))}")
    if pieces:
        size = size_of(lines_of(pieces), measures_walls=False)
        if not size.is_usual_size("m", is_cropped=keys.crop is not None):
            plan.warnings.append(f"the plan is {size.text('m')}; check its unit")
    layers = dict.fromkeys(piece.layer for piece in pieces)
    pieces = _with_rules(pieces, rules_by_layer(layers, keys.layers))
    plan.usage.drawn = total_length(piece.line for piece in pieces if piece.kind != IGNORE)
    return pieces


def _wall_details(walls: Sequence[Piece], needs_thickness: bool) -> str:
    """Describe the length and the thickness of some walls, and their drawn thickness if they do not get that one."""
    text = f"{total_length(lines_of(walls)):.1f} m in all"
    drawn = millimetres(wall.line.width for wall in walls)
    taken = millimetres(wall.wall_thickness for wall in walls)
    if needs_thickness:
        text += f", {taken} thick"
    is_taken_as_drawn = needs_thickness and drawn == taken
    if drawn != "0 mm" and walls[0].kind == WALL and not is_taken_as_drawn:
        text += f" (drawn {drawn})"
    return text


def _described(pieces: Sequence[Piece], need_no_thickness: Collection[str]) -> Iterator[str]:
    """Yield a line of the report for the walls, and one for the boxes, of each layer and material."""
    groups = defaultdict(list)
    for piece in pieces:
        kind = BOX if piece.kind == BOX else WALL
        groups[piece.layer, piece.material, "level slab" if kind == BOX and piece.transmits else kind].append(piece)
    for (layer, material, kind), group in groups.items():
        text = f"{layer}: {counted(len(group), kind)} of {material}"
        if kind == WALL:
            text += f", {_wall_details(group, needs_thickness=material not in need_no_thickness)}"
        yield text


def pieces_in(
    file: Path, keys: FloorPlan, length_unit: Amount | None, need_no_thickness: Collection[str]
) -> tuple[list[Piece], Imported]:
    """Read a file of any kind.

    Return its pieces, which may still overlap or lack a material, and the remarks so far.
    """
    kind = kind_of(file)
    plan = Imported(file, kind)
    if keys.doors == SHUT and kind != DXF:
        raise ValueError(f"only a drawing has doors to shut, and this is a {kind}; leave out floor_plan.doors")
    if kind == DXF:
        from .drawing import pieces_of_drawing  # Only this kind of file needs ezdxf, which is slow to import.

        pieces = pieces_of_drawing(keys, need_no_thickness, plan)
    elif kind == SIONNA:
        from .sionna_scene import pieces_of_sionna_scene  # Only this kind needs trimesh, which is slow to import.

        pieces = pieces_of_sionna_scene(keys, need_no_thickness, plan)
    else:
        pieces = _pieces_of_table(keys, length_unit, plan)
    return [piece for piece in pieces if piece.kind != IGNORE], plan


def _require_complete(piece: Piece) -> None:
    """Raise a `ValueError` if a piece has no material, or is a box with no width."""
    if not piece.material:
        lacking = "material"
    elif piece.kind == BOX and not piece.line.width:
        lacking = "thickness, which a box needs"
    else:
        return
    raise ValueError(f"some walls have no {lacking}; give one in the file, or for the layer {piece.layer!r}")


def finish_plan(
    pieces: Sequence[Piece],
    keys: FloorPlan,
    need_no_thickness: Collection[str],
    plan: Imported,
    layered: Iterable[tuple[str, float]] = (),
) -> None:
    """Turn the pieces of a file's reader into the objects of `plan`, check them, and complete its report."""
    pieces, part_cautions = with_parts(cropped(pieces, keys.crop, plan), keys.layers)
    for piece in pieces:
        _require_complete(piece)
    walls, replacements = without_overlaps([piece for piece in pieces if piece.kind != BOX], dict(layered))
    pieces = walls + [piece for piece in pieces if piece.kind == BOX]
    if not pieces and not plan.fields:
        raise ValueError(f"it gives 0 walls and boxes, and a plan needs from 1 to {limits.OBJECTS:,}")
    if len(pieces) > limits.OBJECTS:
        raise ValueError(
            f"it gives {len(pieces):,} walls and boxes, and a plan needs from 1 to {limits.OBJECTS:,}; "
            "use fewer layers, or set floor_plan.crop"
        )
    plan.pieces = pieces
    plan.objects = [piece.as_object() for piece in pieces]
    plan.warnings += part_cautions
    plan.warnings += replacement_cautions(replacements)
    plan.warnings += thickness_cautions(pieces, need_no_thickness)
    if plan.kind == TABLE:  # Its rows are walls already, so it loses only those that another row replaces.
        for kept, lost in replacements:
            plan.usage.leave_out(f"a wall of {lost.layer} that {kept.layer} replaces", [lost.line])
    check_import(plan, is_cropped=keys.crop is not None)

    headline = size_of(lines_of(pieces), measures_walls=False).text("m") if pieces else "no walls"
    if plan.unit_note:
        headline += f", {plan.unit_note}"
    plan.report = [headline, *_described(pieces, need_no_thickness), *plan.report, *plan.checks]


def read_plan(
    file: Path,
    keys: FloorPlan,
    length_unit: Amount | None,
    need_no_thickness: Collection[str],
    layered: Iterable[tuple[str, float]] = (),
) -> Imported:
    """Read a plan into walls and boxes, with a report and warnings. `length_unit` is the sweep's, for a table.

    This raises an `InputError` that names the file, or a plain `ValueError` to which the caller adds the place.
    """
    pieces, plan = pieces_in(file, keys, length_unit, need_no_thickness)
    finish_plan(pieces, keys, need_no_thickness, plan, layered)
    return plan
