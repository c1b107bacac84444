"""This module covers a solid with rectangles where no wall describes it: columns, pilasters and odd corners.

A round column becomes a regular polygon of a few crossed boxes. Any other *patch* is covered greedily. A rectangle
stands on an edge of the patch, so that it reflects as the drawn face does, and reaches as deep as the solid goes. The
rectangle that covers most is taken, until the rest is within `TOLERANCE` of what has been built.
Lengths are in metres, and points are complex numbers; see segments.py.
"""

import cmath
import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import shapely

from .curves import Circle, fitted_circle, is_curve, runs_of, turns_of
from .geometry import GAP, IN_LINE, PlanLine, direction_of, points_of, rectangles_in, shape_of, shapes_of
from .segments import Outline, footprint, grown, lengths_of, rings_of, steps_of
from .solids import MOST_MASSIVE, THICKEST

TOLERANCE = 0.017  # [m]; the walls and boxes follow the drawn solid within this, which leaves a margin below 2 cm

_ROUND_ERROR = 0.015  # [m]; the polygon of a round column stays within this distance of its circle
_ROUND_TURN = math.radians(190)  # The arcs of a round column turn by more in all. The round end of a wall does not.
_SMALLEST_ARC = math.radians(30)  # A shorter arc does not fix its centre.

_MOST_EXACT = 8  # An area that needs more parallel rectangles is covered as a patch.
_COVERED_SHARE = 0.99  # So is an area of which they cover less.
_SMALLEST_PATCH = 2e-5  # [m²]
_EDGES_TRIED = 8  # the longest ones of a patch
_RAY_SPACING = 0.02  # [m]; the depth behind an edge is measured so densely,
_MOST_RAYS = 200  # but at no more points than these
_FEWEST_RECTANGLES = 12  # A patch may take so many rectangles,
_RECTANGLES_PER_METRE = 2  # and so many more for each metre of its outline. What is then left counts as not used.


class Patch(NamedTuple):
    """This record holds a rectangle that covers some of a patch. Each line runs along the rectangle's longer side."""

    tight: PlanLine  # It goes no deeper than the patch does.
    deep: PlanLine  # It goes on through the wall behind the patch, as a column does.


def _crossed_boxes(circle: Circle) -> list[PlanLine]:
    """Return the fewest boxes that form a regular polygon close to this circle. Each joins two opposite sides."""
    # The polygon's corners lie as far outside the circle as its sides lie inside. That error is r·tan²(half_angle / 2).
    count = max(2, math.ceil(math.pi / (4 * math.atan(math.sqrt(_ROUND_ERROR / circle.radius)))))
    half_angle = math.pi / (2 * count)
    to_side = 2 * circle.radius * math.cos(half_angle) / (1 + math.cos(half_angle))
    side = 2 * to_side * math.tan(half_angle)
    arms = [cmath.rect(to_side, 2 * half_angle * number) for number in range(count)]
    if count == 2:
        arms = arms[:1]  # One box is the whole square.
    return [PlanLine(circle.centre - arm, circle.centre + arm, side) for arm in arms]


def round_columns(curves: Sequence[np.ndarray], outline: Outline) -> list[PlanLine]:
    """Return the boxes for the round columns that these curved edges of a solid show, also where walls join them."""
    turn_by_circle: dict[Circle, float] = {}
    for curve in curves:
        turn = float(turns_of(curve).sum())
        if turn < _SMALLEST_ARC:
            continue
        circle = fitted_circle(curve)
        if circle.spread > 2 * GAP or not _ROUND_ERROR < circle.radius <= MOST_MASSIVE:
            continue
        core = shapely.Point(circle.centre.real, circle.centre.imag).buffer(circle.radius - _ROUND_ERROR)
        if outline.misses(np.array([core]))[0]:
            same = next((each for each in turn_by_circle if abs(each.centre - circle.centre) < 2 * GAP), circle)
            turn_by_circle[same] = turn_by_circle.get(same, 0.0) + np.abs(np.diff(curve)).sum() / circle.radius
    return [box for circle, turn in turn_by_circle.items() if turn > _ROUND_TURN for box in _crossed_boxes(circle)]


def _standing_on(edge: PlanLine, depth: float) -> PlanLine:
    """Return the rectangle of this depth on the left of an edge, with its centre line along its longer side."""
    if depth <= edge.length:
        return PlanLine(edge.at(0.5j * depth), edge.at(edge.length + 0.5j * depth), depth)
    return PlanLine(edge.middle, edge.at(edge.length / 2 + 1j * depth), edge.length)


def _largest_on(edge: PlanLine, patch: shapely.Geometry, outline: Outline) -> Patch | None:
    """Return the largest rectangle in the solid that stands on a part of this edge of a patch."""
    needed = float(((points_of(patch) - edge.start) / edge.direction).imag.max())
    count = min(math.ceil(edge.length / _RAY_SPACING), _MOST_RAYS)
    stops = np.linspace(0, edge.length, count + 1)
    feet = edge.start + ((stops[1:] + stops[:-1]) / 2 + 1j * IN_LINE) * edge.direction
    limit = needed + THICKEST
    depths = outline.exits(feet, np.full(count, 1j * edge.direction), limit)[0] + IN_LINE

    # `lowest[first, last]` is the least depth from one ray to another.
    is_range = np.triu(np.ones((count, count), bool))
    lowest = np.minimum.accumulate(np.where(is_range, depths, np.inf), axis=1)
    areas = np.where(is_range, np.minimum(lowest, needed) * (stops[1:] - stops[:-1, None]), 0)
    first, last = np.unravel_index(areas.argmax(), areas.shape)
    base = edge.part(float(stops[first]), float(stops[last + 1]))
    depth = float(lowest[first, last])
    if min(depth, needed) < GAP:
        return None
    tight = _standing_on(base, min(depth, needed))
    return Patch(tight, _standing_on(base, depth) if depth < limit else tight)


def _widened(line: PlanLine, outline: Outline) -> PlanLine:
    """Return a rectangle that also goes through the wall at its side, as for a column in which two walls cross."""
    count = min(math.ceil(line.length / _RAY_SPACING), _MOST_RAYS)
    feet = line.start + (np.arange(count) + 0.5) / count * (line.end - line.start)
    limit = line.width / 2 + THICKEST
    depths = [outline.exits(feet, np.full(count, side * line.direction), limit)[0].min() for side in (1j, -1j)]
    left, right = (float(depth) if line.width / 2 + GAP < depth < limit else line.width / 2 for depth in depths)
    if left == right == line.width / 2:
        return line
    return _standing_on(PlanLine(line.at(-1j * right), line.at(line.length - 1j * right)), left + right)


def _best_rectangle(missing: shapely.Geometry, solid: shapely.Geometry, outline: Outline) -> Patch | None:
    """Return the rectangle that covers most of a missing part of the solid, or None if none covers any."""
    patch = missing.buffer(TOLERANCE, join_style="mitre", mitre_limit=2).intersection(solid).simplify(TOLERANCE / 2)
    rings = rings_of(patch)
    if not rings:
        return None
    edges = np.concatenate([steps_of(ring) for ring in rings])
    longest_edges = edges[np.argsort(-lengths_of(edges), kind="stable")[:_EDGES_TRIED]]
    tried = (_largest_on(PlanLine(*edge), patch, outline) for edge in longest_edges.tolist() if edge[0] != edge[1])
    found = [each for each in tried if each]
    if not found:
        return None
    gains = shapely.area(shapely.intersection(shapes_of([grown(each.tight, TOLERANCE) for each in found]), missing))
    # Of the rectangles that cover about as much, the one that goes through the wall is taken.
    is_good = gains >= _COVERED_SHARE * gains.max()
    sizes = [each.deep.length * each.deep.width for each in found]
    if gains.max() <= _SMALLEST_PATCH / 2:
        return None
    best = found[int(np.argmax(sizes * is_good))]
    return best._replace(deep=_widened(best.deep, outline))


def _large_parts(area: shapely.Geometry) -> list[shapely.Polygon]:
    """Return the parts of an area that are large enough to be covered."""
    return [part for part in shapely.get_parts(area) if part.area > _SMALLEST_PATCH]


def patches_of(
    solid: shapely.Geometry, outline: Outline, built: shapely.Geometry, goes_deep: Callable[[Patch], bool]
) -> Iterator[tuple[PlanLine, bool]]:
    """Yield rectangles that cover the solid outside `built`, which has been grown by `TOLERANCE`.

    Each comes with the answer of `goes_deep`, which says whether it is the deep rectangle of its `Patch`.
    """
    parts = np.array(_large_parts(solid.difference(built)), object)
    tree = shapely.STRtree(parts.copy())
    for index in range(len(parts)):
        allowed = _FEWEST_RECTANGLES + round(_RECTANGLES_PER_METRE * parts[index].length)
        if parts[index].is_empty:
            continue
        nearby = solid.intersection(parts[index].envelope.buffer(3 * TOLERANCE, join_style="mitre"))
        for _ in range(allowed):
            missing = max(_large_parts(parts[index]), key=lambda part: part.area, default=None)
            if missing is None:
                break
            patch = _best_rectangle(missing, nearby, outline)
            if patch is None:
                parts[index] = parts[index].difference(missing)
                continue
            is_deep = goes_deep(patch)
            rectangle = patch.deep if is_deep else patch.tight
            yield rectangle, is_deep
            covered = shape_of(grown(rectangle, TOLERANCE))
            touched = tree.query(covered)
            parts[touched] = shapely.difference(parts[touched], covered)


def boxes_for(area: shapely.Polygon) -> list[PlanLine]:
    """Return a few rectangles that make up this area."""
    outline = Outline(area)
    curves = [run for ring in outline.rings for run in runs_of(ring) if is_curve(run)]
    if not curves:
        exact = rectangles_in(area, direction_of(area))
        if len(exact) <= _MOST_EXACT and sum(line.length * line.width for line in exact) > _COVERED_SHARE * area.area:
            return exact
    boxes = round_columns(curves, outline)
    return boxes + [box for box, _ in patches_of(area, outline, footprint(boxes, TOLERANCE), lambda _: True)]
