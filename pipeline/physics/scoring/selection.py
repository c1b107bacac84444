"""Water-filling, and the choice of the users to whom it gives power.

Zero forcing (ZF) spends a null on every user that it serves, and each null weakens the others. So we look for the set
of users whose sum rate is highest if only they are served and nulled. With few users, all sets are tried. With more,
a local search starts from the best set of the strongest and least alike users.

A user's *floor* is the noise over their gain. A *mask* (K,) marks a set of users.
"""

import functools

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import qr

from airysweep.pipeline.arrays import Complexes, Reals

_Masks = NDArray[np.bool_]

_MOST_FOR_ALL_SETS = 8  # So many users have 255 sets, which take under a millisecond.
_RIDGE = 1e-14  # It is added to the diagonal of a Gram matrix of unit rows, so that every set can be inverted.


def water_filled(floors: Reals, power: float) -> Reals:
    """Return the powers p (..., K) that add up to `power` and give the largest sum of log(1 + p / floor).

    Each user gets the height of a common water level above their floor. At least one floor must be finite.
    """
    raised = floors - floors.min(axis=-1, keepdims=True)  # Otherwise a power far below them would be lost in rounding.
    # These are the levels if only the best 1, 2, ..., K users are served. One more user lowers the level just if
    # their floor is under the water, so the true level is the lowest of them.
    levels = (power + np.cumsum(np.sort(raised), axis=-1)) / np.arange(1, floors.shape[-1] + 1)
    return np.maximum(levels.min(axis=-1, keepdims=True) - raised, 0.0)


def _merits(gram: Complexes, gains: Reals, masks: _Masks, snr: float) -> Reals:
    """Return the sum of log(1 + SNR) under ZF and water-filling for each of the sets `masks` (M, K).

    `gram` is the Gram matrix of the users' rows with unit norm, and `gains` (K,) are the rows' powers. A set that has
    a user with no power gets -1, since it is better to leave that user out.
    """
    identity = np.eye(len(gram))
    own_grams = np.where(masks[:, :, None] & masks[:, None, :], gram + _RIDGE * identity, identity)
    losses = np.abs(np.linalg.inv(own_grams).diagonal(axis1=1, axis2=2))  # ZF divides each user's gain by this.
    floors = np.where(masks, losses / gains, np.inf)
    powers = water_filled(floors, snr)
    merits = np.log1p(powers / floors).sum(axis=1)
    return np.where((masks & (powers == 0)).any(axis=1), -1.0, merits)


@functools.cache
def _all_sets(n_users: int) -> _Masks:
    """Return the masks (2^K - 1, K) of all sets that are not empty."""
    numbers = np.arange(1, 2**n_users)
    return (numbers[:, None] >> np.arange(n_users)) % 2 == 1


def _first_sets(rows: Complexes) -> _Masks:
    """Return the masks (K, K) of the first 1, 2, ..., K users, in an order that suits ZF.

    Each next user is the one whose row is largest outside the span of those before it. A pivoted QR finds that order.
    """
    _, order = qr(rows.T, mode="r", pivoting=True)
    return np.argsort(order) <= np.arange(len(rows))[:, None]


def chosen_users(channel: Complexes, snr: float) -> _Masks:
    """Return the mask of the users that water-filling should serve. Each of them gets some power.

    `channel` (K, B) is that of orthonormal beams, and `snr` is the whole power over the noise.
    """
    gains = np.linalg.norm(channel, axis=1) ** 2
    chosen = gains > 0
    if chosen.sum() <= 1:
        return chosen
    rows = channel[chosen]
    gains = gains[chosen]
    gram = rows @ rows.conj().T / np.sqrt(np.outer(gains, gains))

    tries_all = len(rows) <= _MOST_FOR_ALL_SETS
    masks = _all_sets(len(rows)) if tries_all else _first_sets(rows)
    merits = _merits(gram, gains, masks, snr)
    best = masks[merits.argmax()]
    highest = merits.max()
    while not tries_all:  # Add or drop one user at a time, while that gains.
        masks = best ^ np.eye(len(rows), dtype=bool)
        masks = masks[masks.any(axis=1)]
        merits = _merits(gram, gains, masks, snr)
        if merits.max() <= highest:
            break
        best = masks[merits.argmax()]
        highest = merits.max()
    chosen[chosen] = best
    return chosen
