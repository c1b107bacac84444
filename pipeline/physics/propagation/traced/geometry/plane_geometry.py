"""This module has the geometry of lines and boxes in the plan, for plain Python code.

The plan is the world as seen from above, and a `Spot` is a point (x, z) of it. Left and anticlockwise are meant as in a
drawing with x to the right and z up. Lengths are in wavelengths.
"""

import itertools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from airysweep.pipeline.arrays import Reals
from airysweep.pipeline.physics.sites.world import Spot

SNAP = 1e-4  # nearer points are one point, and a point that is nearer to a line lies on it
# A ray does not cross a plane that lies so near to one of its ends. It would otherwise meet the face that it has just
# left, or the faces of its own edge, which may be a few times `SNAP` from that edge.
ON_EDGE = 5e-4  # for an end on an edge
ON_FACE = 1e-9  # for any other end
_PARALLEL = 1e-9  # two lines are parallel if the sine of their angle is smaller
_STRIP = 256  # so many boxes are compared with the others at once; this trades calls of NumPy for needless comparisons

Side = tuple[Spot, Spot]  # the two ends of a straight piece


class Lines:
    """This class finds and numbers the distinct lines on which some segments lie.

    `equations` has (nx, nz, offset) for each line, which holds the points with nx * x + nz * z = offset. The line runs
    in the direction (nz, -nx), so its unit normal points to the left. `of_segment` has the line of each segment.
    """

    def __init__(self, segments: Sequence[Side], tolerance: float = SNAP, leading: int = 0) -> None:
        """Go through the segments from the longest on, and give each a new line unless it lies on a known one.

        It does if both its ends are within `tolerance` of that line. The first `leading` segments go before the rest.
        """
        self.of_segment = [0] * len(segments)
        self.equations: list[tuple[float, float, float]] = []
        known = np.empty((len(segments), 3))  # the same equations as an array
        order = sorted(range(len(segments)), key=lambda index: (index >= leading, -math.dist(*segments[index])))
        for index in order:
            (ax, az), (bx, bz) = segments[index]
            count = len(self.equations)
            distances = np.abs(known[:count] @ [[ax, bx], [az, bz], [-1, -1]]).max(axis=1)
            if count and distances.min() < tolerance:
                self.of_segment[index] = int(distances.argmin())
                continue
            length = math.hypot(bx - ax, bz - az)
            nx = (az - bz) / length
            nz = (bx - ax) / length
            equation = nx, nz, nx * ax + nz * az
            self.of_segment[index] = count
            self.equations.append(equation)
            known[count] = equation

    def along(self, line: int, spot: Spot) -> float:
        """Return the place of a point along a line, measured from the line's nearest point to the origin."""
        nx, nz, _ = self.equations[line]
        return nz * spot[0] - nx * spot[1]

    def distance(self, line: int, spot: Spot) -> float:
        """Return the distance of a point from a line, which is positive on the left and negative on the right."""
        nx, nz, offset = self.equations[line]
        return nx * spot[0] + nz * spot[1] - offset

    def point(self, line: int, along: float) -> Spot:
        """Return the point at a place along a line. This is the inverse of `along`."""
        nx, nz, offset = self.equations[line]
        return nx * offset + nz * along, nz * offset - nx * along


def sides_of(corners: Sequence[Spot]) -> list[Side]:
    """Return the sides of a polygon, from the one between its first two corners on."""
    return list(itertools.pairwise([*corners, corners[0]]))


def crossing(a: Spot, b: Spot, c: Spot, d: Spot) -> Spot | None:
    """Return the point at which the line through a and b meets that through c and d, or None if they are parallel."""
    ux = b[0] - a[0]
    uz = b[1] - a[1]
    vx = d[0] - c[0]
    vz = d[1] - c[1]
    turn = ux * vz - uz * vx
    if abs(turn) < _PARALLEL * math.hypot(ux, uz) * math.hypot(vx, vz):
        return None
    share = ((c[0] - a[0]) * vz - (c[1] - a[1]) * vx) / turn
    return a[0] + share * ux, a[1] + share * uz


def direction_of(start: Spot, end: Spot) -> Spot:
    """Return the unit vector from one point to another."""
    size = math.dist(start, end)
    return (end[0] - start[0]) / size, (end[1] - start[1]) / size


def advanced(spot: Spot, direction: Spot, distance: float) -> Spot:
    """Return the point that lies this far from `spot` along a unit vector."""
    return spot[0] + distance * direction[0], spot[1] + distance * direction[1]


def beside(spot: Spot, direction: Spot, left: float) -> Spot:
    """Return the point that lies this far to the left of `spot`, as seen along a unit vector."""
    return spot[0] - left * direction[1], spot[1] + left * direction[0]


def along_and_across(start: Spot, end: Spot, spot: Spot) -> tuple[float, float]:
    """Return how far a point lies along the line from `start` to `end`, and how far to its left."""
    dx, dz = direction_of(start, end)
    x = spot[0] - start[0]
    z = spot[1] - start[1]
    return x * dx + z * dz, z * dx - x * dz


def is_inside(corners: Sequence[Spot], spot: Spot) -> bool:
    """Return whether a point lies inside the convex outline with these anticlockwise corners, or on it."""
    return all(along_and_across(*side, spot)[1] > -SNAP for side in sides_of(corners))


def nearest_on(start: Spot, end: Spot, spot: Spot, inset: float = 0.0) -> Spot:
    """Return the point of a segment that is nearest to `spot`, and at least `inset` from both ends if it can be."""
    length = math.dist(start, end)
    inset = min(inset, length / 2)
    along, _ = along_and_across(start, end, spot)
    share = min(max(along, inset), length - inset) / length
    return start[0] + share * (end[0] - start[0]), start[1] + share * (end[1] - start[1])


def nearest_points(one: Side, two: Side) -> tuple[Spot, Spot]:
    """Return a point of each segment, such that the two are as near to each other as any."""
    pairs = [(end, nearest_on(*two, end)) for end in one] + [(nearest_on(*one, end), end) for end in two]
    if met := crossing(*one, *two):
        pairs.append((nearest_on(*one, met), nearest_on(*two, met)))
    return min(pairs, key=lambda pair: math.dist(*pair))


def bounds_of(shapes: Sequence[Any] | Reals, margins: ArrayLike = 3 * SNAP) -> Reals:
    """Return the bounding boxes (shapes, 2, axes) of some shapes: their lowest and their highest coordinates.

    `shapes` is (shapes, points, axes). Each box is widened on all sides by a margin, which may be one for each shape.
    """
    points = np.asarray(shapes, float)
    if points.ndim < 3:  # an empty list has no axes
        points = np.empty((0, 1, 2))
    margins = np.reshape(margins, (-1, 1))
    return np.stack([points.min(axis=1) - margins, points.max(axis=1) + margins], axis=1)


def _overlap_table(boxes: Reals, others: Reals) -> NDArray[np.bool_]:
    """Return a table (boxes, others) that says which boxes of the plan touch or overlap which others."""
    (low_x, low_z), (high_x, high_z) = boxes.transpose(1, 2, 0)[..., None]
    (other_low_x, other_low_z), (other_high_x, other_high_z) = others.transpose(1, 2, 0)
    return (low_x <= other_high_x) & (other_low_x <= high_x) & (low_z <= other_high_z) & (other_low_z <= high_z)


def overlapping(boxes: Reals, others: Reals) -> list[list[int]]:
    """Return for each of the `boxes` the numbers of the `others` that it touches or overlaps, in rising order.

    Both are boxes of the plan from `bounds_of`. To save time, the boxes are taken in strips along x, and each strip is
    compared only with the others that reach it.
    """
    found: list[list[int]] = [[] for _ in boxes]
    by_x = np.argsort(boxes[:, 0, 0])
    for start in range(0, len(boxes), _STRIP):
        strip = by_x[start : start + _STRIP]
        strip_box = np.array([[boxes[strip, 0].min(axis=0), boxes[strip, 1].max(axis=0)]])
        near = np.flatnonzero(_overlap_table(strip_box, others))
        rows, columns = np.nonzero(_overlap_table(boxes[strip], others[near]))
        for box, other in zip(strip[rows].tolist(), near[columns].tolist(), strict=True):
            found[box].append(other)
    return found
