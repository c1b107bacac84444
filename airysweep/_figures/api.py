"""The public plotting functions."""

from collections.abc import Callable, Sequence

import xarray as xr
from matplotlib import pyplot
from matplotlib.figure import Figure

from .._api import name_list
from ..pipeline.aggregation.columns import columns_of
from ..pipeline.aggregation.outcomes import BAND, FLOOR
from .scene import draw_stored_scene
from .style import figure_style
from .sweep import Request, draw_sweep


def _pyplot_figure(draw: Callable[[Figure], None]) -> Figure:
    """Draw a figure that pyplot manages, so that ``plt.show()`` and notebooks display it."""
    with figure_style():
        figure = pyplot.figure(layout="constrained")
        try:
            draw(figure)
            figure.draw_without_rendering()  # ticks are made on the first draw, and take their style then
        except BaseException:
            pyplot.close(figure)
            raise
    return figure


def plot_field(
    dataset: xr.Dataset, scene: int | str, schemes: str | Sequence[str] | None = None, *, show: str = "both"
) -> Figure:
    """The intensity [dB] over x and z of a stored scene, given by its number or ``scene_id``.

    Each scheme is a column. The rows `show` each user's analog "beams", post-ZF "streams", or "both".
    """
    return _pyplot_figure(
        lambda figure: draw_stored_scene(figure, columns_of(dataset), scene, name_list(schemes), show)
    )


def plot_sweep(
    dataset: xr.Dataset,
    metric: str | None = None,
    x: str | None = None,
    y: str | None = None,
    *,
    schemes: str | Sequence[str] | None = None,
    where: str | None = None,
    baseline: str | None = None,
    band: float = BAND,
    floor: float = FLOOR,
) -> Figure:
    """A metric as lines against `x`, as a map over `x` and `y`, or with ``x="none"`` as a distribution.

    Any column of `query` can be named. What is not given is chosen to suit the sweep's axes.
    """
    columns, request = (
        columns_of(dataset, None, baseline, band, floor),
        Request(metric, x, y, name_list(schemes), where),
    )
    return _pyplot_figure(lambda figure: draw_sweep(figure, columns, request))
