"""Where things stand at a given time."""

from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from .fields import LISTS, described_fields, spec_of
from .scene import Scene
from .table import SceneTable

_Thing = TypeVar("_Thing", bound=Any)


def _velocities(thing: object) -> dict[str, str]:
    """For each position of an object that can move, the field that holds its velocity."""
    specs = {name: field.metadata["spec"] for name, field in described_fields(type(thing)).items()}
    return {name: spec.moved_by for name, spec in specs.items() if spec.moved_by}


def shifted(thing: _Thing, dx: float) -> _Thing:
    """The same object, moved by `dx` [m] along x."""
    along_x = (name for name, velocity in _velocities(thing).items() if velocity == "vx")
    return replace(thing, **{name: getattr(thing, name) + dx for name in along_x})


def _still(thing: _Thing, time: float) -> _Thing:
    velocities = _velocities(thing)
    positions = {name: getattr(thing, name) + time * (getattr(thing, v) or 0.0) for name, v in velocities.items()}
    return replace(thing, **positions, **dict.fromkeys(velocities.values()))


def still_scene(scene: Scene, earlier: float = 0.0) -> Scene:
    """The scene as it stands so many seconds before its `time`. Nothing in the result moves."""
    if scene.time is None and scene.beam_age is None:
        return scene
    time = (scene.time or 0.0) - earlier
    lists: dict[str, Any] = {name: [_still(thing, time) for thing in getattr(scene, name)] for name in LISTS}
    return replace(scene, **lists, time=None, beam_age=None)


def still_table(table: SceneTable, at_design: bool = False) -> SceneTable:
    """Likewise for the positions of many scenes: at their `time`, or when their beams were designed."""
    columns = dict(table.columns)
    time, age = (np.nan_to_num(columns.get(name, np.zeros(1))) for name in ("time", "beam_age"))
    for path in table.columns:
        if (spec := spec_of(path)) and (speed := f"{path.rpartition('.')[0]}.{spec.moved_by}") in columns:
            columns[path] = columns[path] + (time - age if at_design else time) * np.nan_to_num(columns[speed])
    return replace(table, columns=columns)
