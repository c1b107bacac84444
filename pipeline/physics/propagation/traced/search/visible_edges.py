"""The edges that an antenna sees, in three dimensions; and for the array, those that it reaches by way of another."""

import math

import numpy as np

from airysweep.pipeline.arrays import Reals, Records, record_type
from airysweep.pipeline.physics.compiled.compiling import compiled, compiled_helper
from airysweep.pipeline.physics.sites.world import Point, Spot

from ..geometry.edge_geometry import SHORTEST, about_line, angle_about, keller_point, leg
from ..geometry.tables import Space, TopView
from ..geometry.vectors import (
    Mirroring,
    dot,
    image,
    image_direction,
    length,
    minus,
    moved,
    scaled,
    undone,
    vector,
    wrapped,
)
from .beams import mirroring_of, mixed, sector_angle, spreading
from .estimates import along_faces, boundary_share, edge_gain, end_gain, is_open, likely_bounces

# An edge as an antenna sees it, from the image at `radius`, `along` and `angle` about that edge. `power` is the most
# that is left on the way, and `walls` the same without the bounces. `margin` is the factor by which it is stronger than
# the weakest that the search keeps; a relay has one too.
VISIBLE_EDGE = record_type("edge chain bounce reflections key", "power walls margin radius along angle low high")
# From a `sight` of the array, by way of its edge, to the part of another `edge` from `low` to `high`. It arrives within
# `spread` of `angle`, and with these cosines to that edge at the two ends. `distance` is that between the edges.
RELAY = record_type(
    "edge sight chain bounce reflections key",
    "power walls margin bounces angle spread distance low high low_cosine high_cosine xx xz zx zz x0 z0",
)
# Few paths pass an edge near a shadow's boundary, where it sends a quarter of the power. So a relay is kept only if it
# would count with this share from its second edge.
SECOND_EDGE = 0.015
# the first beams from an edge, and the distance assumed for their power
_EDGE_SECTORS = 48
_NEXT_EDGE = 100.0
_LEVEL_FIRST = 0.25  # a level edge has a boundary at only one height of the next edge, so its relays count less


@compiled_helper
def heights_of(space: Space, edge: int) -> tuple[float, float]:
    if space.frames[4 * edge + 1, 1] == 0:
        return space.frames[4 * edge, 1], space.frames[4 * edge, 1]
    return space.edges[edge].low, space.edges[edge].high


@compiled_helper
def distances_to(space: Space, glimpse: np.record, source: Point) -> tuple[float, float]:
    """The least and the most, in the plan, from an image to the part of an edge that it sees."""
    origin = vector(space.frames, 4 * glimpse.edge)
    direction = vector(space.frames, 4 * glimpse.edge + 1)
    at = about_line(origin, direction, (source[0], origin[1], source[2]))
    if direction[1] != 0:
        return at[0], at[0]
    return leg(at, min(max(at[1], glimpse.low), glimpse.high)), max(leg(at, glimpse.low), leg(at, glimpse.high))


@compiled
def find_visible_edges(
    space: Space,
    plan: TopView,
    antenna: Point,
    radius: float,
    glimpses: Records,
    chains: Records,
    least: float,
    most_reflections: int,
    array_height: float,
    onward: Reals,
    sights: Records,
) -> int:
    """Give each glimpse its bounces. Returns the count, or -1 if the table is full.

    `radius` is that of the antenna. `onward` (edges, 2) is the most power and the least length of the rest of a path.
    """
    found = np.empty(len(space.bounces), np.int64)
    gains = np.empty(len(space.bounces))
    count = 0
    for glimpse in glimpses:
        edge = glimpse.edge
        chain = chains[glimpse.chain]
        source = image(mirroring_of(glimpse, 1.0, 0.0), antenna)
        walls = glimpse.start * glimpse.power
        needed = least / walls
        rest = 0.0
        if edge < 0:
            reach = math.sqrt(source[0] ** 2 + source[2] ** 2)
            heights = (array_height, array_height)
            distance = (reach, reach)
        else:
            heights = heights_of(space, edge)
            distance = distances_to(space, glimpse, source)
            needed *= 4 / onward[edge, 0]
            rest = onward[edge, 1]
            if spreading(distance[0] + rest, space.is_3d) < needed:
                continue
        own = antenna[1] - radius, antenna[1] + radius
        n_found = likely_bounces(
            space,
            plan,
            glimpse.levels,
            own,
            heights,
            (distance[0], distance[1], rest),
            needed,
            most_reflections - chain.reflections,
            found,
            gains,
        )
        if count + n_found > len(sights):
            return -1
        for index in range(n_found):
            bounce = space.bounces[found[index]]
            sight = sights[count]
            point = source[0], bounce.sign * antenna[1] + bounce.shift, source[2]
            if edge < 0:
                sight.radius = length(minus(point, (0.0, array_height, 0.0)))
            else:
                origin = vector(space.frames, 4 * edge)
                sight.radius, sight.along = about_line(origin, vector(space.frames, 4 * edge + 1), point)
                sight.angle = angle_about(space.frames, edge, minus(point, origin))
                if not is_open(space, edge, sight.angle, 1.6 * radius / sight.radius):
                    continue
            sight.edge = edge
            sight.chain = glimpse.chain
            sight.bounce = found[index]
            sight.key = mixed(mixed(chain.key, found[index]), edge)
            sight.reflections = chain.reflections + bounce.reflections
            sight.low = glimpse.low
            sight.high = glimpse.high
            sight.walls = walls
            sight.power = walls * gains[index]
            sight.margin = gains[index] * spreading(max(sight.radius, distance[0]) + rest, space.is_3d) / needed
            count += 1
    return count


@compiled_helper
def _angle_range(
    space: Space, edge: int, mirroring: Mirroring, origin: Point, direction: Point, ends: tuple[float, float]
) -> tuple[float, float]:
    """The middle and the half width of the angles about an edge of the image of a piece of a line."""
    own = vector(space.frames, 4 * edge)
    inset = min(1e-2, (ends[1] - ends[0]) / 2)  # an end may lie on the edge
    one = angle_about(space.frames, edge, minus(image(mirroring, moved(origin, direction, ends[0] + inset)), own))
    two = angle_about(space.frames, edge, minus(image(mirroring, moved(origin, direction, ends[1] - inset)), own))
    half = wrapped(two - one, math.tau) / 2
    return one + half, abs(half)


@compiled_helper
def _relay_weight(space: Space, edge: int) -> float:
    """By which the power of a path that goes from this edge to another is lowered in the search."""
    return _LEVEL_FIRST if space.frames[4 * edge + 1, 1] == 0 else 1.0


def most_relayed(rise: float) -> float:
    """Return the largest share of a sight's power that counts for a relay. `rise` is 0 for a level first edge."""
    return SECOND_EDGE / 4 * (1.0 if rise else _LEVEL_FIRST)


@compiled
def powers_round(space: Space, plan: TopView, sights: Records, point: Spot, margin: float) -> Reals:
    """The powers for `trace_beams` from a point of an edge with these sights, for all places within `margin` of it."""
    powers = np.zeros(_EDGE_SECTORS)
    edge = sights[0].edge
    half = math.pi / _EDGE_SECTORS
    origin = vector(space.frames, 4 * edge)
    along = vector(space.frames, 4 * edge + 1)
    across = vector(space.frames, 4 * edge + 3)
    for sight in sights:
        if sight.power / 4 <= powers.min():
            break
        size = space.k * sight.radius * _NEXT_EDGE / (sight.radius + _NEXT_EDGE)
        spread = half + margin / sight.radius
        source = moved(moved(origin, along, sight.along), across, sight.radius * math.sin(sight.angle))
        onward = math.atan2(point[1] - source[2], point[0] - source[0])
        mirrored = 2 * math.atan2(along[2], along[0]) - onward
        for sector in range(_EDGE_SECTORS):
            angle = sector_angle(sector + 0.5, _EDGE_SECTORS)
            if sight.power / 4 <= powers[sector]:
                continue
            if along[1]:
                gain = edge_gain(space, plan, edge, (sight.angle, math.pi / 2 - angle), spread, size, -1.0)
            else:  # the strong part of a level edge's wave goes on, or is mirrored, in the plan
                gain = (
                    max(
                        boundary_share(angle - onward, spread, size)[0],
                        boundary_share(angle - mirrored, spread, size)[0],
                    )
                    / 4
                )
            powers[sector] = max(powers[sector], sight.power * gain)
    return powers * (SECOND_EDGE * _relay_weight(space, edge))


@compiled_helper
def _aim_relay(
    space: Space, plan: TopView, sight: np.record, mirroring: Mirroring, radius: float, relay: np.record
) -> float:
    """Fill in how it arrives, from its paths to the two ends of its part of the edge. Returns the first edge's gain."""
    frames = space.frames
    first = space.edges[sight.edge]
    start = vector(frames, 4 * sight.edge)
    along = vector(frames, 4 * sight.edge + 1)
    start = image(mirroring, start)
    along = image_direction(mirroring, along)
    back = undone(mirroring)
    origin = vector(frames, 4 * relay.edge)
    direction = vector(frames, 4 * relay.edge + 1)
    low = max(first.low, sight.low - radius)
    high = min(first.high, sight.high + radius)
    inset = min(1.0, (relay.high - relay.low) / 4)  # an end may lie on the first edge
    leaving = arriving = cosines = distances = beyond = 0.0, 0.0
    for place in (relay.low + inset, relay.high - inset):
        point = moved(origin, direction, place)
        keller = keller_point((sight.radius, sight.along), about_line(start, along, point))
        nearest = min(max(keller, low), high)
        middle = minus(point, moved(start, along, nearest))
        distances = (distances[1], length(middle) + 1e-9)
        beyond = (beyond[1], keller - nearest)
        leaving = leaving[1], angle_about(frames, sight.edge, image_direction(back, middle))
        arriving = arriving[1], angle_about(frames, relay.edge, scaled(middle, -1.0))
        cosines = cosines[1], dot(middle, direction) / distances[1]
    half = wrapped(arriving[1] - arriving[0], math.tau) / 2
    turn = wrapped(leaving[1] - leaving[0], math.tau) / 2
    relay.angle = arriving[0] + half
    relay.spread = abs(half)
    relay.low_cosine = cosines[0]
    relay.high_cosine = cosines[1]
    relay.distance = min(distances[0] * math.sqrt(1 - cosines[0] ** 2), distances[1] * math.sqrt(1 - cosines[1] ** 2))
    reach = sight.radius * relay.distance / (sight.radius + relay.distance)
    off = -1.0  # unless it misses the first edge from both ends
    if beyond[0] * beyond[1] > 0:
        off = space.k * min(abs(beyond[0]), abs(beyond[1])) ** 2 / (8 * max(distances[0], distances[1], sight.radius))
    angles = (sight.angle, leaving[0] + turn)
    margin = abs(turn) + radius / sight.radius
    gain = edge_gain(space, plan, sight.edge, angles, margin, space.k * reach, -1.0) * (
        1.0 if off < 0 else end_gain(off)
    )
    return along_faces(space, plan, sight.edge, angles[1], abs(turn), gain)


@compiled
def relays_of(
    space: Space,
    plan: TopView,
    glimpses: Records,
    chains: Records,
    sights: Records,
    own: tuple[int, int],
    radius: float,
    least: float,
    most_reflections: int,
    relays: Records,
) -> int:
    """From one edge, which has these glimpses, and the range `own` of the array's sights, by falling power.

    Returns the count, or -1 if the table is full.
    """
    found = np.empty(len(space.bounces), np.int64)
    gains = np.empty(len(space.bounces))
    frames = space.frames
    first = sights[own[0]].edge
    count = 0
    low = math.inf
    high = -math.inf
    nearest = math.inf
    for sight in sights[own[0] : own[1]]:
        low = min(low, sight.low)
        high = max(high, sight.high)
        nearest = min(nearest, sight.radius)
    lit = max(low - radius, space.edges[first].low), min(high + radius, space.edges[first].high)
    start = vector(frames, 4 * first)
    along = vector(frames, 4 * first + 1)
    weight = _relay_weight(space, first)
    for glimpse in glimpses:
        second = glimpse.edge
        chain = chains[glimpse.chain]
        flat = mirroring_of(glimpse, 1.0, 0.0)
        origin = vector(frames, 4 * second)
        direction = vector(frames, 4 * second + 1)
        ends = max(glimpse.low, space.edges[second].low), min(glimpse.high, space.edges[second].high)
        one = distances_to(space, glimpse, image(flat, moved(start, along, lit[0])))
        two = distances_to(space, glimpse, image(flat, moved(start, along, lit[1])))
        apart = max((one[0] + two[0] - (0.0 if along[1] else lit[1] - lit[0])) / 2, 0.0), max(one[1], two[1])
        needed = least / (glimpse.start * glimpse.power)
        heights = (heights_of(space, first), heights_of(space, second))
        most = most_reflections - chain.reflections
        n_found = likely_bounces(
            space, plan, glimpse.levels, heights[0], heights[1], (*apart, nearest), needed, most, found, gains
        )
        for index in range(n_found):
            bounce = space.bounces[found[index]]
            power = glimpse.power * gains[index] * weight
            mirroring = mirroring_of(glimpse, bounce.sign, bounce.shift)
            gap = about_line(image(mirroring, start), image_direction(mirroring, along), origin)[0]
            if gap < SHORTEST and abs(dot(image_direction(mirroring, along), direction)) > 1 - 1e-9:
                continue  # the same line
            leaving, turn = _angle_range(space, first, undone(mirroring), origin, direction, ends)
            arriving, spread = _angle_range(space, second, mirroring, start, along, lit)
            if not (is_open(space, first, leaving, turn) and is_open(space, second, arriving, spread)):
                continue
            for place in range(own[0], own[1]):
                sight = sights[place]
                if sight.power * power * SECOND_EDGE / 8 * spreading(nearest + apart[0], space.is_3d) < least:
                    break
                reflections = sight.reflections + chain.reflections + bounce.reflections
                needed = least / (sight.power * power * SECOND_EDGE * spreading(sight.radius + apart[0], space.is_3d))
                size = space.k * sight.radius * apart[0] / (sight.radius + apart[0])
                margin = turn + radius / sight.radius
                if edge_gain(space, plan, first, (sight.angle, leaving), margin, size, -1.0) < needed:
                    continue
                if count == len(relays):
                    return -1
                relay = relays[count]
                relay.edge = second
                relay.sight = place
                relay.chain = glimpse.chain
                relay.bounce = found[index]
                relay.reflections = reflections
                relay.key = mixed(mixed(sight.key, chain.key), found[index])
                relay.walls = glimpse.power * weight
                relay.bounces = gains[index]
                relay.low = ends[0]
                relay.high = ends[1]
                relay.xx, relay.xz, relay.zx, relay.zz, relay.x0, relay.z0 = mirroring[:6]
                relay.power = sight.power * power * _aim_relay(space, plan, sight, mirroring, radius, relay)
                best = relay.power * SECOND_EDGE * spreading(sight.radius + relay.distance, space.is_3d)
                relay.margin = min(best / least, sight.margin)
                count += best >= least and reflections <= most_reflections
    return count
