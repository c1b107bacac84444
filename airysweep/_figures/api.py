"""The public plotting functions."""

from collections.abc import Callable, Sequence

import xarray as xr
from matplotlib import pyplot
from matplotlib.figure import Figure

from .._api import name_list
from ..pipeline.aggregation.columns import columns_of
from ..pipeline.aggregation.outcomes import BAND, FLOOR
from .fonts import add_missing_fonts
from .scene import draw_stored_scene
from .style import figure_style
from .sweep import Request, draw_sweep


def _pyplot_figure(draw: Callable[[Figure], None]) -> Figure:
    """Draw a figure that pyplot manages, so that ``plt.show()`` and notebooks display it."""
    with figure_style():
        figure = pyplot.figure(layout="constrained")
        try:
            draw(figure)
            add_missing_fonts(figure)
            figure.draw_without_rendering()  # ticks are made on the first draw, and take their style then
        except BaseException:
            pyplot.close(figure)
            raise
    return figure


def plot_field(
    dataset: xr.Dataset, scene: int | str, schemes: str | Sequence[str] | None = None, *, show: str = "both"
) -> Figure:
    """Draw the intensity [dB] of a stored scene over x and z.

    A three-dimensional scene is drawn for its shaped user: from above, from the side, and at that user's depth.

    Parameters
    ----------
    dataset : xarray.Dataset
        From `run` or `open_results`, or a selection from it made with ``.sel`` or ``.isel``.
    scene : int or str
        The scene's number in the store, or its ``scene_id``.
    schemes : str or list of str, optional
        One column of panels for each; by default the baseline and the compared scheme.
    show : {"both", "beams", "streams"}, default "both"
        One row for each user's analog beam, for each user's stream after zero forcing, or both.

    Returns
    -------
    matplotlib.figure.Figure
        A pyplot figure, which ``pyplot.show()`` and notebooks display.

    Examples
    --------
    >>> import airysweep
    >>> results = airysweep.run("range", "range.zarr", progress=False)
    >>> figure = airysweep.plot_field(results, 0, "airy", show="beams")
    >>> figure.axes[0].get_title()
    'Airy: beam 0'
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
    stat: str = "median",
    spread: bool = True,
) -> Figure:
    """Plot a metric over a sweep: as lines, as a map, or as a distribution.

    Parameters
    ----------
    dataset : xarray.Dataset
        From `run` or `open_results`, or a selection from it made with ``.sel`` or ``.isel``.
    metric : str, optional
        Any numeric column of `query`, or ``"outcome"``. By default ``gain`` for a map, else ``sum_rate``.
    x : str, optional
        The column on the horizontal axis, or ``"none"`` for a distribution. By default, `x` and `y` are chosen from
        the sweep's axes.
    y : str, optional
        The column on the vertical axis of a map.
    schemes : str or list of str, optional
        The schemes to draw. A map shows only one.
    where : str, optional
        A filter, such as ``"users.0.x < -5 cm and gain > 1"``. A number without a unit is in SI units.
    baseline : str, optional
        The scheme that gains and outcomes are measured against. By default that of the sweep's ``summary``, else
        ``focusing``, else the first scheme.
    band : float, default 0.05
        Sum rates that differ by no more than this are equivalent [bit/s/Hz].
    floor : float, default 0.05
        A user with a lower rate is in outage [bit/s/Hz].
    stat : {"median", "mean"}, default "median"
        What is drawn where several scenes share a point.
    spread : bool, default True
        Also draw the 10th to 90th percentile about a median, or the 95 % confidence interval of a mean.

    Returns
    -------
    matplotlib.figure.Figure
        A pyplot figure, which ``pyplot.show()`` and notebooks display.

    Examples
    --------
    >>> import airysweep
    >>> results = airysweep.run("range", "range.zarr", progress=False)
    >>> figure = airysweep.plot_sweep(results, "sum_rate", "users.0.z", schemes=["focusing", "airy"])
    >>> [line.get_label() for line in figure.axes[0].lines]
    ['focusing', 'airy']
    """
    columns, request = (
        columns_of(dataset, None, baseline, band, floor),
        Request(metric, x, y, name_list(schemes), where, stat, spread),
    )
    return _pyplot_figure(lambda figure: draw_sweep(figure, columns, request))
