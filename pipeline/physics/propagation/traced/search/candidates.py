"""This module joins what the array sees and what a receiver sees into the paths that may be strong enough to count.

Each visible edge of the receiver (`VISIBLE_EDGE` in visible_edges.py) is the last part of some paths:

- If it sees the array itself, it is a whole path with no edge.
- With a visible edge of the array at the same edge, it makes a path over one edge.
- With an edge pair (`EDGE_PAIR` in edge_pairs.py) that ends at the same edge, it makes a path over two edges.

A path meets each edge at its Keller point or at one of its two ends, so one join gives up to three or nine paths. Joins
are many, so they pass three tests of rising cost: by their powers alone, by their angles about the edge, and with their
points on the edges. The paths are only candidates, since their heights are checked when their fields are computed.

Below, `before` is the array's visible edge and `after` is the receiver's. A place is a distance along an edge, and s0,
s1 and s2 are the lengths of a path's legs with its mirrors unfolded. Lengths are in wavelengths. A power is relative to
that of a free path of one wavelength, and a gain is a share of power. estimates.py has the gains.
"""

import math
from typing import NamedTuple

import numpy as np

from airysweep.pipeline.arrays import Indices, Reals, Records, record_type
from airysweep.pipeline.physics.compiled.compiling import compiled, compiled_helper, first_index

from ..geometry.edge_geometry import (
    HIGH_END,
    INSIDE,
    LOW_END,
    SHORTEST,
    Cylindrical,
    angle_about,
    edge_line,
    image_line,
    is_upright,
    keller_point,
    leg,
    two_keller_points,
    with_fixed_ends,
)
from ..geometry.tables import Space, TopView
from ..geometry.vectors import Mirroring, dot, image_direction, length, minus, moved, scaled, undone
from .array_side import Arrivals
from .beams import ARRAY, extended_key, mirroring_of
from .edge_pairs import RAY_INSET, SECOND_EDGE_GAIN
from .estimates import (
    ANGLE_SLACK,
    MOST_EDGE_GAIN,
    bounce_gain,
    boundary_share,
    end_gain,
    gain_at,
    is_open,
    off_cone,
    reduced_length,
    spreading,
    with_grazing_loss,
)

# A path leads from the array over up to two edges to a receiver. The edges cut it into stretches, which are numbered
# from the array on. The fields of the edges and the stretches that a path lacks are not set.
#   edges                        the number of its edges
#   edge0, edge1                 their rows of `Space.edges`
#   end0, end1                   where it meets each: `INSIDE`, `LOW_END` or `HIGH_END`
#   chain0, chain1, chain2       the reflections of each stretch at upright planes, as a row of a table of `CHAIN`
#   bounce0, bounce1, bounce2    and those at horizontal planes, as a row of `Space.bounces`
#   key                          a hash of all that, which is the same in every search
#   power                        its estimated power
#   window                       the width of the part of the array that it reaches, if it has no edge and that part
#                                lies between the array's ends; else infinite
#   margin                       the least `margin` of its visible edges and its edge pair
# The last stretch was traced from the receiver. So its chain is in the receiver's table, and both its chain and its
# bounce run backward. The other stretches use the array's table.
PATH = record_type(
    "edges edge0 end0 edge1 end1 chain0 bounce0 chain1 bounce1 chain2 bounce2 key", "power window margin"
)

_ENDS = 3  # `INSIDE`, `LOW_END` and `HIGH_END` are the numbers below this
_MOST_PATHS_OF_JOIN = _ENDS * _ENDS
_PLACE_SLACK = 1e-3  # an end of an edge may seem to lie so far outside the part that is seen


class JoinSearch(NamedTuple):
    """This record holds the limits and the table of one call of `joined_paths`, which describes them."""

    array_radius: float
    least_power: float
    paths: Records


class _Joins(NamedTuple):
    """These work arrays list the arrivals that may be joined to one visible edge of the receiver."""

    rows: Indices  # of the `Arrivals`
    estimates: Reals  # the power that each may bring


class _MiddleLeg(NamedTuple):
    """This record holds the leg between the two edges of a path."""

    length: float
    leaving: float  # its angle about the first edge
    arriving: float  # the angle about the second edge from which it comes
    first_cosine: float  # of its angle to the first edge
    second_cosine: float  # and to the second
    rise: float  # the cosine of its angle to the vertical, from 0 to 1


@compiled_helper
def _position(visible: np.record) -> Cylindrical:
    """Return where the antenna's image of a visible edge lies: its distance from the edge, and its place along it."""
    return visible.radius, visible.along


@compiled_helper
def _place_of(edge: np.record, end: int, keller_place: float) -> float:
    """Return the place of an end of an edge, or NaN if that end does not diffract, or `keller_place` for `INSIDE`."""
    if end == LOW_END:
        return edge.low if edge.low_end else math.nan
    if end == HIGH_END:
        return edge.high if edge.high_end else math.nan
    return keller_place


@compiled_helper
def _is_seen(edge: np.record, place: float, one: np.record, other: np.record, array_radius: float) -> bool:
    """Return whether a place lies on an edge, and between `low` and `high` of two rows that see it.

    For another element of the array, the place may move by up to `array_radius`. A place of NaN is not seen.
    """
    margin = array_radius + _PLACE_SLACK
    return max(edge.low, one.low, other.low) - margin <= place <= min(edge.high, one.high, other.high) + margin


@compiled_helper
def _legs_to(before: np.record, after: np.record, place: float) -> tuple[float, float, tuple[float, float]]:
    """Return s0 and s1 of the path over one edge at this place, and the cosines of both legs' angles to the edge."""
    s0 = leg(_position(before), place)
    s1 = leg(_position(after), place)
    return s0, s1, ((place - before.along) / s0, (after.along - place) / s1)


@compiled_helper
def _bounce_gain_to(space: Space, top_view: TopView, visible: np.record, place: float) -> float:
    """Return the gain of a visible edge's bounce, for the ray between the antenna and this place on the edge."""
    if is_upright(edge_line(space.frames, visible.edge)):
        rise = place - visible.along
    else:
        rise = visible.radius * math.cos(visible.angle)  # the angle about a horizontal edge is 0 straight up
    cosine = abs(rise) / leg(_position(visible), place)
    return bounce_gain(space, top_view, visible.bounce, cosine, cosine)


@compiled_helper
def one_edge_share(k: float, edge: np.record, before: np.record, after: np.record, array_radius: float) -> float:
    """Return 1 if the Keller point between two visible edges lies in the part of their edge that both see.

    Otherwise a path can only go by an end of the edge, and the result is the largest `end_gain` of an end that is seen.
    """
    keller_place = keller_point(_position(before), _position(after))
    if _is_seen(edge, keller_place, before, after, array_radius):
        return 1.0
    share = 0.0
    for end in (LOW_END, HIGH_END):
        place = _place_of(edge, end, keller_place)
        if _is_seen(edge, place, before, after, array_radius):
            s0, s1, cosines = _legs_to(before, after, place)
            x_squared = off_cone(k, cosines, reduced_length(s0, s1), array_radius / before.radius)
            share = max(share, end_gain(x_squared))
    return share


@compiled_helper
def _second_edge_share(k: float, edge: np.record, pair: np.record, after: np.record, margin: float) -> float:
    """Return 1 if the Keller point on a pair's second edge may lie in the part that the pair reaches.

    Otherwise a path can only go by the nearer end of that `edge`. The result is then its `end_gain`, or 0 if the pair
    does not reach it. The pair's cosines may be off by `margin`.
    """
    # These are the derivatives of the path's length along the edge, at both ends of the part. The Keller point is where
    # that derivative passes through 0.
    low_slope = pair.low_cosine - (after.along - pair.low) / leg(_position(after), pair.low)
    high_slope = pair.high_cosine - (after.along - pair.high) / leg(_position(after), pair.high)
    if low_slope <= margin and high_slope >= -margin:
        return 1.0
    if low_slope > 0:
        reaches_end = edge.low_end and pair.low <= edge.low + RAY_INSET
        slope = low_slope - margin
    else:
        reaches_end = edge.high_end and pair.high >= edge.high - RAY_INSET
        slope = high_slope + margin
    x_squared = k * reduced_length(pair.distance, after.radius) * slope**2 / 2
    return end_gain(x_squared) if reaches_end else 0.0


@compiled_helper
def _set_path_with_no_edge(path: np.record, after: np.record, array_radius: float, is_3d: bool) -> None:
    """Fill in the path of a receiver's row that sees the array itself."""
    path.edges = 0
    path.chain0 = after.chain
    path.bounce0 = after.bounce
    path.key = after.key
    path.power = after.power * spreading(after.radius, is_3d)
    path.margin = after.margin
    lies_within_array = -array_radius < after.low < after.high < array_radius
    path.window = after.high - after.low if lies_within_array else math.inf


@compiled_helper
def _set_path_over_one_edge(path: np.record, before: np.record, after: np.record, end: int, power: float) -> None:
    """Fill in the path that joins two visible edges at this `end` of their edge, or `INSIDE` it."""
    path.edges = 1
    path.edge0 = after.edge
    path.end0 = end
    path.chain0 = before.chain
    path.bounce0 = before.bounce
    path.chain1 = after.chain
    path.bounce1 = after.bounce
    path.key = extended_key(extended_key(extended_key(before.key, path.edges), after.key), end)
    path.power = power
    path.window = math.inf
    path.margin = min(before.margin, after.margin)


@compiled_helper
def _set_path_over_two_edges(
    path: np.record, before: np.record, pair: np.record, after: np.record, ends: tuple[int, int], power: float
) -> None:
    """Fill in the path that joins an edge pair, which starts with `before`, to a receiver's visible edge."""
    path.edges = 2
    path.edge0 = before.edge
    path.edge1 = after.edge
    path.end0, path.end1 = ends
    path.chain0 = before.chain
    path.bounce0 = before.bounce
    path.chain1 = pair.chain
    path.bounce1 = pair.bounce
    path.chain2 = after.chain
    path.bounce2 = after.bounce
    both_ends = _ENDS * path.end0 + path.end1
    path.key = extended_key(extended_key(extended_key(pair.key, path.edges), after.key), both_ends)
    path.power = power
    path.window = math.inf
    path.margin = min(pair.margin, after.margin)


@compiled_helper
def add_paths_over_one_edge(
    space: Space, top_view: TopView, search: JoinSearch, before: np.record, after: np.record, count: int
) -> int:
    """Add the paths that join two visible edges at the Keller point and at each end, if they are strong enough.

    `count` is the number of the paths so far, and the result is the new number.
    """
    edge = space.edges[after.edge]
    keller_place = keller_point(_position(before), _position(after))
    angles = before.angle, after.angle
    margin = search.array_radius / before.radius
    for end in range(_ENDS):
        place = _place_of(edge, end, keller_place)
        is_seen = _is_seen(edge, place, before, after, search.array_radius)
        if not is_seen and end != INSIDE:
            continue
        s0, s1, cosines = _legs_to(before, after, place)
        gain = gain_at(space, top_view, after.edge, end, angles, margin, cosines, reduced_length(s0, s1))
        gain *= spreading(s0 + s1, space.is_3d)
        is_weak = gain * before.power * after.power < search.least_power
        if is_weak and end == INSIDE:
            break  # an end sends less than the Keller point, even if that point is not seen
        if is_weak or not is_seen:
            continue
        # The slopes of the rays are known now, so their bounces get their own gains in place of the largest.
        gain *= _bounce_gain_to(space, top_view, before, place) * _bounce_gain_to(space, top_view, after, place)
        power = gain * before.wall_power * after.wall_power
        if power >= search.least_power:
            _set_path_over_one_edge(search.paths[count], before, after, end, power)
            count += 1
    return count


@compiled_helper
def _middle_leg(frames: Reals, edges: tuple[int, int], mirroring: Mirroring, places: tuple[float, float]) -> _MiddleLeg:
    """Return the leg between two places on two edges. `mirroring` takes the first edge to the image that is seen."""
    first_edge, second_edge = edges
    first_place, second_place = places
    first_origin, first_direction = image_line(mirroring, edge_line(frames, first_edge))
    second_origin, second_direction = edge_line(frames, second_edge)
    ray = minus(moved(second_origin, second_direction, second_place), moved(first_origin, first_direction, first_place))
    s1 = length(ray)
    ray = scaled(ray, 1 / max(s1, SHORTEST))  # a shorter leg is never used
    return _MiddleLeg(
        length=s1,
        leaving=angle_about(frames, first_edge, image_direction(undone(mirroring), ray)),
        arriving=angle_about(frames, second_edge, scaled(ray, -1.0)),
        first_cosine=dot(ray, first_direction),
        second_cosine=dot(ray, second_direction),
        rise=abs(ray[1]),
    )


@compiled_helper
def _gain_over_two_edges(
    space: Space,
    top_view: TopView,
    before: np.record,
    middle: _MiddleLeg,
    after: np.record,
    ends: tuple[int, int],
    places: tuple[float, float],
    array_radius: float,
) -> float:
    """Return the share of power that both edges of a path and its spreading leave.

    The path meets the edges at these `places`, and `ends` says for each whether that is an end or `INSIDE`.
    """
    first_end, second_end = ends
    first_place, second_place = places
    s0 = leg(_position(before), first_place)
    s1 = middle.length
    s2 = leg(_position(after), second_place)

    angles = before.angle, middle.leaving
    cosines = (first_place - before.along) / s0, middle.first_cosine
    margin = array_radius / before.radius
    first_gain = gain_at(space, top_view, before.edge, first_end, angles, margin, cosines, reduced_length(s0, s1))
    first_gain = with_grazing_loss(space, top_view, before.edge, middle.leaving, 0.0, first_gain)

    angles = middle.arriving, after.angle
    cosines = middle.second_cosine, (after.along - second_place) / s2
    second_gain = gain_at(space, top_view, after.edge, second_end, angles, 0.0, cosines, reduced_length(s1, s2))
    second_gain = with_grazing_loss(space, top_view, after.edge, middle.arriving, 0.0, second_gain)
    return first_gain * second_gain * spreading(s0 + s1 + s2, space.is_3d)


@compiled_helper
def _add_paths_over_two_edges(
    space: Space,
    top_view: TopView,
    search: JoinSearch,
    before: np.record,
    pair: np.record,
    after: np.record,
    count: int,
) -> int:
    """Add the paths that join an edge pair to a receiver's visible edge, if they are strong enough.

    The pair starts with `before`. Each edge may be met at its Keller point or at an end. `count` is the number of the
    paths so far, and the result is the new number.
    """
    # Unfold the mirrors between the edges, so that the first edge is its image as the second one sees it.
    bounce = space.bounces[pair.bounce]
    mirroring = mirroring_of(pair, bounce.sign, bounce.shift)
    first_edge = space.edges[before.edge]
    second_edge = space.edges[after.edge]
    first = image_line(mirroring, edge_line(space.frames, before.edge))
    second = edge_line(space.frames, after.edge)
    source = _position(before)
    target = _position(after)
    first_keller, second_keller = two_keller_points(source, first, second, target)
    wall_power = before.wall_power * pair.wall_gain * after.wall_power
    best_bounce_gain = before.power * pair.bounce_gain * after.power / (before.wall_power * after.wall_power)

    for choice in range(_MOST_PATHS_OF_JOIN):
        # Find the points on both edges. The first choice has the two Keller points.
        ends = divmod(choice, _ENDS)
        first_end, second_end = ends
        is_inside_both = choice == 0
        places = _place_of(first_edge, first_end, first_keller), _place_of(second_edge, second_end, second_keller)
        if math.isnan(places[0]) or math.isnan(places[1]):
            continue
        if not is_inside_both:
            places = with_fixed_ends(source, first, second, target, ends, places)
        first_place, second_place = places
        is_seen = _is_seen(first_edge, first_place, before, before, search.array_radius)
        is_seen = is_seen and _is_seen(second_edge, second_place, pair, after, search.array_radius)
        if not is_seen and not is_inside_both:
            continue

        middle = _middle_leg(space.frames, (before.edge, after.edge), mirroring, places)
        if middle.length < SHORTEST:
            continue
        gain = _gain_over_two_edges(space, top_view, before, middle, after, ends, places, search.array_radius)
        power = wall_power * gain
        if is_inside_both and power * best_bounce_gain < search.least_power:
            break  # an end sends less than the Keller point, even if that point is not seen

        # The slopes of the legs are known now, so their bounces get their own gains in place of the largest.
        power *= _bounce_gain_to(space, top_view, before, first_place)
        power *= bounce_gain(space, top_view, pair.bounce, middle.rise, middle.rise)
        power *= _bounce_gain_to(space, top_view, after, second_place)
        is_wanted = is_seen and power >= search.least_power
        is_wanted = is_wanted and is_open(space, before.edge, middle.leaving, ANGLE_SLACK)
        if is_wanted and is_open(space, after.edge, middle.arriving, ANGLE_SLACK):
            _set_path_over_two_edges(search.paths[count], before, pair, after, ends, power)
            count += 1
    return count


@compiled_helper
def strong_arrivals(arrivals: Arrivals, edge: int, least_power: float) -> tuple[int, int]:
    """Return the range of the rows that arrive at an edge with at least this power. It is found by bisection."""
    first = arrivals.starts[edge]
    low = first
    high = arrivals.starts[edge + 1]
    while low < high:
        middle = (low + high) // 2
        if arrivals.powers[middle] >= least_power:
            low = middle + 1
        else:
            high = middle
    return first, low


@compiled_helper
def estimate_joins(
    space: Space, top_view: TopView, arrivals: Arrivals, first: int, stop: int, after: np.record, estimates: Reals
) -> None:
    """Write to `estimates` the power that each arrival from `first` to `stop` may bring by way of `after`.

    This is `edge_gain` with its two loops exchanged, so that the inner one becomes vector instructions. The points on
    the edge are not known yet, so the legs are taken as normal to it.
    """
    count = stop - first
    if count == 0:
        return
    powers = arrivals.powers[first:stop]
    angles = arrivals.angles[first:stop]
    spreads = arrivals.spreads[first:stop]
    last_legs = arrivals.last_legs[first:stop]
    lengths = arrivals.lengths[first:stop]
    # The inner loops must read no record, as the compiler cannot tell that `estimates` does not overwrite it.
    next_leg = after.radius
    edge = space.edges[after.edge]
    for index in range(count):
        estimates[index] = 0.0
    for row in range(edge.first_boundary, edge.stop_boundary):
        boundary = top_view.boundaries[row]
        sign = boundary.sign
        outgoing = after.angle - boundary.offset
        boundary_power = boundary.power
        for index in range(count):
            k_length = space.k * reduced_length(last_legs[index], next_leg)
            share, _ = boundary_share(outgoing + sign * angles[index], spreads[index], k_length)
            estimates[index] += boundary_power * share
    most_power = after.power * MOST_EDGE_GAIN
    for index in range(count):
        spread = spreading(lengths[index] + next_leg, space.is_3d)
        estimates[index] = min(estimates[index], 1.0) * powers[index] * most_power * spread


@compiled_helper
def _list_joins(
    space: Space,
    top_view: TopView,
    arrivals: Arrivals,
    after: np.record,
    least_arrival: float,
    least_power: float,
    joins: _Joins,
) -> int:
    """List the arrivals with `least_arrival` that may bring `least_power` by way of `after`. Return their number."""
    first, stop = strong_arrivals(arrivals, after.edge, least_arrival)
    estimate_joins(space, top_view, arrivals, first, stop, after, joins.estimates)
    count = 0
    for index in range(stop - first):
        if joins.estimates[index] >= least_power:
            joins.rows[count] = first + index
            joins.estimates[count] = joins.estimates[index]
            count += 1
    return count


@compiled
def joined_paths(
    space: Space,
    top_view: TopView,
    receiver_edges: Records,
    array_edges: Arrivals,
    edge_pairs: Arrivals,
    array_radius: float,
    direct_length: float,
    least_power: float,
    most_reflections: int,
    paths: Records,
) -> int:
    """Write the paths to one receiver whose estimated power reaches `least_power`, and return their number.

    `receiver_edges` are the receiver's visible edges, and the next two arguments are from the `ArraySide`.
    `direct_length` is the distance from the array's centre to the receiver. Several beams may give the same path, so
    a key can occur more than once. The result is -1 if `paths` has too few rows.
    """
    search = JoinSearch(array_radius, least_power, paths)
    to_edges = _Joins(np.empty(len(array_edges.rows), np.int64), np.empty(len(array_edges.rows)))
    to_pairs = _Joins(np.empty(len(edge_pairs.rows), np.int64), np.empty(len(edge_pairs.rows)))
    n_edges = 0
    n_pairs = 0
    listed_for = ARRAY, 0.0, 0.0  # the edge, the angle and the radius of the visible edge for which both lists hold
    listed_power = 0.0
    most_count = len(paths) - _MOST_PATHS_OF_JOIN  # up to this count, the table has room for any join
    count = first_index()
    for after in receiver_edges:
        if count > most_count:
            return -1
        if after.edge == ARRAY:
            _set_path_with_no_edge(paths[count], after, array_radius, space.is_3d)
            count += 1
            continue
        edge = space.edges[after.edge]
        reflections_left = most_reflections - after.reflections
        # This power must leave the edge toward the receiver, even on the shortest path that can exist.
        needed = least_power / (after.power * spreading(max(direct_length, after.radius), space.is_3d))

        # The bounces to an upright edge all come at one angle, so the weaker ones use the lists of a stronger one.
        if (after.edge, after.angle, after.radius) != listed_for or after.power > listed_power:
            listed_for = after.edge, after.angle, after.radius
            listed_power = after.power
            n_edges = _list_joins(space, top_view, array_edges, after, needed / MOST_EDGE_GAIN, least_power, to_edges)
            n_pairs = _list_joins(space, top_view, edge_pairs, after, needed / SECOND_EDGE_GAIN, least_power, to_pairs)
        weakening = after.power / listed_power

        # Join it to the array's visible edges.
        for index in range(n_edges):
            estimate = to_edges.estimates[index] * weakening
            if estimate < least_power or count > most_count:
                continue
            before = array_edges.rows[to_edges.rows[index]]
            estimate *= one_edge_share(space.k, edge, before, after, array_radius)
            if estimate >= least_power and before.reflections <= reflections_left:
                count = add_paths_over_one_edge(space, top_view, search, before, after, count)

        # Join it to the edge pairs.
        for index in range(n_pairs):
            row = to_pairs.rows[index]
            estimate = to_pairs.estimates[index] * weakening
            if estimate < least_power or edge_pairs.powers[row] < needed / SECOND_EDGE_GAIN or count > most_count:
                continue
            pair = edge_pairs.rows[row]
            # The pair's cosines are those of the array's centre, and were measured a little inside its ends.
            margin = (array_radius + RAY_INSET) / edge_pairs.lengths[row] + RAY_INSET / after.radius
            estimate *= _second_edge_share(space.k, edge, pair, after, margin)
            if estimate >= least_power and pair.reflections <= reflections_left:
                before = array_edges.rows[pair.first_visible]
                count = _add_paths_over_two_edges(space, top_view, search, before, pair, after, count)
    return -1 if count > most_count else count
