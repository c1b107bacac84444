"""An array's files. They have the bytes that Zarr would write, but its general path takes much longer."""

import functools
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import zarr
from numpy.typing import NDArray

from .codecs import CODECS, encoded
from .files import chunk_name
from .schema import BLOCK, Fill

KEY_ENCODING: Any = {"name": "default", "configuration": {"separator": "."}}


def _chunk_grid(shape: tuple[int, ...]) -> dict[str, Any]:
    return {"name": "regular", "configuration": {"chunk_shape": [min(shape[0], BLOCK), *shape[1:]]}}


@functools.lru_cache(maxsize=None, typed=True)
def _model_metadata(fill: Fill) -> dict[str, Any]:
    """What Zarr writes for an array of one value."""
    files: dict[str, Any] = {}
    zarr.create_array(
        files,
        shape=(1,),
        dtype=str if isinstance(fill, str) else type(fill),
        fill_value=fill,
        compressors=CODECS,
        chunk_key_encoding=KEY_ENCODING,
        dimension_names=["scene"],
    )
    return json.loads(files["zarr.json"].to_bytes())


def create_array(
    folder: Path, dims: tuple[str, ...], shape: tuple[int, ...], fill: Fill, attributes: Mapping[str, str]
) -> None:
    """It has no chunks yet, and is not synced."""
    own = {"shape": shape, "chunk_grid": _chunk_grid(shape), "dimension_names": dims, "attributes": dict(attributes)}
    folder.mkdir()
    (folder / "zarr.json").write_bytes(json.dumps(_model_metadata(fill) | own, indent=2).encode())


def takes_our_chunks(metadata: Mapping[str, Any], scenes: int, fill: Fill) -> bool:
    """Whether an array can decode a `chunk_file`. Blosc's settings do not matter, as each chunk states them."""

    def encoding(of: Mapping[str, Any]) -> list[Any]:
        return [of["data_type"], *(codec["name"] == "blosc" or codec for codec in of["codecs"])]

    try:
        grid = _chunk_grid((scenes, *metadata["shape"][1:]))
        return metadata["chunk_grid"] == grid and encoding(metadata) == encoding(_model_metadata(fill))
    except (KeyError, TypeError):
        return False


def chunk_file(folder: Path, block: int, values: NDArray[Any], fill: Fill) -> tuple[Path, bytes]:
    """Its path and content. `values` are all those of the block, in the array's type; texts are objects."""
    if block and len(values) < BLOCK:  # the last chunk has the size of the others
        values = np.concatenate([values, np.full((BLOCK - len(values), *values.shape[1:]), fill, values.dtype)])
    return folder / chunk_name(block, values.ndim), encoded(values)
