"""From a plan's file and its layers to objects, with a report of what was used and what was not."""

import fnmatch
import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from .. import limits
from ..errors import InputError, counted, unknown
from ..files.text import read_bytes
from ..model.fields import layer_key
from ..model.floor_plan import BOX, IGNORE, OPENING, UNITS, WALL, FloorPlan, PlanLayer
from ..model.objects import Box, Partition, heights_of
from ..units import Amount
from .doubts import layer_doubts, thickness_doubts, where
from .drawing_unit import Sizes, sizes_of
from .geometry import Line, shapes_of
from .openings import beside_walls, sorted_swings
from .pairing import Found, boxes_in, openings_in, outside_of, walls_in
from .pieces import THICKEST_GIVEN, Door, Piece, joined, with_openings, without_overlaps

DXF = "drawing"
TABLE = "table"
SIONNA = "Sionna scene"
_AS_DXF = "Open it in a CAD program, and save it as DXF"
_TRACE = "Ask for the DXF file, or list its walls in a table"
_REFUSED = {  # by the first bytes, or by the suffix
    (rb"AC10\d\d", ".dwg"): f"this is a DWG file. {_AS_DXF}; the ODA File Converter can do that too",
    (rb"%PDF", ".pdf"): f"this is a PDF file, which has no layers of walls. {_TRACE}",
    (rb"\x89PNG|\xff\xd8\xff", ".png"): f"this is a picture. {_TRACE}; `plot --background` can show it under a map",
    (rb"ISO-10303", ".ifc"): f"this is an IFC model. {_AS_DXF}, one storey at a time",
    (rb"\x1f\x8b", ".gz"): "this file is packed; unpack it first",
}
_LISTED = 4
_HALF_SPACE = 1.0  # [m]; a thicker floor or ceiling has no back
_SMALLEST = 0.1  # [m]; in a smaller drawing, the gaps that we close would join its walls
_STOREY = 2.0  # [m]; lines whose elevations differ by more are on two floors
_FRAME = 0.15  # [m]; a window may be drawn so much thicker than its wall


@dataclass
class Imported:
    file: Path
    objects: list[Partition | Box] = field(default_factory=list)
    fields: dict[str, float | str] = field(default_factory=dict)  # of the scene, by path: its room and materials
    report: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    drawn: list[Line] = field(default_factory=list)  # the lines of a drawing's chosen layers [m]
    left_out: list[Line] = field(default_factory=list)  # those of them that became nothing


def kind_of(file: Path) -> str:
    head = read_bytes(file, limits.TABLE_FILE_BYTES)[:4096]
    for (mark, _), cause in _REFUSED.items():
        if re.match(mark, head):
            raise InputError(f"{file}: {cause}")
    suffix = file.suffix.lower()
    if suffix == ".dxf" or re.search(rb"^\s*0\s+SECTION\s", head, re.MULTILINE):
        return DXF
    if suffix == ".xml":
        return SIONNA
    for (_, own), cause in _REFUSED.items():
        if suffix == own:
            raise InputError(f"{file}: {cause}")
    return TABLE


def short_name(layer: str) -> str:
    """Without the prefix that it gets in a drawing that refers to its own."""
    return re.split(r"\$\d+\$|\|", layer)[-1]


def _listed(names: Iterable[str]) -> str:
    names = list(dict.fromkeys(names))
    return ", ".join(names[:_LISTED]) + (f" and {len(names) - _LISTED:,} more" if len(names) > _LISTED else "")


def _chosen(
    names: Collection[str], rules: Mapping[str, PlanLayer], hidden: Collection[str] = ()
) -> dict[str, PlanLayer]:
    """By layer. Its full name goes before its short one, and that before a pattern, which skips hidden layers."""
    found = {}
    used = set[str]()
    for name in names:
        forms = layer_key(name), layer_key(short_name(name))
        patterns = [key for key in rules if any(fnmatch.fnmatchcase(form, key) for form in forms)]
        keys = [form for form in forms if form in rules][:1] or (patterns if name not in hidden else [])
        if len({rules[key] for key in keys}) > 1:
            raise ValueError(
                f"the layer {name!r} matches both {keys[0]!r} and {keys[1]!r}; give it an entry of its own"
            )
        if keys:
            found[name] = rules[keys[0]]
        used.update(patterns)
    for key in (key for key in rules if key not in used):
        raise ValueError(unknown("layer", key, map(short_name, names)))
    for name, rule in found.items():
        if rule.kind not in (BOX, IGNORE) and (rule.thickness or 0) > THICKEST_GIVEN:
            raise ValueError(f"the layer {name!r} is {rule.thickness:g} m thick; give its unit, as in 100 mm")
        if (heights := heights_of(rule))[1] < heights[0]:  # type: ignore[arg-type]
            raise ValueError(f"the top of the layer {name!r} is below its bottom")
    return found


def _with_rule(piece: Piece, rule: PlanLayer) -> Piece:
    given = {name: getattr(rule, name) for name in ("material", "thickness", "bottom", "top", "kind")}
    return piece._replace(**{name: value for name, value in given.items() if value is not None})


def _checked_unit(sizes: Sizes, given: str | None, own: str | None, plan: Imported) -> str:
    """A doubtful unit from the header is refused. One that the user gives gets a warning, if the lines stay apart."""
    if given and max(sizes.width, sizes.depth) * UNITS[given] < _SMALLEST:
        raise ValueError(f"with the unit {given!r} it is {sizes.text(given)}; {sizes.advice()}. Check floor_plan.unit")
    if given and not sizes.is_usual(given) and (sizes.likely_units() or not sizes.is_usual_size(given)):
        plan.warnings.append(f"with the unit {given!r} the plan is {sizes.text(given)}; {sizes.advice()}")
    if not given and not (own and sizes.is_usual(own)):
        said = f"its header says {own!r}, so it is {sizes.text(own)}" if own else "it names no unit that we know"
        raise ValueError(f"{said}; {sizes.advice()}. Set floor_plan.unit")
    return given or str(own)


def _sorted_out(found: Found, model: Piece, layered: Collection[str], plan: Imported) -> list[Piece]:
    """The pieces of one layer. Its single lines are walls if it gives a thickness, or has little else."""
    singles, doubles = (sum(line.length for line in lines) for lines in (found.singles, found.walls))
    is_thin = model.material in layered and singles > doubles
    keeps_singles = model.kind != BOX and (bool(model.thickness) or is_thin or model.kind == OPENING)
    if model.kind != BOX and not keeps_singles and singles > 2 * doubles:
        raise ValueError(
            f"the layer {model.layer} has single lines, so give it a thickness, as in thickness: 100 mm; "
            "if they are the faces of very thick walls, give the thickness of those"
        )
    if model.kind == WALL:
        plan.warnings += layer_doubts(found, model, keeps_singles)
    if found.singles and not keeps_singles:
        advice = "they enclose nothing" if model.kind == BOX else "with a thickness for the layer, they would be walls"
        count = counted(len(found.singles), "single line")
        plan.warnings.append(f"{model.layer}: left out {count} ({where(found.singles)}); {advice}")
        plan.left_out += found.singles
    walls = [model._replace(line=line) for line in (*found.walls, *found.singles * keeps_singles)]
    return walls + [model._replace(line=line, kind=BOX, thickness=None) for line in found.boxes]


def _with_doors_and_windows(
    walls: Sequence[Piece], windows: Sequence[Piece], doors: Sequence[Door], of_openings: Sequence[Line], plan: Imported
) -> list[Piece]:
    walls, open_doors, shut, casements = sorted_swings(walls, doors, plan.drawn, of_openings)
    for layer, count in Counter(side.layer for side, _ in open_doors).items():
        plan.report.append(f"{layer}: {counted(count, 'door')}, taken as open")
    if shut:
        plan.warnings.append(
            f"{shut[0].layer}: found no gap in the wall for {counted(len(shut), 'door')} "
            f"({where([side.line for side in shut])}), so the wall stays whole; draw the gap"
        )
        plan.left_out += [side.line for side in shut]
    if casements:
        plan.warnings.append(
            f"{casements[0].layer}: took {counted(len(casements), 'swing')} with lines across the gap for windows "
            f"({where(list(dict.fromkeys(glass.line for glass in casements)))}); for a door, delete those lines"
        )
    beside = beside_walls(windows, walls)
    panes = [window for window in (*windows, *casements) if window not in beside]
    walls = with_openings(walls, panes, [door for door in open_doors if door[0].kind == OPENING])
    lines = [piece.line for piece in (*walls, *(side for door in doors for side in door))]
    frames = shapes_of([line._replace(width=line.width + _FRAME) for line in lines])
    if stray := [*outside_of([pane.line for pane in panes], frames), *(window.line for window in beside)]:
        plan.warnings.append(f"{windows[0].layer}: left out {counted(len(stray), 'line')} in no wall ({where(stray)})")
        plan.left_out += stray
    return walls


def _from_drawing(keys: FloorPlan, layered: Collection[str], plan: Imported) -> list[Piece]:
    from .dxf import read_drawing

    layers, own_unit, faults = read_drawing(plan.file)
    rules = _chosen(layers, keys.layers, [name for name, layer in layers.items() if layer.is_hidden])
    pools = defaultdict(list)  # the two faces of a wall may lie on two layers
    for name, rule in rules.items():
        if rule.kind != IGNORE:
            if not rule.material:
                raise ValueError(f"the layer {short_name(name)} needs a material")
            if rule.kind == OPENING and not rule.thickness and rule.material not in layered:
                raise ValueError(f"the layer {short_name(name)} needs the thickness of its {rule.material}, as in 6 mm")
            pools[rule].append(name)
            if others := _listed(f"{count:,} {kind}" for kind, count in layers[name].others.items()):
                plan.warnings.append(f"{short_name(name)}: cannot use {others}; explode them into lines")
            if clipped := _listed(map(repr, layers[name].clipped)):
                plan.warnings.append(
                    f"{short_name(name)}: all of the block {clipped} is used, also what its clip hides; "
                    "explode it, and delete those lines"
                )
    chosen = [name for names in pools.values() for name in names]
    if not (lines := [line for name in chosen for line in layers[name].lines]):
        said = "the chosen layers have no lines" if chosen else "say which layers are walls"
        raise ValueError(f"{said}; `airysweep plan {plan.file}` lists them, and prints a block to start from")
    may_be_double = any(not rule.thickness and rule.kind in (None, WALL) for rule in pools)
    unit = _checked_unit(sizes_of(lines, may_be_double), keys.unit, own_unit, plan)
    plan.warnings += faults
    levels = [level * UNITS[unit] for name in chosen if rules[name].kind != OPENING for level in layers[name].levels]
    if levels and max(levels) - min(levels) > _STOREY:
        plan.warnings.append(
            f"lines at elevations from {min(levels):.1f} to {max(levels):.1f} m are all put on one floor; "
            "if they are storeys, keep one in the file"
        )
    scale = UNITS[unit]
    pieces = []
    doors = []
    of_openings = []
    for rule, names in pools.items():
        own = [Line(a * scale, b * scale, width * scale) for name in names for a, b, width in layers[name].lines]
        model = _with_rule(Piece(Line(0, 0), _listed(map(short_name, names))), rule)
        finder = {BOX: boxes_in, OPENING: openings_in}.get(str(rule.kind))
        found = finder(own) if finder else walls_in(own, rule.thickness, rule.kind is None)
        pieces += _sorted_out(found, model, layered, plan)
        doors += [(model._replace(line=a), model._replace(line=b)) for a, b in found.doors]
        of_openings += own if rule.kind == OPENING else []
        plan.drawn += own
    walls, windows, boxes = ([piece for piece in pieces if piece.kind == kind] for kind in (WALL, OPENING, BOX))
    walls = _with_doors_and_windows(joined(walls), windows, doors, of_openings, plan)
    if unused := [short_name(name) + " (hidden)" * layers[name].is_hidden for name in layers if name not in chosen]:
        unused.sort(key=lambda name: "wall" not in name.lower())
        plan.report.append(f"not used: {counted(len(unused), 'layer')}: {_listed(unused)}")
    plan.report.insert(0, f"unit: {unit}" + f" (its header says {own_unit})" * (own_unit not in (None, unit)))
    return walls + boxes


def _from_table(keys: FloorPlan, length_unit: Amount | None, plan: Imported) -> list[Piece]:
    from .wall_table import read_walls

    pieces, unused = read_walls(plan.file, Amount(UNITS[keys.unit]) if keys.unit else length_unit)
    plan.report += ["", *[f"not used: the columns {_listed(map(repr, unused))}"] * bool(unused)]
    if pieces and not (sizes := sizes_of([piece.line for piece in pieces], False)).is_usual_size("m"):
        plan.warnings.append(f"the plan is {sizes.text('m')}; check its unit")
    return pieces


def _from_sionna(keys: FloorPlan, plan: Imported) -> list[Piece]:
    from .faces import faces_of
    from .mitsuba import read_shapes

    if keys.unit not in (None, "m"):
        raise ValueError("a Sionna scene is always in metres; leave out floor_plan.unit")
    unread: list[str] = []
    shapes = list(read_shapes(plan.file, unread))
    rules = _chosen({shape.surface.layer: None for shape in shapes}, keys.layers)
    shapes = [shape for shape in shapes if rules.get(shape.surface.layer, PlanLayer()).kind != IGNORE]
    pieces, room, unused = faces_of(shapes)
    plan.report.append("")
    for side, (name, _, height, surface) in room.items():
        rule = rules.get(surface.layer, PlanLayer())
        own: dict[str, float | str] = {"at": height, "material": rule.material or surface.material}
        if 0 < (thickness := rule.thickness or surface.thickness) <= _HALF_SPACE and own["material"] != "metal":
            own["thickness"] = thickness
        plan.fields |= {f"room.{side}.{key}": value for key, value in own.items()}
        plan.report.append(f"{surface.layer}: {name!r} is the {side}, at {height:g} m and with no ends")
    for shape in shapes:
        plan.fields |= {f"materials.{shape.surface.material}.{key}": v for key, v in shape.surface.constants.items()}
    unused += [f"the diffuse scattering of {shape.surface.layer!r}" for shape in shapes if shape.surface.scatters]
    plan.warnings += [f"cannot use {_listed([*unread, *unused])}"] * bool(unread or unused)
    return [_with_rule(piece, rules.get(piece.layer, PlanLayer())) for piece in pieces]


def _millimetres(lengths: Iterable[float]) -> str:
    low, high = np.round(np.percentile(list(lengths), [0, 100]) * 1e3, 1)
    return f"{low:g} mm" if low == high else f"{low:g} to {high:g} mm"


def _described(pieces: Sequence[Piece], own_depth: Collection[str]) -> Iterable[str]:
    groups = defaultdict(list)
    for piece in pieces:
        groups[piece.layer, piece.material, piece.kind == BOX].append(piece)
    for (layer, material, is_box), own in groups.items():
        text = f"{layer}: {counted(len(own), BOX if is_box else WALL)} of {material}"
        if not is_box:
            text += f", {sum(piece.line.length for piece in own):.1f} m in all"
            drawn = _millimetres(piece.line.width for piece in own)
            taken = _millimetres(piece.depth for piece in own)
            text += f", {taken} thick" if material not in own_depth else ""
            text += (
                f" (drawn {drawn})"
                if drawn != "0 mm" and own[0].kind == WALL and (drawn != taken or material in own_depth)
                else ""
            )
        yield text


def pieces_in(
    file: Path, keys: FloorPlan, length_unit: Amount | None, own_depth: Collection[str]
) -> tuple[list[Piece], Imported]:
    """With the report so far."""
    plan = Imported(file)
    kind = kind_of(file)
    if kind == DXF:
        pieces = _from_drawing(keys, own_depth, plan)
    elif kind == SIONNA:
        pieces = _from_sionna(keys, plan)
    else:
        pieces = _from_table(keys, length_unit, plan)
        rules = _chosen({piece.layer: None for piece in pieces}, keys.layers)
        pieces = [_with_rule(piece, rules.get(piece.layer, PlanLayer())) for piece in pieces]
    return [piece for piece in pieces if piece.kind != IGNORE], plan


def read_plan(file: Path, keys: FloorPlan, length_unit: Amount | None, own_depth: Collection[str]) -> Imported:
    """`own_depth` has the materials that need no thickness. Raises ValueError, or an `InputError` about the file."""
    pieces, plan = pieces_in(file, keys, length_unit, own_depth)
    for piece in pieces:
        if not piece.material or (piece.kind == BOX and not piece.line.width):
            lacking = "thickness, which a box needs" if piece.material else "material"
            raise ValueError(f"some walls have no {lacking}; give one in the file, or for the layer {piece.layer!r}")
    walls, winners = without_overlaps([piece for piece in pieces if piece.kind != BOX])
    replaced = defaultdict(list)
    for winner, lost in winners:
        replaced[winner.layer, lost.layer].append(lost.line)
    for (kept, lost_layer), lines in replaced.items():
        plan.warnings.append(
            f"{kept} replaces {lost_layer} in {counted(len(lines), 'place')} where both have a wall ({where(lines)}); "
            "if that is wrong, draw only one there, or the two side by side"
        )
    pieces = walls + [piece for piece in pieces if piece.kind == BOX]
    if not (pieces or plan.fields) or len(pieces) > limits.OBJECTS:
        raise ValueError(f"it gives {len(pieces):,} walls and boxes, and a plan needs from 1 to {limits.OBJECTS:,}")
    plan.warnings += thickness_doubts(pieces, own_depth)
    plan.objects = [piece.as_object() for piece in pieces]
    size = sizes_of([piece.line for piece in pieces], False).text("m") if pieces else "no walls"
    plan.report[:1] = [", ".join(filter(None, [size, plan.report[0]])), *_described(pieces, own_depth)]
    return plan
