"""This module builds the pieces of a drawing from the lines of its chosen layers, and says what it has left out.

It takes out the symbols of doors (swings.py), and finds the solid on each layer with its walls and boxes (shapes.py).
It joins the walls of all layers (pieces.py), and covers what they leave of the solids. Then it puts in the windows
(openings.py) and the doors (doors.py). At last it compares the finished pieces with the drawn lines.

A *template* is a piece with no line, which has the properties of a layer. A single is a line that borders no solid.
The functions add their remarks and warnings to `plan`, and raise a `ValueError` for what the user must change.
"""

from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np
import shapely

from ..errors import counted
from ..model.floor_plan import BOX, OPENING, WALL, PlanLayer
from .cautions import layer_cautions
from .curves import lines_along
from .doors import Door, SortedSwings, cut_by_doors, doorway_line, pieces_of_door, sorted_swings
from .geometry import GAP, PlanLine, connected_groups, longest, merged, near_pairs, total_length
from .imported import Imported, Omission, short_list, where
from .layer_rules import short_name, with_rule
from .openings import JAMB, beside_walls, glass_walls, windows_in, without_wall
from .patches import TOLERANCE
from .pieces import Piece, joined, lines_of, merged_pieces
from .segments import footprint, parts_outside, segments_of
from .shapes import LayerShapes, boxes_in, filling_of, reaching, walls_in
from .swings import Swing, find_swings

_CRACK = 0.05  # [m]; a wall is lengthened by up to this, to reach a box or to close a crack in the solid
_USED_WITHIN = 0.03  # [m]; a line so near a piece counts as used
_THINNEST_PATCH = 0.1  # [m]; a thinner patch is left out if its layer would give it the thickness of a whole wall
_DIGITS = 6  # Two lines are copies if their ends agree to so many decimals [m].


class _Group(NamedTuple):
    """This record holds the layers that share one rule."""

    template: Piece
    finds_boxes: bool
    lines: list[PlanLine]  # without the symbols of doors


def _without_copies(lines: Sequence[PlanLine]) -> list[PlanLine]:
    """Return the first of each set of lines that have the same ends and width."""
    ends = np.sort(np.round(segments_of(lines), _DIGITS), axis=1).tolist()
    first_copies: dict[tuple[complex, complex, float], PlanLine] = {}
    for (start, end), line in zip(ends, lines, strict=True):
        if start != end:
            first_copies.setdefault((start, end, line.width), line)
    return list(first_copies.values())


def _keeps_singles(shapes: LayerShapes, template: Piece, need_no_thickness: Collection[str]) -> bool:
    """Return whether the singles of a layer become walls. Refuse a layer of mostly singles that lacks a thickness."""
    if template.thickness:
        return True
    single_length = total_length(shapes.singles)
    solid_length = max(total_length(shapes.walls), shapes.solid.length / 2)
    if template.material in need_no_thickness and single_length > solid_length:
        return True
    if single_length > 2 * solid_length:
        raise ValueError(
            f"the layer {template.layer} has single lines, so give it a thickness, as in thickness: 100 mm; "
            "if they are the faces of very thick walls, give the thickness of those"
        )
    return False


def _box(template: Piece, line: PlanLine) -> Piece:
    """Return a box with the properties of a layer."""
    return template._replace(line=line, kind=BOX, thickness=None)


def _solid_pieces(
    groups: Sequence[_Group], window_lines: Sequence[PlanLine], need_no_thickness: Collection[str], plan: Imported
) -> tuple[list[Piece], list[Piece]]:
    """Return the joined walls and the boxes of all layers but those of openings."""
    walls = []
    boxes = []
    solids = []
    for template, finds_boxes, lines in groups:
        if template.kind == BOX:
            boxes += [_box(template, line) for line in boxes_in(lines)]
        elif template.kind == WALL and lines:
            shapes = walls_in(lines, template.thickness, finds_boxes, window_lines)
            keeps_singles = _keeps_singles(shapes, template, need_no_thickness)
            plan.warnings += layer_cautions(shapes, template, keeps_singles)
            walls += [template._replace(line=line) for line in shapes.walls + (shapes.singles if keeps_singles else [])]
            boxes += [_box(template, line) for line in shapes.boxes]
            solids.append((template, finds_boxes, shapes.solid))
    walls = joined(walls)

    built = footprint(lines_of(walls + boxes), TOLERANCE)
    for template, finds_boxes, solid in solids:
        more_walls, more_boxes = filling_of(solid, built, lines_of(walls), finds_boxes)
        if template.thickness or template.material in need_no_thickness:
            more_walls = [line for line in more_walls if line.width >= _THINNEST_PATCH]
        walls += [template._replace(line=line) for line in more_walls]
        boxes += [_box(template, line) for line in more_boxes]

    lines = lines_of(walls)
    lines = reaching(lines, lines, _CRACK, within=shapely.union_all([solid for _, _, solid in solids]))
    lines = reaching(lines, lines_of(boxes), _CRACK)
    return [wall._replace(line=line) for wall, line in zip(walls, lines, strict=True)], boxes


def _arc_lines(swings: Sequence[Swing]) -> list[PlanLine]:
    """Return the steps of the arcs of these swings."""
    return [line for swing in swings for line in lines_along(swing.arc)]


def _report_swings(swings: SortedSwings, are_shut: bool, plan: Imported) -> None:
    """Report the doors, and warn of the swings that were taken for something else."""
    for layer, count in Counter(short_name(door.layer) for door in swings.doors).items():
        plan.report.append(f"{layer}: {counted(count, 'door')}, taken as {'shut' if are_shut else 'open'}")
    if cut := [door.doorway.line for door in swings.doors if not door.is_gap]:
        plan.report.append(f"cut {counted(len(cut), 'doorway')} into walls that are drawn through them ({where(cut)})")
    if unclear := swings.unclear:
        radii = [(swing.leaves or swing.radii())[0] for swing in unclear]
        plan.warnings.append(
            f"{short_name(unclear[0].layer)}: found no gap in the wall for {counted(len(radii), 'door')} "
            f"({where(radii)}), so the wall stays whole; draw the gap"
        )
        plan.left_out += radii
    if casements := swings.casements:
        glass = list(dict.fromkeys(lines_of(casements)))  # The two swings of one window share its glass.
        plan.warnings.append(
            f"{casements[0].layer}: took {counted(len(casements), 'swing')} with lines across the gap for windows "
            f"({where(glass)}); for a door, delete those lines"
        )


def _door_pieces(doors: Sequence[Door], templates: Mapping[str, Piece], are_shut: bool) -> Iterator[Piece]:
    """Yield the walls over the doors, and their leaves if they are shut."""
    for door in doors:
        if door.layer in templates:
            yield from pieces_of_door(door, templates[door.layer], are_shut)
        elif are_shut:
            name = short_name(door.layer)
            raise ValueError(
                f"doors: shut needs a material for the doors on the layer {name}; add it to the layers, as in "
                f"{name}: {{kind: opening, material: wood, thickness: 40 mm}}, or give it kind: ignore"
            )


def _leave_out(lines: Sequence[PlanLine], what: str, plan: Imported) -> None:
    """Record that these lines became nothing. Those that touch each other count as one thing."""
    plan.left_out += lines
    for group in connected_groups(len(lines), near_pairs(lines, GAP)):
        members = [lines[index] for index in group]
        plan.usage.omissions.append(Omission(what, longest(members).middle, total_length(members)))


def _check_lines(groups: Sequence[_Group], pieces: Sequence[Piece], beside: Sequence[Piece], plan: Imported) -> None:
    """Find the drawn lines that border no finished piece and no doorway, and warn of them.

    `beside` has the lines of openings that run along a wall, but are no windows in it.
    """
    bodies = [piece.line._replace(width=max(piece.line.width, piece.thickness or 0)) for piece in pieces]
    bodies += plan.doorways
    built = footprint(bodies, _USED_WITHIN)
    has_openings = any(group.template.kind == OPENING for group in groups)
    with_frames = footprint(bodies, JAMB / 2 + GAP) if has_openings else built
    beside_lines = set(lines_of(beside))
    for template, _, lines in groups:
        plan.usage.drawn += total_length(lines)
        if template.kind == OPENING:
            unused = parts_outside([line for line in lines if line not in beside_lines], with_frames, JAMB / 2)
            unused += [line for line in lines if line in beside_lines]
        else:
            unused = parts_outside(lines, built, _USED_WITHIN)
        _leave_out(unused, f"lines of {template.layer}", plan)
        unused = [line for line in merged(unused) if line.length > 2 * _USED_WITHIN]
        if not unused:
            continue
        said = f"{counted(len(unused), 'single line')} ({where(unused)})"
        if template.kind == OPENING:
            said = f"{counted(len(unused), 'line')} in no wall ({where(unused)})"
        elif template.kind == BOX:
            said += "; they enclose nothing"
        elif not template.thickness:
            said += "; with a thickness for the layer, they would be walls"
        plan.warnings.append(f"{template.layer}: left out {said}")


def pieces_of_layers(
    layers: Mapping[str, Sequence[PlanLine]],
    names_by_rule: Mapping[PlanLayer, Sequence[str]],
    are_doors_shut: bool,
    need_no_thickness: Collection[str],
    plan: Imported,
) -> list[Piece]:
    """Return the finished pieces of the layers in `names_by_rule`.

    `layers` has the lines [m] of these, and of the other layers on which doors are sought.
    """
    templates: dict[str, Piece] = {}
    for rule, names in names_by_rule.items():
        template = with_rule(Piece(PlanLine(0, 0), short_list(map(short_name, names))), rule)
        templates |= dict.fromkeys(names, template)
        plan.drawn += [line for name in names for line in layers[name]]
    layers = {name: _without_copies(lines) for name, lines in layers.items()}
    kinds = {name: template.kind for name, template in templates.items()}
    swings, is_symbol = find_swings({name: segments_of(lines) for name, lines in layers.items()}, kinds)

    groups = []
    for rule, names in names_by_rule.items():
        is_box = rule.kind == BOX  # A rounded corner of a box may look like a door's arc.
        lines = [line for name in names for line in compress(layers[name], is_box | ~is_symbol[name])]
        groups.append(_Group(templates[names[0]], rule.kind is None, lines))
    windows = [
        each.template._replace(line=line) for each in groups if each.template.kind == OPENING for line in each.lines
    ]
    walls, boxes = _solid_pieces(groups, lines_of(windows), need_no_thickness, plan)

    beside = beside_walls(windows, walls)
    not_panes = set(beside)
    panes = [window for window in windows if window not in not_panes]
    in_walls = windows_in(walls, panes)
    loose = without_wall(panes, walls + in_walls)
    walls += glass_walls(loose, walls + in_walls + boxes)

    # The glass of a casement window may have been taken for a leaf, so all lines of those layers are looked at.
    of_glass_walls = set(lines_of(loose))
    of_openings = [
        templates[name]._replace(line=line)
        for name, kind in kinds.items()
        if kind == OPENING
        for line in layers[name]
        if line not in of_glass_walls
    ]
    without_rule = {name: layers[name] for name in {swing.layer for swing in swings} if name not in templates}
    found = sorted_swings(swings, walls + boxes, templates, of_openings, without_rule)
    _report_swings(found, are_doors_shut, plan)
    in_walls += windows_in(walls, found.casements)
    plan.doorways += map(doorway_line, found.doors)

    # A line across a doorway is its threshold, so the doors are cut out of the windows too.
    added = [*cut_by_doors(in_walls, found.doors, JAMB), *_door_pieces(found.doors, templates, are_doors_shut)]
    pieces = cut_by_doors(walls, found.doors) + added
    pieces = (merged_pieces(pieces) if added else pieces) + boxes

    # An arc with no doorway is no door after all, so it counts among the lines of its layer.
    for group in groups:
        group.lines.extend(_arc_lines([swing for swing in found.astray if templates[swing.layer] == group.template]))
    _check_lines(groups, pieces, beside, plan)
    return pieces
