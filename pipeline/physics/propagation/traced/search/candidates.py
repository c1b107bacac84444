"""From what the array and a receiver see, to the paths that may be strong enough to count.

The array's half is the same for all receivers: its sights of edges, and its relays from one edge to a second. A path
joins one of those to a receiver's sight of the same edge.

Between upright mirrors, a path may meet one top or bottom of a box in each stretch between edges, or three if the scene
has few heights.
"""

import math
from typing import NamedTuple

import numpy as np

from airysweep.pipeline.arrays import Indices, Reals, Records, record_type
from airysweep.pipeline.physics.compiled.compiling import compiled, compiled_helper

from ..geometry.edge_geometry import (
    HIGH_END,
    INSIDE,
    LOW_END,
    SHORTEST,
    angle_about,
    keller_point,
    leg,
    two_keller_points,
    with_fixed_ends,
)
from ..geometry.tables import Space, TopView
from ..geometry.vectors import dot, image, image_direction, length, minus, moved, scaled, undone, vector
from .beams import mirroring_of, mixed, spreading
from .estimates import along_faces, bounce_gain, boundary_share, end_gain, gain_at, is_open, off_cone
from .visible_edges import SECOND_EDGE

# A path has three stretches, of which the later ones may be unused. The last that is used has a chain of the receiver.
# `power` is estimated. `window` is the width of the part of the array that it reaches, if that lies between its ends.
# `margin` is the least of those of its sights and its relay.
PATH = record_type(
    "edges edge0 end0 edge1 end1 chain0 bounce0 chain1 bounce1 chain2 bounce2 key", "power window margin"
)


class Arrivals(NamedTuple):
    """The array's sights or its relays, by edge and then by falling power."""

    rows: Records
    starts: Indices  # of each edge's rows
    columns: Reals  # (5, rows): power, angle, its margin, the last leg and the length so far. These make a loop fast


def arrivals_of(rows: Records, edges: int, radius: float, sights: Records | None = None) -> Arrivals:
    """Relays need the `sights` that they come from. `radius` is that of the array."""
    rows = rows.take(np.lexsort((-rows["power"], rows["edge"])))
    if sights is None:
        more = radius / rows["radius"], rows["radius"], rows["radius"]
    else:
        more = rows["spread"], rows["distance"], rows["distance"] + sights["radius"][rows["sight"]]
    return Arrivals(
        rows, np.searchsorted(rows["edge"], np.arange(edges + 1)), np.array([rows["power"], rows["angle"], *more])
    )


@compiled_helper
def _end_place(edge: np.record, end: int, inside: float) -> float:
    """NaN if the edge has no such end."""
    if end == LOW_END:
        return edge.low if edge.low_end else math.nan
    if end == HIGH_END:
        return edge.high if edge.high_end else math.nan
    return inside


@compiled_helper
def _is_seen(edge: np.record, place: float, before: np.record, after: np.record, margin: float) -> bool:
    return max(edge.low, before.low, after.low) - margin <= place <= min(edge.high, before.high, after.high) + margin


@compiled_helper
def _climb(space: Space, edge: int, sight: np.record, place: float) -> float:
    """The size of the upward part of the direction from a sight's image to a place on its edge."""
    rise = sight.radius * math.cos(sight.angle) if space.frames[4 * edge + 1, 1] == 0 else place - sight.along
    return abs(rise) / leg((sight.radius, sight.along), place)


@compiled_helper
def _meeting_share(space: Space, before: np.record, after: np.record, radius: float) -> float:
    """Return 1 if the path between two sights may meet the part of their edge that both see.

    Otherwise it can only go by an end of the edge, and the result is the most that the nearer end sends on.
    """
    edge = space.edges[after.edge]
    source = before.radius, before.along
    target = after.radius, after.along
    inside = keller_point(source, target)
    if _is_seen(edge, inside, before, after, radius + 1e-3):
        return 1.0
    share = 0.0
    for end in (LOW_END, HIGH_END):
        place = _end_place(edge, end, inside)
        if _is_seen(edge, place, before, after, radius + 1e-3):
            s0 = leg(source, place)
            s1 = leg(target, place)
            cosines = (place - source[1]) / s0, (target[1] - place) / s1
            share = max(share, end_gain(off_cone(space, cosines, s0 * s1 / (s0 + s1), radius / source[0])))
    return share


@compiled_helper
def _single(
    space: Space,
    plan: TopView,
    before: np.record,
    after: np.record,
    radius: float,
    least: float,
    paths: Records,
    count: int,
) -> int:
    """Add the paths over one edge, and over each of its ends."""
    edge = space.edges[after.edge]
    source = (before.radius, before.along)
    target = (after.radius, after.along)
    inside = keller_point(source, target)
    for end in (INSIDE, LOW_END, HIGH_END):
        place = _end_place(edge, end, inside)
        is_seen = _is_seen(edge, place, before, after, radius + 1e-3)
        if not (is_seen or end == INSIDE):
            continue
        s0 = leg(source, place)
        s1 = leg(target, place)
        cosines = (place - source[1]) / s0, (target[1] - place) / s1
        gain = gain_at(
            space, plan, after.edge, end, (before.angle, after.angle), radius / source[0], cosines, s0 * s1 / (s0 + s1)
        )
        gain *= spreading(s0 + s1, space.is_3d)
        if end == INSIDE and gain * before.power * after.power < least:
            break  # an end sends less
        if is_seen and gain * before.power * after.power >= least:
            one = _climb(space, after.edge, before, place)
            two = _climb(space, after.edge, after, place)
            gain *= bounce_gain(space, plan, before.bounce, one, one) * bounce_gain(space, plan, after.bounce, two, two)
            path = paths[count]
            path.edges = 1
            path.edge0 = after.edge
            path.end0 = end
            path.window = math.inf
            path.power = gain * before.walls * after.walls
            path.margin = min(before.margin, after.margin)
            path.chain0 = before.chain
            path.bounce0 = before.bounce
            path.chain1 = after.chain
            path.bounce1 = after.bounce
            path.key = mixed(mixed(mixed(before.key, 1), after.key), end)
            count += path.power >= least
    return count


@compiled_helper
def _double(
    space: Space,
    plan: TopView,
    before: np.record,
    relay: np.record,
    after: np.record,
    radius: float,
    least: float,
    paths: Records,
    count: int,
) -> int:
    """Add the paths over two edges, each met inside or at an end."""
    frames = space.frames
    bounce = space.bounces[relay.bounce]
    mirroring = mirroring_of(relay, bounce.sign, bounce.shift)
    one = space.edges[before.edge]
    two = space.edges[after.edge]
    first = (
        image(mirroring, vector(frames, 4 * before.edge)),
        image_direction(mirroring, vector(frames, 4 * before.edge + 1)),
    )
    second = vector(frames, 4 * after.edge), vector(frames, 4 * after.edge + 1)
    source = (before.radius, before.along)
    target = (after.radius, after.along)
    inside = two_keller_points(source, first, second, target)
    bounces = before.power * relay.bounces * after.power / (before.walls * after.walls)
    for choice in range(9):
        ends = choice // 3, choice % 3
        places = _end_place(one, ends[0], inside[0]), _end_place(two, ends[1], inside[1])
        if math.isnan(places[0] + places[1]):
            continue
        if choice:
            places = with_fixed_ends(source, first, second, target, ends, places)
        is_seen = _is_seen(one, places[0], before, before, radius + 1e-3) and _is_seen(
            two, places[1], relay, after, radius + 1e-3
        )
        if choice and not is_seen:
            continue
        middle = minus(moved(second[0], second[1], places[1]), moved(first[0], first[1], places[0]))
        s0 = leg(source, places[0])
        s1 = length(middle)
        s2 = leg(target, places[1])
        if s1 < SHORTEST:
            continue
        middle = scaled(middle, 1 / s1)
        total = s0 + s1 + s2
        gain = before.walls * relay.walls * after.walls * spreading(total, space.is_3d)
        angles = before.angle, angle_about(frames, before.edge, image_direction(undone(mirroring), middle))
        cosines = (places[0] - source[1]) / s0, dot(middle, first[1])
        own = gain_at(space, plan, before.edge, ends[0], angles, radius / source[0], cosines, s0 * s1 / (s0 + s1))
        gain *= along_faces(space, plan, before.edge, angles[1], 0.0, own)
        is_seen = is_seen and is_open(space, before.edge, angles[1], 1e-3)
        angles = angle_about(frames, after.edge, scaled(middle, -1.0)), after.angle
        cosines = dot(middle, second[1]), (target[1] - places[1]) / s2
        own = gain_at(space, plan, after.edge, ends[1], angles, 0.0, cosines, s1 * s2 / (s1 + s2))
        gain *= along_faces(space, plan, after.edge, angles[0], 0.0, own)
        if choice == 0 and gain * bounces < least:
            break  # an end sends less
        climbs = (
            _climb(space, before.edge, before, places[0]),
            abs(middle[1]),
            _climb(space, after.edge, after, places[1]),
        )
        for row, climb in ((before.bounce, climbs[0]), (relay.bounce, climbs[1]), (after.bounce, climbs[2])):
            gain *= bounce_gain(space, plan, row, climb, climb)
        if is_seen and gain >= least and is_open(space, after.edge, angles[0], 1e-3):
            path = paths[count]
            count = count + 1
            path.edges = 2
            path.edge0 = before.edge
            path.end0 = ends[0]
            path.edge1 = after.edge
            path.end1 = ends[1]
            path.chain0 = before.chain
            path.bounce0 = before.bounce
            path.chain1 = relay.chain
            path.bounce1 = relay.bounce
            path.chain2 = after.chain
            path.bounce2 = after.bounce
            path.power = gain
            path.window = math.inf
            path.margin = min(relay.margin, after.margin)
            path.key = mixed(mixed(mixed(relay.key, 2), after.key), choice)
    return count


@compiled_helper
def _sift(
    space: Space, plan: TopView, arrivals: Arrivals, after: np.record, needed: float, powers: Reals
) -> tuple[int, int]:
    """The range of the arrivals at a sight's edge with the power `needed`. `powers` gets what each would bring."""
    first = arrivals.starts[after.edge]
    columns = arrivals.columns
    low = first
    stop = arrivals.starts[after.edge + 1]
    while low < stop:
        middle = (low + stop) // 2
        low, stop = (middle + 1, stop) if columns[0, middle] >= needed else (low, middle)
    own = columns[0, first:stop]
    angles = columns[1, first:stop]
    margins = columns[2, first:stop]
    legs = columns[3, first:stop]
    lengths = columns[4, first:stop]
    radius = after.radius
    k = space.k
    is_3d = space.is_3d
    for index in range(stop - first):
        powers[index] = 0.0
    for place in range(space.edges[after.edge].first_boundary, space.edges[after.edge].stop_boundary * (stop > first)):
        boundary = plan.boundaries[place]
        sign = boundary.sign
        rest = after.angle - boundary.offset
        power = boundary.power
        for index in range(stop - first):
            size = k * legs[index] * radius / (legs[index] + radius)
            powers[index] += power * boundary_share(rest + sign * angles[index], margins[index], size)[0]
    power = after.power / 4
    for index in range(stop - first):
        powers[index] = min(powers[index], 1.0) * own[index] * power * spreading(lengths[index] + radius, is_3d)
    return first, stop


@compiled_helper
def _reaching_share(space: Space, relay: np.record, after: np.record, margin: float) -> float:
    """1 if the path may meet the relay's part of its edge. Otherwise it can only go by an end, which sends less."""
    target = (after.radius, after.along)
    edge = space.edges[relay.edge]
    low = relay.low_cosine - (after.along - relay.low) / leg(target, relay.low)
    high = relay.high_cosine - (after.along - relay.high) / leg(target, relay.high)
    if low <= margin and high >= -margin:
        return 1.0
    size = space.k * relay.distance * after.radius / (relay.distance + after.radius) / 2
    if low > 0:
        return end_gain(size * (low - margin) ** 2) if edge.low_end and relay.low <= edge.low + 1 else 0.0
    return end_gain(size * (high + margin) ** 2) if edge.high_end and relay.high >= edge.high - 1 else 0.0


@compiled
def joined_paths(
    space: Space,
    plan: TopView,
    own: Records,
    sights: Arrivals,
    relays: Arrivals,
    radius: float,
    straight: float,
    least: float,
    most_reflections: int,
    paths: Records,
) -> int:
    """From a receiver's `own` sights, at the distance `straight` from the array. -1 if the table is full."""
    count = 0
    powers = np.empty(max(len(sights.rows), len(relays.rows)))
    for after in own:
        if count + 9 > len(paths):
            return -1
        if after.edge < 0:
            path = paths[count]
            count = count + 1
            path.edges = 0
            path.chain0 = after.chain
            path.bounce0 = after.bounce
            path.key = after.key
            path.power = after.power * spreading(after.radius, space.is_3d)
            path.margin = after.margin
            path.window = after.high - after.low if -radius < after.low < after.high < radius else math.inf
            continue
        needed = least / (after.power * spreading(max(straight, after.radius), space.is_3d))
        most = most_reflections - after.reflections
        first, stop = _sift(space, plan, sights, after, 4 * needed, powers)
        for place in range(first, stop):
            if powers[place - first] >= least and count + 9 <= len(paths):
                before = sights.rows[place]
                power = powers[place - first] * _meeting_share(space, before, after, radius)
                if power >= least and before.reflections <= most:
                    count = _single(space, plan, before, after, radius, least, paths, count)
        first, stop = _sift(space, plan, relays, after, needed / SECOND_EDGE, powers)
        for place in range(first, stop):
            if powers[place - first] >= least and count + 9 <= len(paths):
                relay = relays.rows[place]
                margin = (radius + 1) / relays.columns[4, place] + 1 / after.radius
                if (
                    powers[place - first] * _reaching_share(space, relay, after, margin) >= least
                    and relay.reflections <= most
                ):
                    count = _double(space, plan, sights.rows[relay.sight], relay, after, radius, least, paths, count)
    return -1 if count + 9 > len(paths) else count
