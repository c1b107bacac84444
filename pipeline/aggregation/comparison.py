"""Several stores side by side: which scenes have no match, how the results change, and which fields differ.

The first store is the *reference*, with which each other store is compared. store_matching.py finds the matches.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from airysweep.scenes.errors import InputError
from airysweep.scenes.model.fields import plain_value, spec_of
from airysweep.scenes.model.table import SceneTable
from airysweep.store.combination import STORE_LABEL
from airysweep.store.description import table_of
from airysweep.store.plugin_changes import changed_plugins

from ..arrays import Indices
from .columns import Column, Columns
from .formats import cell_text
from .judges import MEGABIT, SUM_RATE, Judge, judge_named
from .outcomes import default_band
from .reductions import mean, percentile
from .store_matching import Matching, match_scenes, without_draws
from .summary import Table, in_megabits
from .unfold import count_steps
from .where import matching

_MOST_LISTED = 10  # scenes of one store, in a table of single scenes
_MOST_NAMING_COLUMNS = 6  # so that such a table fits a terminal
_CHANGES = ("mean_change", "median_change")  # headings
_NO_OUTCOMES = "The stores do not compare the same two schemes, so no outcomes are shown; see --scheme and --baseline."
_OTHER_JUDGES = "The stores have different judges or bands, so no outcomes are shown; see --judge and --band."


class Comparisons(NamedTuple):
    """This record holds the tables that compare several stores, in the order in which they are printed.

    A table with nothing to show is None. Users name these fields, as the `table` of `airysweep.compare`.
    """

    unmatched: Table | None  # the scenes that are left out of all the other tables
    changes: Table  # in the sum rates, or in the result that judges in their place
    metrics: Table | None
    largest: Table | None
    differences: Table
    outcomes: Table | None


class _MatchedStore(NamedTuple):
    """This record holds one store, with those of its scenes that have a match in all the others."""

    name: str
    columns: Columns
    rows: Indices  # (match,); the rows of two stores at the same position belong together

    def of(self, name: str, scheme: str | None = None) -> Column:
        """Return a column's values (match,) for one scheme, by default the one that is being compared."""
        return self.columns.of(name, scheme)[self.rows]

    def judged(self, judge: Judge, scheme: str) -> Column:
        """Return one scheme's values (match,) of a result. One that is stored by user gives its mean over the users."""
        return self.columns.of_scheme(self.columns.user_mean(judge.name), scheme)[self.rows]

    def band(self, judge: Judge) -> float:
        """Return the difference within which two values of a result count as the same."""
        comparison = self.columns.comparison
        return comparison.band if judge == comparison.judge else default_band(self.columns.dataset, judge)


def filtered(stores: Mapping[str, Columns], where: str | None) -> Mapping[str, Columns]:
    """Return the stores with only the scenes that pass a filter for any scheme."""
    if not where:
        return stores
    chosen = {}
    for name, columns in stores.items():
        rows = np.flatnonzero(matching(columns, where).any(axis=1))
        if not len(rows):
            raise InputError(f"no scene of {name} matches {where!r}")
        chosen[name] = Columns(columns.dataset.isel(scene=rows), columns.comparison)
    return chosen


def comparison_tables(stores: Mapping[str, Columns]) -> Comparisons:
    """Compare each of the stores, which are given by name, with the first."""
    tables = {name: table_of(columns.dataset) for name, columns in stores.items()}
    matches = match_scenes(tables)
    matched = [_MatchedStore(name, stores[name], rows) for name, rows in zip(stores, matches.rows, strict=True)]
    reference, *others = matched

    judges = {columns.comparison.judge for columns in stores.values()}
    judge = judges.pop() if len(judges) == 1 else SUM_RATE
    rates = _rate_table(reference, others, judge)
    metrics = _metric_table(reference, others, judge)
    largest = _largest_changes(reference, others, judge)
    differences = _differences(stores, tables, matches)
    outcomes = None
    comparison = reference.columns.comparison
    if all(columns.compared and columns.comparison == comparison for columns in stores.values()):
        frame = pd.DataFrame(_outcome_rows(reference, others))
        outcomes = Table(f"Outcomes against {reference.name}", frame, [f"{comparison}."])
    else:
        criteria = {(columns.comparison.judge, columns.comparison.band) for columns in stores.values()}
        rates = rates._replace(notes=[*rates.notes, _NO_OUTCOMES if len(criteria) == 1 else _OTHER_JUDGES])
    return Comparisons(_unmatched(matched), rates, metrics, largest, differences, outcomes)


def _rate_table(reference: _MatchedStore, others: Sequence[_MatchedStore], judge: Judge) -> Table:
    """Return the table of the changes in the judge, with a row for each other store and each scheme that both have."""
    records = [
        {"store": other.name, "scheme": scheme} | _changes(reference, other, scheme, judge, judge.name)
        for other in others
        for scheme in reference.columns.schemes
        if scheme in other.columns.schemes
    ]
    if not records:
        raise InputError(f"no other store has any of the schemes of {reference.name}")
    allocations = dict.fromkeys(name for store in (reference, *others) for name in store.columns.allocations())
    note = (
        f"{len(reference.rows):,} of the {reference.columns.shape[0]:,} scenes of {reference.name} are matched. "
        f"The means{f', in {judge.unit},' if judge.unit else ''} include only scenes with a result in both stores. "
        f"Same: within ±{reference.band(judge):g}. Power allocation: {', '.join(allocations)}."
    )
    subject = "Sum rates" if judge == SUM_RATE else judge.name
    units = dict.fromkeys((f"reference_{judge.name}", f"mean_{judge.name}", *_CHANGES), judge.unit)
    return in_megabits(Table(f"{subject} against {reference.name}", pd.DataFrame(records), [note], units=units))


def _metric_table(reference: _MatchedStore, others: Sequence[_MatchedStore], judge: Judge) -> Table | None:
    """Return the changes in the user's metrics apart from the judge, or None if the reference has no such metric."""
    records = []
    notes = []
    for name in reference.columns.metrics:
        metric = judge_named(reference.columns.dataset, name)
        for other in others if metric != judge else ():
            if name not in other.columns.metrics or other.columns.describe(name)[1] != metric.unit:
                notes.append(f"{other.name} has no metric {name} in the same unit.")
                continue
            for scheme in (scheme for scheme in reference.columns.schemes if scheme in other.columns.schemes):
                row = {"metric": name, "store": other.name, "scheme": scheme}
                changes = _changes(reference, other, scheme, metric, "value")
                records.append(row | changes | {"band": reference.band(metric), "unit": metric.unit})
    if not records and not notes:
        return None
    frame = pd.DataFrame(records) if records else pd.DataFrame(columns=["metric", "store"])
    return Table(f"Metrics against {reference.name}", frame, notes, units=dict.fromkeys(_CHANGES, ""))


def _changes(
    reference: _MatchedStore, other: _MatchedStore, scheme: str, judge: Judge, heading: str
) -> dict[str, object]:
    """Return how one scheme's result changes, over the matched scenes in which both stores have a finite value.

    The keys of the two means end in `heading`.
    """
    before = reference.judged(judge, scheme)
    after = other.judged(judge, scheme)
    has_both = np.isfinite(before) & np.isfinite(after)  # A cell that is not finished reads as NaN.
    change = after[has_both] - before[has_both]
    gain = judge.gain(after, before)[has_both]
    band = reference.band(judge)
    return {
        "scenes": len(change),
        f"reference_{heading}": mean(before[has_both]),
        f"mean_{heading}": mean(after[has_both]),
        "mean_change": mean(change),
        "median_change": percentile(change, 50),
        "better": int((gain > band).sum()),
        "same": int((np.abs(gain) <= band).sum()),
        "worse": int((gain < -band).sum()),
    }


def _outcome_rows(reference: _MatchedStore, others: Sequence[_MatchedStore]) -> Iterator[dict[str, object]]:
    """Yield a row for each pair of an outcome in the reference and one in another store, with its number of scenes."""
    for other in others:
        pairs = pd.DataFrame({"before": reference.of("outcome"), "after": other.of("outcome")})
        for (before, after), count in pairs.value_counts().items():
            yield {"store": other.name, "reference_outcome": before, "outcome": after, "scenes": count}


def _largest_changes(reference: _MatchedStore, others: Sequence[_MatchedStore], judge: Judge) -> Table | None:
    """Return the scenes in which the judge changes most, which a mean can hide. Return None if none changes."""
    frames = []
    for other in others:
        # The compared scheme is shown if the other store has it, and else the first scheme that both have.
        preferred = (reference.columns.comparison.scheme, *reference.columns.schemes)
        scheme = next((name for name in preferred if name in other.columns.schemes), None)
        if scheme is not None:
            frames.append(_most_changed_scenes(reference, other, scheme, judge))
    frames = [frame for frame in frames if len(frame)]
    if not frames:
        return None
    units = dict.fromkeys(("reference_throughput", "throughput"), "Mbit/s")
    units |= dict.fromkeys((f"reference_{judge.name}", judge.name), judge.unit)
    return Table(f"Largest changes against {reference.name}", pd.concat(frames, ignore_index=True), units=units)


def _most_changed_scenes(reference: _MatchedStore, other: _MatchedStore, scheme: str, judge: Judge) -> pd.DataFrame:
    """Return a row for each of the few scenes in which a scheme's result changes most, and by more than the band."""
    before = reference.judged(judge, scheme)
    after = other.judged(judge, scheme)
    size = np.nan_to_num(np.abs(judge.gain(after, before)))
    count = min(_MOST_LISTED, (size > reference.band(judge)).sum())
    largest = np.argsort(-size, kind="stable")[:count]
    frame = _named_scenes(other, other.rows[largest])
    frame = frame.assign(scheme=scheme, **{f"reference_{judge.name}": before[largest], judge.name: after[largest]})

    throughput_before = _total_throughput(reference, scheme)[largest]
    throughput_after = _total_throughput(other, scheme)[largest]
    if np.isfinite([throughput_before, throughput_after]).any():
        frame = frame.assign(reference_throughput=throughput_before.round(), throughput=throughput_after.round())
    return frame


def _total_throughput(store: _MatchedStore, scheme: str) -> Column:
    """Return each matched scene's throughput over all its users [Mbit/s]. It is NaN without a link budget."""
    return store.columns.of_scheme(store.columns.total_throughput(), scheme)[store.rows] / MEGABIT


def _unmatched(stores: Sequence[_MatchedStore]) -> Table | None:
    """Return the first few scenes of each store that have no match, or None if all scenes have one."""
    frames = []
    notes = []
    for store in stores:
        scenes = store.columns.shape[0]
        alone = np.setdiff1d(np.arange(scenes), store.rows)
        if len(alone):
            frames.append(_named_scenes(store, alone[:_MOST_LISTED]))
            notes.append(f"{len(alone):,} of the {scenes:,} scenes of {store.name} have no match, and are left out.")
    return Table("Scenes that could not be matched", pd.concat(frames, ignore_index=True), notes) if frames else None


def _named_scenes(store: _MatchedStore, rows: Indices) -> pd.DataFrame:
    """Return a row for each of these scenes, with its store, its number and its `_naming_columns`."""
    values = {name: store.columns.of(name)[rows] for name in ("scene", *_naming_columns(store.columns))}
    return pd.DataFrame({"store": store.name, **values})


def _naming_columns(columns: Columns) -> list[str]:
    """Return the first labels and fields that tell the scenes apart. Skip any that adds nothing to the others."""
    names: list[str] = []
    told_apart = 1
    for name in columns.described:
        if told_apart == columns.shape[0] or len(names) == _MOST_NAMING_COLUMNS:
            break
        if name == STORE_LABEL:
            continue
        count = count_steps(columns, [*names, name])
        if count > told_apart:
            names.append(name)
            told_apart = count
    return names


def _differences(stores: Mapping[str, Columns], tables: Mapping[str, SceneTable], matching: Matching) -> Table:
    """Return the table of what differs between the stores: fields, schemes, sizes, revisions and plug-ins' code."""
    reference = next(iter(stores.values()))
    rows = []
    undrawn = [without_draws(table) for table in tables.values()]
    for path in dict.fromkeys(path for table in undrawn for path in table.columns):
        texts = [values_text(table, path) for table in undrawn]
        # Lengths that are matched in wavelengths always differ in metres, which is not worth a row.
        has_other_values = len(set(texts)) > 1 and path not in matching.in_wavelengths
        if path in matching.differing or has_other_values:
            _, unit = reference.describe(path)
            rows.append([path, *texts, unit])

    facts = {
        "schemes": [" ".join(columns.schemes) for columns in stores.values()],
        "scenes": [f"{table.size:,}" for table in undrawn],
        "model revision": [str(columns.dataset.attrs["model_revision"]) for columns in stores.values()],
    }
    rows += [[name, *texts, ""] for name, texts in facts.items() if len(set(texts)) > 1]

    hashes = [columns.record.plugins for columns in stores.values()]
    changed = dict.fromkeys(name for each in hashes for name in changed_plugins(reference.record.plugins, each))
    rows += [[f"code of {name}", *(each.get(name, "") for each in hashes), ""] for name in changed]

    by_labels = f"their labels ({', '.join(matching.labels)}), and by " if matching.labels else ""
    notes = [f"Scenes are matched by {by_labels}the fields in which the stores share values."]
    if matching.in_wavelengths:
        notes.append("Lengths are matched in wavelengths, not in metres.")
    return Table("What differs", pd.DataFrame(rows, columns=["field", *stores, "unit"]), notes)


def values_text(table: SceneTable, path: str) -> str:
    """Describe the values that a field has in these scenes, as in "3 values, 1 to 2, or not set"."""
    spec = spec_of(path)
    assert spec is not None
    all_values = np.unique(table.columns.get(path, np.nan))
    values = all_values[~np.isnan(all_values)]
    if not len(values):
        return "not set"
    ends = [plain_value(spec, value, table.texts) for value in (values[0], values[-1])]
    lowest, highest = (str(end).lower() if spec.is_param and isinstance(end, bool) else cell_text(end) for end in ends)
    text = lowest if len(values) == 1 else f"{len(values):,} values, {lowest} to {highest}"
    return text if len(values) == len(all_values) else f"{text}, or not set"
