"""The public plotting functions."""

import os
from collections.abc import Callable, Mapping, Sequence

import xarray as xr
from matplotlib import pyplot
from matplotlib.figure import Figure

from .._api import name_list
from ..pipeline.aggregation.columns import columns_of
from ..pipeline.aggregation.outcomes import BAND, FLOOR
from ..pipeline.aggregation.pairs import paired
from .appearance import appearance_of
from .floor_map import background_of
from .fonts import add_missing_fonts
from .scene import View, draw_stored_scene
from .style import figure_style
from .sweep import Request, draw_sweep


class NotebookFigure(Figure):
    """This is a figure that a notebook shows only once.

    A notebook shows the value of a cell's last line, and then every figure that pyplot still has open.
    """

    def _repr_mimebundle_(self, **_: object) -> None:
        """Close the figure when IPython shows it. As this returns no picture, IPython draws its usual one."""
        pyplot.close(self)


def _pyplot_figure(draw: Callable[[Figure], None]) -> Figure:
    """Draw a figure that pyplot manages, so that ``plt.show()`` and notebooks display it."""
    # The first figure loads the backend, which changes settings. The end of `figure_style` would undo those changes,
    # and a notebook would then show no later figure.
    is_inline = pyplot.get_backend().endswith("inline")
    figure = pyplot.figure(layout="constrained", FigureClass=NotebookFigure if is_inline else Figure)
    with figure_style():
        try:
            draw(figure)
            add_missing_fonts(figure)
            figure.draw_without_rendering()  # Ticks are made on the first draw, and take their style then.
        except BaseException:
            pyplot.close(figure)
            raise
    return figure


def plot_field(
    dataset: xr.Dataset,
    scene: int | str,
    schemes: str | Sequence[str] | None = None,
    *,
    show: str = "both",
    tone: int | None = None,
    user: int | None = None,
    title: str | None = None,
    xlabel: str | None = None,
    ylabel: str | None = None,
    xlim: tuple[float, float] | None = None,
    ylim: tuple[float, float] | None = None,
    clim: tuple[float, float] | None = None,
    legend: Mapping[str, str] | None = None,
    size: str | float | tuple[float, float] | None = None,
) -> Figure:
    """Draw the intensity [dB] of a stored scene over x and z.

    A three-dimensional scene is drawn for its shaped user: from above, from the side, and at that user's depth.
    A traced scene is drawn as a plan, at that user's height. With stations, the picture shows what one user's own
    station sends to it. By default that is the user with the lowest rate.

    Parameters
    ----------
    dataset : xarray.Dataset
        The results of `run` or `open_results`, or a selection from them made with ``.sel`` or ``.isel``.
    scene : int or str
        The scene's number in the store, or its ``scene_id``.
    schemes : str or list of str, optional
        One column of panels for each; by default the baseline and the compared scheme.
    show : {"both", "beams", "streams", "tones", "time", "paths", "surfaces"}, default "both"
        One row for each user's analog beam, for each user's stream after zero forcing, or both. ``"tones"`` draws the
        rate at each tone of a wideband scene, ``"time"`` that over an episode, ``"paths"`` the strongest paths to one
        user, and ``"surfaces"`` the phase of each cell of a reconfigurable surface (RIS).
    tone : int, optional
        Draw the field at this tone (subcarrier) of a wideband scene, counted from 0.
    user : int, optional
        Draw only this user's beam, stream or rate.
    title : str, optional
        A title in place of the figure's own; ``""`` leaves it out.
    xlabel : str, optional
        A label in place of that of the horizontal axis.
    ylabel : str, optional
        A label in place of that of the vertical axis.
    xlim : tuple of float, optional
        The ends of the horizontal axis, in its shown unit.
    ylim : tuple of float, optional
        The ends of the vertical axis.
    clim : tuple of float, optional
        The ends of the colour scale.
    legend : mapping, optional
        Texts in place of the names of schemes or values, as in ``{"airy": "Bent beam"}``.
    size : str, float or tuple of float, optional
        The width, or the width and the height: in inches, or as in ``"8.9cm"`` and ``"3.5x2in"``.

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
    view = View(show, tone, user, appearance_of(locals()))
    return _pyplot_figure(
        lambda figure: draw_stored_scene(figure, columns_of(dataset), scene, name_list(schemes), view)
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
    floor: float | str = FLOOR,
    stat: str = "median",
    spread: bool = True,
    by: str | None = None,
    against: str | None = None,
    judge: str | None = None,
    title: str | None = None,
    xlabel: str | None = None,
    ylabel: str | None = None,
    xlim: tuple[float, float] | None = None,
    ylim: tuple[float, float] | None = None,
    clim: tuple[float, float] | None = None,
    legend: Mapping[str, str] | None = None,
    size: str | float | tuple[float, float] | None = None,
    background: str | os.PathLike[str] | None = None,
    extent: tuple[float, float, float, float] | None = None,
) -> Figure:
    """Plot a metric over a sweep: as lines, as a map, or as a distribution.

    If one user moves over a floor plan, the map shows that floor, and each place gets its best site.
    A single design, with stations or demands, is drawn as its plan. A result by user then colours its desks.

    Parameters
    ----------
    dataset : xarray.Dataset
        The results of `run` or `open_results`, or a selection from them made with ``.sel`` or ``.isel``.
    metric : str, optional
        Any numeric column of `query`, or ``"outcome"``. By default ``gain`` for a map, else the `judge`. A
        name such as ``user_rate`` takes all the users together. A map of a floor shows the throughput by default, and
        can also show ``"served"`` and ``"throughput_gain"``.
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
    floor : float or str, default 0.05
        A user with a lower rate is in outage [bit/s/Hz]. Under a link budget it may be as in ``"100 Mbit/s"``.
    stat : {"median", "mean"}, default "median"
        What is drawn where several scenes share a point.
    spread : bool, default True
        Also draw the 10th to 90th percentile about a median, or the 95 % confidence interval of a mean.
    by : str, optional
        A column whose values each get their own line.
    against : str, optional
        A column and a value, such as ``"frequency=28 GHz"``. In place of a baseline scheme, each scene is measured
        against the one that has this value and is the same along every other axis.
    judge : str, optional
        The result by which gains and outcomes are measured, such as a metric from `register_metric`. By default that of
        the sweep's ``summary``, else ``sum_rate``. `band` is in its unit, and is 0 by default unless that is bit/s/Hz.
        A `floor` such as ``"secrecy=1"`` is on that result, and not on the rate.
    title : str, optional
        A title in place of the figure's own; ``""`` leaves it out.
    xlabel : str, optional
        A label in place of that of the horizontal axis.
    ylabel : str, optional
        A label in place of that of the vertical axis.
    xlim : tuple of float, optional
        The ends of the horizontal axis, in its shown unit.
    ylim : tuple of float, optional
        The ends of the vertical axis.
    clim : tuple of float, optional
        The ends of the colour scale.
    legend : mapping, optional
        Texts in place of the names of schemes or values, as in ``{"airy": "Bent beam"}``.
    size : str, float or tuple of float, optional
        The width, or the width and the height: in inches, or as in ``"8.9cm"`` and ``"3.5x2in"``.
    background : str or path, optional
        A PNG or JPEG picture to draw under the map of a floor.
    extent : tuple of float, optional
        The left, right, bottom and top of that picture, in the unit of the axes; by default those of the walls.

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
    look = appearance_of(locals())
    request = Request(
        metric, x, y, name_list(schemes), where, stat, spread, by, look, background_of(background, extent)
    )
    columns = paired(columns_of(dataset, None, baseline, band, floor, judge=judge), against, baseline)
    return _pyplot_figure(lambda figure: draw_sweep(figure, columns, request))
