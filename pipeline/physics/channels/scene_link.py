"""Making the `Link` of a scene: its power, its noise and its shaped user."""

import math

import numpy as np

from airysweep.pipeline.arrays import Complexes
from airysweep.scenes.errors import InvalidSceneError
from airysweep.scenes.model.scene import Scene, is_traced

from ..compiled.compiling import compiled
from ..scoring.zero_forcing import received_power
from .link import Link
from .scene_channel import SceneChannel, Setup, States

_NULL = 1e-4  # of the power of an isotropic element
_THERMAL_NOISE = 1.380649e-23 * 290  # kT at the reference temperature [W/Hz]


@compiled
def _most_blocked_user(blocked: Complexes, free: Complexes, focused: Complexes) -> int:
    """Whose focused beam (N, K) keeps the least of its free-space field; the channels are (K, N)."""
    worst = 0
    least = math.inf
    for user in range(len(blocked)):
        share = received_power(blocked, focused, user) / (received_power(free, focused, user) + 1e-300)
        kept = np.rint(math.sqrt(share) * 1e9)  # rounded, so that the first of equal users is chosen
        if kept < least:
            worst = user
            least = kept
    return worst


def levels_of(scene: Scene, free_gain: float) -> tuple[float, float]:
    """The noise and the power. See `Link.free_gain`."""
    if budget := scene.link_budget:
        noise = _THERMAL_NOISE * budget.bandwidth * 10 ** (budget.noise_figure_db / 10)
        return noise, 10 ** (budget.power_dbm / 10 - 3)
    if scene.snr_db is not None:
        return scene.power * free_gain / 10 ** (scene.snr_db / 10), scene.power
    assert scene.noise_power is not None, "a resolved scene has a link budget, an SNR or a noise power"
    return scene.noise_power, scene.power


def _refuse_null(setup: Setup, free_gain: float) -> None:
    """A noise that is set by a user who hears almost nothing would give the others absurd rates."""
    array = setup.problem.transmitter
    size = setup.geometry.wavelength
    distance = math.dist(array.centre, setup.problem.receivers.positions[0]) / size
    isotropic = 1 / (4 * math.pi * distance) ** 2 if setup.geometry.is_3d else (array.spacing / size) ** 2 / distance
    if free_gain < _NULL * isotropic * len(array.positions):
        raise InvalidSceneError(
            "users.0 is in a null of the elements' pattern or polarisation, so snr_db cannot refer to it; "
            "use link_budget, or list another user first"
        )


def link_with(setup: Setup, carrier: SceneChannel) -> Link:
    """The scene's link on a channel from any source."""
    scene = setup.scene
    paths = carrier.propagated.paths
    chooses_user = scene.airy_user is None and len(scene.users) > 1 and paths.has_obstacles
    user = scene.airy_user or 0
    free_gain = math.nan
    if chooses_user or scene.snr_db is not None:
        free = setup.free_matrix(carrier)
        if chooses_user:
            user = _most_blocked_user(carrier.at_centres(carrier.propagated.matrix), free, setup.geometry.focused)
        if scene.snr_db is not None:
            free_gain = float(np.linalg.norm(free[0])) ** 2
            if is_traced(scene):
                _refuse_null(setup, free_gain)
    return Link(carrier.matrix, paths, setup.geometry, *levels_of(scene, free_gain), user, free_gain)


def modelled_link(scene: Scene, states: States = ()) -> Link:
    """On the scene's own channel."""
    setup = Setup.of(scene, states)
    return link_with(setup, setup.channel())
