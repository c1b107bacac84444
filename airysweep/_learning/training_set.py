"""Training a model on most scenes of a store, and scoring it on the rest.

An argument `columns` gives the store's dataset. Its *compared scheme*, such as `airy`, is the one whose stored rates
the model should reach.
"""

import functools
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._channels.recomputed import batch_of, refuse_errors
from ..pipeline.aggregation.columns import Columns
from ..pipeline.aggregation.summary import Table
from ..pipeline.aggregation.where import matching
from ..pipeline.arrays import Indices, Reals
from ..pipeline.execution.scene_arrays import Sizes, scene_arrays
from ..pipeline.execution.stream import Stream
from ..pipeline.physics.hardware.schedule import hardware_of
from ..scenes.errors import InputError
from ..scenes.model.assets import Asset, add_text
from ..scenes.model.fields import role_of
from ..scenes.model.motion import still_table
from ..scenes.model.predictor import GEOMETRY, GEOMETRY_ROLES, Predictor
from ..scenes.model.table import SceneTable
from ..store.description import table_of
from .examples import description_of, examples_of, fixed_probes

_HELD_OUT_ONE_IN = 10  # One geometry in so many is kept out of the training, to score the model.
_FEWEST_GEOMETRIES = 100  # A store with fewer geometries is refused.
_HARD_GAIN = 0.5  # [bit/s/Hz]; a scene is hard if the compared scheme gains more than this over the baseline
_BYTES_A_SCENE = 2**14  # This rough size of one scene's arrays sets how many scenes a piece of the stream has.


class Split(NamedTuple):
    """This record divides the rows of a dataset into a training set, and a held-out set on which to score the model."""

    trained: Indices
    held_out: Indices


def _compared_rates(columns: Columns) -> Reals:
    """Return the stored sum rate [bit/s/Hz] of the compared scheme in each scene."""
    return columns.of("sum_rate", columns.comparison.scheme)


def split_of(columns: Columns, where: str | None) -> Split:
    """Split the scenes that pass the filter `where`, and have a result for the compared scheme.

    Scenes with the same geometry, such as those that differ only in a power or a seed, go into the same set. Otherwise
    the model would be scored on geometries that it has seen.
    """
    scheme = columns.comparison.scheme
    is_scored = np.isfinite(_compared_rates(columns)) & columns.finished_for(scheme)
    passes_filter = matching(columns, where)[:, columns.schemes.index(scheme)]
    rows = np.flatnonzero(passes_filter & is_scored)
    if columns.has_stations[rows].any():
        raise InputError("a model learns the beam of one array; leave out the scenes with stations")
    table = still_table(table_of(columns.dataset).take(rows))
    if table.or_zero("tracking.duration").any():
        raise InputError("a model learns from single moments; leave out the scenes with tracking, or sweep time")
    for hardware in filter(None, map(hardware_of, table)):
        if hardware.limits_beams or hardware.listeners:
            raise InputError(
                "a model is trained with one fully connected RF chain for each user; leave out the scenes with fewer "
                "array.rf_chains, subarrays, array.delays or a user who is not served"
            )

    # Number the geometries in the order of their hashes. That order is as good as random, and always the same.
    geometry_columns = {path: column for path, column in table.columns.items() if role_of(path) in GEOMETRY_ROLES}
    hashes, geometry_of_scene = np.unique(replace(table, columns=geometry_columns).identities(), return_inverse=True)
    if len(hashes) < _FEWEST_GEOMETRIES:
        raise InputError(
            f"{len(hashes)} geometries have a result for {scheme}, but a model needs {_FEWEST_GEOMETRIES}; "
            "draw more with the sweep's key `random`"
        )
    is_held_out = geometry_of_scene % _HELD_OUT_ONE_IN == 0
    return Split(rows[~is_held_out], rows[is_held_out])


def trained_model(
    columns: Columns,
    rows: Indices,
    inputs: str,
    probes: int,
    stream: Stream,
    advance: Callable[[float], object],
    cubic: bool = True,
) -> Predictor:
    """Return a model that is trained on these rows of the dataset.

    `inputs` is "geometry" or "probes". With the latter, the model sees the powers of `probes` fixed pilot beams.
    `stream` computes the scenes' channels, here or on a cluster, and `advance` is called to report progress.
    If `cubic` is false, the model's beams have no bend.
    """
    table = table_of(columns.dataset).take(rows)
    description = description_of(table, inputs)
    examples = examples_of(table, columns.of("scene")[rows], description, stream)
    if inputs != GEOMETRY:
        description = description._replace(probes=fixed_probes(examples, probes))

    from .fitting import fitted_layers  # JAX is optional and slow to import, so any refusal comes first.

    layers = fitted_layers(examples, description, _compared_rates(columns)[rows], advance, cubic)
    return Predictor(description, layers)


def _with_predictor(table: SceneTable, predictor: Predictor) -> SceneTable:
    """Return the scenes with this predictor, and with no limit on probes, so that the model can send all its own."""
    texts = dict(table.texts)
    number = add_text(Asset("model", predictor.to_text()), texts)
    fields = {path: column for path, column in table.columns.items() if path != "training.probes"}
    fields["predictor"] = np.array([float(number)])
    return replace(table, columns=fields, texts=texts)


def learned_rates(columns: Columns, rows: Indices, predictor: Predictor, stream: Stream) -> Reals:
    """Return the sum rate [bit/s/Hz] that the scheme `learned` gets with this model in each of these rows."""
    table = _with_predictor(table_of(columns.dataset).take(rows), predictor)
    with_channel = False
    work = functools.partial(scene_arrays, Sizes.of(table), with_channel)
    rates = np.empty(len(rows))
    for piece, values in stream(work, batch_of(table, "learned"), _BYTES_A_SCENE):
        refuse_errors(values, columns.of("scene")[rows[piece]])
        rates[piece] = values["sum_rate"][:, 0]
    return rates


def score_table(columns: Columns, rows: Indices, rates: dict[str, Reals]) -> Table:
    """Return a table of each scheme's sum rate in these rows, as a share of the compared scheme's sum rate.

    `rates` gives new sum rates in these rows, by name. The store's other schemes are listed after them. The table has
    the mean, the median and the 5th percentile, over all the scenes and over the hard ones.
    """
    comparison = columns.comparison
    compared = _compared_rates(columns)[rows]
    other_schemes = [name for name in columns.schemes if name != comparison.scheme and name not in rates]
    rates = rates | {name: columns.of("sum_rate", name)[rows] for name in other_schemes}

    groups = {"all": compared > 0}
    notes = [
        f"The figures are shares of the sum rate of {comparison.scheme}. "
        "The model shapes every user's beam, so its share can be more than 1."
    ]
    if columns.compared:
        gains = columns.of("sum_rate") - columns.of("sum_rate", comparison.baseline)
        groups["hard"] = gains[rows] > _HARD_GAIN
        notes.append(
            f"In a hard scene, {comparison.scheme} gains more than {_HARD_GAIN} bit/s/Hz compared with "
            f"{comparison.baseline}."
        )

    records = []
    for group, in_group in groups.items():
        for name, scheme_rates in rates.items():
            chosen = in_group & np.isfinite(scheme_rates)
            if chosen.any():
                shares = scheme_rates[chosen] / compared[chosen]
                statistics = shares.mean(), *np.percentile(shares, [50, 5])
                records.append((group, len(shares), name, *np.round(statistics, 3)))
    frame = pd.DataFrame(records, columns=["group", "scenes", "scheme", "mean", "median", "percentile_5"])
    return Table("On scenes that it did not train on", frame, notes)
