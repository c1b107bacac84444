"""Rayleigh-Sommerfeld diffraction past any number of edges, as a sum over chains; eq. (3).

A chain is a source, some edges in order of depth, and a point. Each of its legs is a free-space
kernel times that leg's weight. At each edge the integral over x leaves the real axis along a ray,
on the side where the path gets longer, so that it decays and does not oscillate. The sum is an
identity, not an asymptotic series; only the quadrature along the rays is approximate.

Lengths are in wavelengths.
"""

import math

import numpy as np

from ...arrays import Complexes, Reals
from ..compiling import compiled, compiled_helper
from .kernel import K, kernel_row
from .legs import Legs
from .rays import Quadrature, Rays, gap_behind, rays_of
from .short_legs import is_short, short_leg_row
from .weights import side_of


def chain_sum(legs: Legs, free: Complexes, quadrature: Quadrature) -> Complexes:
    """The field (M, N) at the points from the sources, whose `free_field` is `free`."""
    any_in_line = len(set(legs.edge_x.tolist())) < len(legs.edge_x)
    return _chain_sum(legs, free, rays_of(legs, quadrature), quadrature if any_in_line else None)


@compiled
def _chain_sum(legs: Legs, free: Complexes, rays: Rays, short: Quadrature | None) -> Complexes:
    """`short` is for short legs. If it is None, their code is not compiled, which saves a first run much time."""
    starts, ends, (n_points, n_sources), n_edges = legs.starts, legs.ends, free.shape, len(legs.edge_x)
    nodes, weights, tilts, n_nodes = rays.nodes, rays.weights, rays.tilts, rays.nodes.shape[2]
    field = np.empty((n_points, n_sources), np.complex128)
    for m in range(n_points):
        for n in range(n_sources):
            field[m, n] = free[m, n] * legs.weights[n, m]

    # onward[e, c, side, m, q]: the field at point m from node q of edge e, through the chains that
    # go next to edge c, or straight to the point (c = e). Filled from the deepest edge backward.
    onward = np.zeros((n_edges, n_edges, 2, n_points, n_nodes), np.complex128)
    row = np.empty(n_nodes, np.complex128)
    arriving = np.empty(n_points, np.complex128)
    for e in range(n_edges - 1, -1, -1):
        z = ends[n_points + e, 1]
        for m in range(n_points):
            leg = legs.weights[n_sources + e, m]
            for side in range(2):
                if leg != 0 and weights[e, side, 0] != 0:
                    kernel_row(nodes[e, side], complex(ends[m, 0]), ends[m, 1] - z, -tilts[e, side, m], 0.0, row)
                    for q in range(n_nodes):
                        onward[e, e, side, m, q] = leg * row[q] * weights[e, side, q]
        for i in range(len(starts)):
            ax, az, leg = starts[i, 0], starts[i, 1], legs.weights[i, n_points + e]
            if leg == 0:
                continue
            if i < n_sources:
                _via_edge(complex(ax), 0.0, ax, az, e, ends, nodes, tilts, onward, row, arriving)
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
                        _via_short_leg(source, gap, ax, e, legs, rays, short, onward, arriving)
                    else:
                        lift = tilts[before, side, n_points + e] * source.imag
                        _via_edge(source, lift, ax, az, e, ends, nodes, tilts, onward, row, arriving)
                    for m in range(n_points):
                        onward[before, e, side, m, q] = leg * weights[before, side, q] * arriving[m]
    return field


@compiled_helper
def _arrives(legs: Legs, e: int, side: int, end: int) -> bool:
    """Whether any chain takes this side of edge e on its way to `end`."""
    column = len(legs.ends) - len(legs.edge_x) + e
    x, z, bx, bz = legs.ends[column, 0], legs.ends[column, 1], legs.ends[end, 0], legs.ends[end, 1]
    for i in range(len(legs.starts)):
        if legs.weights[i, column] != 0 and side_of(legs.starts[i, 0], legs.starts[i, 1], x, z, bx, bz) == side:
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
                total = 0j
                for q in range(len(row)):
                    total += row[q] * onward[e, c, side, m, q]
                out[m] += total
