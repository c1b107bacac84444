"""Words that say which scene a picture shows, by its place on the sweep's axes."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._figures.style import in_shown_unit
from ..pipeline.aggregation.columns import Columns
from ..scenes.model.fields import unset_word
from ..scenes.model.table import label_text

_MOST_VALUES = 8  # More would make a caption hard to read. The table of scenes has them all.
_LONGEST_TEXT = 60  # characters of a label's value


def _axis_columns(columns: Columns) -> list[str]:
    """Return the columns that are an axis of a grid, or that are drawn at random."""
    names: list[str] = []
    for axis in columns.record.axes:
        names += axis.columns if axis.name == "sample" else [axis.name]
    return [name for name in names if name in columns.described]


def _is_unset(value: object) -> bool:
    """Return whether a value is an empty text or NaN."""
    return value == "" or bool(pd.isna(value))


def _has_same_value(columns: Columns, name: str, row: int) -> NDArray[np.bool_]:
    """Return the scenes (scene,) in which a column has the same value as in this row."""
    values = columns.of(in_shown_unit(columns, name))
    return np.asarray(pd.isna(values) if pd.isna(values[row]) else values == values[row])


def _value_text(columns: Columns, name: str, row: int) -> str:
    """Return a column's value in one row for a caption, with its unit."""
    shown = in_shown_unit(columns, name)
    value = columns.of(shown)[row]
    if _is_unset(value):
        return unset_word(name) or "not set"
    if isinstance(value, str):
        return value if len(value) <= _LONGEST_TEXT else value[: _LONGEST_TEXT - 1] + "…"
    if columns.is_label(name):
        return label_text(value)
    digits = 15 if float(value).is_integer() else 6  # A seed needs all its digits.
    return f"{value:.{digits}g} {columns.describe(shown)[1]}".strip()


def scene_coordinates(columns: Columns, row: int) -> str:
    """Return words such as "site = west, users.0.x = 1.6 m". They are empty if the store has only one scene.

    They give every axis, and then as many labels and fields as it takes to tell this scene from all the others.
    """
    axes = _axis_columns(columns)
    others = [name for name in columns.described if name not in axes]
    others.sort(key=lambda name: _is_unset(columns.of(name)[row]))  # What a scene has says more than what it lacks.
    alike = np.ones(columns.shape[0], bool)
    chosen = []
    for name in [*axes, *others]:
        is_same = _has_same_value(columns, name, row)
        compared = is_same if name in axes else is_same[alike]
        if not compared.all():
            chosen.append(name)
            alike &= is_same
        if name not in axes and alike.sum() == 1:
            break
    parts = [f"{name} = {_value_text(columns, name, row)}" for name in chosen[:_MOST_VALUES]]
    return ", ".join(parts) + (", …" if len(chosen) > _MOST_VALUES else "")
