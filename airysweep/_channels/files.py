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
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import zarr

from .._output import output_file, write_mat
from ..pipeline.arrays import Indices
from ..pipeline.execution.antenna_arrays import ANTENNA_CHANNEL
from ..pipeline.execution.hardware_arrays import HARDWARE_DIMS
from ..pipeline.execution.station_arrays import STATION_ANTENNA_CHANNEL, STATION_CHANNEL, STATION_POWER
from ..pipeline.execution.surface_arrays import SURFACE_DIMS
from ..scenes.errors import InputError
from ..scenes.paths import local_path
from ..store.schema import Values
from .contents import LINE_PARAMETERS, PANEL_PARAMETERS, SCHEME_RATE

SUFFIXES = (".npz", ".mat", ".zarr")
LARGEST_IN_MEMORY = 2**31 - 2**20  # bytes. A MAT file can hold no larger array either.
# These are the dimensions of each array that has others than the scenes. Only a wideband export has the tones.
DIMS = {
    "channel": ("scene", "user", "element", "tone"),
    ANTENNA_CHANNEL: ("scene", "user", "user_antenna", "element", "tone"),
    STATION_CHANNEL: ("scene", "station", "user", "element", "tone"),
    STATION_ANTENNA_CHANNEL: ("scene", "station", "user", "user_antenna", "element", "tone"),
    STATION_POWER: ("scene", "station"),
    "scheme": ("scheme",),
    SCHEME_RATE: ("scene", "scheme"),
    **dict.fromkeys((*LINE_PARAMETERS, *PANEL_PARAMETERS), ("scene", "scheme", "user")),
    "beams": ("scene", "element", "user"),
    "precoder": ("scene", "element", "user"),
    **dict.fromkeys(("user_rate", "user_station", "user_airtime"), ("scene", "user")),
    "tone_frequency": ("scene", "tone"),
} | {name: ("scene", *dims) for name, dims in (SURFACE_DIMS | HARDWARE_DIMS).items()}
_FORMAT = "airysweep channels"  # This attribute marks a Zarr folder as an export.
# A chunk of a Zarr export has at most so many bytes and so many scenes.
_CHUNK_BYTES = 2**24
_MOST_ROWS = 16_384
_LONGEST_MATLAB_NAME = 60  # MATLAB allows 63 characters, which leaves room for underscores after a clash.

# The workers deliver the scenes in pieces: some rows of the export, and the arrays of those rows by name.
Pieces = Iterable[tuple[Indices, Values]]


def _whole(count: int, pieces: Pieces) -> Values:
    """Gather the pieces in memory, into arrays over all `count` scenes."""
    arrays: Values = {}
    for rows, values in pieces:
        for name, part in values.items():
            if name not in arrays:
                arrays[name] = np.empty((count, *part.shape[1:]), part.dtype)
            arrays[name][rows] = part
    return arrays


def _for_matlab(arrays: Mapping[str, Any]) -> dict[str, Any]:
    """Return the arrays under different names that MATLAB accepts. Texts become objects, which are saved as cells."""
    named: dict[str, Any] = {}
    for name, values in arrays.items():
        plain = re.sub(r"[^A-Za-z0-9]", "_", name)
        if not plain[:1].isalpha():
            plain = f"label_{plain}"
        plain = plain[:_LONGEST_MATLAB_NAME]
        while plain in named:
            plain += "_"
        named[plain] = values.astype(object) if values.dtype.kind == "U" else values
    return named


def _joined(parts: Sequence[Values]) -> Values:
    """Join the arrays of consecutive runs of scenes."""
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def _rechunked(pieces: Pieces) -> Iterator[tuple[int, Values]]:
    """Yield the same scenes in runs of one Zarr chunk, each with its first row, so that no chunk is written twice."""
    start = 0
    chunk_rows = 0
    held: list[Values] = []
    held_rows = 0
    for rows, values in pieces:
        if not chunk_rows:
            row_bytes = max(array[:1].nbytes for array in values.values())
            chunk_rows = min(max(_CHUNK_BYTES // row_bytes, 1), _MOST_ROWS)
        held.append(values)
        held_rows += len(rows)
        while held_rows >= chunk_rows:
            joined = _joined(held)
            yield start, {name: array[:chunk_rows] for name, array in joined.items()}
            start += chunk_rows
            held = [{name: array[chunk_rows:] for name, array in joined.items()}]
            held_rows -= chunk_rows
    if held_rows:
        yield start, _joined(held)


def _write_zarr(folder: Path, fields: Values, pieces: Pieces) -> None:
    """Write a Zarr group chunk by chunk, so that the channels of all scenes are never in memory at once."""
    group = zarr.create_group(folder, attributes={"format": _FORMAT})
    count = len(fields["scene"])
    arrays = {}
    for start, values in itertools.chain([(0, fields)], _rechunked(pieces)):
        for name, part in values.items():
            if name not in arrays:
                dims = DIMS.get(name, ("scene",))[: part.ndim]
                arrays[name] = group.create_array(
                    name,
                    shape=(count, *part.shape[1:]) if dims[0] == "scene" else part.shape,
                    chunks=(min(len(part), _MOST_ROWS), *part.shape[1:]),
                    dtype=str if part.dtype.kind == "U" else part.dtype,
                    dimension_names=dims,
                )
            arrays[name][start : start + len(part)] = part
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # Zarr warns that this is not in its specification, but xarray expects it.
        zarr.consolidate_metadata(folder)


def refuse_other_folder(path: str | os.PathLike[str]) -> None:
    """Refuse a path that holds anything but an earlier export of channels, so that a store is never replaced."""
    target = local_path(path)
    with contextlib.suppress(OSError, ValueError, AttributeError):
        metadata = json.loads((target / "zarr.json").read_bytes())
        if metadata.get("attributes", {}).get("format") == _FORMAT:
            return
    if target.exists():
        raise InputError(f"{path} exists and is not an export of channels, so it is left as it is; choose another name")


@contextlib.contextmanager
def _output_folder(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield the path of a temporary folder. It replaces `path` if the block raises no error."""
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
    """Write an export in the format of `suffix`. `fields` are whole arrays. The `pieces` come in order."""
    if suffix == ".zarr":
        with _output_folder(path) as folder:
            _write_zarr(folder, fields, pieces)
        return
    with output_file(path) as file:
        file.touch()  # A place that cannot be written is then found before the work.
        arrays: dict[str, Any] = _whole(len(fields["scene"]), pieces) | fields
        if suffix == ".npz":
            np.savez(file, **arrays)
        else:
            write_mat(file, _for_matlab(arrays))
