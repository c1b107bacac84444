"""The bars at the top of a plot of an episode, which show when each scheme leaves a user in outage."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes

from ..pipeline.arrays import Reals
from ..scenes.model.scene import Scene
from ..scenes.model.tracking import intervals_of
from .appearance import Appearance
from .style import scheme_style, scheme_title

_ROW_HEIGHT = 0.14  # [in]; it holds a line of text
_RATES_HEIGHT = 1.7  # [in]; about that of the lines under the bars
_BAR_THICKNESS = 0.85  # as a share of a row
_BAR_OPACITY = 0.4  # The scheme's name must be readable over its bars.


def _moment_edges(episode: Scene) -> Reals:
    """Return the times (moments + 1,) [ms] between which each moment of the episode stands for the rate."""
    assert episode.tracking
    starts = [
        interval.start + part * interval.length / len(interval.moments)
        for interval in intervals_of(episode.tracking)
        for part in range(len(interval.moments))
    ]
    return 1e3 * ((episode.time or 0.0) + np.array([*starts, episode.tracking.duration]))


def draw_outages(axes: Axes, episode: Scene, rates: Mapping[str, Reals], look: Appearance) -> float:
    """Draw a row of bars above the lines for each scheme that has an outage, and return the rows' height [in].

    `rates` has each scheme's rates (moment, user). A moment is an outage if any user is under the episode's floor.
    """
    assert episode.tracking
    is_out = {scheme: np.nanmin(own, axis=1) < episode.tracking.floor for scheme, own in rates.items()}
    schemes = [scheme for scheme in rates if is_out[scheme].any()]
    if not schemes:
        return 0.0
    height = _ROW_HEIGHT * len(schemes)
    row_share = _ROW_HEIGHT / (_RATES_HEIGHT + height)  # of the height of the axes
    lowest, highest = axes.get_ylim()
    ticks = [tick for tick in axes.get_yticks() if lowest <= tick <= highest]
    axes.set_ylim(lowest, lowest + (highest - lowest) * (1 + height / _RATES_HEIGHT))
    if not look.ylim:
        axes.set_yticks(ticks)  # The bars have no rate, so no tick stands beside them.
    edges = _moment_edges(episode)
    for row, scheme in enumerate(schemes):
        changes = np.flatnonzero(np.diff(np.r_[False, is_out[scheme], False]))  # starts and ends of outages, in turn
        middle = 1 - (row + 0.5) * row_share
        half = _BAR_THICKNESS * row_share / 2
        for start, end in edges[changes].reshape(-1, 2):
            colour = scheme_style(scheme)["color"]
            axes.axvspan(start, end, middle - half, middle + half, color=colour, alpha=_BAR_OPACITY, lw=0)
        name = look.legend.get(scheme) or scheme_title(scheme)
        axes.text(0.01, middle, f"{name}: outage", transform=axes.transAxes, va="center", size=7, in_layout=False)
    return height
