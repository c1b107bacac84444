"""Lines and outlines in a plan, in metres. A point is the complex number x + jz."""

import cmath
import math
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import shapely
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

GAP = 0.005  # ends that are nearer than this meet
IN_LINE = 0.0015  # parallel lines that are nearer than this are one line
WIDEST_DOOR = 5.2  # a wider gap in the outer walls is not closed
_ENCLOSED = 0.5  # walls that enclose a smaller share of their extent are no outer walls
_STRAY = 0.25  # unless a smaller share of all walls than this lies outside them
_ROOM = 1.2  # an area that is narrower is a wall or a box, and no room
_PARALLEL = 0.02  # the sine of the largest angle between parallel lines


class Line(NamedTuple):
    """With a width, it is the centre line of a rectangle."""

    start: complex
    end: complex
    width: float = 0.0

    @property
    def length(self) -> float:
        return abs(self.end - self.start)

    @property
    def direction(self) -> complex:
        return (self.end - self.start) / self.length

    @property
    def middle(self) -> complex:
        return (self.start + self.end) / 2

    def local(self, point: complex) -> complex:
        """Along the line from its start, plus j times to its left."""
        return (point - self.start) / self.direction

    def at(self, local: complex) -> complex:
        return self.start + local * self.direction

    def part(self, low: float, high: float) -> "Line":
        return Line(self.at(low), self.at(high), self.width)

    def span_of(self, other: "Line") -> tuple[float, float]:
        """The range along this line that lies beside the other one."""
        low, high = sorted(self.local(point).real for point in other[:2])
        return low, high

    def offset_of(self, other: "Line") -> float:
        """The largest distance of the other line's ends from this one, if that had no ends."""
        return max(abs(self.local(point).imag) for point in other[:2])

    def is_parallel(self, other: "Line") -> bool:
        return abs((other.direction / self.direction).imag) < _PARALLEL + IN_LINE / min(self.length, other.length)

    def corners(self) -> list[complex]:
        left = 0.5j * self.width * self.direction
        return [self.start - left, self.end - left, self.end + left, self.start + left]


def total_length(lines: Iterable[Line]) -> float:
    return sum(line.length for line in lines)


def longest(lines: Iterable[Line]) -> Line:
    return max(lines, key=lambda line: line.length)


def coordinates(points: Sequence[complex] | np.ndarray) -> np.ndarray:
    """(..., 2)."""
    values = np.asarray(points, complex)
    return np.stack([values.real, values.imag], axis=-1)


def points_of(shape: shapely.Geometry) -> np.ndarray:
    return shapely.get_coordinates(shape) @ np.array([1, 1j])


def shapes_of(lines: Sequence[Line]) -> np.ndarray:
    """Each one's rectangle, or the line itself if it has no width."""
    corners = coordinates(np.reshape([line.corners() for line in lines], (-1, 4)))
    return np.asarray(shapely.convex_hull(shapely.multipoints(corners)))


def near_pairs(lines: Sequence[Line], distance: float) -> list[tuple[int, int]]:
    """Each pair once, with the longer line first."""
    shapes = shapes_of(lines)
    pairs = shapely.STRtree(shapes).query(shapes, "dwithin", distance).T.tolist() if len(lines) else []
    return sorted((i, j) if lines[i].length >= lines[j].length else (j, i) for i, j in pairs if i < j)


def merged(lines: Iterable[Line]) -> list[Line]:
    """Lines of one width that overlap or meet on one straight line become one."""
    lines = sorted((line for line in lines if line.length > 1e-6), key=lambda line: -line.length)
    pairs = [
        (i, j)
        for i, j in near_pairs(lines, GAP)
        if lines[i].offset_of(lines[j]) < IN_LINE and abs(lines[i].width - lines[j].width) < IN_LINE
    ]
    links = coo_array((np.ones(len(pairs)), np.reshape(pairs, (-1, 2)).T.astype(int)), shape=(len(lines),) * 2)
    groups: dict[int, list[Line]] = {}
    for label, line in zip(connected_components(links, directed=False)[1].tolist(), lines, strict=True):
        groups.setdefault(label, []).append(line)
    found = []
    for group in groups.values():
        longest = group[0]
        found += [line for line in group if longest.offset_of(line) > GAP]  # the group is a gentle curve
        ends = [end for line in group if longest.offset_of(line) <= GAP for end in longest.span_of(line)]
        found.append(longest.part(min(ends), max(ends)))
    return [line for line in found if line.length > GAP]


def enclosed(shapes: Sequence[shapely.Geometry] | np.ndarray, gap: float) -> list[shapely.Polygon]:
    """The areas that these shapes cover or surround, if gaps up to this width are closed."""
    options = {"cap_style": "square", "join_style": "mitre"}
    grown = shapely.get_parts(shapely.union_all(shapely.buffer(shapes, gap / 2, **options)))
    whole = shapely.union_all(shapely.polygons(shapely.get_exterior_ring(grown)))
    areas = whole.buffer(-gap / 2 - IN_LINE, **options).buffer(IN_LINE, **options)  # a loose line has no area
    return [area for area in shapely.get_parts(areas) if not area.is_empty]


class FloorArea(NamedTuple):
    area: shapely.Geometry
    has_outer_walls: bool  # if not, the area is the rectangle around all lines
    outside: list[Line]  # the sides of the objects that surround no part of the area


def floor_of(ends: np.ndarray) -> FloorArea:
    """Within the outer walls among these lines (lines, 2, 2), which are the sides of objects."""
    lines = shapely.linestrings(ends - ends[0, 0])
    inside = shapely.union_all(enclosed(lines, WIDEST_DOOR))
    hull = shapely.multilinestrings(lines).convex_hull
    rooms = inside.buffer(-_ROOM / 2, join_style="mitre").buffer(_ROOM, join_style="mitre")
    is_outside = ~shapely.covers(rooms, shapely.centroid(lines))
    lengths = shapely.length(lines)
    has_outer_walls = inside.area > _ENCLOSED * hull.area or lengths[is_outside].sum() < _STRAY * lengths.sum()
    area = shapely.transform(inside if has_outer_walls else hull.envelope, lambda points: points + ends[0, 0])
    outside = [Line(complex(*a), complex(*b)) for a, b in ends[is_outside]] if has_outer_walls else []
    return FloorArea(area, bool(has_outer_walls), outside)


def floor_area(ends: np.ndarray) -> shapely.Geometry:
    return floor_of(ends).area


def direction_of(area: shapely.Geometry) -> complex:
    """That of its longest side."""
    rings = shapely.get_rings(shapely.get_parts(area))
    sides = np.concatenate([np.diff(points_of(ring)) for ring in rings])
    return cmath.rect(1, cmath.phase(sides[np.abs(sides).argmax()]))


def rectangles_in(area: shapely.Geometry, direction: complex = 1) -> list[Line]:
    """They lie along `direction`, and cover all of the area but what lies beside a slanted side."""
    area = shapely.transform(area, lambda xy: coordinates(xy @ np.array([1, 1j]) / direction)).simplify(1e-5)
    _, lowest, _, highest = area.bounds
    stops = np.unique(points_of(area).real)
    found: list[list[float]] = []  # left, right, bottom and top
    for left, right in pairwise(stops[np.r_[True, np.diff(stops) > 1e-4]].tolist()):
        for part in shapely.get_parts(area.intersection(shapely.box(left + 1e-4, lowest, right - 1e-4, highest))):
            if not part.area:
                continue
            points = points_of(part)
            sides = [points.imag[side] for side in (points.real < (left + right) / 2, points.real > (left + right) / 2)]
            if not all(map(len, sides)):
                continue
            bottom = max(side.min() for side in sides)
            top = min(side.max() for side in sides)
            before = [each for each in found if each[1] == left and math.dist(each[2:], (bottom, top)) < 1e-4]
            if before:
                before[0][1] = right
            elif top - bottom > 1e-4:
                found.append([left, right, bottom, top])
    return [
        Line(complex(a, (bottom + top) / 2) * direction, complex(b, (bottom + top) / 2) * direction, top - bottom)
        for a, b, bottom, top in found
    ]


def rectangle_around(area: shapely.Geometry) -> Line:
    """The smallest one. It lies along its longer side."""
    origin = points_of(area)[0]  # far from the origin, the library's result is rough
    around = shapely.oriented_envelope(shapely.multipoints(coordinates(points_of(area) - origin)))
    a, b, c, d = (points_of(around)[:4] + origin).tolist()
    a, b, c, d = (a, b, c, d) if abs(b - a) >= abs(c - b) else (b, c, d, a)
    return Line((a + d) / 2, (b + c) / 2, abs(c - b))


def boxes_for(area: shapely.Polygon) -> list[Line]:
    """Rectangles that make up this area; or, as for a round column, one of the same area."""
    exact = rectangles_in(area, direction_of(area))
    if len(exact) <= 8 and sum(line.length * line.width for line in exact) > 0.99 * area.area:
        return exact
    line = rectangle_around(area)
    scale = math.sqrt(area.area / (line.length * line.width))
    margin = (1 - scale) * line.length / 2
    return [line.part(margin, line.length - margin)._replace(width=scale * line.width)]
