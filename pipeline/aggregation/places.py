"""A sweep that moves one user over a floor: its desks, the cells of its map, and the sites of its array."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from airysweep.scenes.model.floor_plan import FILE
from airysweep.scenes.model.table import label_text
from airysweep.store.description import with_role

from ..arrays import Indices, Reals
from .columns import Columns
from .unfold import steps_of

_POSE = re.compile(r"(array|surfaces\.\d+)\.(x|y|z|bearing|downtilt)")
_SITE = r"site|\bap\b|access|surface"  # in the name of a label
# a grid has so many lines each way, and a cell at this share of their crossings
_FEWEST_LINES = 3
_FILLED = 0.25


class Places(NamedTuple):
    """Of some scenes of a store. Each scene belongs to one place."""

    user: int
    rows: Indices  # the scenes
    place: Indices  # (rows,)
    x: Reals  # (places,) [m]
    z: Reals
    names: NDArray[np.object_]  # (places,); "" for a cell of the map

    @property
    def is_desk(self) -> NDArray[np.bool_]:
        return np.asarray(self.names != "")

    def of(self, kept: NDArray[np.bool_]) -> "Places":
        """With only these of its scenes."""
        return self._replace(rows=self.rows[kept], place=self.place[kept])


def codes_of(columns: Columns, names: Sequence[str], rows: Indices) -> Indices:
    """(rows,): a number from 0 for each combination of these columns' values."""
    return pd.factorize(steps_of(columns, names)[rows])[0] if names else np.zeros(len(rows), int)


def _follows(values: NDArray[np.generic], codes: Indices) -> bool:
    """Whether there is one value for each code."""
    return len(pd.DataFrame({"value": values, "code": codes}).drop_duplicates()) == len(np.unique(codes))


def varying(columns: Columns, rows: Indices) -> list[str]:
    return [name for name in with_role(columns.dataset, "parameter") if len(pd.unique(columns.of(name)[rows])) > 1]


def _texts(values: NDArray[np.generic]) -> NDArray[np.object_]:
    codes, levels = pd.factorize(values, use_na_sentinel=False)
    return np.array([label_text(level) for level in levels.tolist()], object)[codes]


def _naming_label(columns: Columns, rows: Indices, codes: Indices, likely: str) -> str | None:
    """The label that best tells these codes apart, where it is set."""
    found: list[tuple[bool, bool, int, bool, int, str]] = []
    for name in (name for name in with_role(columns.dataset, "label") if name != "part"):
        texts = _texts(columns.of(name)[rows])
        own = codes[texts != ""]
        count = len(set(texts) - {""})
        if count and 2 * count > len(np.unique(own)) and count <= 2 * len(np.unique(own)):
            is_likely = bool(re.search(likely, name, re.IGNORECASE))
            if (follows := _follows(texts[texts != ""], own)) or is_likely:
                found.append((follows, is_likely, count, columns[name].dtype == object, -len(found), name))
    return max(found)[-1] if found else None


def _is_grid(x: Reals, z: Reals) -> bool:
    counts = len(np.unique(x)), len(np.unique(z))
    cells = len(np.unique(x + 1j * z))
    return min(counts) >= _FEWEST_LINES and cells >= max(_FILLED * np.prod(counts), 2 * max(counts))


def has_floor(columns: Columns) -> bool:
    """Whether the scenes have a floor plan or objects."""
    return any(name in columns.described or name in columns.record.constants for name in (FILE, "objects.0.kind"))


def places_of(columns: Columns, rows: Indices) -> Places | None:
    """None unless exactly one user moves in the plan.

    A place is a desk if a label names it, if its part is named for desks or seats, or if it is on no grid.
    """
    moving = {int(m[1]) for name in varying(columns, rows) if (m := re.fullmatch(r"users\.(\d+)\.[xz]", name))}
    if len(moving) != 1 or "drop.users" in (*columns.described, *columns.record.constants):
        return None
    user = moving.pop()
    rows = rows[np.isfinite(columns.of(f"users.{user}.x")[rows])]
    x, z = (columns.of(f"users.{user}.{axis}")[rows].astype(float) for axis in "xz")
    spots = pd.factorize(x + 1j * z)[0]
    label = _naming_label(columns, rows, spots, "desk|name|seat|user|point")
    names = _texts(columns.of(label)[rows]) if label else np.full(len(rows), "", object)
    parts = codes_of(columns, ["part"] * columns.is_label("part"), rows)
    for own in ((parts == part) & (names == "") for part in np.unique(parts)):
        is_listed = columns.is_label("part") and re.search(
            "desk|seat", "".join(map(str, columns.of("part")[rows[own][:1]])), re.I
        )
        if own.any() and (is_listed or not _is_grid(x[own], z[own])):
            names[own] = [f"({a:.6g}, {b:.6g})" for a, b in zip(x[own], z[own], strict=True)]
    place = pd.DataFrame({"spot": spots, "name": names}).groupby(["spot", "name"], sort=False).ngroup().to_numpy()
    first = np.unique(place, return_index=True)[1]
    return Places(user, rows, place, x[first], z[first], names[first])


class Sites(NamedTuple):
    site: Indices  # (rows,)
    names: list[str]
    others: list[str]  # the fields that vary too, and not only with the site or the place


def sites_of(columns: Columns, places: Places, by: Sequence[str] = ()) -> Sites:
    """A site is a value of the columns `by`; without them, a position and a direction of the array and the surfaces."""
    rows = places.rows
    fields = varying(columns, places.rows)
    pose = list(filter(_POSE.fullmatch, fields))
    site = codes_of(columns, by or pose, rows)
    if not by:
        label = _naming_label(columns, rows, site, _SITE + "|name")
        label = label if site.any() or re.search(_SITE, label or "", re.IGNORECASE) else None
        own = codes_of(columns, [label], rows) if label else site
        by = [label, *(name for name in pose if not _follows(columns.of(name)[rows], own))] if label else pose
    names = [
        ", ".join(_value_text(columns, name, row) for name in by) for row in rows[np.unique(site, return_index=True)[1]]
    ]
    others = [name for name in fields if not any(_follows(columns.of(name)[rows], c) for c in (site, places.place))]
    return Sites(site, names, others)


def field_title(name: str) -> str:
    """The word for a plan also changes with its layers."""
    return "the floor plan" if name == FILE else name


def _value_text(columns: Columns, name: str, row: int) -> str:
    value = columns.of(name)[row]
    unit = columns.describe(name)[1]
    if isinstance(value, str) or columns.is_label(name):
        return label_text(value) or f"no {name}"
    if np.isnan(value):
        return f"no {name}"
    value, unit = (np.degrees(value), "deg") if unit == "rad" else (value, unit)
    return f"{name.removeprefix('array.')} {value:.9g} {unit}".strip()


def best_rows(places: Places, values: Reals, groups: Indices | None = None) -> Indices:
    """Positions in `places.rows`: for each place, and each of the `groups` in it, the scene with the highest value."""
    keys = places.place if groups is None else places.place * (groups.max() + 1) + groups
    order = np.lexsort([-np.nan_to_num(values, nan=-np.inf, neginf=-1e300), keys])
    return order[np.unique(keys[order], return_index=True)[1]]


def rate_column(columns: Columns, places: Places) -> tuple[str, str]:
    """The column that people read as the user's rate, and its unit."""
    throughput = f"user_throughput.{places.user}/Mbit/s"
    if throughput in columns and np.isfinite(columns[throughput][places.rows]).any():
        return throughput, "Mbit/s"
    return f"user_rate.{places.user}", "bit/s/Hz"
