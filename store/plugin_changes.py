"""Which stored results came from other code of a plug-in than its present one."""

import itertools
from collections.abc import Collection, Mapping, Sequence

import numpy as np

from airysweep.scenes.model.columns import Fields, entries
from airysweep.scenes.model.surfaces import SURFACE
from airysweep.scenes.model.table import SceneTable

from .markers import Mask


def is_same_code(first: str, second: str) -> bool:
    """Return whether two hashes stand for the same plug-in. Stores of format 2 have only the start of the hash."""
    return first.startswith(second) or second.startswith(first)


def changed_plugins(stored: Mapping[str, str], present: Mapping[str, str]) -> list[str]:
    """Return the names that have another hash in `present` than in `stored`."""
    return [name for name in stored if name in present and not is_same_code(stored[name], present[name])]


def cells_of_plugins(table: SceneTable, schemes: Sequence[str], plugins: Collection[str]) -> Mask:
    """Return the cells (scene, scheme) that depend on these plug-ins.

    A scheme affects its own column. A control of a surface (RIS) affects every scheme, in the scenes that use it.
    """
    cells = np.zeros((table.size, len(schemes)), bool)
    cells[:, [name in plugins for name in schemes]] = True
    controls = [name.removeprefix(SURFACE) for name in plugins if name.startswith(SURFACE)]
    for control, surface in itertools.product(controls, entries(table, "surfaces")):
        uses_control = Fields(table.columns, surface, table.texts).control == control
        cells |= uses_control[:, None]
    return cells
