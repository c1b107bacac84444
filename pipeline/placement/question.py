"""Read from a sweep what a design is asked for: the desks, the fixed stations, and the sweep's own candidates.

A design is one scene. So a sweep may vary only its one user, who then stands for the desks, and its array, which then
stands for the candidates. Any other axis would ask for several designs, and is refused by name.
"""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from airysweep.scenes import limits
from airysweep.scenes.errors import InputError, Place
from airysweep.scenes.files.definition import Definition
from airysweep.scenes.files.roles import PART, moving_users
from airysweep.scenes.model.fields import known_spec, plain_value
from airysweep.scenes.model.names import name_text
from airysweep.scenes.model.resolve import check_value
from airysweep.scenes.model.scene import Scene, User
from airysweep.scenes.model.stations import OVERRULED, Station, station_scene
from airysweep.scenes.model.table import SceneTable, compact, label_text
from airysweep.scenes.units import normalise

from ..physics.scoring.allocation import TIME_SHARING

POSE_KEYS = "x", "y", "z", "bearing", "downtilt"
_MOST_NAMED = 8  # A message names at most so many desks.
_UNPLANNED = {
    "drop": "its users are random; list the desks under `users`",
    "surfaces": "a radio map cannot screen them; add them to the design afterwards",
    "tracking": "a design is for one moment; add it to the design afterwards",
}
_MOVES = re.compile(r"users\.\d+\.(vx|vz|waypoints)")


class Question(NamedTuple):
    """This record holds what a sweep asks of a design."""

    table: SceneTable  # one of its scenes, which has all that the design keeps
    desks: list[User]  # Each has a demand, unless it only listens.
    fixed: list[Station]  # with their whole poses
    sites: list[Station]  # the sweep's own candidates, if its array varies


def names_text(names: Sequence[str]) -> str:
    """Return some names for a sentence. A long list is cut short."""
    rest = len(names) - _MOST_NAMED
    return ", ".join(names) if rest <= 1 else f"{', '.join(names[:_MOST_NAMED])} and {rest:,} more"


def desk_name(desks: Sequence[User], number: int) -> str:
    """Return what the tables call a desk."""
    return desks[number].name or f"user {number}"


def _scenes_of_desks(sweep: Definition) -> SceneTable:
    """Return the scenes that are not on a grid for a map. If there are none, the grid's points are the desks."""
    table = sweep.table
    grid_parts = {part for _, part in sweep.roles.grids}
    parts = map(label_text, table.labels[PART].tolist()) if PART in table.labels else [""] * table.size
    rows = np.flatnonzero([part not in grid_parts for part in parts])
    table = table.take(rows) if rows.size else table
    columns = {path: compact(column) for path, column in table.columns.items() if not np.isnan(column).all()}
    return replace(table, columns=columns)


def _refuse_axis(path: str) -> InputError:
    """Return the error for a field whose values would each need a design."""
    return InputError(
        f"{path} varies in this sweep, but a design is for one value of it; "
        "give it one value, and sweep it in the design file afterwards"
    )


def _distinct_rows(table: SceneTable, paths: Sequence[str], telling: Sequence[str], label: str | None) -> list[int]:
    """Return the first row for each combination of the `telling` paths and the label.

    Refuse a sweep in which any of the other `paths` has two values for one such combination.
    """
    names = table.labels[label].tolist() if label else [""] * table.size
    values = {path: np.nan_to_num(table.columns[path], nan=np.inf) for path in paths if len(table.columns[path]) > 1}
    keys = zip(map(label_text, names), *(values[path].tolist() for path in telling if path in values), strict=True)
    first_rows: dict[tuple[Any, ...], int] = {}
    firsts = [first_rows.setdefault(key, row) for row, key in enumerate(keys)]
    for path, column in values.items():
        if (column != column[firsts]).any():
            raise _refuse_axis(path)
    return list(first_rows.values())


def _naming_label(table: SceneTable, labels: frozenset[str], usual: Sequence[str]) -> str | None:
    """Return the label that names desks or sites. That is one with a `usual` name, or else the one with most values."""
    counts = {
        label: len(set(table.labels[label].tolist())) for label in sorted(labels - {PART}) if label in table.labels
    }
    varying = [label for label, count in counts.items() if count > 1]
    return max(varying, key=lambda label: (normalise(label) in usual, counts[label]), default=None)


def _names(table: SceneTable, label: str | None, place: Place) -> list[str | None]:
    """Return the name that a label gives each row, as a station or a desk would hold it."""
    if label is None:
        return [None] * table.size
    try:
        return [name_text(label_text(value)) or None for value in table.labels[label].tolist()]
    except ValueError as error:
        raise place.error(f"in the column or label {label!r}: {error}") from None


def _desks(table: SceneTable, sweep: Definition) -> list[User]:
    """Return the users of a scene, or the places that the sweep's one user takes."""
    paths = [path for path in table.columns if path.startswith("users.")]
    if moving := next(filter(_MOVES.match, paths), None):
        raise InputError(f"place plans for desks that stand still, but the sweep sets {moving}")
    if not moving_users(table):
        _distinct_rows(table, paths, (), None)
        return list(next(iter(table)).users)
    if "users.1.x" in table.columns:
        raise InputError(
            f"users.{moving_users(table)[0]} moves in this sweep beside other users; list all desks under `users`"
        )
    label = _naming_label(table, sweep.roles.desk_labels - sweep.roles.site_labels, ("desk", "name", "seat"))
    rows = _distinct_rows(table, paths, ("users.0.x", "users.0.z"), label)
    if len(rows) > limits.USERS:
        raise InputError(f"the sweep has {len(rows):,} desks, which is over the limit of {limits.USERS:,} in a design")
    table = table.take(np.array(rows))
    named = zip((scene.users[0] for scene in table), _names(table, label, Place("the sweep's desks")), strict=True)
    return [replace(desk, name=name or desk.name) for desk, name in named]


def stations_in(table: SceneTable, label: str | None, place: Place) -> list[Station]:
    """Return a station for each row of a table, with the fields of the array and the link budget that the table has."""
    keys = {path: key for key, path in OVERRULED.items()}
    fields: list[dict[str, Any]] = [{} for _ in range(table.size)]
    for path, column in table.columns.items():
        if path not in keys:
            raise place.error(f"{path} cannot differ between stations")
        for own, number in zip(fields, np.broadcast_to(column, table.size).tolist(), strict=True):
            check_value(path, number, place)
            own[keys[path]] = plain_value(known_spec(path), number, table.texts)
    return [Station(name=name, **own) for name, own in zip(_names(table, label, place), fields, strict=True)]


def _sites(table: SceneTable, sweep: Definition) -> list[Station]:
    """Return a candidate for each pose that the sweep gives its array, or none if it has only one."""
    varying = [path for path in OVERRULED.values() if len(table.columns.get(path, ())) > 1]
    pose_paths = [OVERRULED[key] for key in POSE_KEYS]
    label = _naming_label(table, sweep.roles.site_labels - sweep.roles.desk_labels, ("site", "name", "station"))
    if not set(varying) & {"array.x", "array.z"}:
        if varying:
            raise _refuse_axis(varying[0])
        return []
    rows = _distinct_rows(table, varying, pose_paths, None)
    if len(rows) > limits.CANDIDATES:
        raise InputError(f"the sweep has {len(rows):,} sites, which is over the limit of {limits.CANDIDATES:,}")
    columns = {path: table.columns[path] for path in (*pose_paths, *varying) if path in table.columns}
    return stations_in(replace(table, columns=columns).take(np.array(rows)), label, Place("the sweep's sites"))


def _refuse_unplanned(scene: Scene) -> None:
    """Refuse the fields with which no design can be made."""
    if scene.link_budget is None:
        raise InputError("a demand needs a link_budget, as in link_budget: {power_dbm: 10, bandwidth: 400 MHz}")
    for name, cause in _UNPLANNED.items():
        if getattr(scene, name):
            raise InputError(f"place cannot plan a sweep with `{name}`: {cause}")
    if scene.power_allocation not in (None, TIME_SHARING):
        raise InputError(
            f"place plans for power_allocation: {TIME_SHARING}, but the sweep has {scene.power_allocation}; "
            "leave it out, and set it in the design afterwards"
        )


def _with_demands(desks: Sequence[User], demand: float | None) -> list[User]:
    """Give the `demand` [bit/s] to each served desk that has none."""
    lacking = [number for number, desk in enumerate(desks) if desk.demand is None and desk.served is not False]
    if lacking and demand is None:
        who = "the desks" if len(lacking) == len(desks) else names_text([desk_name(desks, each) for each in lacking])
        raise InputError(f"there is no demand for {who}; give one, as in --demand '100 Mbit/s'")
    return [replace(desk, demand=demand) if number in lacking else desk for number, desk in enumerate(desks)]


def _with_whole_pose(scene: Scene, number: int) -> Station:
    """Return a station of a scene, with the parts of its pose that it takes from the array."""
    array = station_scene(scene, number).array
    return replace(scene.stations[number], **{key: getattr(array, key) for key in POSE_KEYS})


def question_of(sweep: Definition, demand: float | None) -> Question:
    """Return what a sweep asks for. Each desk with no demand of its own gets `demand` [bit/s]."""
    table = _scenes_of_desks(sweep)
    first = table.take(np.array([0]))
    scene = next(iter(first))
    _refuse_unplanned(scene)
    varying = [path for path, column in table.columns.items() if len(column) > 1]
    others = [path for path in varying if not path.startswith("users.") and path not in OVERRULED.values()]
    if others:
        raise _refuse_axis(min(others, key=lambda path: path not in sweep.swept))
    fixed = [_with_whole_pose(scene, number) for number in range(len(scene.stations))]
    return Question(first, _with_demands(_desks(table, sweep), demand), fixed, _sites(table, sweep))
