"""This module holds the plane geometry of floor plans: lines with a width, and the areas that they enclose.

A point is the complex number x + jz, in metres. Dividing by a direction, which is a complex number of magnitude 1,
rotates a point so that this direction becomes the real axis. Areas are Shapely geometries with the coordinates (x, z).
"""

import cmath
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import shapely
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

# These tolerances absorb the sloppiness of a drawing. Larger ones would also merge what is really apart.
GAP = 0.005  # [m]; ends that are nearer than this meet
IN_LINE = 0.0015  # [m]; parallel lines that are nearer than this are one line
_PARALLEL = 0.02  # the sine of the largest angle between parallel lines
_NO_LENGTH = 1e-6  # [m]; a shorter line has no reliable direction

# These decide which area is the floor.
WIDEST_DOOR = 5.2  # [m]; a wider gap in the outer walls is not closed
_NARROWEST_ROOM = 1.2  # [m]; a narrower area is a wall or a box
_ENCLOSED_SHARE = 0.5  # Walls are outer walls if they enclose more than this share of their convex hull,
_STRAY_SHARE = 0.25  # or if less than this share of their length lies outside the rooms.

# These are for cutting an area into rectangles.
_SLIVER = 1e-4  # [m]; a narrower strip is a rounding error

Span = tuple[float, float]  # a range of distances along a line from its start [m], with the lower one first


class PlanLine(NamedTuple):
    """A plan line is a straight segment. With a width, it is the centre line of a rectangle."""

    start: complex
    end: complex
    width: float = 0.0

    @property
    def ends(self) -> tuple[complex, complex]:
        """These are the start and the end."""
        return self.start, self.end

    @property
    def length(self) -> float:
        """This is the distance from the start to the end."""
        return abs(self.end - self.start)

    @property
    def direction(self) -> complex:
        """This is the unit vector from the start toward the end."""
        return (self.end - self.start) / self.length

    @property
    def middle(self) -> complex:
        """This is the point halfway between the ends."""
        return (self.start + self.end) / 2

    def local(self, point: complex) -> complex:
        """Return a point in the line's own frame: its distance along the line, plus j times its offset to the left."""
        return (point - self.start) / self.direction

    def at(self, local: complex) -> complex:
        """Return the point of the plan that has these coordinates in the line's own frame. This undoes `local`."""
        return self.start + local * self.direction

    def part(self, low: float, high: float) -> "PlanLine":
        """Return the line between two distances from this one's start. They may lie beyond its ends."""
        return PlanLine(self.at(low), self.at(high), self.width)

    def reversed(self) -> "PlanLine":
        """Return the same line with its start and its end exchanged."""
        return PlanLine(self.end, self.start, self.width)

    def scaled(self, factor: float) -> "PlanLine":
        """Return the line with its coordinates and its width multiplied by `factor`, as for a change of unit."""
        return PlanLine(self.start * factor, self.end * factor, self.width * factor)

    def span_of(self, other: "PlanLine") -> Span:
        """Project the other line onto this one, and return the range that it covers. That may go beyond the ends."""
        low, high = sorted(self.local(point).real for point in other.ends)
        return low, high

    def offset_of(self, other: "PlanLine") -> float:
        """Return the larger distance of the other line's two ends from the endless straight line through this one."""
        return max(abs(self.local(point).imag) for point in other.ends)

    def is_parallel(self, other: "PlanLine") -> bool:
        """Return whether two lines are nearly parallel, whichever way each one runs. Short ones may differ by more."""
        sine = abs((other.direction / self.direction).imag)
        return sine < _PARALLEL + IN_LINE / min(self.length, other.length)

    def runs_along(self, other: "PlanLine") -> bool:
        """Return whether two walls are parallel, or cross at so flat an angle that one never leaves the other."""
        if self.is_parallel(other):
            return True
        both_widths = self.width + other.width
        for wall, inner in (self, other), (other, self):
            low, high = wall.span_of(inner)
            if min(high, wall.length) - max(low, 0) > both_widths and wall.offset_of(inner) < both_widths / 2:
                return True
        return False

    def corners(self) -> list[complex]:
        """Return the four corners of the line's rectangle, in order around it."""
        left = 0.5j * self.width * self.direction
        return [self.start - left, self.end - left, self.end + left, self.start + left]


def total_length(lines: Iterable[PlanLine]) -> float:
    """Return the sum of the lengths of these lines."""
    return sum(line.length for line in lines)


def longest(lines: Iterable[PlanLine]) -> PlanLine:
    """Return the longest of these lines."""
    return max(lines, key=lambda line: line.length)


def coordinates(points: Sequence[complex] | np.ndarray) -> np.ndarray:
    """Turn complex points of any shape into the real pairs (..., 2) that Shapely takes."""
    values = np.asarray(points, complex)
    return np.stack([values.real, values.imag], axis=-1)


def _as_complex(pairs: np.ndarray) -> np.ndarray:
    """Turn real pairs (points, 2) into complex points. This undoes `coordinates`."""
    return pairs @ np.array([1, 1j])


def points_of(shape: shapely.Geometry) -> np.ndarray:
    """Return the vertices of a Shapely geometry as complex points."""
    return _as_complex(shapely.get_coordinates(shape))


def shapes_of(lines: Sequence[PlanLine]) -> np.ndarray:
    """Return a Shapely geometry for each line: its rectangle, or a segment if it has no width."""
    corners = coordinates(np.reshape([line.corners() for line in lines], (-1, 4)))
    return np.asarray(shapely.convex_hull(shapely.linestrings(corners)))


def shape_of(line: PlanLine) -> shapely.Geometry:
    """Return the line's rectangle, or a segment if it has no width."""
    return shapes_of([line])[0]


def tree_of(lines: Sequence[PlanLine]) -> shapely.STRtree:
    """Return a spatial index over the shapes of these lines. Its queries return positions in `lines`."""
    return shapely.STRtree(shapes_of(lines))


def near_pairs(lines: Sequence[PlanLine], distance: float) -> list[tuple[int, int]]:
    """Return the indices of each two lines whose rectangles are within `distance`, with the longer line first."""
    if not len(lines):
        return []
    tree = tree_of(lines)
    pairs = tree.query(tree.geometries, "dwithin", distance).T.tolist()
    return sorted((i, j) if lines[i].length >= lines[j].length else (j, i) for i, j in pairs if i < j)


def connected_groups(count: int, pairs: Sequence[tuple[int, int]] | np.ndarray) -> list[list[int]]:
    """Group the numbers below `count` that these pairs connect, directly or through others. Each group is sorted."""
    rows_and_columns = np.reshape(pairs, (-1, 2)).T.astype(int)
    adjacency = coo_array((np.ones(len(pairs)), rows_and_columns), shape=(count, count))
    _, labels = connected_components(adjacency, directed=False)
    groups: dict[int, list[int]] = {}
    for number, label in enumerate(labels.tolist()):
        groups.setdefault(label, []).append(number)
    return list(groups.values())


def _collinear_groups(lines: Sequence[PlanLine]) -> list[list[PlanLine]]:
    """Group the lines that have one width and touch on one straight line, directly or through others.

    Each group keeps the order of `lines`.
    """
    pairs = [
        (i, j)
        for i, j in near_pairs(lines, GAP)
        if lines[i].offset_of(lines[j]) < IN_LINE and abs(lines[i].width - lines[j].width) < IN_LINE
    ]
    return [[lines[index] for index in group] for group in connected_groups(len(lines), pairs)]


def merged(lines: Iterable[PlanLine]) -> list[PlanLine]:
    """Join the lines of one width that overlap or meet on one straight line. Drop those no longer than `GAP`."""
    longest_first = sorted((line for line in lines if line.length > _NO_LENGTH), key=lambda line: -line.length)
    joined = []
    for group in _collinear_groups(longest_first):
        main = group[0]
        # A group can be a very gentle curve. Its lines that stray from the longest one are kept as they are.
        joined += [line for line in group if main.offset_of(line) > GAP]
        stops = [stop for line in group if main.offset_of(line) <= GAP for stop in main.span_of(line)]
        joined.append(main.part(min(stops), max(stops)))
    return [line for line in joined if line.length > GAP]


def enclosed(shapes: Sequence[shapely.Geometry] | np.ndarray, gap: float) -> list[shapely.Polygon]:
    """Return the areas that these shapes cover or surround, if gaps up to the width `gap` are closed.

    This is a morphological closing: the shapes grow until they bridge the gaps, the holes are filled, and the result
    shrinks again.
    """
    options = {"cap_style": "square", "join_style": "mitre"}
    grown = shapely.get_parts(shapely.union_all(shapely.buffer(shapes, gap / 2, **options)))
    filled = shapely.union_all(shapely.polygons(shapely.get_exterior_ring(grown)))
    # It shrinks a little too far and grows back, so that a loose line vanishes.
    areas = filled.buffer(-gap / 2 - IN_LINE, **options).buffer(IN_LINE, **options)
    return [area for area in shapely.get_parts(areas) if not area.is_empty]


class FloorArea(NamedTuple):
    """This record holds the indoor area of a plan."""

    area: shapely.Geometry
    has_outer_walls: bool  # Without them, the area is the rectangle around all lines.
    outside: list[PlanLine]  # the sides of objects that lie away from every room; empty without outer walls


def floor_of(sides: np.ndarray) -> FloorArea:
    """Find the area within the outer walls. `sides` has the sides of all objects, as (sides, 2 ends, x and z) [m]."""
    origin = sides[0, 0]  # Survey coordinates are large, so the work is done near a local origin.
    lines = shapely.linestrings(sides - origin)
    inside = shapely.union_all(enclosed(lines, WIDEST_DOOR))
    hull = shapely.multilinestrings(lines).convex_hull

    # Shrinking removes all that is narrower than a room. Growing by twice as much then takes in the rooms' walls.
    rooms = inside.buffer(-_NARROWEST_ROOM / 2, join_style="mitre").buffer(_NARROWEST_ROOM, join_style="mitre")
    is_outside = ~shapely.covers(rooms, shapely.centroid(lines))
    lengths = shapely.length(lines)
    encloses_much = inside.area > _ENCLOSED_SHARE * hull.area
    leaves_out_little = lengths[is_outside].sum() < _STRAY_SHARE * lengths.sum()

    def in_plan(area: shapely.Geometry) -> shapely.Geometry:
        return shapely.transform(area, lambda points: points + origin)

    if not (encloses_much or leaves_out_little):
        return FloorArea(in_plan(hull.envelope), False, [])
    outside = [PlanLine(complex(*start), complex(*end)) for start, end in sides[is_outside]]
    return FloorArea(in_plan(inside), True, outside)


def floor_area(sides: np.ndarray) -> shapely.Geometry:
    """Return only the area that `floor_of` finds."""
    return floor_of(sides).area


def direction_of(area: shapely.Geometry) -> complex:
    """Return the unit vector along the longest side of an area."""
    rings = shapely.get_rings(shapely.get_parts(area))
    sides = np.concatenate([np.diff(points_of(ring)) for ring in rings])
    return cmath.rect(1, cmath.phase(sides[np.abs(sides).argmax()]))


@dataclass
class _Rectangle:
    """This is a rectangle whose sides are parallel to the axes."""

    left: float
    right: float
    bottom: float
    top: float


def _rectangles_in_strip(area: shapely.Geometry, left: float, right: float) -> Iterator[_Rectangle]:
    """Yield the tallest rectangle in each part of the area between two vertical cuts, with no vertex between them.

    Each such part is a trapezoid. If it has no room for a rectangle, the top is not above the bottom.
    """
    _, lowest, _, highest = area.bounds
    strip = shapely.box(left + _SLIVER, lowest, right - _SLIVER, highest)
    middle = (left + right) / 2
    for part in shapely.get_parts(area.intersection(strip)):
        if not part.area:
            continue
        corners = points_of(part)
        left_side = corners.imag[corners.real < middle]
        right_side = corners.imag[corners.real > middle]
        if len(left_side) and len(right_side):
            bottom = max(left_side.min(), right_side.min())
            top = min(left_side.max(), right_side.max())
            yield _Rectangle(left, right, bottom, top)


def _continues(earlier: _Rectangle, later: _Rectangle) -> bool:
    """Return whether the later rectangle starts where the earlier one ends, with the same bottom and top."""
    mismatch = math.dist((earlier.bottom, earlier.top), (later.bottom, later.top))
    return earlier.right == later.left and mismatch < _SLIVER


def rectangles_in(area: shapely.Geometry, direction: complex = 1) -> list[PlanLine]:
    """Cut an area into rectangles that lie along `direction`. The triangles beside its slanted sides are lost.

    The area is cut into strips at each of its vertices, and equal rectangles in neighbouring strips are joined.
    """
    rotated = shapely.transform(area, lambda pairs: coordinates(_as_complex(pairs) / direction))
    rotated = rotated.simplify(_SLIVER / 10)
    cuts = np.unique(points_of(rotated).real)
    cuts = cuts[np.r_[True, np.diff(cuts) > _SLIVER]]
    rectangles: list[_Rectangle] = []
    for left, right in pairwise(cuts.tolist()):
        for new in _rectangles_in_strip(rotated, left, right):
            earlier = next((each for each in rectangles if _continues(each, new)), None)
            if earlier:
                earlier.right = right
            elif new.top - new.bottom > _SLIVER:
                rectangles.append(new)

    lines = []
    for rectangle in rectangles:
        centre = (rectangle.bottom + rectangle.top) / 2
        start = complex(rectangle.left, centre) * direction
        end = complex(rectangle.right, centre) * direction
        lines.append(PlanLine(start, end, rectangle.top - rectangle.bottom))
    return lines


def rectangle_around(area: shapely.Geometry) -> PlanLine:
    """Return the smallest rectangle, at any angle, around an area. Its centre line runs along its longer side."""
    origin = points_of(area)[0]  # Far from the origin, Shapely's result is rough.
    around = shapely.oriented_envelope(shapely.multipoints(coordinates(points_of(area) - origin)))
    a, b, c, d = (points_of(around)[:4] + origin).tolist()
    if abs(b - a) >= abs(c - b):
        return PlanLine((a + d) / 2, (b + c) / 2, abs(c - b))
    return PlanLine((b + a) / 2, (c + d) / 2, abs(d - c))
