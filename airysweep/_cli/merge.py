"""The `merge` command."""

import logging
from argparse import Namespace

from .._merging import write_merged
from ..pipeline.aggregation.state import unfinished
from ..scenes.errors import InputError
from ..store.reader import open_store

_log = logging.getLogger("airysweep")


def merge(options: Namespace) -> None:
    """Merge the stores into a new one, and say how to finish it if some of its scenes lack results."""
    if len(options.stores) < 2:
        raise InputError("name two or more stores")
    write_merged(options.stores, options.out)
    if counts := unfinished(open_store(options.out)["status"].values):
        _log.warning(
            "some scenes lack results: %s. To compute them: airysweep run %s --out %s", counts, options.out, options.out
        )
