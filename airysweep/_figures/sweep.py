"""A metric over a sweep: lines along one axis, a map over two, or its distribution."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from ..pipeline.aggregation.columns import ALLOCATION, Columns
from ..pipeline.aggregation.pairs import against_column, reference_rows
from ..pipeline.aggregation.places import Places, has_floor, places_of
from ..pipeline.aggregation.state import not_applicable, unfinished, warning_flags
from ..pipeline.aggregation.where import matching
from ..pipeline.arrays import Indices, Reals
from ..scenes.errors import InputError, unknown
from .appearance import PLAIN, Appearance, add_legend, adjust, check_fit, resize, wrapped
from .axes import Scale, default_axes, is_logarithmic, scale_of
from .cells import draw_map, mark_warned, outcome_bars
from .coverage import draw_coverage
from .layout import Background
from .lines import Line, draw_distributions, draw_lines
from .plan import draw_plan
from .style import COLOURS, COLUMN, PAGE, allocation_title, axis_label, in_shown_unit, line_style, literal, scheme_title

_BANDS = {"median": "10th to 90th percentile", "mean": "95 % confidence interval"}
_MOST_GROUPS = 4  # of the lines of each of several schemes: there are so many kinds of dashes


class Request(NamedTuple):
    """What to plot. A field that is None is chosen from the sweep's axes."""

    metric: str | None = None
    x: str | None = None
    y: str | None = None
    schemes: Sequence[str] | None = None
    where: str | None = None
    stat: str = "median"  # or "mean", of the scenes at one point
    band: bool = True
    by: str | None = None  # the column whose values each get a line
    look: Appearance = PLAIN
    background: Background | None = None


class _Plot(NamedTuple):
    """A request with every choice made."""

    metric: str
    names: list[str]  # the metric's columns, in their shown unit: one, or one for each user
    x: str | None
    y: str | None
    schemes: Sequence[str]
    chosen: NDArray[np.bool_]  # (scene, scheme)
    rows: Indices
    single: bool  # whether it can show only one scheme

    @property
    def has_lines(self) -> bool:
        return not self.y and self.metric != "outcome"


def _per_user(columns: Columns, metric: str) -> list[str]:
    """The columns of a metric that has a value for each user, such as ``user_rate``; none for another."""
    name, slash, unit = metric.partition("/")
    if metric in columns or f"{name}.0" not in columns:
        return []
    return [f"{name}.{user}{slash}{unit}" for user in columns.dataset["user"].values]


def _planned(columns: Columns, request: Request) -> _Plot:
    comparison = columns.comparison
    chosen = matching(columns, request.where).copy()
    if not len(rows := np.flatnonzero(chosen.any(axis=1))):
        raise InputError(f"no scene matches {request.where!r}" if request.where else "there are no scenes to plot")
    for name in set(request.schemes or ()) - set(columns.schemes):
        raise InputError("in this store: " + unknown("scheme", name, columns.schemes))
    if request.stat not in _BANDS:
        raise InputError(unknown("statistic", request.stat, _BANDS))
    if request.y and not request.x:
        raise InputError("a map needs x as well as y")
    x = request.x
    y = request.y
    if not x:
        x, y = default_axes(columns, rows, (request.by, ALLOCATION, against_column(columns)))
    metric = request.metric or ("gain" if (y and columns.compared) or comparison.against else "sum_rate")
    names = _per_user(columns, metric) or [metric]
    if columns[names[0]].dtype == object and metric != "outcome":
        raise InputError(f"{metric} is a text; plot a number, or the outcome")
    names = names if metric == "outcome" else [in_shown_unit(columns, name) for name in names]
    single = bool(y) or metric == "outcome" or columns[names[0]].shape[1] == 1
    if single and len(request.schemes or ()) > 1:
        raise InputError("this plot shows one scheme; name one, or plot a number against one axis")
    relative = metric in ("gain", "outcome")
    every = [name for name in columns.schemes if not relative or comparison.against or name != comparison.baseline]
    schemes = request.schemes or ([comparison.scheme] if single else every or columns.schemes)
    chosen &= np.isin(columns.schemes, schemes)
    chosen[reference_rows(columns) if relative else []] = False
    if not len(rows := np.flatnonzero(chosen.any(axis=1))):
        raise InputError(f"no scene matches {request.where!r} for {', '.join(schemes)}")
    return _Plot(metric, names, None if x == "none" else x, y, schemes, chosen, rows, single)


def _series(columns: Columns, plot: _Plot) -> dict[str, Reals]:
    """By scheme, the values (scene, user) of the chosen scenes. Those of unfinished scenes are NaN."""
    series = {}
    counted = plot.chosen & columns.finished
    for scheme in plot.schemes:
        values = np.column_stack([columns.of(name, scheme)[plot.rows] for name in plot.names])
        usable = counted[plot.rows, columns.schemes.index(scheme), None]
        if (usable & np.isfinite(values)).any():
            series[scheme] = np.where(usable, values, np.nan)
    if not series:
        raise InputError(f"none of these scenes has a finite {plot.metric} for {', '.join(plot.schemes)}")
    return series


def _splitting_columns(columns: Columns, plot: _Plot, request: Request) -> list[str]:
    """Rates of two allocations never share a line, and nor do the gains of two values against a third."""
    names = [request.by, ALLOCATION if len(columns.allocations(plot.rows)) > 1 else None]
    if (against := against_column(columns)) and len(pd.unique(columns.of(against)[plot.rows])) > 1:
        names.append(against)
    return [name for name in dict.fromkeys(names) if name and name not in (plot.x, plot.y)]


def _groups(columns: Columns, rows: Indices, names: Sequence[str], look: Appearance) -> dict[str, NDArray[np.bool_]]:
    """The scenes of each line of one scheme, by its text in the legend."""
    groups = {"": np.ones(len(rows), bool)}
    known = list(columns.schemes)
    for name in names:
        scale = scale_of(columns, name, rows, 4)
        title, unit = columns.describe(in_shown_unit(columns, name))
        values = scale.texts or [f"{centre:.4g}" for centre in scale.centres]
        texts = scale.texts or [f"{value} {unit}" if unit else f"{literal(title)} = {value}" for value in values]
        texts = [allocation_title([text]) for text in texts] if name == ALLOCATION else texts
        known += values
        groups = {
            ", ".join(filter(None, [start, look.legend.get(value, text)])): members & (scale.codes == code)
            for start, members in groups.items()
            for code, (value, text) in enumerate(zip(values, texts, strict=True))
        }
    for name in set(look.legend) - set(known):
        raise InputError("in this figure: " + unknown("legend entry", name, known))
    return {text: members for text, members in groups.items() if members.any()}


def _lines(series: dict[str, Reals], groups: dict[str, NDArray[np.bool_]], look: Appearance) -> list[Line]:
    if len(groups) > (len(COLOURS) if len(series) == 1 else _MOST_GROUPS):
        raise InputError(f"{len(groups)} lines for each scheme cannot be told apart; use a filter, or one scheme")
    lines: list[Line] = []
    for scheme, values in series.items():
        for group, (text, members) in enumerate(groups.items()):
            style = line_style(scheme, len(lines), len(series) * len(groups), group if text else None)
            name = look.legend.get(scheme) or scheme_title(scheme)
            if text and len(series) == 1:
                style["color"] = COLOURS[group]
                name = ""
            lines.append(Line(np.where(members[:, None], values, np.nan), style, ", ".join(filter(None, [name, text]))))
    return lines


def _figure_size(axes: Axes, look: Appearance) -> tuple[float, float]:
    """[in], without a legend. A map with a true aspect gets a figure of its own shape, a long one the whole page."""
    if axes.get_aspect() != 1:
        width = look.size[0] if look.size else COLUMN
        return width, max(2.6 * width / COLUMN, 2.0)
    shape = float(np.ptp(axes.get_ylim()) / np.ptp(axes.get_xlim()))
    width = look.size[0] if look.size else PAGE if shape < 0.5 else COLUMN
    return width, float(np.clip((width - 1.45) * shape, 1.0, 5.0)) + 0.8


def _title(columns: Columns, plot: _Plot, request: Request, subject: str, remark: str) -> str:
    """What is drawn, the filter, and what a reader must know of the scenes."""
    rows = plot.rows
    comparison = columns.comparison
    absent = int(not_applicable(columns)[rows].sum())
    warned = int((warning_flags(columns)[rows] != 0).sum())
    left_out = f"{absent:,} not applicable" if absent and plot.metric != "outcome" else ""
    doubtful = f"{warned:,} with a warning" if warned and not plot.y else ""
    remark = "; ".join(filter(None, [remark, unfinished(columns.of("status")[rows]), left_out, doubtful]))
    apart = plot.x, plot.y, request.by, against_column(columns)
    stores = len(pd.unique(columns.of("store")[rows])) if columns.is_label("store") and "store" not in apart else 1
    if plot.metric in ("gain", "outcome"):
        subject = f"{subject} against {literal(comparison.against) or scheme_title(comparison.baseline)}".strip()
    pooled = f"{stores} stores pooled" if stores > 1 else ""
    allocations = columns.allocations(rows)
    heading = ": ".join(filter(None, [literal(columns.record.name, 30), subject, pooled]))
    if len(allocations) == 1 or not (plot.has_lines or ALLOCATION in apart):
        heading += f" ({allocation_title(allocations)}{' pooled' * (len(allocations) > 1)})"
    condition = literal(f"where {request.where}", 100) if request.where else ""
    return "\n".join(filter(None, [heading, condition, remark.replace("; ", "\n") if len(remark) > 45 else remark]))


def _draw_cells(
    axes: Axes, columns: Columns, plot: _Plot, request: Request, x: Scale, label: str
) -> tuple[list[Any], str]:
    """A map, or the outcomes along one column. Returns the legend's entries and a remark."""
    rows = plot.rows
    values = columns.of(plot.names[0], plot.schemes[0])[plot.rows]
    if request.by or request.look.legend:
        raise InputError("a map and a plot of outcomes have no lines, so they take neither by nor legend")
    if not plot.y:
        return outcome_bars(axes, x, values), ""
    up = scale_of(columns, plot.y, rows, _bins(plot))
    across = x
    along = up
    if plot.metric != "outcome":  # each user counts as a point of its own
        values = _series(columns, plot)[plot.schemes[0]].ravel()
        across, along = (scale._replace(codes=scale.codes.repeat(len(plot.names))) for scale in (x, up))
    key: list[Any] = draw_map(axes, across, along, values, plot.names[0], label, request.stat, request.look.clim)
    draw_plan(axes, columns, rows, in_shown_unit(columns, str(plot.x)), in_shown_unit(columns, plot.y))
    pooled = len(np.unique(up.codes * len(x.centres) + x.codes)) < len(values)
    remark = f"the {'commonest' if key else request.stat} in each cell" if pooled else ""
    return key + mark_warned(axes, x, up, warning_flags(columns)[rows] != 0), remark


def _bins(plot: _Plot) -> int:
    return int(np.clip(np.sqrt(len(plot.rows)) / (3 if plot.y else 2), 4, 60))


def floor_places(columns: Columns, request: Request) -> Places | None:
    """Those of the map over a floor that this request asks for; None if it asks for another plot."""
    if not has_floor(columns) or request.by or request.metric == "outcome" or len(request.schemes or ()) > 1:
        return None
    chosen = matching(columns, request.where) & np.isin(columns.schemes, request.schemes or columns.comparison.scheme)
    if (
        not chosen.any()
        or request.stat not in _BANDS
        or not (places := places_of(columns, np.flatnonzero(chosen.any(axis=1))))
    ):
        return None
    is_line = not np.ptp(places.x) * np.ptp(places.z) or all(name.startswith("(") for name in places.names)
    is_asked = (request.x, request.y) == (f"users.{places.user}.x", f"users.{places.user}.z")
    return places if is_asked or not (request.x or request.y or is_line) else None


def draw_sweep(figure: Figure, columns: Columns, request: Request) -> None:
    if places := floor_places(columns, request):
        scheme = (request.schemes or [columns.comparison.scheme])[0]
        options = (request.stat, request.background, request.where)
        draw_coverage(figure, columns, places, request.metric, scheme, request.look, *options)
        return
    if request.background:
        raise InputError("only a map over a floor plan takes a background")
    plot = _planned(columns, request)
    look = request.look
    axes = figure.subplots()
    if look.clim and (not plot.y or plot.metric == "outcome"):
        raise InputError("this plot has no colour scale, so it takes no clim")
    label = axis_label(columns, plot.names[0])
    rows = plot.rows
    shown = plot.schemes
    if per_user := bool(_per_user(columns, plot.metric)):
        label = label.replace(f", user {columns.dataset['user'].values[0]}", "")
    x = (
        scale_of(columns, plot.x, rows, _bins(plot))
        if plot.x
        else Scale("", 0 * rows, np.zeros(1), ["all scenes"], False)
    )
    tall = look.size[1] - 1.0 if len(look.size) > 1 else 1.95  # the room for an upright label [in]
    if plot.has_lines:
        series = _series(columns, plot)
        groups = _groups(columns, rows, _splitting_columns(columns, plot, request), look)
        shown = list(series)
        lines = _lines(series, groups, look)
        side = "y" if plot.x else "x"
        if plot.x:
            key = draw_lines(axes, x, lines, request.stat, request.band)
        else:
            key = draw_distributions(axes, lines, "users" if per_user else "scenes")
        logarithmic = is_logarithmic(plot.names[0], [values.ravel() for values in series.values()])
        axes.set(
            **{
                f"{side}label": wrapped(label, tall if plot.x else 3),
                f"{side}scale": "log" if logarithmic else "linear",
            }
        )
        key = [] if plot.single and len(lines) == 1 else key
        texts = [line.text for line in lines]
        pooled = plot.x and len(x.centres) * len(groups) < len(rows) * len(plot.names)
        remark = request.stat + (f", and {_BANDS[request.stat]}" if request.band else "") if pooled else ""
        if infinite := sum(int(np.isinf(values).sum()) for values in series.values()):
            remark = "; ".join(filter(None, [remark, f"{infinite:,} infinite, counted but not drawn"]))
        named = plot.single or (len(shown) == 1 and len(lines) > 1)
    else:
        key, remark = _draw_cells(axes, columns, plot, request, x, wrapped(label, tall))
        texts = [entry.get_label() for entry in key]
        named = True
    adjust([axes], look)
    resize(figure, look, *_figure_size(axes, look))
    subject = look.legend.get(shown[0]) or scheme_title(shown[0]) if named else ""
    title = _title(columns, plot, request, subject, remark) if look.title is None else look.title
    axes.set_title(wrapped(title, figure.get_figwidth() - 0.6))
    if key:
        add_legend(figure, look, key, texts)
    check_fit(figure, look)
