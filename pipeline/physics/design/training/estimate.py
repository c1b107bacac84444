"""This module holds the protocol of `trained_estimate`. It estimates the channel, and designs free phases on that.

The users report the complex samples that they hear. A scan covers every direction, and further rounds probe again
where the estimate's errors matter most. Channels are estimated in the array's DFT *bins*, in units in which the noise
has the power 1; angles.py explains both. Arrays over the users and the bins are (K, N).
"""

import numpy as np

from airysweep.pipeline.arrays import Complexes, Indices, Reals

from ..beams import phase_beam
from ..search.descent import ALL_USERS, best_descent, digital_phases, free_phases
from ..search.objective import span_guard
from .angles import Posterior, ProbeLog, largest
from .sounding import Probe, TrainingArray, blocks

ESTIMATE_GUARD = 0.02  # See `span_guard`. An estimate is too noisy to tell apart beams that are almost the same.

# A bin is estimated if its smoothed power is over this share of the noise. Fewer bins let in less noise.
_LEAST_BIN_POWER = 0.45
_LEAST_PRIOR_VARIANCE = _LEAST_BIN_POWER / 4
_FEWEST_BINS = 6
_MOST_BINS = 512
_SCAN_SHARE = 2 / 3  # If the budget is below N, this share of it goes to the scan.
_N_ROUNDS = 2  # of probes after the scan
_N_REWEIGHTINGS = 2  # After each round, the estimate and its prior are found in turn so many times.
_DESCENT_EVALUATIONS = 40


def _posterior(log: ProbeLog, powers: Reals) -> Posterior:
    """Return one user's posterior in its strongest bins. Its expected `powers` (N,) choose those, and are the prior."""
    count = np.clip((powers > _LEAST_BIN_POWER).sum(), _FEWEST_BINS, _MOST_BINS)
    bins = largest(powers, count)
    return Posterior(log, bins, powers[bins].clip(_LEAST_PRIOR_VARIANCE))


def _estimated(log: ProbeLog, powers: Reals) -> tuple[Complexes, Reals, Reals]:
    """Return the posterior means, their variances, and the powers for the next prior, from the prior's `powers`."""
    for _ in range(_N_REWEIGHTINGS):
        means = np.zeros(powers.shape, complex)
        variances = np.zeros(powers.shape)
        for user, heard in enumerate(log.heard):
            posterior = _posterior(log, powers[user])
            means[user, posterior.bins] = posterior.mean(heard)
            variances[user, posterior.bins] = posterior.errors
        powers = log.smoothed(np.abs(means) ** 2 + variances)
    return means, variances, powers


def most_useful_bins(count: int, n_repeats: int, variances: Reals, weights: Reals) -> Indices:
    """Return the bins for up to `count` probes, from the most useful. A bin may occur up to `n_repeats` times.

    A probe's use is the variance that it removes from its bin, summed over the users with their `weights` (K, 1). One
    probe turns a variance v into v / (1 + v), so each repeat of a bin is of less use than the one before.
    """
    n_bins = variances.shape[1]
    earlier_probes = np.arange(n_repeats)
    best_bins = np.empty(0, np.int64)
    best_uses = np.empty(0)
    for block in blocks(n_repeats, variances.size):
        remaining = variances / (1 + earlier_probes[block, None, None] * variances)
        uses = (weights * remaining**2 / (1 + remaining)).sum(axis=1).ravel()
        # Merge those that beat the last of a full list into the list.
        threshold = best_uses[-1] if len(best_uses) == count else -1
        better = np.flatnonzero(uses > threshold)
        best_bins = np.concatenate([best_bins, better % n_bins])
        best_uses = np.concatenate([best_uses, uses[better]])
        order = largest(best_uses, count)
        best_bins = best_bins[order]
        best_uses = best_uses[order]
    return best_bins


def _most_repeats(count: int, n_elements: int) -> int:
    """Return how often one bin may be probed in a round of `count` probes. A lower limit makes the choice faster.

    It is about 4 times an even split among the fewest bins that are estimated, and at most 32 times one among all.
    """
    among_fewest_bins = 4 * count // min(n_elements, _FEWEST_BINS) + 1
    among_all_bins = 32 * count // n_elements + 2
    return min(count, among_fewest_bins, among_all_bins)


def estimated_bins(log: ProbeLog, budget: int) -> tuple[Complexes, Reals]:
    """Send up to `budget` probes through an empty log. Return the channel's mean and variance (K, N) in the bins."""
    n_elements = len(log.array.x)
    log.scan(n_elements if budget >= n_elements else max(int(_SCAN_SHARE * budget), 1))
    means, variances, powers = _estimated(log, log.bin_powers())
    for rounds_left in range(_N_ROUNDS, 0, -1):
        count = (budget - log.sent) // rounds_left
        if count:
            weights = 1 / powers.sum(axis=1, keepdims=True)  # Each user's error counts relative to its own power.
            log.send_to_bins(most_useful_bins(count, _most_repeats(count, n_elements), variances, weights))
            means, variances, powers = _estimated(log, powers)
    return means, variances


def estimated_channel(array: TrainingArray, budget: int, probe: Probe) -> Complexes:
    """Send probes, and return the estimated channel (K, N) from the elements, on the scale of the true one."""
    log = ProbeLog(array, budget, probe)
    means, _ = estimated_bins(log, budget)
    return log.dft(means) * (array.noise / array.power) ** 0.5


def estimate(array: TrainingArray, budget: int, probe: Probe) -> Complexes:
    """Return beams (N, K) with free phases that lower the zero-forcing cost on the estimated channel."""
    channel = estimated_channel(array, budget, probe)
    channel = channel / np.abs(channel).max()
    guard = span_guard(array.phase_bits, ESTIMATE_GUARD)
    starts = digital_phases(channel)
    best = best_descent(channel, guard, starts, free_phases(len(array.x)), ALL_USERS, _DESCENT_EVALUATIONS)
    return phase_beam(best.phases.T)
