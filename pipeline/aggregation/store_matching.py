"""Which scenes of several stores belong together.

Scenes are matched by their labels, and by every field in which the stores share a value. A field that follows from the
labels is left out, so a site that has moved is still the same site. Scenes that remain are matched by fields alone.
Across frequencies, lengths are taken in wavelengths if more fields are then shared. Random users are matched by their
drop.
"""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from airysweep.scenes.errors import InputError
from airysweep.scenes.model.fields import is_length, spec_of
from airysweep.scenes.model.seeds import SAMPLE_SEED
from airysweep.scenes.model.table import Column, SceneTable, label_text
from airysweep.scenes.units import SPEED_OF_LIGHT

from ..arrays import Indices

_POSITION = r"users\.\d+\.[xyz]"

_Key = Sequence[NDArray[Any]]  # the values of one field or label, in each store


class Matching(NamedTuple):
    rows: Indices  # (store, match): the scenes that belong together
    differing: list[str]  # the paths in which matched scenes differ
    in_wavelengths: list[str]  # the paths that are matched in wavelengths
    labels: list[str]  # those that scenes are matched by


def _comparable(table: SceneTable, path: str, in_wavelengths: bool) -> Column:
    """Rounded to about ten digits. An unset value is infinite, so that it equals another."""
    values = table.columns.get(path, np.full(1, np.nan))
    spec = spec_of(path)
    values = np.where(np.isnan(values), spec.implied if spec else np.nan, values)
    fraction, exponent = np.frexp(values * table.columns["frequency"] / SPEED_OF_LIGHT if in_wavelengths else values)
    return np.nan_to_num(np.ldexp(np.rint(fraction * 2**34), exponent - 34), nan=np.inf) + 0.0


def _shared_values(key: _Key) -> set[Any]:
    return set.intersection(*(set(pd.unique(values).tolist()) for values in key))


def without_draws(table: SceneTable) -> SceneTable:
    """Return the scenes without what was drawn for them. A drop's users move when a blocker or its region does."""
    dropped = ~np.isnan(table.columns.get("drop.users", np.full(1, np.nan)))
    columns = {
        path: np.where(dropped, np.nan, column) if re.fullmatch(_POSITION, path) else column
        for path, column in table.columns.items()
        if path != SAMPLE_SEED
    }
    return replace(table, columns=columns)


def _shared_fields(tables: Sequence[SceneTable], in_wavelengths: bool) -> dict[str, _Key]:
    """Return the fields that take a same value in all the tables."""
    paths = dict.fromkeys(path for table in tables for path in table.columns)
    fields = {path: [_comparable(t, path, in_wavelengths and is_length(path)) for t in tables] for path in paths}
    return {path: key for path, key in fields.items() if _shared_values(key)}


def _shared_labels(tables: Sequence[SceneTable]) -> dict[str, _Key]:
    """Return the labels that take a same value in all the tables, as texts."""
    names = [name for name in tables[0].labels if all(name in table.labels for table in tables)]
    labels = {
        name: [pd.Series(table.labels[name]).map(label_text).to_numpy(object) for table in tables] for name in names
    }
    return {name: key for name, key in labels.items() if _shared_values(key) - {""}}


def _hashes(tables: Sequence[SceneTable], keys: Iterable[_Key]) -> list[NDArray[np.uint64]]:
    """Return, for each table, a hash of each scene's values of the keys."""
    hashes = [np.zeros(table.size, np.uint64) for table in tables]
    for key in keys:
        for own, values in zip(hashes, key, strict=True):
            own[:] = pd.util.hash_array(own ^ pd.util.hash_array(values))
    return hashes


def _is_determined(values: NDArray[Any], hashes: NDArray[np.uint64]) -> bool:
    """Return whether scenes with the same hash always have the same value."""
    return len(values) == 1 or bool(pd.Series(values).groupby(hashes).nunique().max() == 1)


def _ambiguous_store(tables: Mapping[str, SceneTable], hashes: Sequence[NDArray[np.uint64]]) -> str | None:
    """Return the first store in which different scenes have the same hash."""
    for (name, table), own in zip(tables.items(), hashes, strict=True):
        if not _is_determined(table.identities(), own):
            return name
    return None


def _with_more_matches(rows: Indices, hashes: Sequence[NDArray[np.uint64]]) -> Indices:
    """Add the matches by these hashes among the scenes that have none. Copies of a scene are matched one to one."""
    candidates = []
    for own, taken in zip(hashes, rows, strict=True):
        free = np.setdiff1d(np.arange(len(own)), taken)
        copy = pd.Series(free).groupby(own[free]).cumcount()
        candidates.append(pd.Series(free, pd.MultiIndex.from_arrays([own[free], copy])))
    found = pd.concat(candidates, axis=1, join="inner").to_numpy(np.int64).T
    return np.hstack([rows, found])


def _differs(key: _Key, rows: Indices) -> bool:
    first, *others = (values[own] if len(values) > 1 else values for values, own in zip(key, rows, strict=True))
    return any((first != other).any() for other in others)


def matching(tables: Mapping[str, SceneTable]) -> Matching:
    """Match the scenes of stores, which are given by name."""
    plain = [without_draws(table) for table in tables.values()]
    in_metres = fields = _shared_fields(plain, False)
    if "frequency" not in in_metres:
        fields = max(in_metres, _shared_fields(plain, True), key=len)
    paths = dict.fromkeys(path for table in plain for path in table.columns)

    attempts = [list(fields.values())]
    if labels := _shared_labels(plain):
        by_labels = _hashes(plain, labels.values())
        free = [key for key in fields.values() if not all(map(_is_determined, key, by_labels))]
        attempts.insert(0, [*labels.values(), *free])
    hashes = [_hashes(plain, keys) for keys in attempts]
    if name := _ambiguous_store(tables, hashes[0]):
        varying = [path for path in paths if path not in fields and len(tables[name].columns.get(path, ())) > 1]
        raise InputError(
            f"the scenes of {name} cannot be matched: they vary in {', '.join(varying)}, where the stores share no "
            "value. To match them by name, give them labels"
        )
    rows = _with_more_matches(np.zeros((len(plain), 0), np.int64), hashes[0])
    if labels and not _ambiguous_store(tables, hashes[1]):
        rows = _with_more_matches(rows, hashes[1])
    if not rows.size:
        raise InputError("no scene is in all of these stores, apart from the fields in which they differ")

    differing = [path for path in paths if path not in fields or _differs(fields[path], rows)]
    scaled = [path for path in fields if fields is not in_metres and is_length(path)]
    return Matching(rows, differing, scaled, list(labels))
