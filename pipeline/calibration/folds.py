"""This module judges a model on places that its fit has not seen.

Neighbouring readings share their errors, so a reading that is left out alone would be too easy to predict. The floor is
therefore cut into square blocks, which are dealt out to a few *folds*. Each fold is predicted by a fit of the others.
A *layout* is one position of the blocks and one way to deal them out. The layouts are seeded, and so always the same.
"""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from ..arrays import Indices, Reals
from .readings import Readings

FOLDS = 4
LAYOUTS = 7
_BLOCK = 3.0  # [m]; it is about the size of a room
_LEAST_BLOCKS_ACROSS = 3  # A survey of a small floor gets smaller blocks, so that it has so many along its longer side.

Mask = NDArray[np.bool_]
Model = Callable[[Mask], Reals]  # It fits some readings, and returns the powers (M,) [dBm] that it predicts for all.


def block_size(readings: Readings) -> float:
    """Return the side [m] of the blocks for a survey."""
    extent = float(np.ptp(readings.survey.points[:, ::2], axis=0).max())
    return min(_BLOCK, extent / _LEAST_BLOCKS_ACROSS)


def fold_layouts(readings: Readings) -> list[Indices]:
    """Return each reading's fold (M,), for each layout. All readings at one place are in the same fold."""
    spots = readings.survey.points[:, ::2]
    in_blocks = (spots - spots.min(axis=0)) / block_size(readings)
    layouts = []
    for seed in range(LAYOUTS):
        rng = np.random.default_rng(seed)
        blocks, block = np.unique(np.floor(in_blocks + rng.random(2)), axis=0, return_inverse=True)
        layouts.append(rng.permutation(len(blocks))[block.ravel()] % FOLDS)
    return layouts


def site_means(values: Reals, site: Indices, is_fitted: Mask) -> Reals:
    """Return the mean (S, ...) of each site's fitted `values` (M, ...). A site with none gets the mean of all."""
    means = []
    for number in range(site.max() + 1):
        is_own = is_fitted & (site == number)
        means.append(values[is_own if is_own.any() else is_fitted].mean(axis=0))
    return np.array(means)


def rms(errors: Reals) -> float:
    """Return the root of the mean square of those errors that are finite."""
    return float(np.sqrt(np.mean(errors[np.isfinite(errors)] ** 2)))


def unseen_errors(model: Model, powers: Reals, layouts: Sequence[Indices]) -> Reals:
    """Return a model's RMS error [dB] in each layout, over all readings, each as predicted without its own fold."""
    errors = []
    for folds in layouts:
        predicted = np.empty(len(powers))
        for fold in np.unique(folds):
            predicted[folds == fold] = model(folds != fold)[folds == fold]
        errors.append(rms(powers - predicted))
    return np.array(errors)
