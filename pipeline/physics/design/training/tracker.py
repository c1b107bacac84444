"""`tracked`: follow each user's channel with a few probes in each interval, and give every user an Airy beam.

The memory holds a mean and a variance for each user's DFT bins, as a Kalman filter does. Variances grow with
each interval, and the probes go where they are largest. A user's common phase is found again in each interval.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from airysweep.pipeline.arrays import Complexes, Reals

from ..beams import phase_beam
from ..search.choices import best_choices
from ..search.descent import ALL_USERS, descend, spanning_shapes
from ..search.objective import span_guard
from .angles import Posterior, Record
from .bends import cubic_terms
from .estimate import GUARD, estimated_bins, most_worth
from .sounding import Probe, TrainingArray

_LEAST_CHANGE = 0.02  # the share of a user's power that is taken as new in each interval
_ANYWHERE = 0.02  # and of the power that a user once had, the share that may appear in any bins
_LOST = 0.03  # a user with a smaller share of the last interval's power is searched for everywhere
_FEWEST_NOISES = 4.0  # and so is one whose power is under so many times the noise
_MOST_BINS = 96
_FOCI = 9
_CANDIDATES = 3


@dataclass
class _Belief:
    """In units of the noise. Each is (K, N) or (K,)."""

    means: Complexes
    variances: Reals
    changes: Reals  # the share of each user's power that was new in the last interval
    peaks: Reals  # the most power that each user has had
    phases: Reals | None = None  # of the last beams

    @property
    def powers(self) -> Reals:
        return (np.abs(self.means) ** 2).sum(axis=1)


def _aged(belief: _Belief, record: Record) -> tuple[Complexes, Reals]:
    """The prior of this interval."""
    changes = belief.changes[:, None]
    powers = np.abs(belief.means) ** 2
    anywhere = _ANYWHERE * changes * belief.peaks[:, None] / powers.shape[1]
    variances = (1 - changes / 4) * belief.variances + changes * record.smoothed(powers) + anywhere
    return np.sqrt(1 - changes) * belief.means, variances + 1e-3


def _updated(record: Record, old: Complexes, means: Complexes, variances: Reals) -> tuple[Complexes, Reals, Reals]:
    """The posterior after this interval's probes, and the share of each user's power that `old` did not predict."""
    means, variances, changes = means.copy(), variances.copy(), np.empty(len(means))
    for user, heard in enumerate(record.heard):
        predicted = record.spectra @ old[user]
        turn = np.exp(1j * np.angle(np.vdot(predicted, heard)))
        surprise = np.linalg.norm(heard - turn * predicted) ** 2 - len(heard)
        changes[user] = surprise / max(np.linalg.norm(heard) ** 2, np.linalg.norm(predicted) ** 2)
        means[user] *= turn
        residual = heard - record.spectra @ means[user]
        gains = np.abs(record.spectra) ** 2
        # A probe that is far from its prediction shows that the prior was too sure.
        found = ((np.abs(residual) ** 2 - 2) @ gains) / gains.sum(axis=0).clip(1)
        variances[user] = np.maximum(variances[user], found)
        bins = np.argsort(-variances[user] * gains.sum(axis=0), kind="stable")[:_MOST_BINS]
        posterior = Posterior(record, bins, variances[user, bins])
        means[user, bins] += posterior.mean(residual)
        variances[user, bins] = posterior.covariance.diagonal().real
    return means, variances, changes.clip(_LEAST_CHANGE, 1)


def _follow(belief: _Belief, record: Record, budget: int) -> None:
    """Two rounds. If the first finds a user gone, the second starts with wide beams in every direction."""
    prior, prior_variances = _aged(belief, record)
    means = prior
    variances = prior_variances
    changes = belief.changes
    before = belief.powers
    for count in filter(None, (budget - budget // 2, budget // 2)):
        powers = (np.abs(means) ** 2).sum(axis=1) + belief.changes * before * (not record.sent)
        weights = 1 / (powers + variances.sum(axis=1))[:, None]
        record.send_to_bins(np.resize(most_worth(count, np.arange(3), variances, weights), count))
        means, variances, changes = _updated(record, belief.means, prior, prior_variances)
        variances = np.maximum(variances, (variances > 1) * changes[:, None] * record.smoothed(np.abs(means) ** 2))
    belief.means = means
    belief.variances = variances
    belief.changes = np.maximum(changes, belief.changes / 2)
    is_lost = (belief.powers < _LOST * before) | (belief.powers < _FEWEST_NOISES)
    belief.variances[is_lost] += (belief.peaks[is_lost] / means.shape[1])[:, None]
    belief.peaks = np.maximum(belief.peaks, belief.powers)


def _candidates(record: Record, channel: Complexes) -> Reals:
    """(K, C, N): the phases of each user's strongest beams, among all bins and some foci."""
    array = record.array
    shape = np.array(record.shape)
    radii = array.x**2 + array.y**2
    most = min(
        math.pi / array.wavelength / (4 * math.sqrt(radii.max()) or 1), 40 / (radii.max() or 1)
    )  # two apertures away
    chirps = np.linspace(0, math.sqrt(most), _FOCI)[:, None] ** 2 * radii
    gains = np.abs(np.fft.ifft2((channel[:, None] * np.exp(1j * chirps)).reshape(-1, *shape), 2 * shape - (shape == 1)))
    fine = gains.shape[1:]
    gains = gains.reshape(len(channel), _FOCI, -1)
    best = np.argsort(-gains.max(axis=1), axis=1, kind="stable")[:, : 3 * _CANDIDATES : 3]
    foci = np.take_along_axis(gains.argmax(axis=1), best, axis=1)
    return chirps[foci] + math.tau * (np.stack(np.unravel_index(best, fine), axis=-1) / fine) @ record.places


def _beams(belief: _Belief, record: Record, cubic: bool) -> Reals:
    array = record.array
    channel = record.in_bins(belief.means / (np.abs(belief.means).max() or 1.0))
    own = _candidates(record, channel)
    own = own if belief.phases is None else np.concatenate([belief.phases[:, None], own], axis=1)
    flat = own.reshape(-1, len(array.x))
    guard = span_guard(array.phase_bits, GUARD)
    lists = [range(start, start + own.shape[1]) for start in range(0, len(flat), own.shape[1])]
    start = flat[best_choices(channel, phase_beam(flat.T), lists, guard)[0]]
    shapes = spanning_shapes(np.ascontiguousarray(cubic_terms(array, cubic)[0]))
    ends = [
        descend(channel, guard, np.ascontiguousarray(each), shapes, ALL_USERS, 40)
        for each in (start, own[:, -_CANDIDATES:][:, 0])
    ]
    return min(ends, key=lambda end: end.log_cost).phases


def track(array: TrainingArray, budget: int, probe: Probe, memory: dict[Any, Any], cubic: bool = True) -> Complexes:
    """If not `cubic`, no beam bends. That shows what the bend itself adds."""
    record = Record(array, budget, probe)
    if belief := memory.get("belief"):
        _follow(belief, record, budget)
    else:
        means, variances = estimated_bins(record, budget)
        peaks = np.maximum((np.abs(means) ** 2).sum(axis=1), len(array.x))
        memory["belief"] = belief = _Belief(means, variances, np.full(array.users, 0.5), peaks)
    belief.phases = _beams(belief, record, cubic)
    return phase_beam(belief.phases.T)
