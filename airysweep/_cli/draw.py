"""The commands that draw: `plot` and `report`."""

import logging
from argparse import Namespace

from .._figures.scene import draw_stored_scene
from .._figures.style import SUFFIXES, drawn, save
from .._figures.sweep import Request, draw_sweep
from .._output import suffix_of
from .._report.page import write_page
from .._report.store_report import store_sections
from ..scenes.errors import InputError
from .read import columns_for

_log = logging.getLogger("airysweep")


def plot(options: Namespace) -> None:
    suffix_of(options.out, SUFFIXES)
    if options.scene is not None and any(
        (options.metric, options.x, options.y, options.where, options.stat, options.no_band)
    ):
        raise InputError(
            "--scene draws one scene's field; --metric, --x, --y, --where, --stat and --no-band plot the sweep"
        )
    if options.scene is None and options.show:
        raise InputError("--show belongs to a field picture; say which with --scene")
    columns = columns_for(options.store, options)
    if options.scene is None:
        schemes = options.schemes or ([options.scheme] if options.scheme else None)
        request = Request(
            options.metric, options.x, options.y, schemes, options.where, options.stat or "median", not options.no_band
        )
        figure = drawn(lambda blank: draw_sweep(blank, columns, request))
    else:
        show = options.show or "both"
        figure = drawn(lambda blank: draw_stored_scene(blank, columns, options.scene, options.schemes, show))
    save(figure, options.out)
    _log.info("wrote %s", options.out)


def report(options: Namespace) -> None:
    suffix_of(options.out, (".html", ".htm"))
    columns = columns_for(options.store, options)
    write_page(options.out, *store_sections(columns))
    _log.info("wrote %s", options.out)
