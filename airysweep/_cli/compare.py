"""The `compare` command."""

import logging
import sys
from argparse import Namespace

from ..pipeline.aggregation.comparison import comparison_tables
from ..pipeline.aggregation.formats import FOR_PROGRAMS, printable, rendered
from ..scenes.errors import InputError
from ..store.reader import retrying
from .read import columns_for, warn_of_unfinished

_log = logging.getLogger("airysweep")


def _tables(options: Namespace) -> str:
    """Read the stores, and return the text of the tables that compare them."""
    stores = {name: columns_for(name, options) for name in options.stores}
    for columns in stores.values():
        warn_of_unfinished(columns)
    unmatched, *others = comparison_tables(stores)
    changes = [table for table in others if table is not None]
    if unmatched is None:
        return rendered(changes, options.format)
    if options.format not in FOR_PROGRAMS:
        return rendered([unmatched, *changes], options.format)
    for note in unmatched.notes:  # These formats hold only the table of rates.
        _log.warning("%s", printable(note))
    return rendered(changes, options.format)


def compare(options: Namespace) -> None:
    """Print how the results of the same scenes differ between stores."""
    has_repeats = len(set(options.stores)) < len(options.stores)
    if has_repeats or len(options.stores) < 2:
        raise InputError("name two or more different stores")
    sys.stdout.write(retrying(lambda: _tables(options)))
