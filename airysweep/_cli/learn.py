"""The `learn` command."""

import sys
from argparse import Namespace

from .._learning.api import model_choice, train_and_score
from ..pipeline.aggregation.formats import rendered
from .compute import session_for
from .read import columns_for


def learn(options: Namespace) -> None:
    """Train a model on most scenes of a store, write it to a file, and print its score on the other scenes."""
    choice = model_choice(options.out, options.inputs, options.probes)
    scores = train_and_score(columns_for(options.store, options), choice, options.where, session_for(options))
    sys.stdout.write(rendered([scores], options.format))
