"""Where things stand at a given time."""

import dataclasses
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from .fields import LISTS, MEMBERS, spec_of
from .objects import PlanPoint
from .scene import Scene
from .table import Column, SceneTable

_MOVING = [name for name in LISTS if "vx" in MEMBERS[name]]
_Thing = TypeVar("_Thing", bound=Any)


def shifted(thing: _Thing, dx: float, dz: float = 0.0) -> _Thing:
    """The same user or obstacle, moved along x and z [m]."""
    steps, changes = {"vx": dx, "vz": dz}, {}
    for field in dataclasses.fields(thing):
        value, spec, holder = getattr(thing, field.name), field.metadata.get("spec"), field.metadata.get("holder")
        if spec and spec.moved_by:
            changes[field.name] = value + steps[spec.moved_by]
        elif holder and holder.classes == (PlanPoint,):
            changes[field.name] = value[0] + dx, value[1] + dz
    return replace(thing, **changes)


def raised(thing: _Thing, dy: float, floor: float, ceiling: float) -> _Thing:
    """An obstacle, moved along y [m]. An end that touches the floor or the ceiling stays there."""
    bottom, top = (end if end is None or not floor < end < ceiling else end + dy for end in (thing.bottom, thing.top))
    return replace(thing, bottom=bottom, top=top)


def _still(thing: _Thing, time: float) -> _Thing:
    if thing.vx is None and thing.vz is None:
        return thing
    return replace(shifted(thing, time * (thing.vx or 0.0), time * (thing.vz or 0.0)), vx=None, vz=None)


def still_scene(scene: Scene, earlier: float = 0.0) -> Scene:
    """The scene as it stands so many seconds before its `time`. Nothing in the result moves."""
    if scene.time is None and scene.beam_age is None and not earlier:
        return scene
    time = (scene.time or 0.0) - earlier
    lists: dict[str, Any] = {name: [_still(thing, time) for thing in getattr(scene, name)] for name in _MOVING}
    return replace(scene, **lists, time=None, beam_age=None)


def still_table(table: SceneTable, at_design: bool = False, earlier: Column | float = 0.0) -> SceneTable:
    """Likewise for the positions of many scenes: at their `time`, or when their beams were designed."""
    columns, time, age = dict(table.columns), table.or_zero("time") - earlier, table.or_zero("beam_age")
    for path in table.columns:
        if (
            (spec := spec_of(path))
            and spec.moved_by
            and (speed := ".".join([*path.split(".")[:2], spec.moved_by])) in columns
        ):
            columns[path] = columns[path] + (time - age if at_design else time) * np.nan_to_num(columns[speed])
    return replace(table, columns=columns)
