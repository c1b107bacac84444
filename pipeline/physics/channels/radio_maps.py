"""Compute `mean_gain_db` at many points at once, for a radio map or to compare the poses of an array.

The site gives the sum of the paths' powers. The scattered path and the gains of the antennas are then added, as
scene_channel.py does for the scene's own users.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from airysweep.pipeline.arrays import Reals
from airysweep.scenes.errors import InputError
from airysweep.scenes.model.scene import dual_users

from ..sites.world import Terminal
from .antennas import antenna_gain
from .places import places_of
from .scene_channel import Setup

_MOST_VALUES = 2**22  # The antennas' gains are computed for at most so many pairs of a point and an element at once.


class MeanGains(NamedTuple):
    """This record holds the mean gains at some points, and says what they leave out."""

    gains_db: Reals  # (points,): -inf where no path was found, and NaN within a wavelength of an element
    floor_db: float  # No weaker path was looked for. It is -inf if the engine leaves out none for its weakness.
    is_cut_short: NDArray[np.bool_]  # (points,): whether a table had no room for all the paths that should count
    lacks_second_edges: bool = False  # whether the paths over two edges were left out, also in deep shadows

    @property
    def left_out(self) -> str:
        """These words name the paths that were not looked for. They are "" if there are none."""
        if not math.isfinite(self.floor_db):
            return ""
        return f"paths weaker than {self.floor_db:.0f} dB" + (
            ", and paths that bend at two edges" if self.lacks_second_edges else ""
        )


def _refuse_what_has_no_map(setup: Setup) -> None:
    """Raise an error if a field of the scene gives no mean gain that is the same for all who may stand at a point."""
    if setup.scene.surfaces:
        raise InputError("a radio map cannot have surfaces, which are set for each user; run a grid of users instead")
    if setup.scene.channel == "periodic_fft":
        raise InputError("channel: periodic_fft has no mean_gain_db; use channel: exact for a radio map")


def _power_gains(setup: Setup, points: Reals) -> Reals:
    """Return the factor (M,) by which the antennas and the scattered path raise the power at each point."""
    scene = setup.scene
    factors = []
    chunks = math.ceil(len(points) * len(setup.site.transmitter.positions) / _MOST_VALUES)
    for some in np.array_split(points, chunks):
        gain = antenna_gain(scene.link_budget, setup.site.problem(Terminal(some)))
        factors.append(np.full(len(some), gain**2) if isinstance(gain, float) else np.square(gain).mean(axis=1))
    scattered = 10 ** (scene.scatter.level_db / 10) if scene.scatter else 0.0
    return np.concatenate(factors) * (1 + scattered)


def mean_gains_at(setup: Setup, points: Reals, user: int = 0) -> MeanGains:
    """Return the mean gains that one user of a setup would have at any `points` (M, 3) [m].

    No point may lie inside an object or outside the room. The result at a point does not depend on the other points.
    """
    _refuse_what_has_no_map(setup)
    site = setup.site
    gains_db = np.full(len(points), np.nan)
    is_cut_short = np.zeros(len(points), bool)
    distances, _ = KDTree(site.transmitter.positions).query(points)
    is_apart = distances >= setup.scene.wavelength
    if not is_apart.any():
        return MeanGains(gains_db, -math.inf, is_cut_short)

    scene = setup.scene
    places = places_of(scene, site.transmitter, setup.tones) if scene.local_mean else []
    found = site.power_map(Terminal(points[is_apart]), dual_users(scene)[user], places)
    factors = _power_gains(setup, points[is_apart])
    is_cut_short[is_apart] = found.is_cut_short
    with np.errstate(divide="ignore"):
        gains_db[is_apart] = 10 * np.log10(found.powers * factors)
        floor_db = 10 * np.log10(found.least_power * np.median(factors))
    return MeanGains(gains_db, float(floor_db), is_cut_short, found.lacks_second_edges)
