"""The checks of a scene's stations, of its users' demands, and of the number of users that it serves at once.

See checks.py for how a check works.
"""

import dataclasses
import itertools
from collections.abc import Iterator

import numpy as np

from .. import limits
from ..errors import Place, unknown
from .draft import Draft, Mask
from .drop import DUAL
from .fields import known_spec
from .station import SUBARRAYS
from .stations import OVERRULED, station_columns
from .surfaces import ABSORBING, MIRROR
from .table import Column


def _name_at(scenes: Draft, path: str, row: int) -> str | None:
    """Return the name that one scene has in a field, or None if it has none."""
    column = scenes[path]
    number = column[row if len(column) > 1 else 0]
    return None if np.isnan(number) else str(known_spec(path).choice_of(number, scenes.texts))


def _seen_from(scenes: Draft, number: int) -> Draft:
    """Return a copy of the draft whose array is one station. Its errors name that station, and point to its fields."""
    station = f"stations.{number}"
    own_paths = {path: f"{station}.{key}" for key, path in OVERRULED.items()}

    def locate(row: int, path: str) -> Place:
        name = _name_at(scenes, f"{station}.name", row)
        if name is None:
            return scenes.locate(row, path)
        own = scenes[own_paths.get(path, "")]
        is_own = not np.isnan(own[row if len(own) > 1 else 0])
        place = scenes.locate(row, own_paths[path] if is_own else path)
        return dataclasses.replace(place, key=f"{place.key} (station {name!r})".lstrip())

    return scenes.with_columns(station_columns(scenes.columns, number), locate)


def each_array(scenes: Draft) -> Iterator[Draft]:
    """Yield the scenes once for each station, with that station as their array. With no stations, yield them once."""
    count = len(scenes.entries("stations"))
    if not count:
        yield scenes
    for number in range(count):
        yield _seen_from(scenes, number)


def _refuse_name(scenes: Draft, wrong: Mask, path: str, cause: str) -> None:
    """Refuse the first scene that is `wrong`. A "{}" in `cause` is replaced by the name that it has at `path`."""
    if wrong.any():
        row = int(wrong.argmax())
        raise scenes.locate(row, path).error(cause.replace("{}", repr(_name_at(scenes, path, row))))


def _check_names(scenes: Draft) -> None:
    """Refuse two stations of one name, and a user who names a station that its scene lacks."""
    names = [f"{station}.name" for station in scenes.entries("stations")]
    for first, second in itertools.combinations(names, 2):
        _refuse_name(scenes, scenes[first] == scenes[second], second, "two stations have the name {}; rename one")

    for user in scenes.entries("users"):
        path = f"{user}.station"
        is_unknown = scenes.has(path)
        if not is_unknown.any():
            continue
        _refuse_name(scenes, is_unknown & ~scenes.has("stations"), path, "the scene has no stations, so none is {}")
        for name in names:
            is_unknown = is_unknown & (scenes[path] != scenes[name])
        if is_unknown.any():
            row = int(is_unknown.argmax())
            known = filter(None, (_name_at(scenes, name, row) for name in names))
            raise scenes.locate(row, path).error(unknown("station", _name_at(scenes, path, row), known))


def _check_levels(scenes: Draft) -> None:
    """Refuse powers and demands that the scene's noise has no scale for."""
    lacks_budget = ~scenes.has("link_budget")
    example = "as in link_budget: {power_dbm: 10, bandwidth: 400 MHz}"
    for station, key in itertools.product(scenes.entries("stations"), ("power_dbm", "element_gain_dbi")):
        path = f"{station}.{key}"
        scenes.refuse(lacks_budget & scenes.has(path), path, f"a station's {key} needs a link_budget, {example}")

    cause = "snr_db is measured from one array, so it cannot be used with several stations; give a link_budget instead"
    scenes.refuse(scenes.has("stations.1") & scenes.has("snr_db"), "snr_db", cause)

    for user in scenes.entries("users"):
        path = f"{user}.demand"
        has_demand = scenes.has(path)
        if has_demand.any():
            scenes.refuse(has_demand & lacks_budget, path, f"a demand needs the bandwidth of a link_budget, {example}")
            cause = "a user with served: false gets no rate, so it cannot have a demand"
            scenes.refuse(has_demand & (scenes[f"{user}.served"] == 0), path, cause)


def _check_surfaces(scenes: Draft) -> None:
    """Refuse a surface whose states are set for one array, if the scene has several stations."""
    cause = (
        "a steered or fixed surface is set for one array, so it cannot be used with several stations; "
        f"use control: {MIRROR} or {ABSORBING}"
    )
    for surface in scenes.entries("surfaces"):
        path = f"{surface}.control"
        is_passive = scenes.is_choice(path, MIRROR) | scenes.is_choice(path, ABSORBING)
        scenes.refuse(scenes.has("stations.1") & scenes.has(surface) & ~is_passive, path, cause)


def check_network_size(scenes: Draft, users: Column) -> None:
    """Refuse several stations or very many users whose channels would not fit in memory. `users` counts the users."""
    is_network = scenes.has("stations.1") | (users > limits.USERS_AT_ONCE)
    if not is_network.any():
        return
    antennas = np.zeros(1)
    for user in scenes.entries("users"):
        per_place = np.where(scenes.is_choice(f"{user}.polarization", DUAL), 2, 1)
        antennas = antennas + scenes.has(user) * np.nan_to_num(scenes[f"{user}.antennas"], nan=1) * per_place
    elements = np.zeros(1)
    for number in range(max(len(scenes.entries("stations")), 1)):
        own = station_columns(scenes.columns, number)
        rows = np.nan_to_num(own.get("array.rows", scenes["array.rows"]), nan=1)
        is_present = scenes.has(f"stations.{number}") | (number == 0)
        elements = elements + is_present * own.get("array.elements", scenes["array.elements"]) * rows
    tones = np.nan_to_num(scenes["wideband.tones"], nan=1)
    at_places = np.maximum(limits.LOCAL_MEAN_TONES, limits.LOCAL_MEAN_PLACES * tones)
    samples = np.where(scenes.is_choice("local_mean", True), at_places, tones)
    # The interference is kept for each pair of users, which counts where they outnumber the elements.
    size = antennas * np.maximum(elements, users * scenes.has("stations.1")) * samples
    cause = (
        "the channels would not fit in memory: the users' antennas, times all stations' elements (or the users, if "
        f"they are more), times the tones ({limits.LOCAL_MEAN_PLACES} times as many for a local_mean, and at least "
        f"{limits.LOCAL_MEAN_TONES}) are over the limit of {limits.NETWORK_SIZE:,}; reduce one of these numbers"
    )
    scenes.refuse(is_network & (size > limits.NETWORK_SIZE), "users", cause)


def check_network(scenes: Draft) -> None:
    """Refuse stations and demands that do not fit each other, the scene's powers or its surfaces."""
    _check_names(scenes)
    _check_levels(scenes)
    _check_surfaces(scenes)


def check_served_at_once(scenes: Draft, users: Column) -> None:
    """Refuse an array that would have to serve too many users at once. `users` is each scene's number of users."""
    chains = scenes["array.rf_chains"]
    lacks_chains = np.isnan(chains)
    cause = "with several stations, subarrays need a number of rf_chains, since a station's users are not known yet"
    has_subarrays = scenes.is_choice("array.connection", SUBARRAYS)
    scenes.refuse(scenes.has("stations.1") & has_subarrays & lacks_chains, "array.connection", cause)

    is_over = (users > limits.USERS_AT_ONCE) & ~scenes.is_choice("power_allocation", "time_sharing")
    too_many = is_over & (lacks_chains | (chains > limits.USERS_AT_ONCE))
    if too_many.any():
        count = int(np.broadcast_to(users, too_many.shape)[too_many.argmax()])
        cause = (
            f"{count:,} users are over the limit of {limits.USERS_AT_ONCE} that are served at once. For up to "
            f"{limits.USERS:,}, set power_allocation: time_sharing, or at most {limits.USERS_AT_ONCE} array.rf_chains"
        )
        scenes.refuse(too_many & scenes.has("drop"), "drop.users", cause)
        scenes.refuse(too_many, "users", cause)
