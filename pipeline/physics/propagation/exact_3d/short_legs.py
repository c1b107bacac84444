"""Legs that are much shorter than the rest of their path, such as the one between the faces of a board.

The kernel of such a leg is a peak too narrow for the nodes at its end. The rest of the integrand is smooth. It is
replaced by its polynomial through those nodes, and only the kernel is sampled finely. For that, the nodes at
both ends lie on straight rays: one from an edge, or two that make a whole line.
"""

import cmath
import math
from typing import NamedTuple

import numpy as np

from airysweep.pipeline.arrays import Complexes, Reals
from airysweep.pipeline.physics.compiled.compiling import compiled, compiled_helper

from ..engine import K
from .layout import FREE
from .quadrature import COUNTS, Rules, plane_points, wave_row
from .stationary import Path, fresnel_widths, slope, stiffness

SHORTEST = 2.5  # below this length, a kernel is too far from a Gaussian for `gauss_nodes`
SHORT_SHARE = 1 / 50  # no leg that is longer than both `SHORTEST` and this share of its path is short
_NARROW = 4.0  # or if a point's neighbours can follow it this many times further than it can go alone
# fewer nodes cannot follow the integrand, and the work grows as their fourth power
FIRST_LEVEL = 2
LAST_LEVEL = 10


class Ray(NamedTuple):
    """The rays of one coordinate. Nodes crowd toward the start, at t = scale (exp(span u) - 1) for u in [0, 1]."""

    first_side: int  # -1 or 1
    sides: int  # 1, or 2 for a whole line
    direction: complex  # of the ray to the side +1
    length: float
    scale: float
    span: float


@compiled_helper
def is_short(path: Path, n: int, leg: int) -> bool:
    if leg < 1 or leg > n - 3:  # a leg from the source or to the target has nodes at one end only
        return False
    length = path.legs[leg, 2]
    narrow = False
    for axis in range(2):
        alone, followed = fresnel_widths(path, n, leg + 1, axis, 1.0)
        narrow = narrow or followed > _NARROW * alone
    steep = length > max(6.0, 2 * (path.points[leg + 1, 2] - path.points[leg, 2]))
    return length < SHORTEST or (narrow and not steep)


@compiled_helper
def _decay(level: int) -> float:
    """In nepers, where the rays end. It grows with the level, so that two levels also check the rays' length."""
    return min(2.0 + 0.7 * COUNTS[level], 8.0 + 0.25 * COUNTS[level])


@compiled_helper
def _reach(steepness: float, width: float, angle: float, decay: float) -> float:
    """How far along a ray exp(-j (k steepness s + s^2 / (2 width^2))) falls by exp(-decay)."""
    linear = K * steepness * math.sin(angle)
    quadratic = math.sin(2 * angle) / (2 * width**2)
    return 2 * decay / (linear + math.sqrt(linear**2 + 4 * quadratic * decay))


@compiled_helper
def _kernel_reach(path: Path, leg: int, axis: int, angle: float, decay: float) -> float:
    """Likewise for the kernel of a short leg, which far from its peak decays only exponentially."""
    tail = 0.7 * decay / (K * math.sin(angle) * (1.05 - abs(path.legs[leg, axis])))
    return tail + _reach(0.0, 1 / math.sqrt(K * stiffness(path, leg, axis)), angle, decay)


@compiled
def ray_of(path: Path, n: int, i: int, axis: int, level: int, half_width: float) -> Ray:
    """For a point at an end of a short leg. The sources lie up to `half_width` from the path's start."""
    first = last = i
    while is_short(path, n, first - 1):
        first -= 1
    while is_short(path, n, last):
        last += 1
    angle = math.pi / 4
    decay = _decay(level)
    own = slope(path, i, axis)
    for leg in range(first, last):  # an oblique leg has a branch point that a steep ray would pass
        angle = min(angle, max(0.6 * math.acos(abs(path.legs[leg, axis])), 0.17))
    apart = shared = 0.0
    for leg in range(first, last):
        apart += _kernel_reach(path, leg, axis, angle, decay)
    for j in range(first, last + 1):
        shared += abs(slope(path, j, axis)) if slope(path, j, axis) * own >= 0 else 1e6
    width = fresnel_widths(path, n, i, axis, 0.0)[1]
    spread = half_width * stiffness(path, 0, axis)
    length = min(_reach(abs(own) - spread, width, angle, decay), apart + _reach(shared - spread, width, angle, decay))
    scale = length / 2
    if i < last:  # the field that arrives through the leg changes quickly near the next edge
        gap = path.points[i + 1, 2] - path.points[i, 2]
        scale = min(scale, max(min(3 * gap, math.sqrt(gap)), 1e-3))
    side, sides = (-1, 2) if path.owners[i, axis] == FREE else (1 if own > 0 else -1, 1)
    return Ray(side, sides, cmath.exp(-1j * angle), length, scale, math.log1p(length / scale))


@compiled
def ray_nodes(path: Path, i: int, axis: int, ray: Ray, level: int, rules: Rules) -> Complexes:
    """(2, Q), as from `gauss_nodes`."""
    count = COUNTS[level]
    out = np.empty((2, ray.sides * count), np.complex128)
    for s in range(ray.sides):
        direction = (ray.first_side + 2 * s) * ray.direction
        forward = direction if ray.sides == 1 else ray.direction
        for q in range(count):
            t = ray.scale * math.expm1(ray.span * rules.legendre[level, 0, q])
            size = rules.legendre[level, 1, q] * ray.span * (t + ray.scale)
            out[0, s * count + q] = path.points[i, axis] + t * direction
            out[1, s * count + q] = size * forward * math.exp(K * slope(path, i, axis) * t * direction.imag)
    return out


@compiled
def _fine_rule(
    path: Path, i: int, axis: int, ray: Ray, sources: Complexes, level: int, rule: Reals
) -> tuple[Complexes, Complexes]:
    """For each of A `sources` before point i: F fine nodes (A * F,), and the map (A * F, Q) from the values at
    that point's own nodes to weighted values at the fine ones. These crowd toward the source from both sides.
    """
    count = COUNTS[level]
    pieces = ray.sides + 1
    start = path.points[i, axis]
    gap = path.points[i, 2] - path.points[i - 1, 2]
    onward = K * path.legs[i, axis]
    width = min(gap, math.sqrt(gap))
    reach = _kernel_reach(path, i - 1, axis, -cmath.phase(ray.direction), _decay(level))
    nodes = np.full(len(sources) * pieces * count, complex(start))
    matrix = np.zeros((len(nodes), ray.sides * count), np.complex128)
    signs = np.empty(count)
    lagrange = np.empty(count)
    carrier = np.empty((2, count), np.complex128)
    for p in range(count):  # the wave's own phase is taken out of what is interpolated
        signs[p] = (1 - 2 * (p % 2)) * math.sqrt(rule[0, p] * (1 - rule[0, p]) * rule[1, p])
        carrier[0, p] = cmath.exp(1j * onward * ray.direction.real * ray.scale * math.expm1(ray.span * rule[0, p]))
        carrier[1, p] = carrier[0, p].conjugate()
    for a in range(len(sources)):
        along = ((sources[a] - path.points[i - 1, axis]) / ray.direction).real
        own = ray.first_side if ray.sides == 1 else (1 if along > 0 else -1)
        for piece in range(pieces):  # from the peak inward, from it outward, and the ray on the other side
            side = own if piece < 2 else -own
            way = 1 if piece else -1
            peak = min(max(side * along, 0.0), ray.length)
            beyond = abs(side * along - peak)
            room = min(ray.length - peak if piece else peak, reach - beyond)
            span = math.log1p(max(room, 0.0) / (width + beyond))
            first = count if side != ray.first_side else 0
            for f in range(count if span > 0 else 0):
                distance = (width + beyond) * math.expm1(span * rule[0, f])
                t = peak + way * distance
                row = (a * pieces + piece) * count + f
                total = 0.0
                offset = side * t * ray.direction
                u = math.log1p(t / ray.scale) / ray.span
                for p in range(count):
                    lagrange[p] = signs[p] / (u - rule[0, p] if u != rule[0, p] else 1e-100)
                    total += lagrange[p]
                size = rule[1, f] * span * (width + beyond + distance) / total * (side if ray.sides == 1 else 1)
                weight = cmath.exp(complex(K * slope(path, i, axis) * offset.imag, onward * offset.real))
                nodes[row] = start + offset
                for p in range(count):
                    matrix[row, first + p] = size * ray.direction * weight * lagrange[p] * carrier[(side + 1) // 2, p]
    return nodes, matrix


@compiled
def carried_finely(
    path: Path, i: int, rays: tuple[Ray, Ray], x: Complexes, y: Complexes, values: Complexes, level: int, rules: Rules
) -> Complexes:
    """As `carried`, from the unweighted `values` at point i to the nodes x and y of the point before it."""
    fine_x, map_x = _fine_rule(path, i, 0, rays[0], x, level, rules.legendre[level])
    fine_y, map_y = _fine_rule(path, i, 1, rays[1], y, level, rules.legendre[level])
    across = len(fine_x) // len(x)
    up = len(fine_y) // len(y)
    for f in range(len(fine_y)):
        fine_y[f] -= y[f // up]
    offsets = plane_points(np.zeros(1, np.complex128), fine_y)
    row = np.empty((2, len(fine_y)))
    half_mapped = np.dot(values.reshape(map_x.shape[1], map_y.shape[1]), map_y.T)
    out = np.zeros(len(x) * len(y), np.complex128)
    gap = path.points[i, 2] - path.points[i - 1, 2]
    for a in range(len(x)):
        mapped = np.dot(map_x[a * across : (a + 1) * across], half_mapped)
        for f in range(across):
            if mapped[f, 0] == 0 and fine_x[a * across + f] == path.points[i, 0]:
                continue
            wave_row(offsets, x[a] - fine_x[a * across + f], 0j, gap, path.legs[i - 1, 0], path.legs[i - 1, 1], row)
            for b in range(len(y)):
                total = 0j
                for g in range(b * up, (b + 1) * up):
                    total += mapped[f, g] * complex(row[0, g], row[1, g])
                out[a * len(y) + b] += total
    return out
