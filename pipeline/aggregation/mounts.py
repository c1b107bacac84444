"""The list of mounts, which tells an installer where each station hangs and where it faces.

A scene does not say what a station is fixed to. That follows from what is near it, such as a wall or a column.
A bearing is counted from +z toward +x, which on a drawing is clockwise from the top. A drawing need not have north at
its top, so the words for a direction name the sides of the plan.
"""

import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from airysweep.scenes.model import objects
from airysweep.scenes.model.room import WALLS
from airysweep.scenes.model.scene import Scene, is_3d, plan_objects
from airysweep.scenes.model.stations import station_names, station_scene

from .summary import Table

WALL = "wall"
COLUMN = "column"
FURNITURE = "furniture"
CEILING = "ceiling"
FREE = "free-standing"
SHARED_CHANNEL = "common"  # This stands for the one channel of all stations that name none.
_BRACKET = 0.5  # [m]; a station that is so near a face can be fixed to it
_WIDEST_COLUMN = 1.5  # [m]; a box with a longer side, such as a lift shaft, has walls
_STEEP = math.radians(45)  # A station near both a wall and the ceiling hangs from the ceiling if it is tilted further.
_STRAIGHT_DOWN = math.radians(80)  # From this tilt on, a station faces the floor more than any side.
_SIDES = "top", "top right", "right", "bottom right", "bottom", "bottom left", "left", "top left"


def _distance_to_line(point: complex, start: tuple[float, float], end: tuple[float, float]) -> float:
    """Return the distance from a point x + jz to the straight line between two ends (x, z)."""
    along = complex(*end) - complex(*start)
    offset = point - complex(*start)
    share = min(max((offset / along).real, 0.0), 1.0) if along else 0.0
    return abs(offset - share * along)


def _kind_of_box(scene: Scene, box: objects.Box) -> str:
    """Return what an installer would call a box. One that ends well below the ceiling is no part of the building."""
    _, top = objects.heights_of(box)
    if scene.room and scene.room.ceiling and top < scene.room.ceiling.at - _BRACKET:
        return FURNITURE
    return COLUMN if max(box.width, box.depth) <= _WIDEST_COLUMN else WALL


def _upright_faces(scene: Scene) -> Iterator[tuple[float, str]]:
    """Yield the distance [m] from a scene's array to each upright face at its height, and the mount on that face."""
    array = scene.array
    point = complex(array.x or 0.0, array.z or 0.0)
    for thing in (*plan_objects(scene), *scene.objects):
        bottom, top = objects.heights_of(thing)
        if not bottom <= (array.y or 0.0) <= top:
            continue
        if isinstance(thing, objects.Partition):
            yield _distance_to_line(point, thing.start, thing.end) - (thing.thickness or 0.0) / 2, WALL
        elif isinstance(thing, objects.Box):
            corners = objects.corners_of(thing)
            distances = (_distance_to_line(point, corners[side - 1], corners[side]) for side in range(len(corners)))
            yield min(distances), _kind_of_box(scene, thing)
    for side, (axis, _) in WALLS.items():
        wall = getattr(scene.room, side, None)
        if wall and axis != "y":
            yield abs(wall.at - (point.real if axis == "x" else point.imag)), WALL


def mount_of(scene: Scene) -> str:
    """Return what the array of a scene with no `stations` is fixed to, such as `WALL`.

    An array near upright faces is on the nearest, unless it is also near the ceiling and is tilted steeply down. Any
    other array is on the ceiling if it is near the ceiling, or if it is tilted steeply down.
    """
    ceiling = scene.room.ceiling if scene.room else None
    distance, nearest = min(_upright_faces(scene), default=(math.inf, FREE))
    is_near_ceiling = ceiling is not None and ceiling.at - (scene.array.y or 0.0) <= _BRACKET
    is_steep = (scene.array.downtilt or 0.0) > _STEEP
    if distance <= _BRACKET and not (is_near_ceiling and is_steep):
        return nearest
    return CEILING if is_near_ceiling or is_steep else FREE


def facing(bearing: float, downtilt: float) -> str:
    """Return where a station faces, as in "top right of the plan". The angles are in rad."""
    if abs(downtilt) >= _STRAIGHT_DOWN:
        return "floor" if downtilt > 0 else "ceiling"
    return f"{_SIDES[round(bearing / math.tau * len(_SIDES)) % len(_SIDES)]} of the plan"


def station_scenes(scene: Scene) -> list[Scene]:
    """Return a scene for each station, whose array and link budget are that station's."""
    return [station_scene(scene, number) for number in range(len(scene.stations))] or [scene]


def shown_station_names(scene: Scene) -> list[str]:
    """Return the name of each station. The array of a scene with no `stations` is its only one."""
    return station_names(scene) or ["array"]


def texts_of(frame: Any, writers: Mapping[str, Callable[[float], str]]) -> dict[str, list[str]]:
    """Return the `texts` of a table: each column of the frame that has a writer, as that writes it."""
    return {name: [write(float(value)) for value in frame[name]] for name, write in writers.items() if name in frame}


def _plain_number(value: float) -> str:
    """Return a number to one decimal, but with none if that is 0."""
    return "" if math.isnan(value) else f"{round(value, 1) + 0.0:g}"


def _centimetres(value: float) -> str:
    """Return a length [m] to the nearest centimetre."""
    return "" if math.isnan(value) else f"{round(value, 2) + 0.0:.2f}"


def mount_table(scene: Scene) -> Table:
    """Return a row for each station of a resolved scene, with all that an installer must set."""
    channels = [station.radio_channel for station in scene.stations] or [None]
    floor = scene.room.floor.at if scene.room and scene.room.floor else 0.0
    rows: list[dict[str, Any]] = []
    for name, own, channel in zip(shown_station_names(scene), station_scenes(scene), channels, strict=True):
        array = own.array
        rows.append(
            {
                "station": name,
                "mount": mount_of(own),
                "x": array.x or 0.0,
                "z": array.z or 0.0,
                "height": (array.y or 0.0) - floor if is_3d(own) else np.nan,
                "faces": facing(array.bearing or 0.0, array.downtilt or 0.0),
                "bearing": round(math.degrees(array.bearing or 0.0), 9) % 360,
                "downtilt": round(math.degrees(array.downtilt or 0.0), 9),
                "radio_channel": SHARED_CHANNEL if channel is None else str(channel),
                "power": own.link_budget.power_dbm if own.link_budget else np.nan,
            }
        )
    note = "x and z are the drawing's X and Y. A bearing is clockwise from the top of the plan."
    lengths = "x", "z", "height"
    units = dict.fromkeys(lengths, "m") | {"bearing": "deg", "downtilt": "deg", "power": "dBm"}
    formats = dict.fromkeys(lengths, _centimetres) | dict.fromkeys(("bearing", "downtilt", "power"), _plain_number)
    frame = pd.DataFrame(rows)
    return Table("Mounts", frame, [note], units=units, texts=texts_of(frame, formats))
