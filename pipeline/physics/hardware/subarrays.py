"""Subarrays: each RF chain feeds only its own tile of the array's elements.

A scheme still gives each user phases for the whole array. The user's subarrays use their part of those phases, and the
rest is not sent. There are N elements, R chains and K users, and K is at most R.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from airysweep.pipeline.arrays import Complexes, Indices, Reals
from airysweep.scenes.model.hardware import tile_grid

from ..design.beams import unit_columns

_FLOOR = 1e-30  # A user who hears nothing from a subarray counts as getting this share of the largest power.


def tiles_of(elements: Indices, count: int) -> list[Indices]:
    """Cut a rectangle (rows, columns) of elements' numbers into `count` such rectangles, with x varying fastest."""
    rows, columns = elements.shape
    grid = tile_grid(columns, rows, count)
    assert grid, "a scene whose tiles do not fit is refused"
    across, up = grid
    return [tile for strip in np.array_split(elements, up) for tile in np.array_split(strip, across, axis=1)]


def masks_of(tiles: list[Indices], n_elements: int) -> NDArray[np.bool_]:
    """Return a mask (N, tiles) of the elements in each tile."""
    masks = np.zeros((n_elements, len(tiles)), bool)
    for number, tile in enumerate(tiles):
        masks[tile.ravel(), number] = True
    return masks


class Subarrays(NamedTuple):
    """This record says which elements each chain feeds, and whose beam they carry."""

    masks: NDArray[np.bool_]  # (N, R)
    owners: Indices  # (R,): a user for each chain. Every user has at least one.

    @property
    def user_masks(self) -> NDArray[np.bool_]:
        """This mask (N, K) marks the elements of all the subarrays of each user."""
        return self.masks @ (self.owners[:, None] == np.arange(self.owners.max() + 1))

    def chains(self, beams: Complexes) -> Complexes:
        """Return the weights (N, R) behind each chain, with unit norm, for the users' whole beams (N, K)."""
        return unit_columns(beams[:, self.owners] * self.masks)

    def own_beams(self, beams: Complexes) -> Complexes:
        """Return the part (N, K) of each user's beam that its subarrays send, with unit norm."""
        return unit_columns(beams * self.user_masks)


def _powers_from(channel: Complexes, masks: NDArray[np.bool_]) -> Reals:
    """Return the most power (K, blocks) that a beam of unit norm on each block of elements can bring each user."""
    return np.abs(channel) ** 2 @ masks


def assigned_subarrays(channel: Complexes, masks: NDArray[np.bool_]) -> Subarrays:
    """Give each user of the channel (K, N) a run of neighbouring subarrays, from their `masks` (N, R).

    The runs are about equally long. They are assigned for the least sum of the users' inverse powers, which is the
    zero-forcing cost if the users do not disturb each other. So a hidden user gets the subarrays that see it best.
    """
    from scipy.optimize import linear_sum_assignment  # It is slow to import, and few scenes need it.

    runs = np.array_split(np.arange(masks.shape[1]), len(channel))
    powers = _powers_from(channel, np.column_stack([masks[:, run].any(axis=1) for run in runs]))
    shares = powers / (powers.max() or 1.0)
    users, chosen_runs = linear_sum_assignment(1 / np.maximum(shares, _FLOOR))
    owners = np.empty(masks.shape[1], int)
    for user, run in zip(users, chosen_runs, strict=True):
        owners[runs[run]] = user
    return Subarrays(masks, owners)
