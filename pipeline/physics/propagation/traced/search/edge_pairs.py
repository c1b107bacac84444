"""This module finds the edges that the array reaches by way of another edge, for the paths with two diffractions.

An edge pair starts with a visible edge of the array (`VISIBLE_EDGE` in visible_edges.py), which is its first edge. From
there it leads to a second edge, by way of a chain of upright mirrors and a bounce between horizontal ones.

`sector_powers_from` says how much power a first edge may send in each direction of the plan. Beams with those powers
are traced from it (beams.py), and `find_edge_pairs` turns their visibility intervals into edge pairs. The receiver is
not known yet, so a pair holds a range of rays, which reach a whole part of its second edge.

Lengths are in wavelengths, and angles are in radians. A power is relative to that of a free path of one wavelength, and
a gain is a share of power. estimates.py has the gains, and geometry/tables.py describes edges and bounces.
"""

import math
from typing import NamedTuple

import numpy as np

from airysweep.pipeline.arrays import Reals, Records, record_type
from airysweep.pipeline.physics.compiled.compiling import compiled, compiled_helper, first_index
from airysweep.pipeline.physics.sites.world import Spot

from ..geometry.edge_geometry import (
    SHORTEST,
    Line,
    about_line,
    angle_about,
    edge_axes,
    edge_line,
    image_line,
    is_upright,
    keller_point_to,
    point_on,
)
from ..geometry.tables import Space, TopView
from ..geometry.vectors import (
    Mirroring,
    dot,
    image_direction,
    length,
    minus,
    moved,
    scaled,
    undone,
    wrapped,
)
from .beams import MIRRORING_FIELDS, extended_key, mirroring_in_plan, mirroring_of, sector_angle, set_mirroring
from .estimates import (
    MOST_EDGE_GAIN,
    NOT_AT_END,
    Range,
    boundary_share,
    edge_gain,
    end_gain,
    is_open,
    likely_bounces,
    reduced_length,
    spreading,
    with_grazing_loss,
)
from .visible_edges import distances_in_plan, heights_of

# An edge pair is the start of a path: from the array to a first edge, and on to a part of a second edge.
#   edge                       the second edge, as a row of `Space.edges`
#   first_visible              the row of the array's visible edges that holds the first edge
#   chain, bounce              the rows of the reflections between the two edges; see `CHAIN` and `BOUNCE`
#   reflections                the number of all reflections from the array to the second edge
#   key                        a hash of the way from the array up to the second edge, without that edge
#   power                      the most power that reaches the second edge, without the loss by spreading
#   wall_gain                  the largest gain of the walls between the two edges, times `first_edge_weight`
#   margin                     the factor by which it is stronger than the weakest that the search keeps, or that of
#                              its visible edge if that is less
#   bounce_gain                the largest gain of its bounce
#   angle, spread              its rays come from within `spread` of this angle about the second edge
#   distance                   the least distance of their starts from the line of the second edge
#   low, high                  the places along the second edge between which they arrive
#   low_cosine, high_cosine    the cosines of their angles to the second edge, near those two places
# Its `MIRRORING_FIELDS` take the first edge to the image that the second edge sees.
EDGE_PAIR = record_type(
    "edge first_visible chain bounce reflections key",
    f"power wall_gain margin bounce_gain angle spread distance low high low_cosine high_cosine {MIRRORING_FIELDS}",
)

# Few paths pass an edge near a shadow's boundary, where it sends on a quarter of the power. So a pair is kept only if
# it would count with this gain at its second edge.
SECOND_EDGE_GAIN = 0.015
# A horizontal edge has a boundary at only one height of the next edge, so the pairs that start at it count less.
_HORIZONTAL_FIRST_WEIGHT = 0.25
# Visible edges that would be too weak with this gain at the first edge are not tried. It is below the largest gain,
# which trades the few weak pairs that lie very near a boundary for time.
_HIGH_FIRST_GAIN = MOST_EDGE_GAIN / 2
_EDGE_SECTORS = 48  # so many beams start at an edge; more would fit its pattern better, and take longer to trace
_TYPICAL_GAP = 100.0  # the distance to the second edge that is assumed for the power of those beams
# An end of one edge may lie on the other, where it has no angle. So the ends are replaced by points so far inside.
_ANGLE_INSET = 1e-2  # for the range of angles under which one edge sees the other
RAY_INSET = 1.0  # for the two rays that stand for all the rays of a pair
_PARALLEL = 1e-9  # two edges are parallel if the cosine of their angle is so near to 1 or -1


class _FirstEdge(NamedTuple):
    """This record holds an edge at which pairs start, with a summary of the ways in which the array sees it."""

    edge: int  # its row of `Space.edges`
    line: Line
    start: int  # the range of its rows among the array's visible edges
    stop: int
    lit: Range  # the places along it that any element may see
    nearest: float  # the least distance of an image of the array from its line


class _PairSearch(NamedTuple):
    """This record holds the limits and the tables of one call of `find_edge_pairs`, which describes them."""

    array_radius: float
    least_power: float
    most_reflections: int
    chains: Records
    visible_edges: Records
    pairs: Records


class _Ray(NamedTuple):
    """This record holds the ray from a first edge to one place of a second edge."""

    length: float
    leaving: float  # its angle about the first edge
    arriving: float  # the angle about the second edge from which it comes
    cosine: float  # of its angle to the second edge
    overshoot: float  # by so much the Keller point lies above (+) or below (-) the lit part of the first edge, or 0


@compiled_helper
def first_edge_weight(frames: Reals, edge: int) -> float:
    """Return the factor by which the search lowers the power of the pairs that start at an edge."""
    return 1.0 if is_upright(edge_line(frames, edge)) else _HORIZONTAL_FIRST_WEIGHT


@compiled
def _raise_sector_powers(
    space: Space, top_view: TopView, visible_edges: Records, point: Spot, margin: float, powers: Reals
) -> None:
    """Raise the `powers` (sectors,) to the most that any of an edge's `visible_edges` sends that way from a point.

    `sector_powers_from` describes the arguments.
    """
    edge = visible_edges[0].edge
    line = edge_line(space.frames, edge)
    _, (edge_x, _, edge_z) = line
    _, sideways = edge_axes(space.frames, edge)
    for visible in visible_edges:
        most_power = visible.power * MOST_EDGE_GAIN
        if most_power <= powers.min():
            break  # neither this row nor a later one can raise any sector
        k_length = space.k * reduced_length(visible.radius, _TYPICAL_GAP)
        spread = math.pi / _EDGE_SECTORS + margin / visible.radius
        # In the plan, the strong part of a horizontal edge's wave goes straight on, or is mirrored in the edge.
        source_x, _, source_z = moved(point_on(line, visible.along), sideways, visible.radius * math.sin(visible.angle))
        straight_on = math.atan2(point[1] - source_z, point[0] - source_x)
        mirrored = 2 * math.atan2(edge_z, edge_x) - straight_on
        for sector in range(_EDGE_SECTORS):
            if most_power <= powers[sector]:
                continue
            angle = sector_angle(sector + 0.5, _EDGE_SECTORS)
            if is_upright(line):
                outgoing = math.pi / 2 - angle  # angles about an upright edge run from +z toward +x
                gain = edge_gain(space, top_view, edge, visible.angle, outgoing, spread, k_length, NOT_AT_END)
            else:
                straight_share, _ = boundary_share(angle - straight_on, spread, k_length)
                mirrored_share, _ = boundary_share(angle - mirrored, spread, k_length)
                gain = max(straight_share, mirrored_share) * MOST_EDGE_GAIN
            powers[sector] = max(powers[sector], visible.power * gain)


@compiled
def sector_powers_from(space: Space, top_view: TopView, visible_edges: Records, points: Reals, margin: float) -> Reals:
    """Return the powers (points, sectors) with which `trace_beams` starts from some points (points, 2) of an edge.

    `visible_edges` are the array's rows for that edge, by falling power. Each point stands for all those within
    `margin` of it. The result already includes the gain that is assumed at the second edge.
    """
    powers = np.zeros((len(points), _EDGE_SECTORS))
    for index in range(len(points)):
        point = points[index, 0], points[index, 1]
        _raise_sector_powers(space, top_view, visible_edges, point, margin, powers[index])
    return powers * (SECOND_EDGE_GAIN * first_edge_weight(space.frames, visible_edges[0].edge))


@compiled_helper
def _middle_and_half_width(one: float, other: float) -> tuple[float, float]:
    """Return the middle and half the width of the shorter arc between two angles."""
    half = wrapped(other - one, math.tau) / 2
    return one + half, abs(half)


@compiled_helper
def _angles_of_piece(frames: Reals, edge: int, line: Line, part: Range) -> tuple[float, float]:
    """Return the middle and the half width of the angles about an edge at which a `part` of another line lies."""
    origin, _ = edge_line(frames, edge)
    low, high = part
    inset = min(_ANGLE_INSET, (high - low) / 2)
    to_low = angle_about(frames, edge, minus(point_on(line, low + inset), origin))
    to_high = angle_about(frames, edge, minus(point_on(line, high - inset), origin))
    return _middle_and_half_width(to_low, to_high)


@compiled_helper
def _ray_to(frames: Reals, visible: np.record, lit: Range, mirroring: Mirroring, second: int, place: float) -> _Ray:
    """Return the ray from a visible edge to a place on the edge `second`, on the shortest path from the array.

    The ray starts within the `lit` part of the first edge. `mirroring` takes that edge to the image that the second
    one sees.
    """
    first_image = image_line(mirroring, edge_line(frames, visible.edge))
    second_line = edge_line(frames, second)
    _, second_direction = second_line
    end = point_on(second_line, place)
    keller_place = keller_point_to(first_image, (visible.radius, visible.along), end)
    low, high = lit
    start_place = min(max(keller_place, low), high)
    ray = minus(end, point_on(first_image, start_place))
    ray_length = length(ray) + 1e-9
    return _Ray(
        length=ray_length,
        leaving=angle_about(frames, visible.edge, image_direction(undone(mirroring), ray)),
        arriving=angle_about(frames, second, scaled(ray, -1.0)),
        cosine=dot(ray, second_direction) / ray_length,
        overshoot=keller_place - start_place,
    )


@compiled_helper
def _set_arrival(
    space: Space, top_view: TopView, visible: np.record, mirroring: Mirroring, array_radius: float, pair: np.record
) -> float:
    """Write how the rays of a pair arrive at its second edge, and return the largest gain of its first edge.

    The pair starts at this `visible` edge, and its `edge`, `low` and `high` must be set. The rays to the two ends of
    that part give its `angle`, `spread`, `distance` and cosines. `mirroring` takes the first edge to its image.
    """
    first = space.edges[visible.edge]
    lit = max(first.low, visible.low - array_radius), min(first.high, visible.high + array_radius)
    inset = min(RAY_INSET, (pair.high - pair.low) / 4)
    low = _ray_to(space.frames, visible, lit, mirroring, pair.edge, pair.low + inset)
    high = _ray_to(space.frames, visible, lit, mirroring, pair.edge, pair.high - inset)
    pair.angle, pair.spread = _middle_and_half_width(low.arriving, high.arriving)
    pair.low_cosine = low.cosine
    pair.high_cosine = high.cosine
    pair.distance = min(low.length * math.sqrt(1 - low.cosine**2), high.length * math.sqrt(1 - high.cosine**2))

    leaving, leaving_spread = _middle_and_half_width(low.leaving, high.leaving)
    margin = leaving_spread + array_radius / visible.radius
    k_length = space.k * reduced_length(visible.radius, pair.distance)
    gain = edge_gain(space, top_view, visible.edge, visible.angle, leaving, margin, k_length, NOT_AT_END)
    if low.overshoot * high.overshoot > 0:
        # All the Keller points lie beyond the same end of the first edge, so only that end can send a ray. This is a
        # low estimate of x² of eq. (24) in docs/theory.md.
        overshoot = min(abs(low.overshoot), abs(high.overshoot))
        gain *= end_gain(space.k * overshoot**2 / (8 * max(low.length, high.length, visible.radius)))
    return with_grazing_loss(space, top_view, visible.edge, leaving, leaving_spread, gain)


@compiled_helper
def _first_edge(space: Space, visible_edges: Records, start: int, stop: int, array_radius: float) -> _FirstEdge:
    """Return the summary of the array's visible edges from the row `start` to `stop`, which all belong to one edge."""
    edge = visible_edges[start].edge
    low = math.inf
    high = -math.inf
    nearest = math.inf
    for visible in visible_edges[start:stop]:
        low = min(low, visible.low)
        high = max(high, visible.high)
        nearest = min(nearest, visible.radius)
    lit = max(low - array_radius, space.edges[edge].low), min(high + array_radius, space.edges[edge].high)
    return _FirstEdge(edge, edge_line(space.frames, edge), start, stop, lit, nearest)


@compiled_helper
def _distances_between(first: _FirstEdge, second_line: Line, interval: np.record) -> Range:
    """Return bounds on the distance in the plan from the lit part of a first edge to a visibility interval."""
    low, high = first.lit
    first_image = image_line(mirroring_in_plan(interval), first.line)
    nearest_to_low, furthest_from_low = distances_in_plan(second_line, interval, point_on(first_image, low))
    nearest_to_high, furthest_from_high = distances_in_plan(second_line, interval, point_on(first_image, high))
    # By the triangle inequality, no point between the two ends can be nearer than this.
    length_in_plan = 0.0 if is_upright(first.line) else high - low
    nearest = max((nearest_to_low + nearest_to_high - length_in_plan) / 2, 0.0)
    return nearest, max(furthest_from_low, furthest_from_high)


@compiled_helper
def _is_same_line(one: Line, other: Line) -> bool:
    """Return whether two lines are parallel, and nearer to each other than the shortest leg of a path."""
    origin, direction = one
    other_origin, other_direction = other
    gap, _ = about_line(origin, direction, other_origin)
    return gap < SHORTEST and abs(dot(direction, other_direction)) > 1 - _PARALLEL


@compiled_helper
def _add_pairs(
    space: Space,
    top_view: TopView,
    search: _PairSearch,
    first: _FirstEdge,
    interval: np.record,
    least_gap: float,
    bounce_row: int,
    bounce_gain: float,
    count: int,
) -> int:
    """Add the pairs that go from a first edge to a visibility interval with one bounce, and return the new count.

    Each of the array's rows for the first edge gives one pair, if that is strong enough. The two edges are at least
    `least_gap` apart. `count` is the number of the pairs so far, and the result is -1 if their table is full.
    """
    second = interval.edge
    second_line = edge_line(space.frames, second)
    part = max(interval.low, space.edges[second].low), min(interval.high, space.edges[second].high)
    chain = search.chains[interval.chain]
    bounce = space.bounces[bounce_row]
    mirroring = mirroring_of(interval, bounce.sign, bounce.shift)
    first_image = image_line(mirroring, first.line)
    if _is_same_line(first_image, second_line):
        return count
    leaving, leaving_spread = _angles_of_piece(
        space.frames, first.edge, image_line(undone(mirroring), second_line), part
    )
    arriving, arriving_spread = _angles_of_piece(space.frames, second, first_image, first.lit)
    if not (is_open(space, first.edge, leaving, leaving_spread) and is_open(space, second, arriving, arriving_spread)):
        return count

    wall_gain = interval.gain * first_edge_weight(space.frames, first.edge)
    most_spread = spreading(first.nearest + least_gap, space.is_3d)
    for row in range(first.start, first.stop):
        # Two quick estimates come first. This power lacks the spreading and the gains of both edges.
        visible = search.visible_edges[row]
        power = visible.power * wall_gain * bounce_gain
        if power * _HIGH_FIRST_GAIN * SECOND_EDGE_GAIN * most_spread < search.least_power:
            break  # the later rows are weaker still
        needed = search.least_power / (power * SECOND_EDGE_GAIN * spreading(visible.radius + least_gap, space.is_3d))
        k_length = space.k * reduced_length(visible.radius, least_gap)
        margin = leaving_spread + search.array_radius / visible.radius
        if edge_gain(space, top_view, first.edge, visible.angle, leaving, margin, k_length, NOT_AT_END) < needed:
            continue

        # The next row is filled in, but it counts only if the finer estimate is high enough too.
        if count == len(search.pairs):
            return -1
        pair = search.pairs[count]
        pair.edge = second
        pair.low, pair.high = part
        pair.first_visible = row
        pair.chain = interval.chain
        pair.bounce = bounce_row
        pair.reflections = visible.reflections + chain.reflections + bounce.reflections
        pair.key = extended_key(extended_key(visible.key, chain.key), bounce_row)
        pair.wall_gain = wall_gain
        pair.bounce_gain = bounce_gain
        set_mirroring(pair, mirroring)
        pair.power = power * _set_arrival(space, top_view, visible, mirroring, search.array_radius, pair)
        path_power = pair.power * SECOND_EDGE_GAIN * spreading(visible.radius + pair.distance, space.is_3d)
        pair.margin = min(path_power / search.least_power, visible.margin)
        if path_power >= search.least_power and pair.reflections <= search.most_reflections:
            count += 1
    return count


@compiled
def find_edge_pairs(
    space: Space,
    top_view: TopView,
    intervals: Records,
    chains: Records,
    visible_edges: Records,
    rows: tuple[int, int],
    array_radius: float,
    least_power: float,
    most_reflections: int,
    pairs: Records,
) -> int:
    """Write the edge pairs that start at one edge and may be part of a path with `least_power`. Return their number.

    `rows` is the range of the array's `visible_edges` that belong to that edge, and they are sorted by falling power.
    `intervals` and `chains` are what `trace_beams` found from it. The result is -1 if `pairs` has too few rows.
    """
    bounces = np.empty(len(space.bounces), np.int64)
    gains = np.empty(len(space.bounces))
    search = _PairSearch(array_radius, least_power, most_reflections, chains, visible_edges, pairs)
    start, stop = rows
    first = _first_edge(space, visible_edges, start, stop, array_radius)
    first_heights = heights_of(space.edges[first.edge], first.line)
    count = first_index()
    for interval in intervals:
        second_line = edge_line(space.frames, interval.edge)
        second_heights = heights_of(space.edges[interval.edge], second_line)
        distances = _distances_between(first, second_line, interval)
        needed = least_power / (interval.start_power * interval.gain)
        reflections_left = most_reflections - chains[interval.chain].reflections
        n_bounces = likely_bounces(
            space,
            top_view,
            interval.plane_bits,
            first_heights,
            second_heights,
            distances,
            first.nearest,
            needed,
            reflections_left,
            bounces,
            gains,
        )
        least_gap, _ = distances
        for index in range(n_bounces):
            count = _add_pairs(space, top_view, search, first, interval, least_gap, bounces[index], gains[index], count)
            if count < 0:
                return -1
    return count
