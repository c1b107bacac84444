"""This module computes the numbers of docs/findings.md on shadows that are brighter than our model says.

The scenes are those of the study `rooms` that have no wall. Each hidden user gets a scattered path, which raises its
mean power by a given step. A user in the open keeps its own channel, so the changed channel is a given one.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

import airysweep

SCHEMES = ["focusing", "airy_b0", "airy", "digital_zf"]
STEPS_DB = 5, 10
HIDDEN = 0.5  # A user is hidden if it gets less than this share of its power in free space.
SOURCES = {
    "one reflector": [{"kind": "point", "x": x, "z": z} for x in (-1.5, 1.5) for z in (1.0, 2.0)],
    "all directions": [{"kind": "diffuse", "seed": seed} for seed in range(4)],
}


def _channel(scene: airysweep.Scene) -> np.ndarray:
    """Return the channel (users, elements) of a scene."""
    return airysweep.evaluate(scene, ["focusing"]).channel.values


def _variants(scene: airysweep.Scene) -> Iterator[tuple[str, np.ndarray, dict]]:
    """Yield the name of a row of the table, a channel of this scene for that row, and the keys of its scatter."""
    own = _channel(scene)
    free = _channel(replace(scene, blockers=()))
    is_hidden = np.linalg.norm(own, axis=1) ** 2 < HIDDEN * np.linalg.norm(free, axis=1) ** 2
    if not is_hidden.any():
        return
    yield "As computed", own, {}
    for source, scatters in SOURCES.items():
        for step in STEPS_DB:
            level_db = 10 * math.log10(10 ** (step / 10) - 1)
            for scatter in scatters:
                brighter = _channel(replace(scene, scatter=airysweep.Scatter(level_db=level_db, **scatter)))
                yield f"{step} dB more, from {source}", np.where(is_hidden[:, None], brighter, own), scatter


def _rate_by_reflector(scene: airysweep.Scene, channel: np.ndarray, x: float, z: float) -> float:
    """Return the best sum rate if one user gets a straight beam that is focused on a reflector at (x, z).

    No scheme knows of that reflector, because the scene does not have it. A real station would find it by a scan.
    """
    # An SNR refers to the place of user 0, which must not change the noise here.
    scene = replace(scene, snr_db=None, noise_power=airysweep.evaluate(scene, ["focusing"]).noise.item())
    rates = []
    for user in range(len(scene.users)):
        users = list(scene.users)
        users[user] = airysweep.User(x=x, z=z)
        rates.append(airysweep.evaluate(replace(scene, users=users), ["focusing"], channel=channel).sum_rate.item())
    return max(rates)


def brighter_shadows() -> pd.DataFrame:
    """Return the mean rates and the median gains of `airy`, with a row for each kind of extra power."""
    scenes = [scene for scene in airysweep.Sweep.load("rooms") if not scene.room and scene.array.elements == 64]
    records = []
    for scene in dict.fromkeys(scenes):
        for name, channel, scatter in _variants(scene):
            rates = airysweep.evaluate(scene, SCHEMES, channel=channel).sum_rate.to_series()
            by_reflector = _rate_by_reflector(scene, channel, scatter["x"], scatter["z"]) if "x" in scatter else 0.0
            records.append({"shadow": name, "straight": max(rates.airy_b0, by_reflector), **rates})
    frame = pd.DataFrame(records)
    frame["gain"] = frame.airy - frame.focusing
    frame["gain_over_straight"] = frame.airy - frame.straight
    groups = frame.groupby("shadow", sort=False)
    means = groups[["focusing", "straight", "airy", "digital_zf"]].mean()
    return means.join(groups[["gain", "gain_over_straight"]].median())
