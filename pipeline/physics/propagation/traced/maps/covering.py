"""This module covers the plan with the beams from some origins, and keeps the region of each span.

An origin is an element of the array, or a viewpoint on an edge. Beams are swept as in search/beams.py, but they stop by
another rule, because no receiver is known. One threshold for the whole floor would be too high for its dark rooms, or
would follow millions of useless beams in the bright ones. So each side of each segment remembers the strongest beam
that has left it, and a beam goes on only if it is not much weaker than that one. Whatever it would reach later, the
stronger beam is likely to reach too. This is the weight window of Monte Carlo transport codes. The strongest beams are
swept first, so that the weak ones meet what they must be compared with.

Beams are compared by their *worth*, which is the power that a beam would bring after one more typical distance. It is
lowered for a narrow beam, which covers few places, and by the chance that the beam's reflections exist.

Lengths are in wavelengths. A power is relative to that of a free path of one wavelength.
"""

import math
from typing import NamedTuple

import numpy as np

from airysweep.pipeline.arrays import Indices, Reals, Records, record_type
from airysweep.pipeline.physics.compiled.compiling import compiled, compiled_helper, first_index
from airysweep.pipeline.physics.sites.world import Spot

from ..fields.coefficients import largest_gain
from ..geometry.box_tree import LEAF_SIZE
from ..geometry.plane_geometry import ON_EDGE, ON_FACE
from ..geometry.tables import Space, TopView
from ..geometry.vectors import UNMIRRORED, image
from ..search.beams import (
    ARRAY,
    MIRRORING_FIELDS,
    REGION_FIELDS,
    Span,
    across_plane,
    along_plane,
    bits_above_and_below,
    footprint,
    mirror_beam,
    mirroring_in_plan,
    next_span,
    sector_angle,
    set_mirroring,
    set_region,
    span_onto,
)
from ..search.estimates import Range, spreading
from ..search.visibility import EVERYWHERE, NARROWEST, Region, corners_in, segments_in, side_of, turn

# An origin is a point of the plan from which beams start.
#   edge      the row of `Space.edges` on which it lies, or `ARRAY`
#   x, z      its position
#   length    the length of the shortest path from the array to it
#   chance    the factor by which the worth of its beams is lowered
ORIGIN = record_type("edge", "x z length chance")

# A beam has the fields of the same names in search/beams.py, and these:
#   origin    the row of its origin
#   side      twice the row of the segment that it leaves, plus 1 if it leaves on the side of the normal; else -1
#   chance    the chance that it exists, at the height of a receiver
BEAM = record_type(
    "origin plane side chain plane_bits", f"start_power gain chance first_x first_z last_x last_z {MIRRORING_FIELDS}"
)

# An area is the region that one span of a beam covers.
#   beam          the row of that beam
#   plane_bits    those of the beam, and those of the low objects in the region
#   power         the most power that it brings to any place
# Its `REGION_FIELDS` hold the four half planes that bound it.
AREA = record_type("beam plane_bits", f"power {REGION_FIELDS}")

# These are the numbers of the used rows of the tables. `is_full` is 1 once one of them has no room.
COUNTS = record_type("beams chains areas intervals is_full", "")

_WIDE = 0.1  # [rad]; the worth of a narrower beam falls in proportion to its angle
_ROUND_STEP = 2.0  # Each round sweeps the beams whose worth is at most so many times below that of the last round.


class Window(NamedTuple):
    """A window says which beams are followed."""

    share: float  # A beam needs this share of the worth of the strongest one that leaves the same side of a segment.
    least_power: float  # It also needs this power after the typical distance.
    typical_distance: float
    most_reflections: int


class Cover(NamedTuple):
    """A cover holds the beams of one search, and what they have found. Areas come roughly by falling worth."""

    origins: Records  # `ORIGIN`
    beams: Records  # `BEAM`
    worths: Reals  # of each beam, or 0 once it has been swept
    chains: Records  # `CHAIN`
    areas: Records  # `AREA`
    intervals: Records  # `INTERVAL`: the edges that the beams see. A search whose table has no rows looks for none.
    strongest: Reals  # (2 segments,): the largest worth of a beam that has left each side of each segment
    counts: Records  # one row of `COUNTS`


@compiled_helper
def region_of(area: np.record) -> Region:
    """Return the four half planes that bound an area."""
    return (
        (area.first_a, area.first_b, area.first_c),
        (area.last_a, area.last_b, area.last_c),
        (area.beyond_a, area.beyond_b, area.beyond_c),
        (area.before_a, area.before_b, area.before_c),
    )


@compiled_helper
def source_of(beam: np.record, origin: np.record) -> Spot:
    """Return the image of its origin from which a beam seems to come."""
    x, _, z = image(mirroring_in_plan(beam), (origin.x, 0.0, origin.z))
    return x, z


@compiled_helper
def _width_factor(span: Span) -> float:
    """Return the factor by which the narrowness of a span lowers its worth."""
    first, last = span
    return min(turn(first, last) / _WIDE, 1.0)


@compiled_helper
def _add_area(cover: Cover, row: int, plane_bits: int, power: float, region: Region) -> None:
    """Note that the beam in this row covers a region."""
    counts = cover.counts[0]
    if counts.areas == len(cover.areas):
        counts.is_full = 1
        return
    area = cover.areas[counts.areas]
    counts.areas += 1
    area.beam = row
    area.plane_bits = plane_bits
    area.power = power
    set_region(area, region)
    area.beyond_c += 2 * ON_EDGE  # A point on the surface of a wall gets the wall's reflection.


@compiled_helper
def _see_edges(cover: Cover, edge_lists: Indices, beam: np.record, bits: int, owner: np.record, part: Range) -> None:
    """Note that a beam with these plane `bits` sees a `part` of each edge of their `owner`, a corner or a segment."""
    counts = cover.counts[0]
    for index in range(owner.first, owner.stop):
        if counts.intervals == len(cover.intervals):
            counts.is_full = 1
            return
        interval = cover.intervals[counts.intervals]
        counts.intervals += 1
        interval.edge = edge_lists[index]
        interval.low, interval.high = part
        interval.chain = beam.chain
        interval.plane_bits = bits
        interval.start_power = beam.start_power
        interval.gain = beam.gain
        set_mirroring(interval, mirroring_in_plan(beam))


@compiled_helper
def _send_on(
    space: Space,
    view: TopView,
    window: Window,
    cover: Cover,
    row: int,
    bits: int,
    index: int,
    part: Range,
    span: Span,
    is_tall: bool,
) -> None:
    """Add the transmitted and the reflected beam of a span, if they are worth it.

    The span belongs to the beam in this `row`, has these plane `bits`, and meets the segment `index` in this `part`.
    A low segment sends on only a reflected beam, because the beam itself goes on past it.
    """
    beam = cover.beams[row]
    origin = cover.origins[beam.origin]
    source = source_of(beam, origin)
    segment = view.segments[index]
    plane = space.planes[segment.plane]
    first_cosine = abs(across_plane(plane, span[0]))
    last_cosine = abs(across_plane(plane, span[1]))
    flattest = min(first_cosine, last_cosine)
    steepest = 1.0 if part[0] < along_plane(plane, source) < part[1] else max(first_cosine, last_cosine)
    height = across_plane(plane, source) - plane.offset
    length = origin.length + abs(height) / steepest + window.typical_distance
    arriving = beam.start_power * beam.gain * spreading(length, space.is_3d)
    is_in_front = height > 0

    counts = cover.counts[0]
    for reflects in (False, True):
        if reflects:
            gain_row = segment.front if is_in_front else segment.back
            if cover.chains[beam.chain].reflections == window.most_reflections:
                continue
        else:
            gain_row = segment.through
            if not is_tall:
                continue
        gain = largest_gain(view.gains, gain_row, flattest, steepest)
        chance = beam.chance * view.chances[gain_row]
        worth = arriving * gain * chance * _width_factor(span)
        side = 2 * index + (reflects == is_in_front)
        if arriving * gain < window.least_power or worth <= window.share * cover.strongest[side]:
            continue
        if counts.beams == len(cover.beams):
            counts.is_full = 1
            return
        cover.strongest[side] = max(cover.strongest[side], worth)
        cover.worths[counts.beams] = worth
        cover.beams[counts.beams] = beam
        new = cover.beams[counts.beams]
        counts.beams += 1
        new.plane = segment.plane
        new.side = side
        new.plane_bits = bits | segment.plane_bits
        new.gain *= gain
        new.chance = chance
        new.first_x, new.first_z = span[0]
        new.last_x, new.last_z = span[1]
        if reflects:
            mirror_beam(new, plane, cover.chains, counts)


@compiled_helper
def _sweep(
    space: Space, view: TopView, window: Window, cover: Cover, row: int, met: Indices, parts: Reals, work: Reals
) -> None:
    """Sweep the beam in this row span by span, note what it covers and sees, and send on new beams.

    `met`, `parts` and `work` are scratch arrays for the searches of the trees in search/visibility.py.
    """
    beam = cover.beams[row]
    origin = cover.origins[beam.origin]
    source = source_of(beam, origin)
    beyond = side_of(space.planes[beam.plane], source, -1.0) if beam.plane >= 0 else EVERYWHERE
    edge_on = ON_FACE if origin.edge == ARRAY else ON_EDGE
    looks_for_edges = len(cover.intervals) > 0
    whole = -math.inf, math.inf
    start = beam.first_x, beam.first_z
    while turn(start, (beam.last_x, beam.last_z)) > NARROWEST and not cover.counts[0].is_full:
        span, region, hit, n_tall = next_span(space.planes, view, beam, source, start, beyond, edge_on, met, work)
        _, start = span

        # A path to anything in the span may bounce on the top or the bottom of any low object in it.
        bounding_planes = beam.plane, view.segments[hit].plane if hit >= 0 else -1
        segments = met[n_tall:]
        n_low = segments_in(view.low_segments, source, region, bounding_planes, edge_on, segments, parts)
        bits = beam.plane_bits
        for index in segments[:n_low]:
            bits |= view.segments[index].plane_bits
        nearest = 0.0
        if beam.plane >= 0:
            nearest = abs(across_plane(space.planes[beam.plane], source) - space.planes[beam.plane].offset)
        power = beam.start_power * beam.gain * spreading(origin.length + nearest, space.is_3d)
        _add_area(cover, row, bits, power, region)

        # The span meets its low segments, and then the tall one on which it ends.
        segments[n_low] = hit
        for index in range(n_low + (hit >= 0)):
            segment = view.segments[segments[index]]
            plane = space.planes[segment.plane]
            is_tall = index == n_low
            part = footprint(plane, source, span) if is_tall else (parts[0, index], parts[1, index])
            rays = span if is_tall else span_onto(plane, source, part[0], part[1])
            _send_on(space, view, window, cover, row, bits, segments[index], part, rays, is_tall)
            if looks_for_edges:
                _see_edges(cover, view.edge_lists, beam, bits, segment, part)

        if looks_for_edges:
            for tree in (view.tall_corners, view.low_corners):
                for corner in met[: corners_in(tree, source, region, met, work)]:
                    _see_edges(cover, view.edge_lists, beam, bits, view.corners[corner], whole)


@compiled_helper
def _start_beams(space: Space, view: TopView, window: Window, cover: Cover, powers: Reals) -> None:
    """Add the first beams of all origins. `powers` (origins, sectors) has the power of each."""
    counts = cover.counts[0]
    sectors = powers.shape[1]
    for number in range(len(cover.origins)):
        origin = cover.origins[number]
        bits = bits_above_and_below(space, view.plane_bits, (origin.x, origin.z))
        for sector in range(sectors):
            power = powers[number, sector] * spreading(origin.length + window.typical_distance, space.is_3d)
            if power < window.least_power:
                continue
            if counts.beams == len(cover.beams):
                counts.is_full = 1
                return
            cover.worths[counts.beams] = power * origin.chance
            beam = cover.beams[counts.beams]
            counts.beams += 1
            beam.origin = number
            beam.plane = -1
            beam.side = -1
            beam.chain = 0
            beam.plane_bits = bits
            beam.start_power = powers[number, sector]
            beam.gain = 1.0
            beam.chance = origin.chance
            beam.first_x = math.cos(sector_angle(sector, sectors))
            beam.first_z = math.sin(sector_angle(sector, sectors))
            beam.last_x = math.cos(sector_angle(sector + 1, sectors))
            beam.last_z = math.sin(sector_angle(sector + 1, sectors))
            set_mirroring(beam, UNMIRRORED)


@compiled
def fill_cover(space: Space, view: TopView, window: Window, cover: Cover, powers: Reals) -> None:
    """Follow the beams from the origins of an empty cover, from the strongest on, until none is left or it is full.

    The beams start in equal sectors, with the `powers` (origins, sectors); see `sector_angle`.
    """
    met = np.empty(len(view.corners) + len(view.segments) + 1, np.int64)
    parts = np.empty((2, len(view.segments) + LEAF_SIZE))
    work = np.empty(LEAF_SIZE)
    counts = cover.counts[0]
    _start_beams(space, view, window, cover, powers)
    best_waiting = math.inf
    while best_waiting > 0:
        least_worth = best_waiting / _ROUND_STEP
        best_waiting = 0.0
        row = first_index()
        while row < counts.beams and not counts.is_full:  # The table grows meanwhile.
            worth = cover.worths[row]
            if worth >= least_worth:
                cover.worths[row] = 0.0
                side = cover.beams[row].side
                if side < 0 or worth > window.share * cover.strongest[side]:
                    _sweep(space, view, window, cover, row, met, parts, work)
            else:
                best_waiting = max(best_waiting, worth)
            row += 1
