"""This module warns about a length that is allowed, but probably has the wrong unit or is in the wrong place.

`Fields` gives the columns of one entry as attributes. A column is NaN where a scene lacks the field, so every
comparison is false there.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..model.blockers import BLOCKER_KINDS, Opening, edges
from ..model.columns import Fields, entries
from ..model.fields import long_name
from ..model.materials import METAL
from ..model.room import WALLS
from ..model.table import SceneTable
from .product import ResolvedPart

# Larger values than these are unusual in a building, and get a warning [m].
_THICKEST_WALL = 1.0
_THICKEST_BLOCKER = 2.0
_THICKEST_GLASS = 0.05
_LARGEST_ROUGHNESS = 0.1
_HIGHEST_ABOVE_CEILING = 1.0

_NARROW_BLOCKER = 0.3  # [m]; a narrower blocker is a wall along z, whose `thickness` is its length
_CHECK_UNIT = "Check its unit; a value can have its own, as in '12.5 mm'"


class _SuspectLength(NamedTuple):
    """This record holds the outcome of one check of one field."""

    path: str
    scenes: NDArray[np.bool_]  # (size,) or (1,): where the value is too large, which may be nowhere
    advice: str


def _check_room(table: SceneTable) -> Iterator[_SuspectLength]:
    """Check the thickness and the roughness of each side of the room."""
    for name in WALLS:
        wall = Fields(table.columns, f"room.{name}")
        yield _SuspectLength(f"room.{name}.thickness", wall.thickness > _THICKEST_WALL, _CHECK_UNIT)
        yield _SuspectLength(f"room.{name}.roughness", wall.roughness > _LARGEST_ROUGHNESS, _CHECK_UNIT)


def _check_window(table: SceneTable, opening_path: str) -> _SuspectLength:
    """Check the thickness that a glass window, such as ``objects.0.openings.1``, inherits from its wall."""
    opening = Fields(table.columns, opening_path)
    wall_path = opening_path.partition(".openings.")[0]
    path = f"{wall_path}.thickness"
    inherits = (opening.material == "glass") & np.isnan(opening.thickness)
    advice = f"The glass of {opening_path} gets it too; give that its own thickness"
    return _SuspectLength(path, inherits & (table.or_zero(path) > _THICKEST_GLASS), advice)


def _check_objects(table: SceneTable) -> Iterator[_SuspectLength]:
    """Check every thickness of the objects, the materials and the floor plan."""
    for path, column in table.columns.items():
        if path.startswith(("objects.", "materials.", "floor_plan.")) and path.endswith(".thickness"):
            yield _SuspectLength(path, column > _THICKEST_WALL, _CHECK_UNIT)
        elif path.startswith("objects.") and ".openings." in path and path.endswith(".material"):
            yield _check_window(table, path.removesuffix(".material"))


def _check_blockers(table: SceneTable) -> Iterator[_SuspectLength]:
    """Check the top of each blocker, and the thickness of those that waves pass through."""
    ceiling = Fields(table.columns, "room.ceiling").at
    for path in entries(table, "blockers"):
        blocker = Fields(table.columns, path)
        material_codes = table.columns.get(f"{path}.material")
        if material_codes is not None:
            is_narrow = blocker.width < _NARROW_BLOCKER
            is_slab = np.isfinite(material_codes) & (blocker.material != METAL) & ~is_narrow
            yield _SuspectLength(f"{path}.thickness", is_slab & (blocker.thickness > _THICKEST_BLOCKER), _CHECK_UNIT)
        advice = "That is far above the ceiling. Check its unit, or leave it out to reach the ceiling"
        yield _SuspectLength(f"{path}.top", blocker.top > ceiling + _HIGHEST_ABOVE_CEILING, advice)


def _is_outside_room(table: SceneTable, path: str) -> NDArray[np.bool_]:
    """Return a mask of the scenes in which the blocker `path` stands still, wholly beyond a side of the room."""
    blocker = Fields(table.columns, path)
    left, right, back, floor, ceiling = (Fields(table.columns, f"room.{name}").at for name in WALLS)
    is_outside = blocker.z > back
    for code, kind in enumerate(BLOCKER_KINDS):
        is_of_kind = table.columns[f"{path}.kind"] == code
        if kind is not Opening and is_of_kind.any():  # The screen around an opening has no end.
            lowest_x, highest_x = edges(kind, blocker)
            is_beyond = (highest_x < left) | (lowest_x > right) | (blocker.top < floor) | (blocker.bottom > ceiling)
            is_outside = is_outside | (is_of_kind & is_beyond)
    moves = (np.abs(blocker.vx) > 0) | (np.abs(blocker.vz) > 0) | (table.or_zero(f"{path}.waypoints.0.time") > 0)
    return np.asarray(is_outside & ~moves)


def size_cautions(parts: Sequence[ResolvedPart]) -> Iterator[str]:
    """Yield at most one warning for each field that is too large, and for each blocker that is outside the room.

    A blocker that an axis moves from inside the room to outside gets no warning.
    """
    cautions: dict[str, str] = {}  # by path
    for part in parts:
        table = part.table
        for path, scenes, advice in (*_check_room(table), *_check_objects(table), *_check_blockers(table)):
            if scenes.any():
                row = int(scenes.argmax())
                value = np.broadcast_to(table.columns[path], table.size)[row]
                text = f"{part.locate(row, path)}: the {long_name(path)} is {value:.6g} m. {advice}"
                cautions.setdefault(path, text)
        has_room = "room.reflections" in table.columns
        if not has_room:
            continue
        for path in entries(table, "blockers"):
            is_outside = _is_outside_room(table, path)
            is_absent = np.isnan(table.columns[f"{path}.z"])
            if is_outside.any() and (is_outside | is_absent).all():
                place = part.locate(int(is_outside.argmax()), f"{path}.z")
                cautions.setdefault(path, f"{place}: {path} lies wholly outside the room, so it blocks nothing")
    yield from cautions.values()
