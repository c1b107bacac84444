"""From what the array and a receiver see, to the paths that may be strong enough to count.

The array's half is the same for all receivers: its sights of edges, and its relays from one edge to a second. A path joins
one of those to a receiver's sight of the same edge. All powers here are estimates, and mostly too high.
"""

import math

import numpy as np

from ....arrays import Indices, Records, record_type
from ...compiling import compiled, compiled_helper
from ...world import Point
from .beams import mirroring_of, mixed, spreading
from .edge_geometry import (
    HIGH_END,
    INSIDE,
    LOW_END,
    SHORTEST,
    about_line,
    angle_about,
    keller_point,
    leg,
    two_keller_points,
    with_fixed_ends,
)
from .layout import Plan, Space
from .surfaces import largest_gain
from .vectors import dot, image, image_direction, length, minus, moved, scaled, undone, vector, wrapped

# An edge as an antenna sees it, from the image at `radius`, `along` and `angle` about that edge. `power` is the most
# that is left on the way, and `walls` the same without the bounces.
SIGHT = record_type("edge chain bounce reflections key", "power walls radius along angle low high")
# From a `sight` of the array, by way of its edge, to another `edge`. It arrives there within `spread` of `angle`.
RELAY = record_type(
    "edge sight chain bounce reflections key", "power walls bounces angle spread distance low high xx xz zx zz x0 z0"
)
# `window` is the width of the part of the array that it reaches, if that lies between the array's ends.
# A path has three stretches, of which the later ones may be unused. The last that is used has a chain of the receiver.
PATH = record_type("edges edge0 end0 edge1 end1 chain0 bounce0 chain1 bounce1 chain2 bounce2 key", "power window")

LUCK2, LUCK3 = 0.1, 0.25
LUCK = 0.03  # few paths pass two edges near both shadows' boundaries, so the bound for those is lowered by this factor


@compiled_helper
def _bounce_gain(space: Space, plan: Plan, bounce: int, cosine: float, other_cosine: float) -> float:
    gain = 1.0
    for place in range(space.bounces[bounce].reflections):
        gain *= largest_gain(plan.gains, space.planes[space.bounce_planes[bounce, place]].gain, cosine, other_cosine)
    return gain


@compiled_helper
def _may_bounce(space: Space, bounce: int, start: tuple[float, float], end: tuple[float, float]) -> bool:
    """Whether something in these ranges of height lies in front of the first and of the last plane."""
    count = space.bounces[bounce].reflections
    if count == 0:
        return True
    first, last = space.planes[space.bounce_planes[bounce, 0]], space.planes[space.bounce_planes[bounce, count - 1]]
    before = max(first.ny * start[0], first.ny * start[1]) - first.offset
    return min(before, max(last.ny * end[0], last.ny * end[1]) - last.offset) > 1e-7


@compiled_helper
def _bounces(
    space: Space,
    plan: Plan,
    levels: int,
    start: tuple[float, float],
    end: tuple[float, float],
    distance: tuple[float, float],
    least: float,
    most: int,
    found: Indices,
    gains: np.ndarray,
) -> int:
    """The rows of `Space.bounces` that may keep the power `least`, between two ranges of height at a range of distance."""
    bounce = count = 0
    while bounce < len(space.bounces):
        row, kept = space.bounces[bounce], space.bounces[bounce].reflections
        stop = row.next_group
        while bounce < stop and not row.levels & ~levels:
            row = space.bounces[bounce]
            if row.reflections > min(most, kept + 2):
                break
            if _may_bounce(space, bounce, start, end):
                one, two = row.sign * start[0] + row.shift, row.sign * start[1] + row.shift
                low, high = end[0] - max(one, two), end[1] - min(one, two)
                rise, most_rise = max(low, -high, 0.0), max(-low, high)
                shortest = math.sqrt(rise**2 + distance[0] ** 2)
                flattest = rise / math.sqrt(rise**2 + distance[1] ** 2 + 1e-12)
                gain = _bounce_gain(
                    space, plan, bounce, flattest, most_rise / math.sqrt(most_rise**2 + distance[0] ** 2 + 1e-12)
                )
                if gain * spreading(shortest, space.is_3d) >= least:
                    found[count], gains[count], count, kept = bounce, gain, count + 1, row.reflections
            bounce += 1
        bounce = stop if levels else len(space.bounces)
    return count


@compiled_helper
def _heights(space: Space, edge: int) -> tuple[float, float]:
    if space.frames[4 * edge + 1, 1] == 0:
        return space.frames[4 * edge, 1], space.frames[4 * edge, 1]
    return space.edges[edge].low, space.edges[edge].high


@compiled_helper
def _distances(space: Space, glimpse: np.record, source: Point) -> tuple[float, float]:
    """The least and the most, in the plan, from an image to the part of an edge that it sees."""
    origin, direction = vector(space.frames, 4 * glimpse.edge), vector(space.frames, 4 * glimpse.edge + 1)
    at = about_line(origin, direction, (source[0], origin[1], source[2]))
    if direction[1] != 0:
        return at[0], at[0]
    return leg(at, min(max(at[1], glimpse.low), glimpse.high)), max(leg(at, glimpse.low), leg(at, glimpse.high))


@compiled_helper
def _is_open(space: Space, edge: int, angle: float, margin: float) -> bool:
    """Whether a direction within `margin` of this one does not point into a solid."""
    first, stop = space.edges[edge].first, space.edges[edge].stop
    for leaf in range(first, stop):
        if space.leaves[leaf].ahead < 0:
            start, end = space.leaves[leaf].angle, space.leaves[leaf + 1 if leaf + 1 < stop else first].angle
            half = (end - start if end > start else end - start + math.tau) / 2
            if abs(wrapped(angle - start - half, math.tau)) < half - margin - 1e-6:
                return False
    return True


@compiled_helper
def _edge_gain(
    space: Space, plan: Plan, edge: int, angles: tuple[float, float], margin: float, size: float, off: float
) -> float:
    """About the share of power that an edge sends on. `size` is k L, and `off` is x² at an end of the edge, or else -1."""
    gain = 0.0
    for place in range(space.edges[edge].first_boundary, space.edges[edge].stop_boundary):
        boundary = plan.boundaries[place]
        aside = max(abs(wrapped(angles[1] + boundary.sign * angles[0] - boundary.offset, math.tau)) - margin, 0.0)
        y = size * aside * aside / (2 + aside * aside / 3)
        gain += boundary.power / (1 + math.pi * y) * (1.0 if off < 0 else ((y + 1) / (y + off + 1)) ** 2)
    return min(gain, 1.0) / 4 * (1.0 if off < 0 else 0.25 / (1 + math.pi * off))


@compiled_helper
def _gain_at(
    space: Space,
    plan: Plan,
    edge: int,
    end: int,
    angles: tuple[float, float],
    margin: float,
    cosines: tuple[float, float],
    reach: float,
) -> float:
    """For a path with these cosines to the edge before and after it. `reach` is the product of its legs over their sum."""
    sines = math.sqrt(abs((1 - cosines[0] ** 2) * (1 - cosines[1] ** 2)))
    off = -1.0 if end == INSIDE else space.k * reach * max(1 - cosines[0] * cosines[1] - sines - margin**2, 0.0)
    return _edge_gain(space, plan, edge, angles, margin, space.k * reach * sines, off)


@compiled_helper
def _along_faces(space: Space, plan: Plan, edge: int, angle: float, margin: float, gain: float) -> float:
    """The gain of an edge, less what is lost if the path runs along one of its faces. Only the slope term is then left."""
    nearest = 1.0
    for leaf in range(space.edges[edge].first, space.edges[edge].stop if plan.quiet[edge] else 0):
        nearest = min(nearest, abs(wrapped(angle - space.leaves[leaf].angle, math.tau)) + margin)
    return gain * min(1.0, 16 * (nearest * nearest + gain))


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


@compiled
def sights_of(
    space: Space,
    plan: Plan,
    antenna: Point,
    radius: float,
    glimpses: Records,
    chains: Records,
    least: float,
    most_reflections: int,
    array_height: float,
    sights: Records,
) -> int:
    """Give each glimpse its bounces. `radius` is that of the antenna. Returns the count, or -1 if the table is full."""
    found, gains, count = np.empty(len(space.bounces), np.int64), np.empty(len(space.bounces)), 0
    for glimpse in glimpses:
        edge, chain, source = glimpse.edge, chains[glimpse.chain], image(mirroring_of(glimpse, 1.0, 0.0), antenna)
        if edge < 0:
            reach = math.sqrt(source[0] ** 2 + source[2] ** 2)
            heights, distance = (array_height, array_height), (reach, reach)
        else:
            heights, distance = _heights(space, edge), _distances(space, glimpse, source)
        needed, own = least / glimpse.power * (1 if edge < 0 else 4), (antenna[1] - radius, antenna[1] + radius)
        n_found = _bounces(
            space,
            plan,
            glimpse.levels,
            own,
            heights,
            distance,
            needed,
            most_reflections - chain.reflections,
            found,
            gains,
        )
        if count + n_found > len(sights):
            return -1
        for index in range(n_found):
            bounce, sight = space.bounces[found[index]], sights[count]
            point = source[0], bounce.sign * antenna[1] + bounce.shift, source[2]
            if edge < 0:
                sight.radius = length(minus(point, (0.0, array_height, 0.0)))
            else:
                origin = vector(space.frames, 4 * edge)
                sight.radius, sight.along = about_line(origin, vector(space.frames, 4 * edge + 1), point)
                sight.angle = angle_about(space.frames, edge, minus(point, origin))
                if not _is_open(space, edge, sight.angle, 1.6 * radius / sight.radius):
                    continue
            sight.edge, sight.chain, sight.bounce, sight.key = (
                edge,
                glimpse.chain,
                found[index],
                mixed(mixed(chain.key, found[index]), edge),
            )
            sight.reflections, sight.low, sight.high = chain.reflections + bounce.reflections, glimpse.low, glimpse.high
            sight.walls, sight.power, count = glimpse.power, glimpse.power * gains[index], count + 1
    return count


@compiled
def relays_of(
    space: Space,
    plan: Plan,
    first: int,
    glimpses: Records,
    chains: Records,
    sights: Records,
    starts: Indices,
    radius: float,
    least: float,
    most_reflections: int,
    relays: Records,
    count: int,
) -> int:
    """Add those from the edge `first`, which has these glimpses. The array's sights are by edge, and then by falling power."""
    found, gains, frames = np.empty(len(space.bounces), np.int64), np.empty(len(space.bounces)), space.frames
    edge, strongest = space.edges[first], sights[starts[first]].power
    low, high, nearest = math.inf, -math.inf, math.inf
    for sight in sights[starts[first] : starts[first + 1]]:
        low, high, nearest = min(low, sight.low), max(high, sight.high), min(nearest, sight.radius)
    low, high = max(low - radius, edge.low), min(high + radius, edge.high)
    for glimpse in glimpses:
        second, chain = glimpse.edge, chains[glimpse.chain]
        origin, direction = vector(frames, 4 * second), vector(frames, 4 * second + 1)
        ends = max(glimpse.low, space.edges[second].low), min(glimpse.high, space.edges[second].high)
        flat = mirroring_of(glimpse, 1.0, 0.0)
        one = _distances(
            space, glimpse, image(flat, moved(vector(frames, 4 * first), vector(frames, 4 * first + 1), low))
        )
        two = _distances(
            space, glimpse, image(flat, moved(vector(frames, 4 * first), vector(frames, 4 * first + 1), high))
        )
        slack = 0.0 if frames[4 * first + 1, 1] else high - low
        distance = max((one[0] + two[0] - slack) / 2, 0.0), max(one[1], two[1])
        needed, most = 16 * least / (LUCK * glimpse.power * strongest), most_reflections - chain.reflections
        for index in range(
            _bounces(
                space,
                plan,
                glimpse.levels,
                _heights(space, first),
                _heights(space, second),
                distance,
                needed,
                most,
                found,
                gains,
            )
        ):
            bounce = space.bounces[found[index]]
            mirroring, power = mirroring_of(glimpse, bounce.sign, bounce.shift), glimpse.power * gains[index]
            start, along = (
                image(mirroring, vector(frames, 4 * first)),
                image_direction(mirroring, vector(frames, 4 * first + 1)),
            )
            if (
                about_line(start, along, moved(origin, direction, ends[0]))[0]
                + about_line(start, along, moved(origin, direction, ends[1]))[0]
                < 0.02
            ):
                continue  # the same line
            leaving, leaving_spread = _angle_range(space, first, undone(mirroring), origin, direction, ends)
            arriving, spread = _angle_range(
                space, second, mirroring, vector(frames, 4 * first), vector(frames, 4 * first + 1), (low, high)
            )
            if not (_is_open(space, first, leaving, leaving_spread) and _is_open(space, second, arriving, spread)):
                continue
            for place in range(starts[first], starts[first + 1]):
                sight = sights[place]
                if sight.power * power * LUCK / 16 * spreading(nearest + distance[0], space.is_3d) < least:
                    break
                margin, size = (
                    leaving_spread + radius / sight.radius,
                    space.k * sight.radius * distance[0] / (sight.radius + distance[0]),
                )
                gain = _edge_gain(space, plan, first, (sight.angle, leaving), margin, size, -1.0)
                sent = sight.power * power * _along_faces(space, plan, first, leaving, leaving_spread, gain)
                reflections = sight.reflections + chain.reflections + bounce.reflections
                if (
                    sent * LUCK2 / 4 * spreading(sight.radius + distance[0], space.is_3d) >= least
                    and reflections <= most_reflections
                ):
                    if count == len(relays):
                        return -1
                    relay, count = relays[count], count + 1
                    relay.edge, relay.sight, relay.chain, relay.bounce, relay.reflections = (
                        second,
                        place,
                        glimpse.chain,
                        found[index],
                        reflections,
                    )
                    relay.key, relay.power = mixed(mixed(sight.key, chain.key), found[index]), sent
                    relay.walls, relay.bounces = glimpse.power, gains[index]
                    relay.angle, relay.spread, relay.distance, relay.low, relay.high = (
                        arriving,
                        spread,
                        distance[0],
                        glimpse.low,
                        glimpse.high,
                    )
                    relay.xx, relay.xz, relay.zx, relay.zz, relay.x0, relay.z0 = mirroring[:6]
    return count


@compiled_helper
def _angle_range(
    space: Space, edge: int, mirroring: tuple[float, ...], origin: Point, direction: Point, ends: tuple[float, float]
) -> tuple[float, float]:
    """The middle and the half width of the angles about an edge of the image of a piece of a line."""
    own = vector(space.frames, 4 * edge)
    inset = min(1e-2, (ends[1] - ends[0]) / 2)  # an end may lie on the edge
    one = angle_about(space.frames, edge, minus(image(mirroring, moved(origin, direction, ends[0] + inset)), own))
    two = angle_about(space.frames, edge, minus(image(mirroring, moved(origin, direction, ends[1] - inset)), own))
    half = wrapped(two - one, math.tau) / 2
    return one + half, abs(half)


@compiled_helper
def _single(
    space: Space,
    plan: Plan,
    before: np.record,
    after: np.record,
    radius: float,
    least: float,
    paths: Records,
    count: int,
) -> int:
    """Add the paths over one edge, and over each of its ends."""
    edge, source, target = space.edges[after.edge], (before.radius, before.along), (after.radius, after.along)
    inside = keller_point(source, target)
    for end in (INSIDE, LOW_END, HIGH_END):
        place = _end_place(edge, end, inside)
        is_seen = _is_seen(edge, place, before, after, radius + 1e-3)
        if not (is_seen or end == INSIDE):
            continue
        s0, s1 = leg(source, place), leg(target, place)
        cosines = (place - source[1]) / s0, (target[1] - place) / s1
        gain = _gain_at(
            space, plan, after.edge, end, (before.angle, after.angle), radius / source[0], cosines, s0 * s1 / (s0 + s1)
        )
        gain *= spreading(s0 + s1, space.is_3d)
        if end == INSIDE and gain * before.power * after.power < least:
            break  # an end sends less
        if is_seen and gain * before.power * after.power >= least:
            one, two = _climb(space, after.edge, before, place), _climb(space, after.edge, after, place)
            gain *= _bounce_gain(space, plan, before.bounce, one, one) * _bounce_gain(
                space, plan, after.bounce, two, two
            )
            path = paths[count]
            path.edges, path.edge0, path.end0, path.window = 1, after.edge, end, math.inf
            path.power = gain * before.walls * after.walls
            path.chain0, path.bounce0, path.chain1, path.bounce1 = (
                before.chain,
                before.bounce,
                after.chain,
                after.bounce,
            )
            path.key = mixed(mixed(mixed(before.key, 1), after.key), end)
            count += path.power >= least
    return count


@compiled_helper
def _double(
    space: Space,
    plan: Plan,
    before: np.record,
    relay: np.record,
    after: np.record,
    radius: float,
    least: float,
    paths: Records,
    count: int,
) -> int:
    """Add the paths over two edges, each met inside or at an end."""
    frames, bounce = space.frames, space.bounces[relay.bounce]
    mirroring, one, two = (
        mirroring_of(relay, bounce.sign, bounce.shift),
        space.edges[before.edge],
        space.edges[after.edge],
    )
    first = (
        image(mirroring, vector(frames, 4 * before.edge)),
        image_direction(mirroring, vector(frames, 4 * before.edge + 1)),
    )
    second = vector(frames, 4 * after.edge), vector(frames, 4 * after.edge + 1)
    source, target = (before.radius, before.along), (after.radius, after.along)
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
        s0, s1, s2 = leg(source, places[0]), length(middle), leg(target, places[1])
        if s1 < SHORTEST:
            continue
        middle, total = scaled(middle, 1 / s1), s0 + s1 + s2
        gain = before.walls * relay.walls * after.walls * spreading(total, space.is_3d)
        angles = before.angle, angle_about(frames, before.edge, image_direction(undone(mirroring), middle))
        cosines = (places[0] - source[1]) / s0, dot(middle, first[1])
        own = _gain_at(space, plan, before.edge, ends[0], angles, radius / source[0], cosines, s0 * s1 / (s0 + s1))
        gain *= _along_faces(space, plan, before.edge, angles[1], 0.0, own)
        is_seen = is_seen and _is_open(space, before.edge, angles[1], 1e-3)
        angles = angle_about(frames, after.edge, scaled(middle, -1.0)), after.angle
        cosines = dot(middle, second[1]), (target[1] - places[1]) / s2
        own = _gain_at(space, plan, after.edge, ends[1], angles, 0.0, cosines, s1 * s2 / (s1 + s2))
        gain *= _along_faces(space, plan, after.edge, angles[0], 0.0, own)
        if choice == 0 and gain * bounces < least:
            break  # an end sends less
        climbs = (
            _climb(space, before.edge, before, places[0]),
            abs(middle[1]),
            _climb(space, after.edge, after, places[1]),
        )
        for row, climb in ((before.bounce, climbs[0]), (relay.bounce, climbs[1]), (after.bounce, climbs[2])):
            gain *= _bounce_gain(space, plan, row, climb, climb)
        if is_seen and gain >= least and _is_open(space, after.edge, angles[0], 1e-3):
            path, count = paths[count], count + 1
            path.edges, path.edge0, path.end0, path.edge1, path.end1 = 2, before.edge, ends[0], after.edge, ends[1]
            path.chain0, path.bounce0, path.chain1, path.bounce1 = (
                before.chain,
                before.bounce,
                relay.chain,
                relay.bounce,
            )
            path.chain2, path.bounce2, path.power, path.window = after.chain, after.bounce, gain, math.inf
            path.key = mixed(mixed(mixed(relay.key, 2), after.key), choice)
    return count


@compiled
def joined_paths(
    space: Space,
    plan: Plan,
    own: Records,
    sights: Records,
    sight_starts: Indices,
    relays: Records,
    relay_starts: Indices,
    radius: float,
    straight: float,
    least: float,
    most_reflections: int,
    paths: Records,
) -> int:
    """From a receiver's `own` sights, at the distance `straight` from the array. -1 if the table is full."""
    count = 0
    for after in own:
        if count + 9 > len(paths):
            return -1
        if after.edge < 0:
            path, count = paths[count], count + 1
            path.edges, path.chain0, path.bounce0, path.key = 0, after.chain, after.bounce, after.key
            path.power = after.power * spreading(after.radius, space.is_3d)
            path.window = after.high - after.low if -radius < after.low < after.high < radius else math.inf
            continue
        needed = 4 * least / (after.power * spreading(max(straight, after.radius), space.is_3d))
        for place in range(sight_starts[after.edge], sight_starts[after.edge + 1]):
            if sights[place].power < needed or count + 9 > len(paths):
                break
            if sights[place].reflections + after.reflections <= most_reflections:
                count = _single(space, plan, sights[place], after, radius, least, paths, count)
        for place in range(relay_starts[after.edge], relay_starts[after.edge + 1]):
            relay = relays[place]
            if relay.power * LUCK2 < needed or count + 9 > len(paths):
                break
            before, reach = sights[relay.sight], relay.distance * after.radius / (relay.distance + after.radius)
            gain = _edge_gain(space, plan, after.edge, (relay.angle, after.angle), relay.spread, space.k * reach, -1.0)
            gain = _along_faces(space, plan, after.edge, relay.angle, relay.spread, gain)
            gain *= relay.power * after.power * spreading(before.radius + relay.distance + after.radius, space.is_3d)
            if gain * LUCK3 >= least and relay.reflections + after.reflections <= most_reflections:
                count = _double(space, plan, before, relay, after, radius, least, paths, count)
    return -1 if count + 9 > len(paths) else count
