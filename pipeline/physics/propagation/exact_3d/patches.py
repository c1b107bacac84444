"""Patches: parts of the array whose sources are so close together that they share their chains and quadrature nodes.

The chains and the nodes are chosen for the centre of a patch. Any patch gives the same integral, but a large one needs
more nodes, and many small ones repeat the search. Lengths are in wavelengths.
"""

import math
from typing import NamedTuple

import numpy as np

from airysweep.pipeline.arrays import Indices, Reals

from ..engine import WAVENUMBER
from .kernel import X_REAL, Y_REAL

# A centre is moved by this much, so that no path of a symmetric scene meets an edge exactly.
OFF_CENTRE = np.array([1.37e-3, 0.79e-3, 0])

# A source at the rim of a patch may add this much phase [rad], across one Fresnel width in the first plane with a
# vertex.
_MOST_PHASE = 1.5
# Factors that depend on an angle are only approximate near an edge, and a large patch adds to that. They get this
# limit.
_MOST_PHASE_BY_ANGLE = 0.5
_MARGIN = 1e-9  # The array is taken as this much larger, so that its last source falls inside the last patch.


class Patch(NamedTuple):
    """A patch is a rectangle of N sources on z = 0. Its arrays of points have the four rows that `kernel` names."""

    centre: Reals  # (3,)
    sources: Reals  # (4, N)
    test_points: Reals  # (4, P): the centre and the corners, at which two quadratures are compared.
    half_widths: Reals  # (2,): along x and y.


def widest_patch(first_plane: float, deepest: float, by_angle: bool) -> float:
    """Return the largest half width that a patch may have. It is infinite if no vertex lies before the targets.

    `first_plane` is the depth of the nearest vertex, and `deepest` that of the furthest target. `by_angle` says whether
    any factor depends on an angle.
    """
    if first_plane >= deepest:
        return math.inf
    most_phase = _MOST_PHASE_BY_ANGLE if by_angle else _MOST_PHASE
    # A source at the offset h adds the phase k h w / first_plane across the Fresnel width w.
    fresnel_width = math.sqrt(first_plane * (deepest - first_plane) / (WAVENUMBER * deepest))
    return most_phase * first_plane / (WAVENUMBER * fresnel_width)


def _in_plane(points: Reals) -> Reals:
    """Convert real points, whose first two columns are x and y, to the array (4, N) that `kernel` takes."""
    out = np.zeros((4, len(points)))
    out[X_REAL] = points[:, 0]
    out[Y_REAL] = points[:, 1]
    return out


def _patch_round(sources: Reals) -> Patch:
    """Return the smallest patch that holds these sources (N, 3)."""
    left, bottom, _ = sources.min(axis=0).tolist()
    right, top, _ = sources.max(axis=0).tolist()
    centre = (left + right) / 2, (bottom + top) / 2
    distinct_points = dict.fromkeys([centre, (left, bottom), (left, top), (right, bottom), (right, top)])
    return Patch(
        centre=np.array([*centre, 0]) + OFF_CENTRE,
        sources=_in_plane(sources),
        test_points=_in_plane(np.array(list(distinct_points))),
        half_widths=np.array([right - left, top - bottom]) / 2,
    )


def patches_of(sources: Reals, half_width: float) -> list[tuple[Indices, Patch]]:
    """Cut the sources (N, 3) into a grid of patches up to this half width.

    Return a pair for each patch: the indices of its sources, and the patch.
    """
    positions = sources[:, :2]
    sizes = np.ptp(positions, axis=0)
    counts = np.maximum(np.ceil(sizes / (2 * half_width)), 1)
    columns, rows = ((positions - positions.min(axis=0)) / (sizes + _MARGIN) * counts).astype(int).T
    cells = rows * (columns.max() + 1) + columns
    order = np.argsort(cells, kind="stable")
    groups = np.split(order, np.flatnonzero(np.diff(cells[order])) + 1)
    return [(members, _patch_round(sources[members])) for members in groups]
