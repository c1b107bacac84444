"""What is known of each pose's links to the desks, and what follows for a set of stations.

A radio map gives a pose's mean gain at each desk. The *screening* takes all of that power for the desk's beam, with the
full gain of the array, and spreads the beams for other desks evenly. A pose that is *traced* has the SNRs and the
leakage of its real beams in their place. Under time sharing, a desk's beam does not depend on the other desks, so one
trace of a pose serves every set of stations that it is in.

P is the number of poses, and D that of the desks. All powers are linear, and over the noise.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..aggregation.margins import airtimes_at
from ..arrays import Indices, Reals

Mask = NDArray[np.bool_]

# Beams point at desks and not into all directions, so they bring other desks more than one element would.
_BEAM_CROWDING = 2.0
_TYPICAL_QUANTILE = 0.35  # A pose that is not traced is expected to lose a little more than the median traced link.
_LEAST_USEFUL_SNR = (
    0.1  # Weaker links say nothing of what the screening overrates, since their paths are not all found.
)
_COUPLING_ROUNDS = 20
_SHARE_TOLERANCE = 1e-5


class Trace(NamedTuple):
    """This record holds what the full channel says of one pose."""

    gains_db: Reals  # (D,): the mean gain, by which desks choose their station
    snrs: Reals  # (D,), with each desk's own beam
    yields: Reals  # (D,): the desk's rate over the one that its SNR gives; fades and probes make it less than 1
    leakage: Reals  # (D, D): at [j, k], the power that desk k gets from the beam for desk j


def coupled_interference(snrs: Reals, coupling: Reals, stations: Indices, demands: Reals, highest: float) -> Reals:
    """Return the interference (D,) once the shares of time have settled. The arguments are as in `shared_time`.

    A search tries thousands of networks, so this is that function's load coupling cut down to time sharing. It drops no
    desk, which would hide an overload. It starts from full load, so an early stop tends to overrate the interference.
    """
    shares = 1 / np.bincount(stations)[stations]
    for _ in range(_COUPLING_ROUNDS):
        airtimes = np.minimum(airtimes_at(demands, snrs / (1 + coupling @ shares), highest), 1)
        earlier = shares
        shares = airtimes / np.maximum(np.bincount(stations, airtimes), 1)[stations]
        if np.abs(shares - earlier).max() < _SHARE_TOLERANCE:
            break
    return np.asarray(coupling @ shares)


@dataclass
class Estimates:
    """This record holds the best knowledge of all links. It starts from the screening, and learns from each trace."""

    element_snrs: Reals  # (P, D): what one element would bring, with the station's whole power
    array_gains: Reals  # (P,): the number of elements
    antennas: Reals  # (D,): the number of each desk's antennas
    unit_snrs: Reals  # (P,): the SNR at a gain of 0 dB
    traces: dict[int, Trace] = field(default_factory=dict)  # by pose

    @property
    def screened_snrs(self) -> Reals:
        """These are the SNRs (P, D) of the screening."""
        return self.element_snrs * self.array_gains[:, None] * self.antennas

    def _typical_share(self) -> float:
        """Return the share of its screened SNR that a link is expected to keep when it is traced."""
        poses = list(self.traces)
        screened = self.screened_snrs[poses]
        traced = np.array([self.traces[pose].snrs for pose in poses]).reshape(screened.shape)
        is_useful = screened > _LEAST_USEFUL_SNR
        if not is_useful.any():
            return 1.0
        return min(float(np.quantile(traced[is_useful] / screened[is_useful], _TYPICAL_QUANTILE)), 1.0)

    def links(self, caution_db: float | None = None) -> "Links":
        """Return the links as they are known now. With no `caution_db`, the screening counts in full.

        Otherwise a pose that is not traced loses what the traced ones typically did, and so many dB more.
        """
        snrs = self.screened_snrs
        levels = self.element_snrs.copy()
        yields = np.ones_like(snrs)
        if caution_db is not None and self.traces:
            snrs *= self._typical_share() * 10 ** (-caution_db / 10)
            yields *= np.median([trace.yields for trace in self.traces.values()])
        for pose, trace in self.traces.items():
            snrs[pose] = trace.snrs
            levels[pose] = self.unit_snrs[pose] * 10 ** (trace.gains_db / 10)
            yields[pose] = trace.yields
        return Links(snrs, levels, yields, {pose: trace.leakage for pose, trace in self.traces.items()})


class Links(NamedTuple):
    """This record holds the links of all poses, as one search takes them."""

    snrs: Reals  # (P, D)
    levels: Reals  # (P, D): the mean received power, by which a desk chooses its station
    yields: Reals  # (P, D)
    leakages: dict[int, Reals]  # as in `Trace`, for the poses that are traced

    def leakage(self, poses: Indices) -> Reals:
        """Return at [j, k] the power that desk k gets from the beam for desk j, which comes from `poses[j]`."""
        leakage = _BEAM_CROWDING * self.levels[poses]
        for pose in self.leakages.keys() & set(poses.tolist()):
            leakage[poses == pose] = self.leakages[pose][poses == pose]
        np.fill_diagonal(leakage, 0)
        return leakage
