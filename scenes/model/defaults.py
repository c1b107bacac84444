"""Filling in what a sweep leaves out: default values, the users of a drop, and heights.

Every function works on a `Draft`, which holds many scenes as columns, and changes it in place. An argument `where`
picks the scenes that it acts on, and `wavelength` [m] is that of each scene. A required field that is missing raises an
`InputError`.
"""

import dataclasses
import functools
import operator
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from .columns import are_traced
from .draft import Draft, Mask
from .draws import MOST_TRIES, drawn_users
from .fields import (
    GROUPS,
    HOLDERS,
    MEMBERS,
    TRACED_FIELDS,
    described_fields,
    has_kinds,
    holder_at,
    inner_groups,
    known_spec,
    spec_of,
)
from .floor_plan import plan_named, plans_in
from .objects import PERSON_HEIGHT, Person
from .room import WALLS
from .scene import CHANNELS, NOISE_POWER, Scene
from .seeds import SAMPLE_SEED
from .spec import IN_FRONT, DefaultSeed
from .stations import station_columns
from .table import Column, compact

_SAME_PLACE = 1e-9  # [m]; a listed user that is this close to a drawn one is that user


def _has_any(scenes: Draft, paths: Iterable[str]) -> Mask:
    """Return which scenes set at least one of these paths."""
    return functools.reduce(operator.or_, map(scenes.has, paths))


def _keep_only(scenes: Draft, path: str, where: Mask) -> None:
    """Unset a field in all scenes but those of `where`."""
    scenes.columns[path] = compact(np.where(where, scenes[path], np.nan))


def _complete_values(scenes: Draft, prefix: str, cls: type, where: Mask, wavelength: Column) -> None:
    """Fill in the defaults of the single values of the object at the path `prefix`, whose class is `cls`."""
    for name, field in described_fields(cls).items():
        path = f"{prefix}.{name}".lstrip(".")
        spec = field.metadata["spec"]
        if field.default is dataclasses.MISSING:
            scenes.refuse(where & ~scenes.has(path), path, f"{path} is missing")
        elif spec.wavelengths:
            scenes.fill(path, where, spec.wavelengths * wavelength)
        elif isinstance(field.default, DefaultSeed):
            # A seed stays unset where the scene has another seed that it can inherit. See seeds.py.
            scenes.fill(path, where & ~scenes.has("drop") & ~scenes.has(SAMPLE_SEED), 0)
        elif field.default is not None:
            scenes.fill(path, where, spec.choices.index(field.default) if spec.choices else field.default)


def _complete_entry(scenes: Draft, entry: str, cls: type, where: Mask, wavelength: Column) -> None:
    """Fill in the defaults of one entry of a list, such as "objects.3", and of the lists and points inside it."""
    _complete_values(scenes, entry, cls, where, wavelength)
    for field in dataclasses.fields(cls):
        path = f"{entry}.{field.name}"
        holder = field.metadata.get("holder")
        if holder and holder.most:
            _complete_list(scenes, path, wavelength)
        elif holder:
            if field.default is dataclasses.MISSING:
                scenes.refuse(where & ~scenes.has(path), path, f"{path} is missing, as in [0, 2]")
            _complete_values(scenes, path, holder.classes[0], where & scenes.has(path), wavelength)


def _complete_entry_by_kind(scenes: Draft, entry: str, classes: tuple[Any, ...], wavelength: Column) -> None:
    """Fill in the defaults of an entry whose `kind` picks one of the `classes`. Refuse the fields of other kinds."""
    cause = f"{entry} is not in this scene, or has no kind ({', '.join(cls.kind for cls in classes)})"
    scenes.refuse(scenes.has(entry) & ~scenes.has(f"{entry}.kind"), entry, cause)
    for cls in classes:
        where = scenes.is_choice(f"{entry}.kind", cls.kind)
        if not where.any():
            continue
        own_keys = {"kind", *(field.name for field in dataclasses.fields(cls))}
        given_keys = {path.rpartition(".")[2] for path in scenes.inside(entry)}
        for key in sorted(given_keys - own_keys):
            path = f"{entry}.{key}"
            scenes.refuse(where & scenes.has(path), path, f"a {cls.kind} has no {key!r}")
        _complete_entry(scenes, entry, cls, where, wavelength)


def _refuse_gaps(scenes: Draft, entries: Iterable[str]) -> None:
    """Refuse a scene that has an entry of a numbered list, but not the entry before it."""
    for entry in entries:
        path, _, position = entry.rpartition(".")
        if int(position) > 0:
            before = f"{path}.{int(position) - 1}"
            scenes.refuse(scenes.has(entry) & ~scenes.has(before), entry, f"there is {entry} but no {before}")


def _complete_list(scenes: Draft, path: str, wavelength: Column) -> None:
    """Fill in the defaults of every entry of the list at `path`."""
    name, _ = holder_at(path)
    holder = HOLDERS[name]
    entries = scenes.entries(path)
    if not holder.is_named:
        _refuse_gaps(scenes, entries)
    for entry in entries:
        if has_kinds(name):
            _complete_entry_by_kind(scenes, entry, holder.classes, wavelength)
        else:
            _complete_entry(scenes, entry, holder.classes[0], scenes.has(entry), wavelength)


def _complete_groups(scenes: Draft, wavelength: Column) -> None:
    """Fill in the defaults of each group, such as "wideband", in the scenes that have it."""
    # A setting that has no effect is dropped, so that it does not change the scene's identity.
    is_periodic = scenes.is_choice("channel", "periodic_fft")
    for key in MEMBERS["fft"]:
        _keep_only(scenes, f"fft.{key}", is_periodic)
    _keep_only(scenes, "room.reflections", _has_any(scenes, (f"room.{side}" for side in WALLS)))

    # A scene has these groups even if it sets none of their fields.
    implied = {"array": np.ones(1, bool), "fft": is_periodic}
    for name, cls in GROUPS.items():
        where = implied[name] if name in implied else scenes.has(name)
        _complete_values(scenes, name, cls, where, wavelength)


def _check_drop_region(scenes: Draft) -> None:
    """Refuse a drop whose ranges are missing or reversed, or reach behind the array."""
    has_drop = scenes.has("drop")
    for path in ("drop.x", "drop.y", "drop.z"):
        if path != "drop.y":
            scenes.refuse(has_drop & ~scenes.has(path), path, f"{path} is missing, as in [3, 6]")
        scenes.refuse(scenes[f"{path}.high"] < scenes[f"{path}.low"], f"{path}.high", "the range ends below its start")
    is_behind = (scenes["drop.z.low"] <= 0) & ~are_traced(scenes.columns)
    scenes.refuse(is_behind, "drop.z.low", f"the range starts at {{}} m, but {IN_FRONT}")


def _drop_users(scenes: Draft) -> None:
    """Draw the users of each scene that has a drop, and fill in their positions and antennas."""
    _check_drop_region(scenes)
    positions, is_stuck = drawn_users(scenes.columns, scenes.texts)
    cause = (
        f"no place was found for all {{}} users in {MOST_TRIES:,} tries; "
        "the region is too small, or too full of obstacles"
    )
    scenes.refuse(is_stuck, "drop.users", cause)

    # A scene from a store lists its drawn users beside its drop. Any other listed user is refused.
    has_drop = scenes.has("drop")
    cause = "give users or a drop, not both; to draw a stored scene's users again, empty its users"
    for user in scenes.entries("users"):
        index = int(user.partition(".")[2])
        scenes.refuse(scenes.has(user) & (scenes["drop.users"] <= index), user, cause)
    for path, column in positions.items():
        is_elsewhere = np.abs(scenes[path] - np.nan_to_num(column)) > _SAME_PLACE
        scenes.refuse(has_drop & is_elsewhere, path, cause)
        scenes.fill(path, has_drop, column)

    for key in ("antennas", "polarization"):
        if scenes.has(f"drop.{key}").any():
            for user in scenes.entries("users"):
                scenes.fill(f"{user}.{key}", has_drop & scenes.has(user), scenes[f"drop.{key}"])


def _share_out(scenes: Draft, shared: Mapping[str, Column], exempt: Mapping[str, Mask]) -> None:
    """Give the value of each path such as ``users.*.demand`` to every entry that has none and is not `exempt`."""
    for path, column in shared.items():
        name, _, key = path.split(".")
        is_set = ~np.isnan(column)
        if name == "users" and key in ("x", "y", "z"):
            scenes.refuse(is_set & scenes.has("drop"), path, f"a drop places its users itself; give drop.{key}")
        if name == "stations" and not scenes.has(name).any():
            scenes.refuse(is_set, path, "the scene has no stations; set the field of its array")
        for entry in scenes.entries(name):
            where = scenes.has(entry) & ~exempt.get(f"{entry}.{key}", np.zeros(1, bool))
            if key == "demand":
                where = where & (scenes[f"{entry}.served"] != 0)
            scenes.fill(f"{entry}.{key}", where, column)


def _name_stations(scenes: Draft) -> None:
    """Give each station that has no name its number as a name."""
    for station in scenes.entries("stations"):
        path = f"{station}.name"
        lacks_name = scenes.has(station) & ~scenes.has(path)
        if lacks_name.any():
            scenes.fill(path, lacks_name, known_spec(path).number_of(station.partition(".")[2], scenes.texts))


def _are_3d(scenes: Draft) -> Mask:
    """Return which scenes are three-dimensional: those that give any height, the array's rows or a surface."""
    is_3d = _has_any(scenes, ("room.floor", "room.ceiling", "drop.y", "surfaces"))
    for path, column in scenes.columns.items():
        spec = spec_of(path)
        if spec and spec.makes_3d:
            is_3d = is_3d | ~np.isnan(column)
    for plan, has_plan in plans_in(scenes.columns, scenes.texts):
        if plan_named(plan).has_heights:
            is_3d = is_3d | has_plan
    return is_3d


def _stand_people(scenes: Draft, is_3d: Mask) -> None:
    """Give each person in a three-dimensional scene a default bottom (the floor, or else 0) and a default top."""
    if not is_3d.any():
        return
    for entry in scenes.entries("objects"):
        where = is_3d & scenes.is_choice(f"{entry}.kind", Person.kind)
        if where.any():
            scenes.fill(f"{entry}.bottom", where, np.nan_to_num(scenes["room.floor.at"]))
            scenes.fill(f"{entry}.top", where, scenes[f"{entry}.bottom"] + PERSON_HEIGHT)


def _fill_heights(scenes: Draft, is_3d: Mask) -> None:
    """Give each three-dimensional scene its number of rows, and a y for every antenna, surface and scatterer."""
    if not is_3d.any():
        return
    scenes.fill("array.rows", is_3d, 1)
    for owner in ("array", *scenes.entries("users")):
        scenes.fill(f"{owner}.y", is_3d & scenes.has(owner), 0.0)
    first_height = station_columns(scenes.columns, 0).get("array.y", scenes["array.y"])
    for surface in scenes.entries("surfaces"):
        scenes.fill(f"{surface}.y", scenes.has(surface), first_height)
    scenes.fill("scatter.y", is_3d & scenes.is_choice("scatter.kind", "point"), 0.0)


def fill_defaults(scenes: Draft, wavelength: Column, shared: Mapping[str, Column], exempt: Mapping[str, Mask]) -> None:
    """Fill in every field that the scenes need but do not set.

    `shared` has the paths such as ``users.*.demand``, and `exempt` the entries' own paths that were set to null.
    """
    cause = "a scene needs users, such as users: [{x: 0, z: 3 m}], or a drop"
    scenes.refuse(~scenes.has("users.0") & ~scenes.has("drop"), "users", cause)

    _share_out(scenes, shared, exempt)

    # Everything but the users comes first, because the users of a drop must avoid the obstacles.
    needs_tracer = _has_any(scenes, TRACED_FIELDS) | scenes.is_choice("local_mean", True)
    scenes.fill("channel", needs_tracer, CHANNELS.index("traced"))
    _complete_values(scenes, "", Scene, np.ones(1, bool), wavelength)
    _complete_groups(scenes, wavelength)
    for name in inner_groups(""):
        if HOLDERS[name].most and name != "users":
            _complete_list(scenes, name, wavelength)
    _name_stations(scenes)
    is_3d = _are_3d(scenes)
    _stand_people(scenes, is_3d)

    if scenes.has("drop").any():
        _drop_users(scenes)
        _share_out(scenes, shared, exempt)
    _complete_list(scenes, "users", wavelength)
    _fill_heights(scenes, is_3d)
    scenes.fill("noise_power", ~scenes.has("snr_db") & ~scenes.has("link_budget"), NOISE_POWER)
