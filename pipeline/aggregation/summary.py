"""A store's summary tables: those that its sweep declares, or those that are asked for.

A table of the kind "scenes" lists single scenes. Every other kind is a *reduction* (see reductions.py): the scenes
are filtered and grouped, and each group becomes one or more rows. To each such row this module adds the counts of
the scenes that could not be used, so that no missing result goes unnoticed.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from airysweep.scenes.errors import InputError, counted, unknown
from airysweep.scenes.files.roles import PART
from airysweep.scenes.files.summary_plan import TABLE_KINDS, TablePlan
from airysweep.store.schema import CELL_DONE, DONE, FAILED, PENDING

from ..arrays import Indices
from .columns import ALLOCATION, Columns
from .fair_baseline import baseline_notes
from .groups import groups
from .judges import MEGABIT, SUM_RATE, THROUGHPUT_UNIT
from .outcomes import BOUND
from .overlaps import without_overlaps
from .pairs import against_column, companions, reference_rows
from .query import chosen_columns, frame_of
from .reductions import REDUCTIONS, Reduction, heading_units
from .state import outdated_scenes
from .throughputs import throughput_notes
from .where import apply_filter, matching

COMPARED = "compared"
ONLY_SHARED_SCENES = (
    f"Schemes are compared only in the scenes in which all have a result; the column {COMPARED} counts those. "
    "Where it is 0, each scheme has its own scenes, and the rows cannot be compared. "
    "In Python, .sel(scheme=[...]) chooses the schemes."
)
_NO_FAILURES = (
    "The focused beam is one of airy's candidates, so airy can fail only through effects that its search does not "
    "see: position errors, an old beam, unknown scatter, a wide band or regularisation."
)
_MOST_NAMED_COLUMNS = 8  # in a note

_Mask = NDArray[np.bool_]
_Row = dict[str, Any]  # one row of a table, by heading


class Table(NamedTuple):
    """This record holds a table, with the texts that are shown around it."""

    title: str
    frame: pd.DataFrame
    notes: Sequence[str] = ()  # these change how the table is read, so they are always shown
    legend: str = ""  # says what the columns mean; a terminal shows it on request
    units: Mapping[str, str] = {}  # by heading; formats.py knows the unit of a rate without this
    # People read these texts in place of a column's numbers, such as "11 of 12". They are listed by the frame's index.
    texts: Mapping[str, Sequence[str]] = {}
    opening: Sequence[str] = ()  # sentences that must be read before the table, and so stand above its title


def out_of(count: int, total: int) -> str:
    """Return a count as people read it, such as "11 of 12"."""
    return f"{count:,} of {total:,}"


def in_megabits(table: Table) -> Table:
    """Return the table so that people read its throughputs in Mbit/s. Its frame keeps them in bit/s."""
    names = [name for name in table.frame if table.units.get(name) == THROUGHPUT_UNIT]
    texts = {
        name: ["" if np.isnan(value) else f"{round(value / MEGABIT, 2) + 0.0:.2f}" for value in table.frame[name]]
        for name in names
        if table.frame[name].dtype.kind == "f"
    }
    return table._replace(texts={**table.texts, **texts}, units={**table.units, **dict.fromkeys(texts, "Mbit/s")})


def summary_tables(
    columns: Columns, by: Sequence[str] | None = None, kind: str | None = None, where: str | None = None
) -> Iterator[Table]:
    """Return the tables of a summary, each of which is computed when the iterator reaches it.

    By default these are the tables that the sweep declares. `kind` asks for one of the `TABLE_KINDS`, `by` for other
    groups, and `where` is a filter.
    """
    if kind not in (None, *TABLE_KINDS):
        raise InputError(unknown("table", kind, TABLE_KINDS))
    if columns.partners is not None:
        return iter([summary_table(columns, _plan_for_pairs(columns, by or (), kind), where)])
    return (summary_table(columns, plan, where) for plan in _plans(columns, by or (), kind))


def _plans(columns: Columns, by: Sequence[str], kind: str | None) -> list[TablePlan]:
    """Return the sweep's own tables of this kind if they can be used, and otherwise default ones."""
    declared = [plan for plan in columns.record.summary.tables if kind in (None, plan.table)]
    # A declared table may need a scheme that a selection has dropped.
    has_all_schemes = len(columns.schemes) >= len(columns.record.schemes)
    if declared and has_all_schemes and not by:
        return declared

    if kind:
        kinds = [kind]
    elif columns.compared:
        kinds = ["outcomes", "schemes"]
    else:
        kinds = ["schemes"]
    if by:
        return [TablePlan(kinds[0], by=tuple(by))]
    return [TablePlan(each, by=(PART,) if PART in columns else ()) for each in kinds]


def _plan_for_pairs(columns: Columns, by: Sequence[str], kind: str | None) -> TablePlan:
    """Return the plan of the one table of a comparison along an axis. It has a group for each value on that axis."""
    if kind not in (None, "outcomes", "scenes"):
        raise InputError(f"a comparison against a value gives the tables outcomes and scenes, not {kind}")
    name = against_column(columns)
    if name not in _columns_of_keys(by):
        by = (f"{name}:each", *by)
    return TablePlan(kind or "outcomes", by=tuple(by), title=f"Outcomes against {columns.comparison.against}")


def summary_table(columns: Columns, plan: TablePlan, where: str | None = None) -> Table:
    """Return the table that `plan` describes, over the scenes that pass both its own filter and `where`."""
    cells, rows = _chosen(columns, plan, where)
    by = plan.by or ()
    if plan.table == "scenes":
        table = _listed_scenes(columns, plan, cells)
    else:
        # The rates of two power allocations are never pooled.
        if len(columns.allocations(rows)) > 1 and ALLOCATION not in by:
            by = (ALLOCATION, *by)
        table = _grouped_scenes(columns, plan.table, rows, by)

    notes = [*table.notes, *_pair_notes(columns, rows)]
    if plan.published is not None:
        notes.append(f"Published: {plan.published}")
    title = plan.title or plan.table.capitalize() + (f" by {', '.join(by)}" if by else "")
    legend = f"{table.legend} {allocation_note(columns, rows)}".strip()
    return table._replace(title=f"{columns.record.name}: {title}", notes=notes, legend=legend)


def allocation_note(columns: Columns, rows: Indices | slice = slice(None)) -> str:
    """Return the sentence that names the power allocations of these scenes."""
    return f"Power allocation: {', '.join(columns.allocations(rows))}."


def units_of(columns: Columns, names: Iterable[str]) -> dict[str, str]:
    """Return the unit to show under each column's name. It is empty if the name has it, as ``users.0.z/cm`` does."""
    return {name: "" if "/" in name else columns.describe(name)[1] for name in names}


def _columns_of_keys(by: Sequence[str]) -> list[str]:
    """Return the column that each key of a grouping names: ``users.0.x`` for the key ``users.0.x:4``."""
    return [key.partition(":")[0] for key in by]


def _chosen(columns: Columns, plan: TablePlan, where: str | None) -> tuple[_Mask, Indices]:
    """Return the cells (scene, scheme) that pass both filters, and the rows in which the compared scheme passes."""
    scheme = columns.comparison.scheme
    passes_plan = matching(columns, plan.where)
    asked = apply_filter(columns, where)
    cells = passes_plan & asked.passes
    cells[reference_rows(columns)] = False
    rows = np.flatnonzero(cells[:, columns.schemes.index(scheme)])
    keeps_only_other_schemes = "scheme" in asked.columns_read and cells.any() and not len(rows)
    if keeps_only_other_schemes and plan.table != "scenes":
        cause = f"a summary applies the filter to the rows of {scheme}, but only rows of other schemes pass it"
        raise InputError(f"{cause}; choose that scheme with --scheme")
    return cells, rows


def _pair_notes(columns: Columns, rows: Indices) -> Iterator[str]:
    """Yield the notes on a comparison along an axis: the scenes that have no partner, and what else differs."""
    if columns.partners is None:
        return
    unpaired = int((columns.partners[rows] < 0).sum())
    if unpaired:
        yield f"{counted(unpaired, 'scene')} without a partner with {columns.comparison.against}: not applicable."
    names = companions(columns, against_column(columns))
    if len(names) > _MOST_NAMED_COLUMNS:
        names = [*names[:_MOST_NAMED_COLUMNS], "…"]
    if names:
        yield f"These differ between the paired scenes too: {', '.join(names)}."


def _listed_scenes(columns: Columns, plan: TablePlan, cells: _Mask) -> Table:
    """Return a table, with no title yet, that has a row for each of these cells (scene, scheme).

    If the plan has no column `scheme`, only the cells of the compared scheme are listed.
    """
    names = chosen_columns(columns, plan.columns)
    if "scheme" not in names:
        cells = cells & (columns["scheme"] == columns.comparison.scheme)
    frame = frame_of(columns, names, *np.nonzero(cells))
    status = columns.of("status")[cells.any(axis=1)]
    notes = []
    if (status != DONE).any():
        notes.append(f"{(status == FAILED).sum():,} failed, {(status == PENDING).sum():,} pending.")
    legend = f"{columns.comparison}." if "gain" in names or "outcome" in names else ""
    return Table("", frame, notes, legend, units_of(columns, names))


def _grouped_scenes(columns: Columns, kind: str, rows: Indices, by: Sequence[str]) -> Table:
    """Return a table, with no title yet, in which the reduction `kind` is applied to each group of these scenes."""
    comparison = columns.comparison
    reduction = REDUCTIONS[kind]
    joined, distinct_rows = without_overlaps(columns, rows, by)
    frame = _reduced(joined, reduction, distinct_rows, by)

    notes = []
    if len(distinct_rows) < len(rows):
        notes.append("A scene that is in several stores counts once.")
    if reduction.by_scheme and COMPARED in frame:
        notes.append(ONLY_SHARED_SCENES)
    if reduction.by_scheme:
        notes += _plugin_notes(columns, rows)
    if kind == "outcomes":
        notes += [*throughput_notes(joined, distinct_rows), *baseline_notes(columns, rows)]

    is_by_sum_rate = comparison.judge == SUM_RATE and not comparison.floor.on
    template = reduction.legend if is_by_sum_rate else reduction.judged_legend or reduction.legend
    legend = [template.format(comparison=comparison, **vars(comparison))]
    if reduction.bound_legend and BOUND in columns.schemes:
        legend.append(reduction.bound_legend)
    is_airy_against_focusing = comparison.scheme == "airy" and comparison.baseline == "focusing"
    if kind == "outcomes" and is_airy_against_focusing and is_by_sum_rate and not comparison.against:
        legend.append(_NO_FAILURES)
    if any(len(columns.by_user(name)) > 1 for name in (comparison.judge.name, *columns.metrics)):
        legend.append("A result that has a value for each user counts with its mean over the users.")
    units = heading_units(columns, kind) | units_of(columns, _columns_of_keys(by))
    return in_megabits(Table("", frame, notes, " ".join(legend), units))


def _plugin_notes(columns: Columns, rows: Indices) -> Iterator[str]:
    """Yield what each plug-in says of the results that it has, such as that it ignores a field."""
    for scheme in columns.schemes:
        if scheme in columns.record.plugins and "note" in columns:
            done_rows = rows[columns.of("scheme_status", scheme)[rows] == CELL_DONE]
            notes = columns.of("note", scheme)[done_rows]
            yield from (f"{scheme}: {note}." for note in pd.unique(notes[notes != ""]))


class _SceneStates(NamedTuple):
    """This record holds the masks (scene,) from which the counts of a table's rows are made."""

    finished: Mapping[str, _Mask]  # by scheme
    both_finished: _Mask  # the compared scheme is finished, and so is what it is compared with
    failed: _Mask  # the scene has failed, or its partner has
    outdated: _Mask


def _scene_states(columns: Columns) -> _SceneStates:
    """Find which scenes are finished, failed and outdated."""
    finished = {scheme: columns.of_scheme(columns.is_decidable, scheme) for scheme in columns.schemes}
    both_finished = finished[columns.comparison.scheme]
    failed = columns.of("status") == FAILED
    if columns.partners is not None:
        has_partner = columns.partners >= 0
        both_finished = both_finished & (both_finished[columns.partners] | ~has_partner)
        failed = failed | (failed[columns.partners] & has_partner)
    elif columns.compared:
        both_finished = both_finished & finished[columns.comparison.baseline]
    return _SceneStates(finished, both_finished, failed, outdated_scenes(columns))


def _reduced(columns: Columns, reduction: Reduction, rows: Indices, by: Sequence[str]) -> pd.DataFrame:
    """Group these scenes by the keys `by`, and return the rows that the reduction makes of all the groups.

    From left to right, a row has its group's values, the scheme or the metric that it is about, the group's number of
    scenes, the reduction's own numbers, and the counts of `_unused_scenes`.
    """
    states = _scene_states(columns)
    records = []
    leaves_out_results = False
    for group_values, members in groups(columns, rows, by):
        # Choose the scenes that the reduction gets.
        sizes = {"scenes": len(members)}
        if reduction.by_scheme:
            used, sizes[COMPARED] = _shared_scenes(columns, members)
            leaves_out_results |= len(used) < len(members)
            if not sizes[COMPARED]:
                used = members  # An empty table would hide the results that each scheme has by itself.
        else:
            used = members[states.both_finished[members]]

        for numbers in reduction.rows(columns, used):
            subject = {name: numbers.pop(name) for name in ("scheme", "metric") if name in numbers}
            row = subject | sizes | numbers | _unused_scenes(columns, states, members, subject.get("scheme"))
            # A column by which the scenes are grouped may have the same name as one of the row's own.
            group = {f"{name} (group)" if name in row else name: value for name, value in group_values.items()}
            records.append(group | row)

    if not records:
        return pd.DataFrame(columns=[*by, "scenes", FAILED, PENDING])
    frame = pd.DataFrame(records)
    unneeded = [name for name in ("not_applicable", "outdated") if not frame[name].any()]
    if reduction.by_scheme and not leaves_out_results:
        unneeded.append(COMPARED)
    return frame.drop(columns=unneeded)


def _shared_scenes(columns: Columns, rows: Indices) -> tuple[Indices, int]:
    """Return the rows over which all schemes can be compared fairly, and how many of them have results.

    A row is left out if only some schemes have a result in it. A scheme that has none in any row does not count.
    """
    has_result = ~np.isnan(columns.judged[rows])  # (rows, scheme)
    is_absent_everywhere = ~has_result.any(axis=0)
    has_all = (has_result | is_absent_everywhere).all(axis=1)
    has_any = has_result.any(axis=1)
    return rows[has_all | ~has_any], int((has_all & has_any).sum())


def _unused_scenes(columns: Columns, states: _SceneStates, members: Indices, scheme: str | None) -> _Row:
    """Count the scenes of a group that are not applicable, outdated, failed or pending, for one row of a table.

    `scheme` is the one that the row is about, or None for a row about the comparison. A scene counts as failed or
    pending only if a result that this row needs is missing.
    """
    if scheme is not None:
        is_finished = states.finished[scheme][members]
        values = columns.of_scheme(columns.judged, scheme)
    else:
        is_finished = states.both_finished[members]
        values = columns.of_scheme(columns["gain"] if columns.compared else columns.judged)
        if columns.compared and columns.comparison.floor.on:  # An outcome then also needs the result of the floor.
            values = np.where(columns.of("outcome") == "not_applicable", np.nan, values)
    has_failed = states.failed[members]
    return {
        "not_applicable": int(np.isnan(values[members[is_finished]]).sum()),
        "outdated": int(states.outdated[members].sum()),
        FAILED: int((~is_finished & has_failed).sum()),
        PENDING: int((~is_finished & ~has_failed).sum()),
    }
