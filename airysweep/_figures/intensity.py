"""What all pictures of intensity share: their panels, their colour scale and their marks."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke
from numpy.typing import NDArray

from ..pipeline.arrays import Complexes, Reals
from ..scenes.model.blockers import Blocker
from ..scenes.model.materials import METAL
from ..scenes.model.scene import Scene
from ..scenes.units import LENGTH, unit_size
from .appearance import Appearance, Limits, adjust, check_fit, wrapped

ARRAY_COLOUR = "#D55E00"
WALL_COLOUR = "0.6"
_RANGE_DB = 40


class Panel(NamedTuple):
    title: str
    scene: Scene
    weights: Complexes | None  # (N, C), whose intensities add; None leaves the panel empty
    user: int | None = None  # the user that the beam or stream serves


def decibels(panels: Sequence[Panel], field: Callable[[Scene, Complexes], Complexes]) -> dict[int, Reals]:
    """(B, A) for each panel that has weights, from a `field` (A, B, C). Each scene is propagated once."""
    levels: dict[int, Reals] = {}
    for scene in dict.fromkeys(panel.scene for panel in panels):
        own = {i: p.weights for i, p in enumerate(panels) if p.scene == scene and p.weights is not None}
        if own:
            power = np.abs(field(scene, np.hstack(list(own.values())))) ** 2
            parts = np.split(power, np.cumsum([weights.shape[1] for weights in own.values()]), axis=2)
            levels |= {i: 10 * np.log10(part.sum(axis=2).T + 1e-300) for i, part in zip(own, parts, strict=False)}
    return levels


def colour_scale(levels: Iterable[Reals], limits: Limits | None) -> ScalarMappable:
    top = 5 * math.ceil(max((np.nanpercentile(level, 99.8) for level in levels), default=0) / 5)
    top = top if top > -1000 else 0  # nothing is radiated
    return ScalarMappable(Normalize(*limits or (top - _RANGE_DB, top)), "viridis")


def draw_level(axes: Axes, level: Reals | None, scale: ScalarMappable, along: Reals, up: Reals) -> None:
    """`along` and `up` are the pixels' centres."""
    (left, right), (bottom, top) = ((at[0] - (at[1] - at[0]) / 2, at[-1] + (at[1] - at[0]) / 2) for at in (along, up))
    values = np.full((1, 1), np.nan) if level is None else level
    least, most = scale.get_clim()
    extent = (left, right, bottom, top)
    axes.imshow(values, scale.cmap, vmin=least, vmax=most, aspect="auto", origin="lower", extent=extent)
    axes.autoscale(False)


def finish(
    figure: Figure,
    scale: ScalarMappable,
    grid: NDArray[Any],
    title: str,
    look: Appearance,
    label: str = "intensity at unit power [dB]",
) -> None:
    """`grid` holds the axes, by row and column."""
    rows, across = grid.shape
    width = figure.get_figwidth()
    panels = list(grid.flat)
    adjust(panels, look)
    for axes in panels:
        axes.set_title(wrapped(axes.get_title(), (width - 0.9) / across))
    label = wrapped(label, figure.get_figheight() - 0.3)
    figure.colorbar(scale, ax=panels, label=label, extend="both", aspect=14 * rows, pad=0.02)
    if title := title if look.title is None else look.title:
        figure.suptitle(wrapped(title, width - 0.2))
    check_fit(figure, look)


def shown_length(unit: str, scene: Scene) -> tuple[float, str]:
    """The unit's size [m] and symbol."""
    amount = unit_size(unit, LENGTH)
    return amount.absolute or scene.wavelength, "λ" if amount.relative else unit


def blocker_colour(blocker: Blocker) -> tuple[float, float, float, float]:
    return 1, 1, 1, 0.45 if blocker.material not in (None, METAL) or blocker.transmittance else 1


def mark_user(axes: Axes, at: tuple[float, float], index: int, served: bool, in_plane: bool = True) -> None:
    outline = [withStroke(linewidth=1.6, foreground="black")]
    face, rim = ("white", "black") if in_plane else ("none", "white")
    axes.plot(*at, "*" if served else "o", ms=9 if served else 4.5, mfc=face, mec=rim, mew=0.6, zorder=6)
    axes.annotate(str(index), at, (4, 3), textcoords="offset points", color="white", path_effects=outline, zorder=6)
