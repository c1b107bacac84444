"""Cutting the array into patches, whose sources share their chains."""

import math

import numpy as np

from ....arrays import Indices, Reals
from .integrals import Patch

# The most phase [rad] that a patch's half width may add over the width of the integrand at the first plane.
# Any patch gives the same integral, but a large one needs more nodes. Weights that depend on an angle are
# themselves approximate near an edge, and a large patch adds to that.
_SPREAD, _SPREAD_BY_ANGLE = 1.5, 0.5
OFF_CENTRE = np.array([1.37e-3, 0.79e-3, 0])  # so that no path of a symmetric scene meets an edge exactly


def widest_patch(first_plane: float, deepest: float, by_angle: bool) -> float:
    """Its half width, for targets up to this depth."""
    if first_plane >= deepest:
        return math.inf
    spread = _SPREAD_BY_ANGLE if by_angle else _SPREAD
    return spread * math.sqrt(first_plane * deepest / (deepest - first_plane) / math.tau)


def _in_plane(points: Reals) -> Reals:
    out = np.zeros((4, len(points)))
    out[::2] = points[:, :2].T
    return out


def patches_of(sources: Reals, half_width: float) -> list[tuple[Indices, Patch]]:
    """Each patch of the sources (N, 3), with their positions in that list."""
    lowest, sizes = sources[:, :2].min(axis=0), np.ptp(sources[:, :2], axis=0)
    counts = np.maximum(np.ceil(sizes / (2 * half_width)), 1)
    cells = ((sources[:, :2] - lowest) / (sizes + 1e-9) * counts).astype(int) @ [1, int(counts[0]) + 1]
    order, patches = np.argsort(cells, kind="stable"), []
    for members in np.split(order, np.flatnonzero(np.diff(cells[order])) + 1):
        own = sources[members]
        (left, bottom, _), (right, top, _) = own.min(axis=0).tolist(), own.max(axis=0).tolist()
        centre = (left + right) / 2, (bottom + top) / 2
        probes = np.array(list(dict.fromkeys([centre, (left, bottom), (left, top), (right, bottom), (right, top)])))
        halves = np.array([right - left, top - bottom]) / 2
        patches.append((members, Patch(np.array([*centre, 0]) + OFF_CENTRE, _in_plane(own), _in_plane(probes), halves)))
    return patches
