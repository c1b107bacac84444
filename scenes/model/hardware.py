"""How an array is cut into tiles, and the checks of the fields that describe its hardware.

A *tile* is a rectangle of neighbouring elements. Each subarray is a tile of the array, and the elements behind one
true-time delay are a tile of those that its RF chain feeds.
"""

import functools

import numpy as np

from .draft import Draft
from .station import SUBARRAYS
from .table import Column


@functools.cache
def tile_grid(columns: int, rows: int, count: int) -> tuple[int, int] | None:
    """Return how many tiles lie side by side and how many above each other, if a panel is cut into `count` tiles.

    The tiles are as nearly square as they can be. The result is None if no grid of that many fits the panel.
    """
    grids = [(count // up, up) for up in range(1, min(count, rows) + 1) if count % up == 0 and count // up <= columns]
    return min(grids, key=lambda grid: (columns / grid[0]) ** 2 + (rows / grid[1]) ** 2, default=None)


def _served_counts(scenes: Draft) -> Column:
    """Return the number of users that are served in each scene."""
    counts = np.zeros(1)
    for user in scenes.entries("users"):
        counts = counts + (scenes.has(user) & (scenes[f"{user}.served"] != 0))
    return counts


def check_listeners(scenes: Draft) -> None:
    """Refuse a scene that serves nobody, or whose shaped user only listens."""
    for number, user in enumerate(scenes.entries("users")):
        path = f"{user}.served"
        listens = scenes[path] == 0
        if listens.any():
            scenes.refuse(listens & (_served_counts(scenes) == 0), path, "no user is served; serve at least one")
            cause = "user {} has served: false, so it has no beam to shape"
            scenes.refuse(listens & (scenes["airy_user"] == number), "airy_user", cause)


def _smallest_tiles(columns: Column, rows: Column, counts: Column) -> tuple[Column, Column]:
    """Return the columns and the rows of the smallest of `counts` tiles in each panel. They are 0 if no grid fits."""
    panels = np.column_stack(np.broadcast_arrays(columns, rows, counts)).astype(int)
    distinct, which = np.unique(panels, axis=0, return_inverse=True)
    sizes = np.zeros((len(distinct), 2))
    for index, (own_columns, own_rows, count) in enumerate(distinct.tolist()):
        if grid := tile_grid(own_columns, own_rows, count):
            sizes[index] = own_columns // grid[0], own_rows // grid[1]
    return sizes[which, 0], sizes[which, 1]


def check_hardware(scenes: Draft) -> None:
    """Refuse RF chains, subarrays and delays that do not fit the users or the array."""
    columns = scenes["array.elements"]
    rows = np.nan_to_num(scenes["array.rows"], nan=1)
    chains = scenes["array.rf_chains"]
    scenes.refuse(
        chains > columns * rows,
        "array.rf_chains",
        "the array has {} RF chains, but fewer elements; lower array.rf_chains",
    )

    has_subarrays = scenes.is_choice("array.connection", SUBARRAYS)
    if has_subarrays.any():
        counts = np.where(has_subarrays, np.where(np.isnan(chains), _served_counts(scenes), chains), 1)
        columns, rows = _smallest_tiles(columns, rows, counts)
        cause = "the array cannot be cut into a grid with one subarray for each RF chain; set another array.rf_chains"
        scenes.refuse(columns == 0, "array.connection", cause)
    if scenes.has("array.delays").any():
        behind_one_delay, _ = _smallest_tiles(columns, rows, np.nan_to_num(scenes["array.delays"], nan=1))
        cause = "the elements of one RF chain cannot be cut into a grid of {} tiles, one for each delay; use fewer"
        scenes.refuse(behind_one_delay == 0, "array.delays", cause)
