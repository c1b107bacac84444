"""What a chain is multiplied by: the steps of the masks at its vertices, and the bodies and walls that it crosses.

A path misses a solid box only if it passes on one side of both faces, in x or in y. Seen at an angle in both, a real
box has a shadow with six sides, and ours has four. `model_errors` estimates the difference.
"""

import math

from airysweep.pipeline.arrays import Reals
from airysweep.pipeline.physics.compiled.compiling import compiled_helper

from ..screens.crossings import (
    AT,
    BACK,
    FRONT,
    NORMAL,
    PERMITTIVITY_REAL,
    TRANSMITTANCE,
    mirror_reflection,
    permittivity_of,
    reflect_alike,
    slab_axis,
    transmission,
)
from ..slabs import slab_transmission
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
    points = path.points
    leg = leg_reaching(path, n, z)
    if points[leg + 1, 2] <= z:
        return points[leg + 1, axis], 1 if path.owners[leg + 1, axis] == box else 0
    share = (z - points[leg, 2]) / (points[leg + 1, 2] - points[leg, 2])
    return points[leg, axis] + share * (points[leg + 1, axis] - points[leg, axis]), 0


@compiled_helper
def _overlap(path: Path, n: int, boxes: Reals, box: int, axis: int) -> int:
    """1 if, seen along the other axis, the path meets a solid box or stays inside a hole; else 0.

    Where the path has vertices on the box's own edges, this is the step of that value across each of them.
    """
    low = boxes[box, 2 * axis]
    high = boxes[box, 2 * axis + 1]
    front = boxes[box, FRONT]
    back = boxes[box, BACK]
    first, on_first = _at_depth(path, n, axis, front, box)
    last, on_last = _at_depth(path, n, axis, back, box) if back > front else (first, 0)
    least = math.inf
    most = -math.inf
    total = 0
    for i in range(1, n - 1):
        if front < path.points[i, 2] < back:
            least = min(least, path.points[i, axis])
            most = max(most, path.points[i, axis])
    for one in range(-on_first, on_first + 1, 2):
        for other in range(-on_last, on_last + 1, 2):
            a = first + one * _OFF_EDGE
            b = last + other * _OFF_EDGE if back > front else a
            left = min(a, b, least)
            right = max(a, b, most)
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
def mask_factor(path: Path, n: int, boxes: Reals) -> tuple[float, int]:
    """The part that no angle changes, and a count of the rows written to `path.materials`.

    A body's mask is T + (1 - T) times the mask that it would have if it were opaque. Such a row holds a
    box, and 1 if the chain has a vertex on it and so takes 1 - T, or 0 if it crosses it and takes T.
    """
    factor = 1.0
    count = 0
    box = 0
    while box < len(boxes) and boxes[box, FRONT] < path.points[n - 1, 2] and factor != 0:
        end = box + 1
        solid = boxes[box, WALL] == SOLID
        while end < len(boxes) and boxes[end, WALL] == box:
            end += 1
        vertices = _vertices_on(path, n, box, end)
        overlap = 0
        for part in range(box, end):
            if vertices == 0 or _vertices_on(path, n, part, part + 1) == vertices:
                across = _overlap(path, n, boxes, part, 0)
                overlap += across * _overlap(path, n, boxes, part, 1) if across else 0
        if vertices:
            factor *= -overlap if solid else overlap
        if vertices or (overlap != 0) == solid:
            if boxes[box, PERMITTIVITY_REAL] != 0:
                path.materials[count, 0] = box
                path.materials[count, 1] = min(vertices, 1)
                count += 1
            else:
                factor *= 1 - boxes[box, TRANSMITTANCE] if vertices else boxes[box, TRANSMITTANCE]
        box = end
    return factor, count


@compiled_helper
def leg_direction(path: Path, i: int) -> tuple[float, float, float]:
    x = path.legs[i, 0]
    y = path.legs[i, 1]
    return x, y, math.sqrt(max(1 - x * x - y * y, 1e-16))


@compiled_helper
def _list_crossings(path: Path, n: int, i: int, layout: Layout, count: int) -> int:
    """Write those of leg i to `path.crossings` in order of depth, and count them.

    A row holds the depth, and a row of `path.materials`; or, counting on from there, a row of the mirrors.
    """
    start = path.points[i]
    end = path.points[i + 1]
    found = 0
    for k in range(count + len(layout.mirrors)):
        if k < count:
            z = layout.boxes[path.materials[k, 0], FRONT]
            if leg_reaching(path, n, z) != i:
                continue
        else:
            axis = int(layout.mirrors[k - count, NORMAL])
            at = layout.mirrors[k - count, AT]
            if (start[axis] < at) == (end[axis] < at):
                continue
            z = start[2] + (end[2] - start[2]) * (at - start[axis]) / (end[axis] - start[axis])
        row = found
        found = found + 1
        while row and path.crossings[row - 1, 0] > z:
            path.crossings[row, 0], path.crossings[row, 1] = path.crossings[row - 1, 0], path.crossings[row - 1, 1]
            row -= 1
        path.crossings[row, 0] = z
        path.crossings[row, 1] = k
    return found


@compiled_helper
def _split(
    field: tuple[complex, complex],
    axis: int,
    direction: tuple[float, float, float],
    electric: complex,
    magnetic: complex,
) -> tuple[complex, complex]:
    """A field along θ̂ and φ̂ after a surface with this normal axis, and these factors for TE and TM; eq. (20)."""
    x, y, z = direction
    a, b = (1.0, 0.0) if axis == 1 else (x * y, z) if axis == 0 else (y * z, -x)  # the direction of a TM field
    more = (magnetic - electric) * (a * field[0] + b * field[1]) * (1 / max(a * a + b * b, 1e-200))
    return electric * field[0] + a * more, electric * field[1] + b * more


@compiled_helper
def angle_factor(path: Path, n: int, layout: Layout, count: int) -> complex:
    """The part that depends on the legs' angles: the materials that `mask_factor` counted, and the walls.

    The field is a vector. It keeps its parts along θ̂ and φ̂ where the path bends at an edge.
    """
    boxes = layout.boxes
    mirrors = layout.mirrors
    field = (1 + 0j, 0j) if layout.vertical else (0j, 1 + 0j)
    for i in range(n - 1 if count or len(mirrors) else 0):
        direction = leg_direction(path, i)
        known = -1
        electric = 0j
        magnetic = 0j
        for row in range(_list_crossings(path, n, i, layout, count)):
            k = int(path.crossings[row, 1])
            if k < count:
                box = path.materials[k, 0]
                known = -1
                axis = 2
                thickness = boxes[box, BACK] - boxes[box, FRONT]
                if boxes[box, WALL] == SOLID:
                    axis, thickness = slab_axis(boxes, box, direction)
                electric = slab_transmission(permittivity_of(boxes, box), thickness, abs(direction[axis]), True)
                magnetic = slab_transmission(permittivity_of(boxes, box), thickness, abs(direction[axis]), False)
                if path.materials[k, 1]:
                    electric = 1 - electric
                    magnetic = 1 - magnetic
            else:
                wall = k - count
                axis = int(mirrors[k - count, NORMAL])
                if known < 0 or not reflect_alike(mirrors, wall, known):
                    # Unfolded, a TM field changes its sign. So does the receiver, if its mirror image points backward.
                    sign = -1 if (axis == 1) == layout.vertical else 1
                    known = wall
                    electric = sign * mirror_reflection(mirrors, wall, abs(direction[axis]), True)
                    magnetic = -sign * mirror_reflection(mirrors, wall, abs(direction[axis]), False)
            field = _split(field, axis, direction, electric, magnetic)
    return field[0] if layout.vertical else field[1]


@compiled_helper
def most_passed(boxes: Reals, depth: float) -> float:
    """A rough bound of the field's share that passes the walls with no edge before this depth."""
    share = 1.0
    for box in range(len(boxes)):
        whole = boxes[box, WALL] == SOLID and boxes[box, FRONT] < depth
        for column in range(4):
            whole = whole and math.isinf(boxes[box, column])
        if whole:
            share *= min(1.0, 2 * abs(transmission(boxes, box, (0.0, 0.0, 1.0), True, 1.0)))
    return share
