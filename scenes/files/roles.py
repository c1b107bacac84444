"""What the structure of a sweep says about the places of its users and the sites of its array.

- A *site* is one position and direction of the array and the surfaces, such as a candidate for an access point.
- A *place* is one position (x, z) of a user that moves from scene to scene.
- A *cell* is a place on a grid, from which a map is drawn. Every other place is a *desk*.

Only the sweep knows which labels came in the same rows as a position or a pose, and which parts are grids.
store/roles.py joins this with what a store already holds, and keeps the result.
"""

import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from ..model.fields import LABELS
from ..model.table import SceneTable, label_text

PART = "part"  # the label that holds the name of a scene's part
POSE_PATH = re.compile(r"(array|surfaces\.\d+)\.(x|y|z|bearing|downtilt)")
_POSITION_PATH = re.compile(r"users\.(\d+)\.[xz]")
# With fewer lines than this along x or z, the places are too few for a map.
FEWEST_GRID_LINES = 3


@dataclass(frozen=True)
class DeclaredRoles:
    """This record holds what the structure of one or more sweeps says about roles. Labels are named as typed."""

    desk_labels: frozenset[str] = frozenset()  # those that came with a user's position
    site_labels: frozenset[str] = frozenset()  # those that came with a pose of the array or a surface
    grids: frozenset[tuple[int, str]] = frozenset()  # (user, name of a part in which that user covers a grid)

    def __or__(self, other: "DeclaredRoles") -> "DeclaredRoles":
        return DeclaredRoles(
            self.desk_labels | other.desk_labels, self.site_labels | other.site_labels, self.grids | other.grids
        )


def declared_roles(parts: Iterable[tuple[Sequence[Collection[str]], SceneTable]]) -> DeclaredRoles:
    """Return what the axes of a sweep say about roles.

    Each part is given as a pair: for each of its axes the paths that the axis sets, and the part's scenes.
    """
    desk_labels: set[str] = set()
    site_labels: set[str] = set()
    grids: set[tuple[int, str]] = set()
    for axes, table in parts:
        desk_labels |= _labels_beside(_POSITION_PATH, axes, table)
        site_labels |= _labels_beside(POSE_PATH, axes, table)
        for user in _users_on_a_grid(axes, table):
            names = set(table.labels[PART].tolist()) if PART in table.labels else {""}
            grids |= {(user, label_text(name)) for name in names}
    return DeclaredRoles(frozenset(desk_labels), frozenset(site_labels), frozenset(grids))


def _labels_beside(fields: re.Pattern[str], axes: Sequence[Collection[str]], table: SceneTable) -> set[str]:
    """Return the labels of one part that an axis sets together with one of these fields.

    A label that no axis sets belongs to the part's base scene, and so came with each of its fields.
    """
    labels = set()
    for label in table.labels:
        setting_axes = [paths for paths in axes if f"{LABELS}.{label}" in paths]
        if not setting_axes or any(fields.fullmatch(path) for paths in setting_axes for path in paths):
            labels.add(label)
    return labels


def _users_on_a_grid(axes: Sequence[Collection[str]], table: SceneTable) -> list[int]:
    """Return the users of one part whose x and z are set by two different axes, with enough lines for a map."""
    users = []
    for user in moving_users(table):
        x_path = f"users.{user}.x"
        z_path = f"users.{user}.z"
        has_x_axis = any(x_path in paths and z_path not in paths for paths in axes)
        has_z_axis = any(z_path in paths and x_path not in paths for paths in axes)
        if has_x_axis and has_z_axis:
            fewest_lines = min(len(np.unique(table.columns.get(path, np.nan))) for path in (x_path, z_path))
            if fewest_lines >= FEWEST_GRID_LINES:
                users.append(user)
    return users


def moving_users(table: SceneTable) -> list[int]:
    """Return the users whose x or z varies. The random users of a drop have no places, so a drop gives none."""
    if "drop.users" in table.columns:
        return []
    users = set()
    for path, column in table.columns.items():
        position = _POSITION_PATH.fullmatch(path) if len(column) > 1 else None
        if position and not (column == column[0]).all():
            users.add(int(position[1]))
    return sorted(users)
