"""Quick estimates of the power that bounces and edges leave, by which the search drops paths. Most are too high."""

import math

import numpy as np

from airysweep.pipeline.arrays import Indices, Reals
from airysweep.pipeline.physics.compiled.compiling import compiled_helper

from ..fields.coefficients import largest_gain
from ..geometry.edge_geometry import INSIDE
from ..geometry.tables import Space, TopView
from ..geometry.vectors import wrapped
from .beams import spreading


@compiled_helper
def bounce_gain(space: Space, plan: TopView, bounce: int, cosine: float, other_cosine: float) -> float:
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
    first = space.planes[space.bounce_planes[bounce, 0]]
    last = space.planes[space.bounce_planes[bounce, count - 1]]
    before = max(first.ny * start[0], first.ny * start[1]) - first.offset
    return min(before, max(last.ny * end[0], last.ny * end[1]) - last.offset) > 1e-7


@compiled_helper
def likely_bounces(
    space: Space,
    plan: TopView,
    levels: int,
    start: tuple[float, float],
    end: tuple[float, float],
    distance: tuple[float, float, float],
    least: float,
    most: int,
    found: Indices,
    gains: Reals,
) -> int:
    """The rows of `Space.bounces` that may keep the power `least`, for ranges of the two heights and the distance.

    The last part of `distance` is the least length of the rest of the path.
    """
    if plan.top_gain * spreading(distance[0] + distance[2], space.is_3d) < least:
        levels = 0  # only the floor and the ceiling can count, so the other rows need no test
    bounce = count = 0
    while bounce < len(space.bounces):
        row = space.bounces[bounce]
        kept = space.bounces[bounce].reflections
        stop = row.next_group
        while bounce < stop and not row.plane_bits & ~levels:
            row = space.bounces[bounce]
            if row.reflections > min(most, kept + 2):
                break
            if _may_bounce(space, bounce, start, end):
                one = row.sign * start[0] + row.shift
                two = row.sign * start[1] + row.shift
                low = end[0] - max(one, two)
                high = end[1] - min(one, two)
                rise = max(low, -high, 0.0)
                most_rise = max(-low, high)
                shortest = math.sqrt(rise**2 + distance[0] ** 2)
                flattest = rise / math.sqrt(rise**2 + distance[1] ** 2 + 1e-12)
                gain = bounce_gain(
                    space, plan, bounce, flattest, most_rise / math.sqrt(most_rise**2 + distance[0] ** 2 + 1e-12)
                )
                if gain * spreading(shortest + distance[2], space.is_3d) >= least:
                    found[count] = bounce
                    gains[count] = gain
                    count = count + 1
                    kept = row.reflections
            bounce += 1
        bounce = stop if levels else len(space.bounces)
    return count


@compiled_helper
def is_open(space: Space, edge: int, angle: float, margin: float) -> bool:
    """Whether a direction within `margin` of this one does not point into a solid."""
    first = space.edges[edge].first
    stop = space.edges[edge].stop
    for leaf in range(first, stop):
        if space.wedge_faces[leaf].ahead < 0:
            start = space.wedge_faces[leaf].angle
            end = space.wedge_faces[leaf + 1 if leaf + 1 < stop else first].angle
            half = (end - start if end > start else end - start + math.tau) / 2
            if abs(wrapped(angle - start - half, math.tau)) < half - margin - 1e-6:
                return False
    return True


@compiled_helper
def is_walled_off(space: Space, edge: int, angles: tuple[float, float], margins: tuple[float, float]) -> bool:
    """Return whether opaque half planes of an edge part two directions from each other, on both ways round it.

    No wave then passes from one to the other, as at the frame of a closed metal door. Each angle may be off by its
    margin.
    """
    is_closed_ahead = False
    is_closed_behind = False
    for place in range(space.edges[edge].first, space.edges[edge].stop):
        leaf = space.wedge_faces[place]
        if leaf.parts_spaces:
            opening = (angles[1] - angles[0]) % math.tau
            angle = (leaf.angle - angles[0]) % math.tau
            is_closed_ahead |= margins[0] < angle < opening - margins[1]
            is_closed_behind |= opening + margins[1] < angle < math.tau - margins[0]
    return is_closed_ahead and is_closed_behind


@compiled_helper
def boundary_share(aside: float, margin: float, size: float) -> tuple[float, float]:
    """About 4 |f(y)|² of eq. (23), and y², within `margin` of this angle from a boundary. `size` is k L."""
    square = max(abs(aside - math.tau * np.rint(aside * (1 / math.tau))) - margin, 0.0) ** 2
    return (6 + square) / (6 + square + 3 * math.pi * size * square), 3 * size * square / (6 + square)


@compiled_helper
def edge_gain(
    space: Space, plan: TopView, edge: int, angles: tuple[float, float], margin: float, size: float, off: float
) -> float:
    """The share of power that an edge sends on. At an end of the edge `off` is x² of eq. (24), and else it is -1."""
    gain = 0.0
    for place in range(space.edges[edge].first_boundary, space.edges[edge].stop_boundary):
        boundary = plan.boundaries[place]
        share, y = boundary_share(angles[1] + boundary.sign * angles[0] - boundary.offset, margin, size)
        gain += boundary.power * share * (1.0 if off < 0 else ((y + 1) / (y + off + 1)) ** 2)
    return min(gain, 1.0) / 4 * (1.0 if off < 0 else end_gain(off))


@compiled_helper
def end_gain(off: float) -> float:
    return 0.25 / (1 + math.pi * off)


@compiled_helper
def off_cone(space: Space, cosines: tuple[float, float], reach: float, margin: float) -> float:
    """Return x² of eq. (24), which says how far a path by an end of an edge lies from that edge's cone of rays.

    `cosines` are those to the edge before and after it, and the first angle may be off by `margin`.
    """
    sines = math.sqrt(abs((1 - cosines[0] ** 2) * (1 - cosines[1] ** 2)))
    return space.k * reach * max(1 - cosines[0] * cosines[1] - sines - margin**2, 0.0)


@compiled_helper
def gain_at(
    space: Space,
    plan: TopView,
    edge: int,
    end: int,
    angles: tuple[float, float],
    margin: float,
    cosines: tuple[float, float],
    reach: float,
) -> float:
    """For these cosines to the edge before and after it. `reach` is the product of the two legs over their sum."""
    if is_walled_off(space, edge, angles, (1.6 * margin + 1e-3, 1e-3)):
        return 0.0
    sines = math.sqrt(abs((1 - cosines[0] ** 2) * (1 - cosines[1] ** 2)))
    off = -1.0 if end == INSIDE else off_cone(space, cosines, reach, margin)
    return edge_gain(space, plan, edge, angles, margin, space.k * reach * sines, off)


@compiled_helper
def along_faces(space: Space, plan: TopView, edge: int, angle: float, margin: float, gain: float) -> float:
    """An edge's gain, less what is lost if the path runs along one of its faces, where only the slope term is left."""
    nearest = 1.0
    for leaf in range(space.edges[edge].first, space.edges[edge].stop if plan.is_soft[edge] else 0):
        nearest = min(nearest, abs(wrapped(angle - space.wedge_faces[leaf].angle, math.tau)) + margin)
    return gain * min(1.0, 16 * (nearest * nearest + gain))
