"""This module finds what is solid in the lines of a layer of walls.

The lines cut the plane into cells (outlines.py), and each cell is either solid or open. A drawn line is a face, with
a solid on one side and open space on the other. So the cells are judged from the widest to the narrowest: a wide cell
is a room, and a narrow cell is solid if its lines face the open space that was found before it. A shaft or a closet
is narrow too, but its lines face the walls around it, so it stays open. The thin cells between the lines for plaster,
a cavity, an axis or an exploded hatch are solid.

A column or a curve that is part of a wall's outline lies in the wall's cell, and needs no rule of its own. A *single*
is a line that borders no solid. Lengths are in metres, and points are complex numbers; see segments.py.
"""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import shapely

from .geometry import GAP, IN_LINE, PlanLine, coordinates, points_of, total_length
from .outlines import cells_of
from .segments import (
    Outline,
    Segments,
    as_points,
    as_shapes,
    directions_of,
    lengths_of,
    parts_outside,
    segments_of,
)

# A longer reach finds thicker walls, but also takes a narrow space between single lines for a wall.
THICKEST = 0.6  # [m]; the usual reach, up to which a cell may be a wall
MOST_MASSIVE = 1.5  # [m]; so wide a cell may be solid if it faces open space nearly all around. A wider one is a room.
LARGEST_BOX = 3.0  # [m]; but a wider one may still be a pier or a box, if it is no longer than this
_LONGEST_CAP = 1.0  # [m]; the open end of a thicker wall is not closed
CAVITY = 0.15  # [m]; a narrower cell is always a part of a wall
_NARROWEST_CLOSET = 0.4  # [m]; a narrower cell is solid if it reaches the open space anywhere
_COAT = 0.045  # [m]; a line still faces the open space through so much plaster
_THICKEST_PLASTERED = 1.0  # [m]; around a wider cell, a thin coat is rather the partition of a cubicle
_WIDEST_PEN = 0.04  # [m]; a narrower polyline may be a bold line for one face of a wall

# These are shares of a cell's drawn outline that must face open space.
_ONE_FACE = 0.35  # for a usual wall, which may have further layers on its other face
_BOTH_FACES = 0.65  # for a thicker one
# These are shares of a cell's outline that must be drawn, and not added by us.
_DRAWN_OF_WALL = 0.4
_DRAWN_OF_CAVITY = 0.2
_DRAWN_OF_CLOSED = 0.99
# Where the outlines of two walls cross, they enclose a small cell whose corners point into the rooms.
_LONGEST_JUNCTION = 1.0  # [m]
_JUNCTION_CORNERS = 3
_CORNER_SINE = 0.3  # the least turn of an outline at a corner

_ON_LINE = 1e-5  # [m]; a side of a cell that is so near a line is drawn
_SMALLEST_SOLID = 1e-3  # [m²]; a smaller one comes from a sloppy joint
_OUTSIDE = -1  # in place of the index of a cell


class Solid(NamedTuple):
    """This record holds what is solid in some lines."""

    area: shapely.Geometry
    singles: list[PlanLine]  # the parts of the lines that border no solid


def _sides_of(cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the mean width and the length of each cell: the sides of a rectangle with its area and its perimeter."""
    quarter = shapely.length(cells) / 4
    areas = shapely.area(cells)
    spread = np.sqrt(np.maximum(quarter**2 - areas, 0))
    return np.minimum(quarter - spread, np.sqrt(areas)), quarter + spread


def _with_rooms_split_off(cells: np.ndarray, reach: float, takes_thick: bool) -> tuple[np.ndarray, np.ndarray]:
    """Return the cells, and whether each is a room, which is too wide somewhere to be solid.

    A cell that is narrow on the whole may still hold a room, if an outline leaks into it. That cell is divided.
    """
    widest = max(reach, MOST_MASSIVE)
    widths, _ = _sides_of(cells)
    is_room = widths > (LARGEST_BOX if takes_thick else reach) + GAP
    divided = []
    for index in np.flatnonzero(~is_room & (shapely.area(cells) > widest**2)):
        cores = shapely.get_parts(cells[index].buffer(-widest / 2 - GAP, join_style="mitre"))
        cores = cores[~shapely.is_empty(cores)]
        if takes_thick:
            cores = cores[_sides_of(cores)[1] + widest > LARGEST_BOX]
        is_room[index] = len(cores) > 0
        if is_room[index] and widths[index] <= reach:
            room = shapely.union_all(cores).buffer(widest / 2 + GAP + _ON_LINE / 2, join_style="mitre")
            divided += list(shapely.get_parts(cells[index].difference(room)))
            cells[index] = room
    divided = [cell for cell in divided if not cell.is_empty]
    return np.array([*cells, *divided], object), np.concatenate([is_room, np.zeros(len(divided), bool)])


class _Surroundings:
    """This class knows for each cell which other cells lie just beyond its drawn sides and its corners."""

    def __init__(self, cells: np.ndarray, chosen: np.ndarray, drawn: Segments) -> None:
        rings, owners = shapely.get_rings(shapely.orient_polygons(cells[chosen]), return_index=True)
        points = points_of(rings)
        ring_of_point = np.repeat(np.arange(len(rings)), shapely.get_num_coordinates(rings))
        is_side = (np.diff(ring_of_point) == 0) & (np.diff(points) != 0)
        sides = np.column_stack([points[:-1], points[1:]])[is_side]
        ring_of_side = ring_of_point[:-1][is_side]
        owner = chosen[owners[ring_of_side]]
        directions = directions_of(sides)
        middles = sides.mean(axis=1)

        on_lines = shapely.STRtree(as_shapes(drawn)).query(as_points(middles), "dwithin", _ON_LINE)[0]
        is_drawn = np.isin(np.arange(len(sides)), on_lines)
        is_last = np.diff(ring_of_side, append=-1) != 0
        following = np.where(is_last, np.searchsorted(ring_of_side, ring_of_side), np.arange(len(sides)) + 1)
        is_corner = (directions[following] / directions).imag > _CORNER_SINE
        outward = (directions - directions[following])[is_corner]

        # A probe is a point just outside a cell.
        depths = np.where(_sides_of(cells)[0][owner] > _THICKEST_PLASTERED, GAP, _COAT)
        side_probes = (middles - 1j * depths * directions)[is_drawn]
        corner_probes = sides[is_corner, 1] + _COAT * outward / np.abs(outward)
        probes = np.concatenate([side_probes, corner_probes])
        found = np.full(len(probes), _OUTSIDE)
        cell, probe = shapely.STRtree(as_points(probes)).query(cells, "intersects")
        found[probe] = cell

        self.beyond_sides = defaultdict(list)  # by cell: the cell beyond each drawn side, and that side's length
        self.beyond_corners = defaultdict(list)
        for index, other, length in zip(owner[is_drawn], found, lengths_of(sides)[is_drawn], strict=False):
            self.beyond_sides[index].append((other, length))
        for index, other in zip(owner[is_corner], found[len(side_probes) :], strict=True):
            self.beyond_corners[index].append(other)


class _Evidence(NamedTuple):
    """This record holds what is known of one cell when it is judged."""

    width: float
    length: float
    drawn_share: float  # of its outline
    exposed_share: float  # of its drawn outline, which faces open space
    open_corners: int  # how many of its corners point into open space

    def is_solid(self, reach: float) -> bool:
        """Return whether the cell is solid, if a usual wall is at most `reach` thick."""
        if self.width <= CAVITY + IN_LINE and self.drawn_share >= _DRAWN_OF_CAVITY:
            return True
        if self.length <= _LONGEST_JUNCTION and self.open_corners >= _JUNCTION_CORNERS and self.drawn_share:
            return True
        reaches_open_space = self.exposed_share or self.open_corners
        if self.width <= _NARROWEST_CLOSET and self.drawn_share >= _DRAWN_OF_CLOSED and reaches_open_space:
            return True
        needed = _ONE_FACE if self.width <= reach + GAP else _BOTH_FACES
        return self.exposed_share >= needed and self.drawn_share >= _DRAWN_OF_WALL


def _solid_cells(lines: Segments, reach: float, takes_thick: bool, caps_corners: bool) -> np.ndarray:
    """Return the solid cells between these lines. Only with `takes_thick` may one be wider on average than `reach`."""
    cells, drawn = cells_of(lines, _LONGEST_CAP if takes_thick else reach, caps_corners)
    cells, is_room = _with_rooms_split_off(cells, reach, takes_thick)
    widths, lengths = _sides_of(cells)
    undecided = np.flatnonzero(~is_room)
    if not len(undecided):
        return cells[:0]
    around = _Surroundings(cells, undecided, drawn)
    perimeters = shapely.length(cells)

    is_open = np.ones(len(cells) + 1, bool)  # The last entry is the outside.
    is_open[undecided] = False
    for index in undecided[np.argsort(-widths[undecided], kind="stable")]:
        drawn_length = sum(length for _, length in around.beyond_sides[index])
        exposed_length = sum(length for other, length in around.beyond_sides[index] if is_open[other])
        evidence = _Evidence(
            widths[index],
            lengths[index],
            drawn_share=drawn_length / perimeters[index],
            exposed_share=exposed_length / drawn_length if drawn_length else 0.0,
            open_corners=sum(is_open[other] for other in around.beyond_corners[index]),
        )
        is_open[index] = not evidence.is_solid(reach)
    return cells[~is_open[:-1]]


def _tidied(areas: Sequence[shapely.Geometry]) -> shapely.Geometry:
    """Unite these areas. Close the cracks up to `GAP`, and drop the slivers between lines that are drawn twice."""
    whole = shapely.union_all(areas).simplify(_ON_LINE)
    for distance in (GAP / 2, -GAP / 2 - IN_LINE, IN_LINE):
        whole = whole.buffer(distance, join_style="mitre")
    parts = shapely.get_parts(whole.simplify(IN_LINE))
    return shapely.MultiPolygon(list(parts[shapely.area(parts) > _SMALLEST_SOLID]))


def _wide_areas(lines: Sequence[PlanLine]) -> shapely.Geometry:
    """Return the area that wide polylines cover, with mitred corners."""
    by_width = defaultdict(list)
    for line in lines:
        by_width[round(line.width, 6)].append(line)
    areas = []
    for width, group in by_width.items():
        paths = shapely.line_merge(shapely.multilinestrings(as_shapes(np.round(segments_of(group), 9))))
        areas += list(shapely.buffer(shapely.get_parts(paths), width / 2, cap_style="flat", join_style="mitre"))
    return shapely.union_all(areas)


def _filled(lines: Sequence[PlanLine], reach: float, takes_thick: bool) -> Solid:
    """Fill the solid cells between these lines."""
    wide = _wide_areas([line for line in lines if line.width >= _WIDEST_PEN])
    singles = [line for line in lines if line.width < _WIDEST_PEN]
    area = _tidied([wide])
    borders = Outline(wide).edges
    # An outline may leak without having an open end, as when only the rooms are drawn. So the lines that are left get a
    # second try, in which their corners are capped too.
    for caps_corners in (False, True):
        if not singles:
            break
        cells = _solid_cells(np.concatenate([segments_of(singles), borders]), reach, takes_thick, caps_corners)
        if len(cells):
            area = _tidied([area, *cells])
        singles = parts_outside(singles, area.buffer(GAP, join_style="mitre"), GAP)
        borders = borders[:0]
    return Solid(area, singles)


def solid_of(lines: Sequence[PlanLine], reach: float = THICKEST, takes_thick: bool = False) -> Solid:
    """Find what is solid between these lines, if a usual wall is at most `reach` thick.

    With `takes_thick`, thicker cells may be solid too. That does not hold if many lines still stay single, because
    those are then the centre lines of walls, with corridors between them.
    """
    if not lines:
        return Solid(shapely.MultiPolygon(), [])
    # Survey coordinates are large, so the work is done near a local origin.
    origin = complex(*np.round(np.median(coordinates(segments_of(lines)[:, 0]), axis=0)))
    local = [PlanLine(line.start - origin, line.end - origin, line.width) for line in lines]
    solid = _filled(local, reach, takes_thick)
    wall_length = solid.area.length / 2
    if takes_thick and 2 * total_length(solid.singles) > wall_length:
        solid = _filled(local, reach, takes_thick=False)
    area = shapely.transform(solid.area, lambda points: points + coordinates(np.array(origin)))
    return Solid(area, [PlanLine(line.start + origin, line.end + origin, line.width) for line in solid.singles])
