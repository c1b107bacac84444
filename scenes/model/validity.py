"""Finding the scenes whose fields are all allowed, but in which something stands where it cannot be.

Such a scene is "not applicable". It may be just one point of a sweep, so it is not an error. Each rule is a generator
that takes a table of scenes at one moment, and yields `Misplaced` records. A new rule is one more entry in `_RULES`.

The rules work on whole columns in SI units. A field that a scene lacks is NaN, and every comparison with NaN is false.
A table may also have no array at all, which is how draws.py tests the place of a user.
"""

import itertools
import re
from collections.abc import Iterator
from dataclasses import replace
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import limits
from ..units import SPEED_OF_LIGHT
from .blockers import BLOCKER_KINDS, Opening, contains
from .columns import Fields, are_traced, array_reach, entries
from .crowd import PlacedCrowd
from .cuboids import Antennas
from .fields import known_spec
from .inside_objects import footprints_of, objects_at
from .motion import still_table
from .room import WALLS, wall_name
from .spec import IN_FRONT
from .stations import has_station, station_columns, station_count
from .surface_overlap import surfaces_overlap
from .table import Column, SceneTable
from .tracking import Tracking, intervals_of

_MARGIN = 1e-6  # [wavelengths]; two places that are this close count as the same
_NAMED_ENTRY = re.compile(r"(?:users|stations)\.(\d+)\b(?!\.\w)")


class Misplaced(NamedTuple):
    """This record says that one thing stands in a wrong place in some scenes."""

    scenes: NDArray[np.bool_]  # (size,), or (1,) for all alike
    user: str  # The path of the thing is usually a user's, but may be a blocker's, a station's or "array".
    where: str  # These words complete the sentence "users.0 is ...", as "inside blockers.1" does.
    axis: str = "z"  # This coordinate is most likely the wrong one.


def _wavelength(table: SceneTable) -> Column:
    """Return the wavelength [m] at each scene's carrier."""
    return SPEED_OF_LIGHT / table.columns["frequency"]


def _arrays(table: SceneTable) -> Iterator[tuple[str, SceneTable, NDArray[np.bool_]]]:
    """Yield the path of the array and of each station, the scenes with it as their array, and which scenes have it."""
    if "array.elements" not in table.columns:
        return
    has_own_array = ~has_station(table.columns)
    if has_own_array.any():
        yield "array", table, has_own_array
    for number in range(station_count(table.columns)):
        columns = table.columns | station_columns(table.columns, number)
        yield f"stations.{number}", replace(table, columns=columns), has_station(table.columns, number)


def _user_coordinates(table: SceneTable, axis: str) -> NDArray[np.float64]:
    """Return one coordinate [m] of all users, as (users, scenes or 1). It is NaN where it is not set."""
    columns = [getattr(Fields(table.columns, user), axis) for user in entries(table, "users")]
    return np.array(np.broadcast_arrays(*columns))


def _users_where(is_wrong: NDArray[np.bool_], where: str, axis: str) -> Iterator[Misplaced]:
    """Yield a record for each user who is misplaced in any scene, given a mask (users, scenes or 1)."""
    for user in np.flatnonzero(is_wrong.any(axis=1)).tolist():
        yield Misplaced(is_wrong[user], f"users.{user}", where, axis)


def _behind_array(table: SceneTable) -> Iterator[Misplaced]:
    """Yield the users and blockers that are not in front of the array, which only the traced channel allows."""
    untraced = ~are_traced(table.columns)
    for entry in (*entries(table, "users"), *entries(table, "blockers")):
        yield Misplaced(untraced & (table.columns[f"{entry}.z"] <= 0), entry, f"not in front of the array: {IN_FRONT}")


def _far_from_array(table: SceneTable) -> Iterator[Misplaced]:
    """Yield the users of traced scenes that are too far from the array. Other scenes cannot have such coordinates."""
    farthest = limits.LENGTH_WAVELENGTHS * SPEED_OF_LIGHT / table.columns["frequency"]
    is_traced = are_traced(table.columns)
    if not is_traced.any():
        return
    places = {axis: _user_coordinates(table, axis) for axis in "xz"}
    for path, scenes, has_it in _arrays(table):
        noun = "the array" if path == "array" else path
        where = f"more than {limits.LENGTH_WAVELENGTHS:,.0f} wavelengths from {noun}; give {path}.x and {path}.z"
        for axis, place in places.items():
            is_far = np.abs(place - scenes.or_zero(f"array.{axis}")) > farthest
            yield from _users_where(is_far & is_traced & has_it, where, axis)


def _stations_outside_room(table: SceneTable) -> Iterator[Misplaced]:
    """Yield the stations that reach a side of the room. An array that does so is refused in checks.py."""
    walls = {side: table.columns[f"room.{side}.at"] for side in WALLS if f"room.{side}.at" in table.columns}
    if not walls:
        return
    for path, scenes, has_it in _arrays(table):
        reaches = array_reach(scenes.columns)
        for side, wall_position in walls.items():
            axis, outward = WALLS[side]
            centre, reach = reaches[axis]
            is_beyond = has_it & (outward * (wall_position - centre) <= reach)
            yield Misplaced(is_beyond, path, f"not inside the room, as it reaches the {wall_name(side)}", axis)


def _on_stations(table: SceneTable) -> Iterator[Misplaced]:
    """Yield the users that stand at the centre of a station. The tracer finds a user on any other of its elements."""
    if not has_station(table.columns).any():
        return
    places = {axis: _user_coordinates(table, axis) for axis in "xyz"}
    margin = _MARGIN * _wavelength(table)
    for path, scenes, has_it in _arrays(table):
        is_on_it = has_it & (path != "array") & ~np.isnan(places["x"])
        for axis, place in places.items():
            is_on_it = is_on_it & (np.abs(np.nan_to_num(place) - scenes.or_zero(f"array.{axis}")) <= margin)
        yield from _users_where(is_on_it, f"on {path}; move one of them", "z")


def _outside_room(table: SceneTable) -> Iterator[Misplaced]:
    """Yield the users that are beyond a side of the room. A user may stand on the surface of a wall."""
    margin = _MARGIN * _wavelength(table)
    for side, (axis, outward) in WALLS.items():
        wall_position = table.columns.get(f"room.{side}.at")
        if wall_position is None:
            continue
        for user in entries(table, "users"):
            position = getattr(Fields(table.columns, user), axis)
            is_beyond = outward * (position - wall_position) > margin
            yield Misplaced(is_beyond, user, f"outside the room, beyond its {wall_name(side)}", axis)


def _inside_blockers(table: SceneTable) -> Iterator[Misplaced]:
    """Yield the users that are inside a blocker, or on its front or back."""
    margin = _MARGIN * _wavelength(table)
    for blocker in entries(table, "blockers"):
        for code, kind in enumerate(BLOCKER_KINDS):
            is_of_kind = table.columns[f"{blocker}.kind"] == code
            if not is_of_kind.any():
                continue
            for user in entries(table, "users"):
                is_inside = contains(kind, Fields(table.columns, blocker), Fields(table.columns, user), margin)
                yield Misplaced(is_of_kind & is_inside, user, f"inside {blocker}")


def _close_each_other(a: Fields, b: Fields, margin: Column) -> NDArray[np.bool_]:
    """Return in which scenes two `Opening` blockers have separate gaps in walls that overlap along z but differ."""
    a_back = a.z + np.nan_to_num(a.thickness)
    b_back = b.z + np.nan_to_num(b.thickness)
    same_front = np.abs(a.z - b.z) < margin
    same_back = np.abs(a_back - b_back) < margin
    walls_overlap = same_front | ((a.z + margin < b_back) & (b.z + margin < a_back))
    same_wall = same_front & same_back & (a.material == b.material) & (a.transmittance == b.transmittance)
    side_by_side = np.abs(a.center - b.center) >= (a.width + b.width) / 2
    one_above_other = (a.top <= b.bottom) | (b.top <= a.bottom)
    return walls_overlap & (side_by_side | one_above_other) & ~same_wall


def _unlike_openings(table: SceneTable) -> Iterator[Misplaced]:
    """Yield the `Opening` blockers that lie in the wall of another one, but describe that wall differently.

    Openings at one z are gaps in one wall. If their walls differed, each wall would close the gap of the other.
    """
    margin = _MARGIN * _wavelength(table)
    code = BLOCKER_KINDS.index(Opening)
    is_opening = {path: table.columns[f"{path}.kind"] == code for path in entries(table, "blockers")}
    openings = [path for path, scenes in is_opening.items() if scenes.any()]
    for first, second in itertools.combinations(openings, 2):
        clash = _close_each_other(Fields(table.columns, first), Fields(table.columns, second), margin)
        where = f"in the wall of {first}; give both openings the same z, thickness, material and transmittance"
        yield Misplaced(is_opening[first] & is_opening[second] & clash, second, where)


def _overlapping_surfaces(table: SceneTable) -> Iterator[Misplaced]:
    """Yield the reconfigurable surfaces that overlap another. Each would shade the other's cells."""
    for first, second in itertools.combinations(entries(table, "surfaces"), 2):
        scenes = surfaces_overlap(Fields(table.columns, first), Fields(table.columns, second))
        yield Misplaced(scenes, second, f"partly in the place of {first}; move one of them, or make it smaller")


# These rules take a user as one point. They are applied again for each point of a user's line of antennas.
_RULES = (
    _behind_array,
    _far_from_array,
    _on_stations,
    _outside_room,
    _inside_blockers,
    _unlike_openings,
    _overlapping_surfaces,
)


def _line_of(owner: Fields, half_length: Column, bottom: Column, top: Column) -> Antennas:
    """Return a level line of antennas that is centred on a user or the array, and turned by its bearing."""
    bearing = np.nan_to_num(owner.bearing)
    reach_x = half_length * np.cos(bearing)
    reach_z = -half_length * np.sin(bearing)
    return Antennas(np.nan_to_num(owner.x), np.nan_to_num(owner.z), reach_x, reach_z, bottom, top)


def _user_line(table: SceneTable, path: str) -> Antennas:
    """Return a user's line of antennas, which are half a wavelength apart. Its x is NaN where there is no such user."""
    user = Fields(table.columns, path)
    half_length = np.nan_to_num(user.antennas - 1) * _wavelength(table) / 4
    line = _line_of(user, half_length, user.y, user.y)
    return line._replace(x=np.where(np.isnan(user.z), np.nan, line.x))


def _array_rows(table: SceneTable) -> Iterator[Antennas]:
    """Yield the array's lowest, middle and highest row. If it is not tilted, the middle one spans its whole height."""
    array = Fields(table.columns, "array")
    half_width = (array.elements - 1) * array.spacing / 2
    half_height = np.nan_to_num(array.rows - 1) * array.spacing / 2
    tilt = np.nan_to_num(array.downtilt)
    bearing = np.nan_to_num(array.bearing)
    for row in (-1, 0, 1):
        y = array.y + row * half_height * np.cos(tilt)
        reach_y = np.where((row == 0) & (tilt == 0), half_height, 0.0)
        line = _line_of(array, half_width, y - reach_y, y + reach_y)
        lean = row * half_height * np.sin(tilt)  # The row lies this far in front of the centre.
        yield line._replace(x=line.x + lean * np.sin(bearing), z=line.z + lean * np.cos(bearing))


def _array_row_in_blockers(table: SceneTable, path: str, row: Antennas, margin: Column) -> Iterator[Misplaced]:
    """Yield the array or station at `path` where the middle or an end of one of its rows is inside a blocker."""
    for blocker in entries(table, "blockers"):
        for code, kind in enumerate(BLOCKER_KINDS):
            is_of_kind = table.columns[f"{blocker}.kind"] == code
            for share in (-1, 0, 1):
                point = SimpleNamespace(x=row.x + share * row.reach_x, y=row.bottom, z=row.z + share * row.reach_z)
                is_inside = contains(kind, Fields(table.columns, blocker), point, margin)
                yield Misplaced(is_inside & is_of_kind, path, f"inside {blocker}")


def _inside_objects(table: SceneTable) -> Iterator[Misplaced]:
    """Yield the users and the array where their antennas touch an object, and the array where it is in a blocker.

    Only a traced scene can have objects, or an array that stands among the blockers.
    """
    if not are_traced(table.columns).any():
        return
    margin = _MARGIN * _wavelength(table)
    array_rows = [
        (path, row._replace(x=np.where(has_it, row.x, np.nan), z=np.where(has_it, row.z, np.nan)))
        for path, scenes, has_it in _arrays(table)
        for row in _array_rows(scenes)
    ]
    lines = [(user, _user_line(table, user)) for user in entries(table, "users")]
    lines += array_rows
    for objects in footprints_of(table):
        for owner, antennas in lines:
            for path, scenes in objects_at(table, objects, antennas, margin):
                yield Misplaced(scenes, owner, f"inside {path}")
    for path, row in array_rows:
        yield from _array_row_in_blockers(table, path, row, margin)


def _moved_along_lines(table: SceneTable, offsets: dict[str, Column], half_lengths: dict[str, Column]) -> SceneTable:
    """Return the scenes with each user moved along its line of antennas by its offset [m], but not past an end."""
    columns = dict(table.columns)
    for user, half_length in half_lengths.items():
        offset = np.clip(offsets[user], -half_length, half_length)
        bearing = table.or_zero(f"{user}.bearing")
        columns[f"{user}.x"] = columns[f"{user}.x"] + offset * np.cos(bearing)
        columns[f"{user}.z"] = columns[f"{user}.z"] - offset * np.sin(bearing)
    return replace(table, columns=columns)


def _offset_to_front(table: SceneTable, user: str, blocker: str) -> Column:
    """Return how far along a user's line [m] it crosses the plane of a blocker's front, or 0 if they are parallel."""
    sin = np.sin(table.or_zero(f"{user}.bearing"))
    gap = table.columns[f"{user}.z"] - table.columns[f"{blocker}.z"]
    return np.nan_to_num(gap / np.where(sin == 0, np.inf, sin))


def _at_antennas(table: SceneTable) -> Iterator[SceneTable]:
    """Yield copies of the scenes in which the users with several antennas stand at other points of their lines.

    The points are each antenna, and each crossing with the front of a blocker, since a thin one may pass between two
    antennas. Nothing is yielded if every user has one antenna.
    """
    counts = {
        user: table.columns[f"{user}.antennas"]
        for user in entries(table, "users")
        if f"{user}.antennas" in table.columns
    }
    most_antennas = max((int(np.nanmax(count, initial=0)) for count in counts.values()), default=0)
    if most_antennas <= 1:
        return
    spacing = _wavelength(table) / 2
    half_lengths = {user: np.nan_to_num(count - 1) * spacing / 2 for user, count in counts.items()}
    for antenna in range(most_antennas):
        offsets = {user: antenna * spacing - half_length for user, half_length in half_lengths.items()}
        yield _moved_along_lines(table, offsets, half_lengths)
    for blocker in entries(table, "blockers"):
        offsets = {user: _offset_to_front(table, user, blocker) for user in half_lengths}
        yield _moved_along_lines(table, offsets, half_lengths)


def _moments(table: SceneTable) -> Iterator[tuple[str, SceneTable]]:
    """Yield each moment at which the scenes are solved, as words for a message and the scenes as they stand then."""
    yield "", still_table(table)
    if "beam_age" in table.columns:
        yield " when the beams are designed", still_table(table, at_design=True)
    for surface in entries(table, "surfaces"):
        if f"{surface}.delay" in table.columns:
            yield f" when {surface} is designed", still_table(table, earlier=table.or_zero(f"{surface}.delay"))


def _occurring(records: Iterator[Misplaced], more_words: str) -> Iterator[Misplaced]:
    """Yield the records that hold in at least one scene, with more words at the end of their `where`."""
    for record in records:
        if record.scenes.any():
            yield record._replace(where=record.where + more_words)


def with_names(text: str, table: SceneTable, row: int) -> str:
    """Return a reason about one scene, with the name after the path of each station or user that has a name."""

    def with_name(found: re.Match[str]) -> str:
        path = f"{found[0]}.name"
        number = np.broadcast_to(table.columns.get(path, np.nan), table.size)[row]
        name = None if np.isnan(number) else known_spec(path).choice_of(number, table.texts)
        return found[0] if name in (None, found[1]) else f"{found[0]} ({name!r})"

    return _NAMED_ENTRY.sub(with_name, text)


def misplaced_users(table: SceneTable) -> Iterator[Misplaced]:
    """Yield a record for each user or other thing that stands in a wrong place in at least one of these scenes."""
    for when, still in _moments(table):
        for rule in _RULES:
            yield from _occurring(rule(still), when)
        for moved in _at_antennas(still):
            for rule in _RULES:
                yield from _occurring(rule(moved), f"{when} with a part of its line of antennas")
        yield from _occurring(_inside_objects(still), when)
    yield from _occurring(_stations_outside_room(table), "")


def _reason_during_episode(scene: SceneTable) -> str:
    """Return the earliest reason why a table's only scene is not applicable during its episode, or "" if none."""
    tracking = Tracking(
        duration=scene.or_zero("tracking.duration")[0],
        interval=scene.or_zero("tracking.interval")[0],
        moments=int(scene.or_zero("tracking.moments")[0]),
    )
    # Make a table with one row for each renewal of the beams, and for each moment that is scored.
    offsets = np.concatenate([[interval.start, *interval.moments] for interval in intervals_of(tracking)])
    times = scene.or_zero("time") + offsets
    over_time = SceneTable(len(times), scene.columns | {"time": times}, texts=scene.texts)
    earliest = min(misplaced_users(over_time), key=lambda found: found.scenes.argmax(), default=None)
    if earliest is None:
        return ""
    return f"{earliest.user} is {earliest.where}, at {times[earliest.scenes.argmax()]:.4g} s of the episode"


def crowd_faults(table: SceneTable) -> Iterator[str]:
    """Yield for each scene why its crowd could not be placed, or ""."""
    if "crowd.people" not in table.columns:
        yield from itertools.repeat("", table.size)
        return
    for scene in table:
        yield scene.crowd.fault if isinstance(scene.crowd, PlacedCrowd) else ""


def invalid_reasons(table: SceneTable) -> NDArray[np.object_]:
    """Return the first reason why each scene is not applicable, as texts (size,). A valid scene has ""."""
    reasons = np.full(table.size, "", object)
    for found in misplaced_users(table):
        reasons[found.scenes & (reasons == "")] = f"{found.user} is {found.where}"
    with_crowd = np.flatnonzero((table.or_zero("crowd.people") > 0) & (reasons == ""))
    reasons[with_crowd] = list(crowd_faults(table.take(with_crowd)))
    is_episode = table.or_zero("tracking.duration") > 0
    for row in np.flatnonzero(is_episode & (reasons == "")):
        reasons[row] = _reason_during_episode(table.take(np.array([row])))
    if any(path.endswith(".name") for path in table.columns):
        for row in np.flatnonzero(reasons != ""):
            reasons[row] = with_names(reasons[row], table, int(row))
    return reasons
