"""This module gives the channel from every station of a scene to every user, for exports.

A user with several antennas adds them with the weights for its own station, also for the rows of the other stations.
So a station's row times its precoder is the interference that the user hears.
"""

from dataclasses import replace

import numpy as np

from airysweep.scenes.model.scene import Scene

from ..arrays import Complexes
from ..physics.channels.reach import combined_rows, reach_of
from ..physics.moments import ScoredScene
from .antenna_arrays import antenna_channel
from .level_groups import PROCESS_SITES

STATION_CHANNEL = "station_channel"
STATION_ANTENNA_CHANNEL = "station_antenna_channel"
STATION_POWER = "station_power"


def station_rows(result: ScoredScene, moving: Scene, number: int) -> tuple[Complexes, Complexes]:
    """Return one station's channel (users, elements, tones), and that of each antenna (users, antennas, ...).

    `result` holds the scores of the scene `moving`. A narrowband scene has its carrier as its only tone. In the first
    array, a user who only listens to a silent station has NaN, as it has no weights for its antennas.
    """
    is_wideband = bool(result.stations[0].scored.tones)
    # A local mean keeps its tones only at the places around each user.
    at_own_places = replace(moving, local_mean=None) if is_wideband else moving
    reach = reach_of(at_own_places, number, PROCESS_SITES, stops_at_noise=False)
    by_tone = reach.rows[0] if is_wideband else reach.carrier[None]  # (tones, antennas of all users, elements)

    combined = np.full((len(by_tone), len(moving.users), by_tone.shape[-1]), np.nan, complex)
    for station in result.stations:
        own = station.scored
        if station.number == number:
            combined[:, station.users] = [link.channel for link in own.tones or [own.link]]
        else:
            combined[:, station.users] = combined_rows(reach, by_tone, station.users, own.transmitter.fields.combiners)
    starts = np.cumsum(reach.antennas)[:-1]
    by_antenna = np.stack([antenna_channel(np.split(rows, starts)) for rows in by_tone], axis=-1)
    return np.moveaxis(combined, 0, -1), by_antenna
