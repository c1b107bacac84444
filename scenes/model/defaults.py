"""Filling in what a sweep leaves out: default values, dropped users and heights."""

import dataclasses
import functools
import operator
from typing import Any

import numpy as np

from . import scene as model
from .columns import are_traced
from .draft import Draft, Mask
from .draws import MOST_TRIES, drawn_users
from .fields import (
    GROUPS,
    HOLDERS,
    MEMBERS,
    RANGES,
    TRACED_FIELDS,
    described_fields,
    has_kinds,
    holder_at,
    inner_groups,
    spec_of,
)
from .floor_plan import plan_named, plans_in
from .objects import PERSON_HEIGHT, Person
from .room import WALLS
from .seeds import SAMPLE_SEED
from .spec import IN_FRONT, DefaultSeed
from .table import Column, compact


def _complete(scenes: Draft, prefix: str, cls: type, where: Mask, wavelength: Column) -> None:
    for name, field in described_fields(cls).items():
        path = f"{prefix}.{name}".lstrip(".")
        spec = field.metadata["spec"]
        if field.default is dataclasses.MISSING:
            scenes.refuse(where & ~scenes.has(path), path, f"{path} is missing")
        elif spec.wavelengths:
            scenes.fill(path, where, spec.wavelengths * wavelength)
        elif isinstance(field.default, DefaultSeed):  # it stays unset where the scene has a seed to inherit
            scenes.fill(path, where & ~scenes.has("drop") & ~scenes.has(SAMPLE_SEED), 0)
        elif field.default is not None:
            scenes.fill(path, where, spec.choices.index(field.default) if spec.choices else field.default)


def _complete_entry(scenes: Draft, entry: str, cls: type, where: Mask, wavelength: Column) -> None:
    _complete(scenes, entry, cls, where, wavelength)
    for field in dataclasses.fields(cls):
        path = f"{entry}.{field.name}"
        holder = field.metadata.get("holder")
        if holder and holder.most:
            _complete_list(scenes, path, wavelength)
        elif holder:
            is_required = field.default is dataclasses.MISSING
            scenes.refuse(where & ~scenes.has(path) & is_required, path, f"{path} is missing, as in [0, 2]")
            _complete(scenes, path, holder.classes[0], where & scenes.has(path), wavelength)


def _complete_list(scenes: Draft, path: str, wavelength: Column) -> None:
    name = holder_at(path)[0]
    entries = scenes.entries(path)
    classes: tuple[Any, ...] = HOLDERS[name].classes
    for entry in () if HOLDERS[name].is_named else entries:
        before = f"{path}.{max(int(entry.rpartition('.')[2]) - 1, 0)}"
        scenes.refuse(scenes.has(entry) & ~scenes.has(before), entry, f"there is {entry} but no {before}")
    for entry in entries:
        if not has_kinds(name):
            _complete_entry(scenes, entry, classes[0], scenes.has(entry), wavelength)
            continue
        cause = f"{entry} is not in this scene, or has no kind ({', '.join(cls.kind for cls in classes)})"
        scenes.refuse(scenes.has(entry) & ~scenes.has(f"{entry}.kind"), entry, cause)
        for cls in classes:
            if not (where := scenes.is_choice(f"{entry}.kind", cls.kind)).any():
                continue
            own = {"kind", *(field.name for field in dataclasses.fields(cls))}
            for key in sorted({each.rpartition(".")[2] for each in scenes.inside(entry)} - own):
                scenes.refuse(where & scenes.has(f"{entry}.{key}"), f"{entry}.{key}", f"a {cls.kind} has no {key!r}")
            _complete_entry(scenes, entry, cls, where, wavelength)


def _drop_users(scenes: Draft) -> None:
    """Users that are listed beside a drop must be the drawn ones, as they are in a scene from a store."""
    dropped = scenes.has("drop")
    both = "give users or a drop, not both; to draw a stored scene's users again, empty its users"
    for path in RANGES:
        scenes.refuse(dropped & ~scenes.has(path) & (path != "drop.y"), path, f"{path} is missing, as in [3, 6]")
        scenes.refuse(scenes[f"{path}.high"] < scenes[f"{path}.low"], f"{path}.high", "the range ends below its start")
    behind = (scenes["drop.z.low"] <= 0) & ~are_traced(scenes.columns)
    scenes.refuse(behind, "drop.z.low", f"the range starts at {{}} m, but {IN_FRONT}")
    drawn, stuck = drawn_users(scenes.columns, scenes.texts)
    cause = f"no place was found for all {{}} users in {MOST_TRIES:,} tries; the region is too small or too covered"
    scenes.refuse(stuck, "drop.users", cause)
    for user in scenes.entries("users"):
        scenes.refuse(scenes.has(user) & (scenes["drop.users"] <= int(user.partition(".")[2])), user, both)
    for path, column in drawn.items():
        scenes.refuse(dropped & (np.abs(scenes[path] - np.nan_to_num(column)) > 1e-9), path, both)
        scenes.fill(path, dropped, column)
    for user in scenes.entries("users") if scenes.has("drop.antennas").any() else ():
        scenes.fill(f"{user}.antennas", dropped & scenes.has(user), scenes["drop.antennas"])


def _in_3d(scenes: Draft) -> Mask:
    """A scene that gives any height is three-dimensional."""
    in_3d = scenes.has("room.floor") | scenes.has("room.ceiling") | scenes.has("drop.y") | scenes.has("surfaces")
    for path, column in scenes.columns.items():
        if (spec := spec_of(path)) and spec.makes_3d:
            in_3d = in_3d | ~np.isnan(column)
    for word, where in plans_in(scenes.columns, scenes.texts):
        in_3d = in_3d | (where & plan_named(word).has_heights)
    return in_3d


def _stand_people(scenes: Draft, in_3d: Mask) -> None:
    for entry in scenes.entries("objects") if in_3d.any() else ():
        if (where := in_3d & scenes.is_choice(f"{entry}.kind", Person.kind)).any():
            scenes.fill(f"{entry}.bottom", where, np.nan_to_num(scenes["room.floor.at"]))
            scenes.fill(f"{entry}.top", where, scenes[f"{entry}.bottom"] + PERSON_HEIGHT)


def _fill_heights(scenes: Draft, in_3d: Mask) -> None:
    """In three dimensions, all rows and positions are set."""
    if in_3d.any():
        scenes.fill("array.rows", in_3d, 1)
        for owner in ("array", *scenes.entries("users")):
            scenes.fill(f"{owner}.y", in_3d & scenes.has(owner), 0.0)
        for surface in scenes.entries("surfaces"):
            scenes.fill(f"{surface}.y", scenes.has(surface), scenes["array.y"])
        scenes.fill("scatter.y", in_3d & scenes.is_choice("scatter.kind", "point"), 0.0)


def fill_defaults(scenes: Draft, wavelength: Column) -> None:
    everywhere = np.ones(1, bool)
    cause = "a scene needs users, such as users: [{x: 0, z: 3 m}], or a drop"
    scenes.refuse(~scenes.has("users.0") & ~scenes.has("drop"), "users", cause)
    needs_tracing = functools.reduce(operator.or_, map(scenes.has, TRACED_FIELDS))
    scenes.fill("channel", needs_tracing, model.CHANNELS.index("traced"))
    _complete(scenes, "", model.Scene, everywhere, wavelength)
    periodic = scenes.is_choice("channel", "periodic_fft")
    for path in (f"fft.{name}" for name in MEMBERS["fft"]):  # a grid that is not used does not belong to the scene
        scenes.columns[path] = compact(np.where(periodic, scenes[path], np.nan))
    walled = functools.reduce(operator.or_, (scenes.has(f"room.{name}") for name in WALLS))
    scenes.columns["room.reflections"] = compact(np.where(walled, scenes["room.reflections"], np.nan))  # likewise
    for name, cls in GROUPS.items():
        where = {"array": everywhere, "fft": periodic}.get(name, scenes.has(name))
        _complete(scenes, name, cls, where, wavelength)
    for name in (name for name in inner_groups("") if HOLDERS[name].most and name != "users"):
        _complete_list(scenes, name, wavelength)
    _stand_people(scenes, in_3d := _in_3d(scenes))
    if scenes.has("drop").any():  # they avoid the obstacles
        _drop_users(scenes)
    _complete_list(scenes, "users", wavelength)
    _fill_heights(scenes, in_3d)
    scenes.fill("noise_power", ~scenes.has("snr_db") & ~scenes.has("link_budget"), model.NOISE_POWER)
