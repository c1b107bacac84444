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
# Values are compared to so many bits, or about ten digits, so that the rounding of a unit's conversion does not count.
_COMPARED_BITS = 34

# A key is one field or label by which scenes are matched. It holds an array for each store: (scene,), or (1,).
_Key = Sequence[NDArray[Any]]


class Matching(NamedTuple):
    """This record says which scenes of several stores belong together, and how they were matched."""

    rows: Indices  # (store, match): the scenes that belong together
    differing: list[str]  # the paths in which matched scenes differ
    in_wavelengths: list[str]  # the paths that are matched in wavelengths
    labels: list[str]  # the labels that scenes are matched by


def _comparable(table: SceneTable, path: str, in_wavelengths: bool) -> Column:
    """Return a field's values, rounded so that they can be compared with ==.

    A field that is not set gets the value that this implies. If it implies none, it gets a huge number in place of NaN,
    which would equal nothing.
    """
    values = table.columns.get(path, np.full(1, np.nan))
    spec = spec_of(path)
    if spec:
        values = np.where(np.isnan(values), spec.implied, values)
    if in_wavelengths:
        values = values * table.columns["frequency"] / SPEED_OF_LIGHT
    fraction, exponent = np.frexp(values)
    rounded = np.ldexp(np.rint(fraction * 2**_COMPARED_BITS), exponent - _COMPARED_BITS)
    return np.nan_to_num(rounded, nan=np.inf) + 0.0  # Adding zero turns -0.0 into 0.0, which has another hash.


def _shared_values(key: _Key) -> set[Any]:
    """Return the values of a key that occur in every store."""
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
    """Return the fields that have at least one value which occurs in all the tables, by path."""
    paths = dict.fromkeys(path for table in tables for path in table.columns)
    fields = {path: [_comparable(t, path, in_wavelengths and is_length(path)) for t in tables] for path in paths}
    return {path: key for path, key in fields.items() if _shared_values(key)}


def _shared_labels(tables: Sequence[SceneTable]) -> dict[str, _Key]:
    """Return the labels that have at least one value which occurs in all the tables. The values are texts."""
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
    """Return the matches `rows` (store, match), followed by new ones among the scenes that are still free.

    Scenes match if they have the same hash. Copies of a scene are matched one to one.
    """
    candidates = []
    for own, taken in zip(hashes, rows, strict=True):
        free = np.setdiff1d(np.arange(len(own)), taken)
        copy_number = pd.Series(free).groupby(own[free]).cumcount()
        candidates.append(pd.Series(free, pd.MultiIndex.from_arrays([own[free], copy_number])))
    # An inner join keeps each pair of a hash and a copy's number that all the stores have.
    found = pd.concat(candidates, axis=1, join="inner").to_numpy(np.int64).T
    return np.hstack([rows, found])


def _differs(key: _Key, rows: Indices) -> bool:
    """Return whether any scenes that are matched in `rows` (store, match) have different values of this key."""
    first, *others = (values[own] if len(values) > 1 else values for values, own in zip(key, rows, strict=True))
    return any((first != other).any() for other in others)


def match_scenes(tables: Mapping[str, SceneTable]) -> Matching:
    """Match the scenes of stores, which are given by name. Raise an `InputError` if that is ambiguous or finds none."""
    undrawn = [without_draws(table) for table in tables.values()]
    paths = dict.fromkeys(path for table in undrawn for path in table.columns)

    # Choose the keys.
    fields = _shared_fields(undrawn, in_wavelengths=False)
    paths_in_wavelengths = []
    if "frequency" not in fields:
        scaled_fields = _shared_fields(undrawn, in_wavelengths=True)
        if len(scaled_fields) > len(fields):
            fields = scaled_fields
            paths_in_wavelengths = [path for path in fields if is_length(path)]
    labels = _shared_labels(undrawn)
    by_fields = _hashes(undrawn, fields.values())
    first_hashes = _hashes_with_labels(undrawn, labels, fields) if labels else by_fields

    ambiguous = _ambiguous_store(tables, first_hashes)
    if ambiguous:
        own_columns = tables[ambiguous].columns
        varying = [path for path in paths if path not in fields and len(own_columns.get(path, ())) > 1]
        raise InputError(
            f"the scenes of {ambiguous} cannot be matched: they vary in {', '.join(varying)}, where the stores share "
            "no value. To match them by name, give them labels"
        )

    # Match with the labels first, and then match the scenes that remain by their fields alone.
    rows = _with_more_matches(np.zeros((len(tables), 0), np.int64), first_hashes)
    if labels and not _ambiguous_store(tables, by_fields):
        rows = _with_more_matches(rows, by_fields)
    if not rows.size:
        raise InputError("no scene is in all of these stores, apart from the fields in which they differ")

    differing = [path for path in paths if path not in fields or _differs(fields[path], rows)]
    return Matching(rows, differing, paths_in_wavelengths, list(labels))


def _hashes_with_labels(
    tables: Sequence[SceneTable], labels: Mapping[str, _Key], fields: Mapping[str, _Key]
) -> list[NDArray[np.uint64]]:
    """Return, for each table, a hash of each scene's labels and of those fields that do not follow from the labels."""
    by_labels = _hashes(tables, labels.values())
    free_fields = [key for key in fields.values() if not all(map(_is_determined, key, by_labels))]
    return _hashes(tables, [*labels.values(), *free_fields])
