"""Training a model on most scenes of a store, and scoring it on the rest."""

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
from ..scenes.errors import InputError
from ..scenes.model import assets as words
from ..scenes.model.fields import role_of
from ..scenes.model.motion import still_table
from ..scenes.model.predictor import GEOMETRY, GEOMETRY_ROLES, Predictor
from ..scenes.model.table import SceneTable
from ..store.description import table_of
from .examples import description_of, examples_of, fixed_probes

# one geometry in so many; geometries; and the gain of a hard scene
_HELD_OUT = 10
_FEWEST = 100
_HARD = 0.5


class Split(NamedTuple):
    """Rows of the dataset."""

    trained: Indices
    held_out: Indices


def split_of(columns: Columns, where: str | None) -> Split:
    """Scenes with one geometry, as for several powers or seeds, stay on one side."""
    scheme = columns.comparison.scheme
    is_scored = np.isfinite(columns.of("sum_rate", scheme)) & columns.finished_for(scheme)
    rows = np.flatnonzero(matching(columns, where)[:, columns.schemes.index(scheme)] & is_scored)
    table = still_table(table_of(columns.dataset).take(rows))
    if table.or_zero("tracking.duration").any():
        raise InputError("a model learns from single moments; leave out the scenes with tracking, or sweep time")
    own = {path: column for path, column in table.columns.items() if role_of(path) in GEOMETRY_ROLES}
    geometries = np.unique(SceneTable(len(rows), own).identities(), return_inverse=True)[1]
    if (count := geometries.max(initial=-1) + 1) < _FEWEST:
        raise InputError(
            f"{count} geometries have a result for {scheme}, but a model needs {_FEWEST}; draw some with random"
        )
    return Split(rows[geometries % _HELD_OUT > 0], rows[geometries % _HELD_OUT == 0])


def trained_model(
    columns: Columns,
    rows: Indices,
    inputs: str,
    probes: int,
    stream: Stream,
    advance: Callable[[float], object],
    cubic: bool = True,
) -> Predictor:
    from .fitting import fitted_layers  # JAX is optional, and slow to import

    table = table_of(columns.dataset).take(rows)
    description = description_of(table, inputs)
    examples = examples_of(table, columns.of("scene")[rows], description, stream)
    if inputs != GEOMETRY:
        description = description._replace(probes=fixed_probes(examples, probes))
    goals = columns.of("sum_rate", columns.comparison.scheme)[rows]
    return Predictor(description, fitted_layers(examples, description, goals, advance, cubic))


def learned_rates(columns: Columns, rows: Indices, predictor: Predictor, stream: Stream) -> Reals:
    """As a sweep with this predictor would give them. Their budget of probes is the model's."""
    table = table_of(columns.dataset).take(rows)
    texts = dict(table.texts)
    number = words.add_text(words.Asset("model", predictor.to_text()), texts)
    fields = {path: column for path, column in table.columns.items() if path != "training.probes"}
    table = replace(table, columns=fields | {"predictor": np.array([float(number)])}, texts=texts)
    rates = np.empty(len(rows))
    for piece, values in stream(
        functools.partial(scene_arrays, Sizes.of(table), False), batch_of(table, "learned"), 2**14
    ):
        refuse_errors(values, columns.of("scene")[rows[piece]])
        rates[piece] = values["sum_rate"][:, 0]
    return rates


def score_table(columns: Columns, rows: Indices, rates: dict[str, Reals]) -> Table:
    """Of these rates and of the stored schemes, as shares of the compared scheme's rate."""
    comparison = columns.comparison
    goals = columns.of("sum_rate", columns.comparison.scheme)[rows]
    rates = rates | {
        name: columns.of("sum_rate", name)[rows] for name in columns.schemes if name not in (comparison.scheme, *rates)
    }
    groups = {"all": goals > 0}
    records = []
    notes = [f"Shares of the sum rate of {comparison.scheme}. The model shapes every user's beam, so it can pass 1."]
    if columns.compared:
        groups["hard"] = columns.of("gain")[rows] > _HARD
        notes.append(f"In a hard scene, {comparison.scheme} gains over {_HARD} bit/s/Hz on {comparison.baseline}.")
    for group, chosen in groups.items():
        for name, own in rates.items():
            if len(shares := (own[chosen] / goals[chosen])[np.isfinite(own[chosen])]):
                values = shares.mean(), *np.percentile(shares, [50, 5])
                records.append((group, len(shares), name, *np.round(values, 3)))
    frame = pd.DataFrame(records, columns=["group", "scenes", "scheme", "mean", "median", "percentile_5"])
    return Table("On scenes that it did not train on", frame, notes)
