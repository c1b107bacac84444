"""Choose the places over which a scene with `local_mean` is averaged. docs/models.md describes the method.

A *place* moves each user by a few wavelengths, has its own tones of the band, and builds the layered walls a little
thicker or thinner. The beams are designed anew at each place, and are scored at its tones.

The places of a user are those points of a fixed lattice that lie in a cube around it. The lattice belongs to the array.
So a user who moves by a wavelength keeps most of its places, and a map of the means is smooth.
"""

import numpy as np

from airysweep.pipeline.arrays import Reals
from airysweep.scenes.model.scene import Scene, is_3d

from ..sites.scene_world import user_positions
from ..sites.world import Terminal, axes_of
from .channel import Place

PLACES = 8  # A scene's time grows with this count, and the error of its means falls with the root of it.
# In a crowd, one user's fade changes the beams of all, so that the results vary more. A crowd gets so many times the
# places. Its search is long anyway.
_CROWD = 6  # users
_CROWD_FACTOR = 3
TONES = 4  # Each place has so many tones in the band of a link budget. All places together have evenly spaced ones.
CUBE = 8.0  # This is the side of the cube around each user [wavelengths].
# The lattice is the sequence n / g, n / g², n / g³, modulo 1, where g⁴ = g + 1. It fills a cube evenly for any count.
_LATTICE_STEPS = 1.2207440846057596 ** -np.arange(1.0, 4.0)
# The walls take their thicknesses in another order than the tones, so that the two are unrelated. This step shares no
# factor with PLACES. A crowd has no more thicknesses, because each of them is costly.
_WALL_STEP = 3


def _budget_tones(scene: Scene, number: int, count: int) -> tuple[float, ...]:
    """Return the tones [Hz] of place `number` of `count` in the link budget's band. Without one, it has none."""
    if not scene.link_budget:
        return ()
    shares = (np.arange(TONES) + (number + 0.5) / count) / TONES - 0.5
    return tuple((scene.frequency + scene.link_budget.bandwidth * shares).tolist())


def _offsets(scene: Scene, array: Terminal, count: int) -> Reals:
    """Return the way (count, K, 3) from each user to each of its places [m]."""
    axes = axes_of(array.bearing, 0.0)
    side = CUBE * scene.wavelength
    users = (user_positions(scene) - array.centre) @ axes.T / side
    lattice = np.arange(1, count + 1)[:, None, None] * _LATTICE_STEPS
    shares = (lattice - users + 0.5) % 1 - 0.5
    if not is_3d(scene):
        shares[..., 1] = 0.0
    return np.asarray(side * shares @ axes)


def places_of(moving: Scene, array: Terminal, own_tones: list[float], count: int | None = None) -> list[Place]:
    """Return the places of a scene. Its `own_tones` [Hz], if it is wideband, replace those of the link budget.

    The offsets follow from the users' positions at the time 0. So they stay the same throughout an episode.
    Without a `count`, the number of places follows from that of the users.
    """
    count = count or PLACES * (_CROWD_FACTOR if len(moving.users) >= _CROWD else 1)
    places = []
    for number, offsets in enumerate(_offsets(moving, array, count).tolist()):
        wall_share = 2 * (number * _WALL_STEP % PLACES + 0.5) / PLACES - 1
        tones = tuple(own_tones) or _budget_tones(moving, number, count)
        places.append(Place(tuple(map(tuple, offsets)), tones, wall_share))
    return places
