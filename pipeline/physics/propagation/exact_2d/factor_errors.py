"""How far the models of materials and walls put a path's factor from the truth. Lengths are in wavelengths."""

import math

import numpy as np

from airysweep.pipeline.arrays import Complexes, Reals
from airysweep.pipeline.physics.compiled.compiling import compiled

from ..screens.crossings import (
    angle_spread,
    crossed_share,
    crosses,
    mirror_rows,
    next_term,
    reflections,
    transmission,
    turned,
)
from .legs import Legs, Obstacles


@compiled
def _factor_errors(sources: Reals, points: Reals, bodies: Reals, mirrors: Reals, vertical: bool) -> Reals:
    errors = np.empty((len(points), len(sources)))
    for m in range(len(points)):
        for n in range(len(sources)):
            dx = points[m, 0] - sources[n]
            dz = points[m, 1]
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


def straight_factor_errors(sources: Reals, points: Reals, obstacles: Obstacles) -> Reals:
    """(M, N): an estimate for each straight path.

    A wave meets a slab or a wall at a small spread of angles, not at one; this adds the next term of that
    expansion. A path through a side of a body takes the T of its whole depth; this adds the change
    if it took only the depth that it crosses.
    """
    _, bodies, mirrors, vertical = obstacles
    return _factor_errors(sources, points, bodies, mirror_rows(()) if mirrors is None else mirrors, vertical)


@compiled
def _next_terms(
    starts: Reals, ends: Reals, n_edges: int, plain: Complexes, below: Complexes, above: Complexes
) -> tuple[Complexes, Complexes]:
    factors = plain.copy()
    growth = np.zeros(plain.shape, np.complex128)
    for i in range(len(starts)):
        for j in range(len(ends) - n_edges if i < len(starts) - n_edges else 0, len(ends)):
            if plain[i, j] != 0:
                dx = ends[j, 0] - starts[i, 0]
                dz = ends[j, 1] - starts[i, 1]
                spread = angle_spread(math.hypot(dx, dz))
                factors[i, j] += next_term(below[i, j], plain[i, j], above[i, j], min(max(dx / dz * spread, -1), 1))
                growth[i, j] = (above[i, j] - below[i, j]) / (2 * spread * factors[i, j]) * (dz / (dx * dx + dz * dz))
    return factors, growth


def with_next_terms(legs: Legs, below: Complexes, above: Complexes) -> Legs:
    """The legs to and from the edges, with the first terms that their factors leave out.

    One is that of the spread of angles on the leg. The other is that the leg turns, as its end moves away from the
    edge. `below` and `above` are the factors at one `angle_spread` to each side.
    """
    factors, growth = _next_terms(legs.starts, legs.ends, len(legs.edge_x), legs.factors, below, above)
    return legs._replace(factors=factors, growth=growth)
