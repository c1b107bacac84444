"""Pairing each scene with the one that differs from it only along one axis."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from ...scenes.errors import InputError
from ...scenes.model.fields import role_of
from ...scenes.model.spec import Role
from ..arrays import Indices
from .columns import Columns
from .unfold import steps_of
from .where import matching


def against_column(columns: Columns) -> str:
    return columns.comparison.against.partition("=")[0]


def _count(columns: Columns, names: Iterable[str]) -> int:
    """Of the different combinations of their values."""
    return int(steps_of(columns, [name for name in names if name in columns.described]).max()) + 1


def _other_columns(columns: Columns, name: str) -> list[str]:
    """Those that tell scenes apart, less those that change together with this one or follow from a drop."""
    axes, own = columns.record.axes, {name}
    for axis in axes:
        if name == axis.name or (name in axis.columns and _count(columns, [name]) == _count(columns, axis.columns)):
            own |= {axis.name, *axis.columns}
    swept = {each for axis in axes for each in (axis.name, *axis.columns)}
    others = [each for each in columns.described if each not in own]
    if "drop.users" in columns.described or "drop.users" in columns.record.constants:
        others = [each for each in others if each in swept or role_of(each) is not Role.USER]
    # A field outside the axes that has one value for each value of this column, as in a part or a store, belongs to it.
    return [each for each in others if each in swept or _count(columns, [name, each]) > _count(columns, [name])]


def _references(columns: Columns, name: str, value: str) -> Indices:
    if columns[name].dtype == object:
        found = columns.of(name) == value.strip("'\"")
    else:
        found = matching(columns, f"`{name}` == {value}").any(axis=1)
    if not found.any():
        values = ", ".join(map(str, pd.unique(columns.of(name))[:8]))
        raise InputError(f"no scene has {name}={value}; its values, in SI units, include {values}")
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
    references, others = _references(columns, name, value), _other_columns(columns, name)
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
