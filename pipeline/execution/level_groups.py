"""Scenes that share work, and so belong in one batch."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from airysweep.scenes.model.columns import are_traced
from airysweep.scenes.model.fields import role_of
from airysweep.scenes.model.spec import Role
from airysweep.scenes.model.table import SceneTable, mixed_bits

from ..arrays import Indices

_VIEW = Role.ARRAY, Role.OBSTACLE, Role.WAVE, Role.TIME  # the fields that decide what the array sees


def _first_alike(size: int, columns: Iterable[NDArray[np.uint64]]) -> Indices:
    """For each scene, the row of the first one that has the same values."""
    keys = np.zeros(size, np.uint64)
    for column in columns:
        keys = mixed_bits(keys + column)
    _, first, group = np.unique(keys, return_index=True, return_inverse=True)
    return first[group]


def level_groups(table: SceneTable) -> Indices | None:
    """For each scene, the row of the first one that differs from it only in power or noise. None if neither varies.

    Such scenes share a channel, and the beams of most schemes.
    """
    varying = {path: column for path, column in table.columns.items() if len(column) > 1}
    levels = {path for path in varying if role_of(path) is Role.LEVEL}
    bits = (np.isnan(own).astype(np.uint64) if path in levels else own.view(np.uint64) for path, own in varying.items())
    return _first_alike(table.size, bits) if levels else None


def view_groups(table: SceneTable) -> Indices:
    """Likewise, of the first one with the same array and world. Traced scenes then share half of their search."""
    varying = (column for path, column in table.columns.items() if len(column) > 1 and role_of(path) in _VIEW)
    return _first_alike(table.size, (column.view(np.uint64) for column in varying))


def batch_order(table: SceneTable) -> Indices | None:
    """Keys to sort the scenes by."""
    groups = level_groups(table)
    if not are_traced(table.columns).any():
        return groups
    return view_groups(table) * table.size + (np.arange(table.size) if groups is None else groups)
