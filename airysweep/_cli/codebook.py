"""The `codebook` command."""

import logging
import sys
from argparse import Namespace

from .._codebook.api import Codebook
from .._codebook.entries import entries_of
from .._codebook.files import SUFFIXES, write_entries
from .._codebook.loss import lookup_loss
from .._output import suffix_of
from ..pipeline.aggregation.formats import rendered
from ..pipeline.aggregation.summary import Table
from ..store.description import table_of
from .read import columns_for, spare_inputs, warn_of_unfinished

_log = logging.getLogger("airysweep")


def codebook(options: Namespace) -> None:
    suffix_of(options.out, SUFFIXES)
    columns = columns_for(options.store, options)
    spare_inputs(columns, options.out)
    scheme = columns.comparison.scheme
    entries = entries_of(columns.dataset, scheme, options.where)
    write_entries(entries, options.out)
    _log.info("wrote %s, keyed by %s", options.out, ", ".join(Codebook(entries).keys) or "nothing")
    losses = lookup_loss(entries, table_of(columns.dataset).take(entries.scene), scheme)
    note = f"Midway between neighbouring entries: {scheme} designed afresh, less the nearest entry, in bit/s/Hz."
    sys.stdout.write(rendered([Table("What a lookup loses", losses, [note])], options.format))
    warn_of_unfinished(columns)
