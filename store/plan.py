"""What a sweep changes in a store: matching its scenes to those already there. Nothing here writes."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..scenes.errors import InputError
from ..scenes.fields import plain_value, spec_of
from ..scenes.sweep import Sweep
from ..scenes.table import SceneTable, joined
from .description import Described, described, digest_of, label_variables, stored_identities, table_of
from .files import StoreError
from .header import Header, history_entry, read_header
from .reader import damaged_blocks, open_store
from .schema import MODEL_REVISION, RESULTS, USER

_log = logging.getLogger("airysweep")


@dataclass(frozen=True)
class Plan:
    """The store as it should be. Its first scenes and schemes are those of `old`, in their places."""

    header: Header
    table: SceneTable
    variables: Described
    old: Header | None
    lost_blocks: frozenset[int]
    rebuild: bool

    @property
    def schemes(self) -> list[str]:
        return self.header.sweep["schemes"]

    @property
    def users(self) -> int:
        return sum(path.startswith("users.") and path.endswith(".x") for path in self.table.columns)


def _refuse_other_settings(path: Path, old: SceneTable, sweep: Sweep) -> None:
    differences = []
    for name in dict.fromkeys([*old.columns, *sweep._table.columns]):
        spec, unset = spec_of(name), np.array([np.nan])
        was, now = old.columns.get(name, unset), sweep._table.columns.get(name, unset)
        swept = name in sweep._swept or len(was) > 1 or len(now) > 1
        unused = name.startswith("fft.") and np.isnan(was[0] + now[0])
        if spec and spec.setting and not (swept or unused or np.allclose(was, now, 1e-11, 0, equal_nan=True)):
            was_text, now_text = (str(plain_value(spec, c[0])).replace("None", "not set") for c in (was, now))
            differences.append(f"  {name}: {was_text} in the store, {now_text} in the sweep")
    if differences:
        raise InputError(
            "\n".join([f"{path} holds rows scored under other settings:", *differences])
            + "\nUse another store, sweep the setting on an axis to keep both, or pass --overwrite."
        )


def _occurrences(ids: NDArray[np.uint64]) -> NDArray[np.uint64]:
    """Keys that tell a sweep's second copy of a scene from its first."""
    series = pd.Series(ids)
    if series.is_unique:
        return ids
    return ids + series.groupby(series).cumcount().to_numpy(np.uint64) * np.uint64(0x9E3779B97F4A7C15)


def _merged(old: SceneTable, old_ids: NDArray[np.uint64], new: SceneTable) -> SceneTable:
    """The old scenes, then those that are missing. A scene in both takes the new sweep's labels."""
    rows = pd.Index(_occurrences(old_ids)).get_indexer(_occurrences(new.identities()))
    known = np.flatnonzero(rows >= 0)
    both, order = joined([old, new]), np.arange(old.size + new.size)
    table = both.take(np.delete(order, old.size + known))
    for name in new.labels:
        table.labels[name][rows[known]] = both.labels[name][old.size + known]
    return table


def plan_store(path: Path, sweep: Sweep, plugins: Mapping[str, str], overwrite: bool = False) -> Plan:
    """`plugins` holds a digest of the source of each plug-in scheme at hand."""
    table, swept, schemes = sweep._table, set(sweep._swept), list(sweep.schemes)
    empty = not path.exists() or (path.is_dir() and not any(path.iterdir()))
    old = None if empty else read_header(path)
    old = None if overwrite else old
    damaged = damaged_blocks(path, old) if old else {}
    digest = digest_of(table)
    if old:
        if old.model_revision != MODEL_REVISION:
            raise InputError(
                f"{path} was computed with model revision {old.model_revision}, and this airysweep has "
                f"{MODEL_REVISION}; it can be read, but new rows need another store"
            )
        if old.digest != digest:
            if lost := [name for name in damaged if name not in RESULTS or name.endswith("status")]:
                raise StoreError(
                    f"{path / lost[0]} is damaged; only a sweep that lists all the store's scenes, in their "
                    "order, can restore it"
                )
            dataset = open_store(path)
            stored = table_of(dataset)
            _refuse_other_settings(path, stored, sweep)
            table = _merged(stored, stored_identities(dataset), table)
            digest = digest_of(table)
        swept |= set(old.variables)
        schemes = list(dict.fromkeys([*old.sweep["schemes"], *schemes]))
        for name in plugins.keys() & old.sweep["plugins"].keys():
            if plugins[name] != old.sweep["plugins"][name]:
                _log.warning("the code of %r has changed; its stored rows stay. Rename it to compare.", name)
        plugins = {**plugins, **old.sweep["plugins"]}

    variables, constants = described(table, swept)
    names = {f"labels.{label}": name for label, name in label_variables(table.labels).items()}
    axes = [
        {"name": names.get(axis["name"], axis["name"]), "columns": [names.get(c, c) for c in axis["columns"]]}
        for axis in sweep._record["axes"]
    ]
    digests = {name: plugins[name] for name in schemes if name in plugins}
    record = sweep._record | {"axes": axes, "schemes": schemes, "plugins": digests, "constants": constants}
    history = old.history if old else []
    header = Header(record, [*USER, *variables, *RESULTS], table.size, digest, MODEL_REVISION, history)
    if header != old:
        header = replace(header, history=[*history, history_entry(sweep.name, table.size)])
    rebuild = not (old and old.digest == digest and old.sweep["schemes"] == schemes and not damaged)
    lost_blocks = frozenset(block for name in damaged.keys() & RESULTS.keys() for block in damaged[name])
    if damaged:
        _log.warning("%s is damaged in %s; that part will be made again", path, ", ".join(damaged))
    return Plan(header, table, variables, old, lost_blocks, rebuild or header.variables != getattr(old, "variables", 0))
