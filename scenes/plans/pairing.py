"""This module turns the lines of one layer of a drawing into walls: two parallel lines are the faces of one wall.

The parts of lines are paired greedily, starting with the pair that gives the most slender wall. The walls then take
part in further rounds, so that the lines for plaster, a cavity or an axis join the wall that they lie in. A wall is a
`PlanLine` with a width, and a bare line has none. A single is a bare line that found no partner.

The reach is the thickness of the thickest wall that is made. It is 0.6 m, or with a warning 1 m for lines that have no
nearer partner. If the layer gives a thickness, the reach is 0.15 m or a quarter more than that, and at least 0.35 m.
All lengths are in metres, and points are complex numbers; see geometry.py.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import shapely

from .curves import Curve, Swing, facets, is_door_leaf, paired_curves, split_off_curves, swing_of
from .geometry import (
    GAP,
    IN_LINE,
    PlanLine,
    Span,
    boxes_for,
    enclosed,
    merged,
    near_pairs,
    outside_of,
    rectangle_around,
    shapes_of,
    total_length,
    tree_of,
)

# A longer reach finds thicker walls, but also takes the two walls of a narrow space for one.
THICKEST = 0.6  # the usual reach
_THICKEST_LEFT_OVER = 1.0  # for lines with no nearer partner, if most walls are drawn with two lines
_LEAST_REACH = 0.35  # on a layer that gives a thickness, whose lines may be centre lines
_THICKNESS_MARGIN = 1.25  # On such a layer, a wall may be drawn so many times as thick as it is given.

_CAVITY = 0.15  # Parallel walls or lines with a smaller gap are parts of one wall.
_PLASTER = 0.04  # Two walls that are both thinner are the coats on the faces of one wall.
_HALF_WALL_MARGIN = 1.05  # A wall takes in a bare line that is up to so many times its own width away.
_LARGEST_TAPER = 0.2  # The distance of two faces may change by this share along their wall.
_ROUNDS = 4  # the most rounds of pairing

_SQUAT = 3.0  # A rectangle is squat, and may be a box, if it is at most so many times as long as it is wide.
_LARGEST_BOX = 3.0  # A longer closed outline is not a box.
_LARGEST_COLUMN = 1.0  # This is the same limit for a layer whose single lines are walls.
_LARGEST_POST = 0.3  # A free, nearly square outline up to this size is never paired with another line.
_POST_ASPECT = 1.5  # Nearly square means that the ratio of its sides is below this.
_NARROWEST_SIDE_DOOR = 0.25  # On a layer of openings, no arc is the corner of a wall, so narrower doors are accepted.


class LayerShapes(NamedTuple):
    """This record holds what the lines of one layer have become."""

    walls: list[PlanLine]  # with the width that is drawn
    singles: list[PlanLine]  # lines with no partner
    boxes: list[PlanLine]  # each as a rectangle
    doors: list[Swing]


class _FacePair(NamedTuple):
    """This record describes the wall that two parallel lines could form, in the frame of the first line."""

    first: int  # the index of the longer line
    second: int
    span: Span  # where the two lie side by side
    offsets: tuple[float, float]  # of the wall's centre line to the left, at the two ends of the span
    width: float  # from one outer face to the other

    def wall(self, first_line: PlanLine, low: float, high: float) -> PlanLine:
        """Return the part of the wall between two distances along the first line."""
        start, end = self.span
        start_offset, end_offset = self.offsets

        def centre(along: float) -> complex:
            offset = start_offset + (end_offset - start_offset) * (along - start) / (end - start)
            return first_line.at(complex(along, offset))

        return PlanLine(centre(low), centre(high), self.width)


def _may_share_wall(a: PlanLine, b: PlanLine, gap: float) -> bool:
    """Return whether two parallel lines, with this clear gap between their rectangles, may be parts of one wall."""
    if not a.width and not b.width:
        return True
    widest = max(a.width, b.width)
    if a.width and b.width:
        return widest < _PLASTER or gap <= _CAVITY
    # The one with a width may be half of a wall, between a face and the axis. Then the bare line is the other face.
    return gap <= max(_CAVITY, _HALF_WALL_MARGIN * widest)


def _face_pair(lines: Sequence[PlanLine], first: int, second: int, reach: float) -> _FacePair | None:
    """Return the wall that two of the lines could form, or None if they cannot form one of at most `reach`."""
    a = lines[first]
    b = lines[second]
    # In the frame of a, the real part runs along a, and the imaginary part is the offset to its left.
    b_start, b_end = sorted((a.local(point) for point in b.ends), key=lambda point: point.real)
    low = max(b_start.real, 0.0)
    high = min(b_end.real, a.length)
    if high - low < GAP or not a.is_parallel(b):
        return None

    def offset_of_b(along: float) -> float:
        return b_start.imag + (b_end.imag - b_start.imag) * (along - b_start.real) / (b_end.real - b_start.real)

    offset_at_low = offset_of_b(low)
    offset_at_high = offset_of_b(high)
    mean_offset = (offset_at_low + offset_at_high) / 2
    if abs(offset_at_high - offset_at_low) > _LARGEST_TAPER * abs(mean_offset) + IN_LINE:
        return None

    left_face = max(a.width / 2, mean_offset + b.width / 2)
    right_face = min(-a.width / 2, mean_offset - b.width / 2)
    width = left_face - right_face
    if not IN_LINE < width <= reach + GAP or not _may_share_wall(a, b, width - a.width - b.width):
        return None
    # The centre line takes half of the slant of b.
    centre = (left_face + right_face) / 2
    offsets = (centre + (offset_at_low - mean_offset) / 2, centre + (offset_at_high - mean_offset) / 2)
    return _FacePair(first, second, (low, high), offsets, width)


def _face_pairs(lines: Sequence[PlanLine], reach: float) -> list[_FacePair]:
    """Return all pairs of lines that could form a wall, starting with the most slender wall."""

    def slenderness(pair: _FacePair) -> float:
        low, high = pair.span
        return round((high - low) / pair.width, 6)  # Rounding errors must not decide between equal walls.

    candidates = (_face_pair(lines, first, second, reach) for first, second in near_pairs(lines, reach))
    return sorted(filter(None, candidates), key=slenderness, reverse=True)


def _without(spans: Sequence[Span], cut: Span) -> list[Span]:
    """Return what is left of these spans when the range `cut` is removed. Parts no longer than `GAP` are dropped."""
    cut_low, cut_high = cut
    parts = []
    for low, high in spans:
        parts += [(low, min(high, cut_low)), (max(low, cut_high), high)]
    return [(low, high) for low, high in parts if high - low > GAP]


def _is_in_a_wall(point: complex, walls: Sequence[PlanLine]) -> bool:
    """Return whether the point lies in the rectangle of any of these walls, or within `GAP` of one."""
    starts, ends, widths = np.array(walls, complex).reshape(-1, 3).T
    lengths = np.abs(ends - starts)
    local = (point - starts) * lengths / (ends - starts)  # This is `PlanLine.local` for all walls at once.
    is_between_ends = (local.real > -GAP) & (local.real < lengths + GAP)
    is_between_faces = np.abs(local.imag) < widths.real / 2 + GAP
    return bool((is_between_ends & is_between_faces).any())


def _shared_free_spans(pair: _FacePair, lines: Sequence[PlanLine], free: Sequence[list[Span]]) -> list[Span]:
    """Return the ranges along the pair's first line where neither line belongs to a wall yet.

    `free` has the unused spans of each line, along that line itself.
    """
    a = lines[pair.first]
    b = lines[pair.second]
    start, end = pair.span
    free_on_b = [a.span_of(b.part(*span)) for span in free[pair.second]]
    shared = [
        (max(a_low, b_low, start), min(a_high, b_high, end))
        for a_low, a_high in free[pair.first]
        for b_low, b_high in free_on_b
    ]
    return [(low, high) for low, high in shared if high - low >= GAP]


def _is_false_wall(
    pair: _FacePair, span: Span, lines: Sequence[PlanLine], walls: Sequence[PlanLine], stub_widths: set[float]
) -> bool:
    """Return whether this span of a pair is an accident of the drawing, such as the end lines of two other walls.

    A stub, which is shorter than it is thick, must consist of bare lines and have one of the `stub_widths`. A squat
    piece between bare lines must not have the middle of a face in any of the `walls` that were found before.
    """
    a = lines[pair.first]
    b = lines[pair.second]
    low, high = span
    are_bare = not a.width and not b.width
    is_stub = high - low < pair.width - GAP
    if is_stub and not (are_bare and round(pair.width, 3) in stub_widths):
        return True
    if are_bare and high - low < _SQUAT * pair.width:
        middle_of_a = a.at((low + high) / 2)
        middle_of_b = b.at(b.local(middle_of_a).real)
        return _is_in_a_wall(middle_of_a, walls) or _is_in_a_wall(middle_of_b, walls)
    return False


def _paired_once(lines: Sequence[PlanLine], reach: float) -> tuple[list[PlanLine], list[PlanLine]]:
    """Do one round of pairing, in which each part of a line joins at most one wall.

    Return the new walls, and the parts of the lines that are left.
    """
    free = [[(0.0, line.length)] for line in lines]
    walls: list[PlanLine] = []
    pairs = _face_pairs(lines, reach)
    # The short lines across the ends of walls are parallel too. So a piece that is shorter than it is thick is taken
    # only in a second pass, and only if a longer wall has the same thickness to a millimetre.
    for takes_stubs in (False, True):
        stub_widths = {round(wall.width, 3) for wall in walls} if takes_stubs else set()
        for pair in pairs:
            for span in _shared_free_spans(pair, lines, free):
                if _is_false_wall(pair, span, lines, walls, stub_widths):
                    continue
                wall = pair.wall(lines[pair.first], *span)
                walls.append(wall)
                free[pair.first] = _without(free[pair.first], span)
                free[pair.second] = _without(free[pair.second], lines[pair.second].span_of(wall))

    left_over = []
    for line, spans in zip(lines, free, strict=True):
        for span in spans:
            part = line.part(*span)
            # At a corner, the outer layer of a wall is longer than the inner one. Its short remainder is dropped.
            is_remainder = line.width and part.length <= min(reach, line.length - GAP)
            if not is_remainder:
                left_over.append(part)
    return walls, left_over


def slender_pairs(lines: Sequence[PlanLine], reach: float) -> list[PlanLine]:
    """Return the long, slender walls that these lines would give in one round of pairing with this reach."""
    walls, _ = _paired_once(lines, reach)
    return [wall for wall in walls if wall.length > _SQUAT * wall.width]


def _free_outlines(lines: Sequence[PlanLine], largest: float) -> list[shapely.Polygon]:
    """Return the areas within closed outlines, up to the length `largest`, from which no other line leads away."""
    tree = tree_of(lines)
    shapes = tree.geometries

    def stands_free(area: shapely.Polygon) -> bool:
        touching = shapes[tree.query(area, "dwithin", GAP)]
        return bool(shapely.covers(area.buffer(2 * GAP), touching).all())

    return [area for area in enclosed(shapes, GAP) if rectangle_around(area).length <= largest and stands_free(area)]


def _split_off_posts(lines: Sequence[PlanLine]) -> tuple[list[PlanLine], list[PlanLine]]:
    """Return the rectangle of each post, which is a small, free, nearly square outline, and the other lines."""
    posts = []
    areas = []
    for area in _free_outlines(lines, _LARGEST_POST):
        boxes = boxes_for(area)
        if len(boxes) == 1 and boxes[0].length < _POST_ASPECT * boxes[0].width:
            posts += boxes
            areas.append(area)
    return posts, list(outside_of(lines, areas))


def _parts_outside(line: PlanLine, walls: Sequence[PlanLine]) -> list[PlanLine]:
    """Return the parts of a line that run neither in one of these walls nor along its face."""
    spans = [(0.0, line.length)]
    for wall in walls:
        if wall.is_parallel(line) and wall.offset_of(line) < wall.width / 2 + GAP:
            spans = _without(spans, line.span_of(wall))
    return [line.part(*span) for span in spans]


def _with_thick_walls(walls: list[PlanLine], singles: list[PlanLine]) -> tuple[list[PlanLine], list[PlanLine]]:
    """Pair the singles into walls thicker than `THICKEST`, and return all walls and the remaining singles.

    Nothing changes if many lines would still stay single, because the singles are then the centre lines of walls.
    A free outline is left for a box.
    """
    candidates = list(outside_of(singles, _free_outlines(singles, _LARGEST_BOX)))
    new_walls, _ = _paired_once(candidates, _THICKEST_LEFT_OVER)
    thick = [wall for wall in merged(new_walls) if wall.width > THICKEST]
    remaining = [part for line in singles for part in _parts_outside(line, thick)]
    few_stay_single = 2 * total_length(remaining) < total_length([*walls, *thick])
    if thick and few_stay_single:
        return walls + thick, remaining
    return walls, singles


def _without_corner_lines(
    singles: Sequence[PlanLine], walls: Sequence[PlanLine], shorter_than: float
) -> list[PlanLine]:
    """Drop the short singles that lie close to a wall.

    They are left over at junctions, where the outer face of a corner is longer than the inner one.
    """
    # Each wall is lengthened by twice its width at both ends, and widened by its width on both sides.
    surroundings = [
        wall.part(-2 * wall.width, wall.length + 2 * wall.width)._replace(width=3 * wall.width) for wall in walls
    ]
    long = [line for line in singles if line.length >= shorter_than]
    short = [line for line in singles if line.length < shorter_than]
    return [*long, *outside_of(short, shapes_of(surroundings))]


def _paired(lines: Sequence[PlanLine], reach: float, takes_thick: bool) -> tuple[list[PlanLine], list[PlanLine]]:
    """Pair straight lines in several rounds. Return the walls, with the posts among them, and the singles.

    With `takes_thick`, the lines that stay single may still form walls that are thicker than `reach`.
    """
    posts, lines = _split_off_posts(merged(lines))
    for _ in range(_ROUNDS):
        new_walls, left_over = _paired_once(lines, reach)
        walls = merged([*new_walls, *(line for line in left_over if line.width)])
        singles = list(outside_of([line for line in left_over if not line.width], shapes_of(walls)))
        lines = [*walls, *singles]
        if not new_walls:
            break
    thickest = reach
    if takes_thick:
        walls, singles = _with_thick_walls(walls, singles)
        thickest = max([reach, *(wall.width for wall in walls)])
    return walls + posts, _without_corner_lines(singles, walls, 2 * thickest)


def _split_off_columns(walls: Sequence[PlanLine]) -> tuple[list[PlanLine], list[PlanLine]]:
    """Return the columns, which are squat rectangles that touch no wall, and the other walls.

    A short piece between two doors is not a column: it is in line with a longer wall, and has the same thickness.
    """
    touching = {index for pair in near_pairs(walls, GAP) for index in pair}
    slender = [wall for wall in walls if wall.length > _SQUAT * wall.width]

    def continues_a_wall(piece: PlanLine) -> bool:
        return any(abs(wall.width - piece.width) < IN_LINE and wall.offset_of(piece) < IN_LINE for wall in slender)

    columns = []
    others = []
    for index, wall in enumerate(walls):
        is_squat = wall.length <= _SQUAT * wall.width
        if is_squat and index not in touching and not continues_a_wall(wall):
            columns.append(wall)
        else:
            others.append(wall)
    return columns, others


def _without_door_leaves(lines: Sequence[PlanLine], doors: Sequence[Swing]) -> list[PlanLine]:
    """Return the lines that are not part of the leaf of one of these doors."""
    radii = [radius for door in doors for radius in door]
    return [line for line in lines if not is_door_leaf(line, radii)]


def _boxes_of(areas: Sequence[shapely.Polygon]) -> list[PlanLine]:
    """Return the rectangles that stand for these areas."""
    return [box for area in areas for box in boxes_for(area)]


def _facets_of(curves: Sequence[Curve]) -> Iterator[PlanLine]:
    """Yield the straight lines that stand for these curves."""
    for curve in curves:
        yield from facets(curve)


def walls_in(lines: Sequence[PlanLine], thickness: float | None, finds_boxes: bool) -> LayerShapes:
    """Sort the lines of a layer of walls into walls, singles, boxes and doors.

    `thickness` is the one that the layer gives, if any. With `finds_boxes`, columns and small closed outlines become
    boxes. The arcs and the leaves of doors never become walls.
    """
    reach = max(_LEAST_REACH, _THICKNESS_MARGIN * thickness, thickness + _CAVITY) if thickness else THICKEST

    # A curve is a face of a wall, a wall with its own width, the swing of a door, or loose.
    straight, curves = split_off_curves(lines)
    paired_facets, unpaired_curves = paired_curves(curves, reach)
    curved_walls: list[PlanLine] = []
    loose_curves = []
    doors = []
    for curve in unpaired_curves:
        if curve[0].width:
            curved_walls += facets(curve)
        elif door := swing_of(curve):
            doors.append(door)
        else:
            loose_curves.append(curve)
    curved_walls += paired_facets

    walls, singles = _paired(_without_door_leaves(straight, doors), reach, takes_thick=not thickness)
    walls += curved_walls

    boxes: list[PlanLine] = []
    if finds_boxes:
        columns, walls = _split_off_columns(walls)
        loose_steps = [step for curve in loose_curves for step in curve]
        outlines = _free_outlines(singles + loose_steps, _LARGEST_COLUMN if thickness else _LARGEST_BOX)
        boxes = columns + _boxes_of(outlines)
        singles = list(outside_of(singles, outlines))
        loose_curves = [curve for curve in loose_curves if any(outside_of(curve, outlines))]

    singles += _facets_of(loose_curves)
    return LayerShapes(walls, list(outside_of(singles, shapes_of(curved_walls))), boxes, doors)


def openings_in(lines: Sequence[PlanLine]) -> LayerShapes:
    """Sort the lines of a layer of openings into doors, and singles that may be windows."""
    straight, curves = split_off_curves(lines)
    doors = []
    other_curves = []
    for curve in curves:
        if door := swing_of(curve, _NARROWEST_SIDE_DOOR):
            doors.append(door)
        else:
            other_curves.append(curve)
    singles = [*_without_door_leaves(straight, doors), *_facets_of(other_curves)]
    return LayerShapes(walls=[], singles=singles, boxes=[], doors=doors)


def boxes_in(lines: Sequence[PlanLine]) -> LayerShapes:
    """Turn each closed outline on a layer into boxes, whatever its size. The other lines become singles."""
    areas = enclosed(shapes_of(lines), GAP)
    singles = list(outside_of(merged(lines), areas))
    return LayerShapes(walls=[], singles=singles, boxes=_boxes_of(areas), doors=[])
