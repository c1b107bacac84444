"""Scenes that differ only in their power or noise. They share a channel, and the beams of most schemes."""

import numpy as np

from ...scenes.model.fields import role_of
from ...scenes.model.spec import Role
from ...scenes.model.table import SceneTable, mixed_bits
from ..arrays import Indices


def level_groups(table: SceneTable) -> Indices | None:
    """For each scene, the row of the first one that differs from it only in these levels. None if no level varies."""
    varying = {path: column for path, column in table.columns.items() if len(column) > 1}
    levels = {path for path in varying if role_of(path) is Role.LEVEL}
    if not levels:
        return None
    keys = np.zeros(table.size, np.uint64)
    for path, column in varying.items():
        keys = mixed_bits(keys + (np.isnan(column).astype(np.uint64) if path in levels else column.view(np.uint64)))
    _, first, group = np.unique(keys, return_index=True, return_inverse=True)
    return first[group]
