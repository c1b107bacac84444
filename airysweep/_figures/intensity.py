"""What all pictures of a field's intensity share: their panels, their colour scale and their frame."""

import enum
import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from numpy.typing import NDArray

from ..pipeline.arrays import Complexes, Reals
from ..scenes.model.scene import Scene, is_3d, is_traced
from .appearance import Appearance, Limits, add_figure_title, adjust, check_fit, wrapped

_RANGE_DB = 40
_ROUNDED_TO_DB = 5
_TOP_PERCENTILE = 99.8  # The few brightest pixels do not set the colour scale.
_LEAST_POWER = 1e-300  # It keeps the logarithm of a field of zero finite, at -3000 dB.
_NOTHING_RADIATED_DB = -1000


class PictureKind(enum.Enum):
    """A picture kind is the way in which a scene's field is drawn."""

    FLAT = enum.auto()  # a two-dimensional scene, with z to the right and x up; see `field`
    SLICES = enum.auto()  # three planes through a three-dimensional scene; see `slices`
    PLAN = enum.auto()  # a floor from above, with x to the right and z up; see `floor_fields`


def picture_kind(scene: Scene) -> PictureKind:
    """Return how this scene is drawn. A traced scene may have objects and turned arrays, which only a plan shows."""
    if is_traced(scene):
        return PictureKind.PLAN
    return PictureKind.SLICES if is_3d(scene) else PictureKind.FLAT


class Panel(NamedTuple):
    """A panel is one picture in a grid: the intensity that an array radiates into a scene with some weights."""

    title: str
    scene: Scene
    weights: Complexes | None  # (elements, beams). The beams' intensities add. None leaves the panel empty.
    user: int | None = None  # the user that the beam or stream serves


def decibels(panels: Sequence[Panel], field: Callable[[Scene, Complexes], Complexes]) -> dict[int, Reals]:
    """Return the intensity [dB] of each panel that has weights, by its index, as an image (up, across).

    `field(scene, weights)` returns the complex field (across, up, beams). It is slow, so it is called only once for
    each scene, with the beams of all its panels.
    """
    levels = {}
    for scene in dict.fromkeys(panel.scene for panel in panels):
        weights = {
            index: panel.weights
            for index, panel in enumerate(panels)
            if panel.scene == scene and panel.weights is not None
        }
        if not weights:
            continue
        power = np.abs(field(scene, np.hstack(list(weights.values())))) ** 2
        start = 0
        for index, beams in weights.items():
            stop = start + beams.shape[1]
            levels[index] = 10 * np.log10(power[:, :, start:stop].sum(axis=2).T + _LEAST_POWER)
            start = stop
    return levels


def colour_scale(levels: Iterable[Reals], limits: Limits | None) -> ScalarMappable:
    """Return one colour scale for these images [dB]. Without `limits`, it ends just above their bright parts."""
    brightest = max((np.nanpercentile(level, _TOP_PERCENTILE) for level in levels), default=0)
    top = _ROUNDED_TO_DB * math.ceil(brightest / _ROUNDED_TO_DB)
    if top <= _NOTHING_RADIATED_DB:
        top = 0
    limits = limits or (top - _RANGE_DB, top)
    return ScalarMappable(Normalize(*limits), "viridis")


def _outer_edges(centres: Reals) -> tuple[float, float]:
    """Return where an even row of pixels with these centres starts and ends."""
    half_step = (centres[1] - centres[0]) / 2
    return centres[0] - half_step, centres[-1] + half_step


def draw_level(axes: Axes, level: Reals | None, scale: ScalarMappable, across: Reals, up: Reals) -> None:
    """Draw an image (up, across) [dB], or a blank one for None. The pixels' centres are in the unit of the axes."""
    values = np.full((1, 1), np.nan) if level is None else level
    lowest, highest = scale.get_clim()
    extent = (*_outer_edges(across), *_outer_edges(up))
    axes.imshow(values, scale.cmap, vmin=lowest, vmax=highest, aspect="auto", origin="lower", extent=extent)
    axes.autoscale(False)


def finish(
    figure: Figure,
    scale: ScalarMappable,
    grid: NDArray[Any],
    title: str,
    look: Appearance,
    label: str = "intensity at unit power [dB]",
) -> None:
    """Apply the user's wishes to a `grid` of axes (rows, columns), and add the colour bar and the figure's title."""
    rows, columns = grid.shape
    panels = list(grid.flat)
    adjust(panels, look)
    panel_width = (figure.get_figwidth() - 0.9) / columns  # [in]
    for axes in panels:
        axes.set_title(wrapped(axes.get_title(), panel_width))
    label = wrapped(label, figure.get_figheight() - 0.3)
    figure.colorbar(scale, ax=panels, label=label, extend="both", aspect=14 * rows, pad=0.02)
    add_figure_title(figure, look, title)
    check_fit(figure, look)
