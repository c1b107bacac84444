"""Warnings about a length that is allowed, but probably has the wrong unit or is in the wrong place."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from ..model.blockers import BLOCKER_KINDS, Opening, edges
from ..model.columns import Fields, entries
from ..model.fields import long_name
from ..model.materials import METAL
from ..model.room import WALLS
from ..model.table import SceneTable
from .product import ResolvedPart

# [m]; larger ones get a warning
_WALL_THICKNESS = 1.0
_ROUGHNESS = 0.1
_BODY_THICKNESS = 2.0
_ABOVE_CEILING = 1.0
_PANE = 0.05  # [m]; no window is thicker
_BOARD = 0.3  # [m]; a narrower blocker is a wall along z, whose `thickness` is its length
_UNIT = "Check its unit; a value can have its own, as in '12.5 mm'"

_Found = tuple[str, NDArray[np.bool_], str]  # a field's path, the scenes in which it is suspect, and advice


def _too_large(table: SceneTable) -> Iterator[_Found]:
    for path in (f"room.{name}" for name in WALLS):
        wall = Fields(table.columns, path)
        yield f"{path}.thickness", wall.thickness > _WALL_THICKNESS, _UNIT
        yield f"{path}.roughness", wall.roughness > _ROUGHNESS, _UNIT
    for path in (path for path in table.columns if path.startswith(("objects.", "materials.", "floor_plan."))):
        if path.endswith(".thickness"):
            yield path, table.columns[path] > _WALL_THICKNESS, _UNIT
        elif path.endswith(".material") and path.startswith("objects.") and ".openings." in path:
            owner = path.rpartition(".")[0]
            opening = Fields(table.columns, owner)
            thickness = f"objects.{path.split('.')[1]}.thickness"
            inherits = (opening.material == "glass") & np.isnan(opening.thickness)
            advice = f"The glass of {owner} gets it too; give that its own thickness"
            yield thickness, inherits & (table.or_zero(thickness) > _PANE), advice
    ceiling = Fields(table.columns, "room.ceiling").at
    for path in entries(table, "blockers"):
        blocker = Fields(table.columns, path)
        if (material := table.columns.get(f"{path}.material")) is not None:
            is_slab = np.isfinite(material) & (blocker.material != METAL) & ~(blocker.width < _BOARD)
            yield f"{path}.thickness", is_slab & (blocker.thickness > _BODY_THICKNESS), _UNIT
        advice = "That is far above the ceiling. Check its unit, or leave it out to reach the ceiling"
        yield f"{path}.top", blocker.top > ceiling + _ABOVE_CEILING, advice


def _is_outside(table: SceneTable, path: str) -> NDArray[np.bool_]:
    """The scenes in which this blocker stands still, wholly beyond a wall."""
    blocker = Fields(table.columns, path)
    left, right, back, floor, ceiling = (Fields(table.columns, f"room.{name}").at for name in WALLS)
    outside = blocker.z > back
    for code, kind in enumerate(BLOCKER_KINDS):
        if kind is not Opening and (of_kind := table.columns[f"{path}.kind"] == code).any():
            low, high = edges(kind, blocker)
            beyond = (high < left) | (low > right) | (blocker.top < floor) | (blocker.bottom > ceiling)
            outside = outside | (of_kind & beyond)
    moves = (np.abs(blocker.vx) > 0) | (np.abs(blocker.vz) > 0) | (table.or_zero(f"{path}.waypoints.0.time") > 0)
    return np.asarray(outside & ~moves)


def size_cautions(parts: Sequence[ResolvedPart]) -> Iterator[str]:
    """At most one warning for each field or blocker. A blocker that is swept out of the room gets none."""
    found: dict[str, str] = {}
    for table, locate, _ in parts:
        for path, scenes, advice in _too_large(table):
            if scenes.any():
                row = int(scenes.argmax())
                value = np.broadcast_to(table.columns[path], table.size)[row]
                found.setdefault(path, f"{locate(row, path)}: the {long_name(path)} is {value:.6g} m. {advice}")
        for path in entries(table, "blockers") if "room.reflections" in table.columns else ():
            outside = _is_outside(table, path)
            if outside.any() and (outside | np.isnan(table.columns[f"{path}.z"])).all():
                place = locate(int(outside.argmax()), f"{path}.z")
                found.setdefault(path, f"{place}: {path} lies wholly outside the room, so it blocks nothing")
    yield from found.values()
