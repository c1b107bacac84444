"""A metric over a sweep: lines along one axis, a map over two, or its distribution."""

import textwrap
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import CenteredNorm, ListedColormap, LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullFormatter
from numpy.typing import NDArray

from ..pipeline.aggregation.columns import Columns
from ..pipeline.aggregation.reductions import mean_interval
from ..pipeline.aggregation.state import not_applicable, unfinished, warning_flags
from ..pipeline.aggregation.where import matching
from ..pipeline.arrays import Indices, Reals
from ..scenes.errors import InputError, unknown
from .axes import Scale, default_axes, scale_of
from .plan import draw_plan
from .style import COLUMN, OUTCOME_COLOURS, PAGE, axis_label, in_shown_unit, literal, scheme_style, scheme_title

_LOGARITHMIC = ("condition_number", "zf_cost", "sigma_min")
_BANDS = {"median": "10th to 90th percentile", "mean": "95 % confidence interval"}
_FEW = 24  # points on a line, up to which each gets a marker


class Request(NamedTuple):
    """What to plot. A field that is None is chosen from the sweep's axes."""

    metric: str | None = None
    x: str | None = None
    y: str | None = None
    schemes: Sequence[str] | None = None
    where: str | None = None
    stat: str = "median"  # or "mean", of the scenes at one point
    band: bool = True


def _are_apart(centres: Reals) -> bool:
    """Whether a tick at each leaves room for its number."""
    return len(centres) > 1 and bool(np.diff(centres).min() > np.ptp(centres) / 16)


def _set_scale(axis: Any, scale: Scale) -> None:
    axis.set_label_text(textwrap.fill(scale.label, 44))
    if scale.texts:
        crowded = axis.axis_name == "x" and sum(map(len, scale.texts)) > 40
        axis.set_ticks(scale.centres, scale.texts, **{"rotation": 40, "ha": "right"} if crowded else {})
    elif scale.log:
        axis.axes.set(**{f"{axis.axis_name}scale": "log"})
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        axis.set_minor_formatter(NullFormatter())
        if len(scale.centres) <= 8:
            axis.set_ticks(scale.centres, [f"{centre:.4g}" for centre in scale.centres])
    elif (
        len(scale.centres) <= 8
        and all(len(f"{centre:g}") <= 4 for centre in scale.centres)
        and _are_apart(scale.centres)
    ):
        axis.set_ticks(scale.centres)
    else:
        axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))


def _finite(values: NDArray[Any]) -> Reals:
    return np.where(np.isfinite(values), values, np.nan)


def _is_logarithmic(metric: str, series: Sequence[Reals]) -> bool:
    values = np.concatenate(series)
    values = values[values > 0]
    return metric.endswith(_LOGARITHMIC) and len(values) > 0 and values.max() > 30 * values.min()


def _centres_and_bands(values: Reals, codes: Indices, stat: str) -> pd.DataFrame:
    """By level: the band's lower end, the statistic, and the upper end."""
    grouped = pd.Series(values).groupby(codes)
    if stat == "median":
        return grouped.quantile([0.1, 0.5, 0.9]).unstack()
    return pd.DataFrame.from_dict({code: mean_interval(part.to_numpy()) for code, part in grouped}, "index")[[1, 0, 2]]


def _lines(axes: Axes, x: Scale, series: dict[str, Reals], request: Request) -> None:
    """Filled bands would merge into grey, so with several schemes they are bars, or thin lines along their ends."""
    for index, (name, values) in enumerate(series.items()):
        spread, style = _centres_and_bands(values, x.codes, request.stat), scheme_style(name)
        at, (low, centre, high), colour = x.centres[spread.index], spread.to_numpy().T, style["color"]
        if x.texts:  # the schemes are drawn side by side
            at, style["linestyle"] = at + 0.5 * ((index + 0.5) / len(series) - 0.5), ""
        axes.plot(at, centre, markevery=1 if len(at) <= _FEW else (index / len(series) / 8, 0.12), **style)
        if not request.band or len(values) == len(at):
            continue
        if x.texts or (len(series) > 1 and len(at) <= _FEW and request.stat == "mean"):
            axes.errorbar(
                at, centre, (centre - low, high - centre), fmt="none", ecolor=colour, lw=0.7, capsize=1.5, capthick=0.7
            )
        elif len(series) > 1:
            axes.fill_between(at, low, high, facecolor="none", edgecolor=colour, alpha=0.6, lw=0.4, ls="-")
        else:
            axes.fill_between(at, low, high, color=colour, alpha=0.2, lw=0)
    _set_scale(axes.xaxis, x)


def _distributions(axes: Axes, series: dict[str, Reals]) -> None:
    for name, values in series.items():
        ordered = np.sort(values[~np.isnan(values)])
        kept = np.unique(np.linspace(0, len(ordered) - 1, min(len(ordered), 2_000)).astype(int))
        shares = 100 * (kept + 1) / max(len(ordered), 1)
        axes.step(
            np.r_[ordered[:1], ordered[kept]],
            np.r_[0 * shares[:1], shares],
            where="post",
            markevery=0.2,
            **scheme_style(name),
        )
    axes.set(ylabel="scenes at or below [%]", ylim=(0, 101))


def _outcome_counts(outcome: NDArray[Any], cells: Indices, size: int) -> Indices:
    """(cell, outcome), with the outcomes in the order of their colours."""
    codes = pd.Index(list(OUTCOME_COLOURS)).get_indexer(outcome)
    return np.bincount(cells * len(OUTCOME_COLOURS) + codes, minlength=size * len(OUTCOME_COLOURS)).reshape(size, -1)


def _outcome_key(counts: Indices) -> list[Patch]:
    return [
        Patch(fc=colour, ec="black", lw=0.4, label=f"{name.replace('_', ' ')} ({count:,})")
        for (name, colour), count in zip(OUTCOME_COLOURS.items(), counts.sum(axis=0), strict=True)
        if count
    ]


def _outcome_bars(axes: Axes, x: Scale, outcome: NDArray[Any]) -> list[Patch]:
    counts = _outcome_counts(outcome, x.codes, len(x.centres))
    shares, edges = 100 * counts / np.maximum(counts.sum(axis=1, keepdims=True), 1), x.edges()
    for share, top, colour in zip(shares.T, shares.cumsum(axis=1).T, OUTCOME_COLOURS.values(), strict=True):
        axes.stairs(top, edges, baseline=top - share, fill=True, color=colour, lw=0)
    if x.texts:
        axes.vlines(edges, 0, 100, "white", "-", lw=4)
    axes.set(ylabel="scenes [%]", ylim=(0, 100), xlim=edges[[0, -1]])
    _set_scale(axes.xaxis, x)
    return _outcome_key(counts)


def _map(axes: Axes, x: Scale, y: Scale, values: NDArray[Any], metric: str, label: str, stat: str) -> list[Patch]:
    shape, cells = (len(y.centres), len(x.centres)), y.codes * len(x.centres) + x.codes
    grid, key = np.full(shape[0] * shape[1], np.nan), []
    if values.dtype == object:
        counts = _outcome_counts(values, cells, len(grid))
        grid, key = np.where(counts.any(axis=1), counts.argmax(axis=1), grid), _outcome_key(counts)
        colours: Any = ListedColormap(list(OUTCOME_COLOURS.values()))
        norm = Normalize(-0.5, len(OUTCOME_COLOURS) - 0.5)
    else:
        pooled = pd.Series(values).groupby(cells).agg(stat)
        grid[pooled.index] = pooled
        signed = metric.endswith("gain") and (grid < -1e-6).any()
        colours = "PuOr" if signed else "viridis"
        norm = CenteredNorm() if signed else LogNorm() if _is_logarithmic(metric, [grid]) else Normalize()
    mesh = axes.pcolormesh(x.edges(), y.edges(), grid.reshape(shape), cmap=colours, norm=norm, rasterized=True)
    if not key:  # inside the axes' own box, so that it keeps their height at any aspect
        # Ticks that followed the bar's height would change after the layout, and push the label off the page.
        ticks = None if isinstance(norm, LogNorm) else MaxNLocator(5, steps=[1, 2, 5, 10])
        axes.figure.colorbar(mesh, axes.inset_axes((1.04, 0, 0.04, 1)), label=label, ticks=ticks)
    _set_scale(axes.xaxis, x)
    _set_scale(axes.yaxis, y)
    return key


def _mark_warned(axes: Axes, x: Scale, y: Scale, warned: NDArray[np.bool_]) -> list[Any]:
    """A dot in each cell of a map that holds a scene with a warning. Returns its entry for the legend, if any."""
    if not warned.any():
        return []
    across, up = np.unique([x.codes[warned], y.codes[warned]], axis=1)
    size, label = float(np.clip(70 / max(len(x.centres), len(y.centres)), 1.2, 3.5)), f"warning ({warned.sum():,})"
    style: dict[str, Any] = {"ms": size, "mfc": "white", "mec": "black", "mew": size / 6, "ls": "", "label": label}
    axes.plot(x.centres[across], y.centres[up], "o", rasterized=True, scalex=False, scaley=False, **style)
    style.update(ms=3.5, mew=0.6)
    return [Line2D([], [], marker="o", **style)]


def _figure_size(axes: Axes) -> tuple[float, float]:
    """[in], without a legend. A map with a true aspect gets a figure of its own shape, a long one the whole page."""
    if axes.get_aspect() != 1:
        return COLUMN, 2.6
    shape = float(np.ptp(axes.get_ylim()) / np.ptp(axes.get_xlim()))
    width = PAGE if shape < 0.5 else COLUMN
    return width, float(np.clip((width - 1.45) * shape, 1.0, 5.0)) + 0.8


def _series(columns: Columns, metric: str, schemes: Sequence[str], chosen: NDArray[np.bool_]) -> dict[str, Any]:
    """By scheme, the values of the chosen scenes. Those of unfinished scenes are NaN."""
    rows = chosen.any(axis=1)
    if metric == "outcome":
        return {schemes[0]: columns.of(metric, schemes[0])[rows]}
    if columns[metric].dtype == object:
        raise InputError(f"{metric} is a text; plot a number, or the outcome")
    counted = chosen & columns.finished
    series = {
        s: np.where(counted[:, columns.schemes.index(s)], _finite(columns.of(metric, s)), np.nan)[rows] for s in schemes
    }
    if not (series := {name: values for name, values in series.items() if not np.isnan(values).all()}):
        raise InputError(f"none of these scenes has a finite {metric} for {', '.join(schemes)}")
    return series


def draw_sweep(figure: Figure, columns: Columns, request: Request) -> None:
    comparison, chosen = columns.comparison, matching(columns, request.where)
    rows = np.flatnonzero(chosen.any(axis=1))
    if not len(rows):
        raise InputError(f"no scene matches {request.where!r}" if request.where else "there are no scenes to plot")
    for name in set(request.schemes or ()) - set(columns.schemes):
        raise InputError("in this store: " + unknown("scheme", name, columns.schemes))
    if request.stat not in _BANDS:
        raise InputError(unknown("statistic", request.stat, _BANDS))
    if request.y and not request.x:
        raise InputError("a map needs x as well as y")
    x, y = (request.x, request.y) if request.x else default_axes(columns, rows)
    x = None if x == "none" else x
    metric = request.metric or ("gain" if y and columns.compared else "sum_rate")
    metric = in_shown_unit(columns, metric) if columns[metric].dtype != object else metric
    relative, single = (metric in ("gain", "outcome"), bool(y) or metric == "outcome" or columns[metric].shape[1] == 1)
    if single and len(request.schemes or ()) > 1:
        raise InputError("this plot shows one scheme; name one, or plot a number against one axis")
    every = [name for name in columns.schemes if not (relative and name == comparison.baseline)] or columns.schemes
    schemes = request.schemes or ([comparison.scheme] if single else every)
    chosen = chosen & np.isin(columns.schemes, schemes)
    rows = np.flatnonzero(chosen.any(axis=1))
    if not len(rows):
        raise InputError(f"no scene matches {request.where!r} for {', '.join(schemes)}")
    series = _series(columns, metric, schemes, chosen)
    first, values = next(iter(series.items()))

    axes, label = figure.subplots(), textwrap.fill(axis_label(columns, metric), 30)
    warned = warning_flags(columns)[rows] != 0
    bins = int(np.clip(np.sqrt(len(rows)) / (3 if y else 2), 4, 60))
    across = scale_of(columns, x, rows, bins) if x else Scale("", 0 * rows, np.zeros(1), ["all scenes"], False)
    if y:
        up = scale_of(columns, y, rows, bins)
        key: list[Any] = _map(axes, across, up, values, metric, label, request.stat)
        draw_plan(axes, columns, rows, in_shown_unit(columns, str(x)), in_shown_unit(columns, y))
        pooled = len(np.unique(up.codes * len(across.centres) + across.codes)) < len(rows)
        remark = f"the {'commonest' if key else request.stat} in each cell" if pooled else ""
        key += _mark_warned(axes, across, up, warned)
    elif metric == "outcome":
        key, remark = _outcome_bars(axes, across, values), ""
    else:
        _lines(axes, across, series, request) if x else _distributions(axes, series)
        side = "y" if x else "x"
        axes.set(**{f"{side}label": label if x else label.replace("\n", " ")})
        axes.set(**{f"{side}scale": "log" if _is_logarithmic(metric, list(series.values())) else "linear"})
        key = [] if single else axes.get_legend_handles_labels()[0]
        remark = request.stat + (f", and {_BANDS[request.stat]}" if request.band else "")
        remark = remark if x and len(across.centres) < len(rows) else ""

    absent = int(not_applicable(columns)[rows].sum())
    left_out = f"{absent:,} not applicable" if absent and metric != "outcome" else ""
    doubtful = f"{warned.sum():,} with a warning" if warned.any() and not y else ""
    stores = len(pd.unique(columns.of("store")[rows])) if columns.is_label("store") and "store" not in (x, y) else 1
    heading_end = f"{stores} stores pooled" if stores > 1 else ""
    remark = "; ".join(filter(None, [remark, unfinished(columns.of("status")[rows]), left_out, doubtful]))
    remark = remark.replace("; ", "\n") if len(remark) > 50 else remark
    subject = scheme_title(first) if single else ""
    if relative:
        subject = f"{subject} against {scheme_title(comparison.baseline)}".strip()
    heading = ": ".join(filter(None, [literal(columns.record.name, 30), subject, heading_end]))
    condition = textwrap.fill(literal(f"where {request.where}", 100), 50) if request.where else ""
    axes.set_title("\n".join(filter(None, [textwrap.fill(heading, 56), condition, remark])))
    texts = [entry.get_label() for entry in key] if y or metric == "outcome" else list(map(scheme_title, series))
    n_columns = 3 if max(map(len, texts), default=0) < 14 and len(key) != 4 else 2
    width, height = _figure_size(axes)
    figure.set_size_inches(width, height + 0.16 * -(-len(key) // n_columns))
    if key:
        figure.legend(key, texts, loc="outside lower center", ncols=n_columns)
