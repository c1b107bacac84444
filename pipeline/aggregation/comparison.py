"""Several stores side by side: which scenes have no match, how the results change, and which fields differ."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from airysweep.scenes.errors import InputError
from airysweep.scenes.model.fields import plain_value, spec_of
from airysweep.scenes.model.table import SceneTable
from airysweep.store.description import table_of
from airysweep.store.plugin_changes import changed_plugins

from ..arrays import Indices
from .columns import Column, Columns
from .formats import cell_text
from .reductions import mean_interval, percentile
from .store_matching import Matching, matching, without_draws
from .summary import Table
from .unfold import steps_of

_MOST_LISTED = 10  # scenes of one store, in a table of single scenes
_MOST_NAMING_COLUMNS = 6  # so that such a table fits a terminal
_MEGABIT = 1e6


class Comparisons(NamedTuple):
    unmatched: Table | None  # the scenes that are left out of all the other tables
    changes: list[Table]  # the first has the sum rates


def _values_text(table: SceneTable, path: str) -> str:
    spec = spec_of(path)
    values = np.unique(table.columns.get(path, np.nan))
    assert spec is not None
    texts = ["not set" if (plain := plain_value(spec, v)) is None else cell_text(plain) for v in values[[0, -1]]]
    if len(values) > 1 and np.isnan(values[-1]):
        return _values_text(replace(table, columns={path: values[:-1]}), path) + ", or not set"
    return texts[0] if len(values) == 1 else f"{len(values):,} values, {texts[0]} to {texts[1]}"


def _differences(stores: Mapping[str, Columns], tables: Mapping[str, SceneTable], found: Matching) -> Table:
    first = next(iter(stores.values()))
    rows = []
    tables = {name: without_draws(table) for name, table in tables.items()}
    for path in dict.fromkeys(path for table in tables.values() for path in table.columns):
        texts = [_values_text(table, path) for table in tables.values()]
        if path in found.differing or (len(set(texts)) > 1 and path not in found.in_wavelengths):
            rows.append([path, *texts, first.describe(path)[1]])
    plugins = first.record.plugins
    others = {
        "schemes": [" ".join(columns.schemes) for columns in stores.values()],
        "scenes": [f"{table.size:,}" for table in tables.values()],
        "model revision": [str(columns.dataset.attrs["model_revision"]) for columns in stores.values()],
    }
    rows += [[name, *texts, ""] for name, texts in others.items() if len(set(texts)) > 1]
    for plugin in dict.fromkeys(
        name for each in stores.values() for name in changed_plugins(plugins, each.record.plugins)
    ):
        rows.append([f"code of {plugin}", *(each.record.plugins.get(plugin, "") for each in stores.values()), ""])
    by_labels = f"their labels ({', '.join(found.labels)}), and by " if found.labels else ""
    notes = [f"Scenes are matched by {by_labels}the fields in which the stores share values."]
    if found.in_wavelengths:
        notes.append("Lengths are matched in wavelengths, not in metres.")
    return Table("What differs", pd.DataFrame(rows, columns=["field", *stores, "unit"]), notes)


def _rate_rows(stores: Mapping[str, Columns], rows: Indices) -> Iterator[dict[str, object]]:
    (_, first), *others = stores.items()
    for (name, columns), own in zip(others, rows[1:], strict=True):
        for scheme in (scheme for scheme in first.schemes if scheme in columns.schemes):
            before = first.of("sum_rate", scheme)[rows[0]]
            after = columns.of("sum_rate", scheme)[own]
            done = first.finished_for(scheme)[rows[0]] & columns.finished_for(scheme)[own]
            scored = done & np.isfinite(before + after)
            band = first.comparison.band
            change = (after - before)[scored]
            yield {
                "store": name,
                "scheme": scheme,
                "scenes": len(change),
                "reference_sum_rate": mean_interval(before[scored])[0],
                "mean_sum_rate": mean_interval(after[scored])[0],
                "mean_change": mean_interval(change)[0],
                "median_change": percentile(change, 50),
                "better": int((change > band).sum()),
                "same": int((np.abs(change) <= band).sum()),
                "worse": int((change < -band).sum()),
            }


def _outcome_rows(stores: Mapping[str, Columns], rows: Indices) -> Iterator[dict[str, object]]:
    (_, first), *others = stores.items()
    for (name, columns), own in zip(others, rows[1:], strict=True):
        pairs = pd.DataFrame({"before": first.of("outcome")[rows[0]], "after": columns.of("outcome")[own]})
        for (before, after), count in pairs.value_counts().items():
            yield {"store": name, "reference_outcome": before, "outcome": after, "scenes": count}


def _naming_columns(columns: Columns) -> list[str]:
    """Return the first labels and fields that tell the scenes apart. Skip any that adds nothing to the others."""
    names: list[str] = []
    told_apart = 1
    for name in (name for name in columns.described if name != "store"):
        if told_apart == columns.shape[0] or len(names) == _MOST_NAMING_COLUMNS:
            break
        if (count := int(steps_of(columns, [*names, name]).max()) + 1) > told_apart:
            names.append(name)
            told_apart = count
    return names


def _named_scenes(name: str, columns: Columns, rows: Indices) -> pd.DataFrame:
    """Return a row for each of these scenes, with its store, its number and its `_naming_columns`."""
    values = {each: columns.of(each)[rows] for each in ("scene", *_naming_columns(columns))}
    return pd.DataFrame({"store": name, **values})


def _unmatched(stores: Mapping[str, Columns], rows: Indices) -> Table | None:
    frames = []
    notes = []
    for (name, columns), matched in zip(stores.items(), rows, strict=True):
        alone = np.setdiff1d(np.arange(columns.shape[0]), matched)
        if len(alone):
            frames.append(_named_scenes(name, columns, alone[:_MOST_LISTED]))
            notes.append(
                f"{len(alone):,} of the {columns.shape[0]:,} scenes of {name} have no match, and are left out."
            )
    return Table("Scenes that could not be matched", pd.concat(frames, ignore_index=True), notes) if frames else None


def _megabits(columns: Columns, scheme: str) -> Column:
    """Return each scene's throughput over all its users [Mbit/s]. It is NaN without a link budget."""
    users = np.array([columns.of(f"user_throughput.{user}", scheme) for user in columns.dataset["user"].values])
    return np.where(np.isnan(users).all(axis=0), np.nan, np.nansum(users, axis=0)) / _MEGABIT


def _largest_changes(stores: Mapping[str, Columns], rows: Indices) -> Iterator[Table]:
    """Yield the scenes whose sum rate changes most, if any changes. A mean can hide them."""
    (reference, first), *others = stores.items()
    frames = []
    for (name, columns), own in zip(others, rows[1:], strict=True):
        shared = [scheme for scheme in (first.comparison.scheme, *first.schemes) if scheme in columns.schemes]
        if not shared:
            continue
        scheme = shared[0]
        before = first.of("sum_rate", scheme)[rows[0]]
        after = columns.of("sum_rate", scheme)[own]
        size = np.nan_to_num(np.abs(after - before))
        largest = np.argsort(-size, kind="stable")[: min(_MOST_LISTED, (size > first.comparison.band).sum())]
        frame = _named_scenes(name, columns, own[largest])
        frame = frame.assign(scheme=scheme, reference_sum_rate=before[largest], sum_rate=after[largest])
        throughputs = {
            "reference_throughput": _megabits(first, scheme)[rows[0][largest]],
            "throughput": _megabits(columns, scheme)[own[largest]],
        }
        if np.isfinite(list(throughputs.values())).any():
            frame = frame.assign(**{key: values.round() for key, values in throughputs.items()})
        if len(frame):
            frames.append(frame)
    if frames:
        units = dict.fromkeys(("reference_throughput", "throughput"), "Mbit/s")
        yield Table(f"Largest changes against {reference}", pd.concat(frames, ignore_index=True), units=units)


def _changes(stores: Mapping[str, Columns], tables: Mapping[str, SceneTable], found: Matching) -> list[Table]:
    """Return the changes in rates, what differs, and the changes in outcomes."""
    reference, first = next(iter(stores.items()))
    rates = pd.DataFrame(_rate_rows(stores, found.rows))
    if rates.empty:
        raise InputError(f"no other store has any of the schemes of {reference}")
    note = (
        f"{found.rows.shape[1]:,} of the {first.shape[0]:,} scenes of {reference} are matched. Means are over those "
        f"with a result in both, in bit/s/Hz. Same: within ±{first.comparison.band:g}."
    )
    allocations = dict.fromkeys(name for columns in stores.values() for name in columns.allocations())
    note += f" Power allocation: {', '.join(allocations)}."
    shown = [
        Table(f"Sum rates against {reference}", rates, [note]),
        *_largest_changes(stores, found.rows),
        _differences(stores, tables, found),
    ]
    if all(columns.compared and columns.comparison == first.comparison for columns in stores.values()):
        outcomes = pd.DataFrame(_outcome_rows(stores, found.rows))
        return [*shown, Table(f"Outcomes against {reference}", outcomes, [f"{first.comparison}."])]
    no_outcomes = (
        "The stores do not compare the same two schemes, so no outcomes are shown; see --scheme and --baseline."
    )
    return [shown[0]._replace(notes=[note, no_outcomes]), *shown[1:]]


def comparison_tables(stores: Mapping[str, Columns]) -> Comparisons:
    """Compare each store with the first, which is the reference."""
    tables = {name: table_of(columns.dataset) for name, columns in stores.items()}
    found = matching(tables)
    return Comparisons(_unmatched(stores, found.rows), _changes(stores, tables, found))
