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
from ..pipeline.aggregation.outcomes import OUTCOMES
from ..pipeline.aggregation.query import frame_of
from ..pipeline.aggregation.reductions import percentile
from ..pipeline.aggregation.state import cautions, not_applicable, unfinished, unfinished_schemes, warning_flags
from ..pipeline.aggregation.summary import Table, allocation_note, summary_tables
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
_PROBLEMS = "Failures and warnings"


def _main_scenes(columns: Columns) -> tuple[NDArray[np.bool_], str]:
    """The scenes that the finding is about, and their name. With several strata, only the first is used."""
    if "stratum" in columns.described and columns["stratum"].dtype == object:
        stratum = columns.of("stratum")
        if stratum[0]:
            return stratum == stratum[0], f"{stratum[0]} scenes"
    return np.ones(columns.shape[0], bool), "scenes"


def _with_results(columns: Columns) -> Columns:
    """If the compared scheme has no result at all, another one that has takes its place."""
    comparison = columns.comparison
    finished = [name for name in columns.schemes if columns.finished_for(name).any()]
    if comparison.scheme in finished or not finished:
        return columns
    scheme = next((name for name in finished if name != comparison.baseline), finished[0])
    return Columns(columns.dataset, replace(comparison, scheme=scheme))


def _is_compared(columns: Columns) -> bool:
    scheme = columns.comparison.scheme
    baseline = columns.comparison.baseline
    return columns.compared and scheme != baseline and bool(columns.finished_for(scheme, baseline).any())


def _result(columns: Columns) -> list[str]:
    comparison = columns.comparison
    rows, scenes = _main_scenes(columns)
    compared = _is_compared(columns)
    left = [unfinished(columns.of("status")[~columns.finished.any(axis=1)])]
    if absent := int(not_applicable(columns).sum()):
        left.append(f"{absent:,} not applicable")
    besides = f" (besides {', '.join(filter(None, left))})" if any(left) else ""
    rates = columns.of("gain" if compared else "sum_rate")[rows]
    if not (total := int(np.isfinite(rates).sum())):
        return [f"No scene has a result for {comparison.scheme}{besides}."]
    if not compared:
        median = f"a median sum rate of {percentile(rates, 50):.2f} bit/s/Hz"
        return [f"Over {total:,} {scenes}{besides}, {comparison.scheme} has {median}."]
    outcome = np.where(rows, columns.of("outcome"), "")
    counts = {name: int((outcome == name).sum()) for name in OUTCOMES}
    gain = percentile(columns.of("gain")[outcome == "advantage"], 50)
    return [
        f"{comparison.scheme} beats {comparison.baseline} in {counts['advantage']:,} of {total:,} {scenes}{besides}.",
        f"Its median gain in these is {gain:.2f} bit/s/Hz." if counts["advantage"] else "",
        f"It is equivalent in {counts['equivalent']:,} and worse in {counts['failure']:,}.",
        f"In {counts['outage']:,}, both leave a user in outage." if counts["outage"] else "",
        *baseline_notes(columns, np.flatnonzero(rows)),
    ]


def _finding(columns: Columns) -> str:
    rows = _main_scenes(columns)[0]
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
    if len(table.frame) <= _SUMMARY_ROWS:
        return table
    note = f"The first {_SUMMARY_ROWS} of {len(table.frame):,} rows; airysweep summary prints them all."
    return table._replace(frame=table.frame.head(_SUMMARY_ROWS), notes=[note, *table.notes])


def _plots(columns: Columns) -> Section:
    rows = np.arange(columns.shape[0])
    compared = _is_compared(columns)
    names = plotted_axes(columns, rows)
    x, y = default_axes(columns, rows)
    if not x and len(names) > 1:  # a random sweep
        x, y = names[:2]
    requests = {}
    if y and not floor_places(columns, Request(x=x, y=y)):
        subject = f"The gain over {columns.comparison.baseline}" if compared else "The sum rate"
        requests[f"{subject}, by {x} and {y}."] = Request("gain" if compared else "sum_rate", x, y)
        requests |= {f"Outcomes by {x} and {y}.": Request("outcome", x, y)} if compared else {}
    requests |= {f"Sum rate against {name}.": Request("sum_rate", name) for name in names[:4]}
    if episode_mask(columns).any():
        requests |= {
            f"The share of the time in outage against {name}.": Request("outage_share", name) for name in names[:2]
        }
    groups = [n for n in columns.described if columns[n].dtype == object and 1 < len(pd.unique(columns.of(n))) <= 12]
    for name in (names[:1] if not y else []) + groups[:2] if compared else []:
        requests[f"Outcomes by {name}."] = Request("outcome", name)
    requests["The distribution of the sum rate."] = Request("sum_rate", "none")
    if compared:
        requests["The distribution of the gain."] = Request("gain", "none", schemes=[columns.comparison.scheme])
    pictures = []
    remarks = []
    for caption, request in requests.items():
        try:
            pictures.append(picture(caption, drawn(partial(draw_sweep, columns=columns, request=request))))
        except InputError as reason:
            remarks.append(f"Not drawn: {reason}.")
    return Section("Plots", list(dict.fromkeys(remarks)), pictures=pictures)


class _Ranking(NamedTuple):
    rows: Indices  # the scored scenes, from worst to best
    metric: str  # the column that ranks them


def _ranking(columns: Columns) -> _Ranking:
    metric = "gain" if _is_compared(columns) else "sum_rate"
    rows = np.flatnonzero(_main_scenes(columns)[0] & np.isfinite(columns.of(metric)))
    return _Ranking(rows[np.lexsort([columns.of("sum_rate")[rows], columns.of(metric)[rows].round(6)])], metric)


def _scene_list(columns: Columns, ranking: _Ranking) -> Section:
    """All scenes if they fit. If not, the best, the worst, and an even sample of the rest."""
    described = [in_shown_unit(columns, name) for name in columns.described]
    verdict = ["gain", "outcome"] if columns.compared else ["status"]
    rates = [f"{scheme}.sum_rate" for scheme in columns.schemes]
    outages = [f"{scheme}.outage_share" for scheme in columns.schemes] if episode_mask(columns).any() else []
    flags = warning_flags(columns)
    names = ["scene", *verdict, *["warning"] * bool(flags.any()), *rates, *outages, *described]
    ranked, metric = ranking
    total = columns.shape[0]
    count = _LISTED_SCENES
    while True:
        ends = count // 4
        spread = np.linspace(0, total - 1, total if total <= count else count - 2 * ends).astype(int)
        rows = np.unique(np.r_[ranked[:ends], ranked[::-1][:ends], spread])
        scheme = np.full(len(rows), columns.schemes.index(columns.comparison.scheme))
        table = Table("", frame_of(columns, names, rows, scheme))
        if flags.any():
            table.frame["warning"] = [flag_names(int(each)) for each in flags[rows]]
        values = filter_data(columns, names, rows)
        if len(json.dumps([table_data(table), values["columns"]])) <= _LIST_BYTES or count == 1:
            break
        count //= 2
    add_unshown_columns(values, columns, rows)
    text = "Click a heading to sort. Rates are in bit/s/Hz; other columns are in SI units unless they name one."
    text += f" A filter reads the row of {columns.comparison.scheme}, with all its digits."
    if len(rows) < total:
        text += (
            f" Listed are {len(rows):,} of {total:,} scenes: the {ends:,} highest and lowest in {metric}, "
            "and an even sample. airysweep query lists all of them."
        )
    return Section("Scenes", [text], [table], filter=values)


def _problems(columns: Columns) -> Section:
    status = columns.of("status")
    lines = []
    for name in (FAILED, PENDING):
        numbers = columns.of("scene")[status == name]
        listed = ", ".join(map(str, numbers[:20]))
        if len(numbers) > 20:
            listed += ", …"
        lines.append(f"{len(numbers):,} {name}: {listed}." if len(numbers) else f"No scene is {name}.")
    return Section(_PROBLEMS, [*lines, *cautions(columns)])


def _listed(entries: dict[str, str]) -> str:
    return ", ".join(f"{name} {value}" for name, value in entries.items())


def _provenance(columns: Columns) -> Section:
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
    outcomes = Section("Outcomes", tables=[_shortened(table) for table in summary_tables(columns)])
    columns = _with_results(columns)
    heading = Heading(columns.record.name, columns.record.description, _finding(columns))
    ranking = _ranking(columns)
    main, scenes = _main_scenes(columns)
    examples = examples_of(columns, ranking.rows, ranking.metric, "scene" if main.all() else f"of the {scenes}")
    is_compared = _is_compared(columns)
    sections = [*floor_sections(columns, is_compared), outcomes, *episode_sections(columns, examples)]
    if columns.finished.any():
        sections += [_plots(columns), fields_section(columns, examples, is_compared)]
    return heading, [*sections, _scene_list(columns, ranking), _problems(columns), _provenance(columns)]
