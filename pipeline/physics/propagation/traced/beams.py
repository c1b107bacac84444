"""All that can be seen from one point, straight, in mirrors and through walls: beam tracing in the plan.

A beam is the rays of one image of the point between two directions, beyond the line that it last met. It is swept
anticlockwise, and cut into spans that each end on one segment. Each span sends on a reflected and a transmitted beam.
"""

import math

import numpy as np

from ....arrays import Indices, Reals, Records, record_type
from ...compiling import compiled, compiled_helper
from ...world import Spot
from .layout import Plan, Space
from .surfaces import largest_gain
from .vectors import UNMIRRORED, Mirroring, then_mirrored

_MIRRORING = "xx xz zx zz x0 z0"
# The planes at which a path reflects, from the last back to the first. The first row is the empty chain.
CHAIN = record_type("parent plane reflections key", "")
# An edge that is seen, or -1 for the array. `power` is the most that the walls on the way leave. A level edge or the
# array's line is seen from `low` to `high`. `levels` has the bits of the level planes that lie on the way.
GLIMPSE = record_type("edge chain levels", f"power low high {_MIRRORING}")
_BEAM = record_type("plane chain levels", f"power ax az bx bz {_MIRRORING}")
SECTORS = 8  # the first beams
_STEP = 1e-8  # [rad]: narrower spans are skipped
_SAME_ANGLE = 1e-10
_HASH = 0x2545F4914F6CDD1D

HalfPlane = tuple[float, float, float]  # it holds the points with a x + b z + c >= 0


@compiled_helper
def spreading(distance: float, is_3d: bool) -> float:
    """The power of a free path, relative to that at one wavelength."""
    distance = max(distance, 1.0)
    return 1 / (distance * distance) if is_3d else 1 / distance


@compiled_helper
def mirroring_of(row: np.record, sign: float, shift: float) -> Mirroring:
    return row.xx, row.xz, row.zx, row.zz, row.x0, row.z0, sign, shift


@compiled_helper
def _set_mirroring(row: np.record, m: Mirroring) -> None:
    row.xx, row.xz, row.zx, row.zz, row.x0, row.z0 = m[:6]


@compiled_helper
def _turn(a: Spot, b: Spot) -> float:
    """Above 0 if b lies anticlockwise of a."""
    return a[0] * b[1] - a[1] * b[0]


@compiled_helper
def _toward(source: Spot, x: float, z: float) -> Spot:
    size = math.sqrt((x - source[0]) ** 2 + (z - source[1]) ** 2)
    return (x - source[0]) / size, (z - source[1]) / size


@compiled_helper
def _height(half: HalfPlane, x: float, z: float) -> float:
    return half[0] * x + half[1] * z + half[2]


@compiled_helper
def _anticlockwise_of(source: Spot, direction: Spot, sign: float) -> HalfPlane:
    return -sign * direction[1], sign * direction[0], sign * _turn(source, direction)


@compiled_helper
def _side_of(plane: np.record, source: Spot, sign: float) -> HalfPlane:
    """With `sign` 1 the side on which the source lies, and with -1 the other."""
    sign = sign if plane.nx * source[0] + plane.nz * source[1] > plane.offset else -sign
    return sign * plane.nx, sign * plane.nz, -sign * plane.offset


@compiled_helper
def _nearest_segment(
    plan: Plan, planes: Records, source: Spot, ray: Spot, start: float, skipped: int, edge_on: float
) -> int:
    """That the ray meets beyond the distance `start`, or -1. It misses the plane `skipped`, and lines within `edge_on` of its source."""
    boxes, links = plan.segment_tree
    node, nearest, reach, per_x, per_z = 0, -1, math.inf, 1 / ray[0], 1 / ray[1]
    while node < len(links):
        x0, x1 = (boxes[node, 0, 0] - source[0]) * per_x, (boxes[node, 1, 0] - source[0]) * per_x
        z0, z1 = (boxes[node, 0, 1] - source[1]) * per_z, (boxes[node, 1, 1] - source[1]) * per_z
        if max(min(x0, x1), min(z0, z1), start) > min(max(x0, x1), max(z0, z1), reach):
            node = links[node, 0]
            continue
        item, node = links[node, 1], node + 1
        if item >= 0 and plan.segments[item].plane != skipped:
            segment = plan.segments[item]
            plane = planes[segment.plane]
            gap = plane.offset - plane.nx * source[0] - plane.nz * source[1]
            distance = gap / (plane.nx * ray[0] + plane.nz * ray[1])
            along = plane.nz * (source[0] + distance * ray[0]) - plane.nx * (source[1] + distance * ray[1])
            if start < distance < reach and abs(gap) > edge_on and segment.low <= along <= segment.high:
                nearest, reach = item, distance
    return nearest


@compiled_helper
def _misses(half: HalfPlane, boxes: Reals, node: int) -> bool:
    x, z = half[0] * boxes[node, 0, 0], half[1] * boxes[node, 0, 1]
    return max(x, half[0] * boxes[node, 1, 0]) + max(z, half[1] * boxes[node, 1, 1]) + half[2] < 0


@compiled_helper
def _span_end(
    plan: Plan, source: Spot, start: Spot, end: Spot, beyond: HalfPlane, before: HalfPlane, met: Indices
) -> tuple[Spot, int]:
    """The direction of the first corner between the two lines, or else `end`. `met` gets the corners that it passes."""
    boxes, links = plan.corner_tree
    after, until = _anticlockwise_of(source, start, 1.0), _anticlockwise_of(source, end, -1.0)
    node = count = 0
    while node < len(links):
        if (
            _misses(after, boxes, node)
            | _misses(until, boxes, node)
            | _misses(beyond, boxes, node)
            | _misses(before, boxes, node)
        ):
            node = links[node, 0]
            continue
        item, node = links[node, 1], node + 1
        if item >= 0:
            x, z = plan.corners[item].x, plan.corners[item].z
            if _height(beyond, x, z) > 5e-4 and abs(x - source[0]) + abs(z - source[1]) > 1e-3:
                ray = _toward(source, x, z)
                if _turn(start, ray) > _STEP and _turn(ray, end) > 0:
                    end, until = ray, _anticlockwise_of(source, ray, -1.0)
                met[count], count = item, count + 1
    return end, count


@compiled_helper
def _levels_above_and_below(space: Space, bits: Indices, x: float, z: float) -> int:
    levels = 0
    for face in range(len(space.faces) - 1, -1, -1):
        if space.planes[space.faces[face].plane].ny == 0:
            break
        inside = True
        for side in range(4):
            inside &= (
                space.borders[face, side, 0] * x + space.borders[face, side, 2] * z + space.borders[face, side, 3] >= 0
            )
        levels |= bits[space.faces[face].plane] if inside else 0
    return levels


@compiled_helper
def _note(glimpse: np.record, beam: np.record, edge: int, low: float, high: float) -> None:
    glimpse.edge, glimpse.chain, glimpse.levels, glimpse.power = edge, beam.chain, beam.levels, beam.power
    glimpse.low, glimpse.high = low, high
    _set_mirroring(glimpse, mirroring_of(beam, 1.0, 0.0))


@compiled
def trace_beams(
    space: Space,
    plan: Plan,
    origin: Spot,
    powers: Reals,
    least: float,
    most_reflections: int,
    array_radius: float,
    head: float,
    chains: Records,
    n_chains: int,
    glimpses: Records,
) -> tuple[int, int, int]:
    """Follow the `SECTORS` beams with these `powers` for as long as they may bring the power `least`.

    From an edge, `head` is the length of the path so far, and from an antenna it is 0.
    With an `array_radius` of 0 or more, it looks for the array too, and counts the way to it as part of a path. It adds to
    `chains` and fills `glimpses`, and returns both counts and that of the beams left out. The first is -1 if a table is full.
    """
    stack, met = np.empty(1024, _BEAM), np.empty(len(plan.corners), np.int64)
    planes, on_edge, count, left_out, top, spans = space.planes, head > 0, 0, 0, 0, 0
    levels, beam = _levels_above_and_below(space, plan.level_bits, origin[0], origin[1]), stack[len(stack) - 1]
    for sector in range(SECTORS):
        first, last, new = (sector + 0.01) * math.tau / SECTORS, (sector + 1.01) * math.tau / SECTORS, stack[top]
        new.plane, new.chain, new.levels, new.power = -1, 0, levels, powers[sector]
        new.ax, new.az, new.bx, new.bz = math.cos(first), math.sin(first), math.cos(last), math.sin(last)
        _set_mirroring(new, UNMIRRORED)
        top += powers[sector] > 0
    while top:
        top -= 1
        stack[len(stack) - 1] = stack[top]
        source = (
            beam.xx * origin[0] + beam.xz * origin[1] + beam.x0,
            beam.zx * origin[0] + beam.zz * origin[1] + beam.z0,
        )
        beyond = _side_of(planes[beam.plane], source, -1.0) if beam.plane >= 0 else (0.0, 0.0, 1.0)
        start, last_ray = (beam.ax, beam.az), (beam.bx, beam.bz)
        while _turn(start, last_ray) > _STEP:
            ray, spans = (start[0] - _STEP * start[1], start[1] + _STEP * start[0]), spans + 1
            near = -_height(beyond, source[0], source[1]) / (beyond[0] * ray[0] + beyond[1] * ray[1])
            near = near * (1 + 1e-13) + 1e-9 if beam.plane >= 0 else 0.0
            hit = _nearest_segment(plan, planes, source, ray, near, beam.plane, 5e-4 if on_edge else 1e-9)
            before, end = (0.0, 0.0, 1.0), last_ray
            if hit >= 0:
                segment = plan.segments[hit]
                plane = planes[segment.plane]
                before = _side_of(plane, source, 1.0)
                in_front = before[0] * plane.nx + before[1] * plane.nz > 0
                along = segment.high if in_front else segment.low
                ray = _toward(
                    source, plane.nx * plane.offset + plane.nz * along, plane.nz * plane.offset - plane.nx * along
                )
                end = ray if _turn(ray, end) > 0 else end
            end, n_met = _span_end(plan, source, start, end, beyond, before, met)
            if _turn(start, end) < _STEP / 2:
                end = start[0] - _STEP * start[1], start[1] + _STEP * start[0]
            if (
                max(count + 8 * n_met, spans // 2, n_chains * len(glimpses) // len(chains)) > len(glimpses) - 64
                or top > 1000
            ):
                return -1, 0, 0
            for item in met[:n_met]:
                corner = plan.corners[item]
                ray = _toward(source, corner.x, corner.z)
                if _turn(ray, end) > -_SAME_ANGLE and _turn(start, ray) > (-_SAME_ANGLE if on_edge else _SAME_ANGLE):
                    for place in range(corner.first, min(corner.stop, corner.first + len(glimpses) - 64 - count)):
                        _note(glimpses[count], beam, plan.seen[place], -math.inf, math.inf)
                        count += 1
            sides = _anticlockwise_of(source, start, 1.0)[2], _anticlockwise_of(source, end, -1.0)[2]
            if array_radius >= 0 and min(sides[0], sides[1], beyond[2], before[2]) >= -array_radius:
                one, two = sides[0] / start[1], -sides[1] / end[1]  # the x at which the span's sides meet z = 0
                _note(glimpses[count], beam, -1, min(one, two), max(one, two))
                count += 1
            if hit >= 0:
                gap = _height(before, source[0], source[1])
                cosines = -before[0] * start[0] - before[1] * start[1], -before[0] * end[0] - before[1] * end[1]
                foot = plane.nz * source[0] - plane.nx * source[1]
                one = foot + gap * (plane.nz * start[0] - plane.nx * start[1]) / max(cosines[0], 1e-12)
                two = foot + gap * (plane.nz * end[0] - plane.nx * end[1]) / max(cosines[1], 1e-12)
                low, high = min(one, two), max(one, two)
                for place in range(segment.first, min(segment.stop, segment.first + 62)):
                    _note(glimpses[count], beam, plan.seen[place], low, high)
                    count += 1
                steepest = 1.0 if low < foot < high else max(cosines[0], cosines[1])
                distance = head + gap / steepest
                if array_radius >= 0:
                    distance += max(math.sqrt(plane.offset**2 + min(max(0.0, low), high) ** 2) - array_radius, 0.0)
                for reflected in (False, True):
                    row = (segment.front if in_front else segment.back) if reflected else segment.through
                    power = beam.power * largest_gain(plan.gains, row, max(min(cosines[0], cosines[1]), 0.0), steepest)
                    parent = chains[beam.chain]
                    if (
                        power * spreading(distance, space.is_3d) < least
                        or parent.reflections + reflected > most_reflections
                    ):
                        left_out += power > 0
                        continue
                    stack[top] = stack[len(stack) - 1]
                    new, top = stack[top], top + 1
                    new.plane, new.power, new.levels = segment.plane, power, beam.levels | segment.levels
                    new.ax, new.az, new.bx, new.bz = start[0], start[1], end[0], end[1]
                    if reflected:
                        new.ax, new.az = end[0] + 2 * cosines[1] * before[0], end[1] + 2 * cosines[1] * before[1]
                        new.bx, new.bz = start[0] + 2 * cosines[0] * before[0], start[1] + 2 * cosines[0] * before[1]
                        normal = plane.nx, 0.0, plane.nz
                        _set_mirroring(new, then_mirrored(mirroring_of(beam, 1.0, 0.0), normal, plane.offset))
                        new.chain, chain, n_chains = n_chains, chains[n_chains], n_chains + 1
                        chain.parent, chain.plane, chain.reflections = beam.chain, segment.plane, parent.reflections + 1
                        chain.key = mixed(parent.key, segment.plane)
            start = end
    return n_chains, count, left_out


@compiled_helper
def mixed(key: int, number: int) -> int:
    """A hash of a sequence, from that of its start and one more number."""
    key = (key + number + 3) * _HASH
    return key ^ (key >> 29)
