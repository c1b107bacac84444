"""This module tests whether opaque walls seal one point off from another, so that no search for paths is needed.

The opaque segments that reach from the floor to the ceiling form a graph in the plan. A ring in that graph parts two
points if the straight line between them crosses it an odd number of times. To find such a ring, we take two copies of
the graph, and let each segment that crosses the line lead from one copy to the other. There is an odd ring exactly if
some corner is connected to its own copy.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from airysweep.pipeline.arrays import Complexes
from airysweep.pipeline.physics.sites.world import Spot

from ..geometry.tables import TopView


def _is_left_of(start: Complexes | complex, end: Complexes | complex, point: Complexes | complex) -> NDArray[np.bool_]:
    """Return whether points lie to the left of the lines from `start` to `end`. Each point (x, z) is x + j z."""
    return np.asarray(((point - start) * np.conjugate(end - start)).imag > 0)


def is_sealed_off(top_view: TopView, one: Spot, two: Spot) -> bool:
    """Return whether a ring of opaque walls encloses one of two points of the plan, and not the other."""
    lets_waves_through = np.asarray(top_view.gains.any(axis=(1, 2)))
    walls = top_view.segments[~lets_waves_through[top_view.segments["through"]]]
    starts = walls["low_corner"]
    ends = walls["high_corner"]
    corners = top_view.corners["x"] + 1j * top_view.corners["z"]

    # A wall crosses the straight line from a to b if each of the two has the other's ends on different sides.
    a = complex(*one)
    b = complex(*two)
    is_left = _is_left_of(a, b, corners)
    parts_points = _is_left_of(corners[starts], corners[ends], a) != _is_left_of(corners[starts], corners[ends], b)
    crosses = parts_points & (is_left[starts] != is_left[ends])
    if not crosses.any():
        return False

    # In the second copy of the graph, the corner n has the number n + count.
    count = len(corners)
    from_nodes = np.concatenate([starts, starts + count])
    to_nodes = np.concatenate([np.where(crosses, ends + count, ends), np.where(crosses, ends, ends + count)])
    graph = coo_array((np.ones(len(from_nodes)), (from_nodes, to_nodes)), shape=(2 * count, 2 * count))
    _, components = connected_components(graph, directed=False)
    return bool((components[:count] == components[count:]).any())
