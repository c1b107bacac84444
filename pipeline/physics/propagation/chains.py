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
from ..compiling import compiled
from .kernel import kernel_row
from .legs import Legs, side_of
from .rays import rays_of


@compiled
def chain_sum(legs: Legs, free: Complexes, rule: Reals, angle: float, decay: float) -> Complexes:
    """The field (M, N) at the points from the sources, whose `free_field` is `free`. See `rays_of` for the rest."""
    starts, ends, (n_points, n_sources), n_edges = legs.starts, legs.ends, free.shape, len(legs.edge_x)
    nodes, weights, tilts = rays_of(legs, rule, angle, decay)
    n_nodes = rule.shape[1]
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
            for side in range(2):
                for q in range(n_nodes):
                    weight = leg * weights[before, side, q]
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
                if ends[j, 1] <= z or side_of(ax, az, x, z, ends[j, 0], ends[j, 1]) != side:
                    continue
                if tilts[e, side, j] != tilt:
                    tilt = tilts[e, side, j]
                    kernel_row(nodes[e, side], source, z - az, tilt, lift, row)
                total = 0j
                for q in range(len(row)):
                    total += row[q] * onward[e, c, side, m, q]
                out[m] += total
