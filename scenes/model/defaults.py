"""Filling in what a sweep leaves out: default values, dropped users and heights."""

import dataclasses
import functools
import operator
from typing import Any

import numpy as np

from . import scene as model
from .draft import Draft, Mask
from .draws import MOST_TRIES, drawn_users
from .fields import GROUPS, HOLDERS, LISTS, MEMBERS, RANGES, described_fields, has_kinds, spec_of
from .room import WALLS
from .spec import IN_FRONT
from .table import Column, compact


def _complete(scenes: Draft, prefix: str, cls: type, where: Mask, wavelength: Column) -> None:
    for name, field in described_fields(cls).items():
        path, spec = f"{prefix}.{name}".lstrip("."), field.metadata["spec"]
        if field.default is dataclasses.MISSING:
            scenes.refuse(where & ~scenes.has(path), path, f"{path} is missing")
        elif spec.wavelengths:
            scenes.fill(path, where, spec.wavelengths * wavelength)
        elif field.default is not None:
            scenes.fill(path, where, spec.choices.index(field.default) if spec.choices else field.default)


def _complete_list(scenes: Draft, name: str, wavelength: Column) -> None:
    classes: tuple[Any, ...] = HOLDERS[name].classes
    for entry in scenes.entries(name):
        before = f"{name}.{max(int(entry.partition('.')[2]) - 1, 0)}"
        scenes.refuse(scenes.has(entry) & ~scenes.has(before), entry, f"there is {entry} but no {before}")
    for entry in scenes.entries(name):
        if not has_kinds(name):
            _complete(scenes, entry, classes[0], scenes.has(entry), wavelength)
            continue
        cause = f"{entry} is not in this scene, or has no kind ({', '.join(cls.kind for cls in classes)})"
        scenes.refuse(scenes.has(entry) & ~scenes.has(f"{entry}.kind"), entry, cause)
        for cls in classes:
            where = scenes.is_choice(f"{entry}.kind", cls.kind)
            for key in sorted(MEMBERS[name].keys() - described_fields(cls).keys() - {"kind"}):
                scenes.refuse(where & scenes.has(f"{entry}.{key}"), f"{entry}.{key}", f"a {cls.kind} has no {key!r}")
            _complete(scenes, entry, cls, where, wavelength)


def _drop_users(scenes: Draft) -> None:
    """Users that are listed beside a drop must be the drawn ones, as they are in a scene from a store."""
    dropped, both = (
        scenes.has("drop"),
        "give users or a drop, not both; to draw a stored scene's users again, empty its users",
    )
    for path in RANGES:
        scenes.refuse(dropped & ~scenes.has(path) & (path != "drop.y"), path, f"{path} is missing, as in [3, 6]")
        scenes.refuse(scenes[f"{path}.high"] < scenes[f"{path}.low"], f"{path}.high", "the range ends below its start")
    scenes.refuse(scenes["drop.z.low"] <= 0, "drop.z.low", f"the range starts at {{}} m, but {IN_FRONT}")
    drawn, stuck = drawn_users(scenes.columns)
    cause = f"no place was found for all {{}} users in {MOST_TRIES:,} tries; the region is too small or too covered"
    scenes.refuse(stuck, "drop.users", cause)
    for user in scenes.entries("users"):
        scenes.refuse(scenes.has(user) & (scenes["drop.users"] <= int(user.partition(".")[2])), user, both)
    for path, column in drawn.items():
        scenes.refuse(dropped & (np.abs(scenes[path] - np.nan_to_num(column)) > 1e-9), path, both)
        scenes.fill(path, dropped, column)
    for user in scenes.entries("users") if scenes.has("drop.antennas").any() else ():
        scenes.fill(f"{user}.antennas", dropped & scenes.has(user), scenes["drop.antennas"])


def _fill_heights(scenes: Draft) -> None:
    """A scene that gives any height is three-dimensional. All its rows and positions are then set."""
    in_3d = scenes.has("room.floor") | scenes.has("room.ceiling")
    for path, column in scenes.columns.items():
        if (spec := spec_of(path)) and spec.makes_3d:
            in_3d = in_3d | ~np.isnan(column)
    if in_3d.any():
        scenes.fill("array.rows", in_3d, 1)
        for owner in ("array", *scenes.entries("users")):
            scenes.fill(f"{owner}.y", in_3d & scenes.has(owner), 0.0)
        scenes.fill("scatter.y", in_3d & scenes.is_choice("scatter.kind", "point"), 0.0)


def fill_defaults(scenes: Draft, wavelength: Column) -> None:
    everywhere = np.ones(1, bool)
    cause = "a scene needs users, such as users: [{x: 0, z: 3 m}], or a drop"
    scenes.refuse(~scenes.has("users.0") & ~scenes.has("drop"), "users", cause)
    _complete(scenes, "", model.Scene, everywhere, wavelength)
    periodic = scenes.is_choice("channel", "periodic_fft")
    for path in (f"fft.{name}" for name in MEMBERS["fft"]):  # a grid that is not used does not belong to the scene
        scenes.columns[path] = compact(np.where(periodic, scenes[path], np.nan))
    walled = functools.reduce(operator.or_, (scenes.has(f"room.{name}") for name in WALLS))
    scenes.columns["room.reflections"] = compact(np.where(walled, scenes["room.reflections"], np.nan))  # likewise
    for name, cls in GROUPS.items():
        where = {"array": everywhere, "fft": periodic}.get(name, scenes.has(name))
        _complete(scenes, name, cls, where, wavelength)
    for name in (name for name in LISTS if name != "users"):
        _complete_list(scenes, name, wavelength)
    if scenes.has("drop").any():  # they avoid the obstacles
        _drop_users(scenes)
    _complete_list(scenes, "users", wavelength)
    _fill_heights(scenes)
    scenes.fill("noise_power", ~scenes.has("snr_db") & ~scenes.has("link_budget"), model.NOISE_POWER)
