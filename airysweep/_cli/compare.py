"""The `compare` command."""

import logging
import sys
from argparse import Namespace
from collections.abc import Mapping

from ..pipeline.aggregation.columns import Columns
from ..pipeline.aggregation.comparison import comparison_tables, filtered
from ..pipeline.aggregation.design_changes import are_designs, design_changes, joined_changes, versions_of
from ..pipeline.aggregation.designs import designs_of
from ..pipeline.aggregation.formats import FOR_PROGRAMS, printable, rendered
from ..pipeline.aggregation.state import staleness_cautions
from ..scenes.errors import InputError
from ..store.reader import retrying
from .read import columns_for, warn_of_unfinished

_log = logging.getLogger("airysweep")

_TWO_STORES = "name two or more different stores, or one store that holds several designs"


def _design_tables(stores: Mapping[str, Columns], options: Namespace) -> str:
    """Return the text of the tables that compare designs, station by station and desk by desk."""
    versions = versions_of(stores, options.where)
    for name, columns in stores.items():
        for line in staleness_cautions(columns):
            _log.warning("%s", printable(f"{name}: {line}"))
    if options.format in FOR_PROGRAMS:
        desks = joined_changes(versions, "desks")
        for note in desks.notes:
            _log.info("%s", printable(note))
        return rendered([desks], options.format)
    reference, *others = versions
    tables = [table for other in others for table in design_changes(reference, other) if len(table.frame)]
    return rendered(tables, options.format)


def _scene_tables(stores: Mapping[str, Columns], options: Namespace) -> str:
    """Return the text of the tables that compare the matching scenes of several stores."""
    if len(stores) < 2:
        raise InputError(_TWO_STORES)
    if all(len(designs_of(columns, options.where)) > 1 for columns in stores.values()):
        _log.info("each store has several designs; to compare two of them desk by desk, choose them with --where")
    unmatched, *others = comparison_tables(filtered(stores, options.where))
    changes = [table for table in others if table is not None]
    if unmatched is None:
        return rendered(changes, options.format)
    if options.format not in FOR_PROGRAMS:
        return rendered([unmatched, *changes], options.format)
    for note in unmatched.notes:  # These formats hold only the table of rates.
        _log.warning("%s", printable(note))
    return rendered(changes, options.format)


def _tables(options: Namespace) -> str:
    """Read the stores, and return the text of the tables that compare them."""
    stores = {name: columns_for(name, options) for name in options.stores}
    for columns in stores.values():
        warn_of_unfinished(columns)
    asks_for_outcomes = any(getattr(options, name) is not None for name in ("judge", "baseline", "band", "floor"))
    if not asks_for_outcomes and are_designs(stores, options.where):
        return _design_tables(stores, options)
    return _scene_tables(stores, options)


def compare(options: Namespace) -> None:
    """Print how the results differ between stores: those of the same scenes, or those of the desks of designs."""
    if len(set(options.stores)) < len(options.stores):
        raise InputError(_TWO_STORES)
    sys.stdout.write(retrying(lambda: _tables(options)))
