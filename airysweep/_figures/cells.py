"""Plots of coloured areas: maps over two columns, and the shares of the outcomes along one.

An outcome is the verdict on a scheme against its baseline in one scene, such as "advantage" or "outage".
"""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import CenteredNorm, ListedColormap, LogNorm, Normalize, TwoSlopeNorm
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from numpy.typing import NDArray

from ..pipeline.arrays import Indices, Reals
from .appearance import Limits
from .axes import Scale, is_logarithmic, set_scale
from .style import LEAST_LOSS, OUTCOME_COLOURS, round_ticks


def _outcome_counts(outcome: NDArray[Any], cells: Indices, size: int) -> Indices:
    """Count each outcome in each of `size` cells, as (cells, outcomes) in the order of `OUTCOME_COLOURS`.

    `outcome` and `cells` give each scene's outcome and the index of its cell.
    """
    codes = pd.Index(list(OUTCOME_COLOURS)).get_indexer(outcome)
    kinds = len(OUTCOME_COLOURS)
    return np.bincount(cells * kinds + codes, minlength=size * kinds).reshape(size, kinds)


def _outcome_legend(counts: Indices) -> list[Patch]:
    """Return a legend entry for each outcome that occurs in `counts` (cells, outcomes), with its total."""
    return [
        Patch(fc=colour, ec="black", lw=0.4, label=f"{name.replace('_', ' ')} ({count:,})")
        for (name, colour), count in zip(OUTCOME_COLOURS.items(), counts.sum(axis=0), strict=True)
        if count
    ]


def outcome_bars(axes: Axes, x: Scale, outcome: NDArray[Any]) -> list[Patch]:
    """Draw the stacked shares of the `outcome` (scenes,) at each level of `x`, and return the legend's entries."""
    counts = _outcome_counts(outcome, x.codes, len(x.centres))
    shares = 100 * counts / np.maximum(counts.sum(axis=1, keepdims=True), 1)
    edges = x.edges()
    for share, top, colour in zip(shares.T, shares.cumsum(axis=1).T, OUTCOME_COLOURS.values(), strict=True):
        axes.stairs(top, edges, baseline=top - share, fill=True, color=colour, lw=0)
    if x.texts:  # Named levels get separate bars.
        axes.vlines(edges, 0, 100, "white", "-", lw=4)
    axes.set(ylabel="scenes [%]", ylim=(0, 100), xlim=edges[[0, -1]])
    set_scale(axes.xaxis, x)
    return _outcome_legend(counts)


def _draw_grid(axes: Axes, x: Scale, y: Scale, grid: Reals, colours: Any, norm: Normalize) -> Any:
    """Colour the cells of a map from `grid` (y levels * x levels,), set both axes, and return the mesh."""
    image = grid.reshape(len(y.centres), len(x.centres))
    mesh = axes.pcolormesh(x.edges(), y.edges(), image, cmap=colours, norm=norm, rasterized=True)
    set_scale(axes.xaxis, x)
    set_scale(axes.yaxis, y)
    return mesh


def cell_indices(x: Scale, y: Scale) -> Indices:
    """Return the cell of the map in which each scene lies. The cells are counted row by row."""
    return y.codes * len(x.centres) + x.codes


def draw_outcome_map(axes: Axes, x: Scale, y: Scale, outcome: NDArray[Any]) -> list[Patch]:
    """Colour each cell by the commonest `outcome` (scenes,) in it, and return the legend's entries."""
    counts = _outcome_counts(outcome, cell_indices(x, y), len(x.centres) * len(y.centres))
    commonest = np.where(counts.any(axis=1), counts.argmax(axis=1), np.nan)
    colours = ListedColormap(list(OUTCOME_COLOURS.values()))
    _draw_grid(axes, x, y, commonest, colours, Normalize(-0.5, len(OUTCOME_COLOURS) - 0.5))
    return _outcome_legend(counts)


def _colours(metric: str, grid: Reals, limits: Limits | None) -> tuple[str, Normalize]:
    """Return the name of a colour map for these values, and how they map to it. `limits` are the user's own ends."""
    if metric.endswith("gain") and (grid < -LEAST_LOSS).any():  # Gains and losses get a colour each.
        if not limits:
            return "PuOr", CenteredNorm()
        return "PuOr", TwoSlopeNorm(0, *limits) if limits[0] < 0 < limits[1] else Normalize(*limits)
    low, high = limits or (None, None)
    if is_logarithmic(metric, [grid]) and (low is None or low > 0):
        return "viridis", LogNorm(low, high)
    return "viridis", Normalize(low, high)


def draw_metric_map(
    axes: Axes, x: Scale, y: Scale, values: Reals, metric: str, label: str, stat: str, limits: Limits | None
) -> None:
    """Colour each cell by the median or the mean (`stat`) of the `values` in it, and add a colour bar."""
    pooled = pd.Series(values).groupby(cell_indices(x, y)).agg(stat)
    grid = np.full(len(x.centres) * len(y.centres), np.nan)
    grid[pooled.index] = pooled.where(np.isfinite(pooled))
    colours, norm = _colours(metric, grid, limits)
    mesh = _draw_grid(axes, x, y, grid, colours, norm)
    # The bar is an inset of the axes, so that it keeps their height at any aspect.
    bar = axes.inset_axes((1.04, 0, 0.04, 1))
    # Ticks that followed the bar's height would change after the layout, and push the label off the page.
    ticks = None if isinstance(norm, LogNorm) else round_ticks(5)
    axes.figure.colorbar(mesh, bar, label=label, ticks=ticks, extend="both" if limits else "neither")


def mark_warned(axes: Axes, x: Scale, y: Scale, warned: NDArray[np.bool_]) -> list[Any]:
    """Draw a dot in each cell that holds a `warned` scene. Return the legend's entries: one, or none."""
    if not warned.any():
        return []
    across, up = np.unique([x.codes[warned], y.codes[warned]], axis=1)
    size = float(np.clip(70 / max(len(x.centres), len(y.centres)), 1.2, 3.5))  # [pt]; it shrinks with the cells
    label = f"warning ({warned.sum():,})"
    style: dict[str, Any] = {"ms": size, "mfc": "white", "mec": "black", "mew": size / 6, "ls": "", "label": label}
    axes.plot(x.centres[across], y.centres[up], "o", rasterized=True, scalex=False, scaley=False, **style)
    style.update(ms=3.5, mew=0.6)
    return [Line2D([], [], marker="o", **style)]
