"""How far the models of materials and walls put a path's factor from the truth. Lengths are in wavelengths."""

import math
from collections.abc import Sequence

import numpy as np

from ....arrays import Complexes, Reals
from ...compiling import compiled
from ..screens.bodies import Body
from ..screens.crossings import (
    Mirrors,
    angle_spread,
    body_rows,
    crossed_share,
    crosses,
    mirror_rows,
    next_term,
    reflections,
    transmission,
    turned,
)
from .legs import Legs


@compiled
def _factor_errors(sources: Reals, points: Reals, bodies: Reals, mirrors: Reals, vertical: bool) -> Reals:
    errors = np.empty((len(points), len(sources)))
    for m in range(len(points)):
        for n in range(len(sources)):
            dx, dz = points[m, 0] - sources[n], points[m, 1]
            spread = angle_spread(math.hypot(dx, dz))
            centre = clipped = reflections(mirrors, vertical, sources[n], 0.0, points[m, 0], dz, 0.0)
            below = reflections(mirrors, vertical, sources[n], 0.0, points[m, 0], dz, -spread)
            above = reflections(mirrors, vertical, sources[n], 0.0, points[m, 0], dz, spread)
            for b in range(len(bodies)):
                if crosses(bodies, b, sources[n], 0.0, points[m, 0], dz):
                    own = turned(dx, dz, 0.0)
                    centre *= transmission(bodies, b, own, vertical, 1.0)
                    below *= transmission(bodies, b, turned(dx, dz, -spread), vertical, 1.0)
                    above *= transmission(bodies, b, turned(dx, dz, spread), vertical, 1.0)
                    clipped *= transmission(bodies, b, own, vertical, crossed_share(bodies, b, sources[n], 0.0, own))
            errors[m, n] = abs(next_term(below, centre, above, dx / dz * spread)) + abs(clipped - centre)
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


def with_next_terms(legs: Legs, below: Complexes, above: Complexes) -> Legs:
    """The legs to and from the edges, with the first terms that their factors leave out.

    One is that of the spread of angles on the leg. The other is that the leg turns, as its end moves away from the
    edge. `below` and `above` are the factors at one `angle_spread` to each side.
    """
    dx, dz = np.moveaxis(legs.ends - legs.starts[:, None], 2, 0)
    used = legs.factors != 0
    used[: -len(legs.edge_x), : -len(legs.edge_x)] = False
    dx, dz, below, above, factors, growth = (
        dx[used],
        dz[used],
        below[used],
        above[used],
        legs.factors.copy(),
        0 * legs.factors,
    )
    spread = angle_spread(np.hypot(dx, dz))
    factors[used] += next_term(below, factors[used], above, np.clip(dx / dz * spread, -1, 1))
    growth[used] = (above - below) / (2 * spread * factors[used]) * dz / (dx * dx + dz * dz)
    return legs._replace(factors=factors, growth=growth)
