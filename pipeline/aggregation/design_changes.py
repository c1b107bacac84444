"""What changes from one design to another: among the stations, in the other fields, and at each desk.

designs.py defines a design. An edited design has another identity, so its parts are matched here, one by one:

- A station is the same if it has the same pose, or else the same name. So it may be moved, or renamed, but not both.
- A desk is the same if it has the same name, or else the same place. Its number among the users does not count.
"""

import dataclasses
import math
from collections import defaultdict, deque
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from airysweep.scenes.errors import InputError, counted
from airysweep.scenes.model.assets import has_hash, name_in
from airysweep.scenes.model.scene import Scene, User
from airysweep.scenes.model.stations import OVERRULED
from airysweep.store.description import table_of

from .columns import Columns
from .comparison import values_text
from .designs import Design, design_verdict, designs_of, required_designs, stored_network
from .formats import column_texts
from .missing_results import named
from .mounts import shown_station_names, station_scenes
from .network import Network, desk_table, station_table
from .store_matching import without_draws
from .summary import Table

DESIGN_CHANGE_TABLES = "stations", "settings", "desks"
_PLACE_DECIMALS = 3  # Places [m] that agree to the millimetre are the same, as a file may have rounded them.
_SAME_VALUE = 1e-9  # as a share; the conversion of a unit may change a value by less than this
_AXES = "x", "y", "z"
_ANGLES = "bearing", "downtilt"
_UNITS = {"spacing": " m", "power_dbm": " dBm", "element_gain_dbi": " dBi"} | dict.fromkeys(_ANGLES, " deg")
_STATION_COLUMNS = "desks", "load", "needed_load"
_DESK_COLUMNS = "station", "rate", "airtime", "margin_db"
_MOST_SETTINGS = 30  # One removed wall may renumber thousands of fields.
_GAINED = "now met"
_LOST = "no longer met"

_Pair = tuple[int | None, int | None]  # the positions of one thing before and after, or None where it is absent
_Fields = dict[str, Any]


class Version(NamedTuple):
    """This record holds one of the designs that are compared."""

    name: str
    columns: Columns
    design: Design
    network: Network | None  # None if the design has no result


class DesignChanges(NamedTuple):
    """This record holds the tables that compare two designs, in the order in which they are printed."""

    stations: Table  # Its `opening` has the verdicts.
    settings: Table  # the other fields that differ; it may have no row
    desks: Table


def _matched(*keys: tuple[Sequence[Hashable], Sequence[Hashable]]) -> list[_Pair]:
    """Match the things of two lists one to one, by each pair of lists of keys in turn. A key of None matches nothing.

    The result has the things of the second list in their order, and then those that only the first list has.
    """
    count_before, count_after = map(len, keys[0])
    partners: dict[int, int] = {}  # by the position in the second list
    for keys_before, keys_after in keys:
        taken = set(partners.values())
        free: dict[Hashable, deque[int]] = defaultdict(deque)
        for position, key in enumerate(keys_before):
            if position not in taken and key is not None:
                free[key].append(position)
        for position, key in enumerate(keys_after):
            if position not in partners and free[key]:
                partners[position] = free[key].popleft()
    removed = sorted(set(range(count_before)) - set(partners.values()))
    return [*((partners.get(new), new) for new in range(count_after)), *((old, None) for old in removed)]


def _station_fields(scene: Scene) -> list[_Fields]:
    """Return all fields of each station, with those that it takes from the scene. Angles are in degrees."""
    channels = [station.radio_channel for station in scene.stations] or [None]
    stations = []
    for name, own, channel in zip(shown_station_names(scene), station_scenes(scene), channels, strict=True):
        fields = {key: getattr(getattr(own, path.partition(".")[0]), key) for key, path in OVERRULED.items()}
        fields |= {axis: fields[axis] or 0.0 for axis in _AXES}
        fields |= {angle: round(math.degrees(fields[angle] or 0.0), 6) + 0.0 for angle in _ANGLES}
        stations.append(fields | {"name": name, "radio_channel": channel})
    return stations


def _desk_fields(users: Sequence[User]) -> list[_Fields]:
    """Return all fields of each user who is served. One with no name also gets the words that tables call it by."""
    return [
        dataclasses.asdict(user) | {"y": user.y or 0.0, "called": user.name or f"user {number}"}
        for number, user in enumerate(users)
        if user.served is not False
    ]


def _place(thing: _Fields) -> tuple[float, ...]:
    """Return the rounded x, y and z [m] of a station or a desk."""
    return tuple(round(thing[axis], _PLACE_DECIMALS) for axis in _AXES)


def _pose(station: _Fields) -> tuple[float, ...]:
    """Return a station's place and direction."""
    return *_place(station), round(station["bearing"] % 360, 6), station["downtilt"]


def _pairs(before: Sequence[_Fields], after: Sequence[_Fields], *keys: Callable[[_Fields], Hashable]) -> list[_Pair]:
    """Match stations or desks by each of these keys in turn."""
    return _matched(*((list(map(key, before)), list(map(key, after))) for key in keys))


def _latest(before: Sequence[_Fields], after: Sequence[_Fields], pairs: Sequence[_Pair], key: str) -> list[str]:
    """Return a field of each matched station or desk as it is after the edit, or before it if the thing was removed."""
    removed = [before[old][key] for old, new in pairs if old is not None and new is None]
    return [*(thing[key] for thing in after), *removed]


def _value_text(key: str, value: object) -> str:
    """Return the value of a field of a station or a desk, with its unit."""
    if value is None:
        return "not set"
    if not isinstance(value, int | float):
        return name_in(str(value)) if key == "pattern" and has_hash(str(value)) else str(value)
    return f"{value / 1e6:.10g} Mbit/s" if key == "demand" else f"{value:.10g}{_UNITS.get(key, '')}"


def _edits(before: _Fields, after: _Fields) -> list[str]:
    """Return words for each difference between two versions of a station or a desk, such as "moved by 2.00 m"."""
    edits = []
    if _place(before) != _place(after):
        distance = math.dist(*([thing[axis] for axis in _AXES] for thing in (before, after)))
        edits.append(f"moved by {distance:.3g} m")
    for key, new in after.items():
        old = before[key]
        are_numbers = isinstance(old, float) and isinstance(new, float)
        if key in (*_AXES, "called") or (math.isclose(old, new, rel_tol=_SAME_VALUE) if are_numbers else old == new):
            continue
        if key == "name":
            edits += [f"was called {old}"] if old else []
        elif key == "waypoints":
            edits.append("other waypoints")
        else:
            edits.append(f"{key} from {_value_text(key, old)} to {_value_text(key, new)}")
    return edits


def _change_words(before: Sequence[_Fields], after: Sequence[_Fields], pair: _Pair) -> list[str]:
    """Return the words on what the edit did to one station or desk."""
    old, new = pair
    if old is None or new is None:
        return ["added" if old is None else "removed"]
    return _edits(before[old], after[new])


def _side_by_side(
    title: str, first: Mapping[str, list[str]], tables: Sequence[Table | None], pairs: list[_Pair], names: Sequence[str]
) -> Table:
    """Return the columns `first`, and then each of the columns `names` of two tables, as NAME_before and NAME_after."""
    frame: dict[str, Any] = dict(first)
    texts = {}
    units = {}
    for name in names:
        having = [table for table in tables if table is not None and name in table.frame]
        if not having:
            continue
        for side, table, rows in zip(("before", "after"), tables, zip(*pairs, strict=True), strict=True):
            heading = f"{name}_{side}"
            # A row that a side lacks points at the blank which follows its values.
            values: list[Any] = []
            shown: list[str] = []
            if table is not None and name in table.frame:
                values = table.frame[name].tolist()
                shown = column_texts(table, name)
            positions = [-1 if row is None or not values else row for row in rows]
            values.append(np.nan if having[0].frame[name].dtype.kind in "fiu" else "")
            shown.append("")
            frame[heading] = [values[position] for position in positions]
            texts[heading] = [shown[position] for position in positions]
            units[heading] = having[0].units.get(name, "")
    return Table(title, pd.DataFrame(frame), units=units, texts=texts)


def _station_changes(before: Version, after: Version) -> tuple[Table, list[_Pair]]:
    """Return a row for each station of either design, and the pairs of their numbers."""
    old, new = (_station_fields(version.design.scene) for version in (before, after))
    pairs = _pairs(old, new, lambda each: (each["name"], _pose(each)), _pose, lambda each: each["name"], _place)
    names = _latest(old, new, pairs, "name")
    tables = [station_table(version.network) if version.network else None for version in (before, after)]
    shown = [name for name in _STATION_COLUMNS if name != "load" or not any(map(_has_demand, (before, after)))]
    table = _side_by_side("Stations", {"station": names}, tables, pairs, shown)
    table.frame["change"] = ["; ".join(_change_words(old, new, pair)) for pair in pairs]
    return table, pairs


def _has_demand(version: Version) -> bool:
    """Return whether any desk of a design has a demand."""
    return any(user.demand is not None for user in version.design.scene.users)


def _service_words(before: Network, after: Network, old: int, new: int, stations: Sequence[_Pair]) -> list[str]:
    """Return the words on how the service of one desk changes: whether it gets its demand, and from which station."""
    words = []
    if before.has_demand[old] and after.has_demand[new]:
        if before.is_short[old] != after.is_short[new]:
            words.append(_LOST if after.is_short[new] else _GAINED)
        elif after.is_short[new]:
            words.append("still not met")
    elif after.is_short[new]:
        words.append("not met")
    if (int(before.usual_station[old]), int(after.usual_station[new])) not in stations:
        words.append("other station")
    return words


def _desk_changes(before: Version, after: Version, stations: Sequence[_Pair]) -> tuple[Table, str]:
    """Return a row for each desk of either design, and a sentence that sums them up."""
    old, new = (_desk_fields(version.design.scene.users) for version in (before, after))
    pairs = _pairs(
        old,
        new,
        lambda each: (each["name"], _place(each)),
        lambda each: each["name"],
        _place,
        lambda each: (each["x"], each["z"]),
    )
    names = _latest(old, new, pairs, "called")
    changes = []
    for first, second in pairs:
        words = _change_words(old, new, (first, second))
        if before.network and after.network and first is not None and second is not None:
            words = [*_service_words(before.network, after.network, first, second, stations), *words]
        changes.append(words)
    tables = [desk_table(version.network) if version.network else None for version in (before, after)]
    table = _side_by_side("Desks", {"desk": names}, tables, pairs, _DESK_COLUMNS)
    table.frame["change"] = ["; ".join(words) for words in changes]
    notes = dict.fromkeys(note for each in tables if each for note in each.notes)

    sentences = []
    for word, heading in ((_GAINED, "Now met"), (_LOST, "No longer met"), ("other station", "At another station")):
        if desks := [name for name, words in zip(names, changes, strict=True) if word in words]:
            sentences.append(f"{heading}: {counted(len(desks), 'desk')} ({named(desks)}).")
    return table._replace(notes=list(notes)), " ".join(sentences)


def _setting_changes(before: Version, after: Version) -> Table:
    """Return a row for each field that differs, apart from those of the stations and the desks."""
    versions = before, after
    tables = [without_draws(table_of(each.columns.dataset.isel(scene=each.design.rows))) for each in versions]
    rows = []
    for path in dict.fromkeys(path for table in tables for path in table.columns):
        texts = [values_text(table, path) for table in tables]
        if not path.startswith(("users.", "stations.")) and path not in OVERRULED.values() and texts[0] != texts[1]:
            rows.append([path, *texts, before.columns.describe(path)[1]])
    facts = {
        "scheme": [each.columns.comparison.scheme for each in versions],
        "model revision": [str(each.columns.dataset.attrs["model_revision"]) for each in versions],
    }
    rows = [[name, *texts, ""] for name, texts in facts.items() if texts[0] != texts[1]] + rows
    notes = [f"{len(rows) - _MOST_SETTINGS:,} more fields differ."] if len(rows) > _MOST_SETTINGS else []
    frame = pd.DataFrame(rows[:_MOST_SETTINGS], columns=["field", "before", "after", "unit"])
    return Table("What else differs", frame, notes)


def design_changes(before: Version, after: Version) -> DesignChanges:
    """Return the tables that show what changes from one design to another."""
    stations, station_pairs = _station_changes(before, after)
    desks, summary = _desk_changes(before, after, station_pairs)
    opening = [
        f"{side}, {version.name}: {design_verdict(version.columns, version.design, version.network)}"
        for side, version in (("Before", before), ("After", after))
    ]
    desks = desks._replace(title=f"Desks, with {after.columns.comparison.scheme}")
    stations = stations._replace(opening=[*opening, *filter(None, [summary]), ""])
    return DesignChanges(stations, _setting_changes(before, after), desks)


def _version(store: str, columns: Columns, designs: Sequence[Design], position: int) -> Version:
    """Return one of a store's designs, with a name that says which it is."""
    design = designs[position]
    name = store
    if len(designs) > 1:
        number = columns.of("scene")[design.rows[0]]
        name += f", design {position + 1} of {len(designs)} (scene {number})"
    return Version(name, columns, design, stored_network(columns, design))


def are_designs(stores: Mapping[str, Columns], where: str | None) -> bool:
    """Return whether these stores are compared as designs by default.

    Stores that each have the same number of designs, and more than one, are taken for sweeps, whose scenes can be
    matched.
    """
    counts = {len(designs_of(columns, where)) for columns in stores.values()}
    is_same_sweep = len(stores) > 1 and len(counts) == 1 and min(counts) > 1
    return 0 not in counts and not is_same_sweep


def versions_of(stores: Mapping[str, Columns], where: str | None) -> list[Version]:
    """Return the designs to compare, with the reference first.

    Each store gives the design that was added to it last. A single store gives its last two, since a design that is
    edited and run into the same store is added after the earlier one.
    """
    scheme = next(iter(stores.values())).comparison.scheme
    if all(scheme in columns.schemes for columns in stores.values()):  # Each store may prefer another by itself.
        stores = {
            name: Columns(columns.dataset, dataclasses.replace(columns.comparison, scheme=scheme))
            for name, columns in stores.items()
        }
    designs = {name: required_designs(columns, where) for name, columns in stores.items()}
    if len(stores) > 1:
        return [_version(name, stores[name], own, len(own) - 1) for name, own in designs.items()]
    [(name, own)] = designs.items()
    if len(own) < 2:
        raise InputError(f"{name} has only one design{' that matches' if where else ''}; name a second store")
    return [_version(name, stores[name], own, position) for position in (len(own) - 2, len(own) - 1)]


def joined_changes(versions: Sequence[Version], kind: str) -> Table:
    """Return one of the `DESIGN_CHANGE_TABLES` for programs. With over two designs, a first column names the later."""
    reference, *others = versions
    changes = [design_changes(reference, other) for other in others]
    frames = [getattr(each, kind).frame for each in changes]
    if len(others) > 1:
        frames = [
            frame.assign(store=other.name)[["store", *frame]] for frame, other in zip(frames, others, strict=True)
        ]
    notes = dict.fromkeys(text for each in changes for text in (*each.stations.opening, *getattr(each, kind).notes))
    return Table("", pd.concat(frames, ignore_index=True), list(filter(None, notes)))
