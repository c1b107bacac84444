"""Stored scenes whose random draws change, because a sweep gives them the seeds that they now inherit.

Before model revision 4, a seed that was not set was stored as 0. Such a scene keeps its place and its `scene_id`.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from airysweep.scenes.model.seeds import SAMPLE_SEED, SEEDED_GROUPS, draws_from, seeds_used
from airysweep.scenes.model.table import SceneTable, compact

from .header import Header
from .markers import Mask, Reader

_SEED_PATHS = (SAMPLE_SEED, *(f"{group}.seed" for group in SEEDED_GROUPS))


def matching_keys(old: SceneTable, old_ids: NDArray[np.uint64], new: SceneTable) -> NDArray[np.uint64]:
    """Return a key for each old scene, followed by one for each new scene. Equal keys mean the same scene.

    Scenes with other seeds are other scenes. But a new scene that inherits its seeds also matches an old one that has
    0 in their place, unless the sweep lists that old scene too.
    """
    old_full = old.full_identities()
    old_keys = np.where(old_full == old.identities(), old_ids, old_full)
    full = new.full_identities()
    with_zeros = new.identities()
    replaces = ~np.isin(full, old_keys) & np.isin(with_zeros, old_keys) & ~np.isin(with_zeros, full)
    return np.concatenate([old_keys, np.where(replaces, with_zeros, full)])


def with_seeds_of(table: SceneTable, rows: NDArray[np.int64], source: SceneTable) -> SceneTable:
    """Return the table in which these rows have the seeds of the scenes of `source`."""
    columns = dict(table.columns)
    for path in _SEED_PATHS:
        if path not in columns:
            continue
        column = np.broadcast_to(columns[path], table.size).copy()
        column[rows] = source.columns.get(path, np.nan)
        columns[path] = compact(column)
        if np.isnan(column).all():
            del columns[path]
    return SceneTable(table.size, columns, table.labels)


def cells_drawn_from(table: SceneTable, header: Header, stored: Reader, chosen: Callable[[str], Mask]) -> Mask:
    """Return the cells (scene, scheme) whose results depend on a chosen seed.

    `chosen` gives the scenes for each of the seeded groups. The noise on the probes affects only schemes that probe.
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
