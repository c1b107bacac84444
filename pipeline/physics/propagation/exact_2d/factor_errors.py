"""How far the models of materials and walls put a path's factor from the truth. Lengths are in wavelengths."""

import math
from collections.abc import Sequence

import numpy as np

from ....arrays import Reals
from ...compiling import compiled, compiled_helper
from ..engine import K
from ..screens.bodies import Body
from ..screens.crossings import (
    BACK,
    FRONT,
    HIGH,
    LOW,
    Mirrors,
    body_rows,
    crosses,
    mirror_rows,
    reflections,
    transmission,
)


@compiled_helper
def _depth_share(bodies: Reals, b: int, ax: float, slope: float) -> float:
    """Over what share of a body's depth the line x = ax + slope z is inside it."""
    if slope == 0 or bodies[b, BACK] == bodies[b, FRONT]:
        return 1.0
    one, other = (bodies[b, LOW] - ax) / slope, (bodies[b, HIGH] - ax) / slope
    inside = min(max(one, other), bodies[b, BACK]) - max(min(one, other), bodies[b, FRONT])
    return inside / (bodies[b, BACK] - bodies[b, FRONT])


@compiled
def _factor_errors(sources: Reals, points: Reals, bodies: Reals, mirrors: Reals, vertical: bool) -> Reals:
    errors = np.empty((len(points), len(sources)))
    for m in range(len(points)):
        for n in range(len(sources)):
            dx, dz = points[m, 0] - sources[n], points[m, 1]
            angle, spread = math.atan2(dx, dz), 1 / math.sqrt(K * math.hypot(dx, dz))
            cosine, cosines = math.cos(angle), (abs(math.cos(angle - spread)), abs(math.cos(angle + spread)))
            centre = clipped = reflections(mirrors, vertical, sources[n], 0.0, points[m, 0], dz, 0.0)
            below = reflections(mirrors, vertical, sources[n], 0.0, points[m, 0], dz, -math.tan(spread))
            above = reflections(mirrors, vertical, sources[n], 0.0, points[m, 0], dz, math.tan(spread))
            for b in range(len(bodies)):
                if crosses(bodies, b, sources[n], 0.0, points[m, 0], dz):
                    centre *= transmission(bodies, b, cosine, vertical, 1.0)
                    below *= transmission(bodies, b, cosines[0], vertical, 1.0)
                    above *= transmission(bodies, b, cosines[1], vertical, 1.0)
                    clipped *= transmission(bodies, b, cosine, vertical, _depth_share(bodies, b, sources[n], dx / dz))
            next_term = (below + above - 2 * centre - dx / dz * spread * (above - below)) / 2
            errors[m, n] = abs(next_term) + abs(clipped - centre)
    return errors


def straight_factor_errors(
    sources: Reals, points: Reals, bodies: Sequence[Body], vertical: bool, mirrors: Mirrors
) -> Reals:
    """(M, N): an estimate for each straight path.

    A wave meets a slab or a wall at a small spread of angles, not at one; this adds the next term of that
    expansion. A path through a side of a body takes the T of its whole depth; this adds the change
    if it took only the depth that it crosses.
    """
    return _factor_errors(sources, points, body_rows(bodies), mirror_rows(mirrors), vertical)
