"""The files of one array. They have the bytes that Zarr would write, but Zarr's general code takes much longer."""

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

# With this separator, the chunks lie directly in the array's folder, as `c.0.0`, and not in nested folders.
KEY_ENCODING: Any = {"name": "default", "configuration": {"separator": "."}}


def _chunk_grid(shape: tuple[int, ...]) -> dict[str, Any]:
    """Return Zarr's description of chunks that hold one block of scenes and the whole of each other dimension."""
    return {"name": "regular", "configuration": {"chunk_shape": [min(shape[0], BLOCK), *shape[1:]]}}


@functools.lru_cache(maxsize=None, typed=True)
def _template_metadata(fill: Fill) -> dict[str, Any]:
    """Return the `zarr.json` that Zarr itself writes for an array of one value, with this fill value and its type."""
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
    """Make an array's folder and its `zarr.json`. The caller must write the chunks, and sync all to the disk."""
    metadata = _template_metadata(fill) | {
        "shape": shape,
        "chunk_grid": _chunk_grid(shape),
        "dimension_names": dims,
        "attributes": dict(attributes),
    }
    folder.mkdir()
    (folder / "zarr.json").write_bytes(json.dumps(metadata, indent=2).encode())


def _encoding(metadata: Mapping[str, Any]) -> list[Any]:
    """Return an array's type and codecs. Blosc's settings are left out, because each chunk states its own."""
    codecs = ["blosc" if codec["name"] == "blosc" else codec for codec in metadata["codecs"]]
    return [metadata["data_type"], *codecs]


def takes_our_chunks(metadata: Mapping[str, Any], scenes: int, fill: Fill) -> bool:
    """Return whether an array with this `zarr.json` can decode what `chunk_file` makes for so many scenes."""
    try:
        has_our_grid = metadata["chunk_grid"] == _chunk_grid((scenes, *metadata["shape"][1:]))
        return has_our_grid and _encoding(metadata) == _encoding(_template_metadata(fill))
    except (KeyError, TypeError):
        return False


def chunk_file(folder: Path, block: int, values: NDArray[Any], fill: Fill) -> tuple[Path, bytes]:
    """Return the path and the content of one chunk of the array in `folder`. Nothing is written.

    `values` are all those of the block, in the array's type. Texts are Python objects.
    """
    if block > 0 and len(values) < BLOCK:
        # Zarr pads the last chunk to the size of the others.
        padding = np.full((BLOCK - len(values), *values.shape[1:]), fill, values.dtype)
        values = np.concatenate([values, padding])
    return folder / chunk_name(block, values.ndim), encoded(values)
