"""This module turns the chosen layers of a DXF drawing into pieces: walls, windows and boxes.

It chooses the layers and checks the unit, and building.py then builds the pieces from their lines. A rule is the
user's entry for a layer (layer_rules.py).

The functions add their remarks and warnings to `plan`. They raise a `ValueError` for what the user must change.
`need_no_thickness` names the materials that need no thickness: metal, and those that have their own layers.
"""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence

from ..errors import counted
from ..garbage import no_garbage_search
from ..model.floor_plan import IGNORE, OPENING, SHUT, UNITS, WALL, FloorPlan, PlanLayer
from .building import pieces_of_layers
from .drawing_crop import near_crop
from .drawing_unit import PlanSize, door_width_in, size_of
from .dxf import Drawing, DrawingLayer, read_drawing
from .imported import Imported, short_list
from .layer_rules import rules_by_layer, short_name
from .pieces import Piece

_SMALLEST_PLAN = 0.1  # [m]; in a smaller drawing, the gaps that we close would join its walls
_STOREY = 2.0  # [m]; lines whose elevations differ by more are on two floors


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


def _layers_to_search(layers: Mapping[str, DrawingLayer], keys: FloorPlan, chosen: Collection[str]) -> list[str]:
    """Return the layers on which doors are sought: the chosen ones, and the visible ones that have no rule."""
    hidden = [name for name, layer in layers.items() if layer.is_hidden]
    skipped = {*hidden, *rules_by_layer(layers, keys.layers, hidden)}
    return [name for name in layers if name in chosen or name not in skipped]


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


@no_garbage_search()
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
    searched = _layers_to_search(layers, keys, chosen)
    in_metres = {name: [line.scaled(scale) for line in layers[name].lines] for name in searched}
    pieces = pieces_of_layers(in_metres, groups, keys.doors == SHUT, need_no_thickness, plan)
    _report_unused_layers(layers, chosen, plan)
    return pieces
