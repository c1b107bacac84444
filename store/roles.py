"""The `roles` attribute of a store: which user moves, and what is a site, a desk and a cell.

scenes/files/roles.py defines these terms, and reads what one sweep declares. A store may hold the scenes of several
sweeps, and a table may have several labels beside a position. So the last choices are made here, from all the
scenes, whenever a store is made, extended or combined. Readers only look the result up.
"""

import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from airysweep.scenes.files.roles import FEWEST_GRID_LINES, PART, POSE_PATH, DeclaredRoles, moving_users
from airysweep.scenes.model.table import Column, SceneTable, label_text
from airysweep.scenes.units import SPEED_OF_LIGHT

ROLES = "roles"  # the name of the attribute

# A table often has several labels beside a position. One with such a word in its name is preferred.
_DESK_WORDS = "desk|name|seat|user|point"
_SITE_WORDS = r"site|\bap\b|access|surface"
# A part with such a word in its name lists desks, even if they stand in rows.
_DESK_PART_WORDS = "desk|seat"

# Listed places count as a grid if they occupy this share of the crossings of their lines. A lower share would accept
# floors of more irregular shapes, but also more tables of scattered desks.
_LEAST_FILLED_SHARE = 0.25

_Codes = NDArray[np.int64]  # (scene,): equal numbers stand for equal values, and -1 for no value


class MovingUser(NamedTuple):
    """This record describes the places of a user that is not at the same (x, z) in all scenes."""

    user: int
    desk_label: str | None  # the label that names the desks, if there is one
    grid_parts: tuple[str, ...]  # the parts in which a place with no name is a cell; "" is a part with no name


@dataclass(frozen=True)
class Roles:
    """This record holds the roles of all the scenes of a store. Labels are named as typed."""

    moving_users: tuple[MovingUser, ...]
    site_fields: tuple[str, ...]  # the paths whose values make a site
    site_label: str | None  # the label that names the sites, if there is one

    def as_declared(self) -> DeclaredRoles:
        """Return these roles in the form in which they can be joined with those of another sweep or store."""
        return DeclaredRoles(
            desk_labels=frozenset(each.desk_label for each in self.moving_users if each.desk_label is not None),
            site_labels=frozenset([] if self.site_label is None else [self.site_label]),
            grids=frozenset((each.user, part) for each in self.moving_users for part in each.grid_parts),
        )

    def to_json(self) -> str:
        """Return the text of the attribute. docs/store-format.md specifies it."""
        users = [each._asdict() for each in self.moving_users]
        return json.dumps({"moving_users": users, "site_fields": self.site_fields, "site_label": self.site_label})


def stored_roles(attributes: Mapping[Any, Any]) -> Roles | None:
    """Read the roles from the attributes of a store or a dataset. Return None for formats before 5, which have none."""
    if ROLES not in attributes:
        return None
    data = json.loads(attributes[ROLES])
    users = (MovingUser(each["user"], each["desk_label"], tuple(each["grid_parts"])) for each in data["moving_users"])
    return Roles(tuple(users), tuple(data["site_fields"]), data["site_label"])


def settle_roles(declared: DeclaredRoles, table: SceneTable) -> Roles:
    """Return the roles of all the scenes in `table`, given what their sweeps declared."""
    candidates = (declared.desk_labels | declared.site_labels) - {PART}
    labels = {name: _label_codes(values) for name, values in table.labels.items() if name in candidates}
    desk_labels = {name: codes for name, codes in labels.items() if name in declared.desk_labels}
    site_labels = {name: codes for name, codes in labels.items() if name in declared.site_labels}

    users = tuple(_settle_user(user, declared, desk_labels, table) for user in moving_users(table))
    site_fields = tuple(path for path in table.columns if POSE_PATH.fullmatch(path))
    return Roles(users, site_fields, _site_label(site_labels, site_fields, table))


def _settle_user(user: int, declared: DeclaredRoles, labels: Mapping[str, _Codes], table: SceneTable) -> MovingUser:
    """Choose which of the `labels` names this user's desks, and in which parts its other places are cells."""
    x = np.broadcast_to(table.columns.get(f"users.{user}.x", np.nan), table.size)
    z = np.broadcast_to(table.columns.get(f"users.{user}.z", np.nan), table.size)
    desk_label = _naming_label(labels, pd.factorize(x + 1j * z)[0], _DESK_WORDS, table) if labels else None

    is_unnamed = np.isfinite(x)
    if desk_label is not None:
        is_unnamed &= labels[desk_label] < 0
    grid_parts = []
    for part, rows in _rows_by_part(table).items():
        if re.search(_DESK_PART_WORDS, part, re.IGNORECASE):
            continue
        unnamed = rows[is_unnamed[rows]]
        if (user, part) in declared.grids or _lie_on_a_grid(x[unnamed], z[unnamed]):
            grid_parts.append(part)
    return MovingUser(user, desk_label, tuple(grid_parts))


def _lie_on_a_grid(x: Column, z: Column) -> bool:
    """Return whether listed places form a grid, as those of a table that another program wrote may do."""
    fewer_lines, more_lines = sorted([_distinct(x), _distinct(z)])
    needed = max(_LEAST_FILLED_SHARE * fewer_lines * more_lines, 2 * more_lines)
    return fewer_lines >= FEWEST_GRID_LINES and len(x) >= needed and _distinct(x + 1j * z) >= needed


def _site_label(labels: Mapping[str, _Codes], site_fields: Sequence[str], table: SceneTable) -> str | None:
    """Return which of the `labels` names the sites, or None."""
    if not labels:
        return None
    sites = np.zeros(table.size, np.int64)
    for path in site_fields:
        if len(table.columns[path]) > 1:
            values = _value_codes(table, path)
            sites = pd.factorize(sites * (values.max() + 1) + values)[0]
    label = _naming_label(labels, sites, f"{_SITE_WORDS}|name", table)
    # Any constant label fits a single site, so there the label's name must say that it is about a site.
    if label is not None and not sites.any() and not re.search(_SITE_WORDS, label, re.IGNORECASE):
        return None
    return label


def _value_codes(table: SceneTable, path: str) -> _Codes:
    """Number the values of a field from 0. A length that is given in wavelengths counts once for all frequencies."""
    column = table.columns[path]
    in_wavelengths = (column * table.columns["frequency"] / SPEED_OF_LIGHT).round(10)
    return pd.factorize(min(column, in_wavelengths, key=_distinct), use_na_sentinel=False)[0]


def _naming_label(labels: Mapping[str, _Codes], things: _Codes, likely_words: str, table: SceneTable) -> str | None:
    """Return the label that best tells some things apart, or None. `things` numbers each scene's place or site.

    A label qualifies if, where it is set, it has about as many values as there are things: within a factor of two.
    It must also give each thing only one value, or have one of the `likely_words` in its name. Ties go to the label
    with more values, then to a text before a number, and then to the earlier label.
    """
    scores = {}
    for label, codes in labels.items():
        is_set = (codes >= 0) & (things >= 0)
        value_count = _distinct(codes[is_set])
        thing_count = _distinct(things[is_set])
        if not thing_count / 2 < value_count <= 2 * thing_count:
            continue
        pair_count = _distinct(things[is_set] * (codes.max() + 1) + codes[is_set])
        has_one_value_each = pair_count == thing_count
        has_likely_name = bool(re.search(likely_words, label, re.IGNORECASE))
        if has_one_value_each or has_likely_name:
            is_text = table.labels[label].dtype == object
            scores[label] = has_one_value_each, has_likely_name, value_count, is_text
    return max(scores, key=scores.__getitem__, default=None)


def _label_codes(values: NDArray[Any]) -> _Codes:
    """Number the values of a label from 0, with -1 where it is not set."""
    codes = pd.factorize(values)[0]
    return np.where(values == "", -1, codes) if values.dtype == object else codes


def _rows_by_part(table: SceneTable) -> dict[str, NDArray[np.int64]]:
    """Return the rows of each part, by its name. All parts that have no name count as one, which is named ""."""
    if PART not in table.labels:
        return {"": np.arange(table.size)}
    codes, names = pd.factorize(table.labels[PART], use_na_sentinel=False)
    rows = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
    return dict(zip(map(label_text, names.tolist()), rows, strict=True))


def _distinct(values: NDArray[Any]) -> int:
    """Count the different values."""
    return len(pd.unique(values))
