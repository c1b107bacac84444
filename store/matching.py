"""Merging a sweep's scenes with those that a store holds."""

import itertools
import logging
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from airysweep.scenes.errors import InputError
from airysweep.scenes.files.definition import Definition
from airysweep.scenes.model.assets import name_in
from airysweep.scenes.model.fields import plain_value, spec_of
from airysweep.scenes.model.floor_plan import FILE, plan_named, plans_in
from airysweep.scenes.model.table import SceneTable, joined

from .reseeding import matching_keys, with_seeds_of

_log = logging.getLogger("airysweep")

_ODD = np.uint64(0x9E3779B97F4A7C15)


def _refuse_edited_plan(path: Path, old: SceneTable, sweep: Definition) -> None:
    """A new plan is an edited one if it is read in the same way as a stored one that the sweep no longer has."""
    stored, own = ({word for word, _ in plans_in(table.columns, table.texts)} for table in (old, sweep.table))
    for was, now in itertools.product(sorted(stored - own), sorted(own - stored)):
        is_other_file = FILE in sweep.swept and name_in(was) != name_in(now)
        if plan_named(was).read_with == plan_named(now).read_with and not is_other_file:
            raise InputError(
                f"the walls of the plan {name_in(now)!r} have changed since {path} was computed. Use another store, "
                "or pass --overwrite"
            )


def refuse_other_settings(path: Path, old: SceneTable, sweep: Definition) -> None:
    _refuse_edited_plan(path, old, sweep)
    differences = []
    for name in dict.fromkeys([*old.columns, *sweep.table.columns]):
        spec = spec_of(name)
        unset = np.array([np.nan])
        was = old.columns.get(name, unset)
        now = sweep.table.columns.get(name, unset)
        swept = name in sweep.swept or len(was) > 1 or len(now) > 1
        unused = name.startswith("fft.") and np.isnan(was[0] + now[0])
        if spec and spec.setting and not (swept or unused or np.allclose(was, now, 1e-11, 0, equal_nan=True)):
            was_text, now_text = (
                str(plain_value(spec, c[0], {**old.texts, **sweep.table.texts})).replace("None", "not set")
                for c in (was, now)
            )
            differences.append(f"  {name}: {was_text} in the store, {now_text} in the sweep")
    if differences:
        raise InputError(
            "\n".join([f"{path} holds rows scored under other settings:", *differences])
            + "\nUse another store, sweep the setting on an axis to keep both, or pass --overwrite."
        )


def _occurrences(keys: NDArray[np.uint64]) -> NDArray[np.uint64]:
    """Make the keys unique, so that repeated copies of a scene are matched one to one."""
    series = pd.Series(keys)
    return keys if series.is_unique else keys + series.groupby(series).cumcount().to_numpy(np.uint64) * _ODD


def _positions(old: NDArray[np.uint64], new: NDArray[np.uint64]) -> NDArray[np.int64]:
    return pd.Index(_occurrences(old)).get_indexer(_occurrences(new))


def merged(old: SceneTable, old_ids: NDArray[np.uint64], new: SceneTable) -> SceneTable:
    """The old scenes, followed by the new scenes that are not among them.

    A stored scene under another label is relabelled if the sweep lists all of the store, as an edited
    file does. Otherwise the label may be another site's, and the scene is appended once more.
    """
    both = joined([old, new])
    ids = matching_keys(old, old_ids, new)
    shared = [both.labels[name] for name in new.labels if name in old.labels]
    keys = ids
    for labels in shared:
        keys = keys * _ODD + pd.util.hash_array(labels)
    rows = _positions(keys[: old.size], keys[old.size :])
    if shared:
        free = np.setdiff1d(np.arange(old.size), rows)
        rest = np.flatnonzero(rows < 0)
        found = _positions(ids[free], ids[old.size + rest])
        stored = free[found[found >= 0]]
        listed = rest[found >= 0]
        clash = np.zeros(len(stored), bool)
        for labels in shared:
            was = labels[stored]
            clash |= ~pd.isna(was) & (was != "") & (was != labels[old.size + listed])
        whole = len(stored) == len(free)
        rows[listed[whole | ~clash]] = stored[whole | ~clash]
        if whole and clash.any():
            _log.warning(
                "%s stored scene(s) take this sweep's labels, which replace their old labels", f"{clash.sum():,}"
            )
    known = np.flatnonzero(rows >= 0)
    if len(known) < old.size:
        _log.warning(
            "%s stored scene(s) are not in this sweep. They stay, and tables and plots include them; "
            "to leave them out, use another store or --overwrite",
            f"{old.size - len(known):,}",
        )
    table = both.take(np.delete(np.arange(both.size), old.size + known))
    for name in new.labels:
        table.labels[name][rows[known]] = both.labels[name][old.size + known]
    return with_seeds_of(table, rows[known], new.take(known))
