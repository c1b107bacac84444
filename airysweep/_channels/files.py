"""Channels as NPZ, MAT and Zarr files. docs/querying.md describes them.

A label with the name of another array gets `label_` before it, or `_` after it if they clash only in a MAT file.
"""

import contextlib
import itertools
import json
import os
import re
import shutil
import warnings
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import zarr

from .._output import output_file, write_mat
from ..pipeline.arrays import Indices
from ..pipeline.execution.surface_arrays import SURFACE_DIMS
from ..scenes.errors import InputError
from ..scenes.paths import local_path
from ..store.schema import Values

SUFFIXES = (".npz", ".mat", ".zarr")
CHANNEL_DIMS = ("scene", "user", "element", "tone")
LARGEST_IN_MEMORY = 2**31 - 2**20  # bytes; a MAT file can hold no larger array either
_DIMS = {
    "channel": CHANNEL_DIMS,
    "beams": ("scene", "element", "user"),
    "precoder": ("scene", "element", "user"),
    "user_rate": ("scene", "user"),
    "tone_frequency": ("scene", "tone"),
} | {name: ("scene", *dims) for name, dims in SURFACE_DIMS.items()}
_FORMAT = "airysweep channels"
_CHUNK_BYTES = 2**24
_MOST_ROWS = 16_384
Pieces = Iterable[tuple[Indices, Values]]


def _whole(count: int, pieces: Pieces) -> Values:
    arrays: Values = {}
    for rows, values in pieces:
        for name, part in values.items():
            if name not in arrays:
                arrays[name] = np.empty((count, *part.shape[1:]), part.dtype)
            arrays[name][rows] = part
    return arrays


def _for_matlab(arrays: Mapping[str, Any]) -> dict[str, Any]:
    """Its names hold only letters, digits and underscores. Texts become cell arrays."""
    named: dict[str, Any] = {}
    for name, values in arrays.items():
        plain = re.sub(r"^(?![A-Za-z])", "label_", re.sub(r"[^A-Za-z0-9]", "_", name))[:60]
        while plain in named:
            plain += "_"
        named[plain] = values.astype(object) if values.dtype.kind == "U" else values
    return named


def _rechunked(pieces: Pieces) -> Iterator[tuple[int, Values]]:
    """The same rows in runs of one length, each with its first row, so that no chunk is written twice."""
    start = 0
    length = 0
    held = list[Values]()
    for _, values in pieces:
        length = length or min(max(_CHUNK_BYTES // max(part[:1].nbytes for part in values.values()), 1), _MOST_ROWS)
        held.append(values)
        while sum(len(part["channel"]) for part in held) >= length:
            joined = {name: np.concatenate([part[name] for part in held]) for name in values}
            yield start, {name: part[:length] for name, part in joined.items()}
            start = start + length
            held = [{name: part[length:] for name, part in joined.items()}]
    if sum(len(part["channel"]) for part in held):
        yield start, {name: np.concatenate([part[name] for part in held]) for name in held[0]}


def _write_zarr(folder: Path, fields: Values, pieces: Pieces) -> None:
    group = zarr.create_group(folder, attributes={"format": _FORMAT})
    count = len(fields["scene"])
    arrays = {}
    for start, values in itertools.chain([(0, fields)], _rechunked(pieces)):
        for name, part in values.items():
            if name not in arrays:
                arrays[name] = group.create_array(
                    name,
                    shape=(count, *part.shape[1:]),
                    chunks=(min(len(part), _MOST_ROWS), *part.shape[1:]),
                    dtype=str if part.dtype.kind == "U" else part.dtype,
                    dimension_names=_DIMS.get(name, ("scene",))[: part.ndim],
                )
            arrays[name][start : start + len(part)] = part
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # Zarr says that this is not yet in its specification; xarray expects it
        zarr.consolidate_metadata(folder)


def refuse_other_folder(path: str | os.PathLike[str]) -> None:
    """Only an earlier export is replaced, never a store or anything else."""
    target = local_path(path)
    with contextlib.suppress(OSError, ValueError, AttributeError):
        if json.loads((target / "zarr.json").read_bytes()).get("attributes", {}).get("format") == _FORMAT:
            return
    if target.exists():
        raise InputError(f"{path} exists and is not an export of channels, so it is left as it is; choose another name")


@contextlib.contextmanager
def _output_folder(path: str | os.PathLike[str]) -> Iterator[Path]:
    """As `output_file`."""
    target = local_path(path).resolve()
    draft = target.with_name(f".{target.name}.{os.getpid()}")
    try:
        yield draft
        refuse_other_folder(path)
        if target.exists():
            shutil.rmtree(target)
        draft.rename(target)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from None
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def write_channels(path: str | os.PathLike[str], suffix: str, fields: Values, pieces: Pieces) -> None:
    """`fields` are whole arrays over the scenes, and the `pieces` come in order."""
    if suffix == ".zarr":
        with _output_folder(path) as folder:
            _write_zarr(folder, fields, pieces)
        return
    with output_file(path) as file:
        file.touch()  # so that a place that cannot be written is found before the work
        arrays: dict[str, Any] = _whole(len(fields["scene"]), pieces) | fields
        if suffix == ".npz":
            np.savez(file, **arrays)
        else:
            write_mat(file, _for_matlab(arrays))
