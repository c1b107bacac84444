"""Where a path meets its edges: at the points that make it shortest."""

import math

from airysweep.pipeline.arrays import Reals
from airysweep.pipeline.physics.compiled.compiling import compiled_helper
from airysweep.pipeline.physics.sites.world import Point

from .vectors import dot, length, minus, moved, vector

# where a path meets an edge
INSIDE = 0
LOW_END = 1
HIGH_END = 2
SHORTEST = 0.02  # a path between two edges that is shorter is left out
_KINK = 1e-3
Cylindrical = tuple[float, float]  # the distance from an edge's line, and the place along it


@compiled_helper
def about_line(origin: Point, direction: Point, point: Point) -> Cylindrical:
    offset = minus(point, origin)
    along = dot(offset, direction)
    return max(length(moved(offset, direction, -along)), 1e-9), along


@compiled_helper
def angle_about(frames: Reals, edge: int, direction: Point) -> float:
    """From 0 to 2 pi."""
    angle = math.atan2(dot(direction, vector(frames, 4 * edge + 3)), dot(direction, vector(frames, 4 * edge + 2)))
    return angle + math.tau if angle < 0 else angle


@compiled_helper
def keller_point(a: Cylindrical, b: Cylindrical) -> float:
    """Where the paths to both points make the same angle with the edge."""
    return (a[1] * b[0] + b[1] * a[0]) / (a[0] + b[0])


@compiled_helper
def leg(point: Cylindrical, along: float) -> float:
    return math.sqrt(point[0] ** 2 + (along - point[1]) ** 2)


@compiled_helper
def two_keller_points(
    source: Cylindrical, first: tuple[Point, Point], second: tuple[Point, Point], target: Cylindrical
) -> tuple[float, float]:
    """Along two lines, each given by its origin and direction. Newton's method lowers the convex length."""
    cosine = dot(first[1], second[1])
    gap, shift = about_line(first[0], first[1], second[0])
    if abs(cosine) > 1 - 1e-12:
        one = keller_point(source, (gap + target[0], shift + cosine * target[1]))
        return one, keller_point((source[0] + gap, cosine * (source[1] - shift)), target)
    # If the lines meet, the length has a kink there, which is often its lowest point. So both sides of that come first.
    nearest = (cosine * shift - dot(minus(second[0], first[0]), second[1])) / (1 - cosine * cosine)
    meet = about_line(first[0], first[1], moved(second[0], second[1], nearest))[0] < 1
    low = -math.inf
    high = math.inf
    one = 0.0
    two = nearest + _KINK
    if not meet:
        one = keller_point(source, about_line(first[0], first[1], moved(second[0], second[1], target[1])))
        two = keller_point(about_line(second[0], second[1], moved(first[0], first[1], one)), target)
    for step in range(60):
        point = moved(second[0], second[1], two)
        one = keller_point(source, about_line(first[0], first[1], point))
        middle = minus(point, moved(first[0], first[1], one))
        s0 = leg(source, one)
        s1 = max(length(middle), 1e-12)
        s2 = leg(target, two)
        c1 = dot(middle, first[1]) / s1
        c2 = dot(middle, second[1]) / s1
        slope = (two - target[1]) / s2 + c2
        low, high = (low, two) if slope > 0 else (two, high)
        a = source[0] ** 2 / s0**3 + (1 - c1 * c1) / s1
        b = (c1 * c2 - cosine) / s1
        curvature = target[0] ** 2 / s2**3 + max((1 - c2 * c2) / s1 - b * b / a, 0.0)
        change = min(max(-slope / curvature, -s0 - s2), s0 + s2)
        if abs(change) < 1e-6 or high - low < 3 * _KINK * (meet and step == 1) + 1e-6:
            break
        if meet and step == 0 and slope > 0:
            two = nearest - _KINK
        else:
            two = two + change if low < two + change < high else (low + high) / 2
    return one, two


@compiled_helper
def with_fixed_ends(
    source: Cylindrical,
    first: tuple[Point, Point],
    second: tuple[Point, Point],
    target: Cylindrical,
    ends: tuple[int, int],
    places: tuple[float, float],
) -> tuple[float, float]:
    """As `two_keller_points`, for a path that meets at least one edge at the end whose place is given."""
    one, two = places
    if ends[0] == INSIDE:
        one = keller_point(source, about_line(first[0], first[1], moved(second[0], second[1], two)))
    if ends[1] == INSIDE:
        two = keller_point(about_line(second[0], second[1], moved(first[0], first[1], one)), target)
    return one, two
