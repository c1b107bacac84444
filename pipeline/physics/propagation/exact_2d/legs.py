"""The geometry of eq. (3): the straight legs between sources, edges and points, and the factor of each leg.

The sources are the array's elements, on z = 0. The points are the receivers or their mirror images. An edge is a corner
of a body. A leg goes from a *start*, which is a source or an edge, to a deeper *end*, which is a point or an edge.
Lengths are in wavelengths.

The bodies are widened by a tiny `nudge`, so that no three edges lie in line. The nudged positions decide what a leg
crosses and on which side it passes. The integrals start at the true edges.
"""

import math
from collections.abc import Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from airysweep.pipeline.arrays import Complexes, Reals
from airysweep.pipeline.physics.compiled.compiling import compiled, compiled_helper

from ..screens.bodies import Body, corners_of
from ..screens.crossings import (
    HIGH,
    LOW,
    TRANSMITTANCE,
    angle_spread,
    body_factor,
    body_rows,
    mirror_factor,
    mirror_rows,
)
from ..screens.walls import Mirrors

X, Z = range(2)  # These are the columns of a position.
# These are the columns of `Obstacles.corners`. They hold the fields of a `BodyCorner`.
_CORNER_COLUMNS = 4
_CORNER_Z, _CORNER_X, CORNER_BODY, _OPEN_SIDE = range(_CORNER_COLUMNS)
_NO_BODY = -1
_NO_GRADIENTS = np.zeros((0, 0), complex)


class ChainLegs(NamedTuple):
    """This record holds all the legs between N sources, E edges and M points. The edges are in order of depth."""

    starts: Reals  # (N + E, 2): x and z of the sources, and then of the nudged edges.
    ends: Reals  # (M + E, 2): x and z of the points, and then of the nudged edges.
    edge_x: Reals  # (E,): x of each edge, without the nudge.
    # (E,): Δm of eq. (3), the mask right of the edge minus the mask left of it. A material counts as opaque here.
    steps: Reals
    # (N + E, M + E): the factor from the bodies and the walls on the leg from each start to each end. It is 0 if the
    # leg is blocked, or if its end is no deeper than its start.
    factors: Complexes
    # (N + E, M + E): the derivative of log(factor) by the leg's run along x. It is empty, except in `factor_errors`.
    gradients: Complexes = _NO_GRADIENTS


class Obstacles(NamedTuple):
    """This record holds what legs bend at or cross, as the arrays that compiled code takes."""

    corners: Reals  # (E, 4): the edges, in order of depth.
    bodies: Reals  # (B, 9); `screens.crossings` names the columns.
    mirrors: Reals | None  # (W, 6), likewise. With None, there is no wall, and the code for walls is not compiled.
    vertical: bool  # True if the electric field is along y.


def obstacles_of(bodies: Sequence[Body], depth: float, vertical: bool, mirrors: Mirrors = ()) -> Obstacles:
    """Pack bodies and the walls of an unfolded room into arrays. Only corners with z under `depth` become edges."""
    corners = np.fromiter(chain(*corners_of(bodies, depth)), float).reshape(-1, _CORNER_COLUMNS)
    return Obstacles(corners, body_rows(bodies), mirror_rows(mirrors) if mirrors else None, vertical)


@compiled_helper
def edge_as_start(legs: ChainLegs, edge: int) -> int:
    """Return the row of `legs.starts` that holds this edge."""
    return len(legs.starts) - len(legs.edge_x) + edge


@compiled_helper
def edge_as_end(legs: ChainLegs, edge: int) -> int:
    """Return the row of `legs.ends` that holds this edge."""
    return len(legs.ends) - len(legs.edge_x) + edge


@compiled_helper
def _fill_factors(
    starts: Reals,
    ends: Reals,
    corners: Reals,
    bodies: Reals,
    mirrors: Reals | None,
    vertical: bool,
    spreads: float,
    factors: Complexes,
) -> None:
    """Write the factor of each leg to `factors`, which must hold zeros. See `legs_between` for `spreads`."""
    n_sources = len(starts) - len(corners)
    n_points = len(ends) - len(corners)
    for start in range(len(starts)):
        ax = starts[start, X]
        az = starts[start, Z]
        from_body = int(corners[start - n_sources, CORNER_BODY]) if start >= n_sources else _NO_BODY
        for end in range(len(ends)):
            bx = ends[end, X]
            bz = ends[end, Z]
            if bz <= az:
                continue
            to_body = int(corners[end - n_points, CORNER_BODY]) if end >= n_points else _NO_BODY
            turn = spreads * angle_spread(math.hypot(bx - ax, bz - az)) if spreads else 0.0
            factor = body_factor(bodies, vertical, ax, az, from_body, bx, bz, to_body, turn)
            if mirrors is not None and factor != 0:
                factor *= mirror_factor(mirrors, vertical, ax, az, bx, bz, turn)
            factors[start, end] = factor


@compiled
def _leg_arrays(
    sources: Reals, points: Reals, corners: Reals, bodies: Reals, mirrors: Reals | None, vertical: bool, spreads: float
) -> tuple[Reals, Reals, Reals, Reals, Complexes]:
    """Return the first five fields of `ChainLegs`. See `legs_between` and `Obstacles` for the arguments."""
    n_sources = len(sources)
    n_points = len(points)
    n_edges = len(corners)
    starts = np.zeros((n_sources + n_edges, 2))
    ends = np.empty((n_points + n_edges, 2))
    edge_x = np.empty(n_edges)
    steps = np.empty(n_edges)
    for n in range(n_sources):
        starts[n, X] = sources[n]
    for m in range(n_points):
        ends[m, X] = points[m, X]
        ends[m, Z] = points[m, Z]
    for edge in range(n_edges):
        body = int(corners[edge, CORNER_BODY])
        open_side = corners[edge, _OPEN_SIDE]
        nudged_x = bodies[body, HIGH if open_side > 0 else LOW]
        z = corners[edge, _CORNER_Z]
        starts[n_sources + edge, X] = nudged_x
        starts[n_sources + edge, Z] = z
        ends[n_points + edge, X] = nudged_x
        ends[n_points + edge, Z] = z
        edge_x[edge] = corners[edge, _CORNER_X]
        steps[edge] = open_side * (1 - bodies[body, TRANSMITTANCE])
    factors = np.zeros((len(starts), len(ends)), np.complex128)
    _fill_factors(starts, ends, corners, bodies, mirrors, vertical, spreads, factors)
    return starts, ends, edge_x, steps, factors


def legs_between(sources: Reals, points: Reals, obstacles: Obstacles, spreads: float = 0.0) -> ChainLegs:
    """Return all the legs from sources on z = 0, given by their x (N,), over the edges to the points (M, 2).

    Each factor is taken at the leg's own angle, plus `spreads` times its `angle_spread` toward +x. Only the estimate of
    the model's error sets `spreads`.
    """
    return ChainLegs(*_leg_arrays(sources, points, *obstacles, spreads))
