"""The legs and the states of a scene's surfaces, for those who try their own designs."""

import numpy as np

from ..arrays import Complexes
from ..physics.channels.scene_channel import Setup, open_channel
from ..physics.stages import ScoredScene

SURFACE_DIMS = {
    "direct_channel": ("user", "element"),
    "from_surface": ("user", "cell"),
    "to_surface": ("cell", "element"),
    "surface_states": ("cell",),
}


def surface_arrays(result: ScoredScene) -> dict[str, Complexes]:
    """At the carrier, with the cells of all surfaces in turn. Empty if it has none."""
    if not result.states:
        return {}
    found = Setup.of(result.scene, result.states).channel()
    legs = open_channel(result.scene, None).legs
    onward = found.combined(np.hstack([each.onward for each in legs]))
    states = np.concatenate(result.states)
    lit = np.vstack([each.lit.matrix for each in legs])
    return dict(zip(SURFACE_DIMS, (found.matrix - (onward * states) @ lit, onward, lit, states), strict=True))
