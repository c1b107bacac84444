"""Drawing the users of a `Drop`, for many scenes at once.

The method is rejection sampling. The users are placed one after another. Each is drawn uniformly from the drop's region
until its place is free: outside every obstacle, inside the room, and far enough from the users before it.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from .assets import Texts
from .fields import role_of
from .spec import Role
from .table import Column, SceneTable, compact, mixed_bits
from .validity import misplaced_users

MOST_TRIES = 2_000  # One user gets so many draws. The number enters each draw's hash, so a change would move the users.
_RELEVANT_ROLES = Role.WAVE, Role.DROP, Role.OBSTACLE  # The draws depend only on these fields, and on the channel.
_AXES = "xyz"


def _uniform(seeds: Column, user: int, attempt: int, axis: int) -> Column:
    """Return a random number in [0, 1) for each seed, for one coordinate of one attempt to place a user.

    It is a hash of its arguments, so it depends neither on the other scenes nor on the version of NumPy.
    """
    draw_number = (user * MOST_TRIES + attempt) * len(_AXES) + axis + 1
    key = seeds.astype(np.uint64) | np.uint64(draw_number << 32)  # A seed has 32 bits.
    top_53_bits = mixed_bits(mixed_bits(key)) >> 11  # A float holds so many bits exactly.
    return top_53_bits * 2.0**-53


def _drawn_place(scenes: SceneTable, user: int, attempt: int) -> NDArray[np.float64]:
    """Return one attempt at a user's x, y and z [m] in each scene, as (3, scenes). With no range for y, y is NaN."""
    place = np.full((3, scenes.size), np.nan)
    for index, axis in enumerate(_AXES):
        if f"drop.{axis}.low" in scenes.columns:
            low = scenes.columns[f"drop.{axis}.low"]
            high = scenes.columns[f"drop.{axis}.high"]
            place[index] = low + (high - low) * _uniform(scenes.columns["drop.seed"], user, attempt, index)
    return place


def _is_free(scenes: SceneTable, place: NDArray[np.float64], others: NDArray[np.float64]) -> NDArray[np.bool_]:
    """Return in which scenes a user may stand at `place` (3, scenes), given the `others` (users, 3, scenes)."""
    distances = np.sqrt(np.nansum((others - place) ** 2, axis=1))
    is_free = ~(distances < scenes.columns.get("drop.min_separation", 0.0)).any(axis=0)

    # To test the place against the obstacles, put the user into each scene as its only user.
    user = {f"users.0.{axis}": np.nan_to_num(values) for axis, values in zip(_AXES, place, strict=True)}
    if "drop.antennas" in scenes.columns:
        user["users.0.antennas"] = scenes.columns["drop.antennas"]
    for found in misplaced_users(replace(scenes, columns=scenes.columns | user)):
        if found.user == "users.0":
            is_free = is_free & ~found.scenes
    return is_free


def drawn_users(columns: Mapping[str, Column], texts: Texts) -> tuple[dict[str, Column], NDArray[np.bool_]]:
    """Return the positions of the drawn users, and the scenes in which some user found no free place.

    The positions are columns [m] by paths such as "users.0.x". They are NaN in a scene that has no such user.
    If any scene is stuck, the positions are not complete.
    """
    relevant = {
        path: column for path, column in columns.items() if role_of(path) in _RELEVANT_ROLES or path == "channel"
    }
    scenes = SceneTable(max(map(len, relevant.values())), relevant, texts=texts)
    counts = np.nan_to_num(np.broadcast_to(relevant["drop.users"], scenes.size))
    is_stuck = np.zeros(scenes.size, bool)
    places = np.full((int(counts.max()), 3, scenes.size), np.nan)

    for user in range(len(places)):
        waiting_rows = np.flatnonzero(counts > user)  # These scenes still need a place for this user.
        for attempt in range(MOST_TRIES):
            if not len(waiting_rows):
                break
            waiting = scenes.take(waiting_rows)
            place = _drawn_place(waiting, user, attempt)
            is_free = _is_free(waiting, place, places[:user, :, waiting_rows])
            places[user][:, waiting_rows[is_free]] = place[:, is_free]
            waiting_rows = waiting_rows[~is_free]
        if len(waiting_rows):
            is_stuck[waiting_rows] = True
            break

    positions = {
        f"users.{user}.{axis}": compact(places[user, index])
        for user in range(len(places))
        for index, axis in enumerate(_AXES)
    }
    return positions, is_stuck
