"""Rayleigh-Sommerfeld diffraction past any number of edges, as a sum over chains; eq. (3).

A chain is a source, some edges in order of depth, and a point. Each of its legs is a free-space
kernel times that leg's factor. At each edge the integral over x leaves the real axis along a ray,
on the side where the path gets longer, so that it decays and does not oscillate. The sum is an
identity, not an asymptotic series; only the quadrature along the rays is approximate.

Lengths are in wavelengths.
"""

import math

import numpy as np

from ....arrays import Complexes, Reals
from ...compiling import compiled, compiled_helper
from ..engine import K
from ..screens.crossings import side_of
from .contours import Quadrature, Rays, direction, gap_behind, rays_of
from .kernel import kernel_row
from .legs import Legs


def chain_sum(legs: Legs, free: Complexes, quadrature: Quadrature) -> Complexes:
    """The field (M, N) at the points from the sources, whose `free_field` is `free`."""
    any_in_line = len(set(legs.edge_x.tolist())) < len(legs.edge_x)
    return _chain_sum(legs, free, quadrature, any_in_line or None)


@compiled
def _chain_sum(legs: Legs, free: Complexes, quadrature: Quadrature, short: bool | None) -> Complexes:
    """If `short` is None, the code for short legs is not compiled, which saves a first run much time."""
    rays = rays_of(legs, quadrature)
    starts, ends, (n_points, n_sources), n_edges = legs.starts, legs.ends, free.shape, len(legs.edge_x)
    nodes, weights, tilts, n_nodes = rays.nodes, rays.weights, rays.tilts, rays.nodes.shape[2]
    field = np.empty((n_points, n_sources), np.complex128)
    for m in range(n_points):
        for n in range(n_sources):
            field[m, n] = free[m, n] * legs.factors[n, m]

    # onward[e, c, side, m, q]: the field at point m from node q of edge e, through the chains that
    # go next to edge c, or straight to the point (c = e). Filled from the deepest edge backward.
    onward = np.zeros((n_edges, n_edges, 2, n_points, n_nodes), np.complex128)
    row = np.empty(n_nodes, np.complex128)
    arriving, grows = np.empty(n_points, np.complex128), len(legs.growth) > 0
    for e in range(n_edges - 1, -1, -1):
        x, z = ends[n_points + e, 0], ends[n_points + e, 1]
        for m in range(n_points):
            leg = legs.factors[n_sources + e, m]
            for side in range(2):
                if leg != 0 and weights[e, side, 0] != 0:
                    kernel_row(nodes[e, side], complex(ends[m, 0]), ends[m, 1] - z, -tilts[e, side, m], 0.0, row)
                    for q in range(n_nodes):
                        onward[e, e, side, m, q] = leg * row[q] * weights[e, side, q]
                    for q in range(n_nodes if grows else 0):
                        onward[e, e, side, m, q] *= 1 - legs.growth[n_sources + e, m] * (nodes[e, side, q] - x)
        for i in range(len(starts)):
            ax, az, leg = starts[i, 0], starts[i, 1], legs.factors[i, n_points + e]
            if leg == 0:
                continue
            growth = legs.growth[i, n_points + e] if grows else 0j
            if i < n_sources:
                _via_edge(complex(ax), 0.0, growth, ax, az, e, ends, nodes, tilts, onward, row, arriving)
                for m in range(n_points):
                    field[m, i] += leg * arriving[m]
                continue
            before = i - n_sources
            gap = gap_behind(legs, before, e)
            for side in range(2):
                if not _arrives(legs, before, side, n_points + e):
                    continue
                for q in range(n_nodes):
                    source = nodes[before, side, q]
                    if short is not None and is_short(gap, rays, e):
                        _via_short_leg(source, gap, ax, e, legs, rays, quadrature, onward, arriving)
                    else:
                        lift = tilts[before, side, n_points + e] * source.imag
                        _via_edge(source, lift, growth, ax, az, e, ends, nodes, tilts, onward, row, arriving)
                    for m in range(n_points):
                        onward[before, e, side, m, q] = leg * weights[before, side, q] * arriving[m]
    return field


@compiled_helper
def _arrives(legs: Legs, e: int, side: int, end: int) -> bool:
    """Whether any chain takes this side of edge e on its way to `end`."""
    column = len(legs.ends) - len(legs.edge_x) + e
    x, z, bx, bz = legs.ends[column, 0], legs.ends[column, 1], legs.ends[end, 0], legs.ends[end, 1]
    for i in range(len(legs.starts)):
        if legs.factors[i, column] != 0 and side_of(legs.starts[i, 0], legs.starts[i, 1], x, z, bx, bz) == side:
            return True
    return False


@compiled
def _via_short_leg(
    source: complex,
    gap: float,
    ax: float,
    e: int,
    legs: Legs,
    rays: Rays,
    quadrature: Quadrature,
    onward: Complexes,
    out: Complexes,
) -> None:
    """As `_via_edge`, from an edge at `ax` that lies `gap` straight before edge e. Such a leg has no tilt."""
    ends, n_points = legs.ends, len(out)
    x, z = ends[n_points + e, 0], ends[n_points + e, 1]
    for m in range(n_points):
        out[m] = 0
    for side in range(2):
        row = np.empty(0, np.complex128)
        for c in range(e, len(onward)):
            for m in range(n_points):
                j = m if c == e else n_points + c
                if onward[e, c, side, m, 0] == 0 or side_of(ax, z - gap, x, z, ends[j, 0], ends[j, 1]) != side:
                    continue
                if not len(row):
                    row = short_leg_row(source - legs.edge_x[e], gap, rays, e, side, quadrature)
                for q in range(len(row)):
                    untilt = math.exp(-K * rays.tilts[e, side, j] * rays.nodes[e, side, q].imag)
                    out[m] += row[q] * untilt * onward[e, c, side, m, q]


@compiled_helper
def _via_edge(
    source: complex,
    lift: float,
    growth: complex,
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
                if onward[e, c, side, m, 0] == 0 or side_of(ax, az, x, z, ends[j, 0], ends[j, 1]) != side:
                    continue
                if tilts[e, side, j] != tilt:
                    tilt = tilts[e, side, j]
                    kernel_row(nodes[e, side], source, z - az, tilt, lift, row)
                    for q in range(len(row) if growth != 0 else 0):
                        row[q] *= 1 + growth * (nodes[e, side, q] - x - (source - ax))
                total = 0j
                for q in range(len(row)):
                    total += row[q] * onward[e, c, side, m, q]
                out[m] += total


@compiled_helper
def is_short(gap: float, rays: Rays, e: int) -> bool:
    """Whether a leg over this gap is too short for the nodes of edge e."""
    return gap < 0.004 * max(rays.shapes[e, 0, 1], rays.shapes[e, 1, 1]) ** 2


@compiled
def short_leg_row(offset: complex, gap: float, rays: Rays, e: int, side: int, quadrature: Quadrature) -> Complexes:
    """(Q,), in place of the kernel at a ray's nodes. The source is at `offset` from the edge, `gap` before it.

    The kernel between the two faces of a thin body is a peak much narrower than the spacing of the nodes, so a sum over
    them would miss it. The rest of the integrand is smooth. It is therefore replaced by its polynomial through the
    nodes, and only the kernel is sampled finely, about its peak.
    """
    rule, decay, n_nodes = quadrature.rule, quadrature.decay, quadrature.rule.shape[1]
    angle, length, scale = rays.shapes[e, side, 0], rays.shapes[e, side, 1], rays.shapes[e, side, 2]
    ray, span = direction(side, angle), math.log(1 + length / scale)
    peak = min(max((offset / ray).real, 0.0), length)
    width = min(gap, math.sqrt(gap))
    reach = decay / (K * math.sin(angle)) + math.sqrt(2 * decay * gap / (K * math.sin(2 * angle)))
    row, kernel, targets = (
        np.zeros(n_nodes, np.complex128),
        np.empty(n_nodes, np.complex128),
        np.empty(n_nodes, np.complex128),
    )
    distances, barycentric, lagrange = np.empty(n_nodes), np.empty(n_nodes), np.empty(n_nodes)
    for p in range(n_nodes):
        barycentric[p] = (1 - 2 * (p % 2)) * math.sqrt(rule[0, p] * (1 - rule[0, p]) * rule[1, p])
    for sign, room in ((-1.0, peak), (1.0, length - peak)):  # the fine nodes crowd toward the peak from each side
        fine_span = math.log(1 + min(room, reach) / width)
        if fine_span == 0 or abs(offset - peak * ray) > reach:
            continue
        for f in range(n_nodes):
            distances[f] = width * math.expm1(fine_span * rule[0, f])
            targets[f] = (peak + sign * distances[f]) * ray
        kernel_row(targets, offset, gap, 0.0, 0.0, kernel)
        for f in range(n_nodes):
            t = scale + peak + sign * distances[f]
            v, total = math.log(t / scale) / span, 0.0
            for p in range(n_nodes):
                lagrange[p] = barycentric[p] / (v - rule[0, p] if v != rule[0, p] else 1e-100)
                total += lagrange[p]
            share = kernel[f] * (rule[1, f] * fine_span * (width + distances[f]) / (span * t * total))
            for p in range(n_nodes):
                row[p] += share * lagrange[p]
    for p in range(n_nodes):
        row[p] *= 1 / rule[1, p]
    return row
