"""How large scenes are, from their counts alone. A size is no time: forecast.py measures those."""

import re
from dataclasses import replace

import numpy as np

from airysweep.scenes.model.columns import are_traced, entries, room_copies
from airysweep.scenes.model.table import Column, SceneTable

_SMALL = 50_000
_LARGE = 1_000_000
_FEWEST = {"wideband.tones": 32, "array.elements": 64, "fft.points": 4096}  # in a smaller copy
_FEWEST_INTERVALS = 8


def count_of(table: SceneTable, name: str) -> Column:
    """The length of each scene's list. Only entries that some scenes lack need a value for each scene."""
    paths = (f"{entry}.{'kind' if name == 'objects' else 'z'}" for entry in entries(table, name))
    absent = [np.isnan(table.columns[path]) for path in paths]
    return len(absent) - sum((each for each in absent if each.any()), np.zeros(1))


def _intervals(table: SceneTable) -> Column:
    return np.maximum(table.or_zero("tracking.duration") / (table.or_zero("tracking.interval") + 1e-300), 1)


def sizes_of(table: SceneTable) -> Column:
    """The entries of all the channels of a scene, times its blocker planes and the copies of its room."""
    antennas = (table.or_zero(path) for path in table.columns if re.fullmatch(r"users\.\d+\.antennas", path))
    matrix = (table.element_counts() + table.or_zero("fft.points")) * sum(antennas, count_of(table, "users"))
    channels = (1 + table.or_zero("wideband.tones")) * _intervals(table) * (1 + table.or_zero("tracking.moments"))
    return matrix * channels * (1 + count_of(table, "blockers")) * room_copies(table.columns)


def all_small(table: SceneTable) -> bool:
    """Whether every scene is two-dimensional, not traced, and needs next to no memory."""
    if are_traced(table.columns).any() or table.or_zero("array.rows").any():
        return False
    return bool((sizes_of(table) + table.or_zero("training.probes") <= _SMALL).all())


def smaller_copy(scene: SceneTable) -> SceneTable:
    """One scene with a short episode; and if it is large, fewer tones, elements or FFT points. The aperture stays."""
    if _intervals(scene)[0] > _FEWEST_INTERVALS:
        duration = _FEWEST_INTERVALS * scene.columns["tracking.interval"]
        scene = replace(scene, columns=scene.columns | {"tracking.duration": duration})
    while sizes_of(scene)[0] > _LARGE:
        excess, path = max((scene.or_zero(path)[0] / fewest, path) for path, fewest in _FEWEST.items())
        if excess < 2:
            break
        changes = {path: scene.columns[path] // 2}
        if path == "array.elements":
            changes["array.spacing"] = 2 * scene.columns["array.spacing"]
        scene = replace(scene, columns=scene.columns | changes)
    return scene
