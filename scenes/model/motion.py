"""Where the users and the blockers stand at a given time."""

from dataclasses import replace

import numpy as np

from .blockers import X_FIELDS, shifted
from .scene import Scene
from .table import SceneTable


def still_scene(scene: Scene, earlier: float = 0.0) -> Scene:
    """The scene as it stands so many seconds before its `time`. Nothing in the result moves."""
    if scene.time is None and scene.beam_age is None:
        return scene
    time = (scene.time or 0.0) - earlier
    users = [
        replace(user, x=user.x + time * (user.vx or 0.0), z=user.z + time * (user.vz or 0.0), vx=None, vz=None)
        for user in scene.users
    ]
    blockers = [
        replace(
            shifted(blocker, time * (blocker.vx or 0.0)), z=blocker.z + time * (blocker.vz or 0.0), vx=None, vz=None
        )
        for blocker in scene.blockers
    ]
    return replace(scene, users=users, blockers=blockers, time=None, beam_age=None)


def still_table(table: SceneTable, at_design: bool = False) -> SceneTable:
    """Likewise for the positions of many scenes: at their `time`, or when their beams were designed."""
    columns = dict(table.columns)
    time, age = (np.nan_to_num(columns.get(name, np.zeros(1))) for name in ("time", "beam_age"))
    for path in table.columns:
        owner, _, name = path.rpartition(".")
        if (speed := f"{owner}.v{'x' if name in X_FIELDS else name}") in columns:
            columns[path] = columns[path] + (time - age if at_design else time) * np.nan_to_num(columns[speed])
    return replace(table, columns=columns)
