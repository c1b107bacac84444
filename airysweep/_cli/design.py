"""The command `place`. It designs a network for a sweep file, and leaves a store to plan.py."""

import logging
import sys
from argparse import Namespace

from ..scenes.errors import InputError
from ..scenes.files.sources import is_sweep_name

_log = logging.getLogger("airysweep")

DEFAULT_OUT = "design.yaml"
_NOT_MET = 1  # the exit code
_ONLY_FOR_SWEEPS = "channels", "candidates", "exclude"
_FOR_BOTH = "command", "handler", "store", "demand", "margin", "count", "most", "scheme", "out", "format"


def _design(options: Namespace) -> int:
    """Design a network, print it, and write it as a sweep file. Return the exit code."""
    from .._designing import Options, design
    from ..pipeline.aggregation.formats import FOR_PROGRAMS, printable, rendered

    for name, value in vars(options).items():
        if name not in (*_FOR_BOTH, *_ONLY_FOR_SWEEPS) and value is not None:
            raise InputError(f"--{name} is for the sites of a store, and not for a sweep file")
    out = options.out or DEFAULT_OUT
    given = {name: getattr(options, name) for name in Options._fields}
    try:
        outcome = design(options.store, Options(**given)._replace(out=out))
    except KeyboardInterrupt:
        print("\nStopped. The screening so far is kept: run the same command again to continue.", file=sys.stderr)
        raise

    tables = [outcome.mounts._replace(opening=outcome.sentences), outcome.loads]
    sys.stdout.write(rendered([*tables, outcome.unserved] if outcome.unserved else tables, options.format))
    if options.format in FOR_PROGRAMS:  # These formats hold no sentences.
        for sentence in outcome.sentences:
            _log.info("%s", printable(sentence))
    _log.info("wrote %s%s", out, "" if outcome.is_met else ", which is the best design that was found")
    return 0 if outcome.is_met else _NOT_MET


def place(options: Namespace) -> int | None:
    """Design a network for a sweep file, or choose among the sites of a store."""
    if is_sweep_name(options.store):
        return _design(options)
    for name in _ONLY_FOR_SWEEPS:
        if getattr(options, name) is not None:
            raise InputError(f"--{name} is for a sweep file, and not for a store")
    from . import plan

    plan.place(options)
    return None
