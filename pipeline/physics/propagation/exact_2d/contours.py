"""The contours Γ of eq. (3): a ray into the complex plane on each side of each edge, with its quadrature nodes.

A chain passes an edge on its way from a start a to an end b (see `legs`). Its integrand is stationary where the
straight line from a to b crosses the edge's plane. The integral runs from the edge away from that point: to the left
(side 0) or to the right (side 1). On that half of the axis the path only gets longer. So the contour can be turned
about the edge into the complex plane, where the integrand decays and does not oscillate. This is a numerical form of
the method of steepest descent. All chains that take one side of one edge share its ray.

Along a ray, the kernel of an oblique leg grows like exp(k |sine Im x|), with the sine of the leg's angle to z, while
the other leg decays even faster. Each alone would overflow. So the kernel that leaves a node at x is multiplied by
exp(k tilt Im x), and the kernel that arrives there is divided by the same number. The *tilt* is about the sine of the
leg that leaves. It is rounded, so that ends in nearly one direction share the kernels that arrive.

Lengths are in wavelengths. A decay is in nepers: the integrand falls to exp(-decay).
"""

import math
from typing import NamedTuple

import numpy as np

from airysweep.pipeline.arrays import Complexes, Indices, Reals
from airysweep.pipeline.physics.compiled.compiling import compiled, compiled_helper
from airysweep.pipeline.physics.compiled.fast_math import complex_root

from ..engine import WAVENUMBER
from ..screens.crossings import side_of
from ..screens.ray_quadrature import FINEST_SCALE, NODES, WEIGHTS, distance_to_decay
from .kernel import MOST_GROWTH
from .legs import ChainLegs, X, Z, edge_as_end, edge_as_start

ANGLE, LENGTH, SCALE = range(3)  # These are the columns of `Contours.shapes`.

# `_reach` corrects its first guess in steps of these factors. Smaller steps would fit the ray better, and take longer.
_LENGTHEN = 1.2
_SHORTEN = 1.5
_MOST_STEPS = 60
_ENOUGH_DECAY = 0.9  # A ray is long enough once it has this share of the decay that is asked for.
_MOST_FLATTENINGS = 4
# The scale of a ray is at most this share of the shortest `_reach` of any chain on it, and at most so many times the
# gap to an edge straight behind. A smaller scale resolves the start of the ray better, and leaves fewer nodes for the
# rest.
_SCALE_PER_REACH = 0.3
_SCALE_PER_GAP = 3.0


class Contours(NamedTuple):
    """This record holds the two rays of each of E edges, with Q nodes on each, for M points.

    The nodes lie at the distances t = scale (exp(span u) - 1) from the edge, for the nodes u of a rule on [0, 1], with
    span = log(1 + length / scale). So they crowd toward the edge. A ray that no chain uses has weights of 0.
    """

    nodes: Complexes  # (E, side, Q): the complex x of each node.
    weights: Complexes  # (E, side, Q): dx of each node, times the step of the mask at the edge.
    tilts: Reals  # (E, side, M + E): the tilt for the leg to each of `ChainLegs.ends`.
    by_tilt: Indices  # (E, side, M + E): the indices of those ends, in order of their tilt.
    shapes: Reals  # (E, side, 3): the ray's angle to the real axis [rad], its length and its scale.


class Quadrature(NamedTuple):
    """This record says how to lay the rays and their nodes, at one level of refinement."""

    rule: Reals  # (2, Q): the nodes and the weights of a Gauss-Legendre rule on [0, 1].
    angle: float  # The rays leave the real axis at this angle [rad].
    decay: float  # They end where the integrand has fallen to exp(-decay).
    clearance: float  # See `_flattened_angle`. If it is infinite, each ray keeps the `angle`.


@compiled
def ray_direction(side: int, angle: float) -> complex:
    """Return the complex unit step along a ray: exp(-j angle) on side 1 (right), and its negative on side 0 (left)."""
    sign = 1.0 if side else -1.0
    return sign * complex(math.cos(angle), -math.sin(angle))


@compiled_helper
def _decay_at(dx1: float, dz1: float, dx2: float, dz2: float, shift: complex) -> float:
    """Return the decay of a path of two legs, if the point between them is moved from the edge by a complex `shift`.

    dx1 and dx2 are the edge's x minus that of the path's start and of its end. dz1 and dz2 are the depths of the legs.
    """
    first_squared = (dx1 + shift) * (dx1 + shift) + dz1 * dz1
    second_squared = (dx2 + shift) * (dx2 + shift) + dz2 * dz2
    length = complex_root(first_squared.real, first_squared.imag) + complex_root(
        second_squared.real, second_squared.imag
    )
    return -WAVENUMBER * length.imag


@compiled_helper
def _reach(dx1: float, dz1: float, dx2: float, dz2: float, direction: complex, decay: float) -> float:
    """Return about how far along a ray in this direction a path of two legs has decayed by `decay`.

    The first four arguments place the path's start and end, as for `_decay_at`.
    """
    # The first guess takes the path's length L as a parabola about the edge. The integrand is exp(-jkL), so at the
    # distance t it has decayed by -k Im L = linear t + quadratic t². A start that would grow is taken as level.
    r1 = math.sqrt(dx1 * dx1 + dz1 * dz1)
    r2 = math.sqrt(dx2 * dx2 + dz2 * dz2)
    slope = dx1 / r1 + dx2 / r2
    curvature = dz1**2 / r1**3 + dz2**2 / r2**3
    linear = max(-WAVENUMBER * direction.imag * slope, 0.0)
    quadratic = -WAVENUMBER * direction.real * direction.imag * curvature
    distance = distance_to_decay(linear, quadratic, decay)

    # The parabola overstates the decay of a short or steep leg.
    for _ in range(_MOST_STEPS):
        if _decay_at(dx1, dz1, dx2, dz2, distance * direction) > _ENOUGH_DECAY * decay:
            break
        distance *= _LENGTHEN
    # It understates the decay of a leg that runs almost along x, whose length soon stops following the parabola. We
    # shorten while even half the distance would do, so that the result keeps a margin.
    for _ in range(_MOST_STEPS):
        if _decay_at(dx1, dz1, dx2, dz2, distance / 2 * direction) < decay:
            break
        distance /= _SHORTEN
    return distance


@compiled_helper
def _source_span(starts: Reals) -> tuple[int, float, float]:
    """Return how many of the first `starts` lie on z = 0, and the least and the greatest x among those."""
    count = 0
    leftmost = math.inf
    rightmost = -math.inf
    while count < len(starts) and starts[count, Z] == 0:
        leftmost = min(leftmost, starts[count, X])
        rightmost = max(rightmost, starts[count, X])
        count += 1
    return count, leftmost, rightmost


@compiled_helper
def _range_of_reaches(
    x: float, z: float, side: int, starts: Reals, ends: Reals, direction: complex, decay: float
) -> tuple[float, float]:
    """Estimate the shortest and the longest `_reach` of the chains that take one side of the edge at (x, z).

    The nodes must resolve the shortest, and the ray must cover the longest. Both are 0 if no chain takes this side.
    A chain is a path over one or more edges, and a leg is one straight part of it. `starts` (n, 2) has the x and z of
    the sources and then of the edges, from which a leg can come. `ends` (m, 2) has those to which a leg can go.
    """
    n_sources, leftmost, rightmost = _source_span(starts)
    deepest = z
    for end in range(len(ends)):
        deepest = max(deepest, ends[end, Z])

    shortest = math.inf
    longest = 0.0
    for end in range(len(ends)):
        bx = ends[end, X]
        bz = ends[end, Z]
        if bz <= z:
            continue

        # Find the range of the slopes dx/dz of the legs that arrive at the edge, and take this side toward this end.
        # We take the reach to change steadily with that slope, and so try only the two ends of the range.
        # If the two outermost sources both take this side, or neither does, the same holds for all sources between.
        least_slope = math.inf
        greatest_slope = -math.inf
        leftmost_takes_it = side_of(leftmost, 0.0, x, z, bx, bz) == side
        rightmost_takes_it = side_of(rightmost, 0.0, x, z, bx, bz) == side
        if leftmost_takes_it and rightmost_takes_it and z > 0:
            least_slope = (x - rightmost) / z
            greatest_slope = (x - leftmost) / z
        sources_agree = leftmost_takes_it == rightmost_takes_it
        first_start = n_sources if sources_agree else 0
        for start in range(first_start, len(starts)):
            ax = starts[start, X]
            az = starts[start, Z]
            if az < z and side_of(ax, az, x, z, bx, bz) == side:
                slope = (x - ax) / (z - az)
                least_slope = min(least_slope, slope)
                greatest_slope = max(greatest_slope, slope)
                if az > 0:  # A leg from a nearby edge decays sooner than any from a source.
                    shortest = min(shortest, _reach(x - ax, z - az, x - bx, bz - z, direction, decay))
        if least_slope > greatest_slope:
            continue

        # In a chain over several edges, the point on each is integrated over. If all move sideways together, the short
        # legs between them hardly change, and the integrand decays only as fast as for one long path between the
        # chain's fixed ends. For the longest reach, the two legs are therefore extended to z = 0 and the deepest end.
        stretch = (deepest - z) / (bz - z)
        for slope in (least_slope, greatest_slope):
            shortest = min(shortest, _reach(slope * z, z, x - bx, bz - z, direction, decay))
            longest = max(longest, _reach(slope * z, z, (x - bx) * stretch, deepest - z, direction, decay))
    return min(shortest, longest), longest  # With no chain, this turns the infinite `shortest` into 0.


@compiled_helper
def _clear_angle(ahead: float, gap: float, length: float, clearance: float) -> float:
    """Return the steepest angle at which a ray passes a neighbour at no more than `clearance` times their `gap` in z.

    The neighbour's x lies `ahead` of the edge, toward the ray's side. The result is infinite if the neighbour lies on
    the other side, or further off than twice the ray's `length`.
    """
    if 0 < ahead < 2 * length:
        return math.atan(clearance * abs(gap) / ahead)
    return math.inf


@compiled_helper
def _flattened_angle(legs: ChainLegs, edge: int, side: int, length: float, clearance: float) -> float:
    """Return the steepest angle at which a ray of this length stays clear of all its neighbours, or infinity.

    A neighbour is a start or an end that has a leg to the edge. The kernel of that leg has a branch point at the
    neighbour's x, as far from the real axis as their gap in z. Along a path that grazes its screen, the integrand has
    not decayed by then. A ray that passed beyond the branch point would give a wrong value.
    """
    as_start = edge_as_start(legs, edge)
    as_end = edge_as_end(legs, edge)
    x = legs.ends[as_end, X]
    z = legs.ends[as_end, Z]
    sign = 1.0 if side else -1.0
    angle = math.inf
    for start in range(len(legs.starts)):
        if legs.factors[start, as_end] != 0:
            ahead = sign * (legs.starts[start, X] - x)
            angle = min(angle, _clear_angle(ahead, legs.starts[start, Z] - z, length, clearance))
    for end in range(len(legs.ends)):
        if legs.factors[as_start, end] != 0:
            ahead = sign * (legs.ends[end, X] - x)
            angle = min(angle, _clear_angle(ahead, legs.ends[end, Z] - z, length, clearance))
    return angle


@compiled_helper
def gap_behind(legs: ChainLegs, edge: int, other: int) -> float:
    """Return how far the edge `other` lies straight behind `edge`, at the same x. If it does not, return infinity."""
    gap = legs.ends[edge_as_end(legs, other), Z] - legs.ends[edge_as_end(legs, edge), Z]
    return gap if gap > 0 and legs.edge_x[other] == legs.edge_x[edge] else math.inf


@compiled_helper
def _ray_shape(legs: ChainLegs, edge: int, side: int, quadrature: Quadrature) -> tuple[float, float, float]:
    """Return the angle, the length and the scale of one ray (see `Contours`). The length is 0 if no chain uses it."""
    x = legs.ends[edge_as_end(legs, edge), X]
    z = legs.ends[edge_as_end(legs, edge), Z]
    flatter = quadrature.angle
    for _ in range(_MOST_FLATTENINGS):  # A flatter ray is longer, and may then reach another neighbour.
        angle = flatter
        direction = ray_direction(side, angle)
        shortest, length = _range_of_reaches(x, z, side, legs.starts, legs.ends, direction, quadrature.decay)
        if quadrature.clearance < math.inf:
            flatter = min(angle, _flattened_angle(legs, edge, side, length, quadrature.clearance))
        if flatter == angle:
            break
    gap = math.inf
    for other in range(edge + 1, len(legs.edge_x)):
        gap = min(gap, gap_behind(legs, edge, other))
    scale = min(_SCALE_PER_REACH * shortest, max(_SCALE_PER_GAP * gap, FINEST_SCALE))
    return angle, length, scale


@compiled_helper
def _fill_tilts(ends: Reals, x: float, z: float, excursion: float, tilts: Reals) -> None:
    """Write to `tilts` the rounded sine of the leg from the edge at (x, z) to each of the deeper `ends`.

    `excursion` is how far the ray gets from the real axis. The rounding is so coarse that the growth which it leaves
    there is at most exp(k MOST_GROWTH).
    """
    step = 2 * MOST_GROWTH / excursion
    for end in range(len(ends)):
        dx = ends[end, X] - x
        dz = ends[end, Z] - z
        if dz > 0:
            sine = dx / math.sqrt(dx * dx + dz * dz)
            tilts[end] = step * np.rint(sine / step)


@compiled_helper
def _fill_sorted_order(values: Reals, order: Indices) -> None:
    """Write to `order` the indices that sort the values, with NaN last. It is quick if only a few values differ."""
    count = 0
    previous = -math.inf
    while count < len(values):
        lowest = math.inf  # This becomes the lowest value that is not yet listed.
        for value in values:
            if previous < value < lowest:
                lowest = value
        is_last_pass = lowest == math.inf
        for index in range(len(values)):
            is_unordered = not values[index] > -math.inf
            if values[index] == lowest or (is_last_pass and is_unordered):
                order[count] = index
                count += 1
        previous = lowest


@compiled
def contours_of(legs: ChainLegs, quadrature: Quadrature) -> Contours:
    """Return the rays on both sides of every edge, with their nodes, weights and tilts."""
    rule = quadrature.rule
    n_edges = len(legs.edge_x)
    n_ends = len(legs.ends)
    n_nodes = rule.shape[1]
    nodes = np.zeros((n_edges, 2, n_nodes), np.complex128)
    weights = np.zeros((n_edges, 2, n_nodes), np.complex128)
    tilts = np.zeros((n_edges, 2, n_ends))
    by_tilt = np.zeros((n_edges, 2, n_ends), np.int64)
    shapes = np.zeros((n_edges, 2, 3))
    for edge in range(n_edges):
        x = legs.ends[edge_as_end(legs, edge), X]
        z = legs.ends[edge_as_end(legs, edge), Z]
        for side in range(2):
            angle, length, scale = _ray_shape(legs, edge, side, quadrature)
            if length > 0:
                shapes[edge, side, ANGLE] = angle
                shapes[edge, side, LENGTH] = length
                shapes[edge, side, SCALE] = scale
                direction = ray_direction(side, angle)
                span = math.log(1 + length / scale)
                for q in range(n_nodes):
                    stretched = scale * math.exp(span * rule[NODES, q])  # This is t + scale, and also (dt/du) / span.
                    nodes[edge, side, q] = legs.edge_x[edge] + (stretched - scale) * direction
                    weights[edge, side, q] = rule[WEIGHTS, q] * span * stretched * direction * legs.steps[edge]
                _fill_tilts(legs.ends, x, z, length * math.sin(angle), tilts[edge, side])
            _fill_sorted_order(tilts[edge, side], by_tilt[edge, side])
    return Contours(nodes, weights, tilts, by_tilt, shapes)
