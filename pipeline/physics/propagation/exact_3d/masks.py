"""The factor Δm of eq. (18): the steps of the masks at a chain's vertices, and the masks that its path crosses.

An *obstacle* is a solid box, or a wall with all its holes. Its mask is T + (1 - T) times the mask that it would have if
it were opaque, where T is its transmission. A chain with no vertex on the obstacle takes the value of that mask on its
shortest path. A chain with vertices on it takes the *step* of the mask: its difference across each of those edges, from
the lower to the higher coordinate. For a material, T depends on the angle, and is left to `angle_factors`.

A path misses a solid box only if it passes on one side of both faces, in x or in y. Seen at an angle in both, a real
box has a shadow with six sides, and this one has four. `model_errors` estimates the difference.

`stationary` explains a path and `n_points`, and `obstacles` the array `boxes`. Lengths are in wavelengths.
"""

import math

from airysweep.pipeline.arrays import Reals
from airysweep.pipeline.physics.compiled.compiling import compiled_helper

from ..screens.crossings import BACK, FRONT, LOW, PERMITTIVITY_REAL, TOP, TRANSMITTANCE, ends_along, transmission
from .obstacles import SOLID, WALL
from .stationary import ChainPath, Z

# These are the columns of `ChainPath.materials`: the first box of an obstacle, and 1 if the chain has a vertex on it
# and so takes 1 - T, or 0 if it crosses it and takes T.
MATERIAL_BOX, BENDS_AT_IT = range(2)

_OFF_EDGE = 1e-7  # A mask is read this far to each side of an edge. That is above `EXACT`, and below the nudges.
_OBLIQUE_MARGIN = 2.0  # At other angles, a wall is taken to pass up to so many times its field at normal incidence.


@compiled_helper
def leg_reaching(path: ChainPath, n_points: int, z: float) -> int:
    """Return the first leg that ends at the depth z or beyond it. If none does, return the last leg."""
    leg = 0
    while leg < n_points - 2 and path.points[leg + 1, Z] < z:
        leg += 1
    return leg


@compiled_helper
def _at_depth(path: ChainPath, n_points: int, axis: int, z: float, box: int) -> tuple[float, bool]:
    """Return one coordinate of the path at the depth z, and whether an edge of this box fixes it there.

    Beyond the target, the coordinate is that of the target.
    """
    points = path.points
    start = leg_reaching(path, n_points, z)
    end = start + 1
    if points[end, Z] <= z:
        return points[end, axis], path.owners[end, axis] == box
    share = (z - points[start, Z]) / (points[end, Z] - points[start, Z])
    return points[start, axis] + share * (points[end, axis] - points[start, axis]), False


@compiled_helper
def _overlap(path: ChainPath, n_points: int, boxes: Reals, box: int, axis: int) -> int:
    """Return 1 if, judged along one axis alone, the path meets a solid box or stays inside a hole. Otherwise return 0.

    If an edge of the box fixes this coordinate at its front or its back, return the step of that value across the edge.
    If edges fix it at both, return the step of that step. A step may be -1.
    """
    low, high = ends_along(boxes, box, axis)
    front = boxes[box, FRONT]
    back = boxes[box, BACK]
    is_thick = back > front
    at_front, on_front_edge = _at_depth(path, n_points, axis, front, box)
    at_back, on_back_edge = _at_depth(path, n_points, axis, back, box) if is_thick else (at_front, False)

    # The path may also bend between the two faces, at the edges of other boxes.
    least_between = math.inf
    most_between = -math.inf
    for i in range(1, n_points - 1):
        if front < path.points[i, Z] < back:
            least_between = min(least_between, path.points[i, axis])
            most_between = max(most_between, path.points[i, axis])

    # At an edge, the side above it counts with the sign +1, and the side below with -1. With no edge, there is only +1.
    total = 0
    for front_sign in range(-1 if on_front_edge else 1, 2, 2):
        for back_sign in range(-1 if on_back_edge else 1, 2, 2):
            entry = at_front + front_sign * _OFF_EDGE if on_front_edge else at_front
            leaving = at_back + back_sign * _OFF_EDGE if on_back_edge else at_back
            if not is_thick:
                leaving = entry
            least = min(entry, leaving, least_between)
            most = max(entry, leaving, most_between)
            meets = most > low and least < high
            stays_inside = least > low and most < high
            overlaps = meets if boxes[box, WALL] == SOLID else stays_inside
            if overlaps:
                total += front_sign * back_sign
    return total


@compiled_helper
def _edges_used(path: ChainPath, n_points: int, first_box: int, stop_box: int) -> int:
    """Return how many coordinates of the path are fixed by edges of the boxes in range(first_box, stop_box)."""
    count = 0
    for i in range(1, n_points - 1):
        for axis in range(2):
            if first_box <= path.owners[i, axis] < stop_box:
                count += 1
    return count


@compiled_helper
def mask_factor(path: ChainPath, n_points: int, boxes: Reals) -> tuple[float, int]:
    """Return the part of a chain's factor that depends on no angle, and the number of materials that its path meets.

    Those materials are written to the first rows of `path.materials`, for `angle_factor`. If the factor is 0, the list
    may be incomplete.
    """
    factor = 1.0
    n_materials = 0
    first = 0  # The present obstacle is made of the boxes in range(first, stop).
    while first < len(boxes) and boxes[first, FRONT] < path.points[n_points - 1, Z] and factor != 0:
        is_solid = boxes[first, WALL] == SOLID
        stop = first + 1
        while stop < len(boxes) and boxes[stop, WALL] == first:
            stop += 1

        # If it is opaque, a solid has the mask 1 - overlap, and a wall has the sum of the overlaps of its holes. A hole
        # has a step only if it owns all the edges that the chain uses on this wall.
        n_edges = _edges_used(path, n_points, first, stop)
        overlap = 0
        for box in range(first, stop):
            if n_edges == 0 or _edges_used(path, n_points, box, box + 1) == n_edges:
                along_x = _overlap(path, n_points, boxes, box, 0)
                if along_x:
                    overlap += along_x * _overlap(path, n_points, boxes, box, 1)
        bends_at_it = n_edges > 0
        if bends_at_it:
            factor *= -overlap if is_solid else overlap
        is_in_the_way = overlap != 0 if is_solid else overlap == 0

        if bends_at_it or is_in_the_way:
            if boxes[first, PERMITTIVITY_REAL] != 0:
                path.materials[n_materials, MATERIAL_BOX] = first
                path.materials[n_materials, BENDS_AT_IT] = 1 if bends_at_it else 0
                n_materials += 1
            else:
                transmittance = boxes[first, TRANSMITTANCE]
                factor *= 1 - transmittance if bends_at_it else transmittance
        first = stop
    return factor, n_materials


@compiled_helper
def most_passed(boxes: Reals, depth: float) -> float:
    """Return a rough bound of the share of any field that passes the endless, closed walls before this depth."""
    share = 1.0
    for box in range(len(boxes)):
        is_closed_wall = boxes[box, WALL] == SOLID
        for column in range(LOW, TOP + 1):  # These are its four ends along x and y.
            is_closed_wall = is_closed_wall and math.isinf(boxes[box, column])
        if is_closed_wall and boxes[box, FRONT] < depth:
            head_on = abs(transmission(boxes, box, (0.0, 0.0, 1.0), True, 1.0))
            share *= min(1.0, _OBLIQUE_MARGIN * head_on)
    return share
