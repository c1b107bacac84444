"""The `compare` command."""

import sys
from argparse import Namespace

from ..pipeline.aggregation.comparison import comparison_tables
from ..pipeline.aggregation.formats import rendered
from ..scenes.errors import InputError
from ..store.reader import retrying
from .read import columns_for, warn_of_unfinished


def _tables(options: Namespace) -> str:
    stores = {name: columns_for(name, options) for name in options.stores}
    for columns in stores.values():
        warn_of_unfinished(columns)
    return rendered(comparison_tables(stores), options.format)


def compare(options: Namespace) -> None:
    if len(set(options.stores)) < max(2, len(options.stores)):
        raise InputError("name two or more different stores")
    sys.stdout.write(retrying(lambda: _tables(options)))
