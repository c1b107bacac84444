"""From the lines of a drawing to walls: two parallel lines are the faces of one wall.

On a layer with a thickness, they may be 0.15 m or a quarter further apart than that, and always 0.35 m. On another
layer they may be 0.6 m apart, or with a warning 1 m if they have no nearer partner. Lines for plaster, a cavity or an
axis join the wall that they lie in.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import shapely

from .curves import door_of, facets, is_leaf, paired_curves, split_off_curves
from .geometry import GAP, IN_LINE, Line, boxes_for, enclosed, merged, near_pairs, rectangle_around, shapes_of

THICKEST = 0.6  # [m]; lines that are further apart are not the faces of one wall
_THICKEST_LEFT = 1.0  # [m]; the same for lines that have no nearer partner, among walls that are drawn with two
_THICKEST_FRAME = 0.35  # [m]; the same for a layer that gives a thickness, which may be one of centre lines
_CAVITY = 0.15  # [m]; parallel walls or lines with a smaller gap are parts of one wall
_PLASTER = 0.04  # [m]; two walls that are thinner are the faces of one, like two lines
_SQUAT = 3.0  # a free rectangle is a box if it is at most so many times as long as it is wide
# [m]; the second holds where single lines are walls
_LARGEST_BOX = 3.0
_LARGEST_COLUMN = 1.0
_POST = 0.3  # [m]; a free, square outline up to this size is never paired with another line
_SIDE_LEAF = 0.25  # [m]; the narrowest leaf on a layer of openings, where no arc is the corner of a wall
_ROUNDS = 4

_Span = tuple[float, float]


class Found(NamedTuple):
    walls: list[Line]  # with the width that is drawn
    singles: list[Line]  # lines with no partner
    boxes: list[Line]
    doors: list[tuple[Line, Line]]  # each as the lines from its hinge to the two ends of its swing


class Pair(NamedTuple):
    first: int
    second: int
    span: _Span  # along the first line
    offsets: _Span  # of the middle between them from the first line, at the ends of the span
    width: float


def _pair(lines: Sequence[Line], first: int, second: int, reach: float) -> Pair | None:
    a = lines[first]
    b = lines[second]
    p, q = sorted(map(a.local, b[:2]), key=lambda point: point.real)
    low = max(p.real, 0.0)
    high = min(q.real, a.length)
    if high - low < GAP or not a.is_parallel(b):
        return None
    ends = [p.imag + (q.imag - p.imag) * (at - p.real) / (q.real - p.real) for at in (low, high)]
    apart = sum(ends) / 2
    left = max(a.width / 2, apart + b.width / 2)
    right = min(-a.width / 2, apart - b.width / 2)
    widest = max(a.width, b.width)
    gap = left - right - a.width - b.width
    is_plaster = widest < _PLASTER and (a.width * b.width or not widest)
    is_near = is_plaster or gap <= max(_CAVITY, 0 if a.width * b.width else 1.05 * widest)
    if abs(ends[1] - ends[0]) > 0.2 * abs(apart) + IN_LINE or not IN_LINE < left - right <= reach + GAP or not is_near:
        return None
    near, far = ((left + right) / 2 + (end - apart) / 2 for end in ends)
    return Pair(first, second, (low, high), (near, far), left - right)


def pairs_of(lines: Sequence[Line], reach: float) -> list[Pair]:
    """Those that could be walls, from the most slender."""
    pairs = filter(None, (_pair(lines, i, j, reach) for i, j in near_pairs(lines, reach)))
    return sorted(pairs, key=lambda pair: round((pair.span[0] - pair.span[1]) / pair.width, 6))


def _without(spans: Sequence[_Span], cut: _Span) -> list[_Span]:
    parts = (part for low, high in spans for part in ((low, min(high, cut[0])), (max(low, cut[1]), high)))
    return [(low, high) for low, high in parts if high - low > GAP]


def _is_within(point: complex, walls: Sequence[Line]) -> bool:
    starts, ends, widths = np.array(walls, complex).reshape(-1, 3).T
    local = (point - starts) * np.abs(ends - starts) / (ends - starts)
    along = (local.real > -GAP) & (local.real < np.abs(ends - starts) + GAP)
    return bool((along & (np.abs(local.imag) < widths.real / 2 + GAP)).any())


def _paired_once(lines: Sequence[Line], reach: float) -> tuple[list[Line], list[Line]]:
    """The new walls, and what is left of the lines. Each part of a line belongs to one wall.

    The short lines across the ends of walls are parallel too. So a piece that is shorter than it is thick counts only
    if a longer wall has that thickness.
    """
    free = [[(0.0, line.length)] for line in lines]
    walls = list[Line]()
    pairs = pairs_of(lines, reach)
    for takes_stubs in (False, True):
        known = {round(wall.width, 3) for wall in walls} if takes_stubs else set()
        for first, second, (start, end), (near, far), width in pairs:
            a = lines[first]
            b = lines[second]
            theirs = [a.span_of(b.part(*span)) for span in free[second]]
            shared = [(max(x[0], y[0], start), min(x[1], y[1], end)) for x in free[first] for y in theirs]
            for low, high in shared:
                is_stub = high - low < width - GAP
                if high - low < GAP or (is_stub and (a.width or b.width or round(width, 3) not in known)):
                    continue
                faces = a.at((low + high) / 2), b.at(b.local(a.at((low + high) / 2)).real)
                if high - low < _SQUAT * width and not a.width + b.width and any(_is_within(p, walls) for p in faces):
                    continue
                ends = (a.at(complex(at, near + (far - near) * (at - start) / (end - start))) for at in (low, high))
                walls.append(wall := Line(next(ends), next(ends), width))
                free[first], free[second] = _without(free[first], (low, high)), _without(free[second], b.span_of(wall))
    rest = [(line, line.part(*span)) for line, spans in zip(lines, free, strict=True) for span in spans]
    # At a corner, the outer leaf of a wall is longer than the inner one.
    return walls, [part for line, part in rest if not line.width or part.length > min(reach, line.length - GAP)]


def outside_of(lines: Sequence[Line], shapes: Sequence[shapely.Geometry] | np.ndarray) -> Iterator[Line]:
    """The lines that do not lie in these shapes or along their sides."""
    tree = shapely.STRtree(grown := shapely.buffer(shapes, GAP, join_style="mitre"))
    for line, shape in zip(lines, shapes_of(lines), strict=True):
        if shape.difference(shapely.union_all(grown[tree.query(shape)])).length > GAP:
            yield line


def slender_pairs(lines: Sequence[Line], reach: float) -> list[Line]:
    """The long walls that these lines would give."""
    return [wall for wall in _paired_once(lines, reach)[0] if wall.length > _SQUAT * wall.width]


def _with_thick_walls(walls: list[Line], singles: list[Line]) -> tuple[list[Line], list[Line]]:
    """Where many lines stay single, they are centre lines, and two of them are not paired. Nor is a free outline."""
    areas = _outlines(singles, _LARGEST_BOX)
    thick = merged(_paired_once(list(outside_of(singles, areas)), _THICKEST_LEFT)[0])
    thick = [wall for wall in thick if wall.width > THICKEST]
    parts = [part for line in singles for part in _parts_outside(line, thick)]
    is_double = 2 * sum(line.length for line in parts) < sum(wall.length for wall in (*walls, *thick))
    return (walls + thick, parts) if thick and is_double else (walls, singles)


def _parts_outside(line: Line, walls: Sequence[Line]) -> list[Line]:
    spans = [(0.0, line.length)]
    for wall in walls:
        if wall.is_parallel(line) and wall.offset_of(line) < wall.width / 2 + GAP:
            spans = _without(spans, line.span_of(wall))
    return [line.part(*span) for span in spans]


def _paired(lines: Sequence[Line], reach: float, takes_thick: bool) -> tuple[list[Line], list[Line]]:
    """The walls and the single lines. Later rounds join the leaves of a wall that has three or more lines."""
    lines = merged(lines)
    small = [(area, boxes_for(area)) for area in _outlines(lines, _POST)]
    posts = [(area, box) for area, (box, *more) in small if not more and box.length < 1.5 * box.width]
    lines = list(outside_of(lines, [area for area, _ in posts]))
    for _ in range(_ROUNDS):
        new, rest = _paired_once(lines, reach)
        walls = merged([*new, *(line for line in rest if line.width)])
        singles = list(outside_of([line for line in rest if not line.width], shapes_of(walls)))
        lines = [*walls, *singles]
        if not new:
            break
    if takes_thick:
        walls, singles = _with_thick_walls(walls, singles)
    # The outer face of a corner is longer than the inner one.
    junctions = [
        wall.part(-2 * wall.width, wall.length + 2 * wall.width)._replace(width=3 * wall.width) for wall in walls
    ]
    longest = 2 * max([reach, *(wall.width for wall in walls if takes_thick)])
    short = [line for line in singles if line.length < longest]
    singles = [*(line for line in singles if line.length >= longest), *outside_of(short, shapes_of(junctions))]
    return walls + [box for _, box in posts], singles


def _columns(walls: Sequence[Line]) -> set[int]:
    """The squat rectangles that stand free. A short piece between two doors has the thickness of another wall."""
    touching = {index for pair in near_pairs(walls, GAP) for index in pair}
    squat = {index for index, wall in enumerate(walls) if wall.length <= _SQUAT * wall.width}
    others = [wall for index, wall in enumerate(walls) if index not in squat]

    def continues_a_wall(piece: Line) -> bool:
        return any(abs(wall.width - piece.width) < IN_LINE and wall.offset_of(piece) < IN_LINE for wall in others)

    return {index for index in squat - touching if not continues_a_wall(walls[index])}


def _outlines(lines: Sequence[Line], largest: float) -> list[shapely.Polygon]:
    """The closed ones up to this size, from which no other line leads away."""
    shapes = shapes_of(lines)
    tree = shapely.STRtree(shapes)
    return [
        area
        for area in enclosed(shapes, GAP)
        if rectangle_around(area).length <= largest
        and shapely.covers(area.buffer(2 * GAP), shapes[tree.query(area, "dwithin", GAP)]).all()
    ]


def walls_in(lines: Sequence[Line], thickness: float | None, finds_boxes: bool) -> Found:
    """`thickness` is that which the layer gives. The arcs and the leaves of doors are left out."""
    reach = max(_THICKEST_FRAME, 1.25 * thickness, thickness + _CAVITY) if thickness else THICKEST
    straight, curves = split_off_curves(lines)
    curved = list[Line]()
    loose = list[list[Line]]()
    doors = []
    for curve, is_wall in paired_curves(curves, reach):
        if is_wall or curve[0].width:
            curved += curve if is_wall else facets(curve)
        elif door := door_of(curve):
            doors.append(door)
        else:
            loose.append(curve)
    sides = [side for door in doors for side in door]
    walls, singles = _paired([line for line in straight if not is_leaf(line, sides)], reach, not thickness)
    walls = walls + curved
    boxes = list[Line]()
    if finds_boxes:
        columns = _columns(walls)
        areas = _outlines(
            [*singles, *(line for curve in loose for line in curve)], _LARGEST_COLUMN if thickness else _LARGEST_BOX
        )
        boxes = [*(walls[index] for index in sorted(columns)), *(box for area in areas for box in boxes_for(area))]
        walls = [wall for index, wall in enumerate(walls) if index not in columns]
        singles = list(outside_of(singles, areas))
        loose = [curve for curve in loose if any(outside_of(curve, areas))]
    singles += [line for curve in loose for line in facets(curve)]
    return Found(walls, list(outside_of(singles, shapes_of(curved))), boxes, doors)


def openings_in(lines: Sequence[Line]) -> Found:
    """The doors, and as single lines all that may be windows."""
    straight, curves = split_off_curves(lines)
    doors = [door for curve in curves if (door := door_of(curve, _SIDE_LEAF))]
    sides = [side for door in doors for side in door]
    others = [curve for curve in curves if not door_of(curve, _SIDE_LEAF)]
    rest = [line for line in straight if not is_leaf(line, sides)] + [
        line for curve in others for line in facets(curve)
    ]
    return Found([], rest, [], doors)


def boxes_in(lines: Sequence[Line]) -> Found:
    """Each closed outline, whatever its size."""
    areas = enclosed(shapes_of(lines), GAP)
    return Found([], list(outside_of(merged(lines), areas)), [box for area in areas for box in boxes_for(area)], [])
