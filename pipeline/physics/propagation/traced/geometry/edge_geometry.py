"""This module finds where a diffracted path meets its edges: at the points that make it shortest.

At such a point, the ray leaves at the same angle to the edge at which it arrived. That is the law of J. B. Keller,
"Geometrical Theory of Diffraction". A path may also go by way of an end of an edge, where that law does not hold.

Mirrors are unfolded before anything here is called, so a path consists of straight legs. A place on a line is the
distance from its origin along its direction. Lengths are in wavelengths.
"""

import math

from airysweep.pipeline.arrays import Reals
from airysweep.pipeline.physics.compiled.compiling import compiled_helper
from airysweep.pipeline.physics.compiled.fast_math import angle_of
from airysweep.pipeline.physics.sites.world import Point

from .vectors import Mirroring, dot, image, image_direction, length, minus, moved, vector

# These say where a path meets an edge: at its Keller point, or at one of its ends.
INSIDE = 0
LOW_END = 1
HIGH_END = 2
SHORTEST = 0.02  # a path whose leg between two edges is shorter is left out

_PARALLEL = 1e-12  # two lines are parallel if the cosine of their angle is so near to 1 or -1
_MEETING = 1.0  # two lines that come nearer to each other are treated as if they met
_BESIDE_KINK = 1e-3  # the length of a path is tested so far to each side of the point at which two lines meet
_PRECISION = 1e-6  # of the places that Newton's method finds
_MOST_STEPS = 60  # of that method; halving alone would narrow any range to the precision in fewer

Line = tuple[Point, Point]  # its origin, and its unit direction
Cylindrical = tuple[float, float]  # a point's distance from a line, and its place along that line


@compiled_helper
def edge_line(frames: Reals, edge: int) -> Line:
    """Return the line of an edge. `frames` is `Space.frames`, which tables.py describes."""
    return vector(frames, 4 * edge), vector(frames, 4 * edge + 1)


@compiled_helper
def edge_axes(frames: Reals, edge: int) -> tuple[Point, Point]:
    """Return the unit vectors u and v, in which the angle about an edge is 0 and pi / 2. See `Space.frames`."""
    return vector(frames, 4 * edge + 2), vector(frames, 4 * edge + 3)


@compiled_helper
def is_upright(line: Line) -> bool:
    """Return whether the line of an edge is upright. If it is not, it is horizontal."""
    _, (_, rise, _) = line
    return rise != 0


@compiled_helper
def point_on(line: Line, place: float) -> Point:
    """Return the point at a place of a line."""
    origin, direction = line
    return moved(origin, direction, place)


@compiled_helper
def image_line(mirroring: Mirroring, line: Line) -> Line:
    """Return the mirror image of a line. A point and its image have the same place."""
    origin, direction = line
    return image(mirroring, origin), image_direction(mirroring, direction)


@compiled_helper
def about_line(origin: Point, direction: Point, point: Point) -> Cylindrical:
    """Return a point's distance from a line, and its place along it. The distance is never 0, so that it can divide."""
    offset = minus(point, origin)
    along = dot(offset, direction)
    return max(length(moved(offset, direction, -along)), 1e-9), along


@compiled_helper
def angle_about(frames: Reals, edge: int, direction: Point) -> float:
    """Return the angle of a direction about an edge, from 0 to 2 pi. `frames` is `Space.frames`."""
    u, v = edge_axes(frames, edge)
    return angle_of(dot(direction, u), dot(direction, v))


@compiled_helper
def keller_point(a: Cylindrical, b: Cylindrical) -> float:
    """Return the place on a line at which the path between two points, by way of that line, is shortest."""
    a_radius, a_along = a
    b_radius, b_along = b
    return (a_along * b_radius + b_along * a_radius) / (a_radius + b_radius)


@compiled_helper
def keller_point_to(line: Line, a: Cylindrical, b: Point) -> float:
    """Return the `keller_point` on a line, where the second point is given as (x, y, z)."""
    origin, direction = line
    return keller_point(a, about_line(origin, direction, b))


@compiled_helper
def leg(point: Cylindrical, place: float) -> float:
    """Return the distance from a point to a place on the line about which that point is given."""
    radius, along = point
    return math.sqrt(radius**2 + (place - along) ** 2)


@compiled_helper
def _newton_step(
    source: Cylindrical, first: Line, second: Line, target: Cylindrical, second_place: float
) -> tuple[float, float, float]:
    """Return the best place on the first line for a given one on the second, and how to improve that second place.

    The other two results are the derivative of the path's length by the second place, and the step of Newton's method.
    The first place moves along with the second, so that it stays the best.
    """
    source_radius, _ = source
    target_radius, target_along = target
    _, first_direction = first
    _, second_direction = second
    point = point_on(second, second_place)
    first_place = keller_point_to(first, source, point)
    middle = minus(point, point_on(first, first_place))
    s0 = leg(source, first_place)
    s1 = max(length(middle), 1e-12)
    s2 = leg(target, second_place)
    first_cosine = dot(middle, first_direction) / s1
    second_cosine = dot(middle, second_direction) / s1
    slope = (second_place - target_along) / s2 + second_cosine

    # These are the second derivatives of s0 + s1 by the two places.
    by_first = source_radius**2 / s0**3 + (1 - first_cosine * first_cosine) / s1
    by_both = (first_cosine * second_cosine - dot(first_direction, second_direction)) / s1
    by_second = (1 - second_cosine * second_cosine) / s1
    curvature = target_radius**2 / s2**3 + max(by_second - by_both * by_both / by_first, 0.0)
    longest_step = s0 + s2
    return first_place, slope, min(max(-slope / curvature, -longest_step), longest_step)


@compiled_helper
def two_keller_points(source: Cylindrical, first: Line, second: Line, target: Cylindrical) -> tuple[float, float]:
    """Return the places on two lines at which the path from `source` over both to `target` is shortest.

    `source` is given about the first line, and `target` about the second. For parallel lines there is a formula.
    Otherwise the length is a convex function of the second place. Newton's method finds its minimum, and a step that
    would leave the range known to hold the minimum halves that range instead.
    """
    first_origin, first_direction = first
    second_origin, second_direction = second
    source_radius, source_along = source
    target_radius, target_along = target
    cosine = dot(first_direction, second_direction)
    gap, shift = about_line(first_origin, first_direction, second_origin)
    if abs(cosine) > 1 - _PARALLEL:
        # Turn the legs about the lines into one plane. The path is then straight.
        first_place = keller_point(source, (gap + target_radius, shift + cosine * target_along))
        second_place = keller_point((source_radius + gap, cosine * (source_along - shift)), target)
        return first_place, second_place

    # If the lines meet, the length has a kink there, which is often its minimum. So both sides of the kink come first.
    kink = (cosine * shift - dot(minus(second_origin, first_origin), second_direction)) / (1 - cosine * cosine)
    least_gap, _ = about_line(first_origin, first_direction, point_on(second, kink))
    lines_meet = least_gap < _MEETING
    first_place = 0.0
    second_place = kink + _BESIDE_KINK
    if not lines_meet:
        first_place = keller_point_to(first, source, point_on(second, target_along))
        second_place = keller_point_to(second, target, point_on(first, first_place))

    low = -math.inf
    high = math.inf
    for step in range(_MOST_STEPS):
        first_place, slope, change = _newton_step(source, first, second, target, second_place)
        if slope > 0:
            high = second_place
        else:
            low = second_place
        is_at_kink = lines_meet and step == 1 and high - low < 3 * _BESIDE_KINK + _PRECISION
        if is_at_kink or abs(change) < _PRECISION or high - low < _PRECISION:
            break
        if lines_meet and step == 0 and slope > 0:
            second_place = kink - _BESIDE_KINK
        elif low < second_place + change < high:
            second_place += change
        else:
            second_place = (low + high) / 2
    return first_place, second_place


@compiled_helper
def with_fixed_ends(
    source: Cylindrical,
    first: Line,
    second: Line,
    target: Cylindrical,
    ends: tuple[int, int],
    places: tuple[float, float],
) -> tuple[float, float]:
    """Return the places on two edges, as `two_keller_points` does, for a path that meets at least one at an end.

    `ends` has `INSIDE`, `LOW_END` or `HIGH_END` for each edge. The place of an end is taken from `places`, and the
    place on an edge that is met inside is chosen to make the path shortest.
    """
    first_end, second_end = ends
    first_place, second_place = places
    if first_end == INSIDE:
        first_place = keller_point_to(first, source, point_on(second, second_place))
    if second_end == INSIDE:
        second_place = keller_point_to(second, target, point_on(first, first_place))
    return first_place, second_place
