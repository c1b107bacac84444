"""The public function that merges stores."""

import logging
import os
from collections.abc import Sequence

import xarray as xr

from .scenes.errors import InputError, counted
from .store.folder import store_path
from .store.location import locate
from .store.merge import merge_stores, refuse_taken
from .store.merge_inputs import MergeInput, merge_input
from .store.reader import open_store, retrying

_log = logging.getLogger("airysweep")

_PathLike = str | os.PathLike[str]


def _opened(number: int, store: _PathLike | xr.Dataset) -> MergeInput:
    """Return one of the stores to merge, which has this `number` among them."""
    if isinstance(store, xr.Dataset):
        return merge_input(f"dataset {number}", store)
    if not isinstance(store, str | os.PathLike):
        raise InputError(f"expected the name of a store or its dataset, got {str(store)[:60]}")
    folder = locate(store)
    return merge_input(str(folder), open_store(folder))


def write_merged(stores: Sequence[_PathLike | xr.Dataset], out: _PathLike) -> None:
    """Merge the stores into a new one, and log how many scenes they had."""
    if not isinstance(stores, list | tuple) or not stores:
        raise InputError('expected a list of stores, as in merge(["a.zarr", "b.zarr"], "both.zarr")')
    path = store_path(out)
    refuse_taken(path)  # This comes first, as opening the stores may take long.

    def attempt() -> None:
        inputs = [_opened(number, store) for number, store in enumerate(stores, 1)]
        scenes = merge_stores(inputs, path)
        repeats = sum(each.table.size for each in inputs) - scenes
        _log.info("wrote %s to %s; %s were in several stores", counted(scenes, "scene"), out, f"{repeats:,}")

    retrying(attempt)  # A run may replace one of the inputs while it is read.


def merge(stores: Sequence[_PathLike | xr.Dataset], out: _PathLike) -> xr.Dataset:
    """Write a new store that has each scene of several stores once, and return it.

    The stores may be unfinished, and may have other schemes, metrics and labels. What none of them has is pending, and
    a run into the new store computes it. The inputs are never changed.

    Nothing is written if two stores have results that disagree by more than rounding, other code under the name of
    one plug-in, or another value of a setting such as the noise power.

    Parameters
    ----------
    stores : list
        Each is a store's folder, a zip file, a URL, or a dataset from `open_results`.
    out : str or path
        The new store: a local folder that does not exist yet.

    Returns
    -------
    xarray.Dataset
        The new store, as `open_results` returns it.

    Examples
    --------
    >>> import airysweep
    >>> scene = {"users": [{"x": 0, "z": "3 m"}]}
    >>> for name, distances in {"near.zarr": ["2 m", "3 m"], "far.zarr": ["3 m", "4 m"]}.items():
    ...     _ = airysweep.run({"scene": scene, "grid": {"users.0.z": distances}}, name, progress=False)
    >>> airysweep.merge(["near.zarr", "far.zarr"], "both.zarr")["users.0.z"].values.tolist()
    [2.0, 3.0, 4.0]
    """
    from ._api import open_results  # That module imports Dask's cluster, which the command `merge` does not need.

    write_merged(stores, out)
    return open_results(out)
