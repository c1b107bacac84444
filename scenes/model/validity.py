"""Scenes whose fields are all allowed, but in which something stands where it cannot be.

Such a scene is not applicable. It may be one point of a sweep, so it is not an error. A new reason is one more
generator in `_RULES`.
"""

import itertools
from collections.abc import Iterator
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import limits
from ..units import SPEED_OF_LIGHT
from .blockers import BLOCKER_KINDS, Opening, contains
from .columns import Fields, are_traced, entries
from .inside_objects import Antennas, footprints_of, objects_at
from .motion import still_table
from .room import WALLS, wall_name
from .spec import IN_FRONT
from .surface_overlap import surfaces_overlap
from .table import Column, SceneTable
from .tracking import Tracking, intervals_of

_MARGIN = 1e-6  # [wavelengths]


class Misplaced(NamedTuple):
    scenes: NDArray[np.bool_]  # (size,), or (1,) for all alike
    user: str  # such as "users.0"; or a blocker, a surface or "array"
    where: str  # such as "inside blockers.1"
    axis: str = "z"  # the coordinate that is most likely wrong


def _inside_blockers(table: SceneTable) -> Iterator[Misplaced]:
    margin = _MARGIN * (SPEED_OF_LIGHT / table.columns["frequency"])
    for blocker in entries(table, "blockers"):
        for code, kind in enumerate(BLOCKER_KINDS):
            of_kind = table.columns[f"{blocker}.kind"] == code
            for user in entries(table, "users") if of_kind.any() else ():
                at = Fields(table.columns, user)
                inside = contains(kind, Fields(table.columns, blocker), at, margin)
                yield Misplaced(of_kind & inside, user, f"inside {blocker}")


def _outside_room(table: SceneTable) -> Iterator[Misplaced]:
    """A user may stand on a wall's surface."""
    margin = _MARGIN * (SPEED_OF_LIGHT / table.columns["frequency"])
    for name, (axis, outward) in WALLS.items():
        for user in entries(table, "users") if f"room.{name}.at" in table.columns else ():
            beyond = outward * (getattr(Fields(table.columns, user), axis) - table.columns[f"room.{name}.at"])
            yield Misplaced(beyond > margin, user, f"outside the room, beyond its {wall_name(name)}", axis)


def _behind_array(table: SceneTable) -> Iterator[Misplaced]:
    untraced = ~are_traced(table.columns)
    for entry in (*entries(table, "users"), *entries(table, "blockers")):
        yield Misplaced(untraced & (table.columns[f"{entry}.z"] <= 0), entry, f"not in front of the array: {IN_FRONT}")


def _far_from_array(table: SceneTable) -> Iterator[Misplaced]:
    """Only a traced scene can have such large coordinates."""
    most = limits.LENGTH_WAVELENGTHS * SPEED_OF_LIGHT / table.columns["frequency"]
    for user, axis in itertools.product(entries(table, "users") if "array.elements" in table.columns else (), "xz"):
        is_far = np.abs(table.columns[f"{user}.{axis}"] - table.or_zero(f"array.{axis}")) > most
        where = f"over {limits.LENGTH_WAVELENGTHS:,.0f} wavelengths from the array; give array.x and array.z"
        yield Misplaced(is_far & are_traced(table.columns), user, where, axis)


def _unlike_doors(table: SceneTable) -> Iterator[Misplaced]:
    """Openings at one depth are holes in one wall. If their walls differ, each would close the other's hole."""
    margin = _MARGIN * (SPEED_OF_LIGHT / table.columns["frequency"])
    code = BLOCKER_KINDS.index(Opening)
    openings = {
        path: is_one for path in entries(table, "blockers") if (is_one := table.columns[f"{path}.kind"] == code).any()
    }
    for first, second in itertools.combinations(openings, 2):
        a = Fields(table.columns, first)
        b = Fields(table.columns, second)
        a_back, b_back = (each.z + np.nan_to_num(each.thickness) for each in (a, b))
        same_front = np.abs(a.z - b.z) < margin
        overlap = same_front | ((a.z + margin < b_back) & (b.z + margin < a_back))
        apart = (np.abs(a.center - b.center) >= (a.width + b.width) / 2) | (a.top <= b.bottom) | (b.top <= a.bottom)
        alike = same_front & (np.abs(a_back - b_back) < margin) & (a.material == b.material)
        alike = alike & (a.transmittance == b.transmittance)
        where = f"in the wall of {first}; give both openings the same z, thickness, material and transmittance"
        yield Misplaced(openings[first] & openings[second] & overlap & apart & ~alike, second, where)


def _overlapping_surfaces(table: SceneTable) -> Iterator[Misplaced]:
    """Two surfaces in one place would each shade the other's cells, so that neither does anything."""
    for first, second in itertools.combinations(entries(table, "surfaces"), 2):
        scenes = surfaces_overlap(Fields(table.columns, first), Fields(table.columns, second))
        yield Misplaced(scenes, second, f"partly in the place of {first}; move one of them, or make it smaller")


def _line_of(fields: Fields, half: Column, bottom: Column, top: Column) -> Antennas:
    bearing = np.nan_to_num(fields.bearing)
    return Antennas(
        np.nan_to_num(fields.x), np.nan_to_num(fields.z), half * np.cos(bearing), -half * np.sin(bearing), bottom, top
    )


def _inside_objects(table: SceneTable) -> Iterator[Misplaced]:
    """For a user, this covers the whole line of antennas. An array's lowest, middle and highest rows are tried."""
    if not are_traced(table.columns).any():
        return
    wavelength = SPEED_OF_LIGHT / table.columns["frequency"]
    places = []
    for user in entries(table, "users"):
        at = Fields(table.columns, user)
        present = np.where(np.isnan(at.z), np.nan, 0)
        line = _line_of(at, np.nan_to_num(at.antennas - 1) * wavelength / 4, at.y, at.y)
        places.append((user, line._replace(x=line.x + present)))
    for row in (-1, 0, 1) if "array.elements" in table.columns else ():
        array = Fields(table.columns, "array")
        up = np.nan_to_num(array.rows - 1) * array.spacing / 2
        tilt = np.nan_to_num(array.downtilt)
        y = array.y + row * up * np.cos(tilt)
        half = np.abs(up * np.cos(tilt)) * (row == 0) * (tilt == 0)
        line = _line_of(array, (array.elements - 1) * array.spacing / 2, y - half, y + half)
        lean = row * up * np.sin(tilt)
        bearing = np.nan_to_num(array.bearing)
        places.append(("array", line._replace(x=line.x + lean * np.sin(bearing), z=line.z + lean * np.cos(bearing))))
    for shapes in footprints_of(table):
        for name, antennas in places:
            for path, scenes in objects_at(table, shapes, antennas, _MARGIN * wavelength):
                yield Misplaced(scenes, name, f"inside {path}")
    for (name, line), blocker in itertools.product(places[-3:], entries(table, "blockers")):
        for (code, kind), share in itertools.product(enumerate(BLOCKER_KINDS), (-1, 0, 1) if name == "array" else ()):
            point = SimpleNamespace(x=line.x + share * line.reach_x, y=line.bottom, z=line.z + share * line.reach_z)
            inside = contains(kind, Fields(table.columns, blocker), point, _MARGIN * wavelength)
            yield Misplaced(inside & (table.columns[f"{blocker}.kind"] == code), name, f"inside {blocker}")


_RULES = (_behind_array, _far_from_array, _outside_room, _inside_blockers, _unlike_doors, _overlapping_surfaces)


def _at_antennas(table: SceneTable) -> Iterator[SceneTable]:
    """With the users moved along their lines of antennas: to each antenna, and to each blocker's depth."""
    users = [user for user in entries(table, "users") if f"{user}.antennas" in table.columns]
    spacing = SPEED_OF_LIGHT / table.columns["frequency"] / 2
    halves = {user: np.nan_to_num(table.columns[f"{user}.antennas"] - 1) * spacing / 2 for user in users}
    count = max((int(np.nanmax(table.columns[f"{user}.antennas"], initial=0)) for user in users), default=0)
    for place in [*range(count), *entries(table, "blockers")] if count > 1 else ():
        moved = dict(table.columns)
        for user, half in halves.items():
            cos, sin = (function(table.or_zero(f"{user}.bearing")) for function in (np.cos, np.sin))
            if isinstance(place, int):
                along = place * spacing - half
            else:
                along = np.nan_to_num((moved[f"{user}.z"] - moved[f"{place}.z"]) / np.where(sin == 0, np.inf, sin))
            along = np.clip(along, -half, half)
            moved[f"{user}.x"], moved[f"{user}.z"] = moved[f"{user}.x"] + along * cos, moved[f"{user}.z"] - along * sin
        yield SceneTable(table.size, moved, texts=table.texts)


def misplaced_users(table: SceneTable) -> Iterator[Misplaced]:
    """Each reason that holds in at least one of these resolved scenes."""
    moments = {"": still_table(table)}
    if "beam_age" in table.columns:
        moments[" when the beams are designed"] = still_table(table, at_design=True)
    for delay in (path for surface in entries(table, "surfaces") if (path := f"{surface}.delay") in table.columns):
        moments[f" when {delay.removesuffix('.delay')} is designed"] = still_table(table, earlier=table.or_zero(delay))
    for when, still in moments.items():
        antennas = ((moved, " with a part of its line of antennas") for moved in _at_antennas(still))
        for placed, which in itertools.chain([(still, "")], antennas):
            found = (each for rule in _RULES for each in rule(placed) if each.scenes.any())
            yield from (each._replace(where=each.where + when + which) for each in found)
        yield from (each._replace(where=each.where + when) for each in _inside_objects(still) if each.scenes.any())


def _during_episode(scene: SceneTable) -> str:
    """Why one scene is not applicable at a renewal or at a moment of its episode."""
    values = {name: scene.or_zero(f"tracking.{name}")[0] for name in ("duration", "interval", "moments")}
    intervals = intervals_of(Tracking(**values | {"moments": int(values["moments"])}))
    times = scene.or_zero("time") + np.concatenate([[each.start, *each.moments] for each in intervals])
    found = misplaced_users(SceneTable(len(times), scene.columns | {"time": times}, texts=scene.texts))
    first = min(found, key=lambda each: each.scenes.argmax(), default=None)
    return f"{first.user} is {first.where}, at {times[first.scenes.argmax()]:.4g} s of the episode" if first else ""


def invalid_reasons(table: SceneTable) -> NDArray[np.object_]:
    """(size,): why each scene is not applicable, or "" for a valid scene. The first reason that holds is given."""
    reasons = np.full(table.size, "", object)
    for found in misplaced_users(table):
        reasons[found.scenes & (reasons == "")] = f"{found.user} is {found.where}"
    for row in np.flatnonzero((table.or_zero("tracking.duration") > 0) & (reasons == "")):
        reasons[row] = _during_episode(table.take(np.array([row])))
    return reasons
