"""The commands that draw: `plot` and `report`."""

import logging
from argparse import Namespace
from collections.abc import Iterable

from matplotlib.figure import Figure

from .._figures.appearance import Appearance, appearance_of
from .._figures.coverage import draw_coverage
from .._figures.floor_map import Background, background_of
from .._figures.preview import draw_preview
from .._figures.radio_map import draw_radio_map
from .._figures.scene import View, draw_stored_scene
from .._figures.style import SUFFIXES, drawn, save
from .._figures.sweep import Request, draw_sweep
from .._output import suffix_of, try_writing
from .._radio_map import MAPPED_METRIC
from .._report.design_report import design_page
from .._report.page import write_page, write_template
from .._report.store_report import store_sections
from ..pipeline.aggregation.columns import Columns
from ..pipeline.aggregation.designs import designs_of, required_designs
from ..pipeline.aggregation.places import Places
from ..scenes.errors import InputError
from ..scenes.files.sources import is_sweep_name
from ..scenes.paths import local_path
from ..scenes.sweep import assigned_definition
from .read import columns_for

_log = logging.getLogger("airysweep")

# These options belong only to a picture of one scene, only to a plot of a sweep, or to any figure of results.
_SCENE_OPTIONS = ("show", "tone", "user")
_SWEEP_OPTIONS = ("metric", "x", "y", "by", "against", "stat", "no_band")
_RESULT_OPTIONS = ("schemes", "scheme", "baseline", "judge", "band", "floor", "clim", "legend")


def _refuse_flags(options: Namespace, names: Iterable[str], message: str) -> None:
    """Raise an error if the user gave any of these options. Its flag replaces the {} in the `message`."""
    for name in names:
        value = getattr(options, name)
        if value is not None and value is not False and value != []:  # A value of 0 was given.
            raise InputError(message.format("--" + name.replace("_", "-")))


def _preview(options: Namespace, look: Appearance, background: Background | None) -> Figure:
    """Draw the geometry of a sweep file, or its radio map. The argument `store` names that file."""
    needing_results = [*_SCENE_OPTIONS, *_SWEEP_OPTIONS, *_RESULT_OPTIONS]
    draw = draw_preview
    if options.metric == MAPPED_METRIC:
        needing_results = [name for name in needing_results if name not in ("metric", "clim")]
        draw = draw_radio_map
    elif options.metric:
        raise InputError(f"--metric needs results; run the sweep, and plot its store, or use --metric {MAPPED_METRIC}")
    _refuse_flags(options, needing_results, "{} needs results; run the sweep, and plot its store")
    sweep = assigned_definition(options.store, options.set)
    return drawn(lambda blank: draw(blank, sweep, options.scene, options.where, look, background))


def _scene_figure(options: Namespace, look: Appearance) -> Figure:
    """Draw the one scene of a store that --scene names."""
    message = "--scene draws one scene's field, and {} plots the sweep; leave out one of them"
    _refuse_flags(options, (*_SWEEP_OPTIONS, "where", "background"), message)
    columns = columns_for(options.store, options)
    view = View(options.show or "both", options.tone, options.user, look)
    return drawn(lambda blank: draw_stored_scene(blank, columns, options.scene, options.schemes, view))


def _sweep_figure(options: Namespace, look: Appearance, background: Background | None) -> Figure:
    """Draw a metric over the scenes of a store."""
    _refuse_flags(options, _SCENE_OPTIONS, "{} belongs to a field picture; say which with --scene")
    columns = columns_for(options.store, options)
    request = Request(
        metric=options.metric,
        x=options.x,
        y=options.y,
        schemes=options.schemes or ([options.scheme] if options.scheme else None),
        where=options.where,
        stat=options.stat or "median",
        band=not options.no_band,
        by=options.by,
        look=look,
        background=background,
    )
    return drawn(lambda blank: draw_sweep(blank, columns, request))


def plot(options: Namespace) -> None:
    """Save a figure of a sweep file, of a store's results, or of one of its scenes."""
    suffix_of(options.out, SUFFIXES)
    look = appearance_of(vars(options))
    background = background_of(options.background, options.extent)
    if is_sweep_name(options.store):
        figure = _preview(options, look, background)
    else:
        _refuse_flags(options, ["set"], "{} changes a sweep file, and not a store")
        figure = _sweep_figure(options, look, background) if options.scene is None else _scene_figure(options, look)
    save(figure, options.out)
    _log.info("wrote %s", options.out)


def save_coverage(columns: Columns, places: Places, options: Namespace) -> None:
    """Save the coverage map of these places, for the command `place`."""
    look = appearance_of(vars(options))
    background = background_of(options.background, options.extent)
    scheme = columns.comparison.scheme

    def draw(blank: Figure) -> None:
        draw_coverage(blank, columns, places, options.metric, scheme, look, background=background, where=options.where)

    save(drawn(draw), options.out)
    _log.info("wrote %s", options.out)


def report(options: Namespace) -> None:
    """Write the HTML report on a store. A design gets the page for a client."""
    suffix_of(options.out, (".html", ".htm"))
    columns = columns_for(options.store, options)
    designs = required_designs(columns, options.where) if options.where else designs_of(columns)
    try_writing(local_path(options.out))
    _log.info("drawing the figures for the report on %s", options.store)
    if designs:
        _refuse_flags(options, ("baseline", "judge", "band", "floor"), "the report on a design takes no {}")
        write_template(options.out, "design.html", design_page(columns, designs))
    else:
        write_page(options.out, *store_sections(columns))
    _log.info("wrote %s", options.out)
