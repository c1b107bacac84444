"""What a scene looks like from one of its stations.

A resolved `Station` has a name, and only those other fields that the user gave it. The scene's `array` and
`link_budget` hold the rest. `station_scene` merges the two for one scene, and `station_columns` for a table of scenes.
A scene with no stations counts as one station, which is its array.
"""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .scene import Array, Scene, User
from .station import Station as Station

_ARRAY_KEYS = tuple(field.name for field in dataclasses.fields(Array))
_BUDGET_KEYS = "power_dbm", "element_gain_dbi"
# This table gives the path that each field of a station overrules.
OVERRULED = {key: f"array.{key}" for key in _ARRAY_KEYS} | {key: f"link_budget.{key}" for key in _BUDGET_KEYS}

# A throughput meets a demand if it is so little under it, as a share. The airtimes are found by an iteration, and no
# radio can tell 100 Mbit/s from 100 bit/s less.
DEMAND_TOLERANCE = 1e-6

_Column = NDArray[np.float64]
_UNSET = np.array([np.nan])


def station_names(scene: Scene) -> list[str]:
    """Return the name of each station of a scene. The list is empty if the scene has no `stations`."""
    return [str(number) if station.name is None else station.name for number, station in enumerate(scene.stations)]


def station_of(scene: Scene, user: User | int) -> int | None:
    """Return the number of the station that a user of a resolved scene names, or None if it names none.

    The user is given as an object or by its number.
    """
    name = (user if isinstance(user, User) else scene.users[user]).station
    return None if name is None else station_names(scene).index(name)


def _set_values(station: Station, keys: tuple[str, ...]) -> dict[str, Any]:
    """Return those of these fields that a station sets."""
    return {key: getattr(station, key) for key in keys if getattr(station, key) is not None}


def station_array(scene: Scene, station: Station) -> Array:
    """Return the array of one of a scene's stations."""
    return dataclasses.replace(scene.array, **_set_values(station, _ARRAY_KEYS))


def station_scene(scene: Scene, number: int) -> Scene:
    """Return a resolved scene with no `stations`, whose `array` and `link_budget` are those of one station.

    All the users are kept, with no `station`. A scene that has no stations is returned as it is.
    """
    if not scene.stations:
        return scene
    station = scene.stations[number]
    array = station_array(scene, station)
    budget = scene.link_budget
    if budget is not None:
        budget = dataclasses.replace(budget, **_set_values(station, _BUDGET_KEYS))
    users = [user if user.station is None else dataclasses.replace(user, station=None) for user in scene.users]
    return dataclasses.replace(scene, stations=(), array=array, link_budget=budget, users=users)


def station_count(columns: Mapping[str, _Column]) -> int:
    """Return the most stations that any of these resolved scenes has. It is 0 if none has `stations`."""
    count = 0
    while has_station(columns, count).any():
        count += 1
    return count


def has_station(columns: Mapping[str, _Column], number: int = 0) -> NDArray[np.bool_]:
    """Return which of these resolved scenes have the station of this number."""
    return ~np.isnan(columns.get(f"stations.{number}.name", _UNSET))


def station_columns(columns: Mapping[str, _Column], number: int) -> dict[str, _Column]:
    """Return the columns of ``array`` and ``link_budget`` that one station overrules, with that station's values.

    Use them as ``columns | station_columns(columns, number)``. A scene that lacks this station gets the values of its
    station 0, and a scene with no stations keeps its own.
    """
    is_present = has_station(columns, number)
    overruled = {}
    for key, path in OVERRULED.items():
        own = columns.get(f"stations.{number}.{key}", _UNSET)
        values = np.where(is_present, own, columns.get(f"stations.0.{key}", _UNSET))
        if not np.isnan(values).all():
            overruled[path] = np.where(np.isnan(values), columns.get(path, _UNSET), values)
    return overruled


def array_position(columns: Mapping[str, _Column], owner: str) -> tuple[_Column, _Column]:
    """Return the x and z [m] of "array" or of a station, such as "stations.2". They are NaN in a scene that lacks it.

    A scene with stations lacks the array, which only holds their defaults.
    """
    is_present = ~has_station(columns) if owner == "array" else has_station(columns, int(owner.partition(".")[2]))
    position = []
    for axis in "xz":
        own = columns.get(f"{owner}.{axis}", _UNSET)
        default = np.nan_to_num(columns.get(f"array.{axis}", _UNSET))
        position.append(np.where(is_present, np.where(np.isnan(own), default, own), np.nan))
    return position[0], position[1]
