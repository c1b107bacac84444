"""Whether opaque walls seal one point off from another, so that no search for paths is needed.

The opaque segments that reach from the floor to the ceiling form a graph in the plan. A ring in that graph parts two
points if the straight line between them crosses it an odd number of times. To find such a ring, we take two copies of
the graph, and let each segment that crosses the line lead from one copy to the other. There is an odd ring exactly if
some corner is connected to its own copy.
"""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from airysweep.pipeline.physics.sites.world import Spot

from ..geometry.tables import TopView


def is_sealed_off(plan: TopView, one: Spot, two: Spot) -> bool:
    """Return whether a ring of opaque walls encloses one of two points of the plan, and not the other."""
    passes = np.asarray(plan.gains.any(axis=(1, 2)))
    walls = plan.segments[~passes[plan.segments["through"]]]
    starts = walls["low_corner"]
    ends = walls["high_corner"]
    corners = plan.corners["x"] + 1j * plan.corners["z"]
    a = complex(*one)
    b = complex(*two)
    is_left = ((corners - a) * (b - a).conjugate()).imag > 0
    along = (corners[ends] - corners[starts]).conjugate()
    parts_points = (((a - corners[starts]) * along).imag > 0) != (((b - corners[starts]) * along).imag > 0)
    crosses = parts_points & (is_left[starts] != is_left[ends])
    if not crosses.any():
        return False
    count = len(corners)
    links = np.concatenate([starts, starts + count]), np.concatenate([ends + count * crosses, ends + count * ~crosses])
    graph = coo_array((np.ones(2 * len(walls)), links), shape=(2 * count, 2 * count))
    parts = connected_components(graph, directed=False)[1]
    return bool((parts[:count] == parts[count:]).any())
