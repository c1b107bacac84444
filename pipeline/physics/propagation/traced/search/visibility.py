"""This module finds what a beam meets in the plan: the nearest wall, the next corner, and the low objects on the way.

A beam comes from a point, its `source`. It is swept anticlockwise, and is cut into spans that each end on one tall
segment; see beams.py. A span covers a convex region, which four half planes bound.

Each search walks one of the trees of `TopView` (geometry/tables.py), whose layout geometry/box_tree.py describes. It
goes through the items of a leaf twice. The first loop has no branches, so that it becomes vector instructions, and
writes one number for each item into a scratch array. The second loop picks the items, until none is left. The scratch
array `work` has `LEAF_SIZE` numbers. Lengths are in wavelengths, and a direction is a unit vector (x, z).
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

HalfPlane = tuple[float, float, float]  # (a, b, c), which holds the points with a x + b z + c >= 0
# A span's region has the half planes after its first ray, before its last ray, beyond the line that it comes from, and
# before the line that it ends on.
Region = tuple[HalfPlane, HalfPlane, HalfPlane, HalfPlane]
EVERYWHERE = 0.0, 0.0, 1.0  # this half plane holds all points, and stands for a line that a span lacks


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
    a, b, c = half
    return a * x + b * z + c


@compiled_helper
def region_between(source: Spot, first: Spot, last: Spot, beyond: HalfPlane, before: HalfPlane) -> Region:
    """Return the region that lies anticlockwise of the ray `first`, clockwise of `last`, and in two half planes."""
    after_first = -first[1], first[0], turn(source, first)
    before_last = last[1], -last[0], -turn(source, last)
    return after_first, before_last, beyond, before


@compiled_helper
def side_of(plane: np.record, source: Spot, sign: float) -> HalfPlane:
    """Return the side of an upright plane on which the source lies if `sign` is 1, and the other side if it is -1."""
    sign = sign if plane.nx * source[0] + plane.nz * source[1] > plane.offset else -sign
    return sign * plane.nx, sign * plane.nz, -sign * plane.offset


@compiled_helper
def _box_is_outside(half: HalfPlane, boxes: Reals, node: int) -> bool:
    """Return whether the box of a node of a tree lies wholly outside a half plane."""
    a, b, c = half
    most_by_x = max(a * boxes[node, 0, 0], a * boxes[node, 1, 0])
    most_by_z = max(b * boxes[node, 0, 1], b * boxes[node, 1, 1])
    return most_by_x + most_by_z + c < 0


@compiled_helper
def _next_leaf(tree: Tree, region: Region, node: int) -> tuple[int, int, int]:
    """Walk a tree from `node` on, up to the first leaf whose box may reach into a region.

    Return the range of that leaf's slots, and the node at which the walk goes on. The range is empty if no such leaf
    is left.
    """
    after_first, before_last, beyond, before = region
    while node < len(tree.links):
        is_beside = _box_is_outside(after_first, tree.boxes, node) | _box_is_outside(before_last, tree.boxes, node)
        is_out_of_range = _box_is_outside(beyond, tree.boxes, node) | _box_is_outside(before, tree.boxes, node)
        if is_beside | is_out_of_range:
            node = tree.links[node, 0]
            continue
        first = tree.links[node, 1]
        stop = tree.links[node, 2]
        node += 1
        if first < stop:
            return first, stop, node
    return 0, 0, node


@compiled_helper
def _holds_corner(region: Region, source: Spot, x: float, z: float) -> bool:
    """Return whether a corner lies in the region. The source and the line that the span comes from do not count."""
    after_first, before_last, beyond, before = region
    is_between = (depth_in(after_first, x, z) > -ON_EDGE) & (depth_in(before_last, x, z) > -ON_EDGE)
    is_in_range = (depth_in(beyond, x, z) > ON_EDGE) & (depth_in(before, x, z) > -ON_EDGE)
    return is_between & is_in_range & (abs(x - source[0]) + abs(z - source[1]) > 2 * ON_EDGE)


@compiled_helper
def _mark_corners(tree: Tree, first: int, stop: int, region: Region, source: Spot, work: Reals) -> int:
    """Write to `work` a 1 for each corner in the slots from `first` to `stop` that lies in a region, and else a 0.

    Return the number of those corners.
    """
    x = tree.columns[0, first:stop]
    z = tree.columns[1, first:stop]
    count = 0
    for i in range(len(x)):
        is_held = _holds_corner(region, source, x[i], z[i])
        work[i] = is_held
        count += is_held
    return count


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
    reach = math.inf  # the distance to the nearest segment so far
    node = 0
    while node < len(links):
        # The ray crosses the lines of the box's four sides at these distances.
        x0 = (boxes[node, 0, 0] - x) / dx
        x1 = (boxes[node, 1, 0] - x) / dx
        z0 = (boxes[node, 0, 1] - z) / dz
        z1 = (boxes[node, 1, 1] - z) / dz
        enters = max(min(x0, x1), min(z0, z1), start)
        exits = min(max(x0, x1), max(z0, z1), reach)
        if enters > exits:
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
        left = 0
        for i in range(len(nx)):
            gap = offset[i] - nx[i] * x - nz[i] * z
            distance = gap / (nx[i] * dx + nz[i] * dz)
            along = nz[i] * (x + distance * dx) - nx[i] * (z + distance * dz)
            is_met = (distance > start) & (abs(gap) > edge_on) & (low[i] <= along) & (along <= high[i])
            is_met &= (plane[i] != skipped) & (distance < reach)
            work[i] = distance if is_met else math.inf
            left += is_met
        for i in range(len(nx)):
            if not left:
                break
            left -= work[i] < math.inf
            if work[i] < reach:
                nearest = items[first + i]
                reach = work[i]
    return nearest


@compiled_helper
def span_end(
    tree: Tree, source: Spot, start: Spot, end: Spot, beyond: HalfPlane, before: HalfPlane, met: Indices, work: Reals
) -> tuple[Spot, int]:
    """Return the direction in which a span ends, and the number of the corners that were written to `met`.

    The span starts in the direction `start`, and lies in the half planes `beyond` and `before`. It ends at the first of
    the tree's corners that the sweep meets there, or else at `end`. `met` gets all the corners in the span, and may get
    some that lie after its end.
    """
    region = region_between(source, start, end, beyond, before)
    count = 0
    node = 0
    while node < len(tree.links):
        first, stop, node = _next_leaf(tree, region, node)
        left = _mark_corners(tree, first, stop, region, source, work)
        for slot in range(first, stop):
            if not left:
                break
            if not work[slot - first]:
                continue
            left -= 1
            x = tree.columns[0, slot]
            z = tree.columns[1, slot]
            if turn(end, (x - source[0], z - source[1])) > ON_EDGE:
                continue  # the span has become narrower since this corner was marked
            ray = toward(source, x, z)
            if turn(start, ray) > NARROWEST and turn(ray, end) > 0:
                end = ray
                region = region_between(source, start, end, beyond, before)
            met[count] = tree.items[slot]
            count += 1
    return end, count


@compiled_helper
def corners_in(tree: Tree, source: Spot, region: Region, met: Indices, work: Reals) -> int:
    """Write the corners of a tree that lie in a region to `met`, and return their number."""
    count = 0
    node = 0
    while node < len(tree.links):
        first, stop, node = _next_leaf(tree, region, node)
        left = _mark_corners(tree, first, stop, region, source, work)
        for slot in range(first, stop):
            if not left:
                break
            if work[slot - first]:
                left -= 1
                met[count] = tree.items[slot]
                count += 1
    return count


@compiled_helper
def _clipped(half: HalfPlane, nx: float, nz: float, offset: float, low: float, high: float) -> tuple[float, float]:
    """Return the part of a segment that lies in a half plane, as a range of places along its line.

    The line has the unit normal (nx, nz), and its place t is the point offset (nx, nz) + t (nz, -nx). The segment runs
    from the place `low` to `high`. An empty part ends before it begins.
    """
    a, b, _ = half
    slope = a * nz - b * nx  # the depth in the half plane grows by this along the line
    slope = slope if abs(slope) > _PARALLEL else _PARALLEL
    border = -depth_in(half, nx * offset, nz * offset) / slope
    start = border if slope > 0 else low
    end = high if slope > 0 else border
    return max(low, start), min(high, end)


@compiled_helper
def segments_in(
    tree: Tree, source: Spot, region: Region, skipped: tuple[int, int], edge_on: float, met: Indices, parts: Reals
) -> int:
    """Write the segments that cross a region into `met`, and return their count.

    `parts` (2, rows) gets the range along its line in which each one lies in the region. It needs the room of one leaf
    more than there are segments. The two planes `skipped` do not count, nor any that is within `edge_on` of the source.
    """
    _, links, items, columns = tree
    after_first, before_last, beyond, before = region
    count = 0
    node = 0
    while node < len(links):
        first, stop, node = _next_leaf(tree, region, node)
        nx = columns[0, first:stop]
        nz = columns[1, first:stop]
        offset = columns[2, first:stop]
        low = columns[3, first:stop]
        high = columns[4, first:stop]
        plane = columns[5, first:stop]
        # The free end of `parts` serves as the scratch array.
        starts = parts[0, count:]
        ends = parts[1, count:]
        left = 0
        for i in range(len(nx)):
            start, end = _clipped(after_first, nx[i], nz[i], offset[i], low[i], high[i])
            start, end = _clipped(before_last, nx[i], nz[i], offset[i], start, end)
            start, end = _clipped(beyond, nx[i], nz[i], offset[i], start, end)
            start, end = _clipped(before, nx[i], nz[i], offset[i], start, end)
            starts[i] = start
            ends[i] = end
            left += end - start >= ON_EDGE
        for i in range(len(nx)):
            if not left:
                break
            if ends[i] - starts[i] < ON_EDGE:
                continue
            left -= 1
            if plane[i] == skipped[0] or plane[i] == skipped[1]:
                continue
            if abs(offset[i] - nx[i] * source[0] - nz[i] * source[1]) > edge_on:
                met[count] = items[first + i]
                parts[0, count] = starts[i]
                parts[1, count] = ends[i]
                count += 1
    return count
