"""This module splits the channel of a scene with reconfigurable surfaces into its parts, for users' own designs.

The parts satisfy: channel = direct_channel + from_surface · diag(surface_states) · to_surface.
"""

import numpy as np

from ..arrays import Complexes
from ..physics.moments import ScoredScene

SURFACE_DIMS = {
    "direct_channel": ("user", "element"),
    "from_surface": ("user", "cell"),
    "to_surface": ("cell", "element"),
    "surface_states": ("cell",),
}


def surface_arrays(result: ScoredScene) -> dict[str, Complexes]:
    """Return the parts of a scene's channel at the carrier, or {} if the scene has no surface.

    `SURFACE_DIMS` gives their names and dimensions. The cells of all surfaces follow each other along one dimension.
    """
    if not result.states:
        return {}
    setup = result.transmitter.setup
    channel = setup.channel(result.states)
    legs = setup.carrier_legs()
    to_surface = np.vstack([each.first.matrix for each in legs])
    from_surface = channel.combined(np.hstack([each.second for each in legs]))  # after each user's combiner
    states = np.concatenate(result.states)
    return {
        "direct_channel": channel.matrix - (from_surface * states) @ to_surface,
        "from_surface": from_surface,
        "to_surface": to_surface,
        "surface_states": states,
    }
