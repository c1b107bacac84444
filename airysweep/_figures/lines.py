"""Lines of a metric along one column, and its distributions."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ..pipeline.aggregation.reductions import mean_interval
from ..pipeline.arrays import Indices, Reals
from .axes import Scale, set_scale

_MOST_MARKED_POINTS = 24  # On a line with more points, only some get a marker.
_MOST_STEPS = 2_000  # of a distribution


class Curve(NamedTuple):
    """A curve is one entry of a legend: the values of one scheme, in all scenes or in a group of them."""

    values: Reals  # (scenes, users), or (scenes, 1) for a metric of the whole scene. NaN is left out.
    style: dict[str, Any]  # the arguments for matplotlib
    text: str  # in the legend


def _centres_and_bands(values: Reals, codes: Indices, stat: str) -> pd.DataFrame:
    """Return a row for each level in `codes`, with the band's lower end, the statistic, and the band's upper end.

    A median's band is the 10th to 90th percentile. A mean's is its 95 % confidence interval. The users of one scene
    are not independent, so that interval is computed from the scenes' own means.
    """
    if stat == "median":
        grouped = pd.Series(values.ravel()).groupby(codes.repeat(values.shape[1]))
        interpolation = "nearest" if np.isinf(values).any() else "linear"
        found = grouped.quantile([0.1, 0.5, 0.9], interpolation).unstack()
    else:
        grouped = pd.DataFrame(values).mean(axis=1).groupby(codes)
        with np.errstate(invalid="ignore"):
            intervals = {code: mean_interval(part.to_numpy()) for code, part in grouped}
        found = pd.DataFrame.from_dict(intervals, "index", columns=["mean", "low", "high"])[["low", "mean", "high"]]
    return found.where(np.isfinite(found))


def draw_lines(axes: Axes, x: Scale, curves: Sequence[Curve], stat: str, band: bool) -> list[Any]:
    """Draw the median or the mean (`stat`) of each curve at each level of `x`, and return the handles for a legend.

    With `band`, the spread is drawn too. If the levels are texts, the curves are points side by side, with error bars.
    """
    handles = []
    for index, (values, style, _) in enumerate(curves):
        spread = _centres_and_bands(values, x.codes, stat)
        at = x.centres[spread.index]
        low, centre, high = spread.to_numpy().T
        colour = style["color"]
        if x.texts:
            at = at + 0.5 * ((index + 0.5) / len(curves) - 0.5)
            style = style | {"linestyle": ""}
        # Sparse markers start at another point of each curve, so that they do not hide each other.
        marker_spacing = 1 if len(at) <= _MOST_MARKED_POINTS else (index / len(curves) / 8, 0.12)
        handles += axes.plot(at, centre, markevery=marker_spacing, **style)

        has_spread = np.isfinite(values).sum() > np.isfinite(centre).sum()
        if not (band and has_spread):
            continue
        if x.texts:
            errors = (centre - low, high - centre)
            axes.errorbar(at, centre, errors, fmt="none", ecolor=colour, lw=0.7, capsize=1.5, capthick=0.7)
        elif stat == "median" and len(curves) > 1:  # Wide bands that were filled would merge into grey.
            axes.fill_between(at, low, high, facecolor=(colour, 0.04), edgecolor=(colour, 0.6), lw=0.4, ls="-")
        else:
            axes.fill_between(at, low, high, color=colour, alpha=0.25 / len(curves) ** 0.5, lw=0)
    set_scale(axes.xaxis, x)
    return handles


def draw_distributions(axes: Axes, curves: Sequence[Curve], counted: str) -> list[Any]:
    """Draw the empirical cumulative distribution of each curve, and return the handles for a legend.

    `counted` is "users" or "scenes", for the label. An infinite value is counted, but not drawn.
    """
    handles = []
    for index, (values, style, _) in enumerate(curves):
        ordered = np.sort(values[~np.isnan(values)])
        ranks = np.unique(np.linspace(0, len(ordered) - 1, min(len(ordered), _MOST_STEPS)).astype(int))
        percents = 100 * (ranks + 1) / max(len(ordered), 1)
        # The lowest value is repeated, so that the first step rises from zero.
        x = np.r_[ordered[:1], ordered[ranks]]
        y = np.r_[np.zeros_like(percents[:1]), percents]
        is_finite = np.isfinite(x)
        marker_spacing = (0.2 * index / len(curves), 0.2)
        handles += axes.step(x[is_finite], y[is_finite], where="post", markevery=marker_spacing, **style)
    axes.set(ylabel=f"{counted} at or below [%]", ylim=(0, 101))
    return handles
