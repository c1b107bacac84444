"""This module holds the tracker of the scheme `tracked`. It follows each user's channel with a few probes an interval.

As a Kalman filter does, it remembers a mean and a variance for each user's channel in the array's DFT *bins*. The
variances grow with each interval, and the probes (pilot beams) go where they are largest. A user's common phase is
found again in each interval. Every user then gets an Airy beam that is designed on the means.

Amplitudes are in units in which the noise has the power 1; see angles.py. Arrays over the users and the bins are
(K, N). A user's *change* is the share of its channel's power that is new in one interval.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from airysweep.pipeline.arrays import Complexes, Reals

from ..beams import phase_beam
from ..search.choices import best_choices, consecutive_lists
from ..search.descent import ALL_USERS, best_descent, spanning_shapes
from ..search.objective import span_guard
from .angles import Posterior, ProbeLog, largest
from .bends import cubic_terms
from .estimate import ESTIMATE_GUARD, estimated_bins, most_useful_bins
from .sounding import Probe, TrainingArray

# These describe how a channel ages. Larger changes follow motion sooner, and smaller ones average out more noise.
_FIRST_CHANGE = 0.5
_LEAST_CHANGE = 0.02
_CHANGE_MEMORY = 0.5  # A user's change is at least this share of the one before.
_VARIANCE_DECAY = 0.25  # This times the change is the share of the old variance that is dropped.
_SHARE_ANYWHERE = 0.02  # This times the change is the share of a user's peak power that may appear in any bin.
_LEAST_VARIANCE = 1e-3
_EXPECTED_RESIDUAL = 2  # A probe's squared residual up to twice the noise does not raise the variances.

# A user is lost, and is searched for everywhere, if its power is under one of these.
_LOST_SHARE = 0.03  # of its power in the last interval
_LOST_POWER = 4.0  # times the noise

_MOST_BINS = 96  # that are updated for each user
_MOST_REPEATS = 3  # of one bin, in the ranking of the next probes

_N_CURVATURES = 9  # The candidate beams are picked from so many foci,
_MOST_FOCUSING_PHASE = 40  # [rad] with at most this phase at the aperture's end.
_N_CANDIDATES = 3  # for each user
_CANDIDATE_STRIDE = 3  # Every third of the strongest directions is taken, as the next strongest are often one peak.
_DESCENT_EVALUATIONS = 40


@dataclass
class _TrackedChannel:
    """This record holds what the tracker remembers from one interval to the next."""

    means: Complexes  # (K, N)
    variances: Reals  # (K, N)
    changes: Reals  # (K,)
    peak_powers: Reals  # (K,): the most power that each user has had
    phases: Reals | None = None  # (K, N) [rad], of the last beams


def _user_powers(means: Complexes) -> Reals:
    """Return each user's power (K,), summed over the bins."""
    return (np.abs(means) ** 2).sum(axis=1)


def _aged(tracked: _TrackedChannel, log: ProbeLog) -> tuple[Complexes, Reals]:
    """Return the means and the variances of this interval's prior. This is the prediction step of the filter.

    The changed share of the power leaves the means. It becomes variance in the nearby bins, and a little in all bins.
    """
    changes = tracked.changes[:, None]
    powers = np.abs(tracked.means) ** 2
    kept = (1 - changes * _VARIANCE_DECAY) * tracked.variances
    nearby = changes * log.smoothed(powers)
    anywhere = _SHARE_ANYWHERE * changes * tracked.peak_powers[:, None] / powers.shape[1]
    return np.sqrt(1 - changes) * tracked.means, kept + nearby + anywhere + _LEAST_VARIANCE


def _rotation_and_change(predicted: Complexes, heard: Complexes) -> tuple[complex, float]:
    """Compare the samples (P,) that one user heard with those that its last channel predicts.

    Return the phase factor that aligns the prediction best, and the share of the power that neither it nor the noise
    explains.
    """
    rotation = np.exp(1j * np.angle(np.vdot(predicted, heard)))
    unexplained = np.linalg.norm(heard - rotation * predicted) ** 2 - len(heard)
    return rotation, float(unexplained / max(np.linalg.norm(heard) ** 2, np.linalg.norm(predicted) ** 2))


def _updated(
    log: ProbeLog, last_means: Complexes, prior_means: Complexes, prior_variances: Reals
) -> tuple[Complexes, Reals, Reals]:
    """Return the means, the variances and the changes (K,) after all probes in the log. This is the update step."""
    means = prior_means.copy()
    variances = prior_variances.copy()
    changes = np.empty(len(means))
    gains = np.abs(log.spectra) ** 2
    coverage = gains.sum(axis=0)  # how much of the probes' power went to each bin
    for user, heard in enumerate(log.heard):
        rotation, changes[user] = _rotation_and_change(log.spectra @ last_means[user], heard)
        means[user] *= rotation
        residual = heard - log.spectra @ means[user]

        # A probe that is far from its prediction shows that the prior was too sure of its bins.
        observed_variances = ((np.abs(residual) ** 2 - _EXPECTED_RESIDUAL) @ gains) / coverage.clip(1)
        variances[user] = np.maximum(variances[user], observed_variances)

        # Correct the bins about which the probes say most.
        bins = largest(variances[user] * coverage, _MOST_BINS)
        posterior = Posterior(log, bins, variances[user, bins])
        means[user, bins] += posterior.mean(residual)
        variances[user, bins] = posterior.errors
    return means, variances, changes.clip(_LEAST_CHANGE, 1)


def _follow(tracked: _TrackedChannel, log: ProbeLog, budget: int) -> None:
    """Send one interval's probes in two rounds, each to the least certain bins, and update `tracked` in place."""
    last_powers = _user_powers(tracked.means)
    prior_means, prior_variances = _aged(tracked, log)
    means = prior_means
    variances = prior_variances
    changes = tracked.changes
    for count in (budget - budget // 2, budget // 2):
        if count == 0:
            continue
        # Each user's errors count relative to its own power. Before any probe, that includes what aging took away.
        powers = _user_powers(means)
        if log.sent == 0:
            powers += tracked.changes * last_powers
        weights = 1 / (powers + variances.sum(axis=1))[:, None]
        bins = most_useful_bins(count, _MOST_REPEATS, variances, weights)
        log.send_to_bins(np.resize(bins, count))  # If there are too few, they are repeated.
        means, variances, changes = _updated(log, tracked.means, prior_means, prior_variances)

        # A bin that is still less certain than the noise may have changed as much as the probed ones did.
        likely_change = changes[:, None] * log.smoothed(np.abs(means) ** 2)
        variances = np.where(variances > 1, np.maximum(variances, likely_change), variances)

    # A lost user's peak power may be anywhere, so the next intervals will probe every direction.
    powers = _user_powers(means)
    is_lost = (powers < _LOST_SHARE * last_powers) | (powers < _LOST_POWER)
    variances[is_lost] += (tracked.peak_powers[is_lost] / means.shape[1])[:, None]
    tracked.means = means
    tracked.variances = variances
    tracked.changes = np.maximum(changes, _CHANGE_MEMORY * tracked.changes)
    tracked.peak_powers = np.maximum(tracked.peak_powers, powers)


def _focusing_phases(array: TrainingArray) -> Reals:
    """Return quadratic phases (_N_CURVATURES, N) that focus from infinity down to about two apertures away."""
    squared_radii = array.x**2 + array.y**2
    largest_square = squared_radii.max()
    nearest_range = 4 * math.sqrt(largest_square)
    # A single element has neither an aperture nor a radius, and then any curvature gives the phase 0.
    at_nearest_range = math.pi / array.wavelength / (nearest_range or 1)
    most_curvature = min(at_nearest_range, _MOST_FOCUSING_PHASE / (largest_square or 1))
    curvatures = np.linspace(0, math.sqrt(most_curvature), _N_CURVATURES) ** 2
    return curvatures[:, None] * squared_radii


def _candidates(log: ProbeLog, channel: Complexes) -> Reals:
    """Return the phases (K, C, N) of each user's strongest focused beams on the channel (K, N), from the strongest."""
    focusing = _focusing_phases(log.array)
    # A padded FFT gives each focus's amplitude in every direction, on a grid that is twice as fine as the bins.
    fine_shape = tuple(2 * size if size > 1 else 1 for size in log.shape)
    focused_rows = (channel[:, None] * np.exp(1j * focusing)).reshape(-1, *log.shape)
    amplitudes = np.abs(np.fft.ifft2(focused_rows, fine_shape)).reshape(len(channel), _N_CURVATURES, -1)

    directions = largest(amplitudes.max(axis=1), _CANDIDATE_STRIDE * _N_CANDIDATES)[:, ::_CANDIDATE_STRIDE]
    best_foci = np.take_along_axis(amplitudes.argmax(axis=1), directions, axis=1)
    turns = np.stack(np.unravel_index(directions, fine_shape), axis=-1) / fine_shape  # from a row or column to the next
    return focusing[best_foci] + math.tau * turns @ log.places


def _designed_phases(tracked: _TrackedChannel, log: ProbeLog, cubic: bool) -> Reals:
    """Return the phases (K, N) of Airy beams with a low zero-forcing cost on the tracked channel.

    One descent starts from the best choice among each user's last beam and its strongest focused beams. Another starts
    from each user's strongest focused beam.
    """
    array = log.array
    channel = log.dft(tracked.means / (np.abs(tracked.means).max() or 1.0))
    guard = span_guard(array.phase_bits, ESTIMATE_GUARD)
    candidates = _candidates(log, channel)
    if tracked.phases is not None:
        candidates = np.concatenate([tracked.phases[:, None], candidates], axis=1)
    n_users, n_candidates, n_elements = candidates.shape
    all_phases = candidates.reshape(-1, n_elements)
    chosen, _ = best_choices(channel, phase_beam(all_phases.T), consecutive_lists([n_candidates] * n_users), guard)

    terms, _ = cubic_terms(array, cubic)
    strongest = candidates[:, -_N_CANDIDATES:][:, 0]  # A tiny array has fewer candidates, and gets its last beam here.
    starts = all_phases[chosen], strongest
    return best_descent(channel, guard, starts, spanning_shapes(terms), ALL_USERS, _DESCENT_EVALUATIONS).phases


def track(array: TrainingArray, budget: int, probe: Probe, memory: dict[Any, Any], cubic: bool = True) -> Complexes:
    """Send one interval's probes, and return an Airy beam for each user (N, K).

    `memory` lasts through the episode. While it is empty, the channel is estimated from nothing. If not `cubic`, no
    beam bends, which shows what the bend itself adds.
    """
    log = ProbeLog(array, budget, probe)
    if "channel" in memory:
        tracked = memory["channel"]
        _follow(tracked, log, budget)
    else:
        means, variances = estimated_bins(log, budget)
        peak_powers = np.maximum(_user_powers(means), len(array.x))  # That is at least the noise in every bin.
        tracked = _TrackedChannel(means, variances, np.full(array.users, _FIRST_CHANGE), peak_powers)
        memory["channel"] = tracked
    tracked.phases = _designed_phases(tracked, log, cubic)
    return phase_beam(tracked.phases.T)
