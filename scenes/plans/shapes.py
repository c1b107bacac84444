"""This module turns the lines of one layer of a drawing into walls and boxes.

It first finds what is solid (solids.py), and then describes that solid: by walls where it has two opposite faces
(strips.py), and by boxes for its columns (patches.py). A wall is a `PlanLine` with a width. A single is a line that
borders no solid. Lengths are in metres, and points are complex numbers; see geometry.py.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import shapely

from .curves import is_curve, runs_of, with_facets
from .geometry import GAP, IN_LINE, PlanLine, enclosed, merged, rectangle_around, shape_of, shapes_of, tree_of
from .patches import Patch, boxes_for, patches_of, round_columns
from .segments import Outline, as_points, as_shapes, grown, parts_outside, segments_of, steps_of
from .solids import CAVITY, LARGEST_BOX, MOST_MASSIVE, THICKEST, solid_of
from .strips import SQUAT, THINNEST_COLUMN, curved_walls, oriented, straight_walls

_LEAST_REACH = 0.35  # [m]; the reach on a layer that gives a thickness, whose lines may be centre lines
_THICKNESS_MARGIN = 1.25  # On such a layer, a wall may be drawn so many times as thick as it is given.
_LARGEST_COLUMN = 1.0  # [m]; on such a layer, a longer free outline is not a box
_TOUCHING = 1e-6  # [m]; a smaller gap is a rounding error
_OVERSHOOT = 0.03  # [m]; a shorter single at a wall is the sloppy end of one of its faces
_FLAT = 0.2  # A patch that enters a wall at an angle with a smaller sine may lie within it once it is lengthened.


class LayerShapes(NamedTuple):
    """This record holds what the lines of one layer have become."""

    walls: list[PlanLine]  # with the width that is drawn
    singles: list[PlanLine]
    boxes: list[PlanLine]  # each as a rectangle
    solid: shapely.Geometry  # The walls and boxes may leave patches of it; see `filling_of`.


def reach_for(thickness: float | None) -> float:
    """Return how far apart the faces of a usual wall may be drawn, on a layer that gives this thickness or none."""
    return max(_LEAST_REACH, _THICKNESS_MARGIN * thickness, thickness + CAVITY) if thickness else THICKEST


def _free_outlines(lines: Sequence[PlanLine], largest: float) -> list[shapely.Polygon]:
    """Return the areas within closed outlines, up to the length `largest`, from which no other line leads away."""
    tree = tree_of(lines)
    shapes = tree.geometries
    short = np.array([line.length <= 2 * largest for line in lines], bool)

    def stands_free(area: shapely.Polygon) -> bool:
        touching = shapes[tree.query(area, "dwithin", GAP)]
        return bool(shapely.covers(area.buffer(2 * GAP), touching).all())

    areas = enclosed(shapes[short], GAP)
    return [area for area in areas if rectangle_around(area).length <= largest and stands_free(area)]


def _outside(lines: Sequence[PlanLine], areas: Sequence[shapely.Polygon]) -> list[PlanLine]:
    """Return the parts of the lines that lie neither in these areas nor along their sides."""
    return parts_outside(lines, shapely.union_all(areas).buffer(GAP, join_style="mitre"), GAP)


def _without_remnants(singles: Sequence[PlanLine], walls: Sequence[PlanLine], thickness: float) -> list[PlanLine]:
    """Drop the short singles that only belong to another wall, and are no walls themselves.

    One kind continues a face at an open corner, where the outer face is longer than the inner one. The other kind is a
    tick across a centre line, which marks a jamb. `thickness` is the one that singles get.
    """
    wall_tree = tree_of(walls)
    single_tree = tree_of(singles)

    def is_remnant(line: PlanLine, shape: shapely.Geometry) -> bool:
        for index in wall_tree.query(shape, "dwithin", 2 * GAP):
            wall = walls[index]
            is_on_face = wall.is_parallel(line) and abs(wall.offset_of(line) - wall.width / 2) <= GAP
            if line.length < _OVERSHOOT or (is_on_face and line.length <= THICKEST):
                return True
        if line.length > thickness + GAP:
            return False
        crossed = (singles[index] for index in single_tree.query(shape.centroid, "dwithin", GAP))
        return any(other.length > line.length and not other.is_parallel(line) for other in crossed)

    return [line for line, shape in zip(singles, single_tree.geometries, strict=True) if not is_remnant(line, shape)]


def walls_in(
    lines: Sequence[PlanLine], thickness: float | None, finds_boxes: bool, window_lines: Sequence[PlanLine] = ()
) -> LayerShapes:
    """Find the walls and the singles in the lines of a layer of walls.

    `thickness` is the one that the layer gives, if any. With `finds_boxes`, round columns and small free outlines
    become boxes. `window_lines` are the lines of the layers of openings.
    """
    # Since release 0.3.0, a wall runs against its drawn line, except for the last line of a layer. That direction says
    # on which side a material's layers start, and it is a part of the hash by which a store knows its plan.
    lines = [*(line.reversed() for line in lines[:-1]), *lines[-1:]]
    reach = reach_for(thickness)
    area, singles = solid_of(lines, reach, takes_thick=not thickness)
    outline = Outline(area)
    curves = []
    edges = [np.zeros((0, 2), complex)]
    for run in (run for ring in outline.rings for run in runs_of(ring)):
        if is_curve(run):
            curves.append(run)
        else:
            edges.append(steps_of(run))
    thickest = max(reach, MOST_MASSIVE, *(line.width for line in lines))
    walls = straight_walls(area, outline, np.concatenate(edges), thickest, window_lines)
    walls = oriented(walls + curved_walls(curves, outline, thickest), lines)

    boxes = []
    if finds_boxes:
        free = _free_outlines(singles, _LARGEST_COLUMN if thickness else LARGEST_BOX)
        boxes = round_columns(curves, outline) + [box for each in free for box in boxes_for(each)]
        singles = _outside(singles, free)
    singles = _without_remnants(merged(with_facets(singles)), walls, thickness or 0.0)
    # A narrow polyline that is no face of a wall is a thin wall itself.
    walls += [line for line in singles if line.width]
    return LayerShapes(walls, [line for line in singles if not line.width], boxes, area)


def boxes_in(lines: Sequence[PlanLine]) -> list[PlanLine]:
    """Turn each closed outline on a layer into boxes, whatever its size."""
    return [box for area in enclosed(shapes_of(lines), GAP) for box in boxes_for(area)]


def filling_of(
    solid: shapely.Geometry, built: shapely.Geometry, walls: Sequence[PlanLine], finds_boxes: bool
) -> tuple[list[PlanLine], list[PlanLine]]:
    """Return the further walls and the boxes that cover the solid outside `built`. `walls` are those of all layers.

    A box is opaque, so only a column becomes one. A thin or slender patch becomes a wall, unless it would lie within a
    parallel wall, which the tracer refuses.
    """
    wall_tree = tree_of(walls)
    new_walls: list[PlanLine] = []
    boxes = []

    def is_column(patch: Patch) -> bool:
        shape = shape_of(patch.tight)
        stands_free = not len(wall_tree.query(shape, "dwithin", GAP))
        is_thick = patch.deep.width >= THINNEST_COLUMN - GAP or stands_free
        is_massive = stands_free and patch.deep.width > THICKEST
        return finds_boxes and is_thick and (patch.deep.length <= SQUAT * patch.deep.width or is_massive)

    def lies_in_a_wall(line: PlanLine) -> bool:
        core = shape_of(grown(line, -IN_LINE / 2))
        others = [walls[index] for index in wall_tree.query(core, "intersects")]
        near = (wall for wall in new_walls if abs(wall.middle - line.middle) < wall.length + line.length)
        others += [wall for wall in near if shape_of(wall).intersects(core)]
        return any(wall.runs_along(line) or abs((line.direction / wall.direction).imag) < _FLAT for wall in others)

    for rectangle, is_box in patches_of(solid, Outline(solid), built, is_column):
        if is_box or lies_in_a_wall(rectangle):
            boxes.append(rectangle)
        else:
            new_walls.append(rectangle)
    return new_walls, boxes


def reaching(
    lines: Sequence[PlanLine], bodies: Sequence[PlanLine], limit: float, within: shapely.Geometry | None = None
) -> list[PlanLine]:
    """Lengthen each line at its free ends to the nearest of the `bodies` that lies at most `limit` straight ahead.

    An end is free if it touches no body but its own. If `within` is given, only gaps in that area are closed.
    """
    if not lines or not bodies:
        return list(lines)
    tree = tree_of(bodies)
    tips = segments_of([*(line.reversed() for line in lines), *lines])
    ends = tips[:, 1]
    ahead = (ends - tips[:, 0]) / np.abs(ends - tips[:, 0])
    rays = as_shapes(np.column_stack([ends, ends + limit * ahead]))
    end, body = tree.query(rays, "dwithin", _TOUCHING)
    is_other = np.array([bodies[j] != lines[i % len(lines)] for i, j in zip(end, body, strict=True)], bool)
    end = end[is_other]
    points = as_points(ends[end])
    shapes = tree.geometries[body[is_other]]
    to_hits = shapely.distance(points, shapely.intersection(rays[end], shapes))
    gaps = np.full(len(ends), np.inf)
    np.fmin.at(gaps, end, np.where(shapely.dwithin(points, shapes, _TOUCHING), 0.0, to_hits))
    gaps[np.isinf(gaps)] = 0.0
    if within is not None:
        middles = ends + gaps / 2 * ahead
        shapely.prepare(within)
        gaps *= shapely.intersects_xy(within, middles.real, middles.imag)
    starts, stops = np.reshape(ends + gaps * ahead, (2, -1)).tolist()
    return [PlanLine(start, stop, line.width) for start, stop, line in zip(starts, stops, lines, strict=True)]
