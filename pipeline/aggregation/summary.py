"""A store's summary tables: those its sweep declares, or those asked for."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...scenes.errors import InputError, unknown
from ...scenes.files.summary_plan import TABLE_KINDS, TablePlan
from ...store.schema import FAILED, PENDING
from ..arrays import Indices
from .columns import Columns
from .fair_baseline import baseline_notes
from .groups import groups
from .outcomes import NO_FAILURES
from .query import chosen_columns, frame_of
from .reductions import REDUCTIONS
from .state import outdated_scenes
from .where import apply_filter, matching


class Table(NamedTuple):
    title: str
    frame: pd.DataFrame
    notes: Sequence[str] = ()


def _reduced(columns: Columns, kind: str, rows: Indices, by: Sequence[str]) -> pd.DataFrame:
    """A row counts a scene as failed or pending only if a result that this row needs is missing."""
    records, outdated, comparison = [], outdated_scenes(columns), columns.comparison
    compared = (comparison.scheme, comparison.baseline) if columns.compared else (comparison.scheme,)
    finished = {scheme: columns.finished_for(scheme) for scheme in columns.schemes}
    both, failed = columns.finished_for(*compared), columns.of("status") == FAILED
    for key, members in groups(columns, rows, by):
        reduction = REDUCTIONS[kind]
        for row in reduction.rows(columns, members if reduction.by_scheme else members[both[members]]):
            names: dict[str, Any] = {name: row.pop(name) for name in ("scheme", "metric") if name in row}
            rate = columns.of("sum_rate" if "scheme" in names or not columns.compared else "gain", names.get("scheme"))
            done = (finished[names["scheme"]] if reduction.by_scheme else both)[members]
            counts = {FAILED: int((~done & failed[members]).sum()), PENDING: int((~done & ~failed[members]).sum())}
            fields = {
                **names,
                "scenes": len(members),
                **row,
                "not_applicable": int(np.isnan(rate[members[done]]).sum()),
            }
            fields |= {"outdated": int(outdated[members].sum()), **counts}
            records.append({f"{n} (group)" if n in fields else n: value for n, value in key.items()} | fields)
    frame = pd.DataFrame(records or None, columns=None if records else [*by, "scenes", FAILED, PENDING])
    return frame.drop(
        columns=[name for name in ("not_applicable", "outdated") if name in frame and not frame[name].any()]
    )


def table_of(columns: Columns, plan: TablePlan, where: str | None = None) -> Table:
    """The table that `plan` describes, over the scenes that pass both its filter and `where`."""
    kind, by, comparison = plan.table, plan.by or (), columns.comparison
    planned, asked = matching(columns, plan.where), apply_filter(columns, where)
    chosen = planned & asked.passes
    rows = np.flatnonzero(chosen[:, columns.schemes.index(comparison.scheme)])
    if "scheme" in asked.columns_read and chosen.any() and not len(rows) and kind != "scenes":
        cause = f"a summary keeps the scenes whose {comparison.scheme} row passes the filter, and only other rows do"
        raise InputError(f"{cause}; choose that scheme with --scheme")
    if kind == "scenes":
        names = chosen_columns(columns, plan.columns)
        if "scheme" not in names:
            chosen = chosen & (columns["scheme"] == comparison.scheme)
        frame = frame_of(columns, names, *np.nonzero(chosen))
        status = columns.of("status")[chosen.any(axis=1)]
        counts = f"{(status == FAILED).sum():,} failed, {(status == PENDING).sum():,} pending."
        notes = [f"{comparison}. {counts}" if {"gain", "outcome"} & set(names) else counts]
    else:
        frame = _reduced(columns, kind, rows, by)
        notes = [REDUCTIONS[kind].legend.format(comparison=comparison, **asdict(comparison))]
    if kind == "outcomes" and (comparison.scheme, comparison.baseline) == ("airy", "focusing"):
        notes.append(NO_FAILURES)
    if kind == "outcomes":
        notes += baseline_notes(columns, rows)
    if plan.published is not None:
        notes.append(f"Published: {plan.published}")
    title = plan.title or kind.capitalize() + (f" by {', '.join(by)}" if by else "")
    return Table(f"{columns.record.name}: {title}", frame, notes)


def summary_tables(
    columns: Columns, by: Sequence[str] | None = None, kind: str | None = None, where: str | None = None
) -> Iterator[Table]:
    if kind not in (None, *TABLE_KINDS):
        raise InputError(unknown("table", kind, TABLE_KINDS))
    plans = [plan for plan in columns.record.summary.tables if kind in (None, plan.table)]
    if by or not plans or len(columns.schemes) < len(columns.record.schemes):
        kinds = [kind] if kind else ["outcomes", "schemes"] if columns.compared else ["schemes"]
        default_keys = ["part"] if "part" in columns else []
        keys = tuple(by or default_keys)
        plans = [TablePlan(each, by=keys) for each in (kinds[:1] if by else kinds)]
    return (table_of(columns, plan, where) for plan in plans)
