"""Opening a store as a dataset."""

import contextlib
import logging
from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

import xarray as xr
from numpy.typing import NDArray

from .containers import ReadablePath
from .damage import (
    array_metadata,
    description_is_whole,
    is_saved_copy,
    refuse_changed_constants,
    refuse_damaged_contents,
)
from .files import READ_FAULTS, StoreError, StoreReplacedError, damage, open_group, same_generation, zarr_store
from .header import Header, read_header
from .location import StoreName, locate
from .markers import incomplete_text, trusted_markers
from .metrics import marker_of, metrics_in
from .own_columns import own_arrays, with_own_arrays
from .schema import MARKERS, USER, n_blocks, rows_of
from .upgrade import upgraded

_log = logging.getLogger("airysweep")

_Result = TypeVar("_Result")
# A run replaces its store at most once. This limit only ends the reading of a store that many runs replace in turn.
_RETRIES = 5


def open_store(store: StoreName) -> xr.Dataset:
    """Open a store of any released format as a lazy dataset with all the built-in results.

    The store is a folder, a zip file or a URL. The status markers are read at once. So a value that they mark as done
    is valid, also during a run.
    """
    folder = locate(store)
    with same_generation(folder):
        header = read_header(folder)
        refuse_damaged_contents(folder, header)
        for name in header.folders(folder).values():
            if not array_metadata(folder / name):
                raise damage(folder / name / "zarr.json")
        try:
            dataset = _checked_dataset(folder, header)
        except READ_FAULTS:
            raise damage(folder) from None
        if not header.is_current:
            dataset = upgraded(dataset, header)
        return with_own_arrays(dataset, folder, header)


def _checked_dataset(folder: ReadablePath, header: Header) -> xr.Dataset:
    """Open the arrays that the header lists, check that they fit it, and load the coordinates and the markers."""
    dataset = open_group(zarr_store(folder), decode_cf=False, drop_variables=own_arrays(folder, header))
    dataset = dataset.rename_vars({stored: name for name, stored in header.folders(folder).items() if stored != name})
    if not set(USER) <= dataset.sizes.keys():
        raise StoreError(f"{folder} is a copy that lacks a dimension of its store; open it with xarray.open_zarr")
    if is_saved_copy(folder, header) and not description_is_whole(folder, header):
        raise damage(folder)

    # A run writes values, then the markers of metrics, then `scheme_status`, then `status`. Read in the reverse order,
    # no marker is newer than what it marks.
    for name in (*reversed(MARKERS), *map(marker_of, metrics_in(header.results))):
        dataset.variables[name].load()
    coordinates = {dim: dataset[dim].variable.load() for dim in USER}
    coordinates["scheme"] = coordinates["scheme"].astype(object)
    dataset = dataset[[name for name in header.variables if name not in coordinates]].assign_coords(coordinates)
    refuse_changed_constants(folder, dataset)
    _reset_untrusted_markers(dataset, folder, header)
    return dataset


def _read_rows(dataset: xr.Dataset, rows: slice, name: str) -> NDArray[Any]:
    """Return one variable's values in a range of scenes."""
    return dataset.variables[name][rows].values


def _reset_untrusted_markers(dataset: xr.Dataset, folder: ReadablePath, header: Header) -> None:
    """Set the loaded markers to pending, in place, where their values are missing. Warn if there are any such."""
    scenes = dataset.sizes["scene"]
    schemes = dataset["scheme"].values.tolist()
    cells = dataset.variables["scheme_status"].values
    status = dataset.variables["status"].values
    incomplete = 0
    for block in range(n_blocks(scenes)):
        rows = rows_of(block, scenes)
        markers = trusted_markers(folder, header, block, schemes, partial(_read_rows, dataset, rows))
        cells[rows] = markers.cells
        status[rows] = markers.status
        for name, marks in markers.metrics.items():
            dataset.variables[marker_of(name)].values[rows] = marks
        incomplete += markers.incomplete
    if incomplete:
        _log.warning("%s; such scenes count as pending", incomplete_text(folder, incomplete))


def retrying(read: Callable[[], _Result]) -> _Result:
    """Return `read()`, which opens a store and reads it. Call it again if a run replaces that store meanwhile."""
    for _ in range(_RETRIES):
        with contextlib.suppress(StoreReplacedError):
            return read()
    return read()


def in_memory(dataset: xr.Dataset) -> xr.Dataset:
    """Return the dataset with all values loaded.

    Texts become Python strings, which more of pandas, xarray and NetCDF can handle.
    """
    loaded = dataset.compute()
    texts = {name: array.astype(object) for name, array in loaded.data_vars.items() if array.dtype.kind == "T"}
    return loaded.assign(texts)
