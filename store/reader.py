"""Opening a store, and finding what is damaged in it."""

import contextlib
import json
import os
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

import xarray as xr

from .files import (
    CheckedStore,
    StoreReplacedError,
    chunk_name,
    damage,
    file_passes_checksum,
    open_array,
    same_generation,
)
from .folder import current, store_path
from .header import Header, read_header
from .schema import BLOCK, MARKERS, RESULTS, SCENE
from .upgrade import upgraded

_Result = TypeVar("_Result")


def _has_metadata(folder: Path) -> bool:
    try:
        return "shape" in json.loads((folder / "zarr.json").read_bytes())
    except (OSError, ValueError, TypeError):
        return False


def n_blocks(scenes: int) -> int:
    return -(-scenes // BLOCK)


def damaged_blocks(path: Path, header: Header) -> dict[str, list[int]]:
    """By variable, the blocks of scenes whose chunk fails its checksum. Nothing is decompressed."""
    found = {}
    for name in header.variables:
        whole, n_dims = _has_metadata(path / name), len(RESULTS[name].dims) if name in header.results else 1
        blocks = range(1 if name in ("scheme", "user") else n_blocks(header.scenes))
        if bad := [b for b in blocks if not (whole and file_passes_checksum(path / name / chunk_name(b, n_dims)))]:
            found[name] = bad
    return found


def _open_variables(path: Path) -> xr.Dataset:
    """Open the arrays lazily, with no index and no check."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Object at .* is not recognized")  # a user's own file in the folder
        store = CheckedStore(path, read_only=True)
        return xr.open_dataset(
            store,  # type: ignore[arg-type]
            engine="zarr",
            consolidated=False,
            decode_cf=False,
            create_default_indexes=False,
        )


def open_store(path: str | os.PathLike[str]) -> xr.Dataset:
    """Open a store lazily. The status markers are read at once, so a value marked done is valid during a run."""
    with same_generation(folder := current(store_path(path))):
        return _opened(folder, read_header(folder))


def _opened(folder: Path, header: Header) -> xr.Dataset:
    for name in header.variables:
        if not _has_metadata(folder / name):
            raise damage(folder / name / "zarr.json")
    dataset = _open_variables(folder)
    for name in reversed(MARKERS):
        dataset.variables[name].load()
    indexes = {dim: dataset[dim].variable.load() for dim in ("scene", "scheme", "user")}
    indexes["scheme"] = indexes["scheme"].astype(object)
    dataset = dataset[[name for name in header.variables if name not in indexes]].assign_coords(indexes)
    return dataset if header.is_current else upgraded(dataset, header)


def read_description(path: Path, header: Header) -> xr.Dataset:
    """Read only the identities, parameters and labels. This works even if the results are damaged."""
    arrays = {name: open_array(path, name) for name in header.described}
    variables = {name: xr.Variable(SCENE, array[:], dict(array.attrs)) for name, array in arrays.items()}
    return xr.Dataset(variables, attrs=header.attributes())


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
