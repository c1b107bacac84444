"""Pairing each scene with the one that differs from it only along one axis."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from airysweep.scenes.errors import InputError
from airysweep.scenes.model.fields import role_of, spec_of
from airysweep.scenes.model.spec import Role

from ..arrays import Indices
from .columns import Columns
from .unfold import steps_of
from .where import matching


def against_column(columns: Columns) -> str:
    return columns.comparison.against.partition("=")[0]


def _count(columns: Columns, names: Iterable[str]) -> int:
    """Of the different combinations of their values."""
    return int(steps_of(columns, [name for name in names if name in columns.described]).max()) + 1


def _varying(columns: Columns) -> list[str]:
    """The fields and labels that tell scenes apart, less those that only follow from a drop or number the scenes."""
    swept = {each for axis in columns.record.axes for each in (axis.name, *axis.columns)}
    dropped = "drop.users" in columns.described or "drop.users" in columns.record.constants
    return [
        name
        for name in columns.described
        if name != "store_scene" and (name in swept or not dropped or role_of(name) is not Role.USER)
    ]


def companions(columns: Columns, name: str) -> list[str]:
    """The other columns that change along this one's axis, or that have one value for each of its values."""
    own = next(([*axis.columns] for axis in columns.record.axes if axis.name == name), [])
    count = _count(columns, [name])
    return [
        each for each in _varying(columns) if each != name and (each in own or _count(columns, [name, each]) == count)
    ]


def _references(columns: Columns, name: str, value: str) -> Indices:
    """A field that is not set also has the value that this implies, such as one antenna."""
    values = columns.of(name)
    spec = None if columns.is_label(name) else spec_of(name)
    is_text = values.dtype == object
    implied = spec.implied if spec else np.nan
    unset = values == "" if is_text else np.isnan(values)
    if value.lower() in ("null", "none", "not set", "nan"):
        found = unset | (values == value if is_text else False)
    elif is_text:
        word = value.strip("'\"")
        found = (values == word) | (unset & bool(spec and word in spec.choices and spec.choices.index(word) == implied))
    else:
        found = matching(columns, f"`{name}` == {value}").any(axis=1) | (unset & (value == f"{implied:g}"))
    if not found.any():
        known = ", ".join([*map(str, pd.unique(values[~unset])[:8]), *["null"] * bool(unset.any())])
        raise InputError(f"no scene has {name}={value}; its values, in SI units, include {known}")
    return np.flatnonzero(found)


def paired(columns: Columns, against: str | None, baseline: str | None = None) -> Columns:
    """With gains and outcomes against the scene that has this COLUMN=VALUE. Such scenes have no partner themselves."""
    if against is None:
        return columns
    name, _, value = (part.strip("= ") for part in str(against).partition("="))
    if not value or baseline:
        raise InputError("compare with a baseline scheme, or against a column and its value, as in frequency=28 GHz")
    columns[name]  # refuses an unknown name
    if name not in columns.described:
        raise InputError(f"{name} is not swept here; compare against one of {', '.join(columns.described[:8])}")
    references = _references(columns, name, value)
    along = {name, *companions(columns, name)}
    others = [each for each in _varying(columns) if each not in along]
    places = steps_of(columns, others) if others else np.zeros(columns.shape[0], int)
    if len(np.unique(places[references])) < len(references):
        raise InputError(f"several scenes with {name}={value} are alike along every other axis; select scenes first")
    partner_at = np.full(places.max() + 1, -1)
    partner_at[places[references]] = references
    partners = partner_at[places]
    partners[references] = -1
    if (partners < 0).all():
        raise InputError(f"no scene differs only in {name} from one with {name}={value}")
    comparison = replace(columns.comparison, against=f"{name}={value}")
    return Columns(columns.dataset, comparison, partners)


def reference_rows(columns: Columns) -> Indices:
    """The rows that others are measured against, and that a table or a plot of gains leaves out."""
    name, _, value = columns.comparison.against.partition("=")
    return _references(columns, name, value) if name else np.zeros(0, int)
