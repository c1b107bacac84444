"""Find the scenes that can share work, so that they come in one batch and follow each other.

Scenes that differ only in their levels, which are the power and the noise, share their channel and most beams. So
do scenes that differ in the user's own parameters, which only plug-ins read. Traced scenes with the same array and
world share their prepared site. A place under the noise is traced anew for each level; see `Setup.serves`.
"""

import re
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from airysweep.scenes.model.columns import are_traced
from airysweep.scenes.model.fields import role_of
from airysweep.scenes.model.spec import Role
from airysweep.scenes.model.table import SceneTable, mixed_bits

from ..arrays import Indices
from ..physics.sites.prepared import SiteCache

# A process keeps its last sites here, from one batch or one call of `evaluate` to the next.
PROCESS_SITES = SiteCache()

# Fields with these roles change a scene's site. A mistake here would only cost time, as it only changes the order.
_SITE_ROLES = Role.ARRAY, Role.OBSTACLE, Role.WAVE, Role.TIME
# These fields of a surface change only the states of its cells, so scenes that differ in them share its first leg.
_CELL_STATE_FIELDS = re.compile(r"surfaces\.\d+\.(control|target\..*|phase_bits|loss_db|min_amplitude|delay)")


def _first_alike(size: int, columns: Iterable[NDArray[np.uint64]]) -> Indices:
    """Return, for each of `size` scenes, the row of the first scene that has the same bits in all these columns."""
    keys = np.zeros(size, np.uint64)
    for column in columns:
        keys = mixed_bits(keys + column)
    _, first, group = np.unique(keys, return_index=True, return_inverse=True)
    return first[group]


def level_groups(table: SceneTable) -> Indices | None:
    """Return, for each scene, the row of the first scene that differs from it only in its power, noise or params.

    The result is None if none of these varies in the table.
    """
    varying = {path: column for path, column in table.columns.items() if len(column) > 1}
    levels = {path for path in varying if role_of(path) in (Role.LEVEL, Role.PARAM)}
    if not levels:
        return None
    # The value of a level may differ within a group, but whether it is set may not.
    compared = [np.isnan(varying[path]).astype(np.uint64) for path in levels]
    compared += [column.view(np.uint64) for path, column in varying.items() if path not in levels]
    return _first_alike(table.size, compared)


def site_groups(table: SceneTable) -> Indices:
    """Return, for each scene, the row of the first scene that has the same array and the same world."""
    varying = [
        column
        for path, column in table.columns.items()
        if len(column) > 1 and role_of(path) in _SITE_ROLES and not _CELL_STATE_FIELDS.fullmatch(path)
    ]
    return _first_alike(table.size, [column.view(np.uint64) for column in varying])


def batch_order(table: SceneTable) -> Indices | None:
    """Return keys by which the scenes should be sorted into batches, or None if their own order is as good."""
    groups = level_groups(table)
    if not are_traced(table.columns).any():
        return groups
    within_site = np.arange(table.size) if groups is None else groups
    return site_groups(table) * table.size + within_site
