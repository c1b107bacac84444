"""The arrays that a user has added to a store. They are shown with the results, and they grow with the store."""

import logging
import shutil
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import xarray as xr
import zarr

from airysweep.scenes.errors import InputError

from .containers import ReadablePath
from .damage import array_metadata
from .files import READ_FAULTS, StoreError, open_group, zarr_store
from .header import Header
from .schema import USER

_log = logging.getLogger("airysweep")

_EXACT_INTEGERS = 2**53  # a 64-bit float holds every whole number up to this
# By NumPy's kind of a column, these fill the new places of texts, bytes, dates and durations. All others get NaN.
_FILLS = {"O": "", "S": b"", "M": "NaT", "m": "NaT"}


def own_arrays(path: ReadablePath, header: Header) -> dict[str, dict[str, int]]:
    """Return the arrays in the store's folder that its header does not list, each with the sizes of its dimensions."""
    listed = set(header.folders(path).values())
    arrays = {}
    for name in sorted(entry.name for entry in path.iterdir()):
        metadata = None if name in listed else array_metadata(path / name)
        if metadata:
            dims = metadata.get("dimension_names") or ()
            arrays[name] = dict(zip(dims, metadata["shape"], strict=False))
    return arrays


def own_columns(path: Path, header: Header) -> dict[str, dict[str, int]]:
    """Return those of the `own_arrays` that lie along the scenes, the schemes or the users."""
    return {name: sizes for name, sizes in own_arrays(path, header).items() if sizes.keys() & set(USER)}


def _opened(path: ReadablePath, name: str) -> xr.Variable:
    """Open one array lazily, and decode it as `xarray.open_zarr` does."""
    others = [entry.name for entry in path.iterdir() if entry.name != name]
    dataset = open_group(zarr_store(path, checks_chunks=False), drop_variables=others, decode_coords=False)
    return dataset.variables[name].to_base_variable()


def _padded(name: str, column: xr.Variable, sizes: Mapping[str, int]) -> xr.Variable:
    """Return the column grown to the `sizes` of the store's dimensions.

    Each new place holds NaN, NaT or an empty text. So a column of integers or booleans that grows becomes one of
    floats.
    """
    shape = tuple(sizes.get(str(dim), size) for dim, size in column.sizes.items())
    if shape == column.shape:
        return column
    values = column.values
    if values.dtype.kind in "iu" and np.abs(values.astype(float)).max(initial=0) >= _EXACT_INTEGERS:
        raise InputError(f"the integers of your column {name!r} are too large to stand beside NaN; save them as texts")
    if values.dtype.kind in "iub":
        values = values.astype(float)
    elif values.dtype.kind in "UT":
        values = values.astype(object)
    padded = np.full(shape, _FILLS.get(values.dtype.kind, np.nan), values.dtype)
    old_part = tuple(slice(size) for size in values.shape)
    padded[old_part] = values
    return xr.Variable(column.dims, padded, column.attrs)


def _is_too_long(own_sizes: Mapping[str, int], sizes: Mapping[str, int]) -> bool:
    """Return whether a user's array is longer than the store along a dimension that they share."""
    return any(size > sizes.get(dim, size) for dim, size in own_sizes.items())


def with_own_arrays(dataset: xr.Dataset, path: ReadablePath, header: Header) -> xr.Dataset:
    """Add the user's arrays to a store's dataset. Earlier releases did not extend them, so some may be too short."""
    for name in own_arrays(path, header):
        sizes = {str(dim): size for dim, size in dataset.sizes.items()}
        try:
            column = _opened(path, name)
            own_sizes = {str(dim): size for dim, size in column.sizes.items()}
            if name in dataset.variables or _is_too_long(own_sizes, sizes):
                raise ValueError("its name or its shape does not fit the store")
            dataset = dataset.assign({name: _padded(name, column, sizes)})
        except (*READ_FAULTS, InputError) as error:
            _log.warning("%s is left out: %s", path / name, error)
    return dataset


def copy_own_columns(source: Path, header: Header, target: Path, sizes: Mapping[str, int]) -> None:
    """Copy the user's columns into a store that is being built, which has these sizes."""
    for name, own_sizes in own_columns(source, header).items():
        if all(size == sizes.get(dim, size) for dim, size in own_sizes.items()):
            shutil.copytree(source / name, target / name)
            continue
        try:
            if _is_too_long(own_sizes, sizes):
                raise ValueError("it is longer than the store")
            column = _padded(name, _opened(source, name), sizes)
        except READ_FAULTS as error:
            raise StoreError(f"{source / name} cannot be extended: {error}. Move it out of the store") from None
        _write(target, name, column)


def _write(target: Path, name: str, column: xr.Variable) -> None:
    """Write one array. Saving a dataset replaces the attributes of its group, so they are put back."""
    attributes = dict(zarr.open_group(target, mode="r").attrs)
    xr.Dataset({name: column}, attrs=attributes).to_zarr(target, mode="a", consolidated=False)
