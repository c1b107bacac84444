"""Rayleigh-Sommerfeld diffraction through any number of thin screens, on complex contours.

The field at a point is a sum over chains: source, some edges in order of depth, point.
Each link is a free-space kernel, weighted by the masks that its straight line crosses. At each
edge of a chain the integral over x leaves the real axis along a ray, on the side where the path
gets longer, so that it decays instead of oscillating. The sum is an identity, not an asymptotic
series; only the quadrature along the rays is approximate. See docs/theory.md, eqs. (1) to (3).

Lengths are in wavelengths. Index 0 of a `side` axis is the ray to the left, 1 to the right.
"""

import cmath
import math
from typing import NamedTuple

import numpy as np

from ...arrays import Complexes, Reals, compiled

K = 2 * math.pi


class Edges(NamedTuple):
    """Every step in the masks, sorted by z and then x. A plane with no edge has one of zero height."""

    x: Reals
    z: Reals
    left: Complexes  # the mask on either side
    right: Complexes


@compiled
def _scaled_hankel(w: complex) -> complex:
    """H1^(2)(w) over its leading asymptotic term, for arguments too small for three terms."""
    if abs(w) >= 10:
        total = term = 1 + 0j
        for m in range(1, 14):
            term *= -1j * (4 - (2 * m - 1) ** 2) / (8 * m * w)
            total += term
        return total
    term, digammas = w / 2, 1 - 2 * np.euler_gamma
    j1 = weighted = 0j
    for m in range(1, 32):
        j1 += term
        weighted += digammas * term
        term *= -w * w / (4 * m * (m + 1))
        digammas += 1 / m + 1 / (m + 1)
    y1 = (2 * cmath.log(w / 2) * j1 - 2 / w - weighted) / math.pi
    return (j1 - 1j * y1) * cmath.sqrt(math.pi * w / 2) * cmath.exp(1j * (w - 0.75 * math.pi))


@compiled
def kernel_row(targets: Complexes, source: complex, dz: float, tilt: float, lift: float, out: Complexes) -> None:
    """out = g(targets - source, dz) exp(k (lift - tilt Im targets)), with the kernel g of eq. (1).

    Off the real axis an oblique leg grows as fast as the next one decays. `tilt` and `lift` take
    that factor out of both, or they would overflow. The first loop has no branch and no library
    call, so that it compiles to vector instructions.
    """
    for q in range(len(targets)):
        a, b = targets[q].real - source.real, targets[q].imag - source.imag
        square_re, square_im = a * a - b * b + dz * dz, 2 * a * b
        size = math.sqrt(square_re * square_re + square_im * square_im)  # |r|^2
        larger = math.sqrt(0.5 * (size + abs(square_re)))
        smaller = 0.5 * abs(square_im) / larger
        r_re = larger if square_re > 0 else smaller
        r_im = math.copysign(smaller if square_re > 0 else larger, square_im)
        root_re = math.sqrt(0.5 * (math.sqrt(size) + r_re))
        inverse = complex(r_re / size, -r_im / size)
        root = complex(root_re, 0.5 * r_im / root_re)
        # exp(-jk(r - 1/8)) as the 512th power of a Taylor series, after dropping whole turns
        turns = r_re - 0.125
        growth = r_im - tilt * targets[q].imag + lift
        w = complex(max(growth, -16.0) * (K / 512), (np.rint(turns) - turns) * (K / 512))
        wave = 1 + w * (1 + w * (1 / 2 + w * (1 / 6 + w * (1 / 24 + w * (1 / 120 + w * (1 / 720))))))
        for _ in range(9):
            wave *= wave
        series = 1 + inverse * (-0.375j / K + inverse * (15 / 128 / K**2))
        out[q] = (dz if growth > -16.0 else 0.0) * inverse * inverse * root * wave * series
    if dz < 20:
        for q in range(len(targets)):
            dx = targets[q] - source
            square = dx * dx + dz * dz
            if square.real**2 + square.imag**2 < 20.0**4:
                r = cmath.sqrt(square)
                wave = cmath.exp(K * (lift - tilt * targets[q].imag - 1j * (r - 0.125)))
                out[q] = dz / (r * cmath.sqrt(r)) * wave * _scaled_hankel(K * r)


@compiled
def _side(ax: float, az: float, x: float, z: float, bx: float, bz: float) -> int:
    """1 if the edge (x, z) lies right of the straight line from a to b, else 0.

    Every geometric decision goes through this one test, on edges nudged off any exact alignment:
    the sum over chains holds only if all decisions describe one consistent geometry.
    """
    return 1 if (x - ax) * (bz - z) > (bx - x) * (z - az) else 0


@compiled
def _crossed_masks(edges: Edges, nudged: Reals, ax: float, az: float, bx: float, bz: float) -> complex:
    """The product of the masks on the straight line from a to b."""
    product = 1 + 0j
    e = 0
    while e < len(nudged):
        z, mask = edges.z[e], edges.left[e]
        while e < len(nudged) and edges.z[e] == z:
            if _side(ax, az, nudged[e], z, bx, bz) == 0:
                mask = edges.right[e]
            e += 1
        if az < z < bz:
            product *= mask
    return product


@compiled
def _reach(dx1: float, dz1: float, dx2: float, dz2: float, ray: complex, decay: float) -> float:
    """How far along `ray` a path through an edge, offset dx from its two ends, falls by exp(-decay)."""
    r1, r2 = math.hypot(dx1, dz1), math.hypot(dx2, dz2)
    linear = max(-K * ray.imag * (dx1 / r1 + dx2 / r2), 0.0)
    quadratic = -K * ray.real * ray.imag * (dz1**2 / r1**3 + dz2**2 / r2**3)
    t = 2 * decay / (linear + math.sqrt(linear**2 + 4 * quadratic * decay))
    for _ in range(60):  # the parabola overstates the decay of a short or steep leg
        a, b = dx1 + t * ray, dx2 + t * ray
        if -K * (cmath.sqrt(a * a + dz1**2) + cmath.sqrt(b * b + dz2**2)).imag > 0.9 * decay:
            break
        t *= 1.2
    return t


@compiled
def _ray_scales(
    x: float, z: float, side: int, starts: Reals, ends: Reals, ray: complex, decay: float
) -> tuple[float, float]:
    """The finest scale and the length that one ray must cover; the length is 0 if no chain uses it.

    `starts` and `ends` are (n, 2) positions of everything that a chain may visit before and after.
    """
    deepest = z
    for j in range(len(ends)):
        deepest = max(deepest, ends[j, 1])
    finest, length = math.inf, 0.0
    for j in range(len(ends)):
        bx, bz = ends[j, 0], ends[j, 1]
        if bz <= z:
            continue
        lowest, highest = math.inf, -math.inf
        for i in range(len(starts)):
            ax, az = starts[i, 0], starts[i, 1]
            if az < z and _side(ax, az, x, z, bx, bz) == side:
                slope = (x - ax) / (z - az)
                lowest, highest = min(lowest, slope), max(highest, slope)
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


@compiled
def free_field(sources: Reals, points: Reals) -> Complexes:
    """The kernel from (N,) sources on z = 0 to (M, 2) points, as (M, N)."""
    field = np.empty((len(points), len(sources)), np.complex128)
    targets = sources.astype(np.complex128)
    for m in range(len(points)):
        kernel_row(targets, complex(points[m, 0]), points[m, 1], 0.0, 0.0, field[m])
    return field


@compiled
def diffracted_field(
    sources: Reals, points: Reals, edges: Edges, free: Complexes, rule: Reals, angle: float, decay: float
) -> Complexes:
    """The field (M, N) at (M, 2) points from (N,) sources on z = 0, behind the edges; eq. (3).

    `free` is their `free_field`; `rule` holds (2, Q) nodes and weights on [0, 1]. The rays leave
    the real axis at `angle` [rad] and end where the integrand has fallen by exp(-decay).
    """
    n_sources, n_points, n_edges, n_nodes = len(sources), len(points), len(edges.x), rule.shape[1]
    nudged = np.empty(n_edges)
    starts = np.zeros((n_sources + n_edges, 2))  # sources, then edges
    ends = np.empty((n_points + n_edges, 2))  # points, then edges
    for n in range(n_sources):
        starts[n, 0] = sources[n]
    for m in range(n_points):
        ends[m, 0], ends[m, 1] = points[m, 0], points[m, 1]
    for e in range(n_edges):
        nudged[e] = edges.x[e] + 1e-6 * math.sin(1 + 997 * math.log(edges.z[e]))
        starts[n_sources + e, 0] = ends[n_points + e, 0] = nudged[e]
        starts[n_sources + e, 1] = ends[n_points + e, 1] = edges.z[e]

    nodes = np.zeros((n_edges, 2, n_nodes), np.complex128)
    weights = np.zeros((n_edges, 2, n_nodes), np.complex128)
    tilts = np.zeros((n_edges, 2, len(ends)))
    for e in range(n_edges):
        for side in range(2):
            ray = (2 * side - 1) * complex(math.cos(angle), -math.sin(angle))
            finest, length = _ray_scales(nudged[e], edges.z[e], side, starts, ends, ray, decay)
            if length > 0:  # nodes crowd geometrically toward the edge
                scale = 0.3 * finest
                span = math.log(1 + length / scale)
                for q in range(n_nodes):
                    t = scale * math.exp(span * rule[0, q])
                    nodes[e, side, q] = edges.x[e] + (t - scale) * ray
                    weights[e, side, q] = rule[1, q] * span * t * ray * (edges.right[e] - edges.left[e])
                step = 8 / (length * math.sin(angle))  # rounded, so that nearby ends share a kernel row
                for j in range(len(ends)):
                    dx, dz = ends[j, 0] - nudged[e], ends[j, 1] - edges.z[e]
                    tilts[e, side, j] = step * np.rint(dx / math.hypot(dx, dz) / step)

    field = np.empty((n_points, n_sources), np.complex128)
    for m in range(n_points):
        for n in range(n_sources):
            field[m, n] = free[m, n] * _crossed_masks(edges, nudged, sources[n], 0.0, ends[m, 0], ends[m, 1])

    # onward[e, c, side, m, q]: the field at point m from node q of edge e, through the chains that
    # go next to edge c, or straight to the point (c = e). Filled from the deepest edge backward.
    onward = np.zeros((n_edges, n_edges, 2, n_points, n_nodes), np.complex128)
    row = np.empty(n_nodes, np.complex128)
    arriving = np.empty(n_points, np.complex128)
    for e in range(n_edges - 1, -1, -1):
        x, z = nudged[e], edges.z[e]
        if edges.left[e] == edges.right[e]:
            continue
        for m in range(n_points):
            if ends[m, 1] > z:
                masks = _crossed_masks(edges, nudged, x, z, ends[m, 0], ends[m, 1])
                for side in range(2):
                    if weights[e, side, 0] != 0:
                        kernel_row(nodes[e, side], complex(ends[m, 0]), ends[m, 1] - z, -tilts[e, side, m], 0.0, row)
                        for q in range(n_nodes):
                            onward[e, e, side, m, q] = masks * row[q] * weights[e, side, q]
        for i in range(len(starts)):
            ax, az = starts[i, 0], starts[i, 1]
            masks = _crossed_masks(edges, nudged, ax, az, x, z) if az < z else 0j
            if masks == 0:
                continue
            if i < n_sources:
                _via_edge(complex(ax), 0.0, ax, az, e, ends, nodes, tilts, onward, row, arriving)
                for m in range(n_points):
                    field[m, i] += masks * arriving[m]
                continue
            before = i - n_sources
            for side in range(2):
                for q in range(n_nodes):
                    weight = masks * weights[before, side, q]
                    if weight != 0:
                        source = nodes[before, side, q]
                        lift = tilts[before, side, n_points + e] * source.imag
                        _via_edge(source, lift, ax, az, e, ends, nodes, tilts, onward, row, arriving)
                        for m in range(n_points):
                            onward[before, e, side, m, q] = weight * arriving[m]
    return field


@compiled
def _via_edge(
    source: complex,
    lift: float,
    ax: float,
    az: float,
    e: int,
    ends: Reals,
    nodes: Complexes,
    tilts: Reals,
    onward: Complexes,
    row: Complexes,
    out: Complexes,
) -> None:
    """out (M,) = the field from `source`, which belongs to (ax, az), by chains that go first to edge e."""
    n_points = len(out)
    x, z = ends[n_points + e, 0], ends[n_points + e, 1]
    for m in range(n_points):
        out[m] = 0
    for side in range(2):
        tilt = math.nan
        for c in range(e, len(nodes)):
            for m in range(n_points):
                j = m if c == e else n_points + c
                if ends[j, 1] <= z or _side(ax, az, x, z, ends[j, 0], ends[j, 1]) != side:
                    continue
                if tilts[e, side, j] != tilt:
                    tilt = tilts[e, side, j]
                    kernel_row(nodes[e, side], source, z - az, tilt, lift, row)
                total = 0j
                for q in range(len(row)):
                    total += row[q] * onward[e, c, side, m, q]
                out[m] += total
