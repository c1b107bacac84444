"""Join one scheme's results at several stations into those of their scene, with the shares and the interference.

K is the number of the users who are served, and a *sample* is one tone at one place of a local mean. Stations with few
users have fewer places than the others, so their places are used again in turn.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from airysweep.pipeline.arrays import Reals
from airysweep.scenes.model.scene import Scene

from ..hardware.schedule import served_users
from .means import mean_sinr_db
from .metrics import Metrics, Scored
from .sharing import shared_time
from .streams import Streams
from .turns import joined_metrics

_UNSETTLED = "the stations' loads did not settle, so the shares are those of the last round"


class StationPart(NamedTuple):
    """This record holds one scheme's results at one station, as if that station were alone."""

    users: list[int]  # their numbers in the whole scene, with those who only listen
    scored: Scored
    streams: Streams


def _by_sample(parts: Sequence[StationPart], by_station: Sequence[NDArray[np.generic]], n_users: int) -> Reals:
    """Return the values (samples, users) of a scene, from those (places, tones or 1, users or 1) of each station."""
    places = max(len(part.streams.signals) for part in parts)
    joined = np.zeros((places, parts[0].streams.signals.shape[1], n_users))
    for part, values in zip(parts, by_station, strict=True):
        joined[:, :, part.users] = values[np.arange(places) % len(values)]
    return joined.reshape(-1, n_users)


def network_score(scene: Scene, parts: Sequence[StationPart], coupling: Reals) -> Scored:
    """Return one scheme's results in a scene, without any weights.

    `coupling` (samples, K, K) is as `shared_time` takes it, with the powers over the noise.
    """
    n_users = len(scene.users)
    served = served_users(scene)
    budget = scene.link_budget
    streams = [part.streams for part in parts]

    def of_served(by_station: Sequence[NDArray[np.generic]]) -> Reals:
        return _by_sample(parts, by_station, n_users)[:, served]

    def of_all(values: Reals) -> list[float]:
        """Return the values of the served users, with NaN for those who only listen."""
        padded = np.full(n_users, math.nan)
        padded[served] = values
        return list(padded.tolist())

    stations = np.zeros(n_users, int)
    for number, part in enumerate(parts):
        stations[part.users] = number
    demands = np.array([scene.users[user].demand for user in served], float)  # None becomes NaN.
    data_shares = of_served([each.data_shares[:, None, None] for each in streams])
    sharing = shared_time(
        of_served([each.signals for each in streams]),
        coupling,
        stations[served],
        demands / budget.bandwidth if budget else demands,
        budget.max_efficiency if budget else None,
        noise=1 + of_served([each.leaks for each in streams]),
        groups=of_served([each.groups[:, None] for each in streams]).astype(int),
        data_shares=data_shares,
    )

    rates = sharing.airtimes * data_shares * np.log1p(sharing.sinrs) / math.log(2)  # (samples, K)
    mean_rates = rates.mean(axis=0)
    places = max(len(each.signals) for each in streams)
    with np.errstate(divide="ignore"):
        sinrs_db = mean_sinr_db(10 * np.log10(sharing.sinrs), np.full(len(rates), 1 / len(rates)))
        interference_db = 10 * np.log10(sharing.interference)
    shared: Metrics = {
        "user_rate": of_all(mean_rates),
        "user_sinr_db": of_all(np.array(sinrs_db)),
        "user_airtime": of_all(sharing.airtimes),
        "user_interference_db": of_all(interference_db),
        "user_station_load": of_all(sharing.loads),
        "sum_rate": float(mean_rates.sum()),
        "min_rate": float(mean_rates.min()),
        "worst_tone_rate": float(rates.reshape(places, -1).min(axis=1).mean()),
    }
    if budget:
        shared["user_throughput"] = of_all(sharing.airtimes * sharing.efficiencies * budget.bandwidth)

    # The results that describe the beams are joined as those of turns are. All rates are then replaced.
    metrics = joined_metrics(n_users, [part.users for part in parts], [part.scored.metrics for part in parts]) | shared
    notes = [part.scored.note for part in parts] + ["" if sharing.has_settled else _UNSETTLED]
    return Scored(metrics, note="; ".join(sorted(set(filter(None, notes)))))
