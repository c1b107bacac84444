"""Share the time of each station among its users, while the stations interfere. docs/networks.md has the equations.

A user's share of the time depends on its efficiency. That depends on the interference, and the interference depends on
the shares at the other stations. This is called load coupling. We start with every station at full load, and then
compute the interference and the shares in turn until they no longer change.

K is the number of users. A *group* holds the users whom one station serves at once, and they all have its share. Under
time sharing, each user is a group. A *sample* is one tone at one place of a local mean. The shares follow from each
user's mean efficiency over all samples, because a scheduler averages over fades.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from airysweep.pipeline.arrays import Indices, Reals

_Mask = NDArray[np.bool_]

_SETTLED = 1e-12  # The shares have settled if none changes by more than this in one round.
_PLAIN_ROUNDS = 100  # Later rounds go only half of the way, which ends an oscillation between overloaded stations.
_MOST_ROUNDS = 2000
# Serving a user can raise the loads so far that no share serves it any more, and dropping it then lowers them again.
# A user who has been dropped so many times stays dropped.
_MOST_DROPS = 3


class Sharing(NamedTuple):
    """This record holds the shares at which the stations have settled, and what follows from them."""

    airtimes: Reals  # (K,): each user's share of its station's time
    efficiencies: Reals  # (K,): the mean capped efficiency [bit/s/Hz] while the user is served
    sinrs: Reals  # (samples, K)
    interference: Reals  # (K,): the mean power from other stations, on the scale of the signals
    loads: Reals  # (K,): the share of the time that the user's station would need for the demands; it may pass 1
    is_dropped: _Mask  # (K,): whether no share can meet the user's demand
    has_settled: bool


class _Groups:
    """This class knows each user's group in each sample, and turns what the users need into the groups' shares."""

    def __init__(self, stations: Indices, labels: Indices) -> None:
        """Take the station (K,) of each user, and labels (samples, K) that tell the groups of one station apart."""
        self.samples = len(labels)
        _, self._user_stations = np.unique(stations, return_inverse=True)
        self._n_stations = int(self._user_stations.max()) + 1
        # A slot is one station in one sample. Its groups share its time.
        slots = np.arange(self.samples)[:, None] * self._n_stations + self._user_stations
        keys, numbers = np.unique(slots * (labels.max() + 1) + labels, return_inverse=True)
        self._user_groups = numbers.reshape(labels.shape)
        self._slots = keys // (labels.max() + 1)
        self._stations = self._slots % self._n_stations

    def _largest(self, by_user: Reals) -> Reals:
        """Return for each group the largest value of its users."""
        largest = np.zeros(len(self._slots))
        np.maximum.at(largest, self._user_groups.ravel(), np.tile(by_user, self.samples))
        return largest

    def _totals(self, by_group: Reals) -> Reals:
        """Return for each station the sum over its groups, as a mean over the samples."""
        return np.bincount(self._stations, by_group, self._n_stations) / self.samples

    def _parts(self, weights: Reals) -> Reals:
        """Return each group's part of the sum of the `weights` at its station. It is 0 where that sum is 0."""
        totals = self._totals(weights)[self._stations]
        return weights / np.where(totals > 0, totals, 1.0)

    def equal_shares(self) -> Reals:
        """Return the shares (samples, K) at full load, with the same share for each group of a station."""
        return self._parts(np.ones(len(self._slots)))[self._user_groups]

    def shares(self, needs: Reals, is_dropped: _Mask) -> tuple[Reals, Reals]:
        """Return the users' shares (samples, K) and the load (K,) that each user's station would need.

        `needs` (K,) are the shares that would meet the demands. A user with no demand has NaN.
        """
        has_demand = ~np.isnan(needs)
        needed = self._largest(np.where(has_demand & ~is_dropped, needs, 0.0))
        takes_rest = self._largest((~has_demand).astype(float))
        # Dropped users take no time from others. So they are served only where their station has nobody else.
        has_others = self._totals(self._largest((~is_dropped).astype(float))) > 0
        of_dropped = self._largest(np.where(is_dropped & np.isfinite(needs), needs, 0.0))
        needed = np.where(has_others[self._stations], needed, of_dropped)

        loads = self._totals(needed)
        load = loads[self._stations]
        shares = needed / np.maximum(load, 1.0) + np.maximum(1.0 - load, 0.0) * self._parts(takes_rest)
        return shares[self._user_groups], loads[self._user_stations]


def _repeated(values: Reals, samples: int) -> Reals:
    """Return so many rows, which go through the rows of `values` again and again."""
    return values[np.arange(samples) % len(values)]


def shared_time(
    signals: Reals,
    coupling: Reals,
    stations: Indices,
    demands: Reals,
    max_efficiency: float | None = None,
    *,
    noise: Reals | float = 1.0,
    groups: Indices | None = None,
    data_shares: Reals | float = 1.0,
) -> Sharing:
    """Return the users' shares of their stations' time, at the fixed point of the load coupling.

    `signals` (K,) or (samples, K) are the powers that the users get from their own streams. `coupling` (K, K) or
    (samples, K, K) holds at [k, j] the power that user k gets from the stream of user j. It must be 0 if both have the
    same station or different radio channels. If it has fewer samples than the signals, they are used again in turn.
    `stations` (K,) holds the number of each user's station. `demands` (K,) are over the bandwidth [bit/s/Hz], and NaN
    for a user who has none.

    `noise` is on the scale of the signals, and includes what leaks from the other streams of a user's group. Users of
    one station with the same number in `groups` are served at once. `data_shares` are the parts of the time that
    probes leave for data. These three have the shape of the signals, and without `groups` each user is served alone.
    """
    signals = np.atleast_2d(signals)
    n_samples, n_users = signals.shape
    coupling = coupling.reshape(-1, n_users, n_users)
    labels = np.arange(n_users)[None] if groups is None else np.atleast_2d(groups)
    if (labels == labels[0]).all():
        labels = labels[:1]
    grouped = _Groups(stations, labels)

    shares = grouped.equal_shares()
    is_dropped = np.zeros(n_users, bool)
    drops = np.zeros(n_users, int)
    for number in range(_MOST_ROUNDS):
        interference = (coupling @ _repeated(shares, len(coupling))[:, :, None])[:, :, 0]
        sinrs = signals / (noise + _repeated(interference, n_samples))
        capped = np.minimum(np.log1p(sinrs) / math.log(2), max_efficiency or math.inf)
        efficiencies = (data_shares * capped).mean(axis=0)
        with np.errstate(divide="ignore", over="ignore"):
            needs = demands / np.where(demands == 0, 1.0, efficiencies)

        needs_too_much = needs > 1
        drops += needs_too_much & ~is_dropped
        is_dropped = needs_too_much | (drops >= _MOST_DROPS)
        wanted, loads = grouped.shares(needs, is_dropped)
        has_settled = bool(np.abs(wanted - shares).max() <= _SETTLED)
        if has_settled:
            break
        shares = wanted if number < _PLAIN_ROUNDS else (shares + wanted) / 2
    return Sharing(wanted.mean(axis=0), efficiencies, sinrs, interference.mean(axis=0), loads, is_dropped, has_settled)
