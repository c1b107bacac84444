"""This module holds the protocol of `trained_airy`, in which the users report only the power of each probe.

A scan covers every direction. Later probes (pilot beams) are random steps in angle, focus and bend from each user's
best probe so far. Each user's channel is recovered from the powers, up to a phase that zero forcing does not need. That
also shows what each user would hear of the others' beams, so all the Airy beams can be designed together.

Channels are estimated in the array's DFT *bins*, in units in which the noise has the power 1; angles.py explains both.
There are K users, N elements and P probes.
"""

import numpy as np

from airysweep.pipeline.arrays import Complexes, Indices, Reals

from ..beams import phase_beam
from ..search.basis import SHEAR
from ..search.choices import best_choices, consecutive_lists
from ..search.descent import ALL_USERS, descend, spanning_shapes
from ..search.objective import span_guard
from .angles import Posterior, ProbeLog, largest
from .estimate import ESTIMATE_GUARD
from .sounding import Probe, TrainingArray

_SCAN_SHARE = 0.5  # This share of the budget goes to the scan, up to N probes.
_N_ROUNDS = 3  # of random steps after the scan

# These are standard deviations [rad] of a step. Larger ones explore more, and bring the user less power.
_DEVIATIONS = (2.2, 2.2, 3.0)  # in angle, focus and bend
_PANEL_FACTOR = 0.7  # A panel steps along two axes, so each step is about 1 / sqrt(2) as large.
_TWIST_DEVIATION = 0.3

# A bin is estimated if its power is over these shares of the noise and of the user's strongest bin, as long as
# that gives between the fewest and the most bins. All of these values are empirical.
_LEAST_BIN_POWER = 0.4
_LEAST_SHARE_OF_STRONGEST = 0.004
_LEAST_PRIOR_VARIANCE = _LEAST_BIN_POWER / 4
_FEWEST_BINS = 9
_MOST_BINS = 64
_RETRIEVAL_STEPS = 6
_NEW_PRIOR_SHARE = 0.75  # The next prior takes this share from the new estimate, and the rest from the last prior.

_N_CANDIDATES = 12  # The last descent starts from the best combination of so many probes for each user.
_DESCENT_EVALUATIONS = 60


def cubic_terms(array: TrainingArray, cubic: bool) -> tuple[Reals, Reals]:
    """Return the phases (S, N) of which this array's Airy beams consist, and a random step's deviation (S,) in each.

    Along each axis with the coordinate u from -1 to 1, they are u, u^2 and, if `cubic`, a bend that keeps the beam's
    direction. A panel also has the twist, which is the product of its two coordinates.
    """
    axes = [positions / positions.max() for positions in (array.x, array.y) if positions.max() > 0]
    n_per_axis = 3 if cubic else 2
    terms: list[Reals] = []
    deviations: list[float] = []
    for u in axes:
        terms += [u, u**2, u**3 - SHEAR * u][:n_per_axis]
        deviations += _DEVIATIONS[:n_per_axis]
    if len(axes) == 2:
        terms.append(axes[0] * axes[1])
        deviations = [_PANEL_FACTOR * deviation for deviation in deviations] + [_TWIST_DEVIATION]
    return np.array(terms).reshape(-1, len(array.x)), np.array(deviations)


def _recovered(log: ProbeLog, powers: Reals, earlier: Complexes) -> tuple[Complexes, Reals]:
    """Recover the channel in the bins (K, N) from the magnitudes heard. Return it, and the powers for the next prior.

    The prior takes the channel in each bin as Gaussian, with the variances `powers` (K, N), in units of the noise.
    They are measured powers less the noise, so some may be negative. `earlier` is the last estimate, or zeros in the
    first round. The retrieval runs from two starts, and keeps the result that fits the magnitudes better.
    """
    means = np.zeros_like(earlier)
    variances = np.zeros_like(powers)
    for user, magnitudes in enumerate(np.abs(log.heard)):
        prior = powers[user]
        threshold = max(_LEAST_BIN_POWER, _LEAST_SHARE_OF_STRONGEST * prior.max())
        n_bins = np.clip((prior > threshold).sum(), _FEWEST_BINS, _MOST_BINS)
        bins = largest(prior, n_bins)
        posterior = Posterior(log, bins, prior[bins].clip(_LEAST_PRIOR_VARIANCE))
        if earlier[user].any():
            start = earlier[user, bins]
        else:  # Start from a channel that is matched to the user's strongest probe.
            start = log.spectra[magnitudes.argmax(), bins].conj() * magnitudes.max()
        starts = np.column_stack([start, posterior.spectral_start(magnitudes)])
        means[user, bins] = posterior.mean_from_magnitudes(magnitudes, starts, _RETRIEVAL_STEPS)
        # `errors` are the variances after complex samples. Magnitudes carry half as much, which about doubles them.
        variances[user, bins] = 2 * posterior.errors
    new_powers = log.smoothed(np.abs(means) ** 2 + variances)
    return means, (1 - _NEW_PRIOR_SHARE) * powers.clip(0) + _NEW_PRIOR_SHARE * new_powers


def _probes_for_each_user(count: int, strengths: Reals) -> list[int]:
    """Split `count` probes among the users, whose best probes have the powers `strengths` (K,).

    A weak user gets more of them, since it limits every user's rate.
    """
    weights = 1 / np.sqrt(strengths.clip(1.0))
    ends = np.rint(count * np.cumsum([0, *weights]) / weights.sum()).astype(int)
    return np.diff(ends).tolist()


def _designed(array: TrainingArray, channel: Complexes, candidates: Reals, terms: Reals) -> Complexes:
    """Return Airy beams (N, K) with a low zero-forcing cost on an estimated channel (K, N).

    `candidates` (K C, N) holds C phases for each user in turn. A descent along the `terms` improves their best choice.
    """
    guard = span_guard(array.phase_bits, ESTIMATE_GUARD)
    lists = consecutive_lists([len(candidates) // array.users] * array.users)
    chosen, _ = best_choices(channel, phase_beam(candidates.T), lists, guard)
    end = descend(channel, guard, candidates[chosen], spanning_shapes(terms), ALL_USERS, _DESCENT_EVALUATIONS)
    return phase_beam(end.phases.T)


def bends(array: TrainingArray, budget: int, probe: Probe, cubic: bool = True) -> Complexes:
    """Send up to `budget` probes, and return an Airy beam for each user (N, K).

    If not `cubic`, no probe or beam bends. That shows what the bend itself adds.
    """
    log = ProbeLog(array, budget, probe)
    terms, deviations = cubic_terms(array, cubic)
    random = np.random.default_rng(0)

    # Each probe's phase is that of a beam of the scan, which is its origin, plus some amount of each term.
    scan_phases = log.scan(max(int(_SCAN_SHARE * budget), 1))
    origins = np.arange(log.sent)
    amounts = np.zeros((log.sent, len(terms)))

    def phases(numbers: slice | Indices) -> Reals:
        return scan_phases(origins[numbers]) + amounts[numbers] @ terms

    # `gains` (K, P) is the power that each user is thought to get from each probe.
    powers = log.bin_powers()
    gains = np.hstack([powers @ (np.abs(spectra) ** 2).T for spectra in log.parts()])
    means = np.zeros(powers.shape, complex)
    for rounds_left in range(_N_ROUNDS, 0, -1):
        count = (budget - log.sent) // rounds_left
        if count == 0 or len(terms) == 0:
            continue
        parents = np.repeat(gains.argmax(axis=1), _probes_for_each_user(count, gains.max(axis=1)))
        steps = random.normal(0, deviations, (count, len(terms)))
        origins = np.concatenate([origins, origins[parents]])
        amounts = np.vstack([amounts, amounts[parents] + steps])
        log.send(count, phases)
        means, powers = _recovered(log, powers, means)
        gains = np.hstack([np.abs(means @ spectra.T) ** 2 for spectra in log.parts()])

    if not means.any():  # With no estimate of the channel, each user takes its strongest probe.
        return phase_beam(phases(gains.argmax(axis=1)).T)
    channel = log.dft(means / np.abs(means).max())
    candidates = phases(largest(gains, _N_CANDIDATES).ravel())
    return _designed(array, channel, candidates, terms)
