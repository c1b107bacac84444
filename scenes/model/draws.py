"""Drawing the users of a `Drop`, for many scenes at once."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from .assets import Texts
from .fields import role_of
from .spec import Role
from .table import Column, SceneTable, compact, mixed_bits
from .validity import misplaced_users

MOST_TRIES = 2_000  # for one user
_SHARED = Role.WAVE, Role.DROP, Role.OBSTACLE  # the fields on which the draws depend


def _uniform(seeds: Column, user: int, attempt: int, axis: int) -> Column:
    """In [0, 1). A hash, so that a draw does not depend on the other scenes, or on the NumPy version."""
    key = np.uint64(((user * MOST_TRIES + attempt) * 3 + axis + 1) << 32)
    return (mixed_bits(mixed_bits(seeds.astype(np.uint64) | key)) >> 11) * 2.0**-53


def _tried(scenes: SceneTable, user: int, attempt: int) -> NDArray[np.float64]:
    """(3, size). y is NaN without a range for it."""
    place = np.full((3, scenes.size), np.nan)
    for index, axis in enumerate("xyz"):
        if f"drop.{axis}.low" in scenes.columns:
            low, high = (scenes.columns[f"drop.{axis}.{end}"] for end in ("low", "high"))
            place[index] = low + (high - low) * _uniform(scenes.columns["drop.seed"], user, attempt, index)
    return place


def _is_free(scenes: SceneTable, place: NDArray[np.float64], others: NDArray[np.float64]) -> NDArray[np.bool_]:
    """`others` (users, 3, size) are placed already."""
    alone = {f"users.0.{axis}": np.nan_to_num(values) for axis, values in zip("xyz", place, strict=True)}
    if "drop.antennas" in scenes.columns:
        alone["users.0.antennas"] = scenes.columns["drop.antennas"]
    apart = np.sqrt(np.nansum((others - place) ** 2, axis=1))
    free = ~(apart < scenes.columns.get("drop.min_separation", 0.0)).any(axis=0)
    for found in misplaced_users(SceneTable(scenes.size, scenes.columns | alone, texts=scenes.texts)):
        if found.user == "users.0":
            free = free & ~found.scenes
    return free


def drawn_users(columns: Mapping[str, Column], texts: Texts) -> tuple[dict[str, Column], NDArray[np.bool_]]:
    """The users' positions by path, NaN in a scene with no such user; and the scenes in which one found no place."""
    shared = {path: column for path, column in columns.items() if role_of(path) in _SHARED or path == "channel"}
    scenes = SceneTable(max(map(len, shared.values())), shared, texts=texts)
    counts = np.nan_to_num(np.broadcast_to(shared["drop.users"], scenes.size))
    stuck = np.zeros(scenes.size, bool)
    places = np.full((int(counts.max()), 3, scenes.size), np.nan)
    for user in range(len(places)):
        rows = np.flatnonzero(counts > user)
        for attempt in range(MOST_TRIES):
            if not len(rows):
                break
            waiting = scenes.take(rows)
            place = _tried(waiting, user, attempt)
            free = _is_free(waiting, place, places[:user, :, rows])
            places[user][:, rows[free]] = place[:, free]
            rows = rows[~free]
        stuck[rows] = True
        if len(rows):
            break
    paths = (f"users.{user}.{axis}" for user in range(len(places)) for axis in "xyz")
    return dict(zip(paths, map(compact, places.reshape(-1, scenes.size)), strict=True)), stuck
