"""The commands that draw: `plot` and `report`."""

import logging
from argparse import Namespace
from collections.abc import Iterable

from matplotlib.figure import Figure

from .._figures.appearance import Appearance, appearance_of
from .._figures.coverage import draw_coverage
from .._figures.layout import Background, background_of
from .._figures.preview import draw_preview
from .._figures.scene import View, draw_stored_scene
from .._figures.style import SUFFIXES, drawn, save
from .._figures.sweep import Request, draw_sweep
from .._output import suffix_of
from .._report.page import write_page
from .._report.store_report import store_sections
from ..pipeline.aggregation.columns import Columns
from ..pipeline.aggregation.places import Places
from ..scenes.errors import InputError
from ..scenes.files.sources import is_sweep_name
from ..scenes.sweep import assigned_definition
from .read import columns_for

_log = logging.getLogger("airysweep")

_OF_SCENE = ("show", "tone", "user")
_OF_SWEEP = ("metric", "x", "y", "by", "where", "against", "stat", "no_band")


def _refuse_flags(options: Namespace, names: Iterable[str], cause: str) -> None:
    """`cause` shows the flag as {}."""
    for name in names:
        if (value := getattr(options, name)) is not None and value is not False and value != []:
            raise InputError(cause.format("--" + name.replace("_", "-")))


def _preview(options: Namespace, look: Appearance, background: Background | None) -> Figure:
    of_results = (*_OF_SCENE, *_OF_SWEEP, "schemes", "scheme", "baseline", "band", "floor", "clim", "legend")
    _refuse_flags(options, set(of_results) - {"where"}, "{} needs results; run the sweep, and plot its store")
    sweep = assigned_definition(options.store, options.set)
    return drawn(lambda blank: draw_preview(blank, sweep, options.scene, options.where, look, background))


def _of_store(options: Namespace, look: Appearance, background: Background | None) -> Figure:
    _refuse_flags(options, ["set"], "{} changes a sweep file, and not a store")
    if options.scene is None:
        _refuse_flags(options, _OF_SCENE, "{} belongs to a field picture; say which with --scene")
    else:
        cause = "--scene draws one scene's field, and {} plots the sweep; leave out one of them"
        _refuse_flags(options, (*_OF_SWEEP, "background"), cause)
    columns = columns_for(options.store, options)
    if options.scene is not None:
        view = View(options.show or "both", options.tone, options.user, look)
        return drawn(lambda blank: draw_stored_scene(blank, columns, options.scene, options.schemes, view))
    schemes = options.schemes or ([options.scheme] if options.scheme else None)
    stat = options.stat or "median"
    request = Request(
        options.metric,
        options.x,
        options.y,
        schemes,
        options.where,
        stat,
        not options.no_band,
        options.by,
        look,
        background,
    )
    return drawn(lambda blank: draw_sweep(blank, columns, request))


def plot(options: Namespace) -> None:
    suffix_of(options.out, SUFFIXES)
    look = appearance_of(vars(options))
    background = background_of(options.background, options.extent)
    save((_preview if is_sweep_name(options.store) else _of_store)(options, look, background), options.out)
    _log.info("wrote %s", options.out)


def save_coverage(columns: Columns, places: Places, options: Namespace) -> None:
    look = appearance_of(vars(options))
    background = background_of(options.background, options.extent)
    arguments = columns, places, options.metric, columns.comparison.scheme, look, "median", background, options.where
    save(drawn(lambda blank: draw_coverage(blank, *arguments)), options.out)
    _log.info("wrote %s", options.out)


def report(options: Namespace) -> None:
    suffix_of(options.out, (".html", ".htm"))
    columns = columns_for(options.store, options)
    write_page(options.out, *store_sections(columns))
    _log.info("wrote %s", options.out)
