"""Paths such as ``users.*.demand``, which give one value to every user or every station.

Such a path is *shared*. A sweep keeps its value aside while the other keys are applied. It is then given to each entry
that has no value of its own, also to the users of a drop. So a resolved table has only the entries' own columns.

A store does the reverse for a shared path that is swept. It keeps one variable for it, and not one for each of hundreds
of users. Only an entry whose column differs from that variable has its own.
"""

import collections
import re
from collections.abc import Collection, Mapping

import numpy as np
from numpy.typing import NDArray

from .. import limits

EVERY = "*"
# These lists have shared paths. Every entry of a resolved scene sets the field that is named here.
SHARING_LISTS = {"users": "x", "stations": "name"}
_ENTRY_FIELD = re.compile(rf"({'|'.join(SHARING_LISTS)})\.\d+\.(\w+)")

_Column = NDArray[np.float64]
_UNSET = np.array([np.nan])


def is_shared(path: str) -> bool:
    """Return whether this is a shared path, such as ``users.*.demand``."""
    name, _, rest = path.partition(".")
    return name in SHARING_LISTS and rest.startswith(f"{EVERY}.")


def shared_path(path: str) -> str:
    """Return ``users.*.demand`` for ``users.3.demand``, or "" for a path that is no field of a user or a station."""
    found = _ENTRY_FIELD.fullmatch(path)
    return f"{found[1]}.{EVERY}.{found[2]}" if found else ""


def _own_paths(columns: Mapping[str, _Column], shared: str) -> dict[str, NDArray[np.bool_]]:
    """Return each entry's own path for a shared one, and which scenes have that entry."""
    name, _, key = shared.split(".")
    paths: dict[str, NDArray[np.bool_]] = {}
    while (marker := columns.get(f"{name}.{len(paths)}.{SHARING_LISTS[name]}")) is not None:
        paths[f"{name}.{len(paths)}.{key}"] = ~np.isnan(marker)
    return paths


def with_shared_columns(columns: Mapping[str, _Column], swept: Collection[str]) -> dict[str, _Column]:
    """Return the columns as a store keeps them, with a shared path in place of the entries' equal columns.

    That is done for each shared path in `swept`, and for a column that varies alike for very many users. An entry that
    lacks such a field gets a column of NaN.
    """
    varying: dict[str, collections.Counter[bytes]] = collections.defaultdict(collections.Counter)
    if f"users.{limits.USERS_AT_ONCE}.x" in columns or any(map(is_shared, swept)):
        for path, column in columns.items():
            if len(column) > 1 and (shared := shared_path(path)):
                varying[shared][column.tobytes()] += 1
    often_alike = [shared for shared, counts in varying.items() if max(counts.values()) > limits.USERS_AT_ONCE]

    stored = dict(columns)
    for shared in sorted({*filter(is_shared, swept), *often_alike}):
        own_paths = _own_paths(columns, shared)
        counts = varying[shared] or collections.Counter(columns.get(path, _UNSET).tobytes() for path in own_paths)
        if not counts:
            continue
        stored[shared] = np.frombuffer(counts.most_common(1)[0][0])
        name, _, key = shared.split(".")
        if key == SHARING_LISTS[name]:  # These columns say which entries there are, so they stay.
            continue
        for path, is_present in own_paths.items():
            own, from_shared = np.broadcast_arrays(
                stored.setdefault(path, _UNSET), np.where(is_present, stored[shared], np.nan)
            )
            if path not in swept and np.array_equal(own, from_shared, equal_nan=True):
                del stored[path]
    return stored


def with_own_columns(stored: Mapping[str, _Column]) -> dict[str, _Column]:
    """Return the columns of a table, given those that a store keeps. This undoes `with_shared_columns`."""
    columns = dict(stored)
    for shared in filter(is_shared, stored):
        values = columns.pop(shared)
        for path, is_present in _own_paths(stored, shared).items():
            columns.setdefault(path, values if is_present.all() else np.where(is_present, values, np.nan))
            if np.isnan(columns[path]).all():
                del columns[path]
    return columns
