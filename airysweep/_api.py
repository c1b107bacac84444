"""The public functions for running sweeps and reading their results."""

import logging
import os
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from distributed import Client

from .pipeline.aggregation.columns import columns_of
from .pipeline.aggregation.outcomes import BAND, FLOOR
from .pipeline.aggregation.query import chosen_columns, frame_of, selected_cells
from .pipeline.aggregation.summary import cautions, summary_tables
from .pipeline.aggregation.unfold import unfolded
from .pipeline.execution.batch import record
from .pipeline.execution.run import ClusterChoice, Session
from .pipeline.execution.settings import load_settings
from .pipeline.physics.schemes import plugins
from .pipeline.physics.scoring import score_scene
from .scenes.files.definition import DEFAULT_SCHEMES
from .scenes.model.scene import Scene
from .scenes.sweep import Sweep, definition_of
from .store.description import stored_scene
from .store.folder import store_path
from .store.reader import in_memory, open_store, retrying
from .store.schema import RESULTS, blank_results

_log = logging.getLogger("airysweep")

PathLike = str | os.PathLike[str]
_LOAD_UP_TO = 256 * 2**20  # bytes


def name_list(names: str | Sequence[str] | None) -> list[str] | None:
    return None if names is None else [names] if isinstance(names, str) else list(names)


def run(
    sweep: Sweep | Mapping[str, Any] | PathLike,
    out: PathLike,
    client: Client | None = None,
    *,
    workers: int | None = None,
    dask_config: PathLike | None = None,
    overwrite: bool = False,
    progress: bool = True,
) -> xr.Dataset:
    """Compute what the store `out` lacks of a sweep, and return the whole store.

    `sweep` is a `Sweep`, its keys as a mapping, a YAML file, or a built-in study's name. A `client`
    is used and left running; without one, `workers` local processes are started and stopped.
    Scenes that fail are logged and marked in ``status``; they do not raise.
    """
    if not isinstance(sweep, Sweep):
        sweep = Sweep(**sweep) if isinstance(sweep, Mapping) else Sweep.load(sweep)
    with Session(ClusterChoice(client, workers=workers), load_settings(dask_config), progress) as session:
        session.run(definition_of(sweep), store_path(out), overwrite)
    dataset = open_results(out)
    for line in cautions(columns_of(dataset)):
        _log.warning("%s", line)
    return dataset


def open_results(path: PathLike) -> xr.Dataset:
    """A store, finished or not. Up to 256 MiB it is read at once; a larger one is read as it is used."""
    return retrying(lambda: in_memory(dataset) if (dataset := open_store(path)).nbytes <= _LOAD_UP_TO else dataset)


def summarize(
    dataset: xr.Dataset,
    by: str | Sequence[str] | None = None,
    *,
    scheme: str | None = None,
    baseline: str | None = None,
    band: float = BAND,
    floor: float = FLOOR,
    where: str | None = None,
    table: str | None = None,
) -> pd.DataFrame:
    """The first table of ``airysweep summary`` with the same options; `band` and `floor` in bit/s/Hz."""
    columns = columns_of(dataset, scheme, baseline, band, floor)
    return next(summary_tables(columns, name_list(by), table, where)).frame


def query(
    dataset: xr.Dataset,
    where: str | None = None,
    columns: str | Sequence[str] | None = None,
    *,
    sort: str | Sequence[str] | None = None,
    limit: int | None = None,
    baseline: str | None = None,
    band: float = BAND,
    floor: float = FLOOR,
) -> pd.DataFrame:
    """One row for each scene and scheme, as ``airysweep query`` gives them."""
    source = columns_of(dataset, None, baseline, band, floor)
    cells = selected_cells(source, where, name_list(sort), limit)
    return frame_of(source, chosen_columns(source, name_list(columns)), *cells)


def unfold(dataset: xr.Dataset, *dimensions: str, wavelengths: bool = False) -> xr.Dataset:
    """The dataset with one dimension for each axis of its sweep, or for each column named.

    It gains ``gain`` and ``outcome``. Lengths along dimensions are in metres, or in `wavelengths`.
    """
    return unfolded(columns_of(dataset), dimensions, wavelengths)


def scene_at(dataset: xr.Dataset, scene: int | str) -> Scene:
    """A stored scene, by its number or its ``scene_id``."""
    return stored_scene(dataset, scene)[1]


def evaluate(
    scene: Scene | Mapping[str, Any], schemes: Sequence[str] = DEFAULT_SCHEMES, *, length_unit: str | None = None
) -> xr.Dataset:
    """Score one scene in this process, with no cluster and no store.

    `scene` is a `Scene`, or the mapping that a sweep file has under ``scene``. Besides a store's
    result variables, the dataset holds the complex ``channel`` (user, element), and each scheme's
    analog ``beams`` and whole ``precoder`` (scheme, element, user).
    """
    sweep = Sweep(scene=scene, schemes=schemes, **{"length_unit": length_unit} if length_unit else {})
    plugins.check_names(sweep._scheme_places)
    result = score_scene(next(iter(sweep)), sweep.schemes, plugins.available())
    if result.warning:
        _log.warning("%s", result.warning)
    link = result.link
    values = blank_results(1, len(sweep.schemes), len(link.points))
    record(values, 0, result)
    variables = {
        name: (v.dims[1:], values[name][0], {"long_name": v.long_name, "units": v.units})
        for name, v in RESULTS.items()
        if name not in ("status", "error")
    }
    variables["channel"] = ("user", "element"), link.channel, {"long_name": "channel", "units": "1"}
    absent = np.full_like(link.focused, np.nan)
    for name in ("beams", "precoder"):
        weights = [absent if (w := getattr(scored, name)) is None else w for scored in result.schemes]
        variables[name] = ("scheme", "element", "user"), np.array(weights), {"long_name": name, "units": "1"}
    coordinates = {
        "scheme": list(sweep.schemes),
        "user": np.arange(len(link.points)),
        "x": ("element", link.x.copy(), {"long_name": "element position", "units": "m"}),
    }
    return xr.Dataset(variables, coordinates)


def register_scheme(name: str, function: plugins.BeamFunction | None = None) -> Callable[..., Any]:
    """Make ``function(scene, channel)`` a scheme that sweeps can name; also a decorator.

    `channel` is the complex (users, elements) matrix. The function returns analog weights, either
    (elements, users), or (elements,) for the shaped user with the others focused. Their scale does
    not matter: they pass through the same ZF stage and power constraint as the built-in schemes.
    """

    def add(function: plugins.BeamFunction) -> plugins.BeamFunction:
        plugins.register(name, function)
        return function

    return add if function is None and isinstance(name, str) else add(function)
