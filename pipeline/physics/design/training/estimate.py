"""`trained_estimate`: estimate the channel from what the users hear, and design free phases on the estimate."""

import numpy as np

from airysweep.pipeline.arrays import Complexes, Indices, Reals

from ..beams import phase_beam
from ..search.descent import ALL_USERS, descend, digital_phases
from ..search.objective import span_guard
from .angles import Posterior, Record
from .sounding import Probe, TrainingArray, blocks

GUARD = 0.02  # see `span_guard`: an estimate is too noisy for beams that are almost the same
_FLOOR = 0.45  # a bin whose smoothed power is under this share of the noise is taken as empty
_FEWEST_BINS = 6
_MOST_BINS = 512
_SCANNED = 2 / 3  # the share of a budget below N that goes to the scan
_ROUNDS = 2
_REWEIGHTINGS = 2


def _posteriors(record: Record, powers: Reals) -> list[Posterior]:
    counts = np.clip((powers > _FLOOR).sum(axis=1), _FEWEST_BINS, _MOST_BINS)
    bins = [np.argsort(-row, kind="stable")[:count] for row, count in zip(powers, counts, strict=True)]
    return [Posterior(record, own, row[own].clip(_FLOOR / 4)) for row, own in zip(powers, bins, strict=True)]


def _updated(record: Record, powers: Reals) -> tuple[Complexes, Reals, Reals]:
    """In the bins (K, N): the mean, its variance, and the powers for the next prior."""
    means = np.zeros(powers.shape, complex)
    variances = np.zeros(powers.shape)
    for _ in range(_REWEIGHTINGS):
        means[:] = 0
        variances[:] = 0
        for user, posterior in enumerate(_posteriors(record, powers)):
            means[user, posterior.bins] = posterior.mean(record.heard[user])
            variances[user, posterior.bins] = posterior.covariance.diagonal().real
        powers = record.smoothed(np.abs(means) ** 2 + variances)
    return means, variances, powers


def most_worth(count: int, repeats: Indices, variances: Reals, shares: Reals) -> Indices:
    """The bins of the next probes. A bin is worth less each time that it is repeated."""
    best = np.empty(0, np.int64)
    worths = np.empty(0)
    for block in blocks(len(repeats), variances.size):
        after = variances / (1 + repeats[block, None, None] * variances)
        worth = (shares * after**2 / (1 + after)).sum(axis=1).ravel()
        new = np.flatnonzero(worth > (worths[-1] if len(worths) == count else -1))
        best = np.concatenate([best, new % variances.shape[1]])
        worths = np.concatenate([worths, worth[new]])
        order = np.argsort(-worths, kind="stable")[:count]
        best = best[order]
        worths = worths[order]
    return best


def estimated_bins(record: Record, budget: int) -> tuple[Complexes, Reals]:
    """The mean and the variance (K, N). After a scan, the bins are probed again whose errors matter most."""
    elements = len(record.array.x)
    record.scan(elements if budget >= elements else max(int(_SCANNED * budget), 1))
    means, variances, powers = _updated(record, record.bin_powers())
    for left in range(_ROUNDS, 0, -1):
        if count := (budget - record.sent) // left:
            shares = 1 / powers.sum(axis=1, keepdims=True)
            repeats = np.arange(min(count, 4 * count // min(elements, _FEWEST_BINS) + 1, 2 + 32 * count // elements))
            record.send_to_bins(most_worth(count, repeats, variances, shares))
            means, variances, powers = _updated(record, powers)
    return means, variances


def estimated_channel(array: TrainingArray, budget: int, probe: Probe) -> Complexes:
    """(K, N)."""
    record = Record(array, budget, probe)
    return record.in_bins(estimated_bins(record, budget)[0]) * (array.noise / array.power) ** 0.5


def estimate(array: TrainingArray, budget: int, probe: Probe) -> Complexes:
    channel = estimated_channel(array, budget, probe)
    guard = span_guard(array.phase_bits, GUARD)
    channel = channel / np.abs(channel).max()
    free = np.empty((0, len(array.x)))
    ends = [
        descend(channel, guard, np.ascontiguousarray(start), free, ALL_USERS, 40) for start in digital_phases(channel)
    ]
    return phase_beam(min(ends, key=lambda end: end.log_cost).phases.T)
