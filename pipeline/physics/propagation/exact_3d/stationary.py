"""The stationary path of a chain: the shortest path through its vertices, and how the length changes about it.

A path has `n_points` points: the source, the vertices of the chain and the target. Leg i goes from point i to point i +
1. Each point has a fixed z. Its x and y (axes 0 and 1) are each either fixed by an edge, or *free*; see `obstacles`.
The integrand of eq. (18) has the phase k times the length. So the first two derivatives of the length tell, by the
method of stationary phase, how large the integral is and from how wide a region it comes.

It helps to see the path as a taut string, and each leg as a spring. A leg's *stiffness* is the second derivative of its
length, if one end moves sideways. Stiffnesses combine as those of springs do. Lengths are in wavelengths, so k = 2π.
"""

import math
from typing import NamedTuple

import numpy as np

from airysweep.pipeline.arrays import Indices, Reals
from airysweep.pipeline.physics.compiled.compiling import compiled, compiled_helper

from ..engine import WAVENUMBER
from .obstacles import END, FREE, Obstacles3d

Z = 2  # This is the column of a point that holds its depth.
EXACT = 1e-9  # Sides are decided on paths of this precision, which is much smaller than the nudges of the boxes.
# These are the two values of `hold` in `fresnel_widths`.
EDGES_HOLD = 1.0
EDGES_SLIDE = 0.0

_MOST_SWEEPS = 2000  # `tighten` gives up after so many.
_LEAST_COSINE_SQUARED = 1e-12  # It keeps the stiffness of a grazing leg above 0.


class ChainPath(NamedTuple):
    """This work space holds one path of up to P points, among B boxes and W mirrors. Each chain uses it again."""

    points: Reals  # (P, 3): x, y and z.
    owners: Indices  # (P, 2): for x and for y, the box whose edge fixes it, or `FREE`, or `END` at source and target.
    sines: Reals  # (P, 2): the run of each leg along x and along y, divided by its length.
    lengths: Reals  # (P,): the length of each leg.
    materials: Indices  # (B, 2): the materials that the path meets, as `masks.mask_factor` lists them.
    crossings: Reals  # (B + W, 2): what one leg crosses, as `angle_factors` lists it.


@compiled
def new_path(obstacles: Obstacles3d, most_vertices: int) -> ChainPath:
    """Return an empty work space for the paths of chains with up to so many vertices."""
    most_points = most_vertices + 2
    n_boxes = len(obstacles.boxes)
    return ChainPath(
        points=np.zeros((most_points, 3)),
        owners=np.zeros((most_points, 2), np.int64),
        sines=np.zeros((most_points, 2)),
        lengths=np.zeros(most_points),
        materials=np.zeros((n_boxes, 2), np.int64),
        crossings=np.zeros((n_boxes + len(obstacles.mirrors), 2)),
    )


@compiled_helper
def lay_path(
    path: ChainPath, obstacles: Obstacles3d, source: Reals, chain: Indices, n_points: int, target: Reals
) -> None:
    """Write the points of a path: the source (3,), the first n_points - 2 vertices of `chain`, and the target (3,).

    The free coordinates are only a first guess, and the legs are not yet valid. Call `tighten` next.
    """
    last = n_points - 1
    for column in range(3):
        path.points[0, column] = source[column]
        path.points[last, column] = target[column]
        for i in range(1, last):
            path.points[i, column] = obstacles.vertices[chain[i - 1], column]
    for axis in range(2):
        path.owners[0, axis] = END
        path.owners[last, axis] = END
        for i in range(1, last):
            path.owners[i, axis] = obstacles.owners[chain[i - 1], axis]
    _straighten(path, n_points, 1, 0.0)  # The free values of x are not yet set, so guess y from the depths alone.


@compiled_helper
def _straighten(path: ChainPath, n_points: int, axis: int, other_weight: float) -> float:
    """Move the free coordinates along one axis to where the path is shortest, and return the largest move.

    Between two points that are fixed along this axis, the coordinate then grows in proportion to the distance in the
    plane of z and the other axis. `other_weight` is 1, or 0 to measure that distance along z alone. `path.lengths` is
    overwritten.
    """
    points = path.points
    other = 1 - axis
    distances = path.lengths  # Entry i is used for the distance from the last fixed point to the end of leg i.
    largest_move = 0.0
    start = 0
    for stop in range(1, n_points):
        if path.owners[stop, axis] == FREE:
            continue
        if stop > start + 1:  # There are free points between these two fixed ones.
            total = 0.0
            for i in range(start, stop):
                sideways = other_weight * (points[i + 1, other] - points[i, other])
                total += math.sqrt(sideways * sideways + (points[i + 1, Z] - points[i, Z]) ** 2)
                distances[i] = total
            for i in range(start + 1, stop):
                best = points[start, axis] + (points[stop, axis] - points[start, axis]) * distances[i - 1] / total
                largest_move = max(largest_move, abs(best - points[i, axis]))
                points[i, axis] = best
        start = stop
    return largest_move


@compiled_helper
def tighten(path: ChainPath, n_points: int, precision: float) -> None:
    """Make the path as short as its vertices allow, and write the sines and the lengths of its legs.

    The two axes are straightened in turn, until no point moves by `precision`. The length is convex, so this converges.
    """
    for sweep in range(_MOST_SWEEPS):
        largest_move = _straighten(path, n_points, sweep % 2, 1.0)
        if sweep > 0 and largest_move < precision:
            break
    points = path.points
    for leg in range(n_points - 1):
        dx = points[leg + 1, 0] - points[leg, 0]
        dy = points[leg + 1, 1] - points[leg, 1]
        dz = points[leg + 1, Z] - points[leg, Z]
        length = math.sqrt(dx * dx + dy * dy + dz * dz)
        path.sines[leg, 0] = dx / length
        path.sines[leg, 1] = dy / length
        path.lengths[leg] = length


@compiled
def slope(path: ChainPath, i: int, axis: int) -> float:
    """Return the derivative of the path's length by one coordinate of point i. It is 0 for a free coordinate."""
    if path.owners[i, axis] == FREE:
        return 0.0
    return path.sines[i - 1, axis] - path.sines[i, axis]


@compiled_helper
def stiffness(path: ChainPath, leg: int, axis: int) -> float:
    """Return the second derivative of a leg's length by one coordinate of either of its ends."""
    return max(1 - path.sines[leg, axis] ** 2, _LEAST_COSINE_SQUARED) / path.lengths[leg]


@compiled_helper
def _in_series(one: float, other: float) -> float:
    """Return the stiffness of two springs in series, whose joint is free to move."""
    return one * other / (one + other)


@compiled_helper
def chain_size(path: ChainPath, n_points: int) -> float:
    """Return about the size of the chain's integral in eq. (18), with no factor for masks, materials or walls.

    The kernel of each leg has the size dz / r². The coordinates are then integrated one after the other, each with the
    phase k (slope s + stiffness s² / 2). A free one gives the power 1 / stiffness. One at an edge runs over half a
    line, and gives about 1 / (2 stiffness + (k slope)²).
    """
    power = 1.0
    for leg in range(n_points - 1):
        dz = path.points[leg + 1, Z] - path.points[leg, Z]
        power *= (dz / path.lengths[leg] ** 2) ** 2
    for axis in range(2):
        before = stiffness(path, 0, axis)  # This is the stiffness of all of the path before point i.
        for i in range(1, n_points - 1):
            after = stiffness(path, i, axis)
            held_by_edge = (WAVENUMBER * slope(path, i, axis)) ** 2
            if path.owners[i, axis] == FREE:
                power /= before + after
            else:
                power /= 2 * (before + after) + held_by_edge
            before = _in_series(after, before + held_by_edge)
    return math.sqrt(power)


@compiled_helper
def fresnel_widths(path: ChainPath, n_points: int, i: int, axis: int, hold: float) -> tuple[float, float]:
    """Return two Fresnel widths of one coordinate of point i.

    A width is the move for which the quadratic term of the phase is half a radian. For the first width, the other
    points stay where they are. For the second, which is larger, they follow so as to keep the path shortest. With
    `hold` as `EDGES_HOLD`, a point on an edge follows less, the steeper its slope is. With `EDGES_SLIDE`, it follows
    freely.
    """
    # Find the stiffness of the path before point i, and after it. An edge acts as one more spring on its own point.
    before = stiffness(path, 0, axis)
    for j in range(1, i):
        held_by_edge = hold * WAVENUMBER / 4 * slope(path, j, axis) ** 2
        before = _in_series(stiffness(path, j, axis), before + held_by_edge)
    after = stiffness(path, n_points - 2, axis)
    for j in range(n_points - 2, i, -1):
        held_by_edge = hold * WAVENUMBER / 4 * slope(path, j, axis) ** 2
        after = _in_series(stiffness(path, j - 1, axis), after + held_by_edge)
    alone = stiffness(path, i - 1, axis) + stiffness(path, i, axis)
    return 1 / math.sqrt(WAVENUMBER * alone), 1 / math.sqrt(WAVENUMBER * (before + after))
