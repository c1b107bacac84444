"""The commands that draw: `plot` and `report`."""

import logging
from argparse import Namespace

from .._figures.appearance import appearance_of
from .._figures.scene import View, draw_stored_scene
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
    of_sweep = ("metric", "x", "y", "by", "where", "against", "stat", "no_band")
    for name in ("show", "tone", "user") if options.scene is None else of_sweep:
        if (value := getattr(options, name)) is not None and value is not False:
            flag = "--" + name.replace("_", "-")
            if options.scene is None:
                raise InputError(f"{flag} belongs to a field picture; say which with --scene")
            raise InputError(f"--scene draws one scene's field, and {flag} plots the sweep; leave out one of them")
    look, columns = appearance_of(vars(options)), columns_for(options.store, options)
    if options.scene is None:
        schemes, stat = options.schemes or ([options.scheme] if options.scheme else None), options.stat or "median"
        request = Request(
            options.metric, options.x, options.y, schemes, options.where, stat, not options.no_band, options.by, look
        )
        figure = drawn(lambda blank: draw_sweep(blank, columns, request))
    else:
        view = View(options.show or "both", options.tone, options.user, look)
        figure = drawn(lambda blank: draw_stored_scene(blank, columns, options.scene, options.schemes, view))
    save(figure, options.out)
    _log.info("wrote %s", options.out)


def report(options: Namespace) -> None:
    suffix_of(options.out, (".html", ".htm"))
    columns = columns_for(options.store, options)
    write_page(options.out, *store_sections(columns))
    _log.info("wrote %s", options.out)
