"""Decide which station serves each user, and make the scene of each station with its own users.

A user belongs to the station that it names, or else to the one with the highest mean received power. That power is the
station's transmit power times its `mean_gain_db`, so it has no array gain, and depends on no scheme.
"""

import math
from dataclasses import replace

import numpy as np

from airysweep.scenes.model.motion import still_scene
from airysweep.scenes.model.scene import Scene
from airysweep.scenes.model.stations import station_of, station_scene

from ..arrays import Reals
from .channels.reach import reach_of
from .channels.scene_link import levels_of
from .moments import Request
from .sites.scene_world import transmitters_of, user_positions

_EQUAL_DB = 1e-3  # Powers that differ by less are equal. Mirrored stations differ by about the rounding of the tracer.
_DISTANCE_DIGITS = 9  # Distances [m] are equal if they agree to so many decimals.


def _strongest_stations(scene: Scene, powers_db: Reals) -> list[int]:
    """Return each user's station, from the mean powers (stations, K) in a scene in which nothing moves.

    Among equal powers, the nearest station wins, and then that with the lowest x, z, y and bearing. Only stations that
    agree in all of this go by their order. So a user whom no path reaches belongs to the nearest station.
    """
    arrays = transmitters_of(scene)
    poses = [(array.centre[0], array.centre[2], array.centre[1], array.bearing) for array in arrays]
    chosen = []
    for place, powers in zip(user_positions(scene).tolist(), powers_db.T, strict=True):
        strongest = np.flatnonzero(powers >= powers.max() - _EQUAL_DB).tolist()
        ranks = [(round(math.dist(place, arrays[each].centre), _DISTANCE_DIGITS), poses[each]) for each in strongest]
        chosen.append(strongest[ranks.index(min(ranks))])
    return chosen


def associated(moving: Scene, request: Request) -> list[int]:
    """Return the number of each user's station. It is chosen when the beams are designed, `beam_age` ago."""
    if len(moving.stations) <= 1:
        return [0] * len(moving.users)
    named = [station_of(moving, user) for user in moving.users]
    if None not in named:
        return [number for number in named if number is not None]
    then = still_scene(moving, moving.beam_age or 0.0)
    powers_db = []
    for number in range(len(moving.stations)):
        _, power = levels_of(station_scene(then, number), math.nan)
        reach = reach_of(then, number, request.sites, request.stops_at_noise)
        powers_db.append(10 * math.log10(power) + reach.gains_db)
    strongest = _strongest_stations(then, np.array(powers_db))
    return [free if fixed is None else fixed for fixed, free in zip(named, strongest, strict=True)]


def own_scene(moving: Scene, number: int, users: list[int]) -> Scene:
    """Return the scene of one station with only these users, and with no demands."""
    scene = station_scene(moving, number)
    shaped = users.index(scene.airy_user) if scene.airy_user in users else None
    own_users = [replace(scene.users[user], demand=None, name=None) for user in users]
    return replace(scene, users=own_users, airy_user=shaped)
