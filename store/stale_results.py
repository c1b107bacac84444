"""Stored results that a sweep makes outdated, because it brings other seeds or other code of a plug-in."""

import functools
import logging
from collections.abc import Collection, Mapping
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from airysweep.scenes.errors import counted_subject
from airysweep.scenes.model.seeds import seeds_used
from airysweep.scenes.model.table import SceneTable

from .corrections import may_share_draws
from .header import Header
from .markers import Mask, Reader
from .metrics import METRIC, as_outdated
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
    """Return the `kept` blocks with more of their finished cells marked as outdated.

    These are the cells whose scenes have other seeds `after` the sweep is added than `before`, and those that use a
    plug-in named in `changed_code`. `old` is the header of the store at `path`. Other code of a metric marks only that
    metric's values.
    """
    marked = {}
    for block, (rows, markers, outdated) in kept.items():
        indices = np.arange(rows.start, rows.stop)
        scenes = after.take(indices)
        is_reseeded = reseeded_cells(before.take(indices), scenes, old, functools.partial(read_rows, path, rows))
        has_other_code = cells_of_plugins(scenes, old.sweep.schemes, changed_code)
        is_finished = markers.cells != CELL_PENDING
        metrics = {
            name: as_outdated(marks) if METRIC + name in changed_code else marks
            for name, marks in markers.metrics.items()
        }
        markers = markers._replace(metrics=metrics)
        marked[block] = KeptBlock(rows, markers, outdated | (is_finished & (is_reseeded | has_other_code)))
    return marked


def _shared_draws(scenes: SceneTable, old: Header, results: Reader, listed: NDArray[np.uint64]) -> Mask:
    """Return the cells (scene, scheme) that depend on a seed which an earlier release left at 0.

    Scenes whose full identity is among the `listed` ones are left out.
    """
    is_unlisted = ~np.isin(scenes.full_identities(), listed)

    def keeps_zero(group: str) -> Mask:
        return is_unlisted & may_share_draws(scenes, old, group) & (seeds_used(scenes.columns, group) == 0)

    return cells_drawn_from(scenes, old, results, keeps_zero)


def cells_to_leave_outdated(
    path: Path, old: Header, table: SceneTable, sweep: SceneTable, kept: Mapping[int, KeptBlock]
) -> dict[int, Mask]:
    """Return, by block, the outdated cells that this sweep cannot correct, and warn of them.

    `table` has all the store's scenes, and `sweep` those of the sweep. Only its own sweep says which seeds a scene of
    an earlier store inherits. Another sweep would compute it with the seed 0 again, and the biased result would lose
    its mark.
    """
    listed = sweep.full_identities()
    left = {}
    for block, (rows, _, outdated) in kept.items():
        if outdated.any():
            scenes = table.take(np.arange(rows.start, rows.stop))
            left[block] = outdated & _shared_draws(scenes, old, functools.partial(read_rows, path, rows), listed)
    count = sum(int(cells.any(axis=1).sum()) for cells in left.values())
    if count:
        _log.warning(
            "%s outdated and not in this sweep. Such scenes may all have the same random draws. "
            "Run their own sweep into this store to give each its own draws",
            counted_subject(count, "stored scene", "is", "are"),
        )
    return left
