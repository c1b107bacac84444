"""The public functions for running sweeps and reading their results."""

import logging
import os
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd
import xarray as xr
from distributed import Client

from ._sweep_source import definition_named
from .pipeline.aggregation.columns import columns_of
from .pipeline.aggregation.designs import design_tables, summarised_designs
from .pipeline.aggregation.outcomes import BAND, FLOOR
from .pipeline.aggregation.pairs import paired
from .pipeline.aggregation.query import chosen_columns, frame_of, selected_cells
from .pipeline.aggregation.state import cautions
from .pipeline.aggregation.summary import ONLY_SHARED_SCENES, summary_tables
from .pipeline.aggregation.unfold import unfolded
from .pipeline.execution.run import ClusterChoice, Session
from .pipeline.execution.settings import load_settings
from .scenes.errors import InputError
from .scenes.model.scene import Scene
from .scenes.sweep import Sweep, definition_of
from .store.combination import combined
from .store.consistency import refuse_mixed_stores
from .store.description import stored_scene
from .store.folder import store_path
from .store.location import locate
from .store.reader import in_memory, open_store, retrying

_log = logging.getLogger("airysweep")

PathLike = str | os.PathLike[str]
_LOAD_UP_TO = 256 * 2**20  # bytes


def name_list(names: str | Sequence[str] | None) -> list[str] | None:
    """Return one name or several as a list. None stays None."""
    if names is None:
        return None
    return [names] if isinstance(names, str) else list(names)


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
    """Compute the scenes of a sweep that are not yet in a store, and return the whole store.

    A scene that fails does not raise an error. It is logged, and marked in the variable ``status``.

    Parameters
    ----------
    sweep : Sweep, mapping, str or path
        A `Sweep`, its keys as a mapping, a YAML file, or the name of a built-in study. It may also name a store, whose
        scenes are then run again.
    out : str or path
        The store: a local Zarr folder to create, resume or extend.
    client : distributed.Client, optional
        A cluster to use. It is left running. By default, local processes are started and then stopped,
        unless the sweep is a few seconds of small scenes.
    workers : int, optional
        The number of local processes; by default one for each core. Not allowed with `client`.
    dask_config : str or path, optional
        A settings file; by default ``dask_config.yaml`` in the working folder, if it exists.
    overwrite : bool, default False
        Delete the stored results first.
    progress : bool, default True
        Show a progress bar on standard error.

    Returns
    -------
    xarray.Dataset
        The whole store, as `open_results` returns it.

    Examples
    --------
    >>> import airysweep
    >>> results = airysweep.run("range", "range.zarr", progress=False)
    >>> results.sum_rate.dims
    ('scene', 'scheme')
    >>> int((results.status == "done").sum())
    16
    """
    if isinstance(sweep, Mapping):
        sweep = Sweep(**sweep)
    definition = definition_of(sweep) if isinstance(sweep, Sweep) else definition_named(sweep)
    with Session(ClusterChoice(client, workers=workers), load_settings(dask_config), progress) as session:
        session.run(definition, store_path(out), overwrite)
    dataset = open_results(out)
    for line in cautions(columns_of(dataset, from_one_store=True)):
        _log.warning("%s", line)
    return dataset


def open_results(path: PathLike, *, storage_options: Mapping[str, Any] | None = None) -> xr.Dataset:
    """Open a store, finished or not.

    A store of up to 256 MiB is read into memory. A larger one is read when its values are used.

    Parameters
    ----------
    path : str or path
        The store's folder, a zip file of it, or the URL of either, such as ``"https://..."`` or ``"s3://..."``.
    storage_options : mapping, optional
        For a URL, the options of fsspec's file system, such as the ``key`` and the ``secret`` of a bucket.

    Returns
    -------
    xarray.Dataset
        It has the dimensions ``scene``, ``scheme`` and ``user``. Each variable has the attributes ``units`` and
        ``long_name``. Rates are in bit/s/Hz, and scene fields in SI units. Any array that you have added to the store
        is there too.

    Examples
    --------
    >>> import airysweep
    >>> results = airysweep.run("range", "range.zarr", progress=False)
    >>> airysweep.open_results("range.zarr").sum_rate.attrs["units"]
    'bit/s/Hz'
    """

    def read() -> xr.Dataset:
        dataset = open_store(locate(path, storage_options))
        return in_memory(dataset) if dataset.nbytes <= _LOAD_UP_TO else dataset

    return retrying(read)


def summarize(
    dataset: xr.Dataset,
    by: str | Sequence[str] | None = None,
    *,
    scheme: str | None = None,
    baseline: str | None = None,
    band: float = BAND,
    floor: float | str = FLOOR,
    where: str | None = None,
    table: str | None = None,
    against: str | None = None,
    judge: str | None = None,
) -> pd.DataFrame:
    """Reduce the results to one table, such as the count of each outcome.

    Parameters
    ----------
    dataset : xarray.Dataset
        The results of `run` or `open_results`, or a selection from them made with ``.sel`` or ``.isel``.
    by : str or list of str, optional
        Columns to group the scenes by. ``"NAME:5"`` makes five bins, ``"NAME:0,1,3"`` gives the edges of the bins,
        and ``"NAME:each"`` makes a group for each value.
    scheme : str, optional
        The scheme to compare with the baseline. By default that of the sweep's ``summary``, else ``airy``.
    baseline : str, optional
        The scheme that gains and outcomes are measured against. By default that of the sweep's ``summary``, else
        ``focusing``, else the first scheme.
    band : float, default 0.05
        Sum rates that differ by no more than this are equivalent [bit/s/Hz].
    floor : float or str, default 0.05
        A user with a lower rate is in outage [bit/s/Hz]. Under a link budget it may be as in ``"100 Mbit/s"``.
    where : str, optional
        A filter, such as ``"users.0.x < -5 cm and gain > 1"``. A number without a unit is in SI units.
    table : str, optional
        The kind of table: ``outcomes``, ``schemes``, ``means``, ``scenes``, ``ranges``, ``improvement``,
        ``service``, ``gaps``, ``eligibility``, ``wideband`` or ``reliability``. Scenes with stations or demands also
        have ``desks``, which is their default, ``stations``, ``mounts`` and ``designs``.
    against : str, optional
        A column and a value, such as ``"frequency=28 GHz"``. In place of a baseline scheme, each scene is measured
        against the one that has this value and is the same along every other axis.
    judge : str, optional
        The result by which gains and outcomes are measured, such as a metric from `register_metric`. By default that of
        the sweep's ``summary``, else ``sum_rate``. `band` is in its unit, and is 0 by default unless that is bit/s/Hz.
        A `floor` such as ``"secrecy=1"`` is on that result, and not on the rate.

    Returns
    -------
    pandas.DataFrame
        The first table that ``airysweep summary --format csv`` prints with the same options. Rates are in bit/s/Hz,
        but in Mbit/s in the tables of a design. A table with a row for each scheme uses the scenes in which all have a
        result. The column ``compared`` counts those, if that leaves any out.

    Examples
    --------
    >>> import airysweep
    >>> results = airysweep.run("range", "range.zarr", progress=False)
    >>> airysweep.summarize(results, by="users.0.z:2", table="outcomes").scenes.sum().item()
    16
    """
    columns = paired(columns_of(dataset, scheme, baseline, band, floor, judge=judge), against, baseline)
    if designs := summarised_designs(columns, name_list(by), table, where, bool(baseline or judge or against)):
        return next(design_tables(columns, designs, table, for_programs=True)).frame
    first = next(summary_tables(columns, name_list(by), table, where))
    if ONLY_SHARED_SCENES in first.notes:
        _log.warning("%s", ONLY_SHARED_SCENES)
    return first.frame


def query(
    dataset: xr.Dataset,
    where: str | None = None,
    columns: str | Sequence[str] | None = None,
    *,
    sort: str | Sequence[str] | None = None,
    limit: int | None = None,
    baseline: str | None = None,
    band: float = BAND,
    floor: float | str = FLOOR,
    against: str | None = None,
    judge: str | None = None,
) -> pd.DataFrame:
    """List the results, with one row for each scene and scheme.

    Parameters
    ----------
    dataset : xarray.Dataset
        The results of `run` or `open_results`, or a selection from them made with ``.sel`` or ``.isel``.
    where : str, optional
        A filter, such as ``"users.0.x < -5 cm and gain > 1"``. A number without a unit is in SI units.
    columns : str or list of str, optional
        Variables, scene fields, labels, or derived columns such as ``gain`` and ``outcome``. ``"users.0.z/cm"``
        converts a unit, and ``"all"`` gives every column. By default, the swept fields and the main results.
    sort : str or list of str, optional
        Columns to sort by. ``"NAME:desc"`` puts the largest value first.
    limit : int, optional
        The largest number of rows to return.
    baseline : str, optional
        The scheme that gains and outcomes are measured against. By default that of the sweep's ``summary``, else
        ``focusing``, else the first scheme.
    band : float, default 0.05
        Sum rates that differ by no more than this are equivalent [bit/s/Hz].
    floor : float or str, default 0.05
        A user with a lower rate is in outage [bit/s/Hz]. Under a link budget it may be as in ``"100 Mbit/s"``.
    against : str, optional
        A column and a value, such as ``"frequency=28 GHz"``. In place of a baseline scheme, each scene is measured
        against the one that has this value and is the same along every other axis.
    judge : str, optional
        The result by which gains and outcomes are measured, such as a metric from `register_metric`. By default that of
        the sweep's ``summary``, else ``sum_rate``. `band` is in its unit, and is 0 by default unless that is bit/s/Hz.
        A `floor` such as ``"secrecy=1"`` is on that result, and not on the rate.

    Returns
    -------
    pandas.DataFrame
        The rows that pass the filter. Rates are in bit/s/Hz, and scene fields in SI units.

    Examples
    --------
    >>> import airysweep
    >>> results = airysweep.run("range", "range.zarr", progress=False)
    >>> best = airysweep.query(results, "scheme == airy", ["scene", "gain"], sort="gain:desc", limit=3)
    >>> best.shape, best.gain.is_monotonic_decreasing
    ((3, 2), True)
    """
    source = paired(columns_of(dataset, None, baseline, band, floor, judge=judge), against, baseline)
    cells = selected_cells(source, where, name_list(sort), limit)
    return frame_of(source, chosen_columns(source, name_list(columns)), *cells)


def unfold(dataset: xr.Dataset, *dimensions: str, wavelengths: bool = False) -> xr.Dataset:
    """Replace the ``scene`` dimension by one dimension for each axis of the sweep.

    Parameters
    ----------
    dataset : xarray.Dataset
        The results of `run` or `open_results`, or a selection from them made with ``.sel`` or ``.isel``.
    *dimensions : str
        Columns to use as the dimensions, in place of the sweep's axes.
    wavelengths : bool, default False
        Give the coordinates of lengths in wavelengths, not in metres.

    Returns
    -------
    xarray.Dataset
        It has the same variables, with ``gain`` [bit/s/Hz] and ``outcome`` if there is a baseline. A combination with
        no scene is NaN.

    Examples
    --------
    >>> import airysweep
    >>> results = airysweep.run("range", "range.zarr", progress=False)
    >>> airysweep.unfold(results, "users.0.z").sum_rate.dims
    ('users.0.z', 'scheme')
    """
    return unfolded(columns_of(dataset), dimensions, wavelengths)


def scene_at(dataset: xr.Dataset, scene: int | str) -> Scene:
    """Rebuild a scene from a store.

    Parameters
    ----------
    dataset : xarray.Dataset
        The results of `run` or `open_results`, or a selection from them made with ``.sel`` or ``.isel``.
    scene : int or str
        The scene's number in the store, or its ``scene_id``.

    Returns
    -------
    Scene
        The scene in SI units, with its defaults filled in.

    Examples
    --------
    >>> import airysweep
    >>> results = airysweep.run("range", "range.zarr", progress=False)
    >>> airysweep.scene_at(results, 0).array.elements
    64
    """
    number, found = stored_scene(dataset, scene)
    if "scene" in dataset.dims:  # A selection of one scene has lost that dimension.
        dataset = dataset.isel(scene=dataset["scene"].values == number)
    refuse_mixed_stores(dataset)
    return found


def combine(datasets: Mapping[str, xr.Dataset]) -> xr.Dataset:
    """Join the results of several stores into one dataset, which summaries, queries and plots accept.

    Parameters
    ----------
    datasets : mapping
        The datasets by name. Each comes from `run` or `open_results`, or is a selection. They are read into memory.

    Returns
    -------
    xarray.Dataset
        All their scenes, numbered afresh. The label ``store`` holds the name, and ``store_scene`` the old number. A
        field that differs is a variable, and a scheme that a store lacks is not applicable in its scenes. A scene
        that is in several stores has a row for each, but a row of a summary counts it once.

    Examples
    --------
    >>> import airysweep
    >>> near = airysweep.run("range", "range.zarr", progress=False)
    >>> both = airysweep.combine({"all": near, "first": near.isel(scene=slice(4))})
    >>> airysweep.summarize(both, by="store").scenes.tolist()
    [16, 4]
    """
    if not isinstance(datasets, Mapping) or not datasets or not all(isinstance(name, str) for name in datasets):
        raise InputError('expected datasets by name, as in combine({"28 GHz": first, "60 GHz": second})')
    return combined({name: in_memory(columns_of(dataset).dataset) for name, dataset in datasets.items()})
