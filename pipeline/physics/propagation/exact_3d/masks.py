"""What a chain is multiplied by: the steps of the masks at its vertices, and the bodies and walls that it crosses."""

import math

from ....arrays import Indices, Reals
from ...compiling import compiled_helper
from ..screens.crossings import BACK, FRONT, PERMITTIVITY_REAL, TRANSMITTANCE, transmission, wall_product
from .layout import SOLID, WALL, Layout
from .stationary import Path

_OFF_EDGE = 1e-7  # the distance from an edge at which the mask is read; between `EXACT` and the nudges


@compiled_helper
def leg_reaching(path: Path, n: int, z: float) -> int:
    leg = 0
    while leg < n - 2 and path.points[leg + 1, 2] < z:
        leg += 1
    return leg


@compiled_helper
def _at_depth(path: Path, n: int, axis: int, z: float, box: int) -> tuple[float, int]:
    """One coordinate of the path at this depth, and 1 if an edge of the box fixes it there."""
    points, leg = path.points, leg_reaching(path, n, z)
    if points[leg + 1, 2] <= z:
        return points[leg + 1, axis], 1 if path.owners[leg + 1, axis] == box else 0
    share = (z - points[leg, 2]) / (points[leg + 1, 2] - points[leg, 2])
    return points[leg, axis] + share * (points[leg + 1, axis] - points[leg, axis]), 0


@compiled_helper
def _overlap(path: Path, n: int, boxes: Reals, box: int, axis: int) -> int:
    """1 if, seen along the other axis, the path meets a solid box or stays inside a hole; else 0.

    Where the path has vertices on the box's own edges, this is the step of that value across each of them.
    """
    low, high, front, back = boxes[box, 2 * axis], boxes[box, 2 * axis + 1], boxes[box, FRONT], boxes[box, BACK]
    first, on_first = _at_depth(path, n, axis, front, box)
    last, on_last = _at_depth(path, n, axis, back, box) if back > front else (first, 0)
    least, most, total = math.inf, -math.inf, 0
    for i in range(1, n - 1):
        if front < path.points[i, 2] < back:
            least, most = min(least, path.points[i, axis]), max(most, path.points[i, axis])
    for one in range(-on_first, on_first + 1, 2):
        for other in range(-on_last, on_last + 1, 2):
            a = first + one * _OFF_EDGE
            b = last + other * _OFF_EDGE if back > front else a
            left, right = min(a, b, least), max(a, b, most)
            if (right > low and left < high) if boxes[box, WALL] == SOLID else (left > low and right < high):
                total += (one if on_first else 1) * (other if on_last else 1)
    return total


@compiled_helper
def _vertices_on(path: Path, n: int, first_box: int, end_box: int) -> int:
    count = 0
    for i in range(1, n - 1):
        for axis in range(2):
            count += first_box <= path.owners[i, axis] < end_box
    return count


@compiled_helper
def mask_factor(path: Path, n: int, boxes: Reals, materials: Indices) -> tuple[float, int]:
    """The part that no angle changes, and a count of the rows written to `materials` (B, 2).

    A body's mask is T + (1 - T) times the mask that it would have if it were opaque. A row of `materials` holds a
    box, and 1 if the chain has a vertex on it and so takes 1 - T, or 0 if it crosses it and takes T.
    """
    factor, count, box = 1.0, 0, 0
    while box < len(boxes) and boxes[box, FRONT] < path.points[n - 1, 2] and factor != 0:
        end, solid = box + 1, boxes[box, WALL] == SOLID
        while end < len(boxes) and boxes[end, WALL] == box:
            end += 1
        vertices, overlap = _vertices_on(path, n, box, end), 0
        for part in range(box, end):
            if vertices == 0 or _vertices_on(path, n, part, part + 1) == vertices:
                across = _overlap(path, n, boxes, part, 0)
                overlap += across * _overlap(path, n, boxes, part, 1) if across else 0
        if vertices:
            factor *= -overlap if solid else overlap
        if vertices or (overlap != 0) == solid:
            if boxes[box, PERMITTIVITY_REAL] != 0:
                materials[count, 0], materials[count, 1] = box, min(vertices, 1)
                count += 1
            else:
                factor *= 1 - boxes[box, TRANSMITTANCE] if vertices else boxes[box, TRANSMITTANCE]
        box = end
    return factor, count


@compiled_helper
def angle_factor(path: Path, n: int, layout: Layout, materials: Indices, count: int) -> complex:
    """The part that depends on the legs' angles: the `materials` of `mask_factor`, and the walls."""
    points, factor = path.points, 1 + 0j
    for row in range(count):
        box = materials[row, 0]
        leg = leg_reaching(path, n, layout.boxes[box, FRONT])
        cosine = (points[leg + 1, 2] - points[leg, 2]) / path.legs[leg, 2]
        passed = transmission(layout.boxes, box, cosine, layout.vertical, 1.0)
        factor *= 1 - passed if materials[row, 1] else passed
    for i in range(n - 1):
        az, bz = points[i, 2], points[i + 1, 2]
        for axis in range(2):
            mirrors, electric = (layout.level, not layout.vertical) if axis else (layout.upright, layout.vertical)
            cosines = abs(path.legs[i, axis]), (bz - az) / path.legs[i, 2]
            factor *= wall_product(mirrors, electric, points[i, axis], az, points[i + 1, axis], bz, cosines)
    return factor


@compiled_helper
def most_passed(boxes: Reals, depth: float) -> float:
    """A rough bound of the field's share that passes the walls with no edge before this depth."""
    share = 1.0
    for box in range(len(boxes)):
        whole = boxes[box, WALL] == SOLID and boxes[box, FRONT] < depth
        for column in range(4):
            whole = whole and math.isinf(boxes[box, column])
        if whole:
            share *= min(1.0, 2 * abs(transmission(boxes, box, 1.0, True, 1.0)))
    return share
