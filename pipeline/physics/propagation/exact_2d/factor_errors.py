"""An estimate of the error that comes from the models of materials and walls, in two dimensions.

The engine gives each leg one factor: the coefficients of eqs. (4) and (16) at the leg's own angle. That misses three
things, and this file computes the first term of each:

- A wave meets a slab or a wall with a small spread of angles, and not at one angle.
- A leg at an edge turns, as its end moves away from the edge along the contour.
- A straight path that cuts the corner of a body takes the transmission of the body's whole depth.

Lengths are in wavelengths. `screens.crossings` describes the arrays of bodies and mirrors.
"""

import math

import numpy as np

from airysweep.pipeline.arrays import Complexes, Reals
from airysweep.pipeline.physics.compiled.compiling import compiled

from ..screens.crossings import (
    NO_MIRRORS,
    angle_spread,
    crossed_share,
    crosses,
    level_direction,
    mirror_factor,
    spread_correction,
    transmission,
)
from .legs import ChainLegs, X, Z
from .refinement import rough_field
from .rooms import UnfoldedRoom

_SAMPLES = np.linspace(0, 1, 5)  # To save time, the error is estimated only at these shares of the way along the array.
_SAFETY = 1.5  # The error of the paths that bend is raised by this factor, for the terms after the first.


@compiled
def _straight_path_errors(sources: Reals, points: Reals, bodies: Reals, mirrors: Reals, vertical: bool) -> Reals:
    """Return the error (M, N) of the factor of each straight path, from a source's x (N,) to a point (M, 2).

    It is the sum of the part from the spread of angles and the part from corners that the path cuts.
    """
    errors = np.empty((len(points), len(sources)))
    for m in range(len(points)):
        x = points[m, X]
        z = points[m, Z]
        for n in range(len(sources)):
            source = sources[n]
            dx = x - source
            spread = angle_spread(math.hypot(dx, z))
            # Compute the path's factor at three angles, and once more with only the depth that it crosses in each body.
            centre = mirror_factor(mirrors, vertical, source, 0.0, x, z, 0.0)
            below = mirror_factor(mirrors, vertical, source, 0.0, x, z, -spread)
            above = mirror_factor(mirrors, vertical, source, 0.0, x, z, spread)
            clipped = centre
            for body in range(len(bodies)):
                if crosses(bodies, body, source, 0.0, x, z):
                    direction = level_direction(dx, z, 0.0)
                    share = crossed_share(bodies, body, source, 0.0, direction)
                    centre *= transmission(bodies, body, direction, vertical, 1.0)
                    below *= transmission(bodies, body, level_direction(dx, z, -spread), vertical, 1.0)
                    above *= transmission(bodies, body, level_direction(dx, z, spread), vertical, 1.0)
                    clipped *= transmission(bodies, body, direction, vertical, share)
            errors[m, n] = abs(spread_correction(below, centre, above, dx / z * spread)) + abs(clipped - centre)
    return errors


@compiled
def _corrected_factors(
    starts: Reals, ends: Reals, n_edges: int, centre: Complexes, below: Complexes, above: Complexes
) -> tuple[Complexes, Complexes]:
    """Return better `factors` and the `gradients` of `ChainLegs`, for the legs that start or end at an edge.

    `centre` holds the plain factors, and `below` and `above` those at one `angle_spread` to each side. The straight
    paths from the sources to the points keep their plain factors.
    """
    factors = centre.copy()
    gradients = np.zeros(centre.shape, np.complex128)
    n_sources = len(starts) - n_edges
    n_points = len(ends) - n_edges
    for i in range(len(starts)):
        first_end = n_points if i < n_sources else 0
        for j in range(first_end, len(ends)):
            if centre[i, j] == 0:
                continue
            dx = ends[j, X] - starts[i, X]
            dz = ends[j, Z] - starts[i, Z]
            spread = angle_spread(math.hypot(dx, dz))
            obliquity = min(max(dx / dz * spread, -1), 1)  # The tangent of a grazing leg has no limit of its own.
            factors[i, j] += spread_correction(below[i, j], centre[i, j], above[i, j], obliquity)
            log_factor_per_angle = (above[i, j] - below[i, j]) / (2 * spread * factors[i, j])
            angle_per_run = dz / (dx * dx + dz * dz)
            gradients[i, j] = log_factor_per_angle * angle_per_run
    return factors, gradients


def _bent_path_errors(room: UnfoldedRoom, free: Complexes) -> Reals | float:
    """Return the norm over the sources (M,) of the change in each receiver's field, if the legs at edges are corrected.

    `free` is the room's `free_field`. The result is a single 0 if there is no edge, or if no factor depends on an
    angle.
    """
    legs = room.legs()
    below = room.legs(-1.0).factors
    above = room.legs(1.0).factors
    if not len(legs.edge_x) or (below == above).all():
        return 0.0
    factors, gradients = _corrected_factors(legs.starts, legs.ends, len(legs.edge_x), legs.factors, below, above)
    corrected = ChainLegs(legs.starts, legs.ends, legs.edge_x, legs.steps, factors, gradients)
    change = room.total(rough_field(corrected, free, finer=False) - rough_field(legs, free, finer=False))
    return np.sqrt((np.abs(change) ** 2).sum(axis=1))


def factor_errors(room: UnfoldedRoom) -> Reals:
    """Return the estimated error of each receiver's field (M,), as an RMS over the sources. It is not relative."""
    sources = room.sources
    if len(sources) > len(_SAMPLES):
        room = room._replace(sources=sources[0] + (sources[-1] - sources[0]) * _SAMPLES)
    obstacles = room.obstacles
    mirrors = NO_MIRRORS if obstacles.mirrors is None else obstacles.mirrors
    free = room.free_field()

    # The errors of the straight paths to a receiver's images add in power.
    errors = free * _straight_path_errors(room.sources, room.points, obstacles.bodies, mirrors, obstacles.vertical)
    straight = np.sqrt(room.total(np.abs(errors) ** 2, exponent=2).sum(axis=1))
    return (straight + _SAFETY * _bent_path_errors(room, free)) / math.sqrt(len(room.sources))
