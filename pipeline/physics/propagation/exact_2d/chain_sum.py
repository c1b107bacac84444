"""Rayleigh-Sommerfeld diffraction past any number of edges, as a sum over chains; eq. (3).

A chain is a source, some edges in order of depth, and a point. Each of its legs is a free-space
kernel times that leg's factor. At each edge the integral over x leaves the real axis along a ray,
on the side where the path gets longer, so that it decays and does not oscillate. The sum is an
identity, not an asymptotic series; only the quadrature along the rays is approximate.

Lengths are in wavelengths.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from airysweep.pipeline.arrays import Complexes, Indices, Reals
from airysweep.pipeline.physics.compiled.compiling import compiled, compiled_helper
from airysweep.pipeline.physics.compiled.packs import WIDTH, load, store, zero_pack

from ..engine import K
from ..screens.crossings import side_of
from .contours import Quadrature, Rays, direction, gap_behind, rays_of
from .kernel import kernel_row
from .legs import Legs


class _Senders(NamedTuple):
    """WIDTH sources, or nodes of one ray, whose fields are computed together. The last is repeated to fill them up."""

    x: Complexes  # (WIDTH,)
    starts: Indices  # (WIDTH,): the source or the edge to which each belongs
    kernel: Complexes  # (Q, WIDTH): from each of them to the nodes of one ray
    kernel_parts: Reals  # (Q, 2 WIDTH): the same memory, as real and imaginary parts
    sums: Reals  # (2, 2 WIDTH): for `_sum_over_nodes`
    out: Complexes  # (M, WIDTH): the field at the points from each


def chain_sum(legs: Legs, free: Complexes, quadrature: Quadrature) -> Complexes:
    """The field (M, N) at the points from the sources, whose `free_field` is `free`."""
    any_in_line = len(set(legs.edge_x.tolist())) < len(legs.edge_x)
    return _chain_sum(tuple(legs), free, tuple(quadrature), any_in_line or None)


@compiled
def _chain_sum(leg_fields: Any, free: Complexes, rule_fields: Any, short: bool | None) -> Complexes:
    """If `short` is None, the code for short legs is not compiled, which saves a first run much time.

    The `Legs` and the `Quadrature` come as plain tuples, which Numba takes several microseconds sooner.
    """
    legs = Legs(*leg_fields)
    quadrature = Quadrature(*rule_fields)
    rays = rays_of(legs, quadrature)
    starts = legs.starts
    ends = legs.ends
    n_points, n_sources = free.shape
    n_edges = len(legs.edge_x)
    nodes = rays.nodes
    weights = rays.weights
    tilts = rays.tilts
    n_nodes = rays.nodes.shape[2]
    field = np.empty((n_points, n_sources), np.complex128)
    for m in range(n_points):
        for n in range(n_sources):
            field[m, n] = free[m, n] * legs.factors[n, m]

    # onward[e, c, side, m, q]: the field at point m from node q of edge e, through the chains that
    # go next to edge c, or straight to the point (c = e). Filled from the deepest edge backward.
    onward = np.zeros((n_edges, n_edges, 2, n_points, n_nodes), np.complex128)
    row = np.empty(n_nodes, np.complex128)
    grows = len(legs.growth) > 0
    parts = np.empty((n_nodes, 2 * WIDTH))
    senders = _Senders(
        np.empty(WIDTH, np.complex128),
        np.empty(WIDTH, np.int64),
        parts.view(np.complex128),
        parts,
        np.empty((2, 2 * WIDTH)),
        np.empty((n_points, WIDTH), np.complex128),
    )
    for e in range(n_edges - 1, -1, -1):
        x = ends[n_points + e, 0]
        z = ends[n_points + e, 1]
        for m in range(n_points):
            leg = legs.factors[n_sources + e, m]
            for side in range(2):
                if leg != 0 and weights[e, side, 0] != 0:
                    kernel_row(nodes[e, side], complex(ends[m, 0]), ends[m, 1] - z, -tilts[e, side, m], 0.0, row)
                    for q in range(n_nodes):
                        onward[e, e, side, m, q] = leg * row[q] * weights[e, side, q]
                    for q in range(n_nodes if grows else 0):
                        onward[e, e, side, m, q] *= 1 - legs.growth[n_sources + e, m] * (nodes[e, side, q] - x)
        for first in range(0, n_sources, WIDTH):
            for s in range(WIDTH):
                senders.starts[s] = min(first + s, n_sources - 1)
                senders.x[s] = starts[senders.starts[s], 0]
            _via_edge(senders, 0.0, e, legs, rays, onward)
            for m in range(n_points):
                for s in range(min(WIDTH, n_sources - first)):
                    field[m, first + s] += legs.factors[first + s, n_points + e] * senders.out[m, s]
        for before in range(n_edges):
            leg = legs.factors[n_sources + before, n_points + e]
            gap = gap_behind(legs, before, e)
            for side in range(2):
                if leg == 0 or not _arrives(legs, before, side, n_points + e):
                    continue
                for first in range(0, n_nodes, WIDTH):
                    for s in range(WIDTH):
                        senders.x[s] = nodes[before, side, min(first + s, n_nodes - 1)]
                        senders.starts[s] = n_sources + before
                    if short is not None and is_short(gap, rays, e):
                        _via_short_leg(senders, gap, e, legs, rays, quadrature, onward)
                    else:
                        _via_edge(senders, tilts[before, side, n_points + e], e, legs, rays, onward)
                    for m in range(n_points):
                        for q in range(first, min(first + WIDTH, n_nodes)):
                            onward[before, e, side, m, q] = leg * weights[before, side, q] * senders.out[m, q - first]
    return field


@compiled_helper
def _arrives(legs: Legs, e: int, side: int, end: int) -> bool:
    """Whether any chain takes this side of edge e on its way to `end`."""
    column = len(legs.ends) - len(legs.edge_x) + e
    x = legs.ends[column, 0]
    z = legs.ends[column, 1]
    bx = legs.ends[end, 0]
    bz = legs.ends[end, 1]
    for i in range(len(legs.starts)):
        if legs.factors[i, column] != 0 and side_of(legs.starts[i, 0], legs.starts[i, 1], x, z, bx, bz) == side:
            return True
    return False


@compiled
def _via_short_leg(
    senders: _Senders, gap: float, e: int, legs: Legs, rays: Rays, quadrature: Quadrature, onward: Complexes
) -> None:
    """As `_via_edge`, from an edge that lies `gap` straight before edge e. Such a leg has no tilt."""
    ends = legs.ends
    out = senders.out
    n_points = len(senders.out)
    ax = legs.starts[senders.starts[0], 0]
    x = ends[n_points + e, 0]
    z = ends[n_points + e, 1]
    for s in range(WIDTH):
        for m in range(n_points):
            out[m, s] = 0
        for side in range(2):
            row = np.empty(0, np.complex128)
            for c in range(e, len(onward)):
                for m in range(n_points):
                    j = m if c == e else n_points + c
                    if onward[e, c, side, m, 0] == 0 or side_of(ax, z - gap, x, z, ends[j, 0], ends[j, 1]) != side:
                        continue
                    if not len(row):
                        row = short_leg_row(senders.x[s] - legs.edge_x[e], gap, rays, e, side, quadrature)
                    for q in range(len(row)):
                        untilt = math.exp(-K * rays.tilts[e, side, j] * rays.nodes[e, side, q].imag)
                        out[m, s] += row[q] * untilt * onward[e, c, side, m, q]


@compiled_helper
def _on_side(senders: _Senders, legs: Legs, column: int, side: int, end: int) -> int:
    """One bit for each sender, which is set if its chain to `end` takes this side of the edge in this column."""
    x = legs.ends[column, 0]
    z = legs.ends[column, 1]
    bx = legs.ends[end, 0]
    bz = legs.ends[end, 1]
    bits = 0
    for s in range(WIDTH):
        i = np.uint64(senders.starts[s])  # an unsigned index needs no test for a wrap
        bits |= (side_of(legs.starts[i, 0], legs.starts[i, 1], x, z, bx, bz) == side) << s
    return bits


@compiled_helper
def _sum_over_nodes(kernel_parts: Reals, onward: Complexes, sums: Reals) -> None:
    """sums (2, 2 WIDTH): the kernel times the real part of `onward` (Q,), and times its imaginary part."""
    a = b = c = d = zero_pack()
    for q in range(len(onward)):
        first = load(kernel_parts[q])
        second = load(kernel_parts[q, WIDTH:])
        a = a + first * onward[q].real
        b = b + second * onward[q].real
        c = c + first * onward[q].imag
        d = d + second * onward[q].imag
    store(a, sums[0])
    store(b, sums[0, WIDTH:])
    store(c, sums[1])
    store(d, sums[1, WIDTH:])


@compiled_helper
def _fill_kernel(senders: _Senders, own_tilt: float, e: int, nodes: Complexes, tilt: float, legs: Legs) -> None:
    """To the `nodes` (Q,) of one ray of edge e."""
    column = len(senders.out) + e
    x = legs.ends[column, 0]
    dz = legs.ends[column, 1] - legs.starts[senders.starts[0], 1]
    for q in range(len(nodes)):
        kernel_row(senders.x, nodes[q], dz, -own_tilt, -tilt * nodes[q].imag, senders.kernel[q])
        for s in range(WIDTH if len(legs.growth) else 0):
            i = senders.starts[s]
            senders.kernel[q, s] *= 1 + legs.growth[i, column] * (nodes[q] - x - (senders.x[s] - legs.starts[i, 0]))


@compiled_helper
def _via_edge(senders: _Senders, own_tilt: float, e: int, legs: Legs, rays: Rays, onward: Complexes) -> None:
    """senders.out = their field by the chains that go first to edge e. `own_tilt` is that of their ray."""
    out = senders.out
    sums = senders.sums
    n_points = len(senders.out)
    sending = 0
    for s in range(WIDTH):
        sending |= (legs.factors[senders.starts[s], n_points + e] != 0) << s
    for m in range(n_points):
        for s in range(WIDTH):
            out[m, s] = 0
    for side in range(2 if sending else 0):
        tilt = math.nan
        for j in rays.by_tilt[e, side]:
            c, first, last = (e, j, j + 1) if j < n_points else (j - n_points, 0, n_points * (j > n_points + e))
            bits = sending & _on_side(senders, legs, n_points + e, side, j) if first < last else 0
            for m in range(first, last if bits else 0):
                if onward[e, c, side, m, 0] == 0:
                    continue
                if rays.tilts[e, side, j] != tilt:
                    tilt = rays.tilts[e, side, j]
                    _fill_kernel(senders, own_tilt, e, rays.nodes[e, side], tilt, legs)
                _sum_over_nodes(senders.kernel_parts, onward[e, c, side, m], sums)
                for s in range(WIDTH):
                    if bits >> s & 1:
                        out[m, s] += complex(sums[0, 2 * s] - sums[1, 2 * s + 1], sums[0, 2 * s + 1] + sums[1, 2 * s])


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
    rule = quadrature.rule
    decay = quadrature.decay
    n_nodes = quadrature.rule.shape[1]
    angle = rays.shapes[e, side, 0]
    length = rays.shapes[e, side, 1]
    scale = rays.shapes[e, side, 2]
    ray = direction(side, angle)
    span = math.log(1 + length / scale)
    peak = min(max((offset / ray).real, 0.0), length)
    width = min(gap, math.sqrt(gap))
    reach = decay / (K * math.sin(angle)) + math.sqrt(2 * decay * gap / (K * math.sin(2 * angle)))
    row = np.zeros(n_nodes, np.complex128)
    kernel = np.empty(n_nodes, np.complex128)
    targets = np.empty(n_nodes, np.complex128)
    distances = np.empty(n_nodes)
    barycentric = np.empty(n_nodes)
    lagrange = np.empty(n_nodes)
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
            v = math.log(t / scale) / span
            total = 0.0
            for p in range(n_nodes):
                lagrange[p] = barycentric[p] / (v - rule[0, p] if v != rule[0, p] else 1e-100)
                total += lagrange[p]
            share = kernel[f] * (rule[1, f] * fine_span * (width + distances[f]) / (span * t * total))
            for p in range(n_nodes):
                row[p] += share * lagrange[p]
    for p in range(n_nodes):
        row[p] *= 1 / rule[1, p]
    return row
