"""Compute the channel from one station to all users of a scene, which decides the association and the interference.

This *reach* does not depend on the other stations, on the radio channels, or on whom the station serves. So it is kept
in the `SiteCache`, and one process can compute it for another. It holds only arrays, and none of the paths.

No beam is designed on these rows, and no null is put on them. So the trace may stop under the noise for every power
allocation. Even a matched beam gets little from the paths that are then left out: at most the square of the tolerance,
times the noise. That holds too for a far user to whom no path has been found by then, so its row stays empty.
A local mean takes the places of a single user, since the interference is a sum over many beams.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from airysweep.pipeline.arrays import Complexes
from airysweep.scenes.garbage import release_memory
from airysweep.scenes.model.motion import still_scene
from airysweep.scenes.model.scene import Scene
from airysweep.scenes.model.seeds import with_seeds_set
from airysweep.scenes.model.spec import SEED_COUNT
from airysweep.scenes.model.stations import station_scene

from ..scoring.allocation import TIME_SHARING
from ..sites.prepared import Reach, SiteCache
from ..sites.scene_world import transmitters_of, user_positions
from ..surfaces.control import surface_states
from .places import PLACES, places_of
from .scene_channel import SceneChannel, Setup, States

_USERS_AT_ONCE = 16  # The paths of a far user can take megabytes, and are dropped after so many users.
MANY_USERS = 64  # With more users, the traces of each station leave hundreds of megabytes, which must be released.


def _scene_of_reach(moving: Scene, number: int) -> Scene:
    """Return the scene of one station and all users at its time, without the fields that leave the channel as it is."""
    scene = station_scene(still_scene(with_seeds_set(moving)), number)
    scatter = scene.scatter
    if scatter:  # With the same seed, another station's user would get the very row of one of this station's users.
        scatter = replace(scatter, seed=(scatter.seed + SEED_COUNT // 2) % SEED_COUNT)
    return replace(
        scene,
        users=[replace(user, demand=None, name=None, served=None) for user in scene.users],
        array=replace(scene.array, rf_chains=None, connection=None, delays=None),
        power_allocation=TIME_SHARING,
        scatter=scatter,
        airy_user=None,
        uncertainty=None,
        training=None,
        tracking=None,
    )


def _antenna_rows(channel: SceneChannel) -> Complexes:
    """Return the rows (M, N) of all users' antennas, user by user."""
    return np.concatenate(channel.antennas) if channel.antennas else channel.matrix


def _rows_by_tone(setup: Setup, carrier: SceneChannel, states: States) -> Complexes:
    """Return the antennas' rows (tones, M, N) at the tones of a setup, or else at the carrier alone."""
    channels = list(setup.tone_channels(states, carrier.combiners)) or [carrier]
    return np.array([_antenna_rows(channel) for channel in channels])


def _reach_of_few(scene: Scene, sites: SiteCache, stops_at_noise: bool) -> Reach:
    """Return the reach of the one array of a scene in which nothing moves. All its users are traced together."""
    (transmitter,) = transmitters_of(scene)
    setup = Setup(scene, transmitter, sites, stops_at_noise=stops_at_noise, seeks_any_path=False)
    states = surface_states(scene, setup, {})
    carrier = setup.channel(states)
    antennas = [len(rows) for rows in carrier.antennas] if carrier.antennas else [1] * len(scene.users)
    rows: NDArray[Any]
    if scene.local_mean:
        places = setup.at_places(places_of(scene, setup.site.transmitter, setup.tones, PLACES))
        # Single precision halves the memory, and its error is far below that of a mean over a few places.
        rows = np.array([_rows_by_tone(place, place.channel(), ()) for place in places], np.complex64)
        gains_db = places[0].mean_gains_db(places[0].channel())
    else:
        rows = _rows_by_tone(setup, carrier, states)[None]
        gains_db = setup.mean_gains_db(carrier)
    return Reach(np.array(gains_db), _antenna_rows(carrier), rows, antennas)


def _traced_reach(scene: Scene, sites: SiteCache, stops_at_noise: bool) -> Reach:
    """Return the reach of the one array of a scene in which nothing moves, from those of a few users at a time.

    The noise under which a trace stops depends a little on all its users. So they are taken by their positions, and
    the result does not depend on the order in which the scene lists them.
    """
    order = np.lexsort(user_positions(scene).T).tolist()
    parts = []
    for first in range(0, len(order), _USERS_AT_ONCE):
        users = [scene.users[user] for user in order[first : first + _USERS_AT_ONCE]]
        parts.append(_reach_of_few(replace(scene, users=users), sites, stops_at_noise))
    if len(order) > MANY_USERS:
        sites.free_memory()
        release_memory()
    antennas = np.concatenate([part.antennas for part in parts])
    by_user = np.argsort(order)
    by_row = np.argsort(np.repeat(order, antennas), kind="stable")
    return Reach(
        gains_db=np.concatenate([part.gains_db for part in parts])[by_user],
        carrier=np.concatenate([part.carrier for part in parts])[by_row],
        rows=np.concatenate([part.rows for part in parts], axis=2)[:, :, by_row],
        antennas=antennas[by_user].tolist(),
    )


def reach_of(moving: Scene, number: int, sites: SiteCache, stops_at_noise: bool = True) -> Reach:
    """Return the channel from the station with this number to all users of a resolved scene, at the scene's time."""
    scene = _scene_of_reach(moving, number)
    return sites.reach((scene, stops_at_noise), lambda: _traced_reach(scene, sites, stops_at_noise))


def keep_reach(moving: Scene, number: int, reach: Reach, sites: SiteCache) -> None:
    """Put into a cache what `reach_of` has returned in another process, with its stop under the noise."""
    sites.reach((_scene_of_reach(moving, number), True), lambda: reach)


def combined_rows(reach: Reach, rows: Complexes, users: list[int], weights: Sequence[Complexes]) -> Complexes:
    """Return the rows (..., users, N) of some users, from the `rows` (..., M, N) of a reach.

    Each user adds its antennas with its `weights`, which are those for its own station. Without any, each has one.
    """
    starts = np.cumsum([0, *reach.antennas])
    if not weights:
        return rows[..., starts[users], :]
    pairs = zip(users, weights, strict=True)
    return np.stack([own @ rows[..., starts[user] : starts[user + 1], :] for user, own in pairs], axis=-2)
