"""Turn a scene's channel into the `Link` on which the schemes work. That adds the power, the noise and the shaped user.

The shaped user is the one who gets the Airy beam, while the others keep focused beams.
"""

import math
from collections.abc import Sequence

import numpy as np

from airysweep.pipeline.arrays import Complexes, Indices
from airysweep.scenes.errors import InvalidSceneError
from airysweep.scenes.model.scene import Scene

from ..compiled.compiling import compiled
from ..hardware.schedule import served_users
from ..scoring.zero_forcing import received_power
from .link import Link
from .noise import budget_levels
from .scene_channel import SceneChannel, Setup

_NULL = 1e-4  # A user is in a null if it gets less than this share of what isotropic elements would send it.
_DIGITS = 1e9  # Two users are equally blocked if their shares agree to nine digits.


@compiled
def _most_blocked_user(blocked: Complexes, free: Complexes, focused: Complexes, served: Indices) -> int:
    """Return the `served` user whose focused beam keeps the least of the field that it would bring in free space.

    `blocked` and `free` are the two channels (K, N), and `focused` holds the beams (N, K). Among equally blocked users,
    the first is chosen.
    """
    worst = served[0]
    least = math.inf
    for user in served:
        share = received_power(blocked, focused, user) / (received_power(free, focused, user) + 1e-300)
        kept = np.rint(math.sqrt(share) * _DIGITS)
        if kept < least:
            worst = user
            least = kept
    return worst


def _most_blocked_on_average(setup: Setup, carrier: SceneChannel, free: Complexes, served: list[int]) -> int:
    """Return the same as `_most_blocked_user`, but from the mean powers over the places and tones of a local mean."""
    focused = setup.geometry.focused
    blocked = np.array([carrier.at_centres(matrix) for matrix in setup.sampled_matrices()])
    powers = np.mean(np.abs(np.einsum("skn,nk->sk", blocked, focused)) ** 2, axis=0)
    shares = powers / (np.abs(np.einsum("kn,nk->k", free, focused)) ** 2 + 1e-300)
    return served[int(np.rint(np.sqrt(shares[served]) * _DIGITS).argmin())]


def tone_links(link: Link, matrices: Sequence[Complexes], setup: Setup) -> list[Link]:
    """Return the link at each tone of a setup, from that at the carrier and the tones' matrices (K, N)."""
    if not matrices:
        return []
    pairs = zip(matrices, setup.tones, strict=True)
    return [link._replace(channel=matrix, detuning=tone - setup.scene.frequency) for matrix, tone in pairs]


def levels_of(scene: Scene, free_gain: float) -> tuple[float, float]:
    """Return a scene's noise power and its transmit power, on one scale. Under a link budget, both are in watts.

    `free_gain` is the power gain of a matched beam to user 0 in free space. It is used only if the scene gives an SNR.
    """
    if scene.link_budget:
        return budget_levels(scene.link_budget)
    if scene.snr_db is not None:
        return scene.power * free_gain / 10 ** (scene.snr_db / 10), scene.power
    assert scene.noise_power is not None, "a resolved scene has a link budget, an SNR or a noise power"
    return scene.noise_power, scene.power


def _refuse_null(setup: Setup, free_gain: float) -> None:
    """Refuse an SNR that refers to a user who hears almost nothing, since it would give the others absurd rates."""
    array = setup.problem.transmitter
    wavelength = setup.geometry.wavelength
    distance = math.dist(array.centre, setup.problem.receivers.positions[0]) / wavelength
    if setup.geometry.is_3d:
        isotropic_gain = 1 / (4 * math.pi * distance) ** 2
    else:
        isotropic_gain = (array.spacing / wavelength) ** 2 / distance
    if free_gain < _NULL * isotropic_gain * len(array.positions):
        raise InvalidSceneError(
            "users.0 is in a null of the elements' pattern or polarisation, so snr_db cannot refer to it; "
            "use link_budget, or list another user first"
        )


def link_with(setup: Setup, carrier: SceneChannel) -> Link:
    """Return the link of a setup, on its channel at the `carrier`. That channel may be computed or given.

    Unless the scene names the shaped user, it is the most blocked one among those who are served.
    """
    scene = setup.scene
    paths = carrier.propagated.paths
    served = served_users(scene)
    chooses_user = scene.airy_user is None and len(served) > 1 and paths.has_obstacles
    user = served[0] if scene.airy_user is None else scene.airy_user
    free_gain = math.nan
    if chooses_user or scene.snr_db is not None:
        free = setup.free_matrix(carrier)
        if chooses_user and scene.local_mean:
            user = _most_blocked_on_average(setup, carrier, free, served)
        elif chooses_user:
            blocked = carrier.at_centres(carrier.propagated.matrix)
            user = _most_blocked_user(blocked, free, setup.geometry.focused, np.array(served))
        if scene.snr_db is not None:
            free_gain = float(np.linalg.norm(free[0])) ** 2
            if setup.engine.takes_any_pose:  # Otherwise every user is in front of the array.
                _refuse_null(setup, free_gain)
    noise, power = levels_of(scene, free_gain)
    return Link(carrier.matrix, paths, setup.geometry, noise, power, user, free_gain)
