"""Reading the columns of many scenes by user, blocker or wall."""

import itertools
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .assets import Texts
from .fields import MEMBERS, choices_in, holder_at, spec_of
from .room import WALLS
from .scene import CHANNELS
from .surfaces import CONTROLS, SURFACE
from .table import Column, SceneTable


class Fields:
    """The columns under one path, as attributes. A choice is a column of its words, and an unset field is NaN."""

    def __init__(self, columns: Mapping[str, Column], prefix: str, texts: Texts | None = None) -> None:
        self._columns = columns
        self._prefix = prefix
        self._texts = texts or {}

    def __getattr__(self, name: str) -> Any:
        path = f"{self._prefix}.{name}".lstrip(".")
        column = self._columns.get(path, np.array([np.nan]))
        spec = spec_of(path)
        if spec and spec.choices:
            return choices_in(spec, column, self._texts)
        return column


def entries(table: SceneTable, path: str) -> list[str]:
    """The paths of the entries of a list, such as the users, that any of the scenes has."""
    required = next(iter(MEMBERS[holder_at(path)[0]]))  # its kind, or else its first field
    paths = (f"{path}.{index}" for index in itertools.count())
    return list(itertools.takewhile(lambda entry: f"{entry}.{required}" in table.columns, paths))


def own_controls(table: SceneTable) -> list[str]:
    """The plug-ins that set the surfaces of these scenes, by the keys under which they stand among the schemes."""
    names = {
        name for path in entries(table, "surfaces") for name in set(Fields(table.columns, path, table.texts).control)
    }
    return sorted(SURFACE + name for name in names - {None, *CONTROLS})


def are_traced(columns: Mapping[str, Column]) -> NDArray[np.bool_]:
    """Which scenes have the traced channel."""
    return np.asarray(columns.get("channel", np.zeros(1)) == CHANNELS.index("traced"))


def array_reach(columns: Mapping[str, Column]) -> dict[str, tuple[Column, Column]]:
    """For each axis: the array's centre, and how far it reaches from there [m]."""
    array = Fields(columns, "array")
    width, height = ((np.nan_to_num(count, nan=1) - 1) * array.spacing / 2 for count in (array.elements, array.rows))
    bearing = np.nan_to_num(array.bearing)
    tilt = np.nan_to_num(array.downtilt)
    cos = np.abs(np.cos(bearing))
    sin = np.abs(np.sin(bearing))
    lean = np.abs(np.sin(tilt)) * height
    reaches = width * cos + lean * sin, height * np.cos(tilt), width * sin + lean * cos
    return {axis: (np.nan_to_num(getattr(array, axis)), reach) for axis, reach in zip("xyz", reaches, strict=True)}


def room_copies(columns: Mapping[str, Column]) -> Column:
    """How many mirror images of each scene's room the solver uses, with the room itself; 1 without a room."""
    left, right, back, floor, ceiling = (np.isfinite(Fields(columns, f"room.{name}").at) * 1 for name in WALLS)
    between_two = 2 * Fields(columns, "room").reflections + 3
    across, up = (np.where(a & b, between_two, 1.0 + a + b) for a, b in ((left, right), (floor, ceiling)))
    return across * up * (1 + back)
