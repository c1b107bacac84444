"""The geometry of eq. (3): the straight legs between sources, edges and points, and the factor of each.

An edge is a corner of a body. Lengths are in wavelengths.
"""

import math
from collections.abc import Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from airysweep.pipeline.arrays import Complexes, Reals
from airysweep.pipeline.physics.compiled.compiling import compiled

from ..screens.bodies import Body, corners_of
from ..screens.crossings import (
    HIGH,
    LOW,
    TRANSMITTANCE,
    Mirrors,
    angle_spread,
    body_rows,
    leg_factor,
    mirror_rows,
    reflections,
)

_NO_BODY = -1
_NO_GROWTH = np.zeros((0, 0), complex)


class Legs(NamedTuple):
    """For N sources, M points and E edges in order of depth. A leg goes from a start to a deeper end."""

    starts: Reals  # (N + E, 2): x and z of the sources, then of the nudged edges
    ends: Reals  # (M + E, 2): of the points, then of the nudged edges
    edge_x: Reals  # (E,), without the nudge
    steps: Reals  # (E,): the mask right of the edge, less the mask left of it; a material counts as opaque here
    factors: Complexes  # (N + E, M + E): the `leg_factor` times the `reflections`
    growth: Complexes = _NO_GROWTH  # likewise, or empty: d(log factor) / d(the leg's run along x)


class Obstacles(NamedTuple):
    """What legs bend at or cross, as compiled code takes it."""

    corners: Reals  # (E, 4): the fields of each `Corner`
    bodies: Reals
    mirrors: Reals | None  # with None, the code for walls is not compiled
    vertical: bool  # the polarisation


def obstacles_of(bodies: Sequence[Body], depth: float, vertical: bool, mirrors: Mirrors = ()) -> Obstacles:
    """With the corners that lie before this depth."""
    corners = np.fromiter(chain(*corners_of(bodies, depth)), float).reshape(-1, 4)
    return Obstacles(corners, body_rows(bodies), mirror_rows(mirrors) if mirrors else None, vertical)


@compiled
def _leg_arrays(
    sources: Reals, points: Reals, corners: Reals, bodies: Reals, mirrors: Reals | None, vertical: bool, way: float
) -> tuple[Reals, Reals, Reals, Reals, Complexes]:
    n_sources = len(sources)
    n_points = len(points)
    n_edges = len(corners)
    starts = np.zeros((n_sources + n_edges, 2))
    ends = np.empty((n_points + n_edges, 2))
    edge_x = np.empty(n_edges)
    steps = np.empty(n_edges)
    for n in range(n_sources):
        starts[n, 0] = sources[n]
    for m in range(n_points):
        ends[m, 0] = points[m, 0]
        ends[m, 1] = points[m, 1]
    for e in range(n_edges):
        z = corners[e, 0]
        edge_x[e] = corners[e, 1]
        b = int(corners[e, 2])
        open_side = corners[e, 3]
        starts[n_sources + e, 0] = ends[n_points + e, 0] = bodies[b, HIGH if open_side > 0 else LOW]
        starts[n_sources + e, 1] = ends[n_points + e, 1] = z
        steps[e] = open_side * (1 - bodies[b, TRANSMITTANCE])
    factors = np.zeros((len(starts), len(ends)), np.complex128)
    for i in range(len(starts)):
        ax = starts[i, 0]
        az = starts[i, 1]
        from_body = int(corners[i - n_sources, 2]) if i >= n_sources else _NO_BODY
        for j in range(len(ends)):
            if az < ends[j, 1]:
                to_body = int(corners[j - n_points, 2]) if j >= n_points else _NO_BODY
                turn = way * angle_spread(math.hypot(ends[j, 0] - ax, ends[j, 1] - az)) if way else 0.0
                factors[i, j] = leg_factor(bodies, vertical, ax, az, from_body, ends[j, 0], ends[j, 1], to_body, turn)
                if mirrors is not None and factors[i, j] != 0:
                    factors[i, j] *= reflections(mirrors, vertical, ax, az, ends[j, 0], ends[j, 1], turn)
    return starts, ends, edge_x, steps, factors


def legs_between(sources: Reals, points: Reals, obstacles: Obstacles, way: float = 0.0) -> Legs:
    """From (N,) sources on z = 0 to (M, 2) points. A factor is that at the leg's angle plus `way` times its spread."""
    return Legs(*_leg_arrays(sources, points, *obstacles, way))
