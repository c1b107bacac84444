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
from .plane_geometry import LEAF_SIZE, ON_EDGE, ON_FACE, Tree
from .surfaces import largest_gain
from .vectors import UNMIRRORED, Mirroring, dot, image, moved, then_mirrored

_MIRRORING = "xx xz zx zz x0 z0"
# The planes at which a path reflects, from the last back to the first. The first row is the empty chain.
CHAIN = record_type("parent plane reflections key", "")
# An edge that is seen, or -1 for the array. `start` is the power with which the beam began, and `power` the largest
# share that the walls on the way leave. A level edge, or the array's line, is seen from `low` to `high`. `levels` has
# the bits of the level planes that lie on the way.
GLIMPSE = record_type("edge chain levels", f"start power low high {_MIRRORING}")
_BEAM = record_type("plane chain levels", f"start power ax az bx bz {_MIRRORING}")
SECTORS = 8  # the first beams from an antenna
_NARROW = 60.0  # a narrower beam from an edge is less likely to meet another, so it needs more power to go on
_MOST_WAITING = 1_000  # beams
_STEP = 1e-10  # [rad]: narrower spans are skipped
_SAME_ANGLE = 1e-11
_HASH = 0x2545F4914F6CDD1D

HalfPlane = tuple[float, float, float]  # it holds the points with a x + b z + c >= 0
_EVERYWHERE = 0.0, 0.0, 1.0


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
    tree: Tree, source: Spot, ray: Spot, start: float, skipped: int, edge_on: float, work: Reals
) -> int:
    """That the ray meets beyond the distance `start`, or -1.

    It misses the plane `skipped`, and any that is within `edge_on` of its source.
    """
    boxes, links, items, columns = tree
    (x, z), (dx, dz), node, nearest, reach = source, ray, 0, -1, math.inf
    while node < len(links):
        x0, x1 = (boxes[node, 0, 0] - x) / dx, (boxes[node, 1, 0] - x) / dx
        z0, z1 = (boxes[node, 0, 1] - z) / dz, (boxes[node, 1, 1] - z) / dz
        if max(min(x0, x1), min(z0, z1), start) > min(max(x0, x1), max(z0, z1), reach):
            node = links[node, 0]
            continue
        first, stop, node = links[node, 1], links[node, 2], node + 1
        nx, nz, offset = columns[0, first:stop], columns[1, first:stop], columns[2, first:stop]
        low, high, plane = columns[3, first:stop], columns[4, first:stop], columns[5, first:stop]
        for i in range(len(nx)):
            gap = offset[i] - nx[i] * x - nz[i] * z
            distance = gap / (nx[i] * dx + nz[i] * dz)
            along = nz[i] * (x + distance * dx) - nx[i] * (z + distance * dz)
            is_met = (distance > start) & (abs(gap) > edge_on) & (low[i] <= along) & (along <= high[i])
            work[i] = distance if is_met & (plane[i] != skipped) else math.inf
        for i in range(len(nx)):
            if work[i] < reach:
                nearest, reach = items[first + i], work[i]
    return nearest


@compiled_helper
def _misses(half: HalfPlane, boxes: Reals, node: int) -> bool:
    x, z = half[0] * boxes[node, 0, 0], half[1] * boxes[node, 0, 1]
    return max(x, half[0] * boxes[node, 1, 0]) + max(z, half[1] * boxes[node, 1, 1]) + half[2] < 0


@compiled_helper
def _span_end(
    tree: Tree, source: Spot, start: Spot, end: Spot, beyond: HalfPlane, before: HalfPlane, met: Indices, work: Reals
) -> tuple[Spot, int]:
    """The direction of the first corner between the two lines, or else `end`. `met` gets the corners that it passes."""
    boxes, links, items, columns = tree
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
        first, stop, node = links[node, 1], links[node, 2], node + 1
        x, z = columns[0, first:stop], columns[1, first:stop]
        for i in range(len(x)):
            is_between = (_height(after, x[i], z[i]) > -ON_EDGE) & (_height(until, x[i], z[i]) > -ON_EDGE)
            work[i] = is_between & (_height(beyond, x[i], z[i]) > ON_EDGE) & (_height(before, x[i], z[i]) > -ON_EDGE)
        for i in range(len(x)):
            if work[i] and abs(x[i] - source[0]) + abs(z[i] - source[1]) > 2 * ON_EDGE:
                if _turn(end, (x[i] - source[0], z[i] - source[1])) > ON_EDGE:
                    continue
                ray = _toward(source, x[i], z[i])
                if _turn(start, ray) > _STEP and _turn(ray, end) > 0:
                    end, until = ray, _anticlockwise_of(source, ray, -1.0)
                met[count], count = items[first + i], count + 1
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
    glimpse.start, glimpse.low, glimpse.high = beam.start, low, high
    _set_mirroring(glimpse, mirroring_of(beam, 1.0, 0.0))


@compiled_helper
def sector_angle(sector: float, sectors: int) -> float:
    """From +x toward +z, of the start of one of the first beams. None starts along an axis, as walls often do."""
    return (sector + 0.01) * math.tau / sectors


@compiled_helper
def _limited_by(plane: np.record, segment: np.record, source: Spot, end: Spot) -> Spot:
    """The direction of the segment's anticlockwise end, if that comes before `end`."""
    along = segment.high if plane.nx * source[0] + plane.nz * source[1] > plane.offset else segment.low
    ray = _toward(source, plane.nx * plane.offset + plane.nz * along, plane.nz * plane.offset - plane.nx * along)
    return ray if _turn(ray, end) > 0 else end


@compiled_helper
def _note_corners(
    plan: Plan,
    beam: np.record,
    source: Spot,
    span: tuple[Spot, Spot],
    met: Indices,
    on_edge: bool,
    glimpses: Records,
    count: int,
) -> int:
    """A corner belongs to the span that it ends. From an edge, several may lie in one direction, so it is in both."""
    for item in met:
        corner = plan.corners[item]
        ray = _toward(source, corner.x, corner.z)
        if _turn(ray, span[1]) > -_SAME_ANGLE and _turn(span[0], ray) > (-_SAME_ANGLE if on_edge else _SAME_ANGLE):
            for place in range(corner.first, min(corner.stop, corner.first + len(glimpses) - count)):
                _note(glimpses[count], beam, plan.seen[place], -math.inf, math.inf)
                count += 1
    return count


@compiled_helper
def _footprint(plane: np.record, source: Spot, span: tuple[Spot, Spot]) -> tuple[float, float, float, float, float]:
    """Where a span begins and ends along a line; its least and its largest cosine there; and its least length."""
    gap, foot = plane.nx * source[0] + plane.nz * source[1] - plane.offset, plane.nz * source[0] - plane.nx * source[1]
    first, last = span
    cosines = abs(plane.nx * first[0] + plane.nz * first[1]), abs(plane.nx * last[0] + plane.nz * last[1])
    one = foot + abs(gap) * (plane.nz * first[0] - plane.nx * first[1]) / max(cosines[0], 1e-12)
    two = foot + abs(gap) * (plane.nz * last[0] - plane.nx * last[1]) / max(cosines[1], 1e-12)
    steepest = 1.0 if min(one, two) < foot < max(one, two) else max(cosines[0], cosines[1])
    return min(one, two), max(one, two), min(cosines[0], cosines[1]), steepest, abs(gap) / steepest


@compiled_helper
def _reflect(beam: np.record, plane: np.record, chains: Records, n_chains: int) -> None:
    """Mirror a beam at the plane that it has just met, and give it the next row of `chains`."""
    normal, first, last = (plane.nx, 0.0, plane.nz), (beam.ax, 0.0, beam.az), (beam.bx, 0.0, beam.bz)
    beam.ax, _, beam.az = moved(last, normal, -2 * dot(last, normal))
    beam.bx, _, beam.bz = moved(first, normal, -2 * dot(first, normal))
    _set_mirroring(beam, then_mirrored(mirroring_of(beam, 1.0, 0.0), normal, plane.offset))
    parent, chain = chains[beam.chain], chains[n_chains]
    chain.parent, chain.plane, chain.reflections = beam.chain, beam.plane, parent.reflections + 1
    chain.key, beam.chain = mixed(parent.key, beam.plane), n_chains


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
    """Follow beams that start with these `powers` in equal sectors, for as long as they may bring the power `least`.

    From an edge, `head` is the length of the path so far, and from an antenna it is 0. With an `array_radius` of 0 or
    more, it looks for the array too, and counts the way there as part of a path. It adds to `chains` and fills
    `glimpses`, and returns both counts and that of the beams left out. The first is -1 if a table is full.
    """
    stack, met, work = np.empty(_MOST_WAITING + 3, _BEAM), np.empty(len(plan.corners), np.int64), np.empty(LEAF_SIZE)
    planes, on_edge, count, left_out, top, spans = space.planes, head > 0, 0, 0, 0, 0
    levels, beam = _levels_above_and_below(space, plan.level_bits, origin[0], origin[1]), stack[len(stack) - 1]
    for sector in range(len(powers)):
        first, last, new = sector_angle(sector, len(powers)), sector_angle(sector + 1, len(powers)), stack[top]
        new.plane, new.chain, new.levels, new.start, new.power = -1, 0, levels, powers[sector], 1.0
        new.ax, new.az, new.bx, new.bz = math.cos(first), math.sin(first), math.cos(last), math.sin(last)
        _set_mirroring(new, UNMIRRORED)
        top += powers[sector] * (spreading(head, space.is_3d) if on_edge else math.inf) >= least and powers[sector] > 0
    while top:
        top -= 1
        stack[len(stack) - 1] = stack[top]
        source = image(mirroring_of(beam, 1.0, 0.0), (origin[0], 0.0, origin[1]))[::2]
        beyond = _side_of(planes[beam.plane], source, -1.0) if beam.plane >= 0 else _EVERYWHERE
        start, last_ray = (beam.ax, beam.az), (beam.bx, beam.bz)
        while _turn(start, last_ray) > _STEP:
            if max(count, spans // 2) > len(glimpses) - 2 or n_chains == len(chains) or top >= _MOST_WAITING:
                return -1, 0, 0
            ray, spans = (start[0] - _STEP * start[1], start[1] + _STEP * start[0]), spans + 1
            near = (
                -_height(beyond, source[0], source[1]) / (beyond[0] * ray[0] + beyond[1] * ray[1])
                if beam.plane >= 0
                else 0.0
            )
            hit = _nearest_segment(
                plan.segment_tree, source, ray, near, beam.plane, ON_EDGE if on_edge else ON_FACE, work
            )
            before, end = _EVERYWHERE, last_ray
            if hit >= 0:
                segment = plan.segments[hit]
                before, end = (
                    _side_of(planes[segment.plane], source, 1.0),
                    _limited_by(planes[segment.plane], segment, source, end),
                )
            end, n_met = _span_end(plan.corner_tree, source, start, end, beyond, before, met, work)
            span = start, ray if _turn(start, end) < _STEP / 2 else end
            count, start = _note_corners(plan, beam, source, span, met[:n_met], on_edge, glimpses, count), span[1]
            sides = _turn(source, span[0]), -_turn(source, span[1])
            if (
                min(sides[0], sides[1], beyond[2], before[2]) >= -array_radius
                and array_radius >= 0
                and count < len(glimpses)
            ):
                one, two = sides[0] / span[0][1], -sides[1] / span[1][1]  # the x at which the span's sides meet z = 0
                _note(glimpses[count], beam, -1, min(one, two), max(one, two))
                count += 1
            if hit < 0:
                continue
            plane = planes[segment.plane]
            low, high, flattest, steepest, distance = _footprint(plane, source, span)
            for place in range(segment.first, min(segment.stop, segment.first + len(glimpses) - count)):
                _note(glimpses[count], beam, plan.seen[place], low, high)
                count += 1
            if array_radius >= 0:
                distance += max(math.sqrt(plane.offset**2 + min(max(0.0, low), high) ** 2) - array_radius, 0.0)
            facing = segment.front if before[0] * plane.nx + before[1] * plane.nz > 0 else segment.back
            chance = min(1.0, _turn(span[0], span[1]) * distance / _NARROW) if on_edge else 1.0
            for reflected in (False, True):
                power = beam.power * largest_gain(
                    plan.gains, facing if reflected else segment.through, flattest, steepest
                )
                is_weak = chance * beam.start * power * spreading(head + distance, space.is_3d) < least
                if is_weak or chains[beam.chain].reflections + reflected > most_reflections:
                    left_out += power > 0
                    continue
                stack[top] = stack[len(stack) - 1]
                new, top = stack[top], top + 1
                new.plane, new.power, new.levels = segment.plane, power, beam.levels | segment.levels
                new.ax, new.az, new.bx, new.bz = span[0][0], span[0][1], span[1][0], span[1][1]
                if reflected:
                    _reflect(new, plane, chains, n_chains)
                    n_chains += 1
    return -1 if count > len(glimpses) - 2 else n_chains, count, left_out


@compiled_helper
def mixed(key: int, number: int) -> int:
    """A hash of a sequence, from that of its start and one more number."""
    key = (key + number + 3) * _HASH
    return key ^ (key >> 29)
