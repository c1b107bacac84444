"""Stored results that a sweep makes outdated, because it brings other seeds or other code of a plug-in."""

import functools
import logging
from collections.abc import Collection, Mapping
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from airysweep.scenes.model.seeds import seeds_used
from airysweep.scenes.model.table import SceneTable

from .corrections import may_share_draws
from .header import Header
from .markers import Mask, Reader
from .plugin_changes import cells_of_plugins
from .reseeding import cells_drawn_from, reseeded_cells
from .schema import CELL_PENDING
from .survey import KeptBlock, read_rows

_log = logging.getLogger("airysweep")


def with_changes_marked(
    path: Path,
    old: Header,
    kept: Mapping[int, KeptBlock],
    before: SceneTable,
    after: SceneTable,
    changed_code: Collection[str],
) -> dict[int, KeptBlock]:
    """Return the blocks with those finished cells marked that had other seeds `before`, or use a changed plug-in."""
    marked = {}
    for block, (rows, markers, outdated) in kept.items():
        indices = np.arange(rows.start, rows.stop)
        scenes = after.take(indices)
        changed = reseeded_cells(before.take(indices), scenes, old, functools.partial(read_rows, path, rows))
        changed = changed | cells_of_plugins(scenes, old.sweep.schemes, changed_code)
        marked[block] = KeptBlock(rows, markers, outdated | (changed & (markers.cells != CELL_PENDING)))
    return marked


def _shared_draws(scenes: SceneTable, old: Header, results: Reader, listed: NDArray[np.uint64]) -> Mask:
    """Return the cells (scene, scheme) that keep the seed 0 of an earlier release, apart from the `listed` scenes."""
    is_unlisted = ~np.isin(scenes.full_identities(), listed)

    def keeps_zero(group: str) -> Mask:
        return is_unlisted & may_share_draws(scenes, old, group) & (seeds_used(scenes.columns, group) == 0)

    return cells_drawn_from(scenes, old, results, keeps_zero)


def cells_to_leave_outdated(
    path: Path, old: Header, table: SceneTable, sweep: SceneTable, kept: Mapping[int, KeptBlock]
) -> dict[int, Mask]:
    """Return, by block, the outdated cells that this sweep cannot correct, and warn of them.

    Only its own sweep says which seeds a scene of an earlier store inherits. Another sweep would compute it with the
    seed 0 again, and the biased result would lose its mark.
    """
    listed = sweep.full_identities()
    left = {}
    for block, (rows, _, outdated) in kept.items():
        if outdated.any():
            scenes = table.take(np.arange(rows.start, rows.stop))
            left[block] = outdated & _shared_draws(scenes, old, functools.partial(read_rows, path, rows), listed)
    if count := sum(int(cells.any(axis=1).sum()) for cells in left.values()):
        _log.warning(
            "%s stored scene(s) that are not in this sweep may all have the same random draws, and stay outdated. "
            "Run their own sweep into this store to give each its own",
            f"{count:,}",
        )
    return left
