"""Names that tell the designs of a store apart, in words that a client can read. designs.py defines a design."""

import re
from collections import defaultdict
from collections.abc import Sequence

import numpy as np
import pandas as pd

from airysweep.scenes.model.fields import known_spec
from airysweep.scenes.model.floor_plan import FILE
from airysweep.scenes.model.scene import Scene
from airysweep.store.description import with_role

from ..arrays import Indices
from .columns import Columns

_MOST_NAMED_FIELDS = 3
_OF_ONE_ITEM = re.compile(r"(users|stations)\.(\d+|\*)\.(.+)")
_USUAL_UNITS = {"bit/s": "Mbit/s", "rad": "deg", "Hz": "MHz"}


def _values(columns: Columns, name: str, rows: Indices) -> list[str]:
    """Return a column's values in these scenes as texts, each with its usual unit."""
    _, si_unit = columns.describe(name)
    unit = "GHz" if name == "frequency" else _USUAL_UNITS.get(si_unit, si_unit)
    values = columns.of(name if unit == si_unit else f"{name}/{unit}")[rows]
    if name == FILE:  # The value is a path with a hash.
        return [str(number + 1) for number in pd.factorize(values)[0]]
    if values.dtype == object:
        return [value or "not set" for value in values]
    return ["not set" if np.isnan(value) else f"{value:.10g} {unit}".strip() for value in values.tolist()]


def _title(columns: Columns, names: Sequence[str], scene: Scene) -> str:
    """Return words for one field, or for the same field of several users or stations, such as "demand"."""
    title, _ = columns.describe(names[0])
    item = _OF_ONE_ITEM.fullmatch(names[0])
    if not item:
        return "floor plan" if names[0] == FILE else title or names[0]
    kind, number, key = item.groups()
    field = known_spec(f"{kind}.0.{key}").long_name
    if len(names) > 1 or number == "*":
        return field
    owners = getattr(scene, kind)[int(number) :]
    return f"{field} of {owners[0].name}" if owners and owners[0].name else title


def _names_by_labels(columns: Columns, trials: Sequence[Indices]) -> list[str]:
    """Return for each design the values of the labels that differ between designs, but not between their trials."""
    first_rows = np.array([rows[0] for rows in trials])
    parts = []
    for label in with_role(columns.dataset, "label"):
        values = _values(columns, label, first_rows)
        if len(set(values)) > 1 and all(len(pd.unique(columns.of(label)[rows])) == 1 for rows in trials):
            parts.append([f"{label}: {value}" for value in values])
    return [", ".join(words) for words in zip(*parts, strict=True)]


def _names_by_fields(columns: Columns, fields: Sequence[str], first_rows: Indices, scene: Scene) -> list[str]:
    """Return for each design the values of the first few fields that differ between designs."""
    # A field that changes alike for many users, as a swept demand does, is named once.
    alike: dict[tuple[str, tuple[str, ...]], list[str]] = defaultdict(list)
    for name in fields:
        values = tuple(_values(columns, name, first_rows))
        if len(set(values)) > 1:
            alike[_OF_ONE_ITEM.sub(r"\1.\3", name), values].append(name)
    parts = [
        [f"{_title(columns, names, scene)}: {value}" for value in values]
        for (_, values), names in list(alike.items())[:_MOST_NAMED_FIELDS]
    ]
    more = ", and more" if len(alike) > _MOST_NAMED_FIELDS else ""
    return [", ".join(words) + more for words in zip(*parts, strict=True)]


def design_names(
    columns: Columns, fields: Sequence[str], trials: Sequence[Indices], scenes: Sequence[Scene]
) -> list[str]:
    """Return a different name for each design, from its labels or else from the `fields` that vary.

    `trials` holds the rows of each design, and `scenes` its first scene. A single design needs no name.
    """
    if len(trials) == 1:
        return [""]
    first_rows = np.array([rows[0] for rows in trials])
    names = _names_by_labels(columns, trials)
    if len(set(names)) < len(trials):
        names = _names_by_fields(columns, fields, first_rows, scenes[0])
    if len(set(names)) < len(trials):
        names = [f"scene {number}" for number in columns.of("scene")[first_rows]]
    return names
