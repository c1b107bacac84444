"""Reading the columns of many scenes by user, blocker or wall."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .fields import LISTS, MEMBERS, spec_of
from .room import WALLS
from .table import Column, SceneTable


class Fields:
    """The columns under one path, as attributes. A choice is a column of its words, and an unset field is NaN."""

    def __init__(self, columns: Mapping[str, Column], prefix: str) -> None:
        self._columns, self._prefix = columns, prefix

    def __getattr__(self, name: str) -> Any:
        path = f"{self._prefix}.{name}".lstrip(".")
        column, spec = self._columns.get(path, np.array([np.nan])), spec_of(path)
        if spec and spec.choices:
            return np.array([*spec.choices, None], object)[np.nan_to_num(column, nan=-1).astype(int)]
        return column


def entries(table: SceneTable, name: str) -> list[str]:
    """The paths of the entries of a list, such as the users, that any of the scenes has."""
    required = next(iter(MEMBERS[name]))  # its kind, or else its first field
    return [f"{name}.{index}" for index in range(LISTS[name]) if f"{name}.{index}.{required}" in table.columns]


def room_copies(columns: Mapping[str, Column]) -> Column:
    """How many mirror images of each scene's room the solver uses, with the room itself; 1 without a room."""
    left, right, back, floor, ceiling = (np.isfinite(Fields(columns, f"room.{name}").at) * 1 for name in WALLS)
    between_two = 2 * Fields(columns, "room").reflections + 3
    across, up = (np.where(a & b, between_two, 1.0 + a + b) for a, b in ((left, right), (floor, ceiling)))
    return across * up * (1 + back)
