"""The `codebook` command."""

import logging
import sys
from argparse import Namespace

from .._codebook.entries import design_entries
from .._codebook.files import SUFFIXES, write_entries
from .._codebook.loss import lookup_loss
from .._output import suffix_of
from ..pipeline.aggregation.formats import rendered
from ..pipeline.aggregation.summary import Table
from .compute import session_for
from .read import columns_for, refuse_overwriting, warn_of_unfinished

_log = logging.getLogger("airysweep")


def codebook(options: Namespace) -> None:
    """Write the codebook of a store, and print how much rate a lookup loses between its entries."""
    suffix_of(options.out, SUFFIXES)
    columns = columns_for(options.store, options)
    refuse_overwriting(columns.record.tables, options.out)
    scheme = columns.comparison.scheme
    with session_for(options) as session:
        entries, scenes = design_entries(columns, scheme, options.where, session.stream)
    write_entries(entries, options.out)
    _log.info("wrote %s, keyed by %s", options.out, ", ".join(entries.varying_keys()) or "nothing")
    losses = lookup_loss(entries, scenes, scheme)
    note = (
        f"The loss is the rate of a new {scheme} design minus the rate of the nearest entry, in bit/s/Hz. "
        "It is measured midway between adjacent entries."
    )
    sys.stdout.write(rendered([Table("Rate lost by a lookup", losses, [note])], options.format))
    warn_of_unfinished(columns)
