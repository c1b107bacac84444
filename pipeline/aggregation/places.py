"""The desks, the cells and the sites of a sweep that moves one user over a floor.

- A *place* is one position (x, z) of that user. A *cell* is a place on a grid, and any other place is a *desk*.
- A *site* is one position and direction of the array and the surfaces (RIS).

So each scene is one place, served from one site. The store says which labels and parts play these roles; see
store/roles.py. This module applies them to the scenes that a filter has chosen.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from airysweep.scenes.files.roles import FEWEST_GRID_LINES, PART
from airysweep.scenes.model.floor_plan import FILE
from airysweep.scenes.model.table import label_text
from airysweep.store.description import table_of, with_role
from airysweep.store.guessed_roles import guessed_roles
from airysweep.store.roles import MovingUser, Roles, stored_roles

from ..arrays import Indices, Reals
from .columns import Columns
from .unfold import steps_of


class Places(NamedTuple):
    """This record holds the places of one user in some scenes of a store. Each of these scenes is at one place."""

    user: int
    rows: Indices  # the scenes, as positions in the dataset
    place: Indices  # (rows,): the place of each of these scenes
    x: Reals  # (places,) [m]
    z: Reals  # (places,) [m]
    names: NDArray[np.object_]  # (places,): a desk's name, or "" for a cell

    @property
    def is_desk(self) -> NDArray[np.bool_]:
        """This says for each place whether it is a desk, and not a cell."""
        return np.asarray(self.names != "")

    def of(self, kept: NDArray[np.bool_]) -> "Places":
        """Return the same places with only those scenes that `kept` (rows,) marks."""
        return self._replace(rows=self.rows[kept], place=self.place[kept])


class Sites(NamedTuple):
    """This record holds the sites of the scenes of some `Places`."""

    site: Indices  # (rows,): the site of each scene
    names: list[str]  # (sites,); a single site may have the name ""
    others: list[str]  # the fields that vary too, and are determined neither by the site nor by the place


def has_floor(columns: Columns) -> bool:
    """Return whether any scene has a floor plan or objects."""
    return any(name in columns.described or name in columns.record.constants for name in (FILE, "objects.0.kind"))


def codes_of(columns: Columns, names: Sequence[str], rows: Indices) -> Indices:
    """Number the combinations of these columns' values from 0, and return the number of each of the `rows`."""
    return pd.factorize(steps_of(columns, names)[rows])[0] if names else np.zeros(len(rows), int)


def places_of(columns: Columns, rows: Indices) -> Places | None:
    """Return the places in these scenes, or None unless exactly one user's x or z varies among them."""
    fields = _varying_fields(columns, rows)
    moving = [
        each
        for each in _roles(columns, rows).moving_users
        if f"users.{each.user}.x" in fields or f"users.{each.user}.z" in fields
    ]
    if len(moving) != 1:
        return None
    user = moving[0].user
    rows = rows[np.isfinite(columns.of(f"users.{user}.x")[rows])]  # Some scenes may have fewer users.
    x = columns.of(f"users.{user}.x")[rows].astype(float)
    z = columns.of(f"users.{user}.z")[rows].astype(float)
    names = _place_names(columns, rows, moving[0], x, z)

    # A desk and a cell at the same position are two places.
    keys = pd.DataFrame({"position": pd.factorize(x + 1j * z)[0], "name": names})
    place = keys.groupby(["position", "name"], sort=False).ngroup().to_numpy()
    first = _first_of_each(place)
    return Places(user, rows, place, x[first], z[first], names[first])


def sites_of(columns: Columns, places: Places, by: Sequence[str] = ()) -> Sites:
    """Return the sites of the scenes of these places.

    A site is a pose of the array and the surfaces. If columns are given in `by`, it is a combination of their values.
    """
    rows = places.rows
    fields = _varying_fields(columns, rows)
    if by:
        site = codes_of(columns, by, rows)
        naming_columns = list(by)
    else:
        roles = _roles(columns, rows)
        pose_fields = [name for name in fields if name in roles.site_fields]
        site = codes_of(columns, pose_fields, rows)
        naming_columns = _site_naming_columns(columns, rows, roles, pose_fields)
    names = [
        ", ".join(_value_text(columns, name, row) for name in naming_columns) for row in rows[_first_of_each(site)]
    ]

    others = []
    for name in fields:
        values = columns.of(name)[rows]
        if not _is_determined_by(values, site) and not _is_determined_by(values, places.place):
            others.append(name)
    return Sites(site, names, others)


def field_title(name: str) -> str:
    """Return how a message names a field that varies. A plan's `file` also varies if only its layers do."""
    return "the floor plan" if name == FILE else name


def best_rows(places: Places, values: Reals, groups: Indices | None = None) -> Indices:
    """Return, for each place, the position in `places.rows` of the scene with the highest of the `values` (rows,).

    With `groups` (rows,), there is one such scene for each group at each place. NaN counts as lower than -inf.
    """
    keys = places.place if groups is None else places.place * (groups.max() + 1) + groups
    ranked = np.nan_to_num(values, nan=-np.inf, neginf=np.finfo(float).min)
    order = np.lexsort([-ranked, keys])  # by key, and within a key from the highest value down
    return order[_first_of_each(keys[order])]


def rate_column(columns: Columns, places: Places) -> tuple[str, str]:
    """Return the name and the unit of the column to show as the user's rate: its throughput, if it has one."""
    throughput = f"user_throughput.{places.user}/Mbit/s"
    if throughput in columns and np.isfinite(columns[throughput][places.rows]).any():
        return throughput, "Mbit/s"
    return f"user_rate.{places.user}", "bit/s/Hz"


def _roles(columns: Columns, rows: Indices) -> Roles:
    """Return the roles that the store keeps. For an earlier store, which has none, guess them from these scenes."""
    return stored_roles(columns.dataset.attrs) or guessed_roles(table_of(columns.dataset).take(rows))


def _place_names(columns: Columns, rows: Indices, moving: MovingUser, x: Reals, z: Reals) -> NDArray[np.object_]:
    """Return the name of the place of each scene, or "" for a cell. A desk with no label is named by its position."""
    names = _label_texts(columns, moving.desk_label, rows)
    is_unnamed = names == ""
    is_cell = is_unnamed & pd.Series(_label_texts(columns, PART, rows)).isin(moving.grid_parts).to_numpy()
    # A filter may leave too little of a grid for a map. What remains is then listed like desks.
    if min(len(np.unique(x[is_cell])), len(np.unique(z[is_cell]))) < FEWEST_GRID_LINES:
        is_cell = np.zeros(len(rows), bool)
    needs_name = is_unnamed & ~is_cell
    names[needs_name] = [f"({a:.6g}, {b:.6g})" for a, b in zip(x[needs_name], z[needs_name], strict=True)]
    return names


def _site_naming_columns(columns: Columns, rows: Indices, roles: Roles, pose_fields: list[str]) -> list[str]:
    """Return the columns whose values name a site: its label, and any field of the pose that the label leaves open."""
    label = _label_column(columns, roles.site_label)
    if label is None or (_label_texts(columns, roles.site_label, rows) == "").all():
        return pose_fields
    label_codes = codes_of(columns, [label], rows)
    return [label, *(name for name in pose_fields if not _is_determined_by(columns.of(name)[rows], label_codes))]


def _label_column(columns: Columns, label: str | None) -> str | None:
    """Return the name of the column that holds the label which was typed as `label`, or None if there is none."""
    names = with_role(columns.dataset, "label")
    return next((name for name in names if columns.dataset[name].attrs.get("long_name") == label), None)


def _label_texts(columns: Columns, label: str | None, rows: Indices) -> NDArray[np.object_]:
    """Return a new array with a label's value in each of these scenes as a text, or "" where it has none."""
    name = _label_column(columns, label)
    if name is None:
        return np.full(len(rows), "", object)
    codes, values = pd.factorize(columns.of(name)[rows], use_na_sentinel=False)
    return np.array([label_text(value) for value in values.tolist()], object)[codes]


def _value_text(columns: Columns, name: str, row: int) -> str:
    """Return a column's value in one scene as a part of a site's name, such as "west" or "bearing 90 deg"."""
    value = columns.of(name)[row]
    if isinstance(value, str) or columns.is_label(name):
        return label_text(value) or f"no {name}"
    if np.isnan(value):
        return f"no {name}"
    _, unit = columns.describe(name)
    if unit == "rad":
        value = np.degrees(value)
        unit = "deg"
    return f"{name.removeprefix('array.')} {value:.9g} {unit}".strip()


def _varying_fields(columns: Columns, rows: Indices) -> list[str]:
    """Return the scene fields that have more than one value in these scenes."""
    return [name for name in with_role(columns.dataset, "parameter") if len(pd.unique(columns.of(name)[rows])) > 1]


def _is_determined_by(values: NDArray[np.generic], codes: Indices) -> bool:
    """Return whether equal codes always come with equal values."""
    pairs = pd.DataFrame({"value": values, "code": codes}).drop_duplicates()
    return len(pairs) == len(np.unique(codes))


def _first_of_each(codes: Indices) -> Indices:
    """Return the position at which each code first occurs, from the lowest code to the highest."""
    _, first = np.unique(codes, return_index=True)
    return first
