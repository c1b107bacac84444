"""`trained_airy`: probes that vary in angle, focus and bend, of which the users report only the power.

Each user's channel is recovered from those powers, up to a phase that zero forcing does not need. That also shows
what each user would hear of the others' beams.
"""

import itertools

import numpy as np

from airysweep.pipeline.arrays import Complexes, Indices, Reals

from ..beams import phase_beam
from ..search.choices import best_choices
from ..search.descent import ALL_USERS, descend, spanning_shapes
from ..search.objective import span_guard
from .angles import Posterior, Record
from .estimate import GUARD
from .sounding import Probe, TrainingArray

_SCANNED = 0.5  # the share of the budget for the scan, up to N probes
_ROUNDS = 3
_STEPS = np.array([2.2, 2.2, 3.0])  # [rad]: deviations of a probe from a user's best, in u, u^2 and u^3 - 0.6 u
# a bin is kept if its power is over these shares of the noise and of the strongest
_FLOOR = 0.4
_RANGE = 0.004
_FEWEST_BINS = 9
_MOST_BINS = 64
_CANDIDATES = 12  # for each user, from which the last descent starts


def cubic_terms(array: TrainingArray, cubic: bool) -> tuple[Reals, Reals]:
    """The cubic phases (S, N) of this array, and the deviation (S,) of a probe in each."""
    axes = [at / at.max() for at in (array.x, array.y) if at.max() > 0]
    terms = [term for u in axes for term in (u, u**2, u**3 - 0.6 * u)[: 2 + cubic]]
    steps = [*_STEPS[: 2 + cubic]] * len(axes)
    if len(axes) == 2:
        terms = [*terms, axes[0] * axes[1]]
        steps = [0.7 * step for step in steps] + [0.3]
    return np.array(terms).reshape(-1, len(array.x)), np.array(steps)


def _recovered(record: Record, powers: Reals, earlier: Complexes) -> tuple[Complexes, Reals]:
    """The channel in the bins (K, N), and the powers for the next prior."""
    means = np.zeros_like(earlier)
    variances = np.zeros_like(powers)
    for user, (row, sizes) in enumerate(zip(powers, np.abs(record.heard), strict=True)):
        count = np.clip((row > max(_FLOOR, _RANGE * row.max())).sum(), _FEWEST_BINS, _MOST_BINS)
        bins = np.argsort(-row, kind="stable")[:count]
        posterior = Posterior(record, bins, row[bins].clip(_FLOOR / 4))
        strongest = record.spectra[sizes.argmax(), bins].conj() * sizes.max()
        start = earlier[user, bins] if earlier[user].any() else strongest
        means[user, bins] = posterior.mean_from_sizes(sizes, np.column_stack([start, posterior.new_start(sizes)]), 6)
        variances[user, bins] = 2 * posterior.covariance.diagonal().real
    return means, (powers.clip(0) + 3 * record.smoothed(np.abs(means) ** 2 + variances)) / 4


def _shares(count: int, strengths: Reals) -> list[int]:
    """A weak user gets more of the probes, since it limits every user's rate."""
    weights = 1 / np.sqrt(strengths.clip(1.0))
    return np.diff(np.rint(count * np.cumsum([0, *weights]) / weights.sum()).astype(int)).tolist()


def bends(array: TrainingArray, budget: int, probe: Probe, cubic: bool = True) -> Complexes:
    """If not `cubic`, no probe or beam bends. That shows what the bend itself adds."""
    record = Record(array, budget, probe)
    terms, steps = cubic_terms(array, cubic)
    random = np.random.default_rng(0)
    scanned = record.scan(max(int(_SCANNED * budget), 1))
    # A probe's phase is that of a beam of the scan, plus these amounts of the terms.
    origins = np.arange(record.sent)
    amounts = np.zeros((record.sent, len(steps)))

    def phases(rows: slice | Indices) -> Reals:
        return scanned(origins[rows]) + amounts[rows] @ terms

    powers = record.bin_powers()
    # (K, P): the power that each user is thought to get of each probe
    gains = np.hstack([powers @ (np.abs(part) ** 2).T for part in record.parts()])
    means = np.zeros(powers.shape, complex)
    for left in range(_ROUNDS, 0, -1):
        if len(terms) and (count := (budget - record.sent) // left):
            centres = np.repeat(gains.argmax(axis=1), _shares(count, gains.max(axis=1)))
            origins = np.concatenate([origins, origins[centres]])
            amounts = np.vstack([amounts, amounts[centres] + random.normal(0, steps, (count, len(steps)))])
            record.send(count, phases)
            means, powers = _recovered(record, powers, means)
            gains = np.hstack([np.abs(means @ part.T) ** 2 for part in record.parts()])
    if not means.any():
        return phase_beam(phases(gains.argmax(axis=1)).T)
    channel = record.in_bins(means / np.abs(means).max())
    guard = span_guard(array.phase_bits, GUARD)
    candidates = phases(np.argsort(-gains, axis=1, kind="stable")[:, :_CANDIDATES].ravel())
    lists = list(
        itertools.starmap(range, itertools.pairwise(range(0, len(candidates) + 1, len(candidates) // array.users)))
    )
    start = candidates[best_choices(channel, phase_beam(candidates.T), lists, guard)[0]]
    return phase_beam(
        descend(channel, guard, start, spanning_shapes(np.ascontiguousarray(terms)), ALL_USERS, 60).phases.T
    )
