"""This module measures how large scenes are, from their counts alone. forecast.py measures their time.

A `Column` has one value for each scene of a table, or a single value that holds for all.
"""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from airysweep.scenes import limits
from airysweep.scenes.model.columns import are_traced, entries, room_copies
from airysweep.scenes.model.stations import has_station, station_columns, station_count
from airysweep.scenes.model.table import Column, SceneTable

# These two are values of `sizes_of`.
_SMALL = 50_000  # A scene up to this size needs next to no memory.
_LARGE = 1_000_000  # A scene above this size is timed on a smaller copy.
# Such a copy keeps at least these counts. Lower ones are quicker to time, but are less like the real scene.
_FEWEST = {"wideband.tones": 32, "array.elements": 64, "fft.points": 4096}
_FEWEST_INTERVALS = 8
# A traced scene is timed with fewer users if its stations times its users are more than this. Each such pair takes up
# to a tenth of a second on a floor. With fewer users than the second number, the time of preparing a station dominates.
_MOST_TIMED_PAIRS = 128
_FEWEST_USERS = 8
_OF_USER = re.compile(r"users\.(\d+)\.(.+)")
_CUTS_THE_ARRAY = "array.rf_chains", "array.connection", "array.delays"


def count_of(table: SceneTable, name: str) -> Column:
    """Return the length of each scene's list `name`, such as "users"."""
    required_field = "kind" if name == "objects" else "z"  # It is NaN in the scenes that lack the entry.
    is_absent = [np.isnan(table.columns[f"{entry}.{required_field}"]) for entry in entries(table, name)]
    # Entries that every scene has are left out of the sum, so that it can stay a single value.
    absent_count = sum((mask for mask in is_absent if mask.any()), np.zeros(1))
    return len(is_absent) - absent_count


def each_array(table: SceneTable) -> Iterator[SceneTable]:
    """Yield the scenes once for each station, with that station as their `array`. Without stations, yield them once.

    A scene that lacks a station has its first one in that place, or else its own array.
    """
    for number in range(max(station_count(table.columns), 1)):
        yield replace(table, columns=table.columns | station_columns(table.columns, number))


def _all_elements(table: SceneTable) -> Column:
    """Return the number of elements in all the stations of each scene, or in its array if it has none."""
    first, *others = (scenes.element_counts() for scenes in each_array(table))
    return sum((counts * has_station(table.columns, number) for number, counts in enumerate(others, 1)), first)


def surface_cells(table: SceneTable) -> Column:
    """Return the number of cells on all reconfigurable surfaces of each scene."""
    counts = (table.or_zero(f"{path}.columns") * table.or_zero(f"{path}.rows") for path in entries(table, "surfaces"))
    return sum(counts, np.zeros(1))


def _intervals(table: SceneTable) -> Column:
    """Return how many times the beams are renewed in each scene's episode. It is 1 for a scene without tracking."""
    interval = table.or_zero("tracking.interval") + 1e-300  # This avoids 0 / 0 in such a scene.
    return np.maximum(table.or_zero("tracking.duration") / interval, 1)


def sizes_of(table: SceneTable) -> Column:
    """Return a rough measure of the work in each scene.

    It is the number of entries in all of the scene's channel matrices, times its blockers plus one, times the mirror
    images of its room.
    """
    user_antennas = (table.or_zero(path) for path in table.columns if re.fullmatch(r"users\.\d+\.antennas", path))
    receivers = sum(user_antennas, count_of(table, "users"))
    transmitters = _all_elements(table) + table.or_zero("fft.points")
    matrices = (1 + table.or_zero("wideband.tones")) * _intervals(table) * (1 + table.or_zero("tracking.moments"))
    return transmitters * receivers * matrices * (1 + count_of(table, "blockers")) * room_copies(table.columns)


def all_small(table: SceneTable) -> bool:
    """Return whether every scene is two-dimensional, is not traced, and needs next to no memory."""
    if are_traced(table.columns).any() or table.or_zero("array.rows").any():
        return False
    return bool((sizes_of(table) + table.or_zero("training.probes") <= _SMALL).all())


def with_fewer_users(scenes: SceneTable) -> SceneTable:
    """Return scenes with an even sample of their users, if they are traced and have very many to trace."""
    users = int(count_of(scenes, "users").min())
    kept = max(_MOST_TIMED_PAIRS // max(station_count(scenes.columns), 1), _FEWEST_USERS)
    are_served = (np.all(scenes.columns.get(f"users.{user}.served", 1) != 0) for user in range(users))
    if users <= kept or not are_traced(scenes.columns).all() or not all(are_served):
        return scenes
    new_numbers = {old: new for new, old in enumerate(np.linspace(0, users - 1, kept).round().astype(int).tolist())}
    columns = {}
    for path, column in scenes.columns.items():
        of_user = _OF_USER.fullmatch(path)
        if of_user and int(of_user[1]) in new_numbers:
            columns[f"users.{new_numbers[int(of_user[1])]}.{of_user[2]}"] = column
        elif not of_user:
            columns[path] = column
    if "airy_user" in columns:  # The user that it names may be gone. One that is not set stays NaN.
        columns["airy_user"] = 0 * columns["airy_user"]
    return replace(scenes, columns=columns)


def smaller_copy(scene: SceneTable) -> SceneTable:
    """Return a copy of a one-scene table that is quick to time.

    A long episode is shortened, and very many users are thinned out. Then the tones (subcarriers), the elements or the
    FFT points are halved for as long as the scene is large. The array keeps its length, and stations stay as they are.
    """
    scene = with_fewer_users(scene)
    if _intervals(scene)[0] > _FEWEST_INTERVALS:
        duration = _FEWEST_INTERVALS * scene.columns["tracking.interval"]
        scene = replace(scene, columns=scene.columns | {"tracking.duration": duration})
    least = _FEWEST.copy()
    if has_station(scene.columns).any() or any(scene.or_zero(path).any() for path in _CUTS_THE_ARRAY):
        least["array.elements"] = limits.ELEMENTS  # Fewer elements might not be enough for the chains or the delays.
    while sizes_of(scene)[0] > _LARGE:
        # Halve the count that is furthest above its minimum.
        times_minimum, path = max((scene.or_zero(path)[0] / fewest, path) for path, fewest in least.items())
        if times_minimum < 2:
            break
        changes = {path: scene.columns[path] // 2}
        if path == "array.elements":
            changes["array.spacing"] = 2 * scene.columns["array.spacing"]
        scene = replace(scene, columns=scene.columns | changes)
    return scene
