"""Propose poses at which an installer can mount a station.

A pose on a wall or a column stands a little off its face, and looks into the room. Glass and doors take none, and nor
does the wall over a window or a door. A pose on the ceiling looks down. Where nothing offers a mount, as in free space,
the poses stand on poles round the desks and among them.

A large floor offers too many poses to screen. They are then chosen one by one, each for the desks that it sees and that
the poses so far see least. So a closed room keeps its own poses. A point of the plan is the complex number x + jz [m].
Shapely is optional, and is imported only for a scene with objects.
"""

import logging
import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from airysweep.scenes.errors import require
from airysweep.scenes.model import objects
from airysweep.scenes.model.inside_objects import plan_lines
from airysweep.scenes.model.scene import Scene, is_3d, plan_objects
from airysweep.scenes.model.stations import OVERRULED, Station
from airysweep.scenes.model.table import SceneTable
from airysweep.scenes.model.validity import misplaced_users

from ..arrays import Complexes, Reals
from .estimates import Mask
from .question import desk_name, names_text

_log = logging.getLogger("airysweep")

MOST_POSES = 160
_FEWEST_POSES = 48  # A floor keeps this many poses, and one more for each desk, up to MOST_POSES.
_SPACING = 3.0  # [m] between poses
_MOST_GRID_POINTS = 1000  # A wider area gets a larger spacing.
_STANDOFF = 0.1  # [m] between a panel and the face that holds it
_CLEARANCE = 0.6  # [m]; so much space must be free in front of a panel, and as much along it
_SHORTEST_WALL = 0.6  # [m]
_NARROWEST_COLUMN = 0.25  # [m]
_WIDEST_DOOR = 2.0  # [m]; a wooden wall that is no wider than this, and no thicker than the next, is a door's leaf
_THICKEST_DOOR = 0.06  # [m]
_HIGHEST_FOOT = 0.3  # [m]; a wall that starts higher over the floor is a lintel
_USUAL_HEIGHT = 2.5  # [m] over the floor, if the sweep's array has no height that suits a wall
_USUAL_TILT = math.radians(10)
_STEEPEST_ON_WALL = math.radians(45)
_LEAST_DROP = 0.5  # [m]; a panel on a pole looks down only if it is so far over the desks
_SURROUNDINGS = 2.0  # [m]; with no outer walls, poses stand up to this far beyond the desks
_SIGHT = 15.0  # [m]; whether a wall hides a desk is asked only up to this distance
_NEAR = 5.0  # [m]; a desk at this distance counts half in the choice of poses
_HIDDEN_WEIGHT = 0.03  # A desk that is hidden or behind the panel counts this much.
_UNFIT_MATERIALS = re.compile(r"glas|glaz|window|door", re.IGNORECASE)

Area = tuple[float, float, float, float]  # the lowest x and z, and then the highest [m]


class _Face(NamedTuple):
    """A face is an upright side of something. Seen from its start toward its end, the free space is on the left."""

    start: complex
    end: complex


def _point(pose: Station) -> complex:
    """Return the place of a pose in the plan."""
    return complex(pose.x or 0.0, pose.z or 0.0)


def _pose(point: complex, y: float | None, facing: complex, downtilt: float | None) -> Station:
    """Return a pose that looks along `facing`, rounded to what an installer can set."""
    bearing = math.radians(round(math.degrees(math.atan2(facing.real, facing.imag))) % 360)
    y = None if y is None else round(y, 2)
    return Station(x=round(point.real, 2) + 0.0, y=y, z=round(point.imag, 2) + 0.0, bearing=bearing, downtilt=downtilt)


def is_excluded(pose: Station, areas: Sequence[Area]) -> bool:
    """Return whether a pose lies in any of these areas, or on its border."""
    point = _point(pose)
    return any(x0 <= point.real <= x1 and z0 <= point.imag <= z1 for x0, z0, x1, z1 in areas)


def misplacements(table: SceneTable, poses: Sequence[Station]) -> list[str]:
    """Return where each pose is, if it cannot stand there, such as "inside objects.3". The others have "".

    `table` holds one scene, whose `array` gives what a pose does not set.
    """
    columns = {path: column for path, column in table.columns.items() if not path.startswith(("stations.", "users."))}
    columns |= {path: column for path, column in table.columns.items() if path.startswith("users.0.")}
    for key in ("x", "y", "z", "bearing", "downtilt", "elements", "rows", "spacing"):
        values = np.array([getattr(pose, key) for pose in poses], float)
        if not np.isnan(values).all():
            columns[OVERRULED[key]] = np.where(np.isnan(values), columns.get(OVERRULED[key], np.nan), values)
    columns["stations.0.name"] = np.zeros(1)  # A station that sets nothing else is the array.
    places = np.full(len(poses), "", object)
    for found in misplaced_users(SceneTable(len(poses), columns, texts=table.texts)):
        if found.user == "stations.0":
            places[found.scenes & (places == "")] = found.where
    return list(places.tolist())


class _Floor:
    """This class knows the part of a scene in which stations may stand, and its heights."""

    def __init__(self, scene: Scene, table: SceneTable) -> None:
        self._scene = scene
        self.desks = np.array([complex(user.x, user.z) for user in scene.users])
        self.things = [thing for thing in (*plan_objects(scene), *scene.objects) if thing.kind != objects.Person.kind]
        room = scene.room
        self.level = room.floor.at if room and room.floor else 0.0
        self.ceiling = room.ceiling.at if room and room.ceiling else None
        self.desk_height = max(user.y or 0.0 for user in scene.users)
        self.half_panel = ((scene.array.rows or 1) - 1) * scene.spacing / 2
        self.height = self._mounting_height() if is_3d(scene) else None

        self._indoors = None
        self.outdoor_desks: list[int] = []
        corners = self.desks
        if self.things:
            require("plans", "proposing sites among walls", "shapely")
            from airysweep.scenes.plans.geometry import floor_of

            sides = plan_lines(table)
            floor = floor_of(sides)
            self._indoors = floor.area if floor.has_outer_walls else None
            is_inside = self.holds(self.desks)
            if is_inside.mean() <= 0.5 and not scene.floor_plan:
                self._indoors = None  # The objects enclose something else, such as a cabin among the desks.
            elif not is_inside.all():
                self.outdoor_desks = np.flatnonzero(~is_inside).tolist()
            corners = np.concatenate([corners, sides.reshape(-1, 2) @ np.array([1, 1j])])
        reach = _SURROUNDINGS if self._indoors is None else 0.0
        left = room.left.at if room and room.left else corners.real.min() - reach
        right = room.right.at if room and room.right else corners.real.max() + reach
        back = room.back.at if room and room.back else corners.imag.max() + reach
        self.low = complex(left, corners.imag.min() - reach)
        self.high = complex(right, back)
        size = self.high - self.low
        self.spacing = max(_SPACING, math.sqrt(abs(size.real * size.imag) / _MOST_GRID_POINTS), abs(size) / 200)

    def _mounting_height(self) -> float:
        """Return the y of a pose on a wall. That is the array's, unless it was left at the floor."""
        height = self._scene.array.y or 0.0
        if height <= self.level < self.desk_height:
            height = self.level + _USUAL_HEIGHT
        return height if self.ceiling is None else min(height, self.ceiling - _STANDOFF - self.half_panel)

    @property
    def is_open(self) -> bool:
        """This says whether the floor has no outer walls."""
        return self._indoors is None

    @property
    def is_over_desks(self) -> bool:
        """This says whether a panel on a wall or a pole is well above the desks."""
        return self.height is not None and self.height >= self.desk_height + _LEAST_DROP

    def _is_indoors(self, points: Complexes) -> Mask:
        """Return which points lie within the outer walls."""
        import shapely

        return np.asarray(shapely.contains_xy(self._indoors, points.real, points.imag))

    def holds(self, points: Complexes) -> Mask:
        """Return which points lie on this floor."""
        return np.ones(len(points), bool) if self.is_open else self._is_indoors(points)

    def grid(self) -> Complexes:
        """Return the centres of cells that cover the floor's rectangle."""
        size = self.high - self.low
        x, z = (_shares(length, self.spacing) * length for length in (size.real, size.imag))
        return np.asarray(self.low + np.add.outer(1j * z, x).ravel())

    def outline(self) -> dict[str, _Face]:
        """Return the sides of the floor's rectangle, by the names that a room gives them."""
        right_front = complex(self.high.real, self.low.imag)
        left_back = complex(self.low.real, self.high.imag)
        return {
            "front": _Face(self.low, right_front),
            "right": _Face(right_front, self.high),
            "back": _Face(self.high, left_back),
            "left": _Face(left_back, self.low),
        }


def _shares(length: float, spacing: float) -> Reals:
    """Return the centres of equal parts of a line, about `spacing` long, as shares of its length."""
    count = max(round(length / spacing), 1)
    return (np.arange(count) + 0.5) / count


def _takes_screws(scene: Scene, material: str) -> bool:
    """Return whether a material can hold a station. Glass cannot, whatever a material with glass in it is called."""
    layers = scene.materials[material].layers if material in scene.materials else ()
    outer_layers = [layers[0].material, layers[-1].material] if layers else []
    return not any(map(_UNFIT_MATERIALS.search, (material, *outer_layers)))


def _wall_faces(scene: Scene, floor: _Floor, wall: objects.Partition) -> Iterator[_Face]:
    """Yield both faces of each part of a wall that is solid from the floor up to the mounting height."""
    layers = scene.materials[wall.material].layers if wall.material in scene.materials else ()
    thickness = sum(layer.thickness for layer in layers) or wall.thickness or 0.0
    is_leaf = (
        "wood" in wall.material and thickness <= _THICKEST_DOOR and math.dist(wall.start, wall.end) <= _WIDEST_DOOR
    )
    for piece in objects.pieces_of(wall):
        start = complex(*piece.start)
        end = complex(*piece.end)
        is_fit = piece.opening is None and not is_leaf and abs(end - start) >= _SHORTEST_WALL
        if is_fit and _rises(floor, piece.bottom, piece.top):
            to_face = 1j * (end - start) / abs(end - start) * thickness / 2
            yield _Face(start + to_face, end + to_face)
            yield _Face(end - to_face, start - to_face)


def _rises(floor: _Floor, bottom: float, top: float) -> bool:
    """Return whether something with these heights stands on the floor, and reaches over a mounted panel."""
    return floor.height is None or (bottom <= floor.level + _HIGHEST_FOOT and top >= floor.height + floor.half_panel)


def _faces(scene: Scene, floor: _Floor) -> Iterator[_Face]:
    """Yield the faces of the walls, the columns and the room on which a station can be mounted."""
    for thing in floor.things:
        if isinstance(thing, objects.Partition) and _takes_screws(scene, thing.material):
            yield from _wall_faces(scene, floor, thing)
        elif isinstance(thing, objects.Box) and _takes_screws(scene, thing.material):
            corners = [complex(*corner) for corner in objects.corners_of(thing)]  # They run anticlockwise.
            sides = (_Face(corners[side], corners[side - 1]) for side in range(len(corners)))
            if _rises(floor, *objects.heights_of(thing)):
                yield from (side for side in sides if abs(side.end - side.start) >= _NARROWEST_COLUMN)
    for name, side in floor.outline().items():
        wall = getattr(scene.room, name, None)
        if wall and _takes_screws(scene, wall.material):
            yield side


def _along(scene: Scene, floor: _Floor, faces: Sequence[_Face]) -> list[Station]:
    """Return poses along these faces, which look away from them."""
    tilt = scene.array.downtilt if (scene.array.downtilt or 0.0) <= _STEEPEST_ON_WALL else _USUAL_TILT
    standoff = _STANDOFF + floor.half_panel * abs(math.sin(tilt or 0.0))
    poses = []
    for start, end in faces:
        normal = 1j * (end - start) / abs(end - start)
        for share in _shares(abs(end - start), floor.spacing).tolist():
            poses.append(_pose(start + share * (end - start) + standoff * normal, floor.height, normal, tilt))
    return poses


def _overhead(floor: _Floor, points: Complexes) -> list[Station]:
    """Return poses over these points that look down. They hang from the ceiling, or stand on poles out of doors."""
    if floor.ceiling is not None:
        height = floor.ceiling - _STANDOFF
    elif floor.is_open and floor.height is not None and floor.is_over_desks:
        height = floor.height
    else:
        return []
    return [_pose(point, height, 1j, math.pi / 2) for point in points.tolist()]


def _on_poles(scene: Scene, floor: _Floor) -> list[Station]:
    """Return upright poses round the desks. If none can look down, others stand among the desks, back to back."""
    faces = [side for name, side in floor.outline().items() if not getattr(scene.room, name, None)]
    if not _overhead(floor, floor.desks):
        for point in floor.grid().tolist():
            faces += [_Face(point - _STANDOFF, point + _STANDOFF), _Face(point + _STANDOFF, point - _STANDOFF)]
    return _along(scene, floor, faces)


def _facing(poses: Sequence[Station]) -> Complexes:
    """Return the unit vector along which each pose looks in the plan, or 0 if it looks down."""
    bearings = np.array([pose.bearing for pose in poses], float)
    looks_down = np.array([(pose.downtilt or 0.0) > _STEEPEST_ON_WALL for pose in poses], bool)
    return np.where(looks_down, 0, 1j * np.exp(-1j * bearings))


def _mountable(table: SceneTable, floor: _Floor, poses: Sequence[Station]) -> list[Station]:
    """Return the poses that stand free on the floor, with free space before them and no desk at their place."""
    if not poses:
        return []
    points = np.array(list(map(_point, poses)))
    is_good = np.abs(points[:, None] - floor.desks).min(axis=1) >= (0 if floor.is_over_desks else _CLEARANCE)
    facing = _facing(poses)
    is_good &= floor.holds(points) & floor.holds(points + _CLEARANCE * facing)
    # Two lines must be free too: one along the panel, and one across it. Each is tried as an array of two elements.
    along = [replace(pose, elements=2, rows=None if pose.y is None else 1, spacing=_CLEARANCE) for pose in poses]
    middles = (points + _CLEARANCE / 2 * facing).tolist()
    across = [
        replace(line, x=middle.real, z=middle.imag, bearing=(line.bearing or 0.0) + math.pi / 2)
        for line, middle in zip(along, middles, strict=True)
    ]
    for tried in (poses, along, across):
        is_good &= np.array(misplacements(table, tried)) == ""
    return [pose for pose, good in zip(poses, is_good, strict=True) if good]


def _sight(floor: _Floor, poses: Sequence[Station]) -> Mask:
    """Return whether each pose (P) has each desk (D) in front of it and near, with no wall between."""
    points = np.array(list(map(_point, poses)), complex)
    offsets = floor.desks - points[:, None]
    sees = (np.abs(offsets) <= _SIGHT) & ((offsets * _facing(poses).conj()[:, None]).real >= 0)
    between = (floor.desk_height + (floor.height or 0.0)) / 2
    screens = []
    for thing in floor.things:
        if isinstance(thing, objects.Partition):
            screens += [
                (each.start, each.end) for each in objects.pieces_of(thing) if each.bottom <= between < each.top
            ]
    if screens and sees.any():
        import shapely

        pose_numbers, desk_numbers = np.nonzero(sees)
        ends = np.column_stack([points[pose_numbers], floor.desks[desk_numbers]])
        lines = shapely.linestrings(np.stack([ends.real, ends.imag], axis=-1))
        crossed, _ = shapely.STRtree(shapely.linestrings(screens)).query(lines, predicate="intersects")
        sees[pose_numbers[crossed], desk_numbers[crossed]] = False
    return np.asarray(sees)


def _thinned(floor: _Floor, poses: Sequence[Station], count: int) -> list[Station]:
    """Return `count` of the poses, as the top of this module describes."""
    if len(poses) <= count:
        return list(poses)
    points = np.array(list(map(_point, poses)))
    distances = np.abs(floor.desks - points[:, None])
    worth = np.where(_sight(floor, poses), 1, _HIDDEN_WEIGHT) / (1 + (distances / _NEAR) ** 2)
    offered = np.zeros(len(floor.desks))
    chosen: list[int] = []
    for _ in range(count):
        scores = worth @ (offered + _HIDDEN_WEIGHT) ** -2
        scores[chosen] = -1
        chosen.append(int(scores.argmax()))
        offered += worth[chosen[-1]]
    return [poses[number] for number in sorted(chosen)]


def proposed_poses(scene: Scene, table: SceneTable, excluded: Sequence[Area] = ()) -> list[Station]:
    """Return the poses for a resolved scene, none of which is in an `excluded` area. `table` holds only that scene."""
    floor = _Floor(scene, table)
    if floor.outdoor_desks:
        names = names_text([desk_name(scene.users, desk) for desk in floor.outdoor_desks])
        _log.warning("these desks are outside the building, so check their X and Y and the units: %s", names)
    poses = _along(scene, floor, list(_faces(scene, floor))) + _overhead(floor, floor.grid())
    poses = _mountable(table, floor, poses)
    if not poses or (floor.is_open and floor.ceiling is None):
        poses += _mountable(table, floor, _on_poles(scene, floor))
    poses = [pose for pose in poses if not is_excluded(pose, excluded)]
    # A small room may have neither a point of the grid nor a wall that holds a station.
    unseen = floor.desks[~_sight(floor, poses).any(axis=0)]
    poses += [pose for pose in _mountable(table, floor, _overhead(floor, unseen)) if not is_excluded(pose, excluded)]
    return _thinned(floor, list(dict.fromkeys(poses)), min(_FEWEST_POSES + len(floor.desks), MOST_POSES))
