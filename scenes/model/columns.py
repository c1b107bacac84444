"""Helpers that read the columns of many scenes at once, for one user, blocker, wall or other part of a scene.

A column holds one field in SI units. Its shape is (scenes,), or (1,) if all scenes have the same value.
"""

import itertools
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .assets import Texts
from .fields import MEMBERS, choices_in, holder_at, spec_of
from .scene import CHANNELS
from .surfaces import CONTROLS, SURFACE
from .table import Column, SceneTable


class Fields:
    """This view gives the columns under one path as attributes: ``Fields(columns, "users.0").x`` is ``users.0.x``.

    A number that is not set is NaN. A choice is given as an array of its words, with None where it is not set.
    A user's own name or asset is given as its hash, unless the table's `texts` are passed too.
    """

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
    """Return the paths of the entries of a numbered list that any scene has, such as ["users.0", "users.1"]."""
    name, _ = holder_at(path)
    required_key = next(iter(MEMBERS[name]))  # Every entry sets its kind, or else its first field.
    candidates = (f"{path}.{index}" for index in itertools.count())
    return list(itertools.takewhile(lambda entry: f"{entry}.{required_key}" in table.columns, candidates))


def own_controls(table: SceneTable) -> list[str]:
    """Return the plug-ins that control the surfaces of these scenes, by their keys, such as "surface my_control"."""
    names = set()
    for surface in entries(table, "surfaces"):
        names.update(Fields(table.columns, surface, table.texts).control)
    return sorted(SURFACE + name for name in names - {None, *CONTROLS})


def are_traced(columns: Mapping[str, Column]) -> NDArray[np.bool_]:
    """Return which scenes have the traced channel."""
    return np.asarray(columns.get("channel", np.zeros(1)) == CHANNELS.index("traced"))


def array_reach(columns: Mapping[str, Column]) -> dict[str, tuple[Column, Column]]:
    """Return for "x", "y" and "z" the array's centre along that axis, and how far it reaches from there [m]."""
    array = Fields(columns, "array")
    half_width = (np.nan_to_num(array.elements, nan=1) - 1) * array.spacing / 2
    half_height = (np.nan_to_num(array.rows, nan=1) - 1) * array.spacing / 2
    bearing = np.nan_to_num(array.bearing)
    tilt = np.nan_to_num(array.downtilt)
    cos = np.abs(np.cos(bearing))
    sin = np.abs(np.sin(bearing))
    lean = np.abs(np.sin(tilt)) * half_height  # The top row of a tilted panel leans forward by this much.
    return {
        "x": (np.nan_to_num(array.x), half_width * cos + lean * sin),
        "y": (np.nan_to_num(array.y), half_height * np.cos(tilt)),
        "z": (np.nan_to_num(array.z), half_width * sin + lean * cos),
    }


def _copies_along_axis(columns: Mapping[str, Column], first_side: str, second_side: str) -> Column:
    """Return how many copies of the room lie along the axis between two opposite sides, with the room itself."""
    has_first = np.isfinite(Fields(columns, f"room.{first_side}").at)
    has_second = np.isfinite(Fields(columns, f"room.{second_side}").at)
    # Two walls give images without end. The count is for one order more than `reflections`, in both directions.
    between_two = 2 * (Fields(columns, "room").reflections + 1) + 1
    with_at_most_one = np.where(has_first | has_second, 2.0, 1.0)
    return np.where(has_first & has_second, between_two, with_at_most_one)


def room_copies(columns: Mapping[str, Column]) -> Column:
    """Return how many mirror images of each scene's room the exact channel uses, counting the room itself.

    A scene with no room gives 1.
    """
    along_x = _copies_along_axis(columns, "left", "right")
    along_y = _copies_along_axis(columns, "floor", "ceiling")
    along_z = np.where(np.isfinite(Fields(columns, "room.back").at), 2, 1)
    return along_x * along_y * along_z
