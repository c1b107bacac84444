"""The public function that trains a model, and the steps that it shares with the command `learn`."""

import logging
import os
from typing import NamedTuple

import pandas as pd
import xarray as xr
from distributed import Client
from tqdm import tqdm

from .._output import output_file, suffix_of
from ..pipeline.aggregation.columns import Columns, columns_of
from ..pipeline.aggregation.state import unfinished
from ..pipeline.aggregation.summary import Table
from ..pipeline.execution.run import ClusterChoice, Session
from ..pipeline.execution.settings import load_settings
from ..pipeline.watching import is_watched
from ..scenes.errors import InputError, require, unknown
from ..scenes.files.predictor_file import write_predictor
from ..scenes.model.predictor import GEOMETRY
from .training_set import learned_rates, score_table, split_of, trained_model

_log = logging.getLogger("airysweep")

_INPUTS = (GEOMETRY, "probes")
_DEFAULT_PROBES = 24
_FEWEST_PROBES = 4
_MOST_PROBES = 1024
_BAR_FORMAT = "{l_bar}{bar}| {elapsed}<{remaining}"


class ModelChoice(NamedTuple):
    """This record says which model is trained, and where it goes."""

    out: str | os.PathLike[str]
    inputs: str
    probes: int


def model_choice(out: str | os.PathLike[str], inputs: str, probes: int | None) -> ModelChoice:
    """Check a user's options before any work is done, and fill in the default number of probes."""
    require("learn", "training a model", "jax", "optax")
    suffix_of(out, (".npz",))
    if inputs not in _INPUTS:
        raise InputError(unknown("inputs", inputs, _INPUTS))
    if inputs == GEOMETRY and probes is not None:
        raise InputError("a model of the geometry sends no probes; add --inputs probes")
    count = _DEFAULT_PROBES if probes is None else probes
    if count not in range(_FEWEST_PROBES, _MOST_PROBES + 1):
        raise InputError(f"--probes is from {_FEWEST_PROBES} to {_MOST_PROBES:,}, not {count!r}")
    return ModelChoice(out, inputs, int(count))


def train_and_score(
    columns: Columns, choice: ModelChoice, where: str | None, session: Session, progress: bool = True
) -> Table:
    """Train a model on most scenes that pass the filter, write its file, and return its score on the other scenes."""
    trained, held_out = split_of(columns, where)
    if counts := unfinished(columns.of("status")):
        _log.warning("scenes without results in this store: %s", counts)
    _log.info("training on %s scenes; %s others are held out", f"{len(trained):,}", f"{len(held_out):,}")
    hide_bar = not (progress and is_watched())
    with session:
        # The file is opened first, so that a place that cannot be written is found before the work.
        with output_file(choice.out) as file, file.open("wb") as stream:
            with tqdm(total=1, bar_format=_BAR_FORMAT, disable=hide_bar, leave=False) as bar:
                model = trained_model(
                    columns,
                    trained,
                    choice.inputs,
                    choice.probes,
                    session.stream,
                    lambda done: bar.update(done - bar.n),
                )
            write_predictor(stream, model)
        _log.info("wrote %s, with %s parameters", choice.out, f"{sum(layer.size for layer in model.layers):,}")
        rates = learned_rates(columns, held_out, model, session.stream)
    return score_table(columns, held_out, {"learned": rates})


def learn(
    dataset: xr.Dataset,
    out: str | os.PathLike[str],
    client: Client | None = None,
    *,
    inputs: str = "geometry",
    probes: int | None = None,
    scheme: str | None = None,
    where: str | None = None,
    workers: int | None = None,
    dask_config: str | os.PathLike[str] | None = None,
    progress: bool = True,
) -> pd.DataFrame:
    """Train a model for the scheme ``learned``, and score it on scenes that it did not see.

    It needs the extra ``learn``, and results for at least 100 geometries. One geometry in ten is held out.

    Parameters
    ----------
    dataset : xarray.Dataset
        The results of `run` or `open_results`, or a selection from them made with ``.sel`` or ``.isel``.
    out : str or path
        The ``.npz`` file to write. A `Scene` names it as its ``predictor``.
    client : distributed.Client, optional
        A cluster that computes the scenes' channels. It is left running. By default, local processes are started and
        then stopped. The training itself runs in this process.
    inputs : {"geometry", "probes"}, default "geometry"
        What the model sees: the positions in a scene, or the powers that the users hear of some fixed probes (pilots).
    probes : int, optional
        The number of those probes, from 4 to 1,024; by default 24.
    scheme : str, optional
        The stored scheme to compare with. By default that of the sweep's ``summary``, else ``airy``.
    where : str, optional
        A filter that chooses the scenes, such as ``"snr_db == 20"``.
    workers : int, optional
        The number of local processes; by default one for each core. Not allowed with `client`.
    dask_config : str or path, optional
        A settings file; by default ``dask_config.yaml`` in the working folder, if it exists.
    progress : bool, default True
        Show progress bars on standard error.

    Returns
    -------
    pandas.DataFrame
        The table that ``airysweep learn`` prints: each scheme's share of the compared scheme's sum rate, in all the
        held-out scenes and in the hard ones.

    Examples
    --------
    >>> import airysweep
    >>> scene = {"users": [{"x": 0, "z": 3}], "blockers": [{"kind": "knife_edge", "z": 1.5, "edge": 0}]}
    >>> drawn = {"count": 100, "users.0.x": {"uniform": [-0.2, 0.2]}}
    >>> sweep = airysweep.Sweep(scene=scene, random=drawn, length_unit="m")
    >>> results = airysweep.run(sweep, "drawn.zarr", progress=False)
    >>> airysweep.learn(results, "model.npz", workers=1, progress=False).scheme[0]  # doctest: +SKIP
    'learned'
    """
    choice = model_choice(out, inputs, probes)
    session = Session(ClusterChoice(client, workers=workers), load_settings(dask_config), progress)
    return train_and_score(columns_of(dataset, scheme), choice, where, session, progress).frame
