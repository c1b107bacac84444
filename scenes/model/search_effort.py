"""Which scenes need more than the usual Airy search.

The search asks this of one scene, and the store of whole columns, to find results that a narrower search made.
"""

import math
from typing import Any

CROWD = 3  # from this many users, the best beam may lie right beside another user's
CLOSE = 2.0  # and with two users, if their beams' phases at the aperture's end differ by less than this [rad]
_WIDEST_SINE, _WIDEST_SLOPE = 0.2, 24.0  # a block about each edge holds the best beam up to these
_SMALL_ARRAY = 5.0  # below this half width, the array's grating lobes are within reach of a modest bend


def needs_wide_search(half_width: Any, user_x: Any, user_z: Any, edge_x: Any, edge_z: Any) -> Any:
    """Whether the array is small, or one of its ends sees the edge far from the user. Lengths in wavelengths."""
    wide = half_width < _SMALL_ARRAY
    for end in (-half_width, half_width):
        to_user, to_edge = ((x - end) / ((x - end) ** 2 + z**2) ** 0.5 for x, z in ((user_x, user_z), (edge_x, edge_z)))
        apart = abs(to_user - to_edge)
        wide = wide | (apart > _WIDEST_SINE) | (math.tau * half_width * apart > _WIDEST_SLOPE)
    return wide
