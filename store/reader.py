"""Opening a store as a dataset."""

import contextlib
import logging
import os
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import xarray as xr
from numpy.typing import NDArray

from .damage import (
    array_metadata,
    description_is_whole,
    is_saved_copy,
    refuse_changed_constants,
    refuse_damaged_contents,
)
from .files import READ_FAULTS, CheckedStore, StoreError, StoreReplacedError, damage, open_group, same_generation
from .folder import current, store_path
from .header import Header, read_header
from .markers import INCOMPLETE, trusted_markers
from .own_columns import own_arrays, with_own_arrays
from .schema import MARKERS, USER, n_blocks, rows_of
from .upgrade import upgraded

_log = logging.getLogger("airysweep")

_Result = TypeVar("_Result")


def _open_variables(path: Path, header: Header) -> xr.Dataset:
    """Open the store's own arrays lazily, with no index and no check."""
    dataset = open_group(CheckedStore(path, read_only=True), decode_cf=False, drop_variables=own_arrays(path, header))
    return dataset.rename_vars({folder: name for name, folder in header.folders(path).items() if folder != name})


def open_store(path: str | os.PathLike[str]) -> xr.Dataset:
    """Open a store lazily. The status markers are read at once, so a value marked done is valid during a run."""
    with same_generation(folder := current(store_path(path))):
        return _opened(folder, read_header(folder))


def _rows(dataset: xr.Dataset, rows: slice, name: str) -> NDArray[Any]:
    return dataset.variables[name][rows].values


def _with_trusted_markers(dataset: xr.Dataset, folder: Path, header: Header) -> xr.Dataset:
    size = dataset.sizes["scene"]
    schemes = dataset["scheme"].values.tolist()
    incomplete = 0
    cells, status = (dataset.variables[name].values for name in MARKERS)
    for block in range(n_blocks(size)):
        rows = rows_of(block, size)
        markers = trusted_markers(folder, header, block, schemes, partial(_rows, dataset, rows))
        cells[rows] = markers.cells
        status[rows] = markers.status
        incomplete = incomplete + markers.incomplete
    if incomplete:
        _log.warning("%s", INCOMPLETE.format(path=folder, count=incomplete) + "; they count as pending")
    return dataset


def _opened(folder: Path, header: Header) -> xr.Dataset:
    refuse_damaged_contents(folder, header)
    for name in header.folders(folder).values():
        if not array_metadata(folder / name):
            raise damage(folder / name / "zarr.json")
    try:
        dataset = _open_variables(folder, header)
        if not set(USER) <= dataset.sizes.keys():
            raise StoreError(f"{folder} is a copy that lacks a dimension of its store; open it with xarray.open_zarr")
        if is_saved_copy(folder, header) and not description_is_whole(folder, header):
            raise damage(folder)
        for name in reversed(MARKERS):
            dataset.variables[name].load()
        indexes = {dim: dataset[dim].variable.load() for dim in USER}
        indexes["scheme"] = indexes["scheme"].astype(object)
        dataset = dataset[[name for name in header.variables if name not in indexes]].assign_coords(indexes)
        refuse_changed_constants(folder, dataset)
        dataset = _with_trusted_markers(dataset, folder, header)
    except READ_FAULTS:
        raise damage(folder) from None
    current_dataset = dataset if header.is_current else upgraded(dataset, header)
    return with_own_arrays(current_dataset, folder, header)


def retrying(read: Callable[[], _Result]) -> _Result:
    """`read` opens a store and reads it. It is called again if a run replaces that store meanwhile."""
    for _ in range(5):
        with contextlib.suppress(StoreReplacedError):
            return read()
    return read()


def in_memory(dataset: xr.Dataset) -> xr.Dataset:
    """Texts become Python strings, which more of pandas, xarray and NetCDF can handle."""
    loaded = dataset.compute()
    return loaded.assign({n: v.astype(object) for n, v in loaded.data_vars.items() if v.dtype.kind == "T"})
