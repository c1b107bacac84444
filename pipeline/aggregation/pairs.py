"""Comparing along an axis, as ``--against frequency=28 GHz`` asks, in place of comparing two schemes.

The scenes that have the given value are the *references*. Every other scene is paired with the reference that differs
from it only along that axis, which is its *partner*. Gains and outcomes are then those over the partner.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from airysweep.scenes.errors import InputError
from airysweep.scenes.model.fields import role_of, spec_of
from airysweep.scenes.model.spec import Role
from airysweep.store.combination import STORE_SCENE_LABEL

from ..arrays import Indices
from .columns import Columns
from .unfold import count_steps, steps_of
from .where import matching

_MOST_SUGGESTED = 8  # names or values in an error message


def paired(columns: Columns, against: str | None, baseline: str | None = None) -> Columns:
    """Return the columns with each scene compared against its partner. The references have no partner themselves.

    `against` is ``COLUMN=VALUE``. If it is None, the columns are returned as they are. `baseline` is the scheme that
    the user gave, if any; giving both is an error.
    """
    if against is None:
        return columns
    name, _, value = (part.strip("= ") for part in str(against).partition("="))
    if not value or baseline:
        raise InputError("compare with a baseline scheme, or against a column and its value, as in frequency=28 GHz")
    columns.require(name)
    if name not in columns.described:
        suggested = ", ".join(columns.described[:_MOST_SUGGESTED])
        raise InputError(f"{name} is not swept here; compare against one of {suggested}")
    references = _references(columns, name, value)

    # Scenes that agree in all the columns of the other axes form a family, which may have one reference.
    on_this_axis = {name, *companions(columns, name)}
    others = [each for each in _telling_columns(columns) if each not in on_this_axis]
    family = steps_of(columns, others) if others else np.zeros(columns.shape[0], int)
    if len(np.unique(family[references])) < len(references):
        raise InputError(f"several scenes with {name}={value} are alike along every other axis; select scenes first")
    reference_of_family = np.full(family.max() + 1, -1)
    reference_of_family[family[references]] = references

    partners = reference_of_family[family]
    partners[references] = -1
    if (partners < 0).all():
        raise InputError(f"no scene differs only in {name} from one with {name}={value}")
    return Columns(columns.dataset, replace(columns.comparison, against=f"{name}={value}"), partners)


def against_column(columns: Columns) -> str:
    """Return the name of the column along which scenes are paired, or "" if they are not."""
    name, _, _ = columns.comparison.against.partition("=")
    return name


def reference_rows(columns: Columns) -> Indices:
    """Return the rows of the references, which a table or a plot of gains leaves out. Without pairs there are none."""
    name, _, value = columns.comparison.against.partition("=")
    return _references(columns, name, value) if name else np.zeros(0, int)


def companions(columns: Columns, name: str) -> list[str]:
    """Return the other columns that this one's axis sets too, or that have one value for each of its values."""
    on_same_axis = next((axis.columns for axis in columns.record.axes if axis.name == name), ())
    value_count = count_steps(columns, [name])
    return [
        other
        for other in _telling_columns(columns)
        if other != name and (other in on_same_axis or count_steps(columns, [name, other]) == value_count)
    ]


def _telling_columns(columns: Columns) -> list[str]:
    """Return the fields and labels that tell scenes apart.

    That leaves out a scene's number in its store, and the users that a drop has placed at random.
    """
    swept = {name for axis in columns.record.axes for name in (axis.name, *axis.columns)}
    has_drop = "drop.users" in columns.described or "drop.users" in columns.record.constants
    names = []
    for name in columns.described:
        is_drawn = has_drop and name not in swept and role_of(name) is Role.USER
        if name != STORE_SCENE_LABEL and not is_drawn:
            names.append(name)
    return names


def _references(columns: Columns, name: str, value: str) -> Indices:
    """Return the rows in which a column has this value, as the user typed it. Raise an `InputError` if none does.

    A field that is not set also has the value that this implies, such as one antenna.
    """
    values = columns.of(name)
    spec = None if columns.is_label(name) else spec_of(name)
    is_text = values.dtype == object
    is_unset = values == "" if is_text else np.isnan(values)

    if value.lower() in ("null", "none", "not set", "nan"):
        has_value = values == value if is_text else np.zeros(len(values), bool)
        matches_unset = True
    elif is_text:
        text = value.strip("'\"")
        has_value = values == text
        matches_unset = spec is not None and text in spec.choices and spec.choices.index(text) == spec.implied
    else:
        has_value = matching(columns, f"`{name}` == {value}").any(axis=1)  # The filter reads the value's unit.
        matches_unset = spec is not None and value == f"{spec.implied:g}"
    found = has_value | is_unset if matches_unset else has_value

    if not found.any():
        known = [str(each) for each in pd.unique(values[~is_unset])[:_MOST_SUGGESTED]]
        if is_unset.any():
            known.append("null")
        raise InputError(f"no scene has {name}={value}; its values, in SI units, include {', '.join(known)}")
    return np.flatnonzero(found)
