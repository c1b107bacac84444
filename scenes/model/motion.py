"""Where things stand at a given time."""

import dataclasses
import functools
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from .fields import LISTS, MEMBERS, spec_of
from .objects import PlanPoint
from .scene import Scene
from .table import Column, SceneTable

MOVING = [name for name in LISTS if "vx" in MEMBERS[name]]
_Thing = TypeVar("_Thing", bound=Any)


def shifted(thing: _Thing, dx: float, dz: float = 0.0) -> _Thing:
    """The same user or obstacle, moved along x and z [m]."""
    steps = {"vx": dx, "vz": dz}
    changes = {}
    for field in dataclasses.fields(thing):
        value = getattr(thing, field.name)
        spec = field.metadata.get("spec")
        holder = field.metadata.get("holder")
        if spec and spec.moved_by:
            changes[field.name] = value + steps[spec.moved_by]
        elif holder and holder.classes == (PlanPoint,):
            changes[field.name] = value[0] + dx, value[1] + dz
    return replace(thing, **changes)


def raised(thing: _Thing, dy: float, floor: float, ceiling: float) -> _Thing:
    """An obstacle, moved along y [m]. An end that touches the floor or the ceiling stays there."""
    bottom, top = (end if end is None or not floor < end < ceiling else end + dy for end in (thing.bottom, thing.top))
    return replace(thing, bottom=bottom, top=top)


_OWN = {"x": ("x", "edge", "center", "start.x"), "z": ("z", "start.z")}  # the field that a waypoint sets


def place_of(thing: Any) -> tuple[float, float]:
    """The x and z [m] that its waypoints set. A plane has the x 0."""
    if hasattr(thing, "start"):
        return thing.start
    return next((getattr(thing, name) for name in _OWN["x"] if hasattr(thing, name)), 0.0), thing.z


def _way(own: Any, stops: list[tuple[Any, Any]], time: Any) -> Any:
    """How far it has come along one axis, for numbers or columns. A stop is a time and a place, with NaN for none."""
    moved: Any = 0.0
    place = own
    before = moved
    for at, goal in stops:
        goal = np.where(np.isnan(goal), place, goal)
        at = np.where(np.isnan(at), before + 1, at)
        moved = moved + np.nan_to_num((goal - place) * np.clip((time - before) / (at - before), 0, 1))
        place = goal
        before = at
    return moved


def _still(thing: _Thing, time: float) -> _Thing:
    if thing.waypoints:
        stops = np.array([(each.time, each.x, each.z) for each in thing.waypoints], float)
        steps = (float(_way(own, stops[:, [0, axis]].tolist(), time)) for axis, own in enumerate(place_of(thing), 1))
        return replace(shifted(thing, *steps), waypoints=())
    if thing.vx is None and thing.vz is None:
        return thing
    return replace(shifted(thing, time * (thing.vx or 0.0), time * (thing.vz or 0.0)), vx=None, vz=None)


def still_scene(scene: Scene, earlier: float = 0.0) -> Scene:
    """The scene as it stands so many seconds before its `time`. Nothing in the result moves."""
    if scene.time is None and scene.beam_age is None and not earlier:
        return scene
    time = (scene.time or 0.0) - earlier
    lists: dict[str, Any] = {name: [_still(thing, time) for thing in getattr(scene, name)] for name in MOVING}
    return replace(scene, **lists, time=None, beam_age=None)


def waypoints_in(columns: Mapping[str, Column], owner: str) -> list[str]:
    """Their paths, for a user or an obstacle."""
    count = 0
    while f"{owner}.waypoints.{count}.time" in columns:
        count += 1
    return [f"{owner}.waypoints.{index}" for index in range(count)]


def _moved(columns: Mapping[str, Column], owner: str, axis: str, time: Column) -> Column | None:
    """How far it has come by then [m]; None if it does not move."""
    speed = columns.get(f"{owner}.v{axis}")
    stops = waypoints_in(columns, owner)
    unset = np.full(1, np.nan)
    moved = None if speed is None else time * np.nan_to_num(speed)
    if not stops:
        return moved
    own = functools.reduce(np.fmax, (columns.get(f"{owner}.{name}", unset) for name in _OWN[axis]))
    way = _way(own, [(columns[f"{stop}.time"], columns.get(f"{stop}.{axis}", unset)) for stop in stops], time)
    return way if moved is None else moved + way


def still_table(table: SceneTable, at_design: bool = False, earlier: Column | float = 0.0) -> SceneTable:
    """Likewise for the positions of many scenes: at their `time`, or when their beams were designed."""
    columns = dict(table.columns)
    time = table.or_zero("time") - earlier
    time = time - table.or_zero("beam_age") if at_design else time
    for path in table.columns:
        if (spec := spec_of(path)) and spec.moved_by:
            moved = _moved(table.columns, ".".join(path.split(".")[:2]), spec.moved_by[1], time)
            columns[path] = columns[path] if moved is None else columns[path] + moved
    return replace(table, columns=columns)
