"""The `learn` command."""

import logging
import sys
from argparse import Namespace

from tqdm import tqdm

from .._learning.training_set import learned_rates, score_table, split_of, trained_model
from .._output import output_file, suffix_of
from ..pipeline.aggregation.formats import rendered
from ..scenes.errors import InputError, require
from ..scenes.files.predictor_file import write_predictor
from ..scenes.model.predictor import GEOMETRY
from .compute import session_for
from .read import columns_for, warn_of_unfinished

_log = logging.getLogger("airysweep")
_DEFAULT_PROBES = 24
_FEWEST_PROBES = 4
_MOST_PROBES = 1024


def learn(options: Namespace) -> None:
    """Train a model on most scenes of a store, write it to a file, and print its score on the other scenes."""
    require("learn", "training a model", "jax", "optax")
    suffix_of(options.out, (".npz",))
    if options.inputs == GEOMETRY and options.probes is not None:
        raise InputError("a model of the geometry sends no probes; add --inputs probes")
    probes = _DEFAULT_PROBES if options.probes is None else options.probes
    if not _FEWEST_PROBES <= probes <= _MOST_PROBES:
        raise InputError(f"--probes is from {_FEWEST_PROBES} to {_MOST_PROBES:,}, not {probes}")
    columns = columns_for(options.store, options)
    trained, held_out = split_of(columns, options.where)
    warn_of_unfinished(columns)
    _log.info("training on %s scenes; %s others are held out", f"{len(trained):,}", f"{len(held_out):,}")
    with session_for(options) as session:
        # The file is opened first, so that a place that cannot be written is found before the work.
        with output_file(options.out) as file, file.open("wb") as stream:
            with tqdm(total=1, bar_format="{l_bar}{bar}| {elapsed}<{remaining}", disable=None, leave=False) as bar:
                model = trained_model(
                    columns, trained, options.inputs, probes, session.stream, lambda done: bar.update(done - bar.n)
                )
            write_predictor(stream, model)
        _log.info("wrote %s, with %s parameters", options.out, f"{sum(layer.size for layer in model.layers):,}")
        rates = learned_rates(columns, held_out, model, session.stream)
    sys.stdout.write(rendered([score_table(columns, held_out, {"learned": rates})], options.format))
