"""The contours of eq. (3): a ray into the complex plane on each side of each edge, with its quadrature nodes.

Lengths are in wavelengths. Index 0 of a `side` axis is the ray to the left, and 1 the ray to the right.
"""

import math
from typing import NamedTuple

import numpy as np

from airysweep.pipeline.arrays import Complexes, Indices, Reals
from airysweep.pipeline.physics.compiled.compiling import compiled, compiled_helper

from ..engine import K
from ..screens.crossings import side_of
from .kernel import MOST_GROWTH
from .legs import Legs


class Rays(NamedTuple):
    """For E edges, Q nodes a ray and M points. A ray that no chain uses has weights of zero."""

    nodes: Complexes  # (E, side, Q): complex x
    weights: Complexes  # (E, side, Q), with the edge's step
    tilts: Reals  # (E, side, M + E): about the sine of the leg to each end; see `kernel_row`
    by_tilt: Indices  # (E, side, M + E): the ends, with those of one tilt together
    shapes: Reals  # (E, side, 3): the ray's angle, its length, and the scale at which its nodes crowd toward the edge


class Quadrature(NamedTuple):
    rule: Reals  # (2, Q): nodes and weights on [0, 1]
    angle: float  # at which the rays leave the real axis [rad]
    decay: float  # they end where the integrand has fallen by exp(-decay)
    clearance: float  # see `_flattened`; infinite to keep the angle


@compiled_helper
def _imaginary_length(dx: complex, dz: float) -> float:
    """The imaginary part of sqrt(dx^2 + dz^2)."""
    re = dx.real**2 - dx.imag**2 + dz * dz
    im = 2 * dx.real * dx.imag
    larger = math.sqrt(0.5 * (math.sqrt(re * re + im * im) + abs(re)))
    return 0.5 * im / larger if re > 0 else math.copysign(larger, im)


@compiled_helper
def _fall(dx1: float, dz1: float, dx2: float, dz2: float, shift: complex) -> float:
    """By how many nepers a path through an edge, offset dx from its two ends, falls at `shift` from that edge."""
    return -K * (_imaginary_length(dx1 + shift, dz1) + _imaginary_length(dx2 + shift, dz2))


@compiled_helper
def _reach(dx1: float, dz1: float, dx2: float, dz2: float, ray: complex, decay: float) -> float:
    """How far along `ray` a path through an edge, offset dx from its two ends, falls by exp(-decay)."""
    r1 = math.sqrt(dx1 * dx1 + dz1 * dz1)
    r2 = math.sqrt(dx2 * dx2 + dz2 * dz2)
    linear = max(-K * ray.imag * (dx1 / r1 + dx2 / r2), 0.0)
    quadratic = -K * ray.real * ray.imag * (dz1**2 / r1**3 + dz2**2 / r2**3)
    t = 2 * decay / (linear + math.sqrt(linear**2 + 4 * quadratic * decay))
    for _ in range(60):  # the parabola overstates the decay of a short or steep leg
        if _fall(dx1, dz1, dx2, dz2, t * ray) > 0.9 * decay:
            break
        t *= 1.2
    for _ in range(60):  # and understates it where the ray passes the end of a grazing leg
        if _fall(dx1, dz1, dx2, dz2, t / 2 * ray) < decay:
            break
        t /= 1.5
    return t


@compiled_helper
def _ray_scales(
    x: float, z: float, side: int, starts: Reals, ends: Reals, ray: complex, decay: float
) -> tuple[float, float]:
    """The finest scale and the length that one ray must cover; the length is 0 if no chain uses it.

    `starts` and `ends` are (n, 2) positions of everything that a chain may visit before and after.
    """
    deepest = z
    n_sources = 0
    leftmost = math.inf
    rightmost = -math.inf
    for j in range(len(ends)):
        deepest = max(deepest, ends[j, 1])
    while n_sources < len(starts) and starts[n_sources, 1] == 0:
        leftmost = min(leftmost, starts[n_sources, 0])
        rightmost = max(rightmost, starts[n_sources, 0])
        n_sources += 1
    finest = math.inf
    length = 0.0
    for j in range(len(ends)):
        bx = ends[j, 0]
        bz = ends[j, 1]
        if bz <= z:
            continue
        lowest = math.inf
        highest = -math.inf
        outer = (side_of(leftmost, 0.0, x, z, bx, bz) == side) + (side_of(rightmost, 0.0, x, z, bx, bz) == side)
        if outer == 2 and z > 0:  # then all the sources between them take this side too
            lowest = (x - rightmost) / z
            highest = (x - leftmost) / z
        for i in range(0 if outer == 1 else n_sources, len(starts)):
            ax = starts[i, 0]
            az = starts[i, 1]
            if az < z and side_of(ax, az, x, z, bx, bz) == side:
                slope = (x - ax) / (z - az)
                lowest = min(lowest, slope)
                highest = max(highest, slope)
                if az > 0:
                    finest = min(finest, _reach(x - ax, z - az, x - bx, bz - z, ray, decay))
        if lowest > highest:
            continue
        for slope in (lowest, highest):
            finest = min(finest, _reach(slope * z, z, x - bx, bz - z, ray, decay))
            # A neighbouring edge's ray moves along with this one, so only the far ends hold the path.
            stretch = (deepest - z) / (bz - z)
            length = max(length, _reach(slope * z, z, (x - bx) * stretch, deepest - z, ray, decay))
    return min(finest, length), length


@compiled_helper
def _flattened(legs: Legs, e: int, side: int, length: float, quadrature: Quadrature) -> float:
    """An angle at which the ray passes each neighbour at no more than `clearance` times their gap in z.

    The kernel to a neighbour has a branch point at that neighbour's x, as far from the real axis as
    the gap. Along a path that grazes its screen the integrand has not decayed by then, and a ray
    that passed beyond the branch point would give a wrong value.
    """
    n_edges = len(legs.edge_x)
    angle = quadrature.angle
    x = legs.ends[e - n_edges, 0]
    z = legs.ends[e - n_edges, 1]
    for i in range(len(legs.starts) + len(legs.ends)):
        j = i - len(legs.starts)
        place, factor = (
            (legs.starts[i], legs.factors[i, e - n_edges]) if j < 0 else (legs.ends[j], legs.factors[e - n_edges, j])
        )
        ahead = (place[0] - x) * (2 * side - 1)
        if factor != 0 and 0 < ahead < 2 * length:
            angle = min(angle, math.atan(quadrature.clearance * abs(place[1] - z) / ahead))
    return angle


@compiled_helper
def gap_behind(legs: Legs, e: int, other: int) -> float:
    """How far the edge `other` lies straight behind the edge e; infinite if it does not."""
    gap = legs.ends[other - len(legs.edge_x), 1] - legs.ends[e - len(legs.edge_x), 1]
    return gap if gap > 0 and legs.edge_x[other] == legs.edge_x[e] else math.inf


@compiled
def direction(side: int, angle: float) -> complex:
    return (2 * side - 1) * complex(math.cos(angle), -math.sin(angle))


@compiled_helper
def _group(values: Reals, order: Indices) -> None:
    """Fill `order` with the indices of the values, of which few differ, from the lowest value. NaN comes last."""
    count = 0
    done = -math.inf
    while count < len(values):
        lowest = math.inf
        for value in values:
            lowest = value if done < value < lowest else lowest
        for j in range(len(values)):
            if values[j] == lowest or (lowest == math.inf and not values[j] > -math.inf):
                order[count] = j
                count = count + 1
        done = lowest


@compiled
def rays_of(legs: Legs, quadrature: Quadrature) -> Rays:
    rule = quadrature.rule
    ends = legs.ends
    n_edges = len(legs.edge_x)
    n_nodes = quadrature.rule.shape[1]
    nodes = np.zeros((n_edges, 2, n_nodes), np.complex128)
    weights = np.zeros((n_edges, 2, n_nodes), np.complex128)
    tilts = np.zeros((n_edges, 2, len(ends)))
    shapes = np.zeros((n_edges, 2, 3))
    by_tilt = np.zeros((n_edges, 2, len(ends)), np.int64)
    for e in range(n_edges):
        x = ends[e - n_edges, 0]
        z = ends[e - n_edges, 1]
        gap = math.inf
        for other in range(e + 1, n_edges):
            gap = min(gap, gap_behind(legs, e, other))
        for side in range(2):
            angle = quadrature.angle
            for _ in range(4):  # a flatter ray is longer, and may then reach another neighbour
                ray = direction(side, angle)
                used = angle
                finest, length = _ray_scales(x, z, side, legs.starts, ends, ray, quadrature.decay)
                if quadrature.clearance < math.inf:
                    angle = min(angle, _flattened(legs, e, side, length, quadrature))
                if angle == used:
                    break
            if length > 0:  # nodes crowd geometrically toward the edge, down to the gap to an edge behind it
                scale = min(0.3 * finest, max(3 * gap, 1e-3))
                span = math.log(1 + length / scale)
                shapes[e, side, 0] = used
                shapes[e, side, 1] = length
                shapes[e, side, 2] = scale
                for q in range(n_nodes):
                    t = scale * math.exp(span * rule[0, q])
                    nodes[e, side, q] = legs.edge_x[e] + (t - scale) * ray
                    weights[e, side, q] = rule[1, q] * span * t * ray * legs.steps[e]
                step = 2 * MOST_GROWTH / (length * math.sin(used))  # rounded, so that nearby ends share a kernel row
                for j in range(len(ends)):
                    dx = ends[j, 0] - x
                    dz = ends[j, 1] - z
                    tilts[e, side, j] = step * np.rint(dx / math.sqrt(dx * dx + dz * dz) / step) if dz > 0 else 0.0
            _group(tilts[e, side], by_tilt[e, side])
    return Rays(nodes, weights, tilts, by_tilt, shapes)
