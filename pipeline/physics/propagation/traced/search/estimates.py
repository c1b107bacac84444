"""This module estimates the power that spreading, bounces and edges leave, so that the search can drop weak paths.

The estimates are quick, and most are too high. They ignore phases, and take the best case within a range of angles. The
power of a path is that of a free path of its length, times a gain for each interaction. A gain is a share of power.

The gains of edges follow eqs. (22) to (24) of docs/theory.md, with |f(y)|² ≈ 1 / (4 + 4 pi y²). Here y measures how far
a ray is from a boundary of a shadow or a reflection, and x how far a path by an end of an edge is from the Keller cone.
The incoming and the outgoing angle are those about the edge, of the directions to the source and to the receiver.

A bounce is a sequence of reflections at horizontal planes. geometry/tables.py describes the tables that are read here.
Lengths are in wavelengths, and angles are in radians.
"""

import math

import numpy as np

from airysweep.pipeline.arrays import Indices, Reals
from airysweep.pipeline.physics.compiled.compiling import compiled_helper

from ..fields.coefficients import largest_gain
from ..geometry.edge_geometry import INSIDE
from ..geometry.tables import Space, TopView
from ..geometry.vectors import wrapped

MOST_EDGE_GAIN = 0.25  # on a shadow's boundary, an edge sends on half of the field
NOT_AT_END = -1.0  # in place of x², for a path that meets its edge at the Keller point
# An array of the radius r, at the distance d, lies within the angle arcsin(r / d) of its centre. That is at most
# r / d times this factor.
ARCSIN_BOUND = 1.6
ANGLE_SLACK = 1e-3  # a ray that runs along a face may seem to lie so far on the wrong side of it
_INSIDE_SOLID = 1e-6  # a direction counts as blocked only if it points further than this into a solid
_IN_FRONT = 1e-7  # a point must be further in front of a plane to send a ray to it
_MOST_WEAK_ORDERS = 2  # if so many orders of reflection in a row give no bounce, the higher ones are not tried
_GRAZING = 0.25  # within this angle of a soft face, the diffracted field falls in proportion to the angle

Range = tuple[float, float]  # the least and the largest value


@compiled_helper
def spreading(distance: float, is_3d: bool) -> float:
    """Return the power of a free path of this length, relative to that of a path of one wavelength."""
    distance = max(distance, 1.0)
    return 1 / (distance * distance) if is_3d else 1 / distance


@compiled_helper
def reduced_length(before: float, after: float) -> float:
    """Return l = s s' / (s + s') of eq. (24), for the lengths of the legs before and after an edge."""
    return before * after / (before + after)


@compiled_helper
def bounce_gain(space: Space, top_view: TopView, bounce: int, cosine: float, other_cosine: float) -> float:
    """Return the largest gain of a row of `Space.bounces`, for a ray whose cosine to the vertical is between these."""
    gain = 1.0
    for step in range(space.bounces[bounce].reflections):
        plane = space.planes[space.bounce_planes[bounce, step]]
        gain *= largest_gain(top_view.gains, plane.gain, cosine, other_cosine)
    return gain


@compiled_helper
def _reaches_front(plane: np.record, heights: Range) -> bool:
    """Return whether some of a range of heights lies in front of a horizontal plane."""
    lowest, highest = heights
    return max(plane.ny * lowest, plane.ny * highest) - plane.offset > _IN_FRONT


@compiled_helper
def _may_bounce(space: Space, bounce: int, start_heights: Range, end_heights: Range) -> bool:
    """Return whether a ray's start may lie in front of a bounce's first plane, and its end in front of the last."""
    count = space.bounces[bounce].reflections
    if count == 0:
        return True
    first = space.planes[space.bounce_planes[bounce, 0]]
    last = space.planes[space.bounce_planes[bounce, count - 1]]
    return _reaches_front(first, start_heights) and _reaches_front(last, end_heights)


@compiled_helper
def _unfolded_ray(bounce: np.record, start_heights: Range, end_heights: Range, distances: Range) -> tuple[float, Range]:
    """Return the least length of a ray with this bounce, and the range of its cosine to the vertical.

    The ray starts and ends within these ranges of height, and its length in the plan is within `distances`.
    """
    one_image = bounce.sign * start_heights[0] + bounce.shift
    other_image = bounce.sign * start_heights[1] + bounce.shift
    least_climb = end_heights[0] - max(one_image, other_image)
    most_climb = end_heights[1] - min(one_image, other_image)
    least_rise = max(least_climb, -most_climb, 0.0)  # a rise is the size of a climb, up or down
    most_rise = max(-least_climb, most_climb)
    nearest, furthest = distances
    flattest = least_rise / math.sqrt(least_rise**2 + furthest**2 + 1e-12)
    steepest = most_rise / math.sqrt(most_rise**2 + nearest**2 + 1e-12)
    return math.sqrt(least_rise**2 + nearest**2), (flattest, steepest)


@compiled_helper
def likely_bounces(
    space: Space,
    top_view: TopView,
    plane_bits: int,
    start_heights: Range,
    end_heights: Range,
    distances: Range,
    other_length: float,
    least_power: float,
    most_reflections: int,
    found: Indices,
    gains: Reals,
) -> int:
    """Find the bounces with which a ray may keep `least_power`, counting its spreading, and return their number.

    The ray starts and ends within two ranges of height, and its length in the plan is within `distances`. The other
    legs of its path are at least `other_length` long. It may reflect at the floor, at the ceiling, and at the planes in
    `plane_bits`. The rows of `Space.bounces` are written to `found`, and their largest gains to `gains`.
    """
    nearest, _ = distances
    if top_view.top_gain * spreading(nearest + other_length, space.is_3d) < least_power:
        plane_bits = 0  # no reflection at a prism is strong enough
    count = 0
    # The bounces come in groups with the same planes of prisms. The first group has none, and needs no bits.
    first = 0
    end = len(space.bounces) if plane_bits else space.bounces[0].next_group
    while first < end:
        group = space.bounces[first]
        is_available = (group.plane_bits & ~plane_bits) == 0
        if is_available:
            last_good_order = group.reflections
            for index in range(first, group.next_group):
                bounce = space.bounces[index]
                if bounce.reflections > min(most_reflections, last_good_order + _MOST_WEAK_ORDERS):
                    break
                if not _may_bounce(space, index, start_heights, end_heights):
                    continue
                shortest, (flattest, steepest) = _unfolded_ray(bounce, start_heights, end_heights, distances)
                gain = bounce_gain(space, top_view, index, flattest, steepest)
                if gain * spreading(shortest + other_length, space.is_3d) >= least_power:
                    found[count] = index
                    gains[count] = gain
                    count += 1
                    last_good_order = bounce.reflections
        first = group.next_group
    return count


@compiled_helper
def is_open(space: Space, edge: int, angle: float, margin: float) -> bool:
    """Return whether some direction within `margin` of this angle about an edge does not point into a solid."""
    first = space.edges[edge].first
    stop = space.edges[edge].stop
    for face in range(first, stop):
        if space.wedge_faces[face].ahead < 0:  # a solid sector starts at this face, and ends at the next
            next_face = face + 1 if face + 1 < stop else first
            start = space.wedge_faces[face].angle
            end = space.wedge_faces[next_face].angle
            width = end - start if end > start else end - start + math.tau
            from_middle = abs(wrapped(angle - start - width / 2, math.tau))
            if from_middle < width / 2 - margin - _INSIDE_SOLID:
                return False
    return True


@compiled_helper
def _is_walled_off(space: Space, edge: int, incoming: float, outgoing: float, incoming_margin: float) -> bool:
    """Return whether opaque faces of an edge part two directions from each other, on both ways round it.

    No wave then passes from one to the other, as at the frame of a closed metal door. The incoming angle may be off by
    its margin.
    """
    is_closed_ahead = False
    is_closed_behind = False
    for index in range(space.edges[edge].first, space.edges[edge].stop):
        face = space.wedge_faces[index]
        if face.parts_spaces:
            # Both angles are measured from the incoming direction.
            to_outgoing = (outgoing - incoming) % math.tau
            to_face = (face.angle - incoming) % math.tau
            is_closed_ahead |= incoming_margin < to_face < to_outgoing - ANGLE_SLACK
            is_closed_behind |= to_outgoing + ANGLE_SLACK < to_face < math.tau - incoming_margin
    return is_closed_ahead and is_closed_behind


@compiled_helper
def boundary_share(angle: float, margin: float, k_length: float) -> tuple[float, float]:
    """Return the power of one term of eq. (22) relative to its power on its boundary, and y² of that equation.

    The ray leaves at `angle` from the boundary, or up to `margin` nearer. `k_length` is k L. The share is
    1 / (1 + pi y²). To save a sine, y² = 2 k L sin²(d / 2) is taken as 3 k L d² / (6 + d²) for the angle d.
    """
    within_half_turn = angle - math.tau * np.rint(angle * (1 / math.tau))
    squared = max(abs(within_half_turn) - margin, 0.0) ** 2
    share = (6 + squared) / (6 + squared + 3 * math.pi * k_length * squared)
    return share, 3 * k_length * squared / (6 + squared)


@compiled_helper
def end_gain(x_squared: float) -> float:
    """Return |f(x)|² of eq. (24): the most that an end of an edge sends on, relative to the edge itself."""
    return 0.25 / (1 + math.pi * x_squared)


@compiled_helper
def edge_gain(
    space: Space,
    top_view: TopView,
    edge: int,
    incoming: float,
    outgoing: float,
    margin: float,
    k_length: float,
    x_squared: float,
) -> float:
    """Return the share of power that an edge sends from one angle to another, as a sum over its boundaries.

    The two angles together may be off by `margin`. `k_length` is k L of eq. (22). For a path by an end of the edge,
    `x_squared` is x² of eq. (24), and for any other it is `NOT_AT_END`.
    """
    is_at_end = x_squared >= 0
    total = 0.0
    for index in range(space.edges[edge].first_boundary, space.edges[edge].stop_boundary):
        boundary = top_view.boundaries[index]
        share, y_squared = boundary_share(outgoing + boundary.sign * incoming - boundary.offset, margin, k_length)
        if is_at_end:
            # This is the factor y² / (x² + y²) of eq. (24), with 1 added to y² so that the estimate is never 0.
            share *= ((y_squared + 1) / (y_squared + x_squared + 1)) ** 2
        total += boundary.power * share
    gain = min(total, 1.0) * MOST_EDGE_GAIN
    return gain * end_gain(x_squared) if is_at_end else gain


@compiled_helper
def _product_of_sines(cosines: tuple[float, float]) -> float:
    """Return the product of the sines of two angles, given their cosines."""
    before, after = cosines
    return math.sqrt(abs((1 - before**2) * (1 - after**2)))


@compiled_helper
def off_cone(k: float, cosines: tuple[float, float], reduced: float, margin: float) -> float:
    """Return x² of eq. (24), which says how far a path by an end of an edge lies from that edge's Keller cone.

    `cosines` are those of the angles to the edge before and after it, and the first angle may be off by `margin`.
    `reduced` is the `reduced_length` of the two legs.
    """
    before, after = cosines
    cosine_of_difference = before * after + _product_of_sines(cosines)
    return k * reduced * max(1 - cosine_of_difference - margin**2, 0.0)


@compiled_helper
def gain_at(
    space: Space,
    top_view: TopView,
    edge: int,
    end: int,
    angles: tuple[float, float],
    margin: float,
    cosines: tuple[float, float],
    reduced: float,
) -> float:
    """Return the gain of an edge for a path whose point on it is known: its Keller point (`INSIDE`), or an `end`.

    `angles` are the incoming and the outgoing one, and the first may be off by `margin`. `cosines` are those of the
    angles to the edge before and after it. `reduced` is the `reduced_length` of the two legs.
    """
    incoming, outgoing = angles
    if _is_walled_off(space, edge, incoming, outgoing, ARCSIN_BOUND * margin + ANGLE_SLACK):
        return 0.0
    k_length = space.k * reduced * _product_of_sines(cosines)
    x_squared = NOT_AT_END if end == INSIDE else off_cone(space.k, cosines, reduced, margin)
    return edge_gain(space, top_view, edge, incoming, outgoing, margin, k_length, x_squared)


@compiled_helper
def with_grazing_loss(space: Space, top_view: TopView, edge: int, angle: float, margin: float, gain: float) -> float:
    """Return an edge's `gain`, lowered if the ray to or from another edge runs along one of its soft faces.

    That ray lies within `margin` of `angle` about the edge. The field vanishes on a soft face. Only the slope term is
    left there, whose power is taken to go with the square of the gain.
    """
    if not top_view.is_soft[edge]:
        return gain
    to_nearest_face = _GRAZING
    for face in range(space.edges[edge].first, space.edges[edge].stop):
        to_face = abs(wrapped(angle - space.wedge_faces[face].angle, math.tau)) + margin
        to_nearest_face = min(to_nearest_face, to_face)
    return gain * min(1.0, (to_nearest_face**2 + gain) / _GRAZING**2)
