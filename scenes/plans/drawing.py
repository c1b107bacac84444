"""This module turns the chosen layers of a DXF drawing into pieces: walls, windows and boxes.

It checks the unit, finds the shapes on each layer (pairing.py), joins the walls (pieces.py), and puts in the doors and
windows (openings.py). A rule is the user's entry for a layer (layer_rules.py). A single is a line that was not paired
with another into a wall.

The functions add their remarks and warnings to `plan`. They raise a `ValueError` for what the user must change.
`need_no_thickness` names the materials that need no thickness: metal, and those that have their own layers.
"""

from collections import Counter, defaultdict
from collections.abc import Collection, Mapping, Sequence

from ..errors import counted
from ..model.floor_plan import BOX, IGNORE, OPENING, UNITS, WALL, FloorPlan, PlanLayer
from .cautions import layer_cautions
from .drawing_crop import near_crop
from .drawing_unit import PlanSize, door_width_in, size_of
from .dxf import Drawing, DrawingLayer, read_drawing
from .geometry import PlanLine, outside_of, shapes_of, total_length
from .imported import Imported, short_list, where
from .layer_rules import rules_by_layer, short_name, with_rule
from .openings import Door, SortedSwings, beside_walls, sorted_swings, with_openings
from .pairing import LayerShapes, boxes_in, openings_in, walls_in
from .pieces import Piece, joined, lines_of

_SMALLEST_PLAN = 0.1  # [m]; in a smaller drawing, the gaps that we close would join its walls
_STOREY = 2.0  # [m]; lines whose elevations differ by more are on two floors
_FRAME = 0.15  # [m]; a window may be drawn so much thicker than its wall


def _layers_by_rule(
    layers: Mapping[str, DrawingLayer], keys: FloorPlan, need_no_thickness: Collection[str], plan: Imported
) -> dict[PlanLayer, list[str]]:
    """Return the names of the layers to use, grouped by their rule.

    Layers with equal rules are read together, because the two faces of a wall may lie on two layers.
    """
    hidden = [name for name, layer in layers.items() if layer.is_hidden]
    groups = defaultdict(list)
    for name, rule in rules_by_layer(layers, keys.layers, hidden).items():
        if rule.kind == IGNORE:
            continue
        shown = short_name(name)
        if not rule.material:
            raise ValueError(f"the layer {shown} needs a material")
        if rule.kind == OPENING and not rule.thickness and rule.material not in need_no_thickness:
            raise ValueError(f"the layer {shown} needs the thickness of its {rule.material}, as in 6 mm")
        groups[rule].append(name)
        if unread := short_list(f"{count:,} {kind}" for kind, count in layers[name].unread.items()):
            plan.warnings.append(f"{shown}: cannot use {unread}; explode them into lines")
        if clipped := short_list(map(repr, layers[name].clipped)):
            plan.warnings.append(
                f"{shown}: all of the block {clipped} is used, also what its clip hides; "
                "explode it, and delete those lines"
            )
    return groups


def _checked_unit(size: PlanSize, given: str | None, in_header: str | None, plan: Imported) -> str:
    """Return the unit that the user has given, or else the one in the file's header.

    A unit from the header is refused if it gives no usual building. The user's own gets only a warning then, unless it
    makes the drawing too small to read.
    """
    if not given:
        if in_header and size.is_usual(in_header):
            return in_header
        said = "it names no unit that we know"
        if in_header:
            said = f"its header says {in_header!r}, so it is {size.text(in_header)}"
        raise ValueError(f"{said}; {size.advice()}. Set floor_plan.unit")
    if size.longer_side(given) < _SMALLEST_PLAN:
        raise ValueError(f"with the unit {given!r} it is {size.text(given)}; {size.advice()}. Check floor_plan.unit")
    # If only the walls are odd and no other unit does better, the unit is not to blame.
    if not size.is_usual(given) and (size.likely_units() or not size.is_usual_size(given)):
        plan.warnings.append(f"with the unit {given!r} the plan is {size.text(given)}; {size.advice()}")
    return given


def _warn_of_storeys(elevations: Sequence[float], plan: Imported) -> None:
    """Warn if lines at these elevations [m] seem to belong to more than one floor."""
    if elevations and max(elevations) - min(elevations) > _STOREY:
        plan.warnings.append(
            f"lines at elevations from {min(elevations):.1f} to {max(elevations):.1f} m are all put on one floor; "
            "if they are storeys, keep one in the file"
        )


def _shapes_for_rule(lines: Sequence[PlanLine], rule: PlanLayer) -> LayerShapes:
    """Find the shapes that a rule's `kind` asks for. Without a kind, the lines may be both walls and boxes."""
    if rule.kind == BOX:
        return boxes_in(lines)
    if rule.kind == OPENING:
        return openings_in(lines)
    return walls_in(lines, rule.thickness, finds_boxes=rule.kind is None)


def _keeps_singles(shapes: LayerShapes, template: Piece, need_no_thickness: Collection[str]) -> bool:
    """Return whether the singles of a layer become pieces. Refuse a layer of mostly singles that lacks a thickness."""
    if template.kind == BOX:
        return False
    if template.kind == OPENING or template.thickness:
        return True
    single_length = total_length(shapes.singles)
    wall_length = total_length(shapes.walls)
    if template.material in need_no_thickness and single_length > wall_length:
        return True
    if single_length > 2 * wall_length:
        raise ValueError(
            f"the layer {template.layer} has single lines, so give it a thickness, as in thickness: 100 mm; "
            "if they are the faces of very thick walls, give the thickness of those"
        )
    return False


def _layer_pieces(
    shapes: LayerShapes, template: Piece, need_no_thickness: Collection[str], plan: Imported
) -> list[Piece]:
    """Return a piece for each wall, box and kept single of one layer. `template` has the layer's properties."""
    keeps_singles = _keeps_singles(shapes, template, need_no_thickness)
    if template.kind == WALL:
        plan.warnings += layer_cautions(shapes, template, keeps_singles)
    lines = list(shapes.walls)
    if keeps_singles:
        lines += shapes.singles
    elif shapes.singles:
        is_box = template.kind == BOX
        advice = "they enclose nothing" if is_box else "with a thickness for the layer, they would be walls"
        count = counted(len(shapes.singles), "single line")
        plan.warnings.append(f"{template.layer}: left out {count} ({where(shapes.singles)}); {advice}")
        plan.left_out += shapes.singles
    boxes = [template._replace(line=line, kind=BOX, thickness=None) for line in shapes.boxes]
    return [template._replace(line=line) for line in lines] + boxes


def _report_swings(swings: SortedSwings, plan: Imported) -> None:
    """Report the open doors, and warn of the swings that were taken for something else."""
    for layer, count in Counter(radius.layer for radius, _ in swings.open_doors).items():
        plan.report.append(f"{layer}: {counted(count, 'door')}, taken as open")
    if shut := swings.shut_doors:
        plan.warnings.append(
            f"{shut[0].layer}: found no gap in the wall for {counted(len(shut), 'door')} "
            f"({where(lines_of(shut))}), so the wall stays whole; draw the gap"
        )
        plan.left_out += lines_of(shut)
    if casements := swings.casements:
        glass = list(dict.fromkeys(lines_of(casements)))  # The two swings of one window share its glass.
        plan.warnings.append(
            f"{casements[0].layer}: took {counted(len(casements), 'swing')} with lines across the gap for windows "
            f"({where(glass)}); for a door, delete those lines"
        )


def _with_doors_and_windows(
    walls: Sequence[Piece],
    windows: Sequence[Piece],
    doors: Sequence[Door],
    of_openings: Sequence[PlanLine],
    plan: Imported,
) -> list[Piece]:
    """Return the walls with their doorways and windows, and warn of window lines that belong to no wall.

    `windows` has a piece for each line that may be part of a window. `of_openings` has all lines of those layers.
    """
    swings = sorted_swings(walls, doors, plan.drawn, of_openings)
    _report_swings(swings, plan)
    beside = beside_walls(windows, swings.walls)
    panes = [window for window in (*windows, *swings.casements) if window not in beside]
    # Only a layer of openings gives a door a top, over which the wall continues.
    doors_with_tops = [door for door in swings.open_doors if door[0].kind == OPENING]
    pieces = with_openings(swings.walls, panes, doors_with_tops)

    built = lines_of(pieces) + [radius.line for door in doors for radius in door]
    with_frames = shapes_of([line._replace(width=line.width + _FRAME) for line in built])
    stray = [*outside_of(lines_of(panes), with_frames), *lines_of(beside)]
    if stray:
        plan.warnings.append(f"{windows[0].layer}: left out {counted(len(stray), 'line')} in no wall ({where(stray)})")
        plan.left_out += stray
    return pieces


def _pieces_of_layers(
    layers: Mapping[str, DrawingLayer],
    groups: Mapping[PlanLayer, Sequence[str]],
    scale: float,
    need_no_thickness: Collection[str],
    plan: Imported,
) -> list[Piece]:
    """Return the finished pieces of the layers in `groups`, which come from `_layers_by_rule`.

    `scale` is the drawing's unit in metres.
    """
    pieces = []
    doors = []
    of_openings = []
    for rule, names in groups.items():
        lines = [line.scaled(scale) for name in names for line in layers[name].lines]
        template = with_rule(Piece(PlanLine(0, 0), short_list(map(short_name, names))), rule)
        shapes = _shapes_for_rule(lines, rule)
        pieces += _layer_pieces(shapes, template, need_no_thickness, plan)
        doors += [(template._replace(line=first), template._replace(line=second)) for first, second in shapes.doors]
        if rule.kind == OPENING:
            of_openings += lines
        plan.drawn += lines
    walls = [piece for piece in pieces if piece.kind == WALL]
    windows = [piece for piece in pieces if piece.kind == OPENING]
    boxes = [piece for piece in pieces if piece.kind == BOX]
    return _with_doors_and_windows(joined(walls), windows, doors, of_openings, plan) + boxes


def _report_unused_layers(layers: Mapping[str, DrawingLayer], chosen: Collection[str], plan: Imported) -> None:
    """Name the layers that were not chosen. Those with "wall" in their name come first, as the list is cut short."""
    unused = [
        f"{short_name(name)} (hidden)" if layer.is_hidden else short_name(name)
        for name, layer in layers.items()
        if name not in chosen
    ]
    if unused:
        unused.sort(key=lambda name: "wall" not in name.lower())
        plan.report.append(f"not used: {counted(len(unused), 'layer')}: {short_list(unused)}")


def pieces_of_drawing(
    keys: FloorPlan, need_no_thickness: Collection[str], plan: Imported, drawing: Drawing | None = None
) -> list[Piece]:
    """Read the drawing `plan.file` with the unit and the layers of `keys`, and return its pieces in metres.

    `drawing` is the file's content, if the caller has read it already. It is not changed.
    """
    layers, header_unit, faults = near_crop(drawing or read_drawing(plan.file), keys)
    groups = _layers_by_rule(layers, keys, need_no_thickness, plan)
    chosen = [name for names in groups.values() for name in names]
    lines = [line for name in chosen for line in layers[name].lines]
    if not lines:
        said = "the chosen layers have no lines" if chosen else "say which layers are walls"
        raise ValueError(f"{said}; `airysweep plan {plan.file}` lists them, and prints a block to start from")

    has_drawn_thickness = any(not rule.thickness and rule.kind in (None, WALL) for rule in groups)
    size = size_of(lines, has_drawn_thickness, door_width_in(layers))
    unit = _checked_unit(size, keys.unit, header_unit, plan)
    plan.unit_note = f"unit: {unit}"
    if header_unit not in (None, unit):
        plan.unit_note += f" (its header says {header_unit})"
    scale = UNITS[unit]

    plan.warnings += faults
    solid_layers = [layers[name] for rule, names in groups.items() if rule.kind != OPENING for name in names]
    _warn_of_storeys([elevation * scale for layer in solid_layers for elevation in layer.elevations], plan)
    pieces = _pieces_of_layers(layers, groups, scale, need_no_thickness, plan)
    _report_unused_layers(layers, chosen, plan)
    return pieces
