"""Merging a sweep's scenes with those that a store holds already.

The stored scenes are called *old*, and those of the sweep *new*. Old scenes keep their rows, and so their results. Each
new scene is matched with at most one old scene, and is appended if it has no match.
"""

import itertools
import logging
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from airysweep.scenes.errors import InputError, counted, counted_subject
from airysweep.scenes.files.definition import Definition
from airysweep.scenes.model.assets import name_in
from airysweep.scenes.model.fields import known_spec, plain_value, spec_of
from airysweep.scenes.model.floor_plan import FILE, plan_named, plans_in
from airysweep.scenes.model.table import SceneTable, joined

from .reseeding import matching_keys, with_seeds_of

_log = logging.getLogger("airysweep")

# This is 2**64 divided by the golden ratio. It is odd, so multiplying by it spreads a key's bits and loses none.
_HASH_FACTOR = np.uint64(0x9E3779B97F4A7C15)
_SAME_SETTING = 1e-11  # Two values of a setting are the same if they differ by less than this share.
_UNSET = np.array([np.nan])


def _plans_of(table: SceneTable) -> set[str]:
    """Return the assets of the floor plans that these scenes use."""
    return {plan for plan, _ in plans_in(table.columns, table.texts)}


def edited_plan(old: SceneTable, new: SceneTable, swept: Collection[str]) -> str | None:
    """Return the name of a floor plan whose file was edited between the old and the new scenes, or None.

    The sign of that is a new plan which is read with the same fields as an old plan that the new scenes lack.
    But a sweep over several files may add a file of another name. `swept` holds the paths that an axis sets.
    """
    old_plans = _plans_of(old)
    new_plans = _plans_of(new)
    for was, now in itertools.product(sorted(old_plans - new_plans), sorted(new_plans - old_plans)):
        is_other_file = FILE in swept and name_in(was) != name_in(now)
        if plan_named(was).read_with == plan_named(now).read_with and not is_other_file:
            return name_in(now)
    return None


def _is_changed_setting(field: str, old: SceneTable, new: SceneTable, swept: Collection[str]) -> bool:
    """Return whether a field is a setting that has one value in all the old scenes, and another in all the new."""
    spec = spec_of(field)
    was = old.columns.get(field, _UNSET)
    now = new.columns.get(field, _UNSET)
    is_swept = field in swept or len(was) > 1 or len(now) > 1
    if spec is None or not spec.setting or is_swept:
        return False
    if field.startswith("fft.") and np.isnan(was[0] + now[0]):  # One side has another channel, which has no grid.
        return False
    return not np.allclose(was, now, rtol=_SAME_SETTING, atol=0, equal_nan=True)


def changed_settings(old: SceneTable, new: SceneTable, swept: Collection[str]) -> list[str]:
    """Return the paths of the settings in which the new scenes differ from the old ones, apart from the `swept`.

    A setting is a field such as the noise power. Rows with different settings would be mixed unnoticed in a summary.
    """
    fields = dict.fromkeys([*old.columns, *new.columns])
    return [field for field in fields if _is_changed_setting(field, old, new, swept)]


def value_text(field: str, table: SceneTable) -> str:
    """Return the value of a field in a table's first scene, for a message."""
    value = plain_value(known_spec(field), table.columns.get(field, _UNSET)[0], table.texts)
    return "not set" if value is None else str(value)


def refuse_other_settings(path: Path, old: SceneTable, sweep: Definition) -> None:
    """Raise an `InputError` if the sweep would score its scenes otherwise than those in the store at `path`."""
    if plan := edited_plan(old, sweep.table, sweep.swept):
        raise InputError(
            f"the walls of the plan {plan!r} have changed since {path} was computed. Use another store, "
            f"or pass --overwrite. To finish it with its own walls: airysweep run {path} --out {path}"
        )
    differences = [
        f"  {field}: {value_text(field, old)} in the store, {value_text(field, sweep.table)} in the sweep"
        for field in changed_settings(old, sweep.table, sweep.swept)
    ]
    if differences:
        raise InputError(
            "\n".join([f"{path} holds rows scored with other settings:", *differences])
            + "\nUse another store, sweep the setting on an axis to keep both, or pass --overwrite."
        )


def _made_unique(keys: NDArray[np.uint64]) -> NDArray[np.uint64]:
    """Return the keys with each repeat changed by its count, so that copies of a scene are matched one to one."""
    series = pd.Series(keys)
    if series.is_unique:
        return keys
    earlier_copies = series.groupby(series).cumcount().to_numpy(np.uint64)
    return keys + earlier_copies * _HASH_FACTOR


def key_positions(old_keys: NDArray[np.uint64], new_keys: NDArray[np.uint64]) -> NDArray[np.int64]:
    """Return the position of each new key among the old keys, or -1. Each old key is matched at most once."""
    return pd.Index(_made_unique(old_keys)).get_indexer(_made_unique(new_keys))


def labelled_keys(keys: NDArray[np.uint64], labels: Sequence[NDArray[Any]]) -> NDArray[np.uint64]:
    """Return keys that are equal only where both the given keys and all these labels are."""
    for values in labels:
        keys = keys * _HASH_FACTOR + pd.util.hash_array(values)
    return keys


def _match_without_labels(
    old_rows: NDArray[np.int64], keys: NDArray[np.uint64], labels: Sequence[NDArray[Any]], old_size: int
) -> None:
    """Match the new scenes that are left with the old scenes that are left, and write the matches into `old_rows`.

    `old_rows` gives the old row of each new scene, or -1. `keys` and each of the `labels` have a value for each of the
    `old_size` old scenes, followed by one for each new scene.

    If an old scene has another label than its match, the pair is accepted only if the sweep lists all the store's
    scenes, as a file with edited labels does. Otherwise the label may be another site's, so the scene counts as new.
    """
    old_left = np.setdiff1d(np.arange(old_size), old_rows)
    new_left = np.flatnonzero(old_rows < 0)
    found = key_positions(keys[old_left], keys[old_size + new_left])
    old_of_pair = old_left[found[found >= 0]]
    new_of_pair = new_left[found >= 0]

    has_other_label = np.zeros(len(old_of_pair), bool)
    for values in labels:
        was = values[old_of_pair]
        now = values[old_size + new_of_pair]
        was_set = ~pd.isna(was) & (was != "")
        has_other_label |= was_set & (was != now)

    lists_whole_store = len(old_of_pair) == len(old_left)
    accepted = lists_whole_store | ~has_other_label
    old_rows[new_of_pair[accepted]] = old_of_pair[accepted]
    if lists_whole_store and has_other_label.any():
        count = counted(int(has_other_label.sum()), "stored scene")
        _log.warning("this sweep's labels replace the old labels of %s", count)


def merged(old: SceneTable, old_ids: NDArray[np.uint64], new: SceneTable) -> SceneTable:
    """Return the old scenes, followed by the new scenes that are not among them.

    `old_ids` are the stored identities. An old scene that is matched takes the labels and the seeds of its match.
    """
    both = joined([old, new])
    keys = matching_keys(old, old_ids, new)
    shared_labels = [both.labels[name] for name in new.labels if name in old.labels]

    # First match the scenes whose labels agree too, and then the rest.
    with_labels = labelled_keys(keys, shared_labels)
    old_rows = key_positions(with_labels[: old.size], with_labels[old.size :])
    if shared_labels:
        _match_without_labels(old_rows, keys, shared_labels, old.size)

    matched = np.flatnonzero(old_rows >= 0)  # These are rows of `new`.
    if len(matched) < old.size:
        _log.warning(
            "%s not in this sweep. Such scenes stay, and tables and plots include them; "
            "to leave them out, use another store or --overwrite",
            counted_subject(old.size - len(matched), "stored scene", "is", "are"),
        )
    table = both.take(np.delete(np.arange(both.size), old.size + matched))
    for name in new.labels:
        table.labels[name][old_rows[matched]] = both.labels[name][old.size + matched]
    return with_seeds_of(table, old_rows[matched], new.take(matched))
