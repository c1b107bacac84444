"""The `merge` command."""

import logging
from argparse import Namespace

from .._merging import write_merged
from ..pipeline.aggregation.state import unfinished
from ..scenes.errors import InputError
from ..store.description import sweep_record
from ..store.reader import open_store

_log = logging.getLogger("airysweep")


def merge(options: Namespace) -> None:
    """Merge the stores into a new one, and say how to finish it if some of its scenes lack results."""
    if len(options.stores) < 2:
        raise InputError("name two or more stores")
    write_merged(options.stores, options.out)
    merged = open_store(options.out)
    if counts := unfinished(merged["status"].values):
        command = f"airysweep run {options.out} --out {options.out}"
        if sweep_record(merged).plugins:
            command += " --plugin FILE"
        _log.warning("some scenes lack results: %s. To compute them: %s", counts, command)
