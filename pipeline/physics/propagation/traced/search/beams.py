"""All that can be seen from one point, straight, in mirrors and through walls: beam tracing in the plan.

A beam is the rays of one image of the point between two directions, beyond the line that it last met. It is swept
anticlockwise, and cut into spans that each end on one tall segment. Each span sends on a reflected and a transmitted
beam.

A low segment is one that a ray can pass over, under or through, such as the side of a desk or the lintel of a door. It
does not cut a beam. The beam goes on whole, and the segment only adds a reflected beam and its own edges. Heights are
checked later, when the field of a path is computed. Lengths are in wavelengths.
"""

import math
from typing import NamedTuple

import numpy as np

from airysweep.pipeline.arrays import Indices, Reals, Records, record_type
from airysweep.pipeline.physics.compiled.compiling import compiled, compiled_helper
from airysweep.pipeline.physics.sites.world import Spot

from ..fields.coefficients import largest_gain
from ..geometry.plane_geometry import LEAF_SIZE, ON_EDGE, ON_FACE
from ..geometry.tables import Space, TopView
from ..geometry.vectors import UNMIRRORED, Mirroring, dot, image, moved, then_mirrored
from .visibility import (
    EVERYWHERE,
    NARROWEST,
    HalfPlane,
    beside_ray,
    corners_in,
    depth_in,
    nearest_segment,
    segments_in,
    side_of,
    span_end,
    toward,
    turn,
)

_MIRRORING = "xx xz zx zz x0 z0"
# The planes at which a path reflects, from the last back to the first. The first row is the empty chain.
CHAIN = record_type("parent plane reflections key", "")
# An edge that is seen, or -1 for the array. `start` is the power with which the beam began, and `power` the largest
# share that the walls on the way leave. A level edge, or the array's line, is seen from `low` to `high`. `levels` has
# the bits of the level planes that lie on the way.
INTERVAL = record_type("edge chain levels", f"start power low high {_MIRRORING}")
_BEAM = record_type("plane chain levels", f"start power ax az bx bz {_MIRRORING}")
# How many rows of each table are used, and how many beams were too weak to follow.
_COUNTS = record_type("chains glimpses waiting left_out is_full", "")
SECTORS = 8  # the first beams from an antenna
_NARROW = 60.0  # a narrower beam from an edge is less likely to meet another, so it needs more power to go on
_MOST_WAITING = 1_000  # beams, besides those that `_WAITING_BY_SEGMENT` allows
_WAITING_BY_SEGMENT = 4  # one beam may reflect at every segment, and each later generation is narrower
_SAME_ANGLE = 1e-11
_HASH = 0x2545F4914F6CDD1D

Span = tuple[Spot, Spot]  # the directions of its first and its last ray


class _Search(NamedTuple):
    """The limits and the tables of one call of `trace_beams`, which describes them."""

    least: float
    most_reflections: int
    array_radius: float
    head: float
    is_3d: bool
    chains: Records
    glimpses: Records
    waiting: Records  # the stack of the beams that are yet to be swept
    counts: Records  # one row of `_COUNTS`


@compiled_helper
def spreading(distance: float, is_3d: bool) -> float:
    """Return the power of a free path of this length, relative to that of a path of one wavelength."""
    distance = max(distance, 1.0)
    return 1 / (distance * distance) if is_3d else 1 / distance


@compiled_helper
def mixed(key: int, number: int) -> int:
    """Return the hash of a sequence, from the hash of its start and one more number."""
    key = (key + number + 3) * _HASH
    return key ^ (key >> 29)


@compiled_helper
def mirroring_of(row: np.record, sign: float, shift: float) -> Mirroring:
    """Return the mirroring of a row in the plan, together with one that takes the height y to sign * y + shift."""
    return row.xx, row.xz, row.zx, row.zz, row.x0, row.z0, sign, shift


@compiled_helper
def _set_mirroring(row: np.record, m: Mirroring) -> None:
    row.xx, row.xz, row.zx, row.zz, row.x0, row.z0 = m[:6]


@compiled_helper
def sector_angle(sector: float, sectors: int) -> float:
    """Return the angle from +x toward +z at which one of the first beams starts.

    None starts along an axis, as walls often do.
    """
    return (sector + 0.01) * math.tau / sectors


@compiled_helper
def _levels_above_and_below(space: Space, bits: Indices, x: float, z: float) -> int:
    """Return the bits of the level planes that have a face straight above or below a point."""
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
def _toward_place(plane: np.record, source: Spot, along: float) -> Spot:
    """Return the direction from the source to a place along the line of an upright plane."""
    return toward(source, plane.nx * plane.offset + plane.nz * along, plane.nz * plane.offset - plane.nx * along)


@compiled_helper
def _is_in_front(plane: np.record, source: Spot) -> bool:
    return plane.nx * source[0] + plane.nz * source[1] > plane.offset


@compiled_helper
def _span_onto(plane: np.record, source: Spot, low: float, high: float) -> Span:
    """Return the span in which the source sees the part of a line from `low` to `high`."""
    one = _toward_place(plane, source, low)
    two = _toward_place(plane, source, high)
    return (one, two) if _is_in_front(plane, source) else (two, one)


@compiled_helper
def _footprint(plane: np.record, source: Spot, span: Span) -> tuple[float, float]:
    """Return the least and the largest place at which a span meets the line of an upright plane."""
    gap = abs(plane.nx * source[0] + plane.nz * source[1] - plane.offset)
    foot = plane.nz * source[0] - plane.nx * source[1]
    first, last = span
    one = (plane.nz * first[0] - plane.nx * first[1]) / max(abs(plane.nx * first[0] + plane.nz * first[1]), 1e-12)
    two = (plane.nz * last[0] - plane.nx * last[1]) / max(abs(plane.nx * last[0] + plane.nz * last[1]), 1e-12)
    return foot + gap * min(one, two), foot + gap * max(one, two)


@compiled_helper
def _add_glimpse(search: _Search, beam: np.record, edge: int, low: float, high: float) -> None:
    """Note that a beam sees an edge from `low` to `high`, or the array if `edge` is -1."""
    counts = search.counts[0]
    if counts.glimpses == len(search.glimpses):
        counts.is_full = 1
        return
    glimpse = search.glimpses[counts.glimpses]
    counts.glimpses += 1
    glimpse.edge = edge
    glimpse.low = low
    glimpse.high = high
    glimpse.chain = beam.chain
    glimpse.levels = beam.levels
    glimpse.start = beam.start
    glimpse.power = beam.power
    _set_mirroring(glimpse, mirroring_of(beam, 1.0, 0.0))


@compiled_helper
def _spreading_by_way_of(search: _Search, distance: float, from_array: float) -> float:
    """Return the most that a path can keep by spreading, if it meets a place at these distances from its two ends."""
    if search.array_radius >= 0:
        distance += max(from_array - search.array_radius, 0.0)
    return spreading(search.head + distance, search.is_3d)


@compiled_helper
def _see_tall_corners(search: _Search, plan: TopView, beam: np.record, source: Spot, span: Span, met: Indices) -> None:
    """Note the upright edges at those of the corners `met` that belong to a span.

    A corner belongs to the span that it ends. From an edge, several may lie in one direction, so it is in both.
    """
    least_turn = -_SAME_ANGLE if search.head > 0 else _SAME_ANGLE
    for item in met:
        corner = plan.corners[item]
        ray = toward(source, corner.x, corner.z)
        if turn(ray, span[1]) > -_SAME_ANGLE and turn(span[0], ray) > least_turn:
            for place in range(corner.first, corner.stop):
                _add_glimpse(search, beam, plan.edge_lists[place], -math.inf, math.inf)


@compiled_helper
def _see_low_corners(search: _Search, plan: TopView, beam: np.record, source: Spot, met: Indices) -> None:
    """Note the upright edges at these corners, unless the beam is too weak when it gets there."""
    for item in met:
        corner = plan.corners[item]
        distance = math.sqrt((corner.x - source[0]) ** 2 + (corner.z - source[1]) ** 2)
        from_array = math.sqrt(corner.x**2 + corner.z**2)
        if beam.start * beam.power * _spreading_by_way_of(search, distance, from_array) >= search.least:
            for place in range(corner.first, corner.stop):
                _add_glimpse(search, beam, plan.edge_lists[place], -math.inf, math.inf)


@compiled_helper
def _see_array(
    search: _Search, beam: np.record, source: Spot, span: Span, beyond: HalfPlane, before: HalfPlane
) -> None:
    """Note the array if a part of it may lie in the span. Its centre is the origin, and it lies along x."""
    after_first = turn(source, span[0])
    before_last = -turn(source, span[1])
    if search.array_radius >= 0 and min(after_first, before_last, beyond[2], before[2]) >= -search.array_radius:
        one = after_first / span[0][1]  # the x at which a side of the span meets z = 0
        two = -before_last / span[1][1]
        _add_glimpse(search, beam, -1, min(one, two), max(one, two))


@compiled_helper
def _reflect(search: _Search, beam: np.record, plane: np.record) -> None:
    """Mirror a beam at the plane that it has just met, and give it the next row of the chains."""
    normal = plane.nx, 0.0, plane.nz
    first = beam.ax, 0.0, beam.az
    last = beam.bx, 0.0, beam.bz
    beam.ax, _, beam.az = moved(last, normal, -2 * dot(last, normal))
    beam.bx, _, beam.bz = moved(first, normal, -2 * dot(first, normal))
    _set_mirroring(beam, then_mirrored(mirroring_of(beam, 1.0, 0.0), normal, plane.offset))
    counts = search.counts[0]
    parent = search.chains[beam.chain]
    chain = search.chains[counts.chains]
    chain.parent = beam.chain
    chain.plane = beam.plane
    chain.reflections = parent.reflections + 1
    chain.key = mixed(parent.key, beam.plane)
    beam.chain = counts.chains
    counts.chains += 1


@compiled_helper
def _meet_segment(
    search: _Search,
    plan: TopView,
    plane: np.record,
    segment: np.record,
    source: Spot,
    span: Span,
    part: tuple[float, float],
    is_low: bool,
) -> None:
    """Note the level edges of a segment whose `part` the current beam meets, and send on the beams that leave it.

    A low segment sends on only a reflected beam, because the current beam itself goes on past it.
    """
    counts = search.counts[0]
    beam = search.waiting[len(search.waiting) - 1]
    low, high = part
    first_cosine = abs(plane.nx * span[0][0] + plane.nz * span[0][1])
    last_cosine = abs(plane.nx * span[1][0] + plane.nz * span[1][1])
    flattest = min(first_cosine, last_cosine)
    steepest = 1.0 if low < plane.nz * source[0] - plane.nx * source[1] < high else max(first_cosine, last_cosine)
    distance = abs(plane.nx * source[0] + plane.nz * source[1] - plane.offset) / steepest
    from_array = math.sqrt(plane.offset**2 + min(max(0.0, low), high) ** 2)
    arriving = beam.start * _spreading_by_way_of(search, distance, from_array)
    if not is_low or arriving * beam.power >= search.least:
        for place in range(segment.first, segment.stop):
            _add_glimpse(search, beam, plan.edge_lists[place], low, high)
    if search.head > 0:
        arriving *= min(1.0, turn(span[0], span[1]) * distance / _NARROW)
    facing = segment.front if _is_in_front(plane, source) else segment.back
    for reflections in range(1 if is_low else 0, 2):
        power = beam.power * largest_gain(plan.gains, facing if reflections else segment.through, flattest, steepest)
        is_weak = arriving * power < search.least
        if is_weak or search.chains[beam.chain].reflections + reflections > search.most_reflections:
            counts.left_out += power > 0
            continue
        if counts.chains == len(search.chains) or counts.waiting == len(search.waiting) - 1:
            counts.is_full = 1
            return
        search.waiting[counts.waiting] = beam
        new = search.waiting[counts.waiting]
        counts.waiting += 1
        new.plane = segment.plane
        new.power = power
        new.levels |= segment.plane_bits
        new.ax, new.az = span[0]
        new.bx, new.bz = span[1]
        if reflections:
            _reflect(search, new, plane)


@compiled_helper
def _start_beams(search: _Search, powers: Reals, levels: int) -> None:
    """Put the first beams on the stack: one for each sector that has enough power."""
    counts = search.counts[0]
    for sector in range(len(powers)):
        if powers[sector] == 0:
            continue
        if search.head > 0 and powers[sector] * spreading(search.head, search.is_3d) < search.least:
            continue
        beam = search.waiting[counts.waiting]
        counts.waiting += 1
        beam.plane = -1
        beam.chain = 0
        beam.levels = levels
        beam.start = powers[sector]
        beam.power = 1.0
        first = sector_angle(sector, len(powers))
        last = sector_angle(sector + 1, len(powers))
        beam.ax = math.cos(first)
        beam.az = math.sin(first)
        beam.bx = math.cos(last)
        beam.bz = math.sin(last)
        _set_mirroring(beam, UNMIRRORED)


@compiled_helper
def _sweep(
    search: _Search, planes: Records, plan: TopView, origin: Spot, met: Indices, parts: Reals, work: Reals
) -> int:
    """Sweep the current beam, which is the last row of the stack, span by span. Return the number of its spans.

    `met`, `parts` and `work` are room for the searches of the trees.
    """
    beam = search.waiting[len(search.waiting) - 1]
    own_levels = beam.levels
    source = image(mirroring_of(beam, 1.0, 0.0), (origin[0], 0.0, origin[1]))[::2]
    beyond = side_of(planes[beam.plane], source, -1.0) if beam.plane >= 0 else EVERYWHERE
    edge_on = ON_EDGE if search.head > 0 else ON_FACE
    start = beam.ax, beam.az
    last_ray = beam.bx, beam.bz
    spans = 0
    while turn(start, last_ray) > NARROWEST and not search.counts[0].is_full:
        spans += 1
        # A ray just after the span's start finds the tall segment on which the span ends.
        ray = start[0] - NARROWEST * start[1], start[1] + NARROWEST * start[0]
        near = 0.0
        if beam.plane >= 0:
            near = -depth_in(beyond, source[0], source[1]) / (beyond[0] * ray[0] + beyond[1] * ray[1])
        hit = nearest_segment(plan.tall_segments, source, ray, near, beam.plane, edge_on, work)
        hit_plane = -1
        before = EVERYWHERE
        end = last_ray
        if hit >= 0:
            segment = plan.segments[hit]
            hit_plane = segment.plane
            before = side_of(planes[hit_plane], source, 1.0)
            segment_end = _span_onto(planes[hit_plane], source, segment.low, segment.high)[1]
            end = segment_end if turn(segment_end, end) > 0 else end
        end, n_tall = span_end(plan.tall_corners, source, start, end, beyond, before, met, work)
        span = start, ray if turn(start, end) < NARROWEST / 2 else end
        start = span[1]
        region = beside_ray(source, span[0], 1.0), beside_ray(source, span[1], -1.0), beyond, before

        # A path to anything in the span may bounce on the top or the bottom of any low object in it.
        low_segments = met[n_tall:]
        n_low = segments_in(plan.low_segments, source, region, (beam.plane, hit_plane), edge_on, low_segments, parts)
        beam.levels = own_levels
        for item in low_segments[:n_low]:
            beam.levels |= plan.segments[item].plane_bits

        _see_tall_corners(search, plan, beam, source, span, met[:n_tall])
        _see_array(search, beam, source, span, beyond, before)
        for index in range(n_low + (hit >= 0)):
            is_low = index < n_low
            segment = plan.segments[low_segments[index] if is_low else hit]
            plane = planes[segment.plane]
            part = (parts[0, index], parts[1, index]) if is_low else _footprint(plane, source, span)
            onto = _span_onto(plane, source, part[0], part[1]) if is_low else span
            _meet_segment(search, plan, plane, segment, source, onto, part, is_low)
        n_corners = corners_in(plan.low_corners, source, region, met, work)
        _see_low_corners(search, plan, beam, source, met[:n_corners])
    return spans


@compiled
def trace_beams(
    space: Space,
    plan: TopView,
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
    waiting = np.empty(_MOST_WAITING + _WAITING_BY_SEGMENT * len(plan.segments), _BEAM)
    met = np.empty(len(plan.corners) + len(plan.segments), np.int64)
    parts = np.empty((2, len(plan.segments) + LEAF_SIZE))
    work = np.empty(LEAF_SIZE)
    search = _Search(
        least, most_reflections, array_radius, head, space.is_3d, chains, glimpses, waiting, np.zeros(1, _COUNTS)
    )
    counts = search.counts[0]
    counts.chains = n_chains
    _start_beams(search, powers, _levels_above_and_below(space, plan.plane_bits, origin[0], origin[1]))
    spans = 0
    while counts.waiting and not counts.is_full:
        counts.waiting -= 1
        waiting[len(waiting) - 1] = waiting[counts.waiting]
        spans += _sweep(search, space.planes, plan, origin, met, parts, work)
        counts.is_full |= spans > 2 * len(glimpses)  # spans that see no edge fill no table, but they take time
    return -1 if counts.is_full else counts.chains, counts.glimpses, counts.left_out
