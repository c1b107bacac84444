"""Where users and obstacles stand at a given time.

A thing moves in the plan (x, z), either with a constant velocity or from one waypoint to the next. Its own position is
that at the time 0. A *still* scene has everything moved to where it stands at one moment. `still_scene` does this for
one `Scene`, and `still_table` for the columns of many scenes. Lengths are in metres, and times in seconds.
"""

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

MOVING = [name for name in LISTS if "vx" in MEMBERS[name]]  # These lists of a scene hold things that can move.
# For each axis, a thing has one of these fields. It is the coordinate that the thing's waypoints set.
_POSITION_FIELDS = {"x": ("x", "edge", "center", "start.x"), "z": ("z", "start.z")}
_UNSET = np.array([np.nan])
_Thing = TypeVar("_Thing", bound=Any)


def shifted(thing: _Thing, dx: float, dz: float = 0.0) -> _Thing:
    """Return a copy of a user or an obstacle that is moved by `dx` along x, and by `dz` along z."""
    steps = {"vx": dx, "vz": dz}  # The spec of a coordinate names the velocity that moves it.
    changes = {}
    for field in dataclasses.fields(thing):
        value = getattr(thing, field.name)
        spec = field.metadata.get("spec")
        holder = field.metadata.get("holder")
        if spec and spec.moved_by:
            changes[field.name] = value + steps[spec.moved_by]
        elif holder and holder.classes == (PlanPoint,):
            x, z = value
            changes[field.name] = x + dx, z + dz
    return replace(thing, **changes)


def raised(thing: _Thing, dy: float, floor: float, ceiling: float) -> _Thing:
    """Return a copy of an obstacle that is moved up by `dy`. An end that reaches the floor or the ceiling stays."""
    bottom = thing.bottom
    if bottom is not None and floor < bottom < ceiling:
        bottom += dy
    top = thing.top
    if top is not None and floor < top < ceiling:
        top += dy
    return replace(thing, bottom=bottom, top=top)


def place_of(thing: Any) -> tuple[float, float]:
    """Return the x and z of the point of a thing that follows its waypoints.

    That point is a wall's start, a knife edge's edge, or else the centre. A `Plane` has no x, and gives 0.
    """
    if hasattr(thing, "start"):
        return thing.start
    x = next((getattr(thing, name) for name in _POSITION_FIELDS["x"] if hasattr(thing, name)), 0.0)
    return x, thing.z


def _displacement(start: Any, waypoints: list[tuple[Any, Any]], time: Any) -> Any:
    """Return how far along one axis a thing has moved by `time`, from its coordinate `start` at the time 0.

    Each waypoint is a time and a coordinate. A coordinate of NaN means no change, and a time of NaN means that the
    scene has no such waypoint. All values may be numbers, or columns with a value for each scene.
    """
    moved: Any = 0.0
    place = start
    departure: Any = 0.0
    for arrival, goal in waypoints:
        goal = np.where(np.isnan(goal), place, goal)
        arrival = np.where(np.isnan(arrival), departure + 1, arrival)  # Any later time will do, since nothing moves.
        share_done = np.clip((time - departure) / (arrival - departure), 0, 1)
        moved = moved + np.nan_to_num((goal - place) * share_done)
        place = goal
        departure = arrival
    return moved


def _still(thing: _Thing, time: float) -> _Thing:
    """Return a user or an obstacle where it stands at `time`, with no velocity and no waypoints."""
    if thing.waypoints:
        x, z = place_of(thing)
        # As floats, a coordinate that is None becomes NaN.
        times, xs, zs = np.array([(each.time, each.x, each.z) for each in thing.waypoints], float).T.tolist()
        dx = float(_displacement(x, list(zip(times, xs, strict=True)), time))
        dz = float(_displacement(z, list(zip(times, zs, strict=True)), time))
        return replace(shifted(thing, dx, dz), waypoints=())
    if thing.vx is None and thing.vz is None:
        return thing
    moved = shifted(thing, time * (thing.vx or 0.0), time * (thing.vz or 0.0))
    return replace(moved, vx=None, vz=None)


def still_scene(scene: Scene, earlier: float = 0.0) -> Scene:
    """Return the scene as it stands `earlier` seconds before its `time`, with no `time` or `beam_age` of its own.

    If the scene has neither, and `earlier` is 0, everything is in its place already, and the same object is returned.
    """
    if scene.time is None and scene.beam_age is None and not earlier:
        return scene
    time = (scene.time or 0.0) - earlier
    lists: dict[str, Any] = {name: [_still(thing, time) for thing in getattr(scene, name)] for name in MOVING}
    return replace(scene, **lists, time=None, beam_age=None)


def waypoints_in(columns: Mapping[str, Column], owner: str) -> list[str]:
    """Return the paths of the waypoints that the user or obstacle at the path `owner` has in any scene."""
    count = 0
    while f"{owner}.waypoints.{count}.time" in columns:
        count += 1
    return [f"{owner}.waypoints.{index}" for index in range(count)]


def _displacements(columns: Mapping[str, Column], owner: str, axis: str, time: Column) -> Column | None:
    """Return how far along "x" or "z" the thing at `owner` has moved in each scene, or None if it moves in none."""
    speed = columns.get(f"{owner}.v{axis}")
    by_velocity = None if speed is None else time * np.nan_to_num(speed)
    paths = waypoints_in(columns, owner)
    if not paths:
        return by_velocity
    # Each scene sets only one of the position fields, and `fmax` picks the one that is not NaN.
    start = functools.reduce(np.fmax, (columns.get(f"{owner}.{name}", _UNSET) for name in _POSITION_FIELDS[axis]))
    waypoints = [(columns[f"{path}.time"], columns.get(f"{path}.{axis}", _UNSET)) for path in paths]
    by_waypoints = _displacement(start, waypoints, time)
    return by_waypoints if by_velocity is None else by_velocity + by_waypoints


def still_table(table: SceneTable, at_design: bool = False, earlier: Column | float = 0.0) -> SceneTable:
    """Return the scenes with every position as it is `earlier` seconds before each scene's `time`.

    With `at_design`, the moment is also `beam_age` earlier, which is when the beams were designed. Only the positions
    change: the columns of velocities, waypoints and times stay.
    """
    time = table.or_zero("time") - earlier
    if at_design:
        time = time - table.or_zero("beam_age")
    columns = dict(table.columns)
    for path, column in table.columns.items():
        spec = spec_of(path)
        if spec and spec.moved_by:
            owner = ".".join(path.split(".")[:2])  # such as "objects.3" for "objects.3.start.x"
            moved = _displacements(table.columns, owner, spec.moved_by.removeprefix("v"), time)
            if moved is not None:
                columns[path] = column + moved
    return replace(table, columns=columns)
