"""Scenes that differ only in their power or noise. They share a channel, and the beams of most schemes."""

import numpy as np

from ...scenes.model.table import SceneTable, mixed_bits
from ..arrays import Indices

_LEVELS = (
    "snr_db",
    "power",
    "noise_power",
    *(f"link_budget.{n}" for n in ("power_dbm", "bandwidth", "noise_figure_db")),
)


def first_siblings(table: SceneTable) -> Indices | None:
    """For each scene, the row of the first one that differs from it only in these levels. None if no level varies."""
    varying = {path: column for path, column in table.columns.items() if len(column) > 1}
    if not varying.keys() & _LEVELS:
        return None
    keys = np.zeros(table.size, np.uint64)
    for path, column in varying.items():
        keys = mixed_bits(keys + (np.isnan(column).astype(np.uint64) if path in _LEVELS else column.view(np.uint64)))
    _, first, group = np.unique(keys, return_index=True, return_inverse=True)
    return first[group]
