"""Maps over two columns, and the outcomes' shares along one."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import CenteredNorm, ListedColormap, LogNorm, Normalize, TwoSlopeNorm
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from ..pipeline.arrays import Indices
from .appearance import Limits
from .axes import Scale, is_logarithmic, set_scale
from .style import OUTCOME_COLOURS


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


def outcome_bars(axes: Axes, x: Scale, outcome: NDArray[Any]) -> list[Patch]:
    counts = _outcome_counts(outcome, x.codes, len(x.centres))
    shares = 100 * counts / np.maximum(counts.sum(axis=1, keepdims=True), 1)
    edges = x.edges()
    for share, top, colour in zip(shares.T, shares.cumsum(axis=1).T, OUTCOME_COLOURS.values(), strict=True):
        axes.stairs(top, edges, baseline=top - share, fill=True, color=colour, lw=0)
    if x.texts:
        axes.vlines(edges, 0, 100, "white", "-", lw=4)
    axes.set(ylabel="scenes [%]", ylim=(0, 100), xlim=edges[[0, -1]])
    set_scale(axes.xaxis, x)
    return _outcome_key(counts)


def draw_map(
    axes: Axes, x: Scale, y: Scale, values: NDArray[Any], metric: str, label: str, stat: str, limits: Limits | None
) -> list[Patch]:
    shape = (len(y.centres), len(x.centres))
    cells = y.codes * len(x.centres) + x.codes
    grid = np.full(shape[0] * shape[1], np.nan)
    key = []
    if values.dtype == object:
        counts = _outcome_counts(values, cells, len(grid))
        grid = np.where(counts.any(axis=1), counts.argmax(axis=1), grid)
        key = _outcome_key(counts)
        colours: Any = ListedColormap(list(OUTCOME_COLOURS.values()))
        norm = Normalize(-0.5, len(OUTCOME_COLOURS) - 0.5)
    else:
        pooled = pd.Series(values).groupby(cells).agg(stat)
        grid[pooled.index] = pooled.where(np.isfinite(pooled))
        signed = metric.endswith("gain") and (grid < -1e-6).any()
        colours = "PuOr" if signed else "viridis"
        norm = CenteredNorm() if signed else LogNorm() if is_logarithmic(metric, [grid]) else Normalize()
        if limits and isinstance(norm, LogNorm) and limits[0] > 0:
            norm = LogNorm(*limits)
        elif limits:
            norm = TwoSlopeNorm(0, *limits) if signed and limits[0] < 0 < limits[1] else Normalize(*limits)
    mesh = axes.pcolormesh(x.edges(), y.edges(), grid.reshape(shape), cmap=colours, norm=norm, rasterized=True)
    if not key:  # inside the axes' own box, so that it keeps their height at any aspect
        # Ticks that followed the bar's height would change after the layout, and push the label off the page.
        ticks = None if isinstance(norm, LogNorm) else MaxNLocator(5, steps=[1, 2, 5, 10])
        axes.figure.colorbar(
            mesh, axes.inset_axes((1.04, 0, 0.04, 1)), label=label, ticks=ticks, extend="both" if limits else "neither"
        )
    set_scale(axes.xaxis, x)
    set_scale(axes.yaxis, y)
    return key


def mark_warned(axes: Axes, x: Scale, y: Scale, warned: NDArray[np.bool_]) -> list[Any]:
    """A dot in each cell of a map that holds a scene with a warning. Returns its entry for the legend, if any."""
    if not warned.any():
        return []
    across, up = np.unique([x.codes[warned], y.codes[warned]], axis=1)
    size = float(np.clip(70 / max(len(x.centres), len(y.centres)), 1.2, 3.5))
    label = f"warning ({warned.sum():,})"
    style: dict[str, Any] = {"ms": size, "mfc": "white", "mec": "black", "mew": size / 6, "ls": "", "label": label}
    axes.plot(x.centres[across], y.centres[up], "o", rasterized=True, scalex=False, scaley=False, **style)
    style.update(ms=3.5, mew=0.6)
    return [Line2D([], [], marker="o", **style)]
