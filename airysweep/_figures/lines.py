"""Lines of a metric along one column, and its distributions."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ..pipeline.aggregation.reductions import mean_interval
from ..pipeline.arrays import Indices, Reals
from .axes import Scale, set_scale

_FEW = 24  # points on a line, up to which each gets a marker


class Line(NamedTuple):
    values: Reals  # (scene, user); one column for a metric of the whole scene. NaN where it has none.
    style: dict[str, Any]
    text: str  # in the legend


def _centres_and_bands(values: Reals, codes: Indices, stat: str) -> pd.DataFrame:
    """By level: the band's lower end, the statistic, and the upper end.

    The users of one scene are not independent, so a mean's interval is over the scenes.
    """
    if stat == "median":
        grouped = pd.Series(values.ravel()).groupby(codes.repeat(values.shape[1]))
        found = grouped.quantile([0.1, 0.5, 0.9], "nearest" if np.isinf(values).any() else "linear").unstack()
    else:
        grouped = pd.DataFrame(values).mean(axis=1).groupby(codes)
        with np.errstate(invalid="ignore"):
            means = {code: mean_interval(part.to_numpy()) for code, part in grouped}
        found = pd.DataFrame.from_dict(means, "index")[[1, 0, 2]]
    return found.where(np.isfinite(found))


def draw_lines(axes: Axes, x: Scale, lines: Sequence[Line], stat: str, band: bool) -> list[Any]:
    """Returns the handles for a legend. At levels that are texts, the lines are points side by side, with bars."""
    handles = []
    for index, (values, style, _) in enumerate(lines):
        spread = _centres_and_bands(values, x.codes, stat)
        at = x.centres[spread.index]
        low, centre, high = spread.to_numpy().T
        colour = style["color"]
        if x.texts:
            at = at + 0.5 * ((index + 0.5) / len(lines) - 0.5)
            style = style | {"linestyle": ""}
        handles += axes.plot(at, centre, markevery=1 if len(at) <= _FEW else (index / len(lines) / 8, 0.12), **style)
        if not band or np.isfinite(values).sum() <= np.isfinite(centre).sum():
            continue
        if x.texts:
            axes.errorbar(
                at, centre, (centre - low, high - centre), fmt="none", ecolor=colour, lw=0.7, capsize=1.5, capthick=0.7
            )
        elif stat == "median" and len(lines) > 1:  # wide bands that are filled would merge into grey
            axes.fill_between(at, low, high, facecolor=(colour, 0.04), edgecolor=(colour, 0.6), lw=0.4, ls="-")
        else:
            axes.fill_between(at, low, high, color=colour, alpha=0.25 / len(lines) ** 0.5, lw=0)
    set_scale(axes.xaxis, x)
    return handles


def draw_distributions(axes: Axes, lines: Sequence[Line], counted: str) -> list[Any]:
    handles = []
    for index, (values, style, _) in enumerate(lines):
        ordered = np.sort(values[~np.isnan(values)])
        kept = np.unique(np.linspace(0, len(ordered) - 1, min(len(ordered), 2_000)).astype(int))
        shares = 100 * (kept + 1) / max(len(ordered), 1)
        every = (0.2 * index / len(lines), 0.2)
        points = np.r_[ordered[:1], ordered[kept]], np.r_[0 * shares[:1], shares]
        handles += axes.step(*(part[np.isfinite(points[0])] for part in points), where="post", markevery=every, **style)
    axes.set(ylabel=f"{counted} at or below [%]", ylim=(0, 101))
    return handles
