"""Judge one set of stations: give it radio channels, give each desk a station, and find the loads and the margin.

Each desk first joins its strongest station, as it does in a run. Only if that overloads a station are some desks
*pinned* to another one. The interference comes from load coupling, as in a run. The margin is held in reserve
at all desks at once: a layout *fits* if no station is over 100 % when every desk's signal is weaker by its margin, and
the interference stays. D is the number of desks, and S that of the stations.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..aggregation.margins import airtimes_at, station_margins
from ..arrays import Indices, Reals
from .estimates import Links, Mask, coupled_interference
from .solver import FULL_LOAD, balanced_assignment

_MOST_AIRTIME = 2.0  # A desk with no signal counts as so much load, and not as so much that it hides all others.
_COMFORTABLE_LOAD = 0.95  # Desks are moved off a station until its load is under this, if that is possible.
_MEAN_MARGIN_WEIGHT = 0.05  # Beside the worst station's margin, the mean of all stations counts this much.
_MARGIN_PRECISION = 0.06  # [dB]
_COLOURING_PASSES = 4
_LEAST_GAIN = 1e-6  # of load; a smaller one is a rounding error


class Needs(NamedTuple):
    """This record holds what the desks ask for, and what the design may use."""

    demands: Reals  # (D,) [bit/s/Hz]; 0 for a desk that is given up
    margins_db: Reals  # (D,)
    own_poses: Indices  # (D,): the fixed station that the user has given each desk, or -1
    highest_efficiency: float
    fixed_channels: Sequence[int | None]  # The first poses are fixed stations, and these are their radio channels.
    channels: Sequence[int]  # the radio channels that may be given to a station
    most_stations: int


class Layout(NamedTuple):
    """This record holds a set of stations, and how it serves the desks."""

    poses: Indices  # (S,), in rising order
    channels: Indices  # (S,)
    stations: Indices  # (D,): each desk's station, as a position in `poses`
    is_pinned: Mask  # (D,): whether the desk would choose another station by itself
    needs: Needs
    sinrs: Reals  # (D,)
    airtimes: Reals  # (D,), with the margins in reserve
    margins_db: Reals  # (S,), as `station_margins` gives them

    @property
    def loads(self) -> Reals:
        """These are the stations' loads, with the margins in reserve."""
        return np.bincount(self.stations, self.airtimes, len(self.poses)).astype(float)

    @property
    def overload(self) -> float:
        """This is the time that the stations lack, all together."""
        return float(np.maximum(self.loads - FULL_LOAD, 0).sum())

    @property
    def fits(self) -> bool:
        """This says whether every desk that is not given up gets its demand, with its margin."""
        return not self.overload

    @property
    def merit(self) -> tuple[float, bool, float]:
        """This ranks layouts of one size: first they must fit, then pin no desk, and then have the most margin."""
        margin = self.margins_db.min() + _MEAN_MARGIN_WEIGHT * self.margins_db.mean()
        return -round(self.overload, 6), not self.is_pinned.any(), round(float(margin), 2)

    @property
    def rank(self) -> tuple[int, int, int]:
        """This ranks layouts that fit: by the desks that are served, those with a margin, and the fewest stations."""
        is_served = self.needs.demands > 0
        return int(is_served.sum()), int((is_served & (self.needs.margins_db > 0)).sum()), -len(self.poses)


def _moved_off_full_stations(airtimes: Reals, stations: Indices) -> Indices:
    """Move desks from the fullest station to others, the cheapest move first. `airtimes` is (S, D)."""
    stations = stations.copy()
    desks = np.arange(len(stations))
    for _ in desks:
        own = airtimes[stations, desks]
        loads = np.bincount(stations, own, len(airtimes))
        fullest = loads.argmax()
        helps = (stations == fullest) & (own > 0) & (loads[:, None] + airtimes < loads[fullest] - _LEAST_GAIN)
        if loads[fullest] <= _COMFORTABLE_LOAD or not helps.any():
            break
        costs = np.divide(airtimes, own, out=np.full_like(airtimes, np.inf), where=helps)
        station, desk = np.unravel_index(costs.argmin(), costs.shape)
        stations[desk] = station
    return stations


def _with_fewer_pins(airtimes: Reals, stations: Indices, strongest: Indices) -> Indices:
    """Move each desk back to its `strongest` station, if that has the time."""
    stations = stations.copy()
    for desk in np.flatnonzero(stations != strongest):
        loads = np.bincount(stations, airtimes[stations, np.arange(len(stations))], len(airtimes))
        if loads[strongest[desk]] + airtimes[strongest[desk], desk] <= _COMFORTABLE_LOAD:
            stations[desk] = strongest[desk]
    return stations


@dataclass(frozen=True)
class Judge:
    """A judge makes the layout of any set of poses, for given links and needs."""

    links: Links
    needs: Needs

    def _airtimes(self, poses: Indices, interference: Reals | float = 0.0) -> Reals:
        """Return the airtimes with the margins in reserve. `poses` broadcasts against the desks, as does the result."""
        needs = self.needs
        desks = np.arange(len(needs.demands))
        sinrs = self.links.snrs[poses, desks] / (1 + interference) * 10 ** (-needs.margins_db / 10)
        airtimes = airtimes_at(needs.demands / self.links.yields[poses, desks], sinrs, needs.highest_efficiency)
        is_allowed = (needs.own_poses < 0) | (needs.own_poses == poses)
        return np.where(is_allowed, np.minimum(airtimes, _MOST_AIRTIME), np.inf)

    def airtimes_alone(self) -> Reals:
        """Return the airtime (P, D) of each desk at each pose, with its margin but with no interference."""
        return self._airtimes(np.arange(len(self.links.snrs))[:, None])

    def _strongest(self, sets: Indices) -> Indices:
        """Return the station (..., D) that each desk joins by itself, in these sets of poses (..., S)."""
        is_own = sets[..., None] == self.needs.own_poses
        return np.asarray(np.where(is_own, np.inf, self.links.levels[sets]).argmax(axis=-2))

    def most_promising(self, kept: Indices, count: int) -> list[Indices]:
        """Return so many sets of the `kept` poses and one more. They are the best if there were no interference."""
        added = np.setdiff1d(np.arange(len(self.links.snrs)), kept)
        if not added.size:
            return []
        sets = np.column_stack([np.tile(kept, (len(added), 1)), added])
        stations = self._strongest(sets)
        poses = np.take_along_axis(sets, stations, axis=1)
        slots = stations + sets.shape[1] * np.arange(len(sets))[:, None]  # A slot is one station of one set.
        loads = np.bincount(slots.ravel(), self._airtimes(poses).ravel(), sets.size).reshape(sets.shape)
        overloads = np.maximum(loads - FULL_LOAD, 0).sum(axis=1)
        # A desk suffers if a second station is nearly as strong as its own. This measure also prefers even loads.
        desks = np.arange(poses.shape[1])
        from_others = self.links.levels[sets].sum(axis=1) - self.links.levels[poses, desks]
        interference = np.maximum(from_others, 0) / len(self.needs.channels)
        disturbed = np.bincount(slots.ravel(), self._airtimes(poses, interference).ravel(), sets.size)
        strain = np.square(disturbed).reshape(sets.shape).sum(axis=1)
        weakest = np.where(self.needs.demands > 0, self.links.snrs[poses, desks], np.inf).min(axis=1)
        orders = np.lexsort([strain, overloads]), np.argsort(strain, kind="stable"), np.lexsort([-weakest, overloads])
        best = list(dict.fromkeys(np.column_stack(orders).ravel().tolist()))[:count]
        return [np.sort(sets[row]) for row in best]

    def _received(self, poses: Indices, stations: Indices) -> Reals:
        """Return the power (S, D) that each station sends to each desk while it serves other desks, roughly."""
        airtimes = np.minimum(self._airtimes(poses[stations]), 1)
        belongs = stations == np.arange(len(poses))[:, None]
        shares = belongs * airtimes
        shares /= np.maximum(shares.sum(axis=1, keepdims=True), 1)
        return np.asarray(shares @ self.links.leakage(poses[stations]))

    def _channels(self, poses: Indices, stations: Indices) -> Indices:
        """Return a radio channel for each station, so that those which disturb each other most have different ones."""
        pool = np.array(self.needs.channels)
        given = dict(enumerate(self.needs.fixed_channels))
        free = [number for number, pose in enumerate(poses.tolist()) if given.get(pose) is None]
        channels = np.array([-1 if given.get(pose) is None else given[pose] for pose in poses.tolist()])
        if len(pool) == 1:
            return np.full(len(poses), pool[0])
        # The harm [s, t] is the time that station s costs station t. A little of the raw power decides ties.
        received = self._received(poses, stations)
        lost_time = self._airtimes(poses[stations], received) - self._airtimes(poses[stations])
        harm = (lost_time + _LEAST_GAIN * np.log1p(received)) @ (stations[:, None] == np.arange(len(poses)))
        harm = harm + harm.T
        np.fill_diagonal(harm, 0)
        free.sort(key=lambda number: -harm[number].sum())
        for number in free * _COLOURING_PASSES:
            channels[number] = pool[((channels == pool[:, None]) @ harm[number]).argmin()]
        return channels

    def _layout(self, poses: Indices, stations: Indices) -> Layout:
        """Return the layout in which the desks have these stations."""
        needs = self.needs
        desks = np.arange(len(stations))
        own = poses[stations]
        channels = self._channels(poses, stations)
        disturbs = (channels[stations][:, None] == channels[stations]) & (stations[:, None] != stations)
        demands = needs.demands / self.links.yields[own, desks]
        coupling = self.links.leakage(own).T * disturbs
        snrs = self.links.snrs[own, desks]
        interference = coupled_interference(snrs, coupling, stations, demands, needs.highest_efficiency)
        sinrs = snrs / (1 + interference)
        margins_db = station_margins(demands, sinrs, stations, needs.highest_efficiency, _MARGIN_PRECISION)
        is_pinned = (stations != self._strongest(poses)) & (needs.demands > 0)
        airtimes = self._airtimes(own, interference)
        return Layout(poses, channels, stations, is_pinned, needs, sinrs, airtimes, margins_db)

    def layout(self, poses: Indices, is_thorough: bool = False, assignment: Indices | None = None) -> Layout:
        """Return the best layout that is found for these poses, which are in rising order.

        If it `is_thorough`, a programme balances the loads where single moves fail. An `assignment` (D,) of poses to
        the desks is tried too.
        """
        strongest = self._strongest(poses)
        best = self._layout(poses, strongest)
        if best.fits or len(poses) == 1:
            return best

        shares_channel = (best.channels[:, None] == best.channels) & ~np.eye(len(poses), dtype=bool)
        airtimes = self._airtimes(poses[:, None], shares_channel @ self._received(poses, strongest))

        def better(stations: Indices) -> Layout:
            return max(best, self._layout(poses, stations), key=lambda layout: layout.merit)

        best = better(_moved_off_full_stations(airtimes, strongest))
        may_fit = airtimes.min(axis=0).sum() <= len(poses) * FULL_LOAD and airtimes.min(axis=0).max() <= FULL_LOAD
        if not best.fits and is_thorough and may_fit:
            balanced = balanced_assignment(np.where(airtimes <= FULL_LOAD, airtimes, np.inf))
            if balanced is not None:
                best = better(_with_fewer_pins(airtimes, balanced, strongest))
                best = best if best.fits else better(balanced)
        if not best.fits and assignment is not None:
            best = better(np.where(assignment < 0, strongest, np.searchsorted(poses, assignment)))
        return best
