"""Stored scenes whose random draws change, because a sweep gives them the seeds that they now inherit.

Before model revision 4, a seed that was not set was stored as 0. Such a scene keeps its place and its `scene_id`.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from airysweep.scenes.model.seeds import SAMPLE_SEED, SEEDED_GROUPS, draws_from, seeds_used
from airysweep.scenes.model.table import SceneTable, compact

from .header import Header
from .markers import Mask, Reader

_SEED_PATHS = (SAMPLE_SEED, *(f"{group}.seed" for group in SEEDED_GROUPS))


def matching_keys(old: SceneTable, old_ids: NDArray[np.uint64], new: SceneTable) -> NDArray[np.uint64]:
    """Return a key for each old scene, followed by one for each new scene. Equal keys mean the same scene.

    `old_ids` are the stored values of `scene_id`. Scenes with other seeds are other scenes. But a new scene that
    inherits its seeds also matches an old one that has 0 in their place, unless the sweep lists that old scene too.
    """
    # A full identity covers the inherited seeds, and a plain one counts them as 0.
    old_full = old.full_identities()
    old_keys = np.where(old_full == old.identities(), old_ids, old_full)
    new_full = new.full_identities()
    new_plain = new.identities()
    is_stored = np.isin(new_full, old_keys)
    has_old_twin = np.isin(new_plain, old_keys) & ~np.isin(new_plain, new_full)
    new_keys = np.where(has_old_twin & ~is_stored, new_plain, new_full)
    return np.concatenate([old_keys, new_keys])


def with_seeds_of(table: SceneTable, rows: NDArray[np.int64], source: SceneTable) -> SceneTable:
    """Return the table in which these rows have the seeds of `source`, which has one scene for each row."""
    columns = dict(table.columns)
    for path in _SEED_PATHS:
        if path not in columns:
            continue
        column = np.broadcast_to(columns[path], table.size).copy()
        column[rows] = source.columns.get(path, np.nan)
        columns[path] = compact(column)
        if np.isnan(column).all():
            del columns[path]
    return replace(table, columns=columns)


def cells_drawn_from(table: SceneTable, header: Header, stored: Reader, chosen: Callable[[str], Mask]) -> Mask:
    """Return the cells (scene, scheme) whose results depend on a chosen seed.

    `chosen` takes one of the `SEEDED_GROUPS`, and returns the scenes in which that group's seed is chosen. The seed of
    "training" draws the noise on the probes (pilots), so it affects only schemes that sent some. If no such seed is
    chosen, the result has the shape (scene, 1).
    """
    cells = np.zeros((table.size, 1), bool)
    for group in SEEDED_GROUPS:
        affected = (chosen(group) & draws_from(table.columns, group))[:, None]
        if group != "training":
            cells = cells | affected
        elif affected.any() and "probes" in header.results:
            cells = cells | (affected & (stored("probes") > 0))
    return cells


def reseeded_cells(before: SceneTable, after: SceneTable, header: Header, stored: Reader) -> Mask:
    """Return the cells (scene, scheme) that were computed with other seeds than the scenes have `after`."""

    def has_other_seed(group: str) -> Mask:
        return np.asarray(seeds_used(before.columns, group) != seeds_used(after.columns, group))

    return cells_drawn_from(after, header, stored, has_other_seed)
