"""This module finds all that can be seen from one point: straight, in mirrors and through walls.

The method is beam tracing in the plan, after Heckbert and Hanrahan, "Beam Tracing Polygonal Objects". A beam is the
rays of one image of the point between two directions, beyond the line that it last met. It is swept anticlockwise, and
cut into spans that each end on one tall segment. Each span sends on a reflected and a transmitted beam, unless these
are too weak. The result is a table of visibility intervals, each of which says what part of an edge one beam sees.

A low segment is one that a ray can pass over, under or through, such as the side of a desk or the lintel of a door. It
does not cut a beam. The beam goes on whole, and the segment only adds a reflected beam and its own edges. Heights are
checked later, when the field of a path is computed.

geometry/tables.py describes planes, segments and corners. Lengths are in wavelengths, and a direction is a unit vector
(x, z). A power is relative to that of a free path of one wavelength, and a gain is a share of power.
"""

import math
from typing import NamedTuple

import numpy as np

from airysweep.pipeline.arrays import Indices, Reals, Records, record_type
from airysweep.pipeline.physics.compiled.compiling import compiled, compiled_helper
from airysweep.pipeline.physics.sites.world import Spot

from ..fields.coefficients import largest_gain
from ..geometry.box_tree import LEAF_SIZE
from ..geometry.plane_geometry import ON_EDGE, ON_FACE
from ..geometry.tables import Space, TopView
from ..geometry.vectors import UNMIRRORED, Mirroring, dot, image, moved, then_mirrored
from .estimates import Range, spreading
from .visibility import (
    EVERYWHERE,
    NARROWEST,
    HalfPlane,
    Region,
    corners_in,
    depth_in,
    nearest_segment,
    region_between,
    segments_in,
    side_of,
    span_end,
    toward,
    turn,
)

# These fields hold the part of a `Mirroring` that acts in the plan. It takes the point from which the beams started to
# the image from which a beam seems to come.
MIRRORING_FIELDS = "xx xz zx zz x0 z0"

# A chain is the sequence of upright planes at which a beam has reflected. Row 0 of its table is the empty chain.
#   parent         the row of the same chain without its last reflection
#   plane          the row of `Space.planes` of that last reflection
#   reflections    the number of its reflections
#   key            a hash of its planes, which is the same for all the rows with this sequence
CHAIN = record_type("parent plane reflections key", "")

# A visibility interval is the part of an edge, or of the array, that one beam sees.
#   edge           the row of `Space.edges`, or `ARRAY`
#   chain          the row of the beam's chain
#   plane_bits     the `TopView.plane_bits` of the tops and bottoms of the objects that the beam has passed
#   start_power    the power with which the beam began
#   gain           the largest share of that power which its reflections and transmissions leave
#   low, high      the places along a horizontal edge between which it is seen; infinite for an upright edge. For the
#                  array, they are the range of x in which the beam meets the array's line
INTERVAL = record_type("edge chain plane_bits", f"start_power gain low high {MIRRORING_FIELDS}")
ARRAY = -1  # in place of an edge

# A span is a piece of a beam that ends on one tall segment. It has the fields of the same names in `INTERVAL`, and the
# numbers a, b and c of the four half planes of its `Region`.
REGION_FIELDS = " ".join(f"{side}_{number}" for side in ("first", "last", "beyond", "before") for number in "abc")
SPAN = record_type("chain plane_bits", f"{REGION_FIELDS} start_power gain {MIRRORING_FIELDS}")
NO_SPANS = np.empty(0, SPAN)  # in place of their table, for a search that does not keep them

# A beam has the fields of the same names in `INTERVAL`, and these:
#   plane               the row of `Space.planes` at which it starts, or -1 if it starts at the point itself
#   first_x, first_z    the direction of its first ray
#   last_x, last_z      the direction of its last ray, which lies anticlockwise of the first
_BEAM = record_type("plane chain plane_bits", f"start_power gain first_x first_z last_x last_z {MIRRORING_FIELDS}")

# These are the counters of one search.
#   chains, intervals, spans, waiting    the rows of these tables that are used
#   left_out                             the beams that were too weak to follow, or had reflected too often
#   is_full                              1 once a table has no room
_COUNTS = record_type("chains intervals spans waiting left_out is_full", "")

SECTORS = 8  # so many beams start at an antenna
_SECTOR_OFFSET = 0.01  # of a sector; no beam then starts along an axis, as walls often do
_NARROW = 60.0  # a beam from an edge that is narrower is less likely to meet another, so it needs more power to go on
_MOST_WAITING = 1_000  # beams, besides those that `_WAITING_BY_SEGMENT` allows
_WAITING_BY_SEGMENT = 4  # one beam may reflect at every segment, and each later generation is narrower
_SPANS_BY_INTERVAL = 2  # spans that see no edge fill no table, but they take time; so their number has a limit too
_SAME_ANGLE = 1e-11  # [rad]
_HASH_FACTOR = 0x2545F4914F6CDD1D  # a large odd number, whose products spread over all 64 bits

Span = tuple[Spot, Spot]  # the directions of its first and its last ray


class _BeamSearch(NamedTuple):
    """This record holds the limits and the tables of one call of `trace_beams`, which describes most of them."""

    least_power: float
    most_reflections: int
    array_radius: float
    length_before: float
    is_3d: bool
    starts_on_edge: bool
    looks_for_array: bool
    chains: Records
    intervals: Records
    spans: Records
    waiting: Records  # the stack of the beams that are yet to be swept; its last row holds the current beam
    counts: Records  # one row of `_COUNTS`


class _Approach(NamedTuple):
    """This record says how the rays of a span arrive at a segment."""

    flattest: float  # the least cosine of their angles of incidence
    steepest: float  # and the largest
    power: float  # the most that a path by way of the segment can bring, without the beam's gain
    power_to_go_on: float  # the same, but lowered for a narrow beam from an edge


@compiled_helper
def extended_key(key: int, number: int) -> int:
    """Return the hash of a sequence of numbers, from the hash of its start and one more number, which may be -1."""
    key = (key + number + 3) * _HASH_FACTOR
    return key ^ (key >> 29)


@compiled_helper
def mirroring_of(row: np.record, sign: float, shift: float) -> Mirroring:
    """Return the mirroring in a row's `MIRRORING_FIELDS`, joined to one that takes the height y to sign * y + shift."""
    return row.xx, row.xz, row.zx, row.zz, row.x0, row.z0, sign, shift


@compiled_helper
def mirroring_in_plan(row: np.record) -> Mirroring:
    """Return the mirroring in a row's `MIRRORING_FIELDS`, which leaves heights as they are."""
    return mirroring_of(row, 1.0, 0.0)


@compiled_helper
def set_mirroring(row: np.record, mirroring: Mirroring) -> None:
    """Write the part of a mirroring that acts in the plan into a row's `MIRRORING_FIELDS`."""
    row.xx, row.xz, row.zx, row.zz, row.x0, row.z0 = mirroring[:6]


@compiled_helper
def set_region(row: np.record, region: Region) -> None:
    """Write a region into a row's `REGION_FIELDS`."""
    row.first_a, row.first_b, row.first_c = region[0]
    row.last_a, row.last_b, row.last_c = region[1]
    row.beyond_a, row.beyond_b, row.beyond_c = region[2]
    row.before_a, row.before_b, row.before_c = region[3]


@compiled_helper
def sector_angle(sector: float, sectors: int) -> float:
    """Return the angle from +x toward +z at which a sector starts, if the first beams fill so many equal sectors."""
    return (sector + _SECTOR_OFFSET) * math.tau / sectors


@compiled_helper
def bits_above_and_below(space: Space, plane_bits: Indices, spot: Spot) -> int:
    """Return the `plane_bits` of the horizontal planes that have a face straight above or below a point."""
    x, z = spot
    borders = space.borders
    bits = 0
    for face in range(len(space.faces) - 1, -1, -1):
        plane = space.faces[face].plane
        if space.planes[plane].ny == 0:
            break  # this face and all earlier ones are upright
        is_inside = True
        for side in range(4):
            is_inside &= borders[face, side, 0] * x + borders[face, side, 2] * z + borders[face, side, 3] >= 0
        if is_inside:
            bits |= plane_bits[plane]
    return bits


@compiled_helper
def across_plane(plane: np.record, vector: Spot) -> float:
    """Return the component of a vector along the normal of an upright plane."""
    return plane.nx * vector[0] + plane.nz * vector[1]


@compiled_helper
def along_plane(plane: np.record, vector: Spot) -> float:
    """Return the component of a vector along the line of an upright plane. For a point, that is its place."""
    return plane.nz * vector[0] - plane.nx * vector[1]


@compiled_helper
def _toward_place(plane: np.record, source: Spot, place: float) -> Spot:
    """Return the direction from the source to a place along the line of an upright plane."""
    return toward(source, plane.nx * plane.offset + plane.nz * place, plane.nz * plane.offset - plane.nx * place)


@compiled_helper
def span_onto(plane: np.record, source: Spot, low: float, high: float) -> Span:
    """Return the span in which the source sees the line of an upright plane between the places `low` and `high`."""
    to_low = _toward_place(plane, source, low)
    to_high = _toward_place(plane, source, high)
    is_in_front = across_plane(plane, source) > plane.offset
    return (to_low, to_high) if is_in_front else (to_high, to_low)


@compiled_helper
def footprint(plane: np.record, source: Spot, span: Span) -> Range:
    """Return the least and the largest place at which a span meets the line of an upright plane."""
    gap = abs(across_plane(plane, source) - plane.offset)
    foot = along_plane(plane, source)
    first, last = span
    first_tangent = along_plane(plane, first) / max(abs(across_plane(plane, first)), 1e-12)
    last_tangent = along_plane(plane, last) / max(abs(across_plane(plane, last)), 1e-12)
    return foot + gap * min(first_tangent, last_tangent), foot + gap * max(first_tangent, last_tangent)


@compiled_helper
def _add_interval(search: _BeamSearch, beam: np.record, edge: int, low: float, high: float) -> None:
    """Note that a beam sees an edge, or the `ARRAY`, from `low` to `high`."""
    counts = search.counts[0]
    if counts.intervals == len(search.intervals):
        counts.is_full = 1
        return
    interval = search.intervals[counts.intervals]
    counts.intervals += 1
    interval.edge = edge
    interval.low = low
    interval.high = high
    interval.chain = beam.chain
    interval.plane_bits = beam.plane_bits
    interval.start_power = beam.start_power
    interval.gain = beam.gain
    set_mirroring(interval, mirroring_in_plan(beam))


@compiled_helper
def _add_span(search: _BeamSearch, beam: np.record, region: Region) -> None:
    """Note that a beam covers a region."""
    counts = search.counts[0]
    if counts.spans == len(search.spans):
        counts.is_full = 1
        return
    span = search.spans[counts.spans]
    counts.spans += 1
    set_region(span, region)
    span.chain = beam.chain
    span.plane_bits = beam.plane_bits
    span.start_power = beam.start_power
    span.gain = beam.gain
    set_mirroring(span, mirroring_in_plan(beam))


@compiled_helper
def _see_edges(search: _BeamSearch, edge_lists: Indices, beam: np.record, owner: np.record, part: Range) -> None:
    """Note that a beam sees this `part` of each edge of a corner or a segment, which is their `owner`."""
    if len(search.spans):
        return
    low, high = part
    for index in range(owner.first, owner.stop):
        _add_interval(search, beam, edge_lists[index], low, high)


@compiled_helper
def _spreading_by_way_of(search: _BeamSearch, distance: float, from_array: float) -> float:
    """Return the most that spreading leaves of a path through a point at these distances from the source and array."""
    if search.looks_for_array:
        distance += max(from_array - search.array_radius, 0.0)
    return spreading(search.length_before + distance, search.is_3d)


@compiled_helper
def _see_tall_corners(
    search: _BeamSearch, top_view: TopView, beam: np.record, source: Spot, span: Span, corners: Indices
) -> None:
    """Note the upright edges at those of the `corners` that lie in a span.

    A corner between two spans belongs to the one that it ends. From an edge, several corners may lie in one direction,
    so there it belongs to both.
    """
    first, last = span
    least_turn = -_SAME_ANGLE if search.starts_on_edge else _SAME_ANGLE
    for index in corners:
        corner = top_view.corners[index]
        ray = toward(source, corner.x, corner.z)
        if turn(ray, last) > -_SAME_ANGLE and turn(first, ray) > least_turn:
            _see_edges(search, top_view.edge_lists, beam, corner, (-math.inf, math.inf))


@compiled_helper
def _see_low_corners(search: _BeamSearch, top_view: TopView, beam: np.record, source: Spot, corners: Indices) -> None:
    """Note the upright edges at these corners, unless the beam is too weak when it gets there."""
    for index in corners:
        corner = top_view.corners[index]
        distance = math.sqrt((corner.x - source[0]) ** 2 + (corner.z - source[1]) ** 2)
        from_array = math.sqrt(corner.x**2 + corner.z**2)
        if beam.start_power * beam.gain * _spreading_by_way_of(search, distance, from_array) >= search.least_power:
            _see_edges(search, top_view.edge_lists, beam, corner, (-math.inf, math.inf))


@compiled_helper
def _see_array(search: _BeamSearch, beam: np.record, source: Spot, span: Span, region: Region) -> None:
    """Note the array if a part of it may lie in the region of a span. Its centre is the origin, and it lies along x."""
    for half_plane in region:
        if depth_in(half_plane, 0.0, 0.0) < -search.array_radius:
            return
    # The two rays that bound the span meet the line z = 0 at these x.
    first, last = span
    first_x = turn(source, first) / first[1]
    last_x = turn(source, last) / last[1]
    _add_interval(search, beam, ARRAY, min(first_x, last_x), max(first_x, last_x))


@compiled_helper
def _approach(
    search: _BeamSearch, beam: np.record, plane: np.record, source: Spot, span: Span, part: Range
) -> _Approach:
    """Return how a span arrives at an upright plane, which it meets in this `part` of the plane's line."""
    first, last = span
    low, high = part
    first_cosine = abs(across_plane(plane, first))
    last_cosine = abs(across_plane(plane, last))
    meets_head_on = low < along_plane(plane, source) < high
    steepest = 1.0 if meets_head_on else max(first_cosine, last_cosine)
    distance = abs(across_plane(plane, source) - plane.offset) / steepest
    place_nearest_array = min(max(0.0, low), high)
    from_array = math.sqrt(plane.offset**2 + place_nearest_array**2)
    power = beam.start_power * _spreading_by_way_of(search, distance, from_array)
    power_to_go_on = power
    if search.starts_on_edge:
        width = turn(first, last) * distance
        power_to_go_on *= min(1.0, width / _NARROW)
    return _Approach(min(first_cosine, last_cosine), steepest, power, power_to_go_on)


@compiled_helper
def _push_beam(
    search: _BeamSearch, beam: np.record, segment: np.record, span: Span, gain: float, power: float, reflections: int
) -> bool:
    """Put a span of a beam on the stack, as a new beam that starts at a segment. Return whether that was done.

    `gain` is that of the new beam, and `power` what it could bring without that gain. It is left out if it is too weak,
    or if its number of `reflections` is over the limit.
    """
    counts = search.counts[0]
    if power * gain < search.least_power or reflections > search.most_reflections:
        if gain > 0:
            counts.left_out += 1
        return False
    if counts.chains == len(search.chains) or counts.waiting == len(search.waiting) - 1:
        counts.is_full = 1
        return False
    search.waiting[counts.waiting] = beam
    new = search.waiting[counts.waiting]
    counts.waiting += 1
    new.plane = segment.plane
    new.gain = gain
    new.plane_bits |= segment.plane_bits
    new.first_x, new.first_z = span[0]
    new.last_x, new.last_z = span[1]
    return True


@compiled_helper
def mirror_beam(beam: np.record, plane: np.record, chains: Records, counts: np.record) -> None:
    """Mirror a new beam in the plane at which it starts, and give it a new chain after the first `counts.chains`."""
    normal = plane.nx, 0.0, plane.nz
    first = beam.first_x, 0.0, beam.first_z
    last = beam.last_x, 0.0, beam.last_z
    # A mirror reverses the order of the rays.
    beam.first_x, _, beam.first_z = moved(last, normal, -2 * dot(last, normal))
    beam.last_x, _, beam.last_z = moved(first, normal, -2 * dot(first, normal))
    set_mirroring(beam, then_mirrored(mirroring_in_plan(beam), normal, plane.offset))
    parent = chains[beam.chain]
    chain = chains[counts.chains]
    chain.parent = beam.chain
    chain.plane = beam.plane
    chain.reflections = parent.reflections + 1
    chain.key = extended_key(parent.key, beam.plane)
    beam.chain = counts.chains
    counts.chains += 1


@compiled_helper
def _meet_segment(
    search: _BeamSearch,
    top_view: TopView,
    beam: np.record,
    plane: np.record,
    segment: np.record,
    source: Spot,
    part: Range,
    span: Span,
    is_tall: bool,
) -> None:
    """Note the horizontal edges of a segment that a span meets in this `part`, and send on the beams that leave it.

    A low segment sends on only a reflected beam, because the beam itself goes on past it.
    """
    flattest, steepest, power, power_to_go_on = _approach(search, beam, plane, source, span, part)
    if is_tall or power * beam.gain >= search.least_power:
        _see_edges(search, top_view.edge_lists, beam, segment, part)
    reflections = search.chains[beam.chain].reflections
    if is_tall:
        gain = beam.gain * largest_gain(top_view.gains, segment.through, flattest, steepest)
        _push_beam(search, beam, segment, span, gain, power_to_go_on, reflections)
    facing_side = segment.front if across_plane(plane, source) > plane.offset else segment.back
    gain = beam.gain * largest_gain(top_view.gains, facing_side, flattest, steepest)
    if _push_beam(search, beam, segment, span, gain, power_to_go_on, reflections + 1):
        counts = search.counts[0]
        mirror_beam(search.waiting[counts.waiting - 1], plane, search.chains, counts)


@compiled_helper
def _start_beams(search: _BeamSearch, powers: Reals, plane_bits: int) -> None:
    """Put the first beams on the stack: one for each sector whose entry of `powers` is large enough."""
    counts = search.counts[0]
    spread_so_far = spreading(search.length_before, search.is_3d)
    for sector in range(len(powers)):
        if powers[sector] == 0:
            continue
        if search.starts_on_edge and powers[sector] * spread_so_far < search.least_power:
            continue
        beam = search.waiting[counts.waiting]
        counts.waiting += 1
        beam.plane = -1
        beam.chain = 0
        beam.plane_bits = plane_bits
        beam.start_power = powers[sector]
        beam.gain = 1.0
        first = sector_angle(sector, len(powers))
        last = sector_angle(sector + 1, len(powers))
        beam.first_x = math.cos(first)
        beam.first_z = math.sin(first)
        beam.last_x = math.cos(last)
        beam.last_z = math.sin(last)
        set_mirroring(beam, UNMIRRORED)


@compiled_helper
def next_span(
    planes: Records,
    top_view: TopView,
    beam: np.record,
    source: Spot,
    start: Spot,
    beyond: HalfPlane,
    edge_on: float,
    corners: Indices,
    work: Reals,
) -> tuple[Span, Region, int, int]:
    """Return the span of a beam that begins in the direction `start`, and ends at the next tall corner.

    The other results are the region that it covers, the tall segment on which it ends or -1, and the number of the
    tall corners that were written to `corners`; see `span_end`. `beyond` is the side of the beam's own plane in which
    it travels. `nearest_segment` describes `edge_on` and `work`.
    """
    # A ray just after the span's start finds the tall segment on which the span ends.
    ray = start[0] - NARROWEST * start[1], start[1] + NARROWEST * start[0]
    to_own_plane = 0.0
    if beam.plane >= 0:
        to_own_plane = -depth_in(beyond, source[0], source[1]) / (beyond[0] * ray[0] + beyond[1] * ray[1])
    hit = nearest_segment(top_view.tall_segments, source, ray, to_own_plane, beam.plane, edge_on, work)

    # The span ends with the beam, with that segment, or at a corner before the segment, whichever comes first.
    end = beam.last_x, beam.last_z
    before = EVERYWHERE
    if hit >= 0:
        segment = top_view.segments[hit]
        before = side_of(planes[segment.plane], source, 1.0)
        _, segment_end = span_onto(planes[segment.plane], source, segment.low, segment.high)
        if turn(segment_end, end) > 0:
            end = segment_end
    end, n_corners = span_end(top_view.tall_corners, source, start, end, beyond, before, corners, work)
    if turn(start, end) < NARROWEST / 2:
        end = ray  # the sweep must advance, whatever the rounding
    return (start, end), region_between(source, start, end, beyond, before), hit, n_corners


@compiled_helper
def _sweep(
    search: _BeamSearch, planes: Records, top_view: TopView, origin: Spot, met: Indices, parts: Reals, work: Reals
) -> int:
    """Sweep the current beam span by span, note what it sees, and send on new beams. Return the number of its spans.

    `origin` is the point from which all beams started. `met`, `parts` and `work` are scratch arrays for the searches of
    the trees in visibility.py.
    """
    beam = search.waiting[len(search.waiting) - 1]
    own_bits = beam.plane_bits
    source_x, _, source_z = image(mirroring_in_plan(beam), (origin[0], 0.0, origin[1]))
    source = source_x, source_z
    beyond = side_of(planes[beam.plane], source, -1.0) if beam.plane >= 0 else EVERYWHERE
    edge_on = ON_EDGE if search.starts_on_edge else ON_FACE
    start = beam.first_x, beam.first_z
    low_corners = met[len(met) - len(top_view.corners) :]
    n_spans = 0
    while turn(start, (beam.last_x, beam.last_z)) > NARROWEST and not search.counts[0].is_full:
        span, region, hit, n_tall = next_span(planes, top_view, beam, source, start, beyond, edge_on, met, work)
        _, start = span
        n_spans += 1

        # A path to anything in the span may bounce on the top or the bottom of any low object in it.
        bounding_planes = beam.plane, top_view.segments[hit].plane if hit >= 0 else -1
        segments = met[n_tall:]
        n_low = segments_in(top_view.low_segments, source, region, bounding_planes, edge_on, segments, parts)
        beam.plane_bits = own_bits
        for index in segments[:n_low]:
            beam.plane_bits |= top_view.segments[index].plane_bits

        if len(search.spans):
            _add_span(search, beam, region)
        else:
            _see_tall_corners(search, top_view, beam, source, span, met[:n_tall])
            n_corners = corners_in(top_view.low_corners, source, region, low_corners, work)
            _see_low_corners(search, top_view, beam, source, low_corners[:n_corners])
        if search.looks_for_array:
            _see_array(search, beam, source, span, region)

        # The span meets its low segments, and then the tall one on which it ends.
        n_segments = n_low
        if hit >= 0:
            segments[n_low] = hit
            n_segments += 1
        for index in range(n_segments):
            segment = top_view.segments[segments[index]]
            plane = planes[segment.plane]
            is_tall = index == n_low
            if is_tall:
                part = footprint(plane, source, span)
                rays = span
            else:
                part = parts[0, index], parts[1, index]
                rays = span_onto(plane, source, part[0], part[1])
            _meet_segment(search, top_view, beam, plane, segment, source, part, rays, is_tall)
    return n_spans


@compiled
def trace_beams(
    space: Space,
    top_view: TopView,
    origin: Spot,
    powers: Reals,
    least_power: float,
    most_reflections: int,
    array_radius: float,
    length_before: float,
    chains: Records,
    n_chains: int,
    intervals: Records,
    spans: Records,
) -> tuple[int, int, int]:
    """Follow the beams from the point `origin` for as long as they may bring `least_power`, and note what they see.

    The beams start in equal sectors, with one entry of `powers` each; see `sector_angle`. If the point lies on an edge,
    `length_before` is the length of the path up to it, and for an antenna that is 0. With an `array_radius` of 0 or
    more, the search also looks for the array, and counts the way there as a part of each path.

    New chains are written to `chains` after its first `n_chains` rows, and the visibility intervals to `intervals`.
    The results are the numbers of the used rows of these two tables, and that of the beams that were left out. The
    first result is -1 if a table is full.

    Unless `spans` is `NO_SPANS`, the search looks for no edge. It writes its spans there, and the second result is
    their number.
    """
    waiting = np.empty(_MOST_WAITING + _WAITING_BY_SEGMENT * len(top_view.segments), _BEAM)
    met = np.empty(2 * len(top_view.corners) + len(top_view.segments), np.int64)
    parts = np.empty((2, len(top_view.segments) + LEAF_SIZE))
    work = np.empty(LEAF_SIZE)
    search = _BeamSearch(
        least_power=least_power,
        most_reflections=most_reflections,
        array_radius=array_radius,
        length_before=length_before,
        is_3d=space.is_3d,
        starts_on_edge=length_before > 0,
        looks_for_array=array_radius >= 0,
        chains=chains,
        intervals=intervals,
        spans=spans,
        waiting=waiting,
        counts=np.zeros(1, _COUNTS),
    )
    counts = search.counts[0]
    counts.chains = n_chains
    _start_beams(search, powers, bits_above_and_below(space, top_view.plane_bits, origin))
    n_spans = 0
    while counts.waiting and not counts.is_full:
        # The top of the stack becomes the current beam, so that the beams which it sends on can take its row.
        counts.waiting -= 1
        waiting[len(waiting) - 1] = waiting[counts.waiting]
        n_spans += _sweep(search, space.planes, top_view, origin, met, parts, work)
        if n_spans > _SPANS_BY_INTERVAL * len(intervals):
            counts.is_full = 1
    n_chains = -1 if counts.is_full else counts.chains
    return n_chains, counts.intervals + counts.spans, counts.left_out
