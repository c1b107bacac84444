"""What a beam meets in the plan: the nearest wall, the next corner, and the low objects that lie before that wall.

A beam comes from a point, its `source`. It is swept anticlockwise, and is cut into spans that each end on one tall
segment. A span covers a convex region, which four half planes bound. Each function here searches one tree of boxes.
Lengths are in wavelengths, and a direction is a unit vector (x, z).
"""

import math

import numpy as np

from airysweep.pipeline.arrays import Indices, Reals
from airysweep.pipeline.physics.compiled.compiling import compiled_helper
from airysweep.pipeline.physics.sites.world import Spot

from ..geometry.box_tree import Tree
from ..geometry.plane_geometry import ON_EDGE

NARROWEST = 1e-10  # [rad]; narrower spans are skipped
_PARALLEL = 1e-30  # the least slope of a segment to a half plane's border, so that we never divide by 0

HalfPlane = tuple[float, float, float]  # it holds the points with a x + b z + c >= 0
# The half planes after a span's first ray, before its last ray, beyond the line that it comes from, and before the line
# that it ends on.
Region = tuple[HalfPlane, HalfPlane, HalfPlane, HalfPlane]
EVERYWHERE = 0.0, 0.0, 1.0


@compiled_helper
def turn(a: Spot, b: Spot) -> float:
    """Return the cross product of two vectors, which is above 0 if b lies anticlockwise of a."""
    return a[0] * b[1] - a[1] * b[0]


@compiled_helper
def toward(source: Spot, x: float, z: float) -> Spot:
    """Return the direction from the source to a point."""
    size = math.sqrt((x - source[0]) ** 2 + (z - source[1]) ** 2)
    return (x - source[0]) / size, (z - source[1]) / size


@compiled_helper
def depth_in(half: HalfPlane, x: float, z: float) -> float:
    """Return how far a point lies inside a half plane. The result is below 0 for a point outside."""
    return half[0] * x + half[1] * z + half[2]


@compiled_helper
def beside_ray(source: Spot, direction: Spot, sign: float) -> HalfPlane:
    """Return the half plane anticlockwise of a ray if `sign` is 1, and the one clockwise of it if `sign` is -1."""
    return -sign * direction[1], sign * direction[0], sign * turn(source, direction)


@compiled_helper
def side_of(plane: np.record, source: Spot, sign: float) -> HalfPlane:
    """Return the side of an upright plane on which the source lies if `sign` is 1, and the other side if it is -1."""
    sign = sign if plane.nx * source[0] + plane.nz * source[1] > plane.offset else -sign
    return sign * plane.nx, sign * plane.nz, -sign * plane.offset


@compiled_helper
def _box_is_outside(half: HalfPlane, boxes: Reals, node: int) -> bool:
    most_x = max(half[0] * boxes[node, 0, 0], half[0] * boxes[node, 1, 0])
    most_z = max(half[1] * boxes[node, 0, 1], half[1] * boxes[node, 1, 1])
    return most_x + most_z + half[2] < 0


@compiled_helper
def _misses_box(region: Region, boxes: Reals, node: int) -> bool:
    """Return whether the box of a node lies wholly outside one of the region's half planes."""
    return (
        _box_is_outside(region[0], boxes, node)
        | _box_is_outside(region[1], boxes, node)
        | _box_is_outside(region[2], boxes, node)
        | _box_is_outside(region[3], boxes, node)
    )


@compiled_helper
def _holds_corner(region: Region, source: Spot, x: float, z: float) -> bool:
    """Return whether a corner lies in the region. The source and the line that the span comes from do not count."""
    after, until, beyond, before = region
    is_between = (depth_in(after, x, z) > -ON_EDGE) & (depth_in(until, x, z) > -ON_EDGE)
    is_in_range = (depth_in(beyond, x, z) > ON_EDGE) & (depth_in(before, x, z) > -ON_EDGE)
    return is_between & is_in_range & (abs(x - source[0]) + abs(z - source[1]) > 2 * ON_EDGE)


@compiled_helper
def nearest_segment(
    tree: Tree, source: Spot, ray: Spot, start: float, skipped: int, edge_on: float, work: Reals
) -> int:
    """Return the first segment that the ray hits beyond the distance `start`, or -1 if there is none.

    The ray does not hit the plane `skipped`, nor any plane that lies within `edge_on` of its source.
    """
    boxes, links, items, columns = tree
    x, z = source
    dx, dz = ray
    nearest = -1
    reach = math.inf
    node = 0
    while node < len(links):
        x0 = (boxes[node, 0, 0] - x) / dx
        x1 = (boxes[node, 1, 0] - x) / dx
        z0 = (boxes[node, 0, 1] - z) / dz
        z1 = (boxes[node, 1, 1] - z) / dz
        if max(min(x0, x1), min(z0, z1), start) > min(max(x0, x1), max(z0, z1), reach):
            node = links[node, 0]
            continue
        first = links[node, 1]
        stop = links[node, 2]
        node += 1
        nx = columns[0, first:stop]
        nz = columns[1, first:stop]
        offset = columns[2, first:stop]
        low = columns[3, first:stop]
        high = columns[4, first:stop]
        plane = columns[5, first:stop]
        for i in range(len(nx)):
            gap = offset[i] - nx[i] * x - nz[i] * z
            distance = gap / (nx[i] * dx + nz[i] * dz)
            along = nz[i] * (x + distance * dx) - nx[i] * (z + distance * dz)
            is_met = (distance > start) & (abs(gap) > edge_on) & (low[i] <= along) & (along <= high[i])
            work[i] = distance if is_met & (plane[i] != skipped) else math.inf
        for i in range(len(nx)):
            if work[i] < reach:
                nearest = items[first + i]
                reach = work[i]
    return nearest


@compiled_helper
def span_end(
    tree: Tree, source: Spot, start: Spot, end: Spot, beyond: HalfPlane, before: HalfPlane, met: Indices, work: Reals
) -> tuple[Spot, int]:
    """Return the direction of the first corner after `start` that lies between the two lines, or else `end`.

    It also writes the corners that it passes into `met`, and returns their count. Some of them lie beyond the result.
    """
    boxes, links, items, columns = tree
    region = beside_ray(source, start, 1.0), beside_ray(source, end, -1.0), beyond, before
    count = 0
    node = 0
    while node < len(links):
        if _misses_box(region, boxes, node):
            node = links[node, 0]
            continue
        first = links[node, 1]
        stop = links[node, 2]
        node += 1
        x = columns[0, first:stop]
        z = columns[1, first:stop]
        for i in range(len(x)):
            work[i] = _holds_corner(region, source, x[i], z[i])
        for i in range(len(x)):
            if not work[i] or turn(end, (x[i] - source[0], z[i] - source[1])) > ON_EDGE:
                continue
            ray = toward(source, x[i], z[i])
            if turn(start, ray) > NARROWEST and turn(ray, end) > 0:
                end = ray
                region = region[0], beside_ray(source, end, -1.0), beyond, before
            met[count] = items[first + i]
            count += 1
    return end, count


@compiled_helper
def corners_in(tree: Tree, source: Spot, region: Region, met: Indices, work: Reals) -> int:
    """Write the corners that lie in a region into `met`, and return their count."""
    boxes, links, items, columns = tree
    count = 0
    node = 0
    while node < len(links):
        if _misses_box(region, boxes, node):
            node = links[node, 0]
            continue
        first = links[node, 1]
        stop = links[node, 2]
        node += 1
        x = columns[0, first:stop]
        z = columns[1, first:stop]
        for i in range(len(x)):
            work[i] = _holds_corner(region, source, x[i], z[i])
        for i in range(len(x)):
            if work[i]:
                met[count] = items[first + i]
                count += 1
    return count


@compiled_helper
def _clipped(half: HalfPlane, nx: float, nz: float, offset: float, low: float, high: float) -> tuple[float, float]:
    """Return the part of a segment in a half plane, as a range along its line. An empty one ends before it begins."""
    slope = half[0] * nz - half[1] * nx
    slope = slope if abs(slope) > _PARALLEL else _PARALLEL
    border = -depth_in(half, nx * offset, nz * offset) / slope
    return max(low, border if slope > 0 else low), min(high, high if slope > 0 else border)


@compiled_helper
def segments_in(
    tree: Tree, source: Spot, region: Region, skipped: tuple[int, int], edge_on: float, met: Indices, parts: Reals
) -> int:
    """Write the segments that cross a region into `met`, and return their count.

    `parts` (2, rows) gets the range along its line in which each one lies in the region. It needs the room of one leaf
    more than there are segments. The two planes `skipped` do not count, nor any that is within `edge_on` of the source.
    """
    boxes, links, items, columns = tree
    count = 0
    node = 0
    while node < len(links):
        if _misses_box(region, boxes, node):
            node = links[node, 0]
            continue
        first = links[node, 1]
        stop = links[node, 2]
        node += 1
        nx = columns[0, first:stop]
        nz = columns[1, first:stop]
        offset = columns[2, first:stop]
        low = columns[3, first:stop]
        high = columns[4, first:stop]
        plane = columns[5, first:stop]
        starts = parts[0, count:]
        ends = parts[1, count:]
        for i in range(len(nx)):
            start, end = _clipped(region[0], nx[i], nz[i], offset[i], low[i], high[i])
            start, end = _clipped(region[1], nx[i], nz[i], offset[i], start, end)
            start, end = _clipped(region[2], nx[i], nz[i], offset[i], start, end)
            starts[i], ends[i] = _clipped(region[3], nx[i], nz[i], offset[i], start, end)
        for i in range(len(nx)):
            if ends[i] - starts[i] < ON_EDGE or plane[i] == skipped[0] or plane[i] == skipped[1]:
                continue
            if abs(offset[i] - nx[i] * source[0] - nz[i] * source[1]) > edge_on:
                met[count] = items[first + i]
                parts[0, count] = starts[i]
                parts[1, count] = ends[i]
                count += 1
    return count
