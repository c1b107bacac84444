"""A store's summary tables: those its sweep declares, or those asked for."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from airysweep.scenes.errors import InputError, counted, unknown
from airysweep.scenes.files.summary_plan import TABLE_KINDS, TablePlan
from airysweep.store.schema import CELL_DONE, DONE, FAILED, PENDING

from ..arrays import Indices
from .columns import ALLOCATION, Columns
from .fair_baseline import baseline_notes
from .groups import groups
from .outcomes import BOUND
from .overlaps import without_overlaps
from .pairs import against_column, companions, reference_rows
from .query import chosen_columns, frame_of
from .reductions import REDUCTIONS
from .state import outdated_scenes
from .where import apply_filter, matching

COMPARED = "compared"
ONLY_SHARED_SCENES = (
    f"Schemes are compared only over the scenes in which all have a result; the column {COMPARED} counts those. "
    "Where it is 0, each scheme has its own scenes, and the rows cannot be compared. "
    "In Python, .sel(scheme=[...]) chooses the schemes."
)
_NO_FAILURES = (
    "The focused beam is one of airy's candidates, so only what its search does not see can cause a failure: position "
    "errors, an old beam, unknown scatter, a wide band or regularisation."
)


class Table(NamedTuple):
    title: str
    frame: pd.DataFrame
    notes: Sequence[str] = ()  # they change how the table is read, so they are always shown
    legend: str = ""  # what the columns mean; a terminal shows it on request
    units: Mapping[str, str] = {}  # of the columns that are a store's own


def allocation_note(columns: Columns, rows: Indices | slice = slice(None)) -> str:
    return f"Power allocation: {', '.join(columns.allocations(rows))}."


def units_of(columns: Columns, names: Iterable[str]) -> dict[str, str]:
    """A name such as ``users.0.z/cm`` says its unit itself."""
    return {name: "" if "/" in name else columns.describe(name)[1] for name in names}


def _shared_scenes(columns: Columns, rows: Indices) -> Indices:
    """Return the rows in which every scheme has a result. A scheme that has none in any of them does not count."""
    has_result = ~np.isnan(columns["sum_rate"][rows])
    is_shared = (has_result | ~has_result.any(axis=0)).all(axis=1)
    return rows[is_shared | ~has_result.any(axis=1)]


def _scheme_notes(columns: Columns, rows: Indices) -> Iterator[str]:
    """Yield what each plug-in says of the results that it has, such as that it ignores a field."""
    plugins = [scheme for scheme in columns.schemes if scheme in columns.record.plugins]
    for scheme in plugins if "note" in columns else ():
        notes = columns.of("note", scheme)[rows[columns.of("scheme_status", scheme)[rows] == CELL_DONE]]
        yield from (f"{scheme}: {note}." for note in pd.unique(notes[notes != ""]))


def _reduced(columns: Columns, kind: str, rows: Indices, by: Sequence[str]) -> pd.DataFrame:
    """A row counts a scene as failed or pending only if a result that this row needs is missing."""
    records = []
    outdated = outdated_scenes(columns)
    comparison = columns.comparison
    finished = {scheme: columns.finished_for(scheme) for scheme in columns.schemes}
    both = finished[comparison.scheme]
    failed = columns.of("status") == FAILED
    if columns.partners is not None:
        unpaired = columns.partners < 0
        both = both & (both[columns.partners] | unpaired)
        failed = failed | (failed[columns.partners] & ~unpaired)
    elif columns.compared:
        both = both & finished[comparison.baseline]
    has_any_result = np.asarray(~np.isnan(columns["sum_rate"]).all(axis=1))
    leaves_out = False  # whether a scheme's result is left out because another scheme has none
    for key, members in groups(columns, rows, by):
        reduction = REDUCTIONS[kind]
        used = _shared_scenes(columns, members) if reduction.by_scheme else members[both[members]]
        compared = {COMPARED: int(has_any_result[used].sum())} if reduction.by_scheme else {}
        leaves_out = leaves_out or (reduction.by_scheme and len(used) < len(members))
        if compared and not compared[COMPARED]:
            used = members  # no scene has all the schemes, and an empty table would hide each scheme's own results
        for row in reduction.rows(columns, used):
            names: dict[str, Any] = {name: row.pop(name) for name in ("scheme", "metric") if name in row}
            rate = columns.of("sum_rate" if "scheme" in names or not columns.compared else "gain", names.get("scheme"))
            done = (finished[names["scheme"]] if reduction.by_scheme else both)[members]
            counts = {FAILED: int((~done & failed[members]).sum()), PENDING: int((~done & ~failed[members]).sum())}
            fields = {
                **names,
                "scenes": len(members),
                **compared,
                **row,
                "not_applicable": int(np.isnan(rate[members[done]]).sum()),
            }
            fields |= {"outdated": int(outdated[members].sum()), **counts}
            records.append({f"{n} (group)" if n in fields else n: value for n, value in key.items()} | fields)
    frame = pd.DataFrame(records or None, columns=None if records else [*by, "scenes", FAILED, PENDING])
    unneeded = [name for name in ("not_applicable", "outdated") if name in frame and not frame[name].any()]
    if REDUCTIONS[kind].by_scheme and not leaves_out:
        unneeded.append(COMPARED)
    return frame.drop(columns=unneeded, errors="ignore")


def table_of(columns: Columns, plan: TablePlan, where: str | None = None) -> Table:
    """The table that `plan` describes, over the scenes that pass both its filter and `where`."""
    kind = plan.table
    by = plan.by or ()
    comparison = columns.comparison
    planned = matching(columns, plan.where)
    asked = apply_filter(columns, where)
    chosen = planned & asked.passes
    chosen[reference_rows(columns)] = False
    rows = np.flatnonzero(chosen[:, columns.schemes.index(comparison.scheme)])
    if "scheme" in asked.columns_read and chosen.any() and not len(rows) and kind != "scenes":
        cause = f"a summary keeps the scenes whose {comparison.scheme} row passes the filter, and only other rows do"
        raise InputError(f"{cause}; choose that scheme with --scheme")
    notes: list[str] = []
    if kind == "scenes":
        names = chosen_columns(columns, plan.columns)
        if "scheme" not in names:
            chosen = chosen & (columns["scheme"] == comparison.scheme)
        frame = frame_of(columns, names, *np.nonzero(chosen))
        status = columns.of("status")[chosen.any(axis=1)]
        counts = f"{(status == FAILED).sum():,} failed, {(status == PENDING).sum():,} pending."
        legend = [f"{comparison}." if {"gain", "outcome"} & set(names) else ""]
        notes += [counts] if (status != DONE).any() else []
    else:
        if len(columns.allocations(rows)) > 1 and ALLOCATION not in by:  # rates of two allocations are never pooled
            by = (ALLOCATION, *by)
        joined, distinct = without_overlaps(columns, rows, by)
        frame = _reduced(joined, kind, distinct, by)
        reduction = REDUCTIONS[kind]
        if len(distinct) < len(rows):
            notes.append("A scene that is in several stores counts once.")
        if reduction.by_scheme and COMPARED in frame:
            notes.append(ONLY_SHARED_SCENES)
        notes += _scheme_notes(columns, rows) if reduction.by_scheme else ()
        legend = [reduction.legend.format(comparison=comparison, **vars(comparison))]
        legend += [reduction.bound_legend] if BOUND in columns.schemes else []
    if kind == "outcomes":
        legend += (
            [_NO_FAILURES]
            if (comparison.scheme, comparison.against or comparison.baseline) == ("airy", "focusing")
            else []
        )
        notes += baseline_notes(columns, rows)
    if columns.partners is not None and (alone := int((columns.partners[rows] < 0).sum())):
        notes.append(f"{counted(alone, 'scene')} without a partner with {comparison.against}: not applicable.")
    if comparison.against and (together := companions(columns, against_column(columns))):
        notes.append(
            f"These differ between the paired scenes too: {', '.join(together[:8])}{', …' * (len(together) > 8)}."
        )
    if plan.published is not None:
        notes.append(f"Published: {plan.published}")
    title = plan.title or kind.capitalize() + (f" by {', '.join(by)}" if by else "")
    explained = " ".join(filter(None, [*legend, allocation_note(columns, rows)]))
    own = list(frame) if kind == "scenes" else [key.partition(":")[0] for key in by]
    return Table(f"{columns.record.name}: {title}", frame, notes, explained, units_of(columns, own))


def summary_tables(
    columns: Columns, by: Sequence[str] | None = None, kind: str | None = None, where: str | None = None
) -> Iterator[Table]:
    if kind not in (None, *TABLE_KINDS):
        raise InputError(unknown("table", kind, TABLE_KINDS))
    if columns.partners is not None:
        if kind not in (None, "outcomes", "scenes"):
            raise InputError(f"a comparison against a value gives the tables outcomes and scenes, not {kind}")
        name = against_column(columns)
        keys = [f"{name}:each"] * all(key.partition(":")[0] != name for key in by or ()) + list(by or ())
        title = f"Outcomes against {columns.comparison.against}"
        return iter([table_of(columns, TablePlan(kind or "outcomes", by=tuple(keys), title=title), where)])
    plans = [plan for plan in columns.record.summary.tables if kind in (None, plan.table)]
    if by or not plans or len(columns.schemes) < len(columns.record.schemes):
        kinds = [kind] if kind else ["outcomes", "schemes"] if columns.compared else ["schemes"]
        default_keys = ["part"] if "part" in columns else []
        plans = [TablePlan(each, by=tuple(by or default_keys)) for each in (kinds[:1] if by else kinds)]
    return (table_of(columns, plan, where) for plan in plans)
