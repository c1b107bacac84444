"""The sections of the report on one store."""

import json
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._figures.axes import default_axes, plotted_axes
from .._figures.style import drawn, in_shown_unit
from .._figures.sweep import Request, draw_sweep, floor_places
from ..pipeline.aggregation.columns import Columns
from ..pipeline.aggregation.fair_baseline import baseline_notes
from ..pipeline.aggregation.judges import SUM_RATE
from ..pipeline.aggregation.outcomes import OUTCOMES
from ..pipeline.aggregation.query import chosen_columns, frame_of
from ..pipeline.aggregation.reductions import percentile
from ..pipeline.aggregation.state import cautions, not_applicable, unfinished, unfinished_schemes, warning_flags
from ..pipeline.aggregation.summary import Table, allocation_note, summary_tables, units_of
from ..pipeline.aggregation.throughputs import throughput_notes
from ..pipeline.arrays import Indices
from ..scenes.errors import InputError, counted
from ..scenes.flags import flag_names
from ..store.header import read_history
from ..store.schema import FAILED, PENDING
from .episodes import episode_mask, episode_sections, outage_finding
from .examples import examples_of
from .fields import fields_section
from .filter_data import add_unshown_columns, filter_data
from .floor import floor_sections
from .page import Heading, Section, picture, table_data

# With these the page has at most about 10 MB, whatever the store's size.
_SUMMARY_ROWS = 200
_LISTED_SCENES = 10_000
_LIST_BYTES = 3_000_000
_LISTED_PROBLEMS = 20
_PROBLEMS = "Failures and warnings"
# So many columns get a plot of the sum rate, of the time in outage, and of the outcomes by a text.
_RATE_PLOTS = 4
_OUTAGE_PLOTS = 2
_TEXT_PLOTS = 2
_METRIC_PLOTS = 8  # So many of the user's metrics get a plot each.
_METRIC_COLUMNS = 24  # The table of scenes shows so many columns of them.
_MOST_BARS = 12


def _main_scenes(columns: Columns) -> tuple[NDArray[np.bool_], str]:
    """Return which scenes the finding is about, and their name.

    A sweep may divide its scenes by the label "stratum", as into a campaign and its controls. Then only the first
    stratum counts.
    """
    if "stratum" in columns.described and columns["stratum"].dtype == object:
        stratum = columns.of("stratum")
        if stratum[0]:
            return stratum == stratum[0], f"{stratum[0]} scenes"
    return np.ones(columns.shape[0], bool), "scenes"


def _with_results(columns: Columns) -> Columns:
    """Return the same results, but if the compared scheme has none at all, compare another one that has."""
    comparison = columns.comparison
    finished = [name for name in columns.schemes if columns.finished_for(name).any()]
    if comparison.scheme in finished or not finished:
        return columns
    scheme = next((name for name in finished if name != comparison.baseline), finished[0])
    return Columns(columns.dataset, replace(comparison, scheme=scheme))


def _is_compared(columns: Columns) -> bool:
    """Return whether any scene has results for both the compared scheme and a different baseline."""
    scheme = columns.comparison.scheme
    baseline = columns.comparison.baseline
    return columns.compared and scheme != baseline and bool(columns.finished_for(scheme, baseline).any())


def _result(columns: Columns) -> list[str]:
    """Return sentences on how often the scheme beats its baseline, or else on its median rate. Some may be empty."""
    comparison = columns.comparison
    rows, scenes = _main_scenes(columns)
    compared = _is_compared(columns)
    left_out = []
    if without_results := unfinished(columns.of("status")[~columns.finished.any(axis=1)]):
        left_out.append(without_results)
    if absent := int(not_applicable(columns).sum()):
        left_out.append(f"{absent:,} not applicable")
    besides = f" (besides {', '.join(left_out)})" if left_out else ""
    judge = comparison.judge
    values = columns.of_scheme(columns["gain"] if compared else columns.judged)[rows]
    total = int((~np.isnan(values)).sum())
    if not total:
        return [f"No scene has a result for {comparison.scheme}{besides}."]
    if not compared:
        median = f"a median {judge.long_name} of {judge.amount(percentile(values, 50))}"
        return [f"Over {total:,} {scenes}{besides}, {comparison.scheme} has {median}."]
    outcome = np.where(rows, columns.of("outcome"), "")
    counts = {name: int((outcome == name).sum()) for name in OUTCOMES}
    gain = percentile(columns.of("gain")[outcome == "advantage"], 50)
    direction = ", of which less is better" if judge.less_is_better else ""
    return [
        "" if judge == SUM_RATE else f"The schemes are judged by {judge.long_name}{direction}.",
        f"{comparison.scheme} beats {comparison.baseline} in {counts['advantage']:,} of {total:,} {scenes}{besides}.",
        f"Its median gain in these is {judge.amount(gain)}." if counts["advantage"] else "",
        f"It is equivalent in {counts['equivalent']:,} and worse in {counts['failure']:,}.",
        f"In {counts['outage']:,}, both leave a user in outage." if counts["outage"] else "",
        *throughput_notes(columns, np.flatnonzero(rows)),
        *baseline_notes(columns, np.flatnonzero(rows)),
    ]


def _finding(columns: Columns) -> str:
    """Return the paragraph at the top of the page: the main result, and what qualifies it."""
    rows, _ = _main_scenes(columns)
    warned = warning_flags(columns) != 0
    sentences = [*(f"{text}." for text in unfinished_schemes(columns)), *_result(columns)]
    sentences += [outage_finding(columns, rows, _is_compared(columns)), allocation_note(columns)]
    if others := int((~rows).sum()):
        sentences.append(f"The tables also have the {counted(others, 'scene')} of the other strata.")
    if warned.any():
        elsewhere = f" of these, and in {(warned & ~rows).sum():,} of the other strata" if others else ""
        sentences.append(f'The channel has a warning in {(warned & rows).sum():,}{elsewhere}; see "{_PROBLEMS}".')
    return " ".join(filter(None, sentences))


def _shortened(table: Table) -> Table:
    """Cut a long table after its first rows, with a note that says so."""
    if len(table.frame) <= _SUMMARY_ROWS:
        return table
    note = f"The first {_SUMMARY_ROWS} of {len(table.frame):,} rows; airysweep summary prints them all."
    return table._replace(frame=table.frame.head(_SUMMARY_ROWS), notes=[note, *table.notes])


def _plot_requests(columns: Columns) -> dict[str, Request]:
    """Choose the plots that suit this sweep, and return them by their captions."""
    rows = np.arange(columns.shape[0])
    compared = _is_compared(columns)
    names = plotted_axes(columns, rows)
    x, y = default_axes(columns, rows)
    if not x and len(names) > 1:  # A random sweep gets a map over two of its fields.
        x, y = names[:2]

    requests = {}
    if y and not floor_places(columns, Request(x=x, y=y)):  # The maps of a floor have their own section.
        if compared:
            requests[f"The gain compared with {columns.comparison.baseline}, by {x} and {y}."] = Request("gain", x, y)
            requests[f"Outcomes by {x} and {y}."] = Request("outcome", x, y)
        else:
            requests[f"The sum rate, by {x} and {y}."] = Request("sum_rate", x, y)
    for name in names[:_RATE_PLOTS]:
        requests[f"Sum rate against {name}."] = Request("sum_rate", name)
    for metric in columns.metrics[:_METRIC_PLOTS]:
        caption = f"{metric} against {names[0]}." if names else f"The distribution of {metric}."
        requests[caption] = Request(metric, names[0] if names else "none")
    if episode_mask(columns).any():
        for name in names[:_OUTAGE_PLOTS]:
            requests[f"The share of the time in outage against {name}."] = Request("outage_share", name)
    if compared:
        texts = [name for name in columns.described if columns[name].dtype == object]
        groupings = [name for name in texts if 1 < len(pd.unique(columns.of(name))) <= _MOST_BARS]
        unmapped_axis = [] if y else names[:1]
        for name in unmapped_axis + groupings[:_TEXT_PLOTS]:
            requests[f"Outcomes by {name}."] = Request("outcome", name)
    requests["The distribution of the sum rate."] = Request("sum_rate", "none")
    if compared:
        requests["The distribution of the gain."] = Request("gain", "none", schemes=[columns.comparison.scheme])
    return requests


def _plots(columns: Columns) -> Section:
    """Return the section of plots over the sweep. One that cannot be drawn becomes a remark that says why."""
    pictures = []
    remarks = []
    for caption, request in _plot_requests(columns).items():
        try:
            pictures.append(picture(caption, drawn(partial(draw_sweep, columns=columns, request=request))))
        except InputError as reason:
            remarks.append(f"Not drawn: {reason}.")
    return Section("Plots", list(dict.fromkeys(remarks)), pictures=pictures)


class _Ranking(NamedTuple):
    """This record holds the order from which the best and the worst scenes are taken."""

    rows: Indices  # the scored scenes, from worst to best
    metric: str  # the column that ranks them


def _ranking(columns: Columns) -> _Ranking:
    """Order the main scenes by their gain, or by the judge itself if there is no baseline."""
    judge = columns.comparison.judge
    is_compared = _is_compared(columns)
    metric = "gain" if is_compared else judge.name
    merits = columns.of_scheme(columns["gain"] if is_compared else judge.gain(columns.judged, 0.0))
    if judge.unit == SUM_RATE.unit:
        merits = merits.round(6)  # Rounding errors must not decide.
    is_main, _ = _main_scenes(columns)
    rows = np.flatnonzero(is_main & np.isfinite(merits))
    order = np.lexsort([columns.of("sum_rate")[rows], merits[rows]])  # The sum rate breaks ties.
    return _Ranking(rows[order], metric)


def _listed_columns(columns: Columns, has_warnings: bool) -> list[str]:
    """Return the columns of the table of scenes: the verdict, each scheme's results, and what describes a scene."""
    names = ["scene", "gain", "outcome"] if columns.compared else ["scene", "status"]
    if has_warnings:
        names.append("warning")
    names += [f"{scheme}.sum_rate" for scheme in columns.schemes]
    if columns.metrics:
        metrics = chosen_columns(columns, columns.metrics)
        names += [f"{scheme}.{metric}" for metric in metrics for scheme in columns.schemes][:_METRIC_COLUMNS]
    if episode_mask(columns).any():
        names += [f"{scheme}.outage_share" for scheme in columns.schemes]
    return names + [in_shown_unit(columns, name) for name in columns.described]


def _scene_list(columns: Columns, ranking: _Ranking) -> Section:
    """Return the table of all scenes if they fit. If not, list the best, the worst, and an even sample of the rest."""
    flags = warning_flags(columns)
    names = _listed_columns(columns, bool(flags.any()))
    ranked, metric = ranking
    total = columns.shape[0]

    # Halve the number of rows until the table fits. The best and the worst scenes each get a quarter of them.
    count = _LISTED_SCENES
    while True:
        ends = count // 4
        sampled = total if total <= count else count - 2 * ends
        sample = np.linspace(0, total - 1, sampled).astype(int)
        rows = np.unique(np.r_[ranked[:ends], ranked[::-1][:ends], sample])
        scheme = np.full(len(rows), columns.schemes.index(columns.comparison.scheme))
        table = Table("", frame_of(columns, names, rows, scheme), units=units_of(columns, names))
        if flags.any():
            table.frame["warning"] = [flag_names(int(each)) for each in flags[rows]]
        values = filter_data(columns, names, rows)
        if len(json.dumps([table_data(table), values["columns"]])) <= _LIST_BYTES or count == 1:
            break
        count //= 2

    add_unshown_columns(values, columns, rows)
    text = "Click a heading to sort. Rates are in bit/s/Hz; other columns are in SI units unless they name one."
    if columns.metrics:
        text += " Your own metrics are in their own units."
    text += f" A filter reads the row of {columns.comparison.scheme}, with all its digits."
    if len(rows) < total:
        text += (
            f" Listed are {len(rows):,} of {total:,} scenes: the {ends:,} highest and lowest in {metric}, "
            "and an even sample. airysweep query lists all of them."
        )
    return Section("Scenes", [text], [table], filter=values)


def _problems(columns: Columns) -> Section:
    """Return the section that lists the failed and the pending scenes, and the cautions about the others."""
    status = columns.of("status")
    lines = []
    for name in (FAILED, PENDING):
        numbers = columns.of("scene")[status == name]
        listed = ", ".join(map(str, numbers[:_LISTED_PROBLEMS]))
        if len(numbers) > _LISTED_PROBLEMS:
            listed += ", …"
        lines.append(f"{len(numbers):,} {name}: {listed}." if len(numbers) else f"No scene is {name}.")
    return Section(_PROBLEMS, [*lines, *cautions(columns)])


def _listed(entries: dict[str, str]) -> str:
    """Return a mapping as words, such as "numpy 2.1, zarr 3.0"."""
    return ", ".join(f"{name} {value}" for name, value in entries.items())


def _provenance(columns: Columns) -> Section:
    """Return the section on where the results come from: the runs, and the fields that all scenes share."""
    attributes = columns.dataset.attrs
    history = read_history(attributes["history"])[-_SUMMARY_ROWS:]
    runs = [
        {key: _listed(value) if isinstance(value, dict) else value for key, value in vars(run).items()}
        for run in history
    ]
    constants = [
        {
            "field": name,
            "value": f"{value:.10g}" if type(value) is float else str(value),
            "unit": columns.describe(name)[1],
        }
        for name, value in columns.record.constants.items()
    ]
    text = (
        f"Store format {attributes['format_version']}, model revision {attributes['model_revision']}, "
        f"scene digest {attributes['digest']}. A scene that gives no heights is two-dimensional. "
        "Walls and objects reflect, blockers absorb, and air does not."
    )
    return Section(
        "Provenance",
        [text],
        [Table("Runs", pd.DataFrame(runs)), _shortened(Table("The same in every scene", pd.DataFrame(constants)))],
    )


def store_sections(columns: Columns) -> tuple[Heading, list[Section]]:
    """Return the heading and all sections of the report on one store."""
    outcomes = Section("Outcomes", tables=[_shortened(table) for table in summary_tables(columns)])
    columns = _with_results(columns)
    is_compared = _is_compared(columns)
    on_the_floor, coverage = floor_sections(columns, is_compared)
    heading = Heading(columns.record.name, columns.record.description, f"{on_the_floor} {_finding(columns)}".strip())
    ranking = _ranking(columns)
    main, scenes = _main_scenes(columns)
    examples = examples_of(columns, ranking.rows, ranking.metric, "scene" if main.all() else f"of the {scenes}")
    sections = [*coverage, outcomes, *episode_sections(columns, examples)]
    if columns.finished.any():
        sections += [_plots(columns), fields_section(columns, examples, is_compared)]
    return heading, [*sections, _scene_list(columns, ranking), _problems(columns), _provenance(columns)]
