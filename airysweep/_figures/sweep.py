"""A metric over a sweep: lines along one axis, a map over two, or its distribution."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from ..pipeline.aggregation.columns import ALLOCATION, Column, Columns
from ..pipeline.aggregation.designs import Design, designs_of
from ..pipeline.aggregation.pairs import against_column, reference_rows
from ..pipeline.aggregation.places import Places, has_floor, places_of
from ..pipeline.aggregation.state import not_applicable, outdated_scenes, unfinished, warning_flags
from ..pipeline.aggregation.where import matching
from ..pipeline.arrays import Indices, Reals
from ..scenes.errors import InputError, unknown
from .appearance import PLAIN, Appearance, add_legend, adjust, check_fit, check_legend, resize, wrapped
from .axes import Scale, default_axes, is_logarithmic, scale_of
from .cells import cell_indices, draw_metric_map, draw_outcome_map, mark_warned, outcome_bars
from .coverage import draw_coverage
from .design_map import draw_stored_design
from .floor_map import Background
from .lines import Curve, draw_distributions, draw_lines
from .map_overlay import draw_surroundings
from .style import COLOURS, COLUMN, PAGE, allocation_title, axis_label, in_shown_unit, line_style, literal, scheme_title

_BANDS = {"median": "10th to 90th percentile", "mean": "95 % confidence interval"}
_MOST_GROUPS = 4  # With several schemes, the groups differ only in their dashes, and there are so many kinds.
_GROUP_BINS = 4  # A random column that splits the lines falls into so many bins.
_RELATIVE_METRICS = "gain", "outcome"  # These compare a scheme with its baseline.
_LONGEST_REMARKS = 45  # characters. Longer remarks get a line each.


class Request(NamedTuple):
    """A request says what to plot. A field that is None is chosen from the sweep. `plot_sweep` describes them all."""

    metric: str | None = None
    x: str | None = None
    y: str | None = None
    schemes: Sequence[str] | None = None
    where: str | None = None
    stat: str = "median"  # or "mean", of the scenes at one point
    band: bool = True  # whether the spread about that statistic is drawn
    by: str | None = None  # the column whose values each get a line
    look: Appearance = PLAIN
    background: Background | None = None


class _Plot(NamedTuple):
    """A plot is a request with every choice made."""

    metric: str
    names: list[str]  # the metric's columns, in their shown unit: one, or one for each user
    x: str | None  # None for a distribution
    y: str | None  # None unless it is a map
    schemes: Sequence[str]
    chosen: NDArray[np.bool_]  # (scene, scheme): the results that it shows
    rows: Indices  # the scenes that have one of those
    one_scheme_only: bool

    @property
    def has_lines(self) -> bool:
        """Whether it shows lines or distributions, and not coloured cells or bars."""
        return not self.y and self.metric != "outcome"


class _Annotations(NamedTuple):
    """This record holds what a drawn plot needs in its legend and its title."""

    handles: list[Any]  # empty for no legend
    texts: list[str]  # one for each handle
    remarks: list[str]
    scheme: str | None  # the scheme that the title names, if the legend does not


def _per_user(columns: Columns, metric: str) -> list[str]:
    """Return the columns of a metric that has a value for each user, such as ``user_rate``, and none for another."""
    name, slash, unit = metric.partition("/")
    if metric in columns or f"{name}.0" not in columns:
        return []
    return [f"{name}.{user}{slash}{unit}" for user in columns.dataset["user"].values]


def _plotted(columns: Columns, plot: _Plot) -> list[Column]:
    """Return the columns that a plot shows. Where it pools all users, those who only listen have no value."""
    values = [columns[name] for name in plot.names]
    if not _per_user(columns, plot.metric):
        return values
    return [columns.if_served(own, user) for own, user in zip(values, columns.dataset["user"].values, strict=True)]


def _check(columns: Columns, request: Request) -> None:
    """Refuse a request that names an unknown scheme or statistic, or a vertical column but no horizontal one."""
    for name in request.schemes or ():
        if name not in columns.schemes:
            raise InputError("in this store: " + unknown("scheme", name, columns.schemes))
    if request.stat not in _BANDS:
        raise InputError(unknown("statistic", request.stat, _BANDS))
    if request.y and not request.x:
        raise InputError("a map needs x as well as y")


def _default_schemes(columns: Columns, metric: str, one_scheme_only: bool) -> Sequence[str]:
    """Return the schemes to draw if the user names none. A baseline has no gain over itself, so it is left out."""
    comparison = columns.comparison
    if one_scheme_only:
        return [comparison.scheme]
    if metric in _RELATIVE_METRICS and not comparison.against:
        return [name for name in columns.schemes if name != comparison.baseline] or columns.schemes
    return columns.schemes


def _planned(columns: Columns, request: Request) -> _Plot:
    """Check a request, and choose the axes, the metric and the schemes that it leaves open."""
    chosen = matching(columns, request.where).copy()
    rows = np.flatnonzero(chosen.any(axis=1))
    if not len(rows):
        raise InputError(f"no scene matches {request.where!r}" if request.where else "there are no scenes to plot")
    _check(columns, request)

    x = request.x
    y = request.y
    if not x:
        x, y = default_axes(columns, rows, (request.by, ALLOCATION, against_column(columns)))

    prefers_gain = (y and columns.compared) or columns.comparison.against
    metric = request.metric or ("gain" if prefers_gain else columns.comparison.judge.name)
    names = _per_user(columns, metric) or [metric]
    if metric != "outcome":
        if columns[names[0]].dtype == object:
            raise InputError(f"{metric} is a text; plot a number, or the outcome")
        names = [in_shown_unit(columns, name) for name in names]

    is_same_for_all_schemes = columns[names[0]].shape[1] == 1
    one_scheme_only = bool(y) or metric == "outcome" or is_same_for_all_schemes
    if one_scheme_only and len(request.schemes or ()) > 1:
        raise InputError("this plot shows one scheme; name one, or plot a number against one axis")
    schemes = request.schemes or _default_schemes(columns, metric, one_scheme_only)

    chosen &= np.isin(columns.schemes, schemes)
    if metric in _RELATIVE_METRICS:
        chosen[reference_rows(columns)] = False  # The others are measured against these scenes.
    rows = np.flatnonzero(chosen.any(axis=1))
    if not len(rows):
        raise InputError(f"no scene matches {request.where!r} for {', '.join(schemes)}")
    return _Plot(metric, names, None if x == "none" else x, y, schemes, chosen, rows, one_scheme_only)


def _values_by_scheme(columns: Columns, plot: _Plot) -> dict[str, Reals]:
    """Return the values (scenes, users) of each scheme that has a finite one. Those not chosen or finished are NaN."""
    series = {}
    counted = plot.chosen & columns.finished
    for scheme in plot.schemes:
        values = np.column_stack([columns.of_scheme(each, scheme)[plot.rows] for each in _plotted(columns, plot)])
        usable = counted[plot.rows, columns.schemes.index(scheme), None]
        if (usable & np.isfinite(values)).any():
            series[scheme] = np.where(usable, values, np.nan)
    if not series:
        raise InputError(f"none of these scenes has a finite {plot.metric} for {', '.join(plot.schemes)}")
    return series


def _splitting_columns(columns: Columns, plot: _Plot, request: Request) -> list[str]:
    """Return the columns whose values each get their own line.

    Besides the user's own choice, these are the power allocation and the column of `--against`, if they vary. A line
    that pooled their values would mean nothing.
    """
    names = [request.by]
    if len(columns.allocations(plot.rows)) > 1:
        names.append(ALLOCATION)
    against = against_column(columns)
    if against and len(pd.unique(columns.of(against)[plot.rows])) > 1:
        names.append(against)
    return [name for name in dict.fromkeys(names) if name and name not in (plot.x, plot.y)]


def _level_texts(columns: Columns, name: str, scale: Scale) -> tuple[list[str], list[str]]:
    """Return each level of a column twice: as the user names it in `--legend`, and as a legend shows it."""
    if scale.texts:
        shown = [allocation_title([text]) for text in scale.texts] if name == ALLOCATION else scale.texts
        return scale.texts, shown
    title, unit = columns.describe(in_shown_unit(columns, name))
    values = [f"{centre:.4g}" for centre in scale.centres]
    return values, [f"{value} {unit}" if unit else f"{literal(title)} = {value}" for value in values]


def _groups(columns: Columns, rows: Indices, names: Sequence[str], look: Appearance) -> dict[str, NDArray[np.bool_]]:
    """Split the rows by the values of the columns `names`. Return each group's members by its text in the legend."""
    groups = {"": np.ones(len(rows), bool)}
    legend_names = list(columns.schemes)
    for name in names:
        scale = scale_of(columns, name, rows, _GROUP_BINS)
        values, texts = _level_texts(columns, name, scale)
        legend_names += values
        finer_groups = {}
        for earlier_text, members in groups.items():
            for code, (value, text) in enumerate(zip(values, texts, strict=True)):
                finer_groups[_joined(", ", earlier_text, look.legend.get(value, text))] = members & (
                    scale.codes == code
                )
        groups = finer_groups
    check_legend(look, legend_names)
    return {text: members for text, members in groups.items() if members.any()}


def _joined(separator: str, *texts: str) -> str:
    """Join those of the texts that are not empty."""
    return separator.join(text for text in texts if text)


def _curves(series: dict[str, Reals], groups: dict[str, NDArray[np.bool_]], look: Appearance) -> list[Curve]:
    """Return a curve for each scheme and group. Its colour shows the scheme, or the group if there is one scheme."""
    has_one_scheme = len(series) == 1
    if len(groups) > (len(COLOURS) if has_one_scheme else _MOST_GROUPS):
        raise InputError(f"{len(groups)} lines for each scheme cannot be told apart; use a filter, or one scheme")
    curves: list[Curve] = []
    for scheme, values in series.items():
        for group, (text, members) in enumerate(groups.items()):
            style = line_style(scheme, len(curves), len(series) * len(groups), group if text else None)
            name = look.legend.get(scheme) or scheme_title(scheme)
            if text and has_one_scheme:
                style["color"] = COLOURS[group]
                name = ""
            curves.append(Curve(np.where(members[:, None], values, np.nan), style, _joined(", ", name, text)))
    return curves


def _bin_count(plot: _Plot) -> int:
    """Return into how many bins a random column falls. It grows with the root of the number of scenes."""
    return int(np.clip(np.sqrt(len(plot.rows)) / (3 if plot.y else 2), 4, 60))


def _upright(label: str, look: Appearance) -> str:
    """Wrap a label to the room that it has beside the plot."""
    inches = 1.95 if look.height is None else look.height - 1.0
    return wrapped(label, inches)


def _draw_curves(axes: Axes, columns: Columns, plot: _Plot, request: Request, x: Scale, label: str) -> _Annotations:
    """Draw lines along `x`, or distributions if the plot has no horizontal column. `label` names the metric."""
    look = request.look
    series = _values_by_scheme(columns, plot)
    groups = _groups(columns, plot.rows, _splitting_columns(columns, plot, request), look)
    curves = _curves(series, groups, look)
    all_values = [values.ravel() for values in series.values()]
    scale = "log" if is_logarithmic(plot.names[0], all_values) else "linear"

    remarks = []
    if plot.x:
        handles = draw_lines(axes, x, curves, request.stat, request.band)
        axes.set(ylabel=_upright(label, look), yscale=scale)
        is_pooled = len(x.centres) * len(groups) < len(plot.rows) * len(plot.names)
        if is_pooled:
            remarks.append(f"{request.stat}, and {_BANDS[request.stat]}" if request.band else request.stat)
    else:
        handles = draw_distributions(axes, curves, "users" if _per_user(columns, plot.metric) else "scenes")
        axes.set(xlabel=wrapped(label, 3), xscale=scale)
    if infinite := sum(int(np.isinf(values).sum()) for values in all_values):
        remarks.append(f"{infinite:,} infinite, counted but not drawn")

    if plot.one_scheme_only and len(curves) == 1:
        handles = []
    is_named_in_title = plot.one_scheme_only or (len(series) == 1 and len(curves) > 1)
    scheme = next(iter(series)) if is_named_in_title else None
    return _Annotations(handles, [curve.text for curve in curves], remarks, scheme)


def _draw_cells(axes: Axes, columns: Columns, plot: _Plot, request: Request, x: Scale, label: str) -> _Annotations:
    """Draw a map, or bars of the outcomes along `x` if the plot has no vertical column. `label` names the metric."""
    look = request.look
    if request.by or look.legend:
        raise InputError("a map and a plot of outcomes have no lines, so they take neither by nor legend")
    rows = plot.rows
    scheme = plot.schemes[0]
    values = columns.of(plot.names[0], scheme)[rows]
    handles: list[Any] = []
    if not plot.y:
        handles += outcome_bars(axes, x, values)
        return _Annotations(handles, [handle.get_label() for handle in handles], [], scheme)

    y = scale_of(columns, plot.y, rows, _bin_count(plot))
    if plot.metric == "outcome":
        handles += draw_outcome_map(axes, x, y, values)
        statistic = "commonest"
    else:
        # Each user counts as a point of its own.
        values = _values_by_scheme(columns, plot)[scheme].ravel()
        x_by_user = x._replace(codes=x.codes.repeat(len(plot.names)))
        y_by_user = y._replace(codes=y.codes.repeat(len(plot.names)))
        statistic = request.stat
        draw_metric_map(axes, x_by_user, y_by_user, values, plot.names[0], _upright(label, look), statistic, look.clim)
    draw_surroundings(axes, columns, rows, in_shown_unit(columns, str(plot.x)), in_shown_unit(columns, plot.y))
    handles += mark_warned(axes, x, y, warning_flags(columns)[rows] != 0)
    is_pooled = len(np.unique(cell_indices(x, y))) < len(values)
    remarks = [f"the {statistic} in each cell"] if is_pooled else []
    return _Annotations(handles, [handle.get_label() for handle in handles], remarks, scheme)


def _figure_size(axes: Axes, look: Appearance) -> tuple[float, float]:
    """Return the width and the height [in] of the figure, without its legend.

    A map that is drawn to scale gets a figure of its own shape, and a long one gets the whole page.
    """
    if axes.get_aspect() != 1:
        width = look.width_or(COLUMN)
        return width, max(2.6 * width / COLUMN, 2.0)
    shape = float(np.ptp(axes.get_ylim()) / np.ptp(axes.get_xlim()))
    width = look.width_or(PAGE if shape < 0.5 else COLUMN)
    map_width = width - 1.45  # The labels and the colour bar take the rest.
    return width, float(np.clip(map_width * shape, 1.0, 5.0)) + 0.8


def _heading(columns: Columns, plot: _Plot, request: Request, scheme: str | None) -> str:
    """Return the first line of the title. It names the sweep, the `scheme` if one is given, and what is pooled."""
    comparison = columns.comparison
    subject = ""
    if scheme:
        subject = request.look.legend.get(scheme) or scheme_title(scheme)
    if plot.metric in _RELATIVE_METRICS:
        subject = f"{subject} against {literal(comparison.against) or scheme_title(comparison.baseline)}".strip()

    kept_apart = plot.x, plot.y, request.by, against_column(columns)
    stores = 1
    if columns.is_label("store") and "store" not in kept_apart:
        stores = len(pd.unique(columns.of("store")[plot.rows]))
    heading = _joined(": ", literal(columns.record.name, 30), subject, f"{stores} stores pooled" if stores > 1 else "")

    allocations = columns.allocations(plot.rows)
    if len(allocations) == 1:
        heading += f" ({allocation_title(allocations)})"
    elif not plot.has_lines and ALLOCATION not in kept_apart:
        heading += f" ({allocation_title(allocations)} pooled)"
    return heading


def _title(columns: Columns, plot: _Plot, request: Request, annotations: _Annotations) -> str:
    """Return the title: what is drawn, the filter, and what a reader must know of the scenes."""
    rows = plot.rows
    remarks = [*annotations.remarks, unfinished(columns.of("status")[rows])]
    if outdated := int(outdated_scenes(columns)[rows].sum()):
        remarks.append(f"{outdated:,} outdated")
    absent = int(not_applicable(columns)[rows].sum())
    if absent and plot.metric != "outcome":  # A plot of outcomes has a colour for them.
        remarks.append(f"{absent:,} not applicable")
    warned = int((warning_flags(columns)[rows] != 0).sum())
    if warned and not plot.y:  # A map has dots for them.
        remarks.append(f"{warned:,} with a warning")
    remark = _joined("; ", *remarks)
    if len(remark) > _LONGEST_REMARKS:
        remark = remark.replace("; ", "\n")
    condition = literal(f"where {request.where}", 100) if request.where else ""
    return _joined("\n", _heading(columns, plot, request, annotations.scheme), condition, remark)


def floor_places(columns: Columns, request: Request) -> Places | None:
    """Return the user's places if this request is best drawn as a coverage map of a floor, and else None."""
    fits_a_map = not request.by and request.metric != "outcome" and len(request.schemes or ()) <= 1
    if not has_floor(columns) or not fits_a_map:
        return None
    chosen = matching(columns, request.where) & np.isin(columns.schemes, request.schemes or columns.comparison.scheme)
    if not chosen.any() or request.stat not in _BANDS:
        return None  # `_planned` says what is wrong.
    places = places_of(columns, np.flatnonzero(chosen.any(axis=1)))
    if not places:
        return None
    if request.x or request.y:
        asks_for_the_plan = request.x == f"users.{places.user}.x" and request.y == f"users.{places.user}.z"
        return places if asks_for_the_plan else None
    # Places along one axis make a better line than a map. So do loose points that are named only by their positions.
    covers_an_area = np.ptp(places.x) > 0 and np.ptp(places.z) > 0
    are_loose_points = all(name.startswith("(") for name in places.names)
    return places if covers_an_area and not are_loose_points else None


def _mapped_design(columns: Columns, request: Request) -> Design | None:
    """Return the design whose map this request is best drawn as, or None. The chosen scenes must be its trials."""
    if request.x or request.y or request.by or len(request.schemes or ()) > 1 or columns.partners is not None:
        return None
    if request.metric and not _per_user(columns, request.metric):
        return None
    designs = designs_of(columns, request.where)
    return designs[0] if len(designs) == 1 else None


def draw_sweep(figure: Figure, columns: Columns, request: Request) -> None:
    """Draw what a request asks for into an empty figure."""
    look = request.look
    scheme = request.schemes[0] if request.schemes else columns.comparison.scheme
    if design := _mapped_design(columns, request):
        _check(columns, request)
        metric = None if request.metric == "user_station" else request.metric  # The plain map shows that.
        draw_stored_design(figure, columns, design, metric, scheme, request.stat, look, request.background)
        return
    if places := floor_places(columns, request):
        draw_coverage(
            figure, columns, places, request.metric, scheme, look, request.stat, request.background, request.where
        )
        return
    if request.background:
        raise InputError("only a map over a floor plan takes a background")
    plot = _planned(columns, request)
    if look.clim and (not plot.y or plot.metric == "outcome"):
        raise InputError("this plot has no colour scale, so it takes no clim")

    label = axis_label(columns, plot.names[0])
    if _per_user(columns, plot.metric):  # The plot shows all users, but that label names the first.
        label = label.replace(f", user {columns.dataset['user'].values[0]}", "")
    if plot.x:
        x = scale_of(columns, plot.x, plot.rows, _bin_count(plot))
    else:
        x = Scale("", np.zeros_like(plot.rows), np.zeros(1), ["all scenes"], log=False)
    axes = figure.subplots()
    draw = _draw_curves if plot.has_lines else _draw_cells
    annotations = draw(axes, columns, plot, request, x, label)

    adjust([axes], look)
    resize(figure, look, *_figure_size(axes, look))
    title = look.title_or(_title(columns, plot, request, annotations))
    axes.set_title(wrapped(title, figure.get_figwidth() - 0.6))
    if annotations.handles:
        add_legend(figure, look, annotations.handles, annotations.texts)
    check_fit(figure, look)
