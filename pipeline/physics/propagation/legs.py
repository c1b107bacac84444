"""The geometry of eq. (3): the straight legs between sources, edges and points, and the weight of each.

Lengths are in wavelengths.
"""

import math
from typing import NamedTuple

import numpy as np

from ...arrays import Complexes, Reals
from ..compiling import compiled


class Edges(NamedTuple):
    """Every step in the masks, sorted by z and then x. A plane with no edge has one of zero height."""

    x: Reals
    z: Reals
    left: Complexes  # the mask on either side
    right: Complexes


class Legs(NamedTuple):
    """For N sources, M points and E edges in order of depth. A leg goes from a start to a deeper end."""

    starts: Reals  # (N + E, 2): x and z of the sources, then of the nudged edges
    ends: Reals  # (M + E, 2): of the points, then of the nudged edges
    edge_x: Reals  # (E,), without the nudge
    steps: Complexes  # (E,): the mask right of the edge, less the mask left of it
    weights: Complexes  # (N + E, M + E): the product of the masks that the leg crosses


@compiled
def nudge(z: float) -> float:
    """A shift in x, under a millionth of a wavelength, that keeps any three corners off one straight line.

    A chain is counted or not by the side of a line on which an edge lies. Scenes often put edges
    exactly on such a line. Rounding errors would then answer each of these questions separately,
    and the answers could contradict each other. The shift is a fast oscillation in z, so that it
    is not a straight line itself, and the same scene always gets the same shift. It only decides
    the sides: the integrals start at the true edge.
    """
    return 1e-6 * math.sin(1 + 997 * math.log(z))


@compiled
def side_of(ax: float, az: float, x: float, z: float, bx: float, bz: float) -> int:
    """1 if (x, z) lies right of the straight line from a to b, else 0. Every geometric decision uses this."""
    return 1 if (x - ax) * (bz - z) > (bx - x) * (z - az) else 0


@compiled
def _crossed_masks(edges: Edges, nudged: Reals, ax: float, az: float, bx: float, bz: float) -> complex:
    """The product of the masks on the straight line from a to b."""
    product = 1 + 0j
    e = 0
    while e < len(nudged):
        z, mask = edges.z[e], edges.left[e]
        while e < len(nudged) and edges.z[e] == z:
            if side_of(ax, az, nudged[e], z, bx, bz) == 0:
                mask = edges.right[e]
            e += 1
        if az < z < bz:
            product *= mask
    return product


@compiled
def _leg_arrays(sources: Reals, points: Reals, edges: Edges) -> tuple[Reals, Reals, Complexes]:
    n_sources, n_points, n_edges = len(sources), len(points), len(edges.x)
    starts, ends = np.zeros((n_sources + n_edges, 2)), np.empty((n_points + n_edges, 2))
    nudged = np.empty(n_edges)
    for n in range(n_sources):
        starts[n, 0] = sources[n]
    for m in range(n_points):
        ends[m, 0], ends[m, 1] = points[m, 0], points[m, 1]
    for e in range(n_edges):
        starts[n_sources + e, 0] = ends[n_points + e, 0] = nudged[e] = edges.x[e] + nudge(edges.z[e])
        starts[n_sources + e, 1] = ends[n_points + e, 1] = edges.z[e]
    weights = np.zeros((len(starts), len(ends)), np.complex128)
    for j in range(len(ends)):
        if j >= n_points and edges.left[j - n_points] == edges.right[j - n_points]:
            continue
        for i in range(len(starts)):
            if starts[i, 1] < ends[j, 1]:
                weights[i, j] = _crossed_masks(edges, nudged, starts[i, 0], starts[i, 1], ends[j, 0], ends[j, 1])
    return starts, ends, weights


def legs_between(sources: Reals, points: Reals, edges: Edges) -> Legs:
    """From (N,) sources on z = 0 to (M, 2) points."""
    starts, ends, weights = _leg_arrays(sources, points, edges)
    return Legs(starts, ends, edges.x, edges.right - edges.left, weights)
